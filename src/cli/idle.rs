//! Options that have no effect where they were given. Each is accepted, with a warning.

use clap::Arg;

use super::help::DEMAND_OPTIONS;
use super::invocation::{Invocation, is_planning};
use crate::{Method, Network, Routing};

/// A warning for each idle option of `given`. `whole` is the same with what it takes from a lab.
pub(super) fn warnings(given: &Invocation, whole: &Invocation) -> Vec<String> {
    let warning = |option: &Arg| {
        let id = option.get_id().as_str();
        let reason = (overruled(option, given))
            .or_else(|| for_routing(id, whole))
            .or_else(|| for_labels(id, whole))
            .or_else(|| for_command(id, whole))?;
        Some(format!("--{} has no effect {reason}", option.get_long()?))
    };
    given.given().filter_map(warning).collect()
}

/// By the command itself, or by a saved plan.
fn overruled(option: &Arg, given: &Invocation) -> Option<String> {
    let id = option.get_id().as_str();
    let undoes = matches!(&*given.name, "clear" | "lab down" | "lab mend" | "verify");
    if undoes && option.is_hide_set() {
        return Some(format!("on `{}`", given.name));
    }
    let shapes_demands = DEMAND_OPTIONS.contains(&id) && !id.ends_with("capacity");
    // A report grooms the network's own demands.
    let reason = if shapes_demands && given.name != "report" {
        "on the plan of --plan, which brings its own demands; it is only compared with these"
    } else if is_planning(option) && id != "plan" {
        "with --plan, which brings its own"
    } else {
        return None;
    };
    given.has("plan").then(|| reason.into())
}

fn for_routing(id: &str, whole: &Invocation) -> Option<String> {
    whole.option("routing")?;
    let routings: Vec<Routing> = whole.parsed("routing");
    let any = |applies: fn(Routing) -> bool| routings.iter().copied().any(applies);
    let (is_used, example) = match id {
        "alpha" if whole.has("policy") || whole.has("trading") => return None,
        "alpha" | "beta" => (any(Routing::weighs_interference), "lioa"),
        "cut_off" | "no_aggregation" | "hybrid_cost" => (any(|it| it == Routing::Hybrid), "hybrid"),
        "coverage" if whole.name == "whatif" => return None,
        "risk" | "coverage" => (any(|it| it == Routing::Frga), "frga"),
        "max_stretch" => (any(|it| matches!(it, Routing::Joint { .. })), "joint"),
        "recovery" if !matches!(&*whole.name, "whatif" | "serve" | "simulate") => {
            return Some("here, as nothing fails; it is for `whatif` and `serve`".into());
        }
        _ => return None,
    };
    (!is_used).then(|| format!("on this routing; try --routing {example}"))
}

fn for_labels(id: &str, whole: &Invocation) -> Option<String> {
    // These label the routes in other ways too.
    if matches!(&*whole.name, "report" | "aols" | "simulate") {
        return None;
    }
    let methods = [whole.parsed::<Method>("method"), whole.parsed("methods")].concat();
    let names: Vec<&str> = methods.iter().map(|method| method.name()).collect();
    let is_idle = !methods.is_empty() && !methods.iter().any(|&it| is_used_by(it, id, whole));
    is_idle.then(|| format!("on --method {}", names.join(",")))
}

fn is_used_by(method: Method, id: &str, whole: &Invocation) -> bool {
    let searches_routes = |it: &Routing| matches!(it, Routing::Balanced | Routing::Joint { .. });
    let searches = whole.parsed("routing").iter().any(searches_routes)
        || matches!(method, Method::Best | Method::Exact | Method::DecomposeAndMatch)
        || whole.has("write_lp");
    match id {
        "objective" => matches!(method, Method::Best | Method::Exact) || searches,
        "seed" | "effort" => searches,
        "time_limit" => searches || method.about().uses_solver,
        "depth" => method.about().deepest != Some(1) || whole.has("fast_reroute"),
        _ => true,
    }
}

fn for_command(id: &str, whole: &Invocation) -> Option<String> {
    let method_is = |names: &[&str]| {
        whole.values("method").iter().any(|it| names.iter().any(|name| it == name))
    };
    let is_equipment = whole.option(id)?.get_help_heading() == Some("Equipment");
    let (is_used, reason) = match (&*whole.name, id) {
        ("apply" | "lab up" | "lab shell", "hello" | "hold") => {
            (whole.has("fast_reroute") || whole.has("plan"), "without --fast-reroute")
        }
        ("apply", "drain") => (!whole.has("dry_run"), "in a dry run"),
        ("aols", "slots") => (whole.has("load"), "without --load"),
        ("groom", "time_limit") => (method_is(&["exact", "ilp"]), "without --method exact"),
        ("groom", "effort") => (!method_is(&["s2s", "min-phys-hop"]), "on this method"),
        ("groom", "seed") => {
            (!method_is(&["s2s", "min-phys-hop"]) || whole.has("emulate"), "on this method")
        }
        ("groom", "fibre_weight" | "tour_weight") => {
            (!method_is(&["min-phys-hop"]), "on this method")
        }
        ("rwa", "link_capacity" | "ignore_capacity") => (false, "on lightpaths"),
        ("weights", "protection" | "disjoint") => {
            (whole.has("emit") || whole.has("output"), "on IGP weights")
        }
        ("report", _) if is_equipment => {
            (whole.has("lighttours") || whole.has("wavelengths"), "without --lighttours")
        }
        ("simulate", _) => return for_simulation(id, whole),
        _ => return None,
    };
    (!is_used).then(|| reason.into())
}

fn for_simulation(id: &str, whole: &Invocation) -> Option<String> {
    let heading = whole.option(id)?.get_help_heading()?;
    let is_optical = whole.has("policy") || whole.has("wavelengths") && !whole.has("trading");
    let has_policy = |names: &[&str]| {
        whole.values("policy").iter().any(|it| names.iter().any(|name| it == name))
    };
    let (is_used, reason) = match heading {
        "Equipment" | "Lightpaths" => (is_optical || id == "wavelengths", "on requests for LSPs"),
        "Two layers" => (has_policy(&["alpha", "min-phys-hop"]), "on this policy"),
        "LSPs" | "Routing" => (!is_optical, "on requests for lightpaths"),
        _ if heading.starts_with("Signalling") => {
            (has_policy(&["suggested", "bca-blocking", "bca-delay"]), "on this policy")
        }
        _ => return None,
    };
    (!is_used).then(|| reason.into())
}

/// For the commands that route without making one plan, which would have these among its warnings.
pub(super) fn warn_of_assumptions(network: &Network, weighs_availability: bool, preempts: bool) {
    let assumed = network.topology.assumed_availability().filter(|_| weighs_availability);
    assumed.inspect(|warning| tracing::warn!("{warning}"));
    if preempts && network.has_equal_priorities() {
        tracing::warn!("pre-emption has no effect, as all demands have the same `priority`");
    }
}
