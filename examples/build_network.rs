//! Builds a network in code, edits it, and reads its plan's LSPs and tables.

use shimmer::spec::{Demand, Link, NetworkSpec};
use shimmer::{Error, Network, Plan, PlanOptions};

fn main() -> Result<(), Error> {
    let mut spec = NetworkSpec::new("fork");
    for (first, second) in [("ams", "fra"), ("lon", "fra"), ("fra", "zrh"), ("zrh", "rome")] {
        let mut link = Link::new(first, second);
        link.capacity = Some("10G".parse()?);
        spec.links.push(link);
    }
    for from in ["ams", "lon"] {
        let mut demand = Demand::new(from, "rome");
        demand.bandwidth = "4G".parse()?;
        spec.demands.push(demand);
    }
    let network = spec.build()?;

    let plan = Plan::new(&network, &PlanOptions::default())?;
    for lsp in plan.lsps() {
        println!("{} pushes {:?} along {}", lsp.name, lsp.push, lsp.path.join(" > "));
    }
    for entry in plan.entries() {
        let next = entry.next.unwrap_or("itself");
        println!("{} turns {} into {:?} for {next}", entry.router, entry.label, entry.out);
    }

    // A network displays as its file, and text in any known format parses into one.
    let copy: Network = network.to_string().parse()?;
    let mut narrow = copy.spec();
    narrow.links[3].capacity = Some("5G".parse()?);
    for (name, _) in Plan::new(&narrow.build()?, &PlanOptions::default())?.blocked() {
        println!("with 5G into rome, {name} is blocked");
    }
    Ok(())
}
