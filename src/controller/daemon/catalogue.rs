//! The demands and drains in force. Every change is checked and stored here before the reconciler
//! hears of it.

use std::sync::Arc;

use rustc_hash::FxHashSet;
use serde_json::{Map, Value};

use super::amendment::{Amendment, amend};
use super::combination::{Combination, store_amendment};
use super::store::{Edit, Store, Table};
use crate::controller::State;
use crate::controller::api::DemandStatus;
use crate::controller::reconciler::Reconciler;
use crate::formats::{demand_json, parse_demand};
use crate::network::{Demand, DemandSpec, Invalid, Network, Topology, suggestion};
use crate::plan::whatif::Scenario;

#[derive(Debug, thiserror::Error)]
pub(super) enum Rejection {
    #[error(transparent)]
    Invalid(#[from] Invalid),
    #[error("{0}")]
    DoesNotFit(String),
    #[error("the controller is still reading its routers; try again in a moment")]
    Starting,
    #[error("cannot store the change: {0}")]
    Store(#[from] rusqlite::Error),
}

/// One demand that is added, changed or removed, and what that means for those that sites imply.
#[derive(Clone)]
pub(super) struct Delta {
    /// As it is to be, unless it is removed.
    pub demand: Option<Demand>,
    /// Its bandwidth has been named, and so replaces whatever it has been resized to.
    names_bandwidth: bool,
    gone: Vec<String>,
    implied: Vec<Demand>,
}

/// Has the last word on a change, before that is stored.
pub(super) type Vet<'a> = &'a dyn Fn(&Delta) -> Result<(), Rejection>;

impl Delta {
    pub fn apply(&self, reconciler: &mut Reconciler) {
        if let Some(demand) = self.demand.as_ref().filter(|_| self.names_bandwidth) {
            reconciler.forget_size(&demand.name);
        }
        self.gone.iter().for_each(|name| reconciler.remove(name));
        self.implied.iter().chain(&self.demand).for_each(|demand| reconciler.add(demand.clone()));
    }
}

pub(super) struct Catalogue {
    pub whole: Combination,
    pub store: Store,
}

impl Catalogue {
    pub fn new(
        file: Network,
        mut store: Store,
        before: Option<&Arc<Topology>>,
    ) -> Result<Self, Invalid> {
        let mut whole = Combination::new(file, &store, before)?;
        store.tidy(std::mem::take(&mut whole.tidying));
        Ok(Self { whole, store })
    }

    pub fn topology(&self) -> &Arc<Topology> {
        &self.whole.network.topology
    }

    /// The added demands that do not fit the file.
    pub fn set_aside(&self) -> impl Iterator<Item = DemandStatus> {
        self.whole.misfits.iter().filter_map(|(name, cause)| {
            let spec = parse_demand(self.store.rows(Table::Added).get(name)?).unwrap_or_default();
            let reason =
                format!("it is stored, and set aside as it does not fit the file: {cause}");
            Some(DemandStatus::unplaced(name, spec, State::Blocked, Some(reason)))
        })
    }

    /// The demands of the file whose amendments do not fit it, each with the cause.
    pub fn ignored_amendments(&self) -> impl Iterator<Item = (&String, &String)> {
        self.whole.misfits.iter().filter(|(name, _)| !self.is_set_aside(name))
    }

    fn is_set_aside(&self, name: &str) -> bool {
        self.whole.misfits.contains_key(name) && self.store.rows(Table::Added).contains_key(name)
    }

    pub fn add(&mut self, spec: DemandSpec, vet: Vet) -> Result<Delta, Rejection> {
        let demand = spec.resolve(self.topology())?;
        self.replace(None, Some(demand), vet, |catalogue, added| {
            let added = added.iter().map(|it| match catalogue.is_set_aside(&it.name) {
                true => Err(Invalid::new(format!(
                    "a stored demand named {:?} is set aside; remove that first",
                    it.name
                ))),
                false => Ok(catalogue.store_added(it)),
            });
            added.collect()
        })
    }

    pub fn set(
        &mut self,
        name: &str,
        settings: Map<String, Value>,
        vet: Vet,
    ) -> Result<Delta, Rejection> {
        let names_bandwidth = settings.contains_key("bandwidth");
        let demand = amend(
            self.named(name, "give it settings of its own with `demand add`")?,
            settings,
            self.topology(),
        )?;
        let is_added = self.store.rows(Table::Added).contains_key(name) && !self.is_set_aside(name);
        let edits = match (self.whole.file.demands.get(name), is_added) {
            (Some(filed), false) => {
                vec![store_amendment(name, &Amendment::between(filed, &demand, self.topology()))]
            }
            (filed, _) => [self.store_added(&demand)]
                .into_iter()
                .chain(filed.map(|_| Table::Removed.put(name, "")))
                .collect(),
        };
        let vet = |delta: &Delta| vet(&Delta { names_bandwidth, ..delta.clone() });
        let delta = self.replace(Some(name), Some(demand), &vet, |_, _| Ok(edits))?;
        if !self.is_set_aside(name) {
            self.whole.misfits.shift_remove(name);
        }
        Ok(Delta { names_bandwidth, ..delta })
    }

    pub fn remove(&mut self, name: &str) -> Result<Delta, Rejection> {
        let mut edits = vec![Table::Added.delete(name)];
        let is_in_force = !self.is_set_aside(name);
        if is_in_force {
            self.named(name, "take one of those out of the file")?;
            edits.push(Table::Amended.delete(name));
            edits.extend(self.whole.file.demands.get(name).map(|_| Table::Removed.put(name, "")));
        }
        let delta =
            self.replace(is_in_force.then_some(name), None, &|_| Ok(()), |_, _| Ok(edits))?;
        self.whole.misfits.shift_remove(name);
        Ok(delta)
    }

    fn named(&self, name: &str, cure_if_implied: &str) -> Result<&Demand, Invalid> {
        let Combination { network, implied, .. } = &self.whole;
        network.demands.get(name).ok_or_else(|| {
            let hint = suggestion(name, network.demands.iter().map(|demand| demand.name.as_str()));
            Invalid::new(match implied.iter().any(|demand| demand.name == name) {
                true => format!("{name:?} is there because its sites are; {cure_if_implied}"),
                false if self.is_set_aside(name) => {
                    format!("{name:?} is set aside; remove it, and add it anew")
                }
                false => format!("there is no demand named {name:?}{}", hint.unwrap_or_default()),
            })
        })
    }

    fn store_added(&self, demand: &Demand) -> Edit {
        Table::Added.put(&demand.name, demand_json(&demand.spec(self.topology())))
    }

    /// Takes out the demand named `old` and puts in `new`, or else changes nothing.
    fn replace(
        &mut self,
        old: Option<&str>,
        new: Option<Demand>,
        vet: Vet,
        edits: impl FnOnce(&Self, Option<&Demand>) -> Result<Vec<Edit>, Invalid>,
    ) -> Result<Delta, Rejection> {
        let topology = Arc::clone(self.topology());
        let old = old.and_then(|name| self.whole.network.demands.remove(name));
        let mut inserted = None;
        let attempt = || {
            let Combination { network, implied: before, .. } = &mut self.whole;
            if let Some(new) = new {
                new.check_installable()?;
                inserted = Some(network.demands.insert(new, &topology)?.clone());
            }
            let implied = network.site_demands()?;
            let kept: FxHashSet<&str> =
                implied.iter().chain(&inserted).map(|it| &*it.name).collect();
            let gone = before.iter().chain(&old).filter(|it| !kept.contains(&*it.name));
            let delta = Delta {
                names_bandwidth: false,
                gone: gone.map(|it| it.name.clone()).collect(),
                demand: inserted.clone(),
                implied,
            };
            let edits = edits(self, delta.demand.as_ref())?;
            vet(&delta)?;
            self.store.commit(edits)?;
            self.whole.implied.clone_from(&delta.implied);
            Ok(delta)
        };
        let outcome: Result<Delta, Rejection> = attempt();
        if outcome.is_err() {
            let demands = &mut self.whole.network.demands;
            inserted.iter().for_each(|new| _ = demands.remove(&new.name));
            old.into_iter().for_each(|old| _ = demands.insert(old, &topology));
        }
        outcome
    }

    /// The drains as they would be with or without `what`, and the name that it goes by.
    pub fn drains_with(
        &self,
        what: &str,
        is_drained: bool,
    ) -> Result<(Vec<Scenario>, Scenario), Invalid> {
        let named = Scenario::named(self.topology(), &[what.into()])?;
        let mut drains = self.whole.drains.clone();
        drains.retain(|drain| drain.name != named.name);
        if !is_drained && drains.len() == self.whole.drains.len() {
            let others: Vec<&str> = drains.iter().map(|drain| &*drain.name).collect();
            let others =
                (!others.is_empty()).then(|| format!("; the drains are: {}", others.join(", ")));
            return Err(Invalid::new(format!(
                "{} is not drained{}",
                named.name,
                others.unwrap_or_default()
            )));
        }
        drains.extend(is_drained.then(|| named.clone()));
        Ok((drains, named))
    }

    /// What `file` would make of the demands, unless it must be rejected.
    pub fn consider(&self, file: Network) -> Result<Combination, Invalid> {
        let name = self.whole.file.name();
        if file.name() != name {
            return Err(Invalid::new(format!(
                "the network is {name:?}; another name means other routers"
            )));
        }
        let whole = Combination::new(file, &self.store, Some(self.topology()))?;
        let Some((name, cause)) =
            whole.misfits.iter().find(|it| !self.whole.misfits.contains_key(it.0))
        else {
            return Ok(whole);
        };
        Err(Invalid::new(match self.store.rows(Table::Added).get(name) {
            Some(json) => format!(
                "the file does not fit a demand that was added at run time, {json}: {cause}"
            ),
            None => format!(
                "the file does not fit what was set for the demand {name:?} at run time: {cause}"
            ),
        }))
    }

    pub fn reload(&mut self, mut whole: Combination) {
        self.store.tidy(std::mem::take(&mut whole.tidying));
        self.whole = whole;
    }
}
