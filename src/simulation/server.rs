//! A traffic engineering server that knows every wavelength, and answers at once.
//!
//! After Al Rousan, *Routing and Wavelength Assignment in Optical Networks*, chapter 4.

use rand::seq::IteratorRandom;
use slab::Slab;

use super::Scenario;
use super::engine::{Clock, Connection, Model, Request};
use super::optical::Optical;
use crate::wavelength::{Occupancy, OpticalRoute, SpanId};

/// Among the wavelengths that are free on a route.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Choice {
    FirstFit,
    Random,
    /// Proper Suggested Label Selection (PSLS): each ingress has its own order.
    Table,
}

pub(super) struct Server<'a> {
    scenario: &'a Scenario<'a>,
    choice: Choice,
    /// By ingress node.
    orders: Vec<Vec<usize>>,
    occupancy: Occupancy,
    lit: Slab<(&'a [SpanId], usize)>,
}

/// One column of Table 4.1: the ingress's own range, and then the others', the farthest round the
/// ring of ingresses first. So no two ingresses have the same range at the same priority.
pub(super) fn ranges_in_order(ingress: usize, ingresses: usize) -> impl Iterator<Item = usize> {
    let both_ways = move |distance: usize| {
        [distance, ingresses - distance].into_iter().take(if 2 * distance == ingresses {
            1
        } else {
            2
        })
    };
    [0].into_iter()
        .chain((1..=ingresses / 2).rev().flat_map(both_ways))
        .map(move |offset| (ingress + offset) % ingresses)
}

/// What does not divide into equal ranges comes last. With more ingresses than wavelengths, which
/// the thesis leaves open, neighbours share a range of one.
pub(super) fn wavelengths_in_order(
    ingress: usize,
    ingresses: usize,
    wavelengths: usize,
) -> Vec<usize> {
    let ranges = ingresses.min(wavelengths);
    let width = wavelengths / ranges;
    ranges_in_order(ingress * ranges / ingresses, ranges)
        .flat_map(|range| range * width..(range + 1) * width)
        .chain(ranges * width..wavelengths)
        .collect()
}

impl<'a> Server<'a> {
    pub fn new(scenario: &'a Scenario<'a>, choice: Choice) -> Self {
        let (occupancy, ingresses) = (Occupancy::new(scenario.plant), scenario.ingresses());
        let mut orders = vec![Vec::new(); scenario.plant.nodes()];
        for (number, node) in ingresses.iter().enumerate() {
            orders[node.index()] =
                wavelengths_in_order(number, ingresses.len(), occupancy.colours());
        }
        Self { scenario, choice, orders, occupancy, lit: Slab::new() }
    }
}

impl Model for Server<'_> {
    /// A lightpath's end.
    type Event = usize;

    fn arrive(&mut self, request: Request, clock: &mut Clock<usize>) {
        let found = self.scenario.paths.between(request.from, request.to).iter().find_map(|path| {
            let colour = match self.choice {
                Choice::FirstFit => self.occupancy.free_on(path).next(),
                Choice::Random => self.occupancy.free_on(path).choose(&mut clock.random),
                Choice::Table => self.orders[request.from.index()]
                    .iter()
                    .copied()
                    .find(|&colour| self.occupancy.is_free(path, colour)),
            };
            Some((&path[..], colour?))
        });
        if let Some((path, colour)) = found {
            self.occupancy.take(path, colour);
            clock.after(request.holding, self.lit.insert((path, colour)));
        }
        clock.settle(
            &request,
            found.map(|(path, _)| Connection { hops: path.len(), ..Connection::default() }),
        );
    }

    fn handle(&mut self, lightpath: usize, _: &mut Clock<usize>) {
        let (path, colour) = self.lit.remove(lightpath);
        self.occupancy.release(path, colour);
    }
}

impl Optical for Server<'_> {
    fn routes(&self) -> Vec<OpticalRoute> {
        self.scenario.plant.light(self.lit.iter().map(|(_, &lightpath)| lightpath))
    }
}
