use proptest::prelude::*;
use rustc_hash::FxHashMap;

use super::bundle;
use super::ref_counts::RefCounts;
use crate::network::{ArcId, Bandwidth, Demand, Link, Network, NodeId, Protection, Topology};
use crate::plan::{LabelSpace, Plan, PlanOptions, Routing};
use crate::routing::tests::all_routes;
use crate::solver::{Program, Sense, Variable};
use crate::testing::{seeded, topologies};
use crate::{Method, Objective};

/// Ends, size, and a draw that decides what else the demand asks for.
type Wish = (u32, u32, u32, u8);

fn wishes(most: usize) -> impl Strategy<Value = Vec<Wish>> {
    prop::collection::vec((0..60u32, 0..60u32, 1..4u32, any::<u8>()), most / 2..=most)
}

fn network(shape: &Topology, capacity: u32, wishes: &[Wish], is_plain: bool) -> Network {
    let nodes = shape.nodes().len() as u32;
    let mut network = Network::new(shape.clone());
    network.set_capacities(Some(Bandwidth::optical_carrier(capacity)));
    for &(from, offset, size, draw) in wishes {
        let [from, to] = [from, from + 1 + offset % (nodes - 1)].map(|end| NodeId(end % nodes));
        let bandwidth = Bandwidth::optical_carrier(size);
        let mut demand = Demand { bandwidth, ..Demand::between(from, to) };
        match draw % 8 {
            _ if is_plain => {}
            0 => demand.protect = Protection::Reserved,
            1 => demand.max_hops = Some(2),
            2 => demand.priority = 1,
            3 => demand.pinned = Some(shape.routers_on(&all_routes(shape, from, to)[0]).collect()),
            _ => {}
        }
        network.demands.insert(demand, shape).unwrap();
    }
    network
}

fn options(method: Method, php: bool, per_link: bool) -> PlanOptions {
    let label_space = if per_link { LabelSpace::PerLink } else { LabelSpace::PerRouter };
    PlanOptions { method, php, label_space, effort: 0.01, ..PlanOptions::default() }
}

fn jointly(network: &Network, options: &PlanOptions, max_stretch: f64) -> Plan {
    let routing = Routing::Joint { max_stretch };
    Plan::new(network, &PlanOptions { routing, ..options.clone() }).unwrap()
}

fn length(topology: &Topology, route: &[ArcId]) -> f64 {
    route.iter().map(|&arc| topology.metric(arc).as_f64()).sum()
}

/// The greatest metric allowed to an LSP for which CSPF chose `route`.
fn allowance(topology: &Topology, route: &[ArcId], max_stretch: f64) -> f64 {
    let (from, to) = (topology.tail(route[0]), topology.head(route[route.len() - 1]));
    let lengths = all_routes(topology, from, to).into_iter().map(|route| length(topology, &route));
    (max_stretch * lengths.fold(f64::INFINITY, f64::min)).max(length(topology, route))
}

/// The path-based model of the thesis's section 3.4, for the LSPs that `cspf` carries: a binary
/// for each LSP and path (3.2), under capacity (3.4), and one for each group of paths that can
/// share a label on a link (3.12). With a stack (3.4.4), each chosen path is also cut into
/// segments. Unlike in the thesis, the labels beneath a tunnel merge too, as they do in `best`.
fn optimum(cspf: &Plan, max_stretch: f64) -> usize {
    let (topology, options) = (&cspf.topology, &cspf.options);
    let mut program = Program::default();
    let mut labels = FxHashMap::default();
    let mut loads: FxHashMap<ArcId, Vec<(Variable, f64)>> = FxHashMap::default();
    let units = |bandwidth: Bandwidth| bandwidth.as_f64() / Bandwidth::optical_carrier(1).as_f64();
    for lsp in &cspf.lsps {
        let mut paths = all_routes(topology, lsp.ingress(topology), lsp.egress(topology));
        let most = allowance(topology, &lsp.route, max_stretch);
        paths.retain(|path| length(topology, path) <= most);
        let mut choices = Vec::new();
        let mut uses: FxHashMap<Variable, Vec<(Variable, f64)>> = FxHashMap::default();
        for path in &paths {
            let tunnels = if options.method == Method::Merge { 0 } else { path.len() - 1 };
            // Bit `i` of `inside` says that the head of arc `i` is strictly inside a segment.
            for inside in 0..1u32 << tunnels {
                let choice = program.binary(0.0);
                choices.push((choice, 1.0));
                for (position, &arc) in path.iter().enumerate() {
                    loads.entry(arc).or_default().push((choice, units(lsp.bandwidth)));
                    let run = (inside >> position).trailing_ones() as usize;
                    let end = if run == 0 { path.len() } else { position + 1 + run };
                    let delivers = run == 0 && !options.php;
                    let steps = path[position + 1..end].to_vec();
                    if delivers || !steps.is_empty() {
                        let link = (options.label_space == LabelSpace::PerLink).then_some(arc);
                        let identity = (topology.head(arc), link, steps, delivers);
                        let label = *labels.entry(identity).or_insert_with(|| program.binary(1.0));
                        uses.entry(label).or_default().push((choice, 1.0));
                    }
                }
            }
        }
        program.require(choices, Sense::Exactly, 1.0);
        for (label, users) in uses {
            program.require(users.into_iter().chain([(label, -1.0)]), Sense::AtMost, 0.0);
        }
    }
    for (arc, terms) in loads {
        program.require(terms, Sense::AtMost, units(topology.capacity(arc).unwrap()));
    }
    program.least_cost().round() as usize
}

