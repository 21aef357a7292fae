//! The file and the store put together: the file's demands, less those removed at run time, as
//! amended, plus those added, and then those that the sites still need.

use std::sync::Arc;

use indexmap::IndexMap;

use super::amendment::Amendment;
use super::store::{Edit, Store, Table};
use crate::controller::reconciler::Drains;
use crate::controller::succession::{Continuity, Succession};
use crate::formats::parse_demand;
use crate::network::{Demand, Invalid, Network, Topology};
use crate::plan::whatif::{Kind, Scenario};

/// By name, what is stored and does not fit the file, each with the cause.
pub(super) type Misfits = IndexMap<String, String, rustc_hash::FxBuildHasher>;

pub(super) struct Combination {
    pub file: Network,
    pub network: Network,
    pub implied: Vec<Demand>,
    pub drains: Vec<Scenario>,
    /// Added demands and amendments that are set aside.
    pub misfits: Misfits,
    /// Takes out of the store what the file has outdated.
    pub tidying: Vec<Edit>,
    /// The same in words, where the operator should know.
    pub lapses: Vec<String>,
}

impl Combination {
    /// `before` is the topology under which the store's drains were named.
    pub fn new(
        file: Network,
        store: &Store,
        before: Option<&Arc<Topology>>,
    ) -> Result<Self, Invalid> {
        file.check_installable()?;
        let (implied, drains, misfits, tidying, lapses) = Default::default();
        let mut whole =
            Self { network: file.clone(), file, implied, drains, misfits, tidying, lapses };
        for name in store.rows(Table::Removed).keys() {
            // Once the file has dropped a demand too, putting it back there brings it back.
            if whole.network.demands.remove(name).is_none() {
                whole.tidying.push(Table::Removed.delete(name));
            }
        }
        whole.amend(store);
        for (name, json) in store.rows(Table::Added) {
            if let Err(invalid) = whole.add(json) {
                whole.misfits.insert(name.clone(), invalid.cause);
            }
        }
        whole.implied = whole.network.site_demands()?;
        whole.name_drains(store, before);
        Ok(whole)
    }

    pub fn demands(&self) -> Vec<Demand> {
        self.network.demands.iter().chain(&self.implied).cloned().collect()
    }

    fn add(&mut self, json: &str) -> Result<(), Invalid> {
        let Network { topology, demands } = &mut self.network;
        let demand = parse_demand(json).map_err(Invalid::new)?.resolve(topology)?;
        // It may have been copied into the file since.
        if demands.get(&demand.name) != Some(&demand) {
            demands.insert(demand, topology)?;
        }
        Ok(())
    }

    fn amend(&mut self, store: &Store) {
        let (topology, mut amended) = (&self.file.topology, Vec::new());
        for (name, json) in store.rows(Table::Amended) {
            let stored: Amendment = serde_json::from_str(json).unwrap_or_default();
            let filed = self.network.demands.get(name);
            let valid = filed.map(|filed| stored.still_valid(filed, topology)).unwrap_or_default();
            if valid != stored || valid.is_empty() {
                self.tidying.push(store_amendment(name, &valid));
                self.lapses.extend(filed.map(|_| {
                    format!(
                        "the file's settings for {name} replace those that were set at run time"
                    )
                }));
            }
            match filed.map(|filed| valid.apply(filed, topology)) {
                Some(Ok(demand)) => amended.push(demand),
                Some(Err(invalid)) => drop(self.misfits.insert(name.clone(), invalid.cause)),
                None => {}
            }
        }
        // All at once, since a prefix may have passed from one to another.
        while !amended.is_empty() {
            let mut demands = crate::network::DemandSet::default();
            let own = |filed: &Demand| amended.iter().position(|it| it.name == filed.name);
            let (plain, changed): (Vec<_>, Vec<_>) =
                self.network.demands.iter().partition(|it| own(it).is_none());
            let all = plain
                .into_iter()
                .chain(changed.into_iter().filter_map(|it| Some(&amended[own(it)?])));
            let mut outcomes =
                all.map(|it| (it.name.clone(), demands.insert(it.clone(), topology).err()));
            let Some((name, Some(invalid))) = outcomes.find(|(_, invalid)| invalid.is_some())
            else {
                self.network.demands = demands;
                return;
            };
            amended.retain(|demand| demand.name != name);
            self.misfits.insert(name, invalid.cause);
        }
    }

    /// A parallel link's name has its number, which shifts as lines come and go.
    fn name_drains(&mut self, store: &Store, before: Option<&Arc<Topology>>) {
        let topology = &self.file.topology;
        let succession = before.filter(|_| !store.rows(Table::Drained).is_empty());
        let succession =
            succession.map(|before| Succession::new(before, topology, Continuity::None));
        let named = |topology: &Topology, name: &String| {
            Scenario::named(topology, std::slice::from_ref(name)).ok()
        };
        let mut renamed = Vec::new();
        for name in store.rows(Table::Drained).keys() {
            let old = succession.as_ref().and_then(|it| Some((it, named(&it.old, name)?)));
            let new_name = match old {
                Some((succession, old)) if old.kind == Kind::Link => {
                    succession.link(old.links[0]).map(|it| topology.link_name(it))
                }
                Some((succession, old)) if old.kind == Kind::Node => succession
                    .old
                    .get(name)
                    .and_then(|it| succession.node(it))
                    .map(|it| topology.name_of(it).into()),
                _ => Some(name.clone()),
            };
            let drain = new_name.and_then(|name| named(topology, &name));
            if drain.as_ref().is_none_or(|drain| drain.name != *name) {
                self.tidying.push(Table::Drained.delete(name));
                renamed.extend(drain.as_ref().map(|drain| Table::Drained.put(&drain.name, "")));
            }
            self.lapses.extend(
                drain.is_none().then(|| format!("{name} has left the file, and its drain ends")),
            );
            self.drains.extend(drain);
        }
        self.tidying.append(&mut renamed);
    }
}

pub(super) fn store_amendment(name: &str, amendment: &Amendment) -> Edit {
    match amendment.is_empty() {
        true => Table::Amended.delete(name),
        false => Table::Amended.put(name, serde_json::json!(amendment)),
    }
}

pub(super) fn drains_of<'a>(
    topology: &Topology,
    drains: impl IntoIterator<Item = &'a Scenario>,
) -> Drains {
    let mut all = Drains::default();
    for drain in drains {
        match drain.kind {
            Kind::Node => all.nodes.extend(topology.get(&drain.name)),
            _ => all.links.extend(&drain.links),
        }
    }
    all
}
