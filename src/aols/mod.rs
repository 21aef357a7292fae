//! All-optical label swapping (AOLS), in which every label is a piece of equipment.
//!
//! After Solano, *Label Space Reduction in GMPLS and All-Optical Label Swapping Networks*, 3.1 and
//! 3.2. Plans become label [`spaces`], labels get [`code_words`], each space becomes a [`block`] of
//! parts, and from there on only the parts are known: they are [counted](parts), and packets are
//! [sent through them](emulator). Knows nothing of the kernel.

mod block;
mod code_words;
mod emulator;
mod header;
mod parts;
mod spaces;
#[cfg(test)]
mod tests;
mod traffic;

use std::sync::Arc;

use serde::Serialize;

use crate::network::{ArcId, NodeId, Topology};
use crate::plan::{LabelSpace, Plan, PlanError, PlanOptions};
use crate::{ErrorKind, Remedy};
use block::Block;
pub(crate) use emulator::{Fate, Passage};
pub(crate) use header::HeaderFormat;
pub use parts::{Parts, Prices};
pub(crate) use traffic::PacketLoad;
pub use traffic::{Contention, Loss};

/// What a block can do to a packet's labels.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Design {
    /// It replaces the one label.
    Swapping,
    /// It replaces the top label of two with none, one or two.
    #[default]
    Stacking,
    /// It only takes a label off.
    Stripping,
}

/// Which blocks of a node share their labels.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Policy {
    /// All of them.
    #[default]
    Global,
    /// Those of one incoming fibre.
    PerFibre,
    /// Those of one colour.
    PerColour,
    /// None: each colour of each incoming fibre has its own.
    PerWavelength,
}

impl Design {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Swapping => "swapping",
            Self::Stacking => "stacking",
            Self::Stripping => "stripping",
        }
    }

    /// The labels that a block can generate for one packet.
    fn pulses(self) -> usize {
        match self {
            Self::Stripping => 0,
            Self::Swapping => 1,
            Self::Stacking => 2,
        }
    }

    /// The design that plans made with `options` call for.
    pub(crate) fn suiting(options: &PlanOptions) -> Self {
        match options.method.about().deepest.unwrap_or(usize::MAX).min(options.depth()) {
            _ if options.method == crate::Method::Strip => Self::Stripping,
            1 => Self::Swapping,
            _ => Self::Stacking,
        }
    }
}

impl Policy {
    pub(crate) const ALL: [Self; 4] =
        [Self::Global, Self::PerFibre, Self::PerColour, Self::PerWavelength];

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Global => "global",
            Self::PerFibre => "per-fibre",
            Self::PerColour => "per-colour",
            Self::PerWavelength => "per-wavelength",
        }
    }

    pub(crate) fn label_space(self) -> LabelSpace {
        if matches!(self, Self::PerFibre | Self::PerWavelength) {
            LabelSpace::PerLink
        } else {
            LabelSpace::PerRouter
        }
    }

    /// A packet's colour is part of what its label means.
    fn is_coloured(self) -> bool {
        matches!(self, Self::PerColour | Self::PerWavelength)
    }
}

