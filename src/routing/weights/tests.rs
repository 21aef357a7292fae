use proptest::prelude::*;
use rand::SeedableRng;
use rand_pcg::Pcg64;

use super::genome::Genome;
use super::penalty::Penalty;
use super::*;
use crate::network::{ArcId, Constraints, Demand, Link, NodeId, Topology};
use crate::routing::tests::all_routes;
use crate::testing::{seeded, topologies, with_links};

fn network(topology: &Topology, demands: &[(u32, u32, u32)]) -> Network {
    let mut network = Network::new(topology.clone());
    let nodes = topology.nodes().len() as u32;
    for &(from, offset, size) in demands {
        let [from, to] = [from, from + 1 + offset % (nodes - 1)].map(|node| NodeId(node % nodes));
        let demand =
            Demand { bandwidth: size.to_string().parse().unwrap(), ..Demand::between(from, to) };
        network.demands.insert(demand, topology).unwrap();
    }
    network
}

fn capacities(shape: &Topology, capacities: &[u32]) -> Topology {
    with_links(shape, |link, number| {
        link.capacity = capacities[number % capacities.len()].to_string().parse().ok()
    })
}

fn all_options(max_flows: Option<f64>) -> impl Iterator<Item = Options> {
    [Algorithm::Memetic, Algorithm::GeneExpression].into_iter().flat_map(move |algorithm| {
        [PenaltyKind::Adaptive, PenaltyKind::CoEvolutionary].map(|penalty| Options {
            algorithm,
            penalty,
            max_flows,
            seed: 1,
            effort: 0.3,
        })
    })
}

fn optimised(network: &Network, options: &Options) -> Optimised {
    optimise(network, options, &|_, _| ControlFlow::Continue(())).unwrap()
}

fn triangle(direct: u32) -> Topology {
    capacities(&Topology::numbered(3, &[(0, 1), (0, 2), (2, 1)]), &[direct, 10, 10])
}

#[test]
fn every_variant_splits_a_demand_that_one_link_cannot_carry() {
    for options in all_options(None) {
        let found = optimised(&network(&triangle(10), &[(0, 0, 12)]), &options);
        assert_eq!((found.given.peak, found.given.overloaded_links), (1.2000000000000002, 1));
        assert!((found.score.peak - 0.6).abs() < 1e-9 && (found.bound.peak - 0.6).abs() < 1e-6);
    }
}

#[test]
fn every_variant_gives_up_utilisation_to_keep_a_constraint() {
    let crowded = network(&triangle(100), &[(0, 0, 1); 4]);
    for options in all_options(Some(2.0)) {
        let found = optimised(&crowded, &options);
        assert_eq!([found.given.crowded_links, found.score.crowded_links], [1, 0]);
        assert!((found.score.peak - 0.2).abs() < 1e-9);
    }
    let red = |link: &mut Link, number| link.colours.extend((number == 0).then(|| "red".into()));
    let constraints = Constraints { exclude: vec!["red".into()], ..Constraints::default() }.boxed();
    let choosy = network(&with_links(&triangle(100), red), &[(0, 0, 4)])
        .with_demands(|demand| demand.constraints.clone_from(&constraints))
        .unwrap();
    for options in all_options(None) {
        let found = optimised(&choosy, &options);
        assert_eq!([found.given.stray_demands, found.score.stray_demands], [1, 0]);
        assert!((found.score.peak - 0.4).abs() < 1e-9);
    }
}

#[test]
fn the_adaptive_factor_follows_three_like_generations() {
    let network = network(&triangle(10), &[(0, 0, 12)]);
    let traffic = Traffic::new(&network, None).unwrap();
    let [broken, kept] =
        [1, 2].map(|direct| Loads::new(&traffic, vec![direct, 1, 1, 1, 1, 1]).score());
    let random = &mut Pcg64::seed_from_u64(1);
    let mut penalty = Penalty::new(PenaltyKind::Adaptive, random);
    let factors = [broken, broken, broken, broken, kept, kept, kept].map(|best| {
        penalty.adapt(&best, &[], random);
        penalty.factors(0).0[0]
    });
    assert_eq!(factors, [1.0, 1.0, 2.0, 4.0, 4.0, 4.0, 4.0 / 1.5]);
}

