//! Policy rules, to and from netlink.

use std::io;

use ipnet::IpNet;
use netlink_packet_route::RouteNetlinkMessage as Message;
use netlink_packet_route::rule::{
    RuleAction, RuleAttribute, RuleFlags, RuleHeader, RuleMessage, RulePortRange,
};
use rtnetlink::packet_core::{DecodeError, Emitable, NLM_F_CREATE, parse_u8, parse_u32};

use super::{Connection, Request, address, address_family, attributes, text};
use crate::dataplane::Table;
use crate::dataplane::rule::{Action, Rule, TOO_BIG};
use crate::network::Family;

const FRA_DST: u16 = 1;
const FRA_SRC: u16 = 2;
const FRA_IIFNAME: u16 = 3;
const FRA_GOTO: u16 = 4;
const FRA_PRIORITY: u16 = 6;
const FRA_SUPPRESS_PREFIXLEN: u16 = 14;
const FRA_TABLE: u16 = 15;
const FRA_L3MDEV: u16 = 19;
const FRA_PROTOCOL: u16 = 21;
const FRA_IP_PROTO: u16 = 22;
const FRA_SPORT_RANGE: u16 = 23;
const FRA_DPORT_RANGE: u16 = 24;
const FRA_DSCP: u16 = 25;

/// Those of both families, each in the order in which they are tried.
pub fn read(connection: &mut Connection) -> io::Result<Vec<Rule>> {
    match connection.dump(&Message::GetRule(RuleMessage::default()), decode) {
        // A kernel may be built without policy routing.
        Err(error) if error.raw_os_error() == Some(libc::EOPNOTSUPP) => Ok(Vec::new()),
        rules => rules,
    }
}

fn decode(payload: &[u8]) -> Result<Option<Rule>, DecodeError> {
    let header = RuleHeader::parse(payload)?;
    let Some(family) = Family::BOTH.into_iter().find(|&it| address_family(it) == header.family)
    else {
        return Ok(None);
    };
    let mut rule = Rule {
        protocol: 0,
        is_by_port: header.tos != 0,
        is_selective: header.flags.contains(RuleFlags::Invert),
        ..Rule::plain(family, 0, Action::Drop)
    };
    let (mut table, mut target) = (header.table.into(), 0);
    for attribute in attributes(payload, header.buffer_len()) {
        let attribute = attribute?;
        let value = attribute.value();
        let prefix = |length| IpNet::new(address(value)?, length).ok().map(|it| it.trunc());
        match attribute.kind() {
            FRA_DST => rule.destination = prefix(header.dst_len),
            FRA_SRC => rule.source = prefix(header.src_len),
            FRA_IIFNAME => rule.interface = Some(text(value)),
            FRA_GOTO => target = parse_u32(value)?,
            FRA_PRIORITY => rule.priority = parse_u32(value)?,
            FRA_SUPPRESS_PREFIXLEN => rule.is_selective |= parse_u32(value)? != u32::MAX,
            FRA_TABLE => table = parse_u32(value)?,
            FRA_L3MDEV => rule.is_for_vrfs = parse_u8(value)? != 0,
            FRA_PROTOCOL => rule.protocol = parse_u8(value)?,
            FRA_IP_PROTO => rule.ip_protocol = Some(parse_u8(value)?),
            // The kernel puts the rule's own protocol ahead of this.
            FRA_DPORT_RANGE if rule.is_ours() => rule.is_for_too_big = true,
            FRA_SPORT_RANGE | FRA_DPORT_RANGE | FRA_DSCP => rule.is_by_port = true,
            _ => rule.is_selective = true,
        }
    }
    rule.action = match header.action {
        RuleAction::ToTable => Action::Lookup(Table::numbered(table)),
        RuleAction::Goto => Action::Goto(target),
        RuleAction::Nop => Action::Nop,
        _ => Action::Drop,
    };
    Ok(Some(rule))
}

/// Only for a rule that is neither selective nor by port or source. One is added behind all others
/// of its priority, even an equal one, and of equal ones the first is deleted.
pub fn change(rule: &Rule, is_present: bool) -> Request {
    let mut message = RuleMessage::default();
    message.header.family = address_family(rule.family);
    let (action, operand) = match rule.action {
        Action::Lookup(table) => (RuleAction::ToTable, Some(RuleAttribute::Table(table.number()))),
        Action::Goto(target) => (RuleAction::Goto, Some(RuleAttribute::Goto(target))),
        Action::Nop => (RuleAction::Nop, None),
        Action::Drop => (RuleAction::Unreachable, None),
    };
    message.header.action = action;
    message.attributes =
        vec![RuleAttribute::Priority(rule.priority), RuleAttribute::Protocol(rule.protocol.into())];
    message.attributes.extend(operand);
    message.attributes.extend(rule.is_for_vrfs.then_some(RuleAttribute::L3MDev(true)));
    if let Some(destination) = rule.destination {
        message.header.dst_len = destination.prefix_len();
        message.attributes.push(RuleAttribute::Destination(destination.addr()));
    }
    message.attributes.extend(rule.interface.clone().map(RuleAttribute::Iifname));
    message.attributes.extend(rule.ip_protocol.map(|it| RuleAttribute::IpProtocol(it.into())));
    let ports = rule.is_for_too_big.then_some(RulePortRange { start: TOO_BIG, end: TOO_BIG });
    message.attributes.extend(ports.map(RuleAttribute::DestinationPortRange));
    if is_present {
        (Message::NewRule(message), NLM_F_CREATE)
    } else {
        (Message::DelRule(message), 0)
    }
}
