//! What a reload or a drain has done to the demands, or would do.

use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;
use serde::{Deserialize, Serialize};

use crate::controller::reconciler::{Outlook, Reconciler};

#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Effects {
    pub dry_run: bool,
    /// The routers have followed, and no packet is left on an old route.
    pub finished: bool,
    /// What differs about routers, links and drains, in words.
    pub network: Vec<String>,
    pub added: Vec<String>,
    pub changed: Vec<String>,
    pub removed: Vec<String>,
    pub moved: Vec<Move>,
    pub blocked: Vec<Hindrance>,
    /// Protected demands that are left without a backup.
    pub unprotected: Vec<String>,
    /// Those that start or end at a drained node, and so go on using it.
    pub ending: Vec<String>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Move {
    pub name: String,
    /// There is none for a demand that was not carried.
    pub from: Option<String>,
    pub to: String,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Hindrance {
    pub name: String,
    pub reason: String,
    /// It stays on the route that it had.
    pub forwarding: bool,
}

/// What had been decided for each demand at one moment, and any warning about bypasses.
pub(crate) struct Outlooks(IndexMap<String, Outlook, FxBuildHasher>, Option<String>);

impl Outlooks {
    pub(in crate::controller) fn of(reconciler: &Reconciler) -> Self {
        let outlooks = reconciler.outlooks().map(|(name, outlook)| (name.to_owned(), outlook));
        Self(outlooks.collect(), reconciler.bypasses_on_drained())
    }
}

impl Effects {
    /// Adds the differences between two moments.
    pub(in crate::controller) fn with(
        mut self,
        Outlooks(before, _): &Outlooks,
        Outlooks(after, of_bypasses): Outlooks,
    ) -> Self {
        self.network.extend(of_bypasses);
        self.removed.extend(before.keys().filter(|name| !after.contains_key(*name)).cloned());
        for (name, new) in after {
            let old = before.get(&name);
            let is_edited = old.is_none_or(|old| old.wanted != new.wanted);
            match old {
                None => self.added.push(name.clone()),
                Some(_) if is_edited => self.changed.push(name.clone()),
                Some(_) => {}
            }
            let [had, had_backup] = old.map(|old| old.routes.clone()).unwrap_or_default();
            let [route, backup] = new.routes;
            let is_protected = new.wanted.protect != Default::default();
            if is_protected
                && route.is_some()
                && backup.is_none()
                && (is_edited || had_backup.is_some())
            {
                self.unprotected.push(name.clone());
            }
            let is_news = is_edited
                || new.is_on_drained
                || had.is_some() && route.is_none()
                || old.is_some_and(|old| old.hindrance.is_none());
            if let Some(reason) = new.hindrance.filter(|_| is_news) {
                self.blocked.push(Hindrance {
                    name: name.clone(),
                    reason,
                    forwarding: route.is_some(),
                });
            }
            if let Some(to) = route.filter(|route| old.is_some() && had.as_ref() != Some(route)) {
                self.moved.push(Move { name, from: had, to });
            }
        }
        self
    }
}
