//! `serve`, and the commands that talk to it.

mod demand;
mod operate;
mod serve;

use std::path::PathBuf;

use clap::Args;

use super::failure::Failure;
use super::machine::is_in_guest;
use super::output::Output;
use crate::controller::client::{self, Client};
pub(super) use demand::DemandCommand;
pub(super) use operate::{
    DrainCommand, EventsCommand, OptimiseCommand, ReloadCommand, StatusCommand,
};
pub(super) use serve::ServeCommand;

/// A guest cannot write to the host's /var, and its routers end with it anyway.
fn usual_state() -> PathBuf {
    if is_in_guest() { "/run/shimmer-state" } else { "/var/lib/shimmer" }.into()
}

#[derive(Args)]
pub(super) struct Session {
    /// Talk to the controller that has this state directory, if more than one runs
    #[arg(long, value_name = "DIR", env = "SHIMMER_STATE")]
    state: Option<PathBuf>,
    #[command(flatten)]
    output: Output,
}

impl Session {
    fn find(&self) -> Result<Client, client::Error> {
        self.state.as_deref().map_or_else(Client::only, |state| Ok(Client::of_state(state)))
    }

    fn client(&self) -> Result<Client, Failure> {
        Ok(self.find()?)
    }
}
