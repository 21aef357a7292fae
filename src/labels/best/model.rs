//! Cutting routes, restated as a covering problem that knows nothing of routes.
//!
//! A set of labels carries the routes exactly when each suffix has an open *way*: a tunnel along its
//! first few arcs, perhaps none, and the base label for what remains. The tunnel's own rest then opens
//! a way for the next router, and so on to the base label, where the argument starts again.

use std::iter;

use rustc_hash::FxHashSet;

use super::{forest::Forest, lists::Lists, subpaths::Subpaths};
use crate::network::ArcId;

/// Something to open at a price: a label, or the use of a base label as a tunnel.
pub(super) type Item = u32;

/// Always open. It stands for the empty tunnel and for whatever happens at an egress.
pub(super) const GIVEN: Item = 0;

/// Serves a suffix if both items are open.
#[derive(Clone, Copy, Default)]
pub(super) struct Way {
    pub tunnel: Item,
    pub base: Item,
}

impl Way {
    pub fn items(self) -> [usize; 2] {
        [self.tunnel as usize, self.base as usize]
    }

    pub fn is_open(self, open: &[bool]) -> bool {
        open[self.tunnel as usize] && open[self.base as usize]
    }
}

/// A set of open items that includes all they need.
///
/// A suffix left with no open way falls back on its own base label, so every choice is a plan.
#[derive(Clone)]
pub(super) struct Choice {
    /// By item.
    pub open: Vec<bool>,
    /// The price of the plan, with the fallbacks and the labels that deliver.
    pub cost: u64,
}

impl Choice {
    pub fn or_cheaper(self, other: Self) -> Self {
        if other.cost < self.cost { other } else { self }
    }
}

/// Open the cheapest items that leave every suffix an open way.
#[derive(Clone)]
pub(super) struct Model {
    /// By item. The search is tuned for prices near one.
    pub prices: Vec<u32>,
    /// By item, the items that must be open for it to be; they have lower numbers.
    pub needs: Lists<Item>,
    /// By suffix, shortest tunnel first, starting with the suffix's own base label.
    pub ways: Lists<Way>,
    /// By suffix, whether it has useful ways too long to be listed.
    pub truncated: Vec<bool>,
    /// The price of the labels that deliver, which every plan pays.
    pub fixed: u64,
    /// A bound that needs no search: every arc past an ingress needs a label that leads onto it.
    pub floor: u64,
}

impl Model {
    pub fn new(forest: &Forest, php: bool) -> Self {
        let Subpaths { rests, prefixes, truncated } = Subpaths::new(forest);
        let egresses = forest.hops.iter().filter(|hop| hop.is_none()).count();
        let arcs: FxHashSet<_> = forest.hops.iter().flatten().map(|hop| hop.arc).collect();
        let fixed = if php { 0 } else { egresses as u64 };
        let floor = fixed + arcs.len() as u64;
        let mut model = Self { truncated, ..Self::empty(fixed, floor) };
        model.add_item(0, []);

        let bases: Vec<Item> =
            forest.hops.iter().map(|hop| hop.map_or(GIVEN, |_| model.add_item(1, []))).collect();

        // With penultimate-hop popping, a subpath that is a whole suffix is the twin of its base label.
        let twin_of = |suffix: usize| {
            let subpaths = &prefixes[suffix];
            subpaths
                .last()
                .filter(|_| php && forest.tails(suffix).nth(subpaths.len() + 1).is_none())
        };
        let mut twins = vec![None; rests.len()];
        for (suffix, &base) in bases.iter().enumerate() {
            if let Some(&subpath) = twin_of(suffix) {
                twins[subpath as usize] = Some(base);
            }
        }

        // A twin is free but remains an item, because only a tunnel needs the rest of its subpath.
        let first_tunnel = model.prices.len() as Item;
        for (rest, twin) in iter::zip(rests, twins) {
            let rest = rest.map(|subpath| first_tunnel + subpath);
            model.add_item(u32::from(twin.is_none()), rest.into_iter().chain(twin));
        }

        for (suffix, subpaths) in prefixes.iter().enumerate() {
            // Listing a suffix's twin beside its base label would let half a label serve it.
            let subpaths = &subpaths[..subpaths.len() - usize::from(twin_of(suffix).is_some())];
            let tunnels =
                iter::once(GIVEN).chain(subpaths.iter().map(|subpath| first_tunnel + subpath));
            let ways = tunnels.zip(forest.tails(suffix));
            model.ways.push(ways.map(|(tunnel, tail)| Way { tunnel, base: bases[tail] }));
        }
        model
    }

