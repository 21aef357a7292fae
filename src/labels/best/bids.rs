//! The suffixes' half of a step of the relaxation, where nearly all the time goes.
//!
//! Each suffix spreads a unit of flow over its ways and shifts it towards those that bid least. A way
//! raises its bid for an item while its flow exceeds the item's level, and lowers it otherwise.
//!
//! Suffixes with about as many ways are stepped side by side, one in each lane of a vector. Those that
//! share many items form a [tile](super::tiling), and work on a copy of just those, which stays in the cache.

use std::{array, iter, sync::Arc};

use wide::f32x8 as Lanes;

use super::{
    model::GIVEN,
    tiling::{LANES, Slot, Tile},
};

/// Every variable moves this many times as far as the plain method would take it; two is unstable.
pub(super) const OVER_RELAXATION: f32 = 1.7;

/// A suffix's scale is this multiple of its cheapest way, plus a floor that lets bids rise from nothing.
const SCALE_PER_BID: f32 = 0.9;
const MIN_SCALE: f32 = 0.04;

/// How far a suffix's flows may be from adding up to one.
const SPILL: f32 = 1e-4;

/// The state of one row of ways.
#[derive(Clone, Copy)]
struct Offers {
    flow: Lanes,
    bids: [Lanes; 2],
}

/// The state of suffixes that are stepped together.
#[derive(Clone)]
struct Block {
    /// How many ways each has, and the most that any has.
    counts: Lanes,
    rows: usize,
    /// The size of their bids. They span orders of magnitude, so no one step size suits all.
    scale: Lanes,
    /// That of the last step, where the search for the next starts.
    waterline: Lanes,
}

/// A tile's copy of an item.
#[derive(Clone, Copy)]
struct Account {
    extrapolation: f32,
    income: f32,
}

/// The tiles that one thread steps.
#[derive(Clone)]
pub(super) struct Bidders {
    tiles: Arc<[Tile]>,
    /// These two are tile by tile, as their blocks and rows are.
    blocks: Vec<Block>,
    offers: Vec<Offers>,
    /// By item, the sum of these suffixes' bids. Whoever reads it clears it.
    pub income: Vec<f32>,
}

impl Bidders {
    /// `opening_bids` are by item.
    pub fn new(tiles: Vec<Tile>, opening_bids: &[f32]) -> Self {
        let mut offers = Vec::with_capacity(tiles.iter().map(|tile| tile.rows.len()).sum());
        let mut blocks = Vec::new();
        for tile in &tiles {
            let mut start = offers.len();
            let bids: Vec<f32> =
                tile.items.iter().map(|&item| opening_bids[item as usize]).collect();
            let bids =
                |side: &[Slot; LANES]| Lanes::new(array::from_fn(|it| bids[side[it] as usize]));
            let offer = |[tunnels, bases]: &[_; 2]| Offers {
                flow: Lanes::ZERO,
                bids: [bids(tunnels), bids(bases)],
            };
            offers.extend(tile.rows.iter().map(offer));
            for counts in &tile.counts {
                let rows = counts[LANES - 1] as usize;
                let counts = Lanes::new(counts.map(|count| count as f32));
                let scale = fitting_scale(counts, &offers[start..start + rows]);
                blocks.push(Block { counts, rows, scale, waterline: Lanes::ZERO });
                start += rows;
            }
        }
        Self { tiles: tiles.into(), blocks, offers, income: vec![0.0; opening_bids.len()] }
    }

    /// Moves flows and then bids, given an extrapolation of each item's level.
    pub fn step(&mut self, extrapolations: &[f32]) {
        let mut wishes = Vec::new();
        self.each_block(extrapolations, |block, rows, offers, accounts| {
            let (flow_step_size, bid_step_size) =
                (0.5 / block.scale, 0.5 * OVER_RELAXATION * block.scale);
            wishes.resize(block.rows, Lanes::ZERO);
            let mut highest = Lanes::splat(f32::MIN);
            for ((wish, offer), total) in
                wishes.iter_mut().zip(&*offers).zip(totals(block.counts, offers))
            {
                *wish = offer.flow - flow_step_size * total;
                highest = highest.fast_max(*wish);
            }
            block.waterline = waterline(&wishes, highest, block.waterline);

            for ((row, offer), &wish) in iter::zip(rows, offers).zip(&wishes) {
                let change = positive(wish - block.waterline) - offer.flow;
                let extrapolation = offer.flow + change + change;
                offer.flow = positive(offer.flow + OVER_RELAXATION * change);
                for (slots, bids) in iter::zip(row, &mut offer.bids) {
                    let mut levels = [0.0; LANES];
                    (0..LANES).for_each(|lane| {
                        levels[lane] = accounts[slots[lane] as usize].extrapolation
                    });
                    *bids = positive(*bids + bid_step_size * (extrapolation - Lanes::new(levels)));
                    credit(accounts, slots, bids);
                }
            }
        });
    }

