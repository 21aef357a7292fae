//! The guest's first process: finishes the boot, runs the command and reports how it ended.

use std::convert::Infallible;
use std::ffi::{OsStr, OsString};
use std::fs::{self, File};
use std::io::{self, Read};
use std::os::fd::{AsRawFd, OwnedFd};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::PermissionsExt;
use std::os::unix::net::UnixDatagram;
use std::path::Path;
use std::time::{Duration, Instant, SystemTime};
use std::{env, mem, process, thread};

use nix::errno::Errno;
use nix::sys::reboot::{RebootMode, reboot};
use nix::sys::resource::{Resource, setrlimit};
use nix::sys::termios::tcdrain;
use nix::sys::time::TimeSpec;
use nix::sys::utsname::uname;

use super::channel::{self, Channel, Inbox};
use super::forward::Dialler;
use super::job::Job;
use super::mounts::{self, STATE};
use super::protocol::{Message, Request};
use super::{Error, initramfs, tools};
use crate::dataplane::Standby;

/// The driver announces the port a moment after it has loaded.
const PORT_TIMEOUT: Duration = Duration::from_secs(30);
/// A lab holds several descriptors for each router and link.
const OPEN_FILES: u64 = 65_536;

/// The neighbour tables are shared by all namespaces, and by default hold 1,024 entries.
const NEIGHBOUR_LIMITS: [(&str, &str); 3] =
    [("gc_thresh1", "16384"), ("gc_thresh2", "32768"), ("gc_thresh3", "65536")];

/// The body of `shimmer guest-init`, which the guest's kernel runs as process 1.
pub fn init() -> ! {
    // Anywhere else this would mount over a live system and end all its processes. Being number 1
    // is not proof enough, since a container's first process is too.
    if process::id() != 1 || env::var_os(initramfs::BOOT_MARK).is_none() {
        eprintln!("guest-init runs only inside the guest; use `shimmer vm -- COMMAND`");
        process::exit(2);
    }
    let Err(error) = serve();
    // This goes to the console, whose last lines the host shows once the machine has stopped.
    eprintln!("{error}");
    _ = tcdrain(io::stderr());
    _ = reboot(RebootMode::RB_AUTOBOOT);
    process::exit(1)
}

fn serve() -> Result<Infallible, Error> {
    mounts::mount_system()?;
    let port = open_port().map_err(Error::io("open the port to the host"))?;
    let output = port.try_clone().map_err(Error::io("share the port to the host"))?;
    let (channel, mut inbox) = channel::over(port, output);

    channel.send(&Message::Ready).map_err(Error::io("greet the host"))?;
    let Ok(Message::Run { now, mut request }) = inbox.receive() else {
        return Err(Error::io("hear from the host")(io::ErrorKind::InvalidData));
    };
    set_clock(now).map_err(Error::io("set the clock"))?;
    request.layout.mount()?;
    configure_network().map_err(Error::io("configure the network"))?;
    setrlimit(Resource::RLIMIT_NOFILE, OPEN_FILES, OPEN_FILES)
        .map_err(Error::io("raise the limit on open files"))?;
    enable_modprobe(&mut request)?;
    // A kernel that lacks these hooks has none to switch.
    let _standby = Standby::hold();
    extend_environment(&mut request.environment);

    let job = Job::start(&request, &channel).map_err(Error::io("start the command"))?;
    obey(&mut inbox, &channel, &job).map_err(Error::io("hear from the host"))
}

/// Follows the host's messages until it switches the machine off.
fn obey(inbox: &mut Inbox<impl Read>, channel: &Channel, job: &Job) -> io::Result<Infallible> {
    let mut dialler = Dialler::default();
    loop {
        match inbox.receive()? {
            Message::Signal(signal) => {
                job.signal(signal);
                channel.send(&Message::Delivered)?;
            }
            Message::Resize(size) => job.resize(size),
            Message::Connect { stream, port } => dialler.connect(channel, stream, port),
            Message::Ready | Message::Run { .. } | Message::Delivered | Message::Exited(_) => {}
        }
    }
}

