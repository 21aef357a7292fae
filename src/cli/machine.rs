//! What runs on a machine as a whole: `vm`, `doctor`, `agent` and `watchdog`.

use std::ffi::OsString;
use std::path::PathBuf;

use clap::Args;

use super::failure::{CHECK_FAILED, Failure, HOST_LACKS, Outcome, SUCCESS};
use super::output::Output;
use crate::dataplane;
use crate::lab::{guest, host};

/// Run a command on a kernel with MPLS, in a QEMU guest that sees this machine's files
#[derive(Args)]
#[command(after_help = "Example:\n  shimmer vm -- ip -M route")]
pub(super) struct VmCommand {
    /// Make this TCP port of the guest's loopback reachable on the host's
    #[arg(long, value_name = "PORT", value_parser = clap::value_parser!(u16).range(1..))]
    forward: Vec<u16>,
    /// Let the guest write here, as well as in the working directory
    #[arg(long, value_name = "DIR")]
    writable: Vec<PathBuf>,
    /// Give the guest this much memory
    #[arg(long, value_name = "MIB", value_parser = clap::value_parser!(u32).range(256..))]
    memory: Option<u32>,
    /// Run this command with these arguments
    #[arg(required = true, trailing_var_arg = true, value_name = "CMD")]
    command: Vec<OsString>,
}

impl VmCommand {
    pub fn run(self) -> Outcome {
        let options = guest::Options {
            forward: self.forward,
            writable: self.writable,
            memory_mib: self.memory,
        };
        Ok(guest::run(&self.command, &options)?)
    }
}

pub(super) fn is_in_guest() -> bool {
    std::env::var_os("SHIMMER_GUEST").is_some()
}

/// Runs this very command again in a guest, because of what the host lacks.
pub(super) fn move_to_guest(lack: host::Lack, writable: Vec<PathBuf>) -> Outcome {
    if is_in_guest() {
        return Err(lack.into());
    }
    tracing::info!("{lack}, so the lab runs in a QEMU guest");
    let command: Vec<OsString> =
        [own_path()?.into()].into_iter().chain(std::env::args_os().skip(1)).collect();
    Ok(guest::run(&command, &guest::Options { writable, ..guest::Options::default() })?)
}

pub(super) fn own_path() -> Result<PathBuf, Failure> {
    std::env::current_exe().map_err(|error| {
        Failure::new(HOST_LACKS, format!("cannot find this program's file: {error}"))
    })
}

/// Say what this host lacks for running labs, and the cure
#[derive(Args)]
#[command(after_help = "Example:\n  shimmer doctor")]
pub(super) struct DoctorCommand {
    #[command(flatten)]
    output: Output,
}

impl DoctorCommand {
    pub fn run(self) -> Outcome {
        let report = host::examine();
        self.output.emit(|| &report, |out| write!(out, "{report}"))?;
        Ok(if report.can_run_labs() { SUCCESS } else { HOST_LACKS })
    }
}

/// Serves a remote controller.
pub(super) fn agent() -> Outcome {
    // This loads the MPLS modules if it can. Whatever is still lacking shows in the first answer.
    let _ = host::prepare();
    dataplane::agent::serve().map(|()| SUCCESS).map_err(|error| Failure::new(CHECK_FAILED, error))
}

pub(super) fn watchdog() -> Outcome {
    dataplane::serve_watchdog().map(|()| SUCCESS).map_err(Failure::input)
}
