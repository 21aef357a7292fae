//! LSPs over lightpaths, routed in one graph that has both layers.
//!
//! After Fodor, Enyedi, Rétvári and Cinkler, *An Efficient and Practical Layer-preference Policy for
//! Routing in GMPLS Networks*.
//!
//! Each node has an electronic point and a point for each wavelength. Lightpaths join electronic
//! points, free wavelengths join the others, and a node's transceivers join the two kinds.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use slab::Slab;

use super::Scenario;
use super::engine::{Clock, Connection, Model, Request};
use super::optical::Optical;
use crate::network::NodeId;
use crate::wavelength::{Occupancy, OpticalRoute, Path, SpanId};

/// Of a wavelength, so that sizes are percentages.
const CAPACITY: u32 = 100;
/// A weight of one. Adding or dropping a wavelength weighs a single unit, and so only breaks ties.
const ONE: f64 = 1e6;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Preference {
    /// From 0, for new lightpaths, to 1, for existing ones.
    Alpha(f64),
    /// Min-phys-hop: a lightpath weighs as many as the fibres that it crosses.
    FewestPhysicalHops,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Grooming {
    /// The paper's M: how often a node can add each wavelength, and how often drop it.
    pub transceivers: usize,
    /// The least and the most that a request takes, in percent of a wavelength.
    pub sizes: [u32; 2],
}

struct Lightpath {
    path: Path,
    colour: usize,
    ends: [NodeId; 2],
    load: u32,
}

/// A node and its layer. The last layer is the electronic one.
type Point = (NodeId, usize);

#[derive(Clone, Copy)]
enum Step {
    Ride(usize),
    Add,
    Fibre(SpanId),
    Drop,
}

pub(super) struct Layers<'a> {
    scenario: &'a Scenario<'a>,
    preference: Preference,
    occupancy: Occupancy,
    lightpaths: Slab<Lightpath>,
    /// By first node.
    leaving: Vec<Vec<usize>>,
    /// The adds and the drops in use, by point.
    transceivers: Vec<[usize; 2]>,
}

impl<'a> Layers<'a> {
    pub fn new(scenario: &'a Scenario<'a>, preference: Preference) -> Self {
        let (occupancy, nodes) = (Occupancy::new(scenario.plant), scenario.plant.nodes());
        let transceivers = vec![[0; 2]; nodes * (occupancy.colours() + 1)];
        Self {
            scenario,
            preference,
            occupancy,
            lightpaths: Slab::new(),
            leaving: vec![Vec::new(); nodes],
            transceivers,
        }
    }

    fn index(&self, (node, layer): Point) -> usize {
        node.index() * (self.occupancy.colours() + 1) + layer
    }

    /// Of a wavelength link, and of a lightpath. At either end of the range, the layer that the
    /// paper makes infinitely dear is the last resort.
    fn weights(&self, hops: usize) -> [u64; 2] {
        match self.preference {
            Preference::Alpha(alpha) => {
                [1.0 - alpha, alpha].map(|share| (ONE / share.max(1e-6)) as u64)
            }
            Preference::FewestPhysicalHops => [ONE as u64, ONE as u64 * hops as u64],
        }
    }

