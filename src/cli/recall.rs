//! A command on a lab that is up takes the options that the lab was built with.
//!
//! `apply` and `serve` start from those of `lab up`. `verify` and `traffic` are about what the
//! routers have now, and so are `trace` and `report`. They start from those of whichever command
//! programmed the lab last.

use std::path::{Path, PathBuf};

use clap::Arg;

use super::help::DEMAND_OPTIONS;
use super::input::quietly;
use super::invocation::{Invocation, is_planning};
use crate::controller::client::Client;
use crate::lab::record::{Arguments, Kept, Record};
use crate::{Network, Plan, hash, lab};

const FORMAT_OPTIONS: [&str; 7] =
    ["format", "encoding", "decimal", "mappings", "two_way", "sheets", "merge_cities"];
const KERNEL_OPTIONS: [&str; 4] = ["scale", "shape", "hello", "hold"];

#[derive(Clone, Copy, PartialEq)]
enum Group {
    /// How one file is read.
    Format,
    Demands,
    Planning,
    /// What bandwidths and timers are on the routers.
    Kernel,
}

fn group(option: &Arg) -> Option<Group> {
    let id = &option.get_id().as_str();
    [
        (FORMAT_OPTIONS.contains(id), Group::Format),
        (DEMAND_OPTIONS.contains(id), Group::Demands),
        (is_planning(option), Group::Planning),
        (KERNEL_OPTIONS.contains(id), Group::Kernel),
    ]
    .into_iter()
    .find_map(|(holds, group)| holds.then_some(group))
}

/// The options that a command takes from its lab. It tells the user of them.
pub(super) fn inherited(invocation: &Invocation) -> Arguments {
    let (writes, plans) = match &*invocation.name {
        _ if invocation.has("afresh") => return Arguments::new(),
        "apply" | "serve" => (true, true),
        "verify" | "traffic" | "trace" | "report" => (false, true),
        "clear" | "lab down" | "lab exec" | "lab cut" | "lab mend" => (true, false),
        _ => return Arguments::new(),
    };
    let Some(record) = record_for(invocation, plans) else { return Arguments::new() };
    let states = |wanted: Group| invocation.given().any(|option| group(option) == Some(wanted));
    let is_taken = |option: &Arg| match group(option) {
        Some(Group::Format) => record.file == file(invocation),
        Some(Group::Demands) => plans && !states(Group::Demands),
        // A command that names its demands and programs routers describes a whole plan.
        Some(Group::Planning) => {
            plans && !states(Group::Planning) && !(writes && states(Group::Demands))
        }
        Some(Group::Kernel) => plans && !option.is_hide_set(),
        None => false,
    };
    let mut taken = if writes { record.built.clone() } else { record.latest.clone() };
    taken.retain(|id, _| !invocation.has(id) && invocation.option(id).is_some_and(is_taken));
    // The controller chooses routes before labels.
    taken.retain(|_, words| invocation.name != "serve" || words != &["--routing=joint"]);
    let asks_controller = matches!(&*invocation.name, "verify" | "traffic");
    let has_controller = asks_controller && Client::of_network(&record.lab).is_some();
    if has_controller {
        taken.retain(|id, _| invocation.option(id).is_some_and(|option| !is_planning(option)));
    }
    if plans && !taken.is_empty() {
        let words: Vec<&str> = taken.values().flatten().map(String::as_str).collect();
        tracing::info!("taking {} from the lab; --afresh leaves that out", words.join(" "));
    }
    if !writes && !has_controller && would_plan_the_same(invocation, &taken, &record) {
        taken.insert("plan".into(), plan_argument(&record, Kept::Latest));
    }
    taken
}

/// A search that is cut short by a time limit ends somewhere else each time, so the plan that the
/// routers were given stands in for a new one from the same files and options.
fn would_plan_the_same(invocation: &Invocation, taken: &Arguments, record: &Record) -> bool {
    let (mut own, mut latest) = (arguments(invocation), record.latest.clone());
    own.extend(taken.clone());
    for arguments in [&mut own, &mut latest] {
        arguments.retain(|id, _| !KERNEL_OPTIONS.contains(&&**id));
    }
    let is_unchanged = record.inputs.is_some() && record.inputs == inputs(invocation, &own);
    is_unchanged && own == latest && !own.contains_key("plan")
}

