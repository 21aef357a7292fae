//! Groomed designs and wavelength assignments, for people and as JSON.

use std::io::{self, Write};

use serde::Serialize;

use super::table::Table;
use super::{counted, grouped};
use crate::network::{Bandwidth, Demand, NodeId, Topology};
use crate::wavelength::groom::slots::{Outcome, Trial};
use crate::wavelength::groom::{Design, Summary};
use crate::wavelength::rwa::Assignment;
use crate::wavelength::{Blocked, OpticalRoute};

const VERSION: u32 = 1;

#[derive(Serialize)]
pub(crate) struct Groomed<'a> {
    version: u32,
    architecture: &'static str,
    summary: Summary,
    routes: Vec<Route<'a>>,
    demands: Vec<Journey<'a>>,
    blocked: &'a [Blocked],
    #[serde(skip_serializing_if = "Option::is_none")]
    emulation: Option<Emulation<'a>>,
}

#[derive(Serialize)]
struct Route<'a> {
    path: Vec<&'a str>,
    /// Unless it is converted on the way.
    wavelength: Option<usize>,
    wavelengths: &'a [usize],
    load: f64,
    insertions: Vec<&'a str>,
    #[serde(skip)]
    exact_load: Bandwidth,
}

#[derive(Serialize)]
struct Journey<'a> {
    name: &'a str,
    bandwidth: f64,
    /// Its ends, and where it is switched.
    path: Vec<&'a str>,
    routes: &'a [usize],
}

#[derive(Serialize)]
struct Emulation<'a> {
    #[serde(flatten)]
    outcome: Outcome,
    points: Vec<Point<'a>>,
}

#[derive(Serialize)]
struct Point<'a> {
    route: usize,
    node: &'a str,
    inserted: u64,
    lost: u64,
    free_share: f64,
    mean_delay: f64,
    max_delay: u64,
    starved: u64,
}

fn names(topology: &Topology, nodes: impl IntoIterator<Item = NodeId>) -> Vec<&str> {
    nodes.into_iter().map(|node| topology.name_of(node)).collect()
}

impl<'a> Groomed<'a> {
    pub fn new(
        architecture: &'static str,
        topology: &'a Topology,
        demands: &[&'a Demand],
        design: &'a Design,
    ) -> Self {
        let route = |(OpticalRoute { nodes, wavelengths }, stops): (
            &'a OpticalRoute,
            Vec<(NodeId, Bandwidth)>,
        )| {
            let exact_load: Bandwidth = stops.iter().map(|&(_, load)| load).sum();
            Route {
                path: names(topology, nodes.iter().copied()),
                wavelength: Some(wavelengths[0])
                    .filter(|first| wavelengths.iter().all(|each| each == first)),
                wavelengths,
                load: exact_load.as_f64(),
                insertions: names(topology, stops.iter().map(|&(node, _)| node)),
                exact_load,
            }
        };
        let journey = |(&demand, routes): (&&'a Demand, &'a Vec<usize>)| Journey {
            name: &demand.name,
            bandwidth: demand.bandwidth.as_f64(),
            path: names(
                topology,
                design.boardings(demand, routes).map(|(_, node)| node).chain([demand.to]),
            ),
            routes,
        };
        Self {
            version: VERSION,
            architecture,
            summary: design.summary(demands),
            routes: design.routes.iter().zip(design.insertions(demands)).map(route).collect(),
            demands: demands
                .iter()
                .zip(&design.journeys)
                .filter(|(_, routes)| !routes.is_empty())
                .map(journey)
                .collect(),
            blocked: &design.blocked,
            emulation: None,
        }
    }

    pub fn add_emulation(&mut self, topology: &'a Topology, trial: Trial, outcome: Outcome) {
        let points = outcome.points.iter().map(|point| Point {
            route: point.route,
            node: topology.name_of(point.node),
            inserted: point.inserted,
            lost: point.lost,
            free_share: point.free as f64 / trial.slots as f64,
            mean_delay: point.mean_delay(),
            max_delay: point.max_delay,
            starved: point.starved,
        });
        self.emulation = Some(Emulation { points: points.collect(), outcome });
    }

    pub fn write(&self, out: &mut dyn Write) -> io::Result<()> {
        let mut routes =
            Table::new(&[">route", "wavelength", ">load", "path, with + where traffic boards"]);
        for (number, route) in self.routes.iter().enumerate() {
            let stop = |node: &&str| {
                format!("{}{node}", if route.insertions.contains(node) { "+" } else { "" })
            };
            let each =
                || route.wavelengths.iter().map(usize::to_string).collect::<Vec<_>>().join(",");
            let path = route.path.iter().map(stop).collect::<Vec<_>>().join(" > ");
            routes.row(&[
                &number,
                &route.wavelength.map_or_else(each, |only| only.to_string()),
                &route.exact_load,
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
        write_blocked(out, self.blocked)?;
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

impl Emulation<'_> {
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

#[derive(Serialize)]
pub(crate) struct Assigned<'a> {
    version: u32,
    wavelengths: usize,
    lower_bound: usize,
    lightpaths: Vec<Lightpath<'a>>,
    blocked: &'a [Blocked],
}

#[derive(Serialize)]
struct Lightpath<'a> {
    name: &'a str,
    path: Vec<&'a str>,
    wavelength: usize,
}

impl<'a> Assigned<'a> {
    pub fn new(topology: &'a Topology, assignment: &'a Assignment) -> Self {
        let &Assignment { wavelengths, lower_bound, ref demands, ref lightpaths, ref blocked } =
            assignment;
        let lightpaths = demands.iter().zip(lightpaths).map(|(demand, route)| Lightpath {
            name: &demand.name,
            path: names(topology, route.nodes.iter().copied()),
            wavelength: route.wavelengths[0],
        });
        Self {
            version: VERSION,
            wavelengths,
            lower_bound,
            lightpaths: lightpaths.collect(),
            blocked,
        }
    }

    pub fn write(&self, out: &mut dyn Write) -> io::Result<()> {
        let mut table = Table::new(&["lightpath", ">wavelength", "path"]);
        self.lightpaths.iter().for_each(|Lightpath { name, path, wavelength }| {
            table.row(&[name, wavelength, &path.join(" > ")])
        });
        table.write(out)?;
        write_blocked(out, self.blocked)?;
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
