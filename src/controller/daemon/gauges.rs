//! Rates, from the differences between routers' counters.

use std::collections::BTreeMap;
use std::time::Duration;

use rustc_hash::FxHashMap;

use crate::dataplane::{Measurement, MeterId, Tally, frame_overhead};
use crate::network::NodeId;

/// A demand's frames are taken to have as many labels as a usual plan ever stacks.
const LABELS: usize = 2;

/// Each is for a second.
#[derive(Clone, Copy)]
pub(super) struct Rate {
    /// Of whole frames.
    pub bytes: f64,
    pub drops: f64,
}

#[derive(Default)]
struct Gauge {
    latest: Measurement,
    demands: BTreeMap<MeterId, Rate>,
    interfaces: BTreeMap<u32, Rate>,
}

#[derive(Default)]
pub(super) struct Gauges {
    routers: FxHashMap<NodeId, Gauge>,
    /// Each demand's highest rate since this was last emptied, and for how long it has been measured.
    pub peaks: FxHashMap<MeterId, (f64, Duration)>,
}

impl Gauges {
    pub fn record(&mut self, node: NodeId, latest: Measurement) {
        let earlier = self.routers.remove(&node).unwrap_or_default().latest;
        let elapsed = latest.time.saturating_sub(earlier.time);
        let demands = rates(&earlier.demands, &latest.demands, elapsed, frame_overhead(LABELS));
        let interfaces = rates(&earlier.interfaces, &latest.interfaces, elapsed, 0);
        for (&meter, rate) in &demands {
            let (peak, watched) = self.peaks.entry(meter).or_default();
            (*peak, *watched) = (peak.max(rate.bytes), *watched + elapsed);
        }
        self.routers.insert(node, Gauge { latest, demands, interfaces });
    }

    /// Its next measurement may be by another clock.
    pub fn forget(&mut self, node: NodeId) {
        self.routers.remove(&node);
    }

    pub fn forget_routers(&mut self) {
        self.routers.clear();
    }

    pub fn demand(&self, ingress: NodeId, name: &str) -> Option<Rate> {
        self.routers.get(&ingress)?.demands.get(&MeterId::of(name)).copied()
    }

    pub fn interface(&self, node: NodeId, index: u32) -> Option<Rate> {
        self.routers.get(&node)?.interfaces.get(&index).copied()
    }
}

fn rates<K: Copy + Ord>(
    earlier: &BTreeMap<K, Tally>,
    latest: &BTreeMap<K, Tally>,
    elapsed: Duration,
    overhead: u32,
) -> BTreeMap<K, Rate> {
    let rate = |(&key, tally): (&K, &Tally)| {
        let Tally { bytes, packets, drops } = tally.since(*earlier.get(&key)?)?;
        let [bytes, drops] = [bytes + packets * u64::from(overhead), drops]
            .map(|count| count as f64 / elapsed.as_secs_f64());
        Some((key, Rate { bytes, drops }))
    };
    latest.iter().filter(|_| !elapsed.is_zero()).filter_map(rate).collect()
}
