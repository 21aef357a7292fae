//! Simulated annealing that opens or closes one item at a time.
//!
//! It mends what rounding leaves behind and finds the exchanges that a dive missed. The effect of every
//! possible move is kept up to date, so the great majority, which are refused, cost almost nothing.

use rand::{Rng, RngExt};

use super::{
    lists::Lists,
    model::{Choice, GIVEN, Item, Model, Way},
};

/// The odds, at the start, of accepting a move that costs one more.
const HOTTEST: f32 = 0.05;

/// A model, indexed by item.
pub(super) struct Annealer<'a> {
    model: &'a Model,
    /// The ways that include the item.
    uses: Lists<Use>,
    /// The items that need it.
    dependants: Lists<Item>,
}

/// A way, as seen from one of its two items.
#[derive(Clone, Copy, Default)]
struct Use {
    suffix: u32,
    partner: Item,
}

struct State {
    choice: Choice,
    /// By suffix, how many of its ways are open.
    open_ways: Vec<u32>,
    /// By item, how much less the fallbacks cost with it open than with it closed.
    savings: Vec<i64>,
}

impl<'a> Annealer<'a> {
    pub fn new(model: &'a Model) -> Self {
        let uses = model.ways.pairs().flat_map(|(suffix, Way { tunnel, base })| {
            let with = |partner| Use { suffix: suffix as u32, partner };
            [(tunnel as usize, with(base)), (base as usize, with(tunnel))]
        });
        let dependants = model.needs.pairs().map(|(item, need)| (need as usize, item as Item));
        let items = model.prices.len();
        Self {
            model,
            uses: Lists::grouped(items, uses),
            dependants: Lists::grouped(items, dependants),
        }
    }

    /// Sweeps the items once at each stage of cooling, from zero to one, and returns the best choice seen.
    pub fn anneal(
        &self,
        start: Choice,
        stages: impl Iterator<Item = f32>,
        random: &mut impl Rng,
    ) -> Choice {
        let mut best = start.clone();
        let mut state = self.state(start);
        for cooled in stages {
            let odds = (HOTTEST * (1.0 - cooled).powi(2) * u32::MAX as f32) as u32;
            for item in GIVEN as usize + 1..state.savings.len() {
                let profit = state.savings[item] - i64::from(self.model.prices[item]);
                let rise = if state.choice.open[item] { profit } else { -profit };
                // A draw for each unit of rise gives Boltzmann's law without an exponential.
                let accepted = if rise == 0 {
                    random.random()
                } else {
                    (0..rise).all(|_| random.next_u32() < odds)
                };
                if accepted && self.may_flip(&state.choice.open, item) {
                    self.flip(&mut state, item);
                    state.choice.cost = state.choice.cost.wrapping_add_signed(rise);
                }
            }
            if state.choice.cost < best.cost {
                best = state.choice.clone();
            }
        }
        debug_assert_eq!(best.cost, self.model.choose(|item| best.open[item]).cost);
        best
    }

    fn state(&self, choice: Choice) -> State {
        let count_open =
            |ways: &[Way]| ways.iter().filter(|way| way.is_open(&choice.open)).count() as u32;
        let open_ways = self.model.ways.iter().map(count_open).collect();
        let mut state = State { choice, open_ways, savings: vec![0; self.model.prices.len()] };
        (0..self.model.ways.len()).for_each(|suffix| self.count_savings(&mut state, suffix, 1));
        state
    }

    fn may_flip(&self, open: &[bool], item: usize) -> bool {
        if open[item] {
            self.dependants[item].iter().all(|&dependant| !open[dependant as usize])
        } else {
            self.model.needs[item].iter().all(|&need| open[need as usize])
        }
    }

    fn flip(&self, state: &mut State, item: usize) {
        let opening = !state.choice.open[item];
        for &Use { suffix, partner } in &self.uses[item] {
            let suffix = suffix as usize;
            let decisive = state.choice.open[partner as usize];
            let before = state.open_ways[suffix];
            let after = before + u32::from(decisive && opening) - u32::from(decisive && !opening);
            state.open_ways[suffix] = after;
            // A suffix with ways to spare, or served without this way throughout, counts as it did.
            if before.min(after) <= u32::from(decisive) {
                state.choice.open[item] = !opening;
                self.count_savings(state, suffix, -1);
                state.choice.open[item] = opening;
                self.count_savings(state, suffix, 1);
            }
        }
        state.choice.open[item] = opening;
    }

    /// Adds or withdraws a suffix's part in the savings. No two of its ways share an item but `GIVEN`.
    fn count_savings(&self, state: &mut State, suffix: usize, sign: i64) {
        let (ways, open) = (&self.model.ways[suffix], &state.choice.open);
        let mut open_ways = ways.iter().filter(|way| way.is_open(open));
        match (open_ways.next(), open_ways.next()) {
            (Some(_), Some(_)) => {}
            (Some(only), None) => {
                only.items().into_iter().for_each(|item| state.savings[item] += sign)
            }
            (None, _) => {
                for [tunnel, base] in ways.iter().map(|way| way.items()) {
                    if open[tunnel] != open[base] {
                        state.savings[if open[tunnel] { base } else { tunnel }] += sign;
                    }
                }
            }
        }
    }
}
