//! An attribute's text, as the value of a role.

use std::borrow::Cow;

use super::Role;
use super::vocabulary::kilometres_in;
use crate::formats::import::is_any;
use crate::formats::network_file::flag;
use crate::formats::number::{self, Numbers};
use crate::network::{Bandwidth, Invalid, Metric, Unit, parse_availability};

#[derive(Clone, PartialEq)]
pub(in crate::formats) enum Value<'a> {
    Text(Cow<'a, str>),
    Real(f64),
    Capacity(Capacity),
    Weight(Weight),
    Flag(bool),
}

#[derive(Clone, Copy)]
pub(in crate::formats) enum Capacity {
    Unlimited,
    /// In a unit that is not known.
    Plain(Bandwidth),
    /// In bits a second, with the unit of its heading or attribute if it had none of its own.
    Rate(Bandwidth, Option<Unit>),
}

impl PartialEq for Capacity {
    fn eq(&self, other: &Self) -> bool {
        self.limit() == other.limit()
    }
}

impl Capacity {
    pub fn limit(self) -> Option<Bandwidth> {
        match self {
            Self::Unlimited => None,
            Self::Plain(limit) | Self::Rate(limit, _) => Some(limit),
        }
    }
}

/// A metric, and the number that was rounded to it.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::formats) struct Weight {
    pub metric: Metric,
    pub exact: f64,
}

impl Weight {
    pub const ONE: Self = Self { metric: Metric::ONE, exact: 1.0 };

    pub fn parse(text: &str) -> Result<Self, Invalid> {
        Ok(Self { metric: number::parse(text)?, exact: number::real(text)? })
    }
}

/// How programs and people write that there is no value.
pub(in crate::formats) fn is_blank(text: &str) -> bool {
    text.len() <= 4
        && is_any(text, &["", "-", "–", "—", "?", "na", "n/a", "nan", ".nan", "null", "none"])
}

/// Programs also write the largest number that they have.
pub(in crate::formats) fn is_infinite(text: &str) -> bool {
    is_any(text.trim_start_matches(['+', '.']), &["inf", "infinite", "unlimited", "∞"])
        || text.parse::<f64>().is_ok_and(|number| number > 1e18)
}

impl<'a> Value<'a> {
    /// `None` if the text says that there is none.
    pub fn parse(
        role: Role,
        text: &Cow<'a, str>,
        unit: Option<&str>,
        numbers: Option<&Numbers>,
    ) -> Result<Option<Self>, Invalid> {
        let trimmed = text.trim();
        if role == Role::Name || role == Role::Srlg {
            return Ok((!trimmed.is_empty()).then(|| Self::Text(text.clone())));
        }
        if is_blank(trimmed) {
            return Ok(None);
        }
        let plain =
            numbers.map_or(Ok(trimmed.into()), |numbers| numbers.plain(trimmed).map(Cow::from))?;
        Ok(Some(match role {
            Role::Capacity => Self::Capacity(capacity(&plain, unit)?),
            Role::Metric => Self::Weight(Weight::parse(&plain)?),
            Role::Length => return Ok(kilometres(&plain, unit)?.map(Self::Real)),
            Role::Availability => Self::Real(parse_availability(&plain)?),
            Role::Directed => Self::Flag(flag(&plain)?),
            _ => Self::Real(number::real(&plain)?),
        }))
    }
}

fn capacity(text: &str, unit: Option<&str>) -> Result<Capacity, Invalid> {
    if is_infinite(text) {
        return Ok(Capacity::Unlimited);
    }
    // `10GE` and `100GbE` are Ethernet at that rate.
    let mut ethernet = ["bE", "BE", "E"].into_iter().filter_map(|it| text.strip_suffix(it));
    let text = ethernet.find(|rate| rate.ends_with('G')).unwrap_or(text);
    let amount = number::parse(text)?;
    Ok(match unit {
        _ if Unit::shown_by(text).is_some() => Capacity::Rate(amount, None),
        None => Capacity::Plain(amount),
        Some(name) => {
            let unit = Unit::named(name).or_else(|| Unit::named(&format!("{name}bps")));
            let unknown = || Invalid::new(format!("{name:?} is not a unit such as Mbps"));
            Capacity::Rate(unit.ok_or_else(unknown)?.convert(amount, Unit::BITS), unit)
        }
    })
}

/// Some programs write a negative or infinite length for one that is not known.
fn kilometres(text: &str, unit: Option<&str>) -> Result<Option<f64>, Invalid> {
    if is_infinite(text) {
        return Ok(None);
    }
    let digits = text.trim_end_matches(char::is_alphabetic);
    let (number, size) = match kilometres_in(&text[digits.len()..]) {
        Some(size) => (digits, size),
        None => (text, unit.and_then(kilometres_in).unwrap_or(1.0)),
    };
    Ok(Some(number::real(number)? * size).filter(|&length| length >= 0.0 && length.is_finite()))
}
