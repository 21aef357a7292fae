//! `simulate`: requests that come and go, for LSPs or for wavelengths.

mod lsps;
mod optical;

use std::io::Write;

use clap::{Args, value_parser};
use rayon::prelude::*;

use super::failure::{Failure, Outcome, SUCCESS};
use super::input::Input;
use super::optics::Fibres;
use super::output::{Output, ends_in};
use super::progress::Progress;
use super::values::between;
use crate::report::html;
use crate::report::simulation::{json, write_csv, write_table};
use crate::simulation::{Arrivals, Traffic};
use crate::wavelength::Equipment;

const MOST_REQUESTS: u64 = 10_000_000_000;

/// Offer random requests for LSPs, or with --wavelengths for lightpaths, and measure each policy
#[derive(Args)]
#[command(after_help = "Examples:
  shimmer simulate nsfnet --link-capacity 20 --load 300 --routing cspf,wsp,lioa
  shimmer simulate nsfnet --wavelengths 8 --load 40,60,80 --policy first-fit,random -o sweep.html")]
#[command(mut_arg("wavelengths", |count| count.help("Put this many wavelengths on each fibre; unless with --trading, requests are then for lightpaths")))]
pub(super) struct SimulateCommand {
    /// Try these values for LIOA and trading [default: 0.5], or for the policy alpha [default: 0,0.1,…,1]
    #[arg(long, value_delimiter = ',', value_name = "ALPHA,...", value_parser = between(0.0, 1.0))]
    alpha: Vec<f64>,
    #[command(flatten)]
    offer: LoadArgs,
    #[command(flatten)]
    lsps: lsps::Lsps,
    #[command(flatten)]
    fibres: Fibres,
    #[command(flatten)]
    optical: optical::Optical,
    #[command(flatten)]
    input: Input,
    /// Print CSV instead of a table
    #[arg(long, conflicts_with = "json", help_heading = "Output")]
    csv: bool,
    /// Print an HTML page of charts instead; so does -o with a name in .html
    #[arg(long, conflicts_with_all = ["json", "csv"], help_heading = "Output")]
    html: bool,
    #[command(flatten)]
    output: Output,
}

#[derive(Args)]
#[command(next_help_heading = "Traffic")]
struct LoadArgs {
    /// Offer these loads to the whole network, shared equally by the file's demands or else by all pairs
    #[arg(long, value_name = "ERLANGS,...", value_delimiter = ',', default_value = "25,50,100,200", value_parser = between(1e-3, 1e9))]
    load: Vec<f64>,
    /// Offer instead this many requests at once to an empty network, from each ingress in turn
    #[arg(long, value_name = "COUNT", conflicts_with_all = ["load", "warm_up"], value_parser = value_parser!(u64).range(1..=100_000))]
    burst: Option<u64>,
    /// Count this many requests in each run
    #[arg(long, default_value_t = 100_000, value_parser = value_parser!(u64).range(20..=MOST_REQUESTS))]
    requests: u64,
    /// Leave this many requests uncounted before those [default: ten holding times' worth, or a tenth of --requests if that is more]
    #[arg(long, alias = "warmup", value_name = "COUNT", value_parser = value_parser!(u64).range(..=MOST_REQUESTS))]
    warm_up: Option<u64>,
    /// Seed the requests; the same input and seed give the same figures
    #[arg(long, default_value_t = 0)]
    seed: u64,
}

impl SimulateCommand {
    pub fn run(self) -> Outcome {
        let network = self.input.read_or_mesh()?;
        if network.demands.iter().len() == 0 {
            return Err(Failure::input("a simulation needs at least two nodes"));
        }
        let traffics = self.offer.traffics();
        let runs = if self.optical.is_asked()
            || self.fibres.wavelengths.is_some() && !self.lsps.trades()
        {
            if self.lsps.is_asked() {
                return Err(Failure::input(
                    "--routing is for LSPs, and --wavelengths and --policy are for lightpaths; choose one kind",
                ));
            }
            let equipment = Equipment {
                fibres: self.fibres.fibres.into(),
                converts: self.fibres.conversion,
                ..Equipment::plain(self.fibres.wavelengths.map_or(16, usize::from))
            };
            self.optical.run(&network, equipment, &self.alpha, &traffics)?
        } else {
            self.lsps.run(&network, self.fibres.wavelengths, &self.alpha, &traffics)?
        };
        let is_named =
            |ending| self.output.output.as_ref().is_some_and(|path| ends_in(path, ending));
        let (is_csv, is_html) = (self.csv || is_named("csv"), self.html || is_named("html"));
        let write = |out: &mut dyn Write| match (is_csv, is_html) {
            (true, _) => write_csv(out, &runs),
            (_, true) => html::write(out, network.name(), &html::sweep(network.name(), &runs)),
            _ => write_table(out, &runs),
        };
        self.output.emit_document(|| json(&runs), write)?;
        Ok(SUCCESS)
    }
}

/// Runs each policy under each traffic, on all cores.
fn sweep<P: Sync, T: Send, E: Send>(
    policies: &[P],
    traffics: &[Traffic],
    run: impl Fn(&P, Traffic) -> Result<T, E> + Sync,
) -> Result<Vec<T>, E> {
    let pairs =
        traffics.iter().flat_map(|&traffic| policies.iter().map(move |policy| (policy, traffic)));
    let (runs, progress): (Vec<_>, _) = (pairs.collect(), Progress::new("simulating"));
    let run =
        |&(policy, traffic): &_| run(policy, traffic).inspect(|_| progress.advance(runs.len()));
    runs.par_iter().with_max_len(1).map(run).collect()
}

impl LoadArgs {
    fn traffics(&self) -> Vec<Traffic> {
        let Self { requests, seed, .. } = *self;
        if let Some(size) = self.burst {
            return vec![Traffic { arrivals: Arrivals::Bursts(size), warm_up: 0, requests, seed }];
        }
        let warm_up = |load: f64| {
            self.warm_up.unwrap_or(((10.0 * load) as u64).clamp(requests / 10, 10 * requests))
        };
        self.load
            .iter()
            .map(|&load| Traffic {
                arrivals: Arrivals::Poisson(load),
                warm_up: warm_up(load),
                requests,
                seed,
            })
            .collect()
    }
}
