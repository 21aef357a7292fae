//! Lighttours slot by slot. Each node's λ-monitor sees only whether a slot has light in it.

use std::collections::VecDeque;

use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;
use serde::Serialize;

use super::Design;
use crate::network::{Bandwidth, Demand, NodeId};

/// The packets that can wait at one insertion point.
const BUFFER: usize = 4_096;

#[derive(Clone, Copy)]
pub(crate) struct Trial {
    /// Each demand sends this share of its bandwidth, in packets at random.
    pub load: f64,
    pub slots: u64,
    pub seed: u64,
    /// Without them nodes send blindly, which shows what they prevent.
    pub has_monitors: bool,
}

#[derive(Clone, Debug, Default, Serialize)]
pub(crate) struct Outcome {
    pub sent: u64,
    pub delivered: u64,
    /// Still queued or in a fibre at the end.
    pub underway: u64,
    /// Found their queue full.
    pub lost: u64,
    /// Destroyed by sharing a slot.
    pub collisions: u64,
    #[serde(skip)]
    pub points: Vec<Point>,
}

/// Where a node puts traffic into a route.
#[derive(Clone, Debug)]
pub(crate) struct Point {
    pub route: usize,
    pub node: NodeId,
    pub inserted: u64,
    pub lost: u64,
    /// The slots that came by empty.
    pub free: u64,
    /// In slots, as are the next two.
    total_delay: u64,
    pub max_delay: u64,
    /// The longest that it had a packet and saw no free slot.
    pub starved: u64,
    hungry: u64,
    /// Links from the route's start.
    place: usize,
    queue: VecDeque<(Packet, u64)>,
}

#[derive(Clone, Copy, Debug)]
struct Packet {
    demand: usize,
    leg: usize,
}

#[derive(Clone, Copy, Default)]
struct Slot {
    senders: u64,
    packet: Option<Packet>,
}

pub(crate) fn emulate(
    design: &Design,
    demands: &[&Demand],
    capacity: Bandwidth,
    trial: Trial,
) -> Outcome {
    let mut outcome = Outcome::default();
    let stops = design
        .insertions(demands)
        .into_iter()
        .enumerate()
        .flat_map(|(route, stops)| stops.into_iter().map(move |(node, _)| (route, node)));
    let mut points: Vec<Point> =
        stops.map(|(route, node)| Point::new(design, route, node)).collect();
    let point_of = |(route, node)| {
        let first = points.partition_point(|point| point.route < route);
        first + points[first..].iter().take_while(|point| point.node != node).count()
    };
    let legs: Vec<Vec<usize>> = demands
        .iter()
        .zip(&design.journeys)
        .map(|(demand, journey)| design.boardings(demand, journey).map(point_of).collect())
        .collect();
    let rates: Vec<f64> = demands
        .iter()
        .map(|demand| trial.load * demand.bandwidth.as_f64() / capacity.as_f64())
        .collect();
    // A slot takes one step to cross a link.
    let mut fibres: Vec<VecDeque<Slot>> = design
        .routes
        .iter()
        .map(|route| vec![Slot::default(); route.wavelengths.len()].into())
        .collect();
    let mut random = Pcg64::seed_from_u64(trial.seed);

    for now in 0..trial.slots {
        for fibre in &mut fibres {
            match fibre.pop_back().unwrap_or_default() {
                Slot { senders: 1, packet: Some(Packet { demand, leg }) } => {
                    match legs[demand].get(leg + 1) {
                        Some(&point) => points[point].accept(Packet { demand, leg: leg + 1 }, now),
                        None => outcome.delivered += 1,
                    }
                }
                Slot { senders, .. } => outcome.collisions += senders,
            }
            fibre.push_front(Slot::default());
        }
        for (demand, (legs, &rate)) in
            legs.iter().zip(&rates).enumerate().filter(|(_, (legs, _))| !legs.is_empty())
        {
            for _ in 0..(rate + random.random::<f64>()) as u64 {
                outcome.sent += 1;
                points[legs[0]].accept(Packet { demand, leg: 0 }, now);
            }
        }
        for point in &mut points {
            point.watch(&mut fibres[point.route][point.place], now, trial.has_monitors);
        }
    }
    let queued = points.iter().map(|point| point.queue.len() as u64);
    outcome.underway = queued.chain(fibres.iter().flatten().map(|slot| slot.senders)).sum();
    Outcome { lost: points.iter().map(|point| point.lost).sum(), points, ..outcome }
}

impl Point {
    fn new(design: &Design, route: usize, node: NodeId) -> Self {
        let place = design.routes[route].nodes.iter().take_while(|&&other| other != node).count();
        Self {
            route,
            node,
            place,
            inserted: 0,
            lost: 0,
            free: 0,
            total_delay: 0,
            max_delay: 0,
            starved: 0,
            hungry: 0,
            queue: VecDeque::new(),
        }
    }

    pub fn mean_delay(&self) -> f64 {
        self.total_delay as f64 / self.inserted.max(1) as f64
    }

    fn accept(&mut self, packet: Packet, now: u64) {
        if self.queue.len() < BUFFER { self.queue.push_back((packet, now)) } else { self.lost += 1 }
    }

    fn watch(&mut self, slot: &mut Slot, now: u64, has_monitor: bool) {
        let is_dark = slot.senders == 0;
        self.free += u64::from(is_dark);
        if has_monitor && !is_dark {
            self.hungry += u64::from(!self.queue.is_empty());
            self.starved = self.starved.max(self.hungry);
        } else if let Some((packet, since)) = self.queue.pop_front() {
            *slot = Slot { senders: slot.senders + 1, packet: Some(packet) };
            self.inserted += 1;
            self.total_delay += now - since;
            self.max_delay = self.max_delay.max(now - since);
            self.hungry = 0;
        }
    }
}
