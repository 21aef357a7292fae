//! The command line: arguments in, text and an exit status out.

#![allow(
    clippy::field_reassign_with_default,
    reason = "options are built as programs outside the crate must build them"
)]

mod about;
mod aols;
mod choices;
mod controller;
mod convert;
mod cut;
mod discover;
mod experiments;
mod failure;
mod help;
mod idle;
mod inner_failures;
mod input;
mod invocation;
mod lab;
mod log;
mod machine;
mod optics;
mod output;
mod plan;
mod planning;
mod progress;
mod recall;
mod report;
mod router_options;
mod routers;
mod routing;
mod simulate;
#[cfg(test)]
mod tests;
mod trace;
mod traffic;
mod values;
mod wavelength;
mod weights;
mod whatif;

use std::process::ExitCode;

use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};

use failure::Outcome;
use invocation::Invocation;

/// Plan the fewest MPLS labels, program Linux routers, and prove that they forward.
#[derive(Parser)]
#[command(name = "shimmer", bin_name = "shimmer", version, after_help = AFTER_HELP)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    log: log::Log,
}

const AFTER_HELP: &str = "\
Example:
  shimmer lab run nsfnet --mesh

Exit status: 0 success, 1 a check failed, 2 bad input or usage, 3 the host lacks something.";

#[derive(Subcommand)]
enum Command {
    Plan(plan::PlanCommand),
    Compare(plan::CompareCommand),
    Trace(trace::TraceCommand),
    #[command(alias = "what-if")]
    Whatif(whatif::WhatIfCommand),
    Report(report::ReportCommand),
    Export(report::ExportCommand),
    Weights(weights::WeightsCommand),
    #[command(subcommand)]
    Lab(lab::LabCommand),
    Discover(discover::DiscoverCommand),
    Apply(routers::ApplyCommand),
    Verify(routers::VerifyCommand),
    Traffic(traffic::TrafficCommand),
    #[command(aliases = ["remove", "clean"])]
    Clear(routers::ClearCommand),
    Serve(controller::ServeCommand),
    Status(controller::StatusCommand),
    Events(controller::EventsCommand),
    Reload(controller::ReloadCommand),
    /// Have a running controller move traffic off a node or a link, without losing a packet
    #[command(after_help = "Example:\n  shimmer drain milan-rome --dry-run")]
    Drain(controller::DrainCommand),
    /// Let traffic return to a node or a link that was drained
    #[command(after_help = "Example:\n  shimmer undrain milan-rome")]
    Undrain(controller::DrainCommand),
    #[command(subcommand)]
    Demand(controller::DemandCommand),
    #[command(aliases = ["optimize", "reoptimise", "reoptimize"])]
    Optimise(controller::OptimiseCommand),
    Aols(aols::AolsCommand),
    Groom(wavelength::GroomCommand),
    Rwa(wavelength::RwaCommand),
    Simulate(simulate::SimulateCommand),
    Convert(convert::ConvertCommand),
    Generate(convert::GenerateCommand),
    Experiments(experiments::ExperimentsCommand),
    Examples(about::ExamplesCommand),
    Vm(machine::VmCommand),
    Doctor(machine::DoctorCommand),
    Schema(about::SchemaCommand),
    #[command(alias = "completion")]
    Completions(about::CompletionsCommand),
    #[command(alias = "manpage")]
    Man(about::ManCommand),
    /// Serve a controller on standard input and output; ssh runs this on a remote router
    #[command(after_help = "Example, as a controller runs it:\n  ssh root@router shimmer agent")]
    Agent,
    /// Probe this machine's links and repair its routes; `serve`, `apply` or systemd starts this
    #[command(after_help = "Example, as its systemd unit runs it:\n  shimmer watchdog")]
    Watchdog,
    /// The first process of the guest that `vm` boots
    #[command(hide = true)]
    GuestInit,
}

/// Runs the command that the process's arguments name.
pub fn main() -> ExitCode {
    crate::dataplane::start_own_watchdogs();
    let root = help::grouped(Cli::command());
    let given =
        Invocation::parse(&root, std::env::args_os().collect()).unwrap_or_else(|it| it.exit());
    let parse = |it: &Invocation| Cli::from_arg_matches(&it.matches).unwrap_or_else(|it| it.exit());
    parse(&given).log.start(matches!(&*given.name, "serve" | "watchdog"));

    let inherited = recall::inherited(&given);
    let completed = (!inherited.is_empty())
        .then(|| given.with(&root, &inherited).unwrap_or_else(|it| it.exit()));
    let whole = completed.as_ref().unwrap_or(&given);
    idle::warnings(&given, whole).iter().for_each(|warning| tracing::warn!("{warning}"));
    ExitCode::from(parse(whole).command.run(whole).unwrap_or_else(failure::Failure::report))
}

impl Command {
    fn run(self, invocation: &Invocation) -> Outcome {
        match self {
            Self::Plan(command) => command.run(),
            Self::Compare(command) => command.run(),
            Self::Trace(command) => command.run(),
            Self::Whatif(command) => command.run(),
            Self::Weights(command) => command.run(),
            Self::Lab(command) => command.run(invocation),
            Self::Discover(command) => command.run(),
            Self::Apply(command) => command
                .run(|network, plan| recall::note_programmed(invocation, network, Some(plan))),
            Self::Verify(command) => command.run(),
            Self::Traffic(command) => command.run(),
            Self::Clear(command) => command.run(),
            Self::Agent => machine::agent(),
            Self::Watchdog => machine::watchdog(),
            Self::Serve(command) => {
                command.run(|network| recall::note_programmed(invocation, network, None))
            }
            Self::Status(command) => command.run(),
            Self::Events(command) => command.run(),
            Self::Reload(command) => command.run(),
            Self::Drain(command) => command.run(true),
            Self::Undrain(command) => command.run(false),
            Self::Demand(command) => command.run(),
            Self::Optimise(command) => command.run(),
            Self::Aols(command) => command.run(),
            Self::Groom(command) => command.run(),
            Self::Rwa(command) => command.run(),
            Self::Simulate(command) => command.run(),
            Self::Convert(command) => command.run(),
            Self::Generate(command) => command.run(),
            Self::Experiments(command) => command.run(),
            Self::Vm(command) => command.run(),
            Self::Doctor(command) => command.run(),
            Self::Report(command) => command.run(),
            Self::Export(command) => command.run(),
            Self::Examples(command) => command.run(),
            Self::Schema(command) => command.run(),
            Self::Completions(command) => command.run(),
            Self::Man(command) => command.run(),
            Self::GuestInit => crate::lab::guest::init(),
        }
    }
}
