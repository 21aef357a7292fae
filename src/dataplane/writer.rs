//! Carries out changes on a router of this machine, in their order.

use std::collections::BTreeSet;
use std::io;

use ipnet::IpNet;

use super::device::Device;
use super::journal::Journal;
use super::netlink::{Connection, Request, contest, link, nexthop, route, rule};
use super::{Change, Key, Namespace, Route, Setting};

pub(super) struct Writer<'a> {
    pub namespace: &'a Namespace,
    pub connection: &'a mut Connection,
    pub journal: Option<&'a Journal>,
    pub contested: &'a BTreeSet<Key>,
}

/// Changes of one kind that stand together are made together.
#[derive(PartialEq)]
enum Kind {
    Sysctl,
    /// One netlink request.
    Request,
    Nexthop,
    /// Several steps, of which each needs the one before.
    Sequence,
}

fn kind(change: &Change, contested: &BTreeSet<Key>) -> Kind {
    match change {
        Change::Address { address: IpNet::V4(_), is_present: false, .. } => Kind::Sequence,
        // A route into a group is never merged, and the kernel tells it from one with a gateway.
        Change::Route {
            from: Some(Route::Via { .. }), to: None | Some(Route::Via { .. }), ..
        } => Kind::Request,
        Change::Route {
            key: key @ Key::Ip { prefix: IpNet::V6(_), .. }, from: Some(_), ..
        } if contested.contains(key) => Kind::Sequence,
        Change::Setting { .. } => Kind::Sysctl,
        Change::Master { .. } | Change::Requeue(_) | Change::Device { .. } => Kind::Sequence,
        Change::Route { key: Key::Nexthop(_), .. } => Kind::Nexthop,
        _ => Kind::Request,
    }
}

impl Writer<'_> {
    /// Attempts every change, and returns the position and cause of each that was refused.
    pub fn write(&mut self, changes: &[Change]) -> io::Result<Vec<(usize, io::Error)>> {
        let (mut refused, mut done) = (Vec::new(), 0);
        let contested = self.contested;
        let kind = |change: &Change| kind(change, contested);
        for run in changes.chunk_by(|first, second| kind(first) == kind(second)) {
            let errors = match kind(&run[0]) {
                Kind::Sysctl => self.namespace.enter(|| Ok(each(run, write_sysctl)))?,
                Kind::Request => self.connection.execute(run.iter().filter_map(request))?,
                Kind::Nexthop => self.nexthops(run)?,
                Kind::Sequence => each(run, |change| self.sequence(change)),
            };
            let errors =
                errors.into_iter().filter(|(position, error)| !is_done(&run[*position], error));
            refused.extend(errors.map(|(position, error)| (done + position, error)));
            done += run.len();
        }
        Ok(refused)
    }

    /// In its compatible mode, Linux walks every routing table for each object that is replaced.
    /// Others rely on that mode, so it is off only for this moment.
    fn nexthops(&mut self, run: &[Change]) -> io::Result<Vec<(usize, io::Error)>> {
        let replaces = |it: &Change| matches!(it, Change::Route { from: Some(_), to: Some(_), .. });
        let Self { namespace, connection, journal, .. } = self;
        if !run.iter().any(replaces) {
            return write_nexthops(connection, run);
        }
        let setting = Setting::NexthopCompatibility;
        let record = |from, to| {
            let change = Change::Setting { setting: setting.clone(), from, to };
            journal.map_or(Ok(()), |journal| journal.record(&[change]))
        };
        namespace.enter(|| {
            if setting.read()? != Some(1) {
                return write_nexthops(connection, run);
            }
            record(1, 0).and_then(|()| setting.write(0))?;
            let refused = write_nexthops(connection, run);
            setting.write(1).and_then(|()| record(0, 1)).and(refused)
        })
    }

    fn sequence(&mut self, change: &Change) -> io::Result<()> {
        match change {
            Change::Device { device, is_present: false } => {
                self.connection.require([link::delete(device.index())])
            }
            Change::Device { device, .. } => self.make(device),
            Change::Master { interface, to, .. } => self.enslave(*interface, *to),
            &Change::Address { interface, address, .. } => self.remove_address(interface, address),
            Change::Route { key, from: Some(from), to } => {
                contest::change(self.connection, *key, from, to.as_ref())
            }
            // Were the first to fail and the second not, the router would be cut off.
            Change::Requeue(local) => [true, false].into_iter().try_for_each(|is_present| {
                self.connection.require([rule::change(local, is_present)])
            }),
            _ => Ok(()),
        }
    }

    /// Linux deletes the later addresses of an IPv4 subnet with the first, unless a sysctl says not to.
    fn remove_address(&mut self, interface: u32, address: IpNet) -> io::Result<()> {
        let Self { namespace, connection, .. } = self;
        let is_secondary = |it: &IpNet| *it != address && it.trunc() == address.trunc();
        let holder = link::read(connection)?.into_iter().find(|held| held.index == interface);
        let holder = holder.filter(|holder| holder.addresses.iter().any(is_secondary));
        let mut remove = || connection.require([link::set_address(interface, address, false)]);
        match holder {
            Some(holder) => {
                namespace.enter(|| Setting::PromoteSecondaries(holder.name).while_on(remove))
            }
            None => remove(),
        }
    }

    fn make(&mut self, device: &Device) -> io::Result<()> {
        self.connection.require([link::add_device(device)])?;
        // It then sends no IPv6 chatter. A kernel without IPv6 has none to begin with.
        let _ = self.namespace.enter(|| {
            let mut ends = device.interfaces().into_iter();
            ends.try_for_each(|end| Setting::Ipv6AddressGeneration(end.name).write(1))
        });
        Ok(())
    }

    /// Joining or leaving a VRF takes a port down and up, which would cost it its IPv6 addresses. A
    /// sysctl keeps all but the link-local ones, and those are put back.
    fn enslave(&mut self, interface: u32, master: Option<u32>) -> io::Result<()> {
        let Self { namespace, connection, .. } = self;
        let port = link::read(connection)?.into_iter().find(|held| held.index == interface);
        let port = port.unwrap_or_default();
        let keep = Setting::KeepIpv6Addresses(port.name.clone());
        namespace.enter(|| {
            keep.while_on(|| connection.require([link::set_master(interface, master)]))
        })?;
        // One that the kernel has made again by itself is refused, and rightly.
        connection
            .execute(port.link_local().map(|it| link::set_address(interface, it, true)))
            .map(drop)
    }
}

