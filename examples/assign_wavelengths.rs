//! Gives every pair of a ring of six a lightpath, on the fewest wavelengths.

use shimmer::spec::{Link, NetworkSpec};
use shimmer::study::rwa;
use shimmer::{Bandwidth, Error};

const NODES: usize = 6;

fn main() -> Result<(), Error> {
    let mut spec = NetworkSpec::new("ring");
    let name = |position: usize| format!("r{}", position % NODES);
    spec.links.extend((0..NODES).map(|position| Link::new(name(position), name(position + 1))));
    let mut network = spec.build()?;
    network.add_mesh(Bandwidth::ZERO)?;

    let report = rwa::run(&network, &rwa::Options::default())?;
    println!("{} lightpaths on {} wavelengths", report.lightpaths.len(), report.wavelengths);
    Ok(())
}
