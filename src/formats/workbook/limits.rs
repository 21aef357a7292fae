//! What a workbook may grow to. It is checked before the workbook is opened.

use std::io::{self, Cursor, Read};

use zip::ZipArchive;

use crate::formats::xml::{self, Element};
use crate::formats::{Fault, LARGEST_FILE};

const LARGEST_UNPACKED: u64 = 2 * LARGEST_FILE;
const MOST_PARTS: usize = 10_000;
/// Of all of a workbook's sheets together, each from its first cell to its last.
pub(super) const MOST_CELLS: u64 = 20_000_000;

/// Unpacks the archive into nothing, since the sizes that it states may be false. Returns the names of its parts.
pub(super) fn check_archive(bytes: &[u8]) -> Result<Vec<String>, Fault> {
    let damaged = |error: &dyn std::fmt::Display| {
        Fault::new(format!("this zip archive or workbook is damaged: {error}"))
    };
    let mut archive = ZipArchive::new(Cursor::new(bytes)).map_err(|error| damaged(&error))?;
    let too_large = || {
        Fault::new(format!(
            "unpacked, it is over the limit of {} MiB or {MOST_PARTS} parts",
            LARGEST_UNPACKED >> 20
        ))
    };
    if archive.len() > MOST_PARTS {
        return Err(too_large());
    }
    let (mut room, mut names) = (LARGEST_UNPACKED, Vec::new());
    for position in 0..archive.len() {
        let part = archive.by_index(position).map_err(|error| damaged(&error))?;
        let name = String::from_utf8_lossy(part.name_raw()).into_owned();
        room.checked_sub(part.size()).ok_or_else(too_large)?;
        let (mut part, mut content) = (part.take(room + 1), Vec::new());
        let size = match name == "content.xml" {
            true => io::copy(&mut part, &mut content),
            false => io::copy(&mut part, &mut io::sink()),
        };
        room = room.checked_sub(size.map_err(|error| damaged(&error))?).ok_or_else(too_large)?;
        if !content.is_empty() {
            check_repeats(&String::from_utf8_lossy(&content))?;
        }
        names.push(name);
    }
    Ok(names)
}

pub(super) fn too_many_cells() -> Fault {
    Fault::new(format!(
        "its sheets are over the limit of {MOST_CELLS} cells or {} MiB",
        LARGEST_FILE >> 20
    ))
}

/// OpenDocument repeats a row, a cell or a space any number of times at no cost in size.
fn check_repeats(content: &str) -> Result<(), Fault> {
    let document = xml::parse(content)
        .map_err(|fault| Fault::new(format!("in its content.xml: {}", fault.cause)))?;
    let repeats = |element: Element, name| {
        element.attribute(name).and_then(|it| it.parse::<f64>().ok()).unwrap_or(1.0).max(1.0)
    };
    let (mut cells, mut bytes) = (0.0, 0.0);
    for table in Element(document.root_element()).descendants().filter(|it| it.is("table")) {
        let (mut bottom, mut extent) = (0.0, [0.0f64; 2]);
        for row in table.descendants().filter(|it| it.is("table-row")) {
            let (rows, mut right) = (repeats(row, "number-rows-repeated"), 0.0);
            bottom += rows;
            for cell in row.elements() {
                let columns = repeats(cell, "number-columns-repeated");
                right += columns;
                if cell
                    .attribute("value-type")
                    .or(cell.attribute("value"))
                    .or(cell.attribute("formula"))
                    .is_some()
                {
                    let spaces: f64 =
                        cell.descendants().filter(|it| it.is("s")).map(|it| repeats(it, "c")).sum();
                    bytes += rows * columns * (spaces + cell.at().len().saturating_sub(200) as f64);
                    extent = [bottom, extent[1].max(right)];
                }
            }
        }
        cells += extent[0] * extent[1];
    }
    if cells > MOST_CELLS as f64 || bytes > LARGEST_FILE as f64 {
        Err(too_many_cells())
    } else {
        Ok(())
    }
}
