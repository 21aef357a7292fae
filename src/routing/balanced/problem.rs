//! The network and its demands as flat arrays of numbers.
//!
//! Bandwidth is counted in a unit so small that it loses nothing of any usual input, and so large
//! that every sum is a whole number which a float holds exactly. Where that cannot be had, demands
//! are rounded up and room is rounded down. So what fits here fits the network.

use std::cmp::Reverse;
use std::ops::Range;

use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::choice::Choice;
use crate::network::{ArcId, Bandwidth, Demand, LinkId, Topology};

/// What is to be routed, and over what.
#[derive(Clone, Copy)]
pub(super) struct Setting<'a> {
    pub topology: &'a Topology,
    pub demands: &'a [&'a Demand],
    /// By arc, the room that others hold. It may be empty.
    pub taken: &'a [Bandwidth],
    /// For each demand, which of `views` it has. If this is empty, all links are usable.
    pub view_of: &'a [usize],
    /// Each tells which links are usable.
    pub views: &'a [Vec<bool>],
}

impl<'a> Setting<'a> {
    /// For a network that is empty, and all of it usable.
    pub fn new(topology: &'a Topology, demands: &'a [&'a Demand]) -> Self {
        Self { topology, demands, taken: &[], view_of: &[], views: &[] }
    }

    pub fn is_usable(&self, position: usize, link: LinkId) -> bool {
        self.view_of.get(position).is_none_or(|&view| self.views[view][link.index()])
    }

    pub fn taken(&self, arc: ArcId) -> Bandwidth {
        self.taken.get(arc.index()).copied().unwrap_or_default()
    }
}

pub(super) struct Item<'a> {
    pub demand: &'a Demand,
    /// Its place among the setting's demands.
    pub position: usize,
    pub size: f64,
    /// No more than its true size, as a bound needs.
    pub least_size: f64,
    /// Which set of links it may use.
    class: usize,
}

pub(super) struct Problem<'a> {
    pub topology: &'a Topology,
    /// Group by group, and in each the largest first.
    pub items: Vec<Item<'a>>,
    /// Items with one egress and one class, which one tree of cheapest routes serves.
    pub groups: Vec<Range<usize>>,
    classes: Vec<Vec<bool>>,
    /// By arc, and then for [`Self::rejection`], as are the others: one over the capacity, or zero
    /// if there is none or no limit.
    pub scarcities: Vec<f64>,
    pub taken: Vec<f64>,
    /// What is left for the items.
    pub rooms: Vec<f64>,
    /// The metric over the mean, and never quite zero. It is infinite where no bandwidth can go.
    pub lengths: Vec<f64>,
}

