//! Decides whether this host can run a lab, by itself or in the guest, and says what it lacks.
//!
//! This module never knows what a lab contains.

mod kernel;
mod lack;
mod privileges;
mod report;
#[cfg(test)]
mod tests;

use std::path::Path;
use std::process::Command;

pub use self::lack::Lack;
pub use self::report::Report;

use self::kernel::{FEATURES, Kernel, State};
use super::guest::tools;

/// Makes sure that this process can build a lab on the running kernel, loading modules if that is
/// all that it takes.
pub fn prepare() -> Result<(), Lack> {
    let kernel = Kernel::at(Path::new("/"));
    let mut unloaded = Vec::new();
    // What no privilege can cure comes first, so that nobody is sent to sudo in vain.
    for feature in FEATURES {
        match kernel.state(feature) {
            State::Present => {}
            state @ (State::NotLoaded | State::OutOfSight) => unloaded.push((feature, state)),
            state => return Err(kernel.lack(feature, state)),
        }
    }
    privileges::check(Path::new("/"))?;

    for (feature, state) in unloaded {
        let modprobe = tools::find("modprobe").unwrap_or_else(|| "modprobe".into());
        if let Err(error) = tools::output(Command::new(modprobe).arg(feature.module)) {
            tracing::debug!(%error, module = feature.module, "cannot load a module");
            return Err(kernel.lack(feature, state));
        }
    }
    Ok(())
}

/// Checks everything that a lab or the guest needs, and changes nothing.
pub fn examine() -> Report {
    Report::of(Path::new("/"))
}
