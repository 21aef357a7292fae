//! The little of nftables that Shimmer needs. Probes have a table that goes with its socket, and
//! trace events. Demands have the [`classifier`].
//!
//! The crates that cover nftables link libnftnl or are under the GPL, and neither kind reads traces.
//! The numbers are those of `linux/netfilter/nf_tables.h`.

mod classifier;
mod ruleset;
mod step;

use std::io;

use nix::sys::socket::{setsockopt, sockopt};
use rtnetlink::packet_core::{NLM_F_APPEND, NLM_F_CREATE, NLMSG_ERROR, parse_u32_be, parse_u64_be};
use rtnetlink::sys::protocols::NETLINK_NETFILTER;

use super::raw::{Body, Message};
use super::{Connection, attributes, find, refusal, text};
pub(crate) use classifier::Classifier;
pub(crate) use step::Step;

/// The length of `struct nfgenmsg`.
const HEADER: usize = 4;
const TRACE_BUFFER: usize = 32 << 20;

#[derive(Clone, Copy)]
pub(crate) enum Hook {
    Prerouting = 0,
    Input = 1,
    Forward = 2,
    Output = 3,
    Postrouting = 4,
}

pub(crate) struct Chain {
    pub name: &'static str,
    pub hook: Hook,
    pub priority: i32,
    pub rules: Vec<Vec<Step>>,
}

/// A chain that someone has hung on a hook.
pub(crate) struct BaseChain {
    /// With its family, as in `inet filter`.
    pub table: String,
    pub name: String,
    family: u8,
    hook: u32,
    devices: Vec<String>,
    /// Its policy is to drop.
    pub drops: bool,
}

impl BaseChain {
    pub fn is_on(&self, hook: Hook) -> bool {
        family_name(self.family).starts_with('i') && self.hook == hook as u32
    }

    pub fn is_on_egress_of(&self, interface: &str) -> bool {
        const EGRESS: u32 = 1;
        i32::from(self.family) == libc::NFPROTO_NETDEV
            && self.hook == EGRESS
            && self.devices.iter().any(|device| device == interface)
    }
}

/// One step of a traced packet through some chain.
pub(crate) struct TraceEvent {
    /// The same for the steps of one packet, though it is soon used again.
    pub packet: u32,
    /// The start of its transport header. Only its first step in each chain has it.
    pub transport: Option<Vec<u8>>,
    pub network: Option<Vec<u8>>,
    pub output: Option<u32>,
    /// The word that [`Step::MarkWith`] took.
    pub mark: u32,
    /// With its family, as in `inet filter`.
    pub table: String,
    pub chain: String,
    /// `None` for the chain's policy.
    pub rule: Option<u64>,
    pub is_dropped: bool,
}

#[derive(Debug)]
pub(crate) struct Nftables(Connection);

impl Nftables {
    pub fn open() -> io::Result<Self> {
        Connection::open_for(NETLINK_NETFILTER).map(Self)
    }

    /// Makes a table for both families, which the kernel deletes when this connection closes,
    /// however that comes about. Linux has such tables from 5.12 on.
    pub fn add_owned_table(&mut self, table: &str, chains: &[Chain]) -> io::Result<()> {
        const OWNER: u32 = 2;
        let mut messages = vec![Message::inet(
            libc::NFT_MSG_NEWTABLE,
            Body::new().text(1, table).number(2, OWNER),
        )];
        for Chain { name, hook, priority, rules } in chains {
            messages.push(Message::base_chain(table, name, *hook, *priority));
            messages.extend(rules.iter().map(|steps| Message::rule(table, name, steps)));
        }
        self.commit(messages)
    }

    /// Makes all of the changes, or none.
    fn commit(&mut self, messages: Vec<Message>) -> io::Result<()> {
        let mut datagram = Vec::new();
        self.0.append(&mut datagram, (Message::boundary(libc::NFNL_MSG_BATCH_BEGIN), 0));
        for message in messages {
            // On a removal, these bits would be other flags.
            let flags = if message.is_removal() { 0 } else { NLM_F_CREATE | NLM_F_APPEND };
            self.0.append(&mut datagram, (message, flags));
        }
        self.0.append(&mut datagram, (Message::boundary(libc::NFNL_MSG_BATCH_END), 0));
        setsockopt(&self.0.socket, sockopt::SndBufForce, &(2 * datagram.len().max(1 << 16)))?;
        // The kernel has dealt with a batch by the time that it is sent, and answers only refusals.
        self.0.socket.send(&datagram, 0)?;
        let mut failure = None;
        self.0.drain(|reply| {
            if reply.message_type() == NLMSG_ERROR && failure.is_none() {
                failure = refusal(&reply);
            }
        })?;
        failure.map_or(Ok(()), Err)
    }

