//! Grooming: lightpaths or lighttours, and the demands that share them, with the fewest switchings.

mod options;

use serde::Serialize;

use super::{VERSION, names, warn_of_ignored_attributes};
use crate::network::{Demand, NodeId, Topology};
pub use crate::wavelength::Blocked;
use crate::wavelength::groom::slots::{self, Outcome, Trial};
use crate::wavelength::groom::{self, Design};
pub use crate::wavelength::groom::{Architecture, Method, Summary};
use crate::wavelength::{self, OpticalRoute};
use crate::{Bandwidth, Error, Network};
pub use options::{Emulation, Options};

/// A groomed design, which an independent checker has accepted.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Report {
    version: u32,
    pub(crate) architecture: &'static str,
    /// Its size.
    pub summary: Summary,
    /// Its lightpaths or lighttours.
    pub routes: Vec<Route>,
    /// The demands that it carries.
    pub demands: Vec<Journey>,
    /// Those that it does not.
    pub blocked: Vec<Blocked>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) emulation: Option<Emulated>,
    #[serde(skip)]
    pub(crate) design: Design,
    #[serde(skip)]
    pub(crate) network: Network,
}

/// A lightpath or a lighttour.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Route {
    /// Its nodes.
    pub path: Vec<String>,
    /// Its one wavelength, unless it is converted on the way.
    pub wavelength: Option<usize>,
    /// Its wavelength on each link.
    pub wavelengths: Vec<usize>,
    /// The bandwidth that it carries.
    #[serde(serialize_with = "as_number")]
    pub load: Bandwidth,
    /// The nodes where traffic boards.
    pub insertions: Vec<String>,
}

/// The way of one demand.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Journey {
    /// The demand's name.
    pub name: String,
    /// Its bandwidth.
    #[serde(serialize_with = "as_number")]
    pub bandwidth: Bandwidth,
    /// Its ends, and where it is switched.
    pub path: Vec<String>,
    /// The positions of the routes that it rides, each to its end.
    pub routes: Vec<usize>,
}

fn as_number<S: serde::Serializer>(bandwidth: &Bandwidth, out: S) -> Result<S::Ok, S::Error> {
    out.serialize_f64(bandwidth.as_f64())
}

#[derive(Clone, Debug, Serialize)]
pub(crate) struct Emulated {
    #[serde(flatten)]
    pub outcome: Outcome,
    pub points: Vec<Point>,
}

#[derive(Clone, Debug, Serialize)]
pub(crate) struct Point {
    pub route: usize,
    pub node: String,
    pub inserted: u64,
    pub lost: u64,
    pub free_share: f64,
    pub mean_delay: f64,
    pub max_delay: u64,
    pub starved: u64,
}

/// Grooms the demands of `network`.
pub fn run(network: &Network, options: &Options) -> Result<Report, Error> {
    options.check()?;
    let (topology, rules) = (&*network.topology, options.rules(network)?);
    let demands = wavelength::unicast(network)?;
    let design = groom::groom(&options.plant(network)?, rules, &demands, &options.search())?;
    warn_of_ignored_attributes(network);

    let routes = design.routes.iter().zip(design.insertions(&demands));
    let carried = demands.iter().zip(&design.journeys).filter(|(_, routes)| !routes.is_empty());
    let emulation = options.emulation.map(|Emulation { load, slots, monitors }| {
        let trial = Trial { load, slots, seed: options.seed, has_monitors: monitors };
        Emulated::new(slots::emulate(&design, &demands, rules.capacity, trial), slots, topology)
    });
    Ok(Report {
        version: VERSION,
        architecture: if options.architecture == Architecture::Lightpaths { "g" } else { "g+" },
        summary: design.summary(&demands),
        routes: routes.map(|(route, stops)| Route::new(route, &stops, topology)).collect(),
        demands: carried
            .map(|(demand, routes)| Journey::new(demand, routes, &design, topology))
            .collect(),
        blocked: design.blocked.clone(),
        emulation,
        design,
        network: network.clone(),
    })
}

impl Report {
    /// The network that the routers see: a one-way link from each insertion point to its route's end,
    /// and the carried demands, pinned. It is planned like any other.
    pub fn virtual_network(&self) -> Result<Network, Error> {
        let demands = wavelength::unicast(&self.network)?;
        Ok(self.design.virtual_network(&self.network.topology, &demands)?)
    }
}

impl Route {
    fn new(route: &OpticalRoute, stops: &[(NodeId, Bandwidth)], topology: &Topology) -> Self {
        let OpticalRoute { nodes, wavelengths } = route;
        Self {
            path: names(topology, nodes.iter().copied()),
            wavelength: Some(wavelengths[0])
                .filter(|first| wavelengths.iter().all(|it| it == first)),
            wavelengths: wavelengths.clone(),
            load: stops.iter().map(|&(_, load)| load).sum(),
            insertions: names(topology, stops.iter().map(|&(node, _)| node)),
        }
    }
}

impl Journey {
    fn new(demand: &Demand, routes: &[usize], design: &Design, topology: &Topology) -> Self {
        let boardings = design.boardings(demand, routes).map(|(_, node)| node);
        Self {
            name: demand.name.clone(),
            bandwidth: demand.bandwidth,
            path: names(topology, boardings.chain([demand.to])),
            routes: routes.to_vec(),
        }
    }
}

impl Emulated {
    fn new(outcome: Outcome, slots: u64, topology: &Topology) -> Self {
        let points = outcome.points.iter().map(|point| Point {
            route: point.route,
            node: topology.name_of(point.node).to_owned(),
            inserted: point.inserted,
            lost: point.lost,
            free_share: point.free as f64 / slots as f64,
            mean_delay: point.mean_delay(),
            max_delay: point.max_delay,
            starved: point.starved,
        });
        Self { points: points.collect(), outcome }
    }
}
