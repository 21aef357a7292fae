//! The optical equipment, and how to groom onto it.

use std::time::Duration;

use super::{Architecture, Method};
use crate::error::check_range;
use crate::wavelength::groom::{self, Rules, Weights};
use crate::wavelength::{Equipment, Plant};
use crate::{Bandwidth, Error, Network};

/// The optical equipment, and how to groom onto it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// How the design is found.
    pub method: Method,
    /// Where a route can take on traffic.
    pub architecture: Architecture,
    /// Each demand takes just one route.
    pub single_hop: bool,
    /// On each fibre, from 1 to 1,024.
    pub wavelengths: usize,
    /// In each direction of each link, from 1 to 255.
    pub fibres: usize,
    /// Every node can move a route to another wavelength.
    pub conversion: bool,
    /// Of one wavelength, in the network's unit. `None` is OC-48.
    pub capacity: Option<Bandwidth>,
    /// How many routes can end at a node that has no `ports` of its own. `None` is any number.
    pub ports: Option<u32>,
    /// The same for the nodes named here, whatever they have of their own.
    pub ports_at: Vec<(String, u32)>,
    /// How many routes a node can put traffic into. `None` is any number.
    pub transmitters: Option<u32>,
    /// The most links of one route.
    pub max_hops: Option<u32>,
    /// The longest that one route may be, in kilometres.
    pub max_length: Option<f64>,
    /// The same network, options and seed give the same design.
    pub seed: u64,
    /// Multiplies the work of the search.
    pub effort: f64,
    /// For Shortest-2-Shortest, the weight of a fibre with a free wavelength.
    pub fibre_weight: u32,
    /// For Shortest-2-Shortest, the weight of a ride on an existing route.
    pub tour_weight: u32,
    /// For [`Method::Exact`].
    pub time_limit: Duration,
    /// Also send packets through the design, slot by slot.
    pub emulation: Option<Emulation>,
}

/// Packets to send through a design.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Emulation {
    /// The share of its bandwidth that each demand sends, from 0 to 10.
    pub load: f64,
    /// How long to run.
    pub slots: u64,
    /// Nodes look for a free slot before they send.
    pub monitors: bool,
}

impl Default for Emulation {
    fn default() -> Self {
        Self { load: 0.9, slots: 20_000, monitors: true }
    }
}

impl Default for Options {
    fn default() -> Self {
        Self {
            method: Method::Search,
            architecture: Architecture::Lighttours,
            single_hop: false,
            wavelengths: 16,
            fibres: 1,
            conversion: false,
            capacity: None,
            ports: None,
            ports_at: Vec::new(),
            transmitters: None,
            max_hops: None,
            max_length: None,
            seed: 0,
            effort: 1.0,
            fibre_weight: Weights::PUBLISHED[0].fibre,
            tour_weight: Weights::PUBLISHED[0].tour,
            time_limit: Duration::from_secs(60),
            emulation: None,
        }
    }
}

impl Options {
    pub(super) fn check(&self) -> Result<(), Error> {
        check_range("wavelengths", self.wavelengths, 1..=1024)?;
        check_range("fibres", self.fibres, 1..=255)?;
        check_range("effort", self.effort, 0.0..=1e6)?;
        check_range("max_length", self.max_length.unwrap_or(1.0), 0.001..=1e9)?;
        let limits = [
            ("ports", self.ports),
            ("transmitters", self.transmitters),
            ("max_hops", self.max_hops),
        ];
        for (option, limit) in limits {
            check_range(option, limit.unwrap_or(1), 1..=u32::MAX)?;
        }
        let Emulation { load, slots, .. } = self.emulation.unwrap_or_default();
        check_range("load", load, 0.0..=10.0)?;
        check_range("slots", slots, 1..=100_000_000)
    }

    pub(super) fn rules(&self, network: &Network) -> Result<Rules, Error> {
        let capacity = self.capacity.map_or_else(|| network.bandwidth("OC-48"), Ok)?;
        if capacity == Bandwidth::ZERO {
            return Err(Error::options("a wavelength's capacity must be above zero"));
        }
        Ok(Rules { architecture: self.architecture, capacity, is_single_hop: self.single_hop })
    }

    pub(super) fn plant(&self, Network { topology, .. }: &Network) -> Result<Plant, Error> {
        let limit = |most: Option<u32>| most.map_or(usize::MAX, |most| most as usize);
        let equipment = Equipment {
            wavelengths: self.wavelengths,
            fibres: self.fibres,
            converts: self.conversion,
            transmitters: limit(self.transmitters),
            max_hops: limit(self.max_hops),
            max_metres: self.max_length.map_or(u64::MAX, |length| (length * 1e3).round() as u64),
        };
        let mut plant = Plant::new(topology, equipment)?;
        plant.ports =
            topology.nodes().iter().map(|node| limit(node.ports.or(self.ports))).collect();
        for (node, count) in &self.ports_at {
            plant.ports[topology.find(node)?.index()] = *count as usize;
        }
        Ok(plant)
    }

    pub(super) fn search(&self) -> groom::Options {
        let Self { method, seed, effort, time_limit, .. } = *self;
        let weights = Weights { fibre: self.fibre_weight, tour: self.tour_weight };
        groom::Options { method, weights, seed, effort, time_limit }
    }
}
