//! `plan`, `compare` and `trace`, which touch no router.

use clap::Args;

use super::failure::{CHECK_FAILED, Failure, Outcome, SUCCESS};
use super::input::Input;
use super::output::Output;
use super::planning::{Model, Planning, warn_of_gaps};
use crate::formats::plan_json;
use crate::network::suggestion;
use crate::report::compare::Comparison;
use crate::report::trace::Trace;
use crate::{Method, report};

/// Route the demands, and print the label tables that carry them
#[derive(Args)]
#[command(after_help = "Example:\n  shimmer plan topologies/nsfnet.yaml --mesh")]
pub(super) struct PlanCommand {
    #[command(flatten)]
    planning: Planning,
    #[command(flatten)]
    output: Output,
}

impl PlanCommand {
    pub fn run(self) -> Outcome {
        let plan = self.planning.plan()?;
        self.output.emit(|| plan_json::document(&plan), |out| report::plan::write(out, &plan))?;
        Ok(SUCCESS)
    }
}

/// Set the label methods side by side
#[derive(Args)]
#[command(after_help = "Example:\n  shimmer compare topologies/nsfnet.yaml --mesh")]
pub(super) struct CompareCommand {
    #[command(flatten)]
    input: Input,
    #[command(flatten)]
    model: Model,
    #[command(flatten)]
    output: Output,
}

impl CompareCommand {
    pub fn run(self) -> Outcome {
        let network = self.input.read()?;
        let mut comparison = Comparison::default();
        for &method in Method::ALL.iter().filter(|method| !method.about().uses_solver) {
            let plan = self.model.plan(&network, method)?;
            if method == Method::default() {
                warn_of_gaps(&network, &plan);
            }
            comparison.add(&plan);
        }
        self.output.emit(|| &comparison, |out| comparison.write(out))?;
        Ok(SUCCESS)
    }
}

/// Follow one LSP's label stack hop by hop
#[derive(Args)]
#[command(after_help = "Example:\n  shimmer trace topologies/nsfnet.yaml seattle-princeton --mesh")]
pub(super) struct TraceCommand {
    #[command(flatten)]
    planning: Planning,
    /// The demand's name; with --mesh, FROM-TO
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
