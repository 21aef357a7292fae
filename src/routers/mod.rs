//! Routers as the library's users hold them.

mod error;
mod options;
mod results;

use std::sync::Arc;

use crate::controller::client::Client;
use crate::dataplane;
use crate::lab::hosts::{self, Arrears};
use crate::lab::{self, Lab, host};
use crate::network::{Network, Topology};
use crate::plan::Plan;
use crate::text::counted;
use crate::{Error, ErrorKind, verify};
pub use error::RouterError;
use error::failure;
pub use options::{ApplyOptions, AttachOptions, ClearOptions, VerifyOptions};
pub use results::{Applied, Change, Changes, Cleared, Verification};

/// The Linux routers of one network.
///
/// Those on this machine need root, and a kernel with MPLS. `shimmer vm -- PROGRAM` gives a program both.
#[derive(Debug)]
pub struct Routers {
    topology: Arc<Topology>,
    lab: Lab,
    /// Its namespaces have names, so a plan with other sites can be given its hosts, and a watchdog
    /// can keep them.
    is_attached: bool,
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
        Ok(Self::of_lab(&network.topology, lab))
    }

    pub(crate) fn of_lab(topology: &Arc<Topology>, lab: Lab) -> Self {
        Self { topology: Arc::clone(topology), lab, is_attached: false }
    }

    /// Reaches routers that exist: a lab that is up, or wherever each node's `target` says.
    ///
    /// It never touches what has `managed: false`, and takes plans for [`Network::managed_part`].
    pub fn attach(network: &Network) -> Result<Self, RouterError> {
        Self::attach_with(network, &AttachOptions::default())
    }

    /// The same, with a say in how they are reached.
    pub fn attach_with(network: &Network, options: &AttachOptions) -> Result<Self, RouterError> {
        let network = network.managed_part();
        network.check_installable().map_err(failure)?;
        let fleet = options.attach(&network.topology).map_err(failure)?;
        let lab = Lab { fleet, hosts: Default::default() };
        Ok(Self { topology: network.topology, lab, is_attached: true })
    }

    /// Makes the routers match `plan` without losing a packet, or on an error puts them back.
    pub fn apply(&mut self, plan: &Plan) -> Result<Changes, RouterError> {
        let (applied, _) = self.write(plan, &ApplyOptions::default()).map_err(failure)?;
        let written = ["add", "replace", "set"].map(|verb| applied.count(verb)).iter().sum();
        Ok(Changes { written, removed: applied.count("remove") })
    }

    /// The same, or a dry run of it. It also tells each change, and warns where customers' packets
    /// would not follow the plan.
    ///
    /// For a plan with fast reroute it starts `shimmer watchdog` on each machine, so that program must
    /// be on the path. The routers of [`Self::lab`] get their bypasses, and no watchdog.
    pub fn apply_with(
        &mut self,
        plan: &Plan,
        options: &ApplyOptions,
    ) -> Result<Applied, RouterError> {
        let (applied, has_hosts) = self.write(plan, options).map_err(failure)?;
        let mut warnings = applied.cautions.clone();
        let has_customers =
            !plan.topology.sites.is_empty() || plan.lsps.iter().any(|lsp| !lsp.prefixes.is_empty());
        if has_hosts && has_customers {
            let is_installed = !options.dry_run || applied.described().next().is_none();
            let outcome = applied.outcome().map_err(failure)?;
            let findings = verify::audit(&mut self.lab.fleet, &outcome, is_installed);
            warnings.append(&mut findings.map_err(failure)?.sentences());
        }
        Ok(Applied::new(applied, options.dry_run, warnings))
    }

    /// Also tells whether every site has its port, which after a dry run it may not.
    fn write(
        &mut self,
        plan: &Plan,
        options: &ApplyOptions,
    ) -> Result<(dataplane::Applied, bool), Error> {
        self.accept(plan)?;
        let mut options = options.checked(plan)?;
        let mut has_hosts = true;
        if self.is_attached {
            let arrears = Arrears::of(&plan.topology)?;
            arrears.announce(options.dry_run);
            match options.dry_run {
                true => has_hosts = arrears.missing.is_empty(),
                false => arrears.settle_for(&mut self.lab.fleet)?,
            }
        } else {
            options.timers = None;
        }
        Ok((dataplane::apply(&mut self.lab.fleet, plan.clone(), &options)?, has_hosts))
    }

    /// Sends packets down every LSP of `plan`, and captures them on every link.
    pub fn verify(&mut self, plan: &Plan) -> Result<Verification, RouterError> {
        self.verify_with(plan, &VerifyOptions::default())
    }

    /// The same, and perhaps keeps the captures.
    pub fn verify_with(
        &mut self,
        plan: &Plan,
        options: &VerifyOptions,
    ) -> Result<Verification, RouterError> {
        self.accept(plan).map_err(failure)?;
        if self.is_attached {
            self.lab.hosts = hosts::attach(&plan.topology).map_err(failure)?;
        }
        let report = verify::verify(&mut self.lab, plan.clone(), options.pcap.as_deref());
        let report = report.map_err(failure)?;
        if report.answered < report.verified {
            let count = counted(report.verified - report.answered, "LSP");
            tracing::warn!("{count} delivered, but no reply came back over the plain IP routes");
        }
        Ok(Verification::new(report))
    }

    /// Takes everything that Shimmer added off the routers, and nothing else.
    pub fn clear(&mut self, options: &ClearOptions) -> Result<Cleared, RouterError> {
        let removed = dataplane::clear(&mut self.lab.fleet, options.dry_run).map_err(failure)?;
        Ok(Cleared::new(removed, options.dry_run))
    }

    /// The plan of the `shimmer serve` on this machine that runs these routers, if one does.
    pub fn controller_plan(&self) -> Result<Option<Plan>, RouterError> {
        let controller = Client::of_network(&self.topology.name).filter(|_| self.is_attached);
        let plan = controller.map(|controller| controller.plan(&self.topology)).transpose();
        plan.map_err(|error| failure(Error::new(ErrorKind::Unreachable, error)))
    }

    fn accept(&self, plan: &Plan) -> Result<(), Error> {
        let mismatch = |cause: &str| Err(Error::new(ErrorKind::PlanMismatch, cause));
        if self.is_attached
            && let Err(error) = dataplane::check_managed(&plan.topology)
        {
            return mismatch(&format!("{error}; make the plan for `Network::managed_part`"));
        }
        let [own, planned] = [&self.topology, &plan.topology].map(|it| it.nodes().iter());
        if own.map(|node| &node.name).ne(planned.map(|node| &node.name)) {
            return mismatch("the plan is for a network with other nodes");
        }
        if !self.is_attached && plan.topology.sites != self.topology.sites {
            return mismatch("the plan is for a network with other sites");
        }
        plan.check_installable()
    }
}
