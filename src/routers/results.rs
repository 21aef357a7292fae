//! What was done to routers, and what they were seen to do. Each result serialises as its command
//! prints it with `--json`, and displays as its command prints it for people.

use std::fmt;
use std::sync::Arc;

use serde::{Serialize, Serializer};

use crate::dataplane::{self, Described};
use crate::verify::{self, LspFailure};
use crate::{Plan, Summary};

/// It rises if a field of the JSON ever changes its meaning.
const VERSION: u32 = 1;

/// What [`Routers::apply`](crate::Routers::apply) wrote: routes, addresses and settings. All are zero
/// if the routers already matched the plan.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Changes {
    /// Those that were added, replaced or set.
    pub written: usize,
    /// Those that were no longer needed.
    pub removed: usize,
}

/// What [`Routers::apply_with`](crate::Routers::apply_with) changed, or in a dry run would.
#[non_exhaustive]
pub struct Applied {
    /// Nothing was written.
    pub dry_run: bool,
    /// How many things were added.
    pub added: usize,
    /// How many were replaced.
    pub replaced: usize,
    /// How many were removed.
    pub removed: usize,
    /// How many settings were set.
    pub set: usize,
    /// A sentence for each thing on the routers that may keep traffic from following the plan.
    pub warnings: Vec<String>,
    inner: dataplane::Applied,
}

/// One change to one router.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Change<'a> {
    /// The step of the update that it belongs to.
    pub stage: &'static str,
    /// The router.
    pub node: &'a str,
    /// `add`, `replace`, `remove` or `set`.
    pub action: &'static str,
    /// What it is about, in words.
    pub object: String,
}

impl Applied {
    pub(crate) fn new(inner: dataplane::Applied, dry_run: bool, warnings: Vec<String>) -> Self {
        let [added, replaced, removed, set] =
            ["add", "replace", "remove", "set"].map(|verb| inner.count(verb));
        Self { dry_run, added, replaced, removed, set, warnings, inner }
    }

    /// Each change, in the order of writing.
    pub fn changes(&self) -> impl Iterator<Item = Change<'_>> {
        let described = self.inner.described();
        described.map(|Described { stage, node, action, object }| Change {
            stage,
            node,
            action,
            object,
        })
    }

    /// The plan in the label numbers that the routers use. A number that is in use on a router keeps
    /// its meaning, so these may differ from the planned ones.
    pub fn plan(&self) -> &Plan {
        &self.inner.survey.plan
    }
}

impl fmt::Debug for Applied {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Applied")
            .field("dry_run", &self.dry_run)
            .field("changes", &self.changes().collect::<Vec<_>>())
            .field("warnings", &self.warnings)
            .finish_non_exhaustive()
    }
}

impl Serialize for Applied {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        #[derive(Serialize)]
        struct Document<'a> {
            version: u32,
            dry_run: bool,
            summary: &'a Summary,
            added: usize,
            replaced: usize,
            removed: usize,
            set: usize,
            changes: Vec<Change<'a>>,
            warnings: &'a [String],
        }
        let Self { dry_run, added, replaced, removed, set, ref warnings, .. } = *self;
        let (version, summary, changes) =
            (VERSION, self.plan().summary(), self.changes().collect());
        Document { version, dry_run, summary, added, replaced, removed, set, changes, warnings }
            .serialize(serializer)
    }
}

/// What [`Routers::verify`](crate::Routers::verify) saw.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Verification {
    /// How many LSPs the plan has.
    pub lsps: usize,
    /// The LSPs whose packets arrived, with the planned stack on every link, and that forwarded
    /// the packets for their prefixes.
    pub verified: usize,
    /// The prefixes whose packets were seen to enter, to follow their LSP, and to leave.
    pub forwarded: usize,
    /// What went wrong with each other LSP, and where.
    pub failed: Vec<LspFailure>,
    /// The same as a sentence for each, which names it, the router at fault, and the cause.
    pub failures: Vec<String>,
    /// A sentence for each prefix that is carried only in part, and each thing that was not tested.
    pub caveats: Vec<String>,
    pub(crate) report: Arc<verify::Report>,
}

impl Verification {
    pub(super) fn new(report: verify::Report) -> Self {
        let findings = &report.findings;
        let sentence = |it: &LspFailure| format!("{} fails at {}: {}", it.name, it.node, it.cause);
        Self {
            lsps: report.lsps,
            verified: report.verified,
            forwarded: findings.forwarded,
            failed: findings.failed.clone(),
            failures: findings.failed.iter().map(sentence).collect(),
            caveats: findings.caveats.iter().map(ToString::to_string).collect(),
            report: Arc::new(report),
        }
    }
}

impl Serialize for Verification {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        #[derive(Serialize)]
        struct Document<'a> {
            version: u32,
            #[serde(flatten)]
            report: &'a verify::Report,
        }
        Document { version: VERSION, report: &self.report }.serialize(serializer)
    }
}

/// What [`Routers::clear`](crate::Routers::clear) removed, or in a dry run would.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Cleared {
    version: u32,
    /// Nothing was written.
    pub dry_run: bool,
    /// Label routes and IP routes.
    pub routes: usize,
    /// Nexthop objects.
    pub nexthops: usize,
    /// Addresses.
    pub addresses: usize,
    /// VRFs and delivery pairs.
    pub devices: usize,
    /// Routing rules.
    pub rules: usize,
    /// Policers, shapers, and tables of counters.
    pub traffic_controls: usize,
    /// Sysctls, link states and VRF memberships that are back as they were.
    pub restored: usize,
    /// The routers whose sysctls stay, since another program's labels may depend on them.
    pub shared: Vec<String>,
}

impl Cleared {
    pub(super) fn new(removed: dataplane::Cleared, dry_run: bool) -> Self {
        Self {
            version: VERSION,
            dry_run,
            routes: removed.routes,
            nexthops: removed.nexthops,
            addresses: removed.addresses,
            devices: removed.devices,
            rules: removed.rules,
            traffic_controls: removed.traffic_controls,
            restored: removed.restored,
            shared: removed.shared,
        }
    }
}
