//! Sums up what became of the probes and the flows, as failures and caveats.

use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashSet};
use serde::Serialize;

use super::Outcome;
use super::diagnosis::Loss;
use super::flows::{Flow, Subject, Traffic};
use crate::dataplane::{Fault, Key, Setting, Survey};
use crate::network::{NodeId, Topology};
use crate::plan::Blocked;
use crate::text::counted;

#[derive(Debug, Default, Serialize)]
pub(crate) struct Findings {
    /// Each counts once for every ingress that is to forward it.
    pub prefixes: usize,
    /// Those whose packets were all seen to enter, to follow their LSP, and to leave.
    pub forwarded: usize,
    pub failed: Vec<LspFailure>,
    #[serde(serialize_with = "as_list")]
    pub caveats: IndexSet<Caveat, FxBuildHasher>,
    #[serde(skip)]
    failed_names: FxHashSet<String>,
}

fn as_list<S: serde::Serializer>(
    caveats: &IndexSet<Caveat, FxBuildHasher>,
    out: S,
) -> Result<S::Ok, S::Error> {
    out.collect_seq(caveats)
}

/// An LSP that does not do what the plan says.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct LspFailure {
    /// Of an LSP, of a demand that has none, or of two sites on one router.
    pub name: String,
    /// The first router that did not do what the plan says.
    pub node: String,
    /// What should have been seen there.
    pub expected: String,
    /// What was.
    pub seen: String,
    /// Why, as far as the router tells.
    pub cause: String,
}

/// Something short of a failure that keeps the result from being the whole truth.
#[derive(Debug, PartialEq, Eq, Hash, Serialize)]
pub(crate) struct Caveat {
    pub kind: CaveatKind,
    pub node: String,
    pub cause: String,
}

impl std::fmt::Display for Caveat {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "at {}: {}", self.node, self.cause)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum CaveatKind {
    /// Some of a prefix is diverted or lost.
    Partial,
    Untested,
    /// A demand's prefixes are not carried, since the plan has no room for it.
    Blocked,
    /// Customers can reach something that they should not.
    Exposed,
}

impl Findings {
    /// `outcomes` is empty if no probe was sent.
    pub(super) fn of(traffic: &Traffic, outcomes: &[Outcome]) -> Self {
        let Survey { plan, .. } = traffic.survey;
        let mut findings = Self { prefixes: traffic.subjects.len(), ..Self::default() };
        let is_proven = |subject: &&Subject| subject.flows.iter().any(|flow| flow.is_proven);
        let proven: FxHashSet<usize> =
            traffic.subjects.iter().filter(is_proven).filter_map(|it| it.lsp).collect();
        let mut lost: Vec<(usize, &Loss)> = Vec::new();
        for (position, (lsp, outcome)) in plan.lsps.iter().zip(outcomes).enumerate() {
            let own =
                "its own probes do not get through, so only its customers' packets prove the LSP";
            match &outcome.loss {
                Some(loss) if loss.is_explained => {
                    findings.fail(&plan.topology, &lsp.name, loss, "")
                }
                Some(loss) if proven.contains(&position) => {
                    findings.warn(&plan.topology, CaveatKind::Untested, loss.node, own.into())
                }
                Some(loss) => lost.push((position, loss)),
                None if outcome.is_shut_out && !proven.contains(&position) => {
                    let cause = "probes come to it and not to its IP stack; look at its firewall";
                    findings.warn(
                        &plan.topology,
                        CaveatKind::Untested,
                        lsp.egress(&plan.topology),
                        cause.into(),
                    );
                }
                None => {}
            }
        }
        traffic.subjects.iter().for_each(|subject| findings.add_subject(traffic.survey, subject));
        // A customer's packet may have shown the cause that the router's own could not.
        lost.into_iter()
            .for_each(|(lsp, loss)| findings.fail(&plan.topology, &plan.lsps[lsp].name, loss, ""));
        for Fault { node, cause } in &traffic.doubts {
            findings.warn(&plan.topology, CaveatKind::Untested, *node, cause.clone());
        }
        findings.add_exposures(traffic.survey);
        findings
    }

