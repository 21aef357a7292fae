//! A controller's demands.

use std::io::{self, Write};

use super::table::Table;
use crate::controller::api::{DemandStatus, StoredDemands};

pub(crate) fn write(out: &mut dyn Write, demands: &[DemandStatus]) -> io::Result<()> {
    let mut table = Table::new(&["demand", "state", ">bandwidth", ">priority", "probe", "route"]);
    for demand in demands {
        let probe = demand.probe.map_or("-".into(), |probe| probe.to_string());
        let mut route: Vec<String> = demand.path.iter().map(|path| path.join(" > ")).collect();
        route.extend(demand.standby.iter().map(|path| format!("standby {}", path.join(" > "))));
        route.extend(demand.reason.clone());
        table.row(&[
            &demand.name,
            &demand.state.name(),
            &demand.bandwidth,
            &demand.priority,
            &probe,
            &route.join("; "),
        ]);
    }
    table.write(out)
}

pub(crate) fn write_stored(out: &mut dyn Write, stored: &StoredDemands) -> io::Result<()> {
    let mut table = Table::new(&["demand", "from", "to", ">bandwidth", ">priority", "prefixes"]);
    for DemandStatus { name, from, to, bandwidth, priority, prefixes, .. } in &stored.demands {
        table.row(&[name, from, to, bandwidth, priority, &prefixes.join(" ")]);
    }
    table.write(out)?;
    for (what, names) in [("removed", &stored.removed), ("changed", &stored.changed)] {
        if !names.is_empty() {
            writeln!(out, "of the file's, {what}: {}", names.join(", "))?;
        }
    }
    writeln!(out, "{}", super::counted(stored.demands.len(), "stored demand"))
}
