//! Online label reduction: the fewest new entries that carry one more route.
//!
//! Solano, Stidsen, Fabregat and Marzo leave this open in *How Much Can A Single Stacked Label Do?*
//! With the entries that exist priced at nothing and new ones at one, the best cuts of a route are
//! a shortest path over its own routers. No other route's entries are touched.

use smallvec::smallvec;

use super::{IsTaken, LabelBase, LocalStack};
use crate::labels::fec::Step;
use crate::labels::{Exhausted, LocalLabel};
use crate::network::{ArcId, VpnId};

/// The cheapest way on from one position of the route, and the new entries that it takes.
#[derive(Clone, Copy, Default)]
struct Way {
    cost: usize,
    /// The position of the next base label.
    rejoin: usize,
    /// The tunnel label that leads there, unless that is the very next router.
    tunnel: Option<LocalLabel>,
}

impl LabelBase {
    /// Binds what `route` lacks, and returns what its ingress pushes, retained once.
    pub fn carry(
        &mut self,
        route: &[ArcId],
        vpn: Option<VpnId>,
        is_taken: IsTaken,
    ) -> Result<LocalStack, Exhausted> {
        let steps = self.steps_of(route, vpn, self.php);
        if self.protects_nodes {
            self.carry_whole(&steps, is_taken)
        } else {
            self.carry_steps(&steps, is_taken)
        }
    }

    /// The same for a bypass, whose last link carries no label of its own.
    pub fn carry_bypass(
        &mut self,
        route: &[ArcId],
        is_taken: IsTaken,
    ) -> Result<LocalStack, Exhausted> {
        self.carry_steps(&self.steps_of(route, None, true), is_taken)
    }

    fn carry_steps(&mut self, steps: &[Step], is_taken: IsTaken) -> Result<LocalStack, Exhausted> {
        if let Some(push) = self.carry_segments(steps, is_taken) {
            return push;
        }
        let end = steps.len();
        let bases: Vec<Option<LocalLabel>> =
            (0..=end).map(|position| self.usable(&steps[position..], self.depth)).collect();

        // Starting a tunnel of one's own costs as many entries as merging does, so only tunnels
        // that exist are worth a look. They are joined wherever the route meets them.
        let mut ways = vec![Way::default(); end + 1];
        for position in (0..end).rev() {
            let base_cost =
                |at: usize| if at == end || bases[at].is_some() { 0 } else { 1 + ways[at].cost };
            let plain = Way { cost: base_cost(position + 1), rejoin: position + 1, tunnel: None };
            let tunnels = (position + 2..end).filter_map(|rejoin| {
                let tunnel = self.usable(&steps[position + 1..rejoin], self.depth - 1)?;
                Some(Way { cost: base_cost(rejoin), rejoin, tunnel: Some(tunnel) })
            });
            ways[position] =
                tunnels.fold(plain, |best, way| if way.cost < best.cost { way } else { best });
        }

        let is_new = |&position: &usize| position < end && bases[position].is_none();
        let stops: Vec<usize> =
            std::iter::successors(Some(0), |&at| Some(ways[at].rejoin).filter(is_new)).collect();
        let mut base: LocalStack = bases[ways[stops[stops.len() - 1]].rejoin].into_iter().collect();
        self.retain(&base);
        for &position in stops[1..].iter().rev() {
            let onward: LocalStack =
                ways[position].tunnel.into_iter().chain(base.clone()).collect();
            let bound = self.bind(steps[position], &onward, None, is_taken);
            self.release(&base);
            base = smallvec![bound?];
        }
        self.retain(ways[0].tunnel.as_slice());
        Ok(ways[0].tunnel.into_iter().chain(base).collect())
    }

    /// The route that a push along `first` follows, if it ends in `vpn`. Other options than this
    /// label base's may have made it.
    pub fn route_of(
        &self,
        first: ArcId,
        push: &[LocalLabel],
        vpn: Option<VpnId>,
    ) -> Option<Vec<ArcId>> {
        let steps: Vec<Step> = [Step::Send(first)].into_iter().chain(self.steps(push)).collect();
        let route: Vec<ArcId> = steps.iter().filter_map(|step| step.arc()).collect();
        [false, true].iter().any(|&php| steps == self.steps_of(&route, vpn, php)).then_some(route)
    }

    /// Whether the last link carries no label after this push.
    pub fn ends_bare(&self, push: &[LocalLabel]) -> bool {
        self.steps(push).all(|step| step.arc().is_some())
    }

    /// Whether `push` leads along `route` as one of this label base's own making would.
    pub fn is_in_form(&self, route: &[ArcId], vpn: Option<VpnId>, push: &[LocalLabel]) -> bool {
        self.steps(push).eq(self.steps_of(route, vpn, self.php).into_iter().skip(1))
            && self.depth_of(push) <= self.depth
            && (!self.protects_nodes || self.is_whole(push))
            && self.trace(push).all(|(_, label)| self.numbers.contains(label))
    }

    fn steps_of(&self, route: &[ArcId], vpn: Option<VpnId>, php: bool) -> Vec<Step> {
        let last = route.last().filter(|_| !php || vpn.is_some());
        let delivery = last.map(|&last| Step::Deliver(self.topology.head(last), vpn));
        route.iter().copied().map(Step::Send).chain(delivery).collect()
    }

    pub(super) fn usable(&self, fec: &[Step], depth: usize) -> Option<LocalLabel> {
        self.sharable(fec)
            .find(|(_, binding)| binding.depth <= depth)
            .map(|(local_label, _)| local_label)
    }
}
