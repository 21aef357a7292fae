//! The routes by which an ingress puts packets into an LSP.
//!
//! They are plain routes where that is cheap, since those outlast a lost carrier with no controller
//! to put them back. Otherwise they share [a nexthop object](super::nexthop).

use ipnet::IpNet;

use super::fast_reroute::bypasses_of;
use super::state::NextHop;
use super::wiring::{ETHERNET_MTU, LABEL_BYTES};
use super::{Intent, Key, NexthopId, Route, RouterState, Table, Wanted};
use crate::labels::Bypasses;
use crate::network::{ArcId, Family, NodeId};
use crate::plan::Lsp;

/// Linux compares each new plain route with every other that leaves by its interface, and the time
/// for that is negligible only up to about this many LSPs.
pub(crate) const MOST_PLAIN_LSPS: usize = 500;
/// Linux lowers a route's MTU to this.
const WIDEST_ROUTE: u32 = 65_520;
/// The deepest push of a plan with the usual options.
const USUAL_PUSH: u32 = 2;

/// What a path admits.
#[derive(Clone, Copy)]
pub(crate) struct Room {
    /// The MTU for its ingress route, which counts the labels pushed there.
    mtu: u32,
    push: u32,
    has_lab_link: bool,
    /// The most labels that a bypass adds.
    spare: u32,
}

impl Room {
    /// The largest IP packet.
    pub(super) fn payload(self) -> u32 {
        self.mtu.saturating_sub(LABEL_BYTES * self.push)
    }

    /// An MTU that suits all of `rooms`. A lab link's spare room is handed out only as far as an
    /// Ethernet payload under `least_push` labels needs it, so that there a stack may grow without
    /// any ingress having to know.
    fn common_mtu(rooms: &[Self], least_push: u32) -> Option<u32> {
        let push = rooms.iter().map(|room| room.push).fold(least_push, u32::max);
        let lab =
            rooms.iter().any(|room| room.has_lab_link).then_some(ETHERNET_MTU + LABEL_BYTES * push);
        Some(rooms.iter().map(|room| room.mtu).chain(lab).min()?.min(WIDEST_ROUTE))
    }
}

/// What bears on the form of an LSP's routes.
#[derive(Clone, Copy)]
pub(crate) struct Circumstances<'a> {
    pub ingress: &'a RouterState,
    pub room: Option<Room>,
    /// That of its backup, or of the LSP that it stands by for.
    pub partner: Option<Room>,
    /// Its ingress has more than [`MOST_PLAIN_LSPS`].
    pub is_crowded: bool,
    /// A controller is there to move it.
    pub fails_over: bool,
}

pub(crate) struct IngressRoutes {
    node: NodeId,
    /// For each family, as it is in the main table.
    routes: [Option<Route>; 2],
    /// For each family that has them, an anchor, a member and a group.
    pub objects: Vec<(NexthopId, Route)>,
}

impl IngressRoutes {
    pub fn route(&self, family: Family) -> Option<&Route> {
        self.routes[family as usize].as_ref()
    }

    /// The route at one of [`Intent::steering_keys`].
    pub fn at(&self, key: Key) -> Option<Wanted> {
        let mut route = self.route(Family::of(key.prefix()?))?.clone();
        // The router's loopback address is in no VRF.
        if let Route::Forward(NextHop { source, .. }) | Route::Via { source, .. } = &mut route {
            source.take_if(|_| key.table() != Some(Table::Main));
        }
        Some(Wanted { node: self.node, key, route })
    }
}

