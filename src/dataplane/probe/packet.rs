//! The bytes of probes.
//!
//! Each has its marks at the same offsets of its transport header, whatever the protocol, and ends
//! in the run's own tag, so that a filter finds it beneath any number of labels.

use std::fmt;
use std::net::{IpAddr, Ipv6Addr};

use serde::{Deserialize, Serialize};

use crate::dataplane::netlink::address;
use crate::labels::{Label, Stack};
use crate::network::Family;

/// Within the twenty bytes that a trace of nftables shows. In TCP it is the unused acknowledgement.
pub(super) const SERIAL_AT: usize = 8;
/// Just past a TCP header.
pub(super) const TAG_AT: usize = 20;
pub(super) const EGRESS_AT: usize = 24;
const SHORTEST_MESSAGE: usize = 32;
/// Starts the MAC address that stands for a probe. Its serial number follows.
pub(super) const MAC_PREFIX: [u8; 2] = [0x06, 0x53];
/// Discard (RFC 863).
const PORT: u16 = 9;
const TTL: u8 = 255;

#[derive(Clone, Copy)]
pub(super) struct Mark {
    pub serial: u32,
    pub tag: u32,
    pub egress: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Transport {
    Icmp,
    Udp,
    Tcp,
}

impl fmt::Display for Transport {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(["ICMP", "UDP", "TCP"][*self as usize])
    }
}

/// An echo request, a datagram or a SYN, which may not be fragmented.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Packet {
    pub source: IpAddr,
    pub destination: IpAddr,
    pub transport: Transport,
    /// Of the whole IP packet.
    pub size: u32,
}

/// What follows an Ethernet header.
pub(super) struct Payload {
    pub ether_type: u16,
    pub bytes: Vec<u8>,
}

pub(super) fn header_length(family: Family) -> usize {
    if family == Family::Ipv4 { 20 } else { 40 }
}

/// The source and destination in an IP header.
pub(super) fn addresses(header: &[u8]) -> Option<[IpAddr; 2]> {
    let (start, length) = if header.first()? >> 4 == 4 { (12, 4) } else { (8, 16) };
    let at = |start: usize| address(header.get(start..start + length)?);
    Some([at(start)?, at(start + length)?])
}

pub(super) fn protocol(transport: Transport, family: Family) -> u8 {
    (match (transport, family) {
        (Transport::Icmp, Family::Ipv4) => libc::IPPROTO_ICMP,
        (Transport::Icmp, Family::Ipv6) => libc::IPPROTO_ICMPV6,
        (Transport::Udp, _) => libc::IPPROTO_UDP,
        (Transport::Tcp, _) => libc::IPPROTO_TCP,
    }) as u8
}

/// The types of an echo request and of its reply.
fn echo_types(family: Family) -> [u8; 2] {
    if family == Family::Ipv4 { [8, 0] } else { [128, 129] }
}

/// What follows the IP header of a probe that is `size` bytes long, with no checksum yet.
fn message(family: Family, transport: Transport, size: u32, mark: Mark) -> Vec<u8> {
    let length = (size.min(u16::MAX.into()) as usize).saturating_sub(header_length(family));
    let mut message = vec![0; length.max(SHORTEST_MESSAGE)];
    let length = message.len();
    let mut put = |at: usize, bytes: &[u8]| message[at..at + bytes.len()].copy_from_slice(bytes);
    let ports = [0xc000 | mark.serial as u16, PORT].map(u16::to_be_bytes);
    match transport {
        Transport::Icmp => {
            put(0, &echo_types(family)[..1]);
            put(4, [mark.tag as u16, mark.serial as u16].map(u16::to_be_bytes).as_flattened());
        }
        Transport::Udp => {
            put(0, ports.as_flattened());
            put(4, &(length as u16).to_be_bytes());
        }
        Transport::Tcp => {
            const SYN: u8 = 2;
            put(0, ports.as_flattened());
            // A reset for it then acknowledges the tag, by which the trap knows that too.
            put(4, &mark.tag.wrapping_sub(1 + (length - TAG_AT) as u32).to_be_bytes());
            put(12, &[(TAG_AT as u8 / 4) << 4, SYN, 0xff, 0xff]);
        }
    }
    let words = [(SERIAL_AT, mark.serial), (TAG_AT, mark.tag), (EGRESS_AT, mark.egress)];
    words
        .into_iter()
        .chain([(length - 4, mark.tag)])
        .for_each(|(at, word)| put(at, &word.to_be_bytes()));
    message
}

/// For a raw socket, which adds the IP header, and for IPv6 the checksum.
pub(super) fn echo_request(family: Family, size: u32, serial: u32, tag: u32) -> Vec<u8> {
    let mut message =
        message(family, Transport::Icmp, size, Mark { serial, tag, egress: u32::MAX });
    let sum = checksum(&message);
    message[2..4].copy_from_slice(&sum);
    message
}

impl Packet {
    pub(super) fn encode(self, mark: Mark) -> Payload {
        let family = Family::of(self.destination.into());
        let message = message(family, self.transport, self.size, mark);
        wrap(self.source, self.destination, self.transport, message)
    }
}

