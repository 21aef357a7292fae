//! The discrete-event engine: arrivals, a calendar of events, warm-up and batch means.
//!
//! The unit of time is the mean holding time, so the rate of arrivals is the load in erlangs.

use std::cmp::Ordering;
use std::collections::BinaryHeap;

use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;

use crate::network::NodeId;
use crate::statistics::{BATCHES, Estimate};

/// Far longer than any set-up.
const BURST_HOLDING: f64 = 1e9;

#[derive(Clone, Copy, Debug)]
pub(crate) enum Arrivals {
    /// At this load, with exponential holding times.
    Poisson(f64),
    /// This many at once on an empty network, from each ingress in turn.
    Bursts(u64),
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Traffic {
    pub arrivals: Arrivals,
    /// Requests that are not counted.
    pub warm_up: u64,
    /// Those after them.
    pub requests: u64,
    pub seed: u64,
}

impl Traffic {
    pub fn load(&self) -> Option<f64> {
        if let Arrivals::Poisson(load) = self.arrivals { Some(load) } else { None }
    }
}

/// A source and a target.
pub(super) type Pair = (NodeId, NodeId);

#[derive(Clone, Copy, Debug)]
pub(super) struct Request {
    /// The position of its ends among those offered.
    pub pair: usize,
    pub from: NodeId,
    pub to: NodeId,
    pub holding: f64,
    /// Uniform from 0 to 1, for a model whose requests differ in size.
    pub size: f64,
    pub batch: Option<usize>,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Connection {
    pub hops: usize,
    /// Returns to a node that it has passed.
    pub loops: usize,
    pub set_up_time: f64,
}

#[derive(Debug)]
pub(crate) struct Measures {
    pub requests: u64,
    pub blocked: u64,
    pub blocking: Estimate,
    /// These three are means over the requests that were carried.
    pub hops: Estimate,
    pub loops: Estimate,
    pub set_up_time: Estimate,
}

/// A control plane. It must [settle](Clock::settle) each request once.
pub(super) trait Model {
    type Event;

    fn arrive(&mut self, request: Request, clock: &mut Clock<Self::Event>);
    fn handle(&mut self, event: Self::Event, clock: &mut Clock<Self::Event>);
}

pub(super) struct Clock<E> {
    pub now: f64,
    /// For the model's own choices, so that they do not change the requests.
    pub random: Pcg64,
    calendar: BinaryHeap<Appointment<E>>,
    booked: u64,
    tallies: [Tally; BATCHES],
}

#[derive(Clone, Copy, Default)]
struct Tally {
    carried: f64,
    blocked: f64,
    hops: f64,
    loops: f64,
    set_up_time: f64,
}

/// Each of `pairs` is as likely. Once in each batch, and as often before them, `look` sees the model
/// and hears whether the warm-up is over.
pub(super) fn run<M: Model, E>(
    pairs: &[Pair],
    traffic: Traffic,
    model: &mut M,
    mut look: impl FnMut(&mut M, bool) -> Result<(), E>,
) -> Result<Measures, E> {
    let (mut random, mut clock) = (Pcg64::seed_from_u64(traffic.seed), Clock::new(!traffic.seed));
    let mut pairs: Vec<(usize, Pair)> = pairs.iter().copied().enumerate().collect();
    pairs.sort_by_key(|&(_, (from, _))| from);
    let by_ingress: Vec<_> = pairs.chunk_by(|one, other| one.1.0 == other.1.0).collect();
    let total = traffic.warm_up + traffic.requests;
    for number in 0..total {
        let mut exponential = || -(1.0 - random.random::<f64>()).ln();
        let (pairs, holding) = match traffic.arrivals {
            Arrivals::Poisson(load) => {
                clock.run_until(clock.now + exponential() / load, model);
                (&pairs[..], exponential())
            }
            Arrivals::Bursts(size) => {
                if number % size == 0 {
                    clock.run_until(f64::INFINITY, model);
                    clock.now = 0.0;
                }
                (by_ingress[(number % size) as usize % by_ingress.len()], BURST_HOLDING)
            }
        };
        let (pair, (from, to)) = pairs[random.random_range(0..pairs.len())];
        let batch = number
            .checked_sub(traffic.warm_up)
            .map(|counted| (counted * BATCHES as u64 / traffic.requests) as usize);
        model.arrive(Request { pair, from, to, holding, size: random.random(), batch }, &mut clock);
        if (total - 1 - number).is_multiple_of(traffic.requests.div_ceil(BATCHES as u64)) {
            look(model, batch.is_some())?;
        }
    }
    clock.run_until(f64::INFINITY, model);
    Ok(clock.measures())
}

impl<E> Clock<E> {
    pub fn new(seed: u64) -> Self {
        Self {
            now: 0.0,
            random: Pcg64::seed_from_u64(seed),
            calendar: BinaryHeap::new(),
            booked: 0,
            tallies: Default::default(),
        }
    }

    pub fn after(&mut self, delay: f64, event: E) {
        self.booked += 1;
        self.calendar.push(Appointment { time: self.now + delay, number: self.booked, event });
    }

    /// With no connection, the request is blocked.
    pub fn settle(&mut self, request: &Request, connection: Option<Connection>) {
        let Some(tally) = request.batch.map(|batch| &mut self.tallies[batch]) else { return };
        let Some(Connection { hops, loops, set_up_time }) = connection else {
            return tally.blocked += 1.0;
        };
        tally.carried += 1.0;
        tally.hops += hops as f64;
        tally.loops += loops as f64;
        tally.set_up_time += set_up_time;
    }

    pub fn run_until(&mut self, time: f64, model: &mut impl Model<Event = E>) {
        while self.calendar.peek().is_some_and(|next| next.time <= time)
            && let Some(Appointment { time, event, .. }) = self.calendar.pop()
        {
            self.now = time;
            model.handle(event, self);
        }
        self.now = time;
    }

    fn measures(&self) -> Measures {
        let ratio = |parts: fn(Tally) -> [f64; 2]| Estimate::of_ratio(&self.tallies.map(parts));
        Measures {
            requests: self.tallies.iter().map(|tally| (tally.carried + tally.blocked) as u64).sum(),
            blocked: self.tallies.iter().map(|tally| tally.blocked as u64).sum(),
            blocking: ratio(|tally| [tally.blocked, tally.carried + tally.blocked]),
            hops: ratio(|tally| [tally.hops, tally.carried]),
            loops: ratio(|tally| [tally.loops, tally.carried]),
            set_up_time: ratio(|tally| [tally.set_up_time, tally.carried]),
        }
    }
}

/// The earliest is the greatest, and of two at one time the one booked first.
struct Appointment<E> {
    time: f64,
    number: u64,
    event: E,
}

impl<E> Ord for Appointment<E> {
    fn cmp(&self, other: &Self) -> Ordering {
        other.time.total_cmp(&self.time).then(other.number.cmp(&self.number))
    }
}

impl<E> PartialOrd for Appointment<E> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl<E> PartialEq for Appointment<E> {
    fn eq(&self, other: &Self) -> bool {
        self.number == other.number
    }
}

impl<E> Eq for Appointment<E> {}
