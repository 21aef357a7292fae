//! The networks that people draw, type and keep in spreadsheets.

#[path = "../common/mod.rs"]
mod common;

mod attributes;
mod drawings;
mod tables;
mod tools;
mod units;
mod workbooks;
mod writers;

use common::{Ran, Scratch, shimmer};
use serde_json::Value;

fn convert(contents: impl AsRef<[u8]>, options: &str) -> Ran {
    let scratch = Scratch::new();
    convert_file(&scratch.write("net.dat", contents), options)
}

fn convert_file(file: &str, options: &str) -> Ran {
    shimmer(
        &["convert", file, "--json"]
            .into_iter()
            .chain(options.split_whitespace())
            .collect::<Vec<_>>(),
    )
}

fn with_demands(network: &str, demands: impl AsRef<[u8]>, options: &str) -> Ran {
    let scratch = Scratch::new();
    convert(network, &format!("--demands {} {options}", scratch.write("demands.dat", demands)))
}

fn plain(value: &Value) -> String {
    value.as_str().map_or_else(|| value.to_string(), String::from)
}

impl Ran {
    #[track_caller]
    fn network(&self) -> Value {
        assert_eq!(self.status, 0, "{}", self.err);
        self.json()
    }

    /// Each as `a-b` or `a>b`, and then what else it has but a metric of 1.
    #[track_caller]
    fn links(&self) -> String {
        let link = |link: &Value| {
            let joint = if link["directed"] == true { ">" } else { "-" };
            let mut text = [0, 1].map(|end| plain(&link["endpoints"][end])).join(joint);
            for (key, value) in link.as_object().unwrap() {
                if !(["endpoints", "directed"].contains(&&**key) || key == "metric" && value == 1) {
                    text += &format!(" {key}={}", plain(value));
                }
            }
            text
        };
        self.network()["links"].as_array().unwrap().iter().map(link).collect::<Vec<_>>().join(", ")
    }

    #[track_caller]
    fn demands(&self) -> String {
        let demand =
            |it: &Value| format!("{}>{} {}", plain(&it["from"]), plain(&it["to"]), it["bandwidth"]);
        self.network()["demands"]
            .as_array()
            .unwrap()
            .iter()
            .map(demand)
            .collect::<Vec<_>>()
            .join(", ")
    }

    #[track_caller]
    fn says(&self, parts: &[&str]) -> &Self {
        for part in parts {
            assert!(self.err.contains(part), "{part:?} is not in: {}", self.err);
        }
        self
    }
}

/// Runs every case, so that one failure does not hide the others.
#[track_caller]
fn each_gives_links(cases: &[(&str, &str, &str)]) {
    let wrong = cases.iter().filter_map(|(text, options, expected)| {
        let ran = convert(text, options);
        let found = if ran.status == 0 { ran.links() } else { ran.err };
        (found != *expected).then(|| format!("{text}\n  gave {found}\n  not  {expected}\n"))
    });
    let wrong: String = wrong.collect();
    assert!(wrong.is_empty(), "{wrong}");
}

#[track_caller]
fn each_is_refused(cases: &[(&str, &str)]) {
    let wrong = cases.iter().filter_map(|(text, cause)| {
        let ran = convert(text, "");
        let start: String = text.chars().take(200).collect();
        (ran.status != 2 || !ran.err.contains(cause))
            .then(|| format!("{start}\n  gave {}  not {cause}\n", ran.err))
    });
    let wrong: String = wrong.collect();
    assert!(wrong.is_empty(), "{wrong}");
}
