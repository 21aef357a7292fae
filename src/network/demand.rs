//! One demand: as users write it, and with its nodes looked up.

use std::net::IpAddr;

use ipnet::IpNet;
use rustc_hash::FxHashSet;

use super::{
    ArcId, Bandwidth, BandwidthRange, Constraints, Disjoint, Edge, Fallback, Invalid, LinkId,
    NodeId, Protection, SiteId, Topology, check_name,
};

pub(super) const BACKUP: &str = " (backup)";

/// A demand as it is written, with routers and sites by name.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct DemandSpec {
    pub name: Option<String>,
    pub from: Option<String>,
    pub to: Option<String>,
    /// The further egresses of a multicast demand.
    pub also_to: Vec<String>,
    pub path: Option<Vec<String>>,
    pub bandwidth: Bandwidth,
    pub prefixes: Vec<IpNet>,
    pub protect: Protection,
    /// The highest is routed and restored first.
    pub priority: i32,
    /// The most links that its route may have.
    pub max_hops: Option<u32>,
    pub constraints: Option<Box<Constraints>>,
    pub fallback: Fallback,
    pub takes_over: bool,
    pub is_policed: bool,
    pub range: Option<Box<BandwidthRange>>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Demand {
    /// Empty until a [`DemandSet`](super::DemandSet) names it after its ends.
    pub name: String,
    pub from: NodeId,
    pub to: NodeId,
    /// The further egresses of a multicast demand.
    pub also_to: Box<[NodeId]>,
    /// The routers that it must follow, both ends included.
    pub pinned: Option<Box<[NodeId]>>,
    pub bandwidth: Bandwidth,
    pub prefixes: Vec<IpNet>,
    pub protect: Protection,
    /// The highest is routed and restored first.
    pub priority: i32,
    /// The most links that its route may have.
    pub max_hops: Option<u32>,
    pub constraints: Option<Box<Constraints>>,
    pub edge: Edge,
    pub range: Option<Box<BandwidthRange>>,
}

impl Demand {
    pub fn between(from: NodeId, to: NodeId) -> Self {
        let bandwidth = Bandwidth::ZERO;
        Self {
            name: String::new(),
            from,
            to,
            also_to: Box::default(),
            pinned: None,
            bandwidth,
            prefixes: Vec::new(),
            protect: Protection::None,
            priority: 0,
            max_hops: None,
            constraints: None,
            edge: Edge::default(),
            range: None,
        }
    }

    /// One like it, with another bandwidth and nothing that is its alone.
    pub fn anonymous(&self, bandwidth: Bandwidth) -> Self {
        let Self { from, to, protect, priority, max_hops, .. } = *self;
        let (pinned, constraints) = (self.pinned.clone(), self.constraints.clone());
        Self {
            pinned,
            bandwidth,
            protect,
            priority,
            max_hops,
            constraints,
            ..Self::between(from, to)
        }
    }

    pub fn is_multicast(&self) -> bool {
        !self.also_to.is_empty()
    }

    pub fn is_protected(&self) -> bool {
        self.protect != Protection::None
    }

    /// What its backup reserves.
    pub fn backup_bandwidth(&self) -> Bandwidth {
        if self.protect == Protection::Shared { Bandwidth::ZERO } else { self.bandwidth }
    }

    pub fn allows_hops(&self, hops: usize) -> bool {
        self.max_hops.is_none_or(|limit| hops <= limit as usize)
    }

    pub fn admits(&self, topology: &Topology, link: LinkId) -> bool {
        self.constraints.as_ref().is_none_or(|constraints| constraints.admit(topology, link))
    }

    /// Whether `arc` is one that it admits, and on its pinned path if it has one.
    pub fn may_cross(&self, topology: &Topology, arc: ArcId) -> bool {
        let ends = [topology.tail(arc), topology.head(arc)];
        self.pinned.as_ref().is_none_or(|pin| pin.windows(2).any(|hop| hop == ends))
            && self.admits(topology, arc.link())
    }

    /// Whether `route` would do as its backup, which no pin binds.
    pub fn accepts(&self, topology: &Topology, route: &[ArcId]) -> bool {
        route.first().is_some_and(|&arc| topology.tail(arc) == self.from)
            && route.last().is_some_and(|&arc| topology.head(arc) == self.to)
            && route.windows(2).all(|pair| topology.head(pair[0]) == topology.tail(pair[1]))
            && self.allows_hops(route.len())
            && route.iter().all(|&arc| topology.allows(arc) && self.admits(topology, arc.link()))
    }