#[test]
fn a_karva_gene_is_read_level_by_level_up_to_its_last_leaf() {
    let genes = [[0, 5, 0, 2, 7, 9, 9], [4, 0, 0, 1, 1, 1, 1], [0, 0, 0, 16, 16, 16, 16]];
    assert_eq!(Expressions(genes.concat()).weights(), [14, 4, 64]);
}

/// Each shortest route takes one over the product of the choices along it.
fn loads_by_enumeration(network: &Network, weights: &[u64]) -> Vec<f64> {
    let (topology, mut loads) = (&*network.topology, vec![0.0; weights.len()]);
    for demand in network.demands.iter() {
        let mut routes = all_routes(topology, demand.from, demand.to);
        let length = |route: &Vec<ArcId>| route.iter().map(|arc| weights[arc.index()]).sum::<u64>();
        let least = routes.iter().map(length).min().unwrap();
        routes.retain(|route| length(route) == least);
        let used: std::collections::BTreeSet<ArcId> = routes.iter().flatten().copied().collect();
        let choices = |arc: &ArcId| {
            used.iter().filter(|&&other| topology.tail(other) == topology.tail(*arc)).count() as f64
        };
        for route in &routes {
            let part = demand.bandwidth.as_f64() / route.iter().map(choices).product::<f64>();
            route.iter().for_each(|arc| loads[arc.index()] += part);
        }
    }
    loads
}

proptest! {
    #![proptest_config(seeded(32))]

    #[test]
    fn loads_are_those_of_all_shortest_routes_through_changes_and_undoing(
        shape in topologies(7),
        demands in prop::collection::vec((0..7u32, 0..7u32, 1..9u32), 1..12),
        changes in prop::collection::vec((0..64u32, 1..4u64, any::<bool>()), 12),
    ) {
        let network = network(&capacities(&shape, &[1]), &demands);
        let traffic = Traffic::new(&network, None).unwrap();
        let arcs = traffic.scarcities.len();
        let mut loads = Loads::new(&traffic, vec![2; arcs]);
        for (arc, weight, is_undone) in changes {
            loads.change(&[(ArcId(arc % arcs as u32), weight), (ArcId((arc + 3) % arcs as u32), 4 - weight)]);
            if is_undone {
                loads.undo();
            }
            let expected = loads_by_enumeration(&network, loads.weights());
            prop_assert!(loads.utilisations().zip(expected).all(|(found, expected)| (found - expected).abs() < 1e-9));
        }
    }

    #[test]
    fn prices_bracket_the_linear_program_and_no_weights_beat_it(
        shape in topologies(7),
        sizes in prop::collection::vec(5..40u32, 5),
        demands in prop::collection::vec((0..7u32, 0..7u32, 1..9u32), 1..12),
    ) {
        let network = network(&capacities(&shape, &sizes), &demands);
        let traffic = Traffic::new(&network, None).unwrap();
        let (exact, priced) = (bound::by_program(&traffic).unwrap(), bound::by_prices(&traffic));
        prop_assert!(priced.peak <= exact + 1e-6 && exact <= priced.reached + 1e-6);
        prop_assert!(priced.peak >= 0.98 * exact, "{priced:?} against {exact}");
        let found = optimised(&network, &all_options(None).next().unwrap());
        prop_assert!(exact - 1e-6 <= found.score.peak && found.score.peak <= found.given.peak);
    }

    #[test]
    fn any_offspring_expresses_weights_in_range_and_can_be_reformed(
        weights in prop::collection::vec(1..=HEAVIEST, 2..12),
        seed: u64,
    ) {
        let random = &mut Pcg64::seed_from_u64(seed);
        let (mut child, mate) = (Expressions::of(&weights, random), Expressions::of(&vec![9; weights.len()], random));
        for _ in 0..200 {
            child = child.breed(&mate, random);
            prop_assert!(child.weights().iter().all(|weight| (1..=HEAVIEST).contains(weight)));
        }
        child.reform(&weights, random);
        prop_assert_eq!(child.weights(), weights);
    }
}
