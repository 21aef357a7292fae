//! What `demand set` has changed about a demand of the file.
//!
//! Each setting is kept with the value that the file had for it. Once the file says something else
//! about that setting, the file is the newer word.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use crate::formats::{demand_json, parse_demand};
use crate::network::{Demand, Invalid, Topology};

#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Amendment(BTreeMap<String, Setting>);

/// Null stands for the default.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
struct Setting {
    file: Value,
    set: Value,
}

impl Amendment {
    pub fn between(filed: &Demand, set: &Demand, topology: &Topology) -> Self {
        let [filed, set] = [filed, set].map(|demand| demand_json(&demand.spec(topology)));
        let keys = [&filed, &set].into_iter().filter_map(Value::as_object).flat_map(Map::keys);
        let differing = keys.filter(|&key| filed[key] != set[key]);
        Self(
            differing
                .map(|key| {
                    (key.clone(), Setting { file: filed[key].clone(), set: set[key].clone() })
                })
                .collect(),
        )
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Without the settings that the file has changed since.
    pub fn still_valid(&self, filed: &Demand, topology: &Topology) -> Self {
        let (filed, mut valid) = (demand_json(&filed.spec(topology)), self.clone());
        valid.0.retain(|key, setting| filed[key] == setting.file);
        valid
    }

    pub fn apply(&self, filed: &Demand, topology: &Topology) -> Result<Demand, Invalid> {
        amend(
            filed,
            self.0.iter().map(|(key, it)| (key.clone(), it.set.clone())).collect(),
            topology,
        )
    }
}

/// `demand` with other `settings`.
pub(super) fn amend(
    demand: &Demand,
    settings: Map<String, Value>,
    topology: &Topology,
) -> Result<Demand, Invalid> {
    if settings.contains_key("name") {
        return Err(Invalid::new("a demand's name cannot be changed"));
    }
    let Value::Object(mut all) = demand_json(&demand.spec(topology)) else {
        return Ok(demand.clone());
    };
    // A new path says where it starts and ends, unless that is at a site.
    if settings.get("path").is_some_and(|path| !path.is_null()) {
        let ends = ["from", "to"].into_iter().zip(demand.edge.sites);
        ends.filter(|(_, site)| site.is_none()).for_each(|(end, _)| _ = all.remove(end));
    }
    all.extend(settings);
    all.retain(|_, value| !value.is_null());
    parse_demand(&Value::Object(all).to_string()).map_err(Invalid::new)?.resolve(topology)
}
