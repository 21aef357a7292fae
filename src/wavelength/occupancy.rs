//! Which wavelengths are taken on each span: Al Rousan's availability table (LANT).
//!
//! With converters the wavelengths of a span are interchangeable, so they count as one colour with
//! room for them all. No algorithm then needs a second case for conversion.

use super::{Plant, SpanId};

#[derive(Clone)]
pub(crate) struct Occupancy {
    colours: usize,
    words: usize,
    /// How many more routes fit, by span and then colour.
    room: Vec<u32>,
    /// A bit for each of those that is above zero.
    free: Vec<u64>,
}

impl Occupancy {
    pub fn new(plant: &Plant) -> Self {
        let wavelengths = plant.equipment.wavelengths;
        let (colours, each) =
            if plant.equipment.converts { (1, wavelengths) } else { (wavelengths, 1) };
        let words = colours.div_ceil(64);
        let all = (0..words).map(|word| u64::MAX >> (64 * (word + 1)).saturating_sub(colours));
        let room = plant
            .spans
            .iter()
            .flat_map(|span| std::iter::repeat_n((span.fibres * each) as u32, colours));
        Self {
            colours,
            words,
            room: room.collect(),
            free: all.cycle().take(words * plant.spans.len()).collect(),
        }
    }

    pub fn colours(&self) -> usize {
        self.colours
    }

    pub fn room(&self, span: SpanId, colour: usize) -> usize {
        self.room[span * self.colours + colour] as usize
    }

    /// The blocking check (LBCA).
    pub fn is_free(&self, path: &[SpanId], colour: usize) -> bool {
        path.iter().all(|&span| self.room(span, colour) > 0)
    }

    /// The colours that are free all along `path`, lowest first.
    pub fn free_on(&self, path: &[SpanId]) -> impl Iterator<Item = usize> {
        (0..self.words).flat_map(move |word| {
            let mut bits = path
                .iter()
                .fold(u64::MAX, |bits, &span| bits & self.free[span * self.words + word]);
            std::iter::from_fn(move || {
                let lowest = (bits != 0).then(|| bits.trailing_zeros())?;
                bits &= bits - 1;
                Some(64 * word + lowest as usize)
            })
        })
    }

    pub fn take(&mut self, path: &[SpanId], colour: usize) {
        for &span in path {
            let room = &mut self.room[span * self.colours + colour];
            *room -= 1;
            self.free[span * self.words + colour / 64] &= !(u64::from(*room == 0) << (colour % 64));
        }
    }

    pub fn release(&mut self, path: &[SpanId], colour: usize) {
        for &span in path {
            self.room[span * self.colours + colour] += 1;
            self.free[span * self.words + colour / 64] |= 1 << (colour % 64);
        }
    }
}
