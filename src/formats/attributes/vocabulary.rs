//! What an attribute's name says about it. `docs/importing.md` lists the same names.

use super::Role;
use crate::network::Unit;

#[derive(Clone, Copy, PartialEq)]
pub(in crate::formats) enum Owner {
    Node,
    Link,
}

/// How far a name may be believed.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::formats) enum Trust {
    /// A value that does not fit the role is a mistake.
    Sure,
    /// As `Sure` in a table's heading. Elsewhere it is as `Possible`.
    Likely,
    /// A value that does not fit leaves the attribute unused.
    Possible,
    /// It is any text, and counts where it is a rate such as `10 Gbps`.
    IfRate,
    /// It is never taken unasked, but the user is told of it.
    Resembles,
}

#[derive(Clone)]
pub(in crate::formats) struct Meaning {
    pub role: Role,
    /// Of the attributes for one role, the lowest is taken.
    pub rank: usize,
    pub trust: Trust,
    /// For numbers that have none of their own.
    pub unit: Option<String>,
}

use Trust::{IfRate, Likely, Possible, Resembles, Sure};

/// In order of precedence, in lower case and without marks. A `*` stands for any letters.
type Vocabulary = &'static [(Role, Trust, &'static [&'static str])];

const OF_NODES: Vocabulary = &[
    (Role::Name, Sure, &["label", "name", "nodelabel", "id"]),
    (Role::Longitude, Sure, &["longitude", "lon"]),
    (Role::Longitude, Likely, &["lng", "long"]),
    (Role::Latitude, Sure, &["latitude", "lat"]),
    (Role::X, Possible, &["x", "xcoord", "posx"]),
    (Role::Y, Possible, &["y", "ycoord", "posy"]),
    (Role::Name, Resembles, &["*name", "*label", "city", "title", "text", "description"]),
    (Role::Capacity, Resembles, &["*capacity*", "*bandwidth*"]),
    (Role::Metric, Resembles, &["*cost*"]),
    (Role::Bandwidth, Resembles, &["*demand*", "*traffic*"]),
];

const OF_LINKS: Vocabulary = &[
    (Role::Capacity, Sure, &["linkspeedraw", "capacity", "bandwidth"]),
    (Role::Capacity, Likely, &["bw", "speed", "linkspeed", "linkbandwidth", "linkbw"]),
    (Role::Capacity, Likely, &["bitrate", "datarate", "linerate"]),
    (Role::Metric, Sure, &["metric", "weight"]),
    (Role::Metric, Likely, &["cost", "igpmetric", "igpcost", "igpweight", "ospfcost"]),
    (Role::Metric, Likely, &["isismetric", "isiscost", "linkmetric", "linkweight", "linkcost"]),
    (Role::Length, Sure, &["length", "dist"]),
    (Role::Length, Likely, &["distance", "km", "linklength", "fibrelength", "fiberlength"]),
    (Role::Srlg, Likely, &["srlg", "srlgs"]),
    (Role::Availability, Possible, &["availability"]),
    (Role::Directed, Possible, &["directed", "oneway"]),
    (Role::Metric, Resembles, &["*cost*", "*metric*", "*weight*", "*delay*", "*latency*", "value"]),
    (
        Role::Bandwidth,
        Resembles,
        &["*used*", "*spare*", "*free*", "*residual*", "*utili*", "*reserved*"],
    ),
    (Role::Capacity, Possible, &["*cap*"]),
    (Role::Capacity, IfRate, &["linklabel", "linktype", "label", "rate", "type", "description"]),
    (Role::Capacity, IfRate, &["xlabel", "headlabel", "taillabel"]),
    (Role::Capacity, Resembles, &["*bandwidth*", "bw*", "*bw", "*speed", "*throughput*", "*rate"]),
    (Role::Length, Resembles, &["*length*", "*distance*"]),
    (Role::Bandwidth, Resembles, &["*demand*", "*traffic*", "flow", "load", "volume"]),
];

/// These have `cap` in them for other reasons.
const FALSE_FRIENDS: [&str; 7] =
    ["caption", "capital", "capex", "scape", "encap", "capabil", "captur"];

/// The units of length, in kilometres.
const LENGTHS: [(&[&str], f64); 3] = [
    (&["km", "kms", "kilometres", "kilometers"], 1.0),
    (&["m", "metres", "meters"], 1e-3),
    (&["mi", "miles"], 1.609_344),
];

pub(super) fn kilometres_in(unit: &str) -> Option<f64> {
    let is_named = |names: &[&str]| names.iter().any(|name| name.eq_ignore_ascii_case(unit));
    LENGTHS.iter().find(|(names, _)| is_named(names)).map(|&(_, size)| size)
}

pub(super) fn meaning(owner: Owner, name: &str) -> Option<Meaning> {
    let (stem, unit) = split_unit(name);
    let folded = fold(stem);
    if FALSE_FRIENDS.iter().any(|word| folded.contains(word)) || unit_of(name).is_some() {
        return None;
    }
    // A heading that is only a unit says what it heads.
    if owner == Owner::Link && name.len() > 2 && Unit::named(name).is_some() {
        return meaning(owner, &format!("cap ({name})"));
    }
    let vocabulary = if owner == Owner::Node { OF_NODES } else { OF_LINKS };
    let patterns = vocabulary
        .iter()
        .flat_map(|&(role, trust, patterns)| patterns.iter().map(move |it| (role, trust, *it)));
    let (rank, (role, trust, _)) =
        patterns.enumerate().find(|(_, (.., pattern))| fits(pattern, &folded))?;
    let is_understood = |unit: &str| match role {
        Role::Capacity => {
            Unit::named(unit).is_some() || Unit::shown_by(&format!("1{unit}")).is_some()
        }
        Role::Length => kilometres_in(unit).is_some(),
        _ => true,
    };
    let trust = if unit.is_none_or(is_understood) { trust } else { Resembles };
    let unit = unit.or((folded == "linkspeedraw").then_some("bps"));
    Some(Meaning { role, rank, trust, unit: unit.map(String::from) })
}

/// For an attribute such as `LinkSpeedUnits`, the folded name of the one whose unit it holds. It is
/// empty for a plain `unit`.
pub(super) fn unit_of(name: &str) -> Option<String> {
    let folded = fold(name);
    folded.strip_suffix("units").or(folded.strip_suffix("unit")).map(String::from)
}

/// Parts a name such as `bw_mbps`, `lengthInKm` or `Capacity (Gbit/s)` from its unit.
pub(super) fn split_unit(name: &str) -> (&str, Option<&str>) {
    if let Some((stem, unit)) = name.split_once(['(', '[', '（']) {
        return (stem, Some(unit.trim_matches([')', ']', '）', ' ']).trim_start_matches("in ")));
    }
    let starts_word = |&(at, letter): &(usize, char)| {
        name[..at].ends_with([' ', '_', '-', '.'])
            || letter.is_uppercase() && name[..at].ends_with(char::is_lowercase)
    };
    let Some((at, _)) = name.char_indices().rev().find(starts_word) else { return (name, None) };
    let (stem, unit) = name.split_at(at);
    if kilometres_in(unit).is_none() && (unit.len() < 2 || Unit::named(unit).is_none()) {
        return (name, None);
    }
    let stem = stem.trim_end_matches([' ', '_', '-', '.']);
    let mut endings = ["In", " in", "_in"].into_iter();
    (endings.find_map(|ending| stem.strip_suffix(ending)).unwrap_or(stem), Some(unit))
}

/// In lower case, and with nothing but letters and digits.
pub(in crate::formats) fn fold(name: &str) -> String {
    name.chars().filter(|letter| letter.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

fn fits(pattern: &str, folded: &str) -> bool {
    let word = pattern.trim_matches('*');
    match (pattern.starts_with('*'), pattern.ends_with('*')) {
        (true, true) => folded.contains(word),
        (true, false) => folded.ends_with(word),
        (false, true) => folded.starts_with(word),
        (false, false) => folded == word,
    }
}

/// What a heading may say beside which end it is.
const FILLERS: [&str; 15] = [
    "node", "router", "site", "city", "device", "switch", "host", "vertex", "endpoint", "end",
    "side", "location", "pop", "name", "id",
];

/// A folded name, and what is left of it as its fillers go one by one.
fn stems(folded: &str) -> impl Iterator<Item = &str> {
    fn shorten<'a>(name: &&'a str) -> Option<&'a str> {
        FILLERS.iter().find_map(|filler| name.strip_prefix(filler).or(name.strip_suffix(filler)))
    }
    std::iter::successors(Some(folded), shorten).take(4)
}

/// Which end of a link a name such as `source`, `Node Z` or `FromNodeId` stands for.
pub(in crate::formats) fn end_named(name: &str) -> Option<usize> {
    const ENDS: [&[&str]; 2] = [
        &["from", "source", "src", "origin", "start", "local", "left", "first", "a", "u", "i", "1"],
        &[
            "to",
            "target",
            "dst",
            "dest",
            "destination",
            "sink",
            "end",
            "remote",
            "peer",
            "neighbor",
            "neighbour",
            "right",
            "second",
            "b",
            "z",
            "v",
            "j",
            "2",
        ],
    ];
    stems(&fold(name)).find_map(|stem| ENDS.iter().position(|names| names.contains(&stem)))
}

/// Whether a name such as `Router` or `hostname` stands for a node, and for neither end.
pub(in crate::formats) fn names_a_node(name: &str) -> bool {
    let folded = fold(name);
    !["", "id", "name"].contains(&&*folded) && stems(&folded).any(str::is_empty)
}

/// Whether the corner of a matrix, as in `to \ from`, says that its rows are the targets.
pub(in crate::formats) fn is_transposed(corner: &str) -> bool {
    let parts = split_unit(corner).0.split_once(['\\', '/']);
    parts.is_some_and(|(side, top)| [side, top].map(end_named) == [Some(1), Some(0)])
}
