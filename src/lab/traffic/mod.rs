//! Sends each demand's bandwidth through the routers, and measures what becomes of it.

mod report;
mod stations;

use std::thread;
use std::time::{Duration, Instant};

use rustc_hash::FxHashMap;

use crate::dataplane::{
    Counts, Error, Fleet, Flow, Key, Order, Receipt, SMALLEST_PACKET, Survey, frame_overhead,
};
use crate::labels::Purpose;
use crate::network::{Bandwidth, NodeId, Scale};
use crate::plan::{Lsp, Plan};
pub(crate) use report::Report;
use stations::Stations;

/// It passes under any usual tunnel too.
const USUAL_PACKET: u32 = 1_400;
/// A slow flow has smaller packets, so that its loss is not all or nothing.
const FEWEST_PACKETS: f64 = 20.0;
/// The links are watched for this long first, to learn what else they carry.
const LISTENING: Duration = Duration::from_millis(600);
const TICK: Duration = Duration::from_millis(100);
/// The wait for packets in flight ends when none has come for the first, or else after the second.
const QUIET: Duration = Duration::from_millis(400);
const LONGEST_WAIT: Duration = Duration::from_secs(5);

#[derive(Clone, Copy)]
pub(crate) struct Options {
    pub duration: Duration,
    /// The share of each demand's bandwidth to send.
    pub load: f64,
    pub scale: Scale,
}

/// A demand that is to be sent.
struct TestFlow<'a> {
    name: &'a str,
    /// In bytes a second.
    rate: f64,
    carriage: Result<Carriage<'a>, String>,
}

struct Carriage<'a> {
    lsp: &'a Lsp,
    machine: NodeId,
    flow: Flow,
    /// On the link where its stack is deepest.
    frame: u32,
    to_host: bool,
}

/// `demands` are names and bandwidths. `progress` hears how long the run has lasted.
pub(crate) fn run(
    fleet: &mut Fleet,
    plan: &Plan,
    demands: &[(String, Bandwidth)],
    options: Options,
    progress: impl Fn(Duration),
) -> Result<Report, Error> {
    let survey = Survey::new(plan.clone(), fleet.read()?, Purpose::Audit)?;
    let by_name: FxHashMap<&str, usize> = plan.lsps.iter().map(|lsp| &*lsp.name).zip(0..).collect();
    let position = |name: &str| by_name.get(name).copied();
    let lsps: Vec<&Lsp> =
        demands.iter().filter_map(|it| Some(&survey.plan.lsps[position(&it.0)?])).collect();
    let stations = Stations::open(fleet, &survey.plan, &lsps)?;
    let offers = demands.iter().zip(0..).map(|((name, bandwidth), number)| {
        let rate = options.load * options.scale.bytes_per_second(*bandwidth);
        let carriage = position(name).ok_or_else(|| why_no_lsp(plan, name)).and_then(|position| {
            let depths = plan.hops(&plan.lsps[position]).into_iter().map(|hop| hop.stack.len());
            let overhead = frame_overhead(depths.max().unwrap_or(0));
            let bytes = rate * options.duration.as_secs_f64();
            Carriage::new(&survey, &stations, &survey.plan.lsps[position], number, bytes, overhead)
        });
        TestFlow { name, rate, carriage }
    });
    let offers: Vec<TestFlow> = offers.collect();
    let flows = || offers.iter().flat_map(|offer| &offer.carriage);

    let idle = fleet.each(|_, router| router.measure())?;
    thread::sleep(LISTENING);
    let before = fleet.each(|_, router| router.measure())?;
    stations.order(fleet, |machine| {
        let own = flows().filter(|it| it.machine == machine).map(|it| it.flow.clone());
        Order::Send { flows: own.collect(), duration: options.duration }
    })?;
    let start = Instant::now();
    while let Some(left) = options.duration.checked_sub(start.elapsed())
        && flows().next().is_some()
    {
        progress(options.duration - left);
        thread::sleep(left.min(TICK));
    }
    let at_end = fleet.each(|_, router| router.measure())?;
    thread::sleep(TICK);
    let counts = await_stragglers(fleet, &stations)?;
    let after = fleet.each(|_, router| router.measure())?;
    Ok(Report::new(&survey, &offers, &counts, [&idle, &before, &at_end, &after], options))
}

fn why_no_lsp(plan: &Plan, name: &str) -> String {
    let blocked = plan.blocked.iter().find(|blocked| blocked.name == name);
    blocked.map_or("it has no LSP".into(), |blocked| format!("it has no LSP: {}", blocked.reason))
}

impl<'a> Carriage<'a> {
    /// Cuts `bytes` of frames into packets.
    fn new(
        survey: &Survey,
        stations: &Stations,
        lsp: &'a Lsp,
        number: u32,
        bytes: f64,
        overhead: u32,
    ) -> Result<Self, String> {
        // Without its route, the packets would follow whichever other there is.
        let ingress = &survey.states[lsp.ingress(&survey.plan.topology).index()];
        let route =
            ingress.flat_route(Key::probing(lsp.probe)).filter(|it| it.next_hop().is_some());
        let route = route.ok_or("its ingress has no route into its LSP")?;
        let way = stations.way(lsp).ok_or("no socket can be opened at one of its ends")?;
        let largest = route.payload().map_or(USUAL_PACKET, |it| it.min(USUAL_PACKET));
        let [smallest, largest] =
            [SMALLEST_PACKET, largest.max(SMALLEST_PACKET)].map(|it| f64::from(it + overhead));
        let packets =
            (bytes / largest).ceil().max(FEWEST_PACKETS.min((bytes / smallest).floor())).max(1.0);
        let frame = (bytes / packets).round().clamp(smallest, largest) as u32;
        let (size, packets) = (frame - overhead, packets as u64);
        let flow =
            Flow { number, from: way.from, to: way.to, is_tapped: way.is_tapped, size, packets };
        Ok(Self { lsp, machine: way.machine, flow, frame, to_host: way.ends_at_host })
    }
}

/// The counts of all machines together, once nothing more arrives.
fn await_stragglers(fleet: &mut Fleet, stations: &Stations) -> Result<Counts, Error> {
    let (start, mut last) = (Instant::now(), (Instant::now(), [0, 0]));
    loop {
        let mut whole = Counts::default();
        for (_, outcome) in stations.order(fleet, |_| Order::Count)? {
            whole.overruns += outcome.counts.overruns;
            for (number, Receipt { sent, received, delay, end_delays }) in outcome.counts.flows {
                let sum = whole.flows.entry(number).or_default();
                *sum = Receipt {
                    sent: sum.sent + sent,
                    received: sum.received + received,
                    delay: sum.delay + delay,
                    end_delays: sum.end_delays.or(end_delays),
                };
            }
        }
        let totals = whole
            .flows
            .values()
            .fold([0, 0], |[sent, received], it| [sent + it.sent, received + it.received]);
        if totals != last.1 {
            last = (Instant::now(), totals);
        }
        if totals[1] >= totals[0] || last.0.elapsed() > QUIET || start.elapsed() > LONGEST_WAIT {
            return Ok(whole);
        }
        thread::sleep(TICK);
    }
}
