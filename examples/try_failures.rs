//! Fails each link of a European backbone, and tells what the worst failure would do.

use std::error::Error;

use shimmer::study::whatif::{self, Failures, Kind};
use shimmer::{Plan, PlanOptions};

fn main() -> Result<(), Box<dyn Error>> {
    let network = shimmer::example("europe").ok_or("there is no such example")?;
    let plan = Plan::new(&network, &PlanOptions::default())?;
    let mut options = whatif::Options::default();
    options.failures = Failures::EachOf(vec![Kind::Link]);

    let report = whatif::run(&network, &plan, &options)?;
    let worst = report.failures.first().ok_or("there are no links")?;
    println!("the worst of {} links to lose is {}", report.tried, worst.name);
    for hit in &worst.lsps {
        println!("{}: {:?}", hit.name, hit.fate);
    }
    Ok(())
}
