//! Optical headers: their size, and the labels in them as a string of bits.

use smallvec::SmallVec;

/// The payload sizes of classical IP traffic, in bytes, and their shares.
const PAYLOADS: [(f64, f64); 3] = [(40.0, 0.5), (520.0, 0.375), (1500.0, 0.125)];

#[derive(Clone, Copy, Debug)]
pub(crate) struct HeaderFormat {
    pub guard_bits: u32,
    /// The class of service.
    pub class_bits: u32,
    pub has_class_per_label: bool,
}

impl Default for HeaderFormat {
    fn default() -> Self {
        Self { guard_bits: 3, class_bits: 3, has_class_per_label: false }
    }
}

impl HeaderFormat {
    /// A guard band stands at each end and between every two fields.
    pub fn bits(self, labels: usize, label_bits: u32) -> u64 {
        let (labels, classes) =
            (labels as u64, if self.has_class_per_label { labels as u64 } else { 1 });
        labels * u64::from(label_bits)
            + classes * u64::from(self.class_bits)
            + (labels + classes + 1) * u64::from(self.guard_bits)
    }

    /// The headers' share of all bytes, where large packets count for more.
    pub fn share_of_bytes(bits: u64) -> f64 {
        let (bytes, payload) =
            (bits as f64 / 8.0, PAYLOADS.iter().map(|(size, share)| size * share));
        bytes / (bytes + payload.sum::<f64>())
    }

    /// The header's share of a packet, for each payload size and then weighted over them.
    pub fn overheads(bits: u64) -> ([f64; 3], f64) {
        let bytes = bits as f64 / 8.0;
        let shares = PAYLOADS.map(|(payload, _)| bytes / (bytes + payload));
        (shares, shares.iter().zip(PAYLOADS).map(|(share, (_, weight))| share * weight).sum())
    }
}

/// The label bits of one packet, with the top label at the end. Nothing marks where one label
/// stops: a block takes as many bits as it was built for.
#[derive(Clone, Debug, Default)]
pub(super) struct Bits {
    chunks: SmallVec<[u64; 2]>,
    length: u32,
}

impl Bits {
    pub fn is_empty(&self) -> bool {
        self.length == 0
    }

    pub fn push(&mut self, word: u32, width: u32) {
        let (chunk, offset) = ((self.length / 64) as usize, self.length % 64);
        if self.chunks.len() < chunk + 2 {
            self.chunks.resize(chunk + 2, 0);
        }
        let kept = self.chunks[chunk] & ((1 << offset) - 1);
        let both = u128::from(kept) | u128::from(word) << offset;
        (self.chunks[chunk], self.chunks[chunk + 1]) = (both as u64, (both >> 64) as u64);
        self.length += width;
    }

    pub fn pop(&mut self, width: u32) -> Option<u32> {
        self.length = self.length.checked_sub(width)?;
        let (chunk, offset) = ((self.length / 64) as usize, self.length % 64);
        let both = u128::from(self.chunks[chunk]) | u128::from(self.chunks[chunk + 1]) << 64;
        Some((both >> offset & ((1 << width) - 1)) as u32)
    }

    /// Top first.
    pub fn words(&self, width: u32) -> Vec<u32> {
        let mut rest = self.clone();
        std::iter::from_fn(|| rest.pop(width)).collect()
    }
}
