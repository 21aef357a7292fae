//! A program in CPLEX's LP format, which nearly every solver reads.

use std::io::{self, Write};

use super::{Program, Sense, Variable};

/// Some readers limit the length of a line.
const TERMS_PER_LINE: usize = 12;

impl Program {
    pub fn write_lp(&self, out: &mut dyn Write) -> io::Result<()> {
        let columns = || self.columns.iter().enumerate();
        write!(out, "Minimize\n cost:")?;
        write_sum(
            out,
            columns()
                .map(|(index, column)| (Variable(index), column.cost))
                .filter(|&(_, cost)| cost != 0.0),
        )?;
        writeln!(out, "\nSubject To")?;
        for (index, row) in self.rows.iter().enumerate() {
            write!(out, " c{index}:")?;
            write_sum(out, row.terms.iter().copied())?;
            let sense = match row.sense {
                Sense::AtMost => "<=",
                Sense::Exactly => "=",
                Sense::AtLeast => ">=",
            };
            writeln!(out, " {sense} {}", row.bound)?;
        }
        writeln!(out, "Bounds")?;
        for (index, column) in columns().filter(|(_, column)| column.most.is_finite()) {
            writeln!(out, " 0 <= x{index} <= {}", column.most)?;
        }
        writeln!(out, "Generals")?;
        for (index, _) in columns().filter(|(_, column)| column.is_integer) {
            writeln!(out, " x{index}")?;
        }
        writeln!(out, "End")
    }
}

fn write_sum(out: &mut dyn Write, terms: impl Iterator<Item = (Variable, f64)>) -> io::Result<()> {
    for (position, (Variable(index), factor)) in terms.enumerate() {
        let wrap = if position > 0 && position % TERMS_PER_LINE == 0 { "\n  " } else { "" };
        write!(out, "{wrap} {} {} x{index}", if factor < 0.0 { '-' } else { '+' }, factor.abs())?;
    }
    Ok(())
}
