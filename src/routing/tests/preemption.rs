//! Whom a higher priority displaces, against every set of LSPs that it could have.

use proptest::prelude::*;

use super::all_routes;
use crate::network::{Bandwidth, Demand, NodeId};
use crate::routing::{Admission, Blockage, Cause, Lsps, Placement, Recovery, Reservations};
use crate::testing::{seeded, topologies, with_links};

struct Recorder<'a> {
    lsps: Vec<(&'a Demand, Placement)>,
    /// Who, and by whom.
    displaced: &'a mut Vec<(usize, usize)>,
}

impl<'a> Lsps for Recorder<'a> {
    type Demand = &'a Demand;

    fn ids(&self) -> impl Iterator<Item = usize> {
        0..self.lsps.len()
    }

    fn demand(&self, id: usize) -> &&'a Demand {
        &self.lsps[id].0
    }

    fn placement(&self, id: usize) -> &Placement {
        &self.lsps[id].1
    }

    fn assign(
        &mut self,
        id: usize,
        _: &&Demand,
        to: Placement,
        cause: Cause,
    ) -> Result<(), Blockage> {
        if let Cause::Displacement { by, .. } = cause {
            self.displaced.push((id, by));
        }
        self.lsps[id].1 = to;
        Ok(())
    }
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn it_reaches_no_higher_and_takes_no_more_than_it_must(
        shape in topologies(5),
        wishes in prop::collection::vec((0..2u32, 2..5u32, 1..7u64, 0..4i32), 6..11),
        size in 4..=10u64,
    ) {
        let capacity = Bandwidth::ONE.times(10);
        let topology = with_links(&shape, |link, _| link.capacity = Some(capacity));
        let last = topology.nodes().len() as u32 - 1;
        let demand = |(from, to, size, priority): (u32, u32, u64, i32)| {
            Demand { priority, ..Demand::between(NodeId(from), NodeId(to.min(last))).anonymous(Bandwidth::ONE.times(size)) }
        };
        let (demands, new): (Vec<Demand>, _) = (wishes.into_iter().map(demand).collect(), demand((0, last, size, 3)));
        let mut reservations = Reservations::shortest(&topology);
        let running: Vec<_> = demands.iter().filter_map(|it| Some((it, reservations.admit(&topology, it).ok()?))).collect();

        let cost = |ids: &[usize]| {
            let displaced = || ids.iter().map(|&id| running[id].0);
            (displaced().map(|it| it.priority).max(), displaced().map(|it| it.bandwidth).sum::<Bandwidth>(), ids.len())
        };
        let routes = all_routes(&topology, new.from, new.to);
        let sets = (0..1u32 << running.len()).map(|bits| (0..running.len()).filter(|id| bits >> id & 1 == 1).collect::<Vec<_>>());
        let least = sets.filter(|ids| cost(ids).0 < Some(new.priority)).filter(|ids| {
            let mut left = reservations.clone();
            ids.iter().for_each(|&id| left.let_go(running[id].0, &running[id].1));
            routes.iter().any(|route| left.has_room(route, new.bandwidth))
        });
        let least = least.map(|ids| cost(&ids)).min();

        let (id, mut displaced) = (running.len(), Vec::new());
        let lsps = running.iter().cloned().chain([(&new, Placement::default())]).collect();
        let rules = Recovery { preempts: true, ..Recovery::USUAL };
        let outcome = Admission::new(&topology, &mut reservations, Recorder { lsps, displaced: &mut displaced }, &rules).admit(id, &&new);
        // Those that it displaced may go on to displace lower ones.
        let direct: Vec<usize> = displaced.iter().filter(|it| it.1 == id).map(|it| it.0).collect();
        prop_assert_eq!(outcome.ok().map(|()| cost(&direct)), least);
        prop_assert!(displaced.iter().all(|&(victim, by)| by == id || running[victim].0.priority < running[by].0.priority));
        prop_assert!(reservations.loads().iter().all(|load| load.reserved <= capacity));
    }
}
