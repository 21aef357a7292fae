//! A network routed, labelled and checked: the value that everything downstream works from.

mod options;
mod probe;

use std::net::Ipv4Addr;
use std::ops::ControlFlow;
use std::sync::Arc;
use std::time::{Duration, Instant};

use ipnet::IpNet;
use serde::Serialize;

use crate::labels::{self, Effort, Exhausted, Forwarding, Hop, Search, Stack, Tables, WalkFault};
use crate::network::{ArcId, Bandwidth, Demand, Network, NodeId, Topology};
use crate::routing::{self, Placement, Route};
pub use options::{LabelSpace, PlanOptions, Routing};
pub(crate) use probe::Probes;

/// Routes and label tables for a network's demands. Every LSP has been walked through the tables.
#[derive(Clone, Debug)]
pub struct Plan {
    pub(crate) topology: Arc<Topology>,
    pub(crate) options: PlanOptions,
    pub(crate) lsps: Vec<Lsp>,
    pub(crate) blocked: Vec<Blocked>,
    pub(crate) tables: Tables,
    pub(crate) summary: Summary,
}

/// The size of a plan.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Summary {
    /// The entries in all label tables.
    pub labels: usize,
    /// The entries that the same routes need with no sharing.
    pub unreduced: usize,
    /// No plan for these routes within the depth has fewer labels.
    pub lower_bound: usize,
    /// The largest table.
    pub max_per_node: usize,
    /// The most labels on any packet.
    pub max_depth: usize,
}

/// A label switched path.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Lsp {
    pub name: String,
    pub route: Route,
    pub push: Stack,
    /// An address at the egress that only this LSP reaches.
    pub probe: Ipv4Addr,
    pub bandwidth: Bandwidth,
    pub prefixes: Vec<IpNet>,
    /// The demand that this LSP stands by for.
    pub backup_of: Option<String>,
}

impl Lsp {
    /// The LSP that carries `demand`, as yet without labels.
    pub fn carrying(demand: &Demand, route: Route, probe: Ipv4Addr) -> Self {
        let (name, prefixes, push) =
            (demand.name.clone(), demand.prefixes.clone(), Stack::default());
        Self { name, route, push, probe, bandwidth: demand.bandwidth, prefixes, backup_of: None }
    }

    /// The LSP that stands by for `demand`. Only its own probe address leads into it.
    pub fn standing_by(demand: &Demand, route: Route, probe: Ipv4Addr) -> Self {
        let (name, backup_of) = (demand.backup_name(), Some(demand.name.clone()));
        Self { name, prefixes: Vec::new(), backup_of, ..Self::carrying(demand, route, probe) }
    }

    pub fn ingress(&self, topology: &Topology) -> NodeId {
        topology.tail(self.route[0])
    }

    pub fn egress(&self, topology: &Topology) -> NodeId {
        topology.head(self.route[self.route.len() - 1])
    }

    /// Everything that the ingress steers into this LSP.
    pub fn destinations(&self) -> impl Iterator<Item = IpNet> {
        std::iter::once(IpNet::V4(self.probe.into())).chain(self.prefixes.iter().copied())
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, serde::Deserialize)]
pub(crate) struct Blocked {
    pub name: String,
    pub reason: String,
}

