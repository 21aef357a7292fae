//! The unit of a network's bandwidths, where its file declares one.

use std::fmt;
use std::str::FromStr;

use super::{Bandwidth, Invalid, Topology};

/// Bits a second, times a power of a thousand.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Unit(usize);

const PREFIXES: [&str; 6] = ["", "k", "M", "G", "T", "P"];

impl Unit {
    pub const BITS: Self = Self(0);

    /// From a name such as `Gbps`, `Mbit/s` or SNDlib's `MBITPERSEC`. Bytes are no unit here.
    pub fn named(name: &str) -> Option<Self> {
        if name.ends_with("B/s") || name.ends_with("Bps") || name.ends_with('B') {
            return None;
        }
        let letters = name.replace(|letter: char| !letter.is_alphanumeric(), "").to_lowercase();
        let mut times = ["persecond", "persec", "sec", "ps"].into_iter();
        let amount = times.find_map(|time| letters.strip_suffix(time)).unwrap_or(&letters);
        let mut bits = ["bitss", "bits", "bit", "bs", "b"].into_iter();
        let prefix = bits.find_map(|bits| amount.strip_suffix(bits))?;
        PREFIXES.iter().position(|known| known.eq_ignore_ascii_case(prefix)).map(Self)
    }

    /// That of a number which is written as a rate: `10G`, `100 Mbps` or `OC-48`. A lone `k` only
    /// shortens a number, in any unit.
    pub fn shown_by(text: &str) -> Option<Self> {
        let text = text.trim();
        let has_letters =
            text.starts_with(char::is_alphabetic) || text.ends_with(char::is_alphabetic);
        let is_rate = has_letters && !text.ends_with(['k', 'K']);
        (is_rate && text.replace(',', "").parse::<Bandwidth>().is_ok()).then_some(Self::BITS)
    }

    /// So many of this unit, counted in `other`.
    pub fn convert(self, amount: Bandwidth, other: Self) -> Bandwidth {
        amount.shifted(3 * (self.0 as i32 - other.0 as i32))
    }
}

impl fmt::Display for Unit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}bit/s", PREFIXES[self.0])
    }
}

/// A bandwidth that comes from outside a network's file. A plain number is in the file's unit, and
/// a rate is in its own.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct StatedBandwidth {
    pub amount: Bandwidth,
    pub unit: Option<Unit>,
}

impl StatedBandwidth {
    pub fn in_unit_of(self, topology: &Topology) -> Bandwidth {
        let amount = self.amount;
        let unit = self.unit.or(topology.plain_unit).filter(|_| amount != Bandwidth::ZERO);
        let Some((own, other)) = unit.zip(topology.unit).filter(|(own, other)| own != other) else {
            return amount;
        };
        let converted = own.convert(amount, other);
        match self.unit {
            Some(_) => tracing::info!(
                "{amount} is taken as {converted:#}, since the network counts in {other}"
            ),
            None => tracing::info!(
                "{amount} is taken as {amount} {own}, the unit of the file's capacities"
            ),
        }
        converted
    }
}

impl FromStr for StatedBandwidth {
    type Err = Invalid;

    fn from_str(text: &str) -> Result<Self, Invalid> {
        Ok(Self { amount: text.parse()?, unit: Unit::shown_by(text) })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn units_are_known_by_their_usual_names() {
        for (name, bits) in [
            ("BITSPERSEC", 1.0),
            ("bps", 1.0),
            ("kb/s", 1e3),
            ("MBITPERSEC", 1e6),
            ("Mbits/s", 1e6),
            ("Gbps", 1e9),
            ("Gbit/s", 1e9),
        ] {
            let one = Unit::named(name).unwrap().convert(Bandwidth::ONE, Unit::BITS);
            assert_eq!(one.as_f64(), bits, "{name}");
        }
        for name in ["MB/s", "Erlangs", "km", "", "job"] {
            assert_eq!(Unit::named(name), None, "{name}");
        }
    }
}
