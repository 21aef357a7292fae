//! Reads a router of this machine, and of its routing tables only those that concern us.

use std::collections::{BTreeMap, BTreeSet};
use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use ipnet::Ipv4Net;
use tokio::sync::watch;

use super::device::PROBE_GROUP;
use super::netlink::dump::Dumper;
use super::netlink::nftables::{Hook, Nftables};
use super::netlink::route::{self, Owned};
use super::netlink::{Connection, link, lookup, nexthop, rule, tc};
use super::{Interface, Key, Route, RouterState, Rule, Setting, Surroundings, Table};
use crate::network::{Family, Pools};

/// The main and local tables, those of VRFs, and any other that has held a route of ours.
#[derive(Clone, Debug)]
pub(super) struct Tables(pub watch::Sender<BTreeSet<Table>>);

impl Tables {
    pub fn include(&self, more: impl IntoIterator<Item = Table>) {
        self.0.send_if_modified(|tables| {
            let known = tables.len();
            tables.extend(more);
            tables.len() > known
        });
    }
}

#[derive(Debug)]
pub(super) struct Reader {
    pub tables: Tables,
    /// Breaks off the reading under way, and any other until the next write.
    pub interrupt: Arc<AtomicBool>,
    /// All tables have been searched for routes of ours. Events tell of any that come later.
    has_searched: bool,
    has_nexthop_groups: bool,
    pub pools: Pools,
    /// As at the last reading.
    pub contested: BTreeSet<Key>,
    /// The tables of policy rules, and what they had within our pools when the rules were first seen.
    policy: (BTreeSet<Table>, Vec<Ipv4Net>),
}

impl Reader {
    pub fn new() -> Self {
        let tables = Tables(watch::Sender::new([Table::Main, Table::Local].into()));
        Self {
            tables,
            interrupt: Arc::default(),
            has_searched: false,
            has_nexthop_groups: false,
            pools: Pools::default(),
            contested: BTreeSet::new(),
            policy: Default::default(),
        }
    }

    /// Call it inside the namespace. The state knows nothing of the past.
    pub fn read(
        &mut self,
        connection: &mut Connection,
        has_journal: bool,
    ) -> io::Result<RouterState> {
        let mut interfaces = link::read(connection)?;
        interfaces.retain(|interface| interface.group != PROBE_GROUP);
        let mut settings = BTreeMap::new();
        for setting in Setting::all(&interfaces, has_journal) {
            if self.interrupt.load(Ordering::Relaxed) {
                return Err(io::ErrorKind::Interrupted.into());
            }
            settings.extend(setting.read()?.map(|value| (setting, value)));
        }
        let mut dumper = Dumper::open(&self.interrupt)?;
        if !self.has_searched {
            self.tables.include(route::our_tables(&mut dumper)?);
            self.has_nexthop_groups = nexthop::are_supported(connection)?;
            self.has_searched = true;
        }
        self.tables
            .include(interfaces.iter().filter_map(Interface::vrf_table).map(Table::numbered));
        let tables = self.tables.0.borrow().clone();
        let (mut routes, has_nexthop_groups) =
            (route::read(&mut dumper, &tables)?, self.has_nexthop_groups);
        if has_nexthop_groups {
            routes.append(&mut nexthop::read(&mut dumper)?);
        }
        let routes = sort_out(routes);
        self.contested.clone_from(&routes.contested);
        for (key, route) in routes.foreign.iter().filter(|(_, route)| route.is_on_link) {
            let holder = interfaces.iter_mut().find(|it| Some(it.index) == route.interface);
            holder.into_iter().for_each(|it| it.on_link.extend(key.prefix()));
        }
        let rules = rule::read(connection)?;
        let policy_tables = policy_tables(&rules);
        if policy_tables != self.policy.0 {
            let mut reach = Vec::new();
            for &table in &policy_tables {
                let routes = sort_out(route::read_table(&mut dumper, table, Family::Ipv4)?);
                reach.extend(self.pools.all().flat_map(|pool| routes.reach(table, pool)));
            }
            self.policy = (policy_tables, reach);
        }
        let policy_reach = self.policy.1.clone();
        Ok(RouterState {
            interfaces,
            settings,
            rules,
            has_journal,
            has_nexthop_groups,
            policy_reach,
            ..routes
        })
    }

    /// Only our own routes and objects, which is quick however many others have. Call it inside the
    /// namespace.
    pub fn read_ours(&self) -> io::Result<BTreeMap<Key, Route>> {
        let mut dumper = Dumper::open(&self.interrupt)?;
        let mut routes = route::read_ours(&mut dumper)?;
        routes.extend(nexthop::read(&mut dumper).unwrap_or_default());
        Ok(sort_out(routes).routes)
    }

    /// Call it inside the namespace.
    pub fn inspect(&self, connection: &mut Connection) -> io::Result<Surroundings> {
        let (mut policy_prefixes, mut dumper) = (Vec::new(), Dumper::open(&self.interrupt)?);
        for table in policy_tables(&rule::read(connection)?) {
            for family in Family::BOTH {
                let routes = sort_out(route::read_table(&mut dumper, table, family)?);
                policy_prefixes.extend(routes.foreign.keys().filter_map(|key| key.prefix()));
            }
        }
        // A kernel without nftables has no such chains.
        let chains = Nftables::open().and_then(|mut it| it.base_chains()).unwrap_or_default();
        let mut filtered_ports = tc::filtered_on_egress(connection).unwrap_or_default();
        if !chains.is_empty() {
            let mut ports = link::read(connection)?;
            ports.retain(|port| chains.iter().any(|chain| chain.is_on_egress_of(&port.name)));
            filtered_ports.extend(ports.iter().map(|port| port.index));
        }
        let dropping = chains.iter().filter(|chain| chain.drops && chain.is_on(Hook::Forward));
        Ok(Surroundings {
            neighbours: lookup::neighbours(connection)?,
            static_neighbours: lookup::static_neighbours(connection)?,
            filtered_ports,
            policy_prefixes,
            dropping_chains: dropping.map(|it| (it.table.clone(), it.name.clone())).collect(),
            filters_own_packets: chains.iter().any(|chain| chain.is_on(Hook::Output)),
        })
    }
}

fn policy_tables(rules: &[Rule]) -> BTreeSet<Table> {
    rules.iter().filter_map(Rule::policy_table).collect()
}

/// A state with only these routes. A foreign one behind ours at the same key is not in use.
fn sort_out(mut held: Vec<(Key, Owned)>) -> RouterState {
    held.sort_by_key(|(key, _)| *key);
    let (mut routes, mut foreign, mut contested) = (Vec::new(), Vec::new(), BTreeSet::new());
    for (key, owned) in held {
        let has_ours = routes.last().is_some_and(|(last, _)| *last == key);
        let has_foreign = foreign.last().is_some_and(|(last, _)| *last == key);
        match owned {
            Owned::Ours(route) if !has_ours => routes.push((key, route)),
            Owned::Merged(route) if !has_ours => {
                routes.push((key, route));
                contested.extend((!has_foreign).then_some(key));
            }
            Owned::Foreign(_) if has_ours && !has_foreign => _ = contested.insert(key),
            Owned::Foreign(route) if !has_foreign => foreign.push((key, route)),
            _ => {}
        }
    }
    let (routes, foreign) = (routes.into_iter().collect(), foreign.into_iter().collect());
    RouterState { routes, foreign, contested, ..RouterState::default() }
}
