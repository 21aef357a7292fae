use std::collections::HashSet;

use proptest::prelude::*;

use super::*;
use crate::network::Network;
use crate::routing::{Routing, Tuning, route_all};
use crate::testing::{seeded, topologies};

pub(super) fn mesh(topology: &Topology) -> Vec<Vec<ArcId>> {
    let mut network = Network::new(topology.clone());
    network.add_mesh(Default::default()).unwrap();
    let demands: Vec<_> = network.demands.iter().collect();
    route_all(topology, &demands, Routing::Cspf, &Tuning::USUAL)
        .into_iter()
        .map(|placed| placed.unwrap().primary)
        .collect()
}

pub(super) fn slices(routes: &[Vec<ArcId>]) -> Vec<&[ArcId]> {
    routes.iter().map(Vec::as_slice).collect()
}

fn installed(routes: &[&[ArcId]], forwarding: &Forwarding) -> Installed {
    let ftns = routes.iter().zip(&forwarding.pushes);
    let ftns = ftns.map(|(route, push)| Ftn { arc: route[0], push: push.clone() });
    Installed {
        tables: forwarding.tables.clone(),
        occupied: forwarding.tables.iter().map(|(node, label, _)| (node, label)).collect(),
        foreign: Default::default(),
        ftns: ftns.clone().collect(),
        carriers: ftns.map(Some).collect(),
    }
}

#[test]
fn the_walker_rejects_each_kind_of_damage() {
    let topology = Topology::numbered(3, &[(0, 1), (1, 2)]);
    let routes: [&[ArcId]; 1] = [&[ArcId(0), ArcId(2)]];
    let problem = Problem { depth: 1, ..Problem::new(&topology, &routes) };
    let sound = problem.solve(Method::Merge, &Effort::USUAL).unwrap().forwarding;
    assert_eq!(check(&problem, &sound).unwrap().deepest, 1);

    for (node, label, out, next, cause) in [
        (1, 16, vec![17], Some(2), "at 2: label 17 is unknown"),
        (1, 16, vec![16], Some(1), "at 1: label 16 leads off the route"),
        (1, 16, vec![], Some(2), "at 2: a packet arrives with 0 labels"),
        (1, 16, vec![16, 16], Some(2), "at 2: a packet is delivered with 16 left on it"),
        (1, 17, vec![], None, "at 1: label 17 carries no LSP"),
        (1, 3, vec![], None, "at 1: label 3 is out of range"),
    ] {
        let mut damaged = sound.clone();
        let entry = IlmEntry {
            out: out.into_iter().map(Label).collect(),
            next: next.map(ArcId),
            vpn: None,
        };
        damaged.tables[NodeId(node)].insert(Label(label), entry);
        assert_eq!(check(&problem, &damaged).unwrap_err().to_string(), cause);
    }
}

