//! Brings the counters, policers and shapers of a router of this machine to what is wanted, and
//! reads them.

use std::collections::BTreeMap;
use std::io;
use std::sync::LazyLock;
use std::time::Instant;

use super::{MOST_POLICERS, Measurement, MeterId, Regulation, Shaper, TrafficControl, Verb};
use crate::dataplane::Namespace;
use crate::dataplane::netlink::nftables::Classifier;
use crate::dataplane::netlink::tc::police::{self, Egress, Filter};
use crate::dataplane::netlink::tc::{self, Qdisc, shape};
use crate::dataplane::netlink::{Connection, counters};
use crate::network::Bandwidth;

#[derive(Debug, Default)]
pub(in crate::dataplane) struct Regulator {
    classifier: Option<Classifier>,
}

impl Regulator {
    pub fn regulate(
        &mut self,
        namespace: &Namespace,
        connection: &mut Connection,
        control: &TrafficControl,
        dry_run: bool,
    ) -> io::Result<Regulation> {
        if control.policers.len() > MOST_POLICERS {
            return Err(io::Error::other(format!(
                "at most {MOST_POLICERS} demands can be policed"
            )));
        }
        let qdiscs = tc::qdiscs(connection)?;
        let mut work = Work { connection, control, dry_run, done: Regulation::default() };
        if let Some(shapers) = &control.shapers {
            work.shape(&qdiscs, shapers).map_err(about("a link's shaper"))?;
        }
        let is_needed =
            !control.policers.is_empty() || control.counts && !control.meters.is_empty();
        let had_meters = match self.classifier(namespace).and_then(Classifier::exists) {
            // A kernel without nftables has no table of ours.
            Err(_) if !is_needed => false,
            exists => exists.map_err(about("nftables"))?,
        };
        work.police(&qdiscs).map_err(about("a policer"))?;
        let has_meters = is_needed || had_meters && !control.meters.is_empty();
        match (has_meters, had_meters) {
            _ if dry_run => Ok(()),
            (true, _) => self.classifier(namespace)?.set(control),
            (false, true) => self.classifier(namespace)?.remove(),
            (false, false) => Ok(()),
        }
        .map_err(about("nftables"))?;
        Ok(Regulation { had_meters, has_meters, ..work.done })
    }

    pub fn measure(
        &mut self,
        namespace: &Namespace,
        connection: &mut Connection,
    ) -> io::Result<Measurement> {
        static EPOCH: LazyLock<Instant> = LazyLock::new(Instant::now);
        let demands = self.classifier(namespace).and_then(Classifier::tallies).unwrap_or_default();
        let (time, interfaces) = (EPOCH.elapsed(), counters::sent(connection)?);
        let qdiscs = tc::qdiscs(connection)?;
        let mut measurement = Measurement {
            time,
            demands: demands.into_iter().collect(),
            interfaces: interfaces.into_iter().collect(),
            shapers: shape::held(&qdiscs),
            slowest_policer: None,
        };
        for (interface, drops) in qdiscs.iter().filter_map(Qdisc::root_drops) {
            measurement.interfaces.entry(interface).and_modify(|tally| tally.drops += drops);
        }
        for filter in police::read(connection, &qdiscs)?.iter().flat_map(Egress::all_filters) {
            measurement.demands.entry(filter.meter).and_modify(|tally| tally.drops = filter.drops);
            let slowest = measurement.slowest_policer.get_or_insert(filter.rate);
            *slowest = filter.rate.min(*slowest);
        }
        Ok(measurement)
    }

    fn classifier(&mut self, namespace: &Namespace) -> io::Result<&mut Classifier> {
        Ok(match &mut self.classifier {
            Some(classifier) => classifier,
            none => none.insert(namespace.enter(Classifier::open)?),
        })
    }
}

fn about(what: &str) -> impl FnOnce(io::Error) -> io::Error {
    move |error| io::Error::new(error.kind(), format!("{what}: {error}"))
}

fn bits(rate: u64) -> String {
    format!("{}bit/s", Bandwidth::ONE.times(8 * rate))
}

struct Work<'a> {
    connection: &'a mut Connection,
    control: &'a TrafficControl,
    dry_run: bool,
    done: Regulation,
}

