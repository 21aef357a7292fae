//! Bandwidths and metrics, in fixed point.
//!
//! Sums must be exact: three demands of 0.1 fit a link of 0.3, and two routes whose fractional
//! metrics add up to the same cost are a true tie.

use std::fmt;
use std::str::FromStr;

use super::Invalid;

/// Bits a second, or any other unit that a network uses throughout, to nine decimals.
///
/// It is made from a whole number, or parsed from text such as `0.25`, `2.5G` or `OC-48`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Bandwidth(u128);

/// The routing cost of a link, to six decimals.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Metric(u64);

const MULTIPLES: [(&str, u32); 5] = [("P", 15), ("T", 12), ("G", 9), ("M", 6), ("k", 3)];

impl Bandwidth {
    /// No bandwidth.
    pub const ZERO: Self = Self(0);
    pub(crate) const ONE: Self = Self(10u128.pow(Self::DECIMALS));
    /// Far beyond any sum of bandwidths, and safe to add to itself many times over.
    pub(crate) const UNLIMITED: Self = Self(1 << 112);
    const DECIMALS: u32 = 9;
    const MOST: u128 = 10u128.pow(18 + Self::DECIMALS);
    /// SONET's OC-1.
    const OPTICAL_CARRIER: u128 = 51_840_000 * 10u128.pow(Self::DECIMALS);

    /// As a plain number.
    pub fn as_f64(self) -> f64 {
        self.0 as f64 / 10f64.powi(Self::DECIMALS as i32)
    }

    /// A measured rate, rounded to three significant digits.
    pub(crate) fn approximately(rate: f64) -> Self {
        let most = Self(Self::MOST);
        format!("{:.2e}", rate.max(0.0)).parse().unwrap_or(most)
    }

    pub(crate) fn times(self, count: u64) -> Self {
        Self(self.0.saturating_mul(count.into()).min(Self::UNLIMITED.0))
    }

    /// Times ten to the `power`, which is from -15 to 15.
    pub(crate) fn shifted(self, power: i32) -> Self {
        let factor = 10u128.pow(power.unsigned_abs());
        Self(if power < 0 {
            self.0 / factor
        } else {
            self.0.saturating_mul(factor).min(Self::MOST)
        })
    }

    /// How often `unit`, which is not zero, fits into it.
    pub(crate) fn count_of(self, unit: Self) -> u64 {
        (self.0 / unit.0).try_into().unwrap_or(u64::MAX)
    }

    pub(crate) fn optical_carrier(level: u32) -> Self {
        Self(u128::from(level) * Self::OPTICAL_CARRIER)
    }

    /// The rate of `OC-n`, `STS-n` or `STM-n`.
    fn carrier(text: &str) -> Option<Self> {
        let (level, carriers) = [("oc", 1), ("sts", 1), ("stm", 3)]
            .into_iter()
            .find_map(|(name, carriers)| Some((text.strip_prefix(name)?, carriers)))?;
        let level: u16 = level.trim_start_matches(['-', ' ']).trim_end_matches('c').parse().ok()?;
        (level > 0).then(|| Self::optical_carrier(u32::from(level) * carriers))
    }
}

impl From<u64> for Bandwidth {
    fn from(whole: u64) -> Self {
        Self((u128::from(whole) * Self::ONE.0).min(Self::MOST))
    }
}

impl FromStr for Bandwidth {
    type Err = Invalid;

    fn from_str(text: &str) -> Result<Self, Invalid> {
        // By far the commonest, and files have them by the hundred thousand.
        if let Ok(whole @ ..1_000_000_000_000_000_000) = text.parse::<u64>() {
            return Ok(Self(u128::from(whole) * Self::ONE.0));
        }
        let text = text.trim();
        if text.ends_with('B') || text.ends_with("B/s") || text.ends_with("Bps") {
            return Err(Invalid::new(format!("{text:?} reads as bytes; write bits, as in 10G")));
        }
        let lower = text.to_ascii_lowercase();
        if let Some(rate) = Self::carrier(&lower) {
            return Ok(rate);
        }
        let mut units = ["bit/s", "bits", "bit", "bps", "b/s", "b"].into_iter();
        let scaled = units.find_map(|unit| lower.strip_suffix(unit)).unwrap_or(&lower);
        let (number, power) = MULTIPLES
            .into_iter()
            .find_map(|(letter, power)| {
                Some((scaled.strip_suffix(&letter.to_ascii_lowercase())?, power))
            })
            .unwrap_or((scaled, 0));
        fixed_point(number.trim_end(), Self::DECIMALS + power, Self::MOST)
            .map(Self)
            .map_err(|fault| fault.about(text, "a bandwidth such as 155, 10M, 2.5G or OC-48"))
    }
}

/// Exact, so that what is written reads back as the same value. `{:#}` uses no multiple.
impl fmt::Display for Bandwidth {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (letter, power) = MULTIPLES
            .into_iter()
            .find(|(_, power)| !f.alternate() && self.0 >= 10u128.pow(Self::DECIMALS + power))
            .unwrap_or(("", 0));
        write_decimal(f, self.0, Self::DECIMALS + power)?;
        f.write_str(letter)
    }
}

impl std::ops::AddAssign for Bandwidth {
    fn add_assign(&mut self, other: Self) {
        self.0 += other.0;
    }
}

impl std::ops::Add for Bandwidth {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self(self.0 + other.0)
    }
}

