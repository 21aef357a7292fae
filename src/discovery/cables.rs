//! From what each router has heard to the pairs of ports that meet.

use std::collections::BTreeMap;

use ipnet::IpNet;
use petgraph::unionfind::UnionFind;
use rustc_hash::{FxHashMap, FxHashSet};

use super::{End, Router};
use crate::dataplane::Kind;
use crate::dataplane::discovery::Port;

/// Two ports of different routers that meet. Those on a shared segment all meet each other.
pub(crate) struct Cable {
    pub ends: [End; 2],
    pub evidence: Evidence,
    /// It is on a segment that is mostly the routers' way to the outside.
    pub is_management: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Evidence {
    /// Whether those of each end reached the other.
    Beacons([bool; 2]),
    Veth,
    /// Tunnels have nothing else to tell by.
    Subnet,
}

pub(super) fn find(routers: &[Router]) -> Vec<Cable> {
    let ports = routers.iter().enumerate().flat_map(|(router, it)| {
        it.ports.iter().enumerate().map(move |(at, port)| ((router, at), port))
    });
    let port = |(router, at): End| &routers[router].ports[at];
    let mut found: BTreeMap<[End; 2], Evidence> = BTreeMap::new();

    let tunnels: Vec<(End, &Port)> =
        ports.clone().filter(|(_, it)| it.interface.kind == Kind::Other).collect();
    for (position, &(near, one)) in tunnels.iter().enumerate() {
        let met = tunnels[position + 1..]
            .iter()
            .filter(|(_, other)| reaches(one, other) && reaches(other, one));
        found.extend(met.map(|&(far, _)| ([near, far], Evidence::Subnet)));
    }

    let identify = |port: &Port| (port.interface.index, port.interface.hardware);
    let veths: FxHashMap<_, End> =
        ports.clone().map(|(end, port)| ((identify(port), port.peer), end)).collect();
    let peer_of = |near: End| {
        let far = *veths.get(&(port(near).peer?, Some(identify(port(near)))))?;
        routers[near.0].identity.is_on_machine_of(routers[far.0].identity).then_some(far)
    };
    let pairs = ports
        .clone()
        .filter_map(|(near, _)| Some([near, peer_of(near).filter(|&far| near < far)?]));
    found.extend(pairs.map(|ends| (ends, Evidence::Veth)));

    let by_index: FxHashMap<[u32; 2], End> =
        ports.map(|(end, port)| ([end.0 as u32, port.interface.index], end)).collect();
    for (router, it) in routers.iter().enumerate() {
        for beacon in &it.heard {
            let ends =
                by_index.get(&beacon.from).zip(by_index.get(&[router as u32, beacon.arrived_by]));
            let Some((&from, &to)) = ends else { continue };
            let evidence = found.entry([from.min(to), from.max(to)]).or_insert(Evidence::Veth);
            let mut ways = if let Evidence::Beacons(ways) = *evidence { ways } else { [false; 2] };
            ways[usize::from(from > to)] = true;
            *evidence = Evidence::Beacons(ways);
        }
    }

    let is_router = |gateway| {
        routers
            .iter()
            .flat_map(|it| &it.ports)
            .flat_map(|it| &it.interface.addresses)
            .any(|it| it.addr() == gateway)
    };
    let leads_outside =
        |&end: &End| port(end).has_session || port(end).gateway.is_some_and(|it| !is_router(it));
    found.retain(|[near, far], _| near.0 != far.0);
    // Where two routers meet more than once on one segment, as through a macvlan, the best pair of ports stands for all.
    let mut pairs: Vec<_> = found.into_iter().collect();
    let merit =
        |[near, far]: [End; 2]| (!reaches(port(near), port(far)), peer_of(near) != Some(far));
    pairs.sort_by_key(|&(ends, _)| merit(ends));
    let segments = segments(pairs.iter().map(|&(ends, _)| ends));
    let mut met = FxHashSet::default();
    pairs.retain(|([near, far], _)| met.insert((segments[near], near.0, far.0)));
    pairs.sort_by_key(|&(ends, _)| ends);

    // By segment, its ports and those of them that lead outside.
    let mut counts: FxHashMap<usize, [usize; 2]> = FxHashMap::default();
    for (end, &segment) in &segments {
        let [all, outward] = counts.entry(segment).or_default();
        (*all, *outward) = (*all + 1, *outward + usize::from(leads_outside(end)));
    }
    let cable = |(ends, evidence): ([End; 2], Evidence)| {
        let [all, outward] = counts[&segments[&ends[0]]];
        let is_management = outward >= 2 && 2 * outward >= all && peer_of(ends[0]) != Some(ends[1]);
        Cable { ends, evidence, is_management }
    };
    pairs.into_iter().map(cable).collect()
}

/// By port, a number that it shares with all that it meets, directly or not.
fn segments(pairs: impl Iterator<Item = [End; 2]>) -> FxHashMap<End, usize> {
    let (mut sets, mut numbers) = (UnionFind::<usize>::new_empty(), FxHashMap::default());
    for pair in pairs {
        let [near, far] = pair.map(|end| *numbers.entry(end).or_insert_with(|| sets.new_set()));
        sets.union(near, far);
    }
    numbers.into_iter().map(|(end, number)| (end, sets.find_mut(number))).collect()
}

/// Whether an address of `other` is in a subnet of `own`, or is its peer.
fn reaches(own: &Port, other: &Port) -> bool {
    let peers = own.interface.peers.iter().map(|&(_, peer)| peer);
    let mut subnets = own.interface.ipv4().map(IpNet::V4).chain(peers);
    let is_inside = |subnet: IpNet| {
        other.interface.ipv4().any(|it| {
            subnet.contains(&std::net::IpAddr::V4(it.addr()))
                && !own.interface.addresses.contains(&it.into())
        })
    };
    subnets.any(is_inside)
}
