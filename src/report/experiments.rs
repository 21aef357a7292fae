//! The results of the published experiments.

use std::io::{self, Write};

use super::grouped;
use super::table::Table;
use crate::experiments::{Experiment, Figure, Row};

pub(crate) fn write(out: &mut dyn Write, experiments: &[Experiment]) -> io::Result<()> {
    for Experiment { name, source, inputs, tables, .. } in experiments {
        writeln!(out, "# {name} ({source})\n{inputs}\n")?;
        for table in tables {
            writeln!(out, "{}:", table.title)?;
            write_rows(out, &table.rows)?;
        }
    }
    Ok(())
}

fn write_rows(out: &mut dyn Write, rows: &[Row]) -> io::Result<()> {
    let Some(Row(first)) = rows.first() else { return Ok(()) };
    let heading = |(heading, figure): &(String, Figure)| match figure {
        Figure::Name(_) => heading.clone(),
        _ => format!(">{heading}"),
    };
    let headings: Vec<String> = first.iter().map(heading).collect();
    let mut table = Table::new(&headings.iter().map(String::as_str).collect::<Vec<_>>());
    for Row(figures) in rows {
        table.push(figures.iter().map(|&(_, figure)| text(figure)).collect());
    }
    table.write(out)
}

fn text(figure: Figure) -> String {
    match figure {
        Figure::Name(name) => name.to_owned(),
        Figure::Count(count) => grouped(count),
        Figure::Mean(mean) => format!("{mean:.1}"),
        Figure::Percent(percent) => super::gap(percent / 100.0),
    }
}
