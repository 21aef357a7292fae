//! A plan's JSON back into a [`Plan`], which is walked like any other.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::plan_document::{BlockedJson, BypassJson, Document, EdgeJson, EntryJson, LspJson};
use super::{Fault, Notes, ReadError, load_at_most, parallel_links, plan_fit, text};
use crate::ErrorKind;
use crate::labels::{
    Bypass, FastReroute, IlmEntry, Label, LabelRange, Method, Objective, Stack, Tables,
};
use crate::network::{ArcId, Edge, Invalid, Network, Topology, VpnId, check_name, parse_prefix};
use crate::plan::{Blocked, Claim, Draft, LabelSpace, Lsp, Part, Plan, PlanOptions};
use crate::routing::{Facility, Route, Routing};

const LARGEST_PLAN: u64 = 1 << 30;

impl Plan {
    /// Reads a plan that was saved as JSON. It brings its own demands and options.
    ///
    /// It is refused, with [`ErrorKind::PlanMismatch`], unless `network` has its routers, links and
    /// sites, has room for it, and its tables carry its LSPs. [`Plan::warnings`] tells where the
    /// network's demands have changed since.
    pub fn read(path: impl AsRef<Path>, network: &Network) -> Result<Self, ReadError> {
        let path = path.as_ref();
        let saved = load_at_most(path, LARGEST_PLAN).and_then(|json| saved(json, network));
        saved.map_err(|fault| ReadError::new(path, "", fault))
    }

    /// The same from the JSON itself.
    pub fn from_json(json: impl Into<Vec<u8>>, network: &Network) -> Result<Self, ReadError> {
        saved(json.into(), network).map_err(|fault| ReadError::new(Path::new("plan"), "", fault))
    }
}

fn saved(json: Vec<u8>, network: &Network) -> Result<Plan, Fault> {
    let document = Document::parse(text::decode(json, None, &mut Notes::default())?.as_bytes())?;
    let peak = document.summary.peak_utilisation;
    let fitted = parallel_links::check(&document.parallel_links, &network.topology)
        .and_then(|()| place(document, &network.topology))
        .and_then(|plan| plan_fit::check(&plan, peak, network).map(|()| plan));
    let mut plan = fitted.map_err(|invalid| {
        let cause = format!("the plan does not fit the network {:?}: {invalid}", network.name());
        Fault::new(cause).of_kind(ErrorKind::PlanMismatch)
    })?;
    plan.is_saved = true;
    Ok(plan)
}

/// A running controller's plan.
pub(crate) fn read(json: &[u8], topology: &Arc<Topology>) -> Result<Plan, Invalid> {
    place(Document::parse(json).map_err(|fault| Invalid::new(fault.cause))?, topology)
}

fn place(document: Document, topology: &Arc<Topology>) -> Result<Plan, Invalid> {
    let options = options(&document)?;
    let Document { summary, lsps, blocked, bypasses, tables: named, .. } = document;
    let mut lsps: Vec<Lsp> = each(lsps, |json| lsp(json, topology))?;
    mark_forks(&mut lsps, topology);
    let draft = Draft {
        topology: Arc::clone(topology),
        lsps,
        blocked: each(blocked, |json| blocked_demand(json, topology))?,
        bypasses: each(bypasses, |json| bypass(json, topology))?,
        tables: tables(named, options.label_space, topology)?,
        lower_bound: summary.lower_bound,
        options,
    };
    let mut plan = draft.check().map_err(|error| {
        Invalid::new(error.walk_fault().map_or_else(|| error.to_string(), ToString::to_string))
    })?;
    plan.summary.table_lower_bound = summary.table_lower_bound;
    Ok(match summary.peak_lower_bound {
        Some(bound) => plan.with_peak(bound.max(0.0)),
        None => plan,
    })
}

fn each<J, T, C: FromIterator<T>>(
    items: Vec<J>,
    convert: impl FnMut(J) -> Result<T, Invalid>,
) -> Result<C, Invalid> {
    items.into_iter().map(convert).collect()
}

