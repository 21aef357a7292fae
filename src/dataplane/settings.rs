//! The sysctls that forwarding depends on. They have no netlink form, so they go through `/proc`,
//! which shows those of the calling thread's namespace.

use std::collections::BTreeMap;
use std::fmt;
use std::fs::{self, File};
use std::io::{self, Read};

use super::state::Interface;

/// The `String` is an interface's name, or `all`.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, serde::Serialize, serde::Deserialize)]
pub(crate) enum Setting {
    /// One more than the highest label. Lowering it deletes routes.
    PlatformLabels,
    Forwarding(String),
    Ipv6Forwarding,
    /// The stricter of `all` and the interface applies. Strict drops a packet after its last pop.
    ReversePathFilter(String),
    MplsInput(String),
    /// How new interfaces get an IPv6 link-local address.
    Ipv6AddressGeneration,
}

impl Setting {
    pub const ALL: &str = "all";

    pub(super) fn path(&self) -> String {
        match self {
            Self::PlatformLabels => "net/mpls/platform_labels".into(),
            Self::Forwarding(interface) => format!("net/ipv4/conf/{interface}/forwarding"),
            Self::Ipv6Forwarding => "net/ipv6/conf/all/forwarding".into(),
            Self::ReversePathFilter(interface) => format!("net/ipv4/conf/{interface}/rp_filter"),
            Self::MplsInput(interface) => format!("net/mpls/conf/{interface}/input"),
            Self::Ipv6AddressGeneration => "net/ipv6/conf/default/addr_gen_mode".into(),
        }
    }

    /// `None` if this kernel or interface has no such setting.
    fn read(&self) -> io::Result<Option<u32>> {
        let mut text = [0; 16];
        let length = match File::open(format!("/proc/sys/{}", self.path())) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
            file => file?.read(&mut text)?,
        };
        let value = String::from_utf8_lossy(&text[..length]).trim().parse::<i32>();
        value.map(|value| Some(value.cast_unsigned())).map_err(io::Error::other)
    }

    pub(super) fn write(&self, value: u32) -> io::Result<()> {
        // Someone may have raised it since it was read.
        if *self == Self::PlatformLabels && self.read()? >= Some(value) {
            return Ok(());
        }
        fs::write(format!("/proc/sys/{}", self.path()), value.cast_signed().to_string())
    }

    pub(super) fn read_all(interfaces: &[Interface]) -> io::Result<BTreeMap<Self, u32>> {
        let scoped = [Self::Forwarding, Self::ReversePathFilter];
        let global = scoped.map(|setting| setting(Self::ALL.into()));
        let local = interfaces.iter().flat_map(|interface| {
            scoped
                .into_iter()
                .chain([Self::MplsInput as _])
                .map(|setting| setting(interface.name.clone()))
        });
        [Self::PlatformLabels, Self::Ipv6Forwarding]
            .into_iter()
            .chain(global)
            .chain(local)
            .filter_map(|setting| Some(setting.read().transpose()?.map(|value| (setting, value))))
            .collect()
    }
}

impl fmt::Display for Setting {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.path().replace('/', "."))
    }
}
