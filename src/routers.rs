//! Routers as the library's users hold them.

use std::sync::Arc;

use crate::dataplane::{self, ApplyOptions, Fleet, Reach};
use crate::lab::hosts::Arrears;
use crate::lab::{self, Lab, host, hosts};
use crate::network::{Network, Target, Topology};
use crate::plan::{LabelSpace, Plan};
use crate::{Error, ErrorKind, verify};

/// The Linux routers of one network.
///
/// Those on this machine need root, and a kernel with MPLS. `shimmer vm -- PROGRAM` gives a program both.
#[derive(Debug)]
pub struct Routers {
    topology: Arc<Topology>,
    lab: Lab,
    /// Its namespaces have names, so a plan with other sites can be given its hosts.
    is_attached: bool,
}

/// What [`Routers::apply`] wrote: routes, addresses and settings. All are zero if the routers
/// already matched the plan.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Changes {
    /// Those that were added, replaced or set.
    pub written: usize,
    /// Those that were no longer needed.
    pub removed: usize,
}

/// What [`Routers::verify`] saw.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Verification {
    /// The LSPs whose packets arrived, with the planned stack on every link, and that forwarded
    /// the packets for their prefixes.
    pub verified: usize,
    /// For each other LSP, a sentence that names it, the router at fault, and the cause.
    pub failures: Vec<String>,
    /// A sentence for each prefix that is carried only in part, and each thing that was not tested.
    pub caveats: Vec<String>,
}

/// Why routers could not be reached, programmed or probed.
#[derive(Debug, thiserror::Error)]
#[error(transparent)]
pub struct RouterError(Error);

impl RouterError {
    /// What sort of failure it is.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind()
    }

    /// The router that it is about, if it is about one.
    pub fn router(&self) -> Option<&str> {
        self.0.router()
    }
}

impl From<RouterError> for Error {
    fn from(error: RouterError) -> Self {
        error.0
    }
}

fn failure(cause: impl Into<Error>) -> RouterError {
    RouterError(cause.into())
}

impl Drop for Routers {
    fn drop(&mut self) {
        if !self.is_attached {
            self.lab.wind_down();
        }
    }
}

impl Routers {
    /// Builds the network out of new namespaces, which go when this value is dropped.
    pub fn lab(network: &Network) -> Result<Self, RouterError> {
        network.check_installable().map_err(failure)?;
        host::prepare().map_err(failure)?;
        let lab = lab::build(&network.topology).map_err(failure)?;
        Ok(Self { topology: Arc::clone(&network.topology), lab, is_attached: false })
    }

    /// Reaches routers that exist: a lab that is up, or wherever each node's `target` says.
    ///
    /// It never touches what has `managed: false`, and takes plans for [`Network::managed_part`].
    pub fn attach(network: &Network) -> Result<Self, RouterError> {
        let network = network.managed_part();
        network.check_installable().map_err(failure)?;
        if network.topology.nodes().iter().any(|node| !matches!(node.target, Target::Ssh(_))) {
            host::prepare().map_err(failure)?;
        }
        let reach =
            Reach { hosts: Vec::new(), ssh_config: None, agent: dataplane::agent::COMMAND.into() };
        let fleet = Fleet::attach(&network.topology, &reach).map_err(failure)?;
        let lab = Lab { fleet, hosts: Default::default() };
        Ok(Self { topology: Arc::clone(&network.topology), lab, is_attached: true })
    }

    /// Makes the routers match `plan` without losing a packet, or on an error puts them back.
    pub fn apply(&mut self, plan: &Plan) -> Result<Changes, RouterError> {
        let plan = self.accept(plan)?;
        if self.is_attached {
            Arrears::of(&plan.topology)
                .and_then(|arrears| arrears.settle_for(&mut self.lab.fleet))
                .map_err(failure)?;
        }
        let applied = dataplane::apply(&mut self.lab.fleet, plan, &ApplyOptions::default())
            .map_err(failure)?;
        let written = ["add", "replace", "set"].map(|verb| applied.count(verb)).iter().sum();
        Ok(Changes { written, removed: applied.count("remove") })
    }

    /// Sends packets down every LSP of `plan`, and captures them on every link.
    pub fn verify(&mut self, plan: &Plan) -> Result<Verification, RouterError> {
        let plan = self.accept(plan)?;
        if self.is_attached {
            self.lab.hosts = hosts::attach(&plan.topology).map_err(failure)?;
        }
        let report = verify::verify(&mut self.lab, plan, None).map_err(failure)?;
        let caveats =
            report.findings.caveats.iter().map(|each| format!("at {}: {}", each.node, each.cause));
        let failures = report
            .findings
            .failed
            .iter()
            .map(|each| format!("{} fails at {}: {}", each.name, each.node, each.cause));
        Ok(Verification {
            verified: report.verified,
            failures: failures.collect(),
            caveats: caveats.collect(),
        })
    }

    fn accept(&self, plan: &Plan) -> Result<Plan, RouterError> {
        let is_alike = |topology: &Topology| {
            topology.nodes().iter().map(|node| &node.name).eq(self
                .topology
                .nodes()
                .iter()
                .map(|node| &node.name))
        };
        if self.is_attached {
            dataplane::check_managed(&plan.topology).map_err(|it| {
                let cause = format!("{it}; make the plan for `Network::managed_part`");
                failure(Error::new(ErrorKind::PlanMismatch, cause))
            })?;
        }
        let cause = if !is_alike(&plan.topology) {
            "the plan is for a network with other nodes"
        } else if !self.is_attached && plan.topology.sites != self.topology.sites {
            "the plan is for a network with other sites"
        } else if plan.options.label_space != LabelSpace::PerRouter
            || plan.lsps.iter().any(|lsp| lsp.part.is_some())
        {
            "Linux forwards neither multicast nor a label table for each link"
        } else {
            return Ok(plan.clone());
        };
        Err(failure(Error::new(ErrorKind::PlanMismatch, cause)))
    }
}
