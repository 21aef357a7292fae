//! Checks against public data and an independent checker, both kept outside the project.
//! `make test-shared` runs them.

mod common;

use std::process::Command;

use common::{Scratch, finish, shared, shimmer};
use serde_json::Value;

struct Case {
    name: String,
    none: u64,
    merge: u64,
    /// The optimum is at least the first, and at most the second.
    optimum: [u64; 2],
}

/// The rows of the table that comes with the cases.
fn cases() -> Vec<Case> {
    let page = std::fs::read_to_string(shared("cases/labels/README.md")).unwrap();
    let rows = page.lines().filter(|line| line.starts_with("| ")).skip(1);
    let case = |row: &str| {
        let cells: Vec<String> = row.split('|').map(|cell| cell.trim().replace(',', "")).collect();
        let optimum: Vec<u64> = cells[5].split(' ').filter_map(|word| word.parse().ok()).collect();
        let [none, merge] = [3, 4].map(|column| cells[column].parse().unwrap());
        Case {
            name: cells[1].clone(),
            none,
            merge,
            optimum: [optimum[0], optimum[optimum.len() - 1]],
        }
    };
    rows.map(case).collect()
}

/// The summary of a plan that the independent checker has accepted.
fn checked(network: &str, options: &[&str]) -> Value {
    let scratch = Scratch::new();
    let ran = shimmer(&[&["plan", network, "--json"], options].concat()).exits(0);
    let plan = scratch.write("plan.json", &ran.out);
    finish(Command::new("python3").args([&shared("tools/check_plan.py"), network, &plan])).ok();
    ran.json()["summary"].clone()
}

#[test]
#[ignore = "reads ../shared"]
fn the_label_cases_meet_their_published_counts() {
    let cases = cases();
    assert!(cases.len() >= 7);
    for Case { name, none, merge, optimum } in cases {
        let network = shared(&format!("cases/labels/{name}.json"));
        assert_eq!(checked(&network, &["--method", "none"])["labels"], none, "{name}");
        assert_eq!(checked(&network, &["--method", "merge"])["labels"], merge, "{name}");
        let best = checked(&network, &[]);
        let [labels, bound] = ["labels", "lower_bound"].map(|field| best[field].as_u64().unwrap());
        assert!(bound <= optimum[1] && optimum[0] <= labels, "{name}: {best}");
        assert!(labels * 100 <= bound * 101, "{name}: {best}");
    }
}

#[test]
#[ignore = "reads ../shared"]
fn the_checker_accepts_plans_with_php() {
    for name in ["nsfnet-mesh", "cost266-te500", "germany50-mesh"] {
        let network = shared(&format!("cases/labels/{name}.json"));
        let labels = ["best", "merge", "none"]
            .map(|method| checked(&network, &["--php", "--method", method])["labels"].as_u64());
        assert!(labels.is_sorted(), "{name}: {labels:?}");
    }
}

/// The embedded solver takes the smallest cases. HiGHS takes all whose optimum is known.
#[test]
#[ignore = "reads ../shared"]
fn exact_reproduces_the_optima_by_its_own_solver() {
    let mut solved = 0;
    for Case { name, optimum, .. } in
        cases().into_iter().filter(|case| case.optimum[0] == case.optimum[1])
    {
        let ran = shimmer(&[
            "plan",
            &shared(&format!("cases/labels/{name}.json")),
            "--method",
            "exact",
            "--json",
        ])
        .exits(0);
        assert_eq!(
            [&ran.json()["summary"]["labels"], &ran.json()["summary"]["lower_bound"]],
            optimum,
            "{name}"
        );
        solved += usize::from(!ran.err.contains("too large"));
    }
    assert!(solved >= if cfg!(feature = "highs") { 5 } else { 2 });
}

#[test]
#[ignore = "reads ../shared"]
fn the_checker_accepts_every_method_and_depth() {
    let network = shared("cases/labels/telstra-te500.json");
    let comparison = shimmer(&["compare", &network, "--json"]).exits(0).json();
    // The checker allows no entry that carries no LSP, and segment routing has those by design.
    for row in comparison["methods"].as_array().unwrap().iter().filter(|row| row["method"] != "sr")
    {
        assert_eq!(
            checked(&network, &["--method", row["method"].as_str().unwrap()])["labels"],
            row["labels"]
        );
    }
    let network = shared("cases/labels/cost266-te500.json");
    let labels =
        ["4", "3", "2", "1"].map(|depth| checked(&network, &["--depth", depth])["labels"].as_u64());
    assert!(labels.is_sorted() && labels[1] < labels[2], "{labels:?}");
}

