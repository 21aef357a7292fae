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
    /// With this, it keeps out of that one of the link's risk groups, whatever others it shares.
    pub group: Option<usize>,
}

impl Facility {
    pub fn node(arc: ArcId, beyond: NodeId) -> Self {
        Self { arc, beyond: Some(beyond), group: None }
    }

    /// The link, and then the link with each of its risk groups.
    pub fn of_link(topology: &Topology, arc: ArcId) -> impl Iterator<Item = Self> + use<> {
        let groups = (0..topology.link_of(arc).risks.len()).map(Some);
        [None].into_iter().chain(groups).map(move |group| Self { arc, beyond: None, group })
    }

    /// `link`, `node` or `srlg`.
    pub fn kind(self) -> &'static str {
        self.beyond.map(|_| "node").or(self.group.map(|_| "srlg")).unwrap_or("link")
    }

    pub fn group_name(self, topology: &Topology) -> Option<&str> {
        Some(&topology.link_of(self.arc).risks[self.group?])
    }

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
    ///
    /// A risk group has a bypass of its own only if that of its link is in it.
    pub fn route(
        self,
        topology: &Topology,
        is_shunned: impl Fn(LinkId) -> Option<bool>,
    ) -> Option<Route> {
        let is_in_group = |arc| {
            self.group_name(topology)
                .is_some_and(|own| topology.link_of(arc).risks.iter().any(|it| it == own))
        };
        if self.group.is_some() && !self.search(topology, &is_shunned)?.into_iter().any(is_in_group)
        {
            return None;
        }
        self.search(topology, &|link| is_shunned(link).filter(|_| !is_in_group(link.arcs()[0])))
    }

    fn search(
        self,
        topology: &Topology,
        is_shunned: &dyn Fn(LinkId) -> Option<bool>,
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
