//! Balances a network that is running: what to move, and in which order.

use std::ops::ControlFlow;

use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

use super::choice::Assignment;
use super::instance::{Instance, complete, holding};
use super::migration::migrate;
use super::problem::Setting;
use super::router::{Router, length};
use super::score::Score;
use super::shorten::shorten;
use crate::network::{ArcId, Bandwidth, Demand, LinkId, Topology};
use crate::routing::Placement;
use crate::routing::protection::Diversity;
use crate::search::Search;

/// Each round improves on the last, and nearly always the second finds nothing to do.
const MOST_ROUNDS: usize = 32;

/// A round's search has this share of the effort, since a full network may take many rounds.
const EFFORT_OF_ROUND: f64 = 0.2;

pub(crate) struct Situation<'a> {
    pub topology: &'a Topology,
    pub demands: &'a [&'a Demand],
    /// In the same order, and empty for a demand that is not carried.
    pub placements: &'a [Placement],
    /// By arc, the room held by LSPs that are not among `demands`.
    pub taken: &'a [Bandwidth],
    /// Which links the demand at that position may be routed over.
    pub usable: &'a (dyn Fn(usize, LinkId) -> bool + Sync),
}

/// The positions of demands, and where each goes.
type Wave = Vec<(usize, Placement)>;

/// Waves of moves to a balanced placement, or none if it is as good as that or the search is
/// cancelled. A demand that is carried stays so, and keeps a backup if it has one.
///
/// The moves of a wave fit with each demand on both its old and its new routes. What they free is
/// used only from the next wave on. A demand may be in several waves, if it has to step aside.
pub(crate) fn rebalance(
    situation: &Situation,
    seed: u64,
    effort: f64,
    is_cancelled: &(dyn Fn() -> bool + Sync),
) -> Vec<Wave> {
    let Situation { topology, demands, placements, taken, usable } = *situation;
    let watch =
        |_, _| if is_cancelled() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) };
    let search = Search { seed, effort, watch: &watch };
    let (views, view_of) = views(topology, demands.len(), usable);
    let setting = Setting { topology, demands, taken, view_of: &view_of, views: &views };
    let instance = Instance::new(setting, search);
    let ideal = ideal(&instance, placements, search);

    let (mut placements, mut waves) = (placements.to_vec(), Vec::new());
    for _ in 0..MOST_ROUNDS {
        let more = round(&instance, &placements, &ideal);
        if is_cancelled() {
            return Vec::new();
        }
        if more.is_empty() {
            break;
        }
        more.iter().for_each(|wave| apply(&mut placements, wave));
        waves.extend(more);
    }
    waves
}

/// The distinct sets of usable links, and which of them each demand has.
fn views(
    topology: &Topology,
    demands: usize,
    usable: &dyn Fn(usize, LinkId) -> bool,
) -> (Vec<Vec<bool>>, Vec<usize>) {
    let mut views: IndexSet<Vec<bool>, FxBuildHasher> = IndexSet::default();
    let (mut view, mut view_of) = (Vec::new(), Vec::<usize>::with_capacity(demands));
    for position in 0..demands {
        view.clear();
        view.extend(topology.link_ids().map(|link| usable(position, link)));
        let same = view_of.last().copied().filter(|&last| views[last] == view);
        view_of.push(same.unwrap_or_else(|| views.insert_full(view.clone()).0));
    }
    (views.into_iter().collect(), view_of)
}

