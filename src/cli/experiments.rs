//! `experiments`, which reruns the published experiments.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use clap::Args;

use super::failure::{Failure, Outcome, SUCCESS};
use super::input::quietly;
use super::output::{Output, Versioned, make_directory, write_file};
use super::progress::Progress;
use crate::experiments::{self, Error, Experiment, Setup};
use crate::formats::Format;
use crate::network::Topology;
use crate::{ReadOptions, report};

/// Rerun the experiments of the papers on label space reduction, on seeded demands
#[derive(Args)]
#[command(
    after_help = "Example:\n  shimmer experiments --australia 1221/weights.intra --europe cost266.txt"
)]
pub(super) struct ExperimentsCommand {
    /// Read Rocketfuel's map of AS 1221 from this file, and merge its cities [default: a generated stand-in]
    #[arg(long, value_name = "FILE")]
    australia: Option<PathBuf>,
    /// Read SNDlib's cost266 from this file, in any known format [default: a generated stand-in]
    #[arg(long, value_name = "FILE")]
    europe: Option<PathBuf>,
    /// Seed the demands; the same maps and seed give the same figures
    #[arg(long, default_value_t = 0)]
    seed: u64,
    /// Also draw the tables that show a trend, as SVG files in this directory
    #[arg(long, value_name = "DIR")]
    plots: Option<PathBuf>,
    #[command(flatten)]
    output: Output,
}

impl ExperimentsCommand {
    pub fn run(self) -> Outcome {
        let format = Some(Format::Rocketfuel);
        let by_city = ReadOptions { merge_cities: true, format, ..ReadOptions::default() };
        let setup = Setup {
            australia: self.australia.map(|file| map(&by_city, file)).transpose()?,
            europe: self.europe.map(|file| map(&ReadOptions::default(), file)).transpose()?,
            seed: self.seed,
        };
        let results = run_all(&setup)?;
        self.plots.iter().try_for_each(|directory| draw(&results, directory))?;
        self.output.emit_document(
            || results.iter().map(Versioned::new).collect::<Vec<_>>(),
            |out| report::experiments::write(out, &results),
        )?;
        Ok(SUCCESS)
    }
}

fn draw(results: &[Experiment], directory: &Path) -> Result<(), Failure> {
    make_directory(directory)?;
    for Experiment { name, tables, is_stand_in, .. } in results {
        let title = format!("{name}{}", if *is_stand_in { " (a stand-in)" } else { "" });
        for (plot, rows) in tables.iter().filter_map(|it| Some((it.plot.as_ref()?, &it.rows))) {
            let svg = report::plot::svg(&title, plot, rows).map_err(Failure::input)?;
            let file = directory.join(plot.name).with_extension("svg");
            write_file(&file, |out| out.write_all(svg.as_bytes()))?;
        }
    }
    Ok(())
}

fn map(options: &ReadOptions, file: PathBuf) -> Result<Topology, Failure> {
    Ok(Arc::unwrap_or_clone(quietly(|| options.read(file))?.topology))
}

fn run_all(setup: &Setup) -> Result<Vec<Experiment>, Failure> {
    let progress = Progress::new("experimenting");
    let results = experiments::ALL.iter().zip(0..).map(|(run, done)| {
        _ = progress.show(done, experiments::ALL.len() as u64);
        run(setup).map_err(|error| match error {
            Error::Plan(error) => error.into(),
            error => Failure::input(error),
        })
    });
    results.collect()
}
