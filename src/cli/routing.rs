//! The arguments that say how to route, and how to recover.

use clap::builder::PossibleValue;
use clap::{Args, ValueEnum};

use super::values::between;
use crate::network::{ASSUMED_AVAILABILITY, StatedBandwidth, Topology, Unit, parse_availability};
use crate::report::counted;
use crate::routing::{HybridCost, Order, Recovery};
use crate::{Routing, Tuning};

/// All the routings' parameters but α, of which `simulate` takes a list.
#[derive(Args)]
#[command(next_help_heading = "Routing")]
pub(super) struct Parameters {
    /// Of the LSPs on a link, LIOA counts only backups at 0, and only active ones at 1 [default: 0.5]
    #[arg(long, value_parser = between(0.0, 1.0))]
    beta: Option<f64>,
    /// For hybrid, the least bandwidth of a large demand [default: a twentieth of the narrowest link]
    #[arg(long, value_name = "BANDWIDTH", aliases = ["cutoff", "tau"])]
    cut_off: Option<StatedBandwidth>,
    /// For hybrid, route each large demand afresh, and not along a route that its pair has
    #[arg(long)]
    no_aggregation: bool,
    /// For hybrid, what a link costs a large demand [default: congestion]
    #[arg(long, value_enum, value_name = "COST")]
    hybrid_cost: Option<HybridCost>,
    /// The probability that the failure states considered add up to [default: 0.999]
    #[arg(long, value_name = "SHARE", value_parser = parse_availability)]
    pub coverage: Option<f64>,
    /// For frga, links that are down together more often than this are a risk group [default: 0]
    #[arg(long, value_name = "SHARE", value_parser = parse_availability)]
    risk: Option<f64>,
    /// Who is rerouted first after a failure
    #[arg(long, value_enum, default_value_t, value_name = "ORDER")]
    recovery: Order,
}

impl Parameters {
    pub fn tuning(&self, alpha: Option<f64>) -> Tuning {
        let usual = Tuning::USUAL;
        Tuning {
            alpha: alpha.unwrap_or(usual.alpha),
            beta: self.beta.unwrap_or(usual.beta),
            cut_off: self.cut_off.map(|cut_off| cut_off.amount.as_f64()),
            aggregates: !self.no_aggregation,
            hybrid_cost: self.hybrid_cost.unwrap_or_default(),
            coverage: self.coverage.unwrap_or(usual.coverage),
            risk: self.risk.unwrap_or(usual.risk),
            recovery: Recovery { order: self.recovery, ..usual.recovery },
        }
    }

    /// Warns of the parameters that none of `routings` has, and of availabilities that they lack.
    pub fn warn(&self, topology: &Topology, routings: &[Routing], has_alpha: bool) {
        let other_unit = topology.unit.filter(|&unit| unit != Unit::BITS);
        if let Some((cut_off, unit)) = self.cut_off.filter(|it| it.unit.is_some()).zip(other_unit) {
            tracing::warn!(
                "--cut-off is taken as {:#} {unit}, in the network's unit",
                cut_off.amount
            );
        }
        let any = |applies: fn(Routing) -> bool| routings.iter().copied().any(applies);
        for (flag, is_given, is_used, example) in [
            ("--alpha", has_alpha, any(Routing::weighs_interference), "lioa"),
            ("--beta", self.beta.is_some(), any(Routing::weighs_interference), "lioa"),
            ("--cut-off", self.cut_off.is_some(), routings.contains(&Routing::Hybrid), "hybrid"),
            (
                "--no-aggregation",
                self.no_aggregation,
                routings.contains(&Routing::Hybrid),
                "hybrid",
            ),
            (
                "--hybrid-cost",
                self.hybrid_cost.is_some(),
                routings.contains(&Routing::Hybrid),
                "hybrid",
            ),
            ("--risk", self.risk.is_some(), routings.contains(&Routing::Frga), "frga"),
        ] {
            if is_given && !is_used {
                tracing::warn!("{flag} has no effect on this routing; try --routing {example}");
            }
        }
        if any(Routing::weighs_availability) {
            warn_of_assumed_availability(topology);
        }
    }
}

pub(super) fn warn_of_assumed_availability(topology: &Topology) {
    let unknown = topology.link_ids().filter(|&link| topology.known_availability(link).is_none());
    if let count @ 1.. = unknown.count() {
        tracing::warn!(
            "an availability of {ASSUMED_AVAILABILITY} is assumed for {} with no `availability`, `length` or coordinates",
            counted(count, "link")
        );
    }
}

impl ValueEnum for Routing {
    fn value_variants<'a>() -> &'a [Self] {
        Self::ALL
    }

    fn to_possible_value(&self) -> Option<PossibleValue> {
        let aliases: &[&str] = match self {
            Self::Residual => &["cspf-residual", "inverse-residual"],
            Self::WidestShortest => &["widest-shortest"],
            Self::Frga => &["cfrga"],
            _ => &[],
        };
        let (name, help) = self.about();
        Some(PossibleValue::new(name).help(help).aliases(aliases.iter().copied()))
    }
}

impl ValueEnum for HybridCost {
    fn value_variants<'a>() -> &'a [Self] {
        &[Self::Congestion, Self::Lioa]
    }

    fn to_possible_value(&self) -> Option<PossibleValue> {
        Some(match self {
            Self::Congestion => {
                PossibleValue::new("congestion").help("LIOA's, with the demand on it")
            }
            Self::Lioa => PossibleValue::new("lioa").help("LIOA's, as the link is now"),
        })
    }
}

impl ValueEnum for Order {
    fn value_variants<'a>() -> &'a [Self] {
        &[Self::Priority, Self::Signalled]
    }

    fn to_possible_value(&self) -> Option<PossibleValue> {
        Some(match self {
            Self::Priority => {
                PossibleValue::new("hpfr").alias("priority").help("The highest priority")
            }
            Self::Signalled => PossibleValue::new("fsfr")
                .alias("signalled")
                .help("The first ingress to hear of it"),
        })
    }
}

pub(super) fn warn_of_equal_priorities(network: &crate::Network) {
    let priorities = || network.demands.iter().map(|demand| demand.priority);
    if priorities().min() == priorities().max() {
        tracing::warn!("--preempt has no effect, as all demands have the same `priority`");
    }
}
