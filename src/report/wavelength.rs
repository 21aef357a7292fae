//! Groomed designs and wavelength assignments.

use std::fmt;
use std::io::{self, Write};

use super::table::Table;
use super::{counted, display, grouped};
use crate::study::groom::{self, Blocked, Emulated, Journey, Point, Summary};
use crate::study::rwa::{self, Lightpath};
use crate::wavelength::groom::slots::Outcome;

impl fmt::Display for groom::Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        display(f, |out| self.write(out))
    }
}

impl fmt::Display for rwa::Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        display(f, |out| self.write(out))
    }
}

impl groom::Report {
    fn write(&self, out: &mut dyn Write) -> io::Result<()> {
        let mut routes =
            Table::new(&[">route", "wavelength", ">load", "path, with + where traffic boards"]);
        for (number, route) in self.routes.iter().enumerate() {
            let stop = |node: &String| {
                format!("{}{node}", if route.insertions.contains(node) { "+" } else { "" })
            };
            let each =
                || route.wavelengths.iter().map(usize::to_string).collect::<Vec<_>>().join(",");
            let path = route.path.iter().map(stop).collect::<Vec<_>>().join(" > ");
            routes.row(&[
                &number,
                &route.wavelength.map_or_else(each, |only| only.to_string()),
                &route.load,
                &path,
            ]);
        }
        routes.write(out)?;
        let mut switched = Table::new(&["switched demand", "at"]);
        for Journey { name, path, .. } in
            self.demands.iter().filter(|journey| journey.routes.len() > 1)
        {
            switched.row(&[name, &path[1..path.len() - 1].join(", ")]);
        }
        switched.write(out)?;
        write_blocked(out, &self.blocked)?;
        self.emulation.iter().try_for_each(|emulation| emulation.write(out))?;

        let Summary { routed, blocked, offered, carried, .. } = self.summary;
        let share = if offered > 0.0 {
            format!(", {:.1}% of the traffic", 100.0 * carried / offered)
        } else {
            String::new()
        };
        writeln!(
            out,
            "{} of {} routed{share}",
            grouped(routed),
            counted(routed + blocked, "demand")
        )?;
        let Summary { virtual_hops, switchings, optimal, .. } = self.summary;
        let proof = if optimal { " (proven optimal)" } else { "" };
        writeln!(
            out,
            "{}, {}{proof}",
            counted(virtual_hops, "virtual hop"),
            counted(switchings, "switching")
        )?;
        let Summary { optical_routes, wavelengths, wavelength_links, ports, transmitters, .. } =
            self.summary;
        let counts = [
            (optical_routes, "optical route"),
            (wavelengths, "wavelength"),
            (wavelength_links, "wavelength link"),
            (ports, "port"),
            (transmitters, "transmitter"),
        ];
        writeln!(out, "{}", counts.map(|(count, noun)| counted(count, noun)).join(", "))
    }
}

impl Emulated {
    fn write(&self, out: &mut dyn Write) -> io::Result<()> {
        let mut table = Table::new(&[
            ">route",
            "node",
            ">inserted",
            ">lost",
            ">free slots",
            ">mean delay",
            ">max delay",
            ">starved",
        ]);
        for Point { route, node, inserted, lost, free_share, mean_delay, max_delay, starved } in
            &self.points
        {
            table.row(&[
                route,
                node,
                inserted,
                lost,
                &format!("{:.1}%", 100.0 * free_share),
                &format!("{mean_delay:.2}"),
                max_delay,
                starved,
            ]);
        }
        table.write(out)?;
        let Outcome { sent, delivered, underway, lost, collisions, .. } = self.outcome;
        writeln!(
            out,
            "{sent} packets sent: {delivered} delivered, {underway} under way, {lost} lost, {collisions} collided\n"
        )
    }
}

fn write_blocked(out: &mut dyn Write, blocked: &[Blocked]) -> io::Result<()> {
    let mut table = Table::new(&["blocked demand", "short of", "reason"]);
    blocked
        .iter()
        .for_each(|Blocked { name, resource, reason }| table.row(&[name, resource, reason]));
    table.write(out)
}

impl rwa::Report {
    fn write(&self, out: &mut dyn Write) -> io::Result<()> {
        let mut table = Table::new(&["lightpath", ">wavelength", "path"]);
        self.lightpaths.iter().for_each(|Lightpath { name, path, wavelength }| {
            table.row(&[name, wavelength, &path.join(" > ")])
        });
        table.write(out)?;
        write_blocked(out, &self.blocked)?;
        let proof = if self.wavelengths == self.lower_bound {
            "proven optimal".into()
        } else {
            format!("lower bound {}", self.lower_bound)
        };
        writeln!(
            out,
            "{} on {} ({proof})",
            counted(self.lightpaths.len(), "lightpath"),
            counted(self.wavelengths, "wavelength")
        )
    }
}
