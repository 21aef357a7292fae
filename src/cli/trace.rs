//! `trace`: one LSP, hop by hop.

use clap::Args;

use super::failure::{CHECK_FAILED, Failure, Outcome, SUCCESS};
use super::output::Output;
use super::planning::PlanSource;
use super::router_options::Afresh;
use crate::network::suggestion;
use crate::report::trace::Trace;

/// Follow one LSP's label stack hop by hop
#[derive(Args)]
#[command(after_help = "Example:\n  shimmer trace nsfnet seattle-princeton --mesh")]
pub(super) struct TraceCommand {
    #[command(flatten)]
    source: PlanSource,
    /// Follow the LSP of this name, which with --mesh is FROM-TO
    #[arg(help_heading = None::<&str>)]
    lsp: String,
    #[command(flatten)]
    _afresh: Afresh,
    #[command(flatten)]
    output: Output,
}

impl TraceCommand {
    pub fn run(self) -> Outcome {
        let (plan, name) = (self.source.plan_for(&self.source.planning.input.read()?)?, &self.lsp);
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
