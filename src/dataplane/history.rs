//! What others had on a router while we looked after it. It lies beside the journal.
//!
//! A link that is down and has no address may be new, and ours to set up. It may also have been
//! taken out of service a moment ago. Only its past tells which.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;
use std::{fs, io};

use ipnet::IpNet;
use serde::{Deserialize, Serialize};

use super::{Change, RouterState, Setting, journal};

const VERSION: u32 = 1;
/// For each interface. Temporary IPv6 addresses come and go for ever.
const MOST_FORMER_ADDRESSES: usize = 32;
/// As do the interfaces of containers.
const MOST_FORMER_INTERFACES: usize = 256;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct History {
    version: u32,
    /// The foreign labels that were there before us.
    labels: BTreeSet<u32>,
    /// By index.
    interfaces: BTreeMap<u32, Past>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
struct Past {
    name: String,
    was_up: bool,
    addresses: Vec<IpNet>,
}

impl History {
    pub fn load(file: &Path) -> io::Result<Option<Self>> {
        let history: Self = match fs::read(file) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
            text => serde_json::from_slice(&text?)?,
        };
        if history.version > VERSION {
            return Err(io::Error::other(format!("a newer Shimmer wrote {}", file.display())));
        }
        Ok(Some(history))
    }

    pub fn save(&self, file: &Path) -> io::Result<()> {
        journal::replace(file, &serde_json::to_vec(self)?)
    }

    /// Tells `state` of its past, and returns the history with this reading added.
    pub fn recall(earlier: Option<&Self>, state: &mut RouterState) -> Self {
        let labels = || state.foreign.keys().map_while(|key| Some(key.label()?.0));
        let first_labels = match earlier {
            Some(earlier) => earlier.labels.clone(),
            // A journal with no history is the first release's, and any label may have come since.
            None => labels().filter(|_| state.journal.is_empty()).collect(),
        };
        state.has_new_labels = labels().any(|label| !first_labels.contains(&label));
        let has_been_here = !state.has_journal || !state.journal.is_empty();
        // One that is made anew under its name is still the operator's to number.
        let mut interfaces = earlier.map(|it| it.interfaces.clone()).unwrap_or_default();
        interfaces
            .retain(|&index, it| !it.addresses.is_empty() && state.interface(index).is_none());
        while interfaces.len() > MOST_FORMER_INTERFACES {
            interfaces.pop_last();
        }
        let gone: Vec<(u32, String)> =
            interfaces.iter().map(|(&index, past)| (index, past.name.clone())).collect();
        for interface in state.interfaces.iter_mut().filter(|it| !it.is_ours()) {
            let given = state.journal.iter().filter_map(|entry| match *entry {
                Change::Address { interface: index, address, is_present: true } => {
                    (index == interface.index).then_some(address)
                }
                _ => None,
            });
            interface.given = given.collect();
            let past = earlier.and_then(|it| it.interfaces.get(&interface.index));
            let namesake = gone.iter().find(|(_, name)| *name == interface.name);
            let namesake = namesake.and_then(|(index, _)| interfaces.remove(index));
            let mut past = past.cloned().or(namesake).unwrap_or_default();
            past.name.clone_from(&interface.name);
            // Where no history was kept, a link that takes labels is one that we have set up.
            let input = state.settings.get(&Setting::MplsInput(interface.name.clone()));
            past.was_up |=
                interface.is_up || earlier.is_none() && has_been_here && input == Some(&1);
            let present: Vec<IpNet> =
                interface.foreign_addresses().filter(|_| state.has_journal).collect();
            past.addresses.retain(|address| !present.contains(address));
            past.addresses.truncate(MOST_FORMER_ADDRESSES);
            past.addresses.splice(..0, present);
            (interface.was_up, interface.theirs) = (past.was_up, past.addresses.clone());
            interfaces.insert(interface.index, past);
        }
        Self { version: VERSION, labels: first_labels, interfaces }
    }
}
