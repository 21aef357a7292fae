//! Decompose and Match, D&M (2.3.2): the best merged tunnels for LSPs that share no other labels.
//!
//! Decomposing cuts the routes into maximum converging segments, along which no LSP joins or
//! leaves. Tunnels need only start and end where those do (corollary 1). Matching is an integer
//! program that puts LSPs into tunnels. The text lists every tree of segments beforehand, which
//! takes exponential time, and mentions that the solver could merge them instead. Here it does.

use std::time::Duration;

use indexmap::IndexMap;
use petgraph::unionfind::UnionFind;
use rustc_hash::FxHashMap;

use super::cover::Arrival;
use super::{distinct, most_profitable_tunnel};
use crate::labels::cuts::Cuts;
use crate::labels::meaning::{Meaning, Meanings, Step};
use crate::labels::{Effort, Problem};
use crate::network::{ArcId, Topology};
use crate::solver::{self, Program, Sense, Variable};

pub(in crate::labels) fn cuts(
    problem: &Problem,
    effort: &Effort,
) -> Result<Vec<Cuts>, solver::Error> {
    let segments = Segments::new(problem);
    let mut cover = most_profitable_tunnel::cover(problem);
    let mut unmatched = 0;
    for part in parts(problem) {
        match Matching::new(&segments, &part).and_then(|matching| matching.solve(effort)) {
            Ok(stretches) => {
                part.iter().flat_map(|path| &path.lsps).for_each(|&lsp| cover.clear(lsp));
                for Stretch { path, end, length } in stretches {
                    part[path]
                        .lsps
                        .iter()
                        .for_each(|&lsp| cover.stack(Arrival { lsp, end }, length));
                }
            }
            Err(solver::Error::TooLarge | solver::Error::TimedOut) => {
                unmatched += part.iter().map(|path| path.lsps.len()).sum::<usize>();
            }
            Err(error) => return Err(error),
        }
    }
    if unmatched > 0 {
        tracing::warn!(
            "`dm` matched {unmatched} of {} LSPs greedily, most profitable tunnel first, as the \
             integer program was too large or the time limit came",
            problem.routes.len()
        );
    }
    Ok(cover.cuts())
}

/// A route and the LSPs on it. What is best for one of them is best for all.
struct Path<'a> {
    arcs: &'a [ArcId],
    lsps: Vec<usize>,
}

/// Sets of paths that can share no tunnel with each other.
fn parts<'a>(problem: &Problem<'a>) -> impl Iterator<Item = Vec<Path<'a>>> {
    let (paths, path_of) = distinct(problem.routes);
    let mut paths: Vec<Path> =
        paths.into_iter().map(|arcs| Path { arcs, lsps: Vec::new() }).collect();
    path_of.into_iter().enumerate().for_each(|(lsp, path)| paths[path].lsps.push(lsp));
    paths.retain(|path| path.arcs.len() > 1);

    let mut sets = UnionFind::new(problem.topology.arc_ids().count());
    for pair in paths.iter().flat_map(|path| path.arcs[1..].windows(2)) {
        sets.union(pair[0].index(), pair[1].index());
    }
    let mut parts: IndexMap<usize, Vec<Path>> = IndexMap::new();
    for path in paths {
        parts.entry(sets.find_mut(path.arcs[1].index())).or_default().push(path);
    }
    parts.into_values()
}

/// Where the maximum converging segments meet.
struct Segments<'a> {
    topology: &'a Topology,
    /// The LSPs that arrive at each router.
    arriving: Vec<usize>,
    /// The LSPs that take each arc after their first.
    continuing: Vec<usize>,
}

impl<'a> Segments<'a> {
    fn new(&Problem { topology, routes, .. }: &Problem<'a>) -> Self {
        let mut arriving = vec![0; topology.nodes().len()];
        let mut continuing = vec![0; topology.arc_ids().count()];
        for (position, &arc) in routes.iter().flat_map(|route| route.iter().enumerate()) {
            arriving[topology.head(arc).index()] += 1;
            continuing[arc.index()] += usize::from(position > 0);
        }
        Self { topology, arriving, continuing }
    }

