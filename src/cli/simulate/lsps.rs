//! The part of `simulate` that offers requests for LSPs.

use std::path::PathBuf;

use clap::builder::PossibleValue;
use clap::{Args, ValueEnum};

use super::sweep;
use crate::Tuning;
use crate::cli::failure::Failure;
use crate::cli::idle::warn_of_assumptions;
use crate::cli::output::write_network;
use crate::cli::routing::Parameters;
use crate::network::{Bandwidth, Demand, Network, StatedBandwidth, parse_availability};
use crate::routing::Placement;
use crate::simulation::{Offer, Pricing, Run, Terms, Traffic};
use crate::{Method, PlanOptions, Routing};

/// So many LSPs may be alive at once.
const HEAVIEST_LOAD: f64 = 1e6;

#[derive(Args)]
#[command(next_help_heading = "LSPs")]
pub(super) struct Lsps {
    /// Choose how requests are routed [default: cspf]
    #[arg(long, value_enum, value_delimiter = ',', value_name = "ROUTING,...")]
    routing: Vec<Routing>,
    /// Give one request this bandwidth, in the unit of the links' capacities
    #[arg(long, default_value = "1")]
    bandwidth: StatedBandwidth,
    /// Let a request take from one to this many times --bandwidth
    #[arg(long, default_value_t = 1, value_name = "COUNT", value_parser = clap::value_parser!(u32).range(1..=1_000_000))]
    max_units: u32,
    /// Let a request that finds no room take it from LSPs of a lower priority
    #[arg(long, conflicts_with_all = ["trading", "policy", "wavelengths"])]
    preempt: bool,
    /// Choose how labels are shared
    #[arg(long, value_enum, default_value_t)]
    method: Method,
    /// Give each demand one tunnel for its requests, and let the tunnels trade bandwidth
    #[arg(long, value_enum, value_delimiter = ',', value_name = "PRICING,...", conflicts_with_all = ["policy", "burst"])]
    trading: Vec<Pricing>,
    /// Let dap take a tunnel above this availability for highly available [default: the median]
    #[arg(long, value_name = "SHARE", requires = "trading", value_parser = parse_availability)]
    threshold: Option<f64>,
    /// Move tunnels off a wavelength once this share of the bids on it fails
    #[arg(long, value_name = "SHARE", default_value_t = 0.1, requires = "trading", value_parser = parse_availability)]
    relocate_above: f64,
    /// Write the last run's tunnels, at their last sizes, as a network file
    #[arg(long, value_name = "FILE", requires = "trading")]
    emit: Option<PathBuf>,
    #[command(flatten)]
    parameters: Parameters,
}

impl Lsps {
    pub fn is_asked(&self) -> bool {
        !self.routing.is_empty()
    }

    pub fn trades(&self) -> bool {
        !self.trading.is_empty()
    }

    pub fn run(
        &self,
        network: &Network,
        wavelengths: Option<u16>,
        alphas: &[f64],
        traffics: &[Traffic],
    ) -> Result<Vec<Run>, Failure> {
        let routings = if self.is_asked() { &self.routing[..] } else { &[Routing::Cspf] };
        self.check(network, routings, traffics)?;
        let weighs_availability = routings.iter().any(|routing| routing.weighs_availability());
        warn_of_assumptions(network, weighs_availability, self.preempt);
        let offer = Offer {
            topology: &network.topology,
            demands: network.demands.iter().collect(),
            unit: self.bandwidth.in_unit_of(&network.topology),
            most_units: self.max_units,
        };
        let variants = |routing: Routing, has_alpha: bool| {
            let swept = alphas.iter().filter(|_| has_alpha).copied().map(Some).collect::<Vec<_>>();
            let alphas = if swept.is_empty() { vec![None] } else { swept };
            alphas.into_iter().map(move |alpha| PlanOptions {
                routing,
                tuning: Tuning {
                    recovery: self.parameters.recovery(self.preempt),
                    ..self.parameters.tuning(alpha, network)
                },
                method: self.method,
                ..PlanOptions::default()
            })
        };
        if !self.trades() {
            let policies: Vec<PlanOptions> = routings
                .iter()
                .flat_map(|&routing| variants(routing, routing.weighs_interference()))
                .collect();
            return Ok(sweep(&policies, traffics, |options, traffic| {
                offer.route(options, traffic)
            })?);
        }
        let markets = self.trading.iter().flat_map(|&pricing| {
            let (threshold, tolerance) = (self.threshold, self.relocate_above);
            let terms = Terms {
                pricing,
                wavelengths: wavelengths.map_or(1, usize::from),
                threshold,
                tolerance,
            };
            variants(routings[0], pricing.trades()).map(move |options| (options, terms))
        });
        let markets: Vec<_> = markets.collect();
        let ends = sweep(&markets, traffics, |(options, terms), traffic| {
            offer.trade(options, *terms, traffic)
        })?;
        if let Some((path, (_, tunnels))) = self.emit.as_ref().zip(ends.last()) {
            write_network(path, &as_demands(network, tunnels)?)?;
        }
        Ok(ends.into_iter().map(|(run, _)| run).collect())
    }

