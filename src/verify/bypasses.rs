//! Whether the routers are ready for a failure. No packet is sent, since that would take one.

use std::collections::BTreeMap;

use super::findings::{Caveat, CaveatKind};
use crate::dataplane::{Key, Survey};
use crate::labels::{self, Protector, Sending};
use crate::network::NodeId;

pub(super) fn caveats(Survey { plan, states, held, .. }: &Survey) -> Vec<Caveat> {
    let topology = &*plan.topology;
    let caveat =
        |kind, node: NodeId, cause| Caveat { kind, node: topology.name_of(node).into(), cause };
    let broken = plan.bypasses.iter().filter_map(|(facility, bypass)| {
        let fault = labels::walk(topology, held, &bypass.route, &bypass.push).err()?;
        let cause =
            format!("its bypass of {} is broken {fault}", topology.link_name(facility.arc.link()));
        Some(caveat(CaveatKind::Exposed, topology.tail(facility.arc), cause))
    });
    let mut caveats: Vec<Caveat> = broken.collect();
    if let Some(first) =
        plan.bypasses.keys().next().filter(|_| states.iter().all(|it| !it.is_protected))
    {
        let cause = "no router has a watchdog, so nothing switches to the bypasses".into();
        caveats.push(caveat(CaveatKind::Untested, topology.tail(first.arc), cause));
        return caveats;
    }
    let count_unarmed = |protector: Protector| {
        let mut counts = BTreeMap::<NodeId, usize>::new();
        for lsp in &plan.lsps {
            for (slot, Sending { arc, out, .. }) in protector.sendings(lsp.route[0], &lsp.push) {
                let (node, key) = (
                    topology.tail(arc),
                    slot.map_or(Key::probing(lsp.probe), |it| Key::Label(it.1)),
                );
                if !protector.detours(arc, &out).is_empty() && !states[node.index()].has_repair(key)
                {
                    *counts.entry(node).or_default() += 1;
                }
            }
        }
        counts
    };
    let unarmed = plan.with_protector(count_unarmed).into_iter().flatten();
    caveats.extend(unarmed.map(|(node, count)| {
        caveat(
            CaveatKind::Exposed,
            node,
            format!("no watchdog holds its repairs for {count} of the LSPs"),
        )
    }));
    caveats
}
