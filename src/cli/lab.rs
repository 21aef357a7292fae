//! `lab`: routers made of network namespaces.

use std::ffi::{OsStr, OsString};
use std::io;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::path::{Path, PathBuf};
use std::process::Command;

use clap::{Args, Subcommand};
use nix::sys::signal::{self, Signal};
use nix::unistd::Pid;
use signal_hook::consts::{SIGCHLD, SIGHUP, SIGINT, SIGQUIT, SIGTERM};
use signal_hook::iterator::Signals;

use super::cut::{Cut, Mend};
use super::failure::{CHECK_FAILED, Failure, Outcome, SUCCESS};
use super::input::{Reading, quietly};
use super::invocation::Invocation;
use super::machine::{move_to_guest, own_path};
use super::output::Output;
use super::planning::PlanSource;
use super::recall;
use super::router_options::{Liveness, Shaping};
use super::routers::Proof;
use crate::dataplane::{self, Fleet, Reach, namespace_name};
use crate::lab::{self, Lab, host};
use crate::network::Target;
use crate::report::counted;
use crate::{Applied, ApplyOptions, Network, Plan, Routers};

/// Build routers out of network namespaces, and work in them
#[derive(Subcommand)]
#[command(after_help = "Example:\n  shimmer lab run nsfnet --mesh")]
pub(super) enum LabCommand {
    Run(Run),
    Up(Up),
    Down(Down),
    Cut(Cut),
    Mend(Mend),
    Exec(Exec),
    Shell(Shell),
}

impl LabCommand {
    pub fn run(self, invocation: &Invocation) -> Outcome {
        match self {
            Self::Run(command) => command.run(),
            Self::Up(command) => command.run(invocation),
            Self::Down(command) => command.run(),
            Self::Cut(command) => command.run(),
            Self::Mend(command) => command.run(),
            Self::Exec(command) => command.run(),
            Self::Shell(command) => command.run(invocation),
        }
    }
}

/// Build the lab, program it, verify it, and tear it down
#[derive(Args)]
#[command(after_help = "Example:\n  shimmer lab run nsfnet --mesh")]
pub(super) struct Run {
    #[command(flatten)]
    source: PlanSource,
    #[command(flatten)]
    shaping: Shaping,
    #[command(flatten)]
    proof: Proof,
}

impl Run {
    fn run(self) -> Outcome {
        if let Err(lack) = host::prepare() {
            check(&self.source)?;
            let results = [&self.proof.pcap, &self.proof.output.output].into_iter().flatten();
            return move_to_guest(
                lack,
                results.filter_map(|path| nearest_directory(path)).collect(),
            );
        }
        let mut network = read(&self.source)?;
        if network.topology.nodes().iter().any(|node| node.target != Target::Lab) {
            tracing::info!(
                "this runs on stand-ins; `shimmer apply` programs the network's own routers"
            );
            network = network.stand_in();
        }
        let plan = self.source.plan_for(&network)?;
        let (built, _) = build(&plan, &self.shaping.options())?;
        self.proof.run(&mut Routers::of_lab(&plan.topology, built), &plan)
    }
}

/// The directory that must be writable for `path` to be written.
fn nearest_directory(path: &Path) -> Option<PathBuf> {
    std::path::absolute(path)
        .ok()?
        .ancestors()
        .find(|ancestor| ancestor.is_dir())
        .map(Path::to_owned)
}

/// A lab builds even what has `managed: false`.
fn read(source: &PlanSource) -> Result<Network, Failure> {
    let network = source.planning.read_for_linux()?;
    network.check_installable()?;
    Ok(network)
}

/// Refuses bad input before a guest is booted for it.
fn check(source: &PlanSource) -> Result<(), Failure> {
    quietly(|| {
        let network = read(source)?;
        source.plan.iter().try_for_each(|_| Ok(source.plan_for(&network)?.check_installable()?))
    })
}

