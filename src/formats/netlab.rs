//! netlab's topology files. A link may be `a-b`, a list of nodes, or a map of nodes and attributes.

use super::attributes::Attribute;
use super::document::{self, Field, Mistake, Shape};
use super::import::Graph;
use super::{Fault, Notes, Source, number};
use crate::network::{Network, suggestion};

/// Top-level keys that netlab has, and the network file does not.
const OWN_KEYS: [&str; 9] = [
    "provider",
    "defaults",
    "module",
    "groups",
    "plugin",
    "addressing",
    "vlans",
    "vrfs",
    "validate",
];

pub(super) fn is_one(source: &Source) -> bool {
    let has = |keys: &[&str]| {
        let mut starts = source.text.lines().filter_map(|line| line.split_once([':', '.']));
        starts.any(|(key, _)| keys.contains(&key.trim_end()))
    };
    let is_linked =
        || read(source, &mut Notes::default()).is_ok_and(|it| !it.topology.links().is_empty());
    ["nodes", "links"].iter().any(|key| source.text.contains(key))
        && !source.text.contains("endpoints")
        && has(&["nodes", "links", "groups"])
        && (has(&OWN_KEYS) || has(&["links"]) && is_linked())
}

pub(super) fn read(source: &Source, notes: &mut Notes) -> Result<Network, Fault> {
    let mut lab = Lab { graph: Graph::new(source), at: source.text, notes };
    document::read(source, &Shape::Any, |file| {
        lab.add_nodes(file)?;
        file.get("links").map_or(Ok(()), |links| lab.add_links(&links, &[]))?;
        // A VLAN or a VRF may list links of its own.
        for (key, section) in file.entries() {
            let path: Vec<&str> = key.split('.').collect();
            match path[..] {
                ["vlans" | "vrfs"] => {
                    section.entries().try_for_each(|(_, it)| lab.add_own_links(&it))?
                }
                ["vlans" | "vrfs", _] => lab.add_own_links(&section)?,
                ["vlans" | "vrfs", _, "links"] => lab.add_links(&section, &[])?,
                ["fabric" | "components", ..] => lab.notes.warn(format!(
                    "`{}` is not expanded; `netlab create -o yaml` writes the whole topology",
                    path[0]
                )),
                _ => {}
            }
        }
        Ok(())
    })?;
    lab.graph.build(source, notes)
}

struct Lab<'a, 'n> {
    graph: Graph<'a>,
    /// Mistakes are placed by their fields, so this stands for every place.
    at: &'a str,
    notes: &'n mut Notes,
}

