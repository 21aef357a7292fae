//! Where to draw each router.
//!
//! Coordinates are used where most nodes have them. Otherwise distances on the page follow hop
//! counts, by Zheng, Pawar and Goodman's stochastic gradient descent on stress.

use rand::seq::{SliceRandom, index};
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;

use crate::network::{Node, NodeId, Topology};
use crate::shortest_paths::{Settled, search};

pub(super) type Point = [f64; 2];

/// Distances are kept to this many pairs, and beyond that only from some of the routers.
const MOST_PAIRS: usize = 300_000;
const ROUNDS: i32 = 30;
/// Pushing apart is quadratic, and a map of more routers than this needs zooming anyway.
const MOST_SPREAD: usize = 1_000;

/// By node. The longer side runs from 0 to 1, the other from 0, and y grows downwards.
pub(super) fn places(topology: &Topology) -> Vec<Point> {
    let random = &mut Pcg64::seed_from_u64(0);
    let mut places = given(topology).unwrap_or_else(|| widest_across(by_stress(topology, random)));
    fit(&mut places);
    if places.len() <= MOST_SPREAD {
        spread(&mut places, random);
        fit(&mut places);
    }
    places
}

/// A router with no position of its own goes amid its neighbours.
fn given(topology: &Topology) -> Option<Vec<Point>> {
    let nodes = topology.nodes();
    let on_globe = |node: &Node| Some([node.longitude?, -node.latitude?]);
    let on_plane = |node: &Node| Some([node.x?, -node.y?].map(|part| part.clamp(-1e100, 1e100)));
    let [mut globe, plane] =
        [on_globe, on_plane].map(|place| nodes.iter().map(place).collect::<Vec<_>>());
    project(&mut globe);
    let is_telling = |known: &Vec<Option<Point>>| {
        let mut places = known.iter().flatten();
        2 * places.clone().count() > nodes.len()
            && places.clone().next().is_some_and(|first| places.any(|other| other != first))
    };
    let known = [globe, plane].into_iter().find(is_telling)?;
    let centre = mean(known.iter().flatten().copied())?;
    let mut places: Vec<Point> = known.iter().map(|place| place.unwrap_or(centre)).collect();
    for _ in 0..ROUNDS {
        for node in topology.node_ids().filter(|node| known[node.index()].is_none()) {
            let neighbours =
                topology.ports(node).iter().map(|&arc| places[topology.head(arc).index()]);
            places[node.index()] = mean(neighbours).unwrap_or(centre);
        }
    }
    Some(places)
}

/// Equirectangular, true to scale at the middle latitude, and cut where the widest gap is.
fn project(places: &mut [Option<Point>]) {
    let mut longitudes: Vec<f64> = places.iter().flatten().map(|[x, _]| *x).collect();
    longitudes.sort_by(f64::total_cmp);
    let Some(([_, middle], last)) = mean(places.iter().flatten().copied()).zip(longitudes.last())
    else {
        return;
    };
    let before = [last - 360.0].into_iter().chain(longitudes.iter().copied());
    let gaps = longitudes.iter().zip(before).map(|(&east, west)| (east - west, east));
    let (_, start) =
        gaps.fold((0.0, 0.0), |widest, gap| if gap.0 > widest.0 { gap } else { widest });
    for [x, _] in places.iter_mut().flatten() {
        *x = (*x - start).rem_euclid(360.0) * middle.to_radians().cos().max(0.2);
    }
}

fn by_stress(topology: &Topology, random: &mut Pcg64) -> Vec<Point> {
    let count = topology.nodes().len();
    let pivots = index::sample(random, count, count.min((MOST_PAIRS / count.max(1)).max(8)));
    let ends = topology.links().iter().map(|link| link.endpoints.map(NodeId::index));
    let mut pairs: Vec<([usize; 2], f64)> = ends.map(|ends| (ends, 1.0)).collect();
    for pivot in pivots {
        let hops = hops_from(topology, NodeId(pivot as u32));
        // Parts that are not connected lie side by side.
        let apart = hops.iter().flatten().max().map_or(1.0, |&most| f64::from(most) + 2.0);
        let others = hops.into_iter().enumerate().filter(|&(other, _)| other != pivot);
        pairs.extend(others.map(|(other, hops)| ([pivot, other], hops.map_or(apart, f64::from))));
    }
    let mut places: Vec<Point> = (0..count).map(|_| [random.random(), random.random()]).collect();
    let longest = pairs.iter().map(|(_, hops)| *hops).fold(1.0, f64::max);
    for round in 0..ROUNDS {
        let step = longest.powi(2)
            * (0.1 / longest.powi(2)).powf(f64::from(round) / f64::from(ROUNDS - 1));
        pairs.shuffle(random);
        for &(ends, hops) in &pairs {
            approach(&mut places, ends, hops, (step / hops.powi(2)).min(1.0));
        }
    }
    places
}

