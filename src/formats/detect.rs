//! Tells formats apart by their contents.

use serde::Deserialize;
use serde::de::IgnoredAny;

use super::rows::{self, TITLE_LINES};
use super::{Fault, Source, network_file, repetita, rocketfuel, rwa, sndlib, xml};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Format {
    Network,
    Sndlib,
    SndlibXml,
    Graphml,
    Gml,
    NodeLink,
    Rocketfuel,
    Repetita,
    Rwa,
    Containerlab,
}

impl Format {
    /// Each with its name for `--format`, and what it is.
    pub const ALL: [(Self, &str, &str); 10] = [
        (Self::Network, "network", "Shimmer's own, in YAML or JSON"),
        (Self::Sndlib, "sndlib", "SNDlib's native text"),
        (Self::SndlibXml, "sndlib-xml", "SNDlib's XML"),
        (Self::Graphml, "graphml", "GraphML, as in the Internet Topology Zoo"),
        (Self::Gml, "gml", "GML, as in the Internet Topology Zoo"),
        (Self::NodeLink, "node-link", "NetworkX's node-link JSON, as in TopoHub"),
        (Self::Rocketfuel, "rocketfuel", "Rocketfuel's weights"),
        (Self::Repetita, "repetita", "A REPETITA .graph"),
        (Self::Rwa, "rwa", "An RWA benchmark's .net"),
        (Self::Containerlab, "clab", "containerlab's .clab.yml or topology-data.json"),
    ];
}

pub(super) fn network(source: &Source) -> Result<Format, Fault> {
    if let Some(format) = by_opening(source)? {
        return Ok(format);
    }
    let opening = || rows::lines(source.text).take(TITLE_LINES + 1);
    let first = opening().next().unwrap_or_default();
    if opening().any(rwa::is_heading) {
        Ok(Format::Rwa)
    } else if opening().any(rocketfuel::is_row) {
        Ok(Format::Rocketfuel)
    } else if is_demands(source) {
        Err(Fault::near(first, "this holds demands, not a network; pass it with --demands"))
    } else if first.is_empty() || first.contains(':') || first.starts_with(['-', '%']) {
        // Most likely a network file gone wrong, about which its own reader has more to say.
        Ok(Format::Network)
    } else {
        let formats = Format::ALL.map(|(_, name, _)| name).join(", ");
        Err(Fault::near(
            first,
            format!(
                "this is in no known format; --format takes {formats}, and CSV goes to --demands"
            ),
        ))
    }
}

/// `None` stands for CSV, which has no mark of its own.
pub(super) fn demands(source: &Source) -> Result<Option<Format>, Fault> {
    Ok(by_opening(source)?.or_else(|| {
        if is_repetita_demands(source) {
            return Some(Format::Repetita);
        }
        is_traffic(source).then_some(Format::Rwa)
    }))
}

fn is_demands(source: &Source) -> bool {
    matches!(demands(source), Ok(Some(_)))
}

/// `DEMANDS 2024` may as well be a title, so the line below it must fit too.
fn is_repetita_demands(source: &Source) -> bool {
    let mut lines = rows::lines(source.text)
        .take(TITLE_LINES + 2)
        .skip_while(|line| repetita::heading(line, "demands").is_none());
    let fits = |line| {
        rows::words(line).any(|word| word.eq_ignore_ascii_case("label"))
            || rows::words(line).count() == 4 && rows::words(line).nth(1).is_some_and(rwa::is_count)
    };
    lines.next().is_some() && lines.next().is_none_or(fits)
}

/// A count, and then rows of two numbers.
fn is_traffic(source: &Source) -> bool {
    let mut lines = rows::lines(source.text)
        .take(TITLE_LINES + 2)
        .skip_while(|line| !rwa::is_count(line) && !line.contains([',', ';', '\t']));
    lines.next().is_some_and(rwa::is_count) && lines.next().is_none_or(rwa::is_heading)
}

/// The formats that announce themselves.
fn by_opening(source: &Source) -> Result<Option<Format>, Fault> {
    let start = source.text.trim_start();
    if start.starts_with('<') {
        return match xml::root_name(start) {
            name if name.eq_ignore_ascii_case("graphml") => Ok(Some(Format::Graphml)),
            name if name.eq_ignore_ascii_case("network") => Ok(Some(Format::SndlibXml)),
            name => Err(Fault::near(
                name,
                format!("this XML starts with <{name}>, so it is neither GraphML nor SNDlib"),
            )),
        };
    }
    if start.starts_with("```") {
        return Err(Fault::near(
            start,
            "this is a Markdown fence; remove it, and the one at the end",
        ));
    }
    if start.starts_with("//") && start.contains('{') {
        return Err(Fault::near(start, "JSON has no comments, and YAML's start with #"));
    }
    if super::containerlab::is_one(start) {
        return Ok(Some(Format::Containerlab));
    }
    if start.starts_with('{') {
        return Ok(Some(if is_node_link(start) { Format::NodeLink } else { Format::Network }));
    }
    // A title may well read `Name: Abilene` or `Demands: May`.
    let is_yaml = rows::lines(start).take(TITLE_LINES + 1).any(network_file::is_opening)
        && rows::lines(start).any(opens_collection);
    let mut opening = rows::lines(start).take(TITLE_LINES + 1);
    Ok(opening.find_map(|line| match line {
        _ if is_yaml && network_file::is_opening(line) => Some(Format::Network),
        _ if sndlib::is_opening(line) => Some(Format::Sndlib),
        _ if repetita::heading(line, "nodes").is_some() => Some(Format::Repetita),
        _ if is_gml(line) => Some(Format::Gml),
        _ => None,
    }))
}

fn opens_collection(line: &str) -> bool {
    line.split_once(':').is_some_and(|(_, value)| {
        matches!(value.trim_start().bytes().next(), None | Some(b'[' | b'{' | b'#' | b'&' | b'!'))
    }) && network_file::is_opening(line)
}

fn is_gml(line: &str) -> bool {
    let (key, _) = line.split_once('[').unwrap_or((line, ""));
    key.split_whitespace().next_back().is_some_and(|key| key.eq_ignore_ascii_case("graph"))
        && (line.contains('[') || line.len() == "graph".len())
}

/// Both are JSON with `nodes` and `links`, but only one has `endpoints`.
fn is_node_link(text: &str) -> bool {
    #[derive(Deserialize)]
    struct Keys {
        edges: Option<IgnoredAny>,
        multigraph: Option<IgnoredAny>,
        graph: Option<IgnoredAny>,
    }
    let lower = text.to_ascii_lowercase();
    let has = |key: &str| {
        lower.split(&format!("\"{key}\"")).skip(1).any(|rest| rest.trim_start().starts_with(':'))
    };
    let has_own_keys = || {
        serde_json::from_str(text)
            .is_ok_and(|Keys { edges, multigraph, graph }| edges.or(multigraph).or(graph).is_some())
    };
    // Only the network file has its nodes in a map, where their names are keys.
    let maps_nodes = lower.split_once("\"nodes\"").is_some_and(|(_, rest)| {
        rest.trim_start().trim_start_matches(':').trim_start().starts_with('{')
    });
    !has("endpoints")
        && !maps_nodes
        && (has("source") && has("target")
            || (has("edges") || has("graph") || has("multigraph")) && has_own_keys())
}
