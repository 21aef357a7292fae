//! The packets that stand for customers' traffic: for each prefix, from each source to each part.

use std::borrow::Cow;
use std::net::IpAddr;
use std::rc::Rc;

use ipnet::IpNet;
use rustc_hash::{FxHashMap, FxHashSet};

use super::diagnosis::Loss;
use super::parts::Parts;
use super::sources::{Ingress, Source, Sources, ports_towards};
use crate::dataplane::{
    Checker, Error, Fault, Fleet, Key, Kind, LOOPBACK, Match, RouterState, Surroundings, Survey,
    Table,
};
use crate::network::{Family, LabSite, NodeId, SiteId, VpnId};

/// Of one prefix. The rest is reported as not tested.
const MOST_PARTS: usize = 256;
const MOST_HOSTS: usize = 4;

/// One prefix, as one ingress is to forward it.
pub(super) struct Subject<'a> {
    /// Of its LSP, or of two sites on one router.
    pub name: Cow<'a, str>,
    pub lsp: Option<usize>,
    pub ingress: NodeId,
    pub egress: NodeId,
    pub vpn: Option<VpnId>,
    pub prefix: IpNet,
    /// The site that it is to leave by.
    pub site: Option<SiteId>,
    pub are_sources_guessed: bool,
    pub flows: Vec<Flow>,
}

pub(super) struct Flow {
    pub source: Source,
    pub part: IpNet,
    pub destination: IpAddr,
    /// A station has that address, or by custom would.
    pub is_host: bool,
    /// The egress's route.
    pub exit: Option<Match>,
    pub loss: Option<Loss>,
    /// A packet of it was seen to get as far as the exit.
    pub is_proven: bool,
}

pub(super) struct Traffic<'a> {
    pub survey: &'a Survey,
    pub surroundings: Vec<Surroundings>,
    pub subjects: Vec<Subject<'a>>,
    /// What could not be tested, and where.
    pub doubts: Vec<Fault>,
}

impl<'a> Traffic<'a> {
    /// Leaves out the LSPs that `may_carry` refuses.
    pub fn new(
        fleet: &mut Fleet,
        survey: &'a Survey,
        may_carry: impl Fn(usize) -> bool,
    ) -> Result<Self, Error> {
        let mut subjects = subjects(survey);
        let mut delivered: FxHashMap<(NodeId, Option<VpnId>), Vec<IpNet>> = FxHashMap::default();
        for Subject { egress, vpn, prefix, .. } in &subjects {
            delivered.entry((*egress, *vpn)).or_default().push(*prefix);
        }
        for prefixes in delivered.values_mut() {
            prefixes.sort_unstable();
            prefixes.dedup();
        }
        let edges: FxHashSet<NodeId> =
            subjects.iter().flat_map(|it| [it.ingress, it.egress]).collect();
        let surroundings = fleet.each(|node, router| match edges.contains(&node) {
            true => router.inspect(),
            false => Ok(Surroundings::default()),
        })?;

        let (checker, mut doubts) = (survey.checker(), Vec::new());
        let (mut known, mut begun) = (FxHashMap::default(), FxHashSet::default());
        for subject in subjects.iter_mut().filter(|subject| subject.lsp.is_none_or(&may_carry)) {
            let &mut Subject { ingress: node, egress, vpn, prefix, .. } = subject;
            let family = Family::of(prefix);
            let delivered = delivered.get(&(node, vpn)).map_or(&[][..], Vec::as_slice);
            let for_hosts =
                subject.site.is_some() || !ports_towards(checker, egress, prefix).is_empty();
            let sources: Rc<Sources> =
                Rc::clone(known.entry((node, vpn, family, for_hosts)).or_insert_with(|| {
                    let surroundings = &surroundings[node.index()];
                    let sources = Ingress { checker, node, vpn, family, surroundings, delivered }
                        .sources(for_hosts);
                    doubts.extend(sources.doubt.clone().map(|cause| Fault { node, cause }));
                    Rc::new(sources)
                }));
            let destinations =
                Destinations { checker, subject, surroundings: &surroundings, delivered };
            let destinations = destinations.choose(&mut doubts);
            let is_first = begun.insert((subject.name.clone(), family));
            subject.add_flows(checker, survey, &sources, &destinations, is_first);
        }
        Ok(Self { survey, surroundings, subjects, doubts })
    }

