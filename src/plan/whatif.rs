//! What failures would do to a plan: the controller's own recovery, run on paper.

use rayon::prelude::*;
use rustc_hash::FxHashMap;
use slab::Slab;

use super::{Interim, LabelSpace, Lsp, Plan, PlanError, Routes};
use crate::labels::{Importer, LabelBase, LocalStack, Method};
use crate::network::{Bandwidth, Demand, Invalid, LinkId, Network, NodeId, Topology, suggestion};
use crate::routing::failure_states::FailureState;
use crate::routing::{self, Admission, Fate, Outcome, Overlay, Placement, Recovery, Reservations};

/// Some links that are down at once.
#[derive(Clone, Debug)]
pub(crate) struct Scenario {
    pub kind: Kind,
    pub name: String,
    /// In ascending order.
    pub links: Vec<LinkId>,
    pub probability: Option<f64>,
}

/// What fails.
#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Kind {
    /// One link.
    Link,
    /// A router, with all its links.
    Node,
    /// A shared risk link group.
    Srlg,
    /// Any other set of links.
    State,
}

impl Scenario {
    pub const NOTHING: Self =
        Self { kind: Kind::State, name: String::new(), links: Vec::new(), probability: None };

    /// Each link, each node and each shared risk link group.
    pub fn singles(topology: &Topology) -> Vec<Self> {
        let new =
            |kind, name: &str, links| Self { kind, name: name.into(), links, probability: None };
        let ports = |node: NodeId| topology.ports(node).iter().map(|arc| arc.link()).collect();
        let mut groups: indexmap::IndexMap<&str, Vec<LinkId>, rustc_hash::FxBuildHasher> =
            Default::default();
        for (id, link) in topology.link_ids().zip(topology.links()) {
            link.risks.iter().for_each(|group| groups.entry(group).or_default().push(id));
        }
        let links =
            topology.link_ids().map(|link| new(Kind::Link, &topology.link_name(link), vec![link]));
        let nodes =
            topology.node_ids().map(|node| new(Kind::Node, topology.name_of(node), ports(node)));
        links
            .chain(nodes)
            .chain(groups.into_iter().map(|(name, links)| new(Kind::Srlg, name, links)))
            .collect()
    }

    pub fn of_state(topology: &Topology, FailureState { down, probability }: FailureState) -> Self {
        let names: Vec<String> = down.iter().map(|&link| topology.link_name(link)).collect();
        let name = if names.is_empty() { "nothing".into() } else { names.join(", ") };
        Self { kind: Kind::State, name, links: down, probability: Some(probability) }
    }

    /// All that `names` name, at once. A link goes by its ends in either order, as in `ams-fra`.
    pub fn named(topology: &Topology, names: &[String]) -> Result<Self, Invalid> {
        let singles = Self::singles(topology);
        let squeezed = |name: &str| name.replace(' ', "");
        let reversed = |single: &Self| {
            let [first, second] = topology.links()[single.links[0].index()].endpoints;
            let [first, second] = [first, second].map(|node| topology.name_of(node));
            single.name.replacen(&format!("{first} - {second}"), &format!("{second} - {first}"), 1)
        };
        let find = |name: &String| {
            let loosely = |single: &&Self| {
                single.kind == Kind::Link
                    && [&single.name, &reversed(single)]
                        .iter()
                        .any(|own| squeezed(own) == squeezed(name))
            };
            let found = singles.iter().find(|single| single.name == *name);
            found.or_else(|| singles.iter().find(loosely)).ok_or_else(|| {
                let hint = suggestion(name, singles.iter().map(|single| &*single.name));
                let hint = hint.as_deref().unwrap_or("; `shimmer whatif` lists them all");
                Invalid::new(format!("there is no link, node or srlg named {name:?}{hint}"))
            })
        };
        let found = names.iter().map(find).collect::<Result<Vec<&Self>, _>>()?;
        let mut links: Vec<LinkId> = found.iter().flat_map(|single| single.links.clone()).collect();
        links.sort_unstable();
        links.dedup();
        Ok(Self {
            kind: if let [single] = found[..] { single.kind } else { Kind::State },
            name: found.iter().map(|single| &*single.name).collect::<Vec<_>>().join(", "),
            links,
            probability: None,
        })
    }
}

/// The network once it has recovered from a scenario.
pub(crate) struct Impact<'a> {
    pub scenario: Scenario,
    /// The demands that were hit, in the order in which they were seen to.
    pub outcomes: Vec<(&'a Demand, Outcome)>,
    /// Of the traffic that flows, which an idle backup is not. `None` if no link is limited.
    pub peak_utilisation: Option<f64>,
    pub labels: usize,
    /// Under fast reroute, what the routers do before that.
    pub interim: Option<Interim<'a>>,
}

