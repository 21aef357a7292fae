//! Makes routers match a plan: observe, diff, write, read back, and on failure put back.

use std::collections::{BTreeMap, BTreeSet};
use std::thread;
use std::time::{Duration, Instant};

use super::change::Change;
use super::traffic_control::Regulation;
use super::update::{Goal, Stage, Update};
use super::{Error, Fleet, Interface, Route, RouterState, Survey, Timers, TrafficOptions, Watch};
use crate::labels::Purpose;
use crate::network::NodeId;
use crate::plan::Plan;

const CARRIER_PATIENCE: Duration = Duration::from_secs(10);

#[derive(Clone, Debug)]
pub(crate) struct ApplyOptions {
    /// Works out the changes, and stops before the first write.
    pub dry_run: bool,
    /// How long packets already in flight get before their entries go.
    pub drain: Duration,
    /// For the watchdogs that hold the repairs of a plan with fast reroute. Without them it gets its
    /// bypasses, and nothing switches to those.
    pub timers: Option<Timers>,
    pub traffic: TrafficOptions,
}

impl Default for ApplyOptions {
    fn default() -> Self {
        Self {
            dry_run: false,
            drain: Duration::from_millis(250),
            timers: None,
            traffic: TrafficOptions::default(),
        }
    }
}

/// What was changed, or in a dry run what would be.
pub(crate) struct Applied {
    /// Holds the plan in the label numbers that the routers use.
    pub survey: Survey,
    pub cautions: Vec<String>,
    update: Update,
    /// By router.
    regulations: Vec<Regulation>,
    states: Vec<RouterState>,
    /// With every interface that the changes name.
    names: Vec<RouterState>,
}

/// One change, in words.
pub(crate) struct Described<'a> {
    pub stage: &'static str,
    pub node: &'a str,
    pub action: &'static str,
    pub object: String,
}

impl Applied {
    pub fn count(&self, verb: &str) -> usize {
        let regulated = self.regulations.iter().flat_map(|regulation| &regulation.changes);
        let verbs = changes(&self.update).map(|(.., change)| change.verb());
        verbs.chain(regulated.map(|(verb, _)| verb.name())).filter(|&own| own == verb).count()
    }

    /// The routers as they are, or in a dry run as they would be, in as far as we change them.
    pub fn outcome(&self) -> Result<Survey, Error> {
        Survey::new(self.survey.plan.clone(), self.states.clone(), Purpose::Audit)
    }

    /// In the order of writing.
    pub fn described(&self) -> impl Iterator<Item = Described<'_>> {
        let routers = self.survey.plan.topology.nodes().iter().zip(&self.regulations);
        let regulated = routers.flat_map(|(node, regulation)| {
            regulation.changes.iter().map(|(verb, object)| Described {
                stage: "regulate",
                node: &node.name,
                action: verb.name(),
                object: object.clone(),
            })
        });
        let routed = changes(&self.update).map(|(stage, node, change)| Described {
            stage: stage.name(),
            node: self.survey.plan.topology.name_of(node),
            action: change.verb(),
            object: change.object(&self.names[node.index()]),
        });
        routed.chain(regulated)
    }
}

fn changes(update: &Update) -> impl Iterator<Item = (Stage, NodeId, &Change)> {
    update.iter().flat_map(|(&stage, routers)| {
        routers.iter().flat_map(move |(&node, changes)| {
            changes.iter().map(move |change| (stage, node, change))
        })
    })
}

