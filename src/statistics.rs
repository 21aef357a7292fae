//! Confidence intervals for simulations.

use serde::Serialize;

/// A run is cut into this many batches, long enough to be as good as independent.
pub(crate) const BATCHES: usize = 20;
/// Student's t for 95% and 19 degrees of freedom.
const T: f64 = 2.093;

/// The true value lies within `margin` of `mean`, with 95% confidence.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Estimate {
    /// The estimate.
    pub mean: f64,
    /// Half the width of its interval.
    pub margin: f64,
}

impl Estimate {
    /// The ratio of two sums, each given batch by batch as a part and a whole.
    pub(crate) fn of_ratio(batches: &[[f64; 2]; BATCHES]) -> Self {
        let [part, whole] = [0, 1].map(|side| batches.iter().map(|batch| batch[side]).sum::<f64>());
        if whole == 0.0 {
            return Self::default();
        }
        let (mean, count) = (part / whole, BATCHES as f64);
        let variance =
            batches.iter().map(|[part, whole]| (part - mean * whole).powi(2)).sum::<f64>()
                / (count - 1.0);
        Self { mean, margin: T * (variance * count).sqrt() / whole }
    }
}
