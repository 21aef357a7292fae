//! Tells formats apart by their contents.

use rustc_hash::FxHashSet;
use serde::Deserialize;
use serde::de::IgnoredAny;

use super::rows::{self, TITLE_LINES};
use super::{
    Fault, Source, containerlab, dot, foreign, gnpy, net2plan, netlab, network_file, repetita,
    rocketfuel, rwa, sndlib, xml,
};
use crate::Remedy;

/// A format in which a network can be written.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Format {
    /// Shimmer's network file.
    Network,
    /// A table of links.
    Links,
    /// A table of links below their count.
    CountedLinks,
    /// An adjacency matrix.
    Adjacency,
    /// A workbook.
    Workbook,
    /// GraphML.
    Graphml,
    /// GML.
    Gml,
    /// Graphviz DOT.
    Dot,
    /// Node-link JSON.
    NodeLink,
    /// SNDlib's native text.
    Sndlib,
    /// SNDlib's XML.
    SndlibXml,
    /// Rocketfuel's weights.
    Rocketfuel,
    /// A REPETITA graph.
    Repetita,
    /// An RWA benchmark.
    Rwa,
    /// A Net2Plan design.
    Net2plan,
    /// GNPy's JSON.
    Gnpy,
    /// A containerlab lab.
    Containerlab,
    /// A netlab topology.
    Netlab,
}

impl Format {
    /// In order, each with its name for `--format`, and what it is.
    pub(crate) const ALL: [(Self, &str, &str); 18] = [
        (Self::Network, "network", "Shimmer's network file"),
        (Self::Links, "links", "a table of links"),
        (Self::CountedLinks, "counted-links", "a table of links below their count"),
        (Self::Adjacency, "adjacency", "an adjacency matrix"),
        (Self::Workbook, "workbook", "a workbook"),
        (Self::Graphml, "graphml", "GraphML"),
        (Self::Gml, "gml", "GML"),
        (Self::Dot, "dot", "Graphviz DOT"),
        (Self::NodeLink, "node-link", "node-link JSON"),
        (Self::Sndlib, "sndlib", "SNDlib's native text"),
        (Self::SndlibXml, "sndlib-xml", "SNDlib's XML"),
        (Self::Rocketfuel, "rocketfuel", "Rocketfuel's weights"),
        (Self::Repetita, "repetita", "a REPETITA graph"),
        (Self::Rwa, "rwa", "an RWA benchmark"),
        (Self::Net2plan, "net2plan", "a Net2Plan design"),
        (Self::Gnpy, "gnpy", "GNPy's JSON"),
        (Self::Containerlab, "clab", "a containerlab lab"),
        (Self::Netlab, "netlab", "a netlab topology"),
    ];

    pub(super) fn title(self) -> &'static str {
        Self::ALL[self as usize].2
    }
}

/// `None` if it is a table or nothing known, since a table has no mark of its own.
pub(super) fn network(source: &Source) -> Result<Option<Format>, Fault> {
    if let Some(format) = by_opening(source)? {
        return Ok(Some(format));
    }
    foreign::check_text(source.text)?;
    let opening = || rows::lines(source.text).take(TITLE_LINES + 1);
    let is_yaml =
        |line: &str| line.contains("endpoints:") || line.starts_with("- ") && line.contains(':');
    if source.options.merge_cities || opening().any(rocketfuel::is_row) {
        Ok(Some(Format::Rocketfuel))
    } else if rwa::is_one(source.text) {
        Ok(Some(Format::Rwa))
    } else if is_repetita_demands(source) || is_traffic(source) && has_repeats(source) {
        Err(holds_demands(source.text.trim_start()))
    } else {
        Ok(opening().any(is_yaml).then_some(Format::Network))
    }
}

/// For a text that is no table either.
pub(super) fn last_resort(source: &Source) -> Result<Format, Fault> {
    let first = rows::lines(source.text).next().unwrap_or_default();
    if first.is_empty() || first.contains(':') || first.starts_with(['-', '%']) {
        // Most likely a network file gone wrong, about which its own reader has more to say.
        return Ok(Format::Network);
    }
    let formats = Format::ALL.map(|(_, name, _)| name).join(", ");
    let cause = format!("this is in no known format; those are {formats}");
    Err(Fault::near(first, cause).remedied([Remedy::new("format", "NAME")]))
}

pub(super) fn holds_demands(text: &str) -> Fault {
    Fault::near(text, "this holds demands, not a network, unless its rows are links")
        .remedied([Remedy::new("demands", "FILE"), Remedy::new("format", "links")])
}

/// Lightpaths repeat, and links hardly do.
fn has_repeats(source: &Source) -> bool {
    let lines = || rows::lines(source.text).take(1_000);
    source.is_named("trf") || 10 * lines().collect::<FxHashSet<_>>().len() < 9 * lines().count()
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
            name if !name.eq_ignore_ascii_case("network") => Err(foreign::refuse_xml(start)),
            _ if net2plan::is_one(start) => Ok(Some(Format::Net2plan)),
            _ => Ok(Some(Format::SndlibXml)),
        };
    }
    if dot::is_one(start) {
        return Ok(Some(Format::Dot));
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
    if start.starts_with('{') && !start.contains("endpoints") {
        if gnpy::is_one(start) {
            return Ok(Some(Format::Gnpy));
        }
        foreign::check_json(start)?;
    }
    if containerlab::is_one(start) {
        return Ok(Some(Format::Containerlab));
    }
    if start.starts_with('{') {
        return Ok(Some(if is_node_link(start) { Format::NodeLink } else { Format::Network }));
    }
    if start.contains("node_definition:") {
        foreign::check_text(start)?;
    }
    if netlab::is_one(source) {
        return Ok(Some(Format::Netlab));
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
            || has("id") && has("links") && (has("src") || has("from"))
            || (has("edges") || has("graph") || has("multigraph")) && has_own_keys())
}