fn options(document: &Document) -> Result<PlanOptions, Invalid> {
    let Document { summary, fast_reroute, .. } = document;
    let method = Method::ALL.iter().find(|it| Some(it.name()) == document.method.as_deref());
    let routing = Routing::ALL.iter().find(|it| Some(it.name()) == document.routing.as_deref());
    let mut options = PlanOptions {
        routing: routing.copied().unwrap_or_default(),
        method: method.copied().unwrap_or_default(),
        php: document.php,
        depth: document.depth,
        objective: summary.table_lower_bound.map_or(Objective::Total, |_| Objective::Max),
        fast_reroute: (fast_reroute.as_ref())
            .map(|it| if it.protects == "link" { FastReroute::Link } else { FastReroute::Node }),
        ..PlanOptions::default()
    };
    // The first release saved no depth, and a controller may hold LSPs from before it was lowered.
    if options.depth() < summary.max_depth.max(1) {
        options.depth = Some(summary.max_depth.max(1));
    }
    if document.label_space.as_deref() == Some("per-link") {
        options.label_space = LabelSpace::PerLink;
    }
    if let Some([first, last]) = document.label_range {
        options.label_range = first..=last;
    }
    if options.fast_reroute.is_none() && !document.bypasses.is_empty() {
        return Err(Invalid::new("it has `bypasses` and no `fast_reroute`"));
    }
    let has_trees = document.lsps.iter().any(|lsp| lsp.segment_of.is_some());
    if options.fast_reroute.is_some() && (has_trees || options.label_space == LabelSpace::PerLink) {
        return Err(Invalid::new("it has fast reroute with multicast or a table for each link"));
    }
    // A controller may hold labels from before its range was changed.
    let mut labels = document.tables.values().flatten().map(|entry| Label(entry.label));
    if !labels.all(|label| options.numbers().contains(label)) {
        options.label_range = LabelRange::ALL.first.0..=LabelRange::ALL.last.0;
    }
    Ok(options)
}

fn tables(
    named: BTreeMap<String, Vec<EntryJson>>,
    label_space: LabelSpace,
    topology: &Topology,
) -> Result<Tables, Invalid> {
    let is_per_link = label_space == LabelSpace::PerLink;
    let mut tables = if is_per_link { Tables::per_link(topology) } else { Tables::new(topology) };
    for (router, entries) in named {
        let node = topology.find(&router)?;
        for EntryJson { from, in_link, label, out, next, link, vpn } in entries {
            let refusal = |cause| Invalid::new(format!("at {router}: label {label} {cause}"));
            let next = next.map(|next| arc(topology, &router, &next, link)).transpose()?;
            let entry = IlmEntry { out: stack(out), next, vpn: find_vpn(vpn, topology)? };
            let table = match from {
                _ if !is_per_link => &mut tables[node],
                Some(from) => tables.at_mut(topology, arc(topology, &from, &router, in_link)?),
                None => return Err(refusal("is for no link")),
            };
            if table.insert(Label(label), entry).is_some() {
                return Err(refusal("is listed twice"));
            }
        }
    }
    Ok(tables)
}

fn lsp(json: LspJson, topology: &Topology) -> Result<Lsp, Invalid> {
    let name = json.name;
    check_name(name.strip_suffix(" (backup)").unwrap_or(&name))?;
    let in_lsp = |invalid| Invalid::new(format!("the LSP {name:?}: {invalid}"));
    Ok(Lsp {
        route: route(&json.path, json.links, topology).map_err(in_lsp)?,
        push: stack(json.push),
        probe: json.probe,
        bandwidth: json.bandwidth.to_string().parse().map_err(in_lsp)?,
        prefixes: parse_prefixes(&json.prefixes).map_err(in_lsp)?,
        backup_of: json.backup_of,
        protection: json.protection.as_deref().map(str::parse).transpose()?.unwrap_or_default(),
        part: json.segment_of.map(|of| Box::new(Part { of, forks: false })),
        edge: find_edge(json.edge, topology).map_err(in_lsp)?,
        name,
    })
}

/// A segment of a multicast demand forks where others of that demand start.
fn mark_forks(lsps: &mut [Lsp], topology: &Topology) {
    let start = |lsp: &Lsp| Some((lsp.part.as_ref()?.of.clone(), lsp.ingress(topology)));
    let starts: FxHashSet<_> = lsps.iter().filter_map(start).collect();
    for lsp in lsps {
        let egress = lsp.egress(topology);
        if let Some(part) = &mut lsp.part {
            part.forks = starts.contains(&(part.of.clone(), egress));
        }
    }
}

