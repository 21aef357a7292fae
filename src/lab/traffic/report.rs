//! What became of the traffic, demand by demand and link by link.

use serde::Serialize;

use super::{Options, TestFlow};
use crate::dataplane::{Counts, Measurement, Receipt, Survey};
use crate::network::{ArcId, Bandwidth};

/// With less than this share of the packets sent, the figures say more of the sender than of the network.
const ENOUGH_SENT: f64 = 0.97;

/// A flow that lags by more than this share of the run has filled a queue. Less may be jitter.
const NOTABLE_LAG: f64 = 0.02;

/// Bandwidths are in the file's unit.
#[derive(Serialize)]
pub(crate) struct Report {
    pub version: u32,
    pub duration_s: f64,
    pub scale: f64,
    pub demands: Vec<DemandTraffic>,
    /// Each direction of each link.
    pub links: Vec<LinkTraffic>,
    /// This machine or another could not send, or take in, all that was asked for.
    pub sender_limited: bool,
    pub warnings: Vec<String>,
}

#[derive(Serialize)]
pub(crate) struct DemandTraffic {
    pub name: String,
    pub wanted: f64,
    pub offered: f64,
    pub delivered: f64,
    pub loss: f64,
    pub delay_ms: Option<f64>,
    pub packets_sent: u64,
    pub packets_received: u64,
    /// It went to a site's host, and not to the LSP's probe address.
    pub to_host: bool,
    /// Why nothing was sent.
    pub unsent: Option<String>,
}

#[derive(Serialize)]
pub(crate) struct LinkTraffic {
    pub link: usize,
    pub from: String,
    pub to: String,
    pub interface: String,
    pub capacity: Option<f64>,
    pub planned: f64,
    pub measured: f64,
    /// The part of that which is not the test's, going by what the link carried just before.
    pub background: f64,
    pub drops: u64,
}

impl Report {
    /// `measurements` are those of each router, a while before, just before, as the sending
    /// ends, and once nothing more arrives.
    pub(super) fn new(
        survey: &Survey,
        offers: &[TestFlow],
        counts: &Counts,
        measurements: [&[Measurement]; 4],
        options: Options,
    ) -> Self {
        let (topology, Options { duration, scale, .. }) = (&survey.plan.topology, options);
        let mut planned = vec![0.0; 2 * topology.links().len()];
        let mut lags = planned.clone();
        for offer in offers {
            let lag = offer.lag(counts, options);
            for arc in offer.carriage.iter().flat_map(|carriage| &carriage.lsp.route) {
                planned[arc.index()] += scale.in_units(offer.rate);
                lags[arc.index()] = f64::max(lags[arc.index()], lag);
            }
        }
        let link = |arc: ArcId| {
            let port = survey.wiring.port(arc)?;
            let all = measurements.map(|all| &all[topology.tail(arc).index()]);
            let [idle, before, at_end, after] = all.map(|it| it.interfaces.get(&port.index));
            let [usual, sent, late] = [(idle, before), (before, after), (at_end, after)]
                .map(|(from, to)| to?.since(*from?));
            let (usual, sent, late) = (usual?, sent?, late?);
            let time = |from: usize, to: usize| all[to].time.saturating_sub(all[from].time);
            let background = |from| usual.bytes as f64 * time(from, 3).div_duration_f64(time(0, 1));
            // A link at or behind a full queue goes on sending after the senders have stopped.
            let was_behind =
                late.bytes as f64 - background(2) > NOTABLE_LAG / 2.0 * sent.bytes as f64;
            let lag = if was_behind { lags[arc.index()] } else { 0.0 };
            Some(LinkTraffic {
                link: arc.link().index(),
                from: topology.name_of(topology.tail(arc)).into(),
                to: topology.name_of(topology.head(arc)).into(),
                interface: port.name.clone(),
                capacity: topology.capacity(arc).map(Bandwidth::as_f64),
                planned: planned[arc.index()],
                measured: options.in_units(sent.bytes, lag),
                background: options.in_units(sent.bytes.min(background(1) as u64), lag),
                drops: sent.drops,
            })
        };
        let links: Vec<LinkTraffic> = topology.arc_ids().filter_map(link).collect();
        let limits = limits_of_machines(offers, counts);
        let others = [
            other_scale(survey, measurements[3], options),
            other_routes(&links, options),
            full_queue(offers, counts, options),
        ];
        Self {
            version: 1,
            duration_s: duration.as_secs_f64(),
            scale: scale.factor(),
            demands: offers
                .iter()
                .map(|offer| DemandTraffic::new(offer, counts, options))
                .collect(),
            links,
            sender_limited: !limits.is_empty(),
            warnings: limits.into_iter().chain(others.into_iter().flatten()).collect(),
        }
    }
}

impl LinkTraffic {
    /// What the test has put on it.
    pub fn load(&self) -> f64 {
        self.measured - self.background
    }
}

