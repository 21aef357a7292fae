//! In a lab the hosts are ours too, so they are tested as well: each sends its flows' packets
//! itself, as far as the trap at their egress, and each is pinged by its own router.

use std::io;
use std::net::IpAddr;
use std::thread;
use std::time::Instant;

use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use super::flows::Traffic;
use super::forwarding::route_mtu;
use super::session::{ATTEMPTS, SILENCE, SMALL, Session, random_word};
use crate::dataplane::{Error, Fault, Interface, Local, Pinger, failed};
use crate::lab::Hosts;
use crate::network::{Family, HOST_PORT, LabSite, SiteId};

pub(super) fn probe(
    session: &mut Session,
    hosts: &mut Hosts,
    traffic: &mut Traffic,
) -> Result<(), Error> {
    let mut ports = FxHashMap::default();
    for (&site, host) in hosts.iter_mut() {
        let port = host.interfaces()?.into_iter().find(|interface| interface.name == HOST_PORT);
        ports.insert(site, port.unwrap_or_default());
    }
    check_addresses(&ports, traffic);
    send_from_hosts(session, hosts, &ports, traffic)?;
    ping_hosts(session, hosts, &ports, traffic)
}

fn fault(traffic: &Traffic, site: SiteId, cause: &str) -> Fault {
    let site = &traffic.survey.plan.topology.sites[site];
    Fault { node: site.node, cause: format!("site {}: its host {cause}", site.name) }
}

fn open(local: &Local, family: Family, tag: u32) -> Result<Pinger, Error> {
    local.namespace.enter(|| Pinger::open(family, tag)).map_err(failed(&local.name, "send probes"))
}

fn check_addresses(ports: &FxHashMap<SiteId, Interface>, traffic: &mut Traffic) {
    let sites = &traffic.survey.plan.topology.sites;
    let lacking = |(&site, port): (&SiteId, &Interface)| {
        let mut wanted = LabSite::of(&sites[site]).reachable;
        wanted.retain(|address| port.addresses.iter().all(|held| held.addr() != *address));
        (site, wanted)
    };
    let lacking: FxHashMap<SiteId, Vec<IpAddr>> = ports.iter().map(lacking).collect();
    for position in traffic.alive() {
        let (subject, flow) = traffic.get(position);
        let mut ends =
            [(flow.source.site, flow.source.address), (subject.site, flow.destination)].into_iter();
        let missing = ends.find(|(site, address)| {
            site.and_then(|it| lacking.get(&it)).is_some_and(|it| it.contains(address))
        });
        if let Some((Some(site), address)) = missing {
            traffic
                .lose(position, fault(traffic, site, &format!("has lost its address {address}")));
        }
    }
}

fn send_from_hosts(
    session: &mut Session,
    hosts: &Hosts,
    ports: &FxHashMap<SiteId, Interface>,
    traffic: &mut Traffic,
) -> Result<(), Error> {
    let (mut pending, mut pingers) = (Vec::new(), FxHashMap::default());
    for position in traffic.alive() {
        let (subject, flow) = traffic.get(position);
        // Only the trap of a customer port stops a packet that does not name its egress.
        let is_trapped =
            flow.is_proven && subject.site.is_some() && flow.is_host && !flow.source.is_spare;
        let Some(site) = flow.source.site.filter(|site| is_trapped && hosts.contains_key(site))
        else {
            continue;
        };
        let key = (site, Family::of(subject.prefix));
        if let std::collections::hash_map::Entry::Vacant(vacant) = pingers.entry(key) {
            vacant.insert(open(&hosts[&site], key.1, session.tag)?);
        }
        let full = route_mtu(traffic.survey, (subject, flow)).min(ports[&site].mtu);
        pending.extend([SMALL, full].map(|size| (position, key, flow.destination, size, None)));
    }
    for _ in 0..ATTEMPTS {
        let send = |at: usize, serial| {
            let (_, key, to, size, _) = &pending[at];
            pingers[key].send(serial, *to, *size)
        };
        let mut traces = session.watch(pending.len(), send)?.into_iter();
        pending.retain_mut(|(position, .., unsent)| {
            let trace = traces.next().unwrap_or_default();
            *unsent = trace.unsent;
            trace.trapped.map(|(node, _)| node) != Some(traffic.get(*position).0.egress)
        });
    }
    for (position, (site, _), to, size, unsent) in pending {
        let cause = match unsent {
            Some(error) => format!("cannot send to {to}: {error}"),
            None if size > SMALL => format!(
                "gets only small packets to {to}; compare its MTU of {} with its port's",
                ports[&site].mtu
            ),
            None => format!(
                "gets no packet to {to}, though its router would forward one; look at the host's routes and neighbours"
            ),
        };
        traffic.lose(position, fault(traffic, site, &cause));
    }
    Ok(())
}

