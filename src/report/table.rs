//! Columns that line up on a terminal, whatever script the names are in.

use std::io::{self, Write};

use unicode_width::UnicodeWidthStr;

pub(super) struct Table {
    right_aligned: Vec<bool>,
    rows: Vec<Vec<String>>,
}

impl Table {
    /// A heading that starts with `>` makes a column of numbers, aligned on the right.
    pub fn new(headings: &[&str]) -> Self {
        let right_aligned = headings.iter().map(|heading| heading.starts_with('>')).collect();
        let headings =
            headings.iter().map(|heading| heading.trim_start_matches('>').to_uppercase());
        Self { right_aligned, rows: vec![headings.collect()] }
    }

    pub fn row(&mut self, cells: &[&dyn ToString]) {
        self.push(cells.iter().map(|cell| cell.to_string()).collect());
    }

    pub fn push(&mut self, mut cells: Vec<String>) {
        cells.resize(self.right_aligned.len(), String::new());
        self.rows.push(cells);
    }

    pub fn without_empty_columns(mut self) -> Self {
        for column in (0..self.right_aligned.len()).rev() {
            if self.rows[1..].iter().all(|row| row[column].is_empty()) {
                self.right_aligned.remove(column);
                self.rows.iter_mut().for_each(|row| _ = row.remove(column));
            }
        }
        self
    }

    /// Writes the table and a blank line, or nothing if it has no rows.
    pub fn write(&self, out: &mut dyn Write) -> io::Result<()> {
        if self.rows.len() == 1 {
            return Ok(());
        }
        let widest =
            |column: usize| self.rows.iter().map(|row| row[column].width()).max().unwrap_or(0);
        let widths: Vec<usize> = (0..self.right_aligned.len()).map(widest).collect();
        let mut line = String::new();
        for row in &self.rows {
            line.clear();
            for ((cell, width), &is_right) in row.iter().zip(&widths).zip(&self.right_aligned) {
                let padding = " ".repeat(width - cell.width());
                line.extend(
                    if is_right { [&padding, cell, "  "] } else { [cell, &padding, "  "] }
                        .map(|part: &str| part),
                );
            }
            writeln!(out, "{}", line.trim_end())?;
        }
        writeln!(out)
    }
}
