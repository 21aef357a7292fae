//! A plan as files for `ip -batch` and `sysctl -p`: what `apply` would write to bare routers.

use std::fmt::Write;

use super::netlink::route::PROTOCOL;
use super::state::{Interface, LOOPBACK, NextHop, Table};
use super::update::Goal;
use super::wiring::{ETHERNET_MTU, kernel_name};
use super::{
    Change, Error, Key, LAB_MTU, Route, RouterState, Setting, Survey, namespace_name, safe_name,
};
use crate::labels::Purpose;
use crate::network::{NodeId, Target, Topology};
use crate::plan::Plan;

/// Each file's name and text.
pub(crate) fn batch_files(plan: Plan) -> Result<Vec<(String, String)>, Error> {
    let states = plan.topology.node_ids().map(|node| bare_router(&plan.topology, node));
    let states = states.collect::<Result<Vec<_>, _>>()?;
    let survey = Survey::new(plan, states, Purpose::Update)?;
    let topology = &*survey.plan.topology;
    let mut texts = vec![<[String; 3]>::default(); topology.nodes().len()];
    for (node, changes) in Goal::new(&survey)?.update_from(&survey.states).into_values().flatten() {
        for change in &changes {
            let (file, line) = command(change, &survey.states[node.index()]);
            let _ = writeln!(texts[node.index()][file], "{line}");
        }
    }
    let stems: Vec<String> = topology.nodes().iter().map(|node| safe_name(&node.name)).collect();
    let named = stems.iter().zip(texts).flat_map(|(stem, texts)| {
        ENDINGS.map(|ending| format!("{stem}{ending}")).into_iter().zip(texts)
    });
    let is_lab = topology.nodes().iter().all(|node| node.target == Target::Lab);
    Ok(named.chain(is_lab.then(|| ("build.sh".into(), lab_script(topology, &stems)))).collect())
}

/// `ip` takes a family for a whole batch and not for a line, so label routes need their own file.
const ENDINGS: [&str; 3] = [".sysctl", ".ip.batch", ".mpls.batch"];

/// With its links, all down and with no address, and with the strictest settings.
fn bare_router(topology: &Topology, node: NodeId) -> Result<RouterState, Error> {
    let mut names = vec!["lo".to_owned()];
    for name in topology.ports(node).iter().map(|&arc| kernel_name(topology, arc)) {
        let is_word =
            name.chars().all(|letter| letter.is_ascii_alphanumeric() || "-_.".contains(letter));
        if !is_word || name.len() >= libc::IFNAMSIZ {
            return Err(Error::Unwritable {
                router: topology.name_of(node).into(),
                interface: name,
            });
        }
        names.extend((!names.contains(&name)).then_some(name));
    }
    let filters = names.iter().map(String::as_str).chain([Setting::ALL]);
    let settings = filters.map(|name| (Setting::ReversePathFilter(name.into()), 1)).collect();
    let mtu =
        if topology.nodes()[node.index()].target == Target::Lab { LAB_MTU } else { ETHERNET_MTU };
    let interfaces = names.into_iter().zip(LOOPBACK..).map(|(name, index)| Interface {
        index,
        name,
        mtu,
        ..Interface::default()
    });
    Ok(RouterState { interfaces: interfaces.collect(), settings, ..RouterState::default() })
}

/// The position of its file in [`ENDINGS`], and its line there. Every line may be run twice.
fn command(change: &Change, state: &RouterState) -> (usize, String) {
    let device = |index: u32| state.interface(index).map_or("lo", |interface| &interface.name);
    let (key, route) = match change {
        Change::Setting { setting, to, .. } => return (0, format!("{} = {to}", setting.path())),
        Change::Link { interface, .. } => {
            return (1, format!("link set dev {} up", device(*interface)));
        }
        Change::Address { interface, address, .. } => {
            let at_once = if address.addr().is_ipv6() { " nodad" } else { "" };
            return (1, format!("address replace {address} dev {}{at_once}", device(*interface)));
        }
        Change::Route { key, to, .. } => (key, to.as_ref().and_then(Route::next_hop)),
    };
    let (file, mut line) = match key {
        Key::Label(label) => (2, format!("route replace {label}")),
        Key::Ip { table, prefix, metric } => {
            let kind = if route.is_some() { "" } else { "local " };
            let table = if *table == Table::Local { "local" } else { "main" };
            (1, format!("route replace {kind}{prefix} table {table} metric {metric}"))
        }
    };
    if let Some(NextHop { gateway, labels, source, mtu, .. }) = route {
        let [pushing, family] = if file == 2 { ["as", "inet "] } else { ["encap mpls", ""] };
        line.extend((!labels.is_empty()).then(|| format!(" {pushing} {labels}")));
        line.extend([format!(" via {family}{gateway}")]);
        line.extend(source.map(|source| format!(" src {source}")));
        line.extend(mtu.map(|mtu| format!(" mtu {mtu}")));
    }
    (
        file,
        format!(
            "{line} dev {} proto {PROTOCOL}",
            device(route.map_or(LOOPBACK, |hop| hop.interface))
        ),
    )
}

/// Makes the namespaces and links, and runs the other files in them.
fn lab_script(topology: &Topology, stems: &[String]) -> String {
    let space = |node| namespace_name(topology, node).unwrap_or_default();
    let mut script = String::from(
        "#!/bin/sh\n# Builds the lab and installs the plan. It needs root, and a kernel with MPLS.\nset -e\ncd \"$(dirname \"$0\")\"\nip -batch - <<'END'\n",
    );
    script.extend(topology.node_ids().map(|node| format!("netns add {}\n", space(node))));
    script.extend(topology.link_ids().map(|link| {
        let [near, far] = link.arcs().map(|arc| {
            format!(
                "name {} netns {} mtu {LAB_MTU}",
                kernel_name(topology, arc),
                space(topology.tail(arc))
            )
        });
        format!("link add {near} type veth peer {far}\n")
    }));
    script.push_str("END\n");
    script.extend(topology.node_ids().zip(stems).map(|(node, stem)| {
        let ([settings, routes, labels], space) = (ENDINGS.map(|ending| format!("{stem}{ending}")), space(node));
        format!("ip netns exec {space} sysctl -q -p {settings}\nip -n {space} -batch {routes}\nip -n {space} -M -batch {labels}\n")
    }));
    script
}
