//! Test traffic: what arrived, and each link's load beside the plan's.

use std::io::{self, Write};

use super::table::Table;
use super::{counted, gap};
use crate::lab::traffic::Report;
use crate::network::Bandwidth;

pub(crate) fn write(out: &mut dyn Write, report: &Report) -> io::Result<()> {
    let rate = Bandwidth::approximately;
    let mut demands =
        Table::new(&["demand", ">offered", ">delivered", ">loss", ">delay", "not sent"]);
    for demand in &report.demands {
        demands.row(&[
            &demand.name,
            &rate(demand.offered),
            &rate(demand.delivered),
            &demand.unsent.as_ref().map_or(gap(demand.loss), |_| "-".into()),
            &demand.delay_ms.map_or("-".into(), |delay| format!("{delay:.1} ms")),
            &demand.unsent.as_deref().unwrap_or_default(),
        ]);
    }
    demands.without_empty_columns().write(out)?;

    // Probes and ARP keep every link a little busy.
    let busiest = report.links.iter().map(|link| link.planned).fold(0.0, f64::max);
    let mut links = Table::new(&[
        "link",
        ">capacity",
        ">planned",
        ">measured",
        ">background",
        ">difference",
        ">drops",
    ]);
    for link in report.links.iter().filter(|it| it.planned > 0.0 || it.load() > 0.02 * busiest) {
        let difference = (link.planned > 0.0).then(|| 100.0 * (link.load() / link.planned - 1.0));
        links.row(&[
            &format!("{} > {} ({})", link.from, link.to, link.interface),
            &link.capacity.map(|capacity| rate(capacity).to_string()).unwrap_or_default(),
            &rate(link.planned),
            &rate(link.measured),
            &if link.background > 0.005 * link.planned {
                rate(link.background).to_string()
            } else {
                String::new()
            },
            &difference.map(|percent| format!("{percent:+.1}%")).unwrap_or_default(),
            &link.drops,
        ]);
    }
    links.without_empty_columns().write(out)?;

    let sum = |part: fn(&_) -> f64| report.demands.iter().map(part).sum::<f64>();
    let (offered, delivered) = (sum(|it| it.offered), sum(|it| it.delivered));
    let unsent = report.demands.iter().filter(|demand| demand.unsent.is_some()).count();
    writeln!(
        out,
        "{} for {} s: {} offered, {} delivered, {} lost{}{}",
        counted(report.demands.len() - unsent, "demand"),
        report.duration_s,
        rate(offered),
        rate(delivered),
        gap(if delivered < offered { 1.0 - delivered / offered } else { 0.0 }),
        if unsent > 0 { format!("; {unsent} not sent") } else { String::new() },
        if report.sender_limited { "; the machine could not keep up" } else { "" },
    )
}
