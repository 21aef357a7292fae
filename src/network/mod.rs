//! Routers, links, sites and demands, valid by construction.
//!
//! Knows nothing of files or labels: a mistake names the offending value, and whoever read that
//! value adds where it stood.

mod availability;
mod bandwidth_range;
mod constraints;
mod demand;
mod demand_set;
mod family;
pub(crate) mod generate;
mod lab_site;
mod pools;
mod quantity;
mod scale;
mod site;
mod site_demands;
pub mod spec;
mod target;
mod topology;
mod unit;
mod views;

use std::sync::Arc;

use crate::{Error, ErrorKind, Remedy};
pub(crate) use availability::{Availabilities, parse_availability};
pub(crate) use bandwidth_range::BandwidthRange;
pub(crate) use constraints::Constraints;
pub use constraints::{Disjoint, Protection};
pub(crate) use demand::{Demand, DemandSpec, parse_prefix};
pub(crate) use demand_set::DemandSet;
pub(crate) use family::{Family, number};
pub(crate) use lab_site::{HOST_PORT, LabSite};
pub(crate) use pools::Pools;
pub use quantity::Bandwidth;
pub(crate) use quantity::Metric;
pub use scale::Scale;
pub(crate) use site::{Site, SiteId, SiteSpec, Sites, VpnId, interface_name};
pub(crate) use site_demands::{Edge, Fallback};
pub(crate) use target::{Ssh, Target};
pub(crate) use topology::{ArcId, Link, LinkId, Node, NodeId, Topology};
pub(crate) use unit::{StatedBandwidth, Unit};

/// A topology and the demands to carry over it. It is always valid.
///
/// One is [read](crate::read_network), parsed from text, or built from a
/// [`NetworkSpec`](spec::NetworkSpec). It displays as a network file in YAML, and serialises as one.
#[derive(Clone, Debug)]
pub struct Network {
    pub(crate) topology: Arc<Topology>,
    pub(crate) demands: DemandSet,
}

impl Network {
    pub(crate) fn new(topology: Topology) -> Self {
        Self { topology: Arc::new(topology), demands: DemandSet::default() }
    }

    /// The network's name, which also starts the names of its lab's namespaces.
    pub fn name(&self) -> &str {
        &self.topology.name
    }

    /// Whether there is anything to plan: a demand, or two sites that are to reach each other.
    pub fn has_demands(&self) -> bool {
        self.demands.iter().len() > 0 || self.site_demands().is_ok_and(|it| !it.is_empty())
    }

    /// Parses a bandwidth into this network's unit. `10G` is 10,000 where a file counts in Mbit/s.
    pub fn bandwidth(&self, text: &str) -> Result<Bandwidth, Invalid> {
        Ok(text.parse::<StatedBandwidth>()?.in_unit_of(&self.topology))
    }

    pub(crate) fn has_equal_priorities(&self) -> bool {
        let priorities = || self.demands.iter().map(|demand| demand.priority);
        priorities().min() == priorities().max()
    }

    pub(crate) fn add_demand(&mut self, spec: DemandSpec) -> Result<&Demand, Invalid> {
        let demand = spec.resolve(&self.topology)?;
        self.demands.insert(demand, &self.topology)
    }

    /// Refuses a network that can be planned but not forwarded.
    pub(crate) fn check_installable(&self) -> Result<(), Invalid> {
        self.demands.iter().try_for_each(Demand::check_installable)
    }

    /// The same topology, with each demand as `edit` leaves it.
    pub(crate) fn with_demands(
        &self,
        mut edit: impl FnMut(&mut DemandSpec),
    ) -> Result<Self, Invalid> {
        let mut network =
            Self { topology: Arc::clone(&self.topology), demands: DemandSet::default() };
        for mut spec in self.demands.iter().map(|demand| demand.spec(&self.topology)) {
            edit(&mut spec);
            network.add_demand(spec)?;
        }
        Ok(network)
    }

    /// Gives each arc the metric at its position in `metrics`.
    pub(crate) fn set_metrics(&mut self, metrics: &[Metric]) {
        let mut pairs = metrics.chunks_exact(2);
        Arc::make_mut(&mut self.topology).edit_links(|link| {
            if let Some(&[there, back]) = pairs.next() {
                link.metric = there;
                link.reverse_metric = Some(back).filter(|_| back != there && !link.directed);
            }
        });
    }

    /// Gives every link this capacity in each direction. `None` is unlimited.
    pub(crate) fn set_capacities(&mut self, capacity: Option<Bandwidth>) {
        Arc::make_mut(&mut self.topology)
            .edit_links(|link| (link.capacity, link.reverse_capacity) = (capacity, None));
    }

