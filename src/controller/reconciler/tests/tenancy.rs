//! Whatever is done to the controller, a demand that was carried stops being carried only if its
//! route failed, its own change asked for that, or it was pre-empted or had to yield.
//!
//! What is carried, and where, is read from the routers' tables after every single write.

use std::collections::{BTreeMap, BTreeSet};

use proptest::prelude::*;
use rand::RngExt;

use super::fake::{Sim, TIMING};
use super::{AGES, MOMENT, demand, pinned, prefixes, wander};
use crate::labels::Method;
use crate::network::{ArcId, Bandwidth, Demand, LinkId, Network, NodeId, Protection, Topology};
use crate::plan::PlanOptions;
use crate::routing::Routing;
use crate::testing::{seeded, topologies, with_links};

const CAPACITY: u64 = 10;

/// The active route and the standby of each demand that the routers carry.
type Carried = BTreeMap<String, Vec<Vec<ArcId>>>;

struct Trial {
    sim: Sim,
    /// The size of the label range, if that can run out.
    labels: Option<u32>,
    down: BTreeSet<LinkId>,
    /// The cables whose lines have been deleted.
    unfiled: BTreeSet<LinkId>,
    /// The step at which each demand first lost a route, and that at which it last got one.
    lost_at: BTreeMap<String, usize>,
    placed_at: BTreeMap<String, usize>,
}

impl Trial {
    fn pick(&mut self, count: usize) -> u32 {
        self.sim.random.random_range(0..count as u32)
    }

    fn carried(&self) -> Carried {
        let routes = |name: &str| {
            [false, true].into_iter().map_while(|it| self.sim.route(name, it)).collect::<Vec<_>>()
        };
        let all = self.sim.network.demands.iter().map(|it| (it.name.clone(), routes(&it.name)));
        all.filter(|(_, routes)| !routes.is_empty()).collect()
    }

    fn vary(&mut self, mut demand: Demand) -> Demand {
        match self.pick(6) {
            0 | 1 => {
                demand.bandwidth = Bandwidth::ONE.times(self.pick(CAPACITY as usize + 3).into())
            }
            2 => demand.priority = self.pick(3) as i32,
            3 => {
                demand.protect = [Protection::None, Protection::Reserved, Protection::Shared]
                    [self.pick(3) as usize]
            }
            4 => {
                demand.pinned = wander(&mut self.sim, demand.from.0, Some(demand.to.0))
                    .and_then(|path| pinned("", &path).pinned)
            }
            _ => (demand.pinned, demand.max_hops) = (None, Some(1 + self.pick(5))),
        }
        demand
    }

    fn other_options(&mut self) {
        let first = 16 + self.pick(3);
        self.sim.options = PlanOptions {
            method: [Method::Best, Method::Merge, Method::None][self.pick(3) as usize],
            depth: Some(1 + self.pick(2) as usize),
            php: self.pick(2) == 0,
            label_range: first..=first + self.labels.unwrap_or(1000) - 1,
            ..self.sim.options.clone()
        };
    }

    /// Writes the file anew, with other metrics and without the lines of `unfiled`.
    fn refile(&mut self) {
        let cabling = self.sim.cabling.clone();
        let mut file = Topology::numbered(cabling.nodes().len() as u32, &[]);
        for (id, link) in cabling.link_ids().zip(cabling.links()) {
            if !self.unfiled.contains(&id) {
                let metric = (1 + self.pick(3)).to_string().parse().unwrap();
                file.add_link(crate::network::Link { metric, ..link.clone() }).unwrap();
            }
        }
        self.sim.reload(file);
        self.sim.drain(|drains| drains.links.clear());
    }

