//! Tables, as spreadsheets save them and people type them: of links, of nodes and of demands.

mod demands;
mod network;
mod sheet;

use super::Source;
use super::import::is_any;
use crate::network::{Bandwidth, Unit};
pub use demands::Series;
pub(super) use demands::read_demands;
pub(crate) use network::Contents;
pub(super) use network::{contents, read_network};
use sheet::Row;

/// How many rows may stand above the header.
const TITLE_ROWS: usize = 20;

/// Whether `text` is a unit such as `Mbps`. Digits are none: they would join the number before them.
fn is_unit(text: &str) -> bool {
    !text.contains(|letter: char| !letter.is_alphabetic() && letter != '/')
        && format!("1{text}").parse::<Bandwidth>().is_ok()
}

/// The unit in a heading such as `Mbps` or `from \ to (Gbit/s)`. A lone `M` could be anything.
pub(super) fn rate_in(heading: &str) -> Option<&str> {
    let mut words = heading.split(|letter: char| !letter.is_alphabetic() && letter != '/');
    words.find(|word| word.len() >= "bps".len() && is_unit(word))
}

/// Whether a word can be nothing but the unit of a rate.
fn is_rate_unit(word: &str) -> bool {
    let is_plain = |ending| word.to_ascii_lowercase().ends_with(ending);
    word.starts_with(char::is_alphabetic)
        && ["ps", "/s", "bit"].into_iter().any(is_plain)
        && Unit::named(word).is_some()
        && is_unit(word)
}

/// The one unit that the sheet's name declares, or the titles and comments above `first`. In
/// `the 10 Gbps ring` it belongs to its number.
fn declared_unit<'a>(source: &Source<'a>, first: &Row) -> Option<&'a str> {
    let units_in = |text: &'a str| {
        let words = text.split(|letter: char| !letter.is_alphabetic() && letter != '/');
        words.filter(|word| is_rate_unit(word)).filter(move |word| {
            let before = &text[..word.as_ptr().addr() - text.as_ptr().addr()];
            !before.trim_end_matches(' ').ends_with(|letter: char| letter.is_ascii_digit())
        })
    };
    let above = source.text.get(..source.text.len().saturating_sub(first.at.len()));
    let mut units = source.sheet.into_iter().chain(above).flat_map(units_in);
    units.next().filter(|unit| units.all(|other| Unit::named(other) == Unit::named(unit)))
}

fn is_total(heading: &str) -> bool {
    const TOTALS: [&str; 7] =
        ["total", "totals", "grand total", "subtotal", "sum", "summe", "gesamt"];
    is_any(heading.trim_end_matches(':'), &TOTALS)
}

/// Whether a cell is a number, with whichever marks, and perhaps with a unit.
fn is_number(cell: &str) -> bool {
    let digits = cell.trim_start_matches(['+', '-', '.']);
    let is_mark = |letter: char| letter.is_whitespace() || ".,'’".contains(letter);
    let unit = digits.trim_start_matches(|letter: char| letter.is_ascii_digit() || is_mark(letter));
    let is_counted = digits.starts_with(|letter: char| letter.is_ascii_digit())
        && (is_any(unit, &["", "km", "GE", "GbE", "%"])
            || format!("1{unit}").parse::<Bandwidth>().is_ok());
    is_counted || cell.parse::<Bandwidth>().is_ok() || super::attributes::is_infinite(cell)
}

/// Whether a cell of a matrix says that there is nothing between its two nodes.
fn is_nothing(cell: &str) -> bool {
    super::attributes::is_blank(cell) || cell.replace(',', ".").parse() == Ok(0.0)
}