pub(crate) fn apply(
    fleet: &mut Fleet,
    plan: Plan,
    options: &ApplyOptions,
) -> Result<Applied, Error> {
    // Claimed before reading, so that no other writer can come between; but needed only to write.
    let claimed = (!options.dry_run).then(|| fleet.claim());
    let survey = Survey::new(plan, fleet.read()?, Purpose::Update)?;
    let timers = options.timers.filter(|_| survey.plan.options.fast_reroute.is_some());
    let goal = Goal::new(&survey, timers.is_some())?;
    let mut update = goal.update_from(&survey.states);
    let names = interfaces_around(&survey.states, &update);
    let mut states = None;
    let was_protected = |node: NodeId| survey.states[node.index()].is_protected;
    let has_watchdogs = timers.is_some() || survey.plan.topology.node_ids().any(was_protected);
    // This also finds a router that cannot police, before anything is written.
    let mut regulations = regulate(fleet, &survey, &survey.states, options.traffic, true)?;
    let has_changes = !update.is_empty() || regulations.iter().any(|it| !it.changes.is_empty());
    let may_write = match claimed {
        Some(Err(error)) if has_changes => return Err(error),
        claimed => claimed.is_some_and(|claimed| claimed.is_ok()),
    };
    if may_write && (!update.is_empty() || has_watchdogs) {
        let end_watches =
            |fleet: &mut Fleet, is_kept: &(dyn Fn(NodeId) -> bool + Sync)| {
                fleet.each(|node, router| {
                    if has_watchdogs && !is_kept(node) { router.end_watch() } else { Ok(()) }
                })
            };
        if let Err(error) = timers.map_or(Ok(()), |timers| set_watches(fleet, &survey, timers)) {
            let _ = end_watches(fleet, &was_protected);
            return Err(error);
        }
        let mut transaction = Transaction { fleet, written: Update::new(), drain: options.drain };
        match transaction.run(&goal, update) {
            Ok(read_back) => states = Some(read_back),
            Err(failure) => {
                let error = transaction.abandon(failure, &survey, &names);
                let _ = end_watches(fleet, &was_protected);
                return Err(error);
            }
        }
        update = transaction.written;
        end_watches(fleet, &|_| timers.is_some())?;
        if changes(&update).any(|(.., change)| matches!(change, Change::Master { .. })) {
            states = Some(fleet.read_settled(&survey.plan.topology)?);
        }
    }
    let states = states.unwrap_or_else(|| {
        let mut states = survey.states.clone();
        changes(&update).for_each(|(_, node, change)| change.apply_to(&mut states[node.index()]));
        states
    });
    if may_write
        && regulations.iter().any(|it| !it.changes.is_empty() || it.had_meters || it.has_meters)
    {
        regulations =
            regulate(fleet, &survey, &states, options.traffic, false).map_err(|error| {
                let aftermath = "the routes are in place, and forward".into();
                Error::Abandoned { cause: error.to_string(), aftermath }
            })?;
    }
    let mut cautions = survey.cautions();
    for (node, regulation) in survey.plan.topology.nodes().iter().zip(&regulations) {
        cautions.extend(regulation.cautions.iter().map(|it| format!("at {}: {it}", node.name)));
    }
    cautions.extend(goal.users_of_objects().filter(|_| timers.is_none()).map(|node| {
        let router = survey.plan.topology.name_of(node);
        format!("at {router}: its LSPs use nexthop objects, which Linux deletes when their link loses its carrier; `shimmer serve` puts them back, and so does another `apply`")
    }));
    Ok(Applied { survey, cautions, update, regulations, states, names })
}

fn regulate(
    fleet: &mut Fleet,
    survey: &Survey,
    states: &[RouterState],
    options: TrafficOptions,
    dry_run: bool,
) -> Result<Vec<Regulation>, Error> {
    let controls = survey.traffic_control(states, options);
    fleet.each(|node, router| router.regulate(controls[node.index()].clone(), dry_run))
}

fn set_watches(fleet: &mut Fleet, survey: &Survey, timers: Timers) -> Result<(), Error> {
    let watch =
        |node| Watch { timers, is_lasting: true, ..Watch::of(survey.intent(), node, |_| true) };
    fleet.each(|node, router| router.set_watch(watch(node))).map(drop)
}

/// The interfaces of each router, with those that `update` makes.
fn interfaces_around(states: &[RouterState], update: &Update) -> Vec<RouterState> {
    let bare = |state: &RouterState| RouterState {
        interfaces: state.interfaces.clone(),
        ..Default::default()
    };
    let mut states: Vec<RouterState> = states.iter().map(bare).collect();
    for (_, node, change) in changes(update) {
        if let Change::Device { is_present: true, .. } = change {
            change.apply_to(&mut states[node.index()]);
        }
    }
    states
}

enum Failure {
    Change { node: NodeId, change: Box<Change>, cause: String },
    Router(Error),
}

struct Transaction<'a> {
    fleet: &'a mut Fleet,
    written: Update,
    drain: Duration,
}

