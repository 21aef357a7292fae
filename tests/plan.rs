//! `plan`, `compare` and `trace`, and what they say about bad input.

mod common;

use std::process::Command;

use common::{SHIMMER, Scratch, finish, project, sh, shimmer};
use serde_json::{Value, json};

fn plan(network: &str, options: &[&str]) -> Value {
    let scratch = Scratch::new();
    shimmer(&[&["plan", &scratch.write("net.yaml", network), "--json"], options].concat())
        .exits(0)
        .json()
}

const LINKS: &str = "links:\n  - endpoints: [a, b]\n  - endpoints: [b, c]\n";

#[test]
fn each_mistake_names_its_file_line_and_cause() {
    let demands = |rest: &str| {
        format!("{LINKS}demands:\n  - {{name: d, from: a, to: c, prefixes: [10.0.0.0/8]}}\n{rest}")
    };
    let scratch = Scratch::new();
    for (text, line, cause) in [
        (String::new(), 1, "empty"),
        ("# nothing\n".into(), 1, "empty"),
        ("name: x\n".into(), 1, "empty"),
        ("- a\n".into(), 1, "expected a map"),
        (format!("{LINKS}  - endpoints: [c, d\n"), 5, "did not find expected"),
        (format!("{LINKS}version: 2\n"), 4, "reads version 1"),
        (format!("{LINKS}demand: []\n"), 4, "unknown key \"demand\"; did you mean \"demands\"?"),
        (format!("{LINKS}    capasity: 1\n"), 4, "did you mean \"capacity\"?"),
        (format!("{LINKS}    metric: 1\n    metric: 2\n"), 5, "repeated"),
        (format!("{LINKS}    capacity: -5G\n"), 4, "capacity: -5G is negative"),
        (format!("{LINKS}    metric: .nan\n"), 4, "not a finite number"),
        (format!("{LINKS}    directed: maybe\n"), 4, "neither true nor false"),
        (format!("{LINKS}  - endpoints: [c, c]\n"), 4, "to itself"),
        (format!("{LINKS}  - endpoints: [a, b, c]\n"), 4, "exactly two"),
        (format!("{LINKS}  - metric: 3\n"), 4, "needs `endpoints`"),
        (format!("{LINKS}  - endpoints: [c, \"\\e[2J\"]\n"), 4, "control character"),
        (format!("nodes: [a, b]\n{LINKS}"), 4, "unknown node \"c\""),
        (format!("nodes:\n  - a\n  - a\n{LINKS}"), 3, "repeated"),
        (format!("nodes:\n  a:\n  b:\n  a:\n{LINKS}"), 4, "repeated"),
        (demands("  - {name: d, from: a, to: b}\n"), 6, "the demand name \"d\" is repeated"),
        (demands("  - from: a\n    to: nowhere\n"), 7, "unknown node \"nowhere\""),
        (demands("  - {from: a, to: a}\n"), 6, "starts and ends"),
        (demands("  - {from: a}\n"), 6, "needs `to`"),
        (demands("  - path:\n    - a\n    - c\n"), 8, "broken"),
        (demands("  - path: [a, b, a]\n"), 6, "loops"),
        (demands("  - {path: [a, b], to: c}\n"), 6, "that end of the path"),
        (demands("  - {from: a, to: b, bandwidth: .inf}\n"), 6, "not a finite number"),
        (demands("  - {from: a, to: b, prefixes: [10.0.0.1/8]}\n"), 6, "did you mean 10.0.0.0/8?"),
        (
            demands("  - from: a\n    to: b\n    prefixes: [10.0.0.0/8]\n"),
            8,
            "already claimed at \"a\" by the demand \"d\"",
        ),
    ] {
        let file = scratch.write("net.yaml", &text);
        shimmer(&["plan", &file]).fails(2, &[&format!("{file}:{line}: "), cause]);
    }
    for (text, line, cause) in [
        ("{\"links\": [\n{\"endpoints\": [\"a\", \"b\"]},\n]}", 3, "trailing comma"),
        ("{\"links\": [\n{\"endpoints\": [\"a\", \"b\"],\n\"metric\": -1}\n]}", 3, "negative"),
        (
            "{\"nodes\": [\"a\"],\n\"links\": [\n{\"endpoints\": [\"a\", \"b\"]}]}",
            3,
            "unknown node",
        ),
        ("{\n\"link\": []}", 2, "did you mean \"links\"?"),
    ] {
        shimmer(&["plan", &scratch.write("net.json", text)])
            .fails(2, &[&format!("net.json:{line}: "), cause]);
    }
    shimmer(&["plan", "absent.yaml"]).fails(2, &["absent.yaml: cannot read it"]);
}

#[test]
fn names_are_always_text() {
    let network = "nodes: {no: , 010: , 1e3: , null: }\nlinks: [{endpoints: [no, 010]}, {endpoints: [010, 1e3]}, {endpoints: [1e3, null]}]\n\
                   demands: [{name: 0x10, from: no, to: null}]";
    let lsp = &plan(network, &[])["lsps"][0];
    assert_eq!(
        [&lsp["name"], &lsp["path"]],
        [&json!("0x10"), &json!(["no", "010", "1e3", "null"])]
    );
}

