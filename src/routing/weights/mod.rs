//! IGP weights that spread the load, from chapter 3 of Bagula's thesis, *Hybrid Routing in Next
//! Generation IP Networks*.
//!
//! Traffic follows all shortest paths, split equally at each router ([`ecmp`]). An [`evolution`]
//! breeds weights in one of two [`genome`]s, improves each by a local [`search`], and ranks them
//! under a [`penalty`] for broken constraints. No routing at all can beat the [`bound`].

mod bound;
mod ecmp;
mod evolution;
mod genome;
mod penalty;
mod search;
#[cfg(test)]
mod tests;

use std::ops::ControlFlow;

use crate::network::{Metric, Network};
pub(crate) use bound::Bound;
pub(crate) use ecmp::Score;
use ecmp::{Loads, Traffic};
use genome::{Expressions, Plain};

/// Weights are whole numbers from 1 to this.
const HEAVIEST: u64 = 64;
/// Destinations times arcs. The loads of one set of weights take 16 bytes for each.
const LARGEST: usize = 4_000_000;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum Algorithm {
    #[default]
    Memetic,
    GeneExpression,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum PenaltyKind {
    #[default]
    Adaptive,
    CoEvolutionary,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Options {
    pub algorithm: Algorithm,
    pub penalty: PenaltyKind,
    /// The most demands on one arc: `n*` of (3.3). A demand that is split counts in part.
    pub max_flows: Option<f64>,
    pub seed: u64,
    pub effort: f64,
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum Error {
    #[error("no link has a capacity, so none can be overloaded; pass --link-capacity")]
    NoCapacity,
    #[error("every link has a capacity of 0, so no weights are better than others")]
    NoRoom,
    #[error(
        "no demand with a bandwidth can be routed; pass --demands, or make some with `shimmer generate --topology FILE --traffic gravity`"
    )]
    NoTraffic,
    #[error("the demand {0:?} is multicast, which IGP weights do not route")]
    Multicast(String),
    #[error("destinations times links may be at most {}", LARGEST / 2)]
    TooLarge,
}

pub(crate) struct Optimised {
    /// By arc. They are the network's own if none better were found.
    pub metrics: Vec<Metric>,
    /// By arc, under those metrics.
    pub utilisations: Vec<f64>,
    pub score: Score,
    pub given: Score,
    pub inverse_capacity: Score,
    pub bound: Bound,
    /// The demands whose ends are not connected, and which are left out.
    pub disconnected: usize,
}

/// Tells `watch` how many generations are done, and of how many.
pub(crate) fn optimise(
    network: &Network,
    options: &Options,
    watch: &dyn Fn(u64, u64) -> ControlFlow<()>,
) -> Result<Optimised, Error> {
    let topology = &*network.topology;
    let traffic = Traffic::new(network, options.max_flows)?;
    let given: Vec<u64> =
        topology.arc_ids().map(|arc| topology.metric(arc).millionths().max(1)).collect();
    let inverse = traffic.inverse_capacities();
    let starts = [scaled(&given), scaled(&inverse), vec![1; given.len()]];
    let bound = bound::multi_commodity(&traffic);
    let evolve = match options.algorithm {
        Algorithm::Memetic => evolution::run::<Plain>,
        Algorithm::GeneExpression => evolution::run::<Expressions>,
    };
    let found = Loads::new(&traffic, evolve(&traffic, &starts, bound.peak, options, watch));
    let (given, inverse) = (Loads::new(&traffic, given), Loads::new(&traffic, inverse));

    let scores = [&given, &inverse].map(Loads::score);
    let rivals = [(given, 1), (inverse, 1_000_000), (found, 1_000_000)].into_iter();
    let (best, unit) = rivals
        .reduce(|best, next| if next.0.score().beats(&best.0.score()) { next } else { best })
        .expect("there are three");
    Ok(Optimised {
        metrics: best
            .weights()
            .iter()
            .map(|weight| Metric::from_millionths(weight * unit))
            .collect(),
        utilisations: best.utilisations().collect(),
        score: best.score(),
        given: scores[0],
        inverse_capacity: scores[1],
        bound,
        disconnected: traffic.disconnected,
    })
}

/// Brought into the range of the search, with the lightest at 8 if that leaves room for the rest.
fn scaled(weights: &[u64]) -> Vec<u64> {
    let [least, most] = [weights.iter().min(), weights.iter().max()].map(|end| *end.unwrap_or(&1));
    let factor = (8.0 / least as f64).min(HEAVIEST as f64 / most as f64);
    let scale = |&weight: &u64| ((weight as f64 * factor).round() as u64).clamp(1, HEAVIEST);
    weights.iter().map(scale).collect()
}
