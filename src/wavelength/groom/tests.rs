use proptest::prelude::*;

use super::slots::{Trial, emulate};
use super::*;
use crate::network::{Network, NodeId, Topology};
use crate::testing::{seeded, topologies};
use crate::wavelength::check::Fault;
use crate::wavelength::{Equipment, OpticalRoute, unicast};

const LINE: [(u32, u32); 2] = [(0, 1), (1, 2)];

struct Case {
    network: Network,
    plant: Plant,
    rules: Rules,
}

impl std::fmt::Debug for Case {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        (&self.network, self.plant.equipment, &self.plant.ports, self.rules).fmt(f)
    }
}

impl Case {
    /// A wavelength carries ten.
    fn new(topology: Topology, equipment: Equipment, demands: &[(u32, u32, u32)]) -> Self {
        let mut network = Network::new(topology);
        for &(from, to, size) in demands {
            let demand = Demand {
                bandwidth: size.to_string().parse().unwrap(),
                ..Demand::between(NodeId(from), NodeId(to))
            };
            network.demands.insert(demand, &network.topology).unwrap();
        }
        let rules = Rules {
            architecture: Architecture::Lighttours,
            capacity: "10".parse().unwrap(),
            is_single_hop: false,
        };
        Self { plant: Plant::new(&network.topology, equipment).unwrap(), network, rules }
    }

    fn demands(&self) -> Vec<&Demand> {
        unicast(&self.network).unwrap()
    }

    /// The checker has accepted what this returns.
    fn design(&self, architecture: Architecture, method: Method, effort: f64) -> Design {
        let options = Options {
            method,
            weights: Weights::PUBLISHED[0],
            seed: 0,
            effort,
            time_limit: Duration::from_secs(600),
        };
        groom(&self.plant, Rules { architecture, ..self.rules }, &self.demands(), &options).unwrap()
    }

    /// The greatest is the best.
    fn merit(
        &self,
        architecture: Architecture,
        method: Method,
        effort: f64,
    ) -> (f64, usize, isize) {
        let summary = self.design(architecture, method, effort).summary(&self.demands());
        (summary.carried, summary.routed, -(summary.switchings as isize))
    }
}

fn cases(
    most_nodes: u32,
    most_demands: usize,
    most_wavelengths: usize,
) -> impl Strategy<Value = Case> {
    let demands = prop::collection::vec((0..840u32, 0..840u32, 0..12u32), 1..=most_demands);
    let limit = || prop_oneof![Just(usize::MAX), 1..3usize];
    let equipment = (1..=most_wavelengths, any::<bool>(), limit(), limit());
    (topologies(most_nodes), demands, equipment, limit(), prop::bool::weighted(0.2)).prop_map(
        |(topology, demands, equipment, ports, is_single_hop)| {
            let (nodes, (wavelengths, converts, transmitters, max_hops)) =
                (topology.nodes().len() as u32, equipment);
            let demands: Vec<_> = demands
                .into_iter()
                .map(|(from, step, size)| {
                    (from % nodes, (from + 1 + step % (nodes - 1)) % nodes, size)
                })
                .collect();
            let mut case = Case::new(
                topology,
                Equipment { converts, transmitters, max_hops, ..Equipment::plain(wavelengths) },
                &demands,
            );
            case.plant.ports.fill(ports);
            case.rules.is_single_hop = is_single_hop;
            case
        },
    )
}

proptest! {
    #![proptest_config(seeded(60))]

    #[test]
    fn the_search_never_loses_to_the_heuristic_nor_g_plus_to_g(case in cases(8, 30, 3)) {
        let merits = [Architecture::Lightpaths, Architecture::Lighttours].map(|architecture| {
            [Method::ShortestToShortest, Method::Search].map(|method| case.merit(architecture, method, 0.05))
        });
        prop_assert!(merits.iter().all(|[heuristic, search]| search >= heuristic) && merits[1][1] >= merits[0][1], "{merits:?}");
    }

    #[test]
    fn the_default_reaches_the_optimum_of_a_tiny_case(case in cases(4, 4, 1)) {
        for architecture in [Architecture::Lightpaths, Architecture::Lighttours] {
            prop_assert_eq!(case.merit(architecture, Method::Search, 1.0), case.merit(architecture, Method::Exact, 0.0));
        }
    }

    #[test]
    fn with_room_for_all_each_demand_crosses_the_fewest_fibres(topology in topologies(8), ends in prop::collection::vec((0..8u32, 0..7u32, 1..6u32), 1..20)) {
        let nodes = topology.nodes().len() as u32;
        let demands: Vec<_> = ends.into_iter().map(|(from, step, size)| (from % nodes, (from + 1 + step % (nodes - 1)) % nodes, size)).collect();
        let case = Case::new(topology, Equipment::plain(20), &demands);
        let paths = Paths::new(&case.plant, 1);
        for architecture in [Architecture::Lightpaths, Architecture::Lighttours] {
            let design = case.design(architecture, Method::FewestPhysicalHops, 0.0);
            for (demand, journey) in case.demands().into_iter().zip(&design.journeys) {
                let ride = |(route, at): (usize, NodeId)| design.routes[route].nodes.iter().skip_while(|&&node| node != at).count() as u64 - 1;
                prop_assert_eq!(Some(design.boardings(demand, journey).map(ride).sum()), paths.hops(demand.from, demand.to));
            }
        }
    }

    #[test]
    fn below_capacity_no_packet_collides_or_is_lost(case in cases(8, 30, 3)) {
        let design = case.design(Architecture::Lighttours, Method::Search, 0.01);
        let outcome = emulate(&design, &case.demands(), case.rules.capacity, Trial { load: 0.95, slots: 2_000, seed: 0, has_monitors: true });
        prop_assert_eq!((outcome.collisions, outcome.lost, outcome.sent), (0, 0, outcome.delivered + outcome.underway));
        prop_assert!(outcome.underway < outcome.sent / 10 + 10);
    }
}

