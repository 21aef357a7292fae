//! A program against all of the library that e25e101 released.

use std::error::Error;
use std::path::PathBuf;
use std::time::Duration;

use shimmer::{
    Changes, LabelSpace, Method, Network, Objective, Plan, PlanError, PlanOptions, ReadError,
    ReadOptions, RouterError, Routers, Routing, Summary, Tuning, Verification,
};

fn is_portable<T: Clone + std::fmt::Debug + Send + Sync>() {}
fn is_error<T: Error + Send + Sync + 'static>() {}

/// Returns the plan's JSON.
pub fn plan(file: &str) -> Result<Vec<u8>, Box<dyn Error>> {
    is_portable::<(Network, Plan, PlanOptions, ReadOptions, Summary, Changes, Verification)>();
    is_error::<PlanError>();
    is_error::<ReadError>();
    is_error::<RouterError>();

    let mut reading = ReadOptions::default();
    (reading.demands, reading.merge_cities) = (Some(PathBuf::from(file)), false);
    let network: Network = reading.read(file)?;
    assert_eq!(network.name(), shimmer::read_network(file)?.name());
    assert!(shimmer::example("europe").is_some());

    let mut tuning = Tuning::default();
    (tuning.alpha, tuning.beta, tuning.cut_off) = (0.5, 0.5, None);
    (tuning.coverage, tuning.risk) = (0.999, 0.0);
    let mut options = PlanOptions::default();
    (options.routing, options.tuning) = (Routing::Cspf, tuning);
    (options.method, options.depth, options.php) = (Method::Best, None, false);
    (options.objective, options.label_space) = (Objective::Total, LabelSpace::PerRouter);
    (options.label_range, options.seed, options.effort) = (16..=1_048_574, 0, 1.0);
    options.time_limit = None::<Duration>;
    assert_eq!(Routing::Joint { max_stretch: Routing::USUAL_STRETCH }.name(), "joint");
    assert_eq!(Method::Merge.name(), "merge");

    let plan = Plan::new(&network, &options)?;
    let &Summary { labels, unreduced, lower_bound, max_per_node, max_per_table, max_depth, .. } =
        plan.summary();
    assert!(lower_bound <= labels && labels <= unreduced);
    assert!(max_per_node == max_per_table && max_depth <= 2);
    let routes: Vec<(&str, Vec<&str>)> = plan.routes().collect();
    let blocked: Vec<(&str, &str)> = plan.blocked().collect();
    assert!(!routes.is_empty() && blocked.is_empty());
    let mut json = Vec::new();
    plan.write_json(&mut json)?;
    Ok(json)
}

#[allow(dead_code, reason = "it needs routers, and is here to be compiled")]
pub fn program(network: &Network, plan: &Plan) -> Result<(usize, Vec<String>), RouterError> {
    let mut routers = Routers::attach(network).or_else(|_| Routers::lab(network))?;
    let Changes { written, removed, .. } = routers.apply(plan)?;
    let Verification { verified, failures, .. } = routers.verify(plan)?;
    Ok((written + removed + verified, failures))
}