    /// The positions of the flows that nothing has stopped so far.
    pub fn alive(&self) -> Vec<(usize, usize)> {
        let subjects = self.subjects.iter().enumerate();
        let flows = subjects.flat_map(|(at, subject)| {
            subject.flows.iter().enumerate().map(move |(it, flow)| ((at, it), flow))
        });
        flows.filter(|(_, flow)| flow.loss.is_none()).map(|(position, _)| position).collect()
    }

    pub fn get(&self, (subject, flow): (usize, usize)) -> (&Subject<'a>, &Flow) {
        (&self.subjects[subject], &self.subjects[subject].flows[flow])
    }

    pub fn flow_mut(&mut self, (subject, flow): (usize, usize)) -> &mut Flow {
        &mut self.subjects[subject].flows[flow]
    }

    /// Ends a flow, unless something has already.
    pub fn lose(&mut self, position: (usize, usize), loss: impl Into<Loss>) {
        self.flow_mut(position).loss.get_or_insert_with(|| loss.into());
    }

    pub fn doubt(&mut self, node: NodeId, cause: String) {
        self.doubts.push(Fault { node, cause });
    }
}

/// The prefixes of the LSPs, and of the sites that share a router and so need none.
fn subjects(Survey { plan, .. }: &Survey) -> Vec<Subject<'_>> {
    let (topology, sites) = (&*plan.topology, &plan.topology.sites);
    let subject = |name, lsp, [ingress, egress]: [NodeId; 2], vpn, prefix| {
        let site = sites.behind(egress, vpn, prefix);
        Subject {
            name,
            lsp,
            ingress,
            egress,
            vpn,
            prefix,
            site,
            are_sources_guessed: false,
            flows: Vec::new(),
        }
    };
    let mut all = Vec::new();
    for (position, lsp) in plan.lsps.iter().enumerate() {
        let (name, ends) = (&*lsp.name, [lsp.ingress(topology), lsp.egress(topology)]);
        all.extend(
            lsp.prefixes
                .iter()
                .map(|&it| subject(name.into(), Some(position), ends, lsp.edge.vpn, it)),
        );
    }
    for (id, to) in sites.iter() {
        if let Some((_, from)) = sites.of(to.node, to.vpn).find(|&(other, _)| other != id) {
            let name = || format!("{}-{}", from.name, to.name).into();
            all.extend(
                to.prefixes.iter().map(|&it| subject(name(), None, [to.node; 2], to.vpn, it)),
            );
        }
    }
    all
}

impl Subject<'_> {
    /// Spare sources are tried only with the first destination of a subject that `is_first`.
    fn add_flows(
        &mut self,
        checker: Checker,
        survey: &Survey,
        sources: &Sources,
        destinations: &[Destination],
        is_first: bool,
    ) {
        let family = Family::of(self.prefix);
        let lsp = self.lsp.map(|lsp| &survey.plan.lsps[lsp]);
        let on_the_way = lsp.map_or(Ok(()), |lsp| {
            checker.transport(lsp, family).and_then(|()| checker.forwarding(lsp, family))
        });
        let at_the_exit = self.site.map_or(Ok(()), |site| checker.port(site, family).map(drop));
        let fault = on_the_way.and(at_the_exit).err();
        self.are_sources_guessed = sources.are_guessed;
        // Between two sites of one router, only another site is a source.
        let is_other =
            |source: &&Source| lsp.is_some() || source.site.is_some() && source.site != self.site;
        for source in sources.all.iter().filter(is_other).collect::<Vec<_>>() {
            let count = if source.is_spare { usize::from(is_first) } else { destinations.len() };
            self.flows.extend(destinations.iter().take(count).map(
                |&(part, destination, is_host)| Flow {
                    loss: source.fault.clone().or_else(|| fault.clone()).map(Loss::from),
                    source: source.clone(),
                    part,
                    destination,
                    is_host,
                    exit: None,
                    is_proven: false,
                },
            ));
        }
    }
}

