//! The suffixes' half of a step of the relaxation, where nearly all the time goes.
//!
//! Each suffix spreads a unit of flow over its ways and shifts it towards those whose duals add up to
//! least. A way's dual for an item rises while its flow exceeds the item's primal, and falls otherwise.
//!
//! Suffixes with about as many ways are stepped side by side, one in each lane of a vector. Those that
//! share many items form a [tile](super::tiling), and work on a copy of just those, which stays in the cache.

use std::{array, iter, sync::Arc};

use wide::f32x8 as Lanes;

use super::{
    model::GIVEN,
    tiling::{LANES, LocalItem, Row, Tile},
};

/// Every variable moves this many times as far as the plain method would take it; two is unstable.
pub(super) const OVER_RELAXATION: f32 = 1.7;

/// A suffix's scale is this multiple of its cheapest way, plus a floor that lets duals rise from nothing.
const SCALE_PER_DUAL: f32 = 0.9;
const MIN_SCALE: f32 = 0.04;

/// How far a suffix's flows may be from adding up to one.
const SPILL: f32 = 1e-4;

/// The state of one row of ways.
#[derive(Clone, Copy)]
struct WayState {
    flow: Lanes,
    duals: [Lanes; 2],
}

/// The state of suffixes that are stepped together.
#[derive(Clone)]
struct Block {
    /// How many ways each has, and the most that any has.
    counts: Lanes,
    rows: usize,
    /// The size of their duals. They span orders of magnitude, so no one step size suits all.
    scale: Lanes,
    /// That of the last step, where the search for the next starts.
    threshold: Lanes,
}

/// A tile's copy of an item.
#[derive(Clone, Copy)]
struct Account {
    extrapolation: f32,
    income: f32,
}

/// The tiles that one thread steps.
#[derive(Clone)]
pub(super) struct Duals {
    tiles: Arc<[Tile]>,
    /// These two are tile by tile, as their blocks and rows are.
    blocks: Vec<Block>,
    states: Vec<WayState>,
    /// By item, the sum of these suffixes' duals. Whoever reads it clears it.
    pub income: Vec<f32>,
}

impl Duals {
    /// `first_duals` are by item.
    pub fn new(tiles: Vec<Tile>, first_duals: &[f32]) -> Self {
        let mut states = Vec::with_capacity(tiles.iter().map(|tile| tile.rows.len()).sum());
        let mut blocks = Vec::new();
        for tile in &tiles {
            let mut start = states.len();
            let duals: Vec<f32> =
                tile.items.iter().map(|&item| first_duals[item as usize]).collect();
            let duals = |side: &[LocalItem; LANES]| {
                Lanes::new(array::from_fn(|it| duals[side[it] as usize]))
            };
            let state = |[tunnels, bases]: &[_; 2]| WayState {
                flow: Lanes::ZERO,
                duals: [duals(tunnels), duals(bases)],
            };
            states.extend(tile.rows.iter().map(state));
            for counts in &tile.counts {
                let rows = counts[LANES - 1] as usize;
                let counts = Lanes::new(counts.map(|count| count as f32));
                let scale = fitting_scale(counts, &states[start..start + rows]);
                blocks.push(Block { counts, rows, scale, threshold: Lanes::ZERO });
                start += rows;
            }
        }
        Self { tiles: tiles.into(), blocks, states, income: vec![0.0; first_duals.len()] }
    }

    /// Moves flows and then duals, given an extrapolation of each item's primal.
    pub fn step(&mut self, extrapolations: &[f32]) {
        let mut wishes = Vec::new();
        self.each_block(extrapolations, |block, rows, states, accounts| {
            let (flow_step_size, dual_step_size) =
                (0.5 / block.scale, 0.5 * OVER_RELAXATION * block.scale);
            wishes.resize(block.rows, Lanes::ZERO);
            let mut highest = Lanes::splat(f32::MIN);
            for ((wish, state), total) in
                wishes.iter_mut().zip(&*states).zip(totals(block.counts, states))
            {
                *wish = state.flow - flow_step_size * total;
                highest = highest.fast_max(*wish);
            }
            block.threshold = threshold(&wishes, highest, block.threshold);

            for ((row, state), &wish) in iter::zip(rows, states).zip(&wishes) {
                let change = positive(wish - block.threshold) - state.flow;
                let extrapolation = state.flow + change + change;
                state.flow = positive(state.flow + OVER_RELAXATION * change);
                for (locals, duals) in iter::zip(row, &mut state.duals) {
                    let mut primals = [0.0; LANES];
                    (0..LANES).for_each(|lane| {
                        primals[lane] = accounts[locals[lane] as usize].extrapolation
                    });
                    *duals =
                        positive(*duals + dual_step_size * (extrapolation - Lanes::new(primals)));
                    credit(accounts, locals, duals);
                }
            }
        });
    }