    fn empty(fixed: u64, floor: u64) -> Self {
        let (prices, truncated) = Default::default();
        Self { prices, needs: Lists::new(), ways: Lists::new(), truncated, fixed, floor }
    }

    fn add_item(&mut self, price: u32, needs: impl IntoIterator<Item = Item>) -> Item {
        self.prices.push(price);
        self.needs.push(needs);
        self.prices.len() as Item - 1
    }

    /// The model of the kept items and those that they need, and what each of its items is here.
    /// A suffix that would have no way keeps its own base label.
    pub fn restricted_to(&self, mut kept: Vec<bool>) -> (Self, Vec<Item>) {
        kept[GIVEN as usize] = true;
        for ways in self.ways.iter() {
            if !ways.iter().any(|way| way.is_open(&kept)) {
                kept[ways[0].base as usize] = true;
            }
        }
        for item in (0..kept.len()).rev() {
            let is_kept = kept[item];
            self.needs[item].iter().for_each(|&need| kept[need as usize] |= is_kept);
        }
        let originals: Vec<Item> =
            (0..kept.len() as Item).filter(|&it| kept[it as usize]).collect();
        let mut numbers = vec![GIVEN; kept.len()];
        originals.iter().zip(0..).for_each(|(&item, number)| numbers[item as usize] = number);
        let number = |item: Item| numbers[item as usize];

        let mut core = Self::empty(self.fixed, self.floor);
        for item in originals.iter().map(|&item| item as usize) {
            core.add_item(self.prices[item], self.needs[item].iter().copied().map(number));
        }
        for ways in self.ways.iter() {
            let ways = ways.iter().filter(|way| way.is_open(&kept));
            core.ways
                .push(ways.map(|way| Way { tunnel: number(way.tunnel), base: number(way.base) }));
        }
        (core, originals)
    }

    /// The same items, with only the tunnels that end at an egress or before an arc that `may_end`.
    pub fn ending(&self, forest: &Forest, may_end: &dyn Fn(ArcId) -> bool) -> Self {
        let mut ways = Lists::new();
        for (suffix, all) in self.ways.iter().enumerate() {
            let is_kept = |(way, tail): &(&Way, usize)| {
                way.tunnel == GIVEN || forest.hops[*tail].is_none_or(|hop| may_end(hop.arc))
            };
            ways.push(iter::zip(all, forest.tails(suffix)).filter(is_kept).map(|(&way, _)| way));
        }
        Self { ways, ..self.clone() }
    }

    /// The same model without the suffixes that have ways too long to be listed. No plan costs less
    /// here than there, so it is the one to prove bounds on.
    pub fn without_truncated(&self) -> Self {
        let (prices, needs) = (self.prices.clone(), self.needs.clone());
        let mut model = Self { prices, needs, ..Self::empty(self.fixed, self.floor) };
        let whole = iter::zip(self.ways.iter(), &self.truncated).filter(|(_, is_cut)| !**is_cut);
        whole.for_each(|(ways, _)| model.ways.push(ways.iter().copied()));
        model
    }

    /// Opens each wanted item whose needs are met. Wanting nothing gives full merging.
    pub fn choose(&self, wanted: impl Fn(usize) -> bool) -> Choice {
        let mut open = Vec::with_capacity(self.prices.len());
        for (item, needs) in self.needs.iter().enumerate() {
            open.push(
                item == GIVEN as usize
                    || (wanted(item) && needs.iter().all(|&need| open[need as usize])),
            );
        }
        let bought =
            iter::zip(&self.prices, &open).filter(|(_, open)| **open).map(|(&price, _)| price);
        let stranded = self.ways.iter().filter(|ways| !ways.iter().any(|way| way.is_open(&open)));
        Choice {
            cost: self.fixed + bought.map(u64::from).sum::<u64>() + stranded.count() as u64,
            open,
        }
    }

    /// The arcs in the tunnel of the suffix's longest open way. Only for an unrestricted model.
    pub fn tunnel_length(&self, suffix: usize, open: &[bool]) -> usize {
        self.ways[suffix].iter().rposition(|way| way.is_open(open)).unwrap_or(0)
    }
}
