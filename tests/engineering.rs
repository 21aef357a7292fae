//! Traffic engineering from the command line: `--routing`, `whatif`, `weights` and `simulate`.

mod common;

use common::{Scratch, project, run_on};
use serde_json::{Value, json};

const ROUTINGS: &str = "cspf,residual,wsp,mira,lioa,hybrid,lcs,slc,ltc,frga,pira";

fn json(command: &str, file: &str) -> Value {
    run_on(&format!("{command} --json"), file).exits(0).json()
}

fn topology(name: &str) -> String {
    project(&format!("topologies/{name}.yaml"))
}

fn each<'a>(list: &'a Value, key: &'a str) -> Vec<&'a Value> {
    list.as_array().unwrap().iter().map(|item| &item[key]).collect()
}

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap()
}

const TRIANGLE: &str = "links:
  - {endpoints: [a, b], capacity: 10, colours: satellite, availability: 99%, srlg: duct}
  - {endpoints: [a, c], capacity: 10, colours: [fibre, leased], availability: 0.999, srlg: duct}
  - {endpoints: [c, b], capacity: 10, colours: fibre, availability: 0.998}
";

#[test]
fn colours_and_availability_hold_under_every_routing() {
    let scratch = Scratch::new();
    let demands = "demands:
  - {from: a, to: b, include: fibre}
  - {from: a, to: b, exclude: [satellite]}
  - {from: a, to: b, min_availability: 99.5%}
  - {from: a, to: b, include: fibre, exclude: leased}
  - {path: [a, b], include: fibre}
  - {from: a, to: b, include: fibre, max_hops: 1}";
    let file = scratch.write("colours.yaml", format!("{TRIANGLE}{demands}"));
    let converted = scratch.write("converted.yaml", run_on("convert", &file).ok());
    assert_eq!(json("convert", &converted), json("convert", &file));
    for routing in ROUTINGS.split(',').chain(["joint"]) {
        let plan = json(&format!("plan --routing {routing}"), &file);
        assert_eq!(each(&plan["lsps"], "path"), [&json!(["a", "c", "b"]); 3], "{routing}");
        let reasons = each(&plan["blocked"], "reason");
        for (reason, part) in reasons.iter().zip(["admit", "bar its pinned path", "1 hop "]) {
            assert!(reason.as_str().unwrap().contains(part), "{routing}: {reason}");
        }
    }
}

#[test]
fn bad_constraints_are_refused_with_their_line() {
    let scratch = Scratch::new();
    for (line, cause) in [
        ("  - {endpoints: [a, d], availability: 99.9}", "not a share"),
        ("  - {endpoints: [a, d], colors: red}", "colours"),
        ("demands: [{from: a, to: b, include: red, exclude: red}]", "both included and excluded"),
        ("demands: [{from: a, to: b, protect: 2+1}]", "1:1 or 1+1"),
    ] {
        run_on("plan", &scratch.write("bad.yaml", format!("{TRIANGLE}{line}")))
            .fails(2, &["bad.yaml:5", cause]);
    }
    let file = scratch.write("good.yaml", TRIANGLE);
    run_on("plan --mesh --routing lioa --alpha 1.5", &file).fails(2, &["from 0 to 1"]);
    run_on("plan --mesh --alpha 1", &file).fails(0, &["--alpha has no effect"]);
    run_on("apply --mesh --protection 1+1", &file).fails(2, &["cannot duplicate"]);
    run_on("whatif --mesh --fail a-d", &file).fails(2, &["no link, node or srlg"]);
    run_on("weights --mesh", &file).fails(2, &["no demand with a bandwidth"]);
    run_on("weights --link-capacity 0", &topology("europe")).fails(2, &["a capacity of 0"]);
    run_on("simulate --routing lioa --wavelengths 4", &file).fails(2, &["choose one kind"]);
}

#[test]
fn an_lsp_has_the_availability_of_its_links_in_series_and_its_backup_in_parallel() {
    let scratch = Scratch::new();
    let demands =
        "demands: [{from: a, to: b, bandwidth: 2}, {from: a, to: b, bandwidth: 2, protect: '1:1'}]";
    let long = 0.999 * 0.998;
    let apart = 1.0 - 0.01 * (1.0 - long);
    // The duct is in series with both, and accounts for all failures of its better link.
    let in_a_duct = 0.999 * (1.0 - (1.0 - 0.99 / 0.999) * (1.0 - 0.998));
    for (links, pair) in
        [(TRIANGLE.replace(", srlg: duct", ""), apart), (TRIANGLE.into(), in_a_duct)]
    {
        let plan = json("plan", &scratch.write("up.yaml", format!("{links}{demands}")));
        for (found, expected) in
            each(&plan["lsps"], "availability").into_iter().zip([0.99, pair, long])
        {
            assert!((number(found) - expected).abs() < 1e-12);
        }
        assert_eq!(each(&plan["lsps"], "bandwidth"), [2.0, 2.0, 0.0]);
    }
}

