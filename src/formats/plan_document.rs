//! A plan's JSON as it is written, before it has met a network.

use std::collections::BTreeMap;
use std::net::Ipv4Addr;

use serde::Deserialize;

use super::Fault;
use super::parallel_links::ParallelLink;
use super::plan_json::VERSION;

impl Document {
    pub fn parse(json: &[u8]) -> Result<Self, Fault> {
        #[derive(Deserialize)]
        struct Versioned {
            version: u32,
        }
        let document: serde_json::Result<Self> = serde_json::from_slice(json);
        // Another version may have other fields, and its number is then the better cause.
        let version = match &document {
            Ok(document) => document.version,
            Err(_) => serde_json::from_slice(json).map_or(VERSION, |it: Versioned| it.version),
        };
        if version != VERSION {
            let cause = format!("this Shimmer reads plans of version {VERSION}, not {version}");
            return Err(Fault::new(cause));
        }
        document.map_err(|error| {
            let fault = Fault::from(error);
            let cause = format!("this is not a plan as Shimmer saves it in JSON: {}", fault.cause);
            let line = fault.line_in("");
            fault.restated(line, cause)
        })
    }
}

#[derive(Deserialize)]
pub(super) struct Document {
    pub version: u32,
    pub routing: Option<String>,
    pub method: Option<String>,
    pub php: bool,
    pub label_space: Option<String>,
    pub depth: Option<usize>,
    pub label_range: Option<[u32; 2]>,
    #[serde(default)]
    pub parallel_links: Vec<ParallelLink>,
    pub summary: Summary,
    pub lsps: Vec<LspJson>,
    pub blocked: Vec<BlockedJson>,
    pub fast_reroute: Option<FastRerouteJson>,
    #[serde(default)]
    pub bypasses: Vec<BypassJson>,
    pub tables: BTreeMap<String, Vec<EntryJson>>,
}

#[derive(Deserialize)]
pub(super) struct Summary {
    pub lower_bound: usize,
    pub table_lower_bound: Option<usize>,
    pub max_depth: usize,
    pub peak_utilisation: Option<f64>,
    pub peak_lower_bound: Option<f64>,
}

#[derive(Deserialize)]
pub(super) struct LspJson {
    pub name: String,
    pub path: Vec<String>,
    pub links: Option<Vec<usize>>,
    pub push: Vec<u32>,
    pub probe: Ipv4Addr,
    #[serde(default)]
    pub bandwidth: f64,
    #[serde(default)]
    pub prefixes: Vec<String>,
    pub backup_of: Option<String>,
    pub segment_of: Option<String>,
    pub protection: Option<String>,
    #[serde(flatten)]
    pub edge: EdgeJson,
}

#[derive(Deserialize)]
pub(super) struct EdgeJson {
    pub from_site: Option<String>,
    pub to_site: Option<String>,
    pub vpn: Option<String>,
    pub fallback: Option<String>,
    #[serde(default)]
    pub take_over: bool,
    #[serde(default)]
    pub police: bool,
}

#[derive(Deserialize)]
pub(super) struct BlockedJson {
    pub name: String,
    pub reason: String,
    #[serde(default)]
    pub down: bool,
    pub ingress: Option<String>,
    #[serde(default)]
    pub prefixes: Vec<String>,
    #[serde(flatten)]
    pub edge: EdgeJson,
}

#[derive(Deserialize)]
pub(super) struct FastRerouteJson {
    pub protects: String,
}

#[derive(Deserialize)]
pub(super) struct BypassJson {
    pub protects: String,
    pub srlg: Option<String>,
    pub link: usize,
    pub next: String,
    pub path: Vec<String>,
    pub links: Vec<usize>,
    pub push: Vec<u32>,
    pub depth: usize,
}

#[derive(Deserialize)]
pub(super) struct EntryJson {
    pub from: Option<String>,
    pub in_link: Option<usize>,
    pub label: u32,
    pub out: Vec<u32>,
    pub next: Option<String>,
    pub link: Option<usize>,
    pub vpn: Option<String>,
}
