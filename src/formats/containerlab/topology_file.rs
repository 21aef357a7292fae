//! A `.clab.yml`. Of all that a node inherits, only its kind and labels matter here.

use std::path::Path;
use std::process::Command;

use rustc_hash::FxHashMap;

use super::hosts::{Host, LABELS};
use super::lab::{End, Lab, VARS};
use crate::formats::document::{self, Field, Mistake, Shape};
use crate::formats::network_file::address;
use crate::formats::{Fault, Notes, Source};
use crate::network::Network;

const NODE: Shape =
    Shape::Open(&[("kind", Shape::Scalar), ("group", Shape::Scalar), ("labels", LABELS)]);
pub(super) const END: Shape = Shape::Open(&[
    ("node", Shape::Name),
    ("interface", Shape::Name),
    ("ipv4", Shape::Scalar),
    ("ipv6", Shape::Scalar),
]);
const LINK: Shape = Shape::Open(&[
    ("endpoints", Shape::List(&Shape::TextOr(&END))),
    ("ipv4", Shape::List(&Shape::Scalar)),
    ("ipv6", Shape::List(&Shape::Scalar)),
    ("vars", VARS),
]);
/// The keys of `topology`, which lose their meaning when they lose their indentation.
const INNER_KEYS: [&str; 5] = ["defaults", "kinds", "groups", "nodes", "links"];
const FILE: Shape = Shape::Wide(&[
    ("name", Shape::Name),
    // Empty is not the same as absent here.
    ("prefix", Shape::TextOr(&Shape::Scalar)),
    (
        "topology",
        Shape::Open(&[
            ("defaults", NODE),
            ("kinds", Shape::Named(&NODE)),
            ("groups", Shape::Named(&NODE)),
            ("nodes", Shape::Named(&NODE)),
            ("links", Shape::List(&LINK)),
        ]),
    ),
]);

pub(super) fn read(source: &Source, notes: &mut Notes) -> Result<Network, Fault> {
    document::read(source, &FILE, |file| {
        if let Some((key, stray)) = file.entries().find(|(key, _)| INNER_KEYS.contains(key)) {
            return Err(stray.mistake(format!("`{key}` belongs under `topology`")));
        }
        let name = with_git(
            file.get("name").ok_or_else(|| file.mistake("a lab needs a `name`"))?.text(),
            source.path,
        );
        let topology =
            file.get("topology").ok_or_else(|| file.mistake("a lab needs a `topology`"))?;
        let nodes = topology.get("nodes").ok_or_else(|| topology.mistake("a lab needs `nodes`"))?;
        let prefix = match file.get("prefix").as_ref().map_or("clab", Field::text) {
            "" => String::new(),
            "__lab-name" => format!("{name}-"),
            prefix => format!("{prefix}-{name}-"),
        };
        let mut lab = Lab::new(&name, source, notes).map_err(|invalid| file.refuse(invalid))?;
        let inheritance = Inheritance::new(&topology);
        let [groups, kinds, defaults] =
            ["groups", "kinds", "defaults"].map(|key| topology.get(key));
        for (node, attributes) in nodes.entries() {
            let kind = inheritance
                .kind(&attributes)
                .ok_or_else(|| attributes.mistake(format!("the node {node:?} has no `kind`")))?;
            let prefix = if kind.eq_ignore_ascii_case("ext-container") { "" } else { &prefix };
            let of_kind = kinds.as_ref().and_then(|kinds| kinds.get(&kind));
            let group = text(&attributes, "group").or_else(|| text(of_kind.as_ref()?, "group"));
            let group = group.or(inheritance.default_group.clone());
            let of_group = groups.as_ref().zip(group).and_then(|(groups, name)| groups.get(&name));
            let holders: Vec<Field> =
                [Some(attributes), of_group, of_kind, defaults].into_iter().flatten().collect();
            let container = format!("{prefix}{node}");
            let added = match Host::marked(&holders, &container)? {
                Some(host) => lab.add_host(node, host),
                None => lab.add_node(node, &kind, &container),
            };
            added.map_err(|invalid| attributes.refuse(invalid))?;
        }
        for item in topology.get("links").iter().flat_map(Field::items) {
            lab.add_link(&item, ends(&item)?)?;
        }
        lab.finish().map_err(|invalid| topology.refuse(invalid))
    })
}

struct Inheritance {
    kinds_of_groups: FxHashMap<String, String>,
    default_group: Option<String>,
    default_kind: Option<String>,
}

fn text(field: &Field, key: &str) -> Option<String> {
    field.get(key).map(|value| value.text().to_owned())
}

impl Inheritance {
    fn new(topology: &Field) -> Self {
        let (groups, defaults) = (topology.get("groups"), topology.get("defaults"));
        let groups = groups.iter().flat_map(Field::entries);
        let [default_group, default_kind] =
            ["group", "kind"].map(|key| text(defaults.as_ref()?, key));
        Self {
            kinds_of_groups: groups
                .filter_map(|(name, group)| Some((name.to_owned(), text(&group, "kind")?)))
                .collect(),
            default_group,
            default_kind,
        }
    }

    fn kind(&self, node: &Field) -> Option<String> {
        let mut groups = text(node, "group").into_iter().chain(self.default_group.clone());
        text(node, "kind")
            .or_else(|| groups.find_map(|group| self.kinds_of_groups.get(&group).cloned()))
            .or(self.default_kind.clone())
    }
}

/// None for the extended links that have only one end in the lab.
fn ends(link: &Field) -> Result<Vec<End>, Mistake> {
    let Some(endpoints) = link.get("endpoints") else { return Ok(Vec::new()) };
    if endpoints.items().len() != 2 {
        return Err(endpoints.mistake("a link needs exactly two endpoints"));
    }
    let addresses = link.get("ipv4");
    let mut addresses = addresses.iter().flat_map(Field::items);
    let ipv6 = link.get("ipv6");
    let mut ipv6 = ipv6.iter().flat_map(Field::items);
    let end = |end: Field| {
        let ipv6 = ipv6.next().and_then(|given| given.text().parse().ok());
        let given = addresses.next().filter(|given| !given.text().is_empty());
        let address = given
            .map(|given| address(given.text()).map_err(|invalid| given.refuse(invalid)))
            .transpose()?;
        match end.text().split_once(':') {
            Some((node, interface)) => {
                Ok(End { node: node.into(), interface: interface.into(), address, ipv6 })
            }
            None if end.text().is_empty() => End::of(&end),
            None => Err(end.mistake(format!("{:?} is not NODE:INTERFACE", end.text()))),
        }
    };
    endpoints.items().map(end).collect()
}

/// A lab may be named after the branch or commit that its file is on.
fn with_git(name: &str, file: &Path) -> String {
    let queries = [("__gitBranch__", "--abbrev-ref"), ("__gitHash__", "--short=7")];
    queries.into_iter().filter(|(mark, _)| name.contains(mark)).fold(
        name.to_owned(),
        |name, (mark, form)| {
            let directory =
                file.parent().filter(|directory| directory.is_dir()).unwrap_or(Path::new("."));
            let output = Command::new("git")
                .args(["rev-parse", form, "HEAD"])
                .current_dir(directory)
                .output();
            let answer = output
                .ok()
                .filter(|output| output.status.success())
                .and_then(|output| String::from_utf8(output.stdout).ok());
            name.replace(mark, &answer.as_deref().map_or("none", str::trim).replace('/', "-"))
        },
    )
}
