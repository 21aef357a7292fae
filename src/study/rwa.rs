//! Static routing and wavelength assignment (RWA): a lightpath for each demand, on the fewest
//! wavelengths.

use serde::Serialize;

use super::{VERSION, names, warn_of_ignored_attributes};
use crate::error::check_range;
pub use crate::wavelength::Blocked;
use crate::wavelength::rwa;
use crate::{Error, Network};

/// The fibres, and how hard to search.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// In each direction of each link, from 1 to 255.
    pub fibres: usize,
    /// The same network, options and seed give the same assignment.
    pub seed: u64,
    /// Multiplies the work after which the search stops short of the bound.
    pub effort: f64,
}

impl Default for Options {
    fn default() -> Self {
        Self { fibres: 1, seed: 0, effort: 1.0 }
    }
}

/// An assignment, which an independent checker has accepted.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Report {
    version: u32,
    /// How many it uses.
    pub wavelengths: usize,
    /// No assignment uses fewer, even with converters.
    pub lower_bound: usize,
    /// One for each demand whose ends are connected.
    pub lightpaths: Vec<Lightpath>,
    /// The other demands.
    pub blocked: Vec<Blocked>,
}

/// The lightpath of one demand.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Lightpath {
    /// The demand's name.
    pub name: String,
    /// Its nodes.
    pub path: Vec<String>,
    /// Its wavelength on all its links, from 0.
    pub wavelength: usize,
}

/// Gives each demand of `network` a lightpath.
pub fn run(network: &Network, options: &Options) -> Result<Report, Error> {
    check_range("fibres", options.fibres, 1..=255)?;
    check_range("effort", options.effort, 0.0..=1e6)?;
    let found = rwa::assign(network, options.fibres, options.seed, options.effort)?;
    warn_of_ignored_attributes(network);
    let lightpaths = found.demands.iter().zip(&found.lightpaths).map(|(demand, route)| Lightpath {
        name: demand.name.clone(),
        path: names(&network.topology, route.nodes.iter().copied()),
        wavelength: route.wavelengths[0],
    });
    Ok(Report {
        version: VERSION,
        wavelengths: found.wavelengths,
        lower_bound: found.lower_bound,
        lightpaths: lightpaths.collect(),
        blocked: found.blocked,
    })
}