#[test]
fn json_flow_yaml_and_anchors_give_the_same_plan() {
    let expected = plan(&LINKS.replace("]\n", "]\n    metric: 2\n"), &["--mesh"]);
    for network in [
        r#"{"links": [{"endpoints": ["a", "b"], "metric": 2}, {"endpoints": ["b", "c"], "metric": 2.0}]}"#,
        "{links: [&first {endpoints: [a, b], metric: 2}, {<<: *first, endpoints: [b, c]}]}",
    ] {
        assert_eq!(plan(network, &["--mesh"]), expected);
    }
}

#[test]
fn blocked_demands_are_a_result() {
    let scratch = Scratch::new();
    let network = "links: [{endpoints: [a, b], capacity: 10G}]\ndemands: [{name: big, from: a, to: b, bandwidth: 40G}]";
    let file = scratch.write("net.yaml", network);
    let ran = shimmer(&["plan", &file, "--json"]).exits(0);
    assert_eq!(ran.json()["blocked"], json!([{"name": "big", "reason": "no path with 40G free"}]));
    assert!(ran.err.starts_with("warning: 1 demand blocked"), "{}", ran.err);
    shimmer(&["trace", &file, "big"]).fails(1, &["blocked"]);
    shimmer(&["trace", &file, "bog"]).fails(2, &["no LSP named"]);
}

#[test]
fn demands_can_come_from_another_file() {
    let scratch = Scratch::new();
    let demands = scratch.write("demands.yaml", "demands: [{from: c, to: a}, {from: c, to: a}]");
    let plan = plan(&format!("{LINKS}demands: [{{from: a, to: b}}]"), &["--demands", &demands]);
    let names: Vec<_> = plan["lsps"].as_array().unwrap().iter().map(|lsp| &lsp["name"]).collect();
    assert_eq!(names, ["c-a", "c-a.2"]);
}

#[test]
fn a_line_of_routers_matches_the_closed_formulas() {
    let n = 9;
    let links: String =
        (1..n).map(|node| format!("  - endpoints: [{}, {node}]\n", node - 1)).collect();
    let labels = |options: &[&str]| {
        plan(&format!("links:\n{links}"), &[&["--mesh"], options].concat())["summary"]["labels"]
            .clone()
    };
    let hops = n * (n * n - 1) / 3;
    assert_eq!(labels(&["--method", "none"]), hops);
    assert_eq!(labels(&["--method", "none", "--php"]), hops - n * (n - 1));
    assert_eq!(labels(&["--method", "merge", "--php"]), (n - 1) * (n - 2));
    assert_eq!(labels(&["--method", "merge"]), (n - 1) * (n - 2) + n);
    assert_eq!(labels(&["--depth", "1"]), (n - 1) * (n - 2) + n);
}

#[test]
fn the_same_input_gives_the_same_bytes_on_any_thread_count() {
    let [one, four] = ["1", "4"].map(|threads| {
        let arguments = ["plan", &project("topologies/europe.yaml"), "--mesh", "--json"];
        finish(Command::new(SHIMMER).args(arguments).env("RAYON_NUM_THREADS", threads)).ok()
    });
    assert_eq!(one, four);
}

#[test]
fn a_closed_pipe_is_no_error() {
    let ran =
        sh(&format!("'{SHIMMER}' plan '{}' --mesh | true", project("topologies/europe.yaml")));
    assert_eq!(ran.exits(0).err, "");
}

const TREE: &str = "links: [{endpoints: [a, p], capacity: 1}, {endpoints: [p, q]}, {endpoints: [q, x]}, {endpoints: [q, y]}, {endpoints: [y, z]}]
demands: [{name: tv, from: a, to: [x, y, z], bandwidth: 1}, {name: one, from: a, to: q}]";

#[test]
fn a_multicast_demand_is_cut_at_its_branch_points() {
    for (options, labels) in [
        ("none", 7),
        ("merge", 7),
        ("best", 6),
        ("exact", 6),
        ("strip", 6),
        ("best --php", 3),
        ("merge --label-space per-link", 7),
    ] {
        let plan =
            plan(TREE, &["--method"].into_iter().chain(options.split(' ')).collect::<Vec<_>>());
        let paths: Vec<_> = plan["lsps"]
            .as_array()
            .unwrap()
            .iter()
            .filter(|lsp| lsp["segment_of"] == "tv")
            .map(|lsp| &lsp["path"])
            .collect();
        assert_eq!(json!(paths), json!([["a", "p", "q"], ["q", "x"], ["q", "y"], ["y", "z"]]));
        assert_eq!(plan["summary"]["labels"], labels, "{options}");
        let forks = |node: &str| {
            plan["tables"][node]
                .as_array()
                .unwrap()
                .iter()
                .filter_map(|entry| entry.get("replicate"))
                .collect::<Vec<_>>()
        };
        assert_eq!(
            json!([forks("q"), forks("y")]),
            json!([[["tv/2", "tv/3"]], [["tv/4"]]]),
            "{options}"
        );
    }
}

