//! Whether a saved plan, whose tables are known to carry its LSPs, can stand in a network.

use rustc_hash::FxHashSet;

use crate::network::{Invalid, Network, Topology};
use crate::plan::{Lsp, Plan};

/// `saved_peak` is the plan's peak load on the links that it was made for, if those were limited.
pub(super) fn check(
    plan: &Plan,
    saved_peak: Option<f64>,
    network: &Network,
) -> Result<(), Invalid> {
    let topology = &*plan.topology;
    let (mut names, mut probes) = (FxHashSet::default(), FxHashSet::default());
    for lsps in plan.with_backups() {
        for (position, lsp) in lsps.iter().enumerate() {
            let cause = if !names.insert(&lsp.name) {
                Some("is listed twice".into())
            } else if !probes.insert(lsp.probe) {
                Some(format!("has the probe address {} of another", lsp.probe))
            } else if position != usize::from(lsp.backup_of.is_some()) {
                Some("is a backup that does not follow its primary".into())
            } else {
                misfit(lsp, topology, network)
            };
            cause.map_or(Ok(()), |it| Err(Invalid::new(format!("the LSP {:?} {it}", lsp.name))))?;
        }
    }
    check_claims(plan)?;
    check_figures(plan)?;
    saved_peak.map_or(Ok(()), |peak| check_room(plan, peak))
}

fn misfit(lsp: &Lsp, topology: &Topology, network: &Network) -> Option<String> {
    let ends = [lsp.ingress(topology), lsp.egress(topology)];
    if !topology.pools.for_probes().iter().any(|pool| pool.contains(&lsp.probe)) {
        return Some(format!("has the probe address {}, which is outside the pool", lsp.probe));
    }
    for (site, end) in lsp.edge.sites.into_iter().zip(ends) {
        let Some(site) = site.map(|site| &topology.sites[site]) else { continue };
        if site.node != end || site.vpn != lsp.edge.vpn {
            let (router, vpn) =
                (topology.name_of(site.node), topology.sites.describe_vpn(site.vpn));
            return Some(format!("misses the site {:?}, which is at {router} in {vpn}", site.name));
        }
    }
    let demand = network.demands.get(&lsp.name).filter(|it| [it.from, it.to] != ends)?;
    let [from, to] = ends.map(|node| topology.name_of(node));
    let [own_from, own_to] = demand.end_names(topology);
    Some(format!("leads from {from} to {to}, and its demand from {own_from} to {own_to}"))
}

fn check_claims(plan: &Plan) -> Result<(), Invalid> {
    let mut claimed = FxHashSet::default();
    for (name, ingress, edge, prefixes) in plan.claims() {
        let router = plan.topology.name_of(ingress);
        if edge.vpn.is_some() && plan.topology.sites.of(ingress, edge.vpn).next().is_none() {
            let vpn = plan.topology.sites.describe_vpn(edge.vpn);
            return Err(Invalid::new(format!(
                "{name:?} starts at {router}, which is not in {vpn}"
            )));
        }
        if let Some(prefix) = prefixes.iter().find(|it| !claimed.insert((ingress, edge.vpn, *it))) {
            return Err(Invalid::new(format!(
                "{name:?} claims {prefix} at {router} a second time"
            )));
        }
    }
    Ok(())
}

/// Bounds and the depths of bypasses are taken as they were saved, unless the tables refute them.
fn check_figures(Plan { summary, bypasses, .. }: &Plan) -> Result<(), Invalid> {
    if summary.lower_bound > summary.labels
        || summary.table_lower_bound > Some(summary.max_per_table)
    {
        return Err(Invalid::new("its own tables are smaller than its lower bound"));
    }
    if bypasses.values().any(|it| it.depth < it.push.len() || it.depth > it.route.len()) {
        return Err(Invalid::new("a bypass has a depth that its path and its push cannot give"));
    }
    Ok(())
}

/// Refuses a plan that overloads a link, unless it did so when it was made.
fn check_room(plan: &Plan, saved_peak: f64) -> Result<(), Invalid> {
    const ROUNDING: f64 = 1e-9;
    let (topology, allowed) = (&*plan.topology, saved_peak.max(1.0) * (1.0 + ROUNDING));
    for (arc, load) in topology.arc_ids().zip(plan.loads()) {
        let Some(capacity) = topology.capacity(arc) else { continue };
        if load.as_f64() > allowed * capacity.as_f64() {
            let [from, to] =
                [topology.tail(arc), topology.head(arc)].map(|it| topology.name_of(it));
            return Err(Invalid::new(format!(
                "it reserves {load} from {from} to {to}, where the capacity is {capacity}"
            )));
        }
    }
    Ok(())
}