/// The lab goes by its network's name, which is looked up only if the command `plans`.
fn record_for(invocation: &Invocation, plans: bool) -> Option<Record> {
    let file = file(invocation);
    let mut records = Record::all();
    records.retain(|record| lab::is_up(&record.lab).unwrap_or(false));
    if records.iter().filter(|record| record.file == file).count() == 1 {
        return records.into_iter().find(|record| record.file == file);
    }
    // A pipe can be read only once.
    if records.is_empty() || !plans || file.exists() && !file.is_file() {
        return None;
    }
    let network =
        quietly(|| crate::read_network(&file).ok().or_else(|| crate::example(file.to_str()?)))?;
    records.into_iter().find(|record| record.lab == network.name() && is_lab(&network))
}

fn is_lab(Network { topology, .. }: &Network) -> bool {
    topology.node_ids().all(|node| topology.is_lab(node))
}

fn file(invocation: &Invocation) -> PathBuf {
    invocation.values("file").first().map(|file| anchored(file.as_ref())).unwrap_or_default()
}

/// An example's name stays as it is.
fn anchored(path: &Path) -> PathBuf {
    path.canonicalize().unwrap_or_else(|_| path.to_owned())
}

/// The options that a lab remembers, as words that mean the same in any directory.
fn arguments(invocation: &Invocation) -> Arguments {
    let words = |option: &Arg| {
        let (id, flag) = (option.get_id().as_str(), option.get_long().unwrap_or_default());
        let words = invocation.values(id).into_iter().map(|value| match id {
            _ if !option.get_action().takes_values() => format!("--{flag}"),
            "demands" | "plan" => format!("--{flag}={}", anchored(value.as_ref()).display()),
            _ => format!("--{flag}={}", value.display()),
        });
        (id.to_owned(), words.collect())
    };
    invocation.given().filter(|option| group(option).is_some()).map(words).collect()
}

fn plan_argument(record: &Record, kept: Kept) -> Vec<String> {
    vec![format!("--plan={}", record.plan_path(kept).display())]
}

/// A hash of the network file and the demands file. There is none if either is not a plain file.
fn inputs(invocation: &Invocation, arguments: &Arguments) -> Option<u64> {
    let demands = arguments.get("demands").and_then(|words| words.first()?.split_once('='));
    let files = [Some(file(invocation)), demands.map(|(_, path)| path.into())];
    let contents = |file: PathBuf| match file.exists() {
        true => file.is_file().then(|| std::fs::read(file).ok())?,
        false => Some(file.into_os_string().into_encoded_bytes()),
    };
    let contents: Option<Vec<Vec<u8>>> = files.into_iter().flatten().map(contents).collect();
    Some(hash::stable(contents?.into_iter().flatten()))
}

pub(super) fn note_built(invocation: &Invocation, plan: &Plan) {
    let mut record = Record::new(&plan.topology.name, file(invocation));
    record.built = arguments(invocation);
    let mut kept = Ok(());
    if invocation.has("plan") {
        record.built.insert("plan".into(), plan_argument(&record, Kept::Built));
        kept = record.keep(Kept::Built, plan);
    }
    warn_of(kept.and_then(|()| update(record, invocation, Some(plan))));
}

/// A controller has no one `plan`.
pub(super) fn note_programmed(invocation: &Invocation, network: &Network, plan: Option<&Plan>) {
    if let Some(record) = Record::of(network.name()).filter(|_| is_lab(network)) {
        warn_of(update(record, invocation, plan));
    }
}

fn update(mut record: Record, invocation: &Invocation, plan: Option<&Plan>) -> std::io::Result<()> {
    record.latest = arguments(invocation);
    record.inputs = plan.and_then(|_| inputs(invocation, &record.latest));
    if invocation.has("plan") {
        record.latest.insert("plan".into(), plan_argument(&record, Kept::Latest));
    }
    plan.map_or(Ok(()), |plan| record.keep(Kept::Latest, plan))?;
    record.save()
}

fn warn_of(outcome: std::io::Result<()>) {
    if let Err(error) = outcome {
        tracing::warn!("cannot note the lab's options, so later commands need them again: {error}");
    }
}
