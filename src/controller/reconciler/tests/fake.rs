//! Fake routers and a fake clock around a real reconciler. Writes land one at a time, in a random
//! order across routers, and after each one every watched LSP is walked.

use std::collections::{BTreeMap, BTreeSet};
use std::net::Ipv4Addr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;

use super::super::{
    Action, Drains, Event, Imbalance, Job, Memory, Note, Reconciler, State, Timing,
};
use crate::dataplane::{
    Change, Health, Interface, Key, LAB_MTU, LinkKey, News, Route, RouterState, Setting, Table,
    Timers,
};
use crate::labels::Stack;
use crate::network::{ArcId, Demand, LinkId, Network, NodeId, Topology};
use crate::plan::PlanOptions;

pub const TIMING: Timing = Timing {
    auto_bandwidth: None,
    drain: Duration::from_millis(250),
    timers: Timers { hello: None, hold: Duration::from_secs(5) },
    resync: Duration::from_secs(10),
};
const FIRST_INDEX: u32 = 2;
/// Slow enough that many writes overtake a packet, and fast enough to arrive within the drain.
const HOP: Duration = Duration::from_millis(15);

enum InFlight {
    Read,
    Write { changes: Vec<Change>, done: usize, refused: Vec<usize> },
}

#[derive(Clone, Debug)]
struct Packet {
    probe: Ipv4Addr,
    egress: NodeId,
    arc: ArcId,
    stack: Stack,
    due: Instant,
}

pub struct Sim {
    pub network: Network,
    /// The links as they are, whatever becomes of the file.
    pub cabling: Arc<Topology>,
    /// For the next start.
    pub options: PlanOptions,
    pub drains: Drains,
    /// If it is there, LSPs that break are listed in it, and do not fail the test.
    pub broken: Option<BTreeSet<String>>,
    pub reconciler: Reconciler,
    pub routers: Vec<RouterState>,
    /// Takes requests and never answers.
    pub silent: Option<NodeId>,
    pub now: Instant,
    pub random: Pcg64,
    pub writes: Vec<(NodeId, Change)>,
    pub notes: Vec<Note>,
    requests: BTreeMap<NodeId, InFlight>,
    job: Option<Job>,
    imbalance: Option<Box<Imbalance>>,
    /// The LSPs that must deliver at every moment.
    watched: BTreeMap<String, (Demand, Ipv4Addr)>,
    packets: Vec<Packet>,
}

impl Sim {
    pub fn new(network: Network, options: PlanOptions, seed: u64) -> Self {
        let (topology, now) = (&network.topology, Instant::now());
        let interface = |index, name| Interface {
            index,
            name,
            mtu: LAB_MTU,
            is_up: true,
            has_carrier: true,
            ..Default::default()
        };
        let router = |node| {
            let ports = topology
                .ports(node)
                .iter()
                .map(|&arc| interface(FIRST_INDEX + arc.0, topology.interface(arc)));
            RouterState {
                interfaces: ports.chain([interface(1, "lo".into())]).collect(),
                has_nexthop_groups: true,
                ..Default::default()
            }
        };
        let (writes, notes, requests, watched, packets) = Default::default();
        let mut sim = Self {
            routers: topology.node_ids().map(router).collect(),
            reconciler: Reconciler::new(
                topology,
                demands_of(&network),
                None,
                options.clone(),
                TIMING,
                now,
            ),
            cabling: Arc::clone(topology),
            drains: Drains::default(),
            broken: None,
            random: Pcg64::seed_from_u64(seed),
            silent: None,
            job: None,
            imbalance: None,
            network,
            options,
            now,
            writes,
            notes,
            requests,
            watched,
            packets,
        };
        sim.run(Duration::from_millis(600));
        sim.writes.clear();
        sim
    }

    pub fn add(&mut self, demand: Demand) {
        self.network.demands.remove(&demand.name);
        let demand = self.network.demands.insert(demand, &self.network.topology).unwrap();
        self.reconciler.add(demand.clone());
    }

    pub fn remove(&mut self, name: &str) {
        self.network.demands.remove(name);
        self.watched.remove(name);
        self.reconciler.remove(name);
    }

