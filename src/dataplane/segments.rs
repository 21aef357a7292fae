//! Groups links into the segments that share a subnet, and tells why a link has no addresses.

use indexmap::IndexMap;
use ipnet::Ipv4Net;
use petgraph::unionfind::UnionFind;
use rustc_hash::FxBuildHasher;

use super::addressing::{Addressing, Member, ipv4, point_to_point};
use super::wiring::interface;
use super::{Error, Interface, RouterState, Table, lifeline};
use crate::network::{ArcId, LinkId, NodeId, Topology};

/// The addresses at both ends of each link that can have them.
pub(super) fn address_links(
    topology: &Topology,
    ends: &[Option<[&Interface; 2]>],
    addressing: &mut Addressing,
) -> Vec<Option<[Ipv4Net; 2]>> {
    let paired: Vec<_> = ends.iter().map(|ends| point_to_point((*ends)?)).collect();
    // The other links that share an interface are one segment, and need one subnet.
    let mut members: IndexMap<(NodeId, u32), (Member, LinkId), FxBuildHasher> = IndexMap::default();
    let mut enrol = |link: LinkId| {
        let interfaces = ends[link.index()].filter(|_| paired[link.index()].is_none())?;
        Some([0, 1].map(|end| {
            let (arc, interface) = (link.arcs()[end], interfaces[end]);
            let wish = topology.link_of(arc).addresses.map(|addresses| addresses[end]);
            let member = members.entry((topology.tail(arc), interface.index));
            let position = member.index();
            member.or_insert((Member { interface, wish }, link));
            position
        }))
    };
    let positions: Vec<Option<[usize; 2]>> = topology.link_ids().map(&mut enrol).collect();
    let mut segments = UnionFind::new(members.len());
    positions.iter().flatten().for_each(|&[near, far]| _ = segments.union(near, far));
    let mut grouped: IndexMap<usize, Vec<usize>, FxBuildHasher> = IndexMap::default();
    for member in 0..members.len() {
        grouped.entry(segments.find_mut(member)).or_default().push(member);
    }
    let mut addresses = vec![None; members.len()];
    for group in grouped.values() {
        let segment: Vec<Member> = group.iter().map(|&position| members[position].0).collect();
        let mut places = group.iter().filter_map(|&position| members.get_index(position));
        if places.any(|(&(node, _), (it, _))| clash(addressing.states, node, it).is_some()) {
            continue;
        }
        let chosen = addressing.segment(&segment, members[group[0]].1.0);
        group.iter().zip(chosen).for_each(|(&position, address)| addresses[position] = address);
    }
    let of_segment = |[near, far]: [usize; 2]| Some([addresses[near]?, addresses[far]?]);
    paired
        .into_iter()
        .zip(positions)
        .map(|(paired, ends)| paired.or_else(|| of_segment(ends?)))
        .collect()
}

/// Why the address that the file names for a member is not to be added.
fn clash(states: &[RouterState], node: NodeId, member: &Member) -> Option<String> {
    let wish = member.wish.filter(|_| member.interface.ipv4().next().is_none())?;
    lifeline::clash(&states[node.index()], member.interface, Table::Main, wish.into())
}

/// Why `link` could not be wired.
pub(crate) fn why_unwired(topology: &Topology, states: &[RouterState], link: LinkId) -> Error {
    let ends = link.arcs().map(|arc| (arc, interface(topology, states, arc)));
    for (position, &(arc, end)) in ends.iter().enumerate() {
        let (node, wish) = (topology.tail(arc), topology.link_of(arc).addresses);
        let member = end.map(|interface| Member { interface, wish: wish.map(|it| it[position]) });
        if let Some(cause) = member.and_then(|member| clash(states, node, &member)) {
            let (router, interface) = (topology.name_of(node).into(), topology.interface(arc));
            return Error::NoAddress { router, interface, cause };
        }
    }
    let is_bare = |end: &Interface| end.ipv4().next().is_none();
    let former = |end: &Interface| ipv4(&end.theirs).next().filter(|_| is_bare(end));
    let rank =
        |(_, end): &(ArcId, Option<&Interface>)| end.map(|it| (former(it).is_none(), !is_bare(it)));
    let [(arc, end), (_, other)] =
        if rank(&ends[0]) <= rank(&ends[1]) { ends } else { [ends[1], ends[0]] };
    let [router, peer] =
        [topology.tail(arc), topology.head(arc)].map(|node| topology.name_of(node).to_owned());
    let interface = topology.interface(arc);
    let Some((end, other)) = end.zip(other) else {
        return Error::NoInterface { router, interface, peer };
    };
    let cause = match (former(end), other.ipv4().next()) {
        _ if !is_bare(end) => return Error::NoSubnet { router, interface, peer },
        (Some(address), _) => format!(
            "someone else's {address} has gone from it, and is theirs to put back; to have it numbered anew, name other `addresses` for the link, or run `shimmer clear`"
        ),
        (None, Some(address)) => format!(
            "{peer} has {address}, and Shimmer does not guess which address is free there; add one, or name both in the link's `addresses`"
        ),
        (None, None) => {
            "the pool for links has no free subnet; choose another under `pools`".into()
        }
    };
    Error::NoAddress { router, interface, cause }
}