/// The count in the warning that mentions `what`, or zero.
fn noted(warnings: &str, what: &str) -> usize {
    let line = warnings.lines().find(|line| line.contains(what));
    line.map_or(0, |line| {
        line.rsplit(": ").find_map(|part| part.split(' ').next()?.parse().ok()).unwrap()
    })
}

#[test]
#[ignore = "reads ../shared"]
fn every_sample_loads_with_everything_accounted_for() {
    let counts = std::fs::read_to_string(shared("data/COUNTS.tsv")).unwrap();
    let rows: Vec<Vec<&str>> =
        counts.lines().skip(1).map(|row| row.split('\t').collect()).collect();
    let scratch = Scratch::new();
    for row in rows.iter().filter(|row| !row[0].starts_with("clab/")) {
        let mut arguments = vec![shared(&format!("data/{}", row[0]))];
        if row[1] == "-" {
            let stem = |row: &[&str]| row[0].split('.').next().unwrap().to_owned();
            let network =
                rows.iter().find(|other| other[1] != "-" && stem(other) == stem(row)).unwrap();
            arguments.splice(0..0, [shared(&format!("data/{}", network[0])), "--demands".into()]);
        }
        let run = |command: &[&str], arguments: &[String]| {
            shimmer(
                &command
                    .iter()
                    .copied()
                    .chain(arguments.iter().map(String::as_str))
                    .collect::<Vec<_>>(),
            )
            .exits(0)
        };
        let ran = run(&["convert", "--json"], &arguments);
        let network = ran.json();
        let size = |key: &str| {
            network[key]
                .as_array()
                .map_or_else(|| network[key].as_object().unwrap().len(), Vec::len)
        };
        let links = size("links") + noted(&ran.err, "opposite arcs") + noted(&ran.err, "self-loop");
        for (stated, found) in row[1..4].iter().zip([
            size("nodes"),
            links,
            size("demands") + noted(&ran.err, "to itself"),
        ]) {
            assert!(*stated == "-" || *stated == found.to_string(), "{row:?}: {found}");
        }

        if size("demands") == 0 && size("nodes") < 120 {
            arguments.push("--mesh".into());
        }
        let converted = [scratch.write("converted.yaml", run(&["convert"], &arguments).out)];
        let plan = ["plan", "--json", "--method", "merge"];
        assert!(run(&plan, &arguments).out == run(&plan, &converted).out, "{row:?}");
    }
}

#[test]
#[ignore = "reads ../shared"]
fn joint_routing_needs_fewer_labels_than_pira_with_mptf() {
    let europe = shared("data/sndlib/native/cost266.txt");
    let results = shimmer(&["experiments", "--europe", &europe, "--json"]).exits(0).json();
    let by_capacity = &results[3]["tables"].as_array().unwrap()[..2];
    for row in by_capacity.iter().flat_map(|table| table["rows"].as_array().unwrap()) {
        let [joint, pira, cspf] =
            ["joint", "pira mptf", "cspf best"].map(|column| row[column].as_u64().unwrap());
        assert!(joint < pira && joint <= cspf, "{row}");
    }
}

#[test]
#[ignore = "reads ../shared"]
fn every_containerlab_sample_loads_and_every_written_lab_passes_the_schema() {
    const VALIDATE: &str = "import json, sys, jsonschema, yaml
schema = json.load(open(sys.argv[1]))
for name in sys.argv[2:]:
    jsonschema.validate(yaml.safe_load(open(name)), schema)";
    let (counts, scratch) =
        (std::fs::read_to_string(shared("data/COUNTS.tsv")).unwrap(), Scratch::new());
    let mut networks = vec![scratch.write(
        "-odd name.yaml",
        "links: [{endpoints: [no, '$ {{'], srlg: '{{', directed: true, metric: 0.5}]",
    )];
    networks.extend(
        [
            "zoo/gml/BtLatinAmerica.gml",
            "topohub/backbone/europe_nosc.json",
            "rocketfuel/1221/weights.intra",
        ]
        .map(|path| shared(&format!("data/{path}"))),
    );
    for row in counts
        .lines()
        .map(|row| row.split('\t').collect::<Vec<_>>())
        .filter(|row| row[0].contains(".clab."))
    {
        let file = shared(&format!("data/{}", row[0]));
        let ran = shimmer(&["convert", &file, "--json"]);
        if row[4].contains("Go template") {
            ran.fails(2, &["Go template"]);
            continue;
        }
        let nodes =
            ran.json()["nodes"].as_object().unwrap().len() + noted(&ran.err, "shared segment");
        assert_eq!(nodes.to_string(), row[1], "{row:?}");
        shimmer(&["plan", &file, "--mesh"]).ok();
        networks.push(file);
    }
    let labs = networks.iter().enumerate().map(|(number, file)| {
        scratch.write(&number.to_string(), shimmer(&["convert", file, "--to", "clab"]).ok())
    });
    finish(
        Command::new("/usr/bin/python3")
            .args(["-c", VALIDATE, &shared("data/clab/clab.schema.json")])
            .args(labs),
    )
    .ok();
}

