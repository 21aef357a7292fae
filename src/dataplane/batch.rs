//! A plan as files for `ip -batch` and `sysctl -p`: what `apply` would write to bare routers.

use std::fmt::Write;

use super::device::{DELIVERY_MAC, Delivery, Device, GROUP, Vrf, WIDEST_MTU};
use super::state::NextHop;
use super::update::Goal;
use super::wiring::kernel_name;
use super::{
    Change, ETHERNET_MTU, Error, Interface, Key, LAB_MTU, LOOPBACK, PROTOCOL, Route, RouterState,
    Rule, Setting, Survey, host_namespace_name, namespace_name, safe_name,
};
use crate::labels::Purpose;
use crate::network::{Family, HOST_PORT, LabSite, NodeId, Site, Topology};
use crate::plan::Plan;

/// The files of one router. `ip` takes a family for a whole batch and not for a line, so label
/// routes need their own, and so do IPv6 rules.
#[derive(Clone, Copy, PartialEq)]
enum File {
    Sysctl,
    Ip,
    Mpls,
    Ipv6,
}

const ENDINGS: [&str; 4] = [".sysctl", ".ip.batch", ".mpls.batch", ".ip6.batch"];

/// Each file's name and text.
pub(crate) fn batch_files(plan: Plan) -> Result<Vec<(String, String)>, Error> {
    let states = plan.topology.node_ids().map(|node| bare_router(&plan.topology, node));
    let states = states.collect::<Result<Vec<_>, _>>()?;
    let survey = Survey::new(plan, states, Purpose::Update)?;
    let topology = &*survey.plan.topology;
    let (mut texts, mut states) =
        (vec![<[String; 4]>::default(); topology.nodes().len()], survey.states.clone());
    for (node, changes) in
        Goal::new(&survey, false)?.update_from(&survey.states).into_values().flatten()
    {
        let state = &mut states[node.index()];
        for change in &changes {
            for (file, line) in commands(change, state) {
                let _ = writeln!(texts[node.index()][file as usize], "{line}");
            }
            change.apply_to(state);
        }
    }
    let stems: Vec<String> = topology.nodes().iter().map(|node| safe_name(&node.name)).collect();
    let is_lab = topology.node_ids().all(|node| topology.is_lab(node));
    let script = is_lab.then(|| ("build.sh".into(), lab_script(topology, &stems, &texts)));
    let named = stems.iter().zip(texts).flat_map(|(stem, texts)| {
        let count = if texts[File::Ipv6 as usize].is_empty() { 3 } else { 4 };
        ENDINGS.map(|ending| format!("{stem}{ending}")).into_iter().zip(texts).take(count)
    });
    Ok(named.chain(script).collect())
}