#[test]
fn the_first_signalled_starves_the_important_tunnel_unless_priority_decides() {
    let fates = |order: &str| {
        let found = json(&format!("whatif --fail 9-7 --recovery {order}"), &topology("race"));
        let lsps = found["failures"][0]["lsps"].as_array().unwrap().clone();
        lsps.iter().map(|lsp| json!([lsp["name"], lsp["path"]])).collect::<Value>()
    };
    let plan = json("plan", &topology("race"));
    assert_eq!(
        json!(each(&plan["lsps"], "path")),
        json!([["1", "3", "7", "9"], ["1", "2", "6", "7", "9"]])
    );
    let detour = ["1", "4", "5", "8", "9"];
    assert_eq!(fates("fsfr"), json!([["ordinary", detour], ["important", null]]));
    assert_eq!(fates("hpfr"), json!([["important", detour], ["ordinary", null]]));
}

#[test]
fn marking_spares_the_mpls_layer_its_hold_off() {
    let scratch = Scratch::new();
    let demands =
        "demands: [{name: twin, from: a, to: b, protect: 1+1}, {name: plain, from: a, to: b}]";
    let file = scratch.write("marks.yaml", format!("{TRIANGLE}{demands}"));
    let [marked, unmarked] = ["", "--no-marking"].map(|flag| {
        json(&format!("whatif --fail a-b --hold-off 2s {flag}"), &file)["failures"][0]["lsps"]
            .clone()
    });
    assert_eq!(each(&marked, "layer"), ["optical", "mpls"]);
    let delay = |lsp: usize| {
        number(&unmarked[lsp]["outage_seconds"]) - number(&marked[lsp]["outage_seconds"])
    };
    assert!(delay(0) == 0.0 && (delay(1) - 2.0).abs() < 1e-9);
}

#[test]
fn whatif_lists_links_nodes_and_groups_worst_first_or_the_probable_states() {
    let scratch = Scratch::new();
    let demands =
        "demands: [{from: a, to: b, bandwidth: 4}, {from: a, to: c, bandwidth: 3, protect: true}]";
    let file = scratch.write("cuts.yaml", format!("{TRIANGLE}{demands}"));
    let failures = json("whatif", &file)["failures"].clone();
    let row = |each: &Value| {
        json!(["name", "lost", "switched", "rerouted", "peak_utilisation"].map(|key| &each[key]))
    };
    assert_eq!(
        failures.as_array().unwrap().iter().map(row).collect::<Value>(),
        json!([
            ["a", 2, 0, 0, 0.0],
            ["duct", 2, 0, 0, 0.0],
            ["b", 1, 0, 0, 0.3],
            ["c", 1, 0, 0, 0.4],
            ["a - b", 0, 0, 1, 0.7],
            ["a - c", 0, 1, 0, 0.7],
            ["c - b", 0, 0, 0, 0.4]
        ])
    );
    let probable = json("whatif --probable --coverage 0.9999", &file);
    assert_eq!(each(&probable["failures"], "name"), ["a - b", "a - c", "nothing", "c - b"]);
    assert!((0.9999..1.0).contains(&number(&probable["coverage"])));
}

#[test]
fn replanned_labels_are_those_of_a_plan_without_the_link() {
    let (scratch, mut network) = (Scratch::new(), json("convert", &topology("nsfnet")));
    let [online, afresh] = ["", "--replan"].map(|flag| {
        json(
            &format!("whatif --mesh --method merge --fail seattle-paloalto {flag}"),
            &topology("nsfnet"),
        )["failures"][0]
            .clone()
    });
    network["links"].as_array_mut().unwrap().remove(number(&afresh["links"][0]) as usize);
    let plan = json("plan --mesh --method merge", &scratch.write("cut.json", network.to_string()));
    assert_eq!([&online["labels"], &afresh["labels"]], [&plan["summary"]["labels"]; 2]);
}

#[test]
fn every_routing_blocks_one_link_as_erlang_b_says() {
    let scratch = Scratch::new();
    let link = "links: [{endpoints: [a, b], capacity: 10, directed: true}]\ndemands: [{from: a, to: b, bandwidth: 7}]";
    let file = scratch.write("link.yaml", link);
    let erlang_b = (1..=10).fold(1.0, |b, servers| 8.0 * b / (f64::from(servers) + 8.0 * b));
    let lone = json("simulate --load 8 --requests 200000", &file);
    assert!((number(&lone["blocking"]) - erlang_b).abs() < 2.0 * number(&lone["blocking_margin"]));
    assert!((number(&lone["utilisation"]) - 0.8 * (1.0 - erlang_b)).abs() < 0.01);
    let all = json(&format!("simulate --load 8 --requests 200000 --routing {ROUTINGS}"), &file);
    assert_eq!(each(&all["runs"], "blocked"), [&lone["blocked"]; 11]);
}

