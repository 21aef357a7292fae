//! A new topology, taken on without a pause.
//!
//! What is known of each router and link is carried over, and the LSPs are [adopted](super::adopt)
//! again from that, so no router is waited for. Routers and links that have left the file stay on
//! until their traffic has moved off them.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::render::Renderer;
use super::services::Services;
use super::{Action, Note, Reconciler};
use crate::controller::succession::{Continuity, Succession};
use crate::dataplane::{Wiring, trace_cables};
use crate::network::{ArcId, Demand, LinkId, Topology};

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
        let demands = demands.into_iter().map(|it| Arc::new(self.sizes.apply(it))).collect();
        self.rearrange(now, Continuity::Full, demands);
        self.reloaded_at = Some(now);
    }

    pub(super) fn awaits_newcomers(&self, now: Instant) -> bool {
        !self.shadow_fib.have_all_answered()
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
            && !self.shadow_fib.is_writing();
        let continuity = if std::mem::take(&mut self.doubts_interfaces) && self.follow_cables() {
            Some(Continuity::Interfaces)
        } else if self.starting_until.is_some() {
            return;
        } else if self.has_leavers() && (is_quiet || is_overdue) {
            Some(Continuity::Interfaces)
        } else {
            self.shadow_fib.has_latecomer().then_some(Continuity::Full)
        };
        if let Some(continuity) = continuity {
            let wanted = self
                .services
                .all
                .values()
                .filter(|it| !self.services.superseded.contains(&it.wanted.name));
            let demands = wanted.map(|service| Arc::clone(&service.wanted));
            self.rearrange(now, continuity, demands.collect());
        }
        if !self.awaits_newcomers(now) {
            self.links.cut_leavers();
            let has_leavers = self.has_leavers();
            self.reloaded_at = has_leavers.then(|| self.reloaded_at.unwrap_or(now));
        }
    }

    /// Puts links that name no interfaces on those that really join their routers, as after a lab
    /// has been built anew. Tells whether any was elsewhere, after which all must be rearranged.
    fn follow_cables(&mut self) -> bool {
        let is_unnamed = |link: &LinkId| self.file.links()[link.index()].interfaces.is_none();
        let unnamed = self.file.link_ids().filter(is_unnamed);
        let found = trace_cables(&self.topology, self.shadow_fib.states(), &self.wiring, unnamed);
        for (link, names) in &found {
            self.note(Note::Recabled(*link, names.clone()));
            for (arc, name) in link.arcs().into_iter().zip(names) {
                self.recable(arc, name);
            }
        }
        !found.is_empty()
    }

    /// Puts `arc` on that interface. A link that was only taken to be on it gets the one that `arc` leaves.
    fn recable(&mut self, arc: ArcId, interface: &str) {
        let (topology, links) = (Arc::make_mut(&mut self.topology), self.file.links());
        let is_unnamed =
            |arc: &ArcId| links.get(arc.link().index()).is_some_and(|it| it.interfaces.is_none());
        let mut ports = topology.ports(topology.tail(arc)).iter().copied();
        if let Some(holder) =
            ports.find(|&it| topology.interface(it) == interface).filter(is_unnamed)
        {
            let left = topology.interface(arc);
            name_interface(topology, holder, &left);
        }
        name_interface(topology, arc, interface);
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
        self.shadow_fib.carry_over(now, &succession.origins());
        self.links.carry_over(&succession, self.file.links().len());
        self.liveness.carry_over(&succession);
        self.wiring = Wiring::new(&topology, self.shadow_fib.states());
        self.stale_meters = topology.node_ids().collect();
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
            service.gave_way_to = old.gave_way_to;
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

fn name_interface(topology: &mut Topology, arc: ArcId, name: &str) {
    let name_of = |end| if end == arc { name.to_owned() } else { topology.interface(end) };
    let both = arc.link().arcs().map(name_of);
    topology.name_interfaces(arc.link(), both);
}
