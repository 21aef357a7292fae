//! `aols`: a plan as all-optical hardware.

use clap::{Args, ValueEnum};

use super::failure::{CHECK_FAILED, Failure, Outcome, SUCCESS};
use super::input::warn_of_no_demands;
use super::output::Output;
use super::planning::Planning;
use super::progress::follow;
use crate::study::aols::{self, Contention, Design, Policy, Prices};
use crate::{Bandwidth, Method, Network};

/// Price a plan in all-optical label swapping hardware, and send packets through the parts
#[derive(Args)]
#[command(
    after_help = "Example:\n  shimmer aols nsfnet --mesh --wavelengths 4 --compare",
    next_help_heading = "Hardware"
)]
#[command(mut_arg("label_space", |space| space.value_parser(clap::value_parser!(Policy)).default_value("global")))]
pub(super) struct AolsCommand {
    /// Choose what a block can do [default: stacking, or stripping for --method strip]
    #[arg(long, value_enum)]
    design: Option<DesignName>,
    /// Put this many wavelengths on each fibre
    #[arg(short = 'w', long, default_value_t = 1, value_parser = clap::value_parser!(u16).range(1..=1024))]
    wavelengths: u16,
    /// Plan for labels of this width, or name the nodes that do not fit
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=20))]
    bits: Option<u32>,
    /// Send labels at this rate, which sets the length of delay lines
    #[arg(long, default_value = "40G", value_name = "RATE")]
    bit_rate: Bandwidth,
    /// Give each guard band this many bits
    #[arg(long, default_value_t = 3, value_name = "N")]
    guard_bits: u16,
    /// Give the class of service this many bits
    #[arg(long, default_value_t = 3, value_name = "N")]
    cos_bits: u16,
    /// Give each label a class of service, not only the header
    #[arg(long)]
    cos_per_label: bool,
    /// Set the unit price of a part: correlator, odl, flip-flop, port, splitter, delay (each 1 by default), block, metre (0)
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
    #[arg(long, value_name = "NODE:LABEL", value_parser = correlator)]
    remove: Vec<(String, u32)>,
    /// Offer random traffic, at these loads of the busiest wavelength
    #[arg(long, value_name = "SHARE,...", value_delimiter = ',', value_parser = super::values::between(0.0, 1.0))]
    load: Vec<f64>,
    /// Choose what becomes of a packet whose way out is taken
    #[arg(long, value_enum, default_value_t)]
    contention: Resolution,
    /// Run each load for this many time slots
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

fn correlator(text: &str) -> Result<(String, u32), &'static str> {
    let parts = text.rsplit_once(':');
    parts
        .and_then(|(node, label)| Some((node.into(), label.parse().ok()?)))
        .ok_or("expected NODE:LABEL")
}

impl AolsCommand {
    pub fn run(self) -> Outcome {
        let network = self.planning.input.read()?;
        let options = self.options(&network)?;
        if !network.has_demands() {
            warn_of_no_demands();
        }
        let is_sound = if self.compare {
            let methods = self.planning.method.as_slice();
            self.output
                .show(&follow("planning", || aols::compare(&network, &options, methods))?)?;
            true
        } else if let Some(lsp) = &self.emulation.trace {
            let trace = follow("planning", || aols::trace(&network, &options, lsp))?;
            self.output.show(&trace)?;
            trace.arrives
        } else {
            let report = follow("planning", || aols::run(&network, &options))?;
            self.output.show(&report)?;
            report.is_sound()
        };
        Ok(if is_sound { SUCCESS } else { CHECK_FAILED })
    }

    fn options(&self, network: &Network) -> Result<aols::Options, Failure> {
        let mut options = aols::Options::default();
        options.plan = self.planning.options(network);
        options.design = self.design.map(|name| match name {
            DesignName::Swapping => Design::Swapping,
            DesignName::Stacking => Design::Stacking,
            DesignName::Stripping => Design::Stripping,
        });
        // A design that is named sets the method and the depth, where those are not.
        match (options.design, self.planning.method) {
            (Some(Design::Swapping), None) => _ = options.plan.depth.get_or_insert(1),
            (Some(Design::Stripping), None) => options.plan.method = Method::Strip,
            _ => {}
        }
        options.label_space = self.planning.model.label_space;
        options.wavelengths = self.wavelengths.into();
        options.bits = self.bits;
        options.bit_rate = self.bit_rate;
        options.guard_bits = self.guard_bits;
        options.cos_bits = self.cos_bits;
        options.cos_per_label = self.cos_per_label;
        options.prices = self.prices()?;
        options.blocks = self.blocks || self.output.is_json();
        options.removed.clone_from(&self.emulation.remove);
        options.loads.clone_from(&self.emulation.load);
        options.contention = match self.emulation.contention {
            Resolution::Drop => Contention::Drop,
            Resolution::Convert => Contention::Convert,
            Resolution::Deflect => Contention::Deflect,
        };
        options.slots = self.emulation.slots;
        options.benchmark = self.emulation.benchmark;
        Ok(options)
    }

    fn prices(&self) -> Result<Prices, Failure> {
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
        Ok(prices)
    }
}
