//! A wavelength cannot grow, so one on which too many bids fail sheds tunnels to the others of its
//! link (8.3.1).

use super::Market;

/// A lane's blocking is judged after this many bids.
const BIDS: u32 = 20;

impl Market<'_> {
    /// Records a bid of `buyer`, which failed on the lane `refusal` if any.
    pub(super) fn relieve(&mut self, buyer: usize, refusal: Option<usize>) {
        for lane in self.exchange.tunnels[buyer].lanes.clone() {
            let record = &mut self.wavelengths[lane];
            record.bids += 1;
            record.failed_bids += u32::from(refusal == Some(lane));
            if record.bids == BIDS {
                let is_blocking =
                    f64::from(record.failed_bids) > self.terms.tolerance * f64::from(BIDS);
                (record.bids, record.failed_bids) = (0, 0);
                while is_blocking && self.relocate(lane) {}
            }
        }
    }

    /// Moves one tunnel from `lane` to the emptiest wavelength, if that evens the two out.
    fn relocate(&mut self, lane: usize) -> bool {
        let busy = |tunnel: usize| self.exchange.tunnels[tunnel].size - self.exchange.idle(tunnel);
        let load = |lane: usize| {
            self.exchange.lanes[lane].riders.iter().map(|&rider| busy(rider)).sum::<u64>()
        };
        let first = lane - lane % self.terms.wavelengths;
        let Some(target) = (first..first + self.terms.wavelengths).min_by_key(|&lane| load(lane))
        else {
            return false;
        };
        let gap = load(lane) - load(target);
        let movable = self.exchange.lanes[lane]
            .riders
            .iter()
            .copied()
            .filter(|&rider| (1..gap).contains(&busy(rider)));
        let Some(mover) = movable.min_by_key(|&rider| gap.abs_diff(2 * busy(rider))) else {
            return false;
        };

        // It takes along only what it uses. That fits, once the target's idle units are given up.
        let size = busy(mover);
        self.exchange.resize(mover, size);
        while self.exchange.lanes[target].spare < size
            && let Some((seller, _)) = self.exchange.cheapest_seller(target, mover)
        {
            let sold = (size - self.exchange.lanes[target].spare)
                .min(self.exchange.idle(seller).div_ceil(2));
            self.exchange.resize(seller, self.exchange.tunnels[seller].size - sold);
        }
        self.exchange.resize(mover, 0);
        self.exchange.tunnels[mover]
            .lanes
            .iter_mut()
            .filter(|own| **own == lane)
            .for_each(|own| *own = target);
        self.exchange.lanes[lane].riders.retain(|&rider| rider != mover);
        self.exchange.lanes[target].riders.push(mover);
        self.exchange.resize(mover, size);
        self.relocations += 1;
        true
    }
}