    /// LSPs that fail at one router for one cause belong together: they are one fault.
    pub fn by_fault(&self) -> Vec<Vec<&LspFailure>> {
        let mut failures: Vec<&LspFailure> = self.failed.iter().collect();
        failures.sort_by_key(|failure| (&failure.node, &failure.cause));
        failures
            .chunk_by(|a, b| a.node == b.node && a.cause == b.cause)
            .map(<[_]>::to_vec)
            .collect()
    }

    /// One for each fault and each caveat.
    pub fn sentences(&self) -> Vec<String> {
        let faults = self.by_fault().into_iter().map(|group| {
            let LspFailure { name, node, cause, .. } = group[0];
            let others = match group.len() - 1 {
                0 => String::new(),
                count => format!(" and {}", counted(count, "other demand")),
            };
            format!("the traffic of {name}{others} is lost or goes astray at {node}: {cause}")
        });
        faults.chain(self.caveats.iter().map(ToString::to_string)).collect()
    }

    pub fn fails(&self, name: &str) -> bool {
        self.failed_names.contains(name)
    }

    pub fn count(&self, kind: CaveatKind) -> usize {
        self.caveats.iter().filter(|caveat| caveat.kind == kind).count()
    }

    /// A prefix fails if a port gets nothing through to it, or a host of it cannot be reached. Where
    /// the ports are only guessed at, one that works will do.
    fn add_subject(&mut self, survey: &Survey, subject: &Subject) {
        let topology = &*survey.plan.topology;
        let mut by_port: Vec<&[Flow]> =
            subject.flows.chunk_by(|a, b| a.source.injection == b.source.injection).collect();
        if subject.are_sources_guessed && by_port.iter().any(|flows| fatal(flows).is_none()) {
            by_port.retain(|flows| flows.iter().any(|flow| flow.loss.is_none()));
        }
        if let Some((flow, loss)) = by_port.iter().find_map(|flows| fatal(flows)) {
            let exit = subject
                .site
                .map_or(topology.name_of(subject.egress), |site| &topology.sites[site].name);
            let wish = format!(
                "packets from {} to {}, carried to {exit}",
                flow.source.address, flow.destination
            );
            self.fail(topology, &subject.name, loss, &wish);
        }
        let losses = || subject.flows.iter().filter_map(|flow| flow.loss.as_ref());
        if let Some(loss) = losses().next().filter(|_| losses().count() < subject.flows.len()) {
            let is_partial = by_port.iter().any(|flows| {
                [true, false].iter().all(|&it| flows.iter().any(|flow| flow.loss.is_some() == it))
            });
            if is_partial || !self.fails(&subject.name) {
                let cause = format!(
                    "only part of {} is carried by {}: {}",
                    subject.prefix, subject.name, loss.cause
                );
                self.warn(topology, CaveatKind::Partial, loss.node, cause);
            }
        }
        let is_whole = subject.flows.iter().all(|flow| flow.is_proven && flow.loss.is_none());
        let is_idle = subject.flows.is_empty() && self.fails(&subject.name);
        self.forwarded += usize::from(is_whole && !is_idle);
    }

    /// Sockets that listen in every VRF undo its isolation, and so does a pop to `lo` a firewall's.
    fn add_exposures(&mut self, survey: &Survey) {
        let topology = &*survey.plan.topology;
        for (node, state) in topology.node_ids().zip(&survey.states) {
            let open = [Setting::TcpInAllVrfs, Setting::UdpInAllVrfs]
                .into_iter()
                .filter(|it| state.setting(it) != 0);
            for setting in open.filter(|_| !survey.wiring.edge(node).vrfs.is_empty()) {
                let cause = format!(
                    "customers in a VPN can reach its services at their port's address: {setting} is on"
                );
                self.warn(topology, CaveatKind::Exposed, node, cause);
            }
            if state.pops_to_loopback() {
                let cause = "its labels pop to lo, so its firewall takes customers' packets for its own; `shimmer apply` moves them";
                self.warn(topology, CaveatKind::Exposed, node, cause.into());
            }
        }
        for lsp in &survey.plan.lsps {
            self.check_guards(survey, lsp.ingress(topology), lsp.edge, &lsp.prefixes);
        }
    }

