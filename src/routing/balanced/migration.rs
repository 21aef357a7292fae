//! An order for moving from one assignment to another, such that no link is overbooked on the way.
//!
//! Moves come in waves. Those of one wave fit with each demand on both its old and its new routes,
//! so they may take effect in any order. Demands that are in each other's way step aside first.

use super::choice::{Assignment, Choice};
use super::router::Router;
use crate::network::ArcId;

const MOST_WAVES: usize = 64;
const MOST_DETOURS: u8 = 3;

/// Items, and where each goes.
pub(super) type Wave = Vec<(usize, Choice)>;

/// The waves that take the items which `now` carries as far towards `target` as they can get.
pub(super) fn migrate(router: &mut Router, mut now: Assignment, target: &Assignment) -> Vec<Wave> {
    let problem = router.problem;
    let mut pending: Vec<usize> = (0..problem.items.len())
        .filter(|&item| now.choices()[item].is_carried())
        .filter(|&item| now.choices()[item].placement() != target.choices()[item].placement())
        .collect();
    // Room for a large demand is the hardest to come by.
    pending.sort_by_key(|&item| std::cmp::Reverse(problem.items[item].size as u64));
    let (mut waves, mut detours) = (Vec::new(), vec![0; problem.items.len()]);
    while !pending.is_empty() && waves.len() < MOST_WAVES {
        let mut booking = Booking { now: &now, rooms: problem.rooms.clone(), wave: Wave::new() };
        pending.retain(|&item| !booking.add(router, item, &target.choices()[item]));
        if booking.wave.is_empty() {
            booking.step_aside(router, &pending, target, &mut detours);
        }
        let wave = booking.wave;
        if wave.is_empty() {
            break;
        }
        wave.iter().for_each(|(item, choice)| _ = now.replace(problem, *item, choice.clone()));
        waves.push(wave);
    }
    waves
}

/// A wave in the making.
struct Booking<'a> {
    now: &'a Assignment,
    /// By arc, less what the wave's new routes take.
    rooms: Vec<f64>,
    wave: Wave,
}

impl Booking<'_> {
    /// Whether the move fits, and so has joined the wave.
    fn add(&mut self, router: &Router, item: usize, choice: &Choice) -> bool {
        if !self.now.fits(router.problem, item, choice, &self.rooms) {
            return false;
        }
        let held = self.now.choices()[item].reserving();
        for arc in choice.reserving().iter().filter(|arc| !held.contains(arc)) {
            self.rooms[arc.index()] -= router.problem.items[item].size;
        }
        self.wave.push((item, choice.clone()));
        true
    }

    /// Breaks a deadlock: items leave the arcs that others wait for, by any route with room.
    fn step_aside(
        &mut self,
        router: &mut Router,
        pending: &[usize],
        target: &Assignment,
        detours: &mut [u8],
    ) {
        let (problem, now) = (router.problem, self.now);
        let mut shortages = vec![0.0f64; self.rooms.len()];
        for &item in pending {
            let wanted = target.choices()[item].reserving().iter();
            for arc in wanted.filter(|&&arc| !now.has_room(problem, item, arc, &self.rooms)) {
                let arc = arc.index();
                let shortage = now.loads()[arc] + problem.items[item].size - self.rooms[arc];
                shortages[arc] = shortages[arc].max(shortage);
            }
        }
        for &item in pending.iter().rev() {
            let (held, wanted) = (&now.choices()[item], &target.choices()[item]);
            if detours[item] == MOST_DETOURS || router.budget.is_past(router.budget.end()) {
                continue;
            }
            let is_in_the_way =
                |arc: &&ArcId| shortages[arc.index()] > 0.0 && !wanted.reserving().contains(arc);
            let detour = held.reserving().iter().filter(is_in_the_way).find_map(|&contested| {
                router.cheapest(item, held.diversity.min(wanted.diversity), |arc| {
                    if arc == contested || !now.has_room(problem, item, arc, &self.rooms) {
                        f64::INFINITY
                    } else if wanted.reserving().contains(&arc) {
                        0.1
                    } else if shortages[arc.index()] > 0.0 {
                        100.0
                    } else {
                        1.0
                    }
                })
            });
            if let Some(detour) = detour.filter(|detour| self.add(router, item, detour)) {
                detours[item] += 1;
                let left = held.reserving().iter().filter(|arc| !detour.reserving().contains(arc));
                left.for_each(|arc| shortages[arc.index()] -= problem.items[item].size);
            }
        }
    }
}
