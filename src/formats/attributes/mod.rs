//! Gives roles to the attributes of other programs' nodes and links, and accounts for the rest.

mod mapping;
mod value;
mod vocabulary;

use std::borrow::Cow;

use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;
use smallvec::SmallVec;

use super::number::Numbers;
use super::{Fault, Notes};
pub use mapping::Mapping;
pub(super) use mapping::Role;
pub(super) use value::{Capacity, Value, Weight, is_blank, is_infinite};
use vocabulary::Meaning;
pub(super) use vocabulary::{Owner, Trust, end_named, fold, is_transposed, names_a_node};

/// A name and its text. `at` is its place in the file.
#[derive(Clone)]
pub(super) struct Attribute<'a> {
    pub at: &'a str,
    pub name: Cow<'a, str>,
    pub text: Cow<'a, str>,
}

impl<'a> Attribute<'a> {
    pub fn new(at: &'a str, name: impl Into<Cow<'a, str>>, text: impl Into<Cow<'a, str>>) -> Self {
        Self { at, name: name.into(), text: text.into() }
    }
}

/// What one node or link has for each role, with the position of the attribute that gave it.
pub(super) struct Values<'a>([Option<(usize, Value<'a>)>; Role::ALL.len()]);

impl<'a> Values<'a> {
    pub fn take(&mut self, role: Role) -> Option<Value<'a>> {
        self.0[role as usize].take().map(|(_, value)| value)
    }

    pub fn real(&mut self, role: Role) -> Option<f64> {
        if let Value::Real(number) = self.take(role)? { Some(number) } else { None }
    }

    pub fn text(&mut self, role: Role) -> Option<Cow<'a, str>> {
        if let Value::Text(text) = self.take(role)? { Some(text) } else { None }
    }
}

/// What is known of all the attributes of one name.
struct Entry {
    meaning: Option<Meaning>,
    /// The folded name of the attribute whose unit it holds.
    unit_of: Option<String>,
    is_mapped: bool,
    used: usize,
    /// How often it said something that was not taken.
    lost: usize,
}

/// The attributes of all of a file's nodes, or of all its links.
pub(super) struct Attributes {
    owner: Owner,
    mappings: Vec<Mapping>,
    entries: IndexMap<Box<str>, Entry, FxBuildHasher>,
    /// Set for a table, whose numbers are written by people and whose every column matters.
    pub numbers: Option<Numbers>,
    /// That of capacities whose names have none, from a table's title.
    pub declared_unit: Option<String>,
}

impl Attributes {
    pub fn new(owner: Owner, mappings: &[Mapping]) -> Self {
        let is_own = |mapping: &&Mapping| match mapping.role {
            Role::Name | Role::Longitude | Role::Latitude | Role::X | Role::Y => {
                owner == Owner::Node
            }
            Role::From | Role::To | Role::Bandwidth => false,
            _ => owner == Owner::Link,
        };
        let mappings = mappings.iter().filter(is_own).cloned().collect();
        Self { owner, mappings, entries: IndexMap::default(), numbers: None, declared_unit: None }
    }

    /// Says what an attribute is in this format, whatever its name suggests. The user still comes first.
    pub fn define(&mut self, name: &str, role: Role, trust: Trust) {
        self.enter(name, Some(Meaning { role, rank: usize::MAX, trust, unit: None }));
    }

    /// The role that an attribute of that name would be taken for.
    pub fn role_of(&self, name: &str) -> Option<Role> {
        let meaning = match self.entries.get(name) {
            Some(entry) => entry.meaning.clone(),
            None => self.mapped(name).or_else(|| vocabulary::meaning(self.owner, name)),
        };
        meaning.filter(|it| !matches!(it.trust, Trust::Resembles | Trust::IfRate)).map(|it| it.role)
    }

    /// Whether any attribute has been taken for `role`.
    pub fn has(&self, role: Role) -> bool {
        let mut taken = self.entries.values().filter(|entry| entry.used > 0);
        taken.any(|entry| entry.meaning.as_ref().is_some_and(|it| it.role == role))
    }

