//! Bandwidth in the kernel: counting and policing demands at their ingress, and shaping links.
//!
//! None of it depends on where an LSP goes, so it is kept apart from routes. A router is told all that
//! it should have, and its own [`regulator`] works out the difference.

mod regulator;
mod wanted;

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::str::FromStr;
use std::time::Duration;

use ipnet::IpNet;
use serde::{Deserialize, Serialize};

use crate::hash;
use crate::network::Scale;
pub(super) use regulator::Regulator;
pub(crate) use wanted::Metered;

/// The nftables table that counts.
pub(super) const METER_TABLE: &str = "shimmer-meters";
/// The bits of a packet's mark that lead it to its policer. The last byte stays others'.
pub(super) const POLICER_MASK: u32 = 0xffff_ff00;
const MOST_POLICERS: usize = 50_000;
const ETHERNET_HEADER: u32 = 14;

/// What a link adds to an IP packet under that many labels. All bandwidths are of whole frames.
pub(crate) fn frame_overhead(labels: usize) -> u32 {
    ETHERNET_HEADER + super::LABEL_BYTES * labels as u32
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct TrafficOptions {
    pub scale: Scale,
    /// Links get their capacity and their delay. Otherwise they stay as they are.
    pub shapes: bool,
    /// Demands are counted even on a router that polices none, and has counted none so far.
    pub counts: bool,
}

/// Stands for a demand's name in the kernel.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct MeterId(pub(super) u64);

impl MeterId {
    pub fn of(demand: &str) -> Self {
        Self(hash::stable(demand.bytes()))
    }
}

impl fmt::Display for MeterId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:016x}", self.0)
    }
}

impl FromStr for MeterId {
    type Err = std::num::ParseIntError;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        u64::from_str_radix(text, 16).map(Self)
    }
}

/// All that one router should have. Interfaces go by their indices, and rates are in bytes a second.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct TrafficControl {
    /// With their names.
    pub(super) links: BTreeMap<u32, String>,
    pub(super) vrfs: BTreeSet<u32>,
    /// Those of the demands that start here.
    pub(super) meters: BTreeSet<MeterId>,
    /// Whose packets are those to a prefix, in a VRF or else in the main table.
    pub(super) classes: BTreeMap<(Option<u32>, IpNet), Option<MeterId>>,
    policers: BTreeMap<MeterId, Policer>,
    counts: bool,
    /// With `None` they stay as they are.
    shapers: Option<BTreeMap<u32, Shaper>>,
}

impl TrafficControl {
    /// Nothing at all.
    pub fn none() -> Self {
        Self { shapers: Some(BTreeMap::new()), ..Self::default() }
    }

    /// The mark of each policed demand. It changes only if another's name comes out at the same one.
    pub(super) fn marks(&self) -> impl Iterator<Item = (MeterId, u32)> {
        let mut taken = BTreeSet::new();
        self.policers.keys().filter_map(move |&meter| {
            let mut slots = (0..=u16::MAX).map(|step| step.wrapping_add(meter.0 as u16));
            let slot = slots.find(|&slot| taken.insert(slot))?;
            Some((meter, u32::from(super::PROTOCOL) << 24 | u32::from(slot) << 8))
        })
    }

    pub(super) fn is_policed(&self, meter: MeterId) -> bool {
        self.policers.contains_key(&meter)
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Policer {
    demand: String,
    rate: u64,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Shaper {
    pub rate: Option<u64>,
    pub delay_microseconds: u64,
}

/// What a router has changed, or in a dry run would.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Regulation {
    /// Each in words. Counters come and go unmentioned, as no packet's fate depends on them.
    pub changes: Vec<(Verb, String)>,
    /// What others' queueing disciplines have kept it from.
    pub cautions: Vec<String>,
    pub had_meters: bool,
    pub has_meters: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Verb {
    Add,
    Replace,
    Remove,
}

impl Verb {
    pub fn name(self) -> &'static str {
        match self {
            Self::Add => "add",
            Self::Replace => "replace",
            Self::Remove => "remove",
        }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Tally {
    pub bytes: u64,
    pub packets: u64,
    pub drops: u64,
}

impl Tally {
    /// What has been added since `earlier`, unless the counters have started again.
    pub fn since(self, earlier: Self) -> Option<Self> {
        Some(Self {
            bytes: self.bytes.checked_sub(earlier.bytes)?,
            packets: self.packets.checked_sub(earlier.packets)?,
            drops: self.drops.saturating_sub(earlier.drops),
        })
    }
}

/// A router's counters at one moment.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Measurement {
    /// By its own monotonic clock.
    pub time: Duration,
    /// The IP packets that were routed into each demand's LSP, and those of them that were policed.
    pub demands: BTreeMap<MeterId, Tally>,
    /// The frames that each interface has sent, and those that it had no room for.
    pub interfaces: BTreeMap<u32, Tally>,
    pub shapers: BTreeMap<u32, Shaper>,
    pub slowest_policer: Option<u64>,
}