impl Impact<'_> {
    pub fn count(&self, fate: Fate) -> usize {
        self.outcomes.iter().filter(|(_, outcome)| outcome.fate == fate).count()
    }

    pub fn lost_bandwidth(&self) -> f64 {
        let lost = self.outcomes.iter().filter(|(_, outcome)| outcome.fate == Fate::Lost);
        lost.fold(0.0, |sum, (demand, _)| sum + demand.bandwidth.as_f64())
    }
}

pub(crate) struct WhatIf<'a> {
    plan: &'a Plan,
    carried: Slab<(&'a Demand, Placement)>,
    /// By link, the positions in `carried` of those that cross it.
    crossing: Vec<Vec<usize>>,
    reservations: Reservations,
    pub recovery: Recovery,
    /// With the pushes of each of `carried`. Without it, labels are planned afresh.
    label_base: Option<(LabelBase, Vec<Vec<LocalStack>>)>,
    /// They are taken to stay as many.
    bypass_labels: usize,
}

impl<'a> WhatIf<'a> {
    /// Labels are those that a controller holds straight after a failure, unless it `replans`.
    /// `network` must have the demands that its sites imply.
    pub fn new(network: &'a Network, plan: &'a Plan, replans: bool) -> Result<Self, Invalid> {
        let topology = &*plan.topology;
        if let Some(demand) = network.demands.iter().find(|demand| demand.is_multicast()) {
            let cause =
                format!("the demand {:?} is multicast, and trees are not rerouted", demand.name);
            return Err(Invalid::new(cause));
        }
        let placed = |lsps: &[Lsp]| {
            let backup = lsps.get(1).map(|lsp| lsp.route.clone());
            Some((
                network.demands.get(&lsps[0].name)?,
                Placement { primary: lsps[0].route.clone(), backup },
            ))
        };
        let carried: Slab<_> = plan.with_backups().filter_map(placed).enumerate().collect();
        let mut reservations = plan.options.reservations(topology, network.demands.iter());
        let mut crossing = vec![Vec::new(); topology.links().len()];
        for (position, (demand, placement)) in &carried {
            reservations.hold(demand, placement);
            placement
                .routes()
                .flatten()
                .for_each(|arc| crossing[arc.link().index()].push(position));
        }
        let is_online = !replans && plan.options.label_space == LabelSpace::PerRouter;
        Ok(Self {
            plan,
            carried,
            crossing,
            reservations,
            recovery: plan.options.tuning.recovery,
            bypass_labels: plan.coverage().map_or(0, |coverage| coverage.labels),
            label_base: is_online.then(|| label_base(plan)).flatten(),
        })
    }

    /// Refuses scenarios whose outcomes would not fit into memory.
    pub fn check_size(&self, scenarios: &[Scenario]) -> Result<(), Invalid> {
        const MOST_HITS: usize = 20_000_000;
        let links = scenarios.iter().flat_map(|scenario| &scenario.links);
        if links.map(|link| self.crossing[link.index()].len()).sum::<usize>() > MOST_HITS {
            let cause = format!("these failures hit over {MOST_HITS} LSPs between them");
            return Err(Invalid::new(format!("{cause}; try fewer at once")));
        }
        Ok(())
    }

