//! What is found out about a plan and its routers before anything is written.

use super::loopback::Loopback;
use super::wiring::Port;
use super::{Error, MOST_HOPS, Setting, Survey, why_unwired};
use crate::network::Family;

impl Survey {
    /// Finds what would stop an LSP from working, or cut a router off.
    pub(super) fn check_feasible(&self) -> Result<(), Error> {
        let Self { plan, states, wiring, .. } = self;
        let topology = &plan.topology;
        let name = |node| topology.name_of(node).to_owned();
        // A lab's port comes with its host, which a dry run does not make.
        for (id, site) in topology.sites.iter().filter(|(_, site)| !topology.is_lab(site.node)) {
            if let Err(cause) = &wiring.edge(site.node).ports[&id] {
                let (router, site) = (name(site.node), site.name.clone());
                return Err(Error::Site { router, site, cause: cause.clone() });
            }
        }
        let lacks_loopback = |&node: &_| wiring.loopback(node, Family::Ipv4) == Loopback::Lacking;
        if let Some(node) = topology.node_ids().find(lacks_loopback) {
            return Err(Error::NoLoopback(name(node)));
        }
        for arc in topology.arc_ids().filter(|_| self.intent().has_ipv6) {
            let node = topology.tail(arc);
            let setting = wiring.port(arc).map(|port| Setting::Ipv6Disabled(port.name.clone()));
            if let Some(setting) = setting.filter(|it| states[node.index()].setting(it) == 1) {
                return Err(Error::NoIpv6 { router: name(node), setting: setting.to_string() });
            }
        }
        for (demand, node, edge, prefixes) in plan.claims() {
            if let Some(cause) =
                prefixes.iter().find_map(|&it| self.checker().objection(node, edge, it))
            {
                return Err(Error::Takeover { router: name(node), demand: demand.into(), cause });
            }
        }
        for lsp in &plan.lsps {
            if lsp.route.len() > MOST_HOPS {
                return Err(Error::TooLong(lsp.name.clone()));
            }
            if let Some(arc) = lsp.route.iter().find(|&&arc| wiring.port(arc).is_none()) {
                return Err(why_unwired(topology, states, arc.link()));
            }
            let (ingress, first) = (lsp.ingress(topology), lsp.route[0]);
            // The kernel takes a label route over such a link, but no ingress route.
            let is_down = |it: &&Port| {
                let held = states[ingress.index()].interface(it.index);
                !it.is_ours_to_raise && held.is_some_and(|held| !held.is_up)
            };
            if let Some(port) = wiring.port(first).filter(is_down) {
                let (router, peer) = (name(ingress), name(topology.head(first)));
                let (interface, lsp) = (port.name.clone(), lsp.name.clone());
                return Err(Error::PutDown { router, interface, peer, lsp });
            }
            for key in self.intent().steering_keys(lsp) {
                if let Some(protocol) = states[ingress.index()].shadowing(key) {
                    return Err(Error::Foreign { router: name(ingress), key, protocol });
                }
            }
        }
        Ok(())
    }

    /// What does not stop the plan, and should not be done in silence.
    pub fn cautions(&self) -> Vec<String> {
        let topology = &self.plan.topology;
        let at = |node, cause: String| format!("at {}: {cause}", topology.name_of(node));
        let mut cautions = Vec::new();
        for (_, node, edge, prefixes) in self.plan.claims() {
            let causes = prefixes.iter().filter_map(|&it| self.checker().caution(node, edge, it));
            cautions.extend(causes.map(|cause| at(node, cause)));
        }
        for (node, family) in
            topology.node_ids().flat_map(|node| self.intent().families().map(move |it| (node, it)))
        {
            if let Loopback::Awaited(address) = self.wiring.loopback(node, family) {
                let cause = format!(
                    "its loopback address {address} has gone, so its own packets get no replies until that is back"
                );
                cautions.push(at(node, cause));
            }
        }
        if self.moved_probes > 0 {
            cautions.push(format!(
                "the routers already reach the planned probe addresses of {} of the LSPs, which get others; for `plan` to print the same, choose `probes` under `pools`",
                self.moved_probes
            ));
        }
        cautions
    }
}
