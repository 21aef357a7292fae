//! A YAML or JSON document of a known shape, whose values can be traced back to their lines.
//!
//! Neither parser records positions, but both attach one to an error. So a value knows only its
//! path from the root, and when it is refused the text is parsed again, failing on purpose there.

mod locate;
mod shape;

use serde::de::DeserializeSeed;

use super::attributes::Attribute;
use super::{Fault, Source, yaml};
use crate::network::Invalid;
use locate::{Locate, Segment};
pub(super) use shape::Shape;
use shape::{Budget, Reader, Spellings, Value};

/// Parses `source` as `shape`, and hands its root to `interpret`.
pub(super) fn read<T>(
    source: &Source,
    shape: &'static Shape,
    interpret: impl FnOnce(&Field) -> Result<T, Mistake>,
) -> Result<T, Fault> {
    let syntax = Syntax::of(source);
    let empty = || Fault::at(1, "the file is empty");
    if source.text.trim().is_empty() {
        return Err(empty());
    }
    let spellings = Spellings::default();
    let parse = || {
        syntax.parse(
            source.text,
            Reader {
                shape,
                syntax,
                budget: &Budget::new(source.text),
                spellings: &spellings,
                merges: 0,
            },
        )
    };
    let mut value = parse()?;
    if spellings.rewind() {
        value = parse()?;
    }
    if matches!(value, Value::Null) {
        return Err(empty());
    }
    interpret(&Field { value: &value, origin: None }).map_err(|Mistake { path, cause }| {
        // A key that came from a YAML merge is not at its path; its parent is the next best.
        let mut paths = (0..=path.len()).rev().map(|length| &path[..length]);
        let line =
            paths.find_map(|path| syntax.parse(source.text, Locate(path)).err()?.line_in(""));
        Fault::at(line.unwrap_or(1), cause)
    })
}

#[derive(Clone, Copy, PartialEq)]
enum Syntax {
    Json,
    Yaml,
}

impl Syntax {
    /// YAML's flow style also opens with a brace, so without the name only a parse can tell.
    fn of(source: &Source) -> Self {
        let is_json = source.text.trim_start().starts_with(['{', '['])
            && (source.is_named("json")
                || serde_json::from_str::<serde::de::IgnoredAny>(source.text).is_ok());
        if is_json { Self::Json } else { Self::Yaml }
    }

    fn parse<'de, S: DeserializeSeed<'de>>(
        self,
        text: &'de str,
        seed: S,
    ) -> Result<S::Value, Fault> {
        if self == Self::Yaml {
            return yaml::parse(text, seed);
        }
        let mut parser = serde_json::Deserializer::from_str(text);
        seed.deserialize(&mut parser)
            .and_then(|value| parser.end().map(|()| value))
            .map_err(Fault::from)
    }
}

/// A value that was refused.
pub(super) struct Mistake {
    path: Vec<Segment<String>>,
    cause: String,
}

/// A value, and the way to it from the root.
#[derive(Clone, Copy)]
pub(super) struct Field<'a> {
    value: &'a Value,
    origin: Option<(&'a Field<'a>, Segment<&'a str>)>,
}

impl Field<'_> {
    /// The value under `key`, unless it is absent or null.
    pub fn get(&self, key: &str) -> Option<Field<'_>> {
        let (_, field) = self.entries().find(|&(name, _)| name == key)?;
        (!field.is_null()).then_some(field)
    }

    pub fn entries(&self) -> impl Iterator<Item = (&str, Field<'_>)> {
        let entries = if let Value::Map(entries) = self.value { &entries[..] } else { &[] };
        entries.iter().map(|(key, value)| (&**key, self.child(Segment::Key(key), value)))
    }

    pub fn items(&self) -> impl ExactSizeIterator<Item = Field<'_>> {
        let items = if let Value::List(items) = self.value { &items[..] } else { &[] };
        items.iter().enumerate().map(|(index, value)| self.child(Segment::Item(index), value))
    }

    fn child<'a>(&'a self, segment: Segment<&'a str>, value: &'a Value) -> Field<'a> {
        Field { value, origin: Some((self, segment)) }
    }

    pub fn is_null(&self) -> bool {
        matches!(self.value, Value::Null)
    }

    pub fn text(&self) -> &str {
        if let Value::Text(text) = self.value { text } else { "" }
    }

    /// The single values in it and in the maps within it, under names such as `ospf.cost`.
    pub fn attributes(&self, name: &str, found: &mut Vec<Attribute<'static>>) {
        if let Value::Text(text) = self.value {
            found.push(Attribute::new("", name.to_owned(), text.to_string()));
        }
        for (key, inner) in self.entries().filter(|_| name.len() < 100) {
            inner.attributes(format!("{name}.{key}").trim_start_matches('.'), found);
        }
    }

    /// Places here the refusal of something that was taken from here.
    pub fn check<T>(&self, outcome: Result<T, Fault>) -> Result<T, Mistake> {
        outcome.map_err(|fault| self.mistake(fault.cause))
    }

    /// Converts the text under `key`, if there is any.
    pub fn parse<T>(
        &self,
        key: &str,
        convert: impl FnOnce(&str) -> Result<T, Invalid>,
    ) -> Result<Option<T>, Mistake> {
        let Some(field) = self.get(key) else { return Ok(None) };
        convert(field.text())
            .map(Some)
            .map_err(|invalid| field.mistake(format!("{key}: {invalid}")))
    }

    pub fn mistake(&self, cause: impl Into<String>) -> Mistake {
        let origins = std::iter::successors(self.origin, |(parent, _)| parent.origin);
        let mut path: Vec<_> = origins.map(|(_, segment)| segment.owned()).collect();
        path.reverse();
        Mistake { path, cause: cause.into() }
    }

    /// Places a refusal at the attribute of this value that it is about.
    pub fn refuse(&self, invalid: Invalid) -> Mistake {
        let mut mistake = self.mistake(invalid.cause);
        mistake.path.extend(invalid.attribute.map(|key| Segment::Key(key.to_owned())));
        mistake.path.extend(invalid.item.map(Segment::Item));
        mistake
    }
}
