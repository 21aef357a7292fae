//! The graph: routers, and links with one arc for each direction.

use std::borrow::Cow;
use std::sync::OnceLock;
use std::time::Duration;

use ipnet::Ipv4Net;
use petgraph::Direction;
use petgraph::graph::{DiGraph, NodeIndex};
use petgraph::unionfind::UnionFind;
use petgraph::visit::EdgeRef;
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use super::constraints::check_colours;
use super::{
    Bandwidth, Invalid, MOST_LINKS, MOST_NODES, Metric, Pools, Sites, Target, Unit, check_name,
    suggestion, within_limit,
};

/// A router, numbered in order of first mention.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct NodeId(pub(crate) u32);

/// A link, numbered in the order given.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct LinkId(pub(crate) u32);

/// One direction of a link: even from its first endpoint, odd from its second.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct ArcId(pub(crate) u32);

impl NodeId {
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

impl From<NodeId> for NodeIndex {
    fn from(node: NodeId) -> Self {
        Self::new(node.index())
    }
}

impl LinkId {
    pub fn index(self) -> usize {
        self.0 as usize
    }

    pub fn arcs(self) -> [ArcId; 2] {
        [ArcId(self.0 * 2), ArcId(self.0 * 2 + 1)]
    }
}

impl ArcId {
    pub fn index(self) -> usize {
        self.0 as usize
    }

    pub fn link(self) -> LinkId {
        LinkId(self.0 / 2)
    }

    fn is_backward(self) -> bool {
        self.0 & 1 == 1
    }