/// What a plan would make of the demands, around those that have nowhere else to go.
fn ideal(instance: &Instance, placements: &[Placement], search: Search) -> Vec<Placement> {
    let setting = instance.setting;
    let mut is_stuck = vec![false; placements.len()];
    for (item, home) in instance.problem.items.iter().zip(&instance.homes) {
        is_stuck[item.position] = !covers(&home.placement(), &placements[item.position]);
    }
    if !is_stuck.contains(&true) {
        return instance.route().placements;
    }
    let (stuck, free): (Vec<usize>, Vec<usize>) =
        (0..placements.len()).partition(|&it| is_stuck[it]);
    let mut taken: Vec<_> = setting.topology.arc_ids().map(|arc| setting.taken(arc)).collect();
    for position in stuck {
        let demand = setting.demands[position];
        let amounts = [demand.bandwidth, demand.backup_bandwidth()];
        for (route, amount) in placements[position].routes().zip(amounts) {
            route.iter().for_each(|arc| taken[arc.index()] += amount);
        }
    }
    let demands: Vec<&Demand> = free.iter().map(|&position| setting.demands[position]).collect();
    let view_of: Vec<usize> = free.iter().map(|&position| setting.view_of[position]).collect();
    let rest = Setting { demands: &demands, taken: &taken, view_of: &view_of, ..setting };
    let mut ideal = placements.to_vec();
    let routed = Instance::new(rest, search).route().placements;
    free.into_iter().zip(routed).for_each(|(position, placement)| ideal[position] = placement);
    ideal
}

/// Whether `new` has a route and a backup wherever `old` does.
fn covers(new: &Placement, old: &Placement) -> bool {
    (old.is_empty() || !new.is_empty()) && (old.backup.is_none() || new.backup.is_some())
}

/// The waves to the first of these that is better and within reach: the ideal, the best that a
/// search finds from the present routes, and those routes with their needless detours taken back.
fn round(instance: &Instance, placements: &[Placement], ideal: &[Placement]) -> Vec<Wave> {
    if placements == ideal {
        return Vec::new();
    }
    let setting = instance.setting;
    let score = Score::of(setting, placements);
    let is_better = |target: &[Placement]| Score::of(setting, target).clearly_beats(&score);
    let keeps_all = ideal.iter().zip(placements).all(|(new, old)| covers(new, old));
    let is_as_good = keeps_all && !is_better(ideal);
    let mut waves = Vec::new();
    if keeps_all && !is_as_good {
        waves = approach(instance, placements, &score, ideal);
    }
    if waves.is_empty() && !is_as_good {
        let start = evacuated(instance, instance.assign(placements));
        let target = instance.improve(start, score.peak, EFFORT_OF_ROUND).placements;
        if is_better(&target) {
            waves = approach(instance, placements, &score, &target);
        }
    }
    let mut placements = placements.to_vec();
    waves.iter().for_each(|wave| apply(&mut placements, wave));
    for _ in 0..MOST_ROUNDS {
        let added = || changes(&placements, complete(setting, placements.clone()).placements);
        let Some(wave) =
            (placements != ideal).then(|| tidy(instance, &placements).or_else(added)).flatten()
        else {
            break;
        };
        apply(&mut placements, &wave);
        waves.push(wave);
    }
    waves
}

/// With those that are where they may not be moved into free room, if there is any.
fn evacuated(instance: &Instance, mut assignment: Assignment) -> Assignment {
    let (problem, budget) = (&instance.problem, instance.budget(1.0));
    let mut router = Router::new(problem, &budget);
    for (item, home) in instance.homes.iter().enumerate() {
        let held = &assignment.choices()[item];
        if problem.allows(item, held) {
            continue;
        }
        let cost = |arc: ArcId| match assignment.has_room(problem, item, arc, &problem.rooms) {
            true => problem.lengths[arc.index()],
            false => f64::INFINITY,
        };
        let least = held.diversity.min(Diversity::LinkDisjoint);

        let found = (home.covers(held) && assignment.fits(problem, item, home, &problem.rooms))
            .then(|| home.clone())
            .or_else(|| router.cheapest(item, held.diversity, cost))
            .or_else(|| router.cheapest(item, least, cost));
        found.into_iter().for_each(|choice| _ = assignment.replace(problem, item, choice));
    }
    assignment
}

