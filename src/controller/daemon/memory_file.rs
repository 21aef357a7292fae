//! The reconciler's [`Memory`] on disk, for the next controller.
//!
//! It is written in the background, and nothing waits for it. A start believes the routers where the
//! two differ, and goes on without the file if that is lost.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_json::Value;
use serde_json::value::RawValue;

use crate::ReadOptions;
use crate::controller::reconciler::{Memory, Remembered};
use crate::formats::{demand_json, network_writer, parse_demand};
use crate::network::{ArcId, DemandSpec, Network, Topology};
use crate::routing::{Placement, Route, Tenure};

const VERSION: u32 = 1;

#[derive(Serialize, Deserialize)]
struct Document<Network, Demand> {
    version: u32,
    /// A network file without demands.
    network: Network,
    lsps: Vec<Lsp<Demand>>,
}

/// Arcs go by number: twice that of their link, and one more from its second endpoint.
#[derive(Serialize, Deserialize)]
struct Lsp<Demand> {
    demand: Demand,
    route: Route,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    backup: Option<Route>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    home: Option<Route>,
    #[serde(default, skip_serializing_if = "Tenure::is_empty")]
    tenure: Tenure,
}

pub(super) fn path_in(state: &Path) -> PathBuf {
    state.join("running.json")
}

pub(super) fn save(path: &Path, Memory { topology, lsps }: Memory) -> io::Result<()> {
    let lsp = |Remembered { demand, placement, home, tenure }| {
        let Placement { primary: route, backup } = placement;
        Lsp::<Value> {
            demand: demand_json(&Arc::as_ref(&demand).spec(&topology)),
            route,
            backup,
            home,
            tenure,
        }
    };
    let network = Network { topology: Arc::clone(&topology), demands: Default::default() };
    let document = Document {
        version: VERSION,
        network: network_writer::json(&network),
        lsps: lsps.into_iter().map(lsp).collect(),
    };
    let draft = path.with_extension("json-new");
    let write = || {
        let mut file = BufWriter::new(File::create(&draft)?);
        serde_json::to_writer(&mut file, &document)?;
        file.flush()?;
        file.get_ref().sync_data()?;
        fs::rename(&draft, path)
    };
    write().inspect_err(|_| _ = fs::remove_file(&draft))
}

/// There is none at a first start, or if another network had this directory.
pub(super) fn load(path: &Path, name: &str) -> Result<Option<Memory>, Box<dyn std::error::Error>> {
    #[derive(Deserialize)]
    struct Versioned {
        version: u32,
    }
    let text = match fs::read_to_string(path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
        text => text?,
    };
    let Versioned { version } = serde_json::from_str(&text)?;
    if version > VERSION {
        return Err(format!(
            "a newer Shimmer wrote it: it is version {version}, and this one knows {VERSION}"
        )
        .into());
    }
    let document: Document<&RawValue, &RawValue> = serde_json::from_str(&text)?;
    let topology = ReadOptions::default().parse(path, document.network.get())?.topology;
    let lsps = document.lsps.into_iter().filter_map(|lsp| recall(lsp, &topology)).collect();
    Ok((topology.name == name).then_some(Memory { topology, lsps }))
}

fn recall(
    Lsp { demand, route, backup, home, tenure }: Lsp<&RawValue>,
    topology: &Topology,
) -> Option<Remembered> {
    let spec = parse_demand(demand.get()).ok()?;
    // Its pin may be over a link that has left the file since it was granted.
    let demand = spec
        .clone()
        .resolve(topology)
        .or_else(|_| DemandSpec { path: None, ..spec }.resolve(topology));
    let exists = |arc: &ArcId| arc.link().index() < topology.links().len();
    let placement = Placement { primary: route, backup };
    let is_whole = placement.routes().chain(&home).flatten().all(exists);
    let tenure = tenure.renumbered(|arc| Some(arc).filter(exists));
    is_whole.then_some(Remembered { demand: Arc::new(demand.ok()?), placement, home, tenure })
}
