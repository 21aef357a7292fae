//! Nodes that a label marks as hosts. Each port that one hangs on is a site.

use indexmap::IndexMap;
use ipnet::IpNet;

use super::lab::End;
use crate::formats::document::{Field, Mistake, Shape};
use crate::formats::network_file::port_address;
use crate::network::{Invalid, SiteSpec, Topology, parse_prefix};

pub(super) const ROLE: &str = "shimmer.role";
pub(super) const VPN: &str = "shimmer.vpn";
pub(super) const PREFIXES: &str = "shimmer.prefixes";
/// Of the router's port.
pub(super) const ADDRESSES: &str = "shimmer.addresses";

pub(super) const LABELS: Shape = Shape::Open(&[
    (ROLE, Shape::Scalar),
    (VPN, Shape::Scalar),
    (PREFIXES, Shape::Scalar),
    (ADDRESSES, Shape::Scalar),
]);

#[derive(Clone)]
pub(super) struct Host {
    container: String,
    vpn: Option<String>,
    prefixes: Vec<IpNet>,
    addresses: Vec<IpNet>,
}

impl Host {
    /// The host that a node is, if it is one. `holders` are the node and what it inherits from.
    pub fn marked(holders: &[Field], container: &str) -> Result<Option<Self>, Mistake> {
        let labels: Vec<Field> = holders.iter().filter_map(|holder| holder.get("labels")).collect();
        let label = |key| labels.iter().find_map(|labels| labels.get(key));
        let list = |key, convert: fn(&str) -> Result<IpNet, Invalid>| {
            let Some(field) = label(key) else { return Ok(Vec::new()) };
            let words = field.text().split([' ', ',']).filter(|word| !word.is_empty());
            words.map(|word| convert(word).map_err(|invalid| field.refuse(invalid))).collect()
        };
        match label(ROLE) {
            Some(role) if role.text().eq_ignore_ascii_case("host") => Ok(Some(Self {
                container: container.into(),
                vpn: label(VPN).map(|vpn| vpn.text().into()),
                prefixes: list(PREFIXES, parse_prefix)?,
                addresses: list(ADDRESSES, port_address)?,
            })),
            Some(role) if !role.text().eq_ignore_ascii_case("router") => {
                Err(role.mistake(format!("{ROLE} is `host` or `router`, not {:?}", role.text())))
            }
            _ => Ok(None),
        }
    }
}

/// The sites so far, by their routers and ports.
#[derive(Default)]
pub(super) struct Attachments(IndexMap<(String, String), SiteSpec>);

impl Attachments {
    /// Hosts behind one port are one site, which is named after the first.
    pub fn add(&mut self, host: &Host, own: &End, port: &End) -> Result<(), Invalid> {
        let is_taken = self.0.values().any(|site| site.name == own.node);
        let site =
            self.0.entry((port.node.clone(), port.interface.clone())).or_insert_with(|| SiteSpec {
                name: if is_taken {
                    format!("{}-{}", own.node, own.interface)
                } else {
                    own.node.clone()
                },
                node: port.node.clone(),
                vpn: host.vpn.clone(),
                interface: Some(port.interface.clone()),
                host: Some(host.container.clone()),
                ..SiteSpec::default()
            });
        if site.vpn != host.vpn {
            let cause = format!(
                "the hosts {:?} and {:?} share a port, and not their {VPN}",
                site.name, own.node
            );
            return Err(Invalid::new(cause));
        }
        let addresses: Vec<IpNet> =
            port.addresses().chain(host.addresses.iter().copied()).collect();
        let subnets = own.addresses().chain(addresses.clone()).map(|address| address.trunc());
        let subnets =
            subnets.filter(|it| !matches!(it, IpNet::V6(it) if it.addr().is_unicast_link_local()));
        let prefixes =
            if host.prefixes.is_empty() { subnets.collect() } else { host.prefixes.clone() };
        for (held, more) in [(&mut site.prefixes, prefixes), (&mut site.addresses, addresses)] {
            more.into_iter().for_each(|item| held.extend((!held.contains(&item)).then_some(item)));
        }
        if site.prefixes.is_empty() {
            let cure = format!(
                "give its link `ipv4` or `ipv6` addresses, or give it the label {PREFIXES}"
            );
            return Err(Invalid::new(format!("the host {:?} has no prefixes; {cure}", own.node)));
        }
        Ok(())
    }

    pub fn add_to(self, topology: &mut Topology) -> Result<(), Invalid> {
        self.0.into_values().try_for_each(|site| {
            let name = site.name.clone();
            let added = topology.add_site(site);
            added.map(drop).map_err(|invalid| Invalid::new(format!("the host {name:?}: {invalid}")))
        })
    }
}
