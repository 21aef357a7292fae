//! One AOLS block: the parts behind one wavelength of one incoming fibre, and how they are joined.

use smallvec::SmallVec;

use crate::network::ArcId;

/// An optical delay line. It splits a pulse, and delays a copy by `n` bit times for each bit `n`
/// of its word that is one.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct DelayLine(pub u32);

impl DelayLine {
    /// All of its fibre, in bit times.
    pub fn length(self) -> u64 {
        (0..u32::BITS).filter(|delay| self.0 >> delay & 1 == 1).map(u64::from).sum()
    }
}

/// The parts along the line of one correlator.
#[derive(Clone, Debug)]
pub(super) struct Correlator {
    /// The local address that it compares labels with.
    pub address: DelayLine,
    /// Where the cross-connect sends each copy of its pulse, among [`Block::generators`]. Top first.
    pub patches: SmallVec<[u32; 2]>,
    /// The fixed wavelength of the flip-flop that its pulse sets.
    pub flip_flop: u32,
    /// A correlator that is broken or taken out gives no pulse.
    pub is_fitted: bool,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Block {
    pub correlators: Vec<Correlator>,
    /// The outgoing delay lines.
    pub generators: Vec<DelayLine>,
    /// The arrayed waveguide grating: the fibre that each wavelength leaves by, or the drop port.
    pub grating: Vec<Option<ArcId>>,
}

impl Block {
    /// From each incoming word, the words that replace it, and where the packet goes.
    pub fn wire(rules: impl Iterator<Item = (u32, SmallVec<[u32; 2]>, Option<ArcId>)>) -> Self {
        let (mut generators, mut grating) = (indexmap::IndexSet::new(), indexmap::IndexSet::new());
        let correlators = rules.map(|(address, out, port)| Correlator {
            address: DelayLine(address),
            patches: out.into_iter().map(|word| generators.insert_full(word).0 as u32).collect(),
            flip_flop: grating.insert_full(port).0 as u32,
            is_fitted: true,
        });
        let correlators = correlators.collect();
        Self {
            correlators,
            generators: generators.into_iter().map(DelayLine).collect(),
            grating: grating.into_iter().collect(),
        }
    }

    /// XORs `label` with every local address. Gives the correlator that pulses if exactly one
    /// does, and otherwise how many did.
    pub fn correlate(&self, label: u32) -> Result<usize, usize> {
        let (mut pulses, mut line) = (0, 0);
        for (position, correlator) in self.correlators.iter().enumerate() {
            let agrees = usize::from(label ^ correlator.address.0 == 0 && correlator.is_fitted);
            pulses += agrees;
            line += agrees * position;
        }
        if pulses == 1 { Ok(line) } else { Err(pulses) }
    }
}