#[test]
fn results_are_the_same_on_any_number_of_threads() {
    for command in [
        format!(
            "simulate --bandwidth 10G --load 60 --requests 300 --protection 1:1 --routing {ROUTINGS}"
        ),
        "weights --effort 0.1 --method gep --penalty co-evolutionary".into(),
        "whatif --routing lioa".into(),
    ] {
        let [one, three] = ["1", "3"].map(|threads| {
            let mut process = std::process::Command::new(common::SHIMMER);
            process
                .args(command.split(' '))
                .arg(topology("europe"))
                .env("RAYON_NUM_THREADS", threads);
            common::finish(&mut process).ok()
        });
        assert_eq!(one, three);
    }
}

#[test]
fn the_load_of_a_link_with_no_capacity_is_not_printed_in_full() {
    let scratch = Scratch::new();
    let network = "links: [{endpoints: [a, b], capacity: 0}, {endpoints: [b, c], capacity: 4G}]
demands: [{from: a, to: c, bandwidth: 1G}]";
    let table = run_on("weights", &scratch.write("shut.yaml", network)).ok();
    assert!(table.contains(">1000000.0%") && table.contains(" 25.0%"), "{table}");
    assert!(table.split_whitespace().all(|word| word.len() < 16), "{table}");
}

#[test]
fn written_weights_give_the_peak_that_was_reported() {
    let scratch = Scratch::new();
    let tuned = scratch.path("tuned.yaml");
    let found = json(&format!("weights --effort 0.2 -o {tuned}"), &topology("europe"));
    let [bound, peak, before] =
        [&found["lower_bound"], &found["peak_utilisation"], &found["given"]["peak_utilisation"]]
            .map(number);
    assert!(bound <= peak + 1e-6 && peak < before);
    assert!(
        (number(&json("weights --effort 0", &tuned)["given"]["peak_utilisation"]) - peak).abs()
            < 1e-9
    );
}

#[test]
fn traded_tunnels_can_be_planned() {
    let scratch = Scratch::new();
    let traded = scratch.path("traded.yaml");
    let options = "--bandwidth 1G --load 900 --requests 20000 --wavelengths 2";
    let found = json(
        &format!("simulate {options} --trading fixed,dap,rcs --emit {traded}"),
        &topology("europe"),
    );
    let blocking: Vec<f64> = each(&found["runs"], "blocking").into_iter().map(number).collect();
    assert!(blocking[2] < blocking[0], "{blocking:?}");
    assert_eq!(json("plan", &traded)["blocked"], json!([]));
}

#[test]
fn with_preempt_a_rerouted_demand_takes_room_from_a_lower_priority() {
    let scratch = Scratch::new();
    let demands = "demands:
  - {name: gold, from: a, to: b, bandwidth: 6, priority: 2}
  - {name: large, path: [a, c], bandwidth: 4}
  - {name: small, path: [a, c], bandwidth: 2}";
    let file = scratch.write("n.yaml", format!("{TRIANGLE}{demands}"));
    let fates = |options: &str| {
        let failure = &json(&format!("whatif --fail a-b {options}"), &file)["failures"][0];
        let demands = failure["lsps"].as_array().unwrap().iter();
        json!(demands.map(|it| [&it["name"], &it["fate"]]).collect::<Vec<_>>())
    };
    assert_eq!(fates(""), json!([["gold", "lost"]]));
    assert_eq!(fates("--preempt"), json!([["gold", "rerouted"], ["small", "lost"]]));
}

/// The higher priority has the link to itself, and both together lose as much as without priorities.
#[test]
fn preemption_on_one_link_gives_each_priority_its_erlang_b() {
    let scratch = Scratch::new();
    let network = "links: [{endpoints: [a, b], capacity: 10}]
demands: [{from: a, to: b, priority: 1}, {from: a, to: b}]";
    let erlang_b =
        |load: f64| (1..=10).fold(1.0, |b, servers| load * b / (f64::from(servers) + load * b));
    let run = json(
        "simulate --load 12 --requests 200000 --preempt",
        &scratch.write("link.yaml", network),
    );
    let (blocking, margin) = (number(&run["blocking"]), 2.0 * number(&run["blocking_margin"]));
    assert!((blocking - (erlang_b(6.0) + erlang_b(12.0)) / 2.0).abs() < margin, "{run}");
    assert!((blocking + number(&run["preempted"]) - erlang_b(12.0)).abs() < 2.0 * margin, "{run}");
}

