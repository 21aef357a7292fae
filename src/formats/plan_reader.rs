//! A plan's JSON back into a [`Plan`], which is walked like any other.

use std::collections::BTreeMap;
use std::net::Ipv4Addr;
use std::sync::Arc;

use serde::Deserialize;

use super::plan_json::VERSION;
use crate::labels::{Bypass, FastReroute, IlmEntry, Label, Method, Stack, Tables};
use crate::network::{ArcId, Edge, Invalid, Topology, VpnId, parse_prefix};
use crate::plan::{Blocked, Claim, Draft, Lsp, Plan, PlanOptions};
use crate::routing::{Facility, Route};

#[derive(Deserialize)]
struct Document {
    version: u32,
    method: String,
    php: bool,
    summary: Summary,
    lsps: Vec<LspJson>,
    blocked: Vec<BlockedJson>,
    fast_reroute: Option<FastRerouteJson>,
    #[serde(default)]
    bypasses: Vec<BypassJson>,
    tables: BTreeMap<String, Vec<EntryJson>>,
}

#[derive(Deserialize)]
struct Summary {
    lower_bound: usize,
    table_lower_bound: Option<usize>,
    max_depth: usize,
    peak_lower_bound: Option<f64>,
}

#[derive(Deserialize)]
struct LspJson {
    name: String,
    path: Vec<String>,
    links: Vec<usize>,
    push: Vec<u32>,
    probe: Ipv4Addr,
    bandwidth: f64,
    #[serde(default)]
    prefixes: Vec<String>,
    backup_of: Option<String>,
    protection: Option<String>,
    #[serde(flatten)]
    edge: EdgeJson,
}

#[derive(Deserialize)]
struct EdgeJson {
    from_site: Option<String>,
    to_site: Option<String>,
    vpn: Option<String>,
    fallback: Option<String>,
    #[serde(default)]
    take_over: bool,
    #[serde(default)]
    police: bool,
}

#[derive(Deserialize)]
struct BlockedJson {
    name: String,
    reason: String,
    #[serde(default)]
    down: bool,
    ingress: Option<String>,
    #[serde(default)]
    prefixes: Vec<String>,
    #[serde(flatten)]
    edge: EdgeJson,
}

#[derive(Deserialize)]
struct FastRerouteJson {
    protects: String,
}

#[derive(Deserialize)]
struct BypassJson {
    protects: String,
    srlg: Option<String>,
    link: usize,
    next: String,
    path: Vec<String>,
    links: Vec<usize>,
    push: Vec<u32>,
    depth: usize,
}

#[derive(Deserialize)]
struct EntryJson {
    label: u32,
    out: Vec<u32>,
    next: Option<String>,
    link: Option<usize>,
    vpn: Option<String>,
}

pub(crate) fn read(json: &[u8], topology: &Arc<Topology>) -> Result<Plan, Invalid> {
    let document: Document =
        serde_json::from_slice(json).map_err(|error| Invalid::new(error.to_string()))?;
    let Document {
        version,
        method,
        php,
        summary,
        lsps,
        blocked,
        fast_reroute,
        bypasses,
        tables: named,
    } = document;
    if version != VERSION {
        return Err(Invalid::new(format!(
            "this Shimmer reads plans of version {VERSION}, not {version}"
        )));
    }
    let mut tables = Tables::new(topology);
    for (router, entries) in named {
        for EntryJson { label, out, next, link, vpn } in entries {
            let next = next
                .zip(link)
                .map(|(next, link)| arc(topology, &router, &next, link))
                .transpose()?;
            let entry = IlmEntry { out: stack(out), next, vpn: find_vpn(vpn, topology)? };
            tables[topology.find(&router)?].insert(Label(label), entry);
        }
    }
    let method =
        Method::ALL.iter().copied().find(|known| known.name() == method).unwrap_or_default();
    let fast_reroute = fast_reroute
        .map(|it| if it.protects == "link" { FastReroute::Link } else { FastReroute::Node });
    let options = PlanOptions {
        method,
        php,
        depth: Some(summary.max_depth),
        fast_reroute,
        ..PlanOptions::default()
    };
    let lsps = lsps.into_iter().map(|json| lsp(json, topology)).collect::<Result<_, _>>()?;
    let blocked = blocked.into_iter().map(|json| blocked_demand(json, topology));
    let draft = Draft {
        topology: Arc::clone(topology),
        options,
        lsps,
        blocked: blocked.collect::<Result<_, _>>()?,
        bypasses: bypasses
            .into_iter()
            .map(|json| bypass(json, topology))
            .collect::<Result<_, _>>()?,
        tables,
        lower_bound: summary.lower_bound,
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

fn lsp(json: LspJson, topology: &Topology) -> Result<Lsp, Invalid> {
    let LspJson {
        name,
        path,
        links,
        push,
        probe,
        bandwidth,
        prefixes,
        backup_of,
        protection,
        edge,
    } = json;
    let route = route(&name, &path, links, topology)?;
    Ok(Lsp {
        name,
        route,
        push: stack(push),
        probe,
        bandwidth: bandwidth.to_string().parse()?,
        prefixes: parse_prefixes(&prefixes)?,
        backup_of,
        protection: protection.as_deref().map(str::parse).transpose()?.unwrap_or_default(),
        part: None,
        edge: find_edge(edge, topology)?,
    })
}

fn route(
    name: &str,
    path: &[String],
    links: Vec<usize>,
    topology: &Topology,
) -> Result<Route, Invalid> {
    if links.is_empty() || path.len() != links.len() + 1 {
        return Err(Invalid::new(format!("the path and the links of {name:?} do not agree")));
    }
    path.windows(2).zip(links).map(|(ends, link)| arc(topology, &ends[0], &ends[1], link)).collect()
}

fn bypass(json: BypassJson, topology: &Topology) -> Result<(Facility, Bypass), Invalid> {
    let BypassJson { protects, srlg, link, next, path, links, push, depth } = json;
    let route = route("a bypass", &path, links, topology)?;
    let beyond = topology.routers_on(&route).last().filter(|_| protects == "node");
    let arc = arc(topology, &path[0], &next, link)?;
    let group = topology.link_of(arc).risks.iter().position(|it| Some(it) == srlg.as_ref());
    let facility = Facility { arc, beyond, group };
    let shares_risk = facility.shares_risk(topology, &route);
    Ok((facility, Bypass { route, push: stack(push), depth, shares_risk }))
}

fn blocked_demand(json: BlockedJson, topology: &Topology) -> Result<Blocked, Invalid> {
    let BlockedJson { name, reason, down, ingress, prefixes, edge } = json;
    let claim = |ingress: String| {
        let (prefixes, edge) = (parse_prefixes(&prefixes)?, find_edge(edge, topology)?);
        Ok::<_, Invalid>(Box::new(Claim { ingress: topology.find(&ingress)?, prefixes, edge }))
    };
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

fn arc(topology: &Topology, from: &str, to: &str, link: usize) -> Result<ArcId, Invalid> {
    let mut parallel = topology.arcs_between(topology.find(from)?, topology.find(to)?);
    let arc = parallel.find(|arc| arc.link().index() == link);
    arc.ok_or_else(|| Invalid::new(format!("link {link} does not lead from {from:?} to {to:?}")))
}

fn stack(labels: Vec<u32>) -> Stack {
    labels.into_iter().map(Label).collect()
}
