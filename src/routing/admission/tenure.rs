//! Claims: what lets a demand that a failure has put off its route have its room back.
//!
//! Time is a count of changes. A claim says when the route was lost, and every LSP knows since when
//! it has had each arc. Whoever came after the loss has only borrowed the room. An LSP that returns
//! to an arc has had it since the first time, so a borrower's own claim never beats the lender's.

use serde::{Deserialize, Serialize};

use crate::network::ArcId;
use crate::routing::{Placement, Route};

/// Of the routes that an LSP has lost, it remembers the first and the latest, so many in all.
const MOST_CLAIMS: usize = 4;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Tenure {
    /// When it got each arc that it has or claims. Those that it got while nobody had a claim are
    /// left out, and count as older than any.
    arrivals: Vec<(ArcId, u64)>,
    claims: Vec<Claim>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Claim {
    route: Route,
    lost_at: u64,
}

impl Tenure {
    pub fn is_empty(&self) -> bool {
        self.arrivals.is_empty() && self.claims.is_empty()
    }

    pub fn has_claims(&self) -> bool {
        !self.claims.is_empty()
    }

    /// Each route that it has lost and when, the earliest first.
    pub fn claims(&self) -> impl Iterator<Item = (&Route, u64)> {
        self.claims.iter().map(|claim| (&claim.route, claim.lost_at))
    }

    pub fn since(&self, arc: ArcId) -> u64 {
        self.arrivals.iter().find(|(own, _)| *own == arc).map_or(0, |&(_, time)| time)
    }

    /// The last time that it knows of.
    pub fn latest(&self) -> u64 {
        let arrivals = self.arrivals.iter().map(|&(_, time)| time);
        arrivals.chain(self.claims().map(|(_, time)| time)).max().unwrap_or(0)
    }

    pub fn lose(&mut self, route: &Route, now: u64) {
        if self.claims.iter().all(|claim| claim.route != *route) {
            if self.claims.len() == MOST_CLAIMS {
                self.claims.remove(MOST_CLAIMS / 2);
            }
            self.claims.push(Claim { route: route.clone(), lost_at: now });
        }
    }

    /// Takes in a move. `now` is `None` while no LSP at all has a claim.
    pub fn follow(&mut self, from: &Placement, to: &Placement, now: Option<u64>) {
        let has = |placement: &Placement, arc| placement.routes().any(|it| it.contains(&arc));
        let is_claimed = |claims: &[Claim], arc| claims.iter().any(|it| it.route.contains(&arc));
        if let Some(now) = now {
            let arcs = to.routes().flatten().copied();
            let new = arcs.filter(|&arc| !has(from, arc) && !is_claimed(&self.claims, arc));
            self.arrivals.extend(new.map(|arc| (arc, now)));
        }
        self.claims.retain(|claim| to.routes().all(|route| *route != claim.route));
        self.arrivals.retain(|&(arc, _)| has(to, arc) || is_claimed(&self.claims, arc));
    }

    /// Gives up its claims, and keeps only what it knows of `held`.
    pub fn waive(&mut self, held: &Placement) {
        self.claims.clear();
        self.follow(held, held, None);
    }

    /// The same in another numbering of the arcs. A claim on a link that has gone lapses.
    pub fn renumbered(&self, map: impl Fn(ArcId) -> Option<ArcId>) -> Self {
        let claim = |claim: &Claim| {
            let route = claim.route.iter().map(|&arc| map(arc)).collect::<Option<_>>()?;
            Some(Claim { route, ..*claim })
        };
        Self {
            arrivals: self.arrivals.iter().filter_map(|it| Some((map(it.0)?, it.1))).collect(),
            claims: self.claims.iter().filter_map(claim).collect(),
        }
    }
}