    /// The steps of the cheapest way, each with the point that it leaves.
    fn cheapest(&self, request: &Request, size: u32) -> Option<Vec<(Point, Step)>> {
        let (plant, electronic) = (self.scenario.plant, self.occupancy.colours());
        // With converters one layer stands for all wavelengths, and has the transceivers of all.
        let most = self
            .scenario
            .grooming
            .transceivers
            .saturating_mul(plant.equipment.wavelengths / electronic);
        let mut reached: Vec<(u64, Option<(Point, Step)>)> =
            vec![(u64::MAX, None); self.transceivers.len()];
        reached[self.index((request.from, electronic))].0 = 0;
        let mut frontier = BinaryHeap::from([Reverse((0, (request.from, electronic)))]);
        let [fibre, _] = self.weights(1);
        while let Some(Reverse((cost, here @ (node, layer)))) = frontier.pop() {
            if here == (request.to, electronic) {
                let before = |point| reached[self.index(point)].1;
                let mut steps: Vec<_> =
                    std::iter::successors(before(here), |&(point, _)| before(point)).collect();
                steps.reverse();
                return Some(steps);
            }
            if cost > reached[self.index(here)].0 {
                continue;
            }
            let mut relax = |next: Point, weight: u64, step| {
                if cost + weight < reached[self.index(next)].0 {
                    reached[self.index(next)] = (cost + weight, Some((here, step)));
                    frontier.push(Reverse((cost + weight, next)));
                }
            };
            if layer == electronic {
                for &id in self.leaving[node.index()]
                    .iter()
                    .filter(|&&id| self.lightpaths[id].load + size <= CAPACITY)
                {
                    let Lightpath { path, ends: [_, end], .. } = &self.lightpaths[id];
                    relax((*end, electronic), self.weights(path.len())[1], Step::Ride(id));
                }
                for colour in (0..electronic)
                    .filter(|&colour| self.transceivers[self.index((node, colour))][0] < most)
                {
                    relax((node, colour), 1, Step::Add);
                }
            } else {
                for &span in
                    plant.leaving(node).iter().filter(|&&span| self.occupancy.room(span, layer) > 0)
                {
                    relax((plant.spans[span].to, layer), fibre, Step::Fibre(span));
                }
                if self.transceivers[self.index(here)][1] < most {
                    relax((node, electronic), 1, Step::Drop);
                }
            }
        }
        None
    }

    /// Lights what is new on the way, and returns all its lightpaths.
    fn build(&mut self, steps: Vec<(Point, Step)>) -> Vec<usize> {
        let (mut way, mut path) = (Vec::new(), Path::new());
        for ((node, colour), step) in steps {
            match step {
                Step::Ride(id) => way.push(id),
                Step::Add => {}
                Step::Fibre(span) => path.push(span),
                Step::Drop => {
                    let ends = [self.scenario.plant.spans[path[0]].from, node];
                    self.occupancy.take(&path, colour);
                    self.count_transceivers(ends, colour, 1);
                    let id = self.lightpaths.insert(Lightpath {
                        path: std::mem::take(&mut path),
                        colour,
                        ends,
                        load: 0,
                    });
                    self.leaving[ends[0].index()].push(id);
                    way.push(id);
                }
            }
        }
        way
    }

    fn count_transceivers(&mut self, ends: [NodeId; 2], colour: usize, change: isize) {
        for (side, node) in ends.into_iter().enumerate() {
            let point = self.index((node, colour));
            self.transceivers[point][side] =
                self.transceivers[point][side].wrapping_add_signed(change);
        }
    }
}

impl Model for Layers<'_> {
    /// An LSP's end: its lightpaths and its size.
    type Event = (Vec<usize>, u32);

    fn arrive(&mut self, request: Request, clock: &mut Clock<Self::Event>) {
        let [least, most] = self.scenario.grooming.sizes;
        let size = least + (request.size * f64::from(most - least + 1)) as u32;
        let Some(steps) = self.cheapest(&request, size) else {
            return clock.settle(&request, None);
        };
        let way = self.build(steps);
        way.iter().for_each(|&id| self.lightpaths[id].load += size);
        let mut nodes: Vec<NodeId> = way
            .iter()
            .flat_map(|&id| self.scenario.plant.tails(&self.lightpaths[id].path))
            .chain([request.to])
            .collect();
        let visits = nodes.len();
        nodes.sort_unstable();
        nodes.dedup();
        clock.settle(
            &request,
            Some(Connection { hops: visits - 1, loops: visits - nodes.len(), set_up_time: 0.0 }),
        );
        clock.after(request.holding, (way, size));
    }

    /// A lightpath goes with its last LSP.
    fn handle(&mut self, (way, size): Self::Event, _: &mut Clock<Self::Event>) {
        for id in way {
            self.lightpaths[id].load -= size;
            if self.lightpaths[id].load == 0 {
                let Lightpath { path, colour, ends, .. } = self.lightpaths.remove(id);
                self.occupancy.release(&path, colour);
                self.count_transceivers(ends, colour, -1);
                self.leaving[ends[0].index()].retain(|&other| other != id);
            }
        }
    }
}

impl Optical for Layers<'_> {
    fn routes(&self) -> Vec<OpticalRoute> {
        self.scenario.plant.light(
            self.lightpaths.iter().map(|(_, lightpath)| (&lightpath.path[..], lightpath.colour)),
        )
    }
}