impl Options {
    /// The rate at which so many bytes have moved, in the run and `lag` seconds more.
    fn in_units(self, bytes: u64, lag: f64) -> f64 {
        self.scale.in_units(bytes as f64 / (self.duration.as_secs_f64() + lag))
    }
}

impl TestFlow<'_> {
    fn receipt(&self, counts: &Counts) -> Receipt {
        let receipt = self.carriage.as_ref().ok().and_then(|it| counts.flows.get(&it.flow.number));
        receipt.copied().unwrap_or_default()
    }

    /// For how many seconds longer it has arrived than it was sent.
    fn lag(&self, counts: &Counts, options: Options) -> f64 {
        let lag = self.receipt(counts).lag();
        if lag > NOTABLE_LAG * options.duration.as_secs_f64() { lag } else { 0.0 }
    }
}

impl DemandTraffic {
    fn new(offer: &TestFlow, counts: &Counts, options: Options) -> Self {
        let carriage = offer.carriage.as_ref().ok();
        let Receipt { sent, received, delay, .. } = offer.receipt(counts);
        let frame = carriage.map_or(0, |carriage| u64::from(carriage.frame));
        Self {
            name: offer.name.into(),
            wanted: options.scale.in_units(offer.rate),
            offered: options.in_units(sent * frame, 0.0),
            delivered: options.in_units(received * frame, offer.lag(counts, options)),
            loss: match sent {
                0 => carriage.is_none().into(),
                _ => sent.saturating_sub(received) as f64 / sent as f64,
            },
            delay_ms: (received > 0).then(|| 1e3 * delay / received as f64),
            packets_sent: sent,
            packets_received: received,
            to_host: carriage.is_some_and(|carriage| carriage.to_host),
            unsent: offer.carriage.as_ref().err().cloned(),
        }
    }
}

fn limits_of_machines(offers: &[TestFlow], counts: &Counts) -> Vec<String> {
    // The packets that each machine was to send, and those that it did.
    let mut machines = std::collections::BTreeMap::<_, [f64; 2]>::new();
    for carriage in offers.iter().flat_map(|offer| &offer.carriage) {
        let [due, sent] = machines.entry(carriage.machine).or_default();
        *due += carriage.flow.packets as f64;
        *sent += counts.flows.get(&carriage.flow.number).map_or(0.0, |it| it.sent as f64);
    }
    const CURE: &str = "lower --scale or --load";
    let least = machines.values().map(|[due, sent]| sent / due).fold(1.0, f64::min);
    let sender = (least < ENOUGH_SENT).then(|| {
        let percent =
            if least < 0.01 { "under 1".into() } else { format!("{:.0}", (100.0 * least).floor()) };
        format!("the sender was the bottleneck: it sent {percent}% of the packets; {CURE}")
    });
    let receiver = (counts.overruns > 0).then(|| {
        let lost = format!("{} of the lost packets did arrive", counts.overruns);
        format!("the receiver was the bottleneck: {lost}; {CURE}")
    });
    sender.into_iter().chain(receiver).collect()
}

/// A lab that was shaped under another scale gives figures that say nothing about the plan.
fn other_scale(survey: &Survey, measurements: &[Measurement], options: Options) -> Option<String> {
    let topology = &survey.plan.topology;
    topology.arc_ids().find_map(|arc| {
        let shapers = &measurements[topology.tail(arc).index()].shapers;
        let rate = shapers.get(&survey.wiring.port(arc)?.index)?.rate? as f64;
        let capacity = topology.capacity(arc).filter(|&it| it > Bandwidth::ZERO)?;
        let (link, factor) = (topology.link_name(arc.link()), 8.0 * rate / capacity.as_f64());
        ((options.scale.bytes_per_second(capacity) - rate).abs() > 1.0).then(|| {
            format!(
                "the link {link} is shaped as by --scale {factor:.3e}, and this run has {}",
                options.scale.factor()
            )
        })
    })
}

/// Loss only takes load off links, so one that has much more than planned shows other routes.
fn other_routes(links: &[LinkTraffic], options: Options) -> Option<String> {
    let busiest = links.iter().map(|link| link.planned).fold(0.0, f64::max);
    let noise = (0.05 * busiest).max(options.in_units(5_000, 0.0));
    let link = links.iter().find(|link| link.load() > 1.2 * link.planned + noise)?;
    Some(format!(
        "the link from {} to {} carried far more than planned: routes moved during the run, or were installed with other options, or it has other traffic",
        link.from, link.to
    ))
}

/// What waits in a queue as a short run ends is not lost, though it would be in a long one.
fn full_queue(offers: &[TestFlow], counts: &Counts, options: Options) -> Option<String> {
    let lags = offers.iter().map(|offer| (offer.name, offer.lag(counts, options)));
    let (name, lag) = lags.max_by(|one, other| one.1.total_cmp(&other.1))?;
    (lag > 0.05 * options.duration.as_secs_f64()).then(|| {
        format!("{lag:.1} s of {name} was still queued as the run ended, so a longer run would lose more")
    })
}