fn route(
    path: &[String],
    links: Option<Vec<usize>>,
    topology: &Topology,
) -> Result<Route, Invalid> {
    if path.len() < 2 || links.as_ref().is_some_and(|links| path.len() != links.len() + 1) {
        return Err(Invalid::new("its path and its links do not agree"));
    }
    let hop = |(step, ends): (usize, &[String])| {
        arc(topology, &ends[0], &ends[1], links.as_ref().map(|links| links[step]))
    };
    path.windows(2).enumerate().map(hop).collect()
}

fn bypass(json: BypassJson, topology: &Topology) -> Result<(Facility, Bypass), Invalid> {
    let BypassJson { protects, srlg, link, next, path, links, push, depth } = json;
    let route = route(&path, Some(links), topology)
        .map_err(|invalid| Invalid::new(format!("a bypass: {invalid}")))?;
    let beyond = topology.routers_on(&route).last().filter(|_| protects == "node");
    let arc = arc(topology, &path[0], &next, Some(link))?;
    let group = topology.link_of(arc).risks.iter().position(|it| Some(it) == srlg.as_ref());
    let facility = Facility { arc, beyond, group };
    let shares_risk = facility.shares_risk(topology, &route);
    // Sums of depths must not overflow.
    let depth = depth.min(u16::MAX.into());
    Ok((facility, Bypass { route, push: stack(push), depth, shares_risk }))
}

fn blocked_demand(json: BlockedJson, topology: &Topology) -> Result<Blocked, Invalid> {
    let BlockedJson { name, reason, down, ingress, prefixes, edge } = json;
    let claim = |ingress: String| {
        let (prefixes, edge) = (parse_prefixes(&prefixes)?, find_edge(edge, topology)?);
        Ok::<_, Invalid>(Box::new(Claim { ingress: topology.find(&ingress)?, prefixes, edge }))
    };
    check_name(&name)?;
    let reason = reason.replace(char::is_control, "?");
    Ok(Blocked { name, reason, is_down: down, claim: ingress.map(claim).transpose()? })
}

fn parse_prefixes(prefixes: &[String]) -> Result<Vec<ipnet::IpNet>, Invalid> {
    prefixes.iter().map(|prefix| parse_prefix(prefix)).collect()
}

fn find_edge(json: EdgeJson, topology: &Topology) -> Result<Edge, Invalid> {
    let find = |name: String| {
        topology.sites.get(&name).ok_or_else(|| Invalid::new(format!("unknown site {name:?}")))
    };
    Ok(Edge {
        sites: [json.from_site.map(find).transpose()?, json.to_site.map(find).transpose()?],
        vpn: find_vpn(json.vpn, topology)?,
        fallback: json.fallback.as_deref().map(str::parse).transpose()?.unwrap_or_default(),
        takes_over: json.take_over,
        is_policed: json.police,
    })
}

fn find_vpn(name: Option<String>, topology: &Topology) -> Result<Option<VpnId>, Invalid> {
    let find = |name: String| {
        topology.sites.vpn(&name).ok_or_else(|| Invalid::new(format!("unknown VPN {name:?}")))
    };
    name.map(find).transpose()
}

/// A link's `position` is needed only to tell parallel links apart, so others may have moved.
fn arc(
    topology: &Topology,
    from: &str,
    to: &str,
    position: Option<usize>,
) -> Result<ArcId, Invalid> {
    let parallel: Vec<ArcId> =
        topology.arcs_between(topology.find(from)?, topology.find(to)?).collect();
    let named = parallel.iter().find(|arc| Some(topology.position(arc.link())) == position);
    match (named, &parallel[..]) {
        (Some(&arc), _) | (None, &[arc]) => Ok(arc),
        (None, []) => Err(Invalid::new(format!("no link leads from {from:?} to {to:?}"))),
        (None, _) => Err(Invalid::new(format!(
            "none of the links from {from:?} to {to:?} is at the position that the plan gives"
        ))),
    }
}

fn stack(labels: Vec<u32>) -> Stack {
    labels.into_iter().map(Label).collect()
}
