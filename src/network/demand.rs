//! Demands: what users ask for by name, and the checked set that routing works on.

use std::net::IpAddr;

use indexmap::IndexMap;
use ipnet::IpNet;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use super::{Bandwidth, Invalid, MOST_DEMANDS, NodeId, Topology, check_name, within_limit};

const BACKUP: &str = " (backup)";

/// A demand as it is written, with routers by name.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct DemandSpec {
    pub name: Option<String>,
    pub from: Option<String>,
    pub to: Option<String>,
    pub path: Option<Vec<String>>,
    pub bandwidth: Bandwidth,
    pub prefixes: Vec<IpNet>,
    /// It gets a disjoint backup.
    pub protect: bool,
    /// The highest is routed and restored first.
    pub priority: i32,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Demand {
    /// Empty until a [`DemandSet`] names it after its ends.
    pub name: String,
    pub from: NodeId,
    pub to: NodeId,
    /// The routers that it must follow, both ends included.
    pub pinned: Option<Box<[NodeId]>>,
    pub bandwidth: Bandwidth,
    pub prefixes: Vec<IpNet>,
    /// It gets a disjoint backup.
    pub protect: bool,
    /// The highest is routed and restored first.
    pub priority: i32,
}

impl Demand {
    pub fn between(from: NodeId, to: NodeId) -> Self {
        let bandwidth = Bandwidth::ZERO;
        Self {
            name: String::new(),
            from,
            to,
            pinned: None,
            bandwidth,
            prefixes: Vec::new(),
            protect: false,
            priority: 0,
        }
    }

    /// The name of the LSP that stands by for this one.
    pub fn backup_name(&self) -> String {
        format!("{}{BACKUP}", self.name)
    }

    pub fn spec(&self, topology: &Topology) -> DemandSpec {
        let name = |node: &NodeId| topology.name_of(*node).to_owned();
        DemandSpec {
            name: Some(self.name.clone()),
            from: Some(name(&self.from)),
            to: Some(name(&self.to)),
            path: self.pinned.as_ref().map(|path| path.iter().map(name).collect()),
            bandwidth: self.bandwidth,
            prefixes: self.prefixes.clone(),
            protect: self.protect,
            priority: self.priority,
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
        let from = resolve_end("from", self.from.as_deref(), path.first(), topology)?;
        let to = resolve_end("to", self.to.as_deref(), path.last(), topology)?;
        if from == to {
            let cause = format!("the demand starts and ends at {:?}", topology.name_of(from));
            return Err(Invalid::new(cause).about("to"));
        }
        let name = self.name.unwrap_or_default();
        let Self { bandwidth, prefixes, protect, priority, .. } = self;
        Ok(Demand { name, from, to, pinned, bandwidth, prefixes, protect, priority })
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

fn resolve_end(
    attribute: &'static str,
    named: Option<&str>,
    of_path: Option<&NodeId>,
    topology: &Topology,
) -> Result<NodeId, Invalid> {
    let Some(name) = named else {
        let cause = format!("the demand needs `{attribute}`, or a `path`");
        return of_path.copied().ok_or_else(|| Invalid::new(cause));
    };
    let node = topology.find(name).map_err(|invalid| invalid.about(attribute))?;
    match of_path {
        Some(&end) if end != node => {
            let end = topology.name_of(end);
            let cause = format!("`{attribute}` is {name:?}, but that end of the path is {end:?}");
            Err(Invalid::new(cause).about(attribute))
        }
        _ => Ok(node),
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

/// Demands in the order given, with no name repeated and no prefix claimed twice at an ingress.
#[derive(Clone, Debug, Default)]
pub(crate) struct DemandSet {
    demands: IndexMap<String, Demand, FxBuildHasher>,
    claims: FxHashMap<(NodeId, IpNet), String>,
    /// How often each `from-to` name was already taken, so that many unnamed twins stay cheap.
    repeats: FxHashMap<String, usize>,
}

impl DemandSet {
    pub fn insert(&mut self, mut demand: Demand, topology: &Topology) -> Result<&Demand, Invalid> {
        within_limit(self.demands.len() + 1, MOST_DEMANDS, "demands")?;
        if demand.name.is_empty() {
            let ends = format!("{}-{}", topology.name_of(demand.from), topology.name_of(demand.to));
            demand.name = self.unused_name(ends);
        } else if self.demands.contains_key(&demand.name) {
            let cause = format!("the demand name {:?} is repeated", demand.name);
            return Err(Invalid::new(cause).about("name"));
        }
        let protected = demand.name.strip_suffix(BACKUP).and_then(|name| self.get(name));
        if protected.is_some_and(|other| other.protect)
            || demand.protect && self.get(&demand.backup_name()).is_some()
        {
            let cause = format!("{:?} clashes with the name of a backup", demand.name);
            return Err(Invalid::new(cause).about("name"));
        }
        self.check_claims(&demand, topology)?;
        let claims = demand.prefixes.iter().map(|&prefix| (demand.from, prefix));
        self.claims.extend(claims.map(|claim| (claim, demand.name.clone())));
        Ok(self.demands.entry(demand.name.clone()).or_insert(demand))
    }

    pub fn get(&self, name: &str) -> Option<&Demand> {
        self.demands.get(name)
    }

    pub fn remove(&mut self, name: &str) -> Option<Demand> {
        let demand = self.demands.shift_remove(name)?;
        for &prefix in &demand.prefixes {
            self.claims.remove(&(demand.from, prefix));
        }
        Some(demand)
    }

    fn check_claims(&self, demand: &Demand, topology: &Topology) -> Result<(), Invalid> {
        let mut listed = FxHashSet::default();
        for (position, &prefix) in demand.prefixes.iter().enumerate() {
            let cause = match self.claims.get(&(demand.from, prefix)) {
                Some(owner) => format!(
                    "the prefix {prefix} is already claimed at {:?} by the demand {owner:?}",
                    topology.name_of(demand.from)
                ),
                None if !listed.insert(prefix) => format!("the prefix {prefix} is listed twice"),
                None => continue,
            };
            return Err(Invalid::new(cause).about("prefixes").item(position));
        }
        Ok(())
    }

    fn unused_name(&mut self, stem: String) -> String {
        let mut name = stem.clone();
        while self.demands.contains_key(&name) {
            let repeat = self.repeats.entry(stem.clone()).or_insert(1);
            *repeat += 1;
            name = format!("{stem}.{repeat}");
        }
        name
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = &Demand> + Clone {
        self.demands.values()
    }
}
