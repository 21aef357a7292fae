//! A plan as JSON. It is streamed, since a large mesh runs to hundreds of megabytes.

use std::net::Ipv4Addr;

use ipnet::IpNet;
use serde::{Serialize, Serializer};

use super::lazy::List;
use super::parallel_links::ParallelLink;
use crate::labels::{Bypass, Label, LabelRange};
use crate::network::{Edge, Protection, Topology};
use crate::plan::{Blocked, Coverage, LabelSpace, Lsp, Overflow, Plan, Summary};
use crate::routing::Facility;

pub(super) const VERSION: u32 = 1;

impl Plan {
    /// Writes what `shimmer plan --json` prints.
    pub fn write_json(&self, out: impl std::io::Write) -> std::io::Result<()> {
        Ok(serde_json::to_writer(out, &document(self))?)
    }
}

impl Serialize for Plan {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        document(self).serialize(serializer)
    }
}

fn document(plan: &Plan) -> impl Serialize {
    let topology = &*plan.topology;
    let (branches, numbers) = (plan.branches(), plan.options.numbers());
    let table = |node| {
        let entries = plan
            .tables
            .of(topology, node)
            .flat_map(|(arc, table)| table.iter().map(move |entry| (arc, entry)));
        let entries = entries.map(|(arc, (&label, entry))| {
            let fed = branches.get(&(node, arc, label)).into_iter().flatten();
            EntryJson {
                from: arc.map(|arc| topology.name_of(topology.tail(arc))),
                in_link: arc.map(|arc| topology.position(arc.link())),
                label,
                out: &entry.out,
                next: entry.next.map(|arc| topology.name_of(topology.head(arc))),
                link: entry.next.map(|arc| topology.position(arc.link())),
                vpn: entry.vpn.map(|vpn| topology.sites.vpn_name(vpn)),
                replicate: fed.map(|lsp| &*lsp.name).collect(),
            }
        });
        (topology.name_of(node), entries.collect::<Vec<_>>())
    };
    Document {
        version: VERSION,
        network: &topology.name,
        routing: plan.options.routing.name(),
        method: plan.options.method.name(),
        php: plan.options.php,
        label_space: if plan.options.label_space == LabelSpace::PerLink {
            "per-link"
        } else {
            "per-router"
        },
        depth: plan.options.depth,
        label_range: (numbers != LabelRange::ALL).then_some([numbers.first, numbers.last]),
        parallel_links: ParallelLink::all(topology),
        summary: &plan.summary,
        lsps: List(
            plan.lsps
                .iter()
                .zip(plan.availabilities())
                .map(|(lsp, availability)| LspJson::new(lsp, availability, topology)),
        ),
        blocked: List(plan.blocked.iter().map(|blocked| BlockedJson::new(blocked, topology))),
        fast_reroute: plan.coverage(),
        bypasses: plan
            .bypasses
            .iter()
            .map(|(&facility, bypass)| BypassJson::new(facility, bypass, topology))
            .collect(),
        over_limit: plan.overflows(),
        tables: topology.node_ids().map(table).filter(|(_, entries)| !entries.is_empty()).collect(),
    }
}

#[derive(Serialize)]
struct Document<'a, Lsps, Blocked> {
    version: u32,
    network: &'a str,
    routing: &'a str,
    method: &'a str,
    php: bool,
    label_space: &'a str,
    #[serde(skip_serializing_if = "Option::is_none")]
    depth: Option<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    label_range: Option<[Label; 2]>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    parallel_links: Vec<ParallelLink>,
    summary: &'a Summary,
    lsps: Lsps,
    blocked: Blocked,
    #[serde(skip_serializing_if = "Option::is_none")]
    fast_reroute: Option<Coverage>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    bypasses: Vec<BypassJson<'a>>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    over_limit: Vec<Overflow<'a>>,
    #[serde(serialize_with = "as_map")]
    tables: Vec<(&'a str, Vec<EntryJson<'a>>)>,
}

fn as_map<S: Serializer>(
    pairs: &[(&str, impl Serialize)],
    serializer: S,
) -> Result<S::Ok, S::Error> {
    serializer.collect_map(pairs.iter().map(|(key, value)| (key, value)))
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
    #[serde(skip_serializing_if = "Option::is_none")]
    segment_of: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    protection: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    availability: Option<f64>,
    #[serde(flatten)]
    edge: EdgeJson<'a>,
}

