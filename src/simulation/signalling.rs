//! RSVP-TE hop by hop, with suggested labels and label sets. Each node knows only its own fibres.
//!
//! After Al Rousan, *Routing and Wavelength Assignment in Optical Networks*, 2.1 and 3.1. On the Path
//! message each node turns its mirrors to the suggested wavelength, which is a *claim*. Only the Resv
//! message reserves, so two claims can be on the last fibre: Bottleneck Congestion Avoidance (BCA)
//! settles that when the second one comes.

use slab::Slab;

use super::Scenario;
use super::engine::{Clock, Connection, Model, Request};
use super::optical::Optical;
use crate::wavelength::{Occupancy, OpticalRoute, SpanId};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Arbitration {
    /// The first Resv message wins.
    None,
    /// The newcomer takes another label if it has one, and only otherwise is there a contest.
    LessBlocking,
    /// Always a contest, so that no mirror turns twice.
    LessDelay,
}

/// Times are in mean holding times.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Signalling {
    /// For a message to cross a link.
    pub delay: f64,
    /// For a node whose claim was for another wavelength to turn its mirrors again.
    pub switching_time: f64,
    /// The most labels that an ingress offers.
    pub label_set: usize,
    /// New attempts after an error, each on the next route.
    pub retries: usize,
}

/// Each attempt has one event under way.
pub(super) enum Event {
    Start(usize),
    Path(usize),
    Resv(usize),
    End(usize),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Claim {
    attempt: usize,
    colour: usize,
    /// The thesis's S + (N - F): the nodes in a row that took this label, and those still ahead.
    pub standing: usize,
}

struct Attempt<'a> {
    request: Request,
    since: f64,
    number: usize,
    path: &'a [SpanId],
    /// The label set. The first is the suggested label.
    labels: Vec<usize>,
    /// The thesis's S.
    streak: usize,
    /// The spans that the Path message has passed.
    claimed: usize,
    /// Those at the path's end that the Resv message has.
    reserved: usize,
    is_ousted: bool,
}

pub(super) struct Nodes<'a> {
    scenario: &'a Scenario<'a>,
    arbitration: Arbitration,
    pub occupancy: Occupancy,
    /// By span.
    pub claims: Vec<Vec<Claim>>,
    attempts: Slab<Attempt<'a>>,
}

impl<'a> Nodes<'a> {
    pub fn new(scenario: &'a Scenario<'a>, arbitration: Arbitration) -> Self {
        let (occupancy, claims) =
            (Occupancy::new(scenario.plant), vec![Vec::new(); scenario.plant.spans.len()]);
        Self { scenario, arbitration, occupancy, claims, attempts: Slab::new() }
    }

    /// Sends a request's first Path message with these labels, or else with the ingress's own choice.
    pub fn send(&mut self, request: Request, labels: Option<Vec<usize>>, clock: &mut Clock<Event>) {
        let Some(path) = self.scenario.paths.between(request.from, request.to).first() else {
            return clock.settle(&request, None);
        };
        let labels = labels.unwrap_or_else(|| self.offer(path[0]));
        let attempt = Attempt {
            request,
            since: clock.now,
            number: 0,
            path,
            labels,
            streak: 0,
            claimed: 0,
            reserved: 0,
            is_ousted: false,
        };
        let id = self.attempts.insert(attempt);
        self.on_path(id, clock);
    }

    /// The lowest labels that are free on the ingress's own link, those that it has not claimed first.
    fn offer(&self, span: SpanId) -> Vec<usize> {
        let mut labels: Vec<usize> = self.occupancy.free_on(&[span]).collect();
        labels.sort_by_key(|&colour| self.is_contested(span, colour));
        labels.truncate(self.scenario.signalling.label_set);
        labels
    }

    fn is_contested(&self, span: SpanId, colour: usize) -> bool {
        self.claims[span].iter().filter(|claim| claim.colour == colour).count()
            >= self.occupancy.room(span, colour)
    }