/// A part of a prefix, an address in it, and whether that is a host's.
type Destination = (IpNet, IpAddr, bool);

struct Destinations<'a> {
    checker: Checker<'a>,
    subject: &'a Subject<'a>,
    surroundings: &'a [Surroundings],
    /// The prefixes that demands deliver at the ingress, in order.
    delivered: &'a [IpNet],
}

impl Destinations<'_> {
    /// The hosts come first.
    fn choose(&self, doubts: &mut Vec<Fault>) -> Vec<Destination> {
        let &Subject { ingress, egress, prefix, .. } = self.subject;
        let parts =
            Parts::new(prefix, [ingress, egress].into_iter().flat_map(|node| self.cuts(node)));
        let hosts =
            self.hosts().into_iter().filter_map(|host| Some((parts.around(host)?, host, true)));
        let mut chosen: Vec<Destination> =
            hosts.filter(|&(_, host, _)| !self.is_anothers(host.into())).collect();
        let hosted: Vec<IpNet> = chosen.iter().map(|&(part, ..)| part).collect();
        let mut others = parts
            .each()
            .filter(|&(part, _)| !hosted.contains(&part) && !self.is_beside_the_point(part));
        chosen
            .extend(others.by_ref().take(MOST_PARTS).map(|(part, address)| (part, address, false)));
        if others.next().is_some() {
            let cause = format!(
                "other routes cut {prefix} into more than {MOST_PARTS} parts, and only so many are tried"
            );
            doubts.push(Fault { node: ingress, cause });
        }
        for node in [ingress, egress] {
            let rules = self.checker.state(node).rules.iter().filter(|rule| rule.is_by_port);
            let mut rules = rules.filter(|rule| rule.family == Family::of(prefix));
            let rule = rules.find(|rule| {
                rule.destination.is_none_or(|it| crate::dataplane::overlap(it, prefix))
            });
            let cause = |rule| {
                format!(
                    "its policy rule \"{rule}\" goes by ports or type of service, of which probes try few"
                )
            };
            doubts.extend(rule.map(|rule| Fault { node, cause: cause(rule) }));
        }
        chosen
    }

    fn table(&self, node: NodeId) -> Table {
        self.checker.intent.wiring.edge(node).table(self.subject.vpn).unwrap_or(Table::Main)
    }

    /// The prefixes of the routes and rules of `node` that might treat a part differently.
    fn cuts(&self, node: NodeId) -> impl Iterator<Item = IpNet> {
        let RouterState { routes, foreign, rules, .. } = self.checker.state(node);
        let tables = [self.table(node)]
            .into_iter()
            .chain(self.subject.vpn.is_none().then_some(Table::Local));
        let keys = tables.map(|table| Key::within(table, self.subject.prefix));
        let keys = keys.flat_map(|keys| {
            routes.range(keys.clone()).map(|it| it.0).chain(foreign.range(keys).map(|it| it.0))
        });
        let policy = self.surroundings[node.index()].policy_prefixes.iter().copied();
        keys.filter_map(|key| key.prefix())
            .chain(policy)
            .chain(rules.iter().filter(|rule| rule.is_policy()).filter_map(|rule| rule.destination))
    }

    /// The stations in the prefix that the egress has heard from, or else those that it may expect.
    fn hosts(&self) -> Vec<IpAddr> {
        let &Subject { egress, vpn, prefix, site, .. } = self.subject;
        let (state, intent) = (self.checker.state(egress), self.checker.intent);
        let ports: Vec<u32> = match site {
            Some(site) => intent.wiring.edge(egress).ports[&site].iter().copied().collect(),
            None if vpn.is_none() => {
                ports_towards(self.checker, egress, prefix).iter().map(|it| it.0.index).collect()
            }
            None => Vec::new(),
        };
        let is_station =
            |address: &IpAddr| !matches!(address, IpAddr::V6(it) if it.is_unicast_link_local());
        let heard = self.surroundings[egress.index()].neighbours.iter();
        let heard =
            heard.filter(|(port, station)| ports.contains(port) && prefix.contains(station));
        let mut hosts: Vec<IpAddr> =
            heard.map(|&(_, station)| station).filter(is_station).take(MOST_HOSTS).collect();
        if let Some(site) = site.filter(|_| intent.topology.is_lab(egress)) {
            hosts.extend(LabSite::of(&intent.topology.sites[site]).reachable);
        } else if hosts.is_empty() {
            let subnets = ports
                .iter()
                .filter_map(|&port| state.interface(port))
                .flat_map(|it| it.subnets(Family::of(prefix)));
            let customary = |own: IpNet| {
                let whole = if prefix.contains(&own.trunc()) { own.trunc() } else { prefix };
                let parts = Parts::new(whole, [own.addr().into()].into_iter());
                let (_, picked) = parts.each().next()?;
                (own.contains(&picked) && picked != own.addr()).then_some(picked)
            };
            hosts.extend(subnets.filter_map(customary).take(MOST_HOSTS));
        }
        hosts.retain(|host| prefix.contains(host));
        hosts.sort_unstable();
        hosts.dedup();
        hosts
    }

    /// Whether a narrower demand, or a narrower site at the egress, has `part`.
    fn is_anothers(&self, part: IpNet) -> bool {
        let &Subject { ingress, egress, vpn, prefix, site, .. } = self.subject;
        let (routes, table) = (&self.checker.state(ingress).routes, self.table(ingress));
        let mut around =
            std::iter::successors(Some(part), IpNet::supernet).take_while(|&it| it != prefix);
        let is_steered = around.any(|it| {
            [Key::ingress_routes(table, it), Key::guard(table, it)]
                .iter()
                .any(|key| routes.contains_key(key))
        });
        is_steered
            || site.is_some()
                && self.checker.intent.topology.sites.behind(egress, vpn, part) != site
    }

    /// Whether `part` is cut out of the prefix by design: it is another demand's, lies behind the
    /// ingress itself, or is the routers' own.
    fn is_beside_the_point(&self, part: IpNet) -> bool {
        let &Subject { ingress, egress, prefix, .. } = self.subject;
        if part == prefix {
            return false;
        }
        let intent = self.checker.intent;
        let is_infrastructure = |node: NodeId| {
            let state = self.checker.state(node);
            let mut own = state.interfaces.iter().filter(|it| {
                it.index == LOOPBACK && node == ingress
                    || intent.wiring.is_link(intent.topology, node, it.index)
            });
            let mut ours = state
                .routes
                .range(Key::within(Table::Main, part))
                .chain(state.routes.range(Key::within(Table::Local, part)));
            self.subject.vpn.is_none()
                && (own.any(|it| it.addresses.iter().any(|own| own.trunc().contains(&part)))
                    || part.prefix_len() == part.max_prefix_len() && ours.next().is_some())
        };
        // A port's own address, and the two ends of its subnet.
        let is_a_ports = |node: NodeId| {
            let ports = self
                .checker
                .state(node)
                .interfaces
                .iter()
                .filter(|it| it.index != LOOPBACK && it.kind != Kind::Dummy);
            let mut own = ports
                .flat_map(|port| &port.addresses)
                .flat_map(|it| [it.addr(), it.network(), it.broadcast()]);
            own.any(|address| part == address.into())
        };
        let mut around =
            std::iter::successors(Some(part), IpNet::supernet).take_while(|&it| it != prefix);
        self.is_anothers(part)
            || self.subject.lsp.is_some()
                && around.any(|it| self.delivered.binary_search(&it).is_ok())
            || [ingress, egress].into_iter().any(|node| is_infrastructure(node) || is_a_ports(node))
    }
}