    /// As `kill -9` and a new start: a write under way stops wherever it is.
    pub fn crash(&mut self) {
        self.restart(self.reconciler.memory());
    }

    pub fn restart(&mut self, memory: Option<Memory>) {
        self.requests.clear();
        (self.job, self.imbalance) = (None, None);
        let (demands, options) = (demands_of(&self.network), self.options.clone());
        self.reconciler =
            Reconciler::new(&self.network.topology, demands, memory, options, TIMING, self.now);
        self.reconciler.set_drains(self.drains.clone());
    }

    /// It must have the same routers, in the same order.
    pub fn reload(&mut self, topology: Topology) {
        self.network.topology = Arc::new(topology);
        self.reconciler.reload(self.now, &self.network.topology, demands_of(&self.network));
    }

    pub fn drain(&mut self, change: impl FnOnce(&mut Drains)) {
        change(&mut self.drains);
        self.reconciler.set_drains(self.drains.clone());
    }

    pub fn unwatch_all(&mut self) {
        self.watched.clear();
        self.packets.clear();
    }

    /// From now on, every LSP that is up must stay so.
    pub fn watch(&mut self) {
        let up = self.reconciler.statuses().filter(|status| status.state.is_forwarding());
        self.watched.extend(up.map(|status| {
            (status.demand.name.clone(), (status.demand.clone(), status.lsps[0].probe))
        }));
    }

    /// As the kernel does, it deletes the IP routes and objects over a link that goes down, and tells nobody.
    pub fn set_link(&mut self, link: u32, is_up: bool) {
        for arc in LinkId(link).arcs() {
            let (node, index) = (self.cabling.tail(arc), FIRST_INDEX + arc.0);
            let router = &mut self.routers[node.index()];
            let interface =
                router.interfaces.iter_mut().find(|interface| interface.index == index).unwrap();
            (interface.is_up, interface.has_carrier) = (is_up, is_up);
            let repaired: Vec<Key> =
                router.routes.keys().filter_map(|key| key.protected()).collect();
            router.routes.retain(|key, route| {
                is_up
                    || repaired.contains(key)
                    || key.label().is_some()
                    || route.next_hop().is_none_or(|hop| hop.interface != index)
            });
            let objects: Vec<Key> = router.routes.keys().copied().collect();
            for route in router.routes.values_mut() {
                if let Route::Group(members) = route {
                    let left = members.iter().filter(|&&id| objects.contains(&Key::Nexthop(id)));
                    *members = left.copied().collect();
                }
            }
            self.reconciler.handle(
                self.now,
                Event::News(node, if is_up { News::Changed } else { News::CarrierLost(index) }),
            );
        }
    }

    pub fn run(&mut self, time: Duration) {
        let end = self.now + time;
        while self.now < end {
            self.step();
        }
    }

    pub fn step(&mut self) {
        for action in self.reconciler.poll(self.now) {
            match action {
                Action::Read(node) => assert!(self.requests.insert(node, InFlight::Read).is_none()),
                Action::Write(node, changes) => {
                    let write = InFlight::Write { changes, done: 0, refused: Vec::new() };
                    assert!(matches!(
                        self.requests.insert(node, write),
                        None | Some(InFlight::Read)
                    ));
                }
                Action::Plan(job) => assert!(self.job.replace(job).is_none()),
                Action::Balance(lsps) => assert!(self.imbalance.replace(lsps).is_none()),
                Action::Rearrange(..) | Action::Watch(..) => {}
                Action::Note(note) => self.notes.push(note),
            }
        }
        assert!(
            self.reconciler.deadline().is_none_or(|deadline| deadline > self.now),
            "it would spin"
        );
        let busy: Vec<NodeId> =
            self.requests.keys().copied().filter(|&node| Some(node) != self.silent).collect();
        if let Some(job) = self.job.take_if(|_| self.random.random_bool(0.1)) {
            self.reconciler.handle(self.now, Event::Planned(job.run(&|| false)));
        } else if let Some(lsps) = self.imbalance.take_if(|_| self.random.random_bool(0.1)) {
            self.reconciler.handle(self.now, Event::Balanced(lsps.resolve(&|| false)));
        } else if busy.is_empty() {
            self.now += Duration::from_millis(5);
        } else {
            self.now += Duration::from_micros(100);
            let node = busy[self.random.random_range(0..busy.len())];
            self.advance(node);
        }
        self.move_packets();
    }

