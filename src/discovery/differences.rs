//! Where the cabling is not as a network file has it.

use rustc_hash::{FxHashMap, FxHashSet};
use serde::Serialize;

use super::{Cable, Cabling, End, Evidence};
use crate::network::{ArcId, LinkId, NodeId, Topology};

#[derive(Serialize)]
pub(crate) struct Difference {
    pub kind: Kind,
    pub node: String,
    pub interface: String,
    pub expected: String,
    pub seen: String,
}

#[derive(Clone, Copy, Serialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Kind {
    MissingInterface,
    /// It leads elsewhere than the file says, or nowhere.
    Miscabled,
    /// The file has no link on it.
    ExtraLink,
    /// It is cabled as the file says, and is up, but frames do not pass both ways.
    Silent,
    Address,
    Mtu,
    Speed,
}

/// The routers of the cabling are the topology's nodes, in order.
struct Comparison<'a> {
    cabling: &'a Cabling,
    topology: &'a Topology,
    /// By port, its cables and their far ends.
    cables: FxHashMap<End, Vec<(End, &'a Cable)>>,
    found: Vec<Difference>,
    /// The pairs of ports of which enough has been said.
    told: FxHashSet<[End; 2]>,
}

impl Cabling {
    pub fn differences(&self, topology: &Topology) -> Vec<Difference> {
        let mut cables: FxHashMap<End, Vec<_>> = FxHashMap::default();
        for cable @ Cable { ends: [near, far], .. } in &self.cables {
            cables.entry(*near).or_default().push((*far, cable));
            cables.entry(*far).or_default().push((*near, cable));
        }
        let mut comparison = Comparison {
            cabling: self,
            topology,
            cables,
            found: Vec::new(),
            told: FxHashSet::default(),
        };
        let is_ignored =
            |node: NodeId, name: String| self.routers[node.index()].ignored.contains(&name);
        let is_wanted = |link: &LinkId| {
            !link.arcs().iter().any(|&it| is_ignored(topology.tail(it), topology.interface(it)))
        };
        topology.link_ids().filter(is_wanted).for_each(|link| comparison.link(link));
        for (_, site) in topology.sites.iter() {
            if comparison.find(site.node, &site.port()).is_none()
                && !is_ignored(site.node, site.port())
            {
                comparison.add(
                    Kind::MissingInterface,
                    site.node,
                    site.port(),
                    format!("the site {}", site.name),
                    "no such interface".into(),
                );
            }
        }
        for &Cable { ends: [near, far], .. } in self.links() {
            if !comparison.told.contains(&[near, far]) {
                let interface = self.port(near).interface.name.clone();
                comparison.add(
                    Kind::ExtraLink,
                    NodeId(near.0 as u32),
                    interface,
                    "no such link".into(),
                    self.name_of(far),
                );
            }
        }
        comparison.found
    }
}

impl Comparison<'_> {
    fn add(&mut self, kind: Kind, node: NodeId, interface: String, expected: String, seen: String) {
        self.found.push(Difference {
            kind,
            node: self.topology.name_of(node).into(),
            interface,
            expected,
            seen,
        });
    }

    fn add_at(&mut self, kind: Kind, arc: ArcId, expected: impl ToString, seen: impl ToString) {
        self.add(
            kind,
            self.topology.tail(arc),
            self.topology.interface(arc),
            expected.to_string(),
            seen.to_string(),
        );
    }

    /// containerlab makes an alternative name of one that Linux would not take.
    fn find(&self, node: NodeId, name: &str) -> Option<End> {
        let name = name.replace([' ', '/'], "-");
        let mut interfaces =
            self.cabling.routers[node.index()].ports.iter().map(|port| &port.interface);
        Some((
            node.index(),
            interfaces.position(|it| it.name == name || it.other_names.contains(&name))?,
        ))
    }

    fn link(&mut self, link: LinkId) {
        let topology = self.topology;
        let ends = link.arcs().map(|arc| self.find(topology.tail(arc), &topology.interface(arc)));
        let from = |end: Option<End>| {
            end.and_then(|end| self.cables.get(&end)).cloned().unwrap_or_default()
        };
        let cables = ends.map(from);
        if let Some(&(_, cable)) = cables[0].iter().find(|&&(far, _)| Some(far) == ends[1]) {
            self.told.insert(cable.ends);
            return self.attributes(link, cable);
        }
        for ((arc, end), cables) in link.arcs().into_iter().zip(ends).zip(cables) {
            let expected = format!(
                "{}:{}",
                topology.name_of(topology.head(arc)),
                topology.interface(arc.reversed())
            );
            let others: Vec<String> =
                cables.iter().map(|&(far, _)| self.cabling.name_of(far)).collect();
            self.told.extend(cables.iter().map(|(_, cable)| cable.ends));
            match end.map(|end| self.cabling.port(end).interface.has_carrier) {
                None => self.add_at(Kind::MissingInterface, arc, expected, "no such interface"),
                Some(_) if !others.is_empty() => {
                    self.add_at(Kind::Miscabled, arc, expected, others.join(", "))
                }
                Some(true) => self.add_at(Kind::Miscabled, arc, expected, "none of the routers"),
                Some(false) => self.add_at(Kind::Miscabled, arc, expected, "no carrier"),
            }
        }
    }

    /// Of a link that is cabled as the file says.
    fn attributes(&mut self, id: LinkId, cable: &Cable) {
        let (cabling, link) = (self.cabling, &self.topology.links()[id.index()]);
        let mut ports = cable.ends.map(|end| cabling.port(end));
        if cable.ends[0].0 != link.endpoints[0].index() {
            ports.reverse();
        }
        let [forward, _] = id.arcs();
        let is_heard = matches!(cable.evidence, Evidence::Beacons([true, true]) | Evidence::Subnet);
        if !is_heard && ports.iter().all(|port| port.interface.is_up) {
            self.add_at(
                Kind::Silent,
                forward,
                "frames both ways",
                if cable.evidence == Evidence::Veth { "no frames" } else { "frames one way" },
            );
        }
        for ((arc, port), wish) in
            id.arcs().into_iter().zip(ports).zip(link.addresses.into_iter().flatten())
        {
            // An end that has none yet gets the file's from `apply`.
            if let Some(held) =
                port.interface.ipv4().next().filter(|_| port.interface.ipv4().all(|it| it != wish))
            {
                self.add_at(Kind::Address, arc, wish, held);
            }
        }
        if let Some(mtu) = link.mtu.filter(|&mtu| mtu != cabling.mtu(cable)) {
            self.add_at(Kind::Mtu, forward, format!("an MTU of {mtu}"), cabling.mtu(cable));
        }
        // What a veth claims is no limit.
        let speed = cabling.speed(cable).filter(|_| ports.iter().any(|port| port.peer.is_none()));
        if let Some((capacity, speed)) =
            link.capacity.zip(speed).filter(|(capacity, speed)| capacity > speed)
        {
            self.add_at(Kind::Speed, forward, format!("a speed of {capacity}"), speed);
        }
    }
}
