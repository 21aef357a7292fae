//! One packet through each stage of each AOLS block.

use std::fmt;
use std::io::{self, Write};

use super::display;
use crate::study::aols::trace::{Pulse, Trace, Visit};

impl fmt::Display for Trace {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        display(f, |out| self.write(out))
    }
}

impl Trace {
    fn write(&self, out: &mut dyn Write) -> io::Result<()> {
        for Visit { node, from, wavelength, words, xor, pulse } in &self.hops {
            writeln!(
                out,
                "{node}, from {from} on wavelength {wavelength}, with {}",
                words.join("/")
            )?;
            writeln!(
                out,
                "  separate   {}\n  XOR        {}",
                words.first().map_or("nothing", String::as_str),
                xor.join(" ")
            )?;
            let Some(Pulse { correlator, label, generated, flip_flop, next, interface }) = pulse
            else {
                return writeln!(out, "  pulse      none: the packet is lost");
            };
            writeln!(out, "  pulse      correlator {correlator}, for label {label}")?;
            writeln!(
                out,
                "  generate   {}",
                if generated.is_empty() { "nothing".into() } else { generated.join("/") }
            )?;
            let way = next.as_ref().zip(interface.as_ref());
            let way =
                way.map_or("(deliver)".into(), |(next, interface)| format!("{next} ({interface})"));
            writeln!(out, "  flip-flop  internal wavelength {flip_flop}, to {way}")?;
        }
        Ok(())
    }
}
