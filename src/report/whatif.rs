//! What failures would do, worst first.

use std::io::{self, Write};
use std::time::Duration;

use serde::Serialize;

use super::plan::{network_line, route};
use super::table::Table;
use super::{counted, grouped, share};
use crate::network::Demand;
use crate::plan::whatif::{Impact, Kind};
use crate::plan::{Interim, Plan, Stopgap};
use crate::routing::{Fate, Outcome};

pub(crate) struct Findings<'a> {
    pub plan: &'a Plan,
    /// With nothing down.
    pub intact: Impact<'a>,
    pub impacts: Vec<Impact<'a>>,
    /// How many of them to list.
    pub top: usize,
}

#[derive(Serialize)]
struct Document<'a> {
    version: u32,
    network: &'a str,
    peak_utilisation: Option<f64>,
    labels: usize,
    #[serde(skip_serializing_if = "Option::is_none")]
    coverage: Option<f64>,
    failures: Vec<FailureJson<'a>>,
}

#[derive(Serialize)]
struct FailureJson<'a> {
    kind: Kind,
    name: &'a str,
    links: Vec<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    probability: Option<f64>,
    lost: usize,
    switched: usize,
    rerouted: usize,
    lost_bandwidth: f64,
    peak_utilisation: Option<f64>,
    labels: usize,
    lsps: Vec<LspJson<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    fast_reroute: Option<InterimJson<'a>>,
}

/// What the routers do by themselves, before a controller acts.
#[derive(Serialize)]
struct InterimJson<'a> {
    bypassed: usize,
    switched: usize,
    dropped: usize,
    peak_utilisation: Option<f64>,
    lsps: Vec<StopgapJson<'a>>,
}

#[derive(Serialize)]
struct StopgapJson<'a> {
    name: &'a str,
    fate: &'static str,
    /// All the routers that a bypassed packet crosses.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    path: Vec<&'a str>,
}

impl<'a> InterimJson<'a> {
    fn new(plan: &'a Plan, interim: &Interim<'a>) -> Self {
        let topology = &*plan.topology;
        let lsps = interim.stopgaps.iter().map(|(lsp, stopgap)| {
            let (fate, arcs) = match stopgap {
                Stopgap::Switched => ("switched", &[][..]),
                Stopgap::Bypassed(journey) => ("bypassed", &journey.arcs[..]),
                Stopgap::Dropped => ("dropped", &[][..]),
            };
            StopgapJson {
                name: &lsp.name,
                fate,
                path: topology.routers_on(arcs).map(|it| topology.name_of(it)).collect(),
            }
        });
        let lsps: Vec<StopgapJson> = lsps.collect();
        let [bypassed, switched, dropped] = ["bypassed", "switched", "dropped"]
            .map(|fate| lsps.iter().filter(|it| it.fate == fate).count());
        Self {
            bypassed,
            switched,
            dropped,
            peak_utilisation: interim.peak_utilisation(plan, topology.arc_ids()),
            lsps,
        }
    }
}

#[derive(Serialize)]
struct LspJson<'a> {
    name: &'a str,
    fate: Fate,
    preempted: bool,
    path: Option<Vec<&'a str>>,
    layer: Option<&'static str>,
    outage_seconds: Option<f64>,
}

