//! The QEMU process: its command line, its console, and the guarantee that it ends when we do.

use std::collections::VecDeque;
use std::ffi::OsString;
use std::fs::{self, File};
use std::io::{self, BufRead, BufReader};
use std::os::fd::{AsRawFd, OwnedFd};
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::os::unix::net::UnixStream;
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Child, Command};
use std::thread::{self, JoinHandle};

use nix::fcntl::{FcntlArg, FdFlag, fcntl};

use super::mounts::Share;
use super::{Error, tools};

/// Emulated processors contend for QEMU's locks, so more than a few gain nothing.
const MOST_PROCESSORS: usize = 4;
/// Every instruction that the host's programs might use, less the features that cost time when
/// emulated: a fifth level of page table, and the promise that copying byte by byte is fast.
const EMULATED_PROCESSOR: &str = "max,la57=off,erms=off,fsrm=off";
/// How much of the console an error shows.
const CONSOLE_LINES: usize = 15;

const KERNEL_PARAMETERS: &[&str] = &[
    "console=ttyS0",
    "quiet",
    // With -no-reboot, a kernel that is in trouble ends QEMU instead of hanging.
    "panic=-1",
    "oops=panic",
    // The guest holds nothing that the host's user does not, and these are slow when emulated.
    "mitigations=off",
    "init_on_alloc=0",
    "rodata=off",
    "cryptomgr.notests",
    // QEMU can reuse its translation of a program only where that lies at the same addresses again.
    "norandmaps",
    // A busy host delays the timers that these checks rely on.
    "no_timer_check",
    "tsc=reliable",
    "nowatchdog",
    "sysctl.kernel.hostname=shimmer-guest",
    // Otherwise loading the module adds an interface that nobody asked for.
    "dummy.numdummies=0",
];

pub struct Specification<'a> {
    pub qemu: &'a Path,
    pub kernel: &'a Path,
    pub initramfs: &'a [u8],
    pub shares: &'a [Share<'a>],
    pub memory_mib: u32,
}

/// A running guest. Dropping it pulls the plug.
pub struct Machine {
    qemu: Plug,
    port: UnixStream,
    console: JoinHandle<VecDeque<String>>,
}

impl Machine {
    /// QEMU is tied to the calling thread, which must outlive the machine.
    pub fn start(specification: &Specification) -> Result<Self, Error> {
        Self::spawn(specification).map_err(Error::io("start QEMU"))
    }

    fn spawn(specification: &Specification) -> io::Result<Self> {
        // Everything that QEMU is given is a descriptor, so there is never a file to clean up.
        let initramfs = tools::memory_file(specification.initramfs)?;
        let (port, far_port) = UnixStream::pair()?;
        let (console, far_console) = UnixStream::pair()?;

        let mut command = command_line(specification);
        command
            .args(["-initrd", &format!("/proc/self/fd/{}", initramfs.as_raw_fd())])
            .args(["-chardev", "socket,id=port,fd=0", "-chardev", "socket,id=console,fd=1"])
            .stdin(OwnedFd::from(far_port))
            .stdout(OwnedFd::from(far_console.try_clone()?))
            .stderr(OwnedFd::from(far_console));
        let inherit = move || Ok(_ = fcntl(&initramfs, FcntlArg::F_SETFD(FdFlag::empty()))?);
        // SAFETY: the closure makes one async-signal-safe system call and does not allocate.
        unsafe { command.pre_exec(inherit) };
        tracing::debug!(?command, "starting the guest");

        let qemu = Plug(tools::tether(&mut command).spawn()?);
        Ok(Self { qemu, port, console: thread::spawn(|| last_lines(console)) })
    }

    /// The host's end of the guest's virtio port.
    pub fn port(&self) -> io::Result<UnixStream> {
        self.port.try_clone()
    }

    /// Stops the machine and blames it: `what` completes "the guest …".
    pub fn fail(self, what: &str) -> Error {
        drop(self.qemu);
        let lines = Vec::from(self.console.join().unwrap_or_default());
        let console = if lines.is_empty() { "(none)".into() } else { lines.join("\n  ") };
        Error::Guest { what: what.into(), console: format!("  {console}") }
    }
}

struct Plug(Child);

impl Drop for Plug {
    fn drop(&mut self) {
        _ = self.0.kill();
        _ = self.0.wait();
    }
}

/// Whether to use hardware virtualisation. Some sandboxes have a /dev/kvm that opens on a
/// processor that cannot back it, so the flags count too.
pub fn kvm_is_usable(root: &Path) -> bool {
    let processors = fs::read_to_string(root.join("proc/cpuinfo")).unwrap_or_default();
    processors.split_whitespace().any(|flag| flag == "vmx" || flag == "svm")
        && File::options().read(true).write(true).open(root.join("dev/kvm")).is_ok()
}

fn command_line(specification: &Specification) -> Command {
    let processors = thread::available_parallelism().map_or(1, usize::from).min(MOST_PROCESSORS);
    let mut command = Command::new(specification.qemu);
    if kvm_is_usable(Path::new("/")) {
        // QEMU takes the first accelerator that works.
        command.args(["-accel", "kvm", "-cpu", "max"]);
    } else {
        command.args(["-cpu", EMULATED_PROCESSOR]);
    }
    command
        .args(["-accel", "tcg,thread=multi"])
        // This chipset's ACPI tables are quicker to interpret than the default's.
        .args(["-machine", "q35,sata=off,smbus=off,smm=off"])
        .args(["-smp", &processors.to_string(), "-m", &specification.memory_mib.to_string()])
        .args(["-nodefaults", "-no-user-config", "-no-reboot", "-display", "none", "-nic", "none"])
        .args(["-serial", "chardev:console"])
        .args([
            "-device",
            "virtio-serial-pci,max_ports=2",
            "-device",
            "virtserialport,chardev=port,nr=1",
        ])
        .args(["-append", &KERNEL_PARAMETERS.join(" ")])
        .arg("-kernel")
        .arg(specification.kernel);
    for share in specification.shares {
        let tag = &share.tag;
        command.arg("-fsdev").arg(filesystem_option(share));
        command.args(["-device", &format!("virtio-9p-pci,fsdev={tag},mount_tag={tag}")]);
    }
    command
}

fn filesystem_option(share: &Share) -> OsString {
    let read_only = if share.writable { "off" } else { "on" };
    let mut option = format!(
        "local,id={},security_model=none,multidevs=remap,readonly={read_only},path=",
        share.tag
    )
    .into_bytes();
    for &byte in share.path.as_os_str().as_bytes() {
        option.push(byte);
        // QEMU's escape for a comma is a second one.
        if byte == b',' {
            option.push(byte);
        }
    }
    OsString::from_vec(option)
}

/// Reads the console to its end, leaving out the backtraces that would bury the reason for a panic.
fn last_lines(console: UnixStream) -> VecDeque<String> {
    let mut lines = VecDeque::new();
    let mut in_backtrace = false;
    for line in BufReader::new(console).split(b'\n').map_while(Result::ok) {
        let line = String::from_utf8_lossy(&line).replace(char::is_control, "");
        tracing::trace!("console: {line}");
        in_backtrace |= line.contains("<TASK>");
        if !in_backtrace && !line.trim().is_empty() {
            lines.push_back(line.clone());
        }
        in_backtrace &= !line.contains("</TASK>");
        if lines.len() > CONSOLE_LINES {
            lines.pop_front();
        }
    }
    lines
}
