//! Prices a plan in all-optical hardware, and shows how a refusal is matched.

use std::error::Error;

use shimmer::ErrorKind;
use shimmer::study::aols;

fn main() -> Result<(), Box<dyn Error>> {
    let network = shimmer::example("tunnel").ok_or("there is no such example")?;
    let mut options = aols::Options::default();
    options.wavelengths = 4;
    options.prices.correlator = 25.0;

    let report = aols::run(&network, &options)?;
    let totals = &report.summary.totals;
    println!("{} correlators, at a cost of {} in all", totals.parts.correlators, totals.cost);
    println!("{} of {} LSPs arrive through the emulated blocks", report.arrived, report.lsps);

    options.plan.php = true;
    match aols::run(&network, &options) {
        Err(error) if error.kind() == ErrorKind::InvalidOptions => println!("refused: {error}"),
        other => return Err(format!("expected a refusal, and got {other:?}").into()),
    }
    Ok(())
}