fn hops_from(topology: &Topology, root: NodeId) -> Vec<Option<u32>> {
    let mut hops = vec![None; topology.nodes().len()];
    let extend = |near: Settled<u32, _>, _| Some((near.distance + 1, ()));
    for Settled { node, distance, .. } in search(&*topology.two_way_graph(), root, extend) {
        hops[node.index()] = Some(distance);
    }
    hops
}

/// Moves two places `share` of the way to being `wanted` apart.
fn approach(places: &mut [Point], [one, other]: [usize; 2], wanted: f64, share: f64) {
    let apart = distance(places[one], places[other]).max(1e-12);
    let pull = [0, 1].map(|axis| {
        (places[other][axis] - places[one][axis]) * share * (apart - wanted) / apart / 2.0
    });
    for (axis, pull) in pull.into_iter().enumerate() {
        places[one][axis] += pull;
        places[other][axis] -= pull;
    }
}

/// Turned so that its longest extent is level, as screens are wide.
fn widest_across(places: Vec<Point>) -> Vec<Point> {
    let [centre_x, centre_y] = mean(places.iter().copied()).unwrap_or_default();
    let moments = places
        .iter()
        .map(|[x, y]| [x - centre_x, y - centre_y])
        .map(|[x, y]| [2.0 * x * y, x * x - y * y]);
    let [skew, stretch] = mean(moments).unwrap_or_default();
    let (sine, cosine) = (skew.atan2(stretch) / 2.0).sin_cos();
    places.into_iter().map(|[x, y]| [x * cosine + y * sine, y * cosine - x * sine]).collect()
}

/// Parts the routers that would hide each other, such as those of one city.
fn spread(places: &mut [Point], random: &mut Pcg64) {
    let least = (0.3 / (places.len() as f64).sqrt()).min(0.035);
    places.iter_mut().flatten().for_each(|part| *part += random.random_range(0.0..1e-6));
    for _ in 0..ROUNDS {
        for one in 0..places.len() {
            for other in 0..one {
                if distance(places[one], places[other]) < least {
                    approach(places, [one, other], least, 1.0);
                }
            }
        }
    }
}

fn fit(places: &mut [Point]) {
    let ends = |axis: usize| {
        let parts = places.iter().map(|place| place[axis]);
        [parts.clone().fold(f64::INFINITY, f64::min), parts.fold(f64::NEG_INFINITY, f64::max)]
    };
    let ([left, right], [top, bottom]) = (ends(0), ends(1));
    let size = (right - left).max(bottom - top).max(f64::MIN_POSITIVE);
    places.iter_mut().for_each(|[x, y]| (*x, *y) = ((*x - left) / size, (*y - top) / size));
}

fn distance([x, y]: Point, [other_x, other_y]: Point) -> f64 {
    ((x - other_x).powi(2) + (y - other_y).powi(2)).sqrt()
}

fn mean(places: impl Iterator<Item = Point>) -> Option<Point> {
    let ([x, y], count) = places.fold(([0.0; 2], 0.0), |([x, y], count), place| {
        ([x + place[0], y + place[1]], count + 1.0)
    });
    (count > 0.0).then(|| [x / count, y / count])
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::{seeded, topologies};

    #[test]
    fn a_ring_comes_out_round() {
        let ring: Vec<_> = (0..12).map(|node| (node, (node + 1) % 12)).collect();
        let places = places(&Topology::numbered(12, &ring));
        assert!(
            places.iter().all(|&place| (distance(place, [0.5; 2]) - 0.5).abs() < 0.05),
            "{places:?}"
        );
    }

    #[test]
    fn north_is_up_and_the_pacific_is_not_cut() {
        let mut topology = Topology::numbered(0, &[]);
        for (name, latitude, longitude) in
            [("tokyo", 35.7, 139.7), ("sydney", -33.9, 151.2), ("seattle", 47.6, -122.3)]
        {
            topology
                .add_node(Node {
                    latitude: Some(latitude),
                    longitude: Some(longitude),
                    ..Node::named(name)
                })
                .unwrap();
        }
        let [tokyo, sydney, seattle] = places(&topology)[..] else { panic!() };
        assert!(
            tokyo[0] < sydney[0]
                && sydney[0] < seattle[0]
                && seattle[1] < tokyo[1]
                && tokyo[1] < sydney[1]
        );
    }

    proptest! {
        #![proptest_config(seeded(32))]

        #[test]
        fn all_routers_are_on_the_page_and_apart(mut topology in topologies(40), islands in 0..3) {
            (0..islands).for_each(|island| _ = topology.mention(&format!("island {island}")));
            let places = places(&topology);
            prop_assert!(places.iter().flatten().all(|part| (0.0..=1.0).contains(part)));
            prop_assert!((0..places.len()).all(|one| (0..one).all(|other| distance(places[one], places[other]) > 0.015)));
        }
    }
}
