use proptest::prelude::*;

use super::header::Bits;
use super::*;
use crate::Method;
use crate::network::{Demand, Network};
use crate::testing::{seeded, topologies};

fn mesh(topology: Topology, method: Method) -> Plan {
    let mut network = Network::new(topology);
    network.add_mesh(Default::default()).unwrap();
    Plan::new(&network, &PlanOptions { method, ..PlanOptions::default() }).unwrap()
}

#[test]
fn headers_reproduce_the_thesis() {
    let (usual, per_label) = (
        HeaderFormat::default(),
        HeaderFormat { has_class_per_label: true, ..HeaderFormat::default() },
    );
    let sizes = [usual.bits(1, 8), usual.bits(8, 3), per_label.bits(8, 3)];
    assert_eq!(sizes, [20, 57, 99]);
    assert_eq!([usual.bits(1, bits_for(20)), usual.bits(2, bits_for(11))], [17, 23]);

    let percentages =
        sizes.map(HeaderFormat::overheads).map(|([small, medium, large], weighted)| {
            [small, medium, large, weighted].map(|share| format!("{:.2}", 100.0 * share))
        });
    assert_eq!(
        percentages,
        [
            ["5.88", "0.48", "0.17", "3.14"],
            ["15.12", "1.35", "0.47", "8.13"],
            ["23.63", "2.32", "0.82", "12.79"]
        ]
    );
}

/// `inputs` flows through the hub 0 to the node 1.
fn funnel(inputs: u32, specification: Specification) -> Hardware {
    let mut network = Network::new(Topology::numbered(
        inputs + 2,
        &(1..inputs + 2).map(|leaf| (0, leaf)).collect::<Vec<_>>(),
    ));
    (2..inputs + 2).for_each(|leaf| {
        _ = network
            .demands
            .insert(Demand::between(NodeId(leaf), NodeId(1)), &network.topology)
            .unwrap()
    });
    Hardware::new(&Plan::new(&network, &PlanOptions::default()).unwrap(), specification).unwrap()
}

#[test]
fn one_node_loses_what_the_binomial_formula_says() {
    for (contention, inputs, wavelengths, load) in [
        (Contention::Drop, 4, 1, 0.8),
        (Contention::Drop, 8, 3, 0.3),
        (Contention::Convert, 4, 4, 0.9),
    ] {
        let found =
            funnel(inputs, Specification { contention, wavelengths, ..Specification::default() })
                .offer(PacketLoad { load, slots: 60_000, seed: 1 });
        let servers = if contention == Contention::Convert { wavelengths as i32 } else { 1 };
        let (sources, chance) = (inputs as i32 * servers, load / f64::from(inputs));
        let ways = |count: i32| {
            (0..count).map(|step| f64::from(sources - step) / f64::from(step + 1)).product::<f64>()
        };
        let excess: f64 = (servers..=sources)
            .map(|count| {
                f64::from(count - servers)
                    * ways(count)
                    * chance.powi(count)
                    * (1.0 - chance).powi(sources - count)
            })
            .sum();
        let expected = excess / (f64::from(sources) * chance);
        assert!(
            (found.loss.mean - expected).abs() < 1.5 * found.loss.margin
                && found.loss.margin < 0.005,
            "{found:?}, not {expected}"
        );
    }
}

#[test]
fn deflection_trades_loss_for_hops() {
    let [dropped, deflected] = [Contention::Drop, Contention::Deflect].map(|contention| {
        funnel(4, Specification { contention, ..Specification::default() }).offer(PacketLoad {
            load: 0.5,
            slots: 20_000,
            seed: 1,
        })
    });
    assert!(
        deflected.loss.mean < dropped.loss.mean / 1.5 && deflected.misdelivered == 0,
        "{deflected:?}"
    );
    assert!(dropped.mean_hops == 2.0 && deflected.mean_hops > 2.0);
}

#[test]
fn the_combinations_that_are_refused_would_indeed_misforward() {
    let plan = mesh(
        Topology::numbered(6, &[(0, 1), (1, 2), (2, 3), (3, 4), (4, 5), (5, 0), (0, 3)]),
        Method::Best,
    );
    for (policy, contention) in [
        (Policy::PerWavelength, Contention::Convert),
        (Policy::PerColour, Contention::Convert),
        (Policy::PerFibre, Contention::Deflect),
    ] {
        let sound = Specification { policy, wavelengths: 3, ..Specification::default() };
        assert!(matches!(
            Hardware::new(&plan, Specification { contention, ..sound }),
            Err(Error::Misforwards(..))
        ));
        let mut hardware = Hardware::new(&plan, sound).unwrap();
        hardware.specification.contention = contention;
        assert!(
            hardware.offer(PacketLoad { load: 0.9, slots: 2000, seed: 1 }).misdelivered > 0,
            "{policy:?}"
        );
    }
}

proptest! {
    #![proptest_config(seeded(48))]

    #[test]
    fn every_lsp_arrives_on_every_kind_of_hardware(topology in topologies(9), method in 0..4usize, policy in 0..4usize, wavelengths in 1..4usize) {
        let plan = mesh(topology, [Method::None, Method::Merge, Method::Best, Method::Strip][method]);
        let specification = Specification { design: Design::suiting(&plan.options), policy: Policy::ALL[policy], wavelengths, ..Specification::default() };
        let hardware = Hardware::new(&plan, specification).unwrap();
        prop_assert!(hardware.broken().is_empty() && hardware.flows.len() == plan.lsps.len());
        prop_assert_eq!(hardware.offer(PacketLoad { load: 0.7, slots: 40, seed: 0 }).misdelivered, 0);

        let parts = hardware.parts(40e9);
        prop_assert_eq!(parts.blocks, plan.topology.arc_ids().count() * wavelengths);
        prop_assert!(parts.outgoing_odls <= parts.outgoing_odls_in_order);
        if specification.policy == Policy::Global {
            let labels_by_fibre = plan.topology.arc_ids().map(|arc| plan.tables.at(&plan.topology, arc).len());
            prop_assert_eq!(parts.correlators, labels_by_fibre.sum::<usize>() * wavelengths);
        }
    }

    #[test]
    fn removing_a_correlator_breaks_exactly_the_lsps_that_use_it(topology in topologies(9), victim: prop::sample::Index) {
        let plan = mesh(topology, Method::Best);
        let slots: Vec<_> = plan.tables.iter().map(|(node, label, _)| (node, label)).collect();
        let &(node, label) = victim.get(&slots);
        let mut hardware = Hardware::new(&plan, Specification::default()).unwrap();
        prop_assert!(hardware.remove_correlator(node, label));
        let users = plan.lsps.iter().filter(|lsp| plan.hops(lsp).iter().any(|hop| plan.address(hop) == Some((node, None, label))));
        let broken = hardware.broken().into_iter().map(|(flow, fate)| (&flow.name, fate));
        prop_assert_eq!(broken.collect::<Vec<_>>(), users.map(|lsp| (&lsp.name, Fate::Unrecognised)).collect::<Vec<_>>());
    }

    #[test]
    fn bits_come_off_as_they_went_on(words in prop::collection::vec(any::<u32>(), 0..40), width in 1..=20u32) {
        let words: Vec<u32> = words.iter().map(|word| word >> (32 - width)).collect();
        let mut bits = Bits::default();
        for &word in words.iter().rev() {
            bits.push(!word >> (32 - width), width);
            bits.pop(width);
            bits.push(word, width);
        }
        prop_assert_eq!(bits.words(width), words);
    }
}
