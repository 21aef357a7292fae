//! A lab's names under `/run/netns`, which keep it alive and let `ip netns` see it.
//!
//! What a lab made is told by marks in the things themselves, not by a record that a crash could
//! leave out of step: a namespace by the alias of its `lo`, a bare mount point by its contents.

use std::fs::{self, File};
use std::io::{self, Write};
use std::os::fd::{AsFd, AsRawFd};
use std::path::{Path, PathBuf};

use nix::errno::Errno;
use nix::mount::{MntFlags, MsFlags, mount, umount2};
use nix::sched::{CloneFlags, setns, unshare};
use nix::sys::statfs::{NSFS_MAGIC, statfs};

use super::{Error, Lab};
use crate::dataplane::{
    self, Local, NAMESPACE_DIRECTORY, Namespace, Router, host_namespace_name, namespace_name,
    safe_name,
};
use crate::network::{NodeId, SiteId, Target, Topology};

/// Names every router and host of a newly built lab, or none.
pub(crate) fn publish(topology: &Topology, Lab { fleet, hosts }: &mut Lab) -> Result<(), Error> {
    let routers = topology.node_ids().zip(fleet.routers.iter_mut().filter_map(Router::local));
    let routers = routers.map(|(node, router)| (namespace_name(topology, node), &router.namespace));
    let hosts = hosts.iter().map(|(&site, host)| {
        (host_namespace_name(topology, &topology.sites[site]), &host.namespace)
    });
    give(
        &topology.name,
        routers.chain(hosts).map(|(name, namespace)| (name.unwrap_or_default(), namespace)),
    )
}

/// Gives all those namespaces of `lab` their names, or none.
pub(super) fn give<'a>(
    lab: &str,
    mut names: impl Iterator<Item = (String, &'a Namespace)>,
) -> Result<(), Error> {
    share_directory().map_err(Error::io("prepare", NAMESPACE_DIRECTORY))?;
    let mut made = Vec::new();
    let result = names.try_for_each(|(name, namespace)| {
        let path = path_of(&name);
        let mut file = File::create_new(&path).map_err(|error| match error.kind() {
            io::ErrorKind::AlreadyExists => Error::Taken(name.clone()),
            _ => Error::io("create", path.display())(error),
        })?;
        made.push(name.clone());
        file.write_all(mount_point_mark(lab).as_bytes())
            .map_err(Error::io("write", path.display()))?;
        let source = format!("/proc/self/fd/{}", namespace.as_fd().as_raw_fd());
        remount(Some(&source), &path, MsFlags::MS_BIND)
            .map_err(Error::io("name the namespace", name))
    });
    if result.is_err() {
        remove_all(&made)?;
    }
    result
}

/// Whether any part of the lab exists.
pub(crate) fn is_up(lab: &str) -> Result<bool, Error> {
    Ok(!owned(lab, |_| true)?.is_empty())
}

/// Removes what the lab made, however little of it there is, and returns how many names that was.
pub(crate) fn down(lab: &str) -> Result<usize, Error> {
    let names = owned(lab, |_| true)?;
    super::record::forget(lab);
    for name in &names {
        // A bare mount point has nothing to release. A watchdog that does not answer ends when
        // it finds the name gone.
        let router = Namespace::open(name).ok().and_then(|it| Local::new(name, it).ok());
        let _ = router.map(|mut router| {
            (router.end_watch(), router.forget_cuts(), router.release_nexthops())
        });
    }
    remove_all(&names).map(|()| names.len())
}

