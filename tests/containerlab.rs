//! Reading and writing containerlab's files.

mod common;

use std::process::Command;

use common::{Ran, SHIMMER, Scratch, finish, project, shimmer};
use serde_json::{Value, json};

fn convert(text: &str, options: &[&str]) -> Ran {
    let scratch = Scratch::new();
    finish(
        Command::new(SHIMMER)
            .args(["convert", &scratch.write("lab.txt", text)])
            .args(options)
            .env("SPEED", "40G"),
    )
}

fn network(text: &str) -> Value {
    convert(text, &["--json"]).exits(0).json()
}

const LAB: &str = r#"name: demo
topology:
  defaults: {kind: nokia_srlinux, group: edge}
  groups: {edge: {kind: Linux}, plain: {image: x}}
  nodes:
    no:
    p: {group: plain, env: {A: [1, 2]}}
    box: {kind: ext-container}
    srl: {kind: nokia_srlinux}
    sw1: {kind: bridge}
    sw2: {kind: ovs-bridge}
  links:
    - endpoints: ["no:eth1", "p:a:b"]
      ipv4: [10.0.0.1/30, 10.0.0.2/30]
      vars: {capacity: $SPEED, metric: [10, 20], other: {deep: 1}}
    - type: veth
      endpoints: [{node: p, interface: eth2}, {node: srl, interface: e1-1, mac: 02:00:00:00:00:01}]
      vars: {capacity_mbps: "${UNSET:-100}"}
    - {endpoints: ["no:eth2", "sw1:1"], vars: {capacity: 1G}}
    - endpoints: ["sw1:2", "sw2:1"]
    - endpoints: ["sw2:2", "box:eth1"]
    - endpoints: ["HOST:x", "p:eth3"]
    - {type: dummy, endpoint: {node: p, interface: d}}
"#;

#[test]
fn a_lab_file_is_read_with_inheritance_variables_and_bridges() {
    let ran = convert(LAB, &["--json"]).exits(0);
    let nodes = json!({"no": {"target": "clab-demo-no"}, "p": {"target": "clab-demo-p"}, "box": {"target": "box"}, "srl": {"target": "clab-demo-srl", "managed": false}});
    assert_eq!(ran.json()["nodes"], nodes);
    assert_eq!(
        ran.json()["links"],
        json!([
            {"endpoints": ["no", "p"], "capacity": 40_000_000_000u64, "metric": 10, "reverse_metric": 20, "interfaces": ["eth1", "a:b"], "addresses": ["10.0.0.1/30", "10.0.0.2/30"]},
            {"endpoints": ["p", "srl"], "capacity": 100_000_000, "metric": 1, "interfaces": ["eth2", "e1-1"]},
            {"endpoints": ["no", "box"], "capacity": 1_000_000_000, "metric": 1, "interfaces": ["eth2", "eth1"]},
        ])
    );
    assert_eq!(network(&convert(LAB, &[]).ok()), ran.json());
    ran.fails(0, &["2 bridges", "2 links with an end outside", "1 node of kind nokia_srlinux"]);
}

#[test]
fn each_prefix_mode_names_the_containers() {
    for (prefix, container) in [
        ("", "clab-demo-p"),
        ("\"\"", "p"),
        ("__lab-name", "demo-p"),
        ("x", "x-demo-p"),
        ("${UNSET:=\"\"}", "p"),
    ] {
        assert_eq!(
            network(&format!("prefix: {prefix}\n{LAB}"))["nodes"]["p"]["target"],
            container,
            "{prefix}"
        );
    }
}

#[test]
fn both_layouts_of_the_export_are_read() {
    let ends = json!({"a": {"node": "r1", "interface": "eth1", "peer": "z"}, "z": {"node": "r2", "interface": "eth7"}});
    let [old, new] = [ends.clone(), json!({"endpoints": ends})].map(|link| {
        let node = |name: &str| json!({"index": "0", "kind": "linux", "longname": format!("other-{name}"), "labels": {}});
        let links = [link, json!({"endpoints": {"a": {"node": "r1", "interface": "dummy"}}})];
        network(&json!({"name": "t", "type": "clab", "clab": {"config": {}}, "nodes": {"r1": node("r1"), "r2": node("r2")}, "links": links}).to_string())
    });
    assert_eq!(old, new);
    assert_eq!(
        [&new["nodes"]["r2"]["target"], &new["links"][0]["interfaces"]],
        [&json!("other-r2"), &json!(["eth1", "eth7"])]
    );
}

#[test]
fn mistakes_say_what_to_do() {
    for (text, line, cause) in [
        (LAB.replace("e1-1", "{{ .port }}"), 17, "topology-data.json"),
        (LAB.replace("\"no:eth2\"", "\"no:eth1\""), 19, "no:eth1 is in two links"),
        (LAB.replace("box:eth1", "bux:eth1"), 21, "unknown node \"bux\""),
        (LAB.replace("$SPEED", "$UNSET"), 15, "\"$UNSET\" is not a bandwidth"),
        ("name: x\ntopology:\n  nodes:\n    a:\n".into(), 4, "no `kind`"),
        (r#"{"name": "x", "type": "clab"}"#.into(), 1, "pass the .clab.yml"),
        ("nodes: {a: {target: 'ssh://-oProxyCommand=x'}}".into(), 1, "not a host name"),
    ] {
        convert(&text, &[]).fails(2, &[&format!("lab.txt:{line}: "), cause]);
    }
}

#[test]
fn a_written_lab_reads_back_with_the_same_routes() {
    let europe = project("topologies/europe.yaml");
    let lab = shimmer(&["convert", &europe, "--to", "clab"]).ok();
    let scratch = Scratch::new();
    let plan = |file: &str| shimmer(&["plan", file, "--demands", &europe, "--json"]).ok();
    assert_eq!(plan(&scratch.write("europe.clab.yml", lab)), plan(&europe));

    let written =
        convert("nodes: [Zürich, Zurich, host, 東京, '-$x {{y}}']", &["--to", "clab"]).ok();
    let names: Vec<_> = network(&written)["nodes"].as_object().unwrap().keys().cloned().collect();
    assert_eq!(names, ["Zurich-1", "Zurich", "host-3", "node", "x-y"]);
}

#[test]
fn the_shipped_lab_is_what_convert_writes() {
    let written = shimmer(&["convert", &project("topologies/tunnel.yaml"), "--to", "clab"]).ok();
    assert_eq!(std::fs::read_to_string(project("labs/tunnel.clab.yml")).unwrap(), written);
}
