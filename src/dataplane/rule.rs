//! Policy rules, and the two by which packets in a VRF skip the `local` table.
//!
//! Linux looks in `local` before it looks in a VRF's table, so a customer could reach every address
//! of the router. Moving that rule behind the VRFs' would put it behind other programs' rules too.
//! Instead a rule ahead of it makes packets in a VRF jump over it, and all else stays in order.

use std::fmt;
use std::net::IpAddr;

use ipnet::IpNet;
use serde::{Deserialize, Serialize};

use super::netlink::route::PROTOCOL;
use super::{Change, Table};
use crate::network::Family;

/// The type and code of "packet too big", which a rule sees in the place of a destination port.
pub(super) const TOO_BIG: u16 = u16::from_be_bytes([2, 0]);

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Rule {
    pub family: Family,
    pub priority: u32,
    pub action: Action,
    pub protocol: u8,
    /// It applies only to packets in a VRF.
    pub is_for_vrfs: bool,
    pub source: Option<IpNet>,
    pub destination: Option<IpNet>,
    /// The name of the interface that packets come in by.
    pub interface: Option<String>,
    pub ip_protocol: Option<u8>,
    /// It is one of ours for ICMPv6's "packet too big".
    pub is_for_too_big: bool,
    /// It goes by ports or by the type of service, of which probes try only a few.
    pub is_by_port: bool,
    /// It has some further selector, such as a mark, or is inverted.
    pub is_selective: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Action {
    /// For a rule that `is_for_vrfs`, the table is that of the packet's VRF.
    Lookup(Table),
    Goto(u32),
    Nop,
    /// Blackhole, unreachable or prohibit.
    Drop,
}

impl Rule {
    pub(super) fn plain(family: Family, priority: u32, action: Action) -> Self {
        Self {
            family,
            priority,
            action,
            protocol: PROTOCOL,
            is_for_vrfs: false,
            source: None,
            destination: None,
            interface: None,
            ip_protocol: None,
            is_for_too_big: false,
            is_by_port: false,
            is_selective: false,
        }
    }

    /// Those that a namespace starts with.
    pub fn defaults() -> Vec<Self> {
        let rules = Family::BOTH.into_iter().flat_map(|family| {
            [(0, Table::Local), (32_766, Table::Main)].map(|(priority, table)| Self {
                protocol: libc::RTPROT_KERNEL,
                ..Self::plain(family, priority, Action::Lookup(table))
            })
        });
        rules.collect()
    }

    /// The one that the kernel adds with a namespace's first VRF, if `rules` have none like it.
    pub(super) fn missing_for_vrfs(rules: &[Self], family: Family) -> Option<Self> {
        let serves = |rule: &Self| rule.is_for_vrfs && matches!(rule.action, Action::Lookup(_));
        let is_missing = !rules.iter().any(|rule| rule.family == family && serves(rule));
        is_missing.then(|| Self {
            protocol: libc::RTPROT_KERNEL,
            is_for_vrfs: true,
            ..Self::plain(family, 1000, Action::Lookup(Table::numbered(0)))
        })
    }

    pub fn is_ours(&self) -> bool {
        self.protocol == PROTOCOL
    }

    fn takes_all(&self) -> bool {
        let has_selector = self.source.or(self.destination).is_some() || self.interface.is_some();
        !(has_selector || self.ip_protocol.is_some() || self.is_by_port || self.is_selective)
    }

    /// Whether it is neither ours nor like one that the kernel makes by itself.
    pub fn is_policy(&self) -> bool {
        let is_usual = match self.action {
            Action::Lookup(Table::Local) => true,
            Action::Lookup(Table::Main) => self.priority >= 32_766,
            Action::Lookup(Table::Other(table)) => {
                self.is_for_vrfs || table == u32::from(libc::RT_TABLE_DEFAULT)
            }
            _ => false,
        };
        !(self.is_ours() || is_usual && self.takes_all())
    }

    /// The table that it sends packets to, if it is a policy's.
    pub(super) fn policy_table(&self) -> Option<Table> {
        if let Action::Lookup(table) = self.action {
            self.is_policy().then_some(table)
        } else {
            None
        }
    }

    /// Whether it applies to such a packet, or might by a selector that is not known here.
    pub fn may_match(&self, source: IpAddr, destination: IpAddr, interface: &str) -> bool {
        let holds = |prefix: Option<IpNet>, address| prefix.is_none_or(|it| it.contains(&address));
        let is_selected = holds(self.source, source)
            && holds(self.destination, destination)
            && self.interface.as_ref().is_none_or(|own| own == interface);
        self.family == Family::of(destination.into()) && (is_selected || self.is_selective)
    }
}

/// The `local` rule, if packets in a VRF meet it before their own table.
pub(super) fn exposed_local(rules: &[Rule], family: Family) -> Option<&Rule> {
    let of_family = rules.iter().filter(|rule| rule.family == family);
    let mut resume_at = 0;
    for rule in of_family.clone().filter(|rule| rule.takes_all()) {
        match rule.action {
            _ if rule.priority < resume_at => {}
            Action::Lookup(_) if rule.is_for_vrfs => return None,
            Action::Lookup(Table::Local) => return Some(rule),
            // The kernel ignores a jump to a priority that no rule has.
            Action::Goto(target) if of_family.clone().any(|rule| rule.priority == target) => {
                resume_at = target;
            }
            _ => {}
        }
    }
    None
}

/// What makes packets in a VRF skip the `local` table, unless they do already.
pub(super) fn skip_local(rules: &[Rule], family: Family) -> Vec<Change> {
    let Some(local) = exposed_local(rules, family) else { return Vec::new() };
    let after = local.priority.saturating_add(1);
    let jump =
        Rule { is_for_vrfs: true, ..Rule::plain(family, local.priority, Action::Goto(after)) };
    let missing = [Rule::plain(family, after, Action::Nop), jump.clone()]
        .into_iter()
        .filter(|rule| !rules.contains(rule))
        .map(|rule| Change::Rule { rule, is_present: true });
    let is_ahead = rules.iter().take_while(|&rule| rule != local).any(|rule| *rule == jump);
    missing.chain((!is_ahead).then(|| Change::Requeue(local.clone()))).collect()
}

/// As `ip rule` would have it, less the selectors that are not kept.
impl fmt::Display for Rule {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "pref {}", self.priority)?;
        self.source.iter().try_for_each(|source| write!(f, " from {source}"))?;
        self.destination.iter().try_for_each(|destination| write!(f, " to {destination}"))?;
        self.interface.iter().try_for_each(|interface| write!(f, " iif {interface}"))?;
        self.ip_protocol.iter().try_for_each(|number| write!(f, " ipproto {number}"))?;
        if self.is_for_too_big {
            write!(f, " dport {TOO_BIG}")?;
        }
        f.write_str(if self.is_for_vrfs { " l3mdev" } else { "" })?;
        match self.action {
            Action::Lookup(_) if self.is_for_vrfs => Ok(()),
            Action::Lookup(table) => write!(f, " lookup {table}"),
            Action::Goto(target) => write!(f, " goto {target}"),
            Action::Nop => f.write_str(" nop"),
            Action::Drop if self.is_ours() => f.write_str(" unreachable"),
            Action::Drop => Ok(()),
        }
    }
}
