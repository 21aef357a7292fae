//! The demands in force: the file's, less those removed at run time, plus those added, and
//! then those that the sites still need.
//!
//! Every change is checked and stored here before the reconciler hears of it.

use super::Error;
use super::store::Store;
use crate::formats::{demand_json, parse_demand};
use crate::network::{Demand, DemandSpec, Invalid, Network, suggestion};

#[derive(Debug, thiserror::Error)]
pub(super) enum Rejection {
    #[error(transparent)]
    Invalid(#[from] Invalid),
    #[error("cannot store the change: {0}")]
    Store(#[from] rusqlite::Error),
}

pub(super) struct Catalogue {
    file: Network,
    network: Network,
    implied: Vec<Demand>,
    store: Store,
}

impl Catalogue {
    pub fn new(file: Network, store: Store) -> Result<Self, Error> {
        let (network, implied) = combine(&file, &store).map_err(|rejection| match rejection {
            Rejection::Invalid(invalid) => Error::Demands(invalid.cause),
            Rejection::Store(error) => {
                Error::State { path: store.path().to_owned(), cause: error.to_string() }
            }
        })?;
        Ok(Self { file, network, implied, store })
    }

    pub fn network(&self) -> &Network {
        &self.network
    }

    /// The demands that the sites imply beside those of [`Self::network`].
    pub fn implied(&self) -> &[Demand] {
        &self.implied
    }

    /// `objection` is what the routers have against a demand.
    pub fn add(
        &mut self,
        spec: DemandSpec,
        objection: impl Fn(&Demand) -> Option<String>,
    ) -> Result<Demand, Rejection> {
        let demand = spec.resolve(&self.network.topology)?;
        demand.check_installable()?;
        objection(&demand).map_or(Ok(()), |cause| Err(Invalid::new(cause)))?;
        let demand = self.network.demands.insert(demand, &self.network.topology)?.clone();
        let json = demand_json(&demand.spec(&self.network.topology)).to_string();
        let stored = self
            .network
            .site_demands()
            .map_err(Rejection::from)
            .and_then(|implied| Ok(self.store.add(&demand.name, &json).map(|()| implied)?));
        self.implied = stored.inspect_err(|_| _ = self.network.demands.remove(&demand.name))?;
        Ok(demand)
    }

    pub fn remove(&mut self, name: &str) -> Result<(), Rejection> {
        let demands = &mut self.network.demands;
        if self.implied.iter().any(|demand| demand.name == name) {
            let cause = format!(
                "{name:?} is there because its sites are; take one of those out of the file"
            );
            return Err(Invalid::new(cause).into());
        }
        if demands.get(name).is_none() {
            let hint = suggestion(name, demands.iter().map(|demand| demand.name.as_str()));
            return Err(Invalid::new(format!(
                "there is no demand named {name:?}{}",
                hint.unwrap_or_default()
            ))
            .into());
        }
        self.store.remove(name, self.file.demands.get(name).is_some())?;
        demands.remove(name);
        self.implied = self.network.site_demands()?;
        Ok(())
    }

    /// Takes the new file whole or not at all, and returns the network that it replaces.
    pub fn reload(&mut self, file: Network) -> Result<Network, String> {
        if file.name() != self.file.name() {
            return Err(format!(
                "the network is {:?}; another name means other routers",
                self.file.name()
            ));
        }
        let (network, implied) =
            combine(&file, &self.store).map_err(|rejection| rejection.to_string())?;
        (self.file, self.implied) = (file, implied);
        Ok(std::mem::replace(&mut self.network, network))
    }
}

fn combine(file: &Network, store: &Store) -> Result<(Network, Vec<Demand>), Rejection> {
    file.check_installable()?;
    let mut network = file.clone();
    let mut lapsed = store.removed()?;
    lapsed.retain(|name| network.demands.remove(name).is_none());
    for json in store.added()? {
        let conflict = |cause: String| {
            Invalid::new(format!(
                "the file does not fit a demand that was added at run time, {json}: {cause}"
            ))
        };
        let demand = parse_demand(&json)
            .map_err(conflict)?
            .resolve(&network.topology)
            .map_err(|invalid| conflict(invalid.cause))?;
        // It may have been copied into the file since.
        if network.demands.get(&demand.name) != Some(&demand) {
            network
                .demands
                .insert(demand, &network.topology)
                .map_err(|invalid| conflict(invalid.cause))?;
        }
    }
    let implied = network.site_demands()?;
    // Once the file has dropped a demand too, putting it back there brings it back.
    lapsed.iter().try_for_each(|name| store.forget_removal(name))?;
    Ok((network, implied))
}
