//! Plain routes to the routers' loopback addresses. They carry replies, as an IGP's routes would.

use std::net::IpAddr;

use ipnet::IpNet;

use super::loopback::Loopback;
use super::state::{NextHop, is_like_default};
use super::{Intent, Key, Route, RouterState, Setting, Table, Wanted};
use crate::network::{ArcId, Family, LinkId, NodeId};
use crate::shortest_paths::{Settled, search};

pub(crate) struct Reply {
    pub wanted: Wanted,
    pub arc: ArcId,
    /// The hops that remain.
    pub distance: usize,
}

/// How a router reaches an operator's loopback address without us. A host route does not count,
/// since it wins over ours.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Way {
    None,
    /// By a default route, which says nothing of where the address is.
    Default,
    /// By a route that must stay in charge.
    Own,
}

impl Intent<'_> {
    /// The routes to `root` over the live links, whatever their direction, and over a `shunned`
    /// link only where there is no other way.
    pub fn replies(
        self,
        states: &[RouterState],
        root: NodeId,
        shunned: impl Fn(LinkId) -> bool,
    ) -> Vec<Reply> {
        let Self { topology, wiring, .. } = self;
        // For each family, whether routes of ours lead from a router all the way.
        let mut is_ours = vec![[true; 2]; topology.nodes().len()];
        let mut routes = Vec::new();
        let extend = |near: Settled<(usize, usize), _>, arc: ArcId| {
            let (shunned_links, hops) = near.distance;
            let distance = (shunned_links + usize::from(shunned(arc.link())), hops + 1);
            wiring.is_live(arc.link()).then_some((distance, arc.reversed()))
        };
        let graph = topology.two_way_graph();
        for Settled { node, distance: (_, distance), edge } in search(&*graph, root, extend) {
            let Some(arc) = edge.map(ArcId::reversed) else { continue };
            let next = topology.head(arc);
            for family in self.families() {
                let way = self.way(node, &states[node.index()], root, family);
                let leads_there = is_ours[next.index()][family as usize];
                is_ours[node.index()][family as usize] = leads_there && way != Way::Own;
                // Further on, someone else's route may rely on this router's default route.
                if way == Way::None || way == Way::Default && leads_there {
                    let wanted = self.reply(arc, root, family);
                    routes.extend(wanted.map(|wanted| Reply { wanted, arc, distance }));
                }
            }
        }
        routes
    }

    fn reply(self, arc: ArcId, root: NodeId, family: Family) -> Option<Wanted> {
        let (node, loopback) = (self.topology.tail(arc), self.wiring.loopback(root, family));
        let key = Key::reply(loopback.usable()?, matches!(loopback, Loopback::Borrowed(_)));
        let hop = self.wiring.next_hop(arc, family, Default::default())?;
        let source = self.wiring.loopback(node, family).usable();
        Some(Wanted { node, key, route: Route::Forward(NextHop { source, ..hop }) })
    }

    /// All that the reply routes of `node` depend on in its `state`.
    pub fn ways(self, node: NodeId, state: &RouterState) -> Vec<Way> {
        let of_root = |root| self.families().map(move |family| self.way(node, state, root, family));
        self.topology.node_ids().flat_map(of_root).collect()
    }

    fn way(self, node: NodeId, state: &RouterState, root: NodeId, family: Family) -> Way {
        let Loopback::Borrowed(address) = self.wiring.loopback(root, family) else {
            return Way::None;
        };
        let mut lifelines = self.wiring.lifelines(node).iter();
        if lifelines.any(|it| it.yields_even_to_last(Table::Main, address.into())) {
            return Way::Own;
        }
        state.way_to(address)
    }
}

impl RouterState {
    fn way_to(&self, address: IpAddr) -> Way {
        let mut around = std::iter::successors(IpNet::from(address).supernet(), IpNet::supernet);
        let found = around.find_map(|prefix| {
            Some((prefix, self.foreign.range(Key::exactly(Table::Main, prefix)).next()?.1))
        });
        // Such an interface would drop that address's packets once the way back led elsewhere.
        let filters_strictly = |index| {
            let values = [Setting::ALL, self.name_of(index)]
                .map(|name| self.setting(&Setting::ReversePathFilter(name.into())));
            address.is_ipv4() && values[0].max(values[1]) == 1
        };
        match found.filter(|(_, route)| route.delivers) {
            None => Way::None,
            Some((_, route)) if route.interface.is_some_and(filters_strictly) => Way::Own,
            Some((prefix, _)) if is_like_default(prefix) => Way::Default,
            Some(_) => Way::Own,
        }
    }
}