/// Two ingresses reach router 5 by paths of their own, and either could join the other's for an extra hop.
fn detour() -> Network {
    let links = [(0, 2), (2, 3), (3, 4), (4, 5), (1, 6), (6, 7), (7, 5), (1, 2)];
    network(&Topology::numbered(8, &links), 2, &[(0, 4, 1, 0), (1, 3, 1, 0)], true)
}

#[test]
fn a_detour_is_taken_only_within_the_stretch_and_the_capacity() {
    let labels = |network: &Network, max_stretch| {
        jointly(network, &options(Method::Merge, false, false), max_stretch).summary.labels
    };
    let mut network = detour();
    assert_eq!([1.2, 1.25, 1.34].map(|stretch| labels(&network, stretch)), [6, 5, 4]);
    network.set_capacities(Some(Bandwidth::optical_carrier(1)));
    assert_eq!(labels(&network, 2.0), 6);
}

#[test]
fn a_demand_with_room_only_beyond_the_stretch_is_carried() {
    let mut triangle = Topology::numbered(3, &[(0, 1), (0, 2)]);
    let metric = "100".parse().unwrap();
    triangle.add_link(Link { metric, ..Link::between(NodeId(2), NodeId(1)) }).unwrap();
    let network = network(&triangle, 1, &[(0, 0, 1, 0); 2], true);
    assert_eq!(jointly(&network, &PlanOptions::default(), 1.0).lsps.len(), 2);
}

#[test]
fn a_stretch_below_one_is_refused() {
    for max_stretch in [0.9, f64::NAN] {
        let routing = Routing::Joint { max_stretch };
        assert!(Plan::new(&detour(), &PlanOptions { routing, ..PlanOptions::default() }).is_err());
    }
}

#[test]
fn a_search_that_is_stopped_at_once_keeps_the_shortest_routes() {
    let routing = Routing::Joint { max_stretch: 2.0 };
    let options = PlanOptions { routing, ..options(Method::Merge, false, false) };
    let plan = Plan::watched(&detour(), &options, &|_, _| std::ops::ControlFlow::Break(()));
    assert_eq!(plan.unwrap().summary.labels, 6);
}

proptest! {
    #![proptest_config(ProptestConfig { max_shrink_iters: 0, ..seeded(48) })]

    #[test]
    fn small_cases_reach_the_optimum_of_the_path_based_model(
        shape in topologies(7), wishes in wishes(7), capacity in 4..12u32, stacks: bool, php: bool, per_link: bool,
    ) {
        let network = network(&shape, capacity, &wishes, true);
        let method = if stacks { Method::Best } else { Method::Merge };
        let options = PlanOptions { effort: 0.2, ..options(method, php, per_link) };
        let cspf = Plan::new(&network, &options).unwrap();
        prop_assert_eq!(jointly(&network, &options, 2.0).summary.labels, optimum(&cspf, 2.0));
    }

    #[test]
    fn the_reference_counts_have_what_the_binder_makes(shape in topologies(10), wishes in wishes(40), php: bool, per_link: bool) {
        let network = network(&shape, 30, &wishes, false);
        let plan = Plan::new(&network, &options(Method::Best, php, per_link)).unwrap();
        let (_, ways) = bundle::gather(&plan, &network, 1.0);
        let mut ref_counts = RefCounts::new(&shape, php, per_link);
        ways.iter().zip(0..).for_each(|(way, bundle)| ref_counts.add(&shape, bundle, way));
        prop_assert_eq!(ref_counts.len(), plan.summary.labels);
        ways.iter().zip(0..).for_each(|(way, bundle)| ref_counts.remove(&shape, bundle, way));
        prop_assert_eq!(ref_counts.len(), 0);
    }

    #[test]
    fn every_limit_holds_and_nothing_is_worse_than_under_cspf(
        shape in topologies(9), wishes in wishes(30), capacity in 3..20u32, php: bool, per_link: bool, smallest_tables: bool,
        method in prop::sample::select(&[Method::None, Method::Merge, Method::MostProfitableTunnel, Method::Best, Method::Strip][..]),
    ) {
        let network = network(&shape, capacity, &wishes, false);
        let objective = if smallest_tables { Objective::Max } else { Objective::Total };
        let options = PlanOptions { objective, ..options(method, php, per_link) };
        let (cspf, joint) = (Plan::new(&network, &options).unwrap(), jointly(&network, &options, 1.5));
        prop_assert!(joint.summary.labels <= cspf.summary.labels);
        prop_assert_eq!(&joint.blocked, &cspf.blocked);
        prop_assert!(joint.peak_utilisation() <= Some(1.0));
        prop_assert_eq!(&joint.lsps, &jointly(&network, &options, 1.5).lsps);
        for (moved, lsp) in joint.lsps.iter().zip(&cspf.lsps) {
            let demand = network.demands.get(lsp.backup_of.as_ref().unwrap_or(&lsp.name)).unwrap();
            prop_assert!(all_routes(&shape, demand.from, demand.to).contains(&moved.route));
            prop_assert!(length(&shape, &moved.route) <= allowance(&shape, &lsp.route, 1.5));
            prop_assert!(demand.max_hops.is_none_or(|limit| moved.route.len() <= limit as usize));
            prop_assert!(moved.route == lsp.route || demand.pinned.is_none() && !demand.is_protected());
        }
    }
}