/// Moves this thread for good into a router, or into the host of its `site`. It gets that
/// namespace's `/sys`, as with `ip netns exec`.
pub(crate) fn enter(topology: &Topology, node: NodeId, site: Option<SiteId>) -> Result<(), Error> {
    let (target, site) =
        (&topology.nodes()[node.index()].target, site.map(|site| &topology.sites[site]));
    let name = match site {
        Some(site) => {
            host_namespace_name(topology, site).ok_or_else(|| Error::NoHost(site.name.clone()))?
        }
        None => namespace_name(topology, node)
            .filter(|_| !matches!(target, Target::Ssh(_)))
            .ok_or_else(|| {
                Error::io("enter", target)(io::Error::other("it is on another machine; use ssh"))
            })?,
    };
    let is_lab = *target == Target::Lab;
    let (namespace, _) = Namespace::find(&name, is_lab).map_err(|_| match site {
        Some(site) => {
            Error::AbsentHost { site: site.name.clone(), namespace: name.clone(), is_lab }
        }
        None => {
            let router = topology.name_of(node).to_owned();
            dataplane::Error::Absent { router, namespace: name.clone(), is_lab }.into()
        }
    })?;
    setns(&namespace, CloneFlags::CLONE_NEWNET)
        .and_then(|()| unshare(CloneFlags::CLONE_NEWNS))
        .and_then(|()| remount(None, Path::new("/"), MsFlags::MS_SLAVE | MsFlags::MS_REC))
        .and_then(|()| {
            // Where it cannot be detached, the new one goes on top.
            let _ = umount2("/sys", MntFlags::MNT_DETACH);
            mount(Some("sysfs"), "/sys", Some("sysfs"), MsFlags::empty(), None::<&str>)
        })
        .map_err(Error::io("enter the namespace", name))
}

fn path_of(name: &str) -> PathBuf {
    Path::new(NAMESPACE_DIRECTORY).join(name)
}

fn mount_point_mark(lab: &str) -> String {
    format!("mount point of the Shimmer lab {}\n", safe_name(lab))
}

/// Looks at the directory and not at the network's nodes, which may have changed since.
pub(super) fn owned(lab: &str, is_sought: impl Fn(&str) -> bool) -> Result<Vec<String>, Error> {
    let entries = match fs::read_dir(NAMESPACE_DIRECTORY) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(Vec::new()),
        entries => entries.map_err(Error::io("list", NAMESPACE_DIRECTORY))?,
    };
    let safe = safe_name(lab);
    let mut owned = Vec::new();
    for entry in
        entries.flatten().filter(|entry| entry.file_type().is_ok_and(|kind| kind.is_file()))
    {
        let name = entry.file_name().to_string_lossy().into_owned();
        if !name.strip_prefix(&safe).is_some_and(|rest| rest.starts_with('-')) || !is_sought(&name)
        {
            continue;
        }
        let is_ours =
            if statfs(&entry.path()).is_ok_and(|system| system.filesystem_type() == NSFS_MAGIC) {
                let namespace =
                    Namespace::open(&name).map_err(Error::io("open the namespace", &name))?;
                Local::new(&name, namespace)?.lab()?.is_some_and(|owner| owner == safe)
            } else {
                fs::read(entry.path())
                    .is_ok_and(|contents| contents == mount_point_mark(lab).as_bytes())
            };
        owned.extend(is_ours.then_some(name));
    }
    Ok(owned)
}

/// Carries on past errors, and reports them all.
pub(super) fn remove_all(names: &[String]) -> Result<(), Error> {
    let errors = names.iter().filter_map(|name| {
        // If it was never mounted this fails, and if it stays mounted the removal does.
        let _ = umount2(&path_of(name), MntFlags::MNT_DETACH);
        fs::remove_file(path_of(name)).map_err(Error::io("remove the namespace", name)).err()
    });
    let errors: Vec<Error> = errors.collect();
    if errors.is_empty() { Ok(()) } else { Err(Error::Several(errors)) }
}

/// Makes the directory a shared mount, so that a name removed here goes in every mount namespace.
fn share_directory() -> io::Result<()> {
    let directory = Path::new(NAMESPACE_DIRECTORY);
    fs::create_dir_all(directory)?;
    let share = || remount(None, directory, MsFlags::MS_SHARED | MsFlags::MS_REC);
    if share() == Err(Errno::EINVAL) {
        remount(Some(NAMESPACE_DIRECTORY), directory, MsFlags::MS_BIND | MsFlags::MS_REC)?;
    }
    Ok(share()?)
}

fn remount(source: Option<&str>, target: &Path, flags: MsFlags) -> nix::Result<()> {
    mount(source, target, None::<&str>, flags, None::<&str>)
}