    fn check_guards(
        &mut self,
        survey: &Survey,
        node: NodeId,
        edge: crate::network::Edge,
        prefixes: &[ipnet::IpNet],
    ) {
        let state = &survey.states[node.index()];
        let is_held = |key: &Key| state.routes.contains_key(key) || state.foreign.contains_key(key);
        if let Some(missing) =
            survey.intent().guards(node, edge, prefixes).find(|guard| !is_held(&guard.key))
        {
            let cause = format!(
                "it lacks the unreachable route for {}, whose packets leak while they have no LSP",
                missing.key
            );
            self.warn(&survey.plan.topology, CaveatKind::Exposed, node, cause);
        }
    }

    /// A demand that a failure has taken down loses its customers' packets. One that never fitted
    /// is a result of the plan.
    pub(super) fn add_blocked(&mut self, survey: &Survey) {
        let topology = &*survey.plan.topology;
        for Blocked { name, reason, is_down, claim } in &survey.plan.blocked {
            let Some(claim) = claim else { continue };
            self.prefixes += claim.prefixes.len();
            self.check_guards(survey, claim.ingress, claim.edge, &claim.prefixes);
            if *is_down && claim.edge.fallback == crate::network::Fallback::None {
                let fault =
                    Fault { node: claim.ingress, cause: format!("the demand is down: {reason}") };
                self.fail(
                    topology,
                    name,
                    &fault.into(),
                    &format!("an LSP for {}", claim.prefixes[0]),
                );
            } else {
                let cause = format!("no LSP carries {} for {name}: {reason}", claim.prefixes[0]);
                self.warn(topology, CaveatKind::Blocked, claim.ingress, cause);
            }
        }
    }

    /// Only a packet can tell whether such a chain has a rule that accepts it.
    pub(super) fn add_dropping_chains(&mut self, traffic: &Traffic) {
        let topology = &*traffic.survey.plan.topology;
        for (node, surroundings) in topology.node_ids().zip(&traffic.surroundings) {
            for (table, chain) in &surroundings.dropping_chains {
                let cause = format!(
                    "the forward chain {chain} in the table {table} of its firewall drops what it does not accept; `shimmer verify` tells whether customers' packets pass"
                );
                self.warn(topology, CaveatKind::Untested, node, cause);
            }
        }
    }

    /// Keeps only the first failure of each name.
    fn fail(&mut self, topology: &Topology, name: &str, loss: &Loss, wish: &str) {
        if self.failed_names.insert(name.into()) {
            let (expected, seen) =
                loss.contrast.clone().unwrap_or_else(|| (wish.into(), "nothing".into()));
            let node = topology.name_of(loss.node).to_owned();
            self.failed.push(LspFailure {
                name: name.into(),
                node,
                expected,
                seen,
                cause: loss.cause.clone(),
            });
        }
    }

    fn warn(&mut self, topology: &Topology, kind: CaveatKind, node: NodeId, cause: String) {
        self.caveats.insert(Caveat { kind, node: topology.name_of(node).to_owned(), cause });
    }
}

/// The flow that makes those of one port a failure, if one does.
fn fatal(flows: &[Flow]) -> Option<(&Flow, &Loss)> {
    let is_total = flows.iter().all(|flow| flow.loss.is_some());
    let mut lost = flows.iter().filter_map(|flow| Some((flow, flow.loss.as_ref()?)));
    lost.find(|(flow, loss)| is_total || flow.is_host || loss.is_fatal)
}
