//! Tunnels that buy bandwidth from each other, from chapter 8 of Bagula's thesis, *Hybrid Routing in
//! Next Generation IP Networks*.
//!
//! Each demand has one tunnel, which on each link rides one wavelength: a *lane*. A tunnel that is
//! nearly full bids for one more unit. On each of its lanes it takes that from what is spare, or
//! else from the cheapest seller, and it buys if all sellers together ask less than it offers. A
//! seller shrinks all along its own route. So a lane's tunnels and spare always add up to its capacity.

mod price;
mod relocation;
#[cfg(test)]
mod tests;

use super::Survey;
use super::engine::{Clock, Connection, Model, Request};
use super::lsps::{Mean, Offer};
use crate::network::{ArcId, Availabilities, Bandwidth, Demand};
use crate::plan::PlanOptions;
use crate::routing::{self, Placement};
use price::Manager;
pub(crate) use price::Pricing;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Terms {
    pub pricing: Pricing,
    /// Each link's capacity is split equally among them.
    pub wavelengths: usize,
    /// For differentiated pricing, the availability above which a tunnel is highly available.
    /// `None` is the median.
    pub threshold: Option<f64>,
    /// The share of bids that may fail on a lane before a tunnel is moved off it.
    pub tolerance: f64,
}

struct Tunnel {
    /// Its primary is empty if it has no route.
    placement: Placement,
    lanes: Vec<usize>,
    /// In units, each of which is the largest request.
    size: u64,
    used: Bandwidth,
    lsps: u32,
    availability: Option<f64>,
    manager: Manager,
}

#[derive(Clone, Default)]
struct Lane {
    capacity: u64,
    spare: u64,
    riders: Vec<usize>,
    /// Since a tunnel was last moved off it.
    bids: u32,
    failed_bids: u32,
}

pub(super) struct Market<'a> {
    offer: &'a Offer<'a>,
    terms: Terms,
    unit: Bandwidth,
    tunnels: Vec<Tunnel>,
    /// Those of one arc are side by side. An unlimited arc has none.
    lanes: Vec<Lane>,
    availability: Mean,
    trades: u64,
    relocations: u64,
}

impl<'a> Market<'a> {
    /// Tunnels are routed as if each held one request, and start with sizes in proportion to their
    /// demands' bandwidths.
    pub fn new(offer: &'a Offer<'a>, options: &PlanOptions, terms: Terms) -> Self {
        let (topology, unit) = (offer.topology, offer.unit.times(offer.most_units.into()));
        let least: Vec<Demand> =
            offer.demands.iter().map(|demand| demand.anonymous(unit)).collect();
        let placements = routing::route_all(
            topology,
            &least.iter().collect::<Vec<_>>(),
            options.routing,
            &options.tuning,
        );
        let placements: Vec<Placement> =
            placements.into_iter().map(Result::unwrap_or_default).collect();

        let (mut lanes, mut first_lanes) = (Vec::new(), Vec::new());
        for capacity in topology.arc_ids().map(|arc| topology.capacity(arc)) {
            first_lanes.push(capacity.map(|_| lanes.len()));
            let units =
                capacity.map(|capacity| capacity.count_of(unit.times(terms.wavelengths as u64)));
            let lane = units.map(|units| Lane { capacity: units, spare: units, ..Lane::default() });
            lanes.extend(lane.into_iter().flat_map(|lane| vec![lane; terms.wavelengths]));
        }
        let known = Availabilities::known(topology);
        let managers = Manager::of_all(topology, &placements, terms, options.tuning.alpha);
        let mut tunnels = Vec::new();
        for ((placement, manager), demand) in placements.into_iter().zip(managers).zip(&least) {
            let reserving = placement
                .routes()
                .take(1 + usize::from(demand.backup_bandwidth() > Bandwidth::ZERO));
            let board = |arc: &ArcId| {
                let first = first_lanes[arc.index()]?;
                let emptiest = (first..first + terms.wavelengths)
                    .min_by_key(|&lane| lanes[lane].riders.len())?;
                lanes[emptiest].riders.push(tunnels.len());
                Some(emptiest)
            };
            let (lanes, availability) =
                (reserving.flatten().filter_map(board).collect(), known.of(placement.routes()));
            tunnels.push(Tunnel {
                placement,
                lanes,
                size: 0,
                used: Bandwidth::ZERO,
                lsps: 0,
                availability,
                manager,
            });
        }
        let (availability, trades, relocations) = Default::default();
        let mut market =
            Self { offer, terms, unit, tunnels, lanes, availability, trades, relocations };
        market.endow();
        market
    }

    /// Shares out what is spare, again and again, as a share of one lane may not fit another.
    fn endow(&mut self) {
        const ROUNDS: usize = 32;
        let weight = |tunnel: usize| self.offer.demands[tunnel].bandwidth.as_f64().max(1e-9);
        for _ in 0..ROUNDS {
            let has_room = |tunnel: &&usize| self.room(**tunnel) > 0;
            let claims = |lane: &Lane| {
                lane.riders.iter().filter(has_room).map(|&rider| weight(rider)).sum::<f64>()
            };
            let rates: Vec<f64> =
                self.lanes.iter().map(|lane| lane.spare as f64 / claims(lane)).collect();
            for tunnel in 0..self.tunnels.len() {
                let rate =
                    self.tunnels[tunnel].lanes.iter().map(|&lane| rates[lane]).reduce(f64::min);
                let share = rate.map_or(0, |rate| ((rate * weight(tunnel)) as u64).max(1));
                self.resize(tunnel, self.tunnels[tunnel].size + share.min(self.room(tunnel)));
            }
        }
    }

