//! A finished design: its size, why it leaves demands out, and the virtual network that it makes.

use std::collections::{BTreeMap, BTreeSet};

use serde::Serialize;

use super::state::{State, TourId};
use crate::network::{Bandwidth, Demand, Invalid, Link, Network, Node, NodeId, Topology};
use crate::wavelength::{Blocked, OpticalRoute, SpanId};

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Design {
    pub routes: Vec<OpticalRoute>,
    /// The routes that each demand rides in turn, each to its end. None, if it is blocked.
    pub journeys: Vec<Vec<usize>>,
    pub blocked: Vec<Blocked>,
    /// No design carries more, or as much with fewer switchings.
    pub is_optimal: bool,
}

/// The size of a design.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Summary {
    /// The demands that it carries.
    pub routed: usize,
    /// Those that it does not.
    pub blocked: usize,
    /// The bandwidth of all demands.
    pub offered: f64,
    /// That of those that it carries.
    pub carried: f64,
    /// The optical routes that demands ride, summed over the demands.
    pub virtual_hops: usize,
    /// The most that one demand rides.
    pub max_virtual_hops: usize,
    /// The times that a demand changes routes, each of which takes a label.
    pub switchings: usize,
    /// Its lightpaths or lighttours.
    pub optical_routes: usize,
    /// Different wavelengths in use anywhere.
    pub wavelengths: usize,
    /// The links of all those.
    pub wavelength_links: usize,
    /// Where routes end.
    pub ports: usize,
    /// Where traffic is put into them.
    pub transmitters: usize,
    /// No design carries more, or as much with fewer switchings.
    pub optimal: bool,
}

impl Design {
    pub(super) fn new(state: &State, is_optimal: bool) -> Self {
        let ids: Vec<TourId> = state.tours().map(|(id, _)| id).collect();
        let journeys = state.journeys.iter().map(|journey| {
            journey.iter().map(|id| ids.partition_point(|other| other < id)).collect()
        });
        let blocked = state
            .problem
            .demands
            .iter()
            .zip(&state.journeys)
            .filter(|(_, journey)| journey.is_empty());
        Self {
            routes: state
                .problem
                .plant
                .light(state.tours().map(|(_, tour)| (&tour.spans[..], tour.colour))),
            journeys: journeys.collect(),
            blocked: blocked.map(|(demand, _)| diagnose(state, demand)).collect(),
            is_optimal,
        }
    }

    /// Each route of a journey, with the node at which the demand boards it.
    pub fn boardings(
        &self,
        demand: &Demand,
        journey: &[usize],
    ) -> impl Iterator<Item = (usize, NodeId)> {
        journey.iter().copied().zip(
            [demand.from].into_iter().chain(journey.iter().map(|&route| self.routes[route].end())),
        )
    }

    /// For each route, the traffic that it takes on at each node where it does, in order.
    pub fn insertions(&self, demands: &[&Demand]) -> Vec<Vec<(NodeId, Bandwidth)>> {
        let mut loads: BTreeMap<(usize, NodeId), Bandwidth> = BTreeMap::new();
        for (demand, journey) in demands.iter().zip(&self.journeys) {
            self.boardings(demand, journey)
                .for_each(|boarding| *loads.entry(boarding).or_default() += demand.bandwidth);
        }
        let of_route = |(index, route): (usize, &OpticalRoute)| {
            route
                .nodes
                .iter()
                .filter_map(|&node| Some((node, *loads.get(&(index, node))?)))
                .collect()
        };
        self.routes.iter().enumerate().map(of_route).collect()
    }

    pub fn summary(&self, demands: &[&Demand]) -> Summary {
        let hops = || self.journeys.iter().map(Vec::len);
        let carried: Bandwidth = demands
            .iter()
            .zip(hops())
            .filter(|&(_, hops)| hops > 0)
            .map(|(demand, _)| demand.bandwidth)
            .sum();
        let wavelengths = || self.routes.iter().flat_map(|route| &route.wavelengths);
        Summary {
            routed: demands.len() - self.blocked.len(),
            blocked: self.blocked.len(),
            offered: demands.iter().map(|demand| demand.bandwidth).sum::<Bandwidth>().as_f64(),
            carried: carried.as_f64(),
            virtual_hops: hops().sum(),
            max_virtual_hops: hops().max().unwrap_or(0),
            switchings: hops().map(|hops| hops.saturating_sub(1)).sum(),
            optical_routes: self.routes.len(),
            wavelengths: wavelengths().collect::<BTreeSet<_>>().len(),
            wavelength_links: wavelengths().count(),
            ports: self.routes.len(),
            transmitters: self.insertions(demands).iter().map(Vec::len).sum(),
            optimal: self.is_optimal,
        }
    }

