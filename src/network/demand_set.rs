//! The demands of a network, checked against each other.

use std::borrow::Borrow;
use std::hash::{Hash, Hasher};

use indexmap::IndexSet;
use ipnet::IpNet;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use super::demand::BACKUP;
use super::{
    Demand, Invalid, LONGEST_NAME, MOST_DEMANDS, NodeId, Topology, VpnId, check_name, within_limit,
};

/// Demands in the order given, with no name repeated and no prefix claimed twice in one
/// VPN at an ingress.
#[derive(Clone, Debug, Default)]
pub(crate) struct DemandSet {
    demands: IndexSet<ByName, FxBuildHasher>,
    claims: FxHashMap<(NodeId, Option<VpnId>, IpNet), String>,
    /// How often each `from-to` name was already taken, so that many unnamed twins stay cheap.
    repeats: FxHashMap<String, usize>,
}

impl DemandSet {
    pub fn insert(&mut self, mut demand: Demand, topology: &Topology) -> Result<&Demand, Invalid> {
        if demand.name.is_empty() {
            demand.name = self.unused_name(demand.end_names(topology).join("-"));
        } else if self.demands.contains(&*demand.name) {
            let cause = format!("the demand name {:?} is repeated", demand.name);
            return Err(Invalid::new(cause).about("name"));
        }
        self.insert_unique(demand, topology)
    }

    /// No other demand has the name of `demand`.
    fn insert_unique(&mut self, demand: Demand, topology: &Topology) -> Result<&Demand, Invalid> {
        within_limit(self.demands.len() + 1, MOST_DEMANDS, "demands")?;
        let protected = demand.name.strip_suffix(BACKUP).and_then(|name| self.get(name));
        if protected.is_some_and(Demand::is_protected)
            || demand.is_protected() && self.get(&demand.backup_name()).is_some()
        {
            let cause = format!("{:?} clashes with the name of a backup", demand.name);
            return Err(Invalid::new(cause).about("name"));
        }
        if !demand.prefixes.is_empty() {
            self.check_claims(&demand, topology)?;
            let claims =
                demand.prefixes.iter().map(|&prefix| (demand.from, demand.edge.vpn, prefix));
            self.claims.extend(claims.map(|claim| (claim, demand.name.clone())));
        }
        let (position, _) = self.demands.insert_full(ByName(demand));
        Ok(&self.demands[position].0)
    }

    /// Like [`Self::insert`], but a repeated name gets a number. Tells whether it did.
    pub fn insert_renaming(
        &mut self,
        mut demand: Demand,
        topology: &Topology,
    ) -> Result<bool, Invalid> {
        if demand.name.is_empty() {
            return self.insert(demand, topology).map(|_| false);
        }
        check_name(&demand.name)?;
        let is_repeated = self.demands.contains(&*demand.name);
        if is_repeated {
            demand.name = self.unused_name(demand.name);
        }
        self.insert_unique(demand, topology).map(|_| is_repeated)
    }

    pub fn reserve(&mut self, more: usize) {
        self.demands.reserve_exact(more.min(MOST_DEMANDS));
    }

    pub fn get(&self, name: &str) -> Option<&Demand> {
        self.demands.get(name).map(|named| &named.0)
    }

    /// Whether some demand steers `prefix` at that ingress.
    pub fn claims(&self, ingress: NodeId, vpn: Option<VpnId>, prefix: IpNet) -> bool {
        self.claims.contains_key(&(ingress, vpn, prefix))
    }

    pub fn remove(&mut self, name: &str) -> Option<Demand> {
        let ByName(demand) = self.demands.shift_take(name)?;
        for &prefix in &demand.prefixes {
            self.claims.remove(&(demand.from, demand.edge.vpn, prefix));
        }
        Some(demand)
    }

    fn check_claims(&self, demand: &Demand, topology: &Topology) -> Result<(), Invalid> {
        let mut listed = FxHashSet::default();
        for (position, &prefix) in demand.prefixes.iter().enumerate() {
            let cause = match self.claims.get(&(demand.from, demand.edge.vpn, prefix)) {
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

    fn unused_name(&mut self, mut stem: String) -> String {
        // With its number, it must still be a name that a file may hold.
        while stem.len() > LONGEST_NAME - ".2000000".len() {
            stem.pop();
        }
        if !self.demands.contains(&*stem) {
            return stem;
        }
        let mut name = stem.clone();
        while self.demands.contains(&*name) {
            let repeat = self.repeats.entry(stem.clone()).or_insert(1);
            *repeat += 1;
            name = format!("{stem}.{repeat}");
        }
        name
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = &Demand> + Clone {
        self.demands.iter().map(|named| &named.0)
    }
}

/// A demand that is looked up by its name, which is then stored only once.
#[derive(Clone, Debug)]
struct ByName(Demand);

impl Borrow<str> for ByName {
    fn borrow(&self) -> &str {
        &self.0.name
    }
}

impl Hash for ByName {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        self.0.name.hash(hasher);
    }
}

impl PartialEq for ByName {
    fn eq(&self, other: &Self) -> bool {
        self.0.name == other.0.name
    }
}

impl Eq for ByName {}
