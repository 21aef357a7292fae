//! A plan tells parallel links apart by their positions in the file. It lists them too, so that a
//! file in which they have moved is noticed.

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use crate::network::{Invalid, LinkId, NodeId, Topology};

#[derive(Serialize, Deserialize)]
pub(super) struct ParallelLink {
    link: usize,
    endpoints: [String; 2],
    metric: f64,
}

impl ParallelLink {
    pub fn all(topology: &Topology) -> Vec<Self> {
        let bundles = bundles(topology);
        let is_parallel = |&link: &LinkId| bundles[&pair(topology, link)].len() > 1;
        let describe = |id: LinkId| {
            let link = &topology.links()[id.index()];
            Self {
                link: topology.position(id),
                endpoints: link.endpoints.map(|node| topology.name_of(node).to_owned()),
                metric: link.metric.as_f64(),
            }
        };
        topology.link_ids().filter(is_parallel).map(describe).collect()
    }
}

fn sorted(mut ends: [NodeId; 2]) -> [NodeId; 2] {
    ends.sort_unstable();
    ends
}

fn pair(topology: &Topology, link: LinkId) -> [NodeId; 2] {
    sorted(topology.links()[link.index()].endpoints)
}

/// The links between each two routers, whichever way they lead.
fn bundles(topology: &Topology) -> FxHashMap<[NodeId; 2], Vec<LinkId>> {
    let mut bundles: FxHashMap<_, Vec<_>> = FxHashMap::default();
    topology
        .link_ids()
        .for_each(|link| bundles.entry(pair(topology, link)).or_default().push(link));
    bundles
}

/// Refuses a topology in which the `saved` positions stand for other links than they did. Links may
/// have been added behind them, and those that are not managed may be missing.
pub(super) fn check(saved: &[ParallelLink], topology: &Topology) -> Result<(), Invalid> {
    let mut metrics: FxHashMap<[NodeId; 2], FxHashMap<usize, f64>> = FxHashMap::default();
    for ParallelLink { link, endpoints, metric } in saved {
        if let [Some(one), Some(other)] = endpoints.each_ref().map(|name| topology.get(name)) {
            metrics.entry(sorted([one, other])).or_default().insert(*link, *metric);
        }
    }
    let bundles = bundles(topology);
    let pairs: FxHashMap<usize, [NodeId; 2]> =
        topology.link_ids().map(|link| (topology.position(link), pair(topology, link))).collect();
    let has_moved = |(ends, then): &(&[NodeId; 2], &FxHashMap<usize, f64>)| {
        let last = then.keys().copied().max().unwrap_or(0);
        let is_another = |&link: &LinkId| {
            let (position, metric) =
                (topology.position(link), topology.links()[link.index()].metric.as_f64());
            // One whose metric was a twin's has most likely changed places with that twin.
            then.get(&position).map_or(position < last, |&own| {
                own != metric && then.values().any(|&twins| twins == metric)
            })
        };
        then.keys().any(|position| pairs.get(position).is_some_and(|now| now != *ends))
            || bundles.get(*ends).is_some_and(|links| links.iter().any(is_another))
    };
    metrics.iter().filter(has_moved).map(|(ends, _)| ends).min().map_or(Ok(()), |ends| {
        let [one, other] = ends.map(|node| topology.name_of(node));
        Err(Invalid::new(format!(
            "the parallel links between {one:?} and {other:?} are no longer at the positions that tell them apart"
        )))
    })
}
