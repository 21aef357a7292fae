//! `groom`, `rwa` and `simulate`, against the papers' examples and closed formulas.

mod common;

use common::{Scratch, project, run_on, shimmer};
use serde_json::{Value, json};

fn topology(name: &str) -> String {
    project(&format!("topologies/{name}.yaml"))
}

fn summary(options: &str, file: &str) -> Value {
    run_on(&format!("groom --json {options}"), file).exits(0).json()["summary"].take()
}

#[test]
fn the_example_of_4_2_3_by_every_method() {
    for method in ["best", "s2s", "exact"] {
        for (architecture, routes, switchings) in [("g", 3, 2), ("g+", 1, 0)] {
            let found = summary(
                &format!("-w 1 --capacity OC-12 --method {method} --architecture {architecture}"),
                &topology("lighttour"),
            );
            assert_eq!(
                [&found["routed"], &found["blocked"], &found["optical_routes"]],
                [3, 0, routes],
                "{method} {architecture}"
            );
            // The heuristic makes a chain of lightpaths.
            assert!(
                found["switchings"] == switchings || (method, architecture) == ("s2s", "g"),
                "{method} {architecture}"
            );
        }
    }
}

/// Two fibres join a, b and c to the rest, so no design carries more than four wavelengths' worth
/// each way between them.
#[test]
fn on_six_nodes_it_carries_95_percent_of_a_bound_and_g_plus_halves_the_switchings() {
    let scratch = Scratch::new();
    let network = run_on("generate --json --traffic oc --from", &topology("six")).exits(0).json();
    let demands = scratch.write("six.json", network.to_string());
    let mut between_halves = [[0.0f64; 2]; 2];
    for demand in network["demands"].as_array().unwrap() {
        let [from, to] = ["from", "to"].map(|end| usize::from(demand[end].as_str() > Some("c")));
        between_halves[from][to] += demand["bandwidth"].as_f64().unwrap();
    }
    let ([[west, eastward], [westward, east]], cut) = (between_halves, 4.0 * 48.0 * 51.84e6);
    let bound = west + east + eastward.min(cut) + westward.min(cut);
    let [classical, tours] = ["g", "g+"].map(|architecture| {
        summary(&format!("-w 2 --ports 5 --architecture {architecture}"), &demands)
    });
    let number = |summary: &Value, key: &str| summary[key].as_f64().unwrap();
    assert!(number(&tours, "carried") >= 0.95 * bound, "{tours}");
    assert!(
        2.0 * number(&tours, "switchings") <= number(&classical, "switchings"),
        "{tours} {classical}"
    );
}

#[test]
fn a_blocked_demand_is_listed_with_what_ran_out() {
    let scratch = Scratch::new();
    let file = scratch.write(
        "line.yaml",
        "nodes: [a, b, c, island]
links: [{endpoints: [a, b], length: 60}, {endpoints: [b, c], length: 60}]
demands: [{from: a, to: c, bandwidth: 6}, {from: a, to: c, bandwidth: 5}, {from: a, to: island}]",
    );
    for (options, resource) in [
        ("--capacity 5", "capacity"),
        ("--capacity 10 -w 1", "wavelengths"),
        ("--capacity 10 --ports 1", "ports"),
        ("--capacity 10 --ports 9,c=1", "ports"),
        ("--capacity 10 --transmitters 1", "transmitters"),
        ("--capacity 10 --max-length 100 --single-hop", "reach"),
    ] {
        let blocked =
            run_on(&format!("groom --json {options}"), &file).exits(0).json()["blocked"].take();
        assert_eq!(
            [&blocked[0]["resource"], &blocked.as_array().unwrap().last().unwrap()["resource"]],
            [resource, "fibre"],
            "{options}"
        );
    }
    assert_eq!(summary("--capacity 11 --max-length 100", &file)["switchings"], 2);
    assert_eq!(run_on("rwa --json", &file).exits(0).json()["blocked"][0]["name"], "a-island");
}

/// Three routes round a one-way triangle meet in pairs, though each link has only two.
#[test]
fn converters_save_a_wavelength_on_an_odd_cycle() {
    let scratch = Scratch::new();
    let links = [["a", "b"], ["b", "c"], ["c", "a"]]
        .map(|ends| json!({"endpoints": ends, "directed": true}));
    let demands = [["a", "c"], ["b", "a"], ["c", "b"]]
        .map(|[from, to]| json!({"from": from, "to": to, "bandwidth": 1}));
    let file = scratch.write("cycle.json", json!({"links": links, "demands": demands}).to_string());
    assert_eq!(summary("-w 2 --capacity 1 --single-hop", &file)["routed"], 2);
    assert_eq!(summary("-w 2 --capacity 1 --single-hop --conversion", &file)["routed"], 3);
    let assigned = run_on("rwa --json", &file).exits(0).json();
    assert_eq!([&assigned["wavelengths"], &assigned["lower_bound"]], [3, 2]);
}

