//! `aols`: a plan as all-optical hardware.

use std::time::Instant;

use clap::builder::PossibleValue;
use clap::{Args, ValueEnum};
use rayon::prelude::*;

use super::failure::{CHECK_FAILED, Failure, Outcome, SUCCESS};
use super::output::Output;
use super::planning::{Planning, plan, warn_of_gaps};
use crate::aols::{
    self, Contention, Design, Hardware, HeaderFormat, PacketLoad, Policy, Prices, Specification,
};
use crate::labels::Label;
use crate::network::{Bandwidth, suggestion};
use crate::report::aols::{Bill, Rates, Speed, Summary, write_comparison};
use crate::report::aols_trace::Trace;
use crate::{Method, Network, PlanOptions};

/// Price a plan in all-optical label swapping hardware, and send packets through the parts
#[derive(Args)]
#[command(
    after_help = "Example:\n  shimmer aols nsfnet --mesh --wavelengths 4 --compare",
    next_help_heading = "Hardware"
)]
#[command(mut_arg("label_space", |space| space.value_parser(clap::value_parser!(Policy)).default_value("global")))]
pub(super) struct AolsCommand {
    /// What a block can do [default: stacking, or stripping for --method strip]
    #[arg(long, value_enum)]
    design: Option<DesignName>,
    /// On each fibre
    #[arg(short = 'w', long, default_value_t = 1, value_parser = clap::value_parser!(u16).range(1..=1024))]
    wavelengths: u16,
    /// Plan for labels of this width, or name the nodes that do not fit
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=20))]
    bits: Option<u32>,
    /// Of labels, which sets the length of delay lines
    #[arg(long, default_value = "40G", value_name = "RATE")]
    bit_rate: Bandwidth,
    /// Of each guard band
    #[arg(long, default_value_t = 3, value_name = "N")]
    guard_bits: u16,
    /// Of the class-of-service field
    #[arg(long, default_value_t = 3, value_name = "N")]
    cos_bits: u16,
    /// Give each label a class of service, not only the header
    #[arg(long)]
    cos_per_label: bool,
    /// Unit prices, of: correlator, odl, flip-flop, port, splitter, delay (each 1 by default), block, metre (0)
    #[arg(long, value_name = "PART=PRICE,...", value_delimiter = ',')]
    price: Vec<String>,
    /// List every block
    #[arg(long)]
    blocks: bool,
    /// Set the label spaces, methods and designs side by side
    #[arg(long, conflicts_with_all = ["design", "blocks", "trace", "remove", "load", "benchmark"])]
    compare: bool,
    #[command(flatten)]
    emulation: Emulation,
    #[command(flatten)]
    planning: Planning,
    #[command(flatten)]
    output: Output,
}

#[derive(Args)]
#[command(next_help_heading = "Emulation")]
struct Emulation {
    /// Show each stage of each block for this LSP
    #[arg(long, value_name = "LSP", conflicts_with_all = ["load", "benchmark"])]
    trace: Option<String>,
    /// Take the correlator for this label out of that node's blocks
    #[arg(long, value_name = "NODE:LABEL")]
    remove: Vec<String>,
    /// Offer random traffic, at these loads of the busiest wavelength
    #[arg(long, value_name = "SHARE,...", value_delimiter = ',')]
    load: Vec<f64>,
    /// What becomes of a packet whose way out is taken
    #[arg(long, value_enum, default_value_t)]
    contention: Resolution,
    /// For each load
    #[arg(long, default_value_t = 20_000, value_parser = clap::value_parser!(u32).range(20..))]
    slots: u32,
    /// Send this many packets on one core, and report the speed
    #[arg(long, value_name = "PACKETS")]
    benchmark: Option<usize>,
}

#[derive(Clone, Copy, ValueEnum)]
enum DesignName {
    /// Replaces the one label
    Swapping,
    /// Replaces the top label of two with none, one or two
    Stacking,
    /// Only takes a label off
    Stripping,
}

#[derive(Clone, Copy, Default, ValueEnum)]
enum Resolution {
    /// It is lost
    #[default]
    Drop,
    /// It takes another wavelength of the same fibre
    #[value(alias = "wavelength")]
    Convert,
    /// It goes to another neighbour, which turns it back
    Deflect,
}

