//! Each policy against brute force over all routes, with its cost written out anew.

use petgraph::algo::ford_fulkerson;
use petgraph::graph::DiGraph;
use proptest::prelude::*;

use super::all_routes;
use crate::network::{ArcId, Bandwidth, Constraints, Demand, LinkId, NodeId, Protection, Topology};
use crate::routing::failure_states::most_probable;
use crate::routing::{Blockage, Reservations, Route, Routing, Tuning};
use crate::testing::{seeded, topologies, with_links};

fn units(count: u32) -> Bandwidth {
    Bandwidth::ONE.times(count.into())
}

fn sized(from: u32, to: u32, size: u32) -> Demand {
    Demand::between(NodeId(from), NodeId(to)).anonymous(units(size))
}

/// Links of 4 to 19 units, some of them one-way or red, that are up from 90% to 99.9% of the time.
fn networks() -> impl Strategy<Value = Topology> {
    (topologies(7), any::<[u8; 16]>(), any::<[u8; 16]>()).prop_map(|(shape, sizes, traits)| {
        with_links(&shape, |link, number| {
            link.capacity = Some(units(4 + u32::from(sizes[number]) % 16));
            link.availability = Some(1.0 - 0.1f64.powf(1.0 + f64::from(traits[number]) / 128.0));
            link.directed = traits[number] % 8 == 0;
            link.colours.extend((traits[number] % 5 == 0).then(|| "red".into()));
        })
    })
}

fn demands(topology: &Topology, wishes: &[(u32, u32, u32, u8)]) -> Vec<Demand> {
    let nodes = topology.nodes().len() as u32;
    let demand = |&(from, offset, size, quirk): &(u32, u32, u32, u8)| Demand {
        max_hops: (quirk % 4 == 0).then_some(2),
        constraints: Constraints {
            disjoint: Default::default(),
            exclude: (quirk % 3 == 0).then(|| "red".into()).into_iter().collect(),
            min_availability: (quirk % 7 == 0).then_some(0.95),
            ..Constraints::default()
        }
        .boxed(),
        ..sized(from % nodes, (from + 1 + offset % (nodes - 1)) % nodes, size)
    };
    wishes.iter().map(demand).collect()
}

fn wishes() -> impl Strategy<Value = Vec<(u32, u32, u32, u8)>> {
    prop::collection::vec((0..7u32, 0..7u32, 1..4u32, any::<u8>()), 1..30)
}

/// The books, kept apart from the code under test.
struct Books<'a> {
    topology: &'a Topology,
    free: Vec<f64>,
    lsps: Vec<f64>,
}

impl Books<'_> {
    fn fitting(&self, demand: &Demand) -> Vec<Route> {
        let suits = |arc: &ArcId| {
            let link = self.topology.link_of(*arc);
            self.topology.allows(*arc)
                && self.free[arc.index()] >= demand.bandwidth.as_f64()
                && demand.constraints.as_ref().is_none_or(|wish| {
                    (wish.exclude.is_empty() || link.colours.is_empty())
                        && link.availability >= wish.min_availability
                })
        };
        let mut routes = all_routes(self.topology, demand.from, demand.to);
        routes.retain(|route| {
            route.iter().all(suits) && route.len() as u32 <= demand.max_hops.unwrap_or(99)
        });
        routes
    }

    fn max_flow(&self, (from, to): (NodeId, NodeId), squeezed: Option<ArcId>) -> u32 {
        let mut graph = DiGraph::<(), u32>::new();
        self.topology.node_ids().for_each(|_| _ = graph.add_node(()));
        for arc in self.topology.arc_ids().filter(|&arc| self.topology.allows(arc)) {
            let room = self.free[arc.index()] as u32 - u32::from(squeezed == Some(arc));
            graph.add_edge(self.topology.tail(arc).into(), self.topology.head(arc).into(), room);
        }
        ford_fulkerson(&graph, from.into(), to.into()).0
    }
}

/// Admits each demand, and requires that no route that fits costs less than the one taken.
fn check(
    topology: &Topology,
    demands: &[Demand],
    routing: Routing,
    alpha: f64,
    cost: impl Fn(&Books, &Demand, &Route) -> f64,
) -> Result<(), TestCaseError> {
    let tuning = Tuning { alpha, coverage: 0.99, risk: 0.002, ..Tuning::USUAL };
    let mut reservations = Reservations::new(topology, routing, &tuning, demands.iter());
    let free: Vec<f64> =
        topology.arc_ids().map(|arc| topology.capacity(arc).unwrap().as_f64()).collect();
    let mut books = Books { topology, lsps: vec![0.0; free.len()], free };
    for demand in demands {
        let fitting = books.fitting(demand);
        let Ok(placement) = reservations.admit(topology, demand) else {
            prop_assert!(fitting.is_empty());
            continue;
        };
        prop_assert!(fitting.contains(&placement.primary));
        let least =
            fitting.iter().map(|route| cost(&books, demand, route)).fold(f64::INFINITY, f64::min);
        let taken = cost(&books, demand, &placement.primary);
        prop_assert!(
            taken <= least + 1e-5 * least.abs().min(10.0),
            "{routing:?}: {taken} against {least}"
        );
        for arc in placement.primary {
            books.free[arc.index()] -= demand.bandwidth.as_f64();
            books.lsps[arc.index()] += 1.0;
        }
    }
    Ok(())
}

