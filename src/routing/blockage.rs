//! Why a demand has no route.

use super::tree;
use crate::network::{ArcId, Bandwidth, Demand, NodeId, Topology};

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub(crate) enum Blockage {
    #[error("no path from {from} to {to}: they are not connected")]
    Disconnected { from: String, to: String },
    #[error("no path from {from} to {to}: only the direction of one-way links prevents it")]
    OneWay { from: String, to: String },
    #[error("no path over the links that its colours and availability admit")]
    Barred,
    #[error("no path with {0} free")]
    NoRoom(Bandwidth),
    #[error("no path of at most {1} {hops} with {0} free", hops = if *.1 == 1 { "hop" } else { "hops" })]
    TooFar(Bandwidth, u32),
    #[error("the IGP's path, which small demands follow, has less than {0} free")]
    IgpFull(Bandwidth),
    #[error("its pinned path has less than {wanted} free from {from} to {to}")]
    PinnedFull { wanted: Bandwidth, from: String, to: String },
    #[error("its pinned path is down from {from} to {to}")]
    PinnedDown { from: String, to: String },
    #[error("its colours or availability bar its pinned path from {from} to {to}")]
    PinnedBarred { from: String, to: String },
    #[error("no backup path with {0} free")]
    NoRoomForBackup(Bandwidth),
    #[error("a router on its route has no label left: {router}")]
    NoLabel { node: NodeId, router: String },
    #[error("its route has more hops than a packet's TTL allows")]
    TooLong,
    #[error("it cannot leave the link {link}: {why}")]
    Stuck { link: String, why: String },
}

impl Blockage {
    /// For a demand whose search has failed.
    pub(super) fn of(topology: &Topology, demand: &Demand, is_connected: bool) -> Self {
        if !is_connected {
            let [from, to] = [demand.from, demand.to].map(|node| topology.name_of(node).into());
            return match topology.are_joined(demand.from, demand.to) {
                true => Self::OneWay { from, to },
                false => Self::Disconnected { from, to },
            };
        }
        let admitted = |arc: ArcId| demand.admits(topology, arc.link()).then_some(1u32);
        let has_admitted_route = || {
            let tree = tree::Tree::towards(topology, demand.to, Some(demand.from), admitted);
            tree.route_from(topology, demand.from).is_some()
        };
        match demand.max_hops {
            _ if demand.constraints.is_some() && !has_admitted_route() => Self::Barred,
            Some(hops) => Self::TooFar(demand.bandwidth, hops),
            None => Self::NoRoom(demand.bandwidth),
        }
    }
}