impl ValueEnum for Policy {
    fn value_variants<'a>() -> &'a [Self] {
        &Self::ALL
    }

    fn to_possible_value(&self) -> Option<PossibleValue> {
        let (aliases, help): (&[&'static str], _) = match self {
            Self::Global => (&["per-router"], "Each node"),
            Self::PerFibre => (&["per-link", "per-fiber"], "Each incoming fibre"),
            Self::PerColour => (&["per-color"], "Each colour of each node"),
            Self::PerWavelength => (&[], "Each colour of each incoming fibre"),
        };
        Some(PossibleValue::new(self.name()).aliases(aliases).help(help))
    }
}

impl AolsCommand {
    pub fn run(self) -> Outcome {
        let (mut network, rates) = (self.planning.input.read()?, self.rates()?);
        if let Some(bits) = self.bits {
            network.limit_labels(1 << bits);
        }
        if self.wavelengths > 1
            && network.topology.links().iter().any(|link| link.lighttour.is_some())
        {
            tracing::warn!(
                "a lighttour has one wavelength, so --wavelengths counts only for other links"
            );
        }
        if self.compare {
            return self.compare(&network, &rates);
        }
        let (options, specification) = self.choices();
        specification.check(&options)?;
        let started = Instant::now();
        let plan = plan(&network, &options)?;
        let planned = Instant::now();
        let mut hardware = Hardware::new(&plan, specification)?;
        let times = [planned - started, planned.elapsed()].map(|time| time.as_secs_f64());
        if self.bits.is_none() {
            warn_of_gaps(&plan);
        }
        self.emulation.remove.iter().try_for_each(|place| remove(&mut hardware, place))?;
        if let Some(name) = &self.emulation.trace {
            return self.trace(&hardware, name);
        }
        let mut bill = Bill::new(
            options.method,
            &hardware,
            &rates,
            self.bits,
            self.blocks || self.output.is_json(),
        );
        let offers = self.emulation.offers(options.seed)?;
        bill.traffic = offers.into_par_iter().map(|offer| hardware.offer(offer)).collect();
        bill.speed = self.emulation.benchmark.map(|packets| speed(&hardware, packets, times));
        self.output.emit(|| &bill, |out| bill.write(out))?;
        Ok(if bill.is_sound() { SUCCESS } else { CHECK_FAILED })
    }

    /// A design that is named sets the method and the depth, where those are not.
    fn choices(&self) -> (PlanOptions, Specification) {
        let mut options = self.planning.options();
        let design = match self.design {
            Some(DesignName::Swapping) => Design::Swapping,
            Some(DesignName::Stripping) => Design::Stripping,
            None if options.method == Method::Strip => Design::Stripping,
            Some(DesignName::Stacking) | None => Design::Stacking,
        };
        match (design, self.planning.method) {
            (Design::Swapping, None) => _ = options.depth.get_or_insert(1),
            (Design::Stripping, None) => options.method = Method::Strip,
            _ => {}
        }
        let policy = self.planning.label_space();
        let contention = match self.emulation.contention {
            Resolution::Drop => Contention::Drop,
            Resolution::Convert => Contention::Convert,
            Resolution::Deflect => Contention::Deflect,
        };

        (
            options,
            Specification {
                design,
                policy,
                contention,
                wavelengths: self.wavelengths.into(),
                bits: self.bits.unwrap_or(1),
            },
        )
    }

    fn rates(&self) -> Result<Rates, Failure> {
        let mut prices = Prices::default();
        for setting in &self.price {
            let refusal = || {
                Failure::input(format!(
                    "--price {setting}: expected correlator, odl, flip-flop, port, splitter, delay, block or metre, `=` and a number"
                ))
            };
            let (part, price) = setting.split_once('=').ok_or_else(refusal)?;
            *match part.replace('_', "-").as_str() {
                "correlator" => &mut prices.correlator,
                "odl" => &mut prices.odl,
                "flip-flop" => &mut prices.flip_flop,
                "port" => &mut prices.port,
                "splitter" => &mut prices.splitter,
                "delay" => &mut prices.delay,
                "block" => &mut prices.block,
                "metre" | "meter" => &mut prices.metre,
                _ => return Err(refusal()),
            } = price
                .parse()
                .ok()
                .filter(|price| (0.0..1e15).contains(price))
                .ok_or_else(refusal)?;
        }
        if self.bit_rate == Bandwidth::ZERO {
            return Err(Failure::input("--bit-rate must be above zero"));
        }
        let header = HeaderFormat {
            guard_bits: self.guard_bits.into(),
            class_bits: self.cos_bits.into(),
            has_class_per_label: self.cos_per_label,
        };
        Ok(Rates { bit_rate: self.bit_rate.as_f64(), header, prices })
    }

