//! The names by which the command line knows the library's enumerations.

use std::sync::LazyLock;

use clap::ValueEnum;
use clap::builder::PossibleValue;

use crate::reading::Format;
use crate::study::aols::Policy;
use crate::study::whatif::Order;
use crate::{FastReroute, HybridCost, LabelSpace, Method, Objective, Routing};

impl ValueEnum for Method {
    fn value_variants<'a>() -> &'a [Self] {
        Self::ALL
    }

    fn to_possible_value(&self) -> Option<PossibleValue> {
        Some(PossibleValue::new(self.name()).help(self.about().help))
    }
}

impl ValueEnum for Objective {
    fn value_variants<'a>() -> &'a [Self] {
        &[Self::Total, Self::Max]
    }

    fn to_possible_value(&self) -> Option<PossibleValue> {
        Some(match self {
            Self::Total => PossibleValue::new("total").help("The entries in all tables together"),
            Self::Max => PossibleValue::new("max").help("The largest table, and then the total"),
        })
    }
}

impl ValueEnum for FastReroute {
    fn value_variants<'a>() -> &'a [Self] {
        &[Self::Node, Self::Link]
    }

    fn to_possible_value(&self) -> Option<PossibleValue> {
        Some(PossibleValue::new(self.name()).help(match self {
            Self::Node => "The failure of a link or a router, as with no value",
            Self::Link => "That of a link only, for fewer labels",
        }))
    }
}

impl ValueEnum for LabelSpace {
    fn value_variants<'a>() -> &'a [Self] {
        &[Self::PerRouter, Self::PerLink]
    }

    fn to_possible_value(&self) -> Option<PossibleValue> {
        Some(match self {
            Self::PerRouter => PossibleValue::new("per-router").help("Each router, as in Linux"),
            Self::PerLink => PossibleValue::new("per-link")
                .help("Each incoming link, as the papers count; for planning only"),
        })
    }
}

impl ValueEnum for Routing {
    fn value_variants<'a>() -> &'a [Self] {
        Self::ALL
    }

    fn to_possible_value(&self) -> Option<PossibleValue> {
        let aliases: &[&str] = match self {
            Self::Residual => &["cspf-residual", "inverse-residual"],
            Self::WidestShortest => &["widest-shortest"],
            Self::Frga => &["cfrga"],
            _ => &[],
        };
        let (name, help) = self.about();
        Some(PossibleValue::new(name).help(help).aliases(aliases.iter().copied()))
    }
}

impl ValueEnum for HybridCost {
    fn value_variants<'a>() -> &'a [Self] {
        &[Self::Congestion, Self::Lioa]
    }

    fn to_possible_value(&self) -> Option<PossibleValue> {
        Some(match self {
            Self::Congestion => {
                PossibleValue::new("congestion").help("LIOA's, with the demand on it")
            }
            Self::Lioa => PossibleValue::new("lioa").help("LIOA's, as the link is now"),
        })
    }
}

impl ValueEnum for Order {
    fn value_variants<'a>() -> &'a [Self] {
        &[Self::Priority, Self::Signalled]
    }

    fn to_possible_value(&self) -> Option<PossibleValue> {
        Some(match self {
            Self::Priority => {
                PossibleValue::new("hpfr").alias("priority").help("The highest priority")
            }
            Self::Signalled => PossibleValue::new("fsfr")
                .alias("signalled")
                .help("The first ingress to hear of it"),
        })
    }
}

impl ValueEnum for Policy {
    fn value_variants<'a>() -> &'a [Self] {
        &Self::ALL
    }

    fn to_possible_value(&self) -> Option<PossibleValue> {
        let (aliases, help): (&[&'static str], _) = match self {
            Self::Global => (&["per-router"], "Each node"),
            Self::PerFibre => (&["per-link", "per-fiber"], "Each incoming fibre"),
            Self::PerColour => (&["per-color"], "Each colour of each node"),
            Self::PerWavelength => (&[], "Each colour of each incoming fibre"),
        };
        Some(PossibleValue::new(self.name()).aliases(aliases).help(help))
    }
}

impl ValueEnum for Format {
    fn value_variants<'a>() -> &'a [Self] {
        static ALL: LazyLock<Vec<Format>> = LazyLock::new(|| Format::ALL.map(|it| it.0).into());
        &ALL
    }

    fn to_possible_value(&self) -> Option<PossibleValue> {
        let (_, name, help) = Self::ALL[*self as usize];
        Some(PossibleValue::new(name).help(help))
    }
}
