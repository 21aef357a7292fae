//! Sites in the commands that touch no router.

mod common;

use common::{Ran, Scratch, shimmer};
use serde_json::{Value, json};

const LINE: &str = "links: [{endpoints: [a, b]}, {endpoints: [b, c]}]\n";

fn run(network: &str, command: &str) -> Ran {
    let scratch = Scratch::new();
    let file = scratch.write("net.yaml", network);
    let (verb, rest) = command.split_once(' ').unwrap_or((command, "-q"));
    shimmer(&[verb, &file].into_iter().chain(rest.split(' ')).collect::<Vec<_>>())
}

fn vpn() -> String {
    std::fs::read_to_string(common::project("topologies/vpn.yaml")).unwrap()
}

fn column(list: &Value, key: &str) -> Value {
    list.as_array().unwrap().iter().map(|item| item[key].clone()).collect()
}

#[test]
fn pairs_that_no_demand_names_get_a_plain_lsp_within_their_vpn() {
    let sites = "sites:
- {name: r1, node: a, vpn: red, prefixes: [10.1.0.0/24]}
- {name: r2, node: a, vpn: red, prefixes: [10.2.0.0/24]}
- {name: r3, node: c, vpn: red, prefixes: [10.3.0.0/24, 10.4.0.0/24]}
- {name: m1, node: a, prefixes: 10.1.0.0/24}
- {name: m2, node: b, prefixes: 10.3.0.0/24}
- {name: alone, node: c, vpn: blue, prefixes: [10.1.0.0/24]}
demands: [{name: gold, from: r2, to: r3, bandwidth: 5, prefixes: [10.4.0.0/24]}]";
    let lsps = run(&format!("{LINE}{sites}"), "plan --json").exits(0).json()["lsps"].take();
    assert_eq!(column(&lsps, "name"), json!(["gold", "r1-r3", "r3-r1", "r3-r2", "m1-m2", "m2-m1"]));
    assert_eq!(column(&lsps, "vpn"), json!(["red", "red", "red", "red", null, null]));
    assert_eq!(column(&lsps, "bandwidth"), json!([5.0, 0.0, 0.0, 0.0, 0.0, 0.0]));
    assert_eq!(lsps[1]["prefixes"], json!(["10.3.0.0/24"]));
}

#[test]
fn the_vrf_label_is_counted_and_keeps_within_the_depth() {
    // Two VPNs each way over four links. With one label, each needs its own on every link. With
    // two they share three tunnel labels, and only the egress has one for each.
    let network = vpn().replace(", protect: true", "");
    for (options, labels, depth) in
        [("--depth 1", 16, 1), ("--depth 2", 10, 2), ("--php", 10, 2), ("--method exact", 10, 2)]
    {
        let plan = run(&network, &format!("plan --json {options}")).exits(0).json();
        let summary = &plan["summary"];
        assert_eq!(
            [&summary["labels"], &summary["lower_bound"], &summary["max_depth"]],
            [labels, labels, depth],
            "{options}"
        );
        assert_eq!(column(&plan["tables"]["rome"], "vpn"), json!(["red", "blue"]));
    }
}

