//! The engine's state as `status`, `demand list` and the live page show it.

use super::engine::Engine;
use crate::controller::State;
use crate::controller::api::{
    DemandStatus, LinkState, LinkStatus, Live, Overview, Problem, RouterState, RouterStatus,
};
use crate::network::{LinkId, NodeId};

const EVENTS_ON_THE_PAGE: usize = 100;

impl Engine {
    pub fn demands(&self) -> Vec<DemandStatus> {
        let running =
            self.reconciler.statuses().map(|status| DemandStatus::new(status, &self.topology));
        running.chain(self.catalogue.set_aside()).collect()
    }

    pub fn live(&self) -> Live {
        let Self { reconciler, topology, .. } = self;
        let links = |is_so: &dyn Fn(LinkId) -> bool| {
            topology.link_ids().filter(|&link| is_so(link)).map(|link| link.0).collect()
        };
        let (up, troubled): (Vec<_>, Vec<_>) =
            reconciler.statuses().partition(|it| it.state == State::Up && !it.is_refused);
        let troubled = troubled.into_iter().map(|status| DemandStatus::new(status, topology));
        let unreachable = topology.node_ids().filter(|&node| !reconciler.is_reachable(node));
        Live {
            down_links: links(&|link| !reconciler.is_live(link)),
            held_links: links(&|link| reconciler.is_held(link)),
            faults: (topology.link_ids())
                .filter_map(|link| {
                    Some((topology.link_name(link), reconciler.fault(link)?.describe(topology)))
                })
                .collect(),
            drained_links: links(&|link| reconciler.is_drained(link)),
            unreachable: unreachable.map(|node| node.0).collect(),
            up: up.len(),
            troubled: troubled.chain(self.catalogue.set_aside()).collect(),
            events: self.events.latest(EVENTS_ON_THE_PAGE),
            counts_parts: self.config.aols.is_some(),
        }
    }

    pub fn overview(&self) -> Overview {
        let mut problems = Vec::new();
        let mut report = |kind: &str, subject: &str, message: String| {
            problems.push(Problem { kind: kind.into(), subject: subject.into(), message });
        };
        self.own_problems().for_each(|message| report("controller", &self.topology.name, message));
        self.workers.uncleared().for_each(|name| {
            report("router", name, "it has left the file, and is yet to be cleared".into())
        });
        let routers = self.topology.node_ids().map(|node| {
            let (status, problem) = self.router_status(node);
            problem.into_iter().for_each(|message| report("router", &status.name, message));
            status
        });
        let routers = routers.collect();
        let links = self.topology.link_ids().map(|link| {
            let (status, problem) = self.link_status(link);
            problem.into_iter().for_each(|message| report("link", &status.name, message));
            status
        });
        let links = links.collect();

        let (mut counts, mut unprotected, mut troubled) =
            ([0; State::ALL.len()], Vec::new(), Vec::new());
        for status in self.reconciler.statuses() {
            counts[status.state as usize] += 1;
            if status.is_unprotected() {
                unprotected.push(status.demand.name.clone());
            }
            if status.is_refused
                || matches!(status.state, State::Down | State::Blocked)
                || status.state == State::Pending && status.reason.is_some()
            {
                troubled.push(DemandStatus::new(status, &self.topology));
            }
        }
        counts[State::Blocked as usize] += self.catalogue.set_aside().count();
        troubled.extend(self.catalogue.set_aside());
        troubled.sort_by_key(|it| (it.state != State::Down, std::cmp::Reverse(it.priority)));
        for DemandStatus { name, state, reason, .. } in troubled {
            report("demand", &name, format!("{}: {}", state.name(), reason.unwrap_or_default()));
        }
        Overview {
            network: self.topology.name.clone(),
            ready: self.is_ready(),
            demands: State::ALL
                .iter()
                .zip(counts)
                .map(|(state, count)| (state.name().into(), count.into()))
                .collect(),
            drains: self.catalogue.whole.drains.iter().map(|drain| drain.name.clone()).collect(),
            routers,
            links,
            unprotected,
            problems,
        }
    }

