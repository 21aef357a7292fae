//! Traffic engineering: routing beside Python with NetworkX, `whatif`, weights, and the policies.

#[path = "../tests/common/mod.rs"]
mod common;
mod measure;

use std::process::Command;
use std::time::Duration;

use common::{Scratch, finish, project, run_on};
use measure::{PYTHON, Target, median, report, timed};
use serde_json::Value;
use shimmer::{Method, Plan, PlanOptions, ReadOptions, Routing};

fn main() {
    measure::run(&[
        ("routing", routing),
        ("whatif", whatif),
        ("weights", weights),
        ("policies", policies),
    ]);
}

/// Our time is that of a whole plan, with its labels merged and checked. Theirs is the loop alone.
fn routing() {
    let [graph, demands] = ["graph", "0004.demands"].map(|ending| {
        measure::public(&format!("repetita/2016RocketFuelUCL/rf1239_real_hard.{ending}"))
    });
    let mut reading = ReadOptions::default();
    reading.demands = Some(demands.clone().into());
    let network = reading.read(&graph).unwrap();
    for routing in [Routing::Cspf, Routing::Residual, Routing::Lioa] {
        let mut options = PlanOptions::default();
        (options.routing, options.method) = (routing, Method::Merge);
        let ours =
            median((0..5).map(|_| timed(|| Plan::new(&network, &options).unwrap())).collect());
        let script = project("benches/peers/route_networkx.py");
        let printed =
            finish(Command::new(PYTHON).args(["-B", &script, routing.name(), &graph, &demands]))
                .ok();
        let (seconds, blocked) = printed.trim().split_once(' ').unwrap();
        let what = format!("{} on rf1239, where NetworkX blocks {blocked}", routing.name());
        report(
            &what,
            ours,
            Duration::from_secs_f64(seconds.parse().unwrap()),
            Target::Faster(30.0),
        );
    }
}

fn whatif() {
    let file = measure::public("sndlib/native/cost266.txt");
    for options in [
        "--ignore-capacity",
        "--link-capacity 60000 --routing lioa",
        "--ignore-capacity --protection 1+1",
    ] {
        let time = median(
            (0..5)
                .map(|_| timed(|| run_on(&format!("whatif --only link {options}"), &file).ok()))
                .collect(),
        );
        println!("All single-link failures of cost266, {options}: {time:.2?} (target about 1 s)");
    }
}

fn weights() {
    for instance in ["inverseCapacity/Abilene", "unary/Nsfnet", "inverseCapacity/Geant2012"] {
        let [graph, demands] = ["graph", "0000.demands"].map(|ending| {
            measure::public(&format!("repetita/2016TopologyZooUCL_{instance}.{ending}"))
        });
        for (method, penalty) in ["memetic", "gep"]
            .into_iter()
            .flat_map(|method| ["adaptive", "co-evolutionary"].map(|penalty| (method, penalty)))
        {
            let mut found = Value::Null;
            let command =
                format!("weights --json --method {method} --penalty {penalty} --demands {demands}");
            let time =
                timed(|| found = serde_json::from_str(&run_on(&command, &graph).ok()).unwrap());
            let [usual, peak, bound, gap] = [
                &found["inverse_capacity"]["peak_utilisation"],
                &found["peak_utilisation"],
                &found["lower_bound"],
                &found["gap"],
            ]
            .map(|share| 100.0 * share.as_f64().unwrap());
            println!(
                "{instance}, {method}, {penalty}: {peak:.1}% against {usual:.1}% by inverse capacity, \
                 {gap:.1}% above the bound of {bound:.1}% (target 10), {time:.1?}"
            );
        }
    }
}

fn policies() {
    let [nsfnet, uneven] = ["nsfnet", "uneven"].map(|it| project(&format!("topologies/{it}.yaml")));
    let all = "--routing cspf,residual,wsp,mira,lioa,hybrid,pira";
    let sizes = "--link-capacity 100 --max-units 3 --cut-off 2";
    let scratch = Scratch::new();
    let skewed =
        scratch.write("skewed.yaml", run_on("generate --traffic gravity --topology", &nsfnet).ok());
    for (options, file) in [
        (format!("{sizes} --load 700,900 {all}"), &nsfnet),
        (format!("{sizes} --load 700,900 --routing hybrid --no-aggregation"), &nsfnet),
        (
            format!("{sizes} --load 700,900 --routing hybrid --no-aggregation --hybrid-cost lioa"),
            &nsfnet,
        ),
        (format!("{sizes} --load 300,700 --routing lioa,lcs,slc,ltc"), &uneven),
        (format!("{sizes} --load 300,700 --routing frga --risk 0.00005"), &uneven),
        (format!("{sizes} --load 900 --routing lioa --alpha 0,0.25,0.5,0.75,1"), &nsfnet),
        (format!("{sizes} --load 700 --routing lioa --protection 1:1 --beta 0"), &nsfnet),
        (format!("{sizes} --load 700 --routing lioa --protection 1:1 --beta 1"), &nsfnet),
        (format!("{sizes} --load 700 --routing lioa --protection 1+1"), &nsfnet),
        (format!("{sizes} --load 700 --routing lioa --protection 1+1 --disjoint node"), &nsfnet),
        ("--link-capacity 400 --load 5000 --routing lioa --trading fixed,rcs,dap".into(), &skewed),
        ("--link-capacity 400 --load 5000 --routing lioa --trading rcs -w 4".into(), &skewed),
        (
            "--link-capacity 400 --load 5000 --routing lioa --trading rcs -w 4 --relocate-above 1"
                .into(),
            &skewed,
        ),
    ] {
        print!(
            "{}, {options}:\n{}",
            file.rsplit('/').next().unwrap(),
            run_on(&format!("simulate {options}"), file).ok()
        );
    }
}
