//! Plans a network, programs it into new namespaces, proves that they forward it, and clears them.
//!
//! It needs root and a kernel with MPLS, which `shimmer vm` provides:
//!
//! ```sh
//! cargo build --example plan_and_apply
//! cargo run -- vm -- target/debug/examples/plan_and_apply [FILE]
//! ```

use std::error::Error;

use shimmer::{ApplyOptions, ClearOptions, ErrorKind, Plan, PlanOptions, Routers, Routing};

fn main() -> Result<(), Box<dyn Error>> {
    let network = match std::env::args_os().nth(1) {
        Some(file) => shimmer::read_network(file)?,
        None => shimmer::example("europe").ok_or("there is no such example")?,
    };
    let mut options = PlanOptions::default();
    options.routing = Routing::Lioa;
    let plan = Plan::new(&network, &options)?;
    for (name, routers) in plan.routes() {
        println!("{name}: {}", routers.join(" > "));
    }
    for (name, reason) in plan.blocked() {
        println!("{name} is blocked: {reason}");
    }
    println!("{} labels instead of {}", plan.summary().labels, plan.summary().unreduced);

    let mut routers = match Routers::lab(&network) {
        Err(error) if error.kind() == ErrorKind::HostLacks => {
            return Err(format!("run this under `shimmer vm`: {error}").into());
        }
        routers => routers?,
    };
    let mut rehearsal = ApplyOptions::default();
    rehearsal.dry_run = true;
    println!("{} changes to make", routers.apply_with(&plan, &rehearsal)?.changes().count());
    println!("{} changes written", routers.apply(&plan)?.written);

    let verification = routers.verify(&plan)?;
    println!("{} of {} LSPs verified", verification.verified, verification.lsps);
    if let Some(failure) = verification.failed.first() {
        return Err(format!("{} fails at {}: {}", failure.name, failure.node, failure.cause).into());
    }

    println!("{} routes cleared", routers.clear(&ClearOptions::default())?.routes);
    println!("{} LSPs verified after that", routers.verify(&plan)?.verified);
    Ok(())
}
