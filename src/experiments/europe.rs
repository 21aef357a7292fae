//! Routing for fewer labels on the European map, as the capacity of its links grows.

use rayon::prelude::*;

use super::figures::{Experiment, Plot, Row, Table};
use super::{Error, Setup, excess, saving};
use crate::network::generate::{Shape, Traffic, lowest_degree};
use crate::network::{Bandwidth, Network, Topology};
use crate::{LabelSpace, Method, Plan, PlanOptions, Routing};

/// In units of traffic, each an OC-1.
const CAPACITIES: [u32; 5] = [100, 500, 1000, 2000, 3000];
/// The most demands of 1, 3 and 12 units for a pair of edge routers.
const MIX: [u32; 3] = [20, 12, 4];
const HEURISTICS: [Method; 6] = [
    Method::Merge,
    Method::LongestSegment,
    Method::MostCongestedSpace,
    Method::MostProfitableTunnel,
    Method::DecomposeAndMatch,
    Method::Best,
];

const PLOT: Plot = Plot {
    name: "europe",
    across: "Capacity of a link, in OC-1",
    up: "Labels",
    columns: &["cspf merge", "cspf best", "pira mptf", "pira best", "joint"],
};

pub(super) fn run(setup: &Setup) -> Result<Experiment, Error> {
    let (topology, map) = setup.map_or(setup.europe.as_ref(), Shape::Gabriel, 37)?;
    // Rounded up, which gives the thesis's mean of 6,864 units: 52 for each of 132 pairs.
    let edge_routers = (3 * topology.nodes().len()).div_ceil(10);
    let network = |capacity| loaded(setup, &topology, edge_routers, capacity);
    let networks = CAPACITIES.into_iter().map(network).collect::<Result<Vec<_>, _>>()?;
    let by_capacity = |space| -> Result<Vec<Row>, Error> {
        let trials = networks.par_iter().zip(CAPACITIES);
        trials.map(|(network, capacity)| routings(setup, network, capacity, space)).collect()
    };
    let (per_link, per_router) =
        rayon::join(|| by_capacity(LabelSpace::PerLink), || by_capacity(LabelSpace::PerRouter));

    let roomiest = &networks[networks.len() - 1];
    Ok(Experiment {
        name: "The European map",
        source: "thesis, 3.6",
        inputs: format!(
            "{map}, with {} demands of {} units in all between the {edge_routers} of lowest degree, \
             and the map's own metrics.",
            roomiest.demands.iter().count(),
            units(roomiest.demands.iter().map(|demand| demand.bandwidth)),
        ),
        is_stand_in: setup.europe.is_none(),
        tables: vec![
            Table::new("Labels by link capacity, with a table for each link", per_link?)
                .plotted(PLOT),
            Table::new("The same, with a table for each router", per_router?),
            Table::new(
                "The greatest capacity, against the optimum for the same routes",
                heuristics(setup, roomiest)?,
            ),
        ],
    })
}

/// The same demands at any capacity.
fn loaded(
    setup: &Setup,
    topology: &Topology,
    edge_routers: usize,
    capacity: u32,
) -> Result<Network, Error> {
    let mut network = Network::new(topology.clone());
    network.set_capacities(Some(Bandwidth::optical_carrier(capacity)));
    let edge = lowest_degree(topology, edge_routers);
    Traffic::Carriers(MIX).add_to(&mut network, &edge, &mut setup.random(1))?;
    Ok(network)
}

fn routings(
    setup: &Setup,
    network: &Network,
    capacity: u32,
    label_space: LabelSpace,
) -> Result<Row, Error> {
    let plan = |routing, method| {
        Plan::new(network, &PlanOptions { routing, label_space, ..setup.options(method) })
    };
    let pira = plan(Routing::Pira, Method::MostProfitableTunnel)?;
    let joint = plan(Routing::Joint { max_stretch: Routing::USUAL_STRETCH }, Method::Best)?;
    let offered = units(network.demands.iter().map(|demand| demand.bandwidth));
    let blocked = |plan: &Plan| saving(units(plan.lsps.iter().map(|lsp| lsp.bandwidth)), offered);
    Ok(Row::default()
        .with("capacity", capacity as usize)
        .with("cspf merge", plan(Routing::Cspf, Method::Merge)?.summary.labels)
        .with("cspf mptf", plan(Routing::Cspf, Method::MostProfitableTunnel)?.summary.labels)
        .with("cspf best", plan(Routing::Cspf, Method::Best)?.summary.labels)
        .with("pira mptf", pira.summary.labels)
        .with("pira best", plan(Routing::Pira, Method::Best)?.summary.labels)
        .with("joint", joint.summary.labels)
        .with("vs pira mptf", excess(joint.summary.labels, pira.summary.labels))
        .with("pira blocks", blocked(&pira))
        .with("joint blocks", blocked(&joint)))
}

fn heuristics(setup: &Setup, network: &Network) -> Result<Vec<Row>, Error> {
    let mut rows = Vec::new();
    for (name, routing) in [("cspf", Routing::Cspf), ("pira", Routing::Pira)] {
        let plan = |method| Plan::new(network, &PlanOptions { routing, ..setup.options(method) });
        let plans: Vec<Plan> = HEURISTICS.into_par_iter().map(plan).collect::<Result<_, _>>()?;
        let bound = plans.iter().map(|plan| plan.summary.lower_bound).max().unwrap_or(0);
        rows.extend(plans.iter().map(|plan| {
            let loads = plan.loads();
            Row::default()
                .with("routing", name)
                .with("method", plan.options.method.name())
                .with("labels", plan.summary.labels)
                .with("gap", excess(plan.summary.labels, bound))
                .with("largest table", plan.summary.max_per_table)
                .with("peak load", units(loads.iter().copied().max().into_iter()))
                .with("arcs used", loads.iter().filter(|&&load| load > Bandwidth::ZERO).count())
        }));
    }
    Ok(rows)
}

fn units(bandwidths: impl Iterator<Item = Bandwidth>) -> usize {
    let total: f64 = bandwidths.map(Bandwidth::as_f64).sum();
    (total / Bandwidth::optical_carrier(1).as_f64()).round() as usize
}
