//! The two experiments on power-law networks: merging against trees, and the tunnel heuristics.

use rand::RngExt;
use rand::seq::IndexedRandom;
use rayon::prelude::*;

use super::figures::{Experiment, Figure, Plot, Row, Table};
use super::{Error, Setup, diverse, saving};
use crate::Method;
use crate::network::generate::{Shape, lowest_degree};
use crate::network::{Demand, Network, NodeId};

pub(super) fn merging(setup: &Setup) -> Result<Experiment, Error> {
    let trial = |lsps: usize| {
        let mut random = setup.random(lsps as u64);
        let topology = Shape::PowerLaw { links: 40 }.build("power-law", 20, None, &mut random)?;
        let network = diverse::network(&topology, &lowest_degree(&topology, 4), lsps, &mut random)?;
        let plans = setup.plans(&network, [Method::Trees, Method::Merge])?;
        Ok([0, 1].map(|index| plans[index].summary.labels))
    };
    let counts: Vec<_> = (12..=100).into_par_iter().map(trial).collect::<Result<_, Error>>()?;

    let row = |(name, percent): (&'static str, usize)| {
        let saves = |&&[trees, merged]: &&[usize; 2]| {
            merged < trees && 100 * (trees - merged) >= percent * trees
        };
        let trials = Figure::percent(counts.iter().filter(saves).count() as f64, counts.len());
        Row::default().with("merging saves", name).with("trials", trials)
    };
    let least = [("anything", 0), ("1%", 1), ("2%", 2), ("3%", 3), ("4%", 4)];
    Ok(Experiment {
        name: "Full merging against trees",
        source: "thesis, 1.2.6",
        inputs: format!(
            "{} power-law networks of 20 routers and 40 links, with 12 to 100 LSPs on diverse \
             paths between 4 edge routers.",
            counts.len()
        ),
        is_stand_in: false,
        tables: vec![Table::new("Trials with at least this saving", least.map(row).into())],
    })
}

pub(super) fn tunnels(setup: &Setup) -> Result<Experiment, Error> {
    const METHODS: [Method; 6] = [
        Method::Merge,
        Method::LongestSegment,
        Method::MostCongestedSpace,
        Method::MostProfitableTunnel,
        Method::DecomposeAndMatch,
        Method::Best,
    ];
    const PLOT: Plot = Plot {
        name: "multicast",
        across: "Multicast demands",
        up: "Labels saved, in percent",
        columns: &["merge", "lsf", "mcsf", "best"],
    };
    const NETWORKS: u64 = 5;
    let row = |demands: usize, most_receivers: usize| {
        let (mut unreduced, mut labels) = (0, [0; METHODS.len()]);
        for trial in 0..NETWORKS {
            let plans = setup.plans(&multicast(setup, trial, demands, most_receivers)?, METHODS)?;
            unreduced += plans[0].summary.unreduced;
            labels.iter_mut().zip(&plans).for_each(|(sum, plan)| *sum += plan.summary.labels);
        }
        let savings = labels.map(|labels| saving(labels, unreduced));
        Ok(Row::default()
            .with("demands", demands)
            .with("unreduced", Figure::Mean(unreduced as f64 / NETWORKS as f64))
            .with_all(METHODS.map(Method::name).into_iter().zip(savings)))
    };
    let table = |title, most_receivers| {
        let rows = [4, 8, 16, 32].into_par_iter().map(|demands| row(demands, most_receivers));
        Ok::<_, Error>(Table::new(title, rows.collect::<Result<_, Error>>()?))
    };
    Ok(Experiment {
        name: "Tunnels for multicast",
        source: "thesis, 2.2.4",
        inputs: format!(
            "{NETWORKS} power-law networks of 50 routers and 150 links, whose metrics are random \
             powers of two from 1 to 32,768. A demand is a tree of shortest paths to random routers."
        ),
        is_stand_in: false,
        tables: vec![
            table("Labels saved, with 2 to 10 receivers", 10)?,
            table("With 2 or 3 receivers", 3)?.plotted(PLOT),
        ],
    })
}

/// With more `demands`, the same trial has the same network and starts with the same demands.
fn multicast(
    setup: &Setup,
    trial: u64,
    demands: usize,
    most_receivers: usize,
) -> Result<Network, Error> {
    let mut random = setup.random(trial);
    let topology = Shape::PowerLaw { links: 150 }.build("power-law", 50, None, &mut random)?;
    let routers: Vec<NodeId> = topology.node_ids().collect();
    let mut network = Network::new(diverse::reweighted(&topology, &mut random)?);
    for _ in 0..demands {
        let egresses = random.random_range(2..=most_receivers);
        let ends: Vec<NodeId> = routers.sample(&mut random, 1 + egresses).copied().collect();
        let demand = Demand { also_to: ends[2..].into(), ..Demand::between(ends[0], ends[1]) };
        network.demands.insert(demand, &network.topology)?;
    }
    Ok(network)
}
