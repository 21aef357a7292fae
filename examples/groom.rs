//! Grooms demands into lighttours, and plans labels for the virtual network that results.

use std::error::Error;

use shimmer::study::groom;
use shimmer::{Plan, PlanOptions};

fn main() -> Result<(), Box<dyn Error>> {
    let network = shimmer::example("lighttour").ok_or("there is no such example")?;
    let mut options = groom::Options::default();
    options.wavelengths = 1;
    options.capacity = Some("OC-12".parse()?);

    let report = groom::run(&network, &options)?;
    for route in &report.routes {
        println!("{} takes on traffic at {}", route.path.join(" > "), route.insertions.join(", "));
    }
    let plan = Plan::new(&report.virtual_network()?, &PlanOptions::default())?;
    println!("{} demands are carried with {} labels", report.summary.routed, plan.summary().labels);
    Ok(())
}
