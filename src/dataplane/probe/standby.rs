//! Keeps on the kernel's hooks that probes use, so that probing does not switch them.
//!
//! Linux patches its packet path when the first user of such a hook comes and when the last one
//! goes. QEMU before 8.1 can miss the patch on a processor that is running that code just then,
//! which ends in an `int3` oops or a hang. So the guest holds one user of each from its boot on.

use std::io;

use nix::sys::socket::{setsockopt, sockopt};
use socket2::{Domain, Socket, Type};

use crate::dataplane::netlink::nftables::{Chain, Hook, Nftables, Step};
use crate::dataplane::netlink::{Connection, tc};
use crate::dataplane::{LOOPBACK, Namespace};

/// Its sockets keep alive a namespace that has no name and sees no packet.
#[derive(Debug)]
pub(crate) struct Standby {
    _timestamps: Socket,
    _filters: Nftables,
}

impl Standby {
    pub fn hold() -> io::Result<Self> {
        let hooks = [
            ("prerouting", Hook::Prerouting),
            ("input", Hook::Input),
            ("forward", Hook::Forward),
            ("output", Hook::Output),
            ("postrouting", Hook::Postrouting),
        ];
        let chains = hooks.map(|(name, hook)| Chain {
            name,
            hook,
            priority: 0,
            rules: vec![vec![Step::Trace]],
        });
        Namespace::create()?.enter(|| {
            let timestamps = Socket::new(Domain::IPV4, Type::DGRAM, None)?;
            setsockopt(&timestamps, sockopt::ReceiveTimestamp, &true)?;
            let mut filters = Nftables::open()?;
            filters.add_owned_table("standby", &chains)?;
            Connection::open()?.require([tc::add_clsact(LOOPBACK)])?;
            Ok(Self { _timestamps: timestamps, _filters: filters })
        })
    }
}
