//! Checks that this process may create namespaces, name them and configure them.

use std::path::Path;
use std::{fs, thread};

use nix::mount::{MsFlags, mount};
use nix::sched::{CloneFlags, unshare};
use nix::unistd::{AccessFlags, eaccess};

use super::Lack;

const CAP_NET_ADMIN: u64 = 1 << 12;
const CAP_SYS_ADMIN: u64 = 1 << 21;

/// The whole check: what the files under `root` say, then whether it works.
pub fn check(root: &Path) -> Result<(), Lack> {
    check_credentials(root)?;
    // A container can grant the capabilities and still refuse, through seccomp, AppArmor or a
    // read-only /proc/sys.
    rehearse().map_err(|_| confined())?;
    // Root of a user namespace gets this far, but the host's /run is not its own.
    let names =
        ["run/netns", "run"].map(|path| root.join(path)).into_iter().find(|path| path.exists());
    match names {
        Some(directory) if eaccess(&directory, AccessFlags::W_OK).is_ok() => Ok(()),
        _ => Err(Lack::new("/run/netns is not writable", "mount a tmpfs on /run, or use sudo")),
    }
}

pub fn check_credentials(root: &Path) -> Result<(), Lack> {
    let status = fs::read_to_string(root.join("proc/self/status")).unwrap_or_default();
    let field = |name| status.lines().find_map(|line| line.strip_prefix(name)).unwrap_or_default();
    let capabilities = u64::from_str_radix(field("CapEff:").trim(), 16).unwrap_or_default();
    let effective_user = field("Uid:").split_whitespace().nth(1);

    let needed = CAP_NET_ADMIN | CAP_SYS_ADMIN;
    match effective_user {
        _ if capabilities & needed == needed => Ok(()),
        Some("0") => Err(confined()),
        _ => Err(Lack::new("creating network namespaces needs root", "run the command with sudo")),
    }
}

fn confined() -> Lack {
    Lack::new(
        "root may not create and configure network namespaces here",
        "start the container with --privileged",
    )
}

/// Does what a lab does, in namespaces that vanish with the thread that made them.
fn rehearse() -> nix::Result<()> {
    const NONE: Option<&str> = None;
    let steps = || {
        unshare(CloneFlags::CLONE_NEWNET | CloneFlags::CLONE_NEWNS)?;
        // Without this the next mount could propagate back to the host.
        mount(NONE, "/", NONE, MsFlags::MS_REC | MsFlags::MS_PRIVATE, NONE)?;
        mount(Some("/proc/thread-self/ns/net"), "/dev/null", NONE, MsFlags::MS_BIND, NONE)?;
        eaccess("/proc/sys/net/ipv4/ip_forward", AccessFlags::W_OK)
    };
    thread::spawn(steps).join().expect("the steps do not panic")
}