    fn on_path(&mut self, id: usize, clock: &mut Clock<Event>) {
        let attempt = &mut self.attempts[id];
        let Some(&span) = attempt.path.get(attempt.claimed) else {
            return clock.after(self.scenario.signalling.delay, Event::Resv(id));
        };
        let suggested = attempt.labels.first().copied();
        attempt.labels.retain(|&colour| self.occupancy.room(span, colour) > 0);
        if self.arbitration == Arbitration::LessBlocking
            && let Some(place) =
                self.attempts[id].labels.iter().position(|&colour| !self.is_contested(span, colour))
        {
            self.attempts[id].labels[..=place].rotate_right(1);
        }
        let attempt = &mut self.attempts[id];
        let Some(&colour) = attempt.labels.first() else { return self.fail(id, clock) };
        attempt.streak = if suggested == Some(colour) { attempt.streak + 1 } else { 1 };
        let (streak, ahead) = (attempt.streak, attempt.path.len() - attempt.claimed);

        if self.arbitration != Arbitration::None && self.is_contested(span, colour) {
            let rivals = self.claims[span].iter().filter(|claim| claim.colour == colour);
            match rivals.min_by_key(|claim| claim.standing).copied() {
                Some(rival) if streak > rival.standing => {
                    self.withdraw(rival.attempt);
                    self.attempts[rival.attempt].is_ousted = true;
                }
                _ => return self.fail(id, clock),
            }
        }
        self.claims[span].push(Claim { attempt: id, colour, standing: streak + ahead });
        self.attempts[id].claimed += 1;
        clock.after(self.scenario.signalling.delay, Event::Path(id));
    }

    /// The egress has taken the suggested label, and each node reserves it on its way out.
    fn on_resv(&mut self, id: usize, clock: &mut Clock<Event>) {
        let (attempt, signalling) = (&mut self.attempts[id], self.scenario.signalling);
        let (span, colour) =
            (attempt.path[attempt.path.len() - 1 - attempt.reserved], attempt.labels[0]);
        if self.occupancy.room(span, colour) == 0 {
            return self.fail(id, clock);
        }
        self.occupancy.take(&[span], colour);
        attempt.reserved += 1;
        let was_ready =
            self.claims[span].iter().any(|claim| (claim.attempt, claim.colour) == (id, colour));
        self.claims[span].retain(|claim| claim.attempt != id);
        let turning = if was_ready { 0.0 } else { signalling.switching_time };
        if attempt.reserved < attempt.path.len() {
            return clock.after(turning + signalling.delay, Event::Resv(id));
        }
        let connection = Connection {
            hops: attempt.path.len(),
            loops: 0,
            set_up_time: clock.now + turning - attempt.since,
        };
        clock.settle(&attempt.request, Some(connection));
        clock.after(turning + attempt.request.holding, Event::End(id));
    }

    /// An error frees everything at once, but takes its time to reach the ingress.
    fn fail(&mut self, id: usize, clock: &mut Clock<Event>) {
        self.withdraw(id);
        let (attempt, signalling) = (&mut self.attempts[id], self.scenario.signalling);
        if attempt.number == signalling.retries {
            return clock.settle(&self.attempts.remove(id).request, None);
        }
        clock.after(signalling.delay * attempt.claimed as f64, Event::Start(id));
        (attempt.number, attempt.streak, attempt.claimed, attempt.is_ousted) =
            (attempt.number + 1, 0, 0, false);
    }

    fn withdraw(&mut self, id: usize) {
        let attempt = &mut self.attempts[id];
        attempt.path.iter().for_each(|&span| self.claims[span].retain(|claim| claim.attempt != id));
        if let Some((spans, colour)) = attempt.lit() {
            self.occupancy.release(spans, colour);
        }
        attempt.reserved = 0;
    }
}

impl<'a> Attempt<'a> {
    fn lit(&self) -> Option<(&'a [SpanId], usize)> {
        (self.reserved > 0).then(|| (&self.path[self.path.len() - self.reserved..], self.labels[0]))
    }
}

impl Model for Nodes<'_> {
    type Event = Event;

    fn arrive(&mut self, request: Request, clock: &mut Clock<Event>) {
        self.send(request, None, clock);
    }

    fn handle(&mut self, event: Event, clock: &mut Clock<Event>) {
        match event {
            Event::Path(id) | Event::Resv(id) if self.attempts[id].is_ousted => {
                self.fail(id, clock)
            }
            Event::Path(id) => self.on_path(id, clock),
            Event::Resv(id) => self.on_resv(id, clock),
            Event::Start(id) => {
                let Attempt { request, number, .. } = self.attempts[id];
                let paths = self.scenario.paths.between(request.from, request.to);
                let path = &paths[number % paths.len()];
                (self.attempts[id].path, self.attempts[id].labels) = (path, self.offer(path[0]));
                self.on_path(id, clock);
            }
            Event::End(id) => {
                self.withdraw(id);
                self.attempts.remove(id);
            }
        }
    }
}

impl Optical for Nodes<'_> {
    fn routes(&self) -> Vec<OpticalRoute> {
        self.scenario.plant.light(self.attempts.iter().filter_map(|(_, attempt)| attempt.lit()))
    }
}