impl std::iter::Sum for Bandwidth {
    fn sum<I: Iterator<Item = Self>>(parts: I) -> Self {
        Self(parts.map(|part| part.0).sum())
    }
}

impl std::ops::SubAssign for Bandwidth {
    fn sub_assign(&mut self, other: Self) {
        *self = *self - other;
    }
}

impl std::ops::Sub for Bandwidth {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        Self(self.0.saturating_sub(other.0))
    }
}

impl Metric {
    const DECIMALS: u32 = 6;
    pub const ONE: Self = Self(10u64.pow(Self::DECIMALS));
    const MOST: u128 = u32::MAX as u128 * Self::ONE.0 as u128;

    pub fn as_f64(self) -> f64 {
        self.0 as f64 / Self::ONE.0 as f64
    }

    pub fn from_millionths(millionths: u64) -> Self {
        Self(millionths)
    }

    pub fn millionths(self) -> u64 {
        self.0
    }
}

impl FromStr for Metric {
    type Err = Invalid;

    fn from_str(text: &str) -> Result<Self, Invalid> {
        fixed_point(text.trim(), Self::DECIMALS, Self::MOST)
            .map(|millionths| Self(millionths as u64))
            .map_err(|fault| fault.about(text, "a metric such as 10 or 2.5"))
    }
}

impl fmt::Display for Metric {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write_decimal(f, self.0.into(), Self::DECIMALS)
    }
}

impl std::ops::Add for Metric {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self(self.0.saturating_add(other.0))
    }
}

enum Fault {
    Malformed,
    Negative,
    NotFinite,
    TooLarge,
}

impl Fault {
    fn about(self, text: &str, expected: &str) -> Invalid {
        Invalid::new(match self {
            Self::Malformed => format!("{text:?} is not {expected}"),
            Self::Negative => format!("{text} is negative"),
            Self::NotFinite => format!("{text} is not a finite number"),
            Self::TooLarge => format!("{text} is too large"),
        })
    }
}

/// `text` times ten to the `decimals`, rounded, without passing through a binary fraction.
fn fixed_point(text: &str, decimals: u32, most: u128) -> Result<u128, Fault> {
    let unsigned = text.strip_prefix(['+', '-']).unwrap_or(text);
    let word = unsigned.trim_start_matches('.');
    if ["inf", "infinity", "nan"].iter().any(|name| word.eq_ignore_ascii_case(name)) {
        return Err(Fault::NotFinite);
    }
    let (mantissa, exponent) = match unsigned.split_once(['e', 'E']) {
        Some((mantissa, exponent)) => (mantissa, exponent.parse().map_err(|_| Fault::Malformed)?),
        None => (unsigned, 0i32),
    };
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let digits = whole.bytes().chain(fraction.bytes());
    if mantissa.is_empty() || mantissa == "." || !digits.clone().all(|byte| byte.is_ascii_digit()) {
        return Err(Fault::Malformed);
    }
    if digits.clone().all(|digit| digit == b'0') {
        return Ok(0);
    }
    if text.starts_with('-') {
        return Err(Fault::Negative);
    }
    let Ok(kept) = usize::try_from(whole.len() as i64 + i64::from(exponent) + i64::from(decimals))
    else {
        return Ok(0);
    };
    let mut digits = digits.map(|digit| u128::from(digit - b'0')).chain(std::iter::repeat(0));
    let value = digits.by_ref().take(kept).try_fold(0, |value, digit| {
        Some(value * 10 + digit).filter(|&value| value <= most).ok_or(Fault::TooLarge)
    })?;
    Ok(most.min(value + u128::from(digits.next() >= Some(5))))
}

fn write_decimal(f: &mut fmt::Formatter<'_>, value: u128, decimals: u32) -> fmt::Result {
    let one = 10u128.pow(decimals);
    write!(f, "{}", value / one)?;
    if value.is_multiple_of(one) {
        return Ok(());
    }
    let fraction = format!("{:0width$}", value % one, width = decimals as usize);
    write!(f, ".{}", fraction.trim_end_matches('0'))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn spellings_of_a_bandwidth() {
        for (text, bits) in [
            ("155", 155.0),
            ("0.25", 0.25),
            ("1e3", 1e3),
            ("10M", 1e7),
            ("2.5 Gbps", 2.5e9),
            ("100 Mbit/s", 1e8),
            ("OC-48", 2_488_320_000.0),
            ("STM-16", 2_488_320_000.0),
            ("-0", 0.0),
        ] {
            assert_eq!(text.parse::<Bandwidth>().unwrap().as_f64(), bits, "{text}");
        }
    }

    #[test]
    fn bad_numbers_name_their_fault() {
        for (text, fault) in [
            ("-1G", "negative"),
            (".inf", "not a finite"),
            ("NaN", "not a finite"),
            ("1e2000000000", "too large"),
            ("10GB", "bytes"),
            ("1,5G", "not a bandwidth"),
            ("OC-0", "not a bandwidth"),
            ("G", "not a bandwidth"),
        ] {
            let cause = text.parse::<Bandwidth>().unwrap_err().cause;
            assert!(cause.contains(fault), "{text}: {cause}");
        }
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(256))]

        #[test]
        fn what_is_written_reads_back(bandwidth in 0..=Bandwidth::MOST, shift in 0..90u32) {
            let bandwidth = Bandwidth(bandwidth >> shift);
            prop_assert_eq!(bandwidth.to_string().parse::<Bandwidth>().unwrap(), bandwidth);
        }
    }
}
