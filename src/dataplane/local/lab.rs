//! What only a lab does to a namespace: marks it, cables it, and takes it apart.

use super::Local;
use crate::dataplane::netlink::dump::Dumper;
use crate::dataplane::netlink::{self, link, nexthop, route};
use crate::dataplane::state::NextHop;
use crate::dataplane::{Change, Error, LOOPBACK, Route, Setting, VethEnd, failed, safe_name};
use crate::network::LabSite;

/// Starts the alias of `lo` in a namespace that a lab made. The lab's name follows.
const MARK: &str = "shimmer lab ";

impl Local {
    /// The safe name of the lab that made this namespace, if one did.
    pub fn lab(&mut self) -> Result<Option<String>, Error> {
        let loopback = self.interfaces()?.into_iter().find(|interface| interface.index == LOOPBACK);
        Ok(loopback.and_then(|loopback| Some(loopback.alias?.strip_prefix(MARK)?.to_owned())))
    }

    /// Marks a new namespace as made by `lab`, and readies it for links.
    pub fn found(&mut self, lab: &str) -> Result<(), Error> {
        // Links then stay free of IPv6 chatter. A kernel without IPv6 has none to begin with.
        let _ = self
            .namespace
            .enter(|| Setting::Ipv6AddressGeneration(Setting::DEFAULT.into()).write(1));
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

    /// Gives a lab's host its addresses and its default routes. It has no route to its own subnets,
    /// since another site's prefix may lie within them.
    pub fn equip_host(&mut self, interface: u32, site: &LabSite) -> Result<(), Error> {
        let addresses = site.host.iter().map(|&it| link::add_unconnected_address(interface, it));
        let routes = site.neighbours.iter().map(|&[gateway, _]| {
            let source = site.source_by(gateway);
            route::add_default(NextHop {
                interface,
                gateway,
                labels: Default::default(),
                source,
                mtu: None,
            })
        });
        let requests = [link::set_up(interface, true)].into_iter().chain(addresses).chain(routes);
        self.require("set up its host", requests.collect())
    }

    /// Call it before a lab's namespace goes. The kernel would otherwise search all its routes once
    /// for each nexthop group, and keep every other namespace waiting meanwhile.
    pub fn release_nexthops(&mut self) -> Result<(), Error> {
        let found =
            self.namespace.enter(|| nexthop::read(&mut Dumper::open(&self.reader.interrupt)?));
        if found.is_ok_and(|objects| !objects.is_empty()) {
            let routes =
                self.read()?.routes.into_iter().filter(|(_, it)| matches!(it, Route::Via { .. }));
            let removals =
                routes.map(|(key, route)| Change::Route { key, from: Some(route), to: None });
            self.write(&removals.collect::<Vec<_>>())?;
        }
        Ok(())
    }

    pub fn set_alias(&mut self, interface: u32, alias: &str) -> Result<(), Error> {
        self.require("mark an interface", vec![link::set_alias(interface, alias)])
    }

    pub fn delete_link(&mut self, interface: u32) -> Result<(), Error> {
        self.require("delete a link", vec![link::delete(interface)])
    }

    fn require(
        &mut self,
        action: &'static str,
        requests: Vec<netlink::Request>,
    ) -> Result<(), Error> {
        self.connection.require(requests).map_err(failed(&self.name, action))
    }
}
