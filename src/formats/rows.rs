//! Text in which each line is a few words, as most research formats are.

use super::{Fault, Notes};

/// The lines that say something, trimmed.
pub(super) fn lines(text: &str) -> impl Iterator<Item = &str> + Clone {
    let ends = memchr::memchr_iter(b'\n', text.as_bytes()).chain([text.len()]);
    let lines = ends.scan(0, |start, end| Some(&text[std::mem::replace(start, end + 1)..end]));
    lines.filter_map(|line| match line.as_bytes() {
        [first, .., last] if first.is_ascii_alphanumeric() && last.is_ascii_graphic() => Some(line),
        _ => Some(line.trim())
            .filter(|line| !line.starts_with('#') && !line.chars().all(parts_words)),
    })
}

pub(super) fn words(mut line: &str) -> impl Iterator<Item = &str> + Clone {
    std::iter::from_fn(move || {
        // Most words are ASCII with one space behind them, and are found without decoding.
        let plain = line.bytes().position(|byte| !byte.is_ascii_graphic() || byte == b';');
        let (word, rest) = match plain {
            None => (line, &line[line.len()..]),
            Some(end @ 1..) if line.as_bytes()[end] == b' ' => (&line[..end], &line[end + 1..]),
            Some(_) => {
                let start = line.trim_start_matches(parts_words);
                start.split_at(start.find(parts_words).unwrap_or(start.len()))
            }
        };
        line = rest;
        (!word.is_empty()).then_some(word)
    })
}

/// Semicolons part words too, as in a file that has been through a spreadsheet.
fn parts_words(letter: char) -> bool {
    letter.is_whitespace() || letter == ';'
}

/// The words of `line`, if there are exactly `N`.
pub(super) fn exactly<const N: usize>(line: &str) -> Option<[&str; N]> {
    let mut words = words(line);
    let row = [(); N].map(|()| words.next().unwrap_or_default());
    (words.next().is_none() && row.last().is_some_and(|last| !last.is_empty())).then_some(row)
}

/// The words of a row that must have the form `expected`.
pub(super) fn fields<'a, const N: usize>(
    line: &'a str,
    expected: &str,
) -> Result<[&'a str; N], Fault> {
    exactly(line)
        .ok_or_else(|| Fault::near(line, format!("expected `{expected}`, but found {line:?}")))
}

/// How many lines may stand above the first that a format knows.
pub(super) const TITLE_LINES: usize = 5;

/// The lines from the first that `is_start`, if no more than a title stands above it.
pub(super) fn below_title<'a>(
    text: &'a str,
    is_start: fn(&str) -> bool,
    notes: &mut Notes,
) -> impl Iterator<Item = &'a str> + Clone + use<'a> {
    let title = lines(text).take(TITLE_LINES + 1).position(is_start).unwrap_or(0);
    notes.add(title, TITLE_NOTE);
    lines(text).skip(title)
}

pub(super) const TITLE_NOTE: &str = "title line{s} above the data skipped";

/// Checks the rows that followed `heading` against the count in it, which catches a cut-off file.
pub(super) fn check_count(
    heading: &str,
    stated: usize,
    found: usize,
    things: &str,
) -> Result<(), Fault> {
    if stated != found {
        return Err(Fault::near(
            heading,
            format!("this announces {stated} {things}, but {found} follow"),
        ));
    }
    Ok(())
}
