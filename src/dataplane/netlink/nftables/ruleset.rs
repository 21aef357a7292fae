//! What the classifier's table is to hold, and the messages that lead from one content to another.

use std::collections::{BTreeMap, BTreeSet};
use std::net::IpAddr;

use ipnet::IpNet;

use super::step::{Map, Step, octets, value, verdict};
use super::{Body, Hook, Message};
use crate::dataplane::traffic_control::{METER_TABLE, MeterId, POLICER_MASK, TrafficControl};
use crate::network::Family;

const ENTRY: &str = "postrouting";
const DEMANDS: &str = "demands";
/// Behind every firewall, so that what one drops is not counted, and no other chain sees our mark.
const PRIORITY: i32 = i32::MAX - 2;
/// The counter for packets that follow another route within a demand's prefix.
const UNMETERED: &str = "other-routes";
const COUNTER: u32 = 1;
pub(super) const COUNTER_PREFIX: &str = "demand-";

/// From a prefix's address to the demand that it belongs to.
type Elements = BTreeMap<IpAddr, Option<MeterId>>;

#[derive(Debug, Default, PartialEq)]
pub(super) struct Ruleset {
    pub counters: BTreeSet<String>,
    pub chains: BTreeMap<String, Vec<Vec<Step>>>,
    maps: BTreeMap<Map, Elements>,
    /// Maps whose elements are not known.
    pub unread_maps: Vec<String>,
}

fn counter_name(meter: Option<MeterId>) -> String {
    meter.map_or(UNMETERED.into(), |meter| format!("{COUNTER_PREFIX}{meter}"))
}

fn policer_chain(meter: MeterId) -> String {
    format!("police-{meter}")
}

pub(super) fn in_table() -> Body {
    Body::new().text(1, METER_TABLE)
}

impl Ruleset {
    /// There is a map for each length of prefix, and the longest is tried first.
    pub fn of(control: &TrafficControl) -> Self {
        let mut maps: BTreeMap<Map, Elements> = BTreeMap::new();
        for (&(vrf, prefix), &meter) in &control.classes {
            let mask = IpNet::new_assert(Family::of(prefix).numbered(0), prefix.prefix_len());
            let is_policed = meter.is_some_and(|meter| control.is_policed(meter));
            for has_verdicts in [false].into_iter().chain(is_policed.then_some(true)) {
                let map = maps.entry(Map { vrf, mask, has_verdicts }).or_default();
                map.insert(prefix.network(), meter);
            }
        }
        let mut rules = Vec::new();
        for vrf in control.vrfs.iter().copied().map(Some).chain([None]) {
            let in_scope = |steps: &[Step]| [vrf.map(Step::ArrivesBy).as_slice(), steps].concat();
            for &map in maps.keys().rev().filter(|map| map.vrf == vrf) {
                let steps = [Step::LookUp(map), Step::Accept];
                rules.push(in_scope(&steps[..if map.has_verdicts { 1 } else { 2 }]));
            }
            rules.extend(vrf.map(|_| in_scope(&[Step::Accept])));
        }
        let entry =
            control.links.keys().map(|&link| vec![Step::LeavesBy(link), Step::Goto(DEMANDS)]);
        let policers = control.marks().map(|(meter, value)| {
            (policer_chain(meter), vec![vec![Step::Mark { value, mask: POLICER_MASK }]])
        });
        let meters = control.meters.iter().copied().map(Some).chain([None]);
        Self {
            counters: meters.map(counter_name).collect(),
            chains: policers
                .chain([(ENTRY.into(), entry.collect()), (DEMANDS.into(), rules)])
                .collect(),
            maps,
            unread_maps: Vec::new(),
        }
    }