impl From<LabelSpace> for Policy {
    fn from(space: LabelSpace) -> Self {
        match space {
            LabelSpace::PerRouter => Self::Global,
            LabelSpace::PerLink => Self::PerFibre,
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Specification {
    pub design: Design,
    pub policy: Policy,
    pub wavelengths: usize,
    /// Labels are at least this wide.
    pub bits: u32,
    pub contention: Contention,
}

impl Default for Specification {
    fn default() -> Self {
        Self {
            design: Design::default(),
            policy: Policy::default(),
            wavelengths: 1,
            bits: 1,
            contention: Contention::Drop,
        }
    }
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum Error {
    #[error(
        "penultimate-hop popping is not possible: an optical switch routes by the label alone, so a packet carries one on its last hop too"
    )]
    Php,
    #[error("no design suits `sr`, which both swaps labels and stacks any number of them")]
    SegmentRouting,
    #[error("the demand {0:?} is multicast, and a block cannot replicate a packet")]
    Multicast(String),
    #[error("the plan stacks {depth} labels, and the {} design has room for {}", design.name(), design.pulses())]
    TooDeep { design: Design, depth: usize },
    #[error("the stripping design generates no labels, and this plan swaps them")]
    Swaps,
    #[error("a {} label space would misforward with {}", .0.name(), .1)]
    Misforwards(Policy, &'static str),
    #[error(transparent)]
    Plan(#[from] PlanError),
}

impl From<Error> for crate::Error {
    fn from(error: Error) -> Self {
        match error {
            Error::Plan(error) => error.into(),
            Error::Multicast(_) => Self::new(ErrorKind::InvalidInput, error),
            Error::Swaps => Self::options(error).remedied([Remedy::new("method", "strip")]),
            _ => Self::options(error),
        }
    }
}

/// An LSP as its ingress sends it.
pub(crate) struct Flow {
    pub name: String,
    pub route: Vec<ArcId>,
    /// Its one wavelength, where the label space depends on that.
    colour: Option<usize>,
    /// Code words, top first.
    words: Vec<u32>,
}

/// One label space of one node, and the blocks that have it. Those are all alike.
pub(crate) struct Group {
    pub node: NodeId,
    /// A link that leads to each block, and its colour.
    pub blocks: Vec<(ArcId, usize)>,
    block: Block,
    /// The outgoing delay lines that one block would need with code words in the labels' order.
    in_order: usize,
    /// The plan's label for each correlator. It is for people; forwarding never reads it.
    labels: Vec<crate::labels::Label>,
}

/// The equipment of a whole network.
pub(crate) struct Hardware {
    pub topology: Arc<Topology>,
    pub specification: Specification,
    /// The width of every label.
    pub bits: u32,
    /// The labels that a header has room for.
    pub slots: usize,
    pub groups: Vec<Group>,
    /// The group of each block, by fibre and then colour.
    blocks: Vec<Option<u32>>,
    pub flows: Vec<Flow>,
}

impl Specification {
    /// Hardware that can forward any plan made with `options`.
    pub fn for_all_plans(options: &PlanOptions, wavelengths: usize) -> Result<Self, Error> {
        let specification =
            Self { design: Design::suiting(options), wavelengths, ..Self::default() };
        specification.check(options)?;
        match (specification.design, options.depth()) {
            (design @ Design::Stacking, depth @ 3..) => Err(Error::TooDeep { design, depth }),
            _ => Ok(specification),
        }
    }

    /// A lighttour has one wavelength (5.2.6), so a network of nothing else has no more.
    pub fn on(self, topology: &Topology) -> Self {
        let tours = topology.links().iter().filter(|link| link.lighttour.is_some()).count();
        Self {
            wavelengths: if tours == topology.links().len().max(1) { 1 } else { self.wavelengths },
            ..self
        }
    }

    /// Refuses what cannot work, before anything is planned.
    pub fn check(&self, options: &PlanOptions) -> Result<(), Error> {
        match (self.contention, self.policy) {
            _ if options.php => Err(Error::Php),
            _ if options.method == crate::Method::SegmentRouting => Err(Error::SegmentRouting),
            (Contention::Convert, policy) if policy.is_coloured() => Err(Error::Misforwards(
                policy,
                "wavelength conversion: on another colour, the same label means something else",
            )),
            (Contention::Deflect, policy) if policy.label_space() == LabelSpace::PerLink => {
                Err(Error::Misforwards(
                    policy,
                    "deflection: on another fibre, the same label means something else",
                ))
            }
            _ => Ok(()),
        }
    }
}

impl Hardware {
    /// The equipment for the routes of `plan`, with its own labels if they suit the label space.
    pub fn new(plan: &Plan, specification: Specification) -> Result<Self, Error> {
        specification.check(&plan.options)?;
        let specification = specification.on(&plan.topology);
        let mut layout = spaces::lay_out(plan, &specification)?;
        let largest = layout.spaces.iter().map(|space| space.rules.len()).max().unwrap_or(0);
        let bits = specification.bits.max(bits_for(largest));
        let words = code_words::assign(&layout, plan.options.seed);

        let mut blocks = vec![None; 2 * plan.topology.links().len() * specification.wavelengths];
        let groups = layout.spaces.iter().zip(0..).map(|(space, index)| {
            for block in space.fibres.iter().flat_map(|fibre| {
                space
                    .colours
                    .clone()
                    .map(|colour| fibre.index() * specification.wavelengths + colour)
            }) {
                blocks[block] = Some(index);
            }
            let rules = || space.rules.clone().map(|rule| &layout.rules[rule]);
            let wishes = space.rules.clone().zip(rules()).map(|(own, rule)| {
                (words[own], rule.out.iter().map(|&out| words[out]).collect(), rule.next)
            });
            Group {
                node: space.node,
                blocks: space.blocks.clone(),
                block: Block::wire(wishes),
                in_order: code_words::in_order(&layout, space),
                labels: rules().map(|rule| rule.label).collect(),
            }
        });
        let groups = groups.collect();
        let flows = layout.flows.drain(..).map(|(flow, push)| Flow {
            words: push.into_iter().map(|rule| words[rule]).collect(),
            ..flow
        });
        let slots = if specification.design == Design::Stripping {
            layout.depth.max(1)
        } else {
            specification.design.pulses()
        };
        Ok(Self {
            topology: Arc::clone(&plan.topology),
            specification,
            bits,
            slots,
            groups,
            blocks,
            flows: flows.collect(),
        })
    }
}

/// The width that tells `labels` apart.
pub(crate) fn bits_for(labels: usize) -> u32 {
    labels.max(2).next_power_of_two().ilog2()
}
