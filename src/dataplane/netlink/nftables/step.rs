//! The steps of a rule, as the expressions that the kernel runs.

use std::fmt;

use ipnet::IpNet;

use super::Body;
use crate::network::Family;

const REGISTER: u32 = libc::NFT_REG_1 as u32;
const VERDICT: u32 = libc::NFT_REG_VERDICT as u32;

/// One step of a rule. Offsets are bytes into the transport header.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Step {
    Word {
        offset: u32,
        value: u32,
    },
    Protocol(u8),
    /// A packet in a VRF arrives by that.
    ArrivesBy(u32),
    LeavesBy(u32),
    /// Makes that word the packet's mark, which its trace shows.
    MarkWith {
        offset: u32,
    },
    /// Sets the bits of the mark that `mask` has.
    Mark {
        value: u32,
        mask: u32,
    },
    /// Does what the map has for the packet's destination. The rule ends here if it has nothing.
    LookUp(Map),
    Goto(&'static str),
    Trace,
    Accept,
    Drop,
}

/// A map from the prefixes of one length.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Map {
    pub vrf: Option<u32>,
    pub mask: IpNet,
    /// It leads to chains, and otherwise to counters.
    pub has_verdicts: bool,
}

impl fmt::Display for Map {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let scope = self.vrf.map_or("main".into(), |index| format!("vrf{index}"));
        let family = if self.mask.addr().is_ipv4() { "ip" } else { "ip6" };
        let values = if self.has_verdicts { "policers" } else { "counters" };
        write!(f, "{scope}-{family}-{}-{values}", self.mask.prefix_len())
    }
}

pub(super) fn octets(address: std::net::IpAddr) -> Vec<u8> {
    match address {
        std::net::IpAddr::V4(address) => address.octets().into(),
        std::net::IpAddr::V6(address) => address.octets().into(),
    }
}

pub(super) fn value(bytes: &[u8]) -> Body {
    Body::new().bytes(1, bytes)
}

pub(super) fn verdict(code: i32, chain: Option<&str>) -> Body {
    let code = Body::new().number(1, code.cast_unsigned());
    Body::new().nested(2, chain.into_iter().fold(code, |code, chain| code.text(2, chain)))
}

impl Step {
    pub(super) fn add_to(self, list: Body) -> Body {
        let list = Expressions(list);
        let word =
            |list: Expressions, offset| list.load(libc::NFT_PAYLOAD_TRANSPORT_HEADER, offset, 4);
        let list = match self {
            Self::Word { offset, value } => word(list, offset).equals(&value.to_be_bytes()),
            Self::MarkWith { offset } => word(list, offset).set_meta(libc::NFT_META_MARK),
            Self::Mark { value, mask } => list
                .load_meta(libc::NFT_META_MARK)
                .and_xor(&(!mask).to_ne_bytes(), &value.to_ne_bytes())
                .set_meta(libc::NFT_META_MARK),
            Self::Protocol(number) => list.load_meta(libc::NFT_META_L4PROTO).equals(&[number]),
            Self::ArrivesBy(index) => {
                list.load_meta(libc::NFT_META_IIF).equals(&index.to_ne_bytes())
            }
            Self::LeavesBy(index) => {
                list.load_meta(libc::NFT_META_OIF).equals(&index.to_ne_bytes())
            }
            Self::LookUp(map) => list.look_up(map),
            Self::Trace => list.immediate(REGISTER, value(&[1])).set_meta(libc::NFT_META_NFTRACE),
            Self::Goto(chain) => list.immediate(VERDICT, verdict(libc::NFT_GOTO, Some(chain))),
            Self::Accept => list.immediate(VERDICT, verdict(libc::NF_ACCEPT, None)),
            Self::Drop => list.immediate(VERDICT, verdict(libc::NF_DROP, None)),
        };
        list.0
    }
}

/// They all work on one register.
struct Expressions(Body);

impl Expressions {
    fn add(self, name: &str, data: Body) -> Self {
        Self(self.0.nested(1, Body::new().text(1, name).nested(2, data)))
    }

    fn immediate(self, register: u32, data: Body) -> Self {
        self.add("immediate", Body::new().number(1, register).nested(2, data))
    }

    fn load(self, header: i32, offset: u32, length: u32) -> Self {
        let place = Body::new().number(1, REGISTER).number(2, header as u32).number(3, offset);
        self.add("payload", place.number(4, length))
    }

    fn load_meta(self, key: i32) -> Self {
        self.add("meta", Body::new().number(1, REGISTER).number(2, key as u32))
    }

    fn set_meta(self, key: i32) -> Self {
        self.add("meta", Body::new().number(2, key as u32).number(3, REGISTER))
    }

    fn equals(self, bytes: &[u8]) -> Self {
        let comparison = Body::new().number(1, REGISTER).number(2, libc::NFT_CMP_EQ as u32);
        self.add("cmp", comparison.nested(3, value(bytes)))
    }

    fn and_xor(self, and: &[u8], xor: &[u8]) -> Self {
        let registers = Body::new().number(1, REGISTER).number(2, REGISTER);
        let operands = registers.number(3, and.len() as u32).nested(4, value(and));
        self.add("bitwise", operands.nested(5, value(xor)))
    }

    fn look_up(self, map: Map) -> Self {
        let (family, destination) = match Family::of(map.mask) {
            Family::Ipv4 => (libc::NFPROTO_IPV4, 16),
            Family::Ipv6 => (libc::NFPROTO_IPV6, 24),
        };
        let (mask, name) = (octets(map.mask.netmask()), map.to_string());
        let key = self
            .load_meta(libc::NFT_META_NFPROTO)
            .equals(&[family as u8])
            .load(libc::NFT_PAYLOAD_NETWORK_HEADER, destination, mask.len() as u32)
            .and_xor(&mask, &vec![0; mask.len()]);
        match map.has_verdicts {
            true => {
                key.add("lookup", Body::new().text(1, &name).number(2, REGISTER).number(3, VERDICT))
            }
            false => key.add("objref", Body::new().number(3, REGISTER).text(4, &name)),
        }
    }
}