    pub fn is_off_pin(&self, topology: &Topology, route: &[ArcId]) -> bool {
        self.pinned.as_ref().is_some_and(|pin| topology.routers_on(route).ne(pin.iter().copied()))
    }

    pub fn min_availability(&self) -> Option<f64> {
        self.constraints.as_ref()?.min_availability
    }

    pub fn is_node_disjoint(&self) -> bool {
        self.constraints.as_ref().is_some_and(|it| it.disjoint == Disjoint::Node)
    }

    /// Whether it asks for a backup with no router of its primary in transit, and these have one.
    pub fn shares_router(&self, topology: &Topology, primary: &[ArcId], backup: &[ArcId]) -> bool {
        let mut transit = primary.iter().map(|&arc| topology.head(arc)).filter(|&it| it != self.to);
        self.is_node_disjoint()
            && transit.any(|node| backup.iter().any(|&it| topology.head(it) == node))
    }

    pub fn check_installable(&self) -> Result<(), Invalid> {
        let cause = if self.is_multicast() {
            "is multicast, which can be planned but not installed: Linux cannot replicate labelled packets"
        } else if self.protect == Protection::Duplicated {
            "has 1+1 protection, which can be planned but not installed: Linux cannot duplicate packets. `protect: true` reserves the same backup"
        } else {
            return Ok(());
        };
        Err(Invalid::new(format!("the demand {:?} {cause}", self.name)))
    }

    pub fn targets(&self) -> impl Iterator<Item = NodeId> {
        [self.to].into_iter().chain(self.also_to.iter().copied())
    }

    /// The name of the LSP that stands by for this one.
    pub fn backup_name(&self) -> String {
        format!("{}{BACKUP}", self.name)
    }

    /// Where it comes from and where it goes: each a site, or else a router.
    pub fn end_names<'a>(&self, topology: &'a Topology) -> [&'a str; 2] {
        let [from, to] = self.edge.site_names(topology);
        [from.unwrap_or(topology.name_of(self.from)), to.unwrap_or(topology.name_of(self.to))]
    }

    pub fn spec(&self, topology: &Topology) -> DemandSpec {
        let name = |node: &NodeId| topology.name_of(*node).to_owned();
        let [from, to] = self.end_names(topology).map(|name| Some(name.to_owned()));
        // Those that are simply the site's must go on following it.
        let are_the_sites =
            self.edge.sites[1].is_some_and(|to| topology.sites[to].prefixes == self.prefixes);
        DemandSpec {
            name: Some(self.name.clone()),
            from,
            to,
            also_to: self.also_to.iter().map(name).collect(),
            path: self.pinned.as_ref().map(|path| path.iter().map(name).collect()),
            bandwidth: self.bandwidth,
            prefixes: if are_the_sites { Vec::new() } else { self.prefixes.clone() },
            protect: self.protect,
            priority: self.priority,
            max_hops: self.max_hops,
            constraints: self.constraints.clone(),
            fallback: self.edge.fallback,
            takes_over: self.edge.takes_over,
            is_policed: self.edge.is_policed,
            range: self.range.clone(),
        }
    }
}

