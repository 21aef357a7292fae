use proptest::prelude::*;

use crate::labels::tests::{mesh, slices};
use crate::labels::{Effort, Error, LabelBase, Method, Problem, check, stack_of, walk};
use crate::network::{ArcId, Topology};
use crate::testing::{seeded, topologies, with_links};

/// Tries every way of cutting `arcs` into shortest paths and single links.
fn fewest_segments(arcs: &[ArcId], shortest: &[&[ArcId]]) -> usize {
    let is_segment = |&end: &usize| end == 1 || shortest.contains(&&arcs[..end]);
    let ends = (1..=arcs.len()).filter(is_segment);
    ends.map(|end| 1 + fewest_segments(&arcs[end..], shortest)).min().unwrap_or(0)
}

proptest! {
    #![proptest_config(seeded(64))]

    #[test]
    fn every_router_has_every_label_and_a_route_the_fewest(
        topology in topologies(9),
        metrics: [u8; 32],
        php: bool,
    ) {
        let (nodes, links) = (topology.nodes().len(), topology.links().len());
        let other = with_links(&topology, |link, at| link.metric = (1 + metrics[at] % 9).to_string().parse().unwrap());
        let (shortest, detours) = (mesh(&topology), mesh(&other));
        let shortest = slices(&shortest);
        for routes in [shortest.clone(), slices(&detours)] {
            let problem = Problem { php, depth: 99, allows_spares: true, ..Problem::new(&topology, &routes) };
            let forwarding = problem.solve(Method::SegmentRouting, &Effort::USUAL).unwrap().forwarding;
            let deepest = check(&problem, &forwarding).unwrap().deepest;
            prop_assert_eq!(forwarding.tables.len(), nodes * (nodes - usize::from(php)) + 2 * links);
            prop_assert!(routes != shortest || deepest <= 1);

            let mut label_base = LabelBase::new(topology.clone().into(), Method::SegmentRouting, 99, php, problem.numbers);
            for (route, push) in routes.iter().zip(&forwarding.pushes) {
                let fewest = fewest_segments(&route[1..], &shortest);
                let online = label_base.carry(route, None, &|_| false).unwrap();
                walk(&topology, &label_base.tables([&online].into_iter()), route, &stack_of(&online)).unwrap();
                for labels in [push.len(), online.len()] {
                    prop_assert!((fewest..=fewest + usize::from(!php)).contains(&labels));
                }
            }
        }
    }
}

#[test]
fn a_depth_that_the_segments_do_not_fit_is_refused() {
    let ring = Topology::numbered(5, &[(0, 1), (1, 2), (2, 3), (3, 4), (4, 0)]);
    let routes: [&[ArcId]; 1] = [&[0, 2, 4, 6].map(ArcId)];
    let problem = Problem { depth: 1, php: true, ..Problem::new(&ring, &routes) };
    let outcome = problem.solve(Method::SegmentRouting, &Effort::USUAL);
    assert!(matches!(outcome, Err(Error::TooShallow { needed: 2, .. })));
}
