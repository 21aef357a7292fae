//! The fewest multipoint-to-point trees, by the 0-1 model of Saito, Miyao and Yoshida (1.2.3).
//!
//! The model counts trees, not labels, so it may use more labels than the merging algorithm. The
//! text drops the links into ingresses, which would let a tree fork where one LSP passes the
//! ingress of another. Here every link counts.

use std::cmp::Reverse;

use indexmap::IndexMap;

use super::merging_trees::{self, Tree};
use crate::labels::cuts::Cuts;
use crate::labels::{Effort, Problem};
use crate::network::{ArcId, NodeId, Topology};
use crate::solver::{self, Program, Sense, Variable};

/// To one egress. Every pair of them is compared.
const MOST_PATHS: usize = 2_000;
/// How many paths to grow a set of rivals from.
const SEEDS: usize = 64;

pub(in crate::labels) fn cuts(
    problem: &Problem,
    effort: &Effort,
) -> Result<Vec<Cuts>, solver::Error> {
    let mut trees = Vec::new();
    let mut unproven = 0;
    for paths in merging_trees::by_egress(problem) {
        let merged = merging_trees::merge(problem.topology, &paths);
        match improve(problem.topology, &paths, merged.len(), effort) {
            Ok(fewer) => trees.extend(fewer.unwrap_or(merged)),
            Err(solver::Error::TimedOut) => {
                unproven += 1;
                trees.extend(merged);
            }
            Err(error) => return Err(error),
        }
    }
    if unproven > 0 {
        tracing::warn!(
            "the time limit came, so the trees to {unproven} egresses are those of `trees`"
        );
    }
    Ok(merging_trees::label(problem, trees))
}

/// The fewest trees for `paths`, if that is fewer than `known`.
fn improve<'a>(
    topology: &Topology,
    paths: &[&'a [ArcId]],
    known: usize,
    effort: &Effort,
) -> Result<Option<Vec<Tree<'a>>>, solver::Error> {
    // Merging leaves two trees only if one cannot do.
    if known <= 2 {
        return Ok(None);
    }
    if paths.len() > MOST_PATHS {
        return Err(solver::Error::TooLarge);
    }
    let Reduction { rivals, others, easy } = Reduction::new(topology, paths);
    if rivals.len() == known {
        return Ok(None);
    }
    let mut forest = match solve(topology, &rivals, &others, known - 1, effort) {
        Err(solver::Error::Infeasible) => return Ok(None),
        outcome => outcome?,
    };
    easy.into_iter().rev().for_each(|path| Tree::of(topology, path).join(&mut forest));
    Ok(Some(forest))
}

/// The paths, sorted so that the solver has less to try. The optimum stays the same.
struct Reduction<'a> {
    /// No two of these can share a tree, so each is given one.
    rivals: Vec<&'a [ArcId]>,
    others: Vec<&'a [ArcId]>,
    /// Added last first, each clashes with fewer paths than there are trees, and so finds a place.
    easy: Vec<&'a [ArcId]>,
}

impl<'a> Reduction<'a> {
    fn new(topology: &Topology, paths: &[&'a [ArcId]]) -> Self {
        let trees: Vec<Tree> = paths.iter().map(|path| Tree::of(topology, path)).collect();
        let clash: Vec<Vec<bool>> = trees
            .iter()
            .map(|tree| trees.iter().map(|other| !tree.agrees_with(other)).collect())
            .collect();
        let clashes = |path: usize, among: &[usize]| {
            among.iter().filter(|&&other| clash[path][other]).count()
        };

        let all: Vec<usize> = (0..paths.len()).collect();
        let mut others = all.clone();
        others.sort_by_cached_key(|&path| Reverse(clashes(path, &all)));
        let grow = |&seed: &usize| {
            let mut left = all.clone();
            let next = |&last: &usize| {
                left.retain(|&path| clash[last][path]);
                left.iter().copied().max_by_key(|&path| clashes(path, &left))
            };
            std::iter::successors(Some(seed), next).collect::<Vec<_>>()
        };
        let rivals = others.iter().take(SEEDS).map(grow).max_by_key(Vec::len).unwrap_or_default();
        others.retain(|path| !rivals.contains(path));

        let mut easy = Vec::new();
        loop {
            let is_easy =
                |&path: &usize| clashes(path, &rivals) + clashes(path, &others) < rivals.len();
            let (found, hard): (Vec<_>, Vec<_>) = others.iter().copied().partition(is_easy);
            if found.is_empty() {
                break;
            }
            easy.extend(found);
            others = hard;
        }
        let [rivals, others, easy] =
            [rivals, others, easy].map(|set| set.into_iter().map(|path| paths[path]).collect());
        Self { rivals, others, easy }
    }
}

/// Equations 1.1 to 1.6, for at most `most` trees. 1.3 and 1.5 are stated term by term, which
/// allows the same solutions and has a tighter relaxation.
fn solve<'a>(
    topology: &Topology,
    rivals: &[&'a [ArcId]],
    others: &[&'a [ArcId]],
    most: usize,
    effort: &Effort,
) -> Result<Vec<Tree<'a>>, solver::Error> {
    let mut forest: Vec<Tree> = rivals.iter().map(|path| Tree::of(topology, path)).collect();
    forest.resize_with(most, Tree::default);
    let mut program = Program::default();
    let mut choices: Vec<Vec<(usize, Variable)>> = vec![Vec::new(); others.len()];
    for (index, tree) in forest.iter().enumerate() {
        let is_used = tree.paths.is_empty().then(|| program.binary(1.0));
        let mut exits: IndexMap<NodeId, IndexMap<ArcId, Vec<Variable>>> = IndexMap::new();
        for (path, choices) in others.iter().zip(&mut choices) {
            if !tree.agrees_with(&Tree::of(topology, path)) {
                continue;
            }
            let includes = program.binary(0.0);
            choices.push((index, includes));
            if let Some(is_used) = is_used {
                program.require([(includes, 1.0), (is_used, -1.0)], Sense::AtMost, 0.0);
            }
            for &arc in *path {
                exits.entry(topology.tail(arc)).or_default().entry(arc).or_default().push(includes);
            }
        }
        for arcs in exits.values().filter(|arcs| arcs.len() > 1) {
            let taken: Vec<Variable> = arcs.values().map(|_| program.binary(0.0)).collect();
            for (users, &is_taken) in arcs.values().zip(&taken) {
                for &includes in users {
                    program.require([(includes, 1.0), (is_taken, -1.0)], Sense::AtMost, 0.0);
                }
            }
            program.require(taken.into_iter().map(|is_taken| (is_taken, 1.0)), Sense::AtMost, 1.0);
        }
        program.check_size()?;
    }
    for choices in &choices {
        program.require(choices.iter().map(|&(_, includes)| (includes, 1.0)), Sense::Exactly, 1.0);
    }

    let solution = program.minimise(effort.time_left())?;
    if !solution.is_optimal {
        return Err(solver::Error::TimedOut);
    }
    for (path, choices) in others.iter().zip(choices) {
        for (index, _) in choices.into_iter().filter(|&(_, includes)| solution.is_chosen(includes))
        {
            forest[index].absorb(Tree::of(topology, path));
        }
    }
    forest.retain(|tree| !tree.paths.is_empty());
    Ok(forest)
}
