//! `plan`, `compare` and `trace`, which touch no router.

use std::path::PathBuf;
use std::time::{Duration, Instant};

use clap::Args;

use super::failure::{CHECK_FAILED, Failure, Outcome, SUCCESS};
use super::input::Input;
use super::output::{Output, write_file};
use super::planning::{Model, Planning, plan, warn_of_gaps};
use crate::formats::plan_json;
use crate::network::suggestion;
use crate::report::compare::Comparison;
use crate::report::trace::Trace;
use crate::{Method, PlanOptions, report};

/// What `compare` allows each method that runs an integer solver, unless told otherwise.
const SOLVER_PATIENCE: Duration = Duration::from_secs(10);

/// Route the demands, and print the label tables that carry them
#[derive(Args)]
#[command(after_help = "Example:\n  shimmer plan nsfnet --mesh")]
pub(super) struct PlanCommand {
    #[command(flatten)]
    planning: Planning,
    /// Also write the integer program of `exact` for these routes, in LP format
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    write_lp: Option<PathBuf>,
    #[command(flatten)]
    output: Output,
}

impl PlanCommand {
    pub fn run(self) -> Outcome {
        let network = self.planning.input.read()?;
        if let Some(path) = &self.write_lp {
            // Written first, as it is most wanted when the solver here gives up.
            let options = PlanOptions { method: Method::Best, ..self.planning.options() };
            if options.depth() != 2 {
                return Err(Failure::input("--write-lp is for a depth of 2"));
            }
            let program = plan(&network, &options)?.program()?;
            write_file(path, |out| program.write_lp(out))?;
        }
        let plan = self.planning.plan_for(&network)?;
        self.output
            .emit_document(|| plan_json::document(&plan), |out| report::plan::write(out, &plan))?;
        Ok(SUCCESS)
    }
}

/// Set the label methods side by side
#[derive(Args)]
#[command(after_help = "Example:\n  shimmer compare nsfnet --mesh")]
pub(super) struct CompareCommand {
    #[command(flatten)]
    input: Input,
    #[command(flatten)]
    model: Model,
    /// Compare only these [default: all]
    #[arg(
        long = "method",
        value_name = "METHOD,...",
        value_delimiter = ',',
        help_heading = "Planning"
    )]
    methods: Vec<Method>,
    #[command(flatten)]
    output: Output,
}

impl CompareCommand {
    pub fn run(self) -> Outcome {
        let network = self.input.read()?;
        self.model.warn(&network);
        let mut comparison = Comparison::default();
        let mut has_warned = false;
        for &method in if self.methods.is_empty() { Method::ALL } else { &self.methods } {
            let mut options = self.model.options(method);
            if method.about().uses_solver {
                options.time_limit.get_or_insert(SOLVER_PATIENCE);
            }
            let start = Instant::now();
            match plan(&network, &options) {
                Ok(plan) => {
                    comparison.add(&plan, start.elapsed());
                    if !std::mem::replace(&mut has_warned, true) {
                        warn_of_gaps(&plan);
                    }
                }
                Err(error) if self.methods.is_empty() && method != Method::None => {
                    comparison.skip(method, error.to_string())
                }
                Err(error) => return Err(error.into()),
            }
        }
        self.output.emit(|| &comparison, |out| comparison.write(out))?;
        Ok(SUCCESS)
    }
}

/// Follow one LSP's label stack hop by hop
#[derive(Args)]
#[command(after_help = "Example:\n  shimmer trace nsfnet seattle-princeton --mesh")]
pub(super) struct TraceCommand {
    #[command(flatten)]
    planning: Planning,
    /// The demand's name; with --mesh, FROM-TO
    #[arg(help_heading = None::<&str>)]
    lsp: String,
    #[command(flatten)]
    output: Output,
}

impl TraceCommand {
    pub fn run(self) -> Outcome {
        let (plan, name) = (self.planning.plan()?, &self.lsp);
        if let Some(blocked) = plan.blocked.iter().find(|blocked| blocked.name == *name) {
            return Err(Failure::new(
                CHECK_FAILED,
                format!("{name} is blocked: {}", blocked.reason),
            ));
        }
        let lsp = plan.lsps.iter().find(|lsp| lsp.name == *name).ok_or_else(|| {
            let hint = suggestion(name, plan.lsps.iter().map(|lsp| lsp.name.as_str()));
            let hint = hint.as_deref().unwrap_or("; `shimmer plan` lists them");
            Failure::input(format!("there is no LSP named {name:?}{hint}"))
        })?;
        let trace = Trace::new(&plan, lsp);
        self.output.emit(|| &trace, |out| trace.write(out))?;
        Ok(SUCCESS)
    }
}
