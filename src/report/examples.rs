//! The list of built-in networks.

use std::io::{self, Write};

use serde::Serialize;

use super::table::Table;
use crate::formats::{self, examples};

#[derive(Serialize)]
pub(crate) struct List {
    examples: Vec<Example>,
}

#[derive(Serialize)]
struct Example {
    name: &'static str,
    nodes: usize,
    links: usize,
    demands: usize,
    about: String,
}

impl List {
    pub fn new() -> Self {
        let example = |&(name, text): &(&'static str, &str)| {
            let network = formats::example(name)?;
            let (nodes, links) = (network.topology.nodes().len(), network.topology.links().len());
            Some(Example {
                name,
                nodes,
                links,
                demands: network.demands.iter().len(),
                about: examples::summary(text),
            })
        };
        Self { examples: examples::ALL.iter().filter_map(example).collect() }
    }

    pub fn write(&self, out: &mut dyn Write) -> io::Result<()> {
        let mut table = Table::new(&["example", ">routers", ">links", ">demands", "about"]);
        for Example { name, nodes, links, demands, about } in &self.examples {
            table.row(&[name, nodes, links, demands, about]);
        }
        table.write(out)?;
        writeln!(out, "Any command takes one in place of a file, as in `shimmer lab run tunnel`.")
    }
}
