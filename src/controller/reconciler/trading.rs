//! Settles who gets contested room by the prices of chapter 8 of Bagula's thesis, *Hybrid Routing in
//! Next Generation IP Networks*, on the [`Exchange`] that `simulate` trades on.
//!
//! A link is contested if a demand on it could not grow as it should. Whatever the demands on such
//! links have just gained is put up again, and they bid for it, and for each other's unused room.

use rustc_hash::FxHashSet;

use super::Reconciler;
use super::resizing::Adjustment;
use crate::network::{ArcId, Bandwidth};
use crate::routing::Placement;
use crate::simulation::{Exchange, Lane, Manager, Pricing, Tunnel};

/// The narrowest contested link is traded in this many units, unless that would take more bids than
/// the second number.
const UNITS: u64 = 200;
const MOST_BIDS: u64 = 100_000;

impl Reconciler {
    /// `all` are in order of priority.
    pub(super) fn trade(
        &mut self,
        all: &[Adjustment],
        pricing: Pricing,
        claimed: &[(ArcId, Bandwidth)],
    ) {
        let short = all.iter().filter(|it| self.bandwidth_of(it) < it.target);
        let contested: FxHashSet<ArcId> = short.flat_map(|it| self.limited_arcs(it)).collect();
        let Some(narrowest) = contested.iter().map(|&arc| self.load(arc).capacity).min() else {
            return;
        };
        let is_trader =
            |it: &&Adjustment| self.limited_arcs(it).any(|arc| contested.contains(&arc));
        let traders: Vec<&Adjustment> = all.iter().filter(is_trader).collect();
        traders
            .iter()
            .for_each(|it| self.set_bandwidth(it.id, self.bandwidth_of(it).min(it.before)));

        let wanted: Bandwidth = traders.iter().map(|it| it.target - it.before).sum();
        let unit = (narrowest.as_f64() / UNITS as f64).max(wanted.as_f64() / MOST_BIDS as f64);
        let unit = Bandwidth::approximately(unit.max(1e-9));
        let mut exchange = self.open_exchange(&traders, unit, pricing, claimed);
        // What does not make a whole unit stays with its demand.
        let sizes = traders.iter().zip(&exchange.tunnels);
        let odd: Vec<Bandwidth> =
            sizes.map(|(it, tunnel)| self.bandwidth_of(it) - unit.times(tunnel.size)).collect();
        let priority = |position: &usize| self.services.all[traders[*position].id].demand.priority;
        for class in
            Vec::from_iter(0..traders.len()).chunk_by(|one, other| priority(one) == priority(other))
        {
            let goal = |&at: &usize| (at, (traders[at].target - odd[at]).count_of(unit) + 1);
            let buyers = class.iter().filter(|&&at| traders[at].target > traders[at].before);
            exchange.auction(&buyers.map(goal).collect::<Vec<_>>());
            // No demand sells to a lower priority.
            class.iter().for_each(|&at| exchange.tunnels[at].least = exchange.tunnels[at].size);
        }
        for ((trader, tunnel), odd) in traders.iter().zip(&exchange.tunnels).zip(odd) {
            self.set_bandwidth(trader.id, trader.target.min(unit.times(tunnel.size) + odd));
        }
    }

    /// It has a lane for each arc.
    fn open_exchange(
        &self,
        traders: &[&Adjustment],
        unit: Bandwidth,
        pricing: Pricing,
        claimed: &[(ArcId, Bandwidth)],
    ) -> Exchange {
        let lane =
            |arc| Lane { spare: self.spare(arc, claimed).count_of(unit), riders: Vec::new() };
        let mut lanes: Vec<Lane> = self.topology.arc_ids().map(lane).collect();
        let placements: Vec<Placement> =
            traders.iter().map(|it| self.services.all[it.id].placement.clone()).collect();
        let alpha = self.services.options.tuning.alpha;
        let managers = Manager::of_all(&self.topology, &placements, pricing, None, alpha);
        let tunnels =
            traders.iter().zip(managers).enumerate().map(|(position, (trader, manager))| {
                let own: Vec<usize> = self.limited_arcs(trader).map(ArcId::index).collect();
                own.iter().for_each(|&lane| lanes[lane].riders.push(position));
                let has = self.bandwidth_of(trader);
                let size = has.count_of(unit);
                let (least, odd) =
                    (size - (has - trader.least).count_of(unit), has - unit.times(size));
                // An LSP is one flow to its manager, whatever it carries.
                Tunnel {
                    lanes: own,
                    size,
                    least,
                    used: Bandwidth::approximately(trader.peak) - odd,
                    lsps: 0,
                    manager,
                }
            });
        Exchange { unit, tunnels: tunnels.collect(), lanes, trades: 0 }
    }

    fn bandwidth_of(&self, adjustment: &Adjustment) -> Bandwidth {
        self.services.all[adjustment.id].demand.bandwidth
    }

    fn limited_arcs(&self, adjustment: &Adjustment) -> impl Iterator<Item = ArcId> {
        let service = &self.services.all[adjustment.id];
        let arcs = service.placement.reserving(&service.demand).flatten().copied();
        arcs.filter(|&arc| self.topology.capacity(arc).is_some())
    }
}
