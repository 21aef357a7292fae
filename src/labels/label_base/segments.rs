//! [Segment routing](crate::labels::segment_routing), with only those labels that some LSP uses.

use super::{IsTaken, LabelBase, LocalStack};
use crate::labels::Exhausted;
use crate::labels::fec::Step;
use crate::network::ArcId;

impl LabelBase {
    /// There is no result under another method, or if the segments do not fit the depth.
    pub(super) fn carry_segments(
        &mut self,
        steps: &[Step],
        is_taken: IsTaken,
    ) -> Option<Result<LocalStack, Exhausted>> {
        let (igp, steps) = (self.igp.as_ref()?, &steps[1..]);
        let arcs: Vec<ArcId> = steps.iter().filter_map(|step| step.arc()).collect();
        let mut stretches = igp.stretches(&self.topology, &arcs);
        match (stretches.last_mut(), steps.last()) {
            (Some(last), Some(Step::Deliver(_, None)))
                if igp.ends_on_shortest(&self.topology, &arcs) =>
            {
                last.end += 1;
            }
            (_, Some(Step::Deliver(..))) => stretches.push(arcs.len()..steps.len()),
            _ => {}
        }
        if stretches.len() > self.depth {
            return None;
        }
        let mut push = LocalStack::new();
        for stretch in stretches {
            match self.swap_along(&steps[stretch], is_taken) {
                Ok(label) => push.extend(label),
                Err(exhausted) => {
                    self.release(&push);
                    return Some(Err(exhausted));
                }
            }
        }
        Some(Ok(push))
    }
}
