//! Takes whole tables into a label base: those that routers hold, or those of a fresh plan.

use rustc_hash::FxHashMap;

use super::{IsTaken, LabelBase, LocalStack};
use crate::labels::fec::Step;
use crate::labels::{Exhausted, Interpreter, Label, LocalLabel, Tables};
use crate::network::{ArcId, Topology};

pub(crate) struct Importer<'a> {
    interpreter: Interpreter<'a>,
    tables: &'a Tables,
    /// Where each entry of `tables` went.
    imported: FxHashMap<LocalLabel, LocalLabel>,
}

impl<'a> Importer<'a> {
    /// Takes in every entry that leads somewhere, and retains each until [`Self::finish`].
    ///
    /// With `is_taken`, equal entries are shared and the others get free numbers. Without, the
    /// tables are what routers hold, and every entry keeps its number.
    pub fn new(
        label_base: &mut LabelBase,
        topology: &'a Topology,
        tables: &'a Tables,
        is_taken: Option<IsTaken>,
    ) -> Result<Self, Exhausted> {
        let mut importer = Self {
            interpreter: Interpreter::new(topology, tables),
            tables,
            imported: FxHashMap::default(),
        };
        let distances = tables.iter().filter_map(|(node, label, _)| {
            Some((importer.interpreter.distance(node, label)?, (node, label)))
        });
        let mut nearest_first: Vec<(usize, LocalLabel)> = distances.collect();
        nearest_first.sort_unstable();
        for (_, local_label) in nearest_first {
            if let Err(exhausted) = importer.import(label_base, local_label, is_taken) {
                label_base.release(&importer.finish());
                return Err(exhausted);
            }
        }
        Ok(importer)
    }

    fn import(
        &mut self,
        label_base: &mut LabelBase,
        local_label @ (node, label): LocalLabel,
        is_taken: Option<IsTaken>,
    ) -> Result<(), Exhausted> {
        let entry = &self.tables[node][&label];
        let step = Step::of(node, entry);
        let onward = entry.next.and_then(|arc| self.translate(arc, &entry.out)).unwrap_or_default();
        let bound = match is_taken {
            Some(is_taken) => label_base.bind(step, &onward, Some(label), is_taken)?,
            None => {
                label_base.insert(local_label, step, &onward);
                local_label
            }
        };
        self.imported.insert(local_label, bound);
        Ok(())
    }

    /// What a stack of the tables, sent along `arc`, has become. `None` if it leads nowhere.
    pub fn translate(&mut self, arc: ArcId, stack: &[Label]) -> Option<LocalStack> {
        let owners = self.interpreter.owners(arc, stack);
        let local_labels = stack
            .iter()
            .enumerate()
            .map(|(position, &label)| self.imported.get(&(*owners.get(position)?, label)).copied());
        local_labels.collect()
    }

    /// The labels that the tables and the stacks translated so far refer to, but do not hold.
    pub fn missing(&self) -> impl Iterator<Item = LocalLabel> {
        self.interpreter.missing.iter().copied()
    }

    /// All that was taken in, which the caller must release.
    pub fn finish(self) -> Vec<LocalLabel> {
        self.imported.into_values().collect()
    }
}
