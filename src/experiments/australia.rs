//! Merging and tunnels on the Australian map: how much they save, and where.

use rayon::prelude::*;

use super::figures::{Experiment, Figure, Plot, Row, Table};
use super::{Error, Setup, diverse, excess, saving};
use crate::network::generate::{Shape, lowest_degree};
use crate::{Method, Plan};

const EDGE_ROUTERS: usize = 9;
const LOADS: [usize; 2] = [300, 500];
/// `best` comes last, for its lower bound.
const METHODS: [Method; 7] = [
    Method::Trees,
    Method::Merge,
    Method::LongestSegment,
    Method::MostCongestedSpace,
    Method::MostProfitableTunnel,
    Method::DecomposeAndMatch,
    Method::Best,
];

const PLOT: Plot = Plot {
    name: "australia",
    across: "Hops from the edge",
    up: "Labels saved, in percent",
    columns: &["trees", "merge", "lsf", "mptf", "best"],
};

pub(super) fn run(setup: &Setup) -> Result<Experiment, Error> {
    let (topology, map) =
        setup.map_or(setup.australia.as_ref(), Shape::PowerLaw { links: 45 }, 28)?;
    let edge = lowest_degree(&topology, EDGE_ROUTERS);
    let trial = |lsps| {
        let network = diverse::network(&topology, &edge, lsps, &mut setup.random(1))?;
        Ok(setup.plans(&network, METHODS)?)
    };
    let loads: Vec<Vec<Plan>> = LOADS.into_par_iter().map(trial).collect::<Result<_, Error>>()?;
    let heaviest = &loads[LOADS.len() - 1];
    Ok(Experiment {
        name: "The Australian map",
        source: "thesis, 1.2.5 and 2.3.3; article, II.C and VI",
        inputs: format!(
            "{map}, with LSPs on diverse paths between the {EDGE_ROUTERS} of lowest degree."
        ),
        is_stand_in: setup.australia.is_none(),
        tables: vec![
            Table::new("Labels saved", loads.iter().map(|plans| saved(plans)).collect()),
            Table::new("The heaviest load, against the optimum", gaps(heaviest)),
            Table::new(
                "The heaviest load: labels saved by distance from the edge",
                by_distance(heaviest),
            )
            .plotted(PLOT),
        ],
    })
}

fn saved(plans: &[Plan]) -> Row {
    let unreduced = plans[0].summary.unreduced;
    let saved = |plan: &Plan| (plan.options.method.name(), saving(plan.summary.labels, unreduced));
    Row::default()
        .with("LSPs", plans[0].lsps.len())
        .with("unreduced", unreduced)
        .with_all(plans.iter().map(saved))
}

/// The optimum is no lower than the bound, so no gap to it is wider than the one given.
fn gaps(plans: &[Plan]) -> Vec<Row> {
    let bound = plans[plans.len() - 1].summary.lower_bound;
    let row = |plan: &Plan| {
        Row::default()
            .with("method", plan.options.method.name())
            .with("labels", plan.summary.labels)
            .with("lower bound", bound)
            .with("gap", excess(plan.summary.labels, bound))
            .with("header bytes", Figure::Mean(plan.mean_header_bytes()))
    };
    plans.iter().map(row).collect()
}

fn by_distance(plans: &[Plan]) -> Vec<Row> {
    let ranks: Vec<_> = plans.iter().map(Plan::savings_by_distance).collect();
    let rows = ranks[0].iter().filter(|rank| rank.unreduced > 0).map(|rank| {
        let savings = plans.iter().zip(&ranks).map(|(plan, ranks)| {
            (plan.options.method.name(), saving(ranks[rank.distance].labels, rank.unreduced))
        });
        Row::default()
            .with("distance", rank.distance)
            .with("routers", rank.routers)
            .with("unreduced", rank.unreduced)
            .with_all(savings)
    });
    rows.collect()
}
