//! Requests for LSPs, under the routings of Bagula's thesis, *Hybrid Routing in Next Generation IP
//! Networks*. Each takes its ends, protection and constraints from one of the network's demands.

use std::rc::Rc;

use slab::Slab;

use super::engine::{self, Clock, Connection, Model, Request, Traffic};
use super::market::{Market, Terms};
use super::{Run, RunMeans};
use crate::network::{Availabilities, Bandwidth, Demand, LinkId, Topology};
use crate::plan::{PlanError, PlanOptions, Routes};
use crate::routing::{Admission, Fate, Overlay, Placement, Reservations};

/// Labels are planned at every so many of a run's twenty looks.
const LOOKS_PER_PLAN: usize = 5;
/// Each look cuts a fifth of the links in turn, and at most so many.
const MOST_CUTS: usize = 12;

/// What all the runs of a sweep have in common.
pub(crate) struct Offer<'a> {
    pub topology: &'a Topology,
    pub demands: Vec<&'a Demand>,
    /// A request takes from 1 to `most_units` of this, each as likely.
    pub unit: Bandwidth,
    pub most_units: u32,
}

impl Offer<'_> {
    /// With one seed, every routing meets the same requests.
    pub fn route(&self, options: &PlanOptions, traffic: Traffic) -> Result<Run, PlanError> {
        let mut network = Routed {
            offer: self,
            options,
            reservations: options.reservations(self.topology, self.demands.iter().copied()),
            availabilities: Availabilities::known(self.topology),
            live: Slab::new(),
            filled: 0.0,
            means: Means::default(),
        };
        let measures = engine::run(&self.pairs(), traffic, &mut network, Routed::look)?;
        let Means { utilisation, peak, availability, hit, rerouted, lost, busiest, labels, .. } =
            network.means;
        let limited = network.reservations.loads().iter().zip(self.topology.arc_ids());
        let limited = limited.filter(|&(load, arc)| {
            self.topology.allows(arc) && load.share(Bandwidth::ZERO).is_some()
        });
        let limited = limited.count() as f64;
        let means = RunMeans {
            utilisation: utilisation.get().filter(|_| limited > 0.0).map(|sum| sum / limited),
            peak_utilisation: peak.get(),
            availability: availability.get(),
            hit: hit.get(),
            rerouted: rerouted.get(),
            lost: lost.get(),
            busiest_link: busiest.get(),
            labels: labels.get(),
            preempted: network.means.preempted.get().filter(|_| options.tuning.recovery.preempts),
            ..RunMeans::default()
        };
        let alpha = options.routing.weighs_interference().then_some(options.tuning.alpha);
        Ok(Run {
            policy: options.routing.name(),
            alpha,
            load: traffic.load(),
            measures,
            means: Some(means),
        })
    }

    /// Requests go through one tunnel for each demand, and the tunnels trade bandwidth. Also returns
    /// where each tunnel runs, and its size at the end.
    pub fn trade(
        &self,
        options: &PlanOptions,
        terms: Terms,
        traffic: Traffic,
    ) -> Result<(Run, Vec<(Placement, Bandwidth)>), PlanError> {
        let mut market = Market::new(self, options, terms);
        let audit = |market: &mut Market, _| {
            assert!(market.is_balanced(), "a trade has made or lost bandwidth");
            Ok::<_, PlanError>(())
        };
        let measures = engine::run(&self.pairs(), traffic, &mut market, audit)?;
        let tunnels = market.tunnels();
        let routes = tunnels.iter().flat_map(|(placement, _)| placement.routes());
        let routes: Routes =
            routes.filter(|route| !route.is_empty()).map(|route| (&route[..], None)).collect();
        let labels = options.count_labels(self.topology, &routes)? as f64;
        let means = Some(RunMeans { labels: Some(labels), ..market.means() });
        let (policy, alpha) =
            (terms.pricing.name(), terms.pricing.trades().then_some(options.tuning.alpha));
        Ok((Run { policy, alpha, load: traffic.load(), measures, means }, tunnels))
    }

    pub(super) fn bandwidth(&self, request: &Request) -> Bandwidth {
        self.unit.times(1 + (request.size * f64::from(self.most_units)) as u64)
    }

    fn pairs(&self) -> Vec<engine::Pair> {
        self.demands.iter().map(|demand| (demand.from, demand.to)).collect()
    }
}

#[derive(Clone, Copy, Default)]
pub(super) struct Mean {
    sum: f64,
    count: f64,
}

impl Mean {
    pub fn add(&mut self, value: f64) {
        (self.sum, self.count) = (self.sum + value, self.count + 1.0);
    }

    pub fn get(self) -> Option<f64> {
        (self.count > 0.0).then(|| self.sum / self.count)
    }
}

#[derive(Default)]
struct Means {
    /// Summed over the arcs.
    utilisation: Mean,
    peak: Mean,
    availability: Mean,
    hit: Mean,
    rerouted: Mean,
    lost: Mean,
    busiest: Mean,
    labels: Mean,
    /// For each request, the LSPs that it ended.
    preempted: Mean,
    looks: usize,
}

