//! One router: a network namespace, and a netlink connection into it.

use std::io;
use std::os::linux::net::SocketAddrExt;
use std::os::unix::net::{SocketAddr, UnixDatagram};

use super::change::Change;
use super::netlink::route::Owned;
use super::netlink::{Connection, Request, counters, link, route};
use super::state::{Interface, LOOPBACK};
use super::{Counters, Error, Namespace, RouterState, Setting, safe_name};

/// Starts the alias of `lo` in a namespace that a lab made. The lab's name follows.
const MARK: &str = "shimmer lab ";

#[derive(Debug)]
pub(crate) struct Router {
    pub name: String,
    pub namespace: Namespace,
    connection: Connection,
    claim: Option<UnixDatagram>,
}

/// One end of a veth pair to be made.
pub(crate) struct VethEnd<'a> {
    pub namespace: &'a Namespace,
    pub name: String,
    pub index: u32,
    pub mtu: u32,
}

/// A change that the kernel did not make, by its position among those written.
pub(crate) type Refusal = (usize, io::Error);

impl Router {
    pub fn attach(name: &str, namespace: Namespace) -> Result<Self, Error> {
        let connection =
            namespace.enter(Connection::open).map_err(failed(name, "enter its namespace"))?;
        Ok(Self { name: name.to_owned(), namespace, connection, claim: None })
    }

    /// Becomes the only Shimmer that may write here, for as long as this value lives.
    ///
    /// An abstract socket name belongs to its network namespace, however that was reached, and is
    /// released when its owner dies, however it dies.
    pub fn claim(&mut self) -> Result<(), Error> {
        let bind = || UnixDatagram::bind_addr(&SocketAddr::from_abstract_name("shimmer")?);
        if self.claim.is_none() {
            self.claim = Some(self.namespace.enter(bind).map_err(|error| match error.kind() {
                io::ErrorKind::AddrInUse => Error::Busy(self.name.clone()),
                _ => failed(&self.name, "claim it")(error),
            })?);
        }
        Ok(())
    }

    pub fn interfaces(&mut self) -> Result<Vec<Interface>, Error> {
        link::read(&mut self.connection).map_err(failed(&self.name, "read its interfaces"))
    }

    pub fn read(&mut self) -> Result<RouterState, Error> {
        let interfaces = self.interfaces()?;
        let settings = self.namespace.enter(|| Setting::read_all(&interfaces));
        let settings = settings.map_err(failed(&self.name, "read its sysctls"))?;
        if !settings.contains_key(&Setting::PlatformLabels) {
            return Err(Error::NoMpls);
        }
        let (mut routes, mut foreign) = (Vec::new(), Vec::new());
        let held =
            route::read(&mut self.connection).map_err(failed(&self.name, "read its routes"))?;
        for (key, owned) in held {
            match owned {
                Owned::Ours(route) => routes.push((key, route)),
                Owned::Foreign { protocol } => foreign.push((key, protocol)),
            }
        }
        let (routes, foreign) = (routes.into_iter().collect(), foreign.into_iter().collect());
        Ok(RouterState { interfaces, settings, routes, foreign })
    }

    /// The MPLS counters of each interface that has any, by its index.
    pub fn counters(&mut self) -> Result<Vec<(u32, Counters)>, Error> {
        counters::read(&mut self.connection).map_err(failed(&self.name, "read its counters"))
    }

    /// The number that the kernel's events name as their cause when this connection made them.
    pub(super) fn port(&self) -> io::Result<u32> {
        self.connection.port()
    }

    /// Attempts every change, settings first.
    pub fn write(&mut self, changes: &[Change]) -> Result<Vec<Refusal>, Error> {
        let (mut settings, mut positions) = (Vec::new(), Vec::new());
        for (position, change) in changes.iter().enumerate() {
            match change {
                Change::Setting { setting, to, .. } => settings.push((position, setting, *to)),
                _ => positions.push(position),
            }
        }
        let mut refused = Vec::new();
        if !settings.is_empty() {
            let attempts = settings.into_iter();
            let errors = attempts
                .filter_map(|(position, setting, to)| Some((position, setting.write(to).err()?)));
            refused = self
                .namespace
                .enter(|| Ok(errors.collect()))
                .map_err(failed(&self.name, "write its sysctls"))?;
        }
        let errors = self.connection.execute(changes.iter().filter_map(request));
        let errors = errors.map_err(failed(&self.name, "write to it"))?;
        refused.extend(errors.into_iter().map(|(position, error)| (positions[position], error)));
        Ok(refused)
    }

    /// The safe name of the lab that made this namespace, if one did.
    pub fn lab(&mut self) -> Result<Option<String>, Error> {
        let loopback = self.interfaces()?.into_iter().find(|interface| interface.index == LOOPBACK);
        Ok(loopback.and_then(|loopback| Some(loopback.alias?.strip_prefix(MARK)?.to_owned())))
    }

    /// Marks a new namespace as made by `lab`, and readies it for links.
    pub fn found(&mut self, lab: &str) -> Result<(), Error> {
        // Links then stay free of IPv6 chatter. A kernel without IPv6 has none to begin with.
        let _ = self.namespace.enter(|| Setting::Ipv6AddressGeneration.write(1));
        let mark = link::set_alias(LOOPBACK, &format!("{MARK}{}", safe_name(lab)));
        self.require("mark its namespace", vec![mark, link::set_up(LOOPBACK, true)])
    }

    /// Makes veth pairs, wherever their ends lie, and leaves them down.
    pub fn add_veths(&mut self, pairs: &[[VethEnd; 2]]) -> Result<(), Error> {
        self.require(
            "make a link",
            pairs.iter().map(|[near, far]| link::add_veth(near, far)).collect(),
        )
    }

    pub fn set_up(&mut self, interfaces: impl Iterator<Item = u32>) -> Result<(), Error> {
        self.require("bring a link up", interfaces.map(|index| link::set_up(index, true)).collect())
    }

    fn require(&mut self, action: &'static str, requests: Vec<Request>) -> Result<(), Error> {
        let refused = self.connection.execute(requests.into_iter());
        refused
            .and_then(|refused| refused.into_iter().next().map_or(Ok(()), |(_, error)| Err(error)))
            .map_err(failed(&self.name, action))
    }
}

fn request(change: &Change) -> Option<Request> {
    Some(match *change {
        Change::Setting { .. } => return None,
        Change::Link { interface, is_up } => link::set_up(interface, is_up),
        Change::Address { interface, address, is_present } => {
            link::set_address(interface, address, is_present)
        }
        Change::Route { key, ref from, ref to } => route::change(key, from.as_ref(), to.as_ref()),
    })
}

pub(crate) fn failed(router: &str, action: &'static str) -> impl FnOnce(io::Error) -> Error {
    move |source| Error::Io { router: router.to_owned(), action, source }
}
