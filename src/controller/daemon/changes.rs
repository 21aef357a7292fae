//! What operators ask of the engine. Each change is stored, and only then acted on.

use std::sync::Arc;
use std::time::Instant;

use super::Config;
use super::catalogue::{Delta, Rejection};
use super::combination::drains_of;
use super::engine::Engine;
use super::events::MOST_AT_ONCE;
use super::store::Table;
use crate::controller::api::{Amendment, Effects, EventKind, Outlooks};
use crate::controller::reconciler::Reconciler;
use crate::controller::succession::{Continuity, Succession};
use crate::network::{Demand, DemandSpec, Invalid, Network, Topology};
use crate::plan::whatif::Kind;

/// A change whose effects are known in full only once the routers have followed, unless it was a
/// dry run.
pub(super) struct Underway {
    pub effects: Effects,
    pub before: Outlooks,
}

impl Engine {
    /// Returns the demand's name. One that is to be `strict` is refused unless it fits.
    pub fn add(&mut self, spec: DemandSpec, strict: bool) -> Result<String, Rejection> {
        let subject = spec.name.clone();
        let outcome = self.catalogue.add(spec, &|delta| vet(&self.reconciler, delta, strict));
        let delta =
            outcome.inspect_err(|rejection| self.record_refusal(subject.as_deref(), rejection))?;
        let name = delta.demand.as_ref().map(|demand| demand.name.clone()).unwrap_or_default();
        self.commit(&delta, EventKind::Added, &name);
        Ok(name)
    }

    pub fn set(
        &mut self,
        Amendment { name, settings, strict }: Amendment,
    ) -> Result<String, Rejection> {
        let outcome =
            self.catalogue.set(&name, settings, &|delta| vet(&self.reconciler, delta, strict));
        let delta = outcome.inspect_err(|rejection| self.record_refusal(Some(&name), rejection))?;
        self.commit(&delta, EventKind::Changed, &name);
        Ok(name)
    }

    pub fn remove(&mut self, name: &str) -> Result<(), Rejection> {
        let outcome = self.catalogue.remove(name);
        let delta = outcome.inspect_err(|rejection| self.record_refusal(Some(name), rejection))?;
        self.commit(&delta, EventKind::Removed, name);
        Ok(())
    }

    fn commit(&mut self, delta: &Delta, kind: EventKind, name: &str) {
        tracing::info!(demand = name, "{}", kind.name());
        self.events.push(kind, name, "at an operator's request");
        self.revision += 1;
        delta.apply(&mut self.reconciler);
    }

    /// A mistake in a request concerns only whoever made it.
    fn record_refusal(&mut self, name: Option<&str>, rejection: &Rejection) {
        if matches!(rejection, Rejection::DoesNotFit(_) | Rejection::Store(_)) {
            let subject = name.unwrap_or(&self.topology.name);
            tracing::warn!(subject, "refused a change: {rejection}");
            self.events.push(EventKind::Refused, subject, rejection);
            self.revision += 1;
        }
    }

    pub fn drain(
        &mut self,
        what: &str,
        is_drained: bool,
        dry_run: bool,
    ) -> Result<Underway, Rejection> {
        let (scenarios, named) = self.catalogue.drains_with(what, is_drained)?;
        let topology = self.catalogue.topology();
        let (drains, node) = (drains_of(topology, &scenarios), topology.get(&named.name));
        let node = node.filter(|_| is_drained && named.kind == Kind::Node);
        let ends_there = |it: &Demand| node == Some(it.from) || node == Some(it.to);
        let ending =
            self.reconciler.statuses().filter(|it| !it.lsps.is_empty() && ends_there(it.demand));
        let kind = if is_drained { EventKind::Drained } else { EventKind::Undrained };
        let effects = Effects {
            network: vec![format!("{} is {}", named.name, kind.name())],
            ending: ending.map(|status| status.demand.name.clone()).collect(),
            ..Effects::default()
        };
        if dry_run {
            return self.preview(effects, |reconciler| reconciler.set_drains(drains));
        }
        let edit = if is_drained {
            Table::Drained.put(&named.name, "")
        } else {
            Table::Drained.delete(&named.name)
        };
        let stored = self.catalogue.store.commit(vec![edit]).map_err(Rejection::from);
        stored.inspect_err(|rejection| self.record_refusal(Some(&named.name), rejection))?;
        tracing::info!(what = named.name, "{}", kind.name());
        self.events.push(kind, &named.name, "at an operator's request");
        self.revision += 1;
        self.catalogue.whole.drains = scenarios;
        let before = Outlooks::of(&self.reconciler);
        self.reconciler.set_drains(drains);
        Ok(Underway { effects, before })
    }

