//! A workbook's bytes to the text of its sheets: a line for each row, and tabs between the cells.

use std::fmt::Display;
use std::io::{self, Cursor};

use calamine::{Data, Ods, Reader, SheetType, SheetVisible, Sheets, Xls, Xlsb, Xlsx};
use zip::ZipArchive;

use super::limits::{self, MOST_CELLS, too_many_cells};
use crate::formats::table::rate_in;
use crate::formats::text::composed;
use crate::formats::{Decimal, Fault, LARGEST_FILE, Notes};

const ZIP: &[u8] = b"PK\x03\x04";
const COMPOUND_FILE: &[u8] = b"\xd0\xcf\x11\xe0";

pub(in crate::formats) struct Sheet {
    pub name: String,
    pub text: String,
    pub is_hidden: bool,
    /// The mark with which its numbers were written.
    pub decimal: Decimal,
}

pub(in crate::formats) fn is_one(bytes: &[u8]) -> bool {
    bytes.starts_with(ZIP) || bytes.starts_with(COMPOUND_FILE)
}

fn unreadable(error: impl Display) -> Fault {
    Fault::new(format!("this workbook cannot be read: {error}"))
}

/// Those that have something in them.
pub(in crate::formats) fn load(
    bytes: &[u8],
    decimal: Option<Decimal>,
    notes: &mut Notes,
) -> Result<Vec<Sheet>, Fault> {
    let mut workbook = open(bytes)?;
    if let Some(unit) = unit_in_number_formats(bytes) {
        notes.warn(format!(
            "some cells show {unit:?} only by their number format, which is not read; put each column's unit in its heading"
        ));
    }
    let (mut sheets, mut room) = (Vec::new(), Room { cells: MOST_CELLS, bytes: LARGEST_FILE });
    for sheet in
        workbook.sheets_metadata().to_vec().into_iter().filter(|it| it.typ == SheetType::WorkSheet)
    {
        let mut cells = cells(&mut workbook, &sheet.name, &mut room)?;
        cells.sort_by_key(|&(place, _)| place);
        // Numbers that were typed as text settle the mark for the real ones too.
        let texts = cells.iter().filter_map(|(_, cell)| {
            if let Data::String(text) = cell { Some(text.trim()) } else { None }
        });
        let shown = texts.filter(|text| text.matches('.').count() < 2).find_map(Decimal::shown_by);
        let decimal = decimal.or(shown).unwrap_or(Decimal::Point);
        let (text, is_hidden) =
            (write(&cells, decimal, &mut room)?, sheet.visible != SheetVisible::Visible);
        sheets.extend((!text.trim().is_empty()).then_some(Sheet {
            name: sheet.name,
            text,
            is_hidden,
            decimal,
        }));
    }
    if sheets.is_empty() { Err(Fault::new("the workbook is empty")) } else { Ok(sheets) }
}

fn open(bytes: &[u8]) -> Result<Sheets<Cursor<&[u8]>>, Fault> {
    let file = Cursor::new(bytes);
    if bytes.starts_with(COMPOUND_FILE) {
        let other = |error| {
            Fault::new(format!(
                "this is no .xls workbook that can be read, and may have a password: {error}"
            ))
        };
        // The crate trusts some of this format's lengths.
        let opened =
            std::panic::catch_unwind(|| Xls::new(file)).map_err(|_| unreadable("it is damaged"))?;
        return opened.map(Sheets::Xls).map_err(other);
    }
    let parts = limits::check_archive(bytes)?;
    let has = |start: &str| parts.iter().any(|name| name.to_ascii_lowercase().starts_with(start));
    if has("xl/workbook.bin") {
        Xlsb::new(file).map(Sheets::Xlsb).map_err(unreadable)
    } else if has("xl/") {
        Xlsx::new(file).map(Sheets::Xlsx).map_err(unreadable)
    } else if has("content.xml") {
        Ods::new(file).map(Sheets::Ods).map_err(unreadable)
    } else {
        let kinds = [
            ("visio/", "a Visio drawing"),
            ("word/", "a Word document"),
            ("ppt/", "a PowerPoint deck"),
        ];
        Err(Fault::new(match kinds.into_iter().find(|(start, _)| has(start)) {
            Some((_, kind)) => format!("this is {kind}, which Shimmer does not read"),
            None => "it is a zip archive, and no workbook; unpack it first".into(),
        }))
    }
}

