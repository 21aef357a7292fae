//! What becomes of demands when links fail, from chapters 5 and 6 of Bagula's thesis, *Hybrid
//! Routing in Next Generation IP Networks*. The controller, `whatif` and `simulate` all ask here.
//!
//! The optical layer recovers a 1+1 demand: its egress takes the other copy. Any other demand is the
//! MPLS layer's, once word of the failure has reached its ingress. The thesis gives no times, so
//! those below are assumptions.

use std::time::Duration;

use super::{Placement, Reservations, Usable, precedence};
use crate::network::{ArcId, Demand, Protection, Topology};

/// For a router to pass a message on.
const HANDLING: Duration = Duration::from_millis(1);
const NANOSECONDS_PER_METRE: u64 = 5;
/// To notice a failure and move traffic to a route that is ready.
const SWITCHING: Duration = Duration::from_millis(10);

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Recovery {
    pub order: Order,
    /// How long the MPLS layer waits for the optical one to act.
    pub hold_off: Duration,
    /// Only demands with an optical backup are marked to wait (6.2.1). Without marks, all do.
    pub is_marked: bool,
}

/// Who gets the room that is left.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum Order {
    /// Highest Priority First Rerouted (HPFR).
    #[default]
    Priority,
    /// First Signalled First Rerouted (FSFR).
    Signalled,
}

pub(crate) struct Failure<'a> {
    pub is_up: Usable<'a>,
    /// For new routes. It implies `is_up`.
    pub usable: Usable<'a>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Fate {
    Lost,
    Rerouted,
    /// Its routes have changed roles. The failed one stays, for its return.
    Switched,
    /// Its traffic was not hit. It has another backup, if there is one.
    BackupFailed,
}

#[derive(Debug)]
pub(crate) struct Outcome {
    /// Among the casualties.
    pub index: usize,
    pub fate: Fate,
    /// What it now holds, which is nothing if it is lost.
    pub placement: Placement,
    pub is_optical: bool,
    /// For how long its traffic stopped, unless it is lost.
    pub outage: Duration,
}

impl Recovery {
    pub const USUAL: Self =
        Self { order: Order::Priority, hold_off: Duration::from_millis(100), is_marked: true };

    /// When the ingress starts to act on a primary that has failed at `position`.
    fn alarm(&self, topology: &Topology, demand: &Demand, held: &Placement, at: usize) -> Duration {
        let waits = !self.is_marked || has_optical_backup(demand, held);
        travel(topology, &held.primary[..at]) + if waits { self.hold_off } else { Duration::ZERO }
    }
}

impl Failure<'_> {
    pub fn hits(&self, placement: &Placement) -> bool {
        placement.routes().any(|route| self.first_cut(route).is_some())
    }

    fn first_cut(&self, route: &[ArcId]) -> Option<usize> {
        route.iter().position(|arc| !(self.is_up)(arc.link()))
    }
}

impl Reservations {
    /// Moves the reservations of `casualties`, which `failure` [hits](Failure::hits). Answers in the
    /// order in which they were seen to.
    pub fn recover(
        &mut self,
        topology: &Topology,
        recovery: &Recovery,
        failure: &Failure,
        casualties: &[(&Demand, &Placement)],
    ) -> Vec<Outcome> {
        let (mut outcomes, mut waiting, mut exposed) = (Vec::new(), Vec::new(), Vec::new());
        let swapped = |held: &Placement| {
            let primary = held.backup.clone().filter(|route| failure.first_cut(route).is_none())?;
            Some(Placement { primary, backup: Some(held.primary.clone()) })
        };
        // All let go before any is rerouted, so that the order alone decides who gets room.
        for (index, &(demand, held)) in casualties.iter().enumerate() {
            self.let_go(demand, held);
            let Some(cut) = failure.first_cut(&held.primary) else {
                self.hold(demand, &Placement { primary: held.primary.clone(), backup: None });
                exposed.push(index);
                continue;
            };
            let alarm = recovery.alarm(topology, demand, held, cut);
            match swapped(held).filter(|_| demand.protect != Protection::Shared) {
                Some(placement) => {
                    self.hold(demand, &placement);
                    let is_optical = has_optical_backup(demand, held);
                    let notice =
                        if is_optical { travel(topology, &held.primary[cut + 1..]) } else { alarm };
                    let (fate, outage) = (Fate::Switched, notice + SWITCHING);
                    outcomes.push(Outcome { index, fate, placement, is_optical, outage });
                }
                None => waiting.push((index, alarm)),
            }
        }

        match recovery.order {
            Order::Priority => waiting.sort_by_key(|&(index, _)| precedence(casualties[index].0)),
            Order::Signalled => waiting.sort_by_key(|&(_, alarm)| alarm),
        }
        // An ingress that has heard still waits for those that rank before it: `PT` of (6.10).
        let mut turn = Duration::ZERO;
        for (index, alarm) in waiting {
            let (demand, held) = casualties[index];
            turn = turn.max(alarm);
            let ready = swapped(held).filter(|new| self.has_room(&new.primary, demand.bandwidth));
            let (fate, placement, set_up) = match ready {
                Some(placement) => (Fate::Switched, placement, Duration::ZERO),
                None => match self.find(topology, demand, failure.usable) {
                    Ok(new) => (Fate::Rerouted, new.clone(), 2 * travel(topology, &new.primary)),
                    Err(_) => (Fate::Lost, Placement::default(), Duration::ZERO),
                },
            };
            self.hold(demand, &placement);
            let outage = turn + set_up + SWITCHING;
            outcomes.push(Outcome { index, fate, placement, is_optical: false, outage });
        }

        exposed.sort_by_key(|&index| precedence(casualties[index].0));
        for index in exposed {
            let (demand, held) = casualties[index];
            let mut placement = Placement { primary: held.primary.clone(), backup: None };
            self.let_go(demand, &placement);
            placement.backup = self.find_backup(topology, demand, &held.primary, failure.usable);
            self.hold(demand, &placement);
            let (fate, outage) = (Fate::BackupFailed, Duration::ZERO);
            outcomes.push(Outcome { index, fate, placement, is_optical: false, outage });
        }
        outcomes
    }
}

fn has_optical_backup(demand: &Demand, held: &Placement) -> bool {
    demand.protect == Protection::Duplicated && held.backup.is_some()
}

/// How long a message takes along `arcs`.
fn travel(topology: &Topology, arcs: &[ArcId]) -> Duration {
    let fibre =
        |arc| Duration::from_nanos(NANOSECONDS_PER_METRE * topology.metres(arc).unwrap_or(0));
    arcs.iter().map(|&arc| HANDLING + fibre(arc)).sum()
}