/// With its links, all down and with no address, with its ports, and with the strictest settings.
fn bare_router(topology: &Topology, node: NodeId) -> Result<RouterState, Error> {
    let mut names = vec!["lo".to_owned()];
    let ports: Vec<String> = topology.sites.at(node).map(|(_, site)| site.port()).collect();
    for name in
        topology.ports(node).iter().map(|&arc| kernel_name(topology, arc)).chain(ports.clone())
    {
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
    let settings = filters.map(|name| (Setting::ReversePathFilter(name.into()), 1));
    let settings = settings.chain(ports.iter().map(|port| (Setting::MplsInput(port.clone()), 1)));
    let settings = settings.chain([(Setting::Ipv6Forwarding, 0)]).collect();
    let mtu = if topology.is_lab(node) { LAB_MTU } else { ETHERNET_MTU };
    let interfaces = names.into_iter().zip(LOOPBACK..).map(|(name, index)| Interface {
        index,
        is_up: topology.is_lab(node) && ports.contains(&name),
        name,
        mtu,
        ..Interface::default()
    });
    Ok(RouterState {
        interfaces: interfaces.collect(),
        settings,
        rules: Rule::defaults(),
        ..RouterState::default()
    })
}

/// The lines that make `change`, each with its file.
fn commands(change: &Change, state: &RouterState) -> Vec<(File, String)> {
    let name = |index: &u32| state.name_of(*index);
    let rules = |family| if family == Family::Ipv4 { File::Ip } else { File::Ipv6 };
    let line = match change {
        Change::Setting { setting, to, .. } => {
            let is_new = setting
                .interface()
                .and_then(|name| state.named(name))
                .is_some_and(Interface::is_ours);
            let line = (File::Sysctl, format!("{} = {to}", setting.path()));
            return Vec::from_iter((!is_new).then_some(line));
        }
        Change::Link { interface, .. } => {
            (File::Ip, format!("link set dev {} up", name(interface)))
        }
        Change::Address { interface, address, .. } => {
            let at_once = if address.addr().is_ipv6() { " nodad" } else { "" };
            (File::Ip, format!("address replace {address} dev {}{at_once}", name(interface)))
        }
        Change::Device { device: device @ Device::Vrf(_), .. } => {
            (File::Ip, device_command(device))
        }
        Change::Device { device, .. } => {
            // The sysctls are set first and `ip` can set none, so a new device has to inherit its own.
            let default = || Setting::DEFAULT.to_owned();
            let inherited =
                [(Setting::Forwarding(default()), 1), (Setting::ReversePathFilter(default()), 0)];
            let lines =
                inherited.map(|(setting, to)| (File::Sysctl, format!("{} = {to}", setting.path())));
            return lines.into_iter().chain([(File::Ip, device_command(device))]).collect();
        }
        Change::Master { interface, to, .. } => {
            let (port, vrf) = (name(interface), name(&to.unwrap_or(LOOPBACK)));
            let keep =
                (File::Sysctl, format!("{} = 1", Setting::KeepIpv6Addresses(port.into()).path()));
            let keep = state.interface(*interface).is_some_and(|it| !it.is_ours()).then_some(keep);
            return keep
                .into_iter()
                .chain([(File::Ip, format!("link set dev {port} master {vrf}"))])
                .collect();
        }
        Change::Rule { rule, .. } => {
            (rules(rule.family), format!("rule add {rule} protocol {PROTOCOL}"))
        }
        Change::Requeue(rule) => {
            return ["add", "delete"]
                .map(|verb| (rules(rule.family), format!("rule {verb} {rule}")))
                .into();
        }
        Change::Route { key, to, .. } => {
            return to.iter().map(|route| route_command(*key, route, state)).collect();
        }
    };
    vec![line]
}

fn device_command(device: &Device) -> String {
    match device {
        Device::Vrf(Vrf { device, table }) => {
            format!("link add name {} group {GROUP} type vrf table {table}", device.name)
        }
        Device::Delivery(Delivery { pop, arrival }) => {
            let mac = DELIVERY_MAC.map(|byte| format!("{byte:02x}")).join(":");
            let [pop, arrival] = [pop, arrival].map(|end| {
                format!("name {} group {GROUP} address {mac} mtu {WIDEST_MTU} arp off", end.name)
            });
            format!("link add {pop} type veth peer {arrival}")
        }
    }
}

fn route_command(key: Key, route: &Route, state: &RouterState) -> (File, String) {
    let (kind, device) = match route {
        Route::Forward(hop) => ("", Some(hop.interface)),
        Route::Deliver(device) => ("", Some(*device)),
        Route::Unreachable => ("unreachable ", None),
        Route::Blackhole => ("blackhole ", None),
        _ => ("local ", Some(LOOPBACK)),
    };
    let (file, mut line) = match key {
        Key::Label(label) => (File::Mpls, format!("route replace {label}")),
        Key::Nexthop(_) | Key::Repair(_) => {
            unreachable!("a bare router has neither nexthop groups nor a watchdog")
        }
        Key::Ip { table, prefix, metric } => {
            (File::Ip, format!("route replace {kind}{prefix} table {table} metric {metric}"))
        }
    };
    if let Some(NextHop { gateway, labels, source, mtu, .. }) = route.next_hop() {
        let [pushing, family] =
            if file == File::Mpls { ["as", "inet "] } else { ["encap mpls", ""] };
        line.extend((!labels.is_empty()).then(|| format!(" {pushing} {labels}")));
        line.extend([format!(" via {family}{gateway}")]);
        line.extend(source.map(|source| format!(" src {source}")));
        line.extend(mtu.map(|mtu| format!(" mtu {mtu}")));
    }
    line.extend(device.map(|device| format!(" dev {}", state.name_of(device))));
    (file, format!("{line} proto {PROTOCOL}"))
}

/// Makes the namespaces, links and hosts, and runs the other files in them.
fn lab_script(topology: &Topology, stems: &[String], texts: &[[String; 4]]) -> String {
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
    script.extend(topology.sites.iter().map(|(_, site)| host_script(topology, site)));
    for ((node, stem), texts) in topology.node_ids().zip(stems).zip(texts) {
        let ([settings, routes, labels, rules], space) =
            (ENDINGS.map(|ending| format!("{stem}{ending}")), space(node));
        let sysctl = format!("ip netns exec {space} sysctl -q -p {settings}\n");
        let _ = write!(
            script,
            "{sysctl}ip -n {space} -batch {routes}\nip -n {space} -M -batch {labels}\n"
        );
        if !texts[File::Ipv6 as usize].is_empty() {
            let _ = writeln!(script, "ip -n {space} -6 -batch {rules}");
        }
    }
    script
}

fn host_script(topology: &Topology, site: &Site) -> String {
    let [router, host] = [namespace_name(topology, site.node), host_namespace_name(topology, site)]
        .map(Option::unwrap_or_default);
    let (port, lab) = (site.port(), LabSite::of(site));
    let mut script = format!(
        "ip netns add {host}\nip -n {host} link add name {HOST_PORT} type veth peer name {port} netns {router}\nip -n {router} link set dev {port} up\nip -n {host} -batch - <<'END'\nlink set dev lo up\nlink set dev {HOST_PORT} up\n"
    );
    for address in &lab.host {
        let at_once = if address.addr().is_ipv6() { " nodad" } else { "" };
        let _ = writeln!(script, "address add {address} dev {HOST_PORT} noprefixroute{at_once}");
    }
    for &[gateway, _] in &lab.neighbours {
        let source =
            lab.source_by(gateway).map(|source| format!(" src {source}")).unwrap_or_default();
        let _ = writeln!(script, "route add default via {gateway} dev {HOST_PORT} onlink{source}");
    }
    script + "END\n"
}
