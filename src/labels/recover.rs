//! Gives a plan the label numbers that routers already use for the same FECs.
//!
//! Nothing is stored between runs: walking the routers' own tables tells what each number stands
//! for. A number keeps that FEC while it is in use, so any mixture of the old tables and the
//! new ones forwards correctly.

use rustc_hash::{FxHashMap, FxHashSet};

use super::fec::Fec;
use super::{
    Exhausted, Forwarding, IlmEntry, Interpreter, Label, LabelRange, LocalLabel, Problem, Stack,
    Tables,
};
use crate::network::{ArcId, NodeId, Topology};

/// How an ingress sends packets into the tables: an entry of its FEC-to-NHLFE map (RFC 3031).
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Ftn {
    pub arc: ArcId,
    pub push: Stack,
}

/// What routers hold.
pub(crate) struct Installed {
    /// Our entries, where they make sense on this topology.
    pub tables: Tables,
    /// Every number that holds anything, ours or not.
    pub occupied: FxHashSet<(NodeId, Label)>,
    /// The numbers that are someone else's.
    pub foreign: FxHashSet<(NodeId, Label)>,
    /// All our ingress routes.
    pub ftns: FxHashSet<Ftn>,
    /// For each planned route, the ingress route that carries it now.
    pub carriers: Vec<Option<Ftn>>,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Purpose {
    /// The numbers will be written, so none may change its FEC or belong to someone else.
    Update,
    /// The numbers will only be compared. A damaged entry keeps its number, whatever it has become,
    /// so that the difference shows at that router and not upstream.
    Audit,
}

/// If it `keeps_numbers`, a label that the routers lack has its planned number wherever that is free.
pub(crate) fn renumber(
    &Problem { topology, routes, numbers, .. }: &Problem,
    planned: &Forwarding,
    installed: &Installed,
    purpose: Purpose,
    keeps_numbers: bool,
) -> Result<Forwarding, Exhausted> {
    // An audit follows the routers' own numbers, whichever range they were given.
    let numbers = if purpose == Purpose::Audit { LabelRange::ALL } else { numbers };
    let mut matcher = Matcher::new(topology, routes, numbers, planned, installed);
    let intact = matcher.intact();
    let mended = matcher.with_damaged(intact.clone(), purpose);
    if mended.numbers.len() > intact.numbers.len() {
        // Refilling a hole revives all traffic that leads into it, so all of it must be planned.
        let forwarding = matcher.rewrite(mended, keeps_numbers)?;
        let ftns = routes.iter().zip(&forwarding.pushes);
        let ftns = ftns.map(|(route, push)| Ftn { arc: route[0], push: push.clone() });
        if purpose == Purpose::Audit || installed.ftns.is_subset(&ftns.collect()) {
            return Ok(forwarding);
        }
    }
    matcher.rewrite(intact, keeps_numbers)
}

/// Planned labels paired one to one with the numbers that they take.
#[derive(Clone, Default)]
struct Pairing {
    numbers: FxHashMap<LocalLabel, Label>,
    taken: FxHashSet<LocalLabel>,
}

impl Pairing {
    /// Pairs them unless either is paired already.
    fn offer(&mut self, node: NodeId, planned: Label, number: Label) {
        if !self.numbers.contains_key(&(node, planned)) && self.taken.insert((node, number)) {
            self.numbers.insert((node, planned), number);
        }
    }
}

struct Matcher<'a> {
    topology: &'a Topology,
    routes: &'a [&'a [ArcId]],
    numbers: LabelRange,
    planned: &'a Forwarding,
    installed: &'a Installed,
    plan: Interpreter<'a>,
    /// The FECs of installed entries, comparable with those of `plan`.
    held: FxHashMap<LocalLabel, Fec>,
    missing: FxHashSet<LocalLabel>,
    /// The planned label and the installed one that an LSP meets at each router, for as long as
    /// the installed tables keep it on its planned route.
    meetings: Vec<(NodeId, Label, Label)>,
}

