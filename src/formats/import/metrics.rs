//! Other programs' weights as metrics, which have six decimals.

use rustc_hash::FxHashMap;

use crate::formats::Notes;
use crate::formats::attributes::Weight;
use crate::network::Metric;

/// A weight below this would keep fewer than four digits.
const SMALL: f64 = 1e-3;

/// Routes depend only on the ratios of metrics, so weights that are too small are all scaled up.
pub(super) fn from_weights(weights: &[Weight], notes: &mut Notes) -> Vec<Metric> {
    let is_rounded = |weight: &Weight| weight.metric.as_f64() != weight.exact;
    let mut metrics: Vec<Metric> = weights.iter().map(|weight| weight.metric).collect();
    if !weights.iter().any(is_rounded) {
        return metrics;
    }
    let positive = || weights.iter().map(|weight| weight.exact).filter(|&exact| exact > 0.0);
    let (least, most) = (positive().fold(f64::MAX, f64::min), positive().fold(0.0, f64::max));
    let power =
        (-least.log10()).ceil().min((f64::from(u32::MAX) / most).log10().floor()).min(300.0);
    if power >= 1.0 && weights.iter().any(|weight| weight.exact < SMALL && is_rounded(weight)) {
        let scale = |exact: f64| (exact * 10f64.powf(power) * 1e6).round() as u64;
        metrics = weights.iter().map(|it| Metric::from_millionths(scale(it.exact))).collect();
        notes.warn(format!(
            "all metrics were multiplied by 1e{power}, since a metric has six decimals"
        ));
    }
    let mut first = FxHashMap::from_iter([(0, 0.0)]);
    let is_merged = |(metric, weight): &(&Metric, &Weight)| {
        *first.entry(metric.millionths()).or_insert(weight.exact) != weight.exact
    };
    let merged = metrics.iter().zip(weights).filter(is_merged).count();
    notes.add(merged, "metric{s} rounded to six decimals, and so to zero or to another one");
    metrics
}
