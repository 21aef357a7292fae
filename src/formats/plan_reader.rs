//! A plan's JSON back into a [`Plan`], which is walked like any other.

use std::collections::BTreeMap;
use std::net::Ipv4Addr;
use std::sync::Arc;

use serde::Deserialize;

use super::plan_json::VERSION;
use crate::labels::{Entry, Label, Method, Stack, Tables};
use crate::network::{ArcId, Invalid, Topology, parse_prefix};
use crate::plan::{Blocked, Draft, Lsp, Plan, PlanOptions};

#[derive(Deserialize)]
struct Document {
    version: u32,
    method: String,
    php: bool,
    summary: Summary,
    lsps: Vec<LspJson>,
    blocked: Vec<Blocked>,
    tables: BTreeMap<String, Vec<EntryJson>>,
}

#[derive(Deserialize)]
struct Summary {
    lower_bound: usize,
    max_depth: usize,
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
}

#[derive(Deserialize)]
struct EntryJson {
    label: u32,
    out: Vec<u32>,
    next: Option<String>,
    link: Option<usize>,
}

pub(crate) fn read(json: &[u8], topology: &Arc<Topology>) -> Result<Plan, Invalid> {
    let document: Document =
        serde_json::from_slice(json).map_err(|error| Invalid::new(error.to_string()))?;
    let Document { version, method, php, summary, lsps, blocked, tables: named } = document;
    if version != VERSION {
        return Err(Invalid::new(format!(
            "this Shimmer reads plans of version {VERSION}, not {version}"
        )));
    }
    let mut tables = Tables::new(topology);
    for (router, entries) in named {
        for EntryJson { label, out, next, link } in entries {
            let next = next
                .zip(link)
                .map(|(next, link)| arc(topology, &router, &next, link))
                .transpose()?;
            tables[topology.find(&router)?].insert(Label(label), Entry { out: stack(out), next });
        }
    }
    let method =
        Method::ALL.iter().copied().find(|known| known.name() == method).unwrap_or_default();
    let options =
        PlanOptions { method, php, depth: Some(summary.max_depth), ..PlanOptions::default() };
    let lsps = lsps.into_iter().map(|json| lsp(json, topology)).collect::<Result<_, _>>()?;
    let draft = Draft {
        topology: Arc::clone(topology),
        options,
        lsps,
        blocked,
        tables,
        lower_bound: summary.lower_bound,
    };
    draft.check().map_err(|error| Invalid::new(error.to_string()))
}

fn lsp(json: LspJson, topology: &Topology) -> Result<Lsp, Invalid> {
    let LspJson { name, path, links, push, probe, bandwidth, prefixes, backup_of, protection } =
        json;
    if links.is_empty() || path.len() != links.len() + 1 {
        return Err(Invalid::new(format!("the path and the links of {name:?} do not agree")));
    }
    let hops =
        path.windows(2).zip(links).map(|(ends, link)| arc(topology, &ends[0], &ends[1], link));
    let route = hops.collect::<Result<_, _>>()?;
    let prefixes = prefixes.iter().map(|prefix| parse_prefix(prefix)).collect::<Result<_, _>>()?;
    Ok(Lsp {
        name,
        route,
        push: stack(push),
        probe,
        bandwidth: bandwidth.to_string().parse()?,
        prefixes,
        backup_of,
        protection: protection.as_deref().map(str::parse).transpose()?.unwrap_or_default(),
        part: None,
    })
}

fn arc(topology: &Topology, from: &str, to: &str, link: usize) -> Result<ArcId, Invalid> {
    let mut parallel = topology.arcs_between(topology.find(from)?, topology.find(to)?);
    let arc = parallel.find(|arc| arc.link().index() == link);
    arc.ok_or_else(|| Invalid::new(format!("link {link} does not lead from {from:?} to {to:?}")))
}

fn stack(labels: Vec<u32>) -> Stack {
    labels.into_iter().map(Label).collect()
}
