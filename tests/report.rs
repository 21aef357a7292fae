//! The HTML page in a real browser, and the Graphviz export in Graphviz.

mod common;

use std::io::Write;
use std::process::{Command, Stdio};

use common::browser::{Browser, DOWN, ENTER, ESCAPE, LEFT, RIGHT, TAB};
use common::controller::{eventually, free_address};
use common::lab::Background;
use common::{SHIMMER, Scratch, sh};
use serde_json::{Value, json};

fn run(command: &str) -> common::Ran {
    common::run(command).exits(0)
}

fn page(scratch: &Scratch, command: &str) -> String {
    run(&format!("{command} -o {}", scratch.path("page.html")));
    format!("file://{}", scratch.path("page.html"))
}

fn stack(labels: &Value) -> String {
    let labels: Vec<String> = labels.as_array().unwrap().iter().map(Value::to_string).collect();
    if labels.is_empty() { "–".into() } else { labels.join(" ") }
}

#[test]
fn an_lsp_has_the_availability_that_its_links_give_it() {
    let scratch = Scratch::new();
    // In single precision, 0.9999 is a little less.
    let network =
        "{links: [{endpoints: [a, b], availability: 0.9999}], demands: [{from: a, to: b}]}";
    let file = scratch.write("network.yaml", network);
    let browser = Browser::open(&page(&scratch, &format!("report {file}")));
    browser.click("#search");
    browser.press(&format!("a-b{ENTER}"));
    let shown = browser.texts("#lsp").concat();
    assert!(shown.contains("99.9900% available"), "{shown}");
}

#[test]
fn a_click_shows_the_table_of_the_plan_and_a_search_the_hops_of_the_trace() {
    let scratch = Scratch::new();
    let browser = Browser::open("about:blank");
    for options in ["", " --php", " --label-space per-link", " --method strip"] {
        browser.visit("about:blank");
        browser.visit(&page(&scratch, &format!("report nsfnet --mesh{options}")));
        browser.click(".router[aria-label^='houston:']");
        let plan = run(&format!("plan nsfnet --mesh --json{options}")).json();
        let outs: Vec<String> = plan["tables"]["houston"]
            .as_array()
            .unwrap()
            .iter()
            .map(|entry| stack(&entry["out"]))
            .collect();
        assert_eq!(
            browser.rows("#router").iter().map(|row| row[2].clone()).collect::<Vec<_>>(),
            outs
        );

        browser.click("#search");
        browser.press(&format!("seattle-princeton{ENTER}"));
        let trace = run(&format!("trace nsfnet seattle-princeton --mesh --json{options}")).json();
        let hops = trace["hops"].as_array().unwrap().iter().map(|hop| {
            json!([hop["node"], stack(&hop["in"]), hop["operation"], stack(&hop["out"])])
        });
        assert_eq!(
            browser.rows("#lsp").iter().map(|row| json!(row[..4])).collect::<Vec<_>>(),
            hops.collect::<Vec<_>>()
        );
        assert_eq!(browser.texts("#map .route").len(), 1);
    }
    assert_eq!(browser.complaints(), json!([]));
}

#[test]
fn a_router_lists_its_sites_and_an_lsp_its_vpn() {
    let scratch = Scratch::new();
    let browser = Browser::open(&page(&scratch, "report vpn"));
    assert_eq!(browser.texts("#map .router.edge").len(), 2);
    browser.click(".router[aria-label^='rome:']");
    assert_eq!(browser.rows("#sites")[1], ["blue-rome", "blue", "to-blue-rome", "10.2.0.0/24"]);
    browser.click("#search");
    browser.press(&format!("red-ams gold{ENTER}"));
    assert_eq!(browser.rows("#lsp").last().unwrap()[4], "deliver into red");
    assert!(browser.texts("#lsp .note")[0].starts_with("red-ams → red-rome · VPN red"));
    assert_eq!(browser.complaints(), json!([]));
}

