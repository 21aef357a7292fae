//! The hardware to build, and what to send through it.

use std::borrow::Cow;

use super::{Contention, Design, Policy, Prices};
use crate::aols::{HeaderFormat, Specification};
use crate::error::check_range;
use crate::{Bandwidth, Error, Method, Network, PlanOptions};

/// The hardware to build, and what to send through it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// How to plan. Its `label_space` follows from the one here.
    pub plan: PlanOptions,
    /// `None` is stacking, or stripping for [`Method::Strip`].
    pub design: Option<Design>,
    /// Which blocks of a node share their labels.
    pub label_space: Policy,
    /// On each fibre, from 1 to 1,024.
    pub wavelengths: usize,
    /// Plan for labels of this width, from 1 to 20, and name the nodes that do not fit.
    pub bits: Option<u32>,
    /// That of labels, which sets the length of delay lines.
    pub bit_rate: Bandwidth,
    /// The width of each guard band.
    pub guard_bits: u16,
    /// The width of the class of service.
    pub cos_bits: u16,
    /// Each label has a class of service, and not only the header.
    pub cos_per_label: bool,
    /// What each part costs.
    pub prices: Prices,
    /// List every block in the report.
    pub blocks: bool,
    /// Take the correlator for each of these labels out of that node's blocks.
    pub removed: Vec<(String, u32)>,
    /// Offer random traffic at each of these loads of the busiest wavelength, from 0 to 1.
    pub loads: Vec<f64>,
    /// What becomes of a packet of that traffic whose way out is taken.
    pub contention: Contention,
    /// How long to run each load. At least 20.
    pub slots: u32,
    /// Send this many packets on one core, and report the speed.
    pub benchmark: Option<usize>,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            plan: PlanOptions::default(),
            design: None,
            label_space: Policy::default(),
            wavelengths: 1,
            bits: None,
            bit_rate: 40_000_000_000.into(),
            guard_bits: 3,
            cos_bits: 3,
            cos_per_label: false,
            prices: Prices::default(),
            blocks: false,
            removed: Vec::new(),
            loads: Vec::new(),
            contention: Contention::default(),
            slots: 20_000,
            benchmark: None,
        }
    }
}

impl Options {
    /// Checks the options, and gives each node no more labels than their width allows.
    pub(super) fn limited<'a>(&self, network: &'a Network) -> Result<Cow<'a, Network>, Error> {
        check_range("wavelengths", self.wavelengths, 1..=1024)?;
        check_range("bits", self.bits.unwrap_or(1), 1..=20)?;
        check_range("slots", self.slots, 20..=u32::MAX)?;
        self.loads.iter().try_for_each(|&load| check_range("loads", load, 0.0..=1.0))?;
        let Prices { block, correlator, odl, metre, flip_flop, port, splitter, delay } =
            self.prices;
        if ![block, correlator, odl, metre, flip_flop, port, splitter, delay]
            .iter()
            .all(|it| it.is_finite() && *it >= 0.0)
        {
            return Err(Error::options("every price must be a number that is not negative"));
        }
        if self.bit_rate == Bandwidth::ZERO {
            return Err(Error::options("the bit rate must be above zero"));
        }
        let has_tours = network.topology.links().iter().any(|link| link.lighttour.is_some());
        if self.wavelengths > 1 && has_tours {
            tracing::warn!("a lighttour has one wavelength, so more count only for other links");
        }
        let mut network = Cow::Borrowed(network);
        if let Some(bits) = self.bits {
            network.to_mut().limit_labels(1 << bits);
        }
        Ok(network)
    }

    pub(super) fn specification(&self) -> Specification {
        let strips = self.plan.method == Method::Strip;
        Specification {
            design: self.design.unwrap_or(if strips {
                Design::Stripping
            } else {
                Design::Stacking
            }),
            policy: self.label_space,
            contention: self.contention,
            wavelengths: self.wavelengths,
            bits: self.bits.unwrap_or(1),
        }
    }

    pub(super) fn header(&self) -> HeaderFormat {
        HeaderFormat {
            guard_bits: self.guard_bits.into(),
            class_bits: self.cos_bits.into(),
            has_class_per_label: self.cos_per_label,
        }
    }
}
