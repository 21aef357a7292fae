//! Which routers and links of one topology are which of the next.
//!
//! A link that names no interfaces has them by its place in the file, which shifts when a line above
//! it is deleted. Cables do not, so here a link keeps the interfaces that it had.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::dataplane::is_numbered;
use crate::network::{ArcId, Demand, Edge, Link, LinkId, Node, NodeId, Target, Topology};
use crate::routing::Route;

/// How much of the old topology lives on in the new one.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Continuity {
    /// The new one is just the file's.
    None,
    /// Links keep their interfaces.
    Interfaces,
    /// Routers and links that have left the file also stay, after all of the file's own.
    Full,
}

pub(crate) struct Succession {
    pub old: Arc<Topology>,
    /// It numbers the file's routers, links and sites as the file does.
    pub new: Arc<Topology>,
    /// By old router.
    nodes: Vec<Option<NodeId>>,
    /// By old link.
    links: Vec<Option<LinkId>>,
}

impl Succession {
    pub fn new(old: &Arc<Topology>, file: &Arc<Topology>, continuity: Continuity) -> Self {
        let nodes = match_nodes(old, file);
        let links = match_links(old, file, &nodes);
        let mut succession = Self { old: Arc::clone(old), new: Arc::clone(file), nodes, links };
        if continuity != Continuity::None {
            succession.keep_interfaces();
        }
        if continuity == Continuity::Full {
            succession.keep_leavers();
        }
        succession
    }

    pub fn node(&self, old: NodeId) -> Option<NodeId> {
        self.nodes[old.index()]
    }

    pub fn link(&self, old: LinkId) -> Option<LinkId> {
        self.links[old.index()]
    }

    pub fn arc(&self, old: ArcId) -> Option<ArcId> {
        let tail = self.node(self.old.tail(old))?;
        self.link(old.link())?.arcs().into_iter().find(|&arc| self.new.tail(arc) == tail)
    }

    pub fn route(&self, old: &[ArcId]) -> Option<Route> {
        old.iter().map(|&arc| self.arc(arc)).collect()
    }

    /// There is none if one of its routers or its VPN has gone.
    pub fn demand(&self, old: &Demand) -> Option<Demand> {
        let (before, after) = (&self.old.sites, &self.new.sites);
        let (from, to) = (self.node(old.from)?, self.node(old.to)?);
        let vpn = match old.edge.vpn {
            Some(vpn) => Some(after.vpn(before.vpn_name(vpn))?),
            None => None,
        };
        let sites = [(0, from), (1, to)].map(|(end, node)| {
            let site = after.get(&before[old.edge.sites[end]?].name)?;
            ((after[site].node, after[site].vpn) == (node, vpn)).then_some(site)
        });
        let pinned =
            old.pinned.as_ref().and_then(|pin| pin.iter().map(|&it| self.node(it)).collect());
        Some(Demand { from, to, pinned, edge: Edge { sites, vpn, ..old.edge }, ..old.clone() })
    }

    /// For each new router, which old one it is.
    pub fn origins(&self) -> Vec<Option<NodeId>> {
        let mut origins = vec![None; self.new.nodes().len()];
        for old in self.old.node_ids() {
            self.node(old).into_iter().for_each(|new| origins[new.index()] = Some(old));
        }
        origins
    }