/// The waves towards `target`, as far as they leave things better than `score`.
fn approach(
    instance: &Instance,
    start: &[Placement],
    score: &Score,
    target: &[Placement],
) -> Vec<Wave> {
    let setting = instance.setting;
    let mut waves = moves(instance, start, target);
    let mut placements = start.to_vec();
    waves.iter().for_each(|wave| apply(&mut placements, wave));
    // New demands come last, when they can be in nobody's way.
    let has_arrived = placements.iter().zip(target).all(|(now, to)| now.is_empty() || now == to);
    let reservations = holding(setting, target);
    let fits = |position: usize| {
        let demand = setting.demands[position];
        let mut shares =
            target[position].routes().zip([demand.bandwidth, demand.backup_bandwidth()]);
        shares.all(|(route, amount)| {
            amount == Bandwidth::ZERO || reservations.overbooked(route).is_none()
        })
    };
    if has_arrived && (0..start.len()).filter(|&position| start[position].is_empty()).all(fits) {
        waves.extend(changes(&placements, target.to_vec()));
        return waves;
    }
    placements.clone_from_slice(start);
    let mut best: Option<(Score, usize, Option<Wave>)> = None;
    for count in 0..=waves.len() {
        let completed = complete(setting, placements.clone()).placements;
        let reached = Score::of(setting, &completed);
        let is_best = best.as_ref().is_none_or(|best| reached.beats(&best.0));
        if is_best && reached.clearly_beats(score) {
            best = Some((reached, count, changes(&placements, completed)));
        }
        waves.get(count).into_iter().for_each(|wave| apply(&mut placements, wave));
    }
    let Some((_, count, last)) = best else { return Vec::new() };
    waves.into_iter().take(count).chain(last).collect()
}

/// Shorter routes within the present peak, for those that can have one at once.
fn tidy(instance: &Instance, placements: &[Placement]) -> Option<Wave> {
    let (problem, budget) = (&instance.problem, instance.budget(1.0));
    let now = instance.assign(placements);
    let mut limits = problem.limits(problem.peak(now.loads()), &problem.rooms);
    let mut shorter = now.clone();
    shorten(&mut Router::new(problem, &budget), &mut shorter, &instance.homes, &limits);
    let mut wave = Wave::new();
    for (item, (old, new)) in now.choices().iter().zip(shorter.choices()).enumerate() {
        let is_shorter =
            length(problem.topology, new.arcs()) < length(problem.topology, old.arcs());
        if is_shorter && now.fits(problem, item, new, &limits) {
            let joined = new.reserving().iter().filter(|arc| !old.reserving().contains(arc));
            joined.for_each(|arc| limits[arc.index()] -= problem.items[item].size);
            wave.push((problem.items[item].position, new.placement()));
        }
    }
    wave.sort_by_key(|(position, _)| *position);
    (!wave.is_empty()).then_some(wave)
}

/// The waves for the demands that `start` carries.
fn moves(instance: &Instance, start: &[Placement], target: &[Placement]) -> Vec<Wave> {
    let (problem, budget) = (&instance.problem, instance.budget(1.0));
    let mut router = Router::new(problem, &budget);
    let waves = migrate(&mut router, instance.assign(start), &instance.assign(target));
    let placed = |wave: super::migration::Wave| {
        let mut wave: Wave =
            wave.iter().map(|(item, to)| (problem.items[*item].position, to.placement())).collect();
        wave.sort_by_key(|(position, _)| *position);
        wave
    };
    waves.into_iter().map(placed).collect()
}

fn changes(old: &[Placement], new: Vec<Placement>) -> Option<Wave> {
    let wave: Wave = new.into_iter().enumerate().filter(|(at, new)| *new != old[*at]).collect();
    (!wave.is_empty()).then_some(wave)
}

fn apply(placements: &mut [Placement], wave: &Wave) {
    wave.iter().for_each(|(position, placement)| placements[*position].clone_from(placement));
}
