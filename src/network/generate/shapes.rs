//! Connected topologies of a given kind and size.

use rand::{Rng, RngExt};
use rustc_hash::FxHashSet;

use crate::network::{
    Bandwidth, Invalid, Link, MOST_LINKS, MOST_NODES, Node, NodeId, Topology, within_limit,
};

/// The side of the square in which nodes are placed, in kilometres.
const SIDE: f64 = 1000.0;
/// Degree falls with rank by this power, as in Solano's experiments, after Siganos and others,
/// *Power Laws and the AS-Level Internet Topology*.
const RANK_EXPONENT: f64 = -0.7;

#[derive(Clone, Copy)]
pub(crate) enum Shape {
    Ring,
    /// Filled row by row, so the last row may be short.
    Grid {
        columns: usize,
    },
    PowerLaw {
        links: usize,
    },
    /// Random points, two of them joined if no third lies in the circle that they span.
    Gabriel,
}

type Point = [f64; 2];

impl Shape {
    pub fn build(
        self,
        name: &str,
        nodes: usize,
        capacity: Option<Bandwidth>,
        random: &mut impl Rng,
    ) -> Result<Topology, Invalid> {
        within_limit(nodes, MOST_NODES, "nodes")?;
        let fewest = if matches!(self, Self::Ring) { 3 } else { 2 };
        if nodes < fewest {
            return Err(Invalid::new(format!("this shape needs at least {fewest} nodes")));
        }
        let (points, pairs) = match self {
            Self::Ring => (Vec::new(), (0..nodes).map(|node| (node, (node + 1) % nodes)).collect()),
            Self::Grid { columns } => grid(nodes, columns),
            Self::PowerLaw { links } => (Vec::new(), power_law(nodes, links, random)?),
            Self::Gabriel => gabriel(nodes, random),
        };
        let mut topology = Topology::new(name)?;
        for node in 0..nodes {
            let [x, y] = [0, 1].map(|axis| points.get(node).map(|point| point[axis]));
            topology.add_node(Node { x, y, ..Node::named(format!("r{node}")) })?;
        }
        for (first, second) in pairs {
            let length = points
                .get(first)
                .map(|&point| tenths(squared_distance(point, points[second]).sqrt()));
            topology.add_link(Link {
                capacity,
                length,
                ..Link::between(NodeId(first as u32), NodeId(second as u32))
            })?;
        }
        Ok(topology)
    }
}

fn tenths(value: f64) -> f64 {
    (value * 10.0).round() / 10.0
}

fn squared_distance(first: Point, second: Point) -> f64 {
    (first[0] - second[0]).powi(2) + (first[1] - second[1]).powi(2)
}

fn grid(nodes: usize, columns: usize) -> (Vec<Point>, Vec<(usize, usize)>) {
    let columns = columns.clamp(1, nodes);
    let points =
        (0..nodes).map(|node| [node % columns, node / columns].map(|step| step as f64 * 100.0));
    let right = (0..nodes - 1).filter(|node| (node + 1) % columns > 0).map(|node| (node, node + 1));
    let down = (0..nodes - columns).map(|node| (node, node + columns));
    (points.collect(), right.chain(down).collect())
}

/// A spanning tree and then further links, with every end drawn in proportion to its rank's weight.
fn power_law(
    nodes: usize,
    links: usize,
    random: &mut impl Rng,
) -> Result<Vec<(usize, usize)>, Invalid> {
    within_limit(links, MOST_LINKS, "links")?;
    let (fewest, most) = (nodes - 1, nodes * (nodes - 1) / 2);
    if !(fewest..=most).contains(&links) {
        return Err(Invalid::new(format!(
            "{nodes} connected nodes take from {fewest} to {most} links, not {links}"
        )));
    }
    let weights = (1..=nodes).map(|rank| (rank as f64).powf(RANK_EXPONENT));
    let totals: Vec<f64> = weights
        .scan(0.0, |total, weight| Some(*total + weight).inspect(|sum| *total = *sum))
        .collect();
    let mut draw_below = |limit: usize| {
        let point = random.random_range(0.0..totals[limit - 1]);
        totals.partition_point(|&total| total <= point)
    };
    let mut pairs: Vec<(usize, usize)> = (1..nodes).map(|node| (draw_below(node), node)).collect();
    let mut joined: FxHashSet<(usize, usize)> = pairs.iter().copied().collect();
    while pairs.len() < links {
        let (first, second) = (draw_below(nodes), draw_below(nodes));
        let pair = (first.min(second), first.max(second));
        if first != second && joined.insert(pair) {
            pairs.push(pair);
        }
    }
    Ok(pairs)
}