    /// A one-way link from each insertion point to its route's end, and the carried demands, pinned.
    /// Links have no capacity, as those of one route share theirs. Their fibres are their risk groups.
    pub fn virtual_network(
        &self,
        physical: &Topology,
        demands: &[&Demand],
    ) -> Result<Network, Invalid> {
        let mut topology = Topology::new(&physical.name)?;
        for node in physical.nodes() {
            topology.add_node(Node {
                target: Default::default(),
                is_unmanaged: false,
                ..node.clone()
            })?;
        }
        for ((route, stops), number) in
            self.routes.iter().zip(self.insertions(demands)).zip(0usize..)
        {
            for (stop, _) in stops {
                let lighttour = Some(number.to_string().into());
                let spans = route.nodes.windows(2).skip_while(|span| span[0] != stop);
                let mut risks: Vec<String> =
                    spans.flat_map(|span| fibre_risks(physical, span[0], span[1])).collect();
                risks.sort_unstable();
                risks.dedup();
                topology.add_link(Link {
                    risks,
                    directed: true,
                    lighttour,
                    ..Link::between(stop, route.end())
                })?;
            }
        }
        let mut network = Network::new(topology);
        for (&demand, journey) in
            demands.iter().zip(&self.journeys).filter(|(_, journey)| !journey.is_empty())
        {
            let pinned = Some(
                self.boardings(demand, journey).map(|(_, node)| node).chain([demand.to]).collect(),
            );
            network.demands.insert(
                Demand {
                    pinned,
                    protect: Default::default(),
                    max_hops: None,
                    constraints: None,
                    ..demand.clone()
                },
                &network.topology,
            )?;
        }
        Ok(network)
    }
}

/// What a route of the demand's own would lack.
fn diagnose(state: &State, demand: &Demand) -> Blocked {
    let (problem, &Demand { from, to, .. }) = (state.problem, demand);
    let (plant, name) = (problem.plant, |node| problem.plant.topology.name_of(node));
    let room = |&&span: &&SpanId| {
        (0..state.occupancy.colours())
            .map(|colour| state.occupancy.room(span, colour))
            .sum::<usize>()
    };
    let (resource, reason) = match problem.paths.between(from, to).first() {
        _ if demand.bandwidth > problem.rules.capacity => {
            ("capacity", format!("it is larger than a wavelength of {}", problem.rules.capacity))
        }
        None if problem.paths.hops(from, to).is_none() => {
            ("fibre", format!("no fibre leads from {} to {}", name(from), name(to)))
        }
        _ if !state.has_port(to) => ("ports", format!("{} has no free port", name(to))),
        _ if !state.has_transmitter(from) => {
            ("transmitters", format!("{} has no free transmitter", name(from)))
        }
        None => {
            ("reach", format!("{} is beyond the hop or length limit from {}", name(to), name(from)))
        }
        Some(path) => {
            let fullest = &plant.spans[*path.iter().min_by_key(room).unwrap_or(&path[0])];
            (
                "wavelengths",
                format!(
                    "no wavelength is free all the way; the fullest link is {} to {}",
                    name(fullest.from),
                    name(fullest.to)
                ),
            )
        }
    };
    Blocked { name: demand.name.clone(), resource, reason }
}

/// The fibre between two neighbours, by one name in both directions, and the groups that it is in.
/// Parallel links count as one, since a route does not say which it takes.
fn fibre_risks(physical: &Topology, from: NodeId, to: NodeId) -> Vec<String> {
    let links = physical.arcs_between(from, to).map(|arc| physical.link_of(arc));
    let [first, second] = [from.min(to), from.max(to)].map(|node| physical.name_of(node));
    links.flat_map(|link| link.risks.clone()).chain([format!("fibre:{first}-{second}")]).collect()
}