/// Why no plan could be made. Demands that find no route are not an error.
#[derive(Debug, thiserror::Error)]
#[error(transparent)]
pub struct PlanError(#[from] Cause);

#[derive(Debug, thiserror::Error)]
enum Cause {
    #[error("{0}")]
    Options(&'static str),
    #[error(transparent)]
    Labels(labels::Error),
    #[error("the plan failed its own check, which is a bug in Shimmer: {0}")]
    Unsound(WalkFault),
}

impl From<Exhausted> for PlanError {
    fn from(exhausted: Exhausted) -> Self {
        labels::Error::from(exhausted).into()
    }
}

impl From<labels::Error> for PlanError {
    fn from(error: labels::Error) -> Self {
        Self(Cause::Labels(error))
    }
}

/// The parts of a plan, before the walker has seen them.
pub(crate) struct Draft {
    pub topology: Arc<Topology>,
    pub options: PlanOptions,
    pub lsps: Vec<Lsp>,
    pub blocked: Vec<Blocked>,
    pub tables: Tables,
    pub lower_bound: usize,
}

impl Draft {
    pub fn check(self) -> Result<Plan, PlanError> {
        let Self { topology, options, lsps, blocked, tables, lower_bound } = self;
        let routes: Vec<&[ArcId]> = lsps.iter().map(|lsp| &lsp.route[..]).collect();
        let problem = options.problem(&topology, &routes);
        let forwarding =
            Forwarding { pushes: lsps.iter().map(|lsp| lsp.push.clone()).collect(), tables };
        let summary = Summary {
            labels: forwarding.tables.len(),
            unreduced: problem.unreduced(),
            lower_bound,
            max_per_node: forwarding.tables.largest(),
            max_depth: labels::check(&problem, &forwarding).map_err(Cause::Unsound)?,
        };
        Ok(Plan { topology, options, lsps, blocked, tables: forwarding.tables, summary })
    }
}

impl Plan {
    /// Routes the network's demands, and finds labels for them.
    pub fn new(network: &Network, options: &PlanOptions) -> Result<Self, PlanError> {
        Self::watched(network, options, &|_, _| ControlFlow::Continue(()))
    }

    /// Plans while telling `watch` how many steps of the search are done, and of how many.
    pub(crate) fn watched(
        network: &Network,
        options: &PlanOptions,
        watch: &(dyn Fn(u64, u64) -> ControlFlow<()> + Sync),
    ) -> Result<Self, PlanError> {
        if options.depth() == 0 || !(0.0..=1e6).contains(&options.effort) {
            return Err(Cause::Options(
                "the depth must be at least 1, and the effort from 0 to a million",
            )
            .into());
        }
        let deadline = options.time_limit.and_then(|limit| Instant::now().checked_add(limit));
        let time_left = || Some(deadline?.saturating_duration_since(Instant::now()));
        let watch = |done, total| {
            if time_left() == Some(Duration::ZERO) {
                ControlFlow::Break(())
            } else {
                watch(done, total)
            }
        };
        let effort = Effort {
            search: Search { seed: options.seed, effort: options.effort, watch: &watch },
            time_left: &time_left,
        };

        let topology = &network.topology;
        let (mut lsps, blocked) = route(network);
        let routes: Vec<&[ArcId]> = lsps.iter().map(|lsp| &lsp.route[..]).collect();
        let problem = options.problem(topology, &routes);

        let labels::Assignment { forwarding, lower_bound } =
            problem.solve(options.method, &effort)?;
        let Forwarding { pushes, tables } = forwarding;
        lsps.iter_mut().zip(pushes).for_each(|(lsp, push)| lsp.push = push);
        Draft {
            topology: Arc::clone(topology),
            options: options.clone(),
            lsps,
            blocked,
            tables,
            lower_bound,
        }
        .check()
    }

    /// The plan's size.
    pub fn summary(&self) -> &Summary {
        &self.summary
    }

    /// The same plan in the label numbers that routers already use, checked again.
    pub(crate) fn renumbered(
        mut self,
        installed: &labels::Installed,
        purpose: labels::Purpose,
    ) -> Result<Self, PlanError> {
        if installed.occupied.is_empty() && installed.entrances.is_empty() {
            return Ok(self);
        }
        let topology = &self.topology;
        let routes: Vec<&[ArcId]> = self.lsps.iter().map(|lsp| &lsp.route[..]).collect();
        let pushes = self.lsps.iter().map(|lsp| lsp.push.clone()).collect();
        let planned = Forwarding { pushes, tables: self.tables.clone() };
        let forwarding = labels::renumber(topology, &routes, &planned, installed, purpose)?;
        if purpose == labels::Purpose::Update {
            let problem = self.options.problem(topology, &routes);
            labels::check(&problem, &forwarding).map_err(Cause::Unsound)?;
        }
        self.lsps.iter_mut().zip(forwarding.pushes).for_each(|(lsp, push)| lsp.push = push);
        Ok(Self { tables: forwarding.tables, ..self })
    }

    pub(crate) fn hops(&self, lsp: &Lsp) -> Vec<Hop<'_>> {
        labels::walk(&self.topology, &self.tables, &lsp.route, &lsp.push)
            .expect("a plan's LSPs are walked when it is made")
    }
}

/// The LSPs, as yet without labels, and the demands that found no route.
fn route(network: &Network) -> (Vec<Lsp>, Vec<Blocked>) {
    let demands: Vec<&Demand> = network.demands.iter().collect();
    let mut probes = Probes::avoiding(demands.iter().flat_map(|demand| &demand.prefixes));
    let (mut lsps, mut blocked) = (Vec::new(), Vec::new());
    for (demand, placement) in demands.iter().zip(routing::route_all(&network.topology, &demands)) {
        let probe = probes.take(&demand.name);
        let spare = demand.protect.then(|| probes.take(&demand.backup_name()));
        match placement {
            Ok(Placement { primary, backup }) => {
                lsps.push(Lsp::carrying(demand, primary, probe));
                lsps.extend(
                    backup.zip(spare).map(|(route, probe)| Lsp::standing_by(demand, route, probe)),
                );
            }
            Err(blockage) => {
                blocked.push(Blocked { name: demand.name.clone(), reason: blockage.to_string() })
            }
        }
    }
    (lsps, blocked)
}
