//! How far a demand may be resized to its traffic.

use super::{Bandwidth, Demand, Invalid};

/// A demand's `min_bandwidth` and `max_bandwidth`.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct BandwidthRange {
    pub least: Option<Bandwidth>,
    pub most: Option<Bandwidth>,
}

impl BandwidthRange {
    /// Most demands have none, and should not pay for the room.
    pub fn boxed(self) -> Option<Box<Self>> {
        (self != Self::default()).then(|| Box::new(self))
    }

    pub(super) fn check(self, bandwidth: Bandwidth, is_policed: bool) -> Result<(), Invalid> {
        let (attribute, cause) = match (self.least, self.most) {
            (Some(least), _) if least > bandwidth => (
                "min_bandwidth",
                format!(
                    "`min_bandwidth` is {least}, which is above the `bandwidth` of {bandwidth}"
                ),
            ),
            (_, Some(most)) if most < bandwidth => (
                "max_bandwidth",
                format!("`max_bandwidth` is {most}, which is below the `bandwidth` of {bandwidth}"),
            ),
            (least, _) if is_policed && least.unwrap_or(bandwidth) == Bandwidth::ZERO => {
                let key = if least.is_some() { "min_bandwidth" } else { "bandwidth" };
                ("police", format!("`police` would drop every packet at a `{key}` of 0"))
            }
            _ => return Ok(()),
        };
        Err(Invalid::new(cause).about(attribute))
    }
}

impl Demand {
    /// The least and the most that it may be resized to. A policed demand is meant to be held to its
    /// bandwidth, and so leaves that only as far as it says.
    pub fn resizing_limits(&self) -> [Bandwidth; 2] {
        let BandwidthRange { least, most } = self.range.as_deref().copied().unwrap_or_default();
        let usual = match self.edge.is_policed {
            true => [self.bandwidth; 2],
            false => [Bandwidth::ZERO, Bandwidth::UNLIMITED],
        };
        [least.unwrap_or(usual[0]), most.unwrap_or(usual[1])]
    }
}