    /// Takes the file whole or not at all.
    pub fn reload(
        &mut self,
        file: Result<Network, String>,
        dry_run: bool,
    ) -> Result<Underway, Rejection> {
        let whole = file.map_err(Invalid::new).and_then(|file| self.catalogue.consider(file));
        let whole = whole.inspect_err(|invalid| {
            if !dry_run {
                tracing::error!(
                    cause = invalid.cause,
                    "the file is rejected, and the running plan stays"
                );
                self.events.push(EventKind::Rejected, &self.topology.name, invalid);
                self.metrics.reloads.with_label_values(&["rejected"]).inc();
                (self.rejection, self.revision) = (Some(invalid.cause.clone()), self.revision + 1);
            }
        })?;
        let (topology, demands) = (Arc::clone(&whole.network.topology), whole.demands());
        let drains = drains_of(&topology, &whole.drains);
        let mut network = match topology == *self.catalogue.topology() {
            true => Vec::new(),
            false => {
                Succession::new(&self.topology, &topology, Continuity::Interfaces).differences()
            }
        };
        network.extend(whole.lapses.iter().cloned());
        let effects = Effects { network, ..Effects::default() };
        let change = |reconciler: &mut Reconciler| {
            reconciler.reload(Instant::now(), &topology, demands);
            reconciler.set_drains(drains);
        };
        if dry_run {
            return self.preview(effects, change);
        }
        let differences: String =
            effects.network.iter().take(20).map(|it| format!("; {it}")).collect();
        tracing::info!("read the file again{differences}");
        self.events.push(
            EventKind::Reloaded,
            &topology.name,
            format!("the file was read again{differences}"),
        );
        self.metrics.reloads.with_label_values(&["accepted"]).inc();
        (self.rejection, self.revision) = (None, self.revision + 1);
        self.catalogue.reload(whole);
        tend_hosts(&self.config, &topology);
        let before = Outlooks::of(&self.reconciler);
        change(&mut self.reconciler);
        let Effects { added, changed, removed, .. } =
            Effects::default().with(&before, Outlooks::of(&self.reconciler));
        let edits = [
            (EventKind::Removed, removed),
            (EventKind::Changed, changed),
            (EventKind::Added, added),
        ];
        for (kind, name) in edits
            .iter()
            .flat_map(|(kind, names)| names.iter().map(|it| (*kind, it)))
            .take(MOST_AT_ONCE)
        {
            tracing::info!(demand = name, "{} in the file", kind.name());
            self.events.push(kind, name, "in the file");
        }
        // The workers must follow a new numbering before any more of their reports are heard.
        self.step();
        Ok(Underway { effects, before })
    }

    fn preview(
        &self,
        effects: Effects,
        change: impl FnOnce(&mut Reconciler),
    ) -> Result<Underway, Rejection> {
        let after = self.reconciler.rehearse(Instant::now(), change).ok_or(Rejection::Starting)?;
        let before = Outlooks::of(&self.reconciler);
        let effects = Effects { dry_run: true, finished: true, ..effects }
            .with(&before, Outlooks::of(&after));
        Ok(Underway { effects, before })
    }
}

fn vet(reconciler: &Reconciler, delta: &Delta, is_strict: bool) -> Result<(), Rejection> {
    let Some(demand) = &delta.demand else { return Ok(()) };
    reconciler.objection(demand).map_or(Ok(()), |cause| Err(Invalid::new(cause)))?;
    if !is_strict {
        return Ok(());
    }
    let after =
        reconciler.rehearse(Instant::now(), |copy| delta.apply(copy)).ok_or(Rejection::Starting)?;
    let Some(cause) = after.shortcoming(&demand.name) else { return Ok(()) };
    let topology = after.topology();
    let bottleneck = after.bottleneck(&demand.name).map(|(arc, free)| {
        let (link, from) = (topology.link_name(arc.link()), topology.name_of(topology.tail(arc)));
        format!("; the bottleneck is the link {link}, with {free} free from {from}")
    });
    Err(Rejection::DoesNotFit(format!(
        "{} does not fit, and nothing is stored: {cause}{}",
        demand.name,
        bottleneck.unwrap_or_default()
    )))
}

/// A site whose host cannot be made is down, like one whose port is missing, and the others go on.
pub(super) fn tend_hosts(config: &Config, topology: &Topology) {
    if let Err(cause) = tokio::task::block_in_place(|| (config.tend_hosts)(topology)) {
        tracing::error!(cause, "the lab's hosts do not match its sites");
    }
}
