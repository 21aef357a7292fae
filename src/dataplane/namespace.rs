//! Network namespaces: naming them, opening them, and stepping into them.

use std::fs::{self, File};
use std::io;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use nix::sched::{CloneFlags, setns, unshare};

use super::container;
use crate::hash;
use crate::network::{NodeId, Site, Target, Topology};

/// Where `ip netns` and containerlab keep names.
pub(crate) const NAMESPACE_DIRECTORY: &str = "/run/netns";
const OWN: &str = "/proc/thread-self/ns/net";

/// A lab router's is `<network>-<node>`, made safe. A remote one may have none.
pub(crate) fn namespace_name(topology: &Topology, node: NodeId) -> Option<String> {
    match &topology.nodes()[node.index()].target {
        Target::Lab => {
            Some(format!("{}-{}", safe_name(&topology.name), safe_name(topology.name_of(node))))
        }
        Target::Namespace(name) => Some(name.clone()),
        Target::Ssh(ssh) => ssh.namespace.clone(),
    }
}

/// A lab's host is in `<network>-<site>`. Behind an existing router, the file may name one.
pub(crate) fn host_namespace_name(topology: &Topology, site: &Site) -> Option<String> {
    let own = || format!("{}-{}", safe_name(&topology.name), safe_name(&site.name));
    topology.is_lab(site.node).then(own).or_else(|| site.host.clone())
}

/// `name`, if it is harmless as a file name and as a shell word. Otherwise a harmless version,
/// with a hash that keeps it apart from other names that come out alike.
pub(crate) fn safe_name(name: &str) -> String {
    /// Two of these and their hashes fit in a file name.
    const LONGEST: usize = 100;
    let harmless = |(offset, letter): (usize, char)| match letter {
        '-' | '.' if offset > 0 => letter,
        _ if letter.is_alphanumeric() => letter,
        _ => '_',
    };
    let kept = name.char_indices().take_while(|&(offset, _)| offset < LONGEST);
    let safe: String = kept.map(harmless).collect();
    if safe == name { safe } else { format!("{safe}-{:08x}", hash::stable(name.bytes()) as u32) }
}

/// A network's name, short enough for a socket's address.
pub(crate) fn socket_name(network: &str) -> String {
    let name = safe_name(network);
    if name.len() > 64 { format!("{:016x}", hash::stable(name.bytes())) } else { name }
}

/// Keeps a namespace alive, whether or not it has a name.
#[derive(Debug)]
pub(crate) struct Namespace(File);

/// Equal for two handles exactly when they are the same namespace.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, serde::Serialize, serde::Deserialize)]
pub(crate) struct Identity {
    boot: u64,
    device: u64,
    inode: u64,
}

impl Identity {
    /// What a name under `/run/netns` leads to now.
    pub(super) fn of_name(name: &str) -> Option<Self> {
        Self::at(&Path::new(NAMESPACE_DIRECTORY).join(name))
    }

    pub(super) fn at(path: &Path) -> Option<Self> {
        fs::metadata(path).map(Self::from).ok()
    }

    pub(super) fn own() -> Option<Self> {
        Self::at(OWN.as_ref())
    }

    /// The machine's own namespace, and the one that this process was started in.
    pub(super) fn of_hosts() -> impl Iterator<Item = Self> {
        ["/proc/1/ns/net", "/proc/self/ns/net"].into_iter().filter_map(|it| Self::at(it.as_ref()))
    }

    pub fn is_on_machine_of(self, other: Self) -> bool {
        self.boot == other.boot
    }

    pub(super) fn inode(self) -> u64 {
        self.inode
    }
}

impl From<fs::Metadata> for Identity {
    fn from(file: fs::Metadata) -> Self {
        static BOOT: LazyLock<u64> = LazyLock::new(|| {
            hash::stable(fs::read("/proc/sys/kernel/random/boot_id").unwrap_or_default())
        });
        Self { boot: *BOOT, device: file.dev(), inode: file.ino() }
    }
}

impl Namespace {
    pub fn open(name: &str) -> io::Result<Self> {
        File::open(Path::new(NAMESPACE_DIRECTORY).join(name)).map(Self)
    }

    /// The namespace of that name or, unless it `is_lab`, that of the container of that name. It
    /// comes with the path by which it was found.
    pub fn find(name: &str, is_lab: bool) -> io::Result<(Self, PathBuf)> {
        let open = |path: PathBuf| File::open(&path).map(|file| (Self(file), path));
        open(Path::new(NAMESPACE_DIRECTORY).join(name)).or_else(|error| {
            let may_be_container = !is_lab && error.kind() == io::ErrorKind::NotFound;
            may_be_container
                .then(|| container::namespace_of(name))
                .flatten()
                .map_or(Err(error), open)
        })
    }

    pub(super) fn own() -> io::Result<Self> {
        File::open(OWN).map(Self)
    }

    /// A new namespace with no name, which ends when its last handle closes.
    pub fn create() -> io::Result<Self> {
        away(|| unshare(CloneFlags::CLONE_NEWNET), Self::own)
    }

    /// Runs `work` inside. Sockets that it opens stay there, wherever they are later used from.
    pub fn enter<T>(&self, work: impl FnOnce() -> io::Result<T>) -> io::Result<T> {
        away(|| setns(&self.0, CloneFlags::CLONE_NEWNET), work)
    }

    pub(super) fn identity(&self) -> io::Result<Identity> {
        self.0.metadata().map(Identity::from)
    }
}

impl From<OwnedFd> for Namespace {
    fn from(descriptor: OwnedFd) -> Self {
        Self(descriptor.into())
    }
}

impl AsFd for Namespace {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.0.as_fd()
    }
}

/// Moves this thread with `leave`, does `work`, and comes home.
fn away<T>(
    leave: impl FnOnce() -> nix::Result<()>,
    work: impl FnOnce() -> io::Result<T>,
) -> io::Result<T> {
    let home = File::open(OWN)?;
    leave()?;
    let result = work();
    setns(home, CloneFlags::CLONE_NEWNET)?;
    result
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_names_that_need_it_are_changed_and_they_stay_distinct() {
        for name in ["ams", "new-york.1", "Zürich", "東京"] {
            assert_eq!(safe_name(name), name);
        }
        let long = "é".repeat(400);
        let odd = ["a b", "a/b", "a_b", "..", "-x", &long, &format!("{long}x")].map(safe_name);
        for (position, name) in odd.iter().enumerate() {
            assert!(
                name.len() < 120 && !name.contains(['/', ' ']) && !name.starts_with(['.', '-'])
            );
            assert!(!odd[..position].contains(name), "{name}");
        }
    }
}