impl<'a> Matcher<'a> {
    fn new(
        topology: &'a Topology,
        routes: &'a [&'a [ArcId]],
        numbers: LabelRange,
        planned: &'a Forwarding,
        installed: &'a Installed,
    ) -> Self {
        let mut routers = Interpreter::new(topology, &installed.tables);
        let held = (installed.tables.iter().filter(|&(_, label, _)| numbers.contains(label)))
            .filter_map(|(node, label, _)| Some(((node, label), routers.fec(node, label)?)))
            .collect();
        for Ftn { arc, push } in &installed.ftns {
            routers.owners(*arc, push);
        }
        let mut plan = Interpreter::new(topology, &planned.tables);
        plan.fecs = routers.fecs;

        let mut meetings = Vec::new();
        for ((route, push), carrier) in routes.iter().zip(&planned.pushes).zip(&installed.carriers)
        {
            let Some(carrier) = carrier.as_ref().filter(|carrier| carrier.arc == route[0]) else {
                continue;
            };
            let (mut wanted, mut found) = (push.clone(), carrier.push.clone());
            for node in route.iter().map(|&arc| topology.head(arc)) {
                let (Some(&label), Some(&number)) = (wanted.first(), found.first()) else { break };
                meetings.push((node, label, number));
                let entry = &planned.tables[node][&label];
                let twin = installed.tables[node].get(&number);
                let Some(twin) = twin.filter(|twin| twin.next == entry.next) else { break };
                (wanted, found) = (wanted.swapped(&entry.out), found.swapped(&twin.out));
            }
        }
        let missing = routers.missing;
        Self { topology, routes, numbers, planned, installed, plan, held, missing, meetings }
    }

    /// Pairs labels of equal FEC. Where several numbers mean the same, an LSP keeps its own.
    fn intact(&mut self) -> Pairing {
        let mut pairing = Pairing::default();
        if self.held.is_empty() {
            return pairing;
        }
        for &(node, label, number) in &self.meetings {
            let held = self.held.get(&(node, number)).copied();
            if held.is_some() && held == self.plan.fec(node, label) {
                pairing.offer(node, label, number);
            }
        }
        let mut spare: FxHashMap<Fec, Vec<Label>> = FxHashMap::default();
        for (&(_, number), &fec) in
            self.held.iter().filter(|(local_label, _)| !pairing.taken.contains(local_label))
        {
            spare.entry(fec).or_default().push(number);
        }
        spare.values_mut().for_each(|numbers| numbers.sort_unstable_by(|a, b| b.cmp(a)));
        for (node, label, _) in self.planned.tables.iter() {
            if !pairing.numbers.contains_key(&(node, label))
                && let Some(fec) = self.plan.fec(node, label)
                && let Some(number) = spare.get_mut(&fec).and_then(Vec::pop)
            {
                pairing.offer(node, label, number);
            }
        }
        pairing
    }

    /// Pairs the remaining labels with the numbers that their LSPs run into.
    fn with_damaged(&self, mut pairing: Pairing, purpose: Purpose) -> Pairing {
        for &(node, label, number) in &self.meetings {
            let is_ours = !self.installed.foreign.contains(&(node, number));
            let is_usable = self.numbers.contains(number);
            let is_void = is_ours && is_usable && !self.held.contains_key(&(node, number));
            if is_void || purpose == Purpose::Audit {
                pairing.offer(node, label, number);
            }
        }
        pairing
    }

    /// Gives unpaired labels the lowest numbers that nothing holds or refers to.
    fn rewrite(
        &mut self,
        mut pairing: Pairing,
        keeps_numbers: bool,
    ) -> Result<Forwarding, Exhausted> {
        let is_free =
            |it: LocalLabel| !self.installed.occupied.contains(&it) && !self.missing.contains(&it);
        for (node, label, _) in self.planned.tables.iter().filter(|_| keeps_numbers) {
            if is_free((node, label)) {
                pairing.offer(node, label, label);
            }
        }
        let mut free = vec![self.numbers.first; self.topology.nodes().len()];
        for (node, label, _) in self.planned.tables.iter() {
            while !pairing.numbers.contains_key(&(node, label)) {
                let local_label =
                    (node, self.numbers.take(&mut free[node.index()], node, self.topology)?);
                if is_free(local_label) {
                    pairing.offer(node, label, local_label.1);
                }
            }
        }

        let mut translate = |arc: ArcId, stack: &Stack| -> Stack {
            let local_labels = self.plan.owners(arc, stack).into_iter().zip(stack.iter().copied());
            local_labels.map(|local_label| pairing.numbers[&local_label]).collect()
        };
        let mut tables = Tables::new(self.topology);
        for (node, label, &IlmEntry { ref out, next, vpn }) in self.planned.tables.iter() {
            let out = next.map(|arc| translate(arc, out)).unwrap_or_default();
            tables[node].insert(pairing.numbers[&(node, label)], IlmEntry { out, next, vpn });
        }
        let lsps = self.routes.iter().zip(&self.planned.pushes);
        Ok(Forwarding {
            pushes: lsps.map(|(route, push)| translate(route[0], push)).collect(),
            tables,
        })
    }
}
