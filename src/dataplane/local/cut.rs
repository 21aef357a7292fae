//! Fails one end of a link, and mends it.
//!
//! Linux deletes IP routes, nexthop objects and IPv6 addresses with their link. So that a mended lab
//! is whole again with no controller, a cut notes them in a file. Any Shimmer that takes the router
//! over deletes that file.

use std::io;
use std::path::PathBuf;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::Local;
use crate::dataplane::journal::{self, Journal};
use crate::dataplane::netlink::{link, tc};
use crate::dataplane::{Change, Error, Route, failed};

#[derive(Default, Serialize, Deserialize)]
struct Cuts {
    /// Each with its interface.
    losses: Vec<(u32, Change)>,
}

impl Local {
    /// Drops all that the interface sends.
    pub fn mute(&mut self, interface: u32) -> Result<(), Error> {
        tc::drop_all(&mut self.connection, interface).map_err(failed(&self.name, "add a tc filter"))
    }

    pub fn unmute(&mut self, interface: u32) -> Result<(), Error> {
        tc::stop_dropping(&mut self.connection, interface)
            .map_err(failed(&self.name, "remove a tc filter"))
    }

    pub fn put_down(&mut self, interface: u32) -> Result<(), Error> {
        self.connection
            .require([link::set_up(interface, false)])
            .map_err(failed(&self.name, "put a link down"))
    }

    /// Notes what the interface is about to lose, unless a controller is there to put that back.
    pub fn note_cut(&mut self, interface: u32) -> Result<(), Error> {
        if self.lock().is_err() {
            return Ok(());
        }
        let (state, mut cuts) = (self.read()?, self.cuts());
        let addresses = state.interface(interface).into_iter().flat_map(|it| &it.addresses);
        let addresses =
            addresses.map(|&address| Change::Address { interface, address, is_present: true });
        let is_over_it =
            |route: &Route| route.next_hop().is_some_and(|hop| hop.interface == interface);
        let routes =
            state.routes.iter().filter(|(key, route)| key.label().is_none() && is_over_it(route));
        // Replacing a member that has gone puts it back into its group.
        let routes = routes.map(|(&key, route)| Change::Route {
            key,
            from: key.nexthop().map(|_| route.clone()),
            to: Some(route.clone()),
        });
        let new: Vec<_> = addresses
            .chain(routes)
            .map(|change| (interface, change))
            .filter(|it| !cuts.losses.contains(it))
            .collect();
        cuts.losses.extend(new);
        self.save(&cuts)
    }

    /// Puts back what was noted for an interface that is up again, and is still missing.
    pub fn restore(&mut self, interface: u32) -> Result<(), Error> {
        let mut cuts = self.cuts();
        let own: Vec<_> = cuts.losses.extract_if(.., |(own, _)| *own == interface).collect();
        if own.is_empty() {
            return Ok(());
        }
        for _ in 0..100 {
            if self.interfaces()?.iter().any(|it| it.index == interface && it.is_running) {
                break;
            }
            std::thread::sleep(Duration::from_millis(20));
        }
        let state = self.read()?;
        let is_missing = |change: &Change| match change {
            Change::Address { address, .. } => {
                state.interface(interface).is_some_and(|it| !it.addresses.contains(address))
            }
            change => change.key().is_some_and(|key| {
                !state.routes.contains_key(&key) && !state.foreign.contains_key(&key)
            }),
        };
        // The addresses are not ours to take away again, so they stay out of the journal.
        let journal = self.journal.take();
        let written = self.write(
            &own.into_iter().map(|(_, change)| change).filter(is_missing).collect::<Vec<_>>(),
        );
        self.journal = journal;
        written.and_then(|_| self.save(&cuts))
    }

    pub fn forget_cuts(&self) {
        let _ = std::fs::remove_file(self.cuts_path());
    }

    fn cuts_path(&self) -> PathBuf {
        Journal::of(&self.connection, self.identity).cuts_path()
    }

    /// A file that another release has written counts as none.
    fn cuts(&self) -> Cuts {
        std::fs::read(self.cuts_path())
            .ok()
            .and_then(|text| serde_json::from_slice(&text).ok())
            .unwrap_or_default()
    }

    fn save(&self, cuts: &Cuts) -> Result<(), Error> {
        if cuts.losses.is_empty() {
            self.forget_cuts();
            return Ok(());
        }
        let text = serde_json::to_vec(cuts).map_err(io::Error::other);
        text.and_then(|text| journal::replace(&self.cuts_path(), &text))
            .map_err(failed(&self.name, "note its routes"))
    }
}
