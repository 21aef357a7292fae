//! Plans a network, programs it into new namespaces, and proves that they forward it.
//!
//! It needs root and a kernel with MPLS, which `shimmer vm` provides:
//!
//! ```sh
//! cargo build --example plan_and_apply
//! cargo run -- vm -- target/debug/examples/plan_and_apply [FILE]
//! ```

use std::error::Error;

use shimmer::{Plan, PlanOptions, Routers, Routing};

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

    let mut routers = Routers::lab(&network)?;
    println!("{} changes written", routers.apply(&plan)?.written);
    let verification = routers.verify(&plan)?;
    println!("{} LSPs verified", verification.verified);
    match verification.failures.into_iter().next() {
        Some(failure) => Err(failure.into()),
        None => Ok(()),
    }
}
