//! The controller under every routing, against the plan and against `whatif`.

use proptest::prelude::*;

use super::fake::{Sim, TIMING};
use super::{AGES, MOMENT};
use crate::labels::Method;
use crate::network::{Bandwidth, Demand, Network, NodeId, Protection};
use crate::plan::whatif::{Scenario, WhatIf};
use crate::plan::{Plan, PlanOptions};
use crate::routing::{Fate, Route, Routing};
use crate::testing::{seeded, topologies, with_links};

fn routes(plan: &Plan) -> Vec<(String, Route)> {
    plan.lsps.iter().map(|lsp| (lsp.name.clone(), lsp.route.clone())).collect()
}

proptest! {
    #![proptest_config(seeded(66))]

    #[test]
    fn it_runs_the_plan_fails_as_predicted_and_comes_back(
        shape in topologies(7),
        wishes in prop::collection::vec((0..7u32, 0..7u32, 1..4u64, 0..3usize), 1..12),
        routing in prop::sample::select(&Routing::ALL[..Routing::ALL.len() - 1]),
        cut: prop::sample::Index,
        method in prop::sample::select(&[Method::Merge, Method::SegmentRouting]),
    ) {
        let mut network = Network::new(with_links(&shape, |link, _| link.capacity = Some(Bandwidth::ONE.times(40))));
        let nodes = shape.nodes().len() as u32;
        for (from, offset, size, protection) in wishes {
            let [from, to] = [from, from + 1 + offset % (nodes - 1)].map(|node| NodeId(node % nodes));
            let protect = [Protection::None, Protection::Reserved, Protection::Shared][protection];
            let demand = Demand { protect, ..Demand::between(from, to).anonymous(Bandwidth::ONE.times(size)) };
            network.demands.insert(demand, &network.topology).unwrap();
        }
        let options = PlanOptions { routing, method, ..PlanOptions::default() };
        let plan = Plan::new(&network, &options).unwrap();
        let mut sim = Sim::new(network.clone(), options, 0);
        sim.run(AGES);
        prop_assert_eq!(routes(&sim.reconciler.plan().unwrap()), routes(&plan));

        let link = cut.index(shape.links().len());
        let scenario = Scenario::singles(&network.topology).swap_remove(link);
        let impact = WhatIf::new(&network, &plan, false).unwrap().evaluate(scenario).unwrap();
        sim.set_link(link as u32, false);
        sim.run(MOMENT);
        for (demand, outcome) in &impact.outcomes {
            let routers = network.topology.routers_on(&outcome.placement.primary).map(|node| node.0);
            prop_assert_eq!(sim.path(&demand.name), (outcome.fate != Fate::Lost).then(|| routers.collect()));
        }
        // Of a node label and an adjacency label that do the same, either may be taken.
        if method == Method::Merge {
            prop_assert_eq!(sim.reconciler.plan().unwrap().summary.labels, impact.labels);
        }

        sim.set_link(link as u32, true);
        sim.run(TIMING.timers.hold + AGES);
        let returned = sim.reconciler.plan().unwrap();
        if routing == Routing::Balanced {
            // It moves nothing for a plan that is only as good.
            prop_assert_eq!((returned.lsps.len(), returned.peak_utilisation()), (plan.lsps.len(), plan.peak_utilisation()));
        } else {
            prop_assert_eq!(routes(&returned), routes(&plan));
        }
        sim.writes.clear();
        sim.crash();
        sim.run(AGES);
        prop_assert_eq!(sim.writes.len(), 0);
    }
}
