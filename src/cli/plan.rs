//! `plan` and `compare`, which touch no router.

use std::path::PathBuf;

use clap::Args;

use super::failure::{Failure, Outcome, SUCCESS};
use super::input::{Input, warn_of_no_demands};
use super::output::{Output, write_file};
use super::planning::{Model, Planning};
use super::progress::follow;
use crate::study::compare;
use crate::{Method, Plan};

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
            let mut options = self.planning.options(&network);
            options.method = Method::Best;
            if options.depth.is_some_and(|depth| depth != 2) {
                return Err(Failure::input("--write-lp is for a depth of 2"));
            }
            let program =
                follow("planning", || Plan::new(&network, &options))?.integer_program()?;
            write_file(path, |out| write!(out, "{program}"))?;
        }
        let plan = self.planning.plan_for(&network)?;
        self.output.show(&plan)?;
        leave_to_exit((network, plan));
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
    /// Compare only these methods [default: all]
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
        let mut options = compare::Options::default();
        options.plan = self.model.options(Method::default(), &network);
        options.methods = self.methods;
        let report = follow("planning", || compare::run(&network, &options))?;
        if !network.has_demands() {
            warn_of_no_demands();
        }
        self.output.show(&report)?;
        leave_to_exit(network);
        Ok(SUCCESS)
    }
}

/// The process is about to end, which frees a large mesh far sooner than dropping it would.
fn leave_to_exit<T>(value: T) {
    std::mem::forget(value);
}
