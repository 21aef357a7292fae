//! Cutting routes, restated as a covering problem that knows nothing of routes.
//!
//! A set of labels carries the routes exactly when each suffix has an open *way*: a tunnel along its
//! first few arcs, perhaps none, and the base label for what remains. The tunnel's own rest then opens
//! a way for the next router, and so on to the base label, where the argument starts again.

use std::iter;

use rustc_hash::FxHashSet;

use super::{forest::Forest, lists::Lists, words::Words};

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
        let Words { rests, prefixes, truncated } = Words::new(forest);
        let egresses = forest.hops.iter().filter(|hop| hop.is_none()).count();
        let arcs: FxHashSet<_> = forest.hops.iter().flatten().map(|hop| hop.arc).collect();
        let fixed = if php { 0 } else { egresses as u64 };
        let floor = fixed + arcs.len() as u64;
        let mut model = Self {
            prices: Vec::new(),
            needs: Lists::new(),
            ways: Lists::new(),
            truncated,
            fixed,
            floor,
        };
        model.add_item(0, []);

        let bases: Vec<Item> =
            forest.hops.iter().map(|hop| hop.map_or(GIVEN, |_| model.add_item(1, []))).collect();

        // With penultimate-hop popping, a word that spells a whole suffix is the twin of its base label.
        let twin_of = |suffix: usize| {
            let words = &prefixes[suffix];
            words.last().filter(|_| php && forest.tails(suffix).nth(words.len() + 1).is_none())
        };
        let mut twins = vec![None; rests.len()];
        for (suffix, &base) in bases.iter().enumerate() {
            if let Some(&word) = twin_of(suffix) {
                twins[word as usize] = Some(base);
            }
        }

        // A twin is free but remains an item, because only a tunnel needs the rest of its word.
        let first_tunnel = model.prices.len() as Item;
        for (rest, twin) in iter::zip(rests, twins) {
            let rest = rest.map(|word| first_tunnel + word);
            model.add_item(u32::from(twin.is_none()), rest.into_iter().chain(twin));
        }

        for (suffix, words) in prefixes.iter().enumerate() {
            // Listing a suffix's twin beside its base label would let half a label serve it.
            let words = &words[..words.len() - usize::from(twin_of(suffix).is_some())];
            let tunnels = iter::once(GIVEN).chain(words.iter().map(|word| first_tunnel + word));
            let ways = tunnels.zip(forest.tails(suffix));
            model.ways.push(ways.map(|(tunnel, tail)| Way { tunnel, base: bases[tail] }));
        }
        model
    }

    fn add_item(&mut self, price: u32, needs: impl IntoIterator<Item = Item>) -> Item {
        self.prices.push(price);
        self.needs.push(needs);
        self.prices.len() as Item - 1
    }

    /// The same items with fewer ways: those made of kept items, and the fallbacks.
    pub fn restricted_to(&self, kept: &[bool]) -> Self {
        let mut ways = Lists::new();
        for all in self.ways.iter() {
            ways.push(all.iter().copied().filter(|way| way.tunnel == GIVEN || way.is_open(kept)));
        }
        Self {
            ways,
            prices: self.prices.clone(),
            needs: self.needs.clone(),
            truncated: self.truncated.clone(),
            ..*self
        }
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
        let stranded = (0..self.ways.len())
            .filter(|&suffix| !self.ways[suffix].iter().any(|way| way.is_open(&open)));
        let prices = bought.chain(stranded.map(|suffix| self.fallback_price(suffix)));
        Choice { cost: self.fixed + prices.map(u64::from).sum::<u64>(), open }
    }

    pub fn fallback_price(&self, suffix: usize) -> u32 {
        self.prices[self.ways[suffix][0].base as usize]
    }

    /// The arcs in the tunnel of the suffix's longest open way. Only for an unrestricted model.
    pub fn tunnel_length(&self, suffix: usize, open: &[bool]) -> usize {
        self.ways[suffix].iter().rposition(|way| way.is_open(open)).unwrap_or(0)
    }
}