/// The customer's ends of an LSP.
#[derive(Default, Serialize)]
pub(crate) struct SitesJson<'a> {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub from_site: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub to_site: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub vpn: Option<&'a str>,
}

impl<'a> SitesJson<'a> {
    pub fn new(edge: Edge, topology: &'a Topology) -> Self {
        let [from_site, to_site] = edge.site_names(topology);
        Self { from_site, to_site, vpn: edge.vpn.map(|vpn| topology.sites.vpn_name(vpn)) }
    }
}

#[derive(Default, Serialize)]
struct EdgeJson<'a> {
    #[serde(flatten)]
    sites: SitesJson<'a>,
    #[serde(skip_serializing_if = "Option::is_none")]
    fallback: Option<&'a str>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    take_over: bool,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    police: bool,
}

impl<'a> EdgeJson<'a> {
    fn new(edge: Edge, topology: &'a Topology) -> Self {
        Self {
            sites: SitesJson::new(edge, topology),
            fallback: edge.fallback.written(),
            take_over: edge.takes_over,
            police: edge.is_policed,
        }
    }
}

#[derive(Serialize)]
struct BlockedJson<'a> {
    name: &'a str,
    reason: &'a str,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    down: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    ingress: Option<&'a str>,
    #[serde(skip_serializing_if = "<[_]>::is_empty")]
    prefixes: &'a [IpNet],
    #[serde(flatten)]
    edge: EdgeJson<'a>,
}

impl<'a> BlockedJson<'a> {
    fn new(Blocked { name, reason, is_down, claim }: &'a Blocked, topology: &'a Topology) -> Self {
        let claim = claim.as_deref();
        Self {
            name,
            reason,
            down: *is_down,
            ingress: claim.map(|claim| topology.name_of(claim.ingress)),
            prefixes: claim.map_or(&[], |claim| &claim.prefixes),
            edge: claim.map(|claim| EdgeJson::new(claim.edge, topology)).unwrap_or_default(),
        }
    }
}

impl<'a> LspJson<'a> {
    fn new(lsp: &'a Lsp, availability: Option<f64>, topology: &'a Topology) -> Self {
        Self {
            name: &lsp.name,
            path: topology.names_on(&lsp.route),
            links: lsp.route.iter().map(|arc| topology.position(arc.link())).collect(),
            push: &lsp.push,
            probe: lsp.probe,
            bandwidth: lsp.bandwidth.as_f64(),
            prefixes: lsp.prefixes.iter().map(ToString::to_string).collect(),
            backup_of: lsp.backup_of.as_deref(),
            protection: (lsp.protection != Protection::None).then(|| lsp.protection.to_string()),
            availability,
            segment_of: lsp.part.as_ref().map(|part| &*part.of),
            edge: EdgeJson::new(lsp.edge, topology),
        }
    }
}

#[derive(Serialize)]
struct BypassJson<'a> {
    /// `link`, `node` if it goes round `next` too, or `srlg` if it is for that group of the link.
    protects: &'static str,
    #[serde(skip_serializing_if = "Option::is_none")]
    srlg: Option<&'a str>,
    /// The link that it protects, and the router that this leads to.
    link: usize,
    next: &'a str,
    path: Vec<&'a str>,
    links: Vec<usize>,
    push: &'a [Label],
    depth: usize,
    shares_risk: bool,
}

impl<'a> BypassJson<'a> {
    fn new(
        facility @ Facility { arc, .. }: Facility,
        bypass: &'a Bypass,
        topology: &'a Topology,
    ) -> Self {
        Self {
            protects: facility.kind(),
            srlg: facility.group_name(topology),
            link: topology.position(arc.link()),
            next: topology.name_of(topology.head(arc)),
            path: topology.names_on(&bypass.route),
            links: bypass.route.iter().map(|arc| topology.position(arc.link())).collect(),
            push: &bypass.push,
            depth: bypass.depth,
            shares_risk: bypass.shares_risk,
        }
    }
}

#[derive(Serialize)]
struct EntryJson<'a> {
    #[serde(skip_serializing_if = "Option::is_none")]
    from: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    in_link: Option<usize>,
    label: Label,
    out: &'a [Label],
    next: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    link: Option<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    vpn: Option<&'a str>,
    /// The segments of a multicast demand that each get a copy.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    replicate: Vec<&'a str>,
}
