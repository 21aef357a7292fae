//! The experiments of Solano's thesis, *Label Space Reduction in GMPLS and All-Optical Label
//! Swapping Networks*, and of the article *Label Space Reduction in MPLS Networks: How Much Can A
//! Single Stacked Label Do?*, on seeded demands.
//!
//! Knows nothing of files or of how figures are shown. `docs/experiments.md` sets the results
//! beside the published ones.

mod australia;
mod diverse;
mod europe;
mod figures;
mod power_law;

use rand::SeedableRng;
use rand_pcg::Pcg64;

use crate::network::generate::Shape;
use crate::network::{Invalid, Network, Topology};
use crate::{LabelSpace, Method, Plan, PlanError, PlanOptions, hash};
pub(crate) use figures::{Experiment, Figure, Plot, Row};

/// The inputs of the experiments. A generated topology stands in for a map that is missing.
#[derive(Default)]
pub(crate) struct Setup {
    pub australia: Option<Topology>,
    pub europe: Option<Topology>,
    pub seed: u64,
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum Error {
    #[error("the map {map:?} does not suit its experiment: {cause}")]
    Unsuitable { map: String, cause: &'static str },
    #[error(transparent)]
    Invalid(#[from] Invalid),
    #[error(transparent)]
    Plan(#[from] PlanError),
}

type Trial = fn(&Setup) -> Result<Experiment, Error>;

/// In the order of the thesis.
pub(crate) const ALL: [Trial; 4] =
    [power_law::merging, power_law::tunnels, australia::run, europe::run];

impl Setup {
    /// A generator for each trial, so that no result depends on which others ran before it.
    fn random(&self, trial: u64) -> Pcg64 {
        Pcg64::seed_from_u64(hash::stable(
            [self.seed, trial].into_iter().flat_map(u64::to_le_bytes),
        ))
    }

    /// With a table for each link, as the papers count.
    fn options(&self, method: Method) -> PlanOptions {
        let (label_space, seed) = (LabelSpace::PerLink, self.seed);
        PlanOptions { method, label_space, seed, ..PlanOptions::default() }
    }

    fn plans<const N: usize>(
        &self,
        network: &Network,
        methods: [Method; N],
    ) -> Result<Vec<Plan>, PlanError> {
        methods.iter().map(|&method| Plan::new(network, &self.options(method))).collect()
    }

    /// The map, or else a stand-in, and a sentence that says which.
    fn map_or(
        &self,
        map: Option<&Topology>,
        shape: Shape,
        nodes: usize,
    ) -> Result<(Topology, String), Error> {
        let (topology, origin) = match map {
            Some(map) => (map.clone(), "The given map"),
            None => (
                shape.build("stand-in", nodes, None, &mut self.random(0))?,
                "No map was given, so a generated topology stands in. It",
            ),
        };
        let (routers, links) = (topology.nodes().len(), topology.links().len());
        // Fewer leave no core behind the edge, and the demands grow with the square of the routers.
        if !(10..=100).contains(&routers) {
            let cause = "it must have from 10 to 100 routers";
            return Err(Error::Unsuitable { map: topology.name, cause });
        }
        Ok((topology, format!("{origin} has {routers} routers and {links} links")))
    }
}

/// The percentage by which `labels` is below `reference`.
fn saving(labels: usize, reference: usize) -> Figure {
    Figure::percent(reference as f64 - labels as f64, reference)
}

/// The percentage by which `labels` is above `reference`.
fn excess(labels: usize, reference: usize) -> Figure {
    Figure::percent(labels as f64 - reference as f64, reference)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_stand_in_is_declared_and_the_seed_fixes_the_figures() {
        let run = |seed| {
            let experiment = australia::run(&Setup { seed, ..Setup::default() }).unwrap();
            assert!(experiment.is_stand_in && experiment.inputs.contains("stands in"));
            serde_json::to_string(&experiment).unwrap()
        };
        let first = run(0);
        assert_eq!(first, run(0));
        assert_ne!(first, run(1));
    }

    #[test]
    fn a_map_that_is_tiny_or_in_pieces_is_refused() {
        for map in [Topology::numbered(2, &[(0, 1)]), Topology::numbered(28, &[(0, 1)])] {
            let setup = Setup { australia: Some(map), ..Setup::default() };
            assert!(matches!(australia::run(&setup), Err(Error::Unsuitable { .. })));
        }
    }
}