impl<'a> Findings<'a> {
    pub fn json(&self) -> impl Serialize {
        let topology = &*self.plan.topology;
        let lsp = |(demand, outcome): &'_ (_, Outcome)| {
            let (demand, path): (&Demand, _) =
                (*demand, topology.routers_on(&outcome.placement.primary));
            LspJson {
                name: &demand.name,
                fate: outcome.fate,
                preempted: outcome.is_preempted,
                path: (!outcome.placement.is_empty())
                    .then(|| path.map(|node| topology.name_of(node)).collect()),
                layer: recovery(outcome).map(|(layer, _)| layer),
                outage_seconds: recovery(outcome).map(|(_, outage)| outage.as_secs_f64()),
            }
        };
        let failures = self.impacts.iter().take(self.top).map(|impact| FailureJson {
            kind: impact.scenario.kind,
            name: &impact.scenario.name,
            links: impact.scenario.links.iter().map(|link| link.index()).collect(),
            probability: impact.scenario.probability,
            lost: impact.count(Fate::Lost),
            switched: impact.count(Fate::Switched),
            rerouted: impact.count(Fate::Rerouted),
            lost_bandwidth: impact.lost_bandwidth(),
            peak_utilisation: impact.peak_utilisation,
            labels: impact.labels,
            lsps: impact.outcomes.iter().map(lsp).collect(),
            fast_reroute: self.interim(impact),
        });
        Document {
            version: 1,
            network: &topology.name,
            peak_utilisation: self.intact.peak_utilisation,
            labels: self.intact.labels,
            coverage: self.coverage(),
            failures: failures.collect(),
        }
    }

    pub fn write(&self, out: &mut dyn Write, shows_lsps: bool) -> io::Result<()> {
        if shows_lsps {
            self.impacts.iter().try_for_each(|impact| self.write_lsps(out, impact))?;
        }
        let mut table = Table::new(&[
            "failure",
            ">probability",
            ">lost",
            ">switched",
            ">rerouted",
            ">peak load",
            ">labels",
            ">longest outage",
            ">repaired",
            ">bare",
            ">peak on bypass",
        ]);
        for impact in self.impacts.iter().take(self.top) {
            let outages = impact.outcomes.iter().filter_map(|(_, outcome)| recovery(outcome));
            let interim = self.interim(impact);
            let kind = match impact.scenario.kind {
                Kind::Link => "link ",
                Kind::Node => "node ",
                Kind::Srlg => "srlg ",
                Kind::State => "",
            };
            table.row(&[
                &format!("{kind}{}", impact.scenario.name),
                &impact
                    .scenario
                    .probability
                    .map(|chance| format!("{chance:.2e}"))
                    .unwrap_or_default(),
                &grouped(impact.count(Fate::Lost)),
                &grouped(impact.count(Fate::Switched)),
                &grouped(impact.count(Fate::Rerouted)),
                &impact.peak_utilisation.map(share).unwrap_or_default(),
                &grouped(impact.labels),
                &outages.map(|(_, outage)| outage).max().map(milliseconds).unwrap_or_default(),
                &interim.as_ref().map(|it| grouped(it.bypassed + it.switched)).unwrap_or_default(),
                &interim.as_ref().map(|it| grouped(it.dropped)).unwrap_or_default(),
                &interim.and_then(|it| it.peak_utilisation).map(share).unwrap_or_default(),
            ]);
        }
        table.without_empty_columns().write(out)?;
        let peak = self.intact.peak_utilisation.map(|peak| format!(", peak load {}", share(peak)));
        let labels = counted(self.intact.labels, "label");
        writeln!(
            out,
            "{}; with nothing down, {labels}{}",
            network_line(self.plan),
            peak.unwrap_or_default()
        )?;
        let losing = self.impacts.iter().filter(|impact| impact.count(Fate::Lost) > 0).count();
        let covered = self.coverage().map(|sum| format!(", which cover a probability of {sum:.6}"));
        let noun = if covered.is_some() { "state" } else { "failure" };
        let all = counted(self.impacts.len(), noun);
        writeln!(
            out,
            "LSPs are lost in {} of {all}{}",
            grouped(losing),
            covered.unwrap_or_default()
        )
    }

    fn interim(&self, impact: &Impact<'a>) -> Option<InterimJson<'a>> {
        impact.interim.as_ref().map(|interim| InterimJson::new(self.plan, interim))
    }

    fn write_lsps(&self, out: &mut dyn Write, impact: &Impact<'a>) -> io::Result<()> {
        let mut table = Table::new(&["LSP", "on the routers", "route meanwhile"]);
        for StopgapJson { name, fate, path } in self.interim(impact).iter().flat_map(|it| &it.lsps)
        {
            table.row(&[name, fate, &path.join(" > ")]);
        }
        table.without_empty_columns().write(out)?;
        let mut table = Table::new(&["LSP", "fate", "layer", ">outage", "route"]);
        for (demand, outcome) in &impact.outcomes {
            let fate = match outcome.fate {
                Fate::Lost => "lost",
                Fate::Bypassed => "stays on bypass",
                Fate::Rerouted => "rerouted",
                Fate::Switched => "switched",
                Fate::BackupFailed if outcome.placement.backup.is_some() => "new backup",
                Fate::BackupFailed => "no backup",
            };
            let fate =
                if outcome.is_preempted { format!("pre-empted, {fate}") } else { fate.into() };
            let (layer, outage) = recovery(outcome).unzip();
            let path = route(&self.plan.topology, &outcome.placement.primary);
            table.row(&[
                &demand.name,
                &fate,
                &layer.unwrap_or("-"),
                &outage.map_or("-".into(), milliseconds),
                &path,
            ]);
        }
        table.write(out)
    }

    fn coverage(&self) -> Option<f64> {
        self.impacts
            .iter()
            .map(|impact| impact.scenario.probability)
            .reduce(|sum, next| Some(sum? + next?))?
    }
}

/// The layer that brought the traffic back, and how long that took.
fn recovery(outcome: &Outcome) -> Option<(&'static str, Duration)> {
    let layer = if outcome.is_optical { "optical" } else { "mpls" };
    matches!(outcome.fate, Fate::Switched | Fate::Rerouted).then_some((layer, outcome.outage))
}

fn milliseconds(time: Duration) -> String {
    format!("{:.0} ms", time.as_secs_f64() * 1e3)
}
