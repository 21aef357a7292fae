//! `lab cut` and `lab mend`: failures to order.

use std::path::PathBuf;

use clap::Args;

use super::failure::{Failure, Outcome, SUCCESS};
use super::input::{Reading, quietly};
use super::output::Output;
use crate::lab::{self, host};
use crate::network::{LinkId, Topology};
use crate::plan::whatif::Scenario;

/// Fail a link, a node or a risk group of a lab that is up
#[derive(Args)]
#[command(
    after_help = "Examples:\n  shimmer lab cut europe milan-rome\n  shimmer lab cut europe milan --silent"
)]
pub(super) struct Cut {
    #[command(flatten)]
    what: What,
    /// Drop every frame, and keep the carrier
    #[arg(long)]
    silent: bool,
}

impl Cut {
    pub fn run(self) -> Outcome {
        self.what.run("cut", |topology, links| lab::cut(topology, links, self.silent))
    }
}

/// Mend what `lab cut` has failed
#[derive(Args)]
#[command(after_help = "Example:\n  shimmer lab mend europe milan-rome")]
pub(super) struct Mend {
    #[command(flatten)]
    what: What,
    /// Do nothing; it is taken so that `cut` can be turned into `mend`
    #[arg(long, hide = true)]
    silent: bool,
}

impl Mend {
    pub fn run(self) -> Outcome {
        self.what.run("mended", lab::mend)
    }
}

#[derive(Args)]
struct What {
    /// Read the network from this file in any known format, or take a name from `shimmer examples`
    file: PathBuf,
    /// Name links, nodes or risk groups, as `shimmer whatif` names them
    #[arg(required = true, value_name = "WHAT")]
    names: Vec<String>,
    #[command(flatten)]
    reading: Reading,
    #[command(flatten)]
    output: Output,
}

impl What {
    fn run(
        &self,
        done: &str,
        act: impl FnOnce(&Topology, &[LinkId]) -> Result<(), lab::Error>,
    ) -> Outcome {
        let topology = quietly(|| self.reading.read(&self.file, None))?.topology;
        let links = Scenario::named(&topology, &self.names).map_err(Failure::input)?.links;
        host::prepare()?;
        act(&topology, &links)?;
        let names: Vec<String> = links.iter().map(|&link| topology.link_name(link)).collect();
        let count = crate::report::counted(names.len(), "link");
        self.output.emit(
            || serde_json::json!({ "links": names }),
            |out| writeln!(out, "{done} {count}: {}", names.join(", ")),
        )?;
        Ok(SUCCESS)
    }
}