fn open_port() -> io::Result<File> {
    // The device's name depends on its position on the bus, but there is only one.
    let open = || {
        let port = fs::read_dir("/sys/class/virtio-ports")?.next().ok_or(Errno::ENODEV)??;
        File::options().read(true).write(true).open(Path::new("/dev").join(port.file_name()))
    };
    let deadline = Instant::now() + PORT_TIMEOUT;
    loop {
        match open() {
            Err(_) if Instant::now() < deadline => thread::sleep(Duration::from_millis(2)),
            result => return result,
        }
    }
}

/// The emulated hardware clock tells only whole seconds.
fn set_clock(now: SystemTime) -> io::Result<()> {
    let now = now.duration_since(SystemTime::UNIX_EPOCH).map_err(io::Error::other)?;
    let now = TimeSpec::from_duration(now);
    // SAFETY: the call reads one `timespec` through a reference.
    Errno::result(unsafe { libc::clock_settime(libc::CLOCK_REALTIME, now.as_ref()) })?;
    Ok(())
}

fn configure_network() -> io::Result<()> {
    for family in ["ipv4", "ipv6"] {
        for (name, limit) in NEIGHBOUR_LIMITS {
            fs::write(format!("/proc/sys/net/{family}/neigh/default/{name}"), limit)?;
        }
    }

    let socket = OwnedFd::from(UnixDatagram::unbound()?);
    // SAFETY: all zeroes is a valid `ifreq`.
    let mut loopback: libc::ifreq = unsafe { mem::zeroed() };
    loopback.ifr_name[..2].copy_from_slice(&b"lo".map(|byte| byte as libc::c_char));
    loopback.ifr_ifru.ifru_flags = libc::IFF_UP as libc::c_short;
    // SAFETY: SIOCSIFFLAGS reads one `ifreq` through the pointer.
    Errno::result(unsafe {
        libc::ioctl(socket.as_raw_fd(), libc::SIOCSIFFLAGS as _, &raw const loopback)
    })?;
    Ok(())
}

/// Points the host's modprobe at the guest's modules, and away from the host's blacklists, both
/// when the kernel asks for a module and when the command does.
fn enable_modprobe(request: &mut Request) -> Result<(), Error> {
    let modules = Path::new(&request.modules);
    // A cache under /run or /dev/shm is hidden from the guest, which then has its boot modules only.
    let Some(modprobe) = request.modprobe.as_ref().filter(|_| modules.exists()) else {
        return Ok(());
    };
    let options = format!("--dirname {STATE} --config /dev/null");
    let helper = format!("{STATE}/modprobe");
    let modprobe = initramfs::quote(modprobe.as_bytes());
    let script =
        [b"#!/bin/sh\nexec ", &modprobe[..], format!(" {options} \"$@\"\n").as_bytes()].concat();

    let system = uname().map_err(Error::io("read the kernel's release"))?;
    for tree in ["lib/modules", "usr/lib/modules"] {
        mounts::bind(modules, &Path::new(STATE).join(tree).join(system.release()))?;
    }
    fs::write(&helper, script)
        .and_then(|()| fs::set_permissions(&helper, fs::Permissions::from_mode(0o755)))
        .and_then(|()| fs::write("/proc/sys/kernel/modprobe", &helper))
        .map_err(Error::io("set up modprobe"))?;
    request.environment.push(("MODPROBE_OPTIONS".into(), options.into()));
    Ok(())
}

/// Later entries replace earlier ones.
fn extend_environment(environment: &mut Vec<(OsString, OsString)>) {
    let path =
        environment.iter().find(|(name, _)| name == "PATH").map(|(_, path)| OsStr::new(path));
    if let Ok(path) = env::join_paths(tools::search_path(path)) {
        environment.push(("PATH".into(), path));
    }
    environment.push(("SHIMMER_GUEST".into(), "1".into()));
}
