//! A demand that goes as another comes to carry its traffic: one that is renamed, or the plain LSP
//! between two sites that gets a demand of its own. Formally one is removed and one added, but that
//! must not cost the traffic its route.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::Reconciler;
use super::memory::Remembered;
use super::service::{Service, ends};
use crate::network::{Bandwidth, Demand};

/// Such an LSP stands in nobody's way, and can stay for as long as its successor has no route.
pub(super) fn is_plain(demand: &Demand) -> bool {
    demand.bandwidth == Bandwidth::ZERO
        && !demand.is_protected()
        && demand.edge.sites.iter().all(Option::is_some)
}

impl Reconciler {
    /// Gives each of `gone` the name of a demand of `new` that is the same under another, if there is
    /// one. It has the same ends, and some of its prefixes or else all of its settings.
    pub(super) fn rename<'a>(
        gone: impl Iterator<Item = &'a mut Remembered>,
        new: impl Iterator<Item = &'a Demand>,
    ) {
        let mut by_ends: FxHashMap<_, Vec<&Demand>> = FxHashMap::default();
        new.for_each(|demand| by_ends.entry(ends(demand)).or_default().push(demand));
        for Remembered { demand: old, .. } in gone.filter(|it| !is_plain(&it.demand)) {
            let Some(candidates) = by_ends.get_mut(&ends(old)) else { continue };
            let prefixes: FxHashSet<_> = old.prefixes.iter().collect();
            let renamed = |new: &Demand| Demand { name: new.name.clone(), ..(**old).clone() };
            let is_heir = |new: &&Demand| {
                new.prefixes.iter().any(|it| prefixes.contains(it)) || **new == renamed(new)
            };
            if let Some(position) = candidates.iter().position(is_heir) {
                *old = Arc::new(renamed(candidates.remove(position)));
            }
        }
    }

    /// Lets a new service claim the room that it had under its old name.
    pub(super) fn bequeath(
        &mut self,
        Remembered { demand, placement, mut tenure, .. }: Remembered,
    ) {
        let (now, Some(id)) = (self.services.tick(), self.services.all.get_index_of(&demand.name))
        else {
            return;
        };
        placement
            .routes()
            .filter(|route| !route.is_empty())
            .for_each(|route| tenure.lose(route, now));
        self.services.claimants.insert(demand.name.clone());
        (self.services.all[id].demand, self.services.all[id].tenure) = (demand, tenure);
        self.grant_uncontested(id);
    }

    /// Leaves each superseded service only those prefixes whose new demand does not carry them yet.
    pub(super) fn retire_superseded(&mut self) {
        if self.services.superseded.is_empty() {
            return;
        }
        let Self { services, .. } = self;
        let lacking = |service: &Service| {
            !(service.is_carried() && ends(&service.demand) == ends(&service.wanted))
        };
        let waiting = services
            .all
            .values()
            .filter(|it| lacking(it) && !services.superseded.contains(&it.wanted.name));
        let awaited: FxHashSet<_> = waiting
            .flat_map(|it| it.wanted.prefixes.iter().map(|&prefix| (ends(&it.wanted), prefix)))
            .collect();
        for name in std::mem::take(&mut self.services.superseded) {
            let Some((id, _, service)) = self.services.all.get_full(&name) else { continue };
            let (plain, is_carried) = (Arc::clone(&service.demand), service.is_carried());
            let mut prefixes = plain.prefixes.clone();
            prefixes.retain(|&prefix| is_carried && awaited.contains(&(ends(&plain), prefix)));
            if prefixes != plain.prefixes {
                // Its successor has the same unreachable routes, which must not go with these.
                self.renderer.redo_ingress(plain.from);
            }
            if prefixes.is_empty() {
                self.discard(&name);
                continue;
            }
            if prefixes != plain.prefixes {
                self.services.want(id, Demand { prefixes, ..(*plain).clone() });
                self.grant_uncontested(id);
            }
            self.services.superseded.insert(name);
        }
    }
}