fn build(plan: &Plan, options: &ApplyOptions) -> Result<(Lab, Applied), Failure> {
    plan.check_installable()?;
    let options = dataplane::ApplyOptions { timers: None, ..options.checked(plan)? };
    let mut built = lab::build(&plan.topology)?;
    tracing::debug!("built {}", counted(built.fleet.routers.len(), "router"));
    let applied = dataplane::apply(&mut built.fleet, plan.clone(), &options)?;
    Ok((built, Applied::new(applied, false, Vec::new())))
}

/// Build and program a lab that stays
#[derive(Args)]
#[command(after_help = "Example:\n  shimmer lab up europe")]
pub(super) struct Up {
    #[command(flatten)]
    source: PlanSource,
    #[command(flatten)]
    liveness: Liveness,
    #[command(flatten)]
    shaping: Shaping,
    #[command(flatten)]
    output: Output,
}

impl Up {
    fn run(self, invocation: &Invocation) -> Outcome {
        let network = read(&self.source)?;
        host::prepare()?;
        if lab::is_up(network.name())? {
            return Err(lab::Error::AlreadyUp(network.name().to_owned()).into());
        }
        let (plan, options) =
            (self.source.plan_for(&network)?, self.liveness.options(&self.shaping));
        let (built, applied) = build(&plan, &options)?;
        // Once the first name is given, a signal must not stop the rest.
        let _held = hold_signals()?;
        publish(built, &plan, &options, invocation)?;
        self.output.emit_document(
            || &applied,
            |out| writeln!(out, "{plan:#}\n{}", whereabouts(&network)),
        )?;
        Ok(SUCCESS)
    }
}

/// Names the namespaces. A watchdog keeps a router for as long as it has its name, so repairs come last.
fn publish(
    mut built: Lab,
    plan: &Plan,
    options: &ApplyOptions,
    invocation: &Invocation,
) -> Result<(), Failure> {
    lab::publish(&plan.topology, &mut built)?;
    drop(built);
    recall::note_built(invocation, plan);
    if plan.options.fast_reroute.is_some() {
        let options = quietly(|| options.checked(plan))?;
        let named = Fleet::attach(&plan.topology, &Reach::default());
        if let Err(error) =
            named.and_then(|mut fleet| dataplane::apply(&mut fleet, plan.clone(), &options))
        {
            lab::down(&plan.topology.name)?;
            return Err(error.into());
        }
    }
    Ok(())
}

fn whereabouts(network: &Network) -> String {
    let topology = &network.topology;
    let first = topology.node_ids().next().and_then(|node| namespace_name(topology, node));
    format!(
        "the lab is up in {}, such as {}",
        counted(topology.nodes().len() + topology.sites.iter().len(), "namespace"),
        first.unwrap_or_default()
    )
}

fn hold_signals() -> Result<Signals, Failure> {
    Signals::new([SIGINT, SIGQUIT, SIGTERM, SIGHUP, SIGCHLD])
        .map_err(|error| Failure::new(CHECK_FAILED, format!("cannot catch signals: {error}")))
}

/// Remove a lab, even a half-built one, and nothing that it did not make
#[derive(Args)]
#[command(after_help = "Example:\n  shimmer lab down europe", mut_args = super::help::hide_planning)]
pub(super) struct Down {
    /// Planning options are taken and ignored, so that `up` can be turned into `down`
    #[command(flatten)]
    source: PlanSource,
    #[command(flatten)]
    _liveness: Liveness,
    #[command(flatten)]
    _shaping: Shaping,
    #[command(flatten)]
    output: Output,
}

impl Down {
    fn run(self) -> Outcome {
        let network = self.source.planning.input.read()?;
        let removed = lab::down(network.name())?;
        self.output.emit(
            || serde_json::json!({ "removed": removed }),
            |out| writeln!(out, "{}: removed {}", network.name(), counted(removed, "namespace")),
        )?;
        Ok(SUCCESS)
    }
}

