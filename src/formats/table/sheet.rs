//! CSV as rows of trimmed cells.

use csv::{ReaderBuilder, StringRecord};

use crate::formats::number::Numbers;
use crate::formats::{Decimal, Fault, Source};
use crate::network::MOST_NODES;

/// No row needs much more than a cell for each node.
const MOST_CELLS: usize = 2 * MOST_NODES;
const LONGEST_LINE: usize = 32 * MOST_CELLS;

#[derive(Clone, Copy)]
pub(super) struct Sheet<'a> {
    text: &'a str,
    delimiter: u8,
}

pub(super) struct Row<'a> {
    /// Its place in the text.
    pub at: &'a str,
    cells: StringRecord,
    /// Its cells are lined up with any number of spaces, so none can be empty.
    pub is_spaced: bool,
    /// Its first two cells were joined by an arrow.
    pub is_arc: bool,
}

impl<'a> Sheet<'a> {
    /// The text under each delimiter that it might have. Excel may name one in a first line.
    pub fn candidates(source: &Source<'a>) -> impl Iterator<Item = Self> + use<'a> {
        let text = source.text;
        let (first, rest) = text.split_once('\n').unwrap_or((text, &text[text.len()..]));
        let (text, delimiters) = match first.trim_matches('"').as_bytes() {
            _ if source.sheet.is_some() => (text, vec![b'\t']),
            [b's' | b'S', b'e' | b'E', b'p' | b'P', b'=', delimiter] => (rest, vec![*delimiter]),
            _ => (text, b";\t,| ".to_vec()),
        };
        delimiters.into_iter().map(move |delimiter| Self { text, delimiter })
    }

    /// Spreadsheets that write decimal commas part cells with semicolons. In the others' files,
    /// `1.250` is taken at its word.
    pub fn numbers(self, source: &Source) -> Numbers {
        let usual = (self.delimiter != b';').then_some(Decimal::Point);
        Numbers { decimal: source.options.decimal, usual }
    }

    pub fn is_spaced(self) -> bool {
        self.delimiter == b' '
    }

    /// The rows that have something in them.
    pub fn rows(self) -> impl Iterator<Item = Result<Row<'a>, Fault>> {
        let overlong = self.text.lines().find(|line| line.len() > LONGEST_LINE);
        let mut builder = ReaderBuilder::new();
        builder.delimiter(self.delimiter).has_headers(false).flexible(true);
        let mut parser =
            builder.from_reader(if overlong.is_some() { &[] } else { self.text.as_bytes() });
        // The parser's own iterator makes every record as large as the widest so far.
        let rows = std::iter::from_fn(move || {
            let mut cells = StringRecord::with_capacity(64, 8);
            match parser.read_record(&mut cells) {
                Ok(is_read) => is_read.then(|| self.row(cells)),
                Err(error) => Some(Err(Fault::new(error.to_string()))),
            }
        });
        let overlong = overlong.map(|line| {
            Err(Fault::near(line, format!("this line is over the limit of {LONGEST_LINE} bytes")))
        });
        overlong
            .into_iter()
            .chain(rows.filter(|row| !matches!(row, Ok(row) if row.filled().next().is_none())))
    }

    fn row(self, mut cells: StringRecord) -> Result<Row<'a>, Fault> {
        let start = cells.position().and_then(|position| self.text.get(position.byte() as usize..));
        let at = start.unwrap_or(self.text).trim_start_matches('\n');
        if cells.len() > MOST_CELLS {
            return Err(Fault::near(
                at,
                format!("this row is over the limit of {MOST_CELLS} cells"),
            ));
        }
        if cells.as_slice().contains('\n') && !quotes_are_closed(at, &cells) {
            return Err(Fault::near(at, "a quote in this row is never closed"));
        }
        // That is a matrix or a list of tuples, as a program has it.
        if self.text.starts_with("[[")
            || at.trim_start().starts_with(['[', '('])
                && at.trim_start()[1..]
                    .starts_with(|it: char| it.is_ascii_digit() || "'\" ".contains(it))
        {
            cells = cells
                .iter()
                .map(|cell| cell.trim_matches(['[', ']', '(', ')', '\'', ',', ' ']))
                .collect();
        }
        let is_spaced = self.is_spaced();
        if is_spaced {
            let words = cells.iter().flat_map(|cell| cell.split('\t'));
            cells = words
                .map(|word| word.trim_end_matches([';', ']']))
                .filter(|word| !word.is_empty())
                .collect();
        }
        Ok(Row { at, cells, is_spaced, is_arc: false })
    }
}

/// The parser lets a stray quote swallow the rows below it, up to the next quote or the end. So
/// each cell of several lines must stand in `text` as a spreadsheet would have quoted it.
fn quotes_are_closed(text: &str, cells: &StringRecord) -> bool {
    let rest = cells.iter().filter(|cell| cell.contains('\n')).try_fold(text, |rest, cell| {
        Some(rest.split_once(&format!("\"{}\"", cell.replace('"', "\"\"")))?.1)
    });
    rest.is_some()
}

impl Row<'_> {
    /// Empty past the row's end.
    pub fn cell(&self, column: usize) -> &str {
        let cell = self.cells.get(column).unwrap_or_default().trim();
        // Excel keeps leading zeros as ="010", and a quote after a space is not seen as quoting.
        let quoted = cell
            .strip_prefix('=')
            .unwrap_or(cell)
            .strip_prefix('"')
            .and_then(|cell| cell.strip_suffix('"'));
        quoted.unwrap_or(cell).trim()
    }

    /// The cells that are not empty, each with its column.
    pub fn filled(&self) -> impl Iterator<Item = (usize, &str)> + Clone {
        (0..self.cells.len())
            .map(|column| (column, self.cell(column)))
            .filter(|(_, cell)| !cell.is_empty())
    }

    /// Up to its last cell that is not empty.
    pub fn width(&self) -> usize {
        (0..self.cells.len())
            .rfind(|&column| !self.cell(column).is_empty())
            .map_or(0, |last| last + 1)
    }

    /// The empty cells at its end count too.
    pub fn full_width(&self) -> usize {
        self.cells.len()
    }

    /// Whether its cells count up from 0 or 1, as a data frame heads columns that have no names.
    pub fn counts_columns(&self) -> bool {
        let counts_from = |first: usize| {
            self.filled().zip(first..).all(|((_, it), number)| it.parse() == Ok(number))
        };
        self.filled().count() > 2 && (counts_from(0) || counts_from(1))
    }

    pub fn to_vec(&self) -> Vec<String> {
        (0..self.width()).map(|column| self.cell(column).to_owned()).collect()
    }

    pub fn replace(&mut self, cells: &[String]) {
        self.cells = cells.iter().collect();
    }

    pub fn is_comment(&self) -> bool {
        self.at.starts_with("# ")
    }

    pub fn stray(&self, cell: &str) -> Fault {
        Fault::near(
            self.at,
            format!(
                "{cell:?} stands in a column with no heading; a number with a comma in it needs quotes"
            ),
        )
    }
}