    /// One phrase for each router and link that differs.
    pub fn differences(&self) -> Vec<String> {
        let (old, new) = (&self.old, &self.new);
        let nodes = old.node_ids().filter_map(|node| match self.node(node) {
            None => Some(format!("the router {} leaves, and is cleared", old.name_of(node))),
            Some(it) => (old.nodes()[node.index()] != new.nodes()[it.index()])
                .then(|| format!("the router {} changes", old.name_of(node))),
        });
        let links = old.link_ids().filter_map(|link| match self.link(link) {
            None => Some(format!("the link {} leaves", old.link_name(link))),
            Some(it) => (!is_alike(&old.links()[link.index()], &new.links()[it.index()]))
                .then(|| format!("the link {} changes", new.link_name(it))),
        });
        let joined = new.node_ids().zip(self.origins()).filter(|(_, origin)| origin.is_none());
        let joined = joined.map(|(node, _)| format!("the router {} joins", new.name_of(node)));
        let kept: FxHashSet<LinkId> = self.links.iter().flatten().copied().collect();
        let laid = new.link_ids().filter(|link| !kept.contains(link)).map(|link| {
            let [near, far] = link.arcs().map(|arc| new.interface(arc));
            format!("the link {} joins, on {near} and {far}", new.link_name(link))
        });
        let sites = |topology: &Topology| -> Vec<_> {
            topology.sites.iter().map(|(_, site)| topology.site_spec(site)).collect()
        };
        let others = [
            (sites(old) != sites(new), "the sites change"),
            (old.pools != new.pools, "the pools change"),
        ];
        let others = others.into_iter().filter(|it| it.0).map(|it| it.1.to_owned());
        nodes.chain(joined).chain(links).chain(laid).chain(others).collect()
    }

    /// A new link has the interface of its place in the file, or else the first that is free.
    fn keep_interfaces(&mut self) {
        let (old, file) = (&self.old, &self.new);
        let is_named = |arc: ArcId| file.link_of(arc).interfaces.is_some();
        let mut names: Vec<Option<String>> =
            file.arc_ids().map(|arc| is_named(arc).then(|| file.interface(arc))).collect();
        let mut taken: FxHashSet<(NodeId, String)> = file
            .arc_ids()
            .filter(|&arc| is_named(arc))
            .map(|arc| (file.tail(arc), file.interface(arc)))
            .collect();
        let mut claim = |arc: ArcId, name: String| {
            if names[arc.index()].is_none() && taken.insert((file.tail(arc), name.clone())) {
                names[arc.index()] = Some(name);
            }
            names[arc.index()].is_some()
        };
        for arc in old.arc_ids() {
            self.arc(arc).into_iter().for_each(|new| _ = claim(new, old.interface(arc)));
        }
        let unnamed: Vec<ArcId> =
            file.arc_ids().filter(|&arc| !claim(arc, file.interface(arc))).collect();
        for arc in unnamed {
            (1..).find(|number| claim(arc, format!("eth{number}")));
        }
        for link in self.new.link_ids() {
            let kept = link.arcs().map(|arc| names[arc.index()].take().unwrap_or_default());
            if kept != link.arcs().map(|arc| self.new.interface(arc)) {
                Arc::make_mut(&mut self.new).name_interfaces(link, kept);
            }
        }
    }

    /// A link whose interface another has taken has been recabled, and is gone at once.
    fn keep_leavers(&mut self) {
        let Self { old, new, nodes, links } = self;
        for (node, image) in
            old.nodes().iter().zip(&mut *nodes).filter(|(_, image)| image.is_none())
        {
            *image = Arc::make_mut(new).add_node(node.clone()).ok();
        }
        for (id, image) in old.link_ids().zip(links).filter(|(_, image)| image.is_none()) {
            let link = &old.links()[id.index()];
            let [Some(first), Some(second)] = link.endpoints.map(|node| nodes[node.index()]) else {
                continue;
            };
            let interfaces = id.arcs().map(|arc| old.interface(arc));
            let is_recabled = [first, second].into_iter().zip(id.arcs()).any(|(node, arc)| {
                let users = |topology: &Topology, node| {
                    topology
                        .ports(node)
                        .iter()
                        .filter(|&&it| topology.interface(it) == old.interface(arc))
                        .count()
                };
                // On a shared segment the interface had other users before, too.
                users(new, node) > 0 && users(old, old.tail(arc)) == 1
                    || new.sites.at(node).any(|(_, site)| site.port() == old.interface(arc))
            });
            if !is_recabled {
                let link = Link {
                    endpoints: [first, second],
                    interfaces: Some(interfaces.into()),
                    ..link.clone()
                };
                *image = Arc::make_mut(new).add_link(link).ok();
            }
        }
    }
}

