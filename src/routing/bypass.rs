//! Ways round one link or one router, for fast reroute (RFC 4090).

use super::Route;
use super::tree::{Tree, Weight};
use crate::network::{ArcId, LinkId, NodeId, Topology};

/// A shared risk group counts for as much as this many shunned links.
const RISK: u32 = 256;

/// What a bypass goes round.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Facility {
    pub arc: ArcId,
    /// With this, it goes round the router at the end of `arc` too, and to this one.
    pub beyond: Option<NodeId>,
}

impl Facility {
    /// Where its bypass rejoins the LSPs.
    pub fn merge_point(self, topology: &Topology) -> NodeId {
        self.beyond.unwrap_or(topology.head(self.arc))
    }

    /// Whether the link is in a risk group with any of `route`.
    pub fn shares_risk(self, topology: &Topology, route: &[ArcId]) -> bool {
        route.iter().any(|arc| topology.share_risk(self.arc.link(), arc.link()))
    }

    /// The bypass with the fewest of the link's risk groups, then the fewest shunned links, and then
    /// the least metric. `is_shunned` gives `None` for a link that cannot be used at all.
    pub fn route(
        self,
        topology: &Topology,
        is_shunned: impl Fn(LinkId) -> Option<bool>,
    ) -> Option<Route> {
        let (start, next) = (topology.tail(self.arc), topology.head(self.arc));
        let risks = &topology.link_of(self.arc).risks;
        let cost = |arc: ArcId| {
            let link = topology.link_of(arc);
            if arc.link() == self.arc.link()
                || self.beyond.is_some() && link.endpoints.contains(&next)
            {
                return None;
            }
            let mut weight = Weight::from(topology.metric(arc).as_f64());
            let shared = link.risks.iter().filter(|group| risks.contains(group)).count() as u32;
            weight.risky =
                shared.saturating_mul(RISK).saturating_add(is_shunned(arc.link())?.into());
            Some(weight)
        };
        Tree::towards(topology, self.merge_point(topology), Some(start), cost)
            .route_from(topology, start)
    }
}