/// The kernel deletes routes with their link, and may have been first.
fn is_done(change: &Change, error: &io::Error) -> bool {
    let is_gone =
        error.raw_os_error() == Some(libc::ESRCH) || error.kind() == io::ErrorKind::NotFound;
    is_gone && matches!(change, Change::Route { to: None, .. })
}

fn each(
    run: &[Change],
    mut make: impl FnMut(&Change) -> io::Result<()>,
) -> Vec<(usize, io::Error)> {
    let outcomes = run.iter().map(&mut make).enumerate();
    outcomes.filter_map(|(position, outcome)| Some((position, outcome.err()?))).collect()
}

fn write_sysctl(change: &Change) -> io::Result<()> {
    let Change::Setting { setting, from, to } = change else { return Ok(()) };
    // Someone may have raised it since it was read, and lowering it would delete their routes.
    let is_moot = *setting == Setting::PlatformLabels && setting.read()? > Some(*from.max(to));
    if is_moot { Ok(()) } else { setting.write(*to) }
}

fn request(change: &Change) -> Option<Request> {
    Some(match change {
        &Change::Link { interface, is_up } => link::set_up(interface, is_up),
        &Change::Address { interface, address, is_present } => {
            link::set_address(interface, address, is_present)
        }
        Change::Route { key, from, to } => route::change(*key, from.as_ref(), to.as_ref()),
        Change::Rule { rule, is_present } => rule::change(rule, *is_present),
        _ => return None,
    })
}

fn write_nexthops(
    connection: &mut Connection,
    run: &[Change],
) -> io::Result<Vec<(usize, io::Error)>> {
    let parts = |position: usize| match &run[position] {
        Change::Route { key: Key::Nexthop(id), from, to } => {
            Some((*id, from.as_ref(), to.as_ref()))
        }
        _ => None,
    };
    let requests =
        (0..run.len()).filter_map(parts).map(|(id, from, to)| nexthop::change(id, from, to));
    let mut refused = connection.execute(requests)?;
    // A member that has gone with its link's carrier is made anew, and put back into its group.
    let is_gone = |(position, error): &mut (usize, io::Error)| {
        error.kind() == io::ErrorKind::NotFound
            && matches!(parts(*position), Some((_, Some(_), Some(Route::Forward(_)))))
    };
    let gone: Vec<usize> = refused.extract_if(.., is_gone).map(|(position, _)| position).collect();
    let mending =
        gone.iter().filter_map(|&position| parts(position)).flat_map(|(member, _, to)| {
            let group = member.whole_group();
            [
                nexthop::change(member, None, to),
                nexthop::change(member.group(), Some(&group), Some(&group)),
            ]
        });
    refused.extend(
        connection.execute(mending)?.into_iter().map(|(step, error)| (gone[step / 2], error)),
    );
    refused.sort_by_key(|(position, _)| *position);
    refused.dedup_by_key(|(position, _)| *position);
    Ok(refused)
}
