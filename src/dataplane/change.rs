//! One write to one router, with enough of what was there to take it back.

use ipnet::IpNet;

use super::{Key, Route, RouterState, Setting};

#[derive(Clone, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub(crate) enum Change {
    Setting { setting: Setting, from: u32, to: u32 },
    Link { interface: u32, is_up: bool },
    Address { interface: u32, address: IpNet, is_present: bool },
    Route { key: Key, from: Option<Route>, to: Option<Route> },
}

impl Change {
    /// The change that takes this one back. The size of the label table is never lowered again.
    pub fn inverse(&self) -> Option<Self> {
        Some(match self.clone() {
            Self::Setting { setting: Setting::PlatformLabels, .. } => return None,
            Self::Setting { setting, from, to } => Self::Setting { setting, from: to, to: from },
            Self::Link { interface, is_up } => Self::Link { interface, is_up: !is_up },
            Self::Address { interface, address, is_present } => {
                Self::Address { interface, address, is_present: !is_present }
            }
            Self::Route { key, from, to } => Self::Route { key, from: to, to: from },
        })
    }

    /// Brings a picture of the router up to date with this change.
    pub fn apply_to(&self, state: &mut RouterState) {
        let mut interfaces = state.interfaces.iter_mut();
        match self {
            Self::Setting { setting, to, .. } => drop(state.settings.insert(setting.clone(), *to)),
            Self::Route { key, to: Some(route), .. } => {
                drop(state.routes.insert(*key, route.clone()))
            }
            Self::Route { key, to: None, .. } => drop(state.routes.remove(key)),
            Self::Link { interface, is_up } => {
                if let Some(held) = interfaces.find(|held| held.index == *interface) {
                    held.is_up = *is_up;
                }
            }
            Self::Address { interface, address, is_present } => {
                if let Some(held) = interfaces.find(|held| held.index == *interface) {
                    held.addresses.retain(|other| other != address);
                    held.addresses.extend(is_present.then_some(address));
                }
            }
        }
    }

    pub(super) fn is_about_the_same_as(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Setting { setting, .. }, Self::Setting { setting: other, .. }) => {
                setting == other
            }
            (Self::Link { interface, .. }, Self::Link { interface: other, .. }) => {
                interface == other
            }
            _ => self == other,
        }
    }

    pub fn key(&self) -> Option<Key> {
        if let Self::Route { key, .. } = self { Some(*key) } else { None }
    }

    pub fn verb(&self) -> &'static str {
        match self {
            Self::Setting { .. } | Self::Link { .. } => "set",
            Self::Address { is_present: true, .. } | Self::Route { from: None, .. } => "add",
            Self::Address { is_present: false, .. } | Self::Route { to: None, .. } => "remove",
            Self::Route { .. } => "replace",
        }
    }

    /// What [`Self::verb`] acts on, with interfaces named as in `state`.
    pub fn object(&self, state: &RouterState) -> String {
        let name = |index: &u32| state.interface(*index).map_or("?", |interface| &interface.name);
        match self {
            Self::Setting { setting, from, to } => format!("{setting} = {to} (was {from})"),
            Self::Link { interface, is_up } => {
                format!("link {} {}", name(interface), if *is_up { "up" } else { "down" })
            }
            Self::Address { interface, address, .. } => {
                format!("address {address} dev {}", name(interface))
            }
            Self::Route { key, from, to } => {
                let routes = [to, from].into_iter().flatten();
                let routes: Vec<String> = routes.map(|route| route.describe(*key, state)).collect();
                format!("{key}: {}", routes.join(", in place of "))
            }
        }
    }
}
