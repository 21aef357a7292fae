//! Runs a command on a real kernel with MPLS, under QEMU and without privileges.
//!
//! The guest has no disk and no network card. It sees the host's files over 9p, so it runs the
//! host's own programs, this one included: [`init`] is its first process. Everything else crosses
//! one virtio port. This module never knows what the command is for.

mod apt;
mod channel;
mod error;
mod forward;
mod image;
mod init;
mod initramfs;
mod job;
mod kernel;
mod machine;
mod mounts;
mod protocol;
mod signals;
mod stdio;
mod supervisor;
mod terminal;
pub(super) mod tools;

use std::ffi::OsString;
use std::path::PathBuf;

pub use self::error::Error;
pub use self::init::init;
pub(super) use self::kernel::{Source as KernelSource, is_file_of, source as kernel_source};
pub(super) use self::machine::kvm_is_usable;

use self::machine::{Machine, Specification};
use self::mounts::Layout;
use self::protocol::Request;
use self::signals::Interruption;
use self::supervisor::Supervisor;

const DEFAULT_MEMORY_MIB: u32 = 2048;
/// With much less, the kernel stops before it can say why.
const LEAST_MEMORY_MIB: u32 = 256;

/// What the guest may reach beyond the defaults, and its size.
#[derive(Debug, Default)]
pub struct Options {
    /// TCP ports on the host's 127.0.0.1 that lead to the same ports on the guest's.
    pub forward: Vec<u16>,
    /// Existing directories that the guest may write, besides the working directory.
    pub writable: Vec<PathBuf>,
    /// The guest's memory: 2 GiB unless given.
    pub memory_mib: Option<u32>,
}

/// Boots the guest, runs `command` in it as root, and returns its exit status as a shell would:
/// 128 plus the signal that ended it, 127 if it was not found, 126 if it could not be started.
///
/// This takes over the process's standard streams and its termination signals for good, so the
/// caller should exit soon after it returns.
pub fn run(command: &[OsString], options: &Options) -> Result<u8, Error> {
    let supervisor = Supervisor::new()?;
    let interruption = supervisor.interruption();
    let outcome = boot_and_run(command, options, supervisor, &interruption);
    // A step that a signal cut short has not failed: the signal is the result.
    outcome.or_else(|error| interruption.exit_status().ok_or(error))
}

fn boot_and_run(
    command: &[OsString],
    options: &Options,
    supervisor: Supervisor,
    interruption: &Interruption,
) -> Result<u8, Error> {
    let memory_mib = options.memory_mib.unwrap_or(DEFAULT_MEMORY_MIB);
    if memory_mib < LEAST_MEMORY_MIB {
        return Err(Error::Memory { given: memory_mib, least: LEAST_MEMORY_MIB });
    }
    let qemu = tools::qemu()?;
    let busybox = tools::static_busybox()?;
    let listeners = forward::listen(&options.forward)?;
    let directory = std::env::current_dir().map_err(Error::io("read the working directory"))?;
    let layout = Layout::new(&directory, &options.writable)?;

    let kernel = kernel::obtain(interruption)?;
    let machine = Machine::start(&Specification {
        qemu: &qemu,
        kernel: &kernel.image,
        initramfs: &initramfs::build(&busybox, &kernel)?,
        shares: &layout.shares(),
        memory_mib,
    })?;

    let request = Request {
        command: command.to_vec(),
        environment: std::env::vars_os().collect(),
        directory: directory.into(),
        umask: protocol::current_umask(),
        layout,
        modules: kernel.modules.into(),
        modprobe: tools::find("modprobe").map(OsString::from),
        terminal: terminal::is_interactive().then(terminal::window_size),
        merge_errors: stdio::outputs_coincide(),
    };
    supervisor.run(machine, request, listeners)
}
