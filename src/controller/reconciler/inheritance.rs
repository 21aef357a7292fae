//! What the routers hold at an [adoption](super::adopt), be it any service's or not.

use std::net::{IpAddr, Ipv4Addr};

use rustc_hash::FxHashSet;

use super::Reconciler;
use super::render::Footprint;
use crate::dataplane::{Key, Route};
use crate::labels::{Ftn, Importer};
use crate::network::NodeId;

impl Reconciler {
    /// Keeps all that the routers hold until every ingress is as wanted, and has drained.
    pub(super) fn inherit(
        &mut self,
        mut importer: Importer,
        ftns: &FxHashSet<Ftn>,
        newly_read: &[NodeId],
    ) {
        // Any of it may be carrying traffic through a router that has never been seen. It then stays
        // until that router has, and all is adopted anew.
        let is_lasting = self.shadow_fib.has_missed();
        if !is_lasting {
            self.shadow_fib.disinherit_all();
        }
        // An ingress that falls silent keeps its own labels, and holds up no others.
        let mut own: Vec<Footprint> =
            self.topology.node_ids().map(|_| Footprint::default()).collect();
        for Ftn { arc, push } in ftns {
            let push = importer.translate(*arc, push).unwrap_or_default();
            self.services.label_base.retain(&push);
            own[self.topology.tail(*arc).index()].local_labels.extend(push);
        }
        let mut kept: Vec<_> =
            importer.missing().map(|(node, label)| (node, Key::Label(label))).collect();
        for (node, state) in self.topology.node_ids().zip(self.shadow_fib.states()) {
            let keeps_all = is_lasting && newly_read.contains(&node);
            for (&key, route) in &state.routes {
                let is_ingress = key.label().is_none() && route.leads_on() && !keeps_all;
                if is_ingress { &mut own[node.index()].ingresses } else { &mut kept }
                    .push((node, key));
            }
        }
        kept.into_iter().for_each(|place| self.shadow_fib.inherit(place));
        let ingresses = own.iter().flat_map(|it| &it.ingresses).copied().collect();
        let whole = Footprint {
            ingresses,
            local_labels: importer.finish(),
            is_inheritance: true,
            ..Footprint::default()
        };
        if !is_lasting {
            self.renderer.outgoing.extend(own.into_iter().chain([whole]));
        }
    }

    /// They may be those of demands that were stored in a directory which has since been lost.
    pub(super) fn count_orphans(&self) -> usize {
        let owned: FxHashSet<Ipv4Addr> =
            self.services.all.values().flat_map(|it| it.probes).flatten().collect();
        let pools = self.topology.pools.for_probes();
        let is_orphan = |&(&key, route): &(&Key, &Route)| {
            let Some(IpAddr::V4(address)) = key.prefix().map(|prefix| prefix.addr()) else {
                return false;
            };
            key == Key::probing(address)
                && route.leads_on()
                && pools.iter().any(|it| it.contains(&address))
                && !owned.contains(&address)
        };
        self.shadow_fib.states().iter().flat_map(|state| &state.routes).filter(is_orphan).count()
    }
}