/// Behind traffic p, a node with traffic q waits p / (1 - p - q) slots.
#[test]
fn the_delay_downstream_follows_the_queueing_formula_until_the_node_starves() {
    let case =
        Case::new(Topology::numbered(3, &LINE), Equipment::plain(1), &[(0, 2, 5), (1, 2, 3)]);
    let design = case.design(Architecture::Lighttours, Method::Search, 1.0);
    let run = |load, has_monitors| {
        emulate(
            &design,
            &case.demands(),
            case.rules.capacity,
            Trial { load, slots: 200_000, seed: 0, has_monitors },
        )
    };
    let points = run(1.0, true).points;
    assert!(points[0].max_delay == 0 && (points[1].mean_delay() - 2.5).abs() < 0.15, "{points:?}");
    let points = run(2.0, true).points;
    assert!(points[0].lost == 0 && points[1].inserted == 0 && points[1].starved > 199_990);
    let blind = run(1.0, false);
    assert!((blind.collisions as f64 / 200_000.0 - 2.0 * 0.5 * 0.3).abs() < 0.01);
}

#[test]
fn the_checker_finds_each_kind_of_fault() {
    let route = |nodes: &[u32], wavelengths: &[usize]| OpticalRoute {
        nodes: nodes.iter().map(|&node| NodeId(node)).collect(),
        wavelengths: wavelengths.into(),
    };
    let judge = |spoil: &dyn Fn(&mut Case, &mut Design)| {
        let mut case = Case::new(
            Topology::numbered(3, &LINE),
            Equipment::plain(2),
            &[(0, 2, 5), (1, 2, 5), (1, 2, 1)],
        );
        let routes = vec![route(&[0, 1, 2], &[0, 0]), route(&[1, 2], &[1])];
        let mut design = Design {
            routes,
            journeys: vec![vec![0], vec![0], vec![1]],
            blocked: Vec::new(),
            is_optimal: false,
        };
        spoil(&mut case, &mut design);
        check::design(&case.plant, case.rules, &case.demands(), &design).err()
    };
    assert_eq!(judge(&|_, _| {}), None);
    assert_eq!(judge(&|_, design| design.routes[0] = route(&[0, 2], &[0])), Some(Fault::Broken(0)));
    assert_eq!(
        judge(&|_, design| design.routes[1] = route(&[1, 0, 1, 2], &[1; 3])),
        Some(Fault::Broken(1))
    );
    assert_eq!(
        judge(&|_, design| design.routes[0].wavelengths[0] = 1),
        Some(Fault::Discontinuous(0))
    );
    assert_eq!(judge(&|_, design| design.routes[1].wavelengths[0] = 0), Some(Fault::Clash(1)));
    assert_eq!(judge(&|_, design| design.routes[1].wavelengths[0] = 2), Some(Fault::Clash(1)));
    assert_eq!(judge(&|case, _| case.plant.equipment.max_hops = 1), Some(Fault::TooLong(0)));
    assert_eq!(judge(&|case, _| case.plant.ports[2] = 1), Some(Fault::NoPort(1)));
    assert_eq!(
        judge(&|case, _| case.plant.equipment.transmitters = 1),
        Some(Fault::NoTransmitter(1))
    );
    assert_eq!(judge(&|_, design| design.journeys[2] = vec![0]), Some(Fault::Overloaded(0)));
    assert_eq!(judge(&|_, design| design.journeys[0] = vec![1]), Some(Fault::Astray("0-2".into())));
    assert_eq!(
        judge(&|case, _| case.rules.architecture = Architecture::Lightpaths),
        Some(Fault::Astray("1-2".into()))
    );
}