    pub fn follow_traces(&mut self) -> io::Result<()> {
        setsockopt(&self.0.socket, sockopt::RcvBufForce, &TRACE_BUFFER)?;
        self.0.socket.add_membership(libc::NFNLGRP_NFTRACE as u32)
    }

    /// The trace events that are waiting.
    pub fn traces(&mut self) -> io::Result<Vec<TraceEvent>> {
        let mut events = Vec::new();
        self.0.drain(|message| events.extend(decode_trace(message.payload())))?;
        Ok(events)
    }

    /// The chains that hang on a hook.
    pub fn base_chains(&mut self) -> io::Result<Vec<BaseChain>> {
        let request = Message::new(libc::NFT_MSG_GETCHAIN, libc::NFPROTO_UNSPEC, Body::new());
        self.0.dump(&request, |payload| Ok(decode_chain(payload)))
    }
}

fn decode_chain(payload: &[u8]) -> Option<BaseChain> {
    let attribute = |kind| find(payload, HEADER, kind);
    let hook = attribute(4)?;
    let devices = attributes(find(hook, 0, 4).unwrap_or_default(), 0).flatten();
    Some(BaseChain {
        table: table_name(payload)?,
        name: text(attribute(3)?),
        family: *payload.first()?,
        hook: number(find(hook, 0, 1))?,
        devices: devices.map(|device| text(device.value())).collect(),
        drops: number(attribute(5)) == Some(libc::NF_DROP as u32),
    })
}

fn decode_trace(payload: &[u8]) -> Option<TraceEvent> {
    let attribute = |kind| find(payload, HEADER, kind);
    let verdict = attribute(5).and_then(|verdict| number(find(verdict, 0, 1)));
    let policy = number(attribute(16));
    Some(TraceEvent {
        packet: number(attribute(6))?,
        transport: attribute(9).map(<[u8]>::to_vec),
        network: attribute(8).map(<[u8]>::to_vec),
        output: number(attribute(12)),
        mark: u32::from_be(number(attribute(14)).unwrap_or(0)),
        table: table_name(payload)?,
        chain: text(attribute(2)?),
        rule: attribute(3)
            .and_then(|handle| parse_u64_be(handle).ok())
            .filter(|_| policy.is_none()),
        is_dropped: policy.or(verdict) == Some(libc::NF_DROP as u32),
    })
}

fn number(value: Option<&[u8]>) -> Option<u32> {
    parse_u32_be(value?).ok()
}

fn table_name(payload: &[u8]) -> Option<String> {
    Some(format!("{} {}", family_name(*payload.first()?), text(find(payload, HEADER, 1)?)))
}

fn family_name(family: u8) -> &'static str {
    match family.into() {
        libc::NFPROTO_INET => "inet",
        libc::NFPROTO_IPV4 => "ip",
        libc::NFPROTO_IPV6 => "ip6",
        libc::NFPROTO_NETDEV => "netdev",
        _ => "other",
    }
}

impl Body {
    fn number(self, kind: u16, value: u32) -> Self {
        self.bytes(kind, &value.to_be_bytes())
    }
}

impl Message {
    const SUBSYSTEM: u8 = libc::NFNL_SUBSYS_NFTABLES as u8;

    fn new(kind: i32, family: i32, body: Body) -> Self {
        let kind = u16::from_be_bytes([Self::SUBSYSTEM, kind as u8]);
        Self { kind, payload: [&[family as u8, 0, 0, 0], &body.0[..]].concat() }
    }

    fn inet(kind: i32, body: Body) -> Self {
        Self::new(kind, libc::NFPROTO_INET, body)
    }

    fn base_chain(table: &str, name: &str, hook: Hook, priority: i32) -> Self {
        let hook = Body::new().number(1, hook as u32).number(2, priority.cast_unsigned());
        let chain = Body::new().text(1, table).text(3, name).nested(4, hook).text(7, "filter");
        Self::inet(libc::NFT_MSG_NEWCHAIN, chain)
    }

    fn rule(table: &str, chain: &str, steps: &[Step]) -> Self {
        let expressions = steps.iter().fold(Body::new(), |list, step| step.add_to(list));
        let rule = Body::new().text(1, table).text(2, chain).nested(4, expressions);
        Self::inet(libc::NFT_MSG_NEWRULE, rule)
    }

    fn is_removal(&self) -> bool {
        use libc::{NFT_MSG_DELCHAIN, NFT_MSG_DELOBJ, NFT_MSG_DELRULE, NFT_MSG_DELSET};
        matches!(
            i32::from(self.kind as u8),
            libc::NFT_MSG_DELTABLE
                | NFT_MSG_DELCHAIN
                | NFT_MSG_DELRULE
                | NFT_MSG_DELSET
                | libc::NFT_MSG_DELSETELEM
                | NFT_MSG_DELOBJ
        )
    }

    fn boundary(kind: i32) -> Self {
        Self { kind: kind as u16, payload: vec![0, 0, 0, Self::SUBSYSTEM] }
    }
}
