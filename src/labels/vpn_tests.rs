//! The label that picks a VRF, against counts made without the planner.

use std::collections::HashSet;

use proptest::prelude::*;

use super::tests::{mesh, slices};
use super::{Effort, Method, Problem, check};
use crate::network::{ArcId, Topology, VpnId};
use crate::testing::{seeded, topologies};

/// The arcs that a label stands for, and the router and table that it then delivers into.
type Identity<'a> = (&'a [ArcId], Option<(u32, Option<VpnId>)>);

/// The labels of a route whose segments end where `ends` has a bit, and at its egress.
fn identities<'a>(
    topology: &Topology,
    route: &'a [ArcId],
    vpn: Option<VpnId>,
    php: bool,
    ends: usize,
) -> Vec<Identity<'a>> {
    let egress = topology.head(route[route.len() - 1]).0;
    let delivery = (vpn.is_some() || !php).then_some((egress, vpn));
    let is_end = |end: &usize| *end == route.len() || ends >> (end - 1) & 1 == 1;
    let labelled = 1..=route.len() - usize::from(delivery.is_none());
    labelled
        .map(|position| match (position..).find(is_end).unwrap() {
            end if end > position => (&route[position..end], None),
            _ => (&route[position..], delivery),
        })
        .collect()
}

fn fewest<'a>(choices: &[Vec<Vec<Identity<'a>>>], held: &HashSet<Identity<'a>>) -> usize {
    let Some((first, rest)) = choices.split_first() else { return held.len() };
    let with = |labels: &Vec<Identity<'a>>| held.iter().chain(labels).copied().collect();
    first.iter().map(|labels| fewest(rest, &with(labels))).min().unwrap()
}

fn vpn(number: u8) -> Option<VpnId> {
    (number % 3).checked_sub(1).map(|number| VpnId(number.into()))
}

proptest! {
    #![proptest_config(seeded(48))]

    #[test]
    fn the_optimum_and_the_bound_agree_with_brute_force(
        topology in topologies(7), php: bool, picks: [(prop::sample::Index, u8); 5],
    ) {
        let all = mesh(&topology);
        let mut long = slices(&all);
        long.sort_by_key(|route| std::cmp::Reverse(route.len()));
        long.truncate(6);
        let (routes, vpns): (Vec<&[ArcId]>, Vec<_>) = picks.iter().map(|(pick, number)| (*pick.get(&long), vpn(*number))).unzip();
        let choices: Vec<Vec<_>> = routes.iter().zip(&vpns).map(|(route, &vpn)| {
            (0..1 << (route.len() - 1)).map(|ends| identities(&topology, route, vpn, php, ends)).collect()
        }).collect();
        let optimum = fewest(&choices, &HashSet::new());

        let problem = Problem { php, vpns: &vpns, ..Problem::new(&topology, &routes) };
        for method in [Method::Best, Method::Exact] {
            let found = problem.solve(method, &Effort::USUAL).unwrap();
            check(&problem, &found.forwarding).unwrap();
            prop_assert_eq!(found.forwarding.tables.len(), optimum);
            prop_assert!(found.lower_bound <= optimum);
        }
    }

    #[test]
    fn every_method_delivers_into_the_right_vpn_within_the_depth(
        topology in topologies(7), php: bool, numbers: [u8; 13], depth in 1..4usize,
    ) {
        let routes = mesh(&topology);
        let routes = slices(&routes);
        let vpns: Vec<_> = numbers.iter().cycle().take(routes.len()).map(|&number| vpn(number)).collect();
        let merged: HashSet<Identity> = routes.iter().zip(&vpns).flat_map(|(route, &vpn)| identities(&topology, route, vpn, php, usize::MAX)).collect();
        for &method in Method::ALL {
            let depth = if method.sets_depth() { usize::MAX } else { depth };
            let allows_spares = method == Method::SegmentRouting;
            let problem = Problem { php, depth, allows_spares, vpns: &vpns, ..Problem::new(&topology, &routes) };
            let Ok(found) = problem.solve(method, &Effort::USUAL) else {
                prop_assert!(depth != 2, "{method:?}");
                continue;
            };
            prop_assert!(check(&problem, &found.forwarding).unwrap().deepest <= depth);
            let labels = found.forwarding.tables.len();
            prop_assert!(found.lower_bound <= labels);
            match method {
                Method::None => prop_assert_eq!(labels, problem.unreduced()),
                Method::Merge => prop_assert_eq!(labels, merged.len()),
                Method::Best => prop_assert!(labels <= merged.len()),
                _ => {}
            }
        }
    }
}
