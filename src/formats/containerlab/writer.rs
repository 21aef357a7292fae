//! Writes a lab of `kind: linux` nodes, using only what both containerlab and its schema accept.

use std::io::{self, Write};

use rustc_hash::FxHashSet;
use serde_json::{Value, json};
use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::is_combining_mark;

use super::hosts::{ADDRESSES, PREFIXES, ROLE, VPN};
use crate::hash;
use crate::network::{ArcId, LabSite, Metric, Site, SiteId, Topology};

/// containerlab warns of container names beyond 60 characters.
const LONGEST_NAME: usize = 24;
const RESERVED: [&str; 3] = ["host", "mgmt-net", "macvlan"];

pub(crate) struct Export<'a> {
    topology: &'a Topology,
    /// Of the nodes, and then of the sites' hosts.
    names: Vec<String>,
}

impl<'a> Export<'a> {
    pub fn new(topology: &'a Topology) -> Self {
        let own = || own_names(topology);
        let is_fine =
            |name: &&String| legal(name) == **name && !RESERVED.contains(&&*name.to_lowercase());
        let mut taken: FxHashSet<String> = own().filter(is_fine).cloned().collect();
        let names = own().zip(1..).map(|(name, position): (_, usize)| {
            let stem = legal(name);
            let mut candidates = [stem.clone()]
                .into_iter()
                .chain((position..).map(|number| format!("{stem}-{number}")));
            let is_free = |other: &String| {
                !RESERVED.contains(&&*other.to_lowercase()) && taken.insert(other.clone())
            };
            if is_fine(&name) { name.clone() } else { candidates.find(is_free).unwrap_or(stem) }
        });
        Self { topology, names: names.collect() }
    }

    pub fn renamed(&self) -> usize {
        self.names.iter().zip(own_names(self.topology)).filter(|(name, own)| name != own).count()
    }

    /// The risk groups, colours and VPNs that get other names.
    pub fn renamed_groups(&self) -> usize {
        let (links, sites) = (self.topology.links(), &self.topology.sites);
        let of_links = links.iter().flat_map(|link| link.risks.iter().chain(&link.colours));
        let vpns = sites.iter().filter_map(|(_, site)| Some(sites.vpn_name(site.vpn?)));
        let names: FxHashSet<&str> = of_links.map(String::as_str).chain(vpns).collect();
        names.into_iter().filter(|&name| plain(name) != name).count()
    }

    /// Each with its attributes.
    fn nodes(&self) -> impl Iterator<Item = (&String, Value)> {
        let routers = self.topology.node_ids().map(|_| json!({}));
        let hosts = self.topology.sites.iter().map(|(_, site)| self.host(site));
        self.names.iter().zip(routers.chain(hosts))
    }

    fn links(&self) -> Vec<Value> {
        let (topology, hosts) = (self.topology, &self.names[self.topology.nodes().len()..]);
        let port = |id: SiteId, site: &Site| {
            let earlier =
                topology.sites.at(site.node).take_while(|&(other, _)| other != id).count();
            format!(
                "{}:eth{}",
                self.names[site.node.index()],
                topology.ports(site.node).len() + earlier + 1
            )
        };
        let sites = topology.sites.iter().zip(hosts);
        let sites = sites.map(
            |((id, site), host)| json!({"endpoints": [port(id, site), format!("{host}:eth1")]}),
        );
        topology.link_ids().map(|link| self.link(link.arcs())).chain(sites).collect()
    }

    /// Addressed as in a lab of Shimmer's own. `apply` gives the router's port its share.
    fn host(&self, site: &Site) -> Value {
        let lab = LabSite::of(site);
        let listed = |items: &[ipnet::IpNet]| {
            items.iter().map(ToString::to_string).collect::<Vec<_>>().join(" ")
        };
        let mut labels =
            json!({ROLE: "host", PREFIXES: listed(&site.prefixes), ADDRESSES: listed(&lab.router)});
        if let Some(name) = site.vpn.map(|vpn| self.topology.sites.vpn_name(vpn)) {
            labels[VPN] = plain(name).into();
        }
        let addresses = lab.host.iter().map(|address| format!("ip address add {address} dev eth1"));
        let routes = lab.neighbours.iter().map(|[router, _]| {
            format!(
                "ip -{} route replace default via {router} dev eth1",
                if router.is_ipv4() { 4 } else { 6 }
            )
        });
        json!({"labels": labels, "exec": addresses.chain(routes).collect::<Vec<_>>()})
    }