/// Run a command in one router or host of a lab that is up
#[derive(Args)]
#[command(after_help = "Example:\n  shimmer lab exec europe paris -- ip -M route")]
pub(super) struct Exec {
    /// Read the network from this file in any known format, or take a name from `shimmer examples`
    file: PathBuf,
    /// Run it in this router, or in the host of this site
    node: String,
    /// Run this command with these arguments
    #[arg(required = true, trailing_var_arg = true, value_name = "CMD")]
    command: Vec<OsString>,
    #[command(flatten)]
    reading: Reading,
}

impl Exec {
    fn run(self) -> Outcome {
        let topology = quietly(|| self.reading.read(&self.file, None))?.topology;
        let (node, site) = topology.find_end(&self.node).map_err(Failure::input)?;
        lab::enter(&topology, node, site)?;
        let error = Command::new(&self.command[0]).args(&self.command[1..]).exec();
        Err(cannot_run(&self.command[0], &error))
    }
}

/// With the status that a shell would give.
fn cannot_run(program: &OsStr, error: &io::Error) -> Failure {
    let status = if error.kind() == io::ErrorKind::NotFound { 127 } else { 126 };
    Failure::new(status, format!("cannot run {}: {error}", program.display()))
}

/// Get a shell with the lab up; leaving it removes the lab again
#[derive(Args)]
#[command(after_help = "Example:\n  shimmer lab shell tunnel")]
pub(super) struct Shell {
    #[command(flatten)]
    source: PlanSource,
    #[command(flatten)]
    liveness: Liveness,
    #[command(flatten)]
    shaping: Shaping,
    /// Run this in place of the shell
    #[arg(last = true, value_name = "CMD", help_heading = None::<&str>)]
    command: Vec<OsString>,
}

impl Shell {
    fn run(self, invocation: &Invocation) -> Outcome {
        if let Err(lack) = host::prepare() {
            check(&self.source)?;
            return move_to_guest(lack, Vec::new());
        }
        let network = read(&self.source)?;
        if lab::is_up(network.name())? {
            tracing::info!("the lab is already up, and will stay so");
            return self.attend(hold_signals()?);
        }
        let (plan, options) =
            (self.source.plan_for(&network)?, self.liveness.options(&self.shaping));
        let (built, _) = build(&plan, &options)?;
        let signals = hold_signals()?;
        publish(built, &plan, &options, invocation)?;
        if self.command.is_empty() {
            tracing::info!("{}; `exit` removes it", whereabouts(&network));
        }
        let outcome = self.attend(signals);
        lab::down(network.name())?;
        outcome
    }

    /// Runs the shell or command, with this `shimmer` on its path, until it ends.
    fn attend(&self, mut signals: Signals) -> Outcome {
        let shell = [std::env::var_os("SHELL").unwrap_or("/bin/sh".into())];
        let words = if self.command.is_empty() { &shell[..] } else { &self.command };
        let mut path = own_path()?.parent().map(OsString::from).unwrap_or_default();
        path.extend([":".into(), std::env::var_os("PATH").unwrap_or_default()]);
        let failed = |error| cannot_run(&words[0], &error);
        let mut child =
            Command::new(&words[0]).args(&words[1..]).env("PATH", path).spawn().map_err(failed)?;
        loop {
            if let Some(status) = child.try_wait().map_err(failed)? {
                return Ok(
                    status.code().or(status.signal().map(|signal| 128 + signal)).unwrap_or(1) as u8,
                );
            }
            // The terminal sends Ctrl-C to the child itself. An interactive shell ignores SIGTERM.
            if signals.wait().any(|signal| matches!(signal, SIGTERM | SIGHUP)) {
                let ending = if self.command.is_empty() { Signal::SIGHUP } else { Signal::SIGTERM };
                let _ = signal::kill(Pid::from_raw(child.id().cast_signed()), ending);
            }
        }
    }
}
