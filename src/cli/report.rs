//! `report` and `export`: a plan in pictures, and in other programs' forms.

use std::io::IsTerminal;
use std::path::PathBuf;

use clap::{Args, ValueEnum};

use super::failure::{Failure, Outcome, SUCCESS};
use super::optics::{self, Optics};
use super::output::{Versioned, deliver, ends_in, make_directory, write_file};
use super::planning::PlanSource;
use super::router_options::Afresh;
use crate::dataplane::batch_files;
use crate::report::html::{self, Lighttours, View};
use crate::report::{counted, dot};

/// Draw a plan as one HTML page that works offline: a map, the tables, and charts
#[derive(Args)]
#[command(
    after_help = "Examples:\n  shimmer report europe -o report.html\n  shimmer report nsfnet --mesh --lighttours -o report.html"
)]
pub(super) struct ReportCommand {
    /// Write the page to this file, or only its data if the name ends in .json
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Also groom the demands, and draw the routes of each wavelength; --wavelengths implies it
    #[arg(long)]
    lighttours: bool,
    #[command(flatten)]
    source: PlanSource,
    #[command(flatten)]
    _afresh: Afresh,
    #[command(flatten)]
    optics: Optics,
}

impl ReportCommand {
    pub fn run(self) -> Outcome {
        if self.output.is_none() && std::io::stdout().is_terminal() {
            return Err(Failure::input(
                "a page is for a browser; name its file, as in -o report.html",
            ));
        }
        let network = self.source.planning.input.read()?;
        let plan = self.source.plan_for(&network)?;
        let mut view = View::compared(&plan);
        if self.lighttours || self.optics.fibres.wavelengths.is_some() {
            let mut options = self.optics.options(&network)?;
            (options.seed, options.effort) = (plan.options.seed, plan.options.effort);
            view.lighttours = Some(Lighttours::new(&optics::groom(&network, &options)?));
        }
        let is_json = self.output.as_ref().is_some_and(|path| ends_in(path, "json"));
        deliver(self.output.as_deref(), |out| match is_json {
            true => Ok(serde_json::to_writer(out, &Versioned::new(&view))?),
            false => html::write(out, network.name(), &view),
        })?;
        Ok(SUCCESS)
    }
}

/// Write a plan for Graphviz, or as files for `ip -batch`
#[derive(Args)]
#[command(
    after_help = "Examples:\n  shimmer export europe --to dot -o europe.dot\n  shimmer export europe --to ip-batch -o europe-lab"
)]
pub(super) struct ExportCommand {
    /// Write this form [default: dot or the plan's JSON, for a file that is named so]
    #[arg(long, value_enum, value_name = "FORMAT", required_unless_present = "output")]
    to: Option<Written>,
    /// Write the result to this file, or for ip-batch into this directory
    #[arg(short, long, value_name = "FILE", required_if_eq("to", "ip-batch"))]
    output: Option<PathBuf>,
    #[command(flatten)]
    source: PlanSource,
}

#[derive(Clone, Copy, ValueEnum)]
enum Written {
    /// A Graphviz graph, with table sizes and link loads
    Dot,
    /// Three files for each router, and for a lab a script that builds it and runs them
    IpBatch,
}

impl ExportCommand {
    pub fn run(self) -> Outcome {
        let is_dot = |path: &PathBuf| ends_in(path, "dot") || ends_in(path, "gv");
        match (
            self.to.or(self.output.as_ref().is_some_and(is_dot).then_some(Written::Dot)),
            &self.output,
        ) {
            (Some(Written::Dot), output) => {
                let plan = self.source.plan_for(&self.source.planning.input.read()?)?;
                deliver(output.as_deref(), |out| dot::write(out, &plan))?;
            }
            (Some(Written::IpBatch), Some(directory)) => {
                let plan = self.source.plan_for(&self.source.planning.read_installable()?)?;
                plan.check_installable()?;
                if let Some(lsp) = plan.lsps.iter().find(|lsp| lsp.edge.is_policed) {
                    tracing::warn!(
                        "`police`, as of {}, is left out; `shimmer apply` sets it",
                        lsp.name
                    );
                }
                let files = batch_files(plan)?;
                make_directory(directory)?;
                for (name, text) in &files {
                    write_file(&directory.join(name), |out| out.write_all(text.as_bytes()))?;
                }
                tracing::info!(
                    "wrote {} into {}",
                    counted(files.len(), "file"),
                    directory.display()
                );
            }
            (None, Some(file)) if ends_in(file, "json") => {
                let plan = self.source.plan_for(&self.source.planning.input.read()?)?;
                write_file(file, |out| plan.write_json(out))?;
            }
            _ => {
                return Err(Failure::input("say what to write: --to dot, or --to ip-batch -o DIR"));
            }
        }
        Ok(SUCCESS)
    }
}