    /// Moves each scale halfway to what now fits, and adds it to the income of the suffix's items.
    pub fn rescale(&mut self, extrapolations: &[f32]) {
        self.each_block(extrapolations, |block, rows, offers, accounts| {
            block.scale = 0.5 * (block.scale + fitting_scale(block.counts, offers));
            rows.as_flattened().iter().for_each(|slots| credit(accounts, slots, &block.scale));
        });
    }

    /// Hands `work` each block with its rows and its tile's accounts, and then adds those to the income.
    fn each_block(
        &mut self,
        extrapolations: &[f32],
        mut work: impl FnMut(&mut Block, &[[[Slot; LANES]; 2]], &mut [Offers], &mut [Account]),
    ) {
        let (mut blocks, mut offers) = (self.blocks.iter_mut(), &mut self.offers[..]);
        let mut accounts = Vec::new();
        for tile in &*self.tiles {
            accounts.clear();
            let account =
                |&item: &_| Account { extrapolation: extrapolations[item as usize], income: 0.0 };
            accounts.extend(tile.items.iter().map(account));
            // An endless supply, so that nothing is bid for it.
            accounts[GIVEN as usize].extrapolation = f32::INFINITY;
            let mut rows = &tile.rows[..];
            for block in blocks.by_ref().take(tile.counts.len()) {
                let (own_rows, own_offers);
                (own_rows, rows) = rows.split_at(block.rows);
                (own_offers, offers) = offers.split_at_mut(block.rows);
                work(block, own_rows, own_offers, &mut accounts);
            }
            for (&item, account) in iter::zip(&tile.items, &accounts) {
                self.income[item as usize] += account.income;
            }
        }
    }

    /// With every bid as `whole` rounds it, adds each to its item's `income`, and returns the sum of
    /// the suffixes' cheapest ways.
    pub fn pay(&self, income: &mut [i64], whole: impl Fn(f32) -> i64) -> i64 {
        let (mut offers, mut paid) = (self.offers.iter(), 0);
        for tile in &*self.tiles {
            let (mut rows, mut incomes) = (tile.rows.iter(), vec![0; tile.items.len()]);
            for counts in &tile.counts {
                let mut cheapest = [i64::MAX; LANES];
                for (row, (slots, offer)) in
                    iter::zip(0..counts[LANES - 1], iter::zip(&mut rows, &mut offers))
                {
                    for lane in (0..LANES).filter(|&lane| row < counts[lane]) {
                        let [tunnel, base] = &offer.bids;
                        let (tunnel, base) =
                            (whole(tunnel.as_array()[lane]), whole(base.as_array()[lane]));
                        incomes[slots[0][lane] as usize] += tunnel;
                        incomes[slots[1][lane] as usize] += base;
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
fn credit(accounts: &mut [Account], slots: &[Slot; LANES], amounts: &Lanes) {
    for (&slot, amount) in iter::zip(slots, amounts.as_array()) {
        accounts[slot as usize].income += amount;
    }
}

/// What each way bids in all. Beyond a suffix's last way, that is more than any flow would pay.
fn totals(counts: Lanes, offers: &[Offers]) -> impl Iterator<Item = Lanes> {
    offers.iter().scan(counts, |left, offer| {
        *left -= Lanes::ONE;
        Some(offer.bids[0] + offer.bids[1] + 1e9 * positive(-*left))
    })
}

fn fitting_scale(counts: Lanes, offers: &[Offers]) -> Lanes {
    MIN_SCALE + SCALE_PER_BID * totals(counts, offers).fold(Lanes::splat(f32::MAX), Lanes::fast_min)
}

/// The height above which the values add up to one: a projection onto a simplex, by Newton's method.
fn waterline(values: &[Lanes], highest: Lanes, guess: Lanes) -> Lanes {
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
