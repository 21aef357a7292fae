//! What `discover` has found, for people.

use std::io::{self, Write};

use super::counted;
use super::table::Table;
use crate::discovery::{Difference, LoosePort};
use crate::formats::network_writer::flow;

/// As comments below a network file, so that a user need only remove the marks.
pub(crate) fn write_candidate_sites(out: &mut dyn Write, ports: &[LoosePort]) -> io::Result<()> {
    let mut candidates = ports.iter().filter(|port| !port.is_management).peekable();
    if candidates.peek().is_some() {
        writeln!(out, "# These ports lead to none of the routers, and could be sites.\n# sites:")?;
    }
    for LoosePort { node, interface, prefixes, vrf, has_carrier, .. } in candidates {
        let mut site = serde_json::json!({
            "name": format!("{node}-{interface}"),
            "node": node,
            "interface": interface,
            "prefixes": prefixes,
        });
        if let Some(vrf) = vrf {
            site["vpn"] = vrf.strip_prefix("vrf-").unwrap_or(vrf).into();
        }
        writeln!(out, "#   - {}{}", flow(&site), if *has_carrier { "" } else { "  # no carrier" })?;
    }
    Ok(())
}

/// On one line, each with its prefixes.
pub(crate) fn ports<'a>(ports: impl Iterator<Item = &'a LoosePort>) -> String {
    let port = |port: &LoosePort| {
        let prefixes: String = port.prefixes.iter().map(|prefix| format!(" {prefix}")).collect();
        format!("{}:{}{prefixes}", port.node, port.interface.escape_debug())
    };
    ports.map(port).collect::<Vec<_>>().join(", ")
}

pub(crate) fn write_differences(
    out: &mut dyn Write,
    differences: &[Difference],
    links: usize,
) -> io::Result<()> {
    let mut table = Table::new(&["node", "interface", "the file has", "found"]);
    for Difference { node, interface, expected, seen, .. } in differences {
        table.row(&[
            node,
            &interface.escape_debug(),
            expected,
            &seen.replace(char::is_control, "?"),
        ]);
    }
    table.write(out)?;
    match differences.len() {
        0 => writeln!(out, "{} cabled as the file says", counted(links, "link")),
        count => writeln!(
            out,
            "{} from the file's {}",
            counted(count, "difference"),
            counted(links, "link")
        ),
    }
}
