//! The arguments that say how to route, and how to recover.

use clap::Args;

use super::values::{bandwidth, between, probability};
use crate::study::whatif::{Order, Recovery};
use crate::{HybridCost, Network, Tuning};

/// All the routings' parameters but α, of which `simulate` takes a list.
#[derive(Args)]
#[command(next_help_heading = "Routing")]
pub(super) struct Parameters {
    /// Let LIOA count only a link's backups at 0, and only its active LSPs at 1 [default: 0.5]
    #[arg(long, value_parser = between(0.0, 1.0))]
    beta: Option<f64>,
    /// Let hybrid take a demand for large from this bandwidth up [default: a twentieth of the narrowest link]
    #[arg(long, value_name = "BANDWIDTH", aliases = ["cutoff", "tau"], value_parser = bandwidth)]
    cut_off: Option<String>,
    /// Let hybrid route each large demand afresh, and not along a route that its pair has
    #[arg(long)]
    no_aggregation: bool,
    /// Choose what a link costs a large demand under hybrid [default: congestion]
    #[arg(long, value_enum, value_name = "COST")]
    hybrid_cost: Option<HybridCost>,
    /// Consider failure states until their probabilities add up to this [default: 0.999]
    #[arg(long, value_name = "SHARE", value_parser = probability)]
    pub coverage: Option<f64>,
    /// Let frga take links that are down together more often than this for a risk group [default: 0]
    #[arg(long, value_name = "SHARE", value_parser = probability)]
    risk: Option<f64>,
    /// Choose who is rerouted first after a failure
    #[arg(long, value_enum, default_value_t, value_name = "ORDER")]
    recovery: Order,
}

impl Parameters {
    pub fn tuning(&self, alpha: Option<f64>, network: &Network) -> Tuning {
        let mut tuning = Tuning::default();
        tuning.alpha = alpha.unwrap_or(tuning.alpha);
        tuning.beta = self.beta.unwrap_or(tuning.beta);
        let cut_off = self.cut_off.as_ref().and_then(|text| network.bandwidth(text).ok());
        tuning.cut_off = cut_off.map(|cut_off| cut_off.as_f64());
        tuning.aggregates = !self.no_aggregation;
        tuning.hybrid_cost = self.hybrid_cost.unwrap_or_default();
        tuning.coverage = self.coverage.unwrap_or(tuning.coverage);
        tuning.risk = self.risk.unwrap_or(tuning.risk);
        tuning
    }

    pub fn recovery(&self, preempts: bool) -> Recovery {
        let mut recovery = Recovery::default();
        (recovery.order, recovery.preempts) = (self.recovery, preempts);
        recovery
    }
}
