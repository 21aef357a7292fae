//! Sets three label methods side by side on the NSFNET mesh.

use std::error::Error;

use shimmer::study::compare;
use shimmer::{Bandwidth, Method};

fn main() -> Result<(), Box<dyn Error>> {
    let mut network = shimmer::example("nsfnet").ok_or("there is no such example")?;
    network.add_mesh(Bandwidth::ZERO)?;
    let mut options = compare::Options::default();
    options.methods = vec![Method::None, Method::Merge, Method::Best];
    options.plan.php = true;

    let report = compare::run(&network, &options)?;
    for row in &report.methods {
        println!("{} needs {} labels", row.method.name(), row.summary.labels);
    }
    println!("{}", serde_json::to_string(&report)?);
    Ok(())
}
