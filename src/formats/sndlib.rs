//! SNDlib's native format (Orlowski, Pióro, Tomaszewski and Wessäly, *SNDlib 1.0*).
//!
//! Its instances are design problems: most links have no capacity, only modules that could be
//! bought. Such a link is taken as unlimited. Costs are not routing metrics, so every metric is 1.

use std::borrow::Cow;

use super::fault::Near;
use super::import::{self, Edge, Graph, Vertex, is_any};
use super::text::composed;
use super::{Fault, Notes, Source, number, rows};
use crate::network::{Bandwidth, Demand, MOST_DEMANDS, Network, within_limit};

const SECTIONS: [&str; 5] = ["META", "NODES", "LINKS", "DEMANDS", "ADMISSIBLE_PATHS"];

pub(super) fn is_opening(line: &str) -> bool {
    line.get(..7).is_some_and(|start| start.eq_ignore_ascii_case("?SNDlib"))
        || section(line).is_some()
}

fn section(line: &str) -> Option<&'static str> {
    let (name, rest) = line.split_once('(')?;
    SECTIONS
        .into_iter()
        .find(|known| known.eq_ignore_ascii_case(name.trim()) && matches!(rest.trim(), "" | ")"))
}

pub(super) fn read(source: &Source, notes: &mut Notes) -> Result<Network, Fault> {
    let mut instance = Instance::default();
    let lines =
        rows::below_title(source.text, is_opening, notes).filter(|line| !line.starts_with('?'));
    let mut lines =
        lines.map(|line| line.split_once(" #").map_or(line, |(data, _)| data.trim_end()));
    while let Some(heading) = lines.next() {
        let name = section(heading).ok_or_else(|| {
            Fault::near(
                heading,
                format!(
                    "expected one of the sections {}, but found {heading:?}",
                    SECTIONS.join(", ")
                ),
            )
        })?;
        let mut depth = nesting(heading);
        while depth > 0 {
            let line = lines.next().ok_or_else(|| {
                Fault::near(
                    heading,
                    format!("the section {name} is never closed; is the file cut off?"),
                )
            })?;
            match name {
                _ if line == ")" => {}
                "NODES" => instance.graph.add_vertex(node(line)?)?,
                "LINKS" => instance.graph.add_edge(link(line)?)?,
                "DEMANDS" => instance.add_demand(demand(line)?)?,
                "ADMISSIBLE_PATHS" => instance.restricted += usize::from(depth == 1),
                _ => continue,
            }
            depth += nesting(line);
        }
    }
    instance.build(source, notes)
}

fn nesting(line: &str) -> isize {
    line.bytes().map(|byte| isize::from(byte == b'(') - isize::from(byte == b')')).sum()
}

/// Splits `id ( first second ) rest`.
fn entry<'a>(line: &'a str, expected: &str) -> Result<(&'a str, [&'a str; 2], &'a str), Fault> {
    let parts = line.split_once('(').and_then(|(id, rest)| {
        let (pair, rest) = rest.split_once(')').filter(|_| nesting(line) == 0)?;
        Some((rows::exactly::<1>(id)?[0], rows::exactly(pair)?, rest))
    });
    parts.ok_or_else(|| Fault::near(line, format!("expected `{expected}`, but found {line:?}")))
}

fn node(line: &str) -> Result<Vertex<'_>, Fault> {
    if let Some([id]) = rows::exactly(line).filter(|_| !line.contains(['(', ')'])) {
        return Ok(Vertex { at: line, id: id.into(), ..Vertex::default() });
    }
    let (id, position, _) = entry(line, "NAME ( LONGITUDE LATITUDE )")?;
    let [x, y] = position.map(|degrees| number::real(degrees).near(line));
    Ok(Vertex { at: line, id: id.into(), label: None, x: Some(x?), y: Some(y?) })
}

fn link(line: &str) -> Result<Edge<'_>, Fault> {
    let (_, ends, rest) = entry(line, "NAME ( SOURCE TARGET ) CAPACITY ...")?;
    let capacity = installed(rows::words(rest).next().unwrap_or_default()).near(line)?;
    Ok(Edge { at: line, ends: ends.map(Cow::from), capacity, ..Edge::default() })
}

pub(super) fn installed(capacity: &str) -> Result<Option<Bandwidth>, crate::network::Invalid> {
    number::parse(capacity)
        .map(|capacity| Some(capacity).filter(|&capacity| capacity != Bandwidth::ZERO))
}

fn demand(line: &str) -> Result<Request<'_>, Fault> {
    const FORM: &str = "NAME ( SOURCE TARGET ) ROUTING_UNIT VALUE MAX_PATH_LENGTH";
    let (name, ends, rest) = entry(line, FORM)?;
    let [_, value, limit] = rows::fields(rest, FORM)?;
    let max_hops =
        (!is_any(limit, &["UNLIMITED"])).then(|| number::count(limit).near(line)).transpose()?;
    Ok(Request { at: line, name, ends, bandwidth: number::parse(value).near(line)?, max_hops })
}

pub(super) struct Request<'a> {
    pub at: &'a str,
    pub name: &'a str,
    pub ends: [&'a str; 2],
    pub bandwidth: Bandwidth,
    pub max_hops: Option<usize>,
}

/// What both of SNDlib's formats hold.
#[derive(Default)]
pub(super) struct Instance<'a> {
    pub graph: Graph<'a>,
    demands: Vec<Request<'a>>,
    /// The demands that come with a list of admissible paths.
    pub restricted: usize,
}

impl<'a> Instance<'a> {
    pub fn add_demand(&mut self, request: Request<'a>) -> Result<(), Fault> {
        within_limit(self.demands.len() + 1, MOST_DEMANDS, "demands").near(request.at)?;
        self.demands.push(request);
        Ok(())
    }

    pub fn build(mut self, source: &Source, notes: &mut Notes) -> Result<Network, Fault> {
        self.graph.infer_directions();
        let mut network = self.graph.build(source, notes)?;
        let links = network.topology.links();
        if links.iter().all(|link| link.capacity.is_none()) {
            notes.add(links.len(), "link{s} with no installed capacity taken as unlimited");
        }
        notes.add(
            self.restricted,
            "list{s} of admissible paths dropped; those demands may take any route",
        );
        for Request { at, name, ends, bandwidth, max_hops } in self.demands {
            let plain =
                Demand::between(self.graph.find(at, ends[0])?, self.graph.find(at, ends[1])?);
            let max_hops = max_hops
                .map(|hops| u32::try_from(hops).unwrap_or(u32::MAX))
                .filter(|&hops| hops > 0);
            import::add_demand(
                &mut network,
                at,
                Demand { name: composed(name).into(), bandwidth, max_hops, ..plain },
                notes,
            )?;
        }
        Ok(network)
    }
}