#[test]
fn routers_are_spared_what_linux_cannot_forward() {
    let scratch = Scratch::new();
    for command in [&["lab", "run"][..], &["lab", "up"], &["apply"], &["serve"]] {
        shimmer(&[command, &[&scratch.write("tree.yaml", TREE)]].concat())
            .fails(2, &["\"tv\" is multicast", "cannot replicate"]);
        shimmer(
            &[command, &[&project("topologies/merge.yaml"), "--label-space", "per-link"]].concat(),
        )
        .fails(2, &["for planning only"]);
    }
    shimmer(&["plan", &project("topologies/tunnel.yaml"), "--method", "strip", "--depth", "2"])
        .fails(2, &["needs a depth of 5"]);
}

#[test]
fn a_limit_on_labels_is_honoured_or_reported() {
    let tunnel = std::fs::read_to_string(project("topologies/tunnel.yaml")).unwrap();
    let limited = |limit: u32| {
        format!(
            "nodes: {{a: , p: , q: , r: , s: {{max_labels: {limit}}}, x: , y: , z: }}\n{tunnel}"
        )
    };
    for method in ["best", "exact"] {
        assert_eq!(plan(&limited(3), &["--method", method]).get("over_limit"), None);
        assert_eq!(
            plan(&limited(2), &["--method", method])["over_limit"],
            json!([{"node": "s", "labels": 3, "max_labels": 2}])
        );
    }
}

#[test]
fn compare_measures_each_method() {
    let file = project("topologies/tunnel.yaml");
    let comparison =
        shimmer(&["compare", &file, "--json", "--method", "merge,best,strip"]).exits(0).json();
    let column = |key: &str| {
        comparison["methods"]
            .as_array()
            .unwrap()
            .iter()
            .map(|row| row[key].clone())
            .collect::<Value>()
    };
    assert_eq!(column("labels"), json!([15, 9, 9]));
    assert_eq!(column("mean_header_bytes"), json!([4.0, 6.4, 12.0]));
    assert_eq!(
        column("by_distance")[1][1],
        json!({"distance": 1, "routers": 2, "labels": 4, "unreduced": 6})
    );
    let europe =
        shimmer(&["compare", &project("topologies/europe.yaml"), "--json", "--method", "none"])
            .json();
    assert_eq!(europe["methods"][0]["peak_utilisation"], 0.9);
}

#[test]
fn a_time_limit_still_gives_a_sound_plan_and_its_bound() {
    let europe = std::fs::read_to_string(project("topologies/europe.yaml")).unwrap();
    let merged = plan(&europe, &["--mesh", "--method", "merge"])["summary"]["labels"].as_u64();
    for method in ["best", "exact"] {
        let summary =
            &plan(&europe, &["--mesh", "--method", method, "--time-limit", "0"])["summary"];
        assert!(
            [summary["lower_bound"].as_u64(), summary["labels"].as_u64(), merged].is_sorted(),
            "{summary}"
        );
    }
}

#[test]
fn glpk_finds_the_same_optimum_in_the_exported_model() {
    let scratch = Scratch::new();
    let (model, network) = (scratch.path("model.lp"), project("topologies/nsfnet.yaml"));
    let plan =
        shimmer(&["plan", &network, "--mesh", "--json", "--write-lp", &model]).exits(0).json();
    let solved = sh(&format!("glpsol --lp {model} -o {model}.txt && cat {model}.txt")).ok();
    assert!(
        solved.contains(&format!("cost = {} (MINimum)", plan["summary"]["labels"])),
        "{solved}"
    );
}

#[test]
fn pools_and_takeovers_are_checked_and_written_back() {
    let scratch = Scratch::new();
    let run = |verb: &str, pools: &str| {
        let network = format!(
            "links: [{{endpoints: [a, b]}}]\npools: {{{pools}}}\ndemands: [{{from: a, to: b, take_over: true}}]"
        );
        shimmer(&[verb, &scratch.write("net.yaml", network)])
    };
    let written = run("convert", "links: 10.7.0.0/16, probes: 10.8.0.0/16").ok();
    let plan = shimmer(&["plan", &scratch.write("again.yaml", &written), "--json"]).json();
    assert!(written.contains("10.7.0.0/16") && plan["lsps"][0]["take_over"] == true, "{written}");
    assert!(plan["lsps"][0]["probe"].as_str().unwrap().starts_with("10.8."));
    for (pools, cause) in [
        ("links: 'fd00::/64'", "not IPv4"),
        ("links: 10.0.0.0/31", "from 8 to 30"),
        ("loopbacks: 0.1.0.0/16", "0.1.0.0/16"),
        ("probes: 100.64.0.0/16", "overlaps"),
        ("link: 10.0.0.0/8", "links"),
    ] {
        run("plan", pools).fails(2, &["net.yaml:2", cause]);
    }
}
