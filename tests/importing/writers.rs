//! What NetworkX and Graphviz write comes back as the graph that they were given.

use std::process::Command;

use serde_json::{Value, json};

use crate::common::{Scratch, finish, project};
use crate::{convert_file, plain};

#[test]
fn random_graphs_survive_every_format() {
    let scratch = Scratch::new();
    let script = project("tests/importing/write_graphs.py");
    let expected =
        finish(Command::new("/usr/bin/python3").args([&script, &scratch.path("")])).exits(0).json();
    assert_eq!(expected.as_object().unwrap().len(), 84);
    for (file, links) in expected.as_object().unwrap() {
        let link = |link: &Value| {
            let mut ends = [0, 1].map(|end| plain(&link["endpoints"][end]));
            ends.sort();
            assert_eq!(link.get("directed"), None);
            (ends[0].clone(), ends[1].clone(), link["metric"].as_u64().unwrap())
        };
        let network = convert_file(file, "").network();
        let mut found: Vec<_> = network["links"].as_array().unwrap().iter().map(link).collect();
        found.sort();
        assert_eq!(json!(found), *links, "{file}");
    }
}
