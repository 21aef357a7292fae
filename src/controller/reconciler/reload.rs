//! A new topology, taken on without a pause.
//!
//! What is known of each router and link is carried over, and the LSPs are [adopted](super::adopt)
//! again from that, so no router is waited for. Routers and links that have left the file stay on
//! until their traffic has moved off them.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::render::Renderer;
use super::services::Services;
use super::{Action, Reconciler};
use crate::controller::succession::{Continuity, Succession};
use crate::dataplane::Wiring;
use crate::network::{Demand, Topology};

/// How long traffic stays on a link that has left, while a router that has joined is being read.
const NEWCOMER_PATIENCE: Duration = Duration::from_secs(5);
/// How long what has left is kept for an ingress that does not answer.
const LEAVER_PATIENCE: Duration = Duration::from_secs(30);

impl Reconciler {
    /// Makes this the network. `demands` are all that there are to be.
    pub fn reload(&mut self, now: Instant, file: &Arc<Topology>, demands: Vec<Demand>) {
        if *file == self.file {
            return self.replace_all(demands);
        }
        self.file = Arc::clone(file);
        self.rearrange(now, Continuity::Full, demands.into_iter().map(Arc::new).collect());
        self.reloaded_at = Some(now);
    }

    pub(super) fn awaits_newcomers(&self, now: Instant) -> bool {
        !self.mirror.have_all_answered()
            && self.reloaded_at.is_some_and(|then| now < then + NEWCOMER_PATIENCE)
    }

    pub(super) fn has_leavers(&self) -> bool {
        self.topology.nodes().len() > self.file.nodes().len()
            || self.topology.links().len() > self.file.links().len()
    }

    pub(super) fn reload_deadline(&self, now: Instant) -> Option<Instant> {
        let patience = if self.awaits_newcomers(now) { NEWCOMER_PATIENCE } else { LEAVER_PATIENCE };
        Some(self.reloaded_at? + patience).filter(|_| self.starting_until.is_none())
    }

    /// Takes whatever step is due towards the topology of the file.
    pub(super) fn follow_file(&mut self, now: Instant) {
        let is_overdue = self.reloaded_at.is_some_and(|then| now >= then + LEAVER_PATIENCE);
        let is_quiet = self.links.are_leavers_cut()
            && self.services.agenda.is_empty()
            && self.renderer.is_idle()
            && !self.mirror.is_writing();
        let continuity = if std::mem::take(&mut self.doubts_interfaces) && self.is_cabled_as_filed()
        {
            Some(Continuity::None)
        } else if self.starting_until.is_some() {
            return;
        } else if self.has_leavers() && (is_quiet || is_overdue) {
            Some(Continuity::Interfaces)
        } else {
            self.mirror.has_latecomer().then_some(Continuity::Full)
        };
        if let Some(continuity) = continuity {
            let demands = self.services.all.values().map(|service| Arc::clone(&service.wanted));
            self.rearrange(now, continuity, demands.collect());
        }
        if !self.awaits_newcomers(now) {
            self.links.cut_leavers();
            let has_leavers = self.has_leavers();
            self.reloaded_at = has_leavers.then(|| self.reloaded_at.unwrap_or(now));
        }
    }

    /// Whether the interfaces that the file implies join more links than those that we have kept
    /// to, as they do once a lab has been built anew.
    fn is_cabled_as_filed(&self) -> bool {
        let file = &self.file;
        if file
            .links()
            .iter()
            .zip(self.topology.links())
            .all(|(it, own)| it.interfaces == own.interfaces)
        {
            return false;
        }
        let joined =
            |wiring: &Wiring| file.link_ids().filter(|&link| wiring.is_addressed(link)).count();
        joined(&Wiring::new(file, &self.mirror.states()[..file.nodes().len()]))
            > joined(&self.wiring)
    }

    fn rearrange(&mut self, now: Instant, continuity: Continuity, demands: Vec<Arc<Demand>>) {
        let succession = Succession::new(&self.topology, &self.file, continuity);
        let memory = self.memory().map(|memory| memory.carried_over(&succession));
        let topology = Arc::clone(&succession.new);
        let options = self.services.options.clone();
        self.reservations = options.reservations(&topology, demands.iter().map(|it| &**it));
        self.renderer = Renderer::after(&self.renderer, &topology);
        let before =
            std::mem::replace(&mut self.services, Services::new(&topology, options, &demands));
        self.carry_over(before);
        self.mirror.carry_over(now, &succession.origins());
        self.links.carry_over(&succession, self.file.links().len());
        self.wiring = Wiring::new(&topology, self.mirror.states());
        self.topology = topology;
        self.actions.push(Action::Rearrange(Arc::clone(&self.topology), succession.origins()));
        self.rewire(now);
        (self.doubts_interfaces, self.has_new_memory) = (continuity == Continuity::Full, true);
        match self.starting_until {
            Some(_) => self.inherited_memory = memory,
            None => self.adopt_again(memory),
        }
    }

    /// All that a service keeps, and that does not depend on the numbering of routers and links.
    fn carry_over(&mut self, before: Services) {
        let Services { all, probes, topology, untold, .. } = &mut self.services;
        let keeps_probes = topology.pools == before.topology.pools;
        for (name, old) in before.all {
            let Some(service) = all.get_mut(&name) else { continue };
            (service.told, service.motive, service.trouble) = (old.told, old.motive, old.trouble);
            if old.wanted.spec(&before.topology) != service.wanted.spec(topology) {
                service.told.forget_hindrance();
            }
            if keeps_probes {
                service.probes = old.probes;
                old.probes.into_iter().flatten().for_each(|probe| probes.reserve(probe));
            }
            untold.insert(name);
        }
        self.services.clock = self.services.clock.max(before.clock);
    }
}