struct Routed<'a> {
    offer: &'a Offer<'a>,
    options: &'a PlanOptions,
    reservations: Reservations,
    availabilities: Availabilities<'a>,
    /// One that was pre-empted stays until its time is up, with no route.
    live: Slab<(Rc<Demand>, Placement)>,
    /// The sum of the arcs' utilisations.
    filled: f64,
    means: Means,
}

impl Model for Routed<'_> {
    /// An LSP's end.
    type Event = usize;

    fn arrive(&mut self, request: Request, clock: &mut Clock<usize>) {
        let (model, is_counted) = (self.offer.demands[request.pair], request.batch.is_some());
        // Poisson arrivals see time averages.
        if is_counted {
            self.means.utilisation.add(self.filled);
        }
        let demand = Rc::new(model.anonymous(self.offer.bandwidth(&request)));
        let id = self.live.insert((Rc::clone(&demand), Placement::default()));
        let (topology, rules) = (self.offer.topology, &self.options.tuning.recovery);
        let mut admission = Admission::new(topology, &mut self.reservations, &mut self.live, rules);
        let is_admitted = admission.admit(id, &demand).is_ok();
        let mut displaced = admission.displaced().to_vec();
        displaced.sort_unstable();
        displaced.dedup();
        if is_counted {
            let ended = displaced.iter().filter(|&&other| self.live[other].1.is_empty());
            self.means.preempted.add(ended.count() as f64);
        }
        if !is_admitted {
            self.live.remove(id);
            return clock.settle(&request, None);
        }
        let (placement, loads) = (&self.live[id].1, self.reservations.loads());
        self.filled = match displaced[..] {
            [] => self.filled + self.filling(&demand, placement),
            _ => loads.iter().filter_map(|load| load.share(load.reserved)).sum(),
        };
        if let Some(availability) =
            self.availabilities.of(placement.routes()).filter(|_| is_counted)
        {
            self.means.availability.add(availability);
        }
        clock.settle(
            &request,
            Some(Connection { hops: placement.primary.len(), ..Connection::default() }),
        );
        clock.after(request.holding, id);
    }

    fn handle(&mut self, lsp: usize, _: &mut Clock<usize>) {
        let (demand, placement) = self.live.remove(lsp);
        self.reservations.let_go(&demand, &placement);
        self.filled -= self.filling(&demand, &placement);
    }
}

impl Routed<'_> {
    fn filling(&self, demand: &Demand, placement: &Placement) -> f64 {
        let loads = self.reservations.loads();
        let routes = placement.routes().zip([demand.bandwidth, demand.backup_bandwidth()]);
        let shares = routes.flat_map(|(route, taken)| {
            route.iter().filter_map(move |arc| loads[arc.index()].share(taken))
        });
        shares.sum()
    }

    /// Measures what would cost too much to measure at every request.
    fn look(&mut self, is_counted: bool) -> Result<(), PlanError> {
        let (topology, loads) = (self.offer.topology, self.reservations.loads());
        if !is_counted || topology.links().is_empty() {
            return Ok(());
        }
        let peak = loads.iter().filter_map(|load| load.share(load.reserved)).reduce(f64::max);
        peak.into_iter().for_each(|peak| self.means.peak.add(peak));
        let busiest = loads.chunks(2).map(|link| link[0].active + link[1].active).max();
        self.means.busiest.add(busiest.unwrap_or(0).into());

        let (links, look) = (topology.links().len(), self.means.looks);
        let cuts = links.div_ceil(5).min(MOST_CUTS);
        // A prime stride, so that a large network's cuts are not all among its first links.
        (look * cuts..(look + 1) * cuts)
            .for_each(|turn| self.cut(LinkId((turn * 999_983 % links) as u32)));
        if look.is_multiple_of(LOOKS_PER_PLAN) {
            let routes = self.live.iter().flat_map(|(_, (_, placement))| placement.routes());
            let routes: Routes =
                routes.filter(|it| !it.is_empty()).map(|route| (&route[..], None)).collect();
            self.means.labels.add(self.options.count_labels(topology, &routes)? as f64);
        }
        self.means.looks += 1;
        Ok(())
    }

    /// On a copy, so that the run goes on as if nothing had happened.
    fn cut(&mut self, link: LinkId) {
        let is_hit = |held: &Placement| held.routes().flatten().any(|arc| arc.link() == link);
        let casualties = self.live.iter().filter(|(_, (_, held))| is_hit(held));
        let (casualties, down): (Vec<usize>, _) = (casualties.map(|(id, _)| id).collect(), [link]);
        let (topology, rules) = (self.offer.topology, &self.options.tuning.recovery);
        let (mut reservations, lsps) = (self.reservations.clone(), Overlay::new(&self.live, &down));
        let outcomes =
            Admission::new(topology, &mut reservations, lsps, rules).restore(&casualties);
        let [switched, rerouted, lost] = [Fate::Switched, Fate::Rerouted, Fate::Lost]
            .map(|fate| outcomes.iter().filter(|outcome| outcome.fate == fate).count() as f64);
        self.means.hit.add(switched + rerouted + lost);
        self.means.rerouted.add(rerouted);
        self.means.lost.add(lost);
    }
}
