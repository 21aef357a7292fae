//! The judge here is a model of Linux's forwarding, with its TTLs, and a plain search of the graph.

use proptest::prelude::*;

use super::*;
use crate::labels::{Label, Method};
use crate::network::{Link, Network};
use crate::plan::PlanOptions;
use crate::testing::{seeded, topologies};

fn mesh(topology: Topology, mode: FastReroute, php: bool, method: Method) -> Plan {
    let mut network = Network::new(topology);
    network.add_mesh(Default::default()).unwrap();
    let options = PlanOptions {
        fast_reroute: Some(mode),
        php,
        method,
        effort: 0.05,
        ..PlanOptions::default()
    };
    Plan::new(&network, &options).unwrap()
}

fn is_connected(topology: &Topology, from: NodeId, to: NodeId, down: &[LinkId]) -> bool {
    let mut reached = vec![from];
    for position in 0..topology.nodes().len() {
        let Some(&node) = reached.get(position) else { break };
        for &arc in topology.ports(node).iter().filter(|arc| !down.contains(&arc.link())) {
            reached.extend(Some(topology.head(arc)).filter(|it| !reached.contains(it)));
        }
    }
    reached.contains(&to)
}

/// Where a packet is delivered and after how many links, if each router knows only of its own.
fn send(plan: &Plan, lsp: &Lsp, down: &[LinkId]) -> (Option<NodeId>, usize) {
    let forward = |protector: Protector| {
        let (mut arc, mut out, mut ttl) = (lsp.route[0], lsp.push.clone(), 255);
        let mut stack: Vec<(Label, u8)> = Vec::new();
        for hops in 0.. {
            if down.contains(&arc.link()) {
                let detours = protector.detours(arc, &out);
                let usable =
                    detours.into_iter().find(|it| !down.contains(&it.bypass.route[0].link()));
                let Some(detour) = usable else { return (None, hops) };
                (arc, out) = (detour.bypass.route[0], detour.out);
            }
            // New labels get the TTL of the one that they replace. Those beneath keep their own.
            stack.extend(out.iter().rev().map(|&label| (label, ttl)));
            let node = plan.topology.head(arc);
            let Some((top, left)) = stack.pop() else { return (Some(node), hops) };
            let entry = &plan.tables[node][&top];
            let Some(next) = entry.next.filter(|_| left > 1) else {
                return (Some(node).filter(|_| entry.next.is_none() && stack.is_empty()), hops);
            };
            (arc, out, ttl) = (next, entry.out.clone(), left - 1);
        }
        unreachable!()
    };
    plan.with_protector(forward).unwrap()
}

fn options() -> impl Strategy<Value = (FastReroute, bool, Method)> {
    let methods = [Method::Best, Method::Best, Method::Merge, Method::None, Method::Strip];
    (
        prop::sample::select(&[FastReroute::Node, FastReroute::Link]),
        any::<bool>(),
        prop::sample::select(methods.to_vec()),
    )
}

proptest! {
    #![proptest_config(seeded(60))]

    #[test]
    fn a_packet_survives_every_single_failure_that_leaves_a_way(topology in topologies(9), (mode, php, method) in options()) {
        let plan = mesh(topology, mode, php, method);
        let (topology, coverage) = (&*plan.topology, plan.coverage().unwrap());
        for scenario in Scenario::singles(topology).iter().filter(|it| it.kind == Kind::Link || mode == FastReroute::Node) {
            let mut lost = 0;
            for lsp in &plan.lsps {
                let (from, to) = (lsp.ingress(topology), lsp.egress(topology));
                let expected = is_connected(topology, from, to, &scenario.links).then_some(to);
                prop_assert_eq!(send(&plan, lsp, &scenario.links).0, expected, "{} with {} down", lsp.name, scenario.name);
                let is_own_end = scenario.kind == Kind::Node && [from, to].iter().any(|&it| topology.name_of(it) == scenario.name);
                lost += usize::from(expected.is_none() && !is_own_end);
            }
            let reported = coverage.bare.iter().find(|gap| gap.name == scenario.name);
            prop_assert_eq!(reported.map_or(0, |gap| gap.lsps), lost);
        }
    }

    #[test]
    fn two_failures_deliver_no_packet_wrongly_and_the_ttl_ends_any_loop(topology in topologies(7), (mode, php, method) in options()) {
        let plan = mesh(topology, mode, php, method);
        let links = || plan.topology.link_ids();
        for down in links().flat_map(|one| links().filter(move |&it| it > one).map(move |other| [one, other])) {
            for lsp in plan.lsps.iter().filter(|lsp| lsp.route.iter().any(|arc| down.contains(&arc.link()))) {
                let (end, hops) = send(&plan, lsp, &down);
                prop_assert!(end.is_none_or(|end| end == lsp.egress(&plan.topology)));
                prop_assert!(hops <= 255 * plan.topology.nodes().len());
            }
            // Routers that have each other's notices make no loop at all.
            for (_, stopgap) in plan.interim(&down).unwrap().stopgaps {
                prop_assert!(!matches!(stopgap, Stopgap::Bypassed(journey) if journey.bypassed.len() > 2));
            }
        }
    }
}

#[test]
fn a_bypass_keeps_out_of_its_links_risk_group_where_it_can() {
    let mut topology = Topology::numbered(4, &[(0, 3), (3, 1)]);
    for (first, second) in [(0, 1), (0, 2), (2, 1)] {
        let (risks, metric) = (vec!["duct".into()], "0.1".parse().unwrap());
        topology
            .add_link(Link { risks, metric, ..Link::between(NodeId(first), NodeId(second)) })
            .unwrap();
    }
    let plan = mesh(topology, FastReroute::Node, false, Method::Best);
    let bypass = &plan.bypasses[&Facility { arc: ArcId(4), beyond: None, group: None }];
    assert_eq!((&bypass.route[..], bypass.shares_risk), (&[ArcId(0), ArcId(2)][..], false));
    // Router 2 has no link outside the duct.
    assert!(
        plan.coverage().unwrap().bare.iter().any(|gap| (gap.kind, &*gap.name) == ("srlg", "duct"))
    );
}

#[test]
fn where_no_bypass_avoids_all_of_a_links_groups_each_has_its_own() {
    let mut topology = Topology::numbered(2, &[]);
    for risks in [&["east", "west"][..], &["east"], &["west"]] {
        let risks = risks.iter().map(|&it| it.into()).collect();
        topology.add_link(Link { risks, ..Link::between(NodeId(0), NodeId(1)) }).unwrap();
    }
    let plan = mesh(topology, FastReroute::Node, false, Method::Best);
    assert!(plan.coverage().unwrap().bare.is_empty());
    for other in [1, 2] {
        assert_eq!(send(&plan, &plan.lsps[0], &[LinkId(0), LinkId(other)]).0, Some(NodeId(1)));
    }
}

#[test]
fn the_walker_refuses_a_bypass_that_ends_in_the_wrong_place() {
    let mut plan = mesh(
        Topology::numbered(4, &[(0, 1), (1, 2), (2, 3), (3, 0)]),
        FastReroute::Node,
        false,
        Method::Best,
    );
    let bypass = plan.bypasses.values_mut().find(|bypass| bypass.route.len() == 3).unwrap();
    bypass.push = Default::default();
    assert!(plan.check_failures().is_err());
}
