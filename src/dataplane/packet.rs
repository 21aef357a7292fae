//! Probes are ordinary ICMP echo requests that end in a serial number and the run's own tag.

use crate::labels::{Label, Stack};

const IP_HEADER: usize = 20;
const ETHERNET_HEADER: usize = 14;
const ECHO_REPLY: u8 = 0;
const ECHO_REQUEST: u8 = 8;

/// The ICMP message of a probe whose IP packet is `size` bytes long.
pub(super) fn request(size: u32, serial: u32, tag: u32) -> Vec<u8> {
    let mut message = vec![0; size.clamp(64, u16::MAX.into()) as usize - IP_HEADER - 8];
    message[0] = ECHO_REQUEST;
    message[4..6].copy_from_slice(&(tag as u16).to_be_bytes());
    message[6..8].copy_from_slice(&(serial as u16).to_be_bytes());
    message.extend(serial.to_be_bytes());
    message.extend(tag.to_be_bytes());
    let checksum = checksum(&message);
    message[2..4].copy_from_slice(&checksum.to_be_bytes());
    message
}

fn checksum(bytes: &[u8]) -> u16 {
    let word = |pair: &[u8]| u32::from(pair[0]) << 8 | u32::from(pair.get(1).copied().unwrap_or(0));
    let fold = |sum: u32| (sum & 0xffff) + (sum >> 16);
    !(fold(fold(bytes.chunks(2).map(word).sum())) as u16)
}

pub(super) struct Echo {
    pub serial: u32,
    pub is_reply: bool,
}

/// Reads an IP packet that ends in the tag. ICMP errors that quote a probe are not echoes.
pub(super) fn echo(packet: &[u8]) -> Option<Echo> {
    let header = usize::from(packet.first()? & 0x0f) * 4;
    let kind = *packet.get(header).filter(|&&kind| kind == ECHO_REQUEST || kind == ECHO_REPLY)?;
    let serial = u32::from_be_bytes(*packet.last_chunk::<8>()?.first_chunk()?);
    Some(Echo { serial, is_reply: kind == ECHO_REPLY })
}

/// Splits an Ethernet frame into its labels and the packet beneath them.
pub(super) fn unwrap(frame: &[u8]) -> Option<(Stack, &[u8])> {
    let (header, mut rest) = frame.split_first_chunk::<ETHERNET_HEADER>()?;
    let mut is_labelled =
        i32::from(u16::from_be_bytes(*header.last_chunk()?)) == libc::ETH_P_MPLS_UC;
    let labels = std::iter::from_fn(|| {
        let (entry, after) = rest.split_first_chunk().filter(|_| is_labelled)?;
        let entry = u32::from_be_bytes(*entry);
        (rest, is_labelled) = (after, entry & 0x100 == 0);
        Some(Label(entry >> 12))
    });
    Some((labels.collect(), rest))
}