    /// Each method on the design that it calls for, in each label space that can work.
    fn compare(&self, network: &Network, rates: &Rates) -> Outcome {
        let (options, specification) = self.choices();
        Specification { policy: Policy::Global, ..specification }.check(&options)?;
        let is_wanted = |method: &&Method| {
            let is_usual = !method.about().uses_solver && **method != Method::SegmentRouting;
            self.planning.method.map_or(is_usual, |named| named == **method)
        };
        let mut rows = Vec::new();
        for &method in Method::ALL.iter().filter(is_wanted) {
            let options =
                PlanOptions { method, label_space: Default::default(), ..options.clone() };
            let plan = plan(network, &options)?;
            for (order, policy) in Policy::ALL.into_iter().enumerate() {
                let specification =
                    Specification { design: Design::suiting(&options), policy, ..specification };
                match Hardware::new(&plan, specification) {
                    Err(aols::Error::Misforwards(..)) => {}
                    hardware => rows.push((order, Summary::new(method, &hardware?, rates))),
                }
            }
        }
        rows.sort_by_key(|&(order, _)| order);
        let rows: Vec<Summary> = rows.into_iter().map(|(_, row)| row).collect();
        self.output.emit(
            || serde_json::json!({ "comparison": rows }),
            |out| write_comparison(out, &rows),
        )?;
        Ok(SUCCESS)
    }

    fn trace(&self, hardware: &Hardware, name: &str) -> Outcome {
        let flow = hardware.flows.iter().find(|flow| flow.name == name).ok_or_else(|| {
            let hint = suggestion(name, hardware.flows.iter().map(|flow| flow.name.as_str()));
            Failure::input(format!("there is no LSP named {name:?}{}", hint.unwrap_or_default()))
        })?;
        let trace = Trace::new(hardware, flow);
        self.output.emit(|| &trace, |out| trace.write(out))?;
        Ok(if hardware.send(flow, 0) == crate::aols::Fate::Arrived {
            SUCCESS
        } else {
            CHECK_FAILED
        })
    }
}

impl Emulation {
    fn offers(&self, seed: u64) -> Result<Vec<PacketLoad>, Failure> {
        let offer = |&load: &f64| match load {
            0.0..=1.0 => Ok(PacketLoad { load, slots: self.slots as usize, seed }),
            _ => Err(Failure::input(format!("--load {load}: a load is a share from 0 to 1"))),
        };
        self.load.iter().map(offer).collect()
    }
}

fn remove(hardware: &mut Hardware, place: &str) -> Result<(), Failure> {
    let refusal = |cause: &str| Failure::input(format!("--remove {place}: {cause}"));
    let (node, label) = place
        .rsplit_once(':')
        .and_then(|(node, label)| Some((node, Label(label.parse().ok()?))))
        .ok_or_else(|| refusal("expected NODE:LABEL"))?;
    let node = hardware.topology.find(node).map_err(|invalid| refusal(&invalid.cause))?;
    hardware
        .remove_correlator(node, label)
        .then_some(())
        .ok_or_else(|| refusal("that node has no such label"))
}

fn speed(
    hardware: &Hardware,
    packets: usize,
    [planning_seconds, dimensioning_seconds]: [f64; 2],
) -> Speed {
    let started = Instant::now();
    let arrived =
        hardware.flows.iter().cycle().take(packets).filter(|flow| {
            std::hint::black_box(hardware).send(flow, 0) == crate::aols::Fate::Arrived
        });
    let hops: usize = arrived.map(|flow| flow.route.len()).sum();
    Speed {
        planning_seconds,
        dimensioning_seconds,
        hops_per_second: hops as f64 / started.elapsed().as_secs_f64(),
    }
}