fn lioa(books: &Books, route: &Route, alpha: f64) -> f64 {
    let cost = |arc: &ArcId| {
        (books.lsps[arc.index()] + 1.0).powf(alpha) / books.free[arc.index()].powf(1.0 - alpha)
    };
    route.iter().map(cost).sum()
}

proptest! {
    #![proptest_config(seeded(48))]

    #[test]
    fn residual_lioa_and_widest_shortest_take_their_cheapest_routes(topology in networks(), wishes in wishes(), alpha in 0.0..=1.0) {
        let demands = demands(&topology, &wishes);
        check(&topology, &demands, Routing::Residual, alpha, |books, _, route| lioa(books, route, 0.0))?;
        check(&topology, &demands, Routing::Lioa, alpha, |books, _, route| lioa(books, route, alpha))?;
        check(&topology, &demands, Routing::WidestShortest, alpha, |books, _, route| {
            100.0 * route.len() as f64 - route.iter().map(|arc| books.free[arc.index()]).fold(f64::INFINITY, f64::min)
        })?;
    }

    #[test]
    fn the_availability_routings_take_their_cheapest_routes(topology in networks(), wishes in wishes(), alpha in 0.0..=1.0f64) {
        let demands = demands(&topology, &wishes);
        let up = |arc: &ArcId| topology.link_of(*arc).availability.unwrap();
        let [least, most] = [f64::min, f64::max].map(|pick| topology.arc_ids().map(|arc| up(&arc)).reduce(pick).unwrap());
        check(&topology, &demands, Routing::Slc, alpha, |books, _, route| {
            route.iter().map(|arc| ((1.0 - up(arc)) / (1.0 - least)).powf(alpha) * lioa(books, &vec![*arc], alpha)).sum()
        })?;
        check(&topology, &demands, Routing::Lcs, alpha, |books, _, route| {
            let cost = |arc: &ArcId| {
                let capacity = topology.capacity(*arc).unwrap().as_f64();
                let room = (books.free[arc.index()] - capacity * (1.0 - up(arc) / most)).max(1e-9 * capacity);
                (books.lsps[arc.index()] + 1.0).powf(alpha) / room.powf(1.0 - alpha)
            };
            route.iter().map(cost).sum::<f64>().ln()
        })?;
        check(&topology, &demands, Routing::Ltc, alpha, |books, demand, route| {
            let nines = route.iter().map(|arc| (1e-9 - (1.0 - up(arc)).log10()).floor()).fold(9.0, f64::min);
            lioa(books, route, alpha).ln() - if demand.min_availability().is_none() { 1e3 * nines } else { 0.0 }
        })?;
    }

    #[test]
    fn mira_crosses_the_fewest_links_that_would_lower_another_pairs_maximum_flow(topology in networks(), wishes in wishes()) {
        let demands = demands(&topology, &wishes[..wishes.len().min(12)]);
        let pairs: std::collections::BTreeSet<_> = demands.iter().map(|demand| (demand.from, demand.to)).collect();
        check(&topology, &demands, Routing::Mira, 0.5, |books, demand, route| {
            let others = pairs.iter().filter(|&&pair| pair != (demand.from, demand.to));
            let harmed = others.map(|&pair| route.iter().filter(|&&arc| books.max_flow(pair, Some(arc)) < books.max_flow(pair, None)).count());
            harmed.sum::<usize>() as f64 + 1e-3 * route.len() as f64
        })?;
    }

    #[test]
    fn frga_takes_the_cheapest_route_with_no_two_links_of_a_group(topology in networks(), wishes in wishes()) {
        let (demands, states) = (demands(&topology, &wishes), most_probable(&topology, 0.99));
        let is_group = |one: &ArcId, other: &ArcId| {
            let both = states.iter().filter(|state| state.down.contains(&one.link()) && state.down.contains(&other.link()));
            one != other && both.map(|state| state.probability).sum::<f64>() > 0.002
        };
        check(&topology, &demands, Routing::Frga, 0.5, |books, _, route| {
            let is_risky = route.iter().any(|one| route.iter().any(|other| is_group(one, other)));
            if is_risky { 1e6 } else { lioa(books, route, 0.5) }
        })?;
    }

    #[test]
    fn states_come_in_the_order_of_brute_force(shape in topologies(6), ups in prop::collection::vec(0..=20u8, 12), coverage in 0.0..0.9999) {
        let topology = with_links(&shape, |link, number| link.availability = Some((f64::from(ups[number]) / 20.0).sqrt()));
        let chance = |down: &[LinkId]| -> f64 {
            topology.link_ids().map(|link| (f64::from(down.contains(&link)) - topology.availability(link)).abs()).product()
        };
        let subset = |bits: u32| topology.link_ids().filter(|link| bits >> link.0 & 1 == 1).collect::<Vec<_>>();
        let mut all: Vec<f64> = (0..1 << topology.links().len()).map(|bits| chance(&subset(bits))).collect();
        all.sort_by(|one, other| other.total_cmp(one));
        let states = most_probable(&topology, coverage);
        for (state, expected) in states.iter().zip(&all) {
            prop_assert!((state.probability - expected).abs() < 1e-12 && (chance(&state.down) - expected).abs() < 1e-12);
        }
        let covered = |count: usize| all[..count].iter().sum::<f64>();
        prop_assert!(covered(states.len()) >= coverage - 1e-9 && covered(states.len() - 1) < coverage + 1e-9);
        prop_assert_eq!(states.iter().map(|state| &state.down).collect::<std::collections::BTreeSet<_>>().len(), states.len());
    }

    #[test]
    fn every_routing_finds_a_disjoint_pair_whenever_there_is_one(topology in networks(), wishes in wishes()) {
        let free = topology.arc_ids().map(|_| 9.0).collect();
        let books = Books { topology: &topology, free, lsps: Vec::new() };
        let are_apart = |one: &Route, other: &Route| one.iter().all(|arc| other.iter().all(|used| used.link() != arc.link()));
        for (demand, &routing) in demands(&topology, &wishes).iter().zip(Routing::ALL.iter().cycle()) {
            let demand = Demand { protect: Protection::Duplicated, ..demand.clone() };
            let (fitting, tuning) = (books.fitting(&demand), &Tuning::USUAL);
            let found = Reservations::new(&topology, routing, tuning, [].into_iter()).admit(&topology, &demand).unwrap_or_default();
            let exists = fitting.iter().any(|one| fitting.iter().any(|other| are_apart(one, other)));
            prop_assert_eq!(found.backup.is_some(), exists, "{:?}", routing);
            prop_assert!(found.backup.iter().all(|backup| fitting.contains(backup) && fitting.contains(&found.primary) && are_apart(backup, &found.primary)));
        }
    }
}