#[test]
#[ignore = "reads ../shared"]
fn rwa_matches_the_best_known_values() {
    let table = std::fs::read_to_string(shared("data/rwa/BEST_KNOWN.tsv")).unwrap();
    for row in table.lines().skip(1).map(|row| row.split('\t').collect::<Vec<_>>()) {
        let [network, demands] = [1, 2].map(|column| shared(&format!("data/rwa/{}", row[column])));
        let found = shimmer(&["rwa", &network, "--demands", &demands, "--json"]).exits(0).json();
        assert_eq!(found["wavelengths"].to_string(), row[3], "{row:?}");
        let lightpaths = found["lightpaths"].as_array().unwrap();
        assert_eq!(
            lightpaths.len().to_string(),
            std::fs::read_to_string(demands).unwrap().split_whitespace().next().unwrap()
        );
        let mut taken = std::collections::HashSet::new();
        for lightpath in lightpaths {
            assert!(
                lightpath["path"]
                    .as_array()
                    .unwrap()
                    .windows(2)
                    .all(|link| taken.insert((link, &lightpath["wavelength"])))
            );
        }
    }
}

#[test]
#[ignore = "reads ../shared"]
fn optimised_weights_come_within_a_tenth_of_the_flow_bound() {
    for instance in ["inverseCapacity/Abilene", "unary/Nsfnet", "inverseCapacity/Geant2012"] {
        let [graph, demands] = ["graph", "0000.demands"]
            .map(|ending| shared(&format!("data/repetita/2016TopologyZooUCL_{instance}.{ending}")));
        let found = shimmer(&["weights", &graph, "--demands", &demands, "--json"]).exits(0).json();
        let [peak, bound] =
            ["peak_utilisation", "lower_bound"].map(|key| found[key].as_f64().unwrap());
        // REPETITA scales its demands so that the best flow has a peak of 0.9.
        assert!((bound - 0.9).abs() < 0.01 && peak < 1.1 * bound, "{instance}: {peak}, {bound}");
    }
}

#[test]
#[ignore = "reads ../shared"]
fn the_routing_cases_get_their_right_results() {
    let run = |command: &str, case: &str, options: &[&str]| {
        shimmer(
            &[&[command, &shared(&format!("cases/routing/{case}")), "--json"], options].concat(),
        )
        .exits(0)
        .json()
    };
    let paths = |plan: &Value| -> Vec<String> {
        let hops = |lsp: &Value| {
            lsp["path"]
                .as_array()
                .unwrap()
                .iter()
                .map(|it| it.as_str().unwrap())
                .collect::<Vec<_>>()
                .join(">")
        };
        plan["lsps"].as_array().unwrap().iter().map(hops).collect()
    };
    for (case, failures) in [
        ("dead-route-keeps-room.yaml", &["--fail", "b-c"][..]),
        ("new-backup-starves.yaml", &["--fail", "s-t", "--fail", "s - t #2"]),
    ] {
        assert_eq!(run("whatif", case, failures)["failures"][0]["lost"], 0, "{case}");
    }
    assert_eq!(paths(&run("plan", "frga-same-duct.yaml", &["--routing", "frga"]))[1], "s>x>t");
    assert_eq!(paths(&run("plan", "one-to-one-trap.yaml", &[]))[1..], ["s>a>t", "s>b>t"]);
    for (case, options) in [
        ("srlg-max-hops.yaml", &[][..]),
        ("nsfnet-ducts.json", &["--mesh", "--protection", "reserved", "--routing", "frga"]),
    ] {
        let (network, plan) = (run("convert", case, &[]), run("plan", case, options));
        let ducts = |lsp: &Value| -> Vec<Value> {
            let links = lsp["links"]
                .as_array()
                .unwrap()
                .iter()
                .map(|it| &network["links"][it.as_u64().unwrap() as usize]);
            links.flat_map(|link| link["srlg"].as_array().cloned().unwrap_or_default()).collect()
        };
        for pair in plan["lsps"].as_array().unwrap().chunks(2) {
            assert_eq!(pair[1]["backup_of"], pair[0]["name"]);
            assert!(
                ducts(&pair[0]).iter().all(|duct| !ducts(&pair[1]).contains(duct)),
                "{}",
                pair[0]
            );
        }
    }
}