    pub fn json(&self) -> Value {
        let nodes: serde_json::Map<String, Value> =
            self.nodes().map(|(name, attributes)| (name.clone(), attributes)).collect();
        let mut topology =
            json!({"defaults": {"kind": "linux", "image": "alpine:3"}, "nodes": nodes});
        if let links @ [_, ..] = &self.links()[..] {
            topology["links"] = links.into();
        }
        json!({"name": legal(&self.topology.name), "topology": topology})
    }

    pub fn yaml(&self, out: &mut dyn Write) -> io::Result<()> {
        writeln!(
            out,
            "name: {:?}\ntopology:\n  defaults:\n    kind: linux\n    image: alpine:3\n  nodes:",
            legal(&self.topology.name)
        )?;
        self.nodes()
            .try_for_each(|(name, attributes)| writeln!(out, "    {name:?}: {attributes}"))?;
        let links = self.links();
        if !links.is_empty() {
            writeln!(out, "  links:")?;
        }
        for link in links {
            writeln!(out, "    - endpoints: [{}, {}]", link["endpoints"][0], link["endpoints"][1])?;
            link.get("vars").iter().try_for_each(|vars| writeln!(out, "      vars: {vars}"))?;
        }
        Ok(())
    }

    fn link(&self, arcs: [ArcId; 2]) -> Value {
        let (topology, link) = (self.topology, self.topology.link_of(arcs[0]));
        let end = |arc| {
            format!("{}:eth{}", self.names[topology.tail(arc).index()], topology.port_number(arc))
        };
        let value = |text: String| text.parse::<u32>().map_or(json!(text), Value::from);
        let each_way = |[forward, reverse]: [String; 2]| {
            if forward == reverse {
                value(forward)
            } else {
                json!([value(forward), value(reverse)])
            }
        };
        let mut vars = serde_json::Map::new();
        if let [Some(forward), Some(reverse)] = arcs.map(|arc| topology.capacity(arc)) {
            vars.insert(
                "capacity".into(),
                each_way([forward, reverse].map(|capacity| capacity.to_string())),
            );
        }
        if arcs.iter().any(|&arc| topology.metric(arc) != Metric::ONE) {
            vars.insert(
                "metric".into(),
                each_way(arcs.map(|arc| topology.metric(arc).to_string())),
            );
        }
        vars.extend(link.directed.then(|| ("directed".into(), true.into())));
        for (key, names) in [("srlg", &link.risks), ("colours", &link.colours)] {
            vars.extend(
                (!names.is_empty())
                    .then(|| (key.into(), names.iter().map(|name| plain(name)).collect())),
            );
        }
        vars.extend(link.length.map(|length| ("length".into(), length.into())));
        // A lab has no coordinates to derive it from.
        let availability = topology.known_availability(arcs[0].link());
        vars.extend(availability.map(|share| ("availability".into(), share.into())));
        if vars.is_empty() {
            json!({"endpoints": arcs.map(end)})
        } else {
            json!({"endpoints": arcs.map(end), "vars": vars})
        }
    }
}

fn own_names(topology: &Topology) -> impl Iterator<Item = &String> {
    let sites = topology.sites.iter().map(|(_, site)| &site.name);
    topology.nodes().iter().map(|node| &node.name).chain(sites)
}

/// The file goes through a template and an expansion, to which `{{` and `$` are syntax. A name that
/// must change gets a hash, so that two do not become one.
fn plain(name: &str) -> String {
    let plain =
        name.replace(|letter: char| !letter.is_alphanumeric() && !"-_. ".contains(letter), "_");
    if plain == name { plain } else { format!("{plain}-{:08x}", hash::stable(name.bytes()) as u32) }
}

/// ASCII letters and digits, with single marks between them.
fn legal(name: &str) -> String {
    let is_kept = |letter: char| letter.is_ascii_alphanumeric() || "._".contains(letter);
    let unaccented: String = name.nfd().filter(|&letter| !is_combining_mark(letter)).collect();
    let mut legal = unaccented
        .split(|letter| !is_kept(letter))
        .filter(|word| !word.is_empty())
        .collect::<Vec<_>>()
        .join("-")
        .replace("__", "_");
    legal = legal.trim_start_matches(['.', '_', '-']).into();
    legal.truncate(LONGEST_NAME);
    Some(legal.trim_end_matches('-')).filter(|legal| !legal.is_empty()).unwrap_or("node").into()
}