/// A node on a link, and the attributes of its interface.
type Interface = (String, Vec<Attribute<'static>>);

impl Lab<'_, '_> {
    fn add_nodes(&mut self, file: &Field) -> Result<(), Mistake> {
        let mut add = |field: &Field, name: &str| {
            let mut attributes = Vec::new();
            field.attributes(name.split_once('.').map_or("", |(_, rest)| rest), &mut attributes);
            for cost in attributes
                .iter()
                .filter(|it| it.name.ends_with("cost") || it.name.ends_with("metric"))
            {
                self.notes.unused(format!("{:?} of nodes", cost.name));
            }
            // `r1.device: frr` sets an attribute of `r1`.
            let name = name.split('.').next().unwrap_or_default().to_owned();
            crate::network::check_name(&name).map_err(|invalid| field.refuse(invalid))?;
            field.check(self.graph.mention(self.at, name.into()))
        };
        if let Some(nodes) = file.get("nodes") {
            nodes.entries().try_for_each(|(name, node)| add(&node, name))?;
            for node in nodes.items() {
                add(&node, node.get("name").as_ref().unwrap_or(&node).text())?;
            }
        }
        let is_creating = |it: &Field, key| {
            it.get(key).is_some_and(|flag| flag.text().eq_ignore_ascii_case("true"))
        };
        let Some(groups) = file.get("groups") else { return Ok(()) };
        let creates_all =
            is_creating(&groups, "_auto_create") || is_creating(file, "groups._auto_create");
        for (_, group) in
            groups.entries().filter(|(_, it)| creates_all || is_creating(it, "_auto_create"))
        {
            let members = group.get("members").unwrap_or(group);
            members.items().try_for_each(|member| add(&member, member.text()))?;
        }
        Ok(())
    }

    fn add_own_links(&mut self, holder: &Field) -> Result<(), Mistake> {
        holder.get("links").map_or(Ok(()), |links| self.add_links(&links, &[]))
    }

    /// From a list of links, or from a map of such lists.
    fn add_links(
        &mut self,
        links: &Field,
        inherited: &[Attribute<'static>],
    ) -> Result<(), Mistake> {
        links.entries().try_for_each(|(_, some)| self.add_links(&some, inherited))?;
        links.items().try_for_each(|link| self.add_link(&link, inherited))
    }

    fn add_link(&mut self, link: &Field, inherited: &[Attribute<'static>]) -> Result<(), Mistake> {
        const MOST_ATTRIBUTES: usize = 256;
        let (mut interfaces, mut attributes) = (self.interfaces(link), inherited.to_vec());
        for (key, value) in
            link.entries().filter(|(key, _)| !["interfaces", "members"].contains(key))
        {
            let (first, rest) = key.split_once('.').unwrap_or((key, ""));
            if !self.graph.has(first) {
                value.attributes(key, &mut attributes);
                continue;
            }
            if interfaces.last().is_none_or(|(node, _)| node != first) {
                interfaces.push((first.to_owned(), Vec::new()));
            }
            interfaces.last_mut().iter_mut().for_each(|(_, own)| value.attributes(rest, own));
        }
        if interfaces
            .iter()
            .map(|(_, own)| own)
            .chain([&attributes])
            .any(|it| it.len() > MOST_ATTRIBUTES)
        {
            return Err(
                link.mistake(format!("this is over the limit of {MOST_ATTRIBUTES} attributes"))
            );
        }
        if attributes.iter().any(|it| it.name == "disable" && it.text.eq_ignore_ascii_case("true"))
        {
            self.notes.add(1, "disabled link{s} dropped");
            return Ok(());
        }
        let bundle = link.get("lag");
        let bundled =
            bundle.as_ref().and_then(|lag| lag.get("members")).or(link.get("lag.members"));
        self.notes.add(bundled.is_some().into(), "bundle{s} taken as parallel links");
        match link.get("members").or(bundled) {
            Some(members) => self.add_links(&members, &attributes),
            None => self.join(link, &interfaces, &attributes),
        }
    }

    /// Those that are listed, and not the keys of a map.
    fn interfaces(&self, link: &Field) -> Vec<Interface> {
        let bare = |node: &str| (node.trim().to_owned(), Vec::new());
        match link.text() {
            "" => {}
            stub if self.graph.has(stub) => return vec![bare(stub)],
            nodes => return nodes.split('-').map(bare).collect(),
        }
        let interface = |item: Field| {
            let mut interface = bare(item.get("node").as_ref().unwrap_or(&item).text());
            item.entries().for_each(|(key, value)| value.attributes(key, &mut interface.1));
            interface
        };
        link.get("interfaces").unwrap_or(*link).items().map(interface).collect()
    }

    fn join(
        &mut self,
        link: &Field,
        interfaces: &[Interface],
        common: &[Attribute<'static>],
    ) -> Result<(), Mistake> {
        // A key with no value can only be a node.
        let bare_keys = link.entries().filter(|(_, value)| value.is_null()).map(|(key, _)| key);
        let mut nodes = interfaces.iter().map(|(node, _)| &**node).chain(bare_keys);
        if let Some(unknown) = nodes.find(|node| !self.graph.has(node) && !node.contains('.')) {
            let hint = match self.at.contains("\nplugin") || self.at.starts_with("plugin") {
                true => "; if a plugin makes it, pass what `netlab create -o yaml` writes".into(),
                false => suggestion(unknown, self.graph.vertices().iter().map(|it| &*it.id))
                    .unwrap_or_default(),
            };
            return Err(link.mistake(format!("unknown node {unknown:?}{hint}")));
        }
        match interfaces.len() {
            0 => return Err(link.mistake("this link names no node")),
            1 => self.notes.add(1, "stub link{s} dropped"),
            2 => {}
            _ => self.notes.add(1, "LAN{s} taken as a link between every two of its nodes"),
        }
        for (position, near) in interfaces.iter().enumerate() {
            for far in &interfaces[position + 1..] {
                let [there, back] = [[near, far], [far, near]].map(|[(from, own), (to, _)]| {
                    let attributes: Vec<_> = common.iter().chain(own).map(in_kilobits).collect();
                    self.graph.edge(
                        self.at,
                        [from.clone().into(), to.clone().into()],
                        true,
                        &attributes,
                    )
                });
                let (mut there, mut back) = (link.check(there)?, link.check(back)?);
                // One end's bandwidth is the cable's.
                there.capacity = there.capacity.or(back.capacity);
                back.capacity = back.capacity.or(there.capacity);
                there.is_directed = (there.capacity, there.weight) != (back.capacity, back.weight);
                let back = there.is_directed.then_some(back);
                link.check(
                    [there].into_iter().chain(back).try_for_each(|it| self.graph.add_edge(it)),
                )?;
            }
        }
        Ok(())
    }
}

/// That is the unit of netlab's `bandwidth`.
fn in_kilobits(attribute: &Attribute<'static>) -> Attribute<'static> {
    match attribute.name == "bandwidth" && number::real(&attribute.text).is_ok() {
        true => Attribute { text: format!("{}kbps", attribute.text).into(), ..attribute.clone() },
        false => attribute.clone(),
    }
}
