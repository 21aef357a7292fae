//! Plans as label spaces, in which each label is known by its place and not by its number.

use std::borrow::Cow;
use std::cmp::Reverse;
use std::ops::Range;

use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::{Design, Error, Flow, Specification};
use crate::labels::{Hop, Label};
use crate::network::{ArcId, NodeId};
use crate::plan::{Plan, PlanOptions};

/// Positions among [`Layout::rules`], top first.
pub(super) type Rules = SmallVec<[usize; 2]>;

pub(super) struct Rule {
    pub space: usize,
    pub label: Label,
    pub out: Rules,
    pub next: Option<ArcId>,
}

pub(super) struct Space {
    pub node: NodeId,
    pub fibres: Vec<ArcId>,
    /// The fibre and colour of each block. A lighttour has one, whichever of its virtual links it is.
    pub blocks: Vec<(ArcId, usize)>,
    pub colours: Range<usize>,
    pub rules: Range<usize>,
}

#[derive(Default)]
pub(super) struct Layout {
    pub spaces: Vec<Space>,
    pub rules: Vec<Rule>,
    pub flows: Vec<(Flow, Rules)>,
    pub depth: usize,
}

pub(super) fn lay_out(plan: &Plan, specification: &Specification) -> Result<Layout, Error> {
    let &Specification { design, policy, wavelengths, .. } = specification;
    if let Some(part) = plan.lsps.iter().find_map(|lsp| lsp.part.as_ref()) {
        return Err(Error::Multicast(part.of.clone()));
    }
    let options = PlanOptions { label_space: policy.label_space(), ..plan.options.clone() };
    let mut layout = Layout::default();
    if policy.is_coloured() && wavelengths > 1 {
        if plan.topology.links().iter().any(|link| link.lighttour.is_some()) {
            return Err(Error::Misforwards(
                policy,
                "a lighttour, which has one wavelength for all its LSPs",
            ));
        }
        let colours = colour_egresses(plan, wavelengths);
        for colour in 0..wavelengths {
            let own = plan.relabelled(
                |lsp| colours[lsp.egress(&plan.topology).index()] == colour,
                &options,
            )?;
            layout.add(&own, colour..colour + 1, Some(colour));
        }
    } else {
        let suits = options.label_space == plan.options.label_space;
        let plan = if suits {
            Cow::Borrowed(plan)
        } else {
            Cow::Owned(plan.relabelled(|_| true, &options)?)
        };
        layout.add(&plan, 0..wavelengths, None);
    }
    match design {
        Design::Stripping if layout.rules.iter().any(|rule| !rule.out.is_empty()) => {
            Err(Error::Swaps)
        }
        Design::Swapping | Design::Stacking if layout.depth > design.pulses() => {
            Err(Error::TooDeep { design, depth: layout.depth })
        }
        _ => Ok(layout),
    }
}

/// LSPs to one egress can merge, so they keep together. The busiest egresses choose first, each
/// the colour that has the fewest LSPs.
fn colour_egresses(plan: &Plan, wavelengths: usize) -> Vec<usize> {
    let mut counts = vec![0; plan.topology.nodes().len()];
    plan.lsps.iter().for_each(|lsp| counts[lsp.egress(&plan.topology).index()] += 1);
    let mut egresses: Vec<usize> = (0..counts.len()).collect();
    egresses.sort_by_key(|&egress| Reverse(counts[egress]));
    let (mut colours, mut loads) = (vec![0; counts.len()], vec![0; wavelengths]);
    for egress in egresses {
        colours[egress] = (0..wavelengths).min_by_key(|&colour| loads[colour]).unwrap_or(0);
        loads[colours[egress]] += counts[egress];
    }
    colours
}

impl Layout {
    fn add(&mut self, plan: &Plan, colours: Range<usize>, colour: Option<usize>) {
        let topology = &plan.topology;
        let mut positions = FxHashMap::default();
        for (node, fibre, table) in plan
            .tables
            .each(topology)
            .filter(|(_, fibre, _)| fibre.is_none_or(|fibre| topology.allows(fibre)))
        {
            let (space, first) = (self.spaces.len(), self.rules.len());
            for (&label, entry) in table {
                positions.insert((node, fibre, label), self.rules.len());
                self.rules.push(Rule { space, label, out: Rules::new(), next: entry.next });
            }
            let mut fibres: Vec<ArcId> = topology
                .arcs_into(node)
                .filter(|&arc| fibre.is_none_or(|fibre| arc == fibre))
                .collect();
            fibres.sort_unstable();
            let mut tours = FxHashSet::default();
            let is_first = |&arc: &ArcId| {
                topology.link_of(arc).lighttour.as_ref().is_none_or(|tour| tours.insert(tour))
            };
            let blocks = fibres.iter().copied().filter(is_first).flat_map(|fibre| {
                let count =
                    if topology.link_of(fibre).lighttour.is_some() { 1 } else { colours.len() };
                colours.clone().take(count).map(move |colour| (fibre, colour))
            });
            let blocks = blocks.collect();
            self.spaces.push(Space {
                node,
                fibres,
                blocks,
                colours: colours.clone(),
                rules: first..self.rules.len(),
            });
        }

        let position = |hop: &Hop| plan.address(hop).map(|address| positions[&address]);
        // Each label of a stack is looked up where the stack has first shrunk to it.
        let owners = |onward: &[Hop], count: usize| -> Rules {
            (0..count)
                .filter_map(|above| {
                    position(
                        onward
                            .iter()
                            .find(|hop| hop.stack.len() + above == onward[0].stack.len())?,
                    )
                })
                .collect()
        };
        for lsp in &plan.lsps {
            let hops = plan.hops(lsp);
            for (index, hop) in hops.iter().enumerate() {
                if let Some((rule, entry)) = position(hop).zip(hop.entry) {
                    self.rules[rule].out = owners(&hops[index + 1..], entry.out.len());
                }
            }
            let flow = Flow {
                name: lsp.name.clone(),
                route: lsp.route.clone(),
                colour,
                words: Vec::new(),
            };
            self.flows.push((flow, owners(&hops, lsp.push.len())));
        }
        self.depth = self.depth.max(plan.summary.max_depth);
    }
}
