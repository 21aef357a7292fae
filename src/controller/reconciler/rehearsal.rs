//! Previews: the real decisions, made by a copy that touches no router.

use std::time::Instant;

use super::Reconciler;

/// How often labels that were waited for are taken to have drained.
const MOST_DRAINS: usize = 16;

impl Reconciler {
    /// A copy that has made `change`, and decided all that follows. There is none during the start.
    pub fn rehearse(&self, now: Instant, change: impl FnOnce(&mut Self)) -> Option<Self> {
        let mut copy = self.starting_until.is_none().then(|| self.clone())?;
        change(&mut copy);
        for link in copy.topology.link_ids() {
            let ends = copy.topology.links()[link.index()].endpoints;
            if ends.iter().any(|&node| !copy.shadow_fib.has_answered(node)) {
                copy.links.assume_up(link);
            }
        }
        copy.links.cut_leavers();
        copy.follow_links(now);
        for _ in 0..MOST_DRAINS {
            copy.work_off_agenda();
            if !copy.services.agenda.lacks_labels {
                break;
            }
            copy.services.label_base = copy.services.label_base.reduced_to(copy.services.pushes());
            copy.shadow_fib.forget_own_labels();
            copy.services.agenda.on_labels_freed();
        }
        Some(copy)
    }
}