    /// Does something, and returns the cable that this has taken away, if any.
    fn act(&mut self, step: usize) -> Option<LinkId> {
        let demands: Vec<Demand> = self.sim.network.demands.iter().cloned().collect();
        let chosen = demands.get(self.pick(demands.len() + 1) as usize).cloned();
        let (nodes, cables) = (self.sim.routers.len(), self.sim.cabling.links().len());
        let cable = LinkId(self.pick(cables));
        match (self.pick(20), chosen) {
            (0, Some(chosen)) => self.sim.remove(&chosen.name),
            (1..6, Some(chosen)) => {
                let edited = self.vary(chosen);
                self.sim.add(edited);
            }
            (6..10, _) => {
                let back = self
                    .down
                    .first()
                    .copied()
                    .filter(|_| self.down.len() > 1 || self.sim.random.random_bool(0.6));
                let link = back.unwrap_or(cable);
                let is_up = !self.down.insert(link) && self.down.remove(&link);
                self.sim.set_link(link.0, is_up);
                return (!is_up).then_some(link);
            }
            (10, _) => self.sim.reconciler.reoptimise(),
            (11, _) => {
                self.other_options();
                self.sim.crash();
            }
            (12, _) => {
                let (node, link) = (
                    NodeId(self.pick(nodes)),
                    LinkId(self.pick(self.sim.network.topology.links().len())),
                );
                self.sim.drain(|drains| {
                    if step.is_multiple_of(2) {
                        drains.nodes.insert(node);
                    } else {
                        drains.links.insert(link);
                    }
                });
            }
            (13, _) => self.sim.drain(|drains| *drains = Default::default()),
            (14, _) => {
                let ends = self.sim.cabling.links()[cable.index()].endpoints;
                let is_alone = self.sim.cabling.arcs_between(ends[0], ends[1]).count() == 1;
                let is_deleted = is_alone
                    && step.is_multiple_of(3)
                    && self.unfiled.is_empty()
                    && self.unfiled.insert(cable);
                self.refile();
                return is_deleted.then_some(cable);
            }
            _ => {
                let (from, offset) = (self.pick(nodes), 1 + self.pick(nodes - 1));
                let bandwidth = Bandwidth::ONE.times(self.pick(8).into());
                let plain = demand(&format!("d{step}"), from, (from + offset) % nodes as u32);
                let new = Demand {
                    bandwidth,
                    prefixes: prefixes(step, step as u8 % 3),
                    priority: self.pick(3) as i32,
                    ..plain
                };
                let new = self.vary(new);
                self.sim.add(new);
            }
        }
        None
    }

    fn step(&mut self, step: usize) {
        let (before, memory) = (self.carried(), self.sim.reconciler.memory());
        self.sim.unwatch_all();
        self.sim.watch();
        self.sim.broken = Some(BTreeSet::new());
        self.sim.notes.clear();
        let cut = self.act(step);
        if self.pick(8) == 0 {
            // It dies halfway, before it has saved what it had decided.
            (0..self.pick(30)).for_each(|_| self.sim.step());
            self.sim.restart(memory);
        }
        self.sim.run(MOMENT * 3);

        let after = self.carried();
        let is_cut = |route: &Vec<ArcId>| route.iter().any(|arc| Some(arc.link()) == cut);
        for (name, _) in before.iter().filter(|(_, routes)| routes.iter().any(is_cut)) {
            self.lost_at.entry(name.clone()).or_insert(step);
        }
        let has_gained = |name: &&String| {
            after[*name].iter().any(|it| before.get(*name).is_none_or(|old| !old.contains(it)))
        };
        for name in after.keys().filter(has_gained) {
            self.placed_at.insert(name.clone(), step);
        }
        let demands = &self.sim.network.demands;
        let broken = self.sim.broken.take().unwrap();
        for (name, routes) in
            before.iter().filter(|(name, _)| !after.contains_key(*name) || broken.contains(*name))
        {
            let Some(own) = demands.get(name).filter(|_| !is_cut(&routes[0])) else { continue };
            let mut others =
                demands.iter().filter(|it| it.name != *name && after.contains_key(&it.name));
            let had_right = others.any(|other| {
                let has_claim =
                    self.lost_at.get(&other.name).is_some_and(|&lost| lost <= self.placed_at[name]);
                has_claim && has_gained(&&other.name)
                    || self.sim.options.tuning.recovery.preempts && other.priority > own.priority
            });
            assert!(had_right, "{name} was lost at step {step}: {:?}", self.sim.notes);
        }
        self.check_room(&after, step);
    }