proptest! {
    #![proptest_config(seeded(48))]

    #[test]
    fn any_cuts_bind_to_sound_tables_no_larger_than_the_model_counts(
        topology in topologies(10), php: bool, choices: [u16; 32],
    ) {
        let routes = mesh(&topology);
        let routes = slices(&routes);
        let problem = Problem { php, ..Problem::new(&topology, &routes) };
        let mut identities = HashSet::new();
        let mut cuts = Vec::new();
        for (route, choice) in routes.iter().zip(choices.iter().cycle()) {
            let ends: Vec<_> = (1..=route.len()).filter(|&end| end == route.len() || choice >> end & 1 == 1).collect();
            let egress = topology.head(route[route.len() - 1]);
            for position in 1..=route.len() - usize::from(php) {
                identities.insert(match ends.iter().find(|&&end| end >= position) {
                    Some(&end) if end > position => (&route[position..end], None),
                    _ => (&route[position..], (!php).then_some(egress)),
                });
            }
            cuts.push(cuts::segmented(problem.steps(route), ends.into_iter().map(|end| end as u32)));
        }
        let forwarding = binder::bind(&problem, |position| cuts[position].clone()).unwrap();
        check(&problem, &forwarding).unwrap();
        prop_assert!(forwarding.tables.len() <= identities.len());
    }

    #[test]
    fn the_methods_are_sound_and_ordered(topology in topologies(10), php: bool) {
        let routes = mesh(&topology);
        let routes = slices(&routes);
        let problem = Problem { php, ..Problem::new(&topology, &routes) };
        let [none, merge, best] = [Method::None, Method::Merge, Method::Best].map(|method| {
            let assignment = problem.solve(method, &Effort::USUAL).unwrap();
            check(&problem, &assignment.forwarding).unwrap();
            (assignment.forwarding.tables.len(), assignment.lower_bound)
        });
        let rests: HashSet<_> = (routes.iter())
            .flat_map(|route| (0..route.len() - usize::from(php)).map(|hop| (topology.head(route[hop]), &route[hop + 1..])))
            .collect();
        prop_assert_eq!(none.0, problem.unreduced());
        prop_assert_eq!(merge.0, rests.len());
        prop_assert!(best.0 <= merge.0 && none.1.max(merge.1).max(best.1) <= best.0);
    }

    #[test]
    fn exact_lies_between_the_bound_and_best(topology in topologies(7), php: bool) {
        let routes = mesh(&topology);
        let routes = slices(&routes);
        let problem = Problem { php, ..Problem::new(&topology, &routes) };
        let [best, exact] = [Method::Best, Method::Exact].map(|method| problem.solve(method, &Effort::USUAL).unwrap());
        check(&problem, &exact.forwarding).unwrap();
        prop_assert_eq!(exact.lower_bound, exact.forwarding.tables.len());
        prop_assert!((best.lower_bound..=best.forwarding.tables.len()).contains(&exact.lower_bound));
    }

    #[test]
    fn a_table_for_each_link_matches_its_closed_counts(topology in topologies(9), php: bool) {
        let routes = mesh(&topology);
        let routes = slices(&routes);
        let problem = Problem { php, depth: usize::MAX, ..Problem::new(&topology, &routes) };
        let count = |method| {
            let Forwarding { pushes, tables } = problem.solve_laid_out(method, &Effort::USUAL, true, &vec![false; routes.len()]).unwrap().forwarding;
            routes.iter().zip(&pushes).for_each(|(route, push)| drop(walk(&topology, &tables, route, push).unwrap()));
            tables.len()
        };
        let rests = routes.iter().flat_map(|route| (0..route.len() - usize::from(php)).map(|hop| &route[hop..]));
        prop_assert_eq!(count(Method::Merge), rests.clone().collect::<HashSet<_>>().len());
        prop_assert_eq!(count(Method::Strip), rests.map(|rest| &rest[..rest.len().min(2)]).collect::<HashSet<_>>().len());
    }

    #[test]
    fn renumbering_recovers_the_installed_numbers_even_around_a_hole(
        topology in topologies(9), php: bool, victim: prop::sample::Index, method in 0..3usize,
    ) {
        let routes = mesh(&topology);
        let routes = slices(&routes);
        let problem = Problem { php, ..Problem::new(&topology, &routes) };
        let planned = problem.solve([Method::None, Method::Merge, Method::Best][method], &Effort::USUAL).unwrap().forwarding;
        let foreign = Installed {
            tables: Tables::new(&topology),
            occupied: topology.node_ids().map(|node| (node, Label(16 + node.0 % 3))).collect(),
            foreign: Default::default(),
            ftns: Default::default(),
            carriers: vec![None; routes.len()],
        };
        let running = renumber(&problem, &planned, &foreign, Purpose::Update, false).unwrap();
        check(&problem, &running).unwrap();
        let local_labels: Vec<_> = running.tables.iter().map(|(node, label, _)| (node, label)).collect();
        prop_assert!(local_labels.iter().all(|local_label| !foreign.occupied.contains(local_label)));
        prop_assume!(!local_labels.is_empty());

        let mut installed = installed(&routes, &running);
        installed.occupied.extend(&foreign.occupied);
        let recover = |installed: &Installed, purpose| renumber(&problem, &planned, installed, purpose, false).unwrap();
        prop_assert_eq!(&recover(&installed, Purpose::Update), &running);

        let &(node, label) = victim.get(&local_labels);
        installed.tables[node].remove(&label);
        installed.occupied.remove(&(node, label));
        let repaired = recover(&installed, Purpose::Update);
        prop_assert_eq!(&repaired.pushes, &running.pushes);
        prop_assert!(repaired.tables[node].contains_key(&label));
        check(&problem, &repaired).unwrap();
    }
}
