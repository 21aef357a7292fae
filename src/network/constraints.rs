//! What a demand asks of its links and of its backup.

use std::fmt;
use std::str::FromStr;

use super::{Invalid, LinkId, Topology};

/// The links that a demand may use, and what its backup keeps off. The default admits all.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Constraints {
    /// Every link must have one of these colours, unless there are none.
    pub include: Vec<String>,
    /// No link may have any of these.
    pub exclude: Vec<String>,
    /// Of every link.
    pub min_availability: Option<f64>,
    pub disjoint: Disjoint,
}

/// What a backup does not share with its primary.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Disjoint {
    /// Any link.
    #[default]
    Link,
    /// Any link, or any router in transit.
    Node,
}

impl FromStr for Disjoint {
    type Err = Invalid;

    fn from_str(text: &str) -> Result<Self, Invalid> {
        match text.trim().to_ascii_lowercase().as_str() {
            "link" | "links" => Ok(Self::Link),
            "node" | "nodes" => Ok(Self::Node),
            _ => Err(Invalid::new(format!("{text:?} is neither link nor node"))),
        }
    }
}

impl Constraints {
    /// Most demands have none, and should not pay for the room.
    pub fn boxed(self) -> Option<Box<Self>> {
        (self != Self::default()).then(|| Box::new(self))
    }

    pub fn admit(&self, topology: &Topology, link: LinkId) -> bool {
        let has = |colour: &String| topology.links()[link.index()].colours.contains(colour);
        (self.include.is_empty() || self.include.iter().any(has))
            && !self.exclude.iter().any(has)
            && self.min_availability.is_none_or(|least| topology.availability(link) >= least)
    }

    pub(super) fn check(&self) -> Result<(), Invalid> {
        for (attribute, colours) in [("include", &self.include), ("exclude", &self.exclude)] {
            check_colours(colours).map_err(|invalid| invalid.about(attribute))?;
        }
        match self.exclude.iter().position(|colour| self.include.contains(colour)) {
            Some(item) => {
                let cause = format!("{:?} is both included and excluded", self.exclude[item]);
                Err(Invalid::new(cause).about("exclude").item(item))
            }
            None => Ok(()),
        }
    }
}

pub(super) fn check_colours(colours: &[String]) -> Result<(), Invalid> {
    const MOST: usize = 64;
    if colours.len() > MOST {
        return Err(Invalid::new(format!("a list may have at most {MOST} colours")));
    }
    colours.iter().try_for_each(|colour| super::check_name(colour))
}

/// How a demand gets over a failure. Any but the first has a disjoint backup.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Protection {
    /// Restoration: a route is sought after the failure.
    #[default]
    None,
    /// The backup has its bandwidth reserved.
    Reserved,
    /// 1:1. The backup reserves nothing, and so needs room when its time comes.
    Shared,
    /// 1+1. Both routes carry the traffic, and the egress chooses.
    Duplicated,
}

impl FromStr for Protection {
    type Err = Invalid;

    fn from_str(text: &str) -> Result<Self, Invalid> {
        match text.trim().to_ascii_lowercase().as_str() {
            "false" | "no" | "off" | "0" | "none" | "0:1" | "restoration" => Ok(Self::None),
            "true" | "yes" | "on" | "1" | "reserved" => Ok(Self::Reserved),
            "1:1" => Ok(Self::Shared),
            "1+1" => Ok(Self::Duplicated),
            _ => Err(Invalid::new(format!("{text:?} is neither true nor false, nor 1:1 or 1+1"))),
        }
    }
}

impl fmt::Display for Protection {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::None => "none",
            Self::Reserved => "reserved",
            Self::Shared => "1:1",
            Self::Duplicated => "1+1",
        })
    }
}
