//! One write to one router, with enough of what was there to take it back.

use ipnet::IpNet;

use super::device::Device;
use super::{Key, Route, RouterState, Rule, Setting};
use crate::network::Family;

#[derive(Clone, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub(crate) enum Change {
    Setting {
        setting: Setting,
        from: u32,
        to: u32,
    },
    Link {
        interface: u32,
        is_up: bool,
    },
    Address {
        interface: u32,
        address: IpNet,
        is_present: bool,
    },
    Route {
        key: Key,
        from: Option<Route>,
        to: Option<Route>,
    },
    Device {
        device: Device,
        is_present: bool,
    },
    /// Moves an interface from one VRF to another. `None` is the main table.
    Master {
        interface: u32,
        from: Option<u32>,
        to: Option<u32>,
    },
    Rule {
        rule: Rule,
        is_present: bool,
    },
    /// Puts a rule behind the others of its priority, which is the only way to get one ahead of it.
    Requeue(Rule),
}

impl Change {
    /// The change that takes this one back. The label table stays as large as it has grown.
    pub fn inverse(&self) -> Option<Self> {
        Some(match self.clone() {
            Self::Setting { setting: Setting::PlatformLabels, .. } | Self::Requeue(_) => {
                return None;
            }
            Self::Setting { setting, from, to } => Self::Setting { setting, from: to, to: from },
            Self::Link { interface, is_up } => Self::Link { interface, is_up: !is_up },
            Self::Address { interface, address, is_present } => {
                Self::Address { interface, address, is_present: !is_present }
            }
            Self::Route { key, from, to } => Self::Route { key, from: to, to: from },
            Self::Device { device, is_present } => Self::Device { device, is_present: !is_present },
            Self::Master { interface, from, to } => Self::Master { interface, from: to, to: from },
            Self::Rule { rule, is_present } => Self::Rule { rule, is_present: !is_present },
        })
    }

    /// Brings a picture of the router up to date with this change.
    pub fn apply_to(&self, state: &mut RouterState) {
        let mut interfaces = state.interfaces.iter_mut();
        match self {
            Self::Setting { setting, to, .. } => {
                state.settings.insert(setting.clone(), *to);
                let each =
                    state.settings.iter_mut().filter(|_| *setting == Setting::Ipv6Forwarding);
                each.filter(|(it, _)| matches!(it, Setting::Ipv6ForwardingOn(_)))
                    .for_each(|(_, value)| *value = *to);
            }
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
                    if state.has_journal {
                        held.given.retain(|other| other != address);
                        held.given.extend(is_present.then_some(address));
                    }
                }
            }
            Self::Master { interface, to, .. } => {
                if let Some(held) = interfaces.find(|held| held.index == *interface) {
                    held.master = *to;
                }
            }
            Self::Device { device, is_present } => {
                let ends = device.interfaces();
                state.interfaces.retain(|held| ends.iter().all(|end| end.index != held.index));
                state.interfaces.extend(ends.into_iter().filter(|_| *is_present));
                if matches!(device, Device::Vrf(_)) && *is_present {
                    let added = Family::BOTH.map(|it| Rule::missing_for_vrfs(&state.rules, it));
                    for rule in added.into_iter().flatten() {
                        Self::Rule { rule, is_present: true }.apply_to(state);
                    }
                }
            }
            Self::Rule { rule, is_present: false } => state.rules.retain(|held| held != rule),
            Self::Rule { rule, .. } | Self::Requeue(rule) => {
                state.rules.retain(|held| held != rule);
                state.rules.push(rule.clone());
                state.rules.sort_by_key(|rule| (rule.family as u8, rule.priority));
            }
        }
    }

    /// Marks an address that this change is about to add as given, until the next reading.
    pub fn reserve_in(&self, state: &mut RouterState) {
        if let Self::Address { interface, address, is_present: true } = self {
            let held = state.interfaces.iter_mut().filter(|held| held.index == *interface);
            held.filter(|held| !held.given.contains(address))
                .for_each(|held| held.given.push(*address));
        }
    }

    pub(super) fn is_about_the_same_as(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Setting { setting, .. }, Self::Setting { setting: other, .. }) => {
                setting == other
            }
            (Self::Link { interface, .. }, Self::Link { interface: other, .. })
            | (Self::Master { interface, .. }, Self::Master { interface: other, .. }) => {
                interface == other
            }
            (
                Self::Address { interface, address, .. },
                Self::Address { interface: other, address: same, .. },
            ) => (interface, address) == (other, same),
            _ => self == other,
        }
    }

    /// Whether it writes to a sysctl the value that it has, which only puts that on record.
    pub(super) fn is_note(&self) -> bool {
        matches!(self, Self::Setting { from, to, .. } if from == to)
    }

    pub fn key(&self) -> Option<Key> {
        if let Self::Route { key, .. } = self { Some(*key) } else { None }
    }

    pub fn verb(&self) -> &'static str {
        match self {
            Self::Setting { .. } | Self::Link { .. } | Self::Master { .. } => "set",
            Self::Address { is_present, .. }
            | Self::Device { is_present, .. }
            | Self::Rule { is_present, .. } => {
                if *is_present {
                    "add"
                } else {
                    "remove"
                }
            }
            Self::Route { from: None, .. } => "add",
            Self::Route { to: None, .. } => "remove",
            Self::Route { .. } | Self::Requeue(_) => "replace",
        }
    }

    /// What [`Self::verb`] acts on, with interfaces named as in `state`.
    pub fn object(&self, state: &RouterState) -> String {
        let name = |index: &u32| state.name_of(*index);
        match self {
            Self::Setting { setting, from, to } => format!("{setting} = {to} (was {from})"),
            Self::Link { interface, is_up } => {
                format!("link {} {}", name(interface), if *is_up { "up" } else { "down" })
            }
            Self::Address { interface, address, .. } => {
                format!("address {address} dev {}", name(interface))
            }
            Self::Device { device, .. } => device.to_string(),
            Self::Master { interface, to: Some(vrf), .. } => {
                format!("link {} vrf {}", name(interface), name(vrf))
            }
            Self::Master { interface, to: None, .. } => {
                format!("link {} nomaster", name(interface))
            }
            Self::Rule { rule, .. } | Self::Requeue(rule) => format!("{} rule {rule}", rule.family),
            Self::Route { key, from, to } => {
                let routes = [to, from].into_iter().flatten();
                let routes: Vec<String> = routes.map(|route| route.describe(*key, state)).collect();
                format!("{key}: {}", routes.join(", in place of "))
            }
        }
    }
}
