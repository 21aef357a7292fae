//! What probes look like on the wire.
//!
//! A hello is an Ethernet frame of its own type, and no IP packet. No router forwards it, no IP
//! firewall stops it, it takes no port from a BFD daemon, and it reaches a neighbour that is in the
//! wrong subnet.

use std::net::Ipv4Addr;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::bfd::State;
use super::notices::Notice;
use super::{Adjacency, End, LinkKey};

/// IEEE 802's first type for local use.
pub(super) const HELLO_TYPE: u16 = 0x88b5;
/// Others may use that type too. The last byte is the version.
const MAGIC: &[u8] = b"shimmer\x01";

/// The fields of a BFD control packet, and who sends it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Hello {
    pub link: LinkKey,
    pub from: End,
    pub state: State,
    /// It is down since its detection time has expired, and not since it has only just started.
    pub has_expired: bool,
    pub my_discriminator: u32,
    pub your_discriminator: u32,
    pub interval: Duration,
    pub notices: Vec<Notice>,
}

impl Hello {
    pub fn encode(&self) -> Vec<u8> {
        postcard::to_extend(self, MAGIC.to_vec()).expect("every length is known")
    }

    /// Padding after it is ignored.
    pub fn decode(payload: &[u8]) -> Option<Self> {
        postcard::from_bytes(payload.strip_prefix(MAGIC)?).ok()
    }
}

/// Ethernet and IPv4 with the lengths of their addresses, and the high byte of the operation.
const ARP_START: [u8; 7] = [0, 1, 8, 0, 6, 4, 0];
const ARP_REQUEST: u8 = 1;
const ARP_REPLY: u8 = 2;

pub(super) fn arp_request(Adjacency { near, far, hardware, .. }: &Adjacency) -> Vec<u8> {
    let [from, to] = [near, far].map(|end| end.address.addr().octets());
    [&ARP_START[..], &[ARP_REQUEST], &hardware[0], &from, &[0; 6], &to].concat()
}

/// The address that an ARP reply answers for.
pub(super) fn arp_answer(payload: &[u8]) -> Option<Ipv4Addr> {
    let sender = payload.strip_prefix(&ARP_START)?.strip_prefix(&[ARP_REPLY])?;
    Some(Ipv4Addr::from(*sender.get(6..)?.first_chunk::<4>()?))
}