fn ping_hosts(
    session: &mut Session,
    hosts: &Hosts,
    ports: &FxHashMap<SiteId, Interface>,
    traffic: &mut Traffic,
) -> Result<(), Error> {
    let (survey, tag) = (traffic.survey, random_word());
    let mut targets: IndexMap<(SiteId, IpAddr), Vec<(usize, usize)>, FxBuildHasher> =
        IndexMap::default();
    for position in traffic.alive() {
        let (subject, flow) = traffic.get(position);
        let has_it = |site: &SiteId| {
            ports
                .get(site)
                .is_some_and(|it| it.addresses.iter().any(|own| own.addr() == flow.destination))
        };
        if let Some(site) = subject.site.filter(has_it) {
            targets.entry((site, flow.destination)).or_default().push(position);
        }
    }
    let mut pings = Vec::new();
    for (&(id, to), flows) in &targets {
        let (site, family) = (&survey.plan.topology.sites[id], Family::of(to.into()));
        let (Some(router), Ok(port)) =
            (session.fleet.routers[site.node.index()].local(), survey.checker().port(id, family))
        else {
            continue;
        };
        let sender = open(router, family, tag)?
            .by_way_of(&port.name)
            .map_err(failed(&router.name, "send probes"))?;
        pings.push(Ping {
            site: id,
            to,
            flows,
            sizes: vec![SMALL, port.mtu],
            sender,
            receiver: open(&hosts[&id], family, tag)?,
        });
    }
    for _ in 0..ATTEMPTS {
        pings.retain_mut(Ping::send);
        let start = Instant::now();
        while !pings.is_empty() && start.elapsed() < SILENCE {
            thread::sleep(SILENCE / 40);
            pings
                .iter_mut()
                .try_for_each(Ping::receive)
                .map_err(failed("any", "capture packets"))?;
            pings.retain(|ping| !ping.sizes.is_empty());
        }
    }
    for Ping { site, to, flows, sizes, .. } in pings {
        let node = traffic.survey.plan.topology.sites[site].node;
        if traffic.surroundings[node.index()].filters_own_packets {
            let cause = format!("its ping to {to} is lost, perhaps only to its own output chain");
            traffic.doubt(node, cause);
            continue;
        }
        let cause = match sizes[0] {
            SMALL => format!(
                "gets nothing for {to} from its router; look at the host's firewall and routes, and at the router's neighbours"
            ),
            size => format!(
                "gets only small packets; compare its MTU of {} with its port's of {size}, and look at that port's queue",
                ports[&site].mtu
            ),
        };
        flows.iter().for_each(|&flow| traffic.lose(flow, fault(traffic, site, &cause)));
    }
    Ok(())
}

struct Ping<'a> {
    site: SiteId,
    to: IpAddr,
    flows: &'a [(usize, usize)],
    /// Those that have yet to arrive. Each is its own serial number.
    sizes: Vec<u32>,
    sender: Pinger,
    receiver: Pinger,
}

impl Ping<'_> {
    /// False if the router's own firewall forbids it, which says nothing of customers' packets.
    fn send(&mut self) -> bool {
        let mut errors =
            self.sizes.iter().filter_map(|&size| self.sender.send(size, self.to, size).err());
        !errors.any(|error| error.kind() == io::ErrorKind::PermissionDenied)
    }

    fn receive(&mut self) -> io::Result<()> {
        let arrived: FxHashSet<u32> =
            self.receiver.collect()?.into_iter().map(|(serial, _)| serial).collect();
        self.sizes.retain(|size| !arrived.contains(size));
        Ok(())
    }
}
