//! Simulated annealing over which items are open.
//!
//! A suffix with no open way is charged for its own base label, so every state is a plan.

use rand::Rng;

use super::{
    lists::Lists,
    model::{GIVEN, Item, Model},
};

#[derive(Clone, Copy, Default)]
struct Use {
    suffix: u32,
    partner: Item,
}

#[derive(Clone, Copy, Default)]
struct Cover {
    count: u32,
    items: [Item; 2],
}

pub(super) struct Annealing<'a> {
    model: &'a Model,
    uses: Lists<Use>,
    dependants: Lists<Item>,
    open: Vec<bool>,
    covers: Vec<Cover>,
    worth: Vec<i32>,
    cost: i64,
}

impl<'a> Annealing<'a> {
    pub fn new(model: &'a Model, start: &[bool]) -> Self {
        let items = model.prices.len();
        let uses = model.ways.iter().enumerate().flat_map(|(suffix, ways)| {
            ways.iter()
                .flat_map(|way| [(way.tunnel, way.base), (way.base, way.tunnel)])
                .map(move |(item, partner)| (item as usize, Use { suffix: suffix as u32, partner }))
        });
        let dependants =
            model.needs.iter().enumerate().flat_map(|(item, needs)| {
                needs.iter().map(move |&need| (need as usize, item as Item))
            });
        let mut this = Self {
            model,
            uses: Lists::grouped(items, uses),
            dependants: Lists::grouped(items, dependants),
            open: vec![false; items],
            covers: vec![Cover::default(); model.ways.len()],
            worth: vec![0; items],
            cost: model.fixed as i64,
        };
        this.open[GIVEN as usize] = true;
        for suffix in 0..model.ways.len() {
            if model.ways[suffix].iter().any(|way| way.is_open(&this.open)) {
                this.covers[suffix].count = 1;
            } else {
                this.strand(suffix, 1);
            }
        }
        for (item, &wanted) in start.iter().enumerate().skip(1) {
            if wanted && this.may_flip(item) {
                this.flip(item);
            }
        }
        this
    }

    pub fn run(&mut self, sweeps: usize, random: &mut impl Rng) -> Vec<bool> {
        let mut best = (self.cost, self.open.clone());
        let hot = 0.01;
        for sweep in 0..sweeps {
            let odds = hot * (1.0 - sweep as f64 / sweeps as f64).powi(2);
            let threshold = (odds * f64::from(u32::MAX)) as u32;
            for item in 1..self.open.len() {
                let gain = self.worth[item] - self.model.prices[item] as i32;
                let rise = if self.open[item] { gain } else { -gain };
                let accept = match rise {
                    ..0 => true,
                    0 => random.next_u32() < u32::MAX / 2,
                    1 => random.next_u32() < threshold,
                    _ => false,
                };
                if accept && self.may_flip(item) {
                    self.flip(item);
                }
            }
            if self.cost < best.0 {
                best = (self.cost, self.open.clone());
            }
        }
        best.1
    }

    fn may_flip(&self, item: usize) -> bool {
        if self.open[item] {
            self.dependants[item].iter().all(|&other| !self.open[other as usize])
        } else {
            self.model.needs[item].iter().all(|&other| self.open[other as usize])
        }
    }

    fn penalty(&self, suffix: usize) -> i32 {
        self.model.prices[self.model.ways[suffix][0].base as usize] as i32
    }

    fn strand(&mut self, suffix: usize, sign: i32) {
        let penalty = sign * self.penalty(suffix);
        self.cost += i64::from(penalty);
        for way in &self.model.ways[suffix] {
            if self.open[way.tunnel as usize] {
                self.worth[way.base as usize] += penalty;
            } else if self.open[way.base as usize] {
                self.worth[way.tunnel as usize] += penalty;
            }
        }
    }

    fn flip(&mut self, item: usize) {
        let opening = !self.open[item];
        let sign = if opening { 1 } else { -1 };
        self.cost += i64::from(sign) * i64::from(self.model.prices[item]);
        self.open[item] = false;
        for index in self.uses.range(item) {
            let Use { suffix, partner } = self.uses.values()[index];
            let suffix = suffix as usize;
            let before = self.covers[suffix];
            if !self.open[partner as usize] {
                if before.count == 0 {
                    self.worth[partner as usize] += sign * self.penalty(suffix);
                }
                continue;
            }
            let pair = [partner.min(item as Item), partner.max(item as Item)];
            let after = Cover {
                count: before.count.wrapping_add_signed(sign),
                items: [before.items[0] ^ pair[0], before.items[1] ^ pair[1]],
            };
            self.covers[suffix] = after;
            let fewer = if opening { before } else { after };
            let penalty = sign * self.penalty(suffix);
            match fewer.count {
                0 => {
                    self.strand(suffix, -sign);
                    pair.iter().for_each(|&item| self.worth[item as usize] += penalty);
                }
                1 => fewer.items.iter().for_each(|&item| self.worth[item as usize] -= penalty),
                _ => {}
            }
        }
        self.open[item] = opening;
    }
}
