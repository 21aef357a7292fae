//! Labels under which every router in transit can be gone round.
//!
//! The label beneath a tunnel's is known only to the tunnel's end, so no bypass could skip that
//! router. Here the only tunnel is the one to the egress. It is merged with every other that it
//! meets, it serves all VPNs, and bypasses ride on it. Beneath it is the label that delivers.

use std::sync::Arc;

use super::{IsTaken, LabelBase, LocalStack, labels};
use crate::labels::fec::Step;
use crate::labels::{Assignment, Exhausted, Forwarding, LocalLabel, Method, Problem};

impl Problem<'_> {
    /// No labels that end their tunnels only at the egress are fewer.
    pub(in crate::labels) fn solve_whole(&self) -> Result<Assignment, Exhausted> {
        let topology = Arc::new(self.topology.clone());
        let mut label_base =
            LabelBase::new(topology, Method::Best, self.depth, self.php, self.numbers)
                .protecting_nodes(true);
        let routes = self.routes.iter().enumerate();
        let pushes =
            routes.map(|(position, route)| label_base.carry(route, self.vpn(position), &|_| false));
        let pushes = pushes.collect::<Result<Vec<LocalStack>, _>>()?;
        let tables = label_base.tables(pushes.iter());
        let pushes = pushes.iter().map(|push| labels(push)).collect();
        Ok(Assignment::least(Forwarding { pushes, tables }))
    }
}

impl LabelBase {
    pub fn protecting_nodes(self, protects_nodes: bool) -> Self {
        Self { protects_nodes: protects_nodes && self.depth > 1, ..self }
    }

    pub(super) fn carry_whole(
        &mut self,
        steps: &[Step],
        is_taken: IsTaken,
    ) -> Result<LocalStack, Exhausted> {
        let (tunnel, delivery) =
            steps[1..].split_at(steps[1..].partition_point(|it| it.arc().is_some()));
        let tunnel = self.swap_along(tunnel, is_taken)?;
        let delivery =
            self.swap_along(delivery, is_taken).inspect_err(|_| self.release(tunnel.as_slice()))?;
        Ok(tunnel.into_iter().chain(delivery).collect())
    }

    /// One label that takes all of `steps`, retained once.
    pub(super) fn swap_along(
        &mut self,
        steps: &[Step],
        is_taken: IsTaken,
    ) -> Result<Option<LocalLabel>, Exhausted> {
        let known = (0..steps.len()).find_map(|at| Some((at, self.usable(&steps[at..], 1)?)));
        let mut label = known.map(|(_, local_label)| local_label);
        self.retain(label.as_slice());
        for &step in steps[..known.map_or(steps.len(), |(at, _)| at)].iter().rev() {
            let bound = self.bind(step, label.as_slice(), None, is_taken);
            self.release(label.as_slice());
            label = Some(bound?);
        }
        Ok(label)
    }

    /// Whether no tunnel of `push` ends in transit.
    pub(super) fn is_whole(&self, push: &[LocalLabel]) -> bool {
        let Some((top, beneath)) = push.split_first() else { return true };
        self.bindings[top].depth == 1 && self.steps(beneath).all(|step| step.arc().is_none())
    }
}
