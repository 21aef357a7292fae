//! What an attribute can stand for, and the user's word on which one does.

use std::fmt;
use std::str::FromStr;

use super::vocabulary::kilometres_in;
use crate::network::{Invalid, Unit};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Role {
    Name,
    Longitude,
    Latitude,
    X,
    Y,
    Capacity,
    Metric,
    Length,
    Srlg,
    Availability,
    Directed,
    From,
    To,
    /// Of a demand.
    Bandwidth,
}

impl Role {
    pub(super) const ALL: [(Self, &str); 14] = [
        (Self::Name, "name"),
        (Self::Longitude, "longitude"),
        (Self::Latitude, "latitude"),
        (Self::X, "x"),
        (Self::Y, "y"),
        (Self::Capacity, "capacity"),
        (Self::Metric, "metric"),
        (Self::Length, "length"),
        (Self::Srlg, "srlg"),
        (Self::Availability, "availability"),
        (Self::Directed, "directed"),
        (Self::From, "from"),
        (Self::To, "to"),
        (Self::Bandwidth, "bandwidth"),
    ];
}

impl fmt::Display for Role {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(Self::ALL[*self as usize].1)
    }
}

/// The role of an attribute or a column. It is parsed from `ROLE=ATTRIBUTE`, perhaps with `:UNIT`.
/// The attribute `none` leaves the role empty.
#[derive(Clone, Debug)]
pub struct Mapping {
    pub(in crate::formats) role: Role,
    pub(in crate::formats) attribute: String,
    pub(in crate::formats) unit: Option<String>,
}

impl Mapping {
    pub(in crate::formats) fn names(&self, attribute: &str) -> bool {
        self.attribute.to_lowercase() == attribute.trim().to_lowercase()
    }
}

impl FromStr for Mapping {
    type Err = Invalid;

    fn from_str(text: &str) -> Result<Self, Invalid> {
        let parts = text.split_once('=').and_then(|(role, attribute)| {
            let mut roles = Role::ALL.iter();
            Some((roles.find(|(_, name)| name.eq_ignore_ascii_case(role.trim()))?.0, attribute))
        });
        let (role, attribute) = parts.ok_or_else(|| {
            let roles = Role::ALL.map(|(_, name)| name).join(", ");
            Invalid::new(format!("write ROLE=ATTRIBUTE, where the role is one of {roles}"))
        })?;
        let is_unit = |unit: &str| match role {
            Role::Capacity | Role::Bandwidth => Unit::named(unit).is_some(),
            Role::Length => kilometres_in(unit).is_some(),
            _ => false,
        };
        let (attribute, unit) = match attribute.rsplit_once(':') {
            Some((attribute, unit)) if is_unit(unit.trim()) => {
                (attribute, Some(unit.trim().into()))
            }
            _ => (attribute, None),
        };
        let attribute = crate::formats::text::composed(attribute.trim()).into_owned();
        Ok(Self { role, attribute, unit })
    }
}
