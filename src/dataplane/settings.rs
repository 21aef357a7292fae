//! The sysctls that forwarding depends on. They have no netlink form, so they go through `/proc`,
//! which shows those of the calling thread's namespace.

use std::fmt;
use std::fs::{self, File};
use std::io::{self, Read};

use super::Interface;

/// The `String` is an interface's name, `all` or `default`.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, serde::Serialize, serde::Deserialize)]
pub(crate) enum Setting {
    /// One more than the highest label. Lowering it deletes routes.
    PlatformLabels,
    Forwarding(String),
    Ipv6Forwarding,
    /// The stricter of `all` and the interface applies. Strict drops a packet after its last pop.
    ReversePathFilter(String),
    MplsInput(String),
    /// How an interface gets its IPv6 link-local address. With 1 it gets none.
    Ipv6AddressGeneration(String),
    Ipv6Disabled(String),
    KeepIpv6Addresses(String),
    /// Whether TCP sockets that are bound to no VRF take connections from every VRF.
    TcpInAllVrfs,
    UdpInAllVrfs,
    /// Whether an interface acts as a router's. [`Self::Ipv6Forwarding`] overwrites all of these.
    Ipv6ForwardingOn(String),
    /// With 1 an interface heeds router advertisements unless it forwards, and with 2 always.
    AcceptAdvertisements(String),
    /// Whether routes that use a nexthop object are shown with its contents, and announced again
    /// whenever it changes.
    NexthopCompatibility,
    PromoteSecondaries(String),
}

impl Setting {
    pub const ALL: &str = "all";
    /// What new interfaces inherit.
    pub const DEFAULT: &str = "default";

    /// The interface that it is about, if it is about one.
    pub(super) fn interface(&self) -> Option<&str> {
        match self {
            Self::Forwarding(name)
            | Self::ReversePathFilter(name)
            | Self::MplsInput(name)
            | Self::Ipv6AddressGeneration(name)
            | Self::Ipv6Disabled(name)
            | Self::Ipv6ForwardingOn(name)
            | Self::AcceptAdvertisements(name)
            | Self::PromoteSecondaries(name)
            | Self::KeepIpv6Addresses(name) => Some(name),
            _ => None,
        }
    }

    pub(super) fn path(&self) -> String {
        match self {
            Self::PlatformLabels => "net/mpls/platform_labels".into(),
            Self::Forwarding(interface) => format!("net/ipv4/conf/{interface}/forwarding"),
            Self::Ipv6Forwarding => "net/ipv6/conf/all/forwarding".into(),
            Self::ReversePathFilter(interface) => format!("net/ipv4/conf/{interface}/rp_filter"),
            Self::MplsInput(interface) => format!("net/mpls/conf/{interface}/input"),
            Self::Ipv6AddressGeneration(interface) => {
                format!("net/ipv6/conf/{interface}/addr_gen_mode")
            }
            Self::Ipv6Disabled(interface) => format!("net/ipv6/conf/{interface}/disable_ipv6"),
            Self::KeepIpv6Addresses(interface) => {
                format!("net/ipv6/conf/{interface}/keep_addr_on_down")
            }
            Self::Ipv6ForwardingOn(interface) => format!("net/ipv6/conf/{interface}/forwarding"),
            Self::AcceptAdvertisements(interface) => format!("net/ipv6/conf/{interface}/accept_ra"),
            Self::NexthopCompatibility => "net/ipv4/nexthop_compat_mode".into(),
            Self::PromoteSecondaries(interface) => {
                format!("net/ipv4/conf/{interface}/promote_secondaries")
            }
            Self::TcpInAllVrfs => "net/ipv4/tcp_l3mdev_accept".into(),
            Self::UdpInAllVrfs => "net/ipv4/udp_l3mdev_accept".into(),
        }
    }

    /// `None` if this kernel or interface has no such setting.
    pub(super) fn read(&self) -> io::Result<Option<u32>> {
        let mut text = [0; 16];
        let length = match File::open(format!("/proc/sys/{}", self.path())) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
            file => match file?.read(&mut text) {
                // The interface has gone since it was opened.
                Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
                length => length?,
            },
        };
        let value = String::from_utf8_lossy(&text[..length]).trim().parse::<i32>();
        value.map(|value| Some(value.cast_unsigned())).map_err(io::Error::other)
    }

    pub(super) fn write(&self, value: u32) -> io::Result<()> {
        fs::write(format!("/proc/sys/{}", self.path()), value.cast_signed().to_string())
    }

    /// Turns it on for as long as `work` takes, if this kernel has it.
    pub(super) fn while_on(&self, work: impl FnOnce() -> io::Result<()>) -> io::Result<()> {
        let before = self.read()?;
        before.map_or(Ok(()), |_| self.write(1))?;
        let outcome = work();
        before.map_or(Ok(()), |before| self.write(before)).and(outcome)
    }

    /// Those that a reading takes in. A router that `has_journal` has more to be put back.
    pub(super) fn all(interfaces: &[Interface], has_journal: bool) -> impl Iterator<Item = Self> {
        let scoped = [Self::Forwarding, Self::ReversePathFilter];
        let global = scoped.map(|setting| setting(Self::ALL.into()));
        let local = interfaces.iter().flat_map(move |interface| {
            // One with an IPv6 address plainly has IPv6.
            let has_ipv6 = interface.addresses.iter().any(|it| it.addr().is_ipv6());
            let may_be_advertised_to = !interface.is_ours() && (has_ipv6 || has_journal);
            let ipv6 = [Self::Ipv6ForwardingOn, Self::AcceptAdvertisements];
            (scoped.into_iter())
                .chain(ipv6.into_iter().filter(move |_| may_be_advertised_to))
                .chain((!interface.is_ours()).then_some(Self::MplsInput as _))
                .chain((interface.is_ours() || !has_ipv6).then_some(Self::Ipv6Disabled as _))
                .map(|setting| setting(interface.name.clone()))
        });
        let has_vrfs = interfaces.iter().any(|interface| interface.vrf_table().is_some());
        [Self::PlatformLabels, Self::Ipv6Forwarding, Self::NexthopCompatibility]
            .into_iter()
            .chain([Self::TcpInAllVrfs, Self::UdpInAllVrfs].into_iter().filter(move |_| has_vrfs))
            .chain(global)
            .chain(
                [Self::ReversePathFilter, Self::Ipv6ForwardingOn]
                    .map(|it| it(Self::DEFAULT.into())),
            )
            .chain(local)
    }
}

impl fmt::Display for Setting {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.path().replace('/', "."))
    }
}