/// By where they are, and failing that by name.
fn match_nodes(old: &Topology, new: &Topology) -> Vec<Option<NodeId>> {
    let place = |node: &Node| (node.target != Target::Lab).then(|| node.target.to_string());
    let mut places: FxHashMap<String, NodeId> = new
        .nodes()
        .iter()
        .zip(new.node_ids())
        .filter_map(|(node, id)| Some((place(node)?, id)))
        .collect();
    let mut nodes: Vec<Option<NodeId>> =
        old.nodes().iter().map(|node| places.remove(&place(node)?)).collect();
    let matched: FxHashSet<NodeId> = nodes.iter().flatten().copied().collect();
    for (node, image) in old.nodes().iter().zip(&mut nodes) {
        *image = image.or_else(|| new.get(&node.name).filter(|it| !matched.contains(it)));
    }
    nodes
}

/// By their ends. Parallel links go by their interfaces, then by their attributes, then in order.
fn match_links(old: &Topology, new: &Topology, nodes: &[Option<NodeId>]) -> Vec<Option<LinkId>> {
    let mut links = vec![None; old.links().len()];
    let mut is_matched = vec![false; new.links().len()];
    let may_be = |before: ArcId, after: ArcId, strictness: u8| match new.link_of(after).interfaces {
        Some(_) => [(before, after), (before.reversed(), after.reversed())]
            .iter()
            .all(|&(a, b)| old.interface(a) == new.interface(b)),
        None => {
            strictness < 2
                && before.link().arcs().iter().all(|&arc| is_numbered(&old.interface(arc)))
                && (strictness == 0 || is_alike(old.link_of(before), new.link_of(after)))
        }
    };
    for strictness in [2, 1, 0] {
        for (link, image) in old.link_ids().zip(&mut links).filter(|(_, image)| image.is_none()) {
            let [Some(tail), Some(head)] =
                old.links()[link.index()].endpoints.map(|it| nodes[it.index()])
            else {
                continue;
            };
            let mut parallel = new.ports(tail).iter().filter(|&&arc| new.head(arc) == head);
            let found = parallel.find(|&&arc| {
                !is_matched[arc.link().index()] && may_be(link.arcs()[0], arc, strictness)
            });
            *image = found.map(|arc| arc.link()).inspect(|link| is_matched[link.index()] = true);
        }
    }
    links
}

fn is_alike(one: &Link, other: &Link) -> bool {
    *one == Link { endpoints: one.endpoints, interfaces: one.interfaces.clone(), ..other.clone() }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::{seeded, topologies};

    proptest! {
        #![proptest_config(seeded(200))]

        #[test]
        fn whatever_lines_are_deleted_or_reordered_each_link_keeps_its_cable(
            shape in topologies(8),
            order in prop::collection::vec((0..5u8, any::<bool>()), 40),
        ) {
            // Lengths tell parallel links apart.
            let old = Arc::new(crate::testing::with_links(&shape, |link, at| link.length = Some(at as f64)));
            let mut lines: Vec<_> = old.links().iter().zip(&order).filter(|it| it.1.0 > 0).collect();
            lines.sort_by_key(|it| it.1.0);
            let mut file = Topology::new("test").unwrap();
            for (link, &(_, is_flipped)) in lines {
                let mut endpoints = link.endpoints.map(|node| file.mention(old.name_of(node)).unwrap());
                endpoints.rotate_left(is_flipped.into());
                file.add_link(Link { endpoints, ..link.clone() }).unwrap();
            }
            let succession = Succession::new(&old, &Arc::new(file), Continuity::Full);
            let new = &succession.new;
            prop_assert_eq!(new.links().len(), old.links().len());
            for arc in old.arc_ids() {
                let cable = |topology: &Topology, arc| (topology.name_of(topology.tail(arc)).to_owned(), topology.interface(arc), topology.link_of(arc).length);
                prop_assert_eq!(cable(new, succession.arc(arc).unwrap()), cable(&old, arc));
            }
        }
    }
}
