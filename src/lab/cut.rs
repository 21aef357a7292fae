//! Fails and mends links whose routers are namespaces of this machine.

use std::collections::BTreeMap;

use super::Error;
use crate::dataplane::{self, Local, Reach, Router};
use crate::network::{ArcId, LinkId, NodeId, Target, Topology};

/// The routers at the ends of some links.
struct Ends<'a> {
    topology: &'a Topology,
    routers: BTreeMap<NodeId, Router>,
    /// The index of the interface that each arc leaves by.
    interfaces: BTreeMap<ArcId, u32>,
}

impl<'a> Ends<'a> {
    /// Finds them all before any is touched.
    fn of(topology: &'a Topology, links: &[LinkId]) -> Result<Self, Error> {
        let mut ends = Self { topology, routers: BTreeMap::new(), interfaces: BTreeMap::new() };
        for arc in links.iter().flat_map(|link| link.arcs()) {
            let (node, interface) = (topology.tail(arc), topology.interface(arc));
            let router = topology.name_of(node).to_owned();
            if matches!(topology.nodes()[node.index()].target, Target::Ssh(_)) {
                return Err(Error::Remote(router));
            }
            if let std::collections::btree_map::Entry::Vacant(place) = ends.routers.entry(node) {
                place.insert(Router::attach(topology, node, &Reach::default())?);
            }
            let found = ends.router(arc).interfaces()?.into_iter().find(|it| it.name == interface);
            let peer = topology.name_of(topology.head(arc)).to_owned();
            ends.interfaces.insert(
                arc,
                found.ok_or(dataplane::Error::NoInterface { router, interface, peer })?.index,
            );
        }
        Ok(ends)
    }

    fn router(&mut self, arc: ArcId) -> &mut Local {
        let router = self.routers.get_mut(&self.topology.tail(arc));
        router.and_then(Router::local).expect("the ends are attached, and on this machine")
    }

    fn each(
        &mut self,
        is_chosen: impl Fn(ArcId) -> bool,
        act: impl Fn(&mut Local, u32) -> Result<(), dataplane::Error>,
    ) -> Result<(), Error> {
        let chosen: Vec<(ArcId, u32)> =
            self.interfaces.clone().into_iter().filter(|it| is_chosen(it.0)).collect();
        Ok(chosen.into_iter().try_for_each(|(arc, interface)| act(self.router(arc), interface))?)
    }
}

pub(crate) fn cut(topology: &Topology, links: &[LinkId], is_silent: bool) -> Result<(), Error> {
    let mut ends = Ends::of(topology, links)?;
    if is_silent {
        return ends.each(|_| true, Local::mute);
    }
    ends.each(|_| true, Local::note_cut)?;
    // One end goes down, and the other loses its carrier. Where a router fails, the first is its own.
    let is_on_all = |node: &NodeId| {
        links.iter().all(|link| topology.links()[link.index()].endpoints.contains(node))
    };
    let failed = ends.routers.keys().copied().rev().find(is_on_all);
    ends.each(
        |arc| failed.map_or(arc == arc.link().arcs()[1], |node| topology.tail(arc) == node),
        Local::put_down,
    )
}

pub(crate) fn mend(topology: &Topology, links: &[LinkId]) -> Result<(), Error> {
    let mut ends = Ends::of(topology, links)?;
    ends.each(|_| true, |router, interface| router.set_up([interface].into_iter()))?;
    ends.each(|_| true, Local::restore)?;
    ends.each(|_| true, Local::unmute)
}
