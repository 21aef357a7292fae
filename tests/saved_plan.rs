//! A plan is a value: it reads back as it was saved, and only into a network that it fits.

mod common;

use common::{Scratch, run};
use serde_json::{Value, json};
use shimmer::{ErrorKind, Plan};

const NETWORK: &str = "name: net
links:
  - {endpoints: [a, b], capacity: 10}
  - {endpoints: [b, c], capacity: 10}
  - {endpoints: [c, d], capacity: 10}
sites:
  - {name: s, node: a, vpn: red, prefixes: [10.1.0.0/24]}
  - {name: t, node: d, vpn: red, prefixes: [10.2.0.0/24]}
demands:
  - {name: gold, from: a, to: d, bandwidth: 8, prefixes: [192.0.2.0/24]}
";

#[test]
fn a_plan_reads_back_the_same_with_no_option_repeated() {
    let scratch = Scratch::new();
    let tree = "links: [{endpoints: [a, b]}, {endpoints: [b, c]}, {endpoints: [b, d]}, {endpoints: [a, b]}]
demands: [{from: a, to: [c, d]}, {from: c, to: d}]";
    let (tree, saved) = (scratch.write("tree.yaml", tree), scratch.path("plan.json"));
    for (network, options) in [
        ("nsfnet", "--mesh --php --label-range 5000-5999"),
        ("nsfnet", "--mesh --depth 3 --objective max --effort 0.1"),
        ("nsfnet", "--mesh --label-space per-link --method merge"),
        ("nsfnet", "--mesh --method sr"),
        ("nsfnet", "--mesh --method strip --protection 1+1"),
        ("europe", "--routing balanced --fast-reroute"),
        ("europe", "--routing joint --effort 0.1 --ignore-capacity"),
        ("vpn", "--fast-reroute=link --php"),
        (&tree, "--seed 3"),
    ] {
        let first = run(&format!("plan {network} {options} --json")).ok();
        std::fs::write(&saved, &first).unwrap();
        let again = scratch.path("again.json");
        run(&format!("export {network} --plan {saved} -o {again}")).ok();
        assert_eq!(
            std::fs::read_to_string(again).unwrap(),
            first.trim_end(),
            "{network} {options}"
        );
        run(&format!("report {network} --plan {saved} -o {}", scratch.path("page.html"))).ok();
    }
}

#[test]
fn parallel_links_that_have_moved_are_not_taken_for_each_other() {
    let [slow, fast, other] = ["[a, b], metric: 9", "[a, b]", "[b, c]"];
    let network = |links: &[&str]| -> shimmer::Network {
        let links: String = links.iter().map(|it| format!("- {{endpoints: {it}}}\n")).collect();
        format!("links:\n{links}demands: [{{from: a, to: b}}]").parse().unwrap()
    };
    let read = |then: &[&str], now: &[&str]| {
        let plan = Plan::new(&network(then), &Default::default()).unwrap();
        Plan::from_json(serde_json::to_vec(&plan).unwrap(), &network(now)).map(drop)
    };
    for (then, now) in [
        (&[slow, fast][..], &[other, slow, fast][..]),
        (&[other, fast, fast], &[fast, fast]),
        (&[slow, fast], &[fast, slow]),
    ] {
        assert!(read(then, now).unwrap_err().to_string().contains("parallel links"), "{now:?}");
    }
    read(&[slow, fast], &[slow, fast, other, fast]).unwrap();
    read(&[slow, fast], &[slow, "[a, b], metric: 3"]).unwrap();
}

#[test]
fn figures_that_the_plan_itself_refutes_are_refused() {
    let (network, saved) =
        (shimmer::example("vpn").unwrap(), run("plan vpn --fast-reroute --json").json());
    for figure in ["/summary/lower_bound", "/bypasses/0/depth"] {
        let mut edited = saved.clone();
        *edited.pointer_mut(figure).unwrap() = json!(999);
        let error = Plan::from_json(edited.to_string(), &network).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::PlanMismatch, "{figure}");
    }
}

#[test]
fn a_network_that_the_plan_does_not_fit_is_refused_with_the_cause() {
    let scratch = Scratch::new();
    let (file, saved) = (scratch.write("net.yaml", NETWORK), scratch.path("plan.json"));
    run(&format!("plan {file} -o {saved}")).ok();
    let draw = |old: &str, new: &str| {
        std::fs::write(&file, NETWORK.replace(old, new)).unwrap();
        run(&format!("export {file} --plan {saved} --to dot"))
    };
    for (old, new, cause) in [
        ("[b, c]", "[b, d]", "no link leads from \"b\" to \"c\""),
        ("[b, c], capacity: 10", "[c, b], directed: true", "no link leads from \"b\" to \"c\""),
        (" c]", " e]", "no link leads"),
        ("[b, c], capacity: 10", "[b, c], capacity: 5", "8 from b to c, where the capacity is 5"),
        ("node: d", "node: c", "misses the site \"t\""),
        ("red", "blue", "unknown VPN \"red\""),
        ("to: d", "to: c", "leads from a to d, and its demand from a to c"),
    ] {
        draw(old, new).fails(2, &["plan.json: the plan does not fit the network \"net\"", cause]);
    }
    assert_eq!(draw("links:\n", "links:\n  - {endpoints: [d, e]}\n").exits(0).err, "");
    draw("bandwidth: 8", "bandwidth: 9")
        .fails(0, &["an older form of 1 demand, starting with gold"]);
    draw("name: gold", "name: silver").fails(0, &["lacks 1 demand, starting with silver"]);
    run(&format!("export {file} --plan {file} --to dot"))
        .fails(2, &["net.yaml:1: this is not a plan"]);
}

#[test]
fn a_damaged_plan_is_refused() {
    let network = NETWORK.parse().unwrap();
    let whole = serde_json::to_value(Plan::new(&network, &Default::default()).unwrap()).unwrap();
    for (place, value, cause) in [
        ("/tables/b/0/next", json!("a"), "leads off the route"),
        ("/tables/c", json!([]), "is unknown"),
        ("/lsps/0/push", json!([]), "unlabelled"),
        ("/lsps/1/name", json!("gold"), "listed twice"),
        ("/lsps/1/probe", whole["lsps"][0]["probe"].clone(), "of another"),
        ("/lsps/0/probe", json!("8.8.8.8"), "outside the pool"),
        ("/lsps/0/path", json!(["a"]), "do not agree"),
    ] {
        let mut plan: Value = whole.clone();
        *plan.pointer_mut(place).unwrap() = value;
        let error = Plan::from_json(plan.to_string(), &network).unwrap_err();
        assert!(error.to_string().contains(cause), "{place}: {error}");
        assert_eq!(error.kind(), ErrorKind::PlanMismatch);
    }
    let newer = Plan::from_json(r#"{"version": 2}"#, &network).unwrap_err();
    assert!(newer.to_string().contains("version 1, not 2"), "{newer}");
}

#[test]
fn parallel_links_are_told_apart_when_others_are_left_out() {
    let network: shimmer::Network = "links:
  - {endpoints: [a, c], managed: false, metric: 9}
  - {endpoints: [a, b], metric: 1}
  - {endpoints: [a, b], metric: 5}
  - {endpoints: [b, c]}
demands: [{from: a, to: b}]"
        .parse()
        .unwrap();
    let saved = serde_json::to_vec(&Plan::new(&network, &Default::default()).unwrap()).unwrap();
    let plan = Plan::from_json(saved, &network.managed_part()).unwrap();
    assert_eq!(plan.lsps().next().unwrap().links, [1]);
}
