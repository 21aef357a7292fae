//! The trading itself, for simulated tunnels and for a controller's LSPs alike.
//!
//! A tunnel rides one *lane* on each of its links. To grow by a unit, it takes that on each lane from
//! what is spare, or else from the cheapest seller, and it buys if all sellers together ask less than
//! it offers. A seller shrinks all along its own route. So a lane's tunnels and spare always add up to
//! the same.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::price::Manager;
use crate::network::Bandwidth;

pub(crate) struct Tunnel {
    pub lanes: Vec<usize>,
    /// In units.
    pub size: u64,
    /// It sells none of these, used or not.
    pub least: u64,
    pub used: Bandwidth,
    pub lsps: u32,
    pub manager: Manager,
}

#[derive(Clone, Default)]
pub(crate) struct Lane {
    pub spare: u64,
    pub riders: Vec<usize>,
}

pub(crate) struct Exchange {
    pub unit: Bandwidth,
    pub tunnels: Vec<Tunnel>,
    pub lanes: Vec<Lane>,
    pub trades: u64,
}

impl Exchange {
    /// Lets each of `buyers` grow towards the size that comes with it, until it is refused. Each unit
    /// goes to whichever of them then values it most, and among equals to the one that lacks most.
    pub fn auction(&mut self, buyers: &[(usize, u64)]) {
        // A price is not negative, so its bits sort as it does. Fewer of them hide rounding errors.
        let offer = |exchange: &Self, (buyer, wanted): (usize, u64)| {
            let size = exchange.tunnels[buyer].size;
            (size < wanted).then(|| {
                (
                    (exchange.worth(buyer, size) as f32).to_bits(),
                    wanted - size,
                    Reverse(buyer),
                    wanted,
                )
            })
        };
        let mut offers: BinaryHeap<_> = buyers.iter().filter_map(|&it| offer(self, it)).collect();
        while let Some((.., Reverse(buyer), wanted)) = offers.pop() {
            if self.bid(buyer).is_ok() {
                // What it has bought is not for sale again, so the bidding ends.
                self.tunnels[buyer].least = self.tunnels[buyer].size;
                offers.extend(offer(self, (buyer, wanted)));
            }
        }
    }

    /// The units that are spare all along a tunnel.
    pub(super) fn room(&self, tunnel: usize) -> u64 {
        self.tunnels[tunnel]
            .lanes
            .iter()
            .map(|&lane| self.lanes[lane].spare)
            .min()
            .unwrap_or(u64::MAX)
    }

    pub(super) fn resize(&mut self, tunnel: usize, size: u64) {
        let old = std::mem::replace(&mut self.tunnels[tunnel].size, size);
        for &lane in &self.tunnels[tunnel].lanes {
            self.lanes[lane].spare = self.lanes[lane].spare + old - size;
        }
    }

    /// The whole units of a tunnel that no LSP is in, and that it may sell.
    pub(super) fn idle(&self, tunnel: usize) -> u64 {
        let Tunnel { size, least, used, .. } = self.tunnels[tunnel];
        (self.unit.times(size) - used).count_of(self.unit).min(size.saturating_sub(least))
    }

    /// What one unit is worth to a tunnel, on top of `size` of them.
    fn worth(&self, tunnel: usize, size: u64) -> f64 {
        let Tunnel { used, lsps, manager, .. } = &self.tunnels[tunnel];
        manager.worth(size as f64, used.as_f64() / self.unit.as_f64(), *lsps)
    }

    /// The rider of `lane` that asks least for a unit, and its price.
    pub(super) fn cheapest_seller(&self, lane: usize, buyer: usize) -> Option<(usize, f64)> {
        let sellers =
            self.lanes[lane].riders.iter().filter(|&&rider| rider != buyer && self.idle(rider) > 0);
        let offers =
            sellers.map(|&seller| (seller, self.worth(seller, self.tunnels[seller].size - 1)));
        offers.min_by(|one, other| one.1.total_cmp(&other.1))
    }

    /// Buys one unit if the price is right. If not, returns the lane where it was dearest.
    pub(super) fn bid(&mut self, buyer: usize) -> Result<(), usize> {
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
}
