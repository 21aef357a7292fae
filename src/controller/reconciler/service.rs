//! One demand in the controller's care: what is wanted of it, and what it has been granted.

use std::net::Ipv4Addr;
use std::sync::Arc;

use rustc_hash::FxHashSet;
use smallvec::SmallVec;

use super::notes::{Motive, Told};
use super::revisions::Refusal;
use crate::labels::{LocalStack, stack_of};
use crate::network::{Demand, NodeId, VpnId};
use crate::plan::Lsp;
use crate::routing::{Placement, Route, Tenure};

/// Why a demand is not carried.
#[derive(Clone)]
pub(super) struct Trouble {
    pub reason: String,
    /// It would be, if all links were up.
    pub is_outage: bool,
}

#[derive(Clone)]
pub(super) struct Service {
    pub wanted: Arc<Demand>,
    /// What its routes were granted for, and what the routers get. It lags behind `wanted` for as
    /// long as a change does not fit.
    pub demand: Arc<Demand>,
    /// Differs whenever the prefixes or the ends of `demand` do.
    pub revision: u64,
    /// Of the active route and of the standby, whichever those are at the moment.
    pub probes: [Option<Ipv4Addr>; 2],
    pub placement: Placement,
    /// One for each route, retained.
    pub pushes: SmallVec<[LocalStack; 2]>,
    /// The primary that it has switched away from.
    pub home: Option<Route>,
    /// The route that it has lost and its push, retained. For want of another it stays there, on the
    /// routers' bypasses, and reserves nothing.
    pub bypassed: Option<(Route, LocalStack)>,
    /// It has just switched, and has yet to be offered a new backup.
    pub is_renewing: bool,
    pub tenure: Tenure,
    /// Since when it has been in line for labels that are draining.
    pub queued_at: Option<u64>,
    pub trouble: Option<Trouble>,
    pub refusal: Option<Refusal>,
    /// The demand that has displaced it, for as long as it has no route.
    pub gave_way_to: Option<String>,
    pub motive: Option<Motive>,
    pub told: Told,
}

impl Service {
    pub fn new(demand: Arc<Demand>, revision: u64) -> Self {
        Self {
            wanted: Arc::clone(&demand),
            demand,
            revision,
            probes: [None; 2],
            placement: Placement::default(),
            pushes: SmallVec::new(),
            home: None,
            bypassed: None,
            is_renewing: false,
            tenure: Tenure::default(),
            queued_at: None,
            trouble: None,
            refusal: None,
            gave_way_to: None,
            motive: None,
            told: Told::default(),
        }
    }

    pub fn is_carried(&self) -> bool {
        !self.placement.is_empty()
    }

    pub fn lacks_backup(&self) -> bool {
        self.is_carried() && self.demand.is_protected() && self.placement.backup.is_none()
    }

    /// Whether it is down, and has a claim on the room that it had.
    pub fn is_claimant(&self) -> bool {
        !self.is_carried() && self.tenure.has_claims()
    }

    pub fn is_edited(&self) -> bool {
        !Arc::ptr_eq(&self.wanted, &self.demand)
    }

    pub fn grows(&self) -> bool {
        self.wanted.bandwidth > self.demand.bandwidth
            || self.wanted.backup_bandwidth() > self.demand.backup_bandwidth()
    }

    pub fn explain(&self, Trouble { reason, .. }: &Trouble) -> String {
        self.gave_way_to
            .as_ref()
            .map_or(reason.clone(), |other| format!("{reason}; it gave way to {other}"))
    }

    /// The active route and then the standby, each with its push.
    pub fn paths(&self) -> impl Iterator<Item = (&Route, &LocalStack)> {
        self.placement.routes().zip(&self.pushes)
    }

    /// The active LSP, and then the standby.
    pub fn lsps(&self) -> impl Iterator<Item = (Lsp, &LocalStack)> {
        self.lsps_along(self.paths())
    }

    /// While it is renewing, its standby stays where it was, so that a switch is a single write.
    pub fn lsps_to_install(&self) -> impl Iterator<Item = (Lsp, &LocalStack)> {
        self.lsps_along(self.paths_to_install().chain(self.paths().filter(|_| self.is_renewing)))
    }

    pub fn paths_to_install(&self) -> impl Iterator<Item = (&Route, &LocalStack)> {
        self.paths().chain(self.bypassed.iter().map(|(route, push)| (route, push)))
    }

    fn lsps_along<'a>(
        &'a self,
        paths: impl Iterator<Item = (&'a Route, &'a LocalStack)>,
    ) -> impl Iterator<Item = (Lsp, &'a LocalStack)> {
        let roles = paths.zip(self.probes).zip([Lsp::carrying, Lsp::standing_by]);
        roles.filter_map(|(((route, push), probe), make)| {
            Some((Lsp { push: stack_of(push), ..make(&self.demand, route.clone(), probe?) }, push))
        })
    }

    /// As much of `wanted` as it can be granted without being admitted again.
    pub fn uncontested(&self) -> Arc<Demand> {
        let (wanted, granted) = (&*self.wanted, &*self.demand);
        let has_same_ends = ends(wanted) == ends(granted);
        let bandwidth = wanted.bandwidth.min(granted.bandwidth);
        let demand =
            if !self.is_edited() || !(self.is_carried() || self.is_claimant() && has_same_ends) {
                return Arc::clone(&self.wanted);
            } else if !self.is_carried() {
                Demand { bandwidth, ..wanted.clone() }
            } else if has_same_ends {
                let (prefixes, priority, edge) =
                    (wanted.prefixes.clone(), wanted.priority, wanted.edge);
                Demand {
                    bandwidth,
                    prefixes,
                    priority,
                    edge,
                    range: wanted.range.clone(),
                    ..granted.clone()
                }
            } else {
                // New prefixes are meant for the new ends, and old ones may be another demand's by now.
                let kept: FxHashSet<_> = wanted.prefixes.iter().collect();
                let prefixes =
                    granted.prefixes.iter().copied().filter(|it| kept.contains(it)).collect();
                Demand { bandwidth, prefixes, priority: wanted.priority, ..granted.clone() }
            };
        if demand == *wanted { Arc::clone(&self.wanted) } else { Arc::new(demand) }
    }
}

/// All that makes a demand's routes its own.
pub(super) fn ends(demand: &Demand) -> (NodeId, NodeId, Option<VpnId>) {
    (demand.from, demand.to, demand.edge.vpn)
}
