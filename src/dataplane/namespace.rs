//! Network namespaces: naming them, opening them, and stepping into them.

use std::fs::{self, File};
use std::io;
use std::os::fd::{AsFd, BorrowedFd};
use std::os::unix::fs::MetadataExt;
use std::path::Path;

use nix::sched::{CloneFlags, setns, unshare};

use crate::hash;
use crate::network::{NodeId, Topology};

/// Where `ip netns` and containerlab keep names.
pub(crate) const NAMESPACE_DIRECTORY: &str = "/run/netns";
const OWN: &str = "/proc/thread-self/ns/net";

/// `<network>-<node>`, made safe.
pub(crate) fn namespace_name(topology: &Topology, node: NodeId) -> String {
    format!("{}-{}", safe_name(&topology.name), safe_name(topology.name_of(node)))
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

/// Keeps a namespace alive, whether or not it has a name.
#[derive(Debug)]
pub(crate) struct Namespace(File);

/// Equal for two handles exactly when they are the same namespace.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Identity(u64, u64);

impl Identity {
    /// What a name under `/run/netns` leads to now.
    pub fn of_name(name: &str) -> Option<Self> {
        Self::at(Path::new(NAMESPACE_DIRECTORY).join(name)).ok()
    }

    pub fn at(path: impl AsRef<Path>) -> io::Result<Self> {
        fs::metadata(path).map(Self::from)
    }
}

impl From<fs::Metadata> for Identity {
    fn from(file: fs::Metadata) -> Self {
        Self(file.dev(), file.ino())
    }
}

impl Namespace {
    pub fn open(name: &str) -> io::Result<Self> {
        File::open(Path::new(NAMESPACE_DIRECTORY).join(name)).map(Self)
    }

    /// A new namespace with no name, which ends when its last handle closes.
    pub fn create() -> io::Result<Self> {
        away(|| unshare(CloneFlags::CLONE_NEWNET), || File::open(OWN).map(Self))
    }

    /// Runs `work` inside. Sockets that it opens stay there, wherever they are later used from.
    pub fn enter<T>(&self, work: impl FnOnce() -> io::Result<T>) -> io::Result<T> {
        away(|| setns(&self.0, CloneFlags::CLONE_NEWNET), work)
    }

    pub(super) fn identity(&self) -> io::Result<Identity> {
        self.0.metadata().map(Identity::from)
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