/// From 0 to 1: directly, through 2, and through 3.
fn three_ways() -> Topology {
    let shape = Topology::numbered(4, &[(0, 1), (0, 2), (2, 1), (0, 3), (3, 1)]);
    with_links(&shape, |link, _| link.capacity = Some(units(20)))
}

fn reservations(topology: &Topology, routing: Routing, tuning: Tuning) -> Reservations {
    Reservations::new(topology, routing, &tuning, [].into_iter())
}

#[test]
fn unused_links_are_not_free() {
    let ring = Topology::numbered(6, &[(0, 1), (1, 2), (2, 3), (3, 4), (4, 5), (5, 0)]);
    let mut lioa = reservations(&ring, Routing::Lioa, Tuning { alpha: 1.0, ..Tuning::USUAL });
    let hops = [(); 7].map(|()| lioa.admit(&ring, &sized(0, 1, 1)).unwrap().primary.len());
    assert_eq!(hops, [1, 1, 1, 1, 1, 5, 1]);
}

#[test]
fn beta_separates_or_multiplexes_backups() {
    let topology = three_ways();
    let pinned = Some([NodeId(0), NodeId(1)].into());
    let demand = Demand { protect: Protection::Shared, pinned, ..sized(0, 1, 1) };
    let [separated, multiplexed] = [0.0, 1.0].map(|beta| {
        let mut lioa = reservations(&topology, Routing::Lioa, Tuning { beta, ..Tuning::USUAL });
        let backups = [(); 4].map(|()| lioa.admit(&topology, &demand).unwrap().backup);
        backups.iter().filter(|backup| **backup == backups[0]).count()
    });
    assert_eq!([separated, multiplexed], [2, 4]);
}

#[test]
fn the_hybrid_keeps_small_flows_on_the_igp_and_large_ones_in_their_tunnel() {
    let topology = three_ways();
    let mut hybrid =
        reservations(&topology, Routing::Hybrid, Tuning { cut_off: Some(5.0), ..Tuning::USUAL });
    let mut admit = |size| hybrid.admit(&topology, &sized(0, 1, size)).map(|placed| placed.primary);
    assert!((0..5).all(|_| admit(4) == Ok(vec![ArcId(0)])));
    assert_eq!(admit(4), Err(Blockage::IgpFull(units(4))));
    let large = [(); 5].map(|()| admit(5).unwrap());
    assert!(large[..4].iter().all(|route| *route == large[0]) && large[4] != large[0]);
}

#[test]
fn a_backup_keeps_out_of_the_risk_groups_of_its_primary() {
    let topology = with_links(&three_ways(), |link, number| {
        link.availability = Some(if number < 2 { 0.9 } else { 0.9999 });
        link.capacity = Some(units(if number < 3 { 20 } else { 10 }));
    });
    let demand = Demand { protect: Protection::Reserved, ..sized(0, 1, 1) };
    let [plain, wary] = [Routing::Lioa, Routing::Frga].map(|routing| {
        reservations(&topology, routing, Tuning::USUAL)
            .admit(&topology, &demand)
            .unwrap()
            .backup
            .unwrap()
    });
    assert_eq!([plain[0], wary[0]].map(|arc| topology.head(arc).0), [2, 3]);
}
