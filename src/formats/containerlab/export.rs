//! A running lab's `topology-data.json`. Since containerlab 0.71 a link's ends are under
//! `endpoints`; before, they stood in the link itself.

use super::hosts::{Host, LABELS};
use super::lab::{End, Lab, VARS};
use super::topology_file::END;
use crate::formats::document::{self, Field, Shape};
use crate::formats::{Fault, Notes, Source};
use crate::network::Network;

const NODE: Shape =
    Shape::Open(&[("kind", Shape::Scalar), ("longname", Shape::Scalar), ("labels", LABELS)]);
const LINK: Shape = Shape::Open(&[
    ("endpoints", Shape::Open(&[("a", END), ("z", END)])),
    ("a", END),
    ("z", END),
    ("vars", VARS),
]);
const FILE: Shape = Shape::Open(&[
    ("name", Shape::Name),
    ("nodes", Shape::Named(&NODE)),
    ("links", Shape::List(&LINK)),
]);

pub(super) fn read(source: &Source, notes: &mut Notes) -> Result<Network, Fault> {
    document::read(source, &FILE, |file| {
        let nodes = file.get("nodes").ok_or_else(|| {
            file.mistake(
                "it lists no nodes, as when containerlab's export has failed; pass the .clab.yml",
            )
        })?;
        let name = file.get("name");
        let name = name.as_ref().map_or(source.stem, Field::text);
        let mut lab = Lab::new(name, source, notes).map_err(|invalid| file.refuse(invalid))?;
        for (node, attributes) in nodes.entries() {
            let [kind, container] = ["kind", "longname"]
                .map(|key| attributes.get(key).map(|value| value.text().to_owned()));
            let (Some(kind), Some(container)) = (kind, container) else {
                return Err(attributes
                    .mistake(format!("the node {node:?} needs a `kind` and a `longname`")));
            };
            let added = match Host::marked(&[attributes], &container)? {
                Some(host) => lab.add_host(node, host),
                None => lab.add_node(node, &kind, &container),
            };
            added.map_err(|invalid| attributes.refuse(invalid))?;
        }
        for item in file.get("links").iter().flat_map(Field::items) {
            let holder = item.get("endpoints").unwrap_or(item);
            lab.add_link(
                &item,
                ["a", "z"]
                    .into_iter()
                    .filter_map(|key| holder.get(key))
                    .map(|end| End::of(&end))
                    .collect::<Result<_, _>>()?,
            )?;
        }
        lab.finish().map_err(|invalid| file.refuse(invalid))
    })
}