fn gabriel(nodes: usize, random: &mut impl Rng) -> (Vec<Point>, Vec<(usize, usize)>) {
    /// Gabriel neighbours beyond a point's nearest this many are vanishingly rare: the circle
    /// between them would have to be empty, and covers a quarter of the area that holds these.
    const CANDIDATES: usize = 160;
    let mut points: Vec<Point> = (0..nodes)
        .map(|_| [(); 2].map(|()| (random.random_range(0.0..SIDE) * 1e3).round() / 1e3))
        .collect();
    points.sort_by(|a, b| a[0].total_cmp(&b[0]));
    let reach = SIDE * (CANDIDATES as f64 / nodes as f64 / std::f64::consts::PI).sqrt();
    let mut pairs = Vec::new();
    for (node, &point) in points.iter().enumerate() {
        let strip = points.partition_point(|other| other[0] < point[0] - reach)
            ..points.partition_point(|other| other[0] <= point[0] + reach);
        let near = strip
            .filter(|&other| other != node)
            .map(|other| (squared_distance(point, points[other]), other));
        let mut near: Vec<(f64, usize)> =
            near.filter(|&(distance, _)| distance <= reach * reach).collect();
        near.sort_by(|a, b| a.0.total_cmp(&b.0));
        for (rank, &(span, other)) in
            near.iter().enumerate().filter(|(_, (_, other))| *other > node)
        {
            // Only a nearer point can lie within the circle.
            if near[..rank].iter().all(|&(distance, third)| {
                distance + squared_distance(points[third], points[other]) >= span
            }) {
                pairs.push((node, other));
            }
        }
    }
    (points, pairs)
}

#[cfg(test)]
mod tests {
    use petgraph::unionfind::UnionFind;
    use rand::SeedableRng;
    use rand_pcg::Pcg64;

    use super::*;

    #[test]
    fn every_shape_is_connected_and_has_the_links_of_its_formula() {
        for (shape, nodes, links) in [
            (Shape::Ring, 7, 7),
            (Shape::Grid { columns: 5 }, 20, 2 * 20 - 5 - 4),
            (Shape::Grid { columns: 3 }, 7, 8),
            (Shape::PowerLaw { links: 150 }, 50, 150),
            (Shape::PowerLaw { links: 10 }, 5, 10),
        ] {
            let topology = shape.build("test", nodes, None, &mut Pcg64::seed_from_u64(1)).unwrap();
            let mut parts = UnionFind::new(nodes);
            let joins = topology
                .links()
                .iter()
                .filter(|link| parts.union(link.endpoints[0].0, link.endpoints[1].0))
                .count();
            assert_eq!((topology.links().len(), joins), (links, nodes - 1));
        }
    }

    #[test]
    fn degrees_fall_with_rank_by_the_exponent() {
        let topology = Shape::PowerLaw { links: 20_000 }
            .build("test", 5000, None, &mut Pcg64::seed_from_u64(1))
            .unwrap();
        let degree = |ranks: std::ops::Range<u32>| {
            ranks.clone().map(|node| topology.ports(NodeId(node)).len()).sum::<usize>() as f64
                / ranks.len() as f64
        };
        let slope = (degree(1000..2000) / degree(10..20)).log10() / 2.0;
        assert!((slope - RANK_EXPONENT).abs() < 0.05, "{slope}");
    }

    #[test]
    fn gabriel_graphs_match_the_definition_by_brute_force() {
        for nodes in [2, 30, 400] {
            let (points, mut pairs) = gabriel(nodes, &mut Pcg64::seed_from_u64(nodes as u64));
            let is_clear = |&(a, b): &(usize, usize)| {
                let centre = [0, 1].map(|axis| (points[a][axis] + points[b][axis]) / 2.0);
                (0..nodes).all(|c| {
                    c == a
                        || c == b
                        || squared_distance(points[c], centre) > squared_distance(points[a], centre)
                })
            };
            pairs.sort_unstable();
            assert_eq!(
                pairs,
                (0..nodes)
                    .flat_map(|a| (a + 1..nodes).map(move |b| (a, b)))
                    .filter(is_clear)
                    .collect::<Vec<_>>()
            );
        }
    }
}
