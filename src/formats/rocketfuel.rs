//! Rocketfuel's inferred link weights (Spring, Mahajan, Wetherall and Anderson): one arc a line,
//! between routers named by their city and a number.

use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashSet};

use super::attributes::{Attribute, Weight};
use super::fault::Near;
use super::import::Graph;
use super::{Fault, Notes, Source, number, rows};
use crate::network::{MOST_LINKS, Network, within_limit};

/// Its routers have names such as `San+Jose,+CA471`. Any other such rows are a table of links.
pub(super) fn is_row(line: &str) -> bool {
    let is_router = |name: &str| name.contains(",+") && city(name) != name;
    rows::exactly(line).is_some_and(|[from, to, weight]| {
        (is_router(from) || is_router(to)) && number::real(weight).is_ok()
    })
}

pub(super) fn read(source: &Source, notes: &mut Notes) -> Result<Network, Fault> {
    // A first line with three words is a row, however wrong, and not a title.
    let mut lines = rows::below_title(
        source.text,
        |line| {
            rows::exactly::<3>(line)
                .is_some_and(|[.., last]| last.contains(|letter: char| letter.is_ascii_digit()))
        },
        notes,
    );
    if opens_with_title(lines.clone().map(|line| rows::words(line).take(2))) {
        notes.add(1, rows::TITLE_NOTE);
        lines.next();
    }
    let arcs = lines.map(|line| {
        let [from, to, weight] = rows::fields(line, "FROM TO WEIGHT")?;
        Weight::parse(weight).near(line).map(|parsed| ([from, to], (parsed.exact, weight)))
    });
    let mut graph = Graph::new(source);
    if source.options.merge_cities {
        for (ends, metric) in by_city(arcs, notes)? {
            // A city with no link to another is still a node.
            if ends[0] == ends[1] {
                graph.mention(ends[0], ends[0].into())?
            } else {
                add_arc(&mut graph, (ends, metric))?
            }
        }
    } else {
        arcs.into_iter().try_for_each(|arc| add_arc(&mut graph, arc?))?;
    }
    graph.build(source, notes)
}

/// `Sprint AS 1239` has the form of an arc, but its words are neither numbered nor met again.
pub(super) fn opens_with_title<'a>(
    mut arcs: impl Iterator<Item = impl Iterator<Item = &'a str>> + Clone,
) -> bool {
    let Some(first) = arcs.next().map(Vec::from_iter) else { return false };
    let is_numbered = |router: &str| router.ends_with(|letter: char| letter.is_ascii_digit());
    !first.iter().copied().any(is_numbered)
        && arcs.clone().next().is_some_and(|mut second| second.all(is_numbered))
        && !arcs.flatten().any(|router| first.contains(&router))
}

/// As a number, and as it is written.
type Written<'a> = (f64, &'a str);
type Arc<'a> = ([&'a str; 2], Written<'a>);

fn add_arc<'a>(graph: &mut Graph<'a>, (ends, (_, weight)): Arc<'a>) -> Result<(), Fault> {
    ends.iter().try_for_each(|&end| graph.mention(end, end.into()))?;
    let weight = Attribute::new(weight, "weight", weight);
    let edge = graph.edge(ends[0], ends.map(Into::into), true, &[weight])?;
    graph.add_edge(edge)
}

/// The lightest arc from each city to each other one.
fn by_city<'a>(
    arcs: impl Iterator<Item = Result<Arc<'a>, Fault>>,
    notes: &mut Notes,
) -> Result<Vec<Arc<'a>>, Fault> {
    let mut lightest: IndexMap<[&str; 2], Written, FxBuildHasher> = IndexMap::default();
    let mut routers = FxHashSet::default();
    let (mut inner, mut outer) = (0, 0);
    for arc in arcs {
        let (ends, metric) = arc?;
        within_limit((inner + outer) / 2, MOST_LINKS, "links").near(ends[0])?;
        routers.extend(ends);
        let cities = ends.map(city);
        *(if cities[0] == cities[1] { &mut inner } else { &mut outer }) += 1;
        let least = lightest.entry(cities).or_insert(metric);
        *least = if metric.0 < least.0 { metric } else { *least };
    }
    let cities: FxHashSet<&str> = routers.iter().copied().map(city).collect();
    let kept = lightest.keys().filter(|[from, to]| from != to).count();
    notes.add(routers.len(), &format!("router{{s}} merged by city into {}", cities.len()));
    notes.add(inner, "arc{s} within a city dropped");
    notes.add(outer - kept, "arc{s} beside a lighter one between the same cities dropped");
    Ok(lightest.into_iter().collect())
}

fn city(router: &str) -> &str {
    Some(router.trim_end_matches(|letter: char| letter.is_ascii_digit()))
        .filter(|city| !city.is_empty())
        .unwrap_or(router)
}