    /// The units that are spare all along a tunnel.
    fn room(&self, tunnel: usize) -> u64 {
        self.tunnels[tunnel]
            .lanes
            .iter()
            .map(|&lane| self.lanes[lane].spare)
            .min()
            .unwrap_or(u64::MAX)
    }

    fn resize(&mut self, tunnel: usize, size: u64) {
        let old = std::mem::replace(&mut self.tunnels[tunnel].size, size);
        for &lane in &self.tunnels[tunnel].lanes {
            self.lanes[lane].spare = self.lanes[lane].spare + old - size;
        }
    }

    /// The whole units of a tunnel that no LSP is in.
    fn idle(&self, tunnel: usize) -> u64 {
        let Tunnel { size, used, .. } = self.tunnels[tunnel];
        (self.unit.times(size) - used).count_of(self.unit)
    }

    /// What one unit is worth to a tunnel, on top of `size` of them.
    fn worth(&self, tunnel: usize, size: u64) -> f64 {
        let Tunnel { used, lsps, manager, .. } = &self.tunnels[tunnel];
        manager.worth(size as f64, used.as_f64() / self.unit.as_f64(), *lsps)
    }

    /// The rider of `lane` that asks least for a unit, and its price.
    fn cheapest_seller(&self, lane: usize, buyer: usize) -> Option<(usize, f64)> {
        let sellers =
            self.lanes[lane].riders.iter().filter(|&&rider| rider != buyer && self.idle(rider) > 0);
        let offers =
            sellers.map(|&seller| (seller, self.worth(seller, self.tunnels[seller].size - 1)));
        offers.min_by(|one, other| one.1.total_cmp(&other.1))
    }

    /// Buys one unit if the price is right. If not, returns the lane where it was dearest.
    fn bid(&mut self, buyer: usize) -> Result<(), usize> {
        let mut budget = self.worth(buyer, self.tunnels[buyer].size);
        let (mut sellers, mut dearest) = (Vec::<usize>::new(), (0, 0.0));
        for &lane in &self.tunnels[buyer].lanes {
            let is_freed = |seller: &usize| self.tunnels[*seller].lanes.contains(&lane);
            if self.lanes[lane].spare == 0 && !sellers.iter().any(is_freed) {
                let (seller, price) = self.cheapest_seller(lane, buyer).ok_or(lane)?;
                dearest = if price >= dearest.1 { (lane, price) } else { dearest };
                budget -= price;
                sellers.push(seller);
            }
        }
        if budget <= 0.0 && !sellers.is_empty() {
            return Err(dearest.0);
        }
        self.trades += u64::from(!sellers.is_empty());
        sellers.into_iter().for_each(|seller| self.resize(seller, self.tunnels[seller].size - 1));
        self.resize(buyer, self.tunnels[buyer].size + 1);
        Ok(())
    }

    /// Whether every lane's capacity is accounted for, and every tunnel holds its LSPs.
    pub fn is_balanced(&self) -> bool {
        let mut taken = vec![0; self.lanes.len()];
        for tunnel in &self.tunnels {
            tunnel.lanes.iter().for_each(|&lane| taken[lane] += tunnel.size);
        }
        self.lanes.iter().zip(taken).all(|(lane, taken)| lane.spare + taken == lane.capacity)
            && self.tunnels.iter().all(|tunnel| tunnel.used <= self.unit.times(tunnel.size))
    }

    pub fn tunnels(&self) -> Vec<(Placement, Bandwidth)> {
        self.tunnels
            .iter()
            .map(|tunnel| (tunnel.placement.clone(), self.unit.times(tunnel.size)))
            .collect()
    }

    pub fn survey(&self) -> Survey {
        let (trades, relocations) = (Some(self.trades), Some(self.relocations));
        Survey { availability: self.availability.get(), trades, relocations, ..Survey::default() }
    }
}

impl Model for Market<'_> {
    /// An LSP's end: its tunnel and its bandwidth.
    type Event = (usize, Bandwidth);

    fn arrive(&mut self, request: Request, clock: &mut Clock<Self::Event>) {
        /// A manager bids while it has fewer idle units than this.
        const COMFORT: u64 = 2;
        let (index, bandwidth) = (request.pair, self.offer.bandwidth(&request));
        if self.tunnels[index].placement.primary.is_empty() {
            return clock.settle(&request, None);
        }
        let is_unlimited = self.tunnels[index].lanes.is_empty();
        if (self.terms.pricing.trades() || is_unlimited) && self.idle(index) < COMFORT {
            let refusal = self.bid(index).err();
            self.relieve(index, refusal);
        }
        let tunnel = &mut self.tunnels[index];
        let fits = tunnel.used + bandwidth <= self.unit.times(tunnel.size);
        if fits {
            (tunnel.used, tunnel.lsps) = (tunnel.used + bandwidth, tunnel.lsps + 1);
            clock.after(request.holding, (index, bandwidth));
            request
                .batch
                .and(tunnel.availability)
                .into_iter()
                .for_each(|up| self.availability.add(up));
        }
        let connection =
            Connection { hops: tunnel.placement.primary.len(), ..Connection::default() };
        clock.settle(&request, fits.then_some(connection));
    }

    fn handle(&mut self, (index, bandwidth): Self::Event, _: &mut Clock<Self::Event>) {
        let tunnel = &mut self.tunnels[index];
        (tunnel.used, tunnel.lsps) = (tunnel.used - bandwidth, tunnel.lsps - 1);
    }
}