    fn advance(&mut self, node: NodeId) {
        let router = &mut self.routers[node.index()];
        let event = match self.requests.get_mut(&node).unwrap() {
            InFlight::Read => Event::Read(node, router.clone()),
            InFlight::Write { changes, done, refused } if *done == changes.len() => {
                Event::Written(node, refused.clone())
            }
            InFlight::Write { changes, done, refused } => {
                let change = &changes[*done];
                // A watchdog takes a route and its repair as one.
                let own = change.key().and_then(Key::repair);
                let repair = changes.iter().find(|it| own.is_some() && it.key() == own);
                if repair.is_some() || accepts(router, change) {
                    regroup(router, change);
                    [change].into_iter().chain(repair).for_each(|it| it.apply_to(router));
                    self.writes.push((node, change.clone()));
                } else {
                    refused.push(*done);
                }
                *done += 1;
                return self.walk_all();
            }
        };
        self.requests.remove(&node);
        self.reconciler.handle(self.now, event);
    }

    fn walk_all(&mut self) {
        for (name, (demand, probe)) in &self.watched {
            let prefixes = demand.prefixes.iter().map(|&it| Key::ingress_routes(Table::Main, it));
            for key in prefixes.chain([Key::probing(*probe)]) {
                let packet = self
                    .enter(demand, *probe, key)
                    .ok_or_else(|| format!("it has no route to {key}"));
                match (packet.and_then(|it| self.follow(it.clone()).map(|_| it)), &mut self.broken)
                {
                    (Ok(packet), _) => {
                        self.packets.extend(self.random.random_bool(0.1).then_some(packet))
                    }
                    (Err(_), Some(broken)) => _ = broken.insert(name.clone()),
                    (Err(cause), None) => panic!("{name}: {cause}"),
                }
            }
        }
    }

    /// Even the packets of an LSP that has just been removed must arrive.
    fn move_packets(&mut self) {
        let now = self.now;
        for packet in self.packets.extract_if(.., |packet| packet.due <= now).collect::<Vec<_>>() {
            let owner = self.watched.iter().find(|(_, (_, probe))| *probe == packet.probe);
            match (self.hop(packet), &mut self.broken) {
                (Ok(next), _) => self.packets.extend(next),
                (Err(_), Some(broken)) => broken.extend(owner.map(|(name, _)| name.clone())),
                (Err(cause), None) => panic!("a packet in flight: {cause}"),
            }
        }
    }

    /// The routers that a packet for `name` crosses now, if it arrives.
    pub fn path(&self, name: &str) -> Option<Vec<u32>> {
        let route = self.route(name, false)?;
        Some(self.cabling.routers_on(&route).map(|node| node.0).collect())
    }

    /// The same as cables, for its active LSP or its standby.
    pub fn route(&self, name: &str, is_standby: bool) -> Option<Vec<ArcId>> {
        let status = self.reconciler.status(name)?;
        let probe = status.lsps.get(usize::from(is_standby))?.probe;
        self.follow(self.enter(status.demand, probe, Key::probing(probe))?).ok()
    }

    fn enter(&self, demand: &Demand, probe: Ipv4Addr, key: Key) -> Option<Packet> {
        let router = &self.routers[demand.from.index()];
        let key = match router.routes.get(&key)? {
            Route::Via { group, .. } => {
                Key::Nexthop(*router.routes.get(&Key::Nexthop(*group))?.nexthops().first()?)
            }
            _ => key,
        };
        let route = self.in_force(router, key)?;
        let hop = route.next_hop()?;
        Some(Packet {
            probe,
            egress: demand.to,
            arc: ArcId(hop.interface - FIRST_INDEX),
            stack: hop.labels.clone(),
            due: self.now + HOP,
        })
    }