impl Work<'_> {
    fn name(&self, interface: u32) -> String {
        self.control
            .links
            .get(&interface)
            .cloned()
            .unwrap_or_else(|| format!("interface {interface}"))
    }

    fn shape(&mut self, qdiscs: &[Qdisc], wanted: &BTreeMap<u32, Shaper>) -> io::Result<()> {
        let held = shape::held(qdiscs);
        let mut interfaces: Vec<u32> = held.keys().chain(wanted.keys()).copied().collect();
        interfaces.sort_unstable();
        interfaces.dedup();
        for interface in interfaces {
            let (from, to, name) =
                (held.get(&interface), wanted.get(&interface), self.name(interface));
            if let Some(kind) = shape::foreign_root(qdiscs, interface) {
                let caution =
                    format!("{name} is not shaped, since it has a {kind} qdisc that is not ours");
                self.done.cautions.push(caution);
                continue;
            }
            let (verb, shaper) = match (from, to) {
                (None, Some(shaper)) => (Verb::Add, shaper),
                (Some(_), Some(shaper)) if from != to => (Verb::Replace, shaper),
                (Some(shaper), None) => (Verb::Remove, shaper),
                _ => continue,
            };
            let (rate, delay) =
                (shaper.rate.map_or("no limit".into(), bits), shaper.delay_microseconds);
            self.done.changes.push((verb, format!("shaper dev {name}: {rate}, delay {delay}us")));
            if !self.dry_run {
                from.map_or(Ok(()), |_| shape::remove(self.connection, interface))?;
                to.map_or(Ok(()), |&shaper| shape::add(self.connection, interface, shaper))?;
            }
        }
        Ok(())
    }

    fn police(&mut self, qdiscs: &[Qdisc]) -> io::Result<()> {
        let Self { control, dry_run, .. } = *self;
        let filter = |(meter, mark)| {
            (meter, Filter { meter, mark, rate: control.policers[&meter].rate, drops: 0 })
        };
        let wanted: BTreeMap<MeterId, Filter> = control.marks().map(filter).collect();
        let mut egresses = police::read(self.connection, qdiscs)?;
        for &link in control.links.keys() {
            if egresses.iter().all(|egress| egress.interface != link) {
                egresses.push(Egress::bare(link));
            }
        }
        // Each policer that changes, and whether it was there before.
        let mut changed: BTreeMap<MeterId, bool> = BTreeMap::new();
        let held: BTreeMap<MeterId, u64> =
            egresses.iter().flat_map(Egress::all_filters).map(|it| (it.meter, it.rate)).collect();
        for egress in &mut egresses {
            let is_link = control.links.contains_key(&egress.interface);
            if egress.is_unavailable {
                let name = self.name(egress.interface);
                self.done.cautions.extend((is_link && !wanted.is_empty()).then(|| {
                    format!("what leaves by {name} is not policed, since its `ingress` qdisc leaves no room for `clsact`")
                }));
                continue;
            }
            if egress.is_behind && is_link && !wanted.is_empty() {
                let name = self.name(egress.interface);
                self.done.cautions.push(format!(
                    "what leaves by {name} may escape policing, since a filter that is not ours has priority 1"
                ));
            }
            let goal =
                |it: &Filter| wanted.get(&it.meter).filter(|goal| is_link && goal.mark == it.mark);
            let mut missing = if is_link { wanted.clone() } else { BTreeMap::new() };
            for filter in &egress.filters {
                let kept = goal(filter).and_then(|_| missing.remove(&filter.meter));
                if kept.is_none_or(|goal| goal.rate != filter.rate) {
                    changed.insert(filter.meter, true);
                }
            }
            let unwanted = egress.all_filters().filter(|filter| goal(filter).is_none());
            changed.extend(unwanted.map(|filter| (filter.meter, true)));
            changed.extend(missing.keys().map(|meter| (*meter, held.contains_key(meter))));
            if !dry_run {
                egress.remove(self.connection, |filter| goal(filter).is_none())?;
                let added = egress.add(self.connection, &Vec::from_iter(missing.into_values()));
                egress.tidy(self.connection).and(added)?;
            }
        }
        for (meter, was_there) in changed {
            let Some(&Filter { mark, rate, .. }) = wanted.get(&meter) else {
                self.done
                    .changes
                    .push((Verb::Remove, format!("policer {meter}: {}", bits(held[&meter]))));
                continue;
            };
            let verb = if was_there { Verb::Replace } else { Verb::Add };
            let demand = &control.policers[&meter].demand;
            self.done.changes.push((verb, format!("policer of {demand}: {}", bits(rate))));
            // A new filter too may have found its policer there, as the kernel frees one only later.
            if !dry_run {
                police::set_rate(self.connection, mark, rate)?;
            }
        }
        Ok(())
    }
}