    pub fn reversed(self) -> Self {
        Self(self.0 ^ 1)
    }
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Node {
    pub name: String,
    pub latitude: Option<f64>,
    pub longitude: Option<f64>,
    /// A position on a plane, for a node that has none on the globe.
    pub x: Option<f64>,
    pub y: Option<f64>,
    /// The most entries that a label table of it should have.
    pub max_labels: Option<u32>,
    /// How many optical routes can end at it.
    pub ports: Option<u32>,
    pub target: Target,
    /// It counts for planning, but cannot be programmed.
    pub is_unmanaged: bool,
}

impl Node {
    pub fn named(name: impl Into<String>) -> Self {
        Self { name: name.into(), ..Self::default() }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Link {
    pub endpoints: [NodeId; 2],
    /// LSPs may cross it only from the first endpoint to the second.
    pub directed: bool,
    /// In each direction. `None` is unlimited.
    pub capacity: Option<Bandwidth>,
    pub metric: Metric,
    /// From the second endpoint to the first, where that differs.
    pub reverse_capacity: Option<Bandwidth>,
    pub reverse_metric: Option<Metric>,
    /// In kilometres.
    pub length: Option<f64>,
    /// At each endpoint. Links that name the same one are on a shared segment.
    pub interfaces: Option<Box<[String; 2]>>,
    /// For ends that have none yet.
    pub addresses: Option<[Ipv4Net; 2]>,
    /// The largest packet, labels included, that both ends take.
    pub mtu: Option<u32>,
    /// It counts for planning, but cannot carry our MPLS.
    pub is_unmanaged: bool,
    /// Shared risk link groups: links that have one in common may fail together.
    pub risks: Vec<String>,
    /// Administrative groups, which demands may include or exclude.
    pub colours: Vec<String>,
    /// The share of time for which it works.
    pub availability: Option<f64>,
    /// Links into one node that name the same lighttour arrive at one receiver.
    pub lighttour: Option<Box<str>>,
}

impl Link {
    pub fn between(first: NodeId, second: NodeId) -> Self {
        Self {
            endpoints: [first, second],
            directed: false,
            capacity: None,
            metric: Metric::ONE,
            reverse_capacity: None,
            reverse_metric: None,
            length: None,
            interfaces: None,
            addresses: None,
            mtu: None,
            is_unmanaged: false,
            risks: Vec::new(),
            colours: Vec::new(),
            availability: None,
            lighttour: None,
        }
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Topology {
    pub name: String,
    nodes: Vec<Node>,
    links: Vec<Link>,
    pub sites: Sites,
    pub pools: Pools,
    /// That of its bandwidths, if its file tells.
    pub unit: Option<Unit>,
    /// That of plain numbers from elsewhere, where the file's own were converted from it to `unit`.
    pub plain_unit: Option<Unit>,
    /// Where each link stands in the file. It is empty unless some have been left out.
    pub(super) positions: Vec<usize>,
    by_name: FxHashMap<String, NodeId>,
    /// The arcs that LSPs may use.
    graph: DiGraph<(), ArcId>,
    ports: Vec<Vec<ArcId>>,
    /// By node, its connected component if every link were two-way. It is found when first asked for.
    components: OnceLock<Vec<usize>>,
}

impl PartialEq for Topology {
    fn eq(&self, other: &Self) -> bool {
        (&self.name, &self.nodes, &self.links, &self.sites, self.pools)
            == (&other.name, &other.nodes, &other.links, &other.sites, other.pools)
    }
}

impl Topology {
    pub fn new(name: &str) -> Result<Self, Invalid> {
        check_name(name)?;
        Ok(Self { name: name.to_owned(), ..Self::default() })
    }

    /// Makes room for so many more, so that a large network is not copied as it grows.
    pub fn reserve(&mut self, nodes: usize, links: usize) {
        self.nodes.reserve_exact(nodes);
        self.ports.reserve_exact(nodes);
        self.by_name.reserve(nodes);
        self.links.reserve_exact(links);
        self.graph.reserve_exact_nodes(nodes);
        self.graph.reserve_exact_edges(2 * links);
    }

    pub fn add_node(&mut self, node: Node) -> Result<NodeId, Invalid> {
        check_name(&node.name)?;
        within_limit(self.nodes.len() + 1, MOST_NODES, "nodes")?;
        if self.by_name.contains_key(&node.name) {
            return Err(Invalid::new(format!("the node name {:?} is repeated", node.name)));
        }
        let id = NodeId(self.graph.add_node(()).index() as u32);
        self.by_name.insert(node.name.clone(), id);
        self.nodes.push(node);
        self.ports.push(Vec::new());
        self.components.take();
        Ok(id)
    }

    /// The node of that name, added if this is its first mention.
    pub fn mention(&mut self, name: &str) -> Result<NodeId, Invalid> {
        match self.by_name.get(name) {
            Some(&node) => Ok(node),
            None => self.add_node(Node::named(name)),
        }
    }

    pub fn add_link(&mut self, link: Link) -> Result<LinkId, Invalid> {
        let [first, second] = link.endpoints;
        if first == second {
            let cause = format!("a link joins {:?} to itself", self.name_of(first));
            return Err(Invalid::new(cause).about("endpoints"));
        }
        link.interfaces
            .iter()
            .flat_map(|names| names.iter())
            .try_for_each(|name| check_name(name).map_err(|invalid| invalid.about("interfaces")))?;
        check_colours(&link.colours).map_err(|invalid| invalid.about("colours"))?;
        if link.addresses.is_some_and(|[near, far]| near.trunc() != far.trunc() || near == far) {
            return Err(Invalid::new(
                "a link's addresses must be two different ones in one subnet",
            )
            .about("addresses"));
        }
        within_limit(self.links.len() + 1, MOST_LINKS, "links")?;
        let id = LinkId(self.links.len() as u32);
        let [forward, backward] = id.arcs();
        self.graph.add_edge(first.into(), second.into(), forward);
        if !link.directed {
            self.graph.add_edge(second.into(), first.into(), backward);
        }
        self.ports[first.index()].push(forward);
        self.ports[second.index()].push(backward);
        self.links.push(link);
        self.components.take();
        Ok(id)
    }

    /// The same name, and nothing else.
    pub(super) fn emptied(&self) -> Self {
        let Self { pools, unit, plain_unit, .. } = *self;
        Self { name: self.name.clone(), pools, unit, plain_unit, ..Self::default() }
    }

    /// `edit` must leave each node's name as it is.
    pub(super) fn edit_nodes(&mut self, edit: impl FnMut(&mut Node)) {
        self.nodes.iter_mut().for_each(edit);
    }

    /// `edit` must leave each link's endpoints and direction as they are.
    pub(super) fn edit_links(&mut self, edit: impl FnMut(&mut Link)) {
        self.links.iter_mut().for_each(edit);
    }

    /// Lets LSPs cross every link both ways, and counts those that were one-way.
    pub fn make_two_way(&mut self) -> usize {
        let count = self.links.iter().filter(|link| link.directed).count();
        self.graph.clear_edges();
        for (id, link) in self.link_ids().zip(&mut self.links) {
            let ([first, second], [forward, backward]) = (link.endpoints, id.arcs());
            self.graph.add_edge(first.into(), second.into(), forward);
            self.graph.add_edge(second.into(), first.into(), backward);
            link.directed = false;
        }
        count
    }

    /// At the link's first endpoint, and at its second.
    pub fn name_interfaces(&mut self, link: LinkId, names: [String; 2]) {
        self.links[link.index()].interfaces = Some(names.into());
    }

    pub fn get(&self, name: &str) -> Option<NodeId> {
        self.by_name.get(name).copied()
    }

    pub fn find(&self, name: &str) -> Result<NodeId, Invalid> {
        self.get(name).ok_or_else(|| {
            let hint = suggestion(name, self.nodes.iter().map(|node| node.name.as_str()));
            Invalid::new(format!("unknown node {name:?}{}", hint.unwrap_or_default()))
        })
    }

    pub fn nodes(&self) -> &[Node] {
        &self.nodes
    }

    pub fn links(&self) -> &[Link] {
        &self.links
    }

    pub fn node_ids(&self) -> impl Iterator<Item = NodeId> + Clone + use<> {
        (0..self.nodes.len() as u32).map(NodeId)
    }

    pub fn link_ids(&self) -> impl Iterator<Item = LinkId> + use<> {
        (0..self.links.len() as u32).map(LinkId)
    }

    /// Both directions of every link, whether or not LSPs may use them.
    pub fn arc_ids(&self) -> impl Iterator<Item = ArcId> + use<> {
        self.link_ids().flat_map(LinkId::arcs)
    }

    /// Where the link stands among those of the file, from 0.
    pub fn position(&self, link: LinkId) -> usize {
        self.positions.get(link.index()).copied().unwrap_or(link.index())
    }

    pub fn name_of(&self, node: NodeId) -> &str {
        &self.nodes[node.index()].name
    }

    /// Whether the router is one of Shimmer's own lab.
    pub fn is_lab(&self, node: NodeId) -> bool {
        self.nodes[node.index()].target == Target::Lab
    }

    pub fn link_of(&self, arc: ArcId) -> &Link {
        &self.links[arc.link().index()]
    }

    pub fn metric(&self, arc: ArcId) -> Metric {
        let link = self.link_of(arc);
        link.reverse_metric.filter(|_| arc.is_backward()).unwrap_or(link.metric)
    }

    /// `None` is unlimited.
    pub fn capacity(&self, arc: ArcId) -> Option<Bandwidth> {
        let link = self.link_of(arc);
        link.reverse_capacity.filter(|_| arc.is_backward()).or(link.capacity)
    }

    /// The link's `length`, or else the great-circle distance between its ends.
    pub fn metres(&self, arc: ArcId) -> Option<u64> {
        const EARTH_RADIUS: f64 = 6_371.0;
        /// Sums of lengths must not overflow.
        const LONGEST: f64 = 1e12;
        let place = |node: NodeId| {
            let node = &self.nodes[node.index()];
            Some([node.latitude?, node.longitude?].map(f64::to_radians))
        };
        let kilometres = self.link_of(arc).length.or_else(|| {
            let ([north, east], [far_north, far_east]) =
                (place(self.tail(arc))?, place(self.head(arc))?);
            let cosine = north.sin() * far_north.sin()
                + north.cos() * far_north.cos() * (east - far_east).cos();
            Some(EARTH_RADIUS * cosine.clamp(-1.0, 1.0).acos())
        })?;
        Some((kilometres.min(LONGEST) * 1e3).round() as u64)
    }

    /// How long light takes along its fibre, which is no time if that has no known length.
    pub fn delay(&self, arc: ArcId) -> Duration {
        const NANOSECONDS_PER_METRE: u64 = 5;
        Duration::from_nanos(NANOSECONDS_PER_METRE * self.metres(arc).unwrap_or(0))
    }

    /// Whether the two links have an `srlg` in common.
    pub fn share_risk(&self, one: LinkId, other: LinkId) -> bool {
        let [one, other] = [one, other].map(|link| &self.links[link.index()].risks);
        one.iter().any(|group| other.contains(group))
    }

    /// Whether LSPs may cross the link of `arc` in that direction.
    pub fn allows(&self, arc: ArcId) -> bool {
        !arc.is_backward() || !self.link_of(arc).directed
    }

    /// Whether links join the two nodes, in whichever direction.
    pub fn are_joined(&self, one: NodeId, other: NodeId) -> bool {
        let components = self.components.get_or_init(|| {
            let mut sets = UnionFind::new(self.nodes.len());
            for Link { endpoints: [first, second], .. } in &self.links {
                sets.union(first.index(), second.index());
            }
            sets.into_labeling()
        });
        components[one.index()] == components[other.index()]
    }

    /// The router that `arc` leaves.
    pub fn tail(&self, arc: ArcId) -> NodeId {
        self.link_of(arc).endpoints[arc.index() % 2]
    }

    /// The router that `arc` leads to.
    pub fn head(&self, arc: ArcId) -> NodeId {
        self.tail(arc.reversed())
    }

    /// Every link of `node` in order, each as the arc that leaves it, whatever the link's direction.
    pub fn ports(&self, node: NodeId) -> &[ArcId] {
        &self.ports[node.index()]
    }

    /// The arcs that LSPs may use.
    pub fn graph(&self) -> &DiGraph<(), ArcId> {
        &self.graph
    }

    /// Both arcs of every link, whatever its direction.
    pub fn two_way_graph(&self) -> Cow<'_, DiGraph<(), ArcId>> {
        let mut graph = Cow::Borrowed(&self.graph);
        for arc in self.arc_ids().filter(|&arc| !self.allows(arc)) {
            graph.to_mut().add_edge(self.tail(arc).into(), self.head(arc).into(), arc);
        }
        graph
    }

    /// The arcs on which LSPs may enter `node`.
    pub fn arcs_into(&self, node: NodeId) -> impl Iterator<Item = ArcId> {
        self.graph.edges_directed(node.into(), Direction::Incoming).map(|edge| *edge.weight())
    }

    /// The parallel arcs on which LSPs may go from `tail` to `head`.
    pub fn arcs_between(&self, tail: NodeId, head: NodeId) -> impl Iterator<Item = ArcId> {
        let leaving = self.graph.edges(tail.into());
        leaving.filter(move |edge| edge.target() == head.into()).map(|edge| *edge.weight())
    }

    /// Its ends, as in `ams - fra`, with a number for each but the first of parallel links.
    pub fn link_name(&self, link: LinkId) -> String {
        let [first, second] = self.links[link.index()].endpoints;
        let earlier = self.ports(first).iter().filter(|arc| arc.link() < link);
        let ends = format!("{} - {}", self.name_of(first), self.name_of(second));
        match earlier.filter(|&&arc| self.head(arc) == second).count() {
            0 => ends,
            earlier => format!("{ends} #{}", earlier + 1),
        }
    }

    /// The routers along `route`, both ends included.
    pub fn routers_on(&self, route: &[ArcId]) -> impl Iterator<Item = NodeId> {
        let ingress = route.first().map(|&arc| self.tail(arc));
        ingress.into_iter().chain(route.iter().map(|&arc| self.head(arc)))
    }

    /// Their names.
    pub fn names_on(&self, route: &[ArcId]) -> Vec<&str> {
        self.routers_on(route).map(|node| self.name_of(node)).collect()
    }

    /// The name of the interface from which `arc` leaves.
    pub fn interface(&self, arc: ArcId) -> String {
        match &self.link_of(arc).interfaces {
            Some(names) => names[arc.index() % 2].clone(),
            None => format!("eth{}", self.port_number(arc)),
        }
    }

    /// The position of `arc` among its router's links, from 1.
    pub fn port_number(&self, arc: ArcId) -> usize {
        self.ports(self.tail(arc)).partition_point(|&port| port < arc) + 1
    }

    /// An unlimited network with the given links between nodes named by their numbers.
    #[cfg(test)]
    pub fn numbered(nodes: u32, links: &[(u32, u32)]) -> Self {
        let mut topology = Self::new("test").unwrap();
        for node in 0..nodes {
            topology.mention(&node.to_string()).unwrap();
        }
        for &(first, second) in links {
            topology.add_link(Link::between(NodeId(first), NodeId(second))).unwrap();
        }
        topology
    }
}