    /// Moves each scale halfway to what now fits, and adds it to the income of the suffix's items.
    pub fn rescale(&mut self, extrapolations: &[f32]) {
        self.each_block(extrapolations, |block, rows, states, accounts| {
            block.scale = 0.5 * (block.scale + fitting_scale(block.counts, states));
            rows.as_flattened().iter().for_each(|locals| credit(accounts, locals, &block.scale));
        });
    }

    /// Hands `work` each block with its rows and its tile's accounts, and then adds those to the income.
    fn each_block(
        &mut self,
        extrapolations: &[f32],
        mut work: impl FnMut(&mut Block, &[Row], &mut [WayState], &mut [Account]),
    ) {
        let (mut blocks, mut states) = (self.blocks.iter_mut(), &mut self.states[..]);
        let mut accounts = Vec::new();
        for tile in &*self.tiles {
            accounts.clear();
            let account =
                |&item: &_| Account { extrapolation: extrapolations[item as usize], income: 0.0 };
            accounts.extend(tile.items.iter().map(account));
            // An endless supply, so that its duals stay at zero.
            accounts[GIVEN as usize].extrapolation = f32::INFINITY;
            let mut rows = &tile.rows[..];
            for block in blocks.by_ref().take(tile.counts.len()) {
                let (own_rows, own_states);
                (own_rows, rows) = rows.split_at(block.rows);
                (own_states, states) = states.split_at_mut(block.rows);
                work(block, own_rows, own_states, &mut accounts);
            }
            for (&item, account) in iter::zip(&tile.items, &accounts) {
                self.income[item as usize] += account.income;
            }
        }
    }

    /// With every dual as `whole` rounds it, adds each to its item's `income`, and returns the sum of
    /// the suffixes' cheapest ways.
    pub fn pay(&self, income: &mut [i64], whole: impl Fn(f32) -> i64) -> i64 {
        let (mut states, mut paid) = (self.states.iter(), 0);
        for tile in &*self.tiles {
            let (mut rows, mut incomes) = (tile.rows.iter(), vec![0; tile.items.len()]);
            for counts in &tile.counts {
                let mut cheapest = [i64::MAX; LANES];
                for (row, (locals, state)) in
                    iter::zip(0..counts[LANES - 1], iter::zip(&mut rows, &mut states))
                {
                    for lane in (0..LANES).filter(|&lane| row < counts[lane]) {
                        let [tunnel, base] = &state.duals;
                        let (tunnel, base) =
                            (whole(tunnel.as_array()[lane]), whole(base.as_array()[lane]));
                        incomes[locals[0][lane] as usize] += tunnel;
                        incomes[locals[1][lane] as usize] += base;
                        cheapest[lane] = cheapest[lane].min(tunnel + base);
                    }
                }
                paid += cheapest.iter().sum::<i64>();
            }
            iter::zip(&tile.items, incomes).for_each(|(&item, own)| income[item as usize] += own);
        }
        paid
    }
}

#[inline]
fn credit(accounts: &mut [Account], locals: &[LocalItem; LANES], amounts: &Lanes) {
    for (&local, amount) in iter::zip(locals, amounts.as_array()) {
        accounts[local as usize].income += amount;
    }
}

/// The sum of each way's duals. Beyond a suffix's last way, that is more than any flow would pay.
fn totals(counts: Lanes, states: &[WayState]) -> impl Iterator<Item = Lanes> {
    states.iter().scan(counts, |left, state| {
        *left -= Lanes::ONE;
        Some(state.duals[0] + state.duals[1] + 1e9 * positive(-*left))
    })
}

fn fitting_scale(counts: Lanes, states: &[WayState]) -> Lanes {
    MIN_SCALE
        + SCALE_PER_DUAL * totals(counts, states).fold(Lanes::splat(f32::MAX), Lanes::fast_min)
}

/// The height above which the values add up to one: a projection onto a simplex, by Newton's method.
fn threshold(values: &[Lanes], highest: Lanes, guess: Lanes) -> Lanes {
    const MOST_STEPS: usize = 8;
    let mut line = guess.fast_min(highest - 1e-3).fast_max(highest - 1.0);
    for _ in 0..MOST_STEPS {
        let (mut excess, mut count) = (-Lanes::ONE, Lanes::ZERO);
        for &value in values {
            excess += positive(value - line);
            count += value.simd_gt(line) & Lanes::ONE;
        }
        line += excess / count.fast_max(Lanes::ONE);
        if excess.abs().simd_lt(Lanes::splat(SPILL)).all() {
            break;
        }
    }
    line
}

fn positive(value: Lanes) -> Lanes {
    value.fast_max(Lanes::ZERO)
}
