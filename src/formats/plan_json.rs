//! A plan as JSON. It is streamed, since a large mesh runs to hundreds of megabytes.

use std::net::Ipv4Addr;

use serde::{Serialize, Serializer};

use crate::labels::{Entry, Label};
use crate::network::Topology;
use crate::plan::{Lsp, Plan, Summary};

pub(super) const VERSION: u32 = 1;

pub(crate) fn document(plan: &Plan) -> impl Serialize {
    let topology = &*plan.topology;
    let table = move |node| {
        let entries = plan.tables[node].iter();
        List(entries.map(move |(&label, entry)| EntryJson::new(label, entry, topology)))
    };
    Document {
        version: VERSION,
        network: &topology.name,
        method: plan.options.method.name(),
        php: plan.options.php,
        summary: &plan.summary,
        lsps: List(plan.lsps.iter().map(|lsp| LspJson::new(lsp, topology))),
        blocked: &plan.blocked,
        tables: Map(topology
            .node_ids()
            .filter(|&node| !plan.tables[node].is_empty())
            .map(move |node| (topology.name_of(node), table(node)))),
    }
}

#[derive(Serialize)]
struct Document<'a, Lsps, Blocked, Tables> {
    version: u32,
    network: &'a str,
    method: &'a str,
    php: bool,
    summary: &'a Summary,
    lsps: Lsps,
    blocked: Blocked,
    tables: Tables,
}

#[derive(Serialize)]
struct LspJson<'a> {
    name: &'a str,
    path: Vec<&'a str>,
    /// Positions in the network's `links`, which tell parallel links apart.
    links: Vec<usize>,
    push: &'a [Label],
    probe: Ipv4Addr,
    bandwidth: f64,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    prefixes: Vec<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    backup_of: Option<&'a str>,
}

impl<'a> LspJson<'a> {
    fn new(lsp: &'a Lsp, topology: &'a Topology) -> Self {
        Self {
            name: &lsp.name,
            path: topology.routers_on(&lsp.route).map(|node| topology.name_of(node)).collect(),
            links: lsp.route.iter().map(|arc| arc.link().index()).collect(),
            push: &lsp.push,
            probe: lsp.probe,
            bandwidth: lsp.bandwidth.as_f64(),
            prefixes: lsp.prefixes.iter().map(ToString::to_string).collect(),
            backup_of: lsp.backup_of.as_deref(),
        }
    }
}

#[derive(Serialize)]
struct EntryJson<'a> {
    label: Label,
    out: &'a [Label],
    next: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    link: Option<usize>,
}

impl<'a> EntryJson<'a> {
    fn new(label: Label, entry: &'a Entry, topology: &'a Topology) -> Self {
        let next = entry.next.map(|arc| topology.name_of(topology.head(arc)));
        Self { label, out: &entry.out, next, link: entry.next.map(|arc| arc.link().index()) }
    }
}

/// Serialises what an iterator yields, without collecting it.
pub(super) struct List<I>(pub I);

impl<I: Iterator<Item: Serialize> + Clone> Serialize for List<I> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.0.clone())
    }
}

struct Map<I>(I);

impl<K: Serialize, V: Serialize, I: Iterator<Item = (K, V)> + Clone> Serialize for Map<I> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.0.clone())
    }
}