    pub(crate) fn set_unit(&mut self, unit: Option<Unit>) {
        Arc::make_mut(&mut self.topology).unit = unit;
    }

    /// Lowers every node's `max_labels` to at most `most`.
    pub(crate) fn limit_labels(&mut self, most: u32) {
        Arc::make_mut(&mut self.topology).edit_nodes(|node| {
            node.max_labels = Some(node.max_labels.map_or(most, |own| own.min(most)))
        });
    }

    /// Adds a demand of that bandwidth for every ordered pair of routers, named `FROM-TO`.
    pub fn add_mesh(&mut self, bandwidth: Bandwidth) -> Result<(), Invalid> {
        let count = self.topology.nodes().len();
        let (pairs, room) =
            (count * count.saturating_sub(1), MOST_DEMANDS - self.demands.iter().len());
        if pairs > room {
            let most = (4 * room + 1).isqrt().div_ceil(2);
            return Err(Invalid::new(format!(
                "{count} nodes make {pairs} pairs, and a network may have at most {MOST_DEMANDS} demands; a mesh of {most} nodes would fit"
            )));
        }
        self.demands.reserve(pairs);
        for from in self.topology.node_ids() {
            for to in self.topology.node_ids().filter(|&to| to != from) {
                self.demands
                    .insert(Demand { bandwidth, ..Demand::between(from, to) }, &self.topology)?;
            }
        }
        Ok(())
    }
}

pub(crate) const MOST_NODES: usize = 100_000;
pub(crate) const MOST_LINKS: usize = 500_000;
pub(crate) const MOST_DEMANDS: usize = 2_000_000;
const LONGEST_NAME: usize = 1_000;

/// Why a value, or a node, link, site or demand, was refused.
#[derive(Debug, thiserror::Error)]
#[error("{cause}")]
pub struct Invalid {
    pub(crate) cause: String,
    /// The attribute at fault, where one can be singled out.
    pub(crate) attribute: Option<&'static str>,
    /// The position within that attribute, if it is a list.
    pub(crate) item: Option<usize>,
    pub(crate) remedies: Vec<Remedy>,
}

impl From<Invalid> for Error {
    fn from(invalid: Invalid) -> Self {
        Self::new(ErrorKind::InvalidInput, invalid.cause).remedied(invalid.remedies)
    }
}

impl Invalid {
    pub(crate) fn new(cause: impl Into<String>) -> Self {
        Self { cause: cause.into(), attribute: None, item: None, remedies: Vec::new() }
    }

    pub(crate) fn remedied(self, remedies: impl IntoIterator<Item = Remedy>) -> Self {
        Self { remedies: remedies.into_iter().collect(), ..self }
    }

    fn about(self, attribute: &'static str) -> Self {
        Self { attribute: Some(attribute), ..self }
    }

    fn item(self, item: usize) -> Self {
        Self { item: Some(item), ..self }
    }
}

pub(crate) fn within_limit(count: usize, limit: usize, things: &str) -> Result<(), Invalid> {
    if count > limit {
        return Err(Invalid::new(format!("a network may have at most {limit} {things}")));
    }
    Ok(())
}

/// Names end up on terminals and in logs, where a control character would act instead of show.
pub(crate) fn check_name(name: &str) -> Result<(), Invalid> {
    // By far the commonest, and files have them by the hundred thousand.
    if (1..=LONGEST_NAME).contains(&name.len()) && name.bytes().all(|byte| byte.is_ascii_graphic())
    {
        return Ok(());
    }
    if name.trim().is_empty() {
        return Err(Invalid::new("a name cannot be empty"));
    }
    if name.len() > LONGEST_NAME {
        return Err(Invalid::new(format!("a name may be at most {LONGEST_NAME} bytes long")));
    }
    if name.chars().any(char::is_control) {
        return Err(Invalid::new(format!("the name {name:?} holds a control character")));
    }
    Ok(())
}

/// The tail of a message about an unknown `word`: the nearest known one, if any is near.
pub(crate) fn suggestion<'a>(word: &str, known: impl Iterator<Item = &'a str>) -> Option<String> {
    let word: String = word.to_lowercase().chars().take(64).collect();
    let (distance, nearest) = known
        .map(|name| (strsim::osa_distance(&word, &name.to_lowercase()), name))
        .min_by_key(|&(distance, _)| distance)?;
    (distance <= word.chars().count().max(3) * 2 / 5)
        .then(|| format!("; did you mean {nearest:?}?"))
}