impl DemandSpec {
    pub fn resolve(self, topology: &Topology) -> Result<Demand, Invalid> {
        if let Some(name) = &self.name {
            check_name(name).map_err(|invalid| invalid.about("name"))?;
        }
        let pinned = self.path.map(|path| resolve_path(&path, topology)).transpose()?;
        let path = pinned.as_deref().unwrap_or_default();
        let (from, from_site) = resolve_end("from", self.from.as_deref(), path.first(), topology)?;
        let (to, to_site) = resolve_end("to", self.to.as_deref(), path.last(), topology)?;
        if from == to {
            let cause = format!("the demand starts and ends at {:?}", topology.name_of(from));
            return Err(Invalid::new(cause).about("to"));
        }
        let edge = Edge::new([from_site, to_site], self.fallback, topology)?;
        let edge = Edge { takes_over: self.takes_over, is_policed: self.is_policed, ..edge };
        self.range
            .as_deref()
            .copied()
            .unwrap_or_default()
            .check(self.bandwidth, self.is_policed)?;
        let also_to = resolve_targets(&self.also_to, [from, to], topology)?;
        let is_plain = pinned.is_none()
            && self.prefixes.is_empty()
            && self.protect == Protection::None
            && self.max_hops.is_none()
            && edge.sites == [None; 2];
        if !also_to.is_empty() && !is_plain {
            return Err(Invalid::new(
                "a multicast demand can have no sites, `path`, `prefixes`, `protect` or `max_hops`",
            )
            .about("to"));
        }
        self.constraints.as_deref().map_or(Ok(()), Constraints::check)?;
        let name = self.name.unwrap_or_default();
        let Self { bandwidth, prefixes, protect, priority, max_hops, constraints, range, .. } =
            self;
        if let Some(limit) = max_hops.filter(|&limit| (limit as usize) < path.len().max(2) - 1) {
            return Err(Invalid::new(format!("no route of this demand can keep to {limit} hops"))
                .about("max_hops"));
        }
        let prefixes = match to_site {
            Some(site) if prefixes.is_empty() => topology.sites[site].prefixes.clone(),
            _ => prefixes,
        };
        Ok(Demand {
            name,
            from,
            to,
            also_to,
            pinned,
            bandwidth,
            prefixes,
            protect,
            priority,
            max_hops,
            constraints,
            edge,
            range,
        })
    }
}

fn resolve_path(names: &[String], topology: &Topology) -> Result<Box<[NodeId]>, Invalid> {
    if names.len() < 2 {
        return Err(Invalid::new("a path needs at least two nodes").about("path"));
    }
    let mut path: Vec<NodeId> = Vec::with_capacity(names.len());
    let mut seen = FxHashSet::default();
    for (position, name) in names.iter().enumerate() {
        let here = |invalid: Invalid| invalid.about("path").item(position);
        let node = topology.find(name).map_err(here)?;
        if !seen.insert(node) {
            return Err(here(Invalid::new(format!("the path loops: it visits {name:?} twice"))));
        }
        if path.last().is_some_and(|&last| topology.arcs_between(last, node).next().is_none()) {
            let last = &names[position - 1];
            let cause = format!("the path is broken: no link leads from {last:?} to {name:?}");
            return Err(here(Invalid::new(cause)));
        }
        path.push(node);
    }
    Ok(path.into())
}

fn resolve_targets(
    names: &[String],
    ends: [NodeId; 2],
    topology: &Topology,
) -> Result<Box<[NodeId]>, Invalid> {
    let mut seen = FxHashSet::default();
    let target = |(name, position): (&String, usize)| match topology.find(name) {
        Ok(node) if !ends.contains(&node) && seen.insert(node) => Ok(node),
        found => {
            let invalid = found.err().unwrap_or_else(|| {
                Invalid::new(format!("{name:?} is already an end of the demand"))
            });
            Err(invalid.about("to").item(position))
        }
    };
    names.iter().zip(1..).map(target).collect()
}

fn resolve_end(
    attribute: &'static str,
    named: Option<&str>,
    of_path: Option<&NodeId>,
    topology: &Topology,
) -> Result<(NodeId, Option<SiteId>), Invalid> {
    let Some(name) = named else {
        let cause = format!("the demand needs `{attribute}`, or a `path`");
        return of_path.map(|&node| (node, None)).ok_or_else(|| Invalid::new(cause));
    };
    let (node, site) = topology.find_end(name).map_err(|invalid| invalid.about(attribute))?;
    match of_path {
        Some(&end) if end != node => {
            let end = topology.name_of(end);
            let cause = format!("`{attribute}` is {name:?}, but that end of the path is {end:?}");
            Err(Invalid::new(cause).about(attribute))
        }
        _ => Ok((node, site)),
    }
}

/// Reads an IPv4 or IPv6 prefix. A bare address stands for itself alone.
pub(crate) fn parse_prefix(text: &str) -> Result<IpNet, Invalid> {
    let text = text.trim();
    let prefix = text.parse::<IpNet>().or_else(|_| text.parse::<IpAddr>().map(IpNet::from));
    let prefix = prefix.map_err(|_| {
        Invalid::new(format!("{text:?} is not a prefix such as 192.0.2.0/24 or 2001:db8::/32"))
    })?;
    if prefix != prefix.trunc() {
        let cause = format!("{text} has host bits set; did you mean {}?", prefix.trunc());
        return Err(Invalid::new(cause));
    }
    Ok(prefix)
}
