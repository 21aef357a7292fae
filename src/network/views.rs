//! A network as it is to be installed, which is not always all of it, nor always where it says.

use super::{Invalid, Link, Network, Node, Target, Topology};
use crate::text::counted;

/// What [`Network::managed`] left out.
#[derive(Default)]
pub(crate) struct LeftOut {
    pub nodes: Vec<String>,
    pub links: usize,
    pub sites: usize,
    pub demands: usize,
}

impl std::fmt::Display for LeftOut {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        const NAMES_SHOWN: usize = 8;
        let names = self.nodes[..self.nodes.len().min(NAMES_SHOWN)].join(", ");
        if !self.nodes.is_empty() {
            write!(f, "{} ({names}), ", counted(self.nodes.len(), "node"))?;
        }
        write!(f, "{}, and ", counted(self.links, "link"))?;
        if self.sites > 0 {
            write!(f, "{} and ", counted(self.sites, "site"))?;
        }
        write!(f, "{} that need them", counted(self.demands, "demand"))
    }
}

impl Network {
    /// What is left without the nodes and links that have `managed: false`, and without the sites
    /// and demands that need them. This is the network to plan for real routers.
    pub fn managed_part(&self) -> Self {
        self.clone().managed().0
    }

    /// The [managed part](Self::managed_part), with a warning about the rest. It refuses a network
    /// that Linux cannot forward, which is one with multicast or 1+1 protection.
    pub fn installable(self) -> Result<Self, Invalid> {
        self.check_installable()?;
        Ok(self.programmable())
    }

    /// The managed part, with a warning about the rest.
    pub(crate) fn programmable(self) -> Self {
        let (network, left_out) = self.managed();
        if left_out.nodes.len() + left_out.links > 0 {
            tracing::warn!("left out, as they cannot carry our MPLS: {left_out}");
        }
        network
    }

    /// Without the nodes and links that are not ours to program, and the sites and demands that need
    /// them.
    pub(crate) fn managed(self) -> (Self, LeftOut) {
        let whole = &*self.topology;
        let mut left_out = LeftOut::default();
        if whole.nodes().iter().all(|node| !node.is_unmanaged)
            && whole.links().iter().all(|link| !link.is_unmanaged)
        {
            return (self, left_out);
        }
        let mut topology = whole.emptied();
        for node in whole.nodes() {
            if node.is_unmanaged || topology.add_node(node.clone()).is_err() {
                left_out.nodes.push(node.name.clone());
            }
        }
        for (id, link) in whole.link_ids().zip(whole.links()) {
            // An interface that goes by its position must keep its name.
            let interfaces = Some(Box::new(id.arcs().map(|arc| whole.interface(arc))));
            let is_kept = match link.endpoints.map(|node| topology.get(whole.name_of(node))) {
                [Some(first), Some(second)] if !link.is_unmanaged => topology
                    .add_link(Link { endpoints: [first, second], interfaces, ..link.clone() })
                    .is_ok(),
                _ => false,
            };
            left_out.links += usize::from(!is_kept);
            topology.positions.extend(is_kept.then(|| whole.position(id)));
        }
        let sites = whole.sites.iter().map(|(_, site)| whole.site_spec(site));
        left_out.sites = sites.filter(|site| topology.add_site(site.clone()).is_err()).count();
        let mut network = Self::new(topology);
        left_out.demands = self
            .demands
            .iter()
            .filter(|demand| network.add_demand(demand.spec(whole)).is_err())
            .count();
        (network, left_out)
    }

    /// The same graph as a lab of Shimmer's own, wherever its real routers are.
    pub(crate) fn stand_in(self) -> Self {
        let mut topology = Topology::clone(&self.topology);
        topology.edit_nodes(|node| {
            *node = Node { target: Target::Lab, is_unmanaged: false, ..node.clone() }
        });
        topology.edit_links(|link| (link.interfaces, link.is_unmanaged) = (None, false));
        topology.sites.forget_ports();
        Self { topology: topology.into(), ..self }
    }
}