    /// One transaction, after which packets are classified as `self` says.
    pub fn changes_from(&self, held: &Self) -> Vec<Message> {
        let mut messages = Vec::new();
        let has_other_rules = self.chains != held.chains;
        if has_other_rules {
            messages.push(Message::inet(libc::NFT_MSG_NEWTABLE, in_table()));
            messages.push(Message::inet(libc::NFT_MSG_DELRULE, in_table()));
        }
        let gone = held.maps.keys().filter(|map| !self.maps.contains_key(map)).map(Map::to_string);
        let gone = gone.chain(held.unread_maps.iter().cloned());
        messages.extend(
            gone.map(|name| Message::inet(libc::NFT_MSG_DELSET, in_table().text(2, &name))),
        );
        messages.extend(
            self.counters.difference(&held.counters).map(|name| {
                Message::inet(libc::NFT_MSG_NEWOBJ, counter(name).nested(4, Body::new()))
            }),
        );
        messages.extend(self.chains.keys().filter(|&it| !held.chains.contains_key(it)).map(
            |name| match &**name {
                ENTRY => Message::base_chain(METER_TABLE, name, Hook::Postrouting, PRIORITY),
                _ => Message::inet(libc::NFT_MSG_NEWCHAIN, in_table().text(3, name)),
            },
        ));
        for ((&map, elements), number) in self.maps.iter().zip(1..) {
            let none = Elements::new();
            let before = held.maps.get(&map).unwrap_or_else(|| {
                messages.push(new_map(map, number));
                &none
            });
            messages.extend(change_elements(libc::NFT_MSG_DELSETELEM, map, before, elements));
            messages.extend(change_elements(libc::NFT_MSG_NEWSETELEM, map, elements, before));
        }
        for (chain, rules) in self.chains.iter().filter(|_| has_other_rules) {
            messages.extend(rules.iter().map(|steps| Message::rule(METER_TABLE, chain, steps)));
        }
        messages
    }

    /// The removal of what nothing leads to after [`Self::changes_from`].
    pub fn leftovers_of(&self, held: &Self) -> Vec<Message> {
        let chains = held.chains.keys().filter(|&name| !self.chains.contains_key(name));
        let counters = held.counters.difference(&self.counters);
        chains
            .map(|name| Message::inet(libc::NFT_MSG_DELCHAIN, in_table().text(3, name)))
            .chain(counters.map(|name| Message::inet(libc::NFT_MSG_DELOBJ, counter(name))))
            .collect()
    }
}

fn counter(name: &str) -> Body {
    in_table().text(2, name).number(3, COUNTER)
}

fn new_map(map: Map, number: u32) -> Message {
    const OF_OBJECTS: u32 = 0x40;
    // The kernel only keeps these types, for `nft` to print the keys by.
    let (key_type, length) = if map.mask.addr().is_ipv4() { (7, 4) } else { (8, 16) };
    let keys = in_table().text(2, &map.to_string()).number(4, key_type).number(5, length);
    let whole = match map.has_verdicts {
        true => keys.number(3, libc::NFT_SET_MAP as u32).number(6, libc::NFT_DATA_VERDICT),
        false => keys.number(3, OF_OBJECTS).number(15, COUNTER),
    };
    Message::inet(libc::NFT_MSG_NEWSET, whole.number(10, number))
}

/// Adds or removes those of `elements` that `others` does not have.
fn change_elements(kind: i32, map: Map, elements: &Elements, others: &Elements) -> Vec<Message> {
    /// An attribute's length has 16 bits.
    const AT_ONCE: usize = 512;
    let element = |(&address, &meter): (&IpAddr, &Option<MeterId>)| {
        let key = Body::new().nested(1, value(&octets(address)));
        match meter.filter(|_| map.has_verdicts) {
            _ if kind == libc::NFT_MSG_DELSETELEM => key,
            Some(meter) => key.nested(2, verdict(libc::NFT_JUMP, Some(&policer_chain(meter)))),
            None => key.text(9, &counter_name(meter)),
        }
    };
    let own: Vec<_> =
        elements.iter().filter(|(key, meter)| others.get(key) != Some(meter)).collect();
    let messages = own.chunks(AT_ONCE).map(|some| {
        let list = some.iter().fold(Body::new(), |list, &each| list.nested(1, element(each)));
        Message::inet(kind, in_table().text(2, &map.to_string()).nested(3, list))
    });
    messages.collect()
}
