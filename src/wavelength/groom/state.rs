//! A design under construction: its routes, who rides them, and a log by which changes are undone.

use std::cmp::Reverse;
use std::mem;

use smallvec::SmallVec;

use super::Problem;
use crate::network::{Bandwidth, NodeId};
use crate::wavelength::{Occupancy, Path, SpanId};

/// A route, by the port at which it ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct TourId {
    pub end: NodeId,
    port: usize,
}

/// With no spans, it stands for an idle port.
#[derive(Clone, Default)]
pub(super) struct Tour {
    pub spans: Path,
    pub colour: usize,
    /// On its last span, which carries everything.
    pub load: Bandwidth,
    /// Each demand, and the node at which it boards.
    pub riders: Vec<(usize, NodeId)>,
}

impl Tour {
    fn is_fed_by(&self, node: NodeId) -> bool {
        self.riders.iter().any(|&(_, at)| at == node)
    }
}

pub(super) type Journey = SmallVec<[TourId; 2]>;

#[derive(Clone, Copy, Default)]
pub(super) struct Score {
    pub carried: Bandwidth,
    pub routed: usize,
    /// The routed demands that have no bandwidth.
    pub weightless: usize,
    pub switchings: usize,
    pub routes: usize,
    pub spans: usize,
}

#[derive(Clone)]
enum Undo {
    Path(TourId, Path, usize),
    Journey(usize, Journey),
}

#[derive(Clone)]
pub(super) struct State<'a> {
    pub problem: Problem<'a>,
    pub occupancy: Occupancy,
    pub score: Score,
    /// Empty for a demand that is not carried.
    pub journeys: Vec<Journey>,
    /// By end and then port.
    tours: Vec<Vec<Tour>>,
    busy_ports: Vec<usize>,
    busy_transmitters: Vec<usize>,
    log: Vec<Undo>,
}

impl<'a> State<'a> {
    pub fn new(problem: Problem<'a>) -> Self {
        let nodes = problem.plant.nodes();
        Self {
            problem,
            occupancy: Occupancy::new(problem.plant),
            score: Score::default(),
            journeys: vec![Journey::new(); problem.demands.len()],
            tours: vec![Vec::new(); nodes],
            busy_ports: vec![0; nodes],
            busy_transmitters: vec![0; nodes],
            log: Vec::new(),
        }
    }

    /// The least is the best.
    pub fn rank(&self) -> impl Ord + use<> {
        let Score { carried, routed, switchings, routes, spans, .. } = self.score;
        (Reverse(carried), Reverse(routed), switchings, routes, spans)
    }

    /// It carries everything with no switching.
    pub fn is_ideal(&self) -> bool {
        self.score.routed == self.journeys.len() && self.score.switchings == 0
    }

    pub fn tour(&self, id: TourId) -> &Tour {
        &self.tours[id.end.index()][id.port]
    }

    pub fn ending_at(&self, end: NodeId) -> impl Iterator<Item = (TourId, &Tour)> {
        let ports = self.tours[end.index()].iter().enumerate();
        ports
            .filter(|(_, tour)| !tour.spans.is_empty())
            .map(move |(port, tour)| (TourId { end, port }, tour))
    }

    pub fn tours(&self) -> impl Iterator<Item = (TourId, &Tour)> {
        self.problem.plant.topology.node_ids().flat_map(|end| self.ending_at(end))
    }

    pub fn room(&self, tour: &Tour) -> Bandwidth {
        self.problem.rules.capacity - tour.load
    }

    pub fn has_port(&self, node: NodeId) -> bool {
        self.busy_ports[node.index()] < self.problem.plant.ports[node.index()]
    }

    pub fn has_transmitter(&self, node: NodeId) -> bool {
        self.busy_transmitters[node.index()] < self.problem.plant.equipment.transmitters
    }

    /// The nodes that can put traffic into `tour`.
    pub fn stops(&self, tour: &Tour) -> impl Iterator<Item = NodeId> {
        let open = if self.problem.has_tours() { &tour.spans[..] } else { &tour.spans[..1] };
        self.problem
            .plant
            .tails(open)
            .filter(|&node| self.has_transmitter(node) || tour.is_fed_by(node))
    }

