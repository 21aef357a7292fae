//! One ingress with many LSPs, many prefixes, or many routes of another program.

#[path = "../tests/common/mod.rs"]
mod common;
mod measure;

use std::process::Command;
use std::thread::sleep;
use std::time::Duration;

use common::controller::Controller;
use common::lab::{Background, Lab};
use common::sh;
use measure::outage::longest_gap;
use measure::{Target, median, report, timed};
use serde_json::{Value, json};

const CUTS: usize = 9;
/// Where each link of the primary is cut, seen from the ingress.
const PLACES: [(&str, &str); 2] = [("in transit", "eth2"), ("at the ingress", "eth1")];

fn main() {
    common::move_into_guest();
    measure::run(&[
        ("lsps", many_lsps),
        ("batch", against_ip),
        ("prefixes", many_prefixes),
        ("foreign", many_foreign_routes),
    ]);
}

fn prefix(first: usize, number: usize) -> String {
    format!("{}.{}.{}.0/24", first + number / 65_536, number / 256 % 256, number % 256)
}

/// A lab with no LSP yet, and a file with `count` of them, each with a label and a prefix of its own.
fn crowded(count: usize) -> Lab {
    let links = json!([{"endpoints": ["a", "z"]}]);
    let lab = Lab::up("crowded", &json!({"links": links}).to_string(), &["--method", "none"]);
    let demands = (0..count).map(|it| json!({"name": format!("d{it}"), "from": "a", "to": "z", "prefixes": [prefix(10, it)]}));
    lab.rewrite(&json!({"links": links, "demands": demands.collect::<Vec<Value>>()}).to_string());
    lab
}

fn install(count: usize) -> Duration {
    let once = |_| {
        let lab = crowded(count);
        let time = timed(|| lab.shimmer("apply").ok());
        assert!(lab.pings("a", &prefix(10, count - 1).replace("0/24", "1")));
        time
    };
    median((0..3).map(once).collect())
}

fn many_lsps() {
    report(
        "install 10,000 LSPs at one ingress, against 1,000",
        install(10_000),
        install(1_000),
        Target::Within(12.0),
    );
}

/// The peer gets the files that `export` writes, which hold the same forwarding as plain routes.
fn against_ip() {
    let ours = install(10_000);
    let lab = crowded(10_000);
    let files = lab.scratch.path("files");
    common::shimmer(&["export", &lab.file, "--method", "none", "--to", "ip-batch", "-o", &files])
        .ok();
    lab.run("z", &format!("sysctl -q -p {files}/z.sysctl")).ok();
    let script = format!(
        "cd {files}; ip -n crowded-z -batch z.ip.batch; ip -n crowded-z -M -batch z.mpls.batch; ip -n crowded-a -batch a.ip.batch"
    );
    let theirs = timed(|| sh(&script).ok());
    assert!(lab.pings("a", "10.39.15.1"));
    report(
        "install 10,000 LSPs at one ingress, against `ip -batch`",
        ours,
        theirs,
        Target::Faster(5.0),
    );
}

/// A protected LSP from `a` to `z`, whose primary goes through `b`.
fn square(prefixes: usize) -> Lab {
    let links = [["a", "b"], ["b", "z"], ["a", "c"], ["c", "d"], ["d", "z"]]
        .map(|it| json!({"endpoints": it}));
    let prefixes: Vec<String> = (0..prefixes).map(|it| prefix(10, it)).collect();
    let demand =
        json!({"name": "d", "from": "a", "to": "z", "protect": true, "prefixes": prefixes});
    Lab::up("square", &json!({"links": links, "demands": [demand]}).to_string(), &[])
}

/// The median outage of the last of `prefixes`, for each of [`PLACES`].
fn outages(lab: &Lab, prefixes: usize) -> [Duration; 2] {
    let controller = Controller::start(lab, &["--hold", "100ms"]);
    let (sender, receiver, target) =
        lab.datagram_pair("a", "z", &prefix(10, prefixes - 1).replace("0/24", "1"));
    PLACES.map(|(_, link)| {
        let cut = |_| {
            controller.await_state("d", "up");
            sleep(Duration::from_millis(2700));
            let gap = longest_gap(&sender, &receiver, target, || {
                lab.ip("b", &format!("link set {link} down"));
                sleep(Duration::from_millis(500));
            });
            controller.await_state("d", "backup");
            lab.ip("b", &format!("link set {link} up"));
            gap
        };
        let gaps: Vec<Duration> = (0..CUTS).map(cut).collect();
        println!("  {gaps:.0?}");
        median(gaps)
    })
}

fn compare(what: &str, ours: [Duration; 2], theirs: [Duration; 2]) {
    for (((place, _), ours), theirs) in PLACES.into_iter().zip(ours).zip(theirs) {
        report(&format!("outage after a cut {place}, {what}"), ours, theirs, Target::Within(2.0));
    }
}

fn many_prefixes() {
    let [one, many] = [1, 10_000].map(|count| outages(&square(count), count));
    compare("with 10,000 prefixes against one", many, one);
}

/// The other program changes 200 routes a second, in the table that holds its 100,000.
fn many_foreign_routes() {
    let alone = outages(&square(2), 2);
    for table in ["100", "main"] {
        let lab = square(2);
        let route = |verb, number| {
            format!("route {verb} {} via 100.64.0.10 table {table} proto bgp\n", prefix(20, number))
        };
        let all: String = (0..100_000).map(|it| route("add", it)).collect();
        lab.ip("a", &format!("-batch {}", lab.scratch.write("foreign", all)));
        let mut churn = Command::new("sh");
        churn
            .args(["-c", "echo started; exec ip -n square-a -batch -"])
            .stdin(std::process::Stdio::piped());
        let mut churn = Background::start(churn, "started");
        let mut input = churn.child.stdin.take().unwrap();
        let lines: Vec<String> =
            (0..100_000).map(|it| route("delete", it) + &route("add", it)).collect();
        std::thread::spawn(move || {
            let mut sent =
                lines.iter().map(|line| std::io::Write::write_all(&mut input, line.as_bytes()));
            while sent.next().is_some_and(|it| it.is_ok()) {
                sleep(Duration::from_millis(10));
            }
        });
        let beside = outages(&lab, 2);
        assert_eq!(churn.child.try_wait().unwrap(), None, "the churn has stopped");
        compare(
            &format!("beside 100,000 changing routes in table {table} against none"),
            beside,
            alone,
        );
    }
}