#[test]
fn impossible_parameters_are_refused() {
    for (command, cause) in [
        ("groom --wavelengths 0", "not in 1..=1024"),
        ("groom --capacity 0", "above zero"),
        ("groom --ports 0", "no route could end"),
        ("groom --ports dd=2", "did you mean \"d\""),
        ("groom --max-length 500", "neither a `length`"),
        ("groom --effort nan", "from 0 to"),
        ("simulate -w 1 --load 0", "from 0.001 to"),
        ("simulate -w 1 --alpha 1.5", "from 0 to 1"),
        ("simulate -w 1 --size 30-20", "from 1 to 100"),
    ] {
        run_on(command, &topology("lighttour")).fails(2, &[cause]);
    }
}

#[test]
fn the_emitted_network_has_a_label_for_each_virtual_hop_and_a_block_for_each_route() {
    let scratch = Scratch::new();
    for (architecture, name) in [("g", "g.yaml"), ("g+", "tours.json")] {
        let emitted = scratch.path(name);
        let groomed = summary(
            &format!(
                "--mesh -w 3 --ports 3 --effort 0.1 --architecture {architecture} --emit {emitted}"
            ),
            &topology("nsfnet"),
        );
        let plan = run_on("plan --json --method none", &emitted).exits(0).json();
        assert_eq!(groomed["routed"], 182);
        assert_eq!(plan["summary"]["labels"], groomed["virtual_hops"]);
        assert_eq!(
            run_on("aols --json --wavelengths 3", &emitted).exits(0).json()["totals"]["blocks"],
            groomed["optical_routes"]
        );
    }
}

#[test]
fn a_mesh_fills_no_wavelength_unless_it_has_a_bandwidth() {
    let options = "groom --json --mesh -w 1 --effort 0.01";
    let idle = run_on(options, "diamond").exits(0);
    assert!(idle.err.contains("--mesh-bandwidth") && idle.json()["summary"]["blocked"] == 0);
    let loaded = run_on(&format!("{options} --mesh-bandwidth OC-48"), "diamond").exits(0);
    assert!(!loaded.err.contains("--mesh-bandwidth") && loaded.json()["summary"]["blocked"] != 0);
}

/// In Test 2 each egress takes four, so of eight requests the mean of |X - 4| is lost, where X is
/// binomial: 35/32.
#[test]
fn tests_1_and_2_of_al_rousan() {
    let blocking = |burst: usize, file: &str| {
        let ran = run_on(
            &format!(
                "simulate --json -w 4 --burst {burst} --requests 8000 --policy psls,suggested"
            ),
            file,
        );
        let runs = ran.exits(0).json()["runs"].take();
        [0, 1].map(|run| runs[run]["blocking"].as_f64().unwrap())
    };
    let [server, signalled] = blocking(4, &topology("bottleneck"));
    assert!(server == 0.0 && signalled > 0.0, "{signalled}");

    let (scratch, text) =
        (Scratch::new(), std::fs::read_to_string(topology("bottleneck")).unwrap());
    let [server, signalled] = blocking(
        8,
        &scratch.write("two.yaml", text.replace("links:", "links:\n  - endpoints: [I, K]")),
    );
    assert!(35.0 / 32.0 / 8.0 - 0.01 < server && server < signalled, "{server} {signalled}");
}

#[test]
fn a_sweep_is_the_same_on_one_thread_and_as_csv() {
    let arguments = [
        "simulate",
        &topology("nsfnet"),
        "-w",
        "4",
        "--load",
        "20,60",
        "--policy",
        "random,bca-delay",
        "--requests",
        "2000",
    ];
    let runs = shimmer(&[&arguments[..], &["--json"]].concat()).exits(0).json()["runs"].take();
    let csv = common::finish(
        std::process::Command::new(common::SHIMMER)
            .args(arguments)
            .arg("--csv")
            .env("RAYON_NUM_THREADS", "1"),
    )
    .ok();
    let blocked: Vec<u64> =
        csv.lines().skip(1).map(|row| row.split(',').nth(4).unwrap().parse().unwrap()).collect();
    assert!(
        blocked.len() == 4
            && blocked[0] < blocked[2]
            && (0..4).all(|row| runs[row]["blocked"] == blocked[row]),
        "{csv}"
    );
}

#[test]
fn an_emitted_link_has_the_fibres_from_its_insertion_point_on() {
    let scratch = common::Scratch::new();
    let file = scratch.write(
        "line.yaml",
        "links: [{endpoints: [a, b], srlg: duct}, {endpoints: [b, c]}]
demands: [{from: a, to: c, bandwidth: 1}, {from: b, to: c, bandwidth: 1}]",
    );
    let emitted = scratch.path("tours.yaml");
    common::shimmer(&[
        "groom",
        &file,
        "--architecture",
        "g+",
        "--wavelengths",
        "1",
        "--capacity",
        "2",
        "--emit",
        &emitted,
    ])
    .ok();
    for (group, lost) in [("fibre:a-b", 1), ("duct", 1), ("fibre:b-c", 2)] {
        assert_eq!(
            common::shimmer(&["whatif", &emitted, "--json", "--fail", group]).json()["failures"][0]
                ["lost"],
            lost,
            "{group}"
        );
    }
}
