//! The guest's view of the files. The host decides the [`Layout`] and the guest mounts it.

use std::collections::BTreeSet;
use std::ffi::OsString;
use std::os::unix::fs::{PermissionsExt, symlink};
use std::path::{Path, PathBuf};
use std::{env, fs, io};

use nix::mount::{MsFlags, mount};
use serde::{Deserialize, Serialize};

use super::Error;

pub const ROOT_TAG: &str = "root";
/// The 9p options of every share. Large messages save round trips; virtio allows no larger.
pub const TRANSPORT: &str = "trans=virtio,version=9p2000.L,msize=512000";
/// The guest's own files, in memory.
pub const STATE: &str = "/run/shimmer-guest";

/// A host directory, as QEMU exports it.
pub struct Share<'a> {
    pub tag: String,
    pub path: &'a Path,
    pub writable: bool,
}

/// The exceptions to a read-only root.
#[derive(Debug, Serialize, Deserialize)]
pub struct Layout {
    /// Writes here reach the host.
    writable: Vec<OsString>,
    /// These show the host's files, but keep the guest's changes in its memory.
    scratch: Vec<OsString>,
}

impl Layout {
    pub fn new(working_directory: &Path, also_writable: &[PathBuf]) -> Result<Self, Error> {
        let mut writable = BTreeSet::from([working_directory.to_owned()]);
        for path in also_writable {
            let unusable = |reason| Error::Share { path: path.clone(), reason };
            writable.insert(resolve_directory(path).map_err(unusable)?);
        }
        let temporary = [Path::new("/tmp"), Path::new("/var/tmp"), &env::temp_dir()]
            .into_iter()
            .filter_map(|path| resolve_directory(path).ok())
            .collect();
        Ok(Self::without_overlaps(writable, temporary))
    }

    fn without_overlaps(writable: BTreeSet<PathBuf>, temporary: BTreeSet<PathBuf>) -> Self {
        let writable = outermost(writable, &[]);
        Self { scratch: outermost(temporary, &writable), writable }
    }

    pub fn shares(&self) -> Vec<Share<'_>> {
        let root = Share { tag: ROOT_TAG.into(), path: Path::new("/"), writable: false };
        [root].into_iter().chain(self.writable_shares()).collect()
    }

    fn writable_shares(&self) -> impl Iterator<Item = Share<'_>> {
        self.writable.iter().enumerate().map(|(index, path)| Share {
            tag: format!("share{index}"),
            path: Path::new(path),
            writable: true,
        })
    }

    /// In the guest, after [`mount_system`].
    pub fn mount(&self) -> Result<(), Error> {
        for (index, directory) in self.scratch.iter().enumerate() {
            mount_scratch(Path::new(directory), &format!("{STATE}/scratch{index}"))?;
        }
        // `cache=mmap` caches only what is mapped, so that each side sees the other's edits.
        let options = format!("{TRANSPORT},cache=mmap");
        self.writable_shares()
            .try_for_each(|share| mount_new("9p", &share.tag, share.path, &options))
    }
}

fn resolve_directory(path: &Path) -> io::Result<PathBuf> {
    let path = path.canonicalize()?;
    if path.is_dir() { Ok(path) } else { Err(io::ErrorKind::NotADirectory.into()) }
}

/// The `directories` that may be mounted and lie neither in one another nor in one of `covered`.
fn outermost(directories: BTreeSet<PathBuf>, covered: &[OsString]) -> Vec<OsString> {
    let mut kept: Vec<OsString> = Vec::new();
    // In sorted order a directory comes before those inside it.
    for directory in directories {
        let is_covered = covered.iter().chain(&kept).any(|outer| directory.starts_with(outer));
        if !is_covered && !is_reserved(&directory) {
            kept.push(directory.into());
        }
    }
    kept
}

/// Sharing one of these would make the whole host writable, or hide the guest's own system.
fn is_reserved(directory: &Path) -> bool {
    let is_within = |tree: &str| directory.starts_with(tree);
    ["/", "/run"].map(Path::new).contains(&directory)
        || (["/proc", "/sys", "/dev"].into_iter().any(is_within) && !is_within("/dev/shm"))
}

/// In the guest: covers the host's kernel file systems with the guest's own.
pub fn mount_system() -> Result<(), Error> {
    for (kind, target, options) in [
        ("proc", "/proc", ""),
        ("sysfs", "/sys", ""),
        ("devtmpfs", "/dev", ""),
        ("devpts", "/dev/pts", "ptmxmode=666"),
        ("tmpfs", "/dev/shm", ""),
        ("tmpfs", "/run", "mode=755"),
    ] {
        mount_new(kind, kind, Path::new(target), options)?;
    }
    for (link, target) in [("fd", ""), ("stdin", "/0"), ("stdout", "/1"), ("stderr", "/2")] {
        symlink(format!("/proc/self/fd{target}"), format!("/dev/{link}"))
            .map_err(Error::io(format!("create /dev/{link}")))?;
    }
    // /var/lock leads here.
    create_directory(Path::new("/run/lock"))
}

/// In the guest: shows `source` at `target` too.
pub fn bind(source: &Path, target: &Path) -> Result<(), Error> {
    create_directory(target)?;
    mount(Some(source), target, None::<&str>, MsFlags::MS_BIND, None::<&str>)
        .map_err(Error::io(format!("mount {}", source.display())))
}

fn mount_scratch(directory: &Path, state: &str) -> Result<(), Error> {
    let [lower, upper, work] = ["lower", "upper", "work"].map(|layer| format!("{state}/{layer}"));
    // A directory under /run or /dev/shm is not there yet.
    create_directory(directory)?;
    // Under a plain name, the directory needs no escaping among the options.
    bind(directory, Path::new(&lower))?;
    create_directory(Path::new(&upper))?;
    create_directory(Path::new(&work))?;
    fs::set_permissions(&upper, fs::Permissions::from_mode(0o1777))
        .map_err(Error::io(format!("open {} to all", directory.display())))?;
    let options = format!("lowerdir={lower},upperdir={upper},workdir={work}");
    mount_new("overlay", "overlay", directory, &options)
}

fn mount_new(kind: &str, source: &str, target: &Path, options: &str) -> Result<(), Error> {
    create_directory(target)?;
    mount(Some(source), target, Some(kind), MsFlags::empty(), Some(options))
        .map_err(Error::io(format!("mount {kind} on {}", target.display())))
}

fn create_directory(path: &Path) -> Result<(), Error> {
    fs::create_dir_all(path).map_err(Error::io(format!("create {}", path.display())))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn layout(writable: &[&str]) -> Layout {
        let paths = |paths: &[&str]| paths.iter().map(PathBuf::from).collect();
        Layout::without_overlaps(paths(writable), paths(&["/tmp", "/tmp/mine", "/var/tmp"]))
    }

    #[test]
    fn the_root_and_the_kernels_file_systems_are_never_writable() {
        let layout = layout(&["/", "/proc/1", "/run", "/dev", "/dev/shm/a", "/run/user/7"]);
        assert_eq!(layout.writable, ["/dev/shm/a", "/run/user/7"]);
    }

    #[test]
    fn a_directory_inside_a_writable_one_is_not_mounted_again() {
        let layout = layout(&["/tmp/a/b", "/tmp/a", "/tmp/ab", "/var"]);
        assert_eq!(layout.writable, ["/tmp/a", "/tmp/ab", "/var"]);
        assert_eq!(layout.scratch, ["/tmp"]);
    }
}