    /// Why nothing can be written to the state directory, if that is so.
    pub fn state_fault(&self) -> Option<&String> {
        self.catalogue.store.fault.as_ref().or(self.memory_fault.as_ref())
    }

    fn own_problems(&self) -> impl Iterator<Item = String> {
        let fault = self.state_fault().map(|cause| format!("its state cannot be written: {cause}"));
        let rejection =
            self.rejection.as_ref().map(|cause| format!("the file was rejected: {cause}"));
        let ignored = self.catalogue.ignored_amendments().map(|(name, cause)| {
            format!("what was set for {name} is ignored, as it does not fit the file: {cause}")
        });
        let outdated = "some LSPs keep the labels that other options gave them, as too few are free for new ones";
        let outdated = self.reconciler.has_outdated_labels().then(|| outdated.into());
        fault
            .into_iter()
            .chain(rejection)
            .chain(ignored)
            .chain(outdated)
            .chain(self.reconciler.bypasses_on_drained())
    }

    fn router_status(&self, node: NodeId) -> (RouterStatus, Option<String>) {
        let reconciler = &self.reconciler;
        let (state, problem) = if node.index() >= self.catalogue.topology().nodes().len() {
            (RouterState::Leaving, None)
        } else if reconciler.is_reachable(node) {
            let refusal = || "its kernel refuses a change; the log tells which".into();
            let unwatched = reconciler.watchdog(node).and_then(Result::err);
            let unwatched = unwatched.map(|cause| format!("it has no watchdog: {cause}"));
            let problem = unwatched.or_else(|| reconciler.is_refusing(node).then(refusal));
            (RouterState::Up, problem.or_else(|| self.metering.faults.get(&node).cloned()))
        } else {
            (
                RouterState::Unreachable,
                Some(self.workers.complaint(node).unwrap_or("it has yet to answer").into()),
            )
        };
        let (name, drained) =
            (self.topology.name_of(node).into(), reconciler.drains().nodes.contains(&node));
        (RouterStatus { name, state, drained, labels: reconciler.labels(node) }, problem)
    }

    fn link_status(&self, link: LinkId) -> (LinkStatus, Option<String>) {
        let Self { reconciler, topology, .. } = self;
        let loads = link.arcs().map(|arc| reconciler.load(arc));
        let overbooked = loads.iter().find(|load| load.is_overbooked());
        let overbooked = overbooked.map(|load| {
            format!("it is overbooked: {} of {} are reserved", load.reserved, load.capacity)
        });
        let is_readable =
            link.arcs().iter().all(|&arc| reconciler.is_reachable(topology.tail(arc)));
        let (state, problem) = if link.index() >= self.catalogue.topology().links().len() {
            (LinkState::Leaving, None)
        } else if reconciler.is_live(link) {
            (if reconciler.is_held(link) { LinkState::Held } else { LinkState::Up }, overbooked)
        } else {
            let cause =
                || reconciler.why_unwired(link).map_or("it is down".into(), |it| it.to_string());
            let fault = reconciler.fault(link).map(|it| it.describe(topology));
            (LinkState::Down, fault.or_else(|| is_readable.then(cause)))
        };
        let status = LinkStatus {
            name: topology.link_name(link),
            endpoints: link.arcs().map(|arc| topology.name_of(topology.tail(arc)).into()),
            interfaces: link.arcs().map(|arc| topology.interface(arc)),
            drained: reconciler.is_drained(link),
            probes_arrive: link.arcs().map(|arc| reconciler.delivers_probes(arc)),
            fault: reconciler.fault(link).map(|fault| fault.name().into()),
            utilisation: loads.iter().filter_map(|load| load.share(load.reserved)).reduce(f64::max),
            state,
        };
        (status, problem)
    }
}
