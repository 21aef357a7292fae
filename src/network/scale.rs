//! From a network's own unit of bandwidth to the kernel's.

use std::str::FromStr;

use super::{Bandwidth, Invalid};

/// The bits a second that one unit of the network file stands for. It is parsed from text such as
/// `1e-4`, `1/1000` or `10k`, and is 1 by default.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Scale(f64);

impl Scale {
    pub(crate) fn factor(self) -> f64 {
        self.0
    }

    pub(crate) fn bytes_per_second(self, bandwidth: Bandwidth) -> f64 {
        bandwidth.as_f64() * self.0 / 8.0
    }

    pub(crate) fn in_units(self, bytes_per_second: f64) -> f64 {
        bytes_per_second * 8.0 / self.0
    }
}

impl Default for Scale {
    fn default() -> Self {
        Self(1.0)
    }
}

impl FromStr for Scale {
    type Err = Invalid;

    fn from_str(text: &str) -> Result<Self, Invalid> {
        let number = |text: &str| {
            text.trim().parse().ok().or_else(|| text.parse().ok().map(Bandwidth::as_f64))
        };
        let (above, below) = text.split_once('/').unwrap_or((text, "1"));
        let factor = number(above).zip(number(below)).map(|(above, below)| above / below);
        factor.filter(|factor| (1e-18..=1e18).contains(factor)).map(Self).ok_or_else(|| {
            Invalid::new("it must be a number from 1e-18 to 1e18, such as 0.001, 1/1000 or 10k")
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_scale_is_a_number_a_fraction_or_a_multiple() {
        for (text, factor) in [("1e-4", 1e-4), ("1/1000", 1e-3), ("10k", 1e4), ("10M/100G", 1e-4)] {
            assert_eq!(text.parse::<Scale>().unwrap().factor(), factor);
        }
        for text in ["0", "-1", "nan", "inf", "1/0", "", "fast"] {
            assert!(text.parse::<Scale>().is_err(), "{text}");
        }
    }
}