#[test]
#[ignore = "reads ../shared"]
fn fast_reroute_covers_the_cost266_mesh_with_fewer_labels_than_ldp_needs_without() {
    let plan =
        shimmer(&["plan", &shared("cases/labels/cost266-mesh.json"), "--fast-reroute", "--json"])
            .exits(0)
            .json();
    let entries: usize =
        plan["tables"].as_object().unwrap().values().map(|it| it.as_array().unwrap().len()).sum();
    assert!(entries < 37 * 36, "{entries}");
    assert_eq!(plan["fast_reroute"]["bare"], serde_json::json!([]));
}

/// The peaks are as a share of the linear program's 60%, and the rest are its carried shares.
#[test]
#[ignore = "reads ../shared"]
fn balanced_routing_comes_close_to_the_linear_program() {
    let balanced = ["--routing", "balanced", "--method", "merge"];
    for (name, most) in
        [("polska", 1.05), ("janos-us", 1.01), ("germany50", 1.01), ("Geant2012", 1.01)]
    {
        let summary = checked(&shared(&format!("cases/placement/{name}-0.6.json")), &balanced);
        let [peak, bound] =
            ["peak_utilisation", "peak_lower_bound"].map(|it| summary[it].as_f64().unwrap());
        assert!(
            (0.597..0.600_001).contains(&bound) && (0.599_999..=0.6 * most).contains(&peak),
            "{name}: {summary}"
        );
    }
    for (name, split) in [("polska", 0.894), ("janos-us", 0.924)] {
        let file = shared(&format!("cases/placement/{name}-1.3.json"));
        let network: Value = serde_json::from_slice(&std::fs::read(&file).unwrap()).unwrap();
        let plan = shimmer(&[&["plan", &file, "--json"], &balanced[..]].concat()).exits(0).json();
        let total = |list: &Value| -> f64 {
            list.as_array().unwrap().iter().map(|it| it["bandwidth"].as_f64().unwrap()).sum()
        };
        let carried = total(&plan["lsps"]) / total(&network["demands"]);
        assert!(carried >= split - 0.02, "{name}: {carried}");
    }
}

#[test]
#[ignore = "reads ../shared"]
fn the_method_cases_get_their_right_results() {
    let run = |command: &str, case: &str| {
        let file = shared(&format!("cases/methods/{case}.yaml"));
        shimmer(&command.split(' ').chain([&*file, "--json"]).collect::<Vec<_>>()).exits(0).json()
    };
    let summary = |method: &str, case| {
        run(&format!("plan --label-space per-link --method {method}"), case)["summary"].take()
    };
    for method in ["lsf", "mcsf", "mptf", "dm"] {
        assert_eq!(
            ["prop2", "same-route"].map(|case| summary(method, case)["labels"].take()),
            [5, 4]
        );
    }
    assert_eq!(summary("mptf", "fig3-8")["labels"], 12);
    let [labels, unreduced] =
        ["labels", "unreduced"].map(|key| summary("dm", "aus300")[key].as_f64().unwrap());
    assert!(labels <= 0.335 * unreduced, "{labels} of {unreduced}");
    run("aols --bits 1 --routing joint", "bits");

    for case in ["groom-6", "groom-32", "groom-73"] {
        let text = std::fs::read_to_string(shared(&format!("cases/methods/{case}.yaml"))).unwrap();
        let (command, optimum) = text.lines().next().unwrap()[2..].split_once("; ").unwrap();
        let found = &run(command, case)["summary"];
        let [carried, routed, switchings] =
            ["carried", "routed", "switchings"].map(|it| found[it].as_f64().unwrap());
        assert!(
            optimum.ends_with(&format!("({carried}, {routed}, {switchings})")),
            "{case}: {found}"
        );
    }
}

#[test]
#[ignore = "reads ../shared"]
fn the_planner_proves_its_gaps_with_php_at_depth_and_for_the_largest_table() {
    let network = shared("cases/labels/germany50-mesh.json");
    for (options, found, bound, percent) in [
        (&["--php"][..], "labels", "lower_bound", 101),
        (&["--depth", "3"], "labels", "lower_bound", 110),
        (&["--objective", "max"], "max_per_table", "table_lower_bound", 110),
    ] {
        let summary = checked(&network, options);
        let [found, bound] = [found, bound].map(|key| summary[key].as_u64().unwrap());
        assert!(bound <= found && 100 * found <= percent * bound, "{options:?}: {summary}");
    }
}
