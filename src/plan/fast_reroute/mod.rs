//! Fast reroute in a plan: its bypasses get their routes and labels, and are tried against every
//! single failure.

mod measures;
#[cfg(test)]
mod tests;

use std::collections::BTreeSet;

use rayon::prelude::*;
use rustc_hash::FxHashSet;

use super::whatif::{Kind, Scenario};
use super::{Draft, Lsp, Plan, PlanError};
use crate::labels::{
    self, Bypass, Bypasses, Effort, FastReroute, Importer, LabelBase, LocalStack, Problem,
    Protector, Sending, Tables, WalkFault, stack_of,
};
use crate::network::{ArcId, LinkId, NodeId, Topology, VpnId};
use crate::routing::{Facility, Route};
pub(crate) use measures::{BypassLoad, Coverage, Interim, Stopgap};

fn with_protector<T>(
    topology: &Topology,
    mode: FastReroute,
    (tables, bypasses): (&Tables, &Bypasses),
    work: impl FnOnce(Protector) -> T,
) -> T {
    work(Protector {
        topology,
        mode,
        bypasses,
        entry: &|(node, label)| tables[node].get(&label).cloned(),
    })
}

/// Every different thing that routers do with the packets of `lsps`, and where those are to end up.
fn sendings(protector: Protector, lsps: &[Lsp]) -> FxHashSet<(Sending, (NodeId, Option<VpnId>))> {
    let mut all = FxHashSet::default();
    for lsp in lsps {
        let end = (lsp.egress(protector.topology), lsp.edge.vpn);
        // Once it has met another LSP, the rest is known too.
        protector.sendings(lsp.route[0], &lsp.push).all(|(_, sending)| all.insert((sending, end)));
    }
    all
}

impl Draft {
    /// Adds the bypasses that its options ask for. They share the LSPs' labels and each other's.
    pub(super) fn with_bypasses(self, effort: &Effort) -> Result<Self, PlanError> {
        let Some(mode) = self.options.fast_reroute else { return Ok(self) };
        let topology = &*self.topology;
        let facilities: BTreeSet<Facility> =
            with_protector(topology, mode, (&self.tables, &self.bypasses), |protector| {
                let sendings = sendings(protector, &self.lsps).into_iter();
                sendings
                    .flat_map(|(it, _)| protector.facilities(it.arc, &it.out))
                    .map(|it| it.0)
                    .collect()
            });
        let routed = facilities
            .into_par_iter()
            .filter_map(|it| Some((it, it.route(topology, |_| Some(false))?)));
        let mut routed: Vec<(Facility, Route)> = routed.collect();
        // A longer one can then ride on a shorter one's labels.
        routed.sort_by_key(|(_, route)| route.len());
        let routes: Vec<&[ArcId]> = routed.iter().map(|(_, route)| &route[..]).collect();

        let mut label_base = self.options.label_base(&self.topology);
        let own = Importer::new(&mut label_base, topology, &self.tables, None)?.finish().into();
        let apart = self.label_apart(label_base.clone(), &routes, effort);
        let pushes = routes.iter().map(|route| label_base.carry_bypass(route, &|_| false));
        let in_turn =
            pushes.collect::<Result<Vec<LocalStack>, _>>().map(|pushes| (label_base, pushes));
        let with_tables = |(label_base, pushes): (LabelBase, Vec<LocalStack>)| {
            (label_base.tables(pushes.iter().chain([&own])), label_base, pushes)
        };
        let none = super::Routes::default();
        let rank = |tables: &Tables| self.options.problem(topology, &none).rank(tables);
        let (tables, label_base, pushes) = match (in_turn.map(with_tables), apart.map(with_tables))
        {
            (Ok(one), Some(other)) if rank(&one.0) <= rank(&other.0) => one,
            (_, Some(other)) => other,
            (one, None) => one?,
        };
        let bypasses = routed.into_iter().zip(pushes).map(|((facility, route), push)| {
            let shares_risk = facility.shares_risk(topology, &route);
            (
                facility,
                Bypass {
                    route,
                    push: stack_of(&push),
                    depth: label_base.depth_of(&push),
                    shares_risk,
                },
            )
        });
        Ok(Self { bypasses: bypasses.collect(), tables, ..self })
    }

    /// The method's own labels for the bypasses, with those that the LSPs have too made one. That
    /// beats fitting them in one by one where the LSPs have few labels to ride on.
    fn label_apart(
        &self,
        mut label_base: LabelBase,
        routes: &[&[ArcId]],
        effort: &Effort,
    ) -> Option<(LabelBase, Vec<LocalStack>)> {
        let (topology, options) = (&*self.topology, &self.options);
        let (depth, objective, numbers) = (options.depth(), options.objective, options.numbers());
        let problem =
            Problem { php: true, depth, objective, numbers, ..Problem::new(topology, routes) };
        let labels::Forwarding { pushes, tables } =
            problem.solve(options.method, effort).ok()?.forwarding;
        let mut importer =
            Importer::new(&mut label_base, topology, &tables, Some(&|_| false)).ok()?;
        let pushes =
            routes.iter().zip(&pushes).map(|(route, push)| importer.translate(route[0], push));
        Some((label_base, pushes.collect::<Option<_>>()?))
    }
}

impl Plan {
    /// There is no result without fast reroute.
    pub(crate) fn with_protector<T>(&self, work: impl FnOnce(Protector) -> T) -> Option<T> {
        Some(with_protector(
            &self.topology,
            self.options.fast_reroute?,
            (&self.tables, &self.bypasses),
            work,
        ))
    }

    /// Fails each link, router and risk group. No packet may then go astray, and each must arrive
    /// that has a bypass round the failure.
    pub(crate) fn check_failures(&self) -> Result<(), WalkFault> {
        let topology = &*self.topology;
        let check = |protector: Protector| {
            let mut by_link = vec![Vec::new(); topology.links().len()];
            for (sending, end) in sendings(protector, &self.lsps) {
                by_link[sending.arc.link().index()].push((sending, end));
            }
            Scenario::singles(topology).par_iter().try_for_each(|scenario| {
                let mut hit = scenario.links.iter().flat_map(|link| &by_link[link.index()]);
                hit.try_for_each(|(sending, end)| check_failure(protector, scenario, sending, *end))
            })
        };
        self.with_protector(check).unwrap_or(Ok(()))
    }
}

fn check_failure(
    protector: Protector,
    scenario: &Scenario,
    sending: &Sending,
    end: (NodeId, Option<VpnId>),
) -> Result<(), WalkFault> {
    let is_down = |link: LinkId| scenario.links.contains(&link);
    let arrival = protector.follow(sending.clone(), is_down).end;
    let is_whole = |route: &Route| !route.iter().any(|arc| is_down(arc.link()));
    // A risk group may cut the LSP again further on.
    let is_due = || {
        scenario.kind != Kind::Srlg
            && protector
                .detours(sending.arc, &sending.out)
                .iter()
                .any(|it| is_whole(&it.bypass.route))
    };
    if arrival == Some(end) || arrival.is_none() && !is_due() {
        return Ok(());
    }
    let cause = format!("with {} down, a packet on its bypass does not arrive", scenario.name);
    Err(WalkFault::new(protector.topology, protector.topology.tail(sending.arc), cause))
}