/// Gives `message` its checksum and its IP header.
fn wrap(
    source: IpAddr,
    destination: IpAddr,
    transport: Transport,
    mut message: Vec<u8>,
) -> Payload {
    let octets = |address| match address {
        IpAddr::V4(address) => address.octets().to_vec(),
        IpAddr::V6(address) => address.octets().to_vec(),
    };
    let family = Family::of(destination.into());
    let (addresses, protocol) =
        ([source, destination].map(octets).concat(), protocol(transport, family));
    let length = message.len() as u16;
    let pseudo_header = match (transport, family) {
        (Transport::Icmp, Family::Ipv4) => Vec::new(),
        _ => [&addresses[..], &[0, protocol], &length.to_be_bytes()].concat(),
    };
    // To UDP a sum of zero means that there is none.
    let sum = Some(checksum(&[&pseudo_header[..], &message].concat())).filter(|&sum| sum != [0; 2]);
    let at = [2, 6, 16][transport as usize];
    message[at..at + 2].copy_from_slice(&sum.unwrap_or([0xff; 2]));

    if family == Family::Ipv6 {
        let header = [&[0x60, 0, 0, 0][..], &length.to_be_bytes(), &[protocol, TTL], &addresses];
        let bytes = [header.concat(), message].concat();
        return Payload { ether_type: libc::ETH_P_IPV6 as u16, bytes };
    }
    const DONT_FRAGMENT: u8 = 0x40;
    let (total, rest) =
        ((length + 20).to_be_bytes(), [0, 0, DONT_FRAGMENT, 0, TTL, protocol, 0, 0]);
    let mut header = [&[0x45, 0][..], &total, &rest, &addresses].concat();
    let sum = checksum(&header);
    header[10..12].copy_from_slice(&sum);
    Payload { ether_type: libc::ETH_P_IP as u16, bytes: [header, message].concat() }
}

pub(super) fn mac(serial: u32) -> [u8; 6] {
    let ([a, b], [c, d, e, f]) = (MAC_PREFIX, serial.to_be_bytes());
    [a, b, c, d, e, f]
}

/// Asks who has `target`, from the probe's own MAC address and from no customer's IP address.
pub(super) fn solicitation(serial: u32, target: IpAddr) -> Payload {
    match target {
        IpAddr::V4(target) => {
            // The ARP probe of RFC 5227, from which nobody learns anything.
            let request = [0, 1, 8, 0, 6, 4, 0, 1];
            let bytes = [&request[..], &mac(serial), &[0; 10], &target.octets()].concat();
            Payload { ether_type: libc::ETH_P_ARP as u16, bytes }
        }
        IpAddr::V6(address) => {
            let (kind, own_mac_option) = ([135, 0, 0, 0, 0, 0, 0, 0], [1, 1]);
            let message = [&kind[..], &address.octets(), &own_mac_option, &mac(serial)].concat();
            let source = Ipv6Addr::new(0xfe80, 0, 0, 0, 0x5348, 0x494d, 0x4d45, 0x5200);
            wrap(source.into(), target, Transport::Icmp, message)
        }
    }
}

fn checksum(bytes: &[u8]) -> [u8; 2] {
    let word = |pair: &[u8]| u32::from(pair[0]) << 8 | u32::from(pair.get(1).copied().unwrap_or(0));
    let fold = |sum: u32| (sum & 0xffff) + (sum >> 16);
    (!(fold(fold(bytes.chunks(2).map(word).sum())) as u16)).to_be_bytes()
}

pub(super) fn word(message: &[u8], at: usize) -> Option<u32> {
    Some(u32::from_be_bytes(*message.get(at..)?.first_chunk()?))
}

/// The serial number of the probe that an IP packet is or answers, and whether it is the answer.
/// Neither an error that quotes a probe nor a tunnel's packet around one is such a packet.
pub(super) fn identify(packet: &[u8], tag: u32) -> Option<(u32, bool)> {
    let (family, own, header) = match packet.first()? {
        first if first >> 4 == 4 => (Family::Ipv4, *packet.get(9)?, usize::from(first & 0x0f) * 4),
        _ => (Family::Ipv6, *packet.get(6)?, header_length(Family::Ipv6)),
    };
    let message = packet.get(header..)?;
    let transports = [Transport::Icmp, Transport::Udp, Transport::Tcp];
    match transports.into_iter().find(|&transport| protocol(transport, family) == own)? {
        Transport::Icmp => identify_echo(family, message, tag),
        _ => word(message, SERIAL_AT).zip((word(message, TAG_AT)? == tag).then_some(false)),
    }
}

/// The same for an ICMP message.
pub(super) fn identify_echo(family: Family, message: &[u8], tag: u32) -> Option<(u32, bool)> {
    let kind = echo_types(family).iter().position(|kind| message.first() == Some(kind))?;
    word(message, SERIAL_AT).zip((word(message, TAG_AT)? == tag).then_some(kind == 1))
}

/// Splits what follows a link's header into its labels and the packet beneath them.
pub(super) fn unwrap(ether_type: u16, mut rest: &[u8]) -> (Stack, &[u8]) {
    let mut is_labelled = i32::from(ether_type) == libc::ETH_P_MPLS_UC;
    let labels = std::iter::from_fn(|| {
        let (entry, after) = rest.split_first_chunk().filter(|_| is_labelled)?;
        let entry = u32::from_be_bytes(*entry);
        (rest, is_labelled) = (after, entry & 0x100 == 0);
        Some(Label(entry >> 12))
    });
    (labels.collect(), rest)
}