    /// Lets a column's cells settle the table's decimal mark, if they are numbers that will be read.
    pub fn learn<'c>(&mut self, name: &str, cells: impl Iterator<Item = &'c str>) {
        self.position(name);
        let is_read =
            self.role_of(name).is_some_and(|role| role != Role::Name && role != Role::Srlg);
        if let Some(numbers) = self.numbers.as_mut().filter(|_| is_read) {
            cells.for_each(|cell| numbers.learn(cell));
        }
    }

    fn mapped(&self, name: &str) -> Option<Meaning> {
        let Mapping { role, unit, .. } = self.mappings.iter().find(|it| it.names(name))?;
        let unit = unit.as_deref().or(vocabulary::split_unit(name).1).map(String::from);
        Some(Meaning { role: *role, rank: 0, trust: Trust::Sure, unit })
    }

    fn enter(&mut self, name: &str, usual: Option<Meaning>) -> usize {
        // A role that the user has given away is only noted of the others.
        let yielding =
            |meaning: Meaning| match self.mappings.iter().any(|it| it.role == meaning.role) {
                false => Some(meaning),
                true if meaning.trust == Trust::IfRate => None,
                true => Some(Meaning { trust: Trust::Resembles, ..meaning }),
            };
        let mapped = self.mapped(name);
        let is_mapped = mapped.is_some();
        let meaning = mapped.or(usual.and_then(yielding));
        let entry =
            Entry { meaning, unit_of: vocabulary::unit_of(name), is_mapped, used: 0, lost: 0 };
        self.entries.insert_full(name.into(), entry).0
    }

    fn position(&mut self, name: &str) -> usize {
        let known = self.entries.get_index_of(name);
        known.unwrap_or_else(|| self.enter(name, vocabulary::meaning(self.owner, name)))
    }

    /// Takes the foremost attribute for each role. Of two with one name, the later counts.
    pub fn read<'a>(&mut self, attributes: &[Attribute<'a>]) -> Result<Values<'a>, Fault> {
        if attributes.is_empty() {
            return Ok(Values(Default::default()));
        }
        let positions: SmallVec<[usize; 16]> =
            attributes.iter().map(|it| self.position(&it.name)).collect();
        let described = || positions.iter().copied().zip(attributes);
        let units: Vec<(usize, &Attribute)> =
            described().filter(|&(at, _)| self.entries[at].unit_of.is_some()).take(8).collect();
        let mut values = Values(Default::default());
        for (position, attribute) in described() {
            if self.entries[position].meaning.is_none() && self.numbers.is_none() {
                continue;
            }
            let Some((role, value)) = self.parse(position, attribute, &units)? else { continue };
            let rank = |at: usize| (self.entries[at].meaning.as_ref().map(|it| it.rank), at);
            let (slot, mut other) = (&mut values.0[role as usize], Some((position, value)));
            if slot.as_ref().is_none_or(|&(held, _)| rank(position) <= rank(held)) {
                std::mem::swap(slot, &mut other);
            }
            if let (Some(winner), Some(loser)) = (slot, other) {
                let is_mere_id = role == Role::Name
                    && matches!(&loser.1, Value::Text(it) if it.parse::<f64>().is_ok());
                self.entries[loser.0].lost +=
                    usize::from(winner.0 != loser.0 && winner.1 != loser.1 && !is_mere_id);
            }
        }
        values.0.iter().flatten().for_each(|&(position, _)| self.entries[position].used += 1);
        Ok(values)
    }

    fn parse<'a>(
        &mut self,
        position: usize,
        Attribute { at, name, text }: &Attribute<'a>,
        units: &[(usize, &Attribute)],
    ) -> Result<Option<(Role, Value<'a>)>, Fault> {
        let is_table = self.numbers.is_some();
        let entry = &self.entries[position];
        let Some(meaning) = entry.meaning.as_ref().filter(|it| it.trust != Trust::Resembles) else {
            let is_notable = entry.meaning.is_some() || is_table && entry.unit_of.is_none();
            self.entries[position].lost += usize::from(is_notable && !is_blank(text.trim()));
            return Ok(None);
        };
        let &Meaning { role, trust, .. } = meaning;
        let is_ours = |of: &String| of.is_empty() && role == Role::Capacity || *of == fold(name);
        let beside =
            units.iter().find(|(at, _)| self.entries[*at].unit_of.as_ref().is_some_and(is_ours));
        let beside = beside.map(|(_, unit)| unit.text.trim()).filter(|unit| !unit.is_empty());
        let declared = self.declared_unit.as_deref().filter(|_| role == Role::Capacity);
        let unit =
            meaning.unit.as_deref().or(beside.or(declared).filter(|_| trust != Trust::IfRate));
        let is_lost = match Value::parse(role, text, unit, self.numbers.as_ref()) {
            Ok(Some(Value::Capacity(Capacity::Plain(_)))) if trust == Trust::IfRate => true,
            Ok(value) => return Ok(value.map(|value| (role, value))),
            Err(invalid) if trust == Trust::Sure || trust == Trust::Likely && is_table => {
                let column = if is_table && name.parse::<usize>().is_ok() { "column " } else { "" };
                return Err(Fault::near(at, format!("{column}{name}: {invalid}"))
                    .remedied(invalid.remedies));
            }
            Err(_) => trust != Trust::IfRate || is_table || text.contains(char::is_numeric),
        };
        self.entries[position].lost += usize::from(is_lost);
        Ok(None)
    }

    pub fn account(&self, notes: &mut Notes) {
        let owners = if self.owner == Owner::Node { "node" } else { "link" };
        for (name, Entry { meaning, is_mapped, used, lost, .. }) in &self.entries {
            let role = meaning.as_ref().map(|meaning| meaning.role);
            notes.meet(name, role.filter(|_| *is_mapped));
            let shown = match name.parse::<usize>() {
                Ok(number) if self.numbers.is_some() => format!("column {number}"),
                _ => format!("{name:?}"),
            };
            if let Some(role) = role.filter(|role| *used > 0 && !matches!(role, Role::X | Role::Y))
                && !name.eq_ignore_ascii_case(&role.to_string())
                && (role != Role::Name || !name.eq_ignore_ascii_case("label"))
            {
                notes.used(format!("{role} from {shown}"));
            }
            if *lost > 0 {
                notes.unused(format!(
                    "{shown} of {lost} {owners}{}",
                    if *lost == 1 { "" } else { "s" }
                ));
            }
        }
    }
}

/// Tells of a part of a file, outside its nodes and links, whose name suggests that it matters.
pub(super) fn pass_over(name: &str, notes: &mut Notes) {
    const WORDS: [&str; 8] =
        ["demand", "traffic", "matri", "commodit", "request", "flow", "capacit", "bandwidth"];
    let folded = fold(name);
    if WORDS.iter().any(|word| folded.contains(word)) {
        notes.unused(format!("{name:?}"));
    }
}
