//! Lays a model's ways out in memory for the relaxation, which goes over all of them at every step.
//!
//! A suffix's tunnel labels are those of its first router, and its base labels those of its egress. So
//! the suffixes between a few routers and a few egresses, a *tile*, share most of their items.

use std::{array, ops::Range};

use super::model::{GIVEN, Item, Model, Way};

pub(super) const LANES: usize = 8;

/// So many suffixes in a row are those of a few egresses, and are cut into tiles by their first arcs.
const BAND: usize = 1 << 15;
/// A tile is closed when it has this many items.
const MOST_ITEMS: usize = 32_000;

/// An item's number within a tile. That of `GIVEN` is its own.
pub(super) type LocalItem = u16;

/// The tunnels and the bases of one way of each lane.
pub(super) type Row = [[LocalItem; LANES]; 2];

/// Suffixes in *blocks*, each with one suffix in every lane.
pub(super) struct Tile {
    /// By local item.
    pub items: Vec<Item>,
    /// By block, how many ways each lane has, ascending.
    pub counts: Vec<[u32; LANES]>,
    /// Block by block, the tunnels and the bases of one way of each lane. A lane that has run out of
    /// ways has `GIVEN` for both, and so has the one way of a lane with no suffix.
    pub rows: Vec<Row>,
}

pub(super) fn tiles(model: &Model, suffixes: Range<usize>) -> Vec<Tile> {
    let mut suffixes: Vec<usize> = suffixes.collect();
    let first_tunnel = |&suffix: &usize| model.ways[suffix].get(1).map(|way| way.tunnel);
    suffixes.chunks_mut(BAND).for_each(|band| band.sort_by_cached_key(first_tunnel));

    let (mut tiles, mut locals) = (Vec::new(), vec![0 as LocalItem; model.prices.len()]);
    let mut suffixes = suffixes.into_iter().peekable();
    while suffixes.peek().is_some() {
        let (mut items, mut members) = (vec![GIVEN], Vec::new());
        while let Some(suffix) = suffixes.next_if(|_| items.len() < MOST_ITEMS) {
            members.push(&model.ways[suffix]);
            for item in model.ways[suffix].iter().flat_map(|way| way.items()) {
                if locals[item] == 0 && item != GIVEN as usize {
                    locals[item] = LocalItem::try_from(items.len())
                        .expect("a suffix has a few thousand ways at most");
                    items.push(item as Item);
                }
            }
        }
        let tile = Tile::new(members, items, &locals);
        tile.items.iter().for_each(|&item| locals[item as usize] = 0);
        tiles.push(tile);
    }
    tiles
}

impl Tile {
    fn new(mut members: Vec<&[Way]>, items: Vec<Item>, locals: &[LocalItem]) -> Self {
        const NONE: Way = Way { tunnel: GIVEN, base: GIVEN };
        members.resize(members.len().next_multiple_of(LANES), &[NONE]);
        members.sort_by_key(|ways| ways.len());
        let mut tile = Self { items, counts: Vec::new(), rows: Vec::new() };
        for block in members.chunks(LANES) {
            tile.counts.push(array::from_fn(|lane| block[lane].len() as u32));
            for row in 0..block[LANES - 1].len() {
                let way = |lane: usize| block[lane].get(row).unwrap_or(&NONE).items();
                tile.rows.push([0, 1].map(|side| array::from_fn(|lane| locals[way(lane)[side]])));
            }
        }
        tile
    }
}