impl Transaction<'_> {
    /// Returns the routers as they were read back.
    fn run(&mut self, goal: &Goal, mut update: Update) -> Result<Vec<RouterState>, Failure> {
        let has_retirees = take_retirees(&mut update).is_some();
        let has_side_effects = changes(&update)
            .any(|(.., change)| matches!(change, Change::Device { .. } | Change::Master { .. }));
        self.write(update)?;
        if has_retirees {
            thread::sleep(self.drain);
        }
        // The kernel deletes a label whoever owns it, so what goes is decided on a fresh reading.
        let mut states = self.read()?;
        let mut remaining = goal.update_from(&states);
        let mut retirees = take_retirees(&mut remaining);
        // A port loses link-local addresses as it changes VRF, and udev sets up new devices its own way.
        if has_side_effects && !remaining.is_empty() {
            self.write(remaining)?;
            states = self.read()?;
            remaining = goal.update_from(&states);
            retirees = take_retirees(&mut remaining);
        }
        if let Some(retirees) = retirees.filter(|_| remaining.is_empty()) {
            self.write(retirees)?;
            states = self.read()?;
            remaining = goal.update_from(&states);
        }
        match changes(&remaining).next() {
            None => Ok(states),
            Some((_, node, change)) => {
                let cause = "reading back shows that it did not last".into();
                Err(Failure::Change { node, change: Box::new(change.clone()), cause })
            }
        }
    }

    fn read(&mut self) -> Result<Vec<RouterState>, Failure> {
        self.fleet.read().map_err(Failure::Router)
    }

    fn write(&mut self, update: Update) -> Result<(), Failure> {
        for (stage, mut routers) in update {
            if stage == Stage::Repoint {
                self.await_carriers(&routers)?;
            }
            let failure = write_stage(self.fleet, &mut routers);
            let written = self.written.entry(stage).or_default();
            routers
                .into_iter()
                .for_each(|(node, changes)| written.entry(node).or_default().extend(changes));
            failure.map_or(Ok(()), Err)?;
        }
        Ok(())
    }

    /// The kernel takes no nexthop object on a link that has no carrier, as one that we have just
    /// brought up may not for some seconds.
    fn await_carriers(&mut self, routers: &BTreeMap<NodeId, Vec<Change>>) -> Result<(), Failure> {
        if !changes(&self.written).any(|(.., change)| matches!(change, Change::Link { .. })) {
            return Ok(());
        }
        let deadline = Instant::now() + CARRIER_PATIENCE;
        let waited = self.fleet.each(|node, router| {
            let hops = routers.get(&node).into_iter().flatten().filter_map(|change| match change {
                Change::Route { to: Some(Route::Forward(hop)), .. } => Some(hop.interface),
                _ => None,
            });
            let links: BTreeSet<u32> = hops.collect();
            let lacks_carrier = |it: &Interface| links.contains(&it.index) && !it.has_carrier;
            while !links.is_empty()
                && Instant::now() < deadline
                && router.read()?.interfaces.iter().any(lacks_carrier)
            {
                thread::sleep(CARRIER_PATIENCE / 100);
            }
            Ok(())
        });
        waited.map(drop).map_err(Failure::Router)
    }

    /// Takes back all that was written, last first, which is as hitless as the way there.
    fn abandon(self, failure: Failure, survey: &Survey, names: &[RouterState]) -> Error {
        let explain = |failure| match failure {
            Failure::Router(error) => error.to_string(),
            Failure::Change { node, change, cause } => {
                let router = survey.plan.topology.name_of(node);
                let object = change.object(&names[node.index()]);
                format!("router {router}: cannot {} {object}: {cause}", change.verb())
            }
        };
        let mut stuck = None;
        for (stage, mut routers) in self.written.into_iter().rev() {
            for changes in routers.values_mut() {
                *changes = changes.iter().rev().filter_map(Change::inverse).collect();
            }
            stuck = stuck.or(write_stage(self.fleet, &mut routers));
            if matches!(stage, Stage::Repoint | Stage::Switch) {
                thread::sleep(self.drain);
            }
        }
        let aftermath = match stuck {
            None => "every router is back as it was".into(),
            Some(stuck) => format!("putting things back failed as well ({})", explain(stuck)),
        };
        Error::Abandoned { cause: explain(failure), aftermath }
    }
}

fn take_retirees(update: &mut Update) -> Option<Update> {
    let first = *update.keys().find(|stage| matches!(stage, Stage::Retire(_) | Stage::Tidy))?;
    Some(update.split_off(&first))
}

/// Writes to all routers in parallel. Refused changes are taken out of `routers`.
fn write_stage(fleet: &mut Fleet, routers: &mut BTreeMap<NodeId, Vec<Change>>) -> Option<Failure> {
    let outcomes = fleet
        .each(|node, router| Ok(routers.get(&node).map(|changes| (node, router.write(changes)))));
    let mut failure = None;
    for (node, outcome) in outcomes.into_iter().flatten().flatten().rev() {
        let changes = routers.entry(node).or_default();
        match outcome {
            Err(error) => failure = Some(Failure::Router(error)),
            Ok(mut refused) => {
                refused.sort_by_key(|&(position, _)| position);
                for (position, cause) in refused.into_iter().rev() {
                    let change = Box::new(changes.remove(position));
                    failure = Some(Failure::Change { node, change, cause });
                }
            }
        }
    }
    failure
}
