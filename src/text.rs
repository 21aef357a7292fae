//! Counts in words, and text for people.

use std::{fmt, io};

/// A count with its noun: `1 LSP`, `1,332 LSPs`.
pub(crate) fn counted(count: usize, noun: &str) -> String {
    format!("{} {noun}{}", grouped(count), if count == 1 { "" } else { "s" })
}

pub(crate) fn grouped(count: usize) -> String {
    match count {
        0..1000 => count.to_string(),
        _ => format!("{},{:03}", grouped(count / 1000), count % 1000),
    }
}

/// Lets `write`, which writes whole pieces of UTF-8, stand behind a [`fmt::Display`].
pub(crate) fn display(
    formatter: &mut fmt::Formatter<'_>,
    write: impl FnOnce(&mut dyn io::Write) -> io::Result<()>,
) -> fmt::Result {
    struct Adapter<'a, 'b>(&'a mut fmt::Formatter<'b>);

    impl io::Write for Adapter<'_, '_> {
        fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
            self.0.write_str(&String::from_utf8_lossy(bytes)).map_err(io::Error::other)?;
            Ok(bytes.len())
        }

        fn flush(&mut self) -> io::Result<()> {
            Ok(())
        }
    }
    write(&mut Adapter(formatter)).map_err(|_| fmt::Error)
}
