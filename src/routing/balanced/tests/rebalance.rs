//! Waves of moves, replayed with books of their own.

use super::{Case, reserving, seeds, sized, tenths};
use crate::network::{ArcId, Bandwidth, LinkId};
use crate::routing::{Placement, Situation, rebalance};

struct Network<'a> {
    case: &'a Case,
    taken: Vec<Bandwidth>,
    usable: &'a (dyn Fn(usize, LinkId) -> bool + Sync),
}

impl<'a> Network<'a> {
    fn whole(case: &'a Case) -> Self {
        Self { case, taken: case.loads(&[]), usable: &|_, _| true }
    }

    fn waves(&self, placements: &[Placement], is_cancelled: bool) -> Vec<Vec<(usize, Placement)>> {
        let Self { case, taken, usable } = self;
        let (topology, demands) = (&case.topology, &case.demands());
        let situation = Situation { topology, demands, placements, taken, usable };
        rebalance(&situation, 0, 1.0, &|| is_cancelled)
    }

    fn loads(&self, placements: &[Placement]) -> Vec<Bandwidth> {
        self.case
            .loads(placements)
            .iter()
            .zip(&self.taken)
            .map(|(&own, &other)| own + other)
            .collect()
    }

    /// Where the waves lead. They must keep every rule on the way.
    fn replay(&self, start: &[Placement], seed: u64) -> Vec<Placement> {
        let (case, mut placements) = (self.case, start.to_vec());
        for wave in self.waves(start, false) {
            assert!(!wave.is_empty() && wave.is_sorted_by(|one, next| one.0 < next.0));
            let mut loads = self.loads(&placements);
            for (position, new) in wave {
                let (demand, old) = (&case.demands[position], &placements[position]);
                assert!(new != *old && case.is_valid(demand, &new), "seed {seed}");
                assert!(old.backup.is_none() || new.backup.is_some(), "seed {seed}");
                let is_usable =
                    |route: &Vec<ArcId>| route.iter().all(|it| (self.usable)(position, it.link()));
                assert!(
                    new.routes()
                        .all(|route| is_usable(route) || old.routes().any(|it| it == route)),
                    "seed {seed}"
                );
                for arc in reserving(demand, &new)
                    .filter(|&arc| reserving(demand, old).all(|it| it != arc))
                {
                    loads[arc.index()] += demand.bandwidth;
                    assert!(
                        demand.bandwidth == Bandwidth::ZERO
                            || loads[arc.index()] <= case.capacity(arc),
                        "seed {seed}"
                    );
                }
                placements[position] = new;
            }
        }
        assert_eq!(self.waves(&placements, false), Vec::<Vec<_>>::new(), "seed {seed}");
        placements
    }
}

#[test]
fn no_wave_overbooks_and_the_end_is_no_worse_than_the_start() {
    for seed in seeds(60) {
        let case = Case::random(seed, 4 + seed as u32 % 4, 3 + seed as usize % 12, seed % 3 == 0);
        let (network, mut start) = (Network::whole(&case), case.cspf());
        start[0] = Placement::default();
        let end = network.replay(&start, seed);
        assert!(case.service(&end) >= case.service(&start), "seed {seed}");
        let has_same_backups = |(end, start): (&Placement, &Placement)| end.backup == start.backup;
        if case.service(&end) == case.service(&start)
            && end.iter().zip(&start).all(has_same_backups)
        {
            let is_added =
                |(end, start): (&Placement, &Placement)| end.is_empty() != start.is_empty();
            assert!(
                case.peak(&end) <= case.peak(&start) || end.iter().zip(&start).any(is_added),
                "seed {seed}"
            );
        }
    }
}

#[test]
fn nor_among_other_lsps_with_links_that_are_overbooked_or_unusable() {
    for seed in seeds(60) {
        let case = Case::random(seed, 4 + seed as u32 % 4, 3 + seed as usize % 12, seed % 3 == 0);
        let taken = case.topology.arc_ids().map(|arc| tenths((seed + u64::from(arc.0)).pow(2) % 7));
        let usable =
            |position: usize, link: LinkId| u64::from(link.0) != (seed + position as u64 / 5) % 6;
        Network { case: &case, taken: taken.collect(), usable: &usable }.replay(&case.cspf(), seed);
    }
}

#[test]
fn an_empty_network_gets_the_plan() {
    for seed in seeds(20) {
        let case = Case::random(seed, 6, 12, false);
        let end = Network::whole(&case).replay(&vec![Placement::default(); 12], seed);
        assert_eq!(end, case.balanced(), "seed {seed}");
    }
}

#[test]
fn two_demands_that_must_swap_do_so_by_a_detour() {
    let links = [(0, 1, 10), (0, 1, 7), (0, 1, 6)];
    let case = Case::new(2, &links, vec![sized(0, 1, 6), sized(0, 1, 5)]);
    let on = |arc| Placement::unprotected(vec![ArcId(arc)]);
    let (network, start) = (Network::whole(&case), [on(2), on(0)]);
    assert_eq!(network.replay(&start, 0), [on(0), on(2)]);
    assert_eq!(network.waves(&start, false).len(), 3);
    assert!(network.waves(&start, true).is_empty());

    let cornered = Case::new(2, &links[..2], case.demands.clone());
    assert!(Network::whole(&cornered).waves(&start, false).is_empty());
}

#[test]
fn a_demand_leaves_an_unusable_link_only_if_it_can() {
    let case =
        Case::new(3, &[(0, 1, 10), (0, 1, 5), (1, 2, 10)], vec![sized(0, 1, 4), sized(1, 2, 4)]);
    let network = Network { usable: &|_, link| link.0 == 1, ..Network::whole(&case) };
    let on = |arc| Placement::unprotected(vec![ArcId(arc)]);
    assert_eq!(network.replay(&[on(0), on(4)], 0), [on(2), on(4)]);
}

#[test]
fn a_needless_detour_is_taken_back_though_the_peak_stays() {
    let links = [(0, 1, 10), (1, 2, 10), (0, 2, 10), (2, 3, 10)];
    let case = Case::new(4, &links, vec![sized(0, 2, 0), sized(0, 2, 1), sized(2, 3, 9)]);
    let mut start = case.cspf();
    start[..2].fill(Placement::unprotected(vec![ArcId(0), ArcId(2)]));
    assert_eq!(Network::whole(&case).replay(&start, 0), case.cspf());
}
