//! Claims and priorities hold for labels as they do for bandwidth.
//!
//! A label is free only once its packets have drained, so a demand cannot take one at once. It
//! displaces the label's users, and is first in line when the number comes back.

use rustc_hash::FxHashMap;

use super::Reconciler;
use crate::dataplane::Key;
use crate::labels::{Label, LabelBase, LocalLabel};
use crate::network::{ArcId, Bandwidth, NodeId};
use crate::routing::{Cause, Right, Route, Share};

/// A label, and the routes that use it with the arcs by which they arrive.
type Users = (Label, Vec<(Share, ArcId)>);
type Victims = Vec<(Share, Right)>;

/// What was worked out for one demand and holds for the next, if nothing has moved in between.
#[derive(Default)]
pub(super) struct LabelClaims {
    clock: u64,
    /// As it will be when all has drained.
    drained: Option<LabelBase>,
    users: FxHashMap<NodeId, Vec<Users>>,
}

impl Reconciler {
    /// For a service that `route` was refused to. Displaces others only if that is sure to help,
    /// and tells whether labels are on their way.
    pub(super) fn claim_labels(
        &mut self,
        id: usize,
        route: &Route,
        known: &mut LabelClaims,
    ) -> bool {
        if !self.rules.preempts && !self.services.all[id].is_claimant() {
            return false;
        }
        if known.clock != self.services.clock {
            *known = LabelClaims { clock: self.services.clock, ..LabelClaims::default() };
        }
        let Some((local_labels, victims)) = self.plan_eviction(id, route, known) else {
            return false;
        };
        self.services.label_base.condemn(local_labels.into_iter());
        let rights = victims.iter().map(|&(_, right)| right);
        if let Some(right) = rights.max_by_key(|&right| right == Right::Priority) {
            let shares = victims.into_iter().map(|(share, _)| share).collect();
            self.admission().evict(shares, Cause::Displacement { by: id, right });
        }
        for node in route.iter().map(|&arc| self.topology.head(arc)) {
            let is_taken = |local_label| {
                self.shadow_fib.is_taken(local_label)
                    || self.services.promised.contains(&local_label)
            };
            let free = self.services.label_base.lowest_free(node, &is_taken);
            self.services.promised.extend(free.map(|label| (node, label)));
        }
        true
    }

    /// The labels that must be given up, and by whom.
    fn plan_eviction(
        &mut self,
        id: usize,
        route: &Route,
        known: &mut LabelClaims,
    ) -> Option<(Vec<LocalLabel>, Victims)> {
        let vpn = self.services.all[id].demand.edge.vpn;
        let drained = known
            .drained
            .get_or_insert_with(|| self.services.label_base.reduced_to(self.services.pushes()));
        let (mut trial, mut local_labels, mut victims) =
            (None, Vec::new(), Vec::<(Share, Right)>::new());
        loop {
            let label_base = trial.as_mut().unwrap_or(&mut *drained);
            let is_foreign = |(node, label): LocalLabel| {
                self.router(node).foreign.contains_key(&Key::Label(label))
            };
            let node = match label_base.carry(route, vpn, &is_foreign) {
                Ok(push) => {
                    label_base.release(&push);
                    return Some((local_labels, victims));
                }
                Err(exhausted) => exhausted.node,
            };
            let users = known.users.entry(node).or_insert_with(|| self.users_at(node));
            let unclaimed =
                users.iter().filter(|(label, _)| !local_labels.contains(&(node, *label)));
            let (label, users) = self.cheapest_label(id, route, unclaimed)?;
            local_labels.push((node, label));
            let label_base = trial.get_or_insert_with(|| drained.clone());
            for user @ (Share { id, is_backup }, _) in users {
                if victims.iter().all(|victim| victim.0 != user.0) {
                    label_base.release(&self.services.all[id].pushes[usize::from(is_backup)]);
                    victims.push(user);
                }
            }
        }
    }

    /// Of each label of `node` that a new route could have.
    fn users_at(&self, node: NodeId) -> Vec<Users> {
        let (mut users, numbers) =
            (std::collections::BTreeMap::<Label, Vec<_>>::new(), self.services.options.numbers());
        for (id, service) in self.services.all.values().enumerate() {
            for ((route, push), is_backup) in service.paths().zip([false, true]) {
                let Some(&arc) = route.iter().find(|&&arc| self.topology.head(arc) == node) else {
                    continue;
                };
                let local_labels = self
                    .services
                    .label_base
                    .trace(push)
                    .filter(|it| it.0 == node && numbers.contains(it.1));
                local_labels.for_each(|(_, label)| {
                    users.entry(label).or_default().push((Share { id, is_backup }, arc))
                });
            }
        }
        users.into_iter().collect()
    }

    /// Of those whose users may all be displaced: idle backups first, then the lowest priority, the
    /// least bandwidth and the fewest LSPs.
    fn cheapest_label<'a>(
        &mut self,
        id: usize,
        route: &Route,
        labels: impl Iterator<Item = &'a Users>,
    ) -> Option<(Label, Victims)> {
        // On any other route it would be a borrower itself, and the two could evict each other for ever.
        let is_claimed = self.services.all[id].tenure.claims().any(|(claim, _)| claim == route);
        let admission = self.admission();
        let right_over = |other, arc| {
            admission.right_over(id, other, arc).filter(|&it| is_claimed || it == Right::Priority)
        };
        let takeable = labels.filter_map(|(label, users)| {
            let rights =
                users.iter().map(|&(share, arc)| Some((share, right_over(share.id, arc)?)));
            Some((*label, rights.collect::<Option<Vec<_>>>()?))
        });
        let takeable: Vec<_> = takeable.collect();
        takeable.into_iter().min_by_key(|(_, users)| {
            let demands = || users.iter().map(|(share, _)| &self.services.all[share.id].demand);
            let has_traffic = users.iter().any(|(share, _)| !share.is_backup);
            let bandwidth: Bandwidth = demands().map(|demand| demand.bandwidth).sum();
            (has_traffic, demands().map(|demand| demand.priority).max(), bandwidth, users.len())
        })
    }
}