    /// The route at `key`, or what a watchdog that knows of every failure has put in its place.
    fn in_force<'a>(&self, router: &'a RouterState, key: Key) -> Option<&'a Route> {
        let route = router.routes.get(&key)?;
        let repair = router.routes.get(&key.repair()?).and_then(Route::repair);
        let Some(repair) = repair.filter(|it| it.protected() == Some(route)) else {
            return Some(route);
        };
        let is_up = |arc: ArcId| {
            self.routers[self.cabling.tail(arc).index()]
                .interface(FIRST_INDEX + arc.0)
                .unwrap()
                .is_up
        };
        let links = LinkKey::all(&self.cabling).into_iter().zip(self.cabling.link_ids());
        let down: Vec<LinkKey> =
            links.filter(|(_, link)| !is_up(link.arcs()[0])).map(|it| it.0).collect();
        repair.choose(|link| if down.contains(&link) { Health::Down } else { Health::Up })
    }

    fn follow(&self, packet: Packet) -> Result<Vec<ArcId>, String> {
        let mut path = Vec::new();
        let mut next = Some(packet);
        while let Some(packet) = next.filter(|_| path.len() < 64) {
            path.push(packet.arc);
            next = self.hop(packet)?;
        }
        if path.len() < 64 { Ok(path) } else { Err("it loops".into()) }
    }

    fn hop(&self, packet: Packet) -> Result<Option<Packet>, String> {
        let node = self.cabling.head(packet.arc);
        let router = &self.routers[node.index()];
        let interface = router.interface(FIRST_INDEX + packet.arc.reversed().0).unwrap();
        if !interface.is_up
            || router.settings.get(&Setting::MplsInput(interface.name.clone())) != Some(&1)
        {
            return Err(format!("{node:?} does not take {packet:?}"));
        }
        match packet.stack.first().map(|&top| self.in_force(router, Key::Label(top))) {
            Some(Some(Route::Forward(hop))) => {
                let (arc, stack) =
                    (ArcId(hop.interface - FIRST_INDEX), packet.stack.swapped(&hop.labels));
                Ok(Some(Packet { arc, stack, due: self.now + HOP, ..packet }))
            }
            None | Some(Some(Route::Deliver(_)))
                if packet.stack.len() <= 1
                    && node == packet.egress
                    && router.routes.contains_key(&Key::ingress_routes(
                        Table::Local,
                        std::net::IpAddr::V4(packet.probe).into(),
                    )) =>
            {
                Ok(None)
            }
            _ => Err(format!("{node:?} drops or misdelivers {packet:?}")),
        }
    }

    pub fn labels(&self) -> usize {
        self.routers
            .iter()
            .flat_map(|router| router.routes.keys())
            .filter(|key| key.label().is_some())
            .count()
    }

    pub fn state(&self, name: &str) -> State {
        self.reconciler.status(name).unwrap().state
    }
}

fn demands_of(network: &Network) -> Vec<Demand> {
    network.demands.iter().cloned().collect()
}

/// As the writer does for a member that the kernel has deleted.
fn regroup(router: &mut RouterState, change: &Change) {
    if let Change::Route { key: key @ Key::Nexthop(id), from: Some(_), to: Some(Route::Forward(_)) } =
        change
        && !router.routes.contains_key(key)
    {
        router.routes.insert(Key::Nexthop(id.group()), Route::Group([*id, id.anchor()].into()));
    }
}

fn accepts(router: &RouterState, change: &Change) -> bool {
    let Change::Route { key, from, to } = change else { return true };
    if key.protected().is_some() {
        return true;
    }
    if router.foreign.contains_key(key) {
        assert!(from.is_none(), "a foreign route was overwritten");
        return false;
    }
    let Some(to) = to else {
        let mut used = router.routes.values().flat_map(Route::nexthops);
        assert!(used.all(|&id| *key != Key::Nexthop(id)), "{key} was removed while in use");
        return true;
    };
    if !to.nexthops().iter().all(|&id| router.routes.contains_key(&Key::Nexthop(id))) {
        return false;
    }
    if matches!(to, Route::Deliver(device) | Route::Discard(device) if router.interface(*device).is_none())
    {
        return false;
    }
    let is_usable = match key.label() {
        Some(label) => {
            router.settings.get(&Setting::PlatformLabels).is_some_and(|&size| label.0 < size)
        }
        None => to.next_hop().is_none_or(|hop| router.interface(hop.interface).unwrap().is_up),
    };
    is_usable && (from.is_some() || !router.routes.contains_key(key))
}
