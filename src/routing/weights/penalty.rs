//! What a broken constraint adds to the fitness, which is to be made small (3.2).

use rand::RngExt;
use rand_pcg::Pcg64;

use super::PenaltyKind;
use super::ecmp::Score;

/// The `k`, `β₁` and `β₂` of (3.9). The two differ, so that the factor does not cycle.
const STREAK: i32 = 3;
const EASING: f64 = 1.5;
const TIGHTENING: f64 = 2.0;
const RIVALS: usize = 4;
const RANGE: [f64; 2] = [1e-3, 1e3];

/// The prices of the amount by which constraints are broken, and of their number.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Factors(pub [f64; 2]);

impl Factors {
    /// (3.10) subtracts the penalty, as its source maximises.
    pub fn fitness(self, score: &Score) -> f64 {
        score.pressure + self.0[0] * score.excess + self.0[1] * score.violations() as f64
    }
}

pub(super) enum Penalty {
    /// `streak` counts the generations in a row whose best was feasible, or below zero was not.
    Adaptive { factor: f64, streak: i32 },
    /// A second population. Its members are judged by the children that were bred under them.
    CoEvolutionary([Factors; RIVALS]),
}

impl Penalty {
    pub fn new(kind: PenaltyKind, random: &mut Pcg64) -> Self {
        let mut factor = |most: f64| most * 0.01f64.powf(random.random());
        match kind {
            PenaltyKind::Adaptive => Self::Adaptive { factor: 1.0, streak: 0 },
            PenaltyKind::CoEvolutionary => {
                Self::CoEvolutionary(std::array::from_fn(|_| Factors([factor(10.0), factor(0.1)])))
            }
        }
    }

    /// For the child at that position. Those of the first also rank the population.
    pub fn factors(&self, child: usize) -> Factors {
        match self {
            Self::Adaptive { factor, .. } => Factors([*factor, 0.0]),
            Self::CoEvolutionary(rivals) => rivals[child % RIVALS],
        }
    }

    /// Learns from one generation.
    pub fn adapt(&mut self, best: &Score, children: &[Score], random: &mut Pcg64) {
        match self {
            Self::Adaptive { factor, streak } => {
                let is_feasible = best.violations() == 0;
                *streak = if is_feasible { (*streak).max(0) + 1 } else { (*streak).min(0) - 1 };
                if streak.abs() >= STREAK {
                    let change = if is_feasible { 1.0 / EASING } else { TIGHTENING };
                    *factor = (*factor * change).clamp(RANGE[0], RANGE[1]);
                }
            }
            Self::CoEvolutionary(rivals) => {
                let record = |rival: usize| {
                    let own = children.iter().skip(rival).step_by(RIVALS);
                    own.fold((0, 0.0), |sum, child| {
                        (sum.0 + child.violations(), sum.1 + child.peak)
                    })
                };
                let mut order: [usize; RIVALS] = std::array::from_fn(|rival| rival);
                order.sort_by(|&one, &other| {
                    let (one, other) = (record(one), record(other));
                    one.0.cmp(&other.0).then(one.1.total_cmp(&other.1))
                });
                *rivals = order.map(|rival| rivals[rival]);
                rivals[RIVALS - 1] = Factors(std::array::from_fn(|gene| {
                    let inherited = rivals[random.random_range(0..2)].0[gene];
                    (inherited * 2f64.powf(random.random_range(-1.5..1.5)))
                        .clamp(RANGE[0], RANGE[1])
                }));
            }
        }
    }
}