    fn check(
        &self,
        network: &Network,
        routings: &[Routing],
        traffics: &[Traffic],
    ) -> Result<(), Failure> {
        let bandwidth = crate::cli::input::quietly(|| self.bandwidth.in_unit_of(&network.topology));
        let multicast = network.demands.iter().any(Demand::is_multicast);
        let refusals = [
            (bandwidth == Bandwidth::ZERO, "--bandwidth must be above zero"),
            (
                multicast,
                "a request has one egress, and some demands are multicast; pass --mesh, or other --demands",
            ),
            (self.trades() && routings.len() > 1, "--trading takes one --routing, for its tunnels"),
            (
                routings.iter().any(|routing| matches!(routing, Routing::Joint { .. })),
                "joint routing needs all demands at once; choose another --routing",
            ),
            (
                traffics.iter().any(|traffic| traffic.load() > Some(HEAVIEST_LOAD)),
                "--load may be at most a million erlangs for LSPs",
            ),
        ];
        if let Some((_, refusal)) = refusals.iter().find(|(applies, _)| *applies) {
            return Err(Failure::input(refusal));
        }
        let topology = &network.topology;
        match topology.arc_ids().filter_map(|arc| topology.capacity(arc)).min() {
            None => tracing::warn!("no link has a capacity, so none fills; pass --link-capacity"),
            Some(narrowest) if narrowest.count_of(bandwidth) as f64 > 10.0 * HEAVIEST_LOAD => {
                tracing::warn!(
                    "a request of {bandwidth} is nothing to a link of {narrowest}; pass a larger --bandwidth"
                )
            }
            Some(_) => {}
        }
        Ok(())
    }
}

/// The network with each demand pinned to its tunnel, and as large.
fn as_demands(network: &Network, tunnels: &[(Placement, Bandwidth)]) -> Result<Network, Failure> {
    let (topology, mut tunnels) = (&network.topology, tunnels.iter());
    let pinned = network.with_demands(|demand| {
        if let Some((placement, size)) = tunnels.next().filter(|(held, _)| !held.primary.is_empty())
        {
            let path =
                topology.routers_on(&placement.primary).map(|node| topology.name_of(node).into());
            (demand.path, demand.bandwidth) = (Some(path.collect()), *size);
        }
    });
    pinned.map_err(Failure::input)
}

impl ValueEnum for Pricing {
    fn value_variants<'a>() -> &'a [Self] {
        &[Self::Fixed, Self::Subscription, Self::Differentiated]
    }

    fn to_possible_value(&self) -> Option<PossibleValue> {
        Some(PossibleValue::new(self.name()).help(match self {
            Self::Fixed => "No trades: sizes in proportion to the demands' bandwidths",
            Self::Subscription => "Route capacity subscription",
            Self::Differentiated => "Differentiated availability pricing",
        }))
    }
}