    /// Whether one segment ends at the router in `position`, so that another starts at the next.
    fn break_after(&self, route: &[ArcId], position: usize) -> bool {
        route.get(position).is_none_or(|&arc| {
            let ends = [self.topology.tail(arc), self.topology.head(arc)];
            position == 0
                || ends
                    .iter()
                    .any(|node| self.arriving[node.index()] != self.continuing[arc.index()])
        })
    }
}

/// The `length` steps of a path before the position `end`.
#[derive(Clone, Copy)]
struct Stretch {
    path: usize,
    end: usize,
    length: usize,
}

/// Equations 2.15 to 2.17. A tunnel is paid for a segment at a time, going upstream, so that
/// branches pay once for what they share.
struct Matching {
    program: Program,
    /// Whether a stretch is in one tunnel, which may have begun earlier. Shorter ones come first.
    stacked: Vec<(Stretch, Variable)>,
}

impl Matching {
    fn new(segments: &Segments, paths: &[Path]) -> Result<Self, solver::Error> {
        let candidates = candidates(segments, paths)?;
        let mut users: FxHashMap<Meaning, usize> = FxHashMap::default();
        for (stretch, tunnel) in &candidates {
            *users.entry(*tunnel).or_default() += paths[stretch.path].lsps.len();
        }

        let mut program = Program::default();
        let mut stacked: Vec<(Stretch, Variable)> = Vec::new();
        let mut tunnels = FxHashMap::default();
        let mut claims: IndexMap<(usize, usize), Vec<Variable>> = IndexMap::new();
        for (stretch, tunnel) in candidates.into_iter().filter(|(_, tunnel)| users[tunnel] > 1) {
            let Stretch { path, end, length } = stretch;
            let shorter = stacked.last().filter(|(last, _)| (last.path, last.end) == (path, end));
            let added = length - shorter.map_or(0, |(shorter, _)| shorter.length);
            // Once the tunnels are whole, each path packs intervals, where every vertex is whole.
            let is_stacked = program.real(-((added * paths[path].lsps.len()) as f64), 1.0);
            let is_built = *tunnels.entry(tunnel).or_insert_with(|| program.binary(added as f64));
            program.require([(is_stacked, 1.0), (is_built, -1.0)], Sense::AtMost, 0.0);
            if let Some(&(_, shorter)) = shorter {
                program.require([(is_stacked, 1.0), (shorter, -1.0)], Sense::AtMost, 0.0);
            }
            // The receiving router saves no label, but can be in no other tunnel.
            let start = end - length;
            for position in start..start + added + usize::from(shorter.is_none()) {
                claims.entry((path, position)).or_default().push(is_stacked);
            }
            stacked.push((stretch, is_stacked));
        }
        for claims in claims.into_values().filter(|claims| claims.len() > 1) {
            program.require(claims.into_iter().map(|claim| (claim, 1.0)), Sense::AtMost, 1.0);
        }
        Ok(Self { program, stacked })
    }

    fn solve(self, effort: &Effort) -> Result<Vec<Stretch>, solver::Error> {
        let time_left = effort.time_left();
        if time_left == Some(Duration::ZERO) {
            return Err(solver::Error::TimedOut);
        }
        let solution = self.program.minimise(time_left)?;
        if !solution.is_optimal {
            return Err(solver::Error::TimedOut);
        }
        let chosen = self.stacked.into_iter().filter(|&(_, variable)| solution.is_chosen(variable));
        Ok(chosen.map(|(stretch, _)| stretch).collect())
    }
}

/// Every run of whole segments on each path, with the steps that a tunnel along it takes.
fn candidates(
    segments: &Segments,
    paths: &[Path],
) -> Result<Vec<(Stretch, Meaning)>, solver::Error> {
    let mut meanings = Meanings::default();
    let mut candidates = Vec::new();
    for (path, &Path { arcs, .. }) in paths.iter().enumerate() {
        for end in (2..=arcs.len()).filter(|&end| segments.break_after(arcs, end)) {
            let mut tunnel = Meaning::NOTHING;
            for start in (1..end).rev() {
                tunnel = meanings.prepend(Step::Send(arcs[start]), tunnel);
                if segments.break_after(arcs, start - 1) {
                    candidates.push((Stretch { path, end, length: end - start }, tunnel));
                }
            }
            if candidates.len() > solver::MOST_ROWS {
                return Err(solver::Error::TooLarge);
            }
        }
    }
    Ok(candidates)
}