#[test]
fn whatif_trace_and_graphviz_know_the_sites() {
    let failure = run(&vpn(), "whatif --fail fra --json").exits(0).json()["failures"][0].take();
    assert_eq!([&failure["switched"], &failure["rerouted"], &failure["lost"]], [1, 3, 0]);
    let trace = run(&vpn(), "trace blue-rome-blue-ams").ok();
    assert!(
        trace.contains("(deliver into blue)") && trace.contains("blue-rome > rome > mil"),
        "{trace}"
    );
    assert!(
        run(&vpn(), "export --to dot").ok().contains(r#"label="blue-ams\nVPN blue\n10.1.0.0/24""#)
    );
}

#[test]
fn sites_survive_conversion_and_a_containerlab_file() {
    let network = vpn().replace("protect: true", "protect: true, fallback: ip");
    let plan = run(&network, "plan --json").ok();
    for options in ["convert", "convert --json"] {
        assert_eq!(run(&run(&network, options).ok(), "plan --json").ok(), plan);
    }
    let sites = |text: &str| run(text, "convert --json").exits(0).json()["sites"].take();
    let again = sites(&run(&network, "convert --to clab").ok());
    for key in ["name", "node", "vpn", "prefixes"] {
        assert_eq!(column(&again, key), column(&sites(&network), key));
    }
    assert_eq!(column(&again, "interface"), json!(["eth3", "eth3", "eth4", "eth4"]));
}

#[test]
fn a_containerlab_node_is_a_host_by_its_own_label_or_an_inherited_one() {
    let lab = "name: x
topology:
  defaults: {kind: linux}
  groups: {red: {labels: {shimmer.role: host, shimmer.vpn: red}}}
  nodes:
    pe1:
    pe2:
    sw: {kind: bridge}
    h1: {group: red}
    h2: {group: red, labels: {shimmer.prefixes: '10.2.0.0/24, fd02::/64'}}
    h3: {labels: {shimmer.role: host, shimmer.vpn: red, shimmer.prefixes: 10.3.0.0/24}}
  links:
    - endpoints: [pe1:eth1, pe2:eth1]
    - {endpoints: [h1:eth1, pe1:eth2], ipv4: [10.1.0.2/24, 10.1.0.1/24], ipv6: ['fd01::2/64', '']}
    - endpoints: [pe2:eth2, sw:p1]
    - endpoints: [h2:eth1, sw:p2]
    - endpoints: [h3:eth1, sw:p3]
";
    let network = run(lab, "convert --json").exits(0).json();
    assert_eq!(network["nodes"].as_object().unwrap().len(), 2);
    assert_eq!(
        network["sites"],
        json!([
            {"name": "h1", "node": "pe1", "prefixes": ["10.1.0.0/24", "fd01::/64"], "vpn": "red", "interface": "eth2", "addresses": ["10.1.0.1/24"], "host": "clab-x-h1"},
            {"name": "h2", "node": "pe2", "prefixes": ["10.2.0.0/24", "fd02::/64", "10.3.0.0/24"], "vpn": "red", "interface": "eth2", "host": "clab-x-h2"},
        ])
    );
    run(&lab.replace("shimmer.role: host, shimmer.vpn: red}", "shimmer.role: hots}"), "plan")
        .fails(2, &["net.yaml:4", "hots"]);
    run(&lab.replace(", ipv4: [10.1.0.2/24, 10.1.0.1/24], ipv6: ['fd01::2/64', '']", ""), "plan")
        .fails(2, &["net.yaml:14", "no prefixes"]);
}

#[test]
fn a_mistake_in_a_site_is_named_with_its_line() {
    let first = "sites:\n- {name: s, node: a, vpn: red, prefixes: [10.1.0.0/24]}\n";
    let far = "- {name: t, node: c, prefixes: [10.2.0.0/24]}\n";
    for (rest, line, cause) in [
        ("- {name: s, node: c, prefixes: [10.2.0.0/24]}", 4, "already that of a node or a site"),
        ("- {name: b, node: c, prefixes: [10.2.0.0/24]}", 4, "already that of a node or a site"),
        ("- {name: t, node: d, prefixes: [10.2.0.0/24]}", 4, "unknown node"),
        ("- {name: t, node: c}", 4, "needs `prefixes`"),
        ("- {name: t, node: c, prefixes: [10.2.0.1/24]}", 4, "host bits"),
        ("- {name: t, node: c, prefixes: [224.1.0.0/16]}", 4, "no router forwards"),
        (
            "- {name: t, node: c, vpn: red, prefixes: [10.1.0.0/24]}",
            4,
            "already that of the site \"s\"",
        ),
        ("- {name: t, node: c, interface: eth1, prefixes: [10.2.0.0/24]}", 4, "one of its links"),
        ("- {name: t, node: a, interface: to-s, prefixes: [10.2.0.0/24]}", 4, "already the port"),
        ("- {name: t, node: c, vrf: red, prefixes: [10.2.0.0/24]}", 4, "vrf"),
        (&format!("{far}demands: [{{from: s, to: t}}]"), 5, "stays in one VPN"),
        (&format!("{far}demands: [{{from: s, to: c}}]"), 5, "stays in one VPN"),
        (&format!("{far}demands: [{{from: a, to: tt}}]"), 5, "unknown node or site"),
        (&format!("{far}demands: [{{from: a, to: t}}, {{from: a, to: t}}]"), 5, "already claimed"),
        (
            &format!("{far}demands: [{{from: a, to: t, fallback: maybe}}]"),
            5,
            "neither `ip` nor `none`",
        ),
    ] {
        run(&format!("{LINE}{first}{rest}"), "plan")
            .fails(2, &[&format!("net.yaml:{line}"), cause]);
    }
    let existing = format!("nodes: {{a: {{target: x}}, b: , c: }}\n{LINE}{first}");
    run(&existing, "plan").fails(2, &["net.yaml:4", "needs its `interface`"]);
}

#[test]
fn too_many_pairs_of_sites_are_refused() {
    let sites = (0..1500).map(|n| {
        format!(
            "- {{name: s{n}, node: {}, prefixes: [10.{}.{}.0/24]}}\n",
            ["a", "c"][n % 2],
            n / 256,
            n % 256
        )
    });
    run(&format!("{LINE}sites:\n{}", sites.collect::<String>()), "plan")
        .fails(2, &["at most 2000000 routes"]);
}
