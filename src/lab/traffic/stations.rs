//! Where test traffic is sent from and received: routers and hosts, machine by machine.

use std::net::{IpAddr, SocketAddr};

use ipnet::IpNet;
use rustc_hash::FxHashMap;

use crate::dataplane::{
    Error, Fleet, Listener, Order, Outcome, Station, host_namespace_name, namespace_name,
};
use crate::network::{Family, NodeId, SiteId, Target, Topology, VpnId};
use crate::plan::{Lsp, Plan};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Endpoint {
    Router(NodeId),
    Host(SiteId),
}

/// How one LSP's traffic is sent.
pub(super) struct Way {
    /// The router whose connection speaks for the sender's machine.
    pub machine: NodeId,
    pub from: usize,
    pub to: SocketAddr,
    pub is_tapped: bool,
    pub ends_at_host: bool,
}

pub(super) struct Stations<'a> {
    plan: &'a Plan,
    /// For each router, the first one of its machine.
    machines: Vec<NodeId>,
    /// Each with its position among those of its machine.
    listeners: FxHashMap<Endpoint, (usize, Listener)>,
    /// The demand that each prefix leads into, by ingress and VPN.
    ingress_routes: FxHashMap<(NodeId, Option<VpnId>, IpNet), &'a str>,
}

impl<'a> Stations<'a> {
    /// Has each machine listen at the ends of `lsps`.
    pub fn open(fleet: &mut Fleet, plan: &'a Plan, lsps: &[&Lsp]) -> Result<Self, Error> {
        let topology = &*plan.topology;
        let ingress_routes = plan.claims().flat_map(|(name, ingress, edge, prefixes)| {
            prefixes.iter().map(move |&prefix| ((ingress, edge.vpn, prefix), name))
        });
        let (machines, listeners) = (machines(topology), FxHashMap::default());
        let mut stations =
            Self { plan, machines, listeners, ingress_routes: ingress_routes.collect() };
        let mut taps = indexmap::IndexMap::<(NodeId, Endpoint), bool>::new();
        for lsp in lsps {
            let ends =
                [(lsp.ingress(topology), false), (lsp.egress(topology), lsp.edge.vpn.is_some())];
            for ((node, has_tap), site) in ends.into_iter().zip(lsp.edge.sites) {
                let machine = stations.machines[node.index()];
                *taps.entry((machine, Endpoint::Router(node))).or_default() |= has_tap;
                let site =
                    site.filter(|&it| host_namespace_name(topology, &topology.sites[it]).is_some());
                taps.extend(site.map(|site| ((machine, Endpoint::Host(site)), false)));
            }
        }
        let on = |machine| taps.iter().filter(move |((own, _), _)| *own == machine);
        let tag = crate::hash::stable(format!("{:?}", std::time::SystemTime::now()).bytes()) as u32;
        let outcomes = stations.order(fleet, |machine| {
            let own = on(machine).map(|(&(_, place), &has_tap)| station(topology, place, has_tap));
            Order::Listen { tag, stations: own.collect() }
        })?;
        for (machine, Outcome { listeners, .. }) in outcomes {
            for (position, ((&(_, place), _), listener)) in on(machine).zip(listeners).enumerate() {
                stations.listeners.extend(listener.map(|listener| (place, (position, listener))));
            }
        }
        Ok(stations)
    }

    /// Gives each machine its order, all at once.
    pub fn order(
        &self,
        fleet: &mut Fleet,
        order: impl Fn(NodeId) -> Order + Sync,
    ) -> Result<Vec<(NodeId, Outcome)>, Error> {
        let outcomes = fleet.each(|node, router| {
            let speaks = self.machines[node.index()] == node;
            speaks.then(|| router.generate(order(node)).map(|outcome| (node, outcome))).transpose()
        })?;
        Ok(outcomes.into_iter().flatten().collect())
    }

    /// To its site's host if there is one, and otherwise to its probe address.
    pub fn way(&self, lsp: &Lsp) -> Option<Way> {
        let (ingress, egress) = (lsp.ingress(&self.plan.topology), lsp.egress(&self.plan.topology));
        let way = |from: Endpoint, to: Endpoint, address: IpAddr| {
            let port = self.listeners.get(&to)?.1.ports[Family::of(address.into()) as usize]?;
            Some(Way {
                machine: self.machines[ingress.index()],
                from: self.listeners.get(&from)?.0,
                to: SocketAddr::new(address, port),
                is_tapped: to == Endpoint::Router(egress) && lsp.edge.vpn.is_some(),
                ends_at_host: to != Endpoint::Router(egress),
            })
        };
        let [source, target] = lsp.edge.sites.map(|site| site.map(Endpoint::Host));
        // A router's own packets are in no VPN.
        let router = lsp.edge.vpn.is_none().then_some(Endpoint::Router(ingress));
        let mut sources = source.into_iter().chain(router);
        let to_host =
            sources.find_map(|from| way(from, target?, self.address(lsp, from, target?)?));
        to_host
            .or_else(|| way(Endpoint::Router(ingress), Endpoint::Router(egress), lsp.probe.into()))
    }

    /// An address of `to` that `from` can send to, and that leads into `lsp` and no other.
    fn address(&self, lsp: &Lsp, from: Endpoint, to: Endpoint) -> Option<IpAddr> {
        let [own, theirs] =
            [from, to].map(|it| self.listeners.get(&it).map(|(_, it)| &it.addresses));
        let (own, ingress) = (own?, lsp.ingress(&self.plan.topology));
        let is_steered_into_it = |address: &IpAddr| {
            let mut around = std::iter::successors(Some(IpNet::from(*address)), IpNet::supernet);
            around.find_map(|it| self.ingress_routes.get(&(ingress, lsp.edge.vpn, it)))
                == Some(&&*lsp.name)
        };
        let can_send = |address: &IpAddr| {
            !own.contains(address) && own.iter().any(|it| it.is_ipv4() == address.is_ipv4())
        };
        theirs?.iter().copied().filter(can_send).filter(is_steered_into_it).min()
    }
}

fn machines(topology: &Topology) -> Vec<NodeId> {
    let mut first = FxHashMap::default();
    let machine = |node: NodeId| match &topology.nodes()[node.index()].target {
        Target::Ssh(ssh) => Some((&ssh.host, ssh.port)),
        _ => None,
    };
    topology.node_ids().map(|node| *first.entry(machine(node)).or_insert(node)).collect()
}

fn station(topology: &Topology, place: Endpoint, has_tap: bool) -> Station {
    let (namespace, node) = match place {
        Endpoint::Router(node) => (namespace_name(topology, node), node),
        Endpoint::Host(site) => {
            (host_namespace_name(topology, &topology.sites[site]), topology.sites[site].node)
        }
    };
    Station { namespace, is_lab: topology.is_lab(node), has_tap }
}