    pub fn open(&mut self, path: Path, colour: usize) -> TourId {
        let end = self.problem.plant.spans[path[path.len() - 1]].to;
        let ports = &mut self.tours[end.index()];
        let port = ports.iter().position(|tour| tour.spans.is_empty()).unwrap_or_else(|| {
            ports.push(Tour::default());
            ports.len() - 1
        });
        let id = TourId { end, port };
        self.lay(id, path, colour);
        id
    }

    /// Makes the tour start earlier, with `before`.
    pub fn lengthen(&mut self, id: TourId, before: &[SpanId]) {
        let tour = self.tour(id);
        self.lay(id, before.iter().chain(&tour.spans).copied().collect(), tour.colour);
    }

    /// Takes the demand further, from wherever its journey has got to.
    pub fn board(&mut self, demand: usize, id: TourId) {
        let journey = self.journeys[demand].iter().copied().chain([id]).collect();
        let old = self.swap_journey(demand, journey);
        self.log.push(Undo::Journey(demand, old));
    }

    /// Also gives back the fibre that only this demand used.
    pub fn remove(&mut self, demand: usize) {
        let old = self.swap_journey(demand, Journey::new());
        self.log.push(Undo::Journey(demand, old.clone()));
        old.into_iter().for_each(|id| self.trim(id));
    }

    /// Makes the tour start where its first traffic boards.
    pub fn trim(&mut self, id: TourId) {
        let tour = self.tour(id);
        let idle =
            self.problem.plant.tails(&tour.spans).take_while(|&node| !tour.is_fed_by(node)).count();
        if idle > 0 {
            self.lay(id, tour.spans[idle..].into(), tour.colour);
        }
    }

    pub fn mark(&self) -> usize {
        self.log.len()
    }

    pub fn roll_back(&mut self, mark: usize) {
        for undo in self.log.split_off(mark).into_iter().rev() {
            match undo {
                Undo::Path(id, path, colour) => _ = self.swap_path(id, path, colour),
                Undo::Journey(demand, journey) => _ = self.swap_journey(demand, journey),
            }
        }
    }

    pub fn commit(&mut self) {
        self.log.clear();
    }

    fn lay(&mut self, id: TourId, path: Path, colour: usize) {
        let (path, colour) = self.swap_path(id, path, colour);
        self.log.push(Undo::Path(id, path, colour));
    }

    fn swap_path(&mut self, id: TourId, path: Path, colour: usize) -> (Path, usize) {
        let tour = &mut self.tours[id.end.index()][id.port];
        self.occupancy.release(&tour.spans, tour.colour);
        self.occupancy.take(&path, colour);
        self.score.spans = self.score.spans + path.len() - tour.spans.len();
        for count in [&mut self.score.routes, &mut self.busy_ports[id.end.index()]] {
            *count = *count + usize::from(!path.is_empty()) - usize::from(!tour.spans.is_empty());
        }
        (mem::replace(&mut tour.spans, path), mem::replace(&mut tour.colour, colour))
    }

    fn swap_journey(&mut self, index: usize, journey: Journey) -> Journey {
        let demand = self.problem.demands[index];
        let old = mem::take(&mut self.journeys[index]);
        for (id, at) in boardings(demand.from, &old) {
            let tour = &mut self.tours[id.end.index()][id.port];
            tour.riders.retain(|&rider| rider != (index, at));
            tour.load -= demand.bandwidth;
            self.busy_transmitters[at.index()] -= usize::from(!tour.is_fed_by(at));
        }
        for (id, at) in boardings(demand.from, &journey) {
            let tour = &mut self.tours[id.end.index()][id.port];
            self.busy_transmitters[at.index()] += usize::from(!tour.is_fed_by(at));
            tour.riders.push((index, at));
            tour.load += demand.bandwidth;
        }
        let (score, is_weightless) =
            (&mut self.score, usize::from(demand.bandwidth == Bandwidth::ZERO));
        if !old.is_empty() {
            score.carried -= demand.bandwidth;
            score.routed -= 1;
            score.weightless -= is_weightless;
            score.switchings -= old.len() - 1;
        }
        if !journey.is_empty() {
            score.carried += demand.bandwidth;
            score.routed += 1;
            score.weightless += is_weightless;
            score.switchings += journey.len() - 1;
        }
        self.journeys[index] = journey;
        old
    }
}

fn boardings(source: NodeId, journey: &[TourId]) -> impl Iterator<Item = (TourId, NodeId)> {
    journey.iter().copied().zip([source].into_iter().chain(journey.iter().map(|id| id.end)))
}
