//! Numbers as people write them: `2.5`, `2,5`, `1,250.5`, `1.250,5` or `1 250`.

use std::borrow::Cow;
use std::str::FromStr;

use crate::Remedy;
use crate::network::Invalid;

/// The mark before the decimals. The other one may group thousands.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Decimal {
    /// As in `1,250.5`.
    Point,
    /// As in `1.250,5`.
    Comma,
}

const GROUPERS: [char; 6] = [' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '’'];

impl Decimal {
    fn marks(self) -> (char, char) {
        if self == Self::Point { ('.', ',') } else { (',', '.') }
    }

    /// The mark that `text` must have been written with. `None` if it has neither or could have
    /// either, as `1,250` could.
    pub(super) fn shown_by(text: &str) -> Option<Self> {
        match [Self::Point, Self::Comma].map(|decimal| decimal.plain(text).is_some()) {
            [true, false] => Some(Self::Point),
            [false, true] => Some(Self::Comma),
            _ => None,
        }
    }

    /// `text` with a point and no grouping, and any unit as it was. `None` if it cannot have been
    /// written with this mark.
    fn plain(self, text: &str) -> Option<String> {
        let (mark, grouper) = self.marks();
        let (sign, text) = text.split_at(usize::from(text.starts_with(['+', '-'])));
        let is_numeral = |letter: char| {
            letter.is_ascii_digit() || ['.', ','].contains(&letter) || GROUPERS.contains(&letter)
        };
        let (number, unit) =
            text.split_at(text.find(|letter| !is_numeral(letter)).unwrap_or(text.len()));
        let (whole, fraction) =
            number.trim_end().split_once(mark).unwrap_or((number.trim_end(), ""));
        let groups: Vec<&str> =
            whole.split(|letter| letter == grouper || GROUPERS.contains(&letter)).collect();
        let is_grouped = matches!(groups[0].as_bytes(), [b'1'..=b'9', rest @ ..] if rest.len() < 3)
            && groups[1..].iter().all(|group| group.len() == 3);
        let point = if fraction.is_empty() { "" } else { "." };
        ((groups.len() == 1 || is_grouped) && fraction.bytes().all(|byte| byte.is_ascii_digit()))
            .then(|| match (number, unit) {
                ("", _) => format!("{sign}{unit}"),
                _ => format!("{sign}{}{point}{fraction}{unit}", groups.concat()),
            })
    }
}

/// The numbers of one table. It has one decimal mark, so any number that shows it settles all the others.
#[derive(Clone, Copy)]
pub(super) struct Numbers {
    pub decimal: Option<Decimal>,
    /// What a lone point is taken for while no number has shown the mark.
    pub usual: Option<Decimal>,
}

impl Numbers {
    pub fn learn(&mut self, cell: &str) {
        if self.decimal.is_none() {
            self.decimal = Decimal::shown_by(cell);
        }
    }

    /// `cell` with a decimal point and no grouping.
    pub fn plain(&self, cell: &str) -> Result<String, Invalid> {
        let readings = match self.decimal.or(self.usual.filter(|_| !cell.contains(','))) {
            Some(decimal) => [decimal.plain(cell), None],
            None => [Decimal::Point, Decimal::Comma].map(|decimal| decimal.plain(cell)),
        };
        match readings {
            [Some(point), Some(comma)] if point != comma => {
                Err(Invalid::new(format!("{cell:?} could be {point} or {comma}"))
                    .remedied(["point", "comma"].map(|mark| Remedy::new("decimal", mark))))
            }
            [Some(plain), _] | [None, Some(plain)] => Ok(plain),
            [None, None] => Err(Invalid::new(format!(
                "{cell:?} is not a number written like the others in the file"
            ))),
        }
    }
}

/// For the formats that programs write: a point is always the decimal mark, and a comma is too
/// where it can be nothing else.
pub(super) fn parse<T: FromStr<Err = Invalid>>(text: &str) -> Result<T, Invalid> {
    pointed(text)?.parse()
}

pub(super) fn real(text: &str) -> Result<f64, Invalid> {
    let number = pointed(text)?.trim().parse().ok().filter(|number: &f64| number.is_finite());
    number.ok_or_else(|| Invalid::new(format!("{text:?} is not a finite number")))
}

pub(super) fn count(text: &str) -> Result<usize, Invalid> {
    text.parse().map_err(|_| Invalid::new(format!("{text:?} is not a whole number")))
}

fn pointed(text: &str) -> Result<Cow<'_, str>, Invalid> {
    if text.bytes().all(|byte| byte != b',') {
        return Ok(text.into());
    }
    let plain = Decimal::shown_by(text).and_then(|decimal| decimal.plain(text));
    plain.map(Cow::Owned).ok_or_else(|| {
        Invalid::new(format!(
            "the comma in {text:?} is ambiguous; write a decimal point, and no thousands separator"
        ))
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::network::Bandwidth;

    #[test]
    fn a_number_is_read_only_where_it_has_one_meaning() {
        let read = |text, decimal| {
            let plain = Numbers { decimal, usual: None }.plain(text).ok()?;
            plain.parse().map(Bandwidth::as_f64).ok()
        };
        for (text, value) in [
            ("2,5", 2.5),
            ("2.5 G", 2.5e9),
            ("0,125", 0.125),
            ("1.250,5", 1250.5),
            ("1,250,000", 1.25e6),
            ("1 250", 1250.0),
            ("1'250.5", 1250.5),
            ("1,5E+03", 1500.0),
            ("OC-1", 51.84e6),
        ] {
            assert_eq!(read(text, None), Some(value), "{text}");
        }
        for text in ["1,250", "1.250", "1,2,3", "12 5", "1.25.0"] {
            assert_eq!(read(text, None), None, "{text}");
        }
        assert_eq!(
            [Decimal::Point, Decimal::Comma].map(|decimal| read("1,250", Some(decimal))),
            [Some(1250.0), Some(1.25)]
        );
        assert_eq!(read("2,5", Some(Decimal::Point)), None);
    }
}