#[test]
fn whatif_shows_a_pinned_demand_on_its_bypass_with_the_load_that_it_adds() {
    let scratch = common::Scratch::new();
    let file = scratch.write(
        "ring.yaml",
        "links: [{endpoints: [a, b]}, {endpoints: [a, c], capacity: 10}, {endpoints: [c, b]}, {endpoints: [b, z]}]
demands: [{name: pinned, path: [a, b, z], bandwidth: 4}, {name: other, path: [a, c], bandwidth: 3}]",
    );
    let fail = |what| {
        common::shimmer(&["whatif", &file, "--fast-reroute", "--json", "--fail", what])
            .exits(0)
            .json()["failures"][0]
            .clone()
    };
    let (bypassed, bare) = (fail("a-b"), fail("b-z"));
    assert_eq!(
        bypassed["fast_reroute"]["lsps"][0]["path"],
        serde_json::json!(["a", "c", "b", "z"])
    );
    assert_eq!(
        [&bypassed["peak_utilisation"], &bypassed["fast_reroute"]["peak_utilisation"]],
        [0.7; 2]
    );
    assert_eq!([&bypassed["lost"], &bare["lost"], &bare["fast_reroute"]["dropped"]], [0, 1, 1]);
}

#[test]
fn limits_of_bandwidth_are_checked_and_survive_a_conversion() {
    let scratch = Scratch::new();
    let file = |keys: &str| {
        let text =
            format!("links: [{{endpoints: [a, b]}}]\ndemands:\n- {{from: a, to: b, {keys}}}\n");
        scratch.write("limits.yaml", text)
    };
    for (keys, cause) in [
        ("police: true", "would drop every packet at a `bandwidth` of 0"),
        ("police: true, bandwidth: 5, min_bandwidth: 0", "at a `min_bandwidth` of 0"),
        ("bandwidth: 5, min_bandwidth: 6", "above the `bandwidth` of 5"),
        ("bandwidth: 5M, max_bandwidth: 4M", "below the `bandwidth` of 5M"),
    ] {
        common::shimmer(&["plan", &file(keys)]).fails(2, &["limits.yaml:3", cause]);
    }
    let list = scratch
        .write("list.csv", "from,to,bandwidth,police,min bandwidth,max_bandwidth\na,b,5,yes,1,9\n");
    let demand = &common::shimmer(&["convert", &file(""), "--demands", &list, "--json"]).json()["demands"]
        [0];
    assert!(
        demand["police"] == true && demand["min_bandwidth"] == 1 && demand["max_bandwidth"] == 9,
        "{demand}"
    );
}

#[test]
fn a_large_demand_joins_its_pairs_route_unless_there_is_no_aggregation() {
    let scratch = Scratch::new();
    let file = scratch.write(
        "two.yaml",
        "links: [{endpoints: [a, b], capacity: 100}, {endpoints: [a, b], capacity: 100}]
demands: [{from: a, to: b, bandwidth: 30}, {from: a, to: b, bandwidth: 30}]",
    );
    for (options, peak) in
        [("", 0.6), ("--no-aggregation", 0.3), ("--no-aggregation --hybrid-cost lioa", 0.3)]
    {
        let plan = json(&format!("plan --routing hybrid {options}"), &file);
        assert_eq!(plan["summary"]["peak_utilisation"], peak, "{options}");
    }
}

#[test]
fn a_backup_keeps_off_its_primarys_routers_where_that_is_asked_and_can_be() {
    let scratch = Scratch::new();
    let links = "links: [{endpoints: [a, m]}, {endpoints: [a, m]}, {endpoints: [m, z]}, {endpoints: [m, z]}";
    let demands = "]\ndemands: [{from: a, to: z, protect: true, bandwidth: 1}]";
    let file =
        scratch.write("round.yaml", format!("{links}, {{endpoints: [a, z], metric: 9}}{demands}"));
    for routing in ROUTINGS.split(',').chain(["balanced"]) {
        let plan =
            json(&format!("plan --disjoint node --link-capacity 9 --routing {routing}"), &file);
        assert!(each(&plan["lsps"], "path").contains(&&json!(["a", "z"])), "{routing}");
    }
    assert!(!each(&json("plan", &file)["lsps"], "path").contains(&&json!(["a", "z"])));
    let waist = scratch
        .write("waist.yaml", format!("{links}{}", demands.replace("1}", "1, disjoint: node}")));
    assert!(
        run_on("plan", &waist).exits(0).err.contains("only the links are disjoint for 1 demand")
    );
    assert!(run_on("convert", &waist).ok().contains("disjoint: node"));
}
