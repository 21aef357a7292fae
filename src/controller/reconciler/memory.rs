//! What the routers cannot tell a controller that takes them over: for how much each route was
//! granted, which demands are on their backups, and who has a claim on what.

use std::sync::Arc;

use super::Reconciler;
use super::service::Service;
use crate::controller::succession::Succession;
use crate::network::{Demand, Topology};
use crate::routing::{Placement, Route, Tenure};

#[derive(Clone)]
pub(crate) struct Memory {
    /// With the interfaces that its links were using.
    pub topology: Arc<Topology>,
    /// Those that had a route or a claim.
    pub lsps: Vec<Remembered>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Remembered {
    pub demand: Arc<Demand>,
    pub placement: Placement,
    pub home: Option<Route>,
    pub tenure: Tenure,
}

impl Remembered {
    pub(super) fn of(service: &Service) -> Option<Self> {
        let Service { demand, placement, home, tenure, .. } = service;
        (service.is_carried() || service.is_claimant()).then(|| Self {
            demand: Arc::clone(demand),
            placement: placement.clone(),
            home: home.clone(),
            tenure: tenure.clone(),
        })
    }
}

impl Memory {
    /// A time after any that it knows of.
    pub(super) fn clock(&self) -> u64 {
        self.lsps.iter().map(|lsp| lsp.tenure.latest()).max().unwrap_or(0) + 1
    }

    pub(super) fn carried_over(self, succession: &Succession) -> Self {
        let now = self.clock();
        let carry = |Remembered { demand, placement, home, tenure }| {
            let mut tenure = Tenure::renumbered(&tenure, |arc| succession.arc(arc));
            let mut routes =
                Placement::routes(&placement).filter_map(|route| succession.route(route));
            let left =
                Placement { primary: routes.next().unwrap_or_default(), backup: routes.next() };
            if left.is_empty() && !placement.is_empty() {
                tenure.lose(
                    &placement.primary.iter().filter_map(|&arc| succession.arc(arc)).collect(),
                    now,
                );
            }
            let home = Option::and_then(home, |home: Route| succession.route(&home));
            Some(Remembered {
                demand: Arc::new(succession.demand(&demand)?),
                placement: left,
                home,
                tenure,
            })
        };
        Self {
            lsps: self.lsps.into_iter().filter_map(carry).collect(),
            topology: Arc::clone(&succession.new),
        }
    }
}

impl Reconciler {
    /// There is none until the routers have been read, unless an earlier run left it.
    pub fn memory(&self) -> Option<Memory> {
        if self.starting_until.is_some() {
            return self.inherited_memory.clone();
        }
        let lsps = self.services.all.values().filter_map(Remembered::of).collect();
        Some(Memory { topology: Arc::clone(&self.topology), lsps })
    }

    /// Whether [`Self::memory`] has changed since this last said so. A failover comes first.
    pub fn take_memory_change(&mut self) -> bool {
        self.failing_since.is_none() && std::mem::take(&mut self.has_new_memory)
    }
}
