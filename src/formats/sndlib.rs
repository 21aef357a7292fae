//! SNDlib's native format (Orlowski, Pióro, Tomaszewski and Wessäly, *SNDlib 1.0*).
//!
//! Its instances are design problems: most links have no capacity, only modules that could be
//! bought. Such a link is taken as unlimited. Costs are not routing metrics, so every metric is 1.

use super::attributes::{Attribute, Role, Trust};
use super::fault::Near;
use super::import::{self, Graph, Vertex, is_any};
use super::text::composed;
use super::{Fault, Notes, Source, number, rows};
use crate::network::{Bandwidth, Demand, MOST_DEMANDS, Network, Unit, within_limit};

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
    let mut instance = Instance::new(source);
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
                "LINKS" => add_link(line, &mut instance)?,
                "DEMANDS" => instance.add_demand(demand(line)?)?,
                "ADMISSIBLE_PATHS" => instance.restricted += usize::from(depth == 1),
                _ => {
                    let unit =
                        line.split_once('=').filter(|(key, _)| is_any(key.trim(), &["unit"]));
                    instance.unit = instance.unit.or(unit.and_then(|(_, it)| Unit::named(it)));
                    continue;
                }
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
    Ok(Vertex { at: line, id: id.into(), degrees: [Some(x?), Some(y?)], ..Vertex::default() })
}

fn add_link<'a>(line: &'a str, instance: &mut Instance<'a>) -> Result<(), Fault> {
    let (_, ends, rest) = entry(line, "NAME ( SOURCE TARGET ) CAPACITY ...")?;
    let (own, modules) = rest.split_once('(').unwrap_or((rest, ""));
    let mut own = rows::words(own).map(Some).chain(std::iter::repeat(None));
    let mut module = rows::words(modules.trim_end_matches(')'));
    let numbers =
        std::array::from_fn(|it| if it < 4 { own.next().flatten() } else { module.next() });
    instance.add_link(line, ends, numbers)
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
pub(super) struct Instance<'a> {
    pub graph: Graph<'a>,
    demands: Vec<Request<'a>>,
    /// The demands that come with a list of admissible paths.
    pub restricted: usize,
    pub unit: Option<Unit>,
}

/// What a link has, and then the first module that could be bought for it.
const NUMBERS: [&str; 6] =
    ["capacity", "capacity_cost", "routing_cost", "setup_cost", "module_capacity", "module_cost"];

impl<'a> Instance<'a> {
    pub fn new(source: &Source) -> Self {
        let mut graph = Graph::new(source);
        graph.of_links.define("module_capacity", Role::Capacity, Trust::Resembles);
        Self { graph, demands: Vec::new(), restricted: 0, unit: None }
    }

    /// Zero stands for a number that is not there.
    pub fn add_link(
        &mut self,
        at: &'a str,
        ends: [&'a str; 2],
        numbers: [Option<&'a str>; 6],
    ) -> Result<(), Fault> {
        let given = NUMBERS.into_iter().zip(numbers).filter_map(|(name, text)| {
            text.filter(|text| !number::real(text).is_ok_and(|it| it == 0.0))
                .map(|text| Attribute::new(at, name, text))
        });
        let edge = self.graph.edge(at, ends.map(Into::into), false, &given.collect::<Vec<_>>())?;
        self.graph.add_edge(edge)
    }

    pub fn add_demand(&mut self, request: Request<'a>) -> Result<(), Fault> {
        within_limit(self.demands.len() + 1, MOST_DEMANDS, "demands").near(request.at)?;
        self.demands.push(request);
        Ok(())
    }

    pub fn build(mut self, source: &Source, notes: &mut Notes) -> Result<Network, Fault> {
        // The format does not say whether its links are arcs.
        self.graph.set_directed(import::count_unpaired(&self.graph.edges) == 0);
        let mut network = self.graph.build(source, notes)?;
        network.set_unit(network.topology.unit.or(self.unit));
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
        import::match_units(&mut network, self.unit, notes)?;
        Ok(network)
    }
}
