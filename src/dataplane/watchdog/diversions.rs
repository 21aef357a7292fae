//! The routes that a watchdog has diverted, in a file beside the router's journal.
//!
//! Without it, a watchdog that dies or stalls would leave routes that look damaged, and a controller
//! would put them back onto the failed link. A client reads the file in the watchdog's place, and
//! the next watchdog takes it over.

use std::path::PathBuf;

use super::repairs::Repairs;
use crate::dataplane::journal;

/// One of any other version counts as none.
const VERSION: u8 = 1;

#[derive(Clone, Debug)]
pub(in crate::dataplane) struct Diversions(pub PathBuf);

impl Diversions {
    pub(super) fn load(&self) -> Repairs {
        let contents = std::fs::read(&self.0).unwrap_or_default();
        contents
            .strip_prefix(&[VERSION])
            .and_then(|it| postcard::from_bytes(it).ok())
            .unwrap_or_default()
    }

    /// Nothing waits for it, so a failure costs only what the file is there for.
    pub(super) fn save(&self, repairs: &Repairs) {
        let diverted = repairs.diverted();
        let _ = match postcard::to_extend(&diverted, vec![VERSION]) {
            Ok(contents) if !diverted.is_empty() => journal::replace(&self.0, &contents),
            _ => std::fs::remove_file(&self.0),
        };
    }
}