impl<'a> Problem<'a> {
    pub fn new(setting: Setting<'a>) -> Self {
        let topology = setting.topology;
        let unit = unit(setting.demands.iter().map(|demand| demand.bandwidth).sum());
        let (classes, class_of) = classes(setting);
        let item = |(position, (&demand, class)): (usize, (&&'a Demand, usize))| {
            let whole = demand.bandwidth.count_of(unit);
            let size = whole + u64::from(unit.times(whole) < demand.bandwidth);
            Item { demand, position, size: size as f64, least_size: whole as f64, class }
        };
        let mut items: Vec<Item> =
            setting.demands.iter().zip(class_of).enumerate().map(item).collect();
        items.sort_by_cached_key(|it| (it.class as u32, it.demand.to, Reverse(it.size as u64)));
        let mut groups: Vec<Range<usize>> = Vec::new();
        for group in items.chunk_by(|a, b| (a.class, a.demand.to) == (b.class, b.demand.to)) {
            let start = groups.last().map_or(0, |last| last.end);
            groups.push(start..start + group.len());
        }

        let by_arc = |last: f64, value: &dyn Fn(ArcId) -> f64| -> Vec<f64> {
            topology.arc_ids().map(value).chain([last]).collect()
        };
        let metrics = topology.arc_ids().map(|arc| topology.metric(arc).as_f64());
        let mean = (metrics.sum::<f64>() / (2 * topology.links().len()) as f64).max(1e-9);
        let scarcities = by_arc(0.0, &|arc| {
            let capacity = topology.capacity(arc).filter(|&it| it > Bandwidth::ZERO);
            capacity.map_or(0.0, |capacity| unit.as_f64() / capacity.as_f64())
        });
        let taken = by_arc(0.0, &|arc| setting.taken(arc).as_f64() / unit.as_f64());
        let rooms = by_arc(f64::INFINITY, &|arc| {
            let room = |capacity: Bandwidth| (capacity - setting.taken(arc)).count_of(unit) as f64;
            topology.capacity(arc).map_or(f64::INFINITY, room)
        });
        let lengths = by_arc(0.0, &|arc| {
            let is_open = topology.allows(arc) && topology.capacity(arc) != Some(Bandwidth::ZERO);
            if is_open { topology.metric(arc).as_f64() / mean + 1e-6 } else { f64::INFINITY }
        });
        Self { topology, items, groups, classes, scarcities, taken, rooms, lengths }
    }

    /// An arc beyond the real ones, which blocked demands are said to take.
    pub fn rejection(&self) -> ArcId {
        ArcId(self.rooms.len() as u32 - 1)
    }

    /// By link, whether it is usable for the item and admitted by its constraints.
    pub fn links_of(&self, item: usize) -> &[bool] {
        &self.classes[self.items[item].class]
    }

    /// Whether a choice that was not made here keeps to the item's links, pin and hop limit.
    pub fn allows(&self, item: usize, choice: &Choice) -> bool {
        let (links, demand) = (self.links_of(item), self.items[item].demand);
        let is_bound =
            choice.is_carried() && (demand.pinned.is_some() || demand.max_hops.is_some());
        choice.arcs().iter().all(|arc| links[arc.link().index()])
            && is_bound.then(|| choice.placement()).is_none_or(|placement| {
                !demand.is_off_pin(self.topology, &placement.primary)
                    && placement.routes().all(|route| demand.allows_hops(route.len()))
            })
    }

    pub fn utilisation(&self, arc: usize, load: f64) -> f64 {
        (self.taken[arc] + load) * self.scarcities[arc]
    }

    /// The infinite room of an unlimited arc, taken as a load, makes no number and is passed over.
    pub fn peak(&self, loads: &[f64]) -> f64 {
        loads.iter().enumerate().map(|(arc, &load)| self.utilisation(arc, load)).fold(0.0, f64::max)
    }

    /// By arc, the greatest load that keeps within both `peak` and `rooms`.
    pub fn limits(&self, peak: f64, rooms: &[f64]) -> Vec<f64> {
        let limit = |(arc, &room): (usize, &f64)| match self.scarcities[arc] {
            0.0 => room,
            // The load that a peak was worked out from must be within it.
            scarcity => {
                (peak * (1.0 + 1e-14) / scarcity - self.taken[arc]).floor().clamp(0.0, room)
            }
        };
        rooms.iter().enumerate().map(limit).collect()
    }

    /// About the work of routing every item once, with one tree for each group.
    pub fn sweep_work(&self) -> usize {
        self.groups.len() * self.rooms.len() + 4 * self.items.len()
    }
}

/// The least power of ten in which twice the `total` is still exact.
fn unit(total: Bandwidth) -> Bandwidth {
    let mut unit: Bandwidth = "0.000000001".parse().expect("it is the least bandwidth");
    while total.count_of(unit) >= 1 << 51 {
        unit = unit.times(10);
    }
    unit
}

/// The distinct sets of links that demands may use, and which of them each demand has.
fn classes(setting: Setting) -> (Vec<Vec<bool>>, Vec<usize>) {
    let topology = setting.topology;
    let mut classes: IndexSet<Vec<bool>, FxBuildHasher> = IndexSet::default();
    let mut known = FxHashMap::default();
    let class_of = setting.demands.iter().enumerate().map(|(position, demand)| {
        let constraints = (demand.constraints.as_deref())
            .map(|it| (&it.include, &it.exclude, it.min_availability.map(f64::to_bits)));
        *known.entry((setting.view_of.get(position), constraints)).or_insert_with(|| {
            let may_use = |link| setting.is_usable(position, link) && demand.admits(topology, link);
            classes.insert_full(topology.link_ids().map(may_use).collect()).0
        })
    });
    let class_of = class_of.collect();
    (classes.into_iter().collect(), class_of)
}