#[test]
fn the_charts_have_the_figures_of_the_commands() {
    let scratch = Scratch::new();
    let browser = Browser::open(&format!(
        "{}#lsp=a-z",
        page(&scratch, "report nsfnet --mesh --wavelengths 4")
    ));
    let compared = run("compare nsfnet --mesh --json --method none,merge,lsf,best").json();
    for method in compared["methods"].as_array().unwrap() {
        let rows = browser.rows("#methods");
        assert_eq!(
            rows.iter().find(|row| row[0] == method["method"]).unwrap()[2],
            method["labels"].to_string()
        );
    }
    let bill = run("aols nsfnet --mesh --json").json();
    assert_eq!(
        browser.rows("#aols").iter().find(|row| row[1] == "best, stacking").unwrap()[3],
        bill["totals"]["correlators"].to_string()
    );
    let design = run("groom nsfnet --mesh --wavelengths 4 --json").json();
    assert_eq!(browser.texts("#lighttours li").len(), design["summary"]["optical_routes"]);
    assert_eq!(browser.texts("#lighttours figure").len(), design["summary"]["wavelengths"]);
    assert_eq!(browser.rows("#saving").len(), 14);

    browser.visit("about:blank");
    browser.visit(&page(
        &scratch,
        "simulate nsfnet --link-capacity 9 --load 60,90,120 --requests 2000 --routing cspf,lioa",
    ));
    assert_eq!([browser.texts("#blocking .plot .mark").len(), browser.rows("#runs").len()], [6, 6]);
    assert_eq!(browser.complaints(), json!([]));
}

#[test]
fn the_keyboard_reaches_routers_lsps_and_tunnels() {
    let scratch = Scratch::new();
    let browser = Browser::open(&page(&scratch, "report tunnel"));
    let focus = "document.activeElement.getAttribute('aria-label')";
    assert_eq!(browser.texts(".legend b")[0], "Table size");
    browser.press(&format!("{TAB}{RIGHT}"));
    assert_eq!(browser.texts(".legend b")[0], "Labels saved");

    browser.press(&TAB.repeat(4));
    let first = browser.evaluate(focus);
    assert!(first.as_str().unwrap().starts_with("a: "), "{first}");
    // The layout may put the first router at either end.
    browser.press(&format!("{RIGHT}{RIGHT}{LEFT}{ENTER}"));
    let reached = browser.evaluate(focus);
    let chosen = browser.evaluate("document.getElementById('routers').value");
    assert!(
        reached != first
            && reached.as_str().unwrap().starts_with(&format!("{}: ", chosen.as_str().unwrap()))
    );

    browser.press(&format!("{TAB}{DOWN}"));
    assert_eq!(browser.texts("#lsp .tunnels"), ["1 tunnel: a → s"]);
    assert_eq!(browser.texts("#map .tunnel").len(), 1);
    browser.press(ESCAPE);
    assert!(browser.rows("#lsp").is_empty() && browser.rows("#router").is_empty());
}

const HOSTILE: [&str; 4] = [
    "</script><script>document.title='x'</script>",
    "<!--<script>",
    "<img src=x> &amp; \"\\N\\",
    "Köln\u{2028}東京",
];

fn hostile(scratch: &Scratch) -> String {
    let links: Vec<Value> = HOSTILE.windows(2).map(|ends| json!({"endpoints": ends})).collect();
    scratch.write("names.json", json!({"name": "</title><b>", "links": links}).to_string())
}

#[test]
fn names_stay_text() {
    let scratch = Scratch::new();
    let browser = Browser::open(&page(
        &scratch,
        &format!("report {} --mesh --lighttours", hostile(&scratch)),
    ));
    browser.click("#matches option");
    browser.click(".router");
    assert_eq!(browser.evaluate("document.title"), "</title><b> · Shimmer");
    assert_eq!(browser.rows("#lsp").iter().map(|row| &row[0]).collect::<Vec<_>>(), HOSTILE[..2]);
    assert!(
        HOSTILE.iter().all(|name| browser.texts("#routers option").contains(&name.to_string()))
    );
    assert_eq!([browser.texts("script").len(), browser.texts("img").len()], [2, 0]);
    assert_eq!(browser.complaints(), json!([]));
}

#[test]
fn graphviz_reads_the_export_with_its_names_intact() {
    let scratch = Scratch::new();
    run(&format!("export {} --mesh -o {}", hostile(&scratch), scratch.path("plan.dot")));
    let graph = sh(&format!("dot -Tjson {}", scratch.path("plan.dot"))).exits(0).json();
    let first_line = |node: &Value| {
        node["_ldraw_"]
            .as_array()
            .unwrap()
            .iter()
            .find_map(|step| step.get("text").cloned())
            .unwrap()
    };
    assert_eq!(
        graph["objects"].as_array().unwrap().iter().map(first_line).collect::<Vec<_>>(),
        HOSTILE
    );
    assert_eq!(
        graph["edges"].as_array().unwrap().iter().map(|edge| &edge["label"]).collect::<Vec<_>>(),
        ["6 LSPs", "8 LSPs", "6 LSPs"]
    );
}

