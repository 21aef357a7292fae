//! The stored demands of a controller that is not running.

use std::path::Path;

use super::Error;
use super::store::{Store, Table};
use crate::controller::State;
use crate::controller::api::{DemandStatus, StoredDemands};
use crate::formats::parse_demand;
use crate::network::suggestion;

pub(crate) struct Stopped(Store);

impl Stopped {
    /// There is none if `directory` holds no state, or a controller is at work on it.
    pub fn open(directory: &Path) -> Result<Option<Self>, Error> {
        match Store::of_stopped(directory) {
            Err(Error::Running(_)) => Ok(None),
            store => Ok(store?.map(Self)),
        }
    }

    pub fn list(&self) -> StoredDemands {
        let status = |(name, json): (&String, &String)| {
            let spec = parse_demand(json);
            let reason = spec.as_ref().err().cloned();
            DemandStatus::unplaced(name, spec.unwrap_or_default(), State::Stored, reason)
        };
        let [removed, changed] =
            [Table::Removed, Table::Amended].map(|it| self.0.rows(it).keys().cloned().collect());
        StoredDemands {
            demands: self.0.rows(Table::Added).iter().map(status).collect(),
            removed,
            changed,
        }
    }

    pub fn remove(&mut self, name: &str) -> Result<(), Error> {
        let added = self.0.rows(Table::Added);
        let edits = if added.contains_key(name) {
            vec![Table::Added.delete(name)]
        } else if self.0.rows(Table::Amended).contains_key(name) {
            vec![Table::Amended.delete(name), Table::Removed.put(name, "")]
        } else {
            let hint = suggestion(name, added.keys().map(String::as_str)).unwrap_or_default();
            let cause = format!(
                "the controller is stopped, so only stored demands can be removed, and none is named {name:?}"
            );
            return Err(Error::Demands(cause + &hint));
        };
        self.0.commit(edits).map_err(|error| Error::Disk {
            path: self.0.path().to_owned(),
            cause: error.to_string(),
        })
    }
}