/// A unit that a format such as `0 "Gbps"` shows beside a number. The crate does not tell which cells have it.
fn unit_in_number_formats(bytes: &[u8]) -> Option<String> {
    let mut archive = ZipArchive::new(Cursor::new(bytes)).ok()?;
    ["xl/styles.xml", "styles.xml", "content.xml"].into_iter().find_map(|name| {
        let text = io::read_to_string(archive.by_name(name).ok()?).ok()?;
        let formats = [("formatCode=\"", '"'), ("<number:text>", '<')].into_iter().flat_map(
            |(opening, end)| text.split(opening).skip(1).filter_map(move |it| it.split(end).next()),
        );
        formats.into_iter().find_map(|format| rate_in(&format.replace('\\', "")).map(String::from))
    })
}

/// What is left of the limits.
struct Room {
    cells: u64,
    bytes: u64,
}

impl Room {
    fn spend(&mut self, cells: u64, bytes: usize) -> Result<(), Fault> {
        self.cells = self.cells.checked_sub(cells).ok_or_else(too_many_cells)?;
        self.bytes = self.bytes.checked_sub(bytes as u64).ok_or_else(too_many_cells)?;
        Ok(())
    }
}

/// A row and a column from 0, and what is there.
type Cell = ((u32, u32), Data);

/// Those that are not empty. Where it can, it streams them: two far corners would fill the memory.
fn cells(
    workbook: &mut Sheets<Cursor<&[u8]>>,
    name: &str,
    room: &mut Room,
) -> Result<Vec<Cell>, Fault> {
    let mut cells = Vec::new();
    let mut add = |place, value: Data| {
        let size = if let Data::String(text) = &value { text.len() } else { 0 };
        let is_filled = value != Data::Empty;
        cells.extend(is_filled.then_some((place, value)));
        room.spend(is_filled.into(), size)
    };
    match workbook {
        Sheets::Xlsx(workbook) => {
            let mut reader = workbook.worksheet_cells_reader(name).map_err(unreadable)?;
            while let Some(cell) = reader.next_cell().map_err(unreadable)? {
                add(cell.get_position(), cell.get_value().clone().into())?;
            }
        }
        Sheets::Xlsb(workbook) => {
            let mut reader = workbook.worksheet_cells_reader(name).map_err(unreadable)?;
            while let Some(cell) = reader.next_cell().map_err(unreadable)? {
                add(cell.get_position(), cell.get_value().clone().into())?;
            }
        }
        _ => {
            let range = workbook.worksheet_range(name).map_err(unreadable)?;
            let (top, left) = range.start().unwrap_or_default();
            for (row, column, value) in range.used_cells() {
                add(
                    (top.saturating_add(row as u32), left.saturating_add(column as u32)),
                    value.clone(),
                )?;
            }
        }
    }
    Ok(cells)
}

/// Every row gets the sheet's whole width, as in CSV that a spreadsheet saves.
fn write(cells: &[Cell], decimal: Decimal, room: &mut Room) -> Result<String, Fault> {
    let columns = || cells.iter().map(|&((_, column), _)| column);
    let (left, right) = (columns().min().unwrap_or(0), columns().max().unwrap_or(0));
    let (mut text, mut line) = (String::new(), 0);
    for row in cells.chunk_by(|(one, _), (other, _)| one.0 == other.0) {
        let skipped = row[0].0.0 - std::mem::replace(&mut line, row[0].0.0);
        room.spend(u64::from(right - left).saturating_sub(row.len() as u64), skipped as usize)?;
        text.extend(std::iter::repeat_n('\n', skipped as usize));
        let mut at = left;
        for ((_, column), value) in row {
            text.extend(std::iter::repeat_n(
                '\t',
                (column - std::mem::replace(&mut at, *column)) as usize,
            ));
            text += &written(value, decimal);
        }
        text.extend(std::iter::repeat_n('\t', (right - at) as usize));
    }
    Ok(text)
}

fn written(value: &Data, decimal: Decimal) -> String {
    match value {
        // A spreadsheet shows fifteen digits, and the rest is noise.
        Data::Float(number) => {
            let shown = format!("{number:.14e}").parse().unwrap_or(*number);
            let shown = if (1e-12..1e21).contains(&shown.abs()) || shown == 0.0 {
                shown.to_string()
            } else {
                format!("{shown:e}")
            };
            if decimal == Decimal::Comma { shown.replace('.', ",") } else { shown }
        }
        Data::String(text) if text.contains('"') => {
            format!("\"{}\"", on_one_line(text).replace('"', "\"\""))
        }
        Data::String(text) => on_one_line(text),
        // The quotes keep these from passing for comments.
        Data::Error(error) => format!("\"{error}\""),
        Data::DateTime(_) | Data::DateTimeIso(_) | Data::DurationIso(_) => "\"#DATE!\"".into(),
        other => other.to_string(),
    }
}

fn on_one_line(text: &str) -> String {
    composed(text).replace(char::is_control, " ")
}