    /// No cable is overbooked, states are true, and whoever is left out does not fit.
    fn check_room(&self, carried: &Carried, step: usize) {
        let (cabling, capacity) = (&self.sim.cabling, Bandwidth::ONE.times(CAPACITY));
        let mut reserved = vec![Bandwidth::ZERO; 2 * cabling.links().len()];
        for status in self.sim.reconciler.statuses() {
            let (demand, routes) = (status.demand, carried.get(&status.demand.name));
            assert_eq!(
                status.state.is_forwarding(),
                routes.is_some(),
                "{} at step {step}: {:?}",
                demand.name,
                status.reason
            );
            assert_eq!(status.has_backup, routes.is_some_and(|it| it.len() == 2));
            for (route, bandwidth) in
                routes.into_iter().flatten().zip([demand.bandwidth, demand.backup_bandwidth()])
            {
                route.iter().for_each(|arc| reserved[arc.index()] += bandwidth);
            }
        }
        assert!(
            reserved.iter().all(|&it| it <= capacity),
            "overbooked at step {step}: {:?}",
            self.sim.notes
        );
        let drains = &self.sim.drains;
        if self.labels.is_some() || !drains.links.is_empty() || !drains.nodes.is_empty() {
            return;
        }
        for demand in self.sim.network.demands.iter().filter(|it| !carried.contains_key(&it.name)) {
            let is_open = |arc: &ArcId| {
                !self.down.contains(&arc.link())
                    && !self.unfiled.contains(&arc.link())
                    && demand.may_cross(cabling, *arc)
                    && reserved[arc.index()] + demand.bandwidth <= capacity
            };
            let mut reached = BTreeSet::from([demand.from]);
            for _ in 0..demand.max_hops.unwrap_or(9) {
                let onward =
                    reached.iter().flat_map(|&node| cabling.ports(node)).filter(|arc| is_open(arc));
                reached.extend(onward.map(|&arc| cabling.head(arc)).collect::<Vec<_>>());
            }
            assert!(!reached.contains(&demand.to), "{} would fit at step {step}", demand.name);
        }
    }
}

proptest! {
    #![proptest_config(seeded(std::env::var("SHIMMER_CASES").map_or(100, |it| it.parse().unwrap())))]

    #[test]
    fn what_is_running_keeps_running(
        shape in topologies(6).no_shrink(),
        labels in prop::option::weighted(0.4, 2..5u32).no_shrink(),
        routing in prop::sample::select(&[Routing::Cspf, Routing::Cspf, Routing::Lioa][..]).no_shrink(),
        preempts in any::<bool>().no_shrink(),
        seed in any::<u64>().no_shrink(),
    ) {
        let topology = with_links(&shape, |link, _| link.capacity = Some(Bandwidth::ONE.times(CAPACITY)));
        let mut options = PlanOptions { routing, label_range: 16..=15 + labels.unwrap_or(1000), ..Default::default() };
        options.tuning.recovery.preempts = preempts;
        let (down, unfiled, lost_at, placed_at) = Default::default();
        let mut trial = Trial { sim: Sim::new(Network::new(topology), options, seed), labels, down, unfiled, lost_at, placed_at };
        (0..60).for_each(|step| trial.step(step));

        let Trial { mut sim, down, .. } = trial;
        sim.unwatch_all();
        down.iter().for_each(|link| sim.set_link(link.0, true));
        sim.run(TIMING.timers.hold * 6 + AGES);
        prop_assert!(sim.reconciler.is_at_rest());
        prop_assert_eq!(sim.labels(), sim.reconciler.plan().unwrap().summary.labels);
    }
}
