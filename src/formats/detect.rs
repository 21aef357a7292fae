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
}

impl Format {
    /// Each with its name for `--format`, and what it is.
    pub const ALL: [(Self, &str, &str); 9] = [
        (Self::Network, "network", "Shimmer's own, in YAML or JSON"),
        (Self::Sndlib, "sndlib", "SNDlib's native text"),
        (Self::SndlibXml, "sndlib-xml", "SNDlib's XML"),
        (Self::Graphml, "graphml", "GraphML, as in the Internet Topology Zoo"),
        (Self::Gml, "gml", "GML, as in the Internet Topology Zoo"),
        (Self::NodeLink, "node-link", "NetworkX's node-link JSON, as in TopoHub"),
        (Self::Rocketfuel, "rocketfuel", "Rocketfuel's weights"),
        (Self::Repetita, "repetita", "A REPETITA .graph"),
        (Self::Rwa, "rwa", "An RWA benchmark's .net"),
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
        let mut opening = rows::lines(source.text).take(TITLE_LINES + 1);
        if opening.any(|line| repetita::heading(line, "demands").is_some()) {
            return Some(Format::Repetita);
        }
        is_traffic(source).then_some(Format::Rwa)
    }))
}

fn is_demands(source: &Source) -> bool {
    matches!(demands(source), Ok(Some(_)))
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
    if start.starts_with('{') {
        return Ok(Some(if is_node_link(start) { Format::NodeLink } else { Format::Network }));
    }
    let mut opening = rows::lines(start).take(TITLE_LINES + 1);
    Ok(opening.find_map(|line| match line {
        _ if network_file::is_opening(line) => Some(Format::Network),
        _ if sndlib::is_opening(line) => Some(Format::Sndlib),
        _ if repetita::heading(line, "nodes").is_some() => Some(Format::Repetita),
        _ if is_gml(line) => Some(Format::Gml),
        _ => None,
    }))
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
    let has = |key: &str| lower.contains(&format!("\"{key}\""));
    let has_own_keys = || {
        serde_json::from_str(text)
            .is_ok_and(|Keys { edges, multigraph, graph }| edges.or(multigraph).or(graph).is_some())
    };
    !has("endpoints")
        && (has("source") && has("target")
            || (has("edges") || has("graph") || has("multigraph")) && has_own_keys())
}