impl Intent<'_> {
    /// The keys of an LSP's ingress routes: to its probe address, and to its prefixes.
    pub fn steering_keys(self, lsp: &Lsp) -> impl Iterator<Item = Key> {
        let table = self.wiring.edge(lsp.ingress(self.topology)).table(lsp.edge.vpn);
        let prefixes = lsp
            .prefixes
            .iter()
            .filter_map(move |&prefix| Some(Key::ingress_routes(table?, prefix)));
        [Key::probing(lsp.probe)].into_iter().chain(prefixes)
    }

    /// `depths` are the numbers of labels on the links of `lsp`. A push in transit drops an oversize
    /// packet silently, so the ingress allows for it, and for any of `bypasses` that it may take.
    pub fn room(
        self,
        lsp: &Lsp,
        depths: impl Iterator<Item = usize>,
        bypasses: &Bypasses,
    ) -> Option<Room> {
        let push = lsp.push.len() as u32;
        let mut room = Room { mtu: u32::MAX, push, has_lab_link: false, spare: 0 };
        let mut crossings: Vec<(ArcId, usize)> = lsp.route.iter().copied().zip(depths).collect();
        let deepest = crossings.iter().map(|&(_, depth)| depth).max().unwrap_or(0);
        for bypass in bypasses_of(self, lsp, bypasses) {
            let wired = bypass.route.iter().filter(|&&arc| self.wiring.port(arc).is_some());
            crossings.extend(wired.map(|&arc| (arc, deepest + bypass.depth)));
            room.spare = room.spare.max(bypass.depth as u32);
        }
        for (arc, depth) in crossings {
            let (mtu, is_lab) = self.wiring.mtu(arc)?;
            room.mtu =
                room.mtu.min(mtu.saturating_sub(LABEL_BYTES * depth as u32) + LABEL_BYTES * push);
            room.has_lab_link |= is_lab;
        }
        Some(room)
    }

    pub fn ingress_routes(self, lsp: &Lsp, circumstances: Circumstances) -> IngressRoutes {
        let Circumstances { room, partner, .. } = circumstances;
        let (node, mut objects) = (lsp.ingress(self.topology), Vec::new());
        let routes = Family::BOTH.map(|family| {
            let hop = self.wiring.next_hop(lsp.route[0], family, lsp.push.clone())?;
            let source = self.wiring.loopback(node, family).usable();
            let Some(member) = self.member(lsp, family, circumstances) else {
                let mtu = Room::common_mtu(room.as_slice(), 0);
                return Some(Route::Forward(NextHop { source, mtu, ..hop }));
            };
            let device = self.wiring.edge(node).deliveries[&None].arrival.index;
            objects.extend([
                (member.anchor(), Route::Discard(device)),
                (member, Route::Forward(hop)),
                (member.group(), member.whole_group()),
            ]);
            // The MTU is each route's own. This one can stay as it is when the member moves.
            let rooms: Vec<Room> = room.into_iter().chain(partner).collect();
            Some(Route::Via {
                group: member.group(),
                source,
                mtu: Room::common_mtu(
                    &rooms,
                    USUAL_PUSH + rooms.iter().map(|it| it.spare).max().unwrap_or(0),
                ),
            })
        });
        IngressRoutes { node, routes, objects }
    }

    /// The object for one family of `lsp`, if it is to have one. One that it has, it keeps.
    fn member(self, lsp: &Lsp, family: Family, circumstances: Circumstances) -> Option<NexthopId> {
        let Circumstances { ingress, is_crowded, fails_over, .. } = circumstances;
        let member = NexthopId::member(lsp.probe, family);
        let is_of_family = |prefix: &&IpNet| Family::of(**prefix) == family;
        let prefixes = lsp.prefixes.iter().filter(is_of_family).take(2).count();
        let is_held = ingress.routes.contains_key(&Key::Nexthop(member.group()));
        // IPv6 shares a plain route's traffic with one that is appended behind it.
        let is_contested = family == Family::Ipv6
            && !ingress.contested.is_empty()
            && self.steering_keys(lsp).any(|key| {
                ingress.contested.contains(&key)
                    && key.prefix().is_some_and(|it| is_of_family(&&it))
            });
        let is_called_for = (family == Family::Ipv4 || prefixes > 0)
            && (is_held || is_crowded || is_contested || fails_over && prefixes > 1);
        let is_free = |id| !ingress.foreign.contains_key(&Key::Nexthop(id));
        let is_possible = || {
            ingress.has_nexthop_groups
                && self.wiring.is_live(lsp.route[0].link())
                && [member.anchor(), member, member.group()].into_iter().all(is_free)
        };
        (is_called_for && is_possible()).then_some(member)
    }
}