    /// The worst first: by demands lost, then bandwidth lost, utilisation, and demands moved.
    pub fn rank(
        &self,
        scenarios: Vec<Scenario>,
        on_each: &(dyn Fn() + Sync),
    ) -> Result<Vec<Impact<'a>>, PlanError> {
        let impacts = scenarios
            .into_par_iter()
            .map(|scenario| self.evaluate(scenario).inspect(|_| on_each()));
        let mut impacts = impacts.collect::<Result<Vec<_>, _>>()?;
        impacts.sort_by_cached_key(|impact| {
            let amounts = [impact.lost_bandwidth(), impact.peak_utilisation.unwrap_or(0.0)];
            let moved = [Fate::Rerouted, Fate::Switched].map(|fate| impact.count(fate));
            std::cmp::Reverse((impact.count(Fate::Lost), amounts.map(f64::to_bits), moved))
        });
        Ok(impacts)
    }

    pub fn evaluate(&self, scenario: Scenario) -> Result<Impact<'a>, PlanError> {
        let (topology, recovery) = (&*self.plan.topology, &self.recovery);
        let mut hit: Vec<usize> =
            scenario.links.iter().flat_map(|link| &self.crossing[link.index()]).copied().collect();
        hit.sort_unstable();
        hit.dedup();
        let is_up = |link| scenario.links.binary_search(&link).is_err();
        let (mut reservations, lsps) =
            (self.reservations.clone(), Overlay::new(&self.carried, &scenario.links));
        let mut outcomes =
            Admission::new(topology, &mut reservations, lsps, recovery).recover(&hit);
        let mut flowing = vec![Bandwidth::ZERO; reservations.loads().len()];
        let interim = self.plan.interim(&scenario.links);
        let journeys = interim.as_ref().map(Interim::journeys).unwrap_or_default();
        for outcome in outcomes.iter_mut().filter(|it| it.fate == Fate::Lost && !it.is_preempted) {
            let (demand, _) = self.carried[outcome.id];
            if let Some(arcs) = journeys.get(&*demand.name) {
                outcome.fate = Fate::Bypassed;
                arcs.iter().for_each(|arc| flowing[arc.index()] += demand.bandwidth);
            }
        }

        let mut after: Vec<&Placement> = self.carried.iter().map(|(_, (_, held))| held).collect();
        outcomes.iter().for_each(|outcome| after[outcome.id] = &outcome.placement);
        for (demand, placement) in self.demands().zip(&after) {
            let lit =
                placement.lit(demand).filter(|route| route.iter().all(|arc| is_up(arc.link())));
            lit.flatten().for_each(|arc| flowing[arc.index()] += demand.bandwidth);
        }
        let shares =
            reservations.loads().iter().zip(flowing).filter_map(|(load, taken)| load.share(taken));
        Ok(Impact {
            peak_utilisation: shares.reduce(f64::max),
            labels: self.labels(&after, &outcomes)?,
            outcomes: outcomes
                .into_iter()
                .map(|outcome| (self.carried[outcome.id].0, outcome))
                .collect(),
            interim,
            scenario,
        })
    }

    fn demands(&self) -> impl Iterator<Item = &'a Demand> {
        self.carried.iter().map(|(_, (demand, _))| *demand)
    }

    fn labels(&self, after: &[&Placement], outcomes: &[Outcome]) -> Result<usize, PlanError> {
        // A controller installs only those labels of segment routing that are in use.
        if outcomes.is_empty() && self.plan.options.method != Method::SegmentRouting {
            return Ok(self.plan.summary.labels);
        }
        let Some((label_base, pushes)) = &self.label_base else {
            let routes = after.iter().zip(self.demands()).flat_map(|(placement, demand)| {
                placement.routes().map(|route| (&route[..], demand.edge.vpn))
            });
            let routes: Routes = routes.filter(|(route, _)| !route.is_empty()).collect();
            return Ok(
                self.plan.options.count_labels(&self.plan.topology, &routes)? + self.bypass_labels
            );
        };
        let (mut label_base, mut moved) =
            (label_base.clone(), FxHashMap::<usize, Vec<LocalStack>>::default());
        let bypassed = outcomes.iter().filter(|it| it.fate == Fate::Bypassed);
        moved.extend(bypassed.map(|it| (it.id, pushes[it.id][..1].to_vec())));
        // In the controller's order, on which the sharing of labels depends.
        let mut backups: Vec<&Outcome> = outcomes.iter().collect();
        backups.sort_by_key(|it| (routing::precedence(self.carried[it.id].0), it.id));
        let primaries = outcomes.iter().map(|it| (it.id, Some(&it.placement.primary)));
        let backups = backups.iter().map(|it| (it.id, it.placement.backup.as_ref()));
        for (id, route) in primaries.chain(backups) {
            let ((demand, before), own) = (&self.carried[id], moved.entry(id).or_default());
            let Some(route) = route.filter(|route| !route.is_empty()) else { continue };
            own.push(match before.routes().position(|old| old == route) {
                Some(kept) => pushes[id][kept].clone(),
                None => label_base.carry(route, demand.edge.vpn, &|_| false)?,
            });
        }
        let pushes = pushes.iter().enumerate().flat_map(|(at, old)| moved.get(&at).unwrap_or(old));
        Ok(label_base.tables(pushes).len() + self.bypass_labels)
    }
}

/// The plan's tables, ready to change one LSP at a time.
fn label_base(plan: &Plan) -> Option<(LabelBase, Vec<Vec<LocalStack>>)> {
    let mut label_base = plan.options.label_base(&plan.topology);
    let mut importer = Importer::new(&mut label_base, &plan.topology, &plan.tables, None).ok()?;
    let mut pushes = |lsps: &[Lsp]| -> Option<Vec<LocalStack>> {
        lsps.iter().map(|lsp| importer.translate(lsp.route[0], &lsp.push)).collect()
    };
    let pushes = plan.with_backups().map(&mut pushes).collect::<Option<_>>()?;
    Some((label_base, pushes))
}
