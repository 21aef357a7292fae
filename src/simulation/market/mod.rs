//! Tunnels that buy bandwidth from each other, from chapter 8 of Bagula's thesis, *Hybrid Routing in
//! Next Generation IP Networks*.
//!
//! Each demand has one tunnel, which on each link rides one wavelength. A tunnel that is nearly full
//! bids on the [`exchange`] for one more unit, which is the largest request.

mod exchange;
mod price;
mod relocation;
#[cfg(test)]
mod tests;

use super::RunMeans;
use super::engine::{Clock, Connection, Model, Request};
use super::lsps::{Mean, Offer};
use crate::network::{ArcId, Availabilities, Bandwidth, Demand};
use crate::plan::PlanOptions;
use crate::routing::{self, Placement};
pub(crate) use exchange::{Exchange, Lane, Tunnel};
pub(crate) use price::{Manager, Pricing};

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

#[derive(Clone, Default)]
struct Wavelength {
    capacity: u64,
    /// Since a tunnel was last moved off it.
    bids: u32,
    failed_bids: u32,
}

pub(super) struct Market<'a> {
    offer: &'a Offer<'a>,
    terms: Terms,
    exchange: Exchange,
    /// Of each tunnel, with its availability. The primary is empty if it has no route.
    placements: Vec<(Placement, Option<f64>)>,
    /// One for each lane. Those of one arc are side by side, and an unlimited arc has none.
    wavelengths: Vec<Wavelength>,
    availability: Mean,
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
            let lane = units.map(|units| Lane { spare: units, ..Lane::default() });
            lanes.extend(lane.into_iter().flat_map(|lane| vec![lane; terms.wavelengths]));
        }
        let wavelengths =
            lanes.iter().map(|lane| Wavelength { capacity: lane.spare, ..Wavelength::default() });
        let wavelengths = wavelengths.collect();
        let managers = Manager::of_all(
            topology,
            &placements,
            terms.pricing,
            terms.threshold,
            options.tuning.alpha,
        );
        let mut tunnels = Vec::new();
        for ((placement, manager), demand) in placements.iter().zip(managers).zip(&least) {
            let board = |arc: &ArcId| {
                let first = first_lanes[arc.index()]?;
                let emptiest = (first..first + terms.wavelengths)
                    .min_by_key(|&lane| lanes[lane].riders.len())?;
                lanes[emptiest].riders.push(tunnels.len());
                Some(emptiest)
            };
            let lanes = placement.reserving(demand).flatten().filter_map(board).collect();
            tunnels.push(Tunnel {
                lanes,
                size: 0,
                least: 0,
                used: Bandwidth::ZERO,
                lsps: 0,
                manager,
            });
        }
        let known = Availabilities::known(topology);
        let availabilities: Vec<_> = placements.iter().map(|it| known.of(it.routes())).collect();
        let mut market = Self {
            offer,
            terms,
            exchange: Exchange { unit, tunnels, lanes, trades: 0 },
            placements: placements.into_iter().zip(availabilities).collect(),
            wavelengths,
            availability: Mean::default(),
            relocations: 0,
        };
        market.endow();
        market
    }

    /// Shares out what is spare, again and again, as a share of one lane may not fit another.
    fn endow(&mut self) {
        const ROUNDS: usize = 32;
        let weight = |tunnel: usize| self.offer.demands[tunnel].bandwidth.as_f64().max(1e-9);
        for _ in 0..ROUNDS {
            let has_room = |tunnel: &&usize| self.exchange.room(**tunnel) > 0;
            let claims = |lane: &Lane| {
                lane.riders.iter().filter(has_room).map(|&rider| weight(rider)).sum::<f64>()
            };
            let rates: Vec<f64> =
                self.exchange.lanes.iter().map(|lane| lane.spare as f64 / claims(lane)).collect();
            for tunnel in 0..self.exchange.tunnels.len() {
                let rate = self.exchange.tunnels[tunnel]
                    .lanes
                    .iter()
                    .map(|&lane| rates[lane])
                    .reduce(f64::min);
                let share = rate.map_or(0, |rate| ((rate * weight(tunnel)) as u64).max(1));
                self.exchange.resize(
                    tunnel,
                    self.exchange.tunnels[tunnel].size + share.min(self.exchange.room(tunnel)),
                );
            }
        }
    }

    /// Whether every lane's capacity is accounted for, and every tunnel holds its LSPs.
    pub fn is_balanced(&self) -> bool {
        let mut taken = vec![0; self.exchange.lanes.len()];
        for tunnel in &self.exchange.tunnels {
            tunnel.lanes.iter().for_each(|&lane| taken[lane] += tunnel.size);
        }
        let Exchange { unit, tunnels, lanes, .. } = &self.exchange;
        let mut books = lanes.iter().zip(taken).zip(&self.wavelengths);
        books.all(|((lane, taken), wavelength)| lane.spare + taken == wavelength.capacity)
            && tunnels.iter().all(|tunnel| tunnel.used <= unit.times(tunnel.size))
    }

    pub fn tunnels(&self) -> Vec<(Placement, Bandwidth)> {
        let sizes =
            self.exchange.tunnels.iter().map(|tunnel| self.exchange.unit.times(tunnel.size));
        self.placements.iter().map(|(placement, _)| placement.clone()).zip(sizes).collect()
    }

    pub fn means(&self) -> RunMeans {
        let (trades, relocations) = (Some(self.exchange.trades), Some(self.relocations));
        RunMeans {
            availability: self.availability.get(),
            trades,
            relocations,
            ..RunMeans::default()
        }
    }
}

impl Model for Market<'_> {
    /// An LSP's end: its tunnel and its bandwidth.
    type Event = (usize, Bandwidth);

    fn arrive(&mut self, request: Request, clock: &mut Clock<Self::Event>) {
        /// A manager bids while it has fewer idle units than this.
        const COMFORT: u64 = 2;
        let (index, bandwidth) = (request.pair, self.offer.bandwidth(&request));
        if self.placements[index].0.primary.is_empty() {
            return clock.settle(&request, None);
        }
        let is_unlimited = self.exchange.tunnels[index].lanes.is_empty();
        if (self.terms.pricing.trades() || is_unlimited) && self.exchange.idle(index) < COMFORT {
            let refusal = self.exchange.bid(index).err();
            self.relieve(index, refusal);
        }
        let tunnel = &mut self.exchange.tunnels[index];
        let fits = tunnel.used + bandwidth <= self.exchange.unit.times(tunnel.size);
        if fits {
            (tunnel.used, tunnel.lsps) = (tunnel.used + bandwidth, tunnel.lsps + 1);
            clock.after(request.holding, (index, bandwidth));
            request
                .batch
                .and(self.placements[index].1)
                .into_iter()
                .for_each(|up| self.availability.add(up));
        }
        let connection =
            Connection { hops: self.placements[index].0.primary.len(), ..Connection::default() };
        clock.settle(&request, fits.then_some(connection));
    }

    fn handle(&mut self, (index, bandwidth): Self::Event, _: &mut Clock<Self::Event>) {
        let tunnel = &mut self.exchange.tunnels[index];
        (tunnel.used, tunnel.lsps) = (tunnel.used - bandwidth, tunnel.lsps - 1);
    }
}