#[test]
fn two_hundred_routers_and_forty_thousand_lsps_stay_legible() {
    let scratch = Scratch::new();
    let file = scratch.write("large.yaml", run("generate gabriel --nodes 201").out);
    let browser = Browser::open(&page(&scratch, &format!("report {file} --mesh --effort 0")));
    browser.click("#search");
    browser.press(&format!("r7 r150{ENTER}"));
    assert!(browser.rows("#lsp").len() > 1 && browser.texts("header p")[0].contains("40,200 LSPs"));
    assert!(browser.evaluate("document.querySelectorAll('*').length").as_u64().unwrap() < 10_000);
    let overlaps = |selector| {
        browser.evaluate(&format!(
            "[...document.querySelectorAll('{selector}')].map(each => each.getBBox()).filter((one, at, all) => all.slice(at + 1).some(
                other => one.x + 1 < other.x + other.width && other.x + 1 < one.x + one.width && one.y + 1 < other.y + other.height && other.y + 1 < one.y + one.height)).length"
        ))
    };
    assert_eq!([overlaps("#map .name"), overlaps("#map .router")], [0, 0]);
    assert!(browser.texts("#map .name").len() > 50);
}

#[test]
fn the_controllers_page_follows_a_failure_and_its_repair() {
    let (address, mut guest) = (free_address(), Command::new(SHIMMER));
    guest.args([
        "vm",
        "--forward",
        address.rsplit(':').next().unwrap(),
        "--",
        SHIMMER,
        "lab",
        "shell",
        "diamond",
        "--",
        "sh",
        "-c",
    ]);
    guest.arg(format!("shimmer serve diamond --listen {address} --hold 1s 2>&1 & sh; kill $!"));
    guest.current_dir(env!("CARGO_TARGET_TMPDIR")).stdin(Stdio::piped());
    let mut guest = Background::start(guest, "ready");
    let mut shell = guest.child.stdin.take().unwrap();

    let browser = Browser::open(&format!("http://{address}/#lsp=upper"));
    let route = || browser.rows("#lsp").iter().map(|row| row[0].clone()).collect::<Vec<_>>();
    eventually("it is live", || {
        browser.texts("#status") == ["Live"] && route() == ["a", "p", "north", "z"]
    });
    writeln!(shell, "ip -n diamond-north link set eth2 down").unwrap();
    eventually("upper goes south", || {
        route() == ["a", "p", "south", "z"] && browser.texts("#map .link.down").len() == 1
    });
    writeln!(shell, "ip -n diamond-north link set eth2 up; ip -n diamond-south link set eth2 down")
        .unwrap();
    eventually("lower is down", || {
        browser.rows("#trouble").iter().any(|row| row[..2] == ["lower", "down"])
            && route()[2..3] == ["north"]
    });
    writeln!(
        shell,
        "shimmer demand add gold --from a --to z --bandwidth 2k --police --prefix 192.0.2.0/24"
    )
    .unwrap();
    writeln!(shell, "shimmer traffic diamond --load 10 --duration 100s & sender=$!").unwrap();
    eventually("gold sends far more than it reserves", || {
        let is_over = |row: &Vec<String>| {
            row[2].trim_end_matches('k').parse().is_ok_and(|it: f64| it > 10.0 && it < 60.0)
        };
        browser
            .rows("#demand-traffic")
            .iter()
            .any(|row| row[0] == "gold" && row[3] == "2k" && is_over(row))
            && browser.rows("#link-traffic").iter().any(|row| row[0] == "a → p" && row[3] == "2k")
    });
    writeln!(shell, "kill $sender").unwrap();
    assert_eq!(browser.complaints(), json!([]));
    drop(shell);
    guest.finish();
    eventually("it says that it is stale", || browser.texts("#status.stale").len() == 1);
}

#[test]
fn an_lsp_shows_the_bypasses_of_its_trace() {
    let (scratch, browser) = (Scratch::new(), Browser::open("about:blank"));
    browser.visit(&format!("{}#lsp=gold", page(&scratch, "report europe --fast-reroute")));
    let trace = run("trace europe gold --fast-reroute --json").json();
    let hops = trace["hops"].as_array().unwrap();
    let path = |bypass: &Value| {
        let routers = bypass["path"].as_array().unwrap().iter().map(|it| it.as_str().unwrap());
        routers.collect::<Vec<_>>().join(" → ")
    };
    let traced: Vec<String> =
        hops.iter().filter_map(|hop| hop["bypasses"].as_array()).flatten().map(path).collect();
    let rows = browser.rows("#bypasses");
    assert_eq!(rows.iter().map(|row| row[1].clone()).collect::<Vec<_>>(), traced);
    assert!(rows.iter().all(|row| row[3].ends_with('%')), "{rows:?}");
    assert_eq!(browser.texts("#map .bypass").len(), hops.len() - 1);
    assert_eq!(browser.complaints(), json!([]));
}
