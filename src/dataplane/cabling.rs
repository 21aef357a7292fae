//! Finds where a link really is, when the interfaces that it was taken to be on do not meet.
//!
//! Two interfaces in one subnet are two ends of one cable.

use rustc_hash::FxHashSet;

use super::wiring::interface;
use super::{Interface, RouterState, Wiring};
use crate::network::{ArcId, LinkId, NodeId, Topology};

/// Of `links`, those that lie on other numbered interfaces than `topology` says, each with the right ones.
pub(crate) fn trace_cables(
    topology: &Topology,
    states: &[RouterState],
    wiring: &Wiring,
    links: impl Iterator<Item = LinkId>,
) -> Vec<(LinkId, [String; 2])> {
    let meet = |near: &Interface, far: &Interface| {
        near.ipv4().any(|own| {
            far.ipv4().any(|other| own.addr() != other.addr() && own.contains(&other.addr()))
        })
    };
    // An end that leads nowhere shows a failure, which is no reason to take another cable.
    let leads_somewhere = |arc: ArcId| {
        let end = interface(topology, states, arc).filter(|end| end.ipv4().next().is_some());
        end.is_some_and(|end| {
            states.iter().flat_map(|it| &it.interfaces).any(|other| meet(end, other))
        })
    };
    let in_use = topology.arc_ids().filter(|arc| wiring.is_addressed(arc.link()));
    let mut taken: FxHashSet<(NodeId, u32)> =
        in_use.filter_map(|arc| Some((topology.tail(arc), wiring.port(arc)?.index))).collect();
    let astray = links
        .filter(|&link| !wiring.is_addressed(link) && link.arcs().into_iter().any(leads_somewhere));
    let found = astray.filter_map(|link| {
        let nodes = link.arcs().map(|arc| topology.tail(arc));
        let [near, far] = nodes.map(|node| {
            let free = states[node.index()]
                .interfaces
                .iter()
                .filter(|it| is_numbered(&it.name) && !taken.contains(&(node, it.index)));
            free.collect::<Vec<_>>()
        });
        let pairs = near.iter().flat_map(|&near| far.iter().map(move |&far| [near, far]));
        let ends = pairs
            .filter(|&[near, far]| meet(near, far))
            .min_by_key(|ends| ends.map(|it| (it.name.len(), &it.name)))?;
        taken.extend(nodes.into_iter().zip(ends.map(|end| end.index)));
        Some((link, ends.map(|end| end.name.clone())))
    });
    found.filter(|(link, names)| *names != link.arcs().map(|arc| topology.interface(arc))).collect()
}

/// Whether a link that names no interfaces could have this one.
pub(crate) fn is_numbered(interface: &str) -> bool {
    interface.strip_prefix("eth").is_some_and(|number| number.parse::<u32>().is_ok())
}
