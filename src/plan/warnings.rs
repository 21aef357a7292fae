//! Where a plan gives less than its network asks for.

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Lsp, Overflow, Plan};
use crate::network::{Demand, Network, Protection};
use crate::text::counted;

impl Plan {
    /// A sentence for each way in which the plan gives less than `network` asks for, such as
    /// demands that are blocked or that have no backup.
    pub fn warnings(&self, network: &Network) -> Vec<String> {
        let weighs_availability = self.options.routing.weighs_availability();
        let assumed = self.topology.assumed_availability().filter(|_| weighs_availability);
        let mut warnings: Vec<String> =
            [assumed, self.unprotected(), self.overflowing(), self.unrouted()]
                .into_iter()
                .chain([self.only_link_disjoint(network)])
                .flatten()
                .collect();
        if self.is_saved {
            warnings.extend(self.outdated(network));
        }
        warnings
    }

    fn unprotected(&self) -> Option<String> {
        let is_exposed = |lsps: &&[Lsp]| lsps.len() == 1 && lsps[0].protection != Protection::None;
        let exposed = self.with_backups().filter(is_exposed).map(|lsps| &*lsps[0].name);
        some("protected demand", exposed).map(|some| format!("no disjoint backup for {some}"))
    }

    fn overflowing(&self) -> Option<String> {
        let overflows = self.overflows();
        let Overflow { labels, max_labels, .. } = overflows.first()?;
        let tables = some("table", overflows.iter().map(|overflow| overflow.node))?;
        Some(format!("max_labels is not met in {tables}: {labels} labels, not {max_labels}"))
    }

    fn unrouted(&self) -> Option<String> {
        let (first, count) = (self.blocked.first()?, counted(self.blocked.len(), "demand"));
        Some(format!("{count} blocked, starting with {}: {}", first.name, first.reason))
    }

    fn only_link_disjoint(&self, network: &Network) -> Option<String> {
        let shares_router = |lsps: &&[Lsp]| {
            let [lsp, backup] = lsps else { return false };
            let demand = network.demands.get(&lsp.name);
            demand.is_some_and(|it| it.shares_router(&self.topology, &lsp.route, &backup.route))
        };
        let exposed = self.with_backups().filter(shares_router).map(|lsps| &*lsps[0].name);
        some("demand", exposed).map(|some| format!("only the links are disjoint for {some}"))
    }

    /// A saved plan brings its own demands, which need not be those that the network has now.
    fn outdated(&self, network: &Network) -> Vec<String> {
        let Ok(network) = network.with_site_demands() else { return Vec::new() };
        let lsps: FxHashMap<&str, &Lsp> = self.lsps.iter().map(|it| (&*it.name, it)).collect();
        let trees = self.lsps.iter().filter_map(|lsp| Some(&*lsp.part.as_ref()?.of));
        let others: FxHashSet<&str> = self.blocked().map(|(name, _)| name).chain(trees).collect();
        let is_absent = |name: &&str| !lsps.contains_key(name) && !others.contains(name);
        let has_changed = |demand: &&Demand| {
            lsps.get(&*demand.name).is_some_and(|lsp| {
                (lsp.bandwidth.as_f64(), &lsp.prefixes, lsp.edge)
                    != (demand.bandwidth.as_f64(), &demand.prefixes, demand.edge)
                    || demand.is_protected() && lsp.protection != demand.protect
                    || demand.is_off_pin(&self.topology, &lsp.route)
                    || !demand.accepts(&self.topology, &lsp.route)
            })
        };
        let absent = network.demands.iter().map(|demand| &*demand.name).filter(is_absent);
        let changed = network.demands.iter().filter(has_changed).map(|demand| &*demand.name);
        let overload = self.peak_utilisation().filter(|&peak| peak > 1.0);
        [
            some("demand", absent).map(|some| format!("the saved plan lacks {some}")),
            some("demand", changed)
                .map(|some| format!("the saved plan has an older form of {some}")),
            overload.map(|peak| format!("the saved plan loads a link to {:.1}%", 100.0 * peak)),
        ]
        .into_iter()
        .flatten()
        .collect()
    }
}

/// As in `3 demands, starting with gold`.
fn some<'a>(noun: &str, mut names: impl Iterator<Item = &'a str>) -> Option<String> {
    let first = names.next()?;
    Some(format!("{}, starting with {first}", counted(1 + names.count(), noun)))
}
