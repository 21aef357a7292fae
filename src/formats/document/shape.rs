//! Parses a document against its expected shape.
//!
//! Knowing the shape is what keeps names text: asked for a string, the YAML parser hands over
//! `no`, `010` and `1e3` as they were typed. It also bounds nesting by the shape's own depth.

use std::borrow::Cow;
use std::cell::{Cell, RefCell};
use std::fmt;

use rustc_hash::FxHashSet;
use serde::de::{self, DeserializeSeed, Deserializer, MapAccess, SeqAccess, Visitor};

use super::Syntax;
use crate::formats::text::composed;
use crate::network::suggestion;

pub(in crate::formats) enum Shape {
    Name,
    /// A number, flag or other single value, which may be null.
    Scalar,
    List(&'static Shape),
    /// A list of names, or one that stands for a list of itself.
    OneOrList,
    /// A map with these keys and no others.
    Record(&'static [(&'static str, Shape)]),
    /// A map of another program's, of which only these keys matter.
    Open(&'static [(&'static str, Shape)]),
    /// The same, where the other keys are kept too, with values of any shape.
    Wide(&'static [(&'static str, Shape)]),
    /// Whatever is there. YAML has turned `1e3` into a number by then.
    Any,
    /// Text, which may be empty, or else a map of that shape.
    TextOr(&'static Shape),
    /// A list of names, or a map from each name to its attributes.
    Named(&'static Shape),
}

pub(super) enum Value {
    Null,
    Text(Box<str>),
    List(Vec<Value>),
    Map(Vec<(Cow<'static, str>, Value)>),
}

/// YAML's key for copying in the entries of another map.
const MERGE: &str = "<<";

/// The most merges within merges. An anchor can even merge itself.
const DEEPEST_MERGE: usize = 16;
const MOST_VALUES: usize = 16_000_000;

/// What a document may still grow to. YAML's aliases repeat a value at almost no cost in text.
pub(super) struct Budget {
    values: Cell<usize>,
    bytes: Cell<usize>,
}

impl Budget {
    pub fn new(text: &str) -> Self {
        Self {
            values: Cell::new(MOST_VALUES.min(1_000_000 + 4 * text.len())),
            bytes: Cell::new((16 << 20) + 4 * text.len()),
        }
    }

    fn spend<E: de::Error>(account: &Cell<usize>, amount: usize) -> Result<(), E> {
        let over = || {
            E::custom(
                "the document is over the limit on its number of values, or its aliases expand too far",
            )
        };
        account.set(account.get().checked_sub(amount).ok_or_else(over)?);
        Ok(())
    }
}

/// Where a name or a list may stand, YAML must be asked for whatever is there, and then turns a
/// name such as `1e3` into a number. Those places are noted, to ask for text in a second reading.
#[derive(Default)]
pub(super) struct Spellings {
    met: Cell<usize>,
    lost: RefCell<FxHashSet<usize>>,
}

impl Spellings {
    /// Whether a second reading is called for, for which it then readies itself.
    pub fn rewind(&self) -> bool {
        self.met.set(0);
        !self.lost.borrow().is_empty()
    }

    /// Moves on to the next such place, and tells whether its spelling was lost.
    fn advance(&self) -> bool {
        self.met.set(self.met.get() + 1);
        self.lost.borrow().contains(&self.met.get())
    }

    fn lose(&self) {
        self.lost.borrow_mut().insert(self.met.get());
    }
}

#[derive(Clone, Copy)]
pub(super) struct Reader<'a> {
    pub shape: &'static Shape,
    pub syntax: Syntax,
    pub budget: &'a Budget,
    pub spellings: &'a Spellings,
    pub merges: usize,
}

impl Reader<'_> {
    fn of(self, shape: &'static Shape) -> Self {
        Self { shape, ..self }
    }

    fn text<E: de::Error>(
        self,
        text: impl Into<Box<str>>,
        found: de::Unexpected,
    ) -> Result<Value, E> {
        match (self.shape, found) {
            (Shape::OneOrList, _)
                if self.syntax == Syntax::Yaml && !matches!(found, de::Unexpected::Str(_)) =>
            {
                self.spellings.lose();
                Ok(Value::Null)
            }
            // JSON has already turned these into values, so their spelling is lost.
            (
                Shape::Name | Shape::OneOrList,
                de::Unexpected::Float(_) | de::Unexpected::Bool(_),
            ) => Err(E::invalid_type(found, &"a name in quotes")),
            (Shape::Name | Shape::Scalar | Shape::TextOr(_) | Shape::Any, _) => {
                Ok(Value::Text(text.into()))
            }
            (Shape::OneOrList, _) => Ok(Value::List(vec![Value::Text(text.into())])),
            _ => Err(E::invalid_type(found, &self)),
        }
    }

    fn record<'de, A: MapAccess<'de>>(
        self,
        fields: &'static [(&'static str, Shape)],
        mut map: A,
    ) -> Result<Value, A::Error> {
        let mut entries: Vec<(Cow<str>, Value)> = Vec::new();
        let mut merged = Vec::new();
        while let Some(field) = map.next_key_seed(Key(|key: &str| {
            match fields.iter().find(|(name, _)| name.eq_ignore_ascii_case(key)) {
                Some((name, _)) if entries.iter().any(|(seen, _)| seen == name) => {
                    Err(format!("the key {key:?} is repeated"))
                }
                None if key != MERGE && matches!(self.shape, Shape::Wide(_) | Shape::Any) => {
                    Ok(Known::Other(key.to_owned()))
                }
                None if key != MERGE && matches!(self.shape, Shape::Open(_)) => Ok(Known::Ignored),
                None if key != MERGE => Err(unknown_key(key, fields)),
                None if self.merges == DEEPEST_MERGE => {
                    Err(format!("merges are nested over the limit of {DEEPEST_MERGE}"))
                }
                None => Ok(Known::Merge),
                Some((name, shape)) => Ok(Known::Field(name, shape)),
            }
        }))? {
            match field {
                Known::Field(name, shape) => {
                    entries.push((Cow::Borrowed(name), map.next_value_seed(self.of(shape))?))
                }
                Known::Other(name) => {
                    Budget::spend(&self.budget.bytes, name.len())?;
                    entries.push((Cow::Owned(name), map.next_value_seed(self.of(&Shape::Any))?))
                }
                Known::Ignored => _ = map.next_value::<de::IgnoredAny>()?,
                Known::Merge => {
                    if let Value::Map(defaults) =
                        map.next_value_seed(Self { merges: self.merges + 1, ..self })?
                    {
                        merged = defaults;
                    }
                }
            }
        }
        if !merged.is_empty() {
            let own: FxHashSet<&str> = entries.iter().map(|(key, _)| &**key).collect();
            merged.retain(|(key, _)| !own.contains(&**key));
        }
        entries.append(&mut merged);
        Ok(Value::Map(entries))
    }

    fn named<'de, A: MapAccess<'de>>(self, mut map: A) -> Result<Value, A::Error> {
        let mut entries = Vec::new();
        let mut seen = FxHashSet::default();
        while let Some(name) = map.next_key_seed(Key(|name: &str| {
            let is_new = seen.insert(name.to_owned());
            is_new.then(|| name.to_owned()).ok_or_else(|| format!("the name {name:?} is repeated"))
        }))? {
            entries.push((Cow::Owned(name), map.next_value_seed(self)?));
        }
        Ok(Value::Map(entries))
    }
}

/// What a record's key turned out to be.
enum Known {
    Field(&'static str, &'static Shape),
    Other(String),
    Merge,
    Ignored,
}

fn unknown_key(key: &str, fields: &[(&str, Shape)]) -> String {
    let names = fields.iter().map(|&(name, _)| name);
    let hint = suggestion(key, names.clone())
        .unwrap_or_else(|| format!("; the keys here are {}", names.collect::<Vec<_>>().join(", ")));
    format!("unknown key {key:?}{hint}")
}

impl<'de> DeserializeSeed<'de> for Reader<'_> {
    type Value = Value;

    fn deserialize<D: Deserializer<'de>>(self, parser: D) -> Result<Value, D::Error> {
        Budget::spend(&self.budget.values, 1)?;
        match (self.shape, self.syntax) {
            (Shape::Name | Shape::Scalar, Syntax::Yaml) => parser.deserialize_str(self),
            (Shape::OneOrList, Syntax::Yaml) if self.spellings.advance() => {
                parser.deserialize_str(self)
            }
            _ => parser.deserialize_any(self),
        }
    }
}

impl<'de> Visitor<'de> for Reader<'_> {
    type Value = Value;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self.shape {
            Shape::Name => f.write_str("a name"),
            Shape::Scalar => f.write_str("a single value"),
            Shape::List(_) => f.write_str("a list"),
            Shape::OneOrList => f.write_str("a name or a list of names"),
            Shape::Named(_) => f.write_str("a list of names, or a map from name to attributes"),
            Shape::TextOr(_) => f.write_str("text or a map"),
            Shape::Any => f.write_str("any value"),
            Shape::Record(fields) | Shape::Open(fields) | Shape::Wide(fields) => {
                let names: Vec<&str> = fields.iter().map(|&(name, _)| name).collect();
                write!(f, "a map with keys among {}", names.join(", "))
            }
        }
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<Value, E> {
        Budget::spend(&self.budget.bytes, text.len())?;
        if matches!((self.shape, text), (Shape::Scalar, "" | "~" | "null") | (Shape::OneOrList, ""))
        {
            return Ok(Value::Null);
        }
        self.text(composed(text), de::Unexpected::Str(text))
    }

    fn visit_u64<E: de::Error>(self, number: u64) -> Result<Value, E> {
        self.text(number.to_string(), de::Unexpected::Unsigned(number))
    }

    fn visit_i64<E: de::Error>(self, number: i64) -> Result<Value, E> {
        self.text(number.to_string(), de::Unexpected::Signed(number))
    }

    fn visit_f64<E: de::Error>(self, number: f64) -> Result<Value, E> {
        self.text(number.to_string(), de::Unexpected::Float(number))
    }

    fn visit_bool<E: de::Error>(self, flag: bool) -> Result<Value, E> {
        self.text(flag.to_string(), de::Unexpected::Bool(flag))
    }

    fn visit_u128<E: de::Error>(self, number: u128) -> Result<Value, E> {
        self.text(number.to_string(), de::Unexpected::Other("a number"))
    }

    fn visit_unit<E: de::Error>(self) -> Result<Value, E> {
        if matches!((self.shape, self.syntax), (Shape::OneOrList, Syntax::Yaml)) {
            self.spellings.lose();
        }
        Ok(Value::Null)
    }

    fn visit_none<E: de::Error>(self) -> Result<Value, E> {
        Ok(Value::Null)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<Value, A::Error> {
        let item = match self.shape {
            Shape::List(item) => item,
            Shape::Any => self.shape,
            Shape::Named(_) | Shape::OneOrList => &Shape::Name,
            _ => return Err(de::Error::invalid_type(de::Unexpected::Other("list"), &self)),
        };
        let items = std::iter::from_fn(|| list.next_element_seed(self.of(item)).transpose());
        items.collect::<Result<_, _>>().map(Value::List)
    }

    fn visit_map<A: MapAccess<'de>>(self, map: A) -> Result<Value, A::Error> {
        match self.shape {
            Shape::Record(fields) | Shape::Open(fields) | Shape::Wide(fields) => {
                self.record(fields, map)
            }
            Shape::Any => self.record(&[], map),
            Shape::TextOr(shape) => self.of(shape).visit_map(map),
            Shape::Named(attributes) => self.of(attributes).named(map),
            _ => Err(de::Error::invalid_type(de::Unexpected::Map, &self)),
        }
    }
}

/// Judges a key while the parser still stands on it, so that a refusal gets the key's own line.
struct Key<F>(F);

impl<'de, T, F: FnOnce(&str) -> Result<T, String>> DeserializeSeed<'de> for Key<F> {
    type Value = T;

    fn deserialize<D: Deserializer<'de>>(self, parser: D) -> Result<T, D::Error> {
        parser.deserialize_str(self)
    }
}

impl<T, F: FnOnce(&str) -> Result<T, String>> Visitor<'_> for Key<F> {
    type Value = T;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a key")
    }

    fn visit_str<E: de::Error>(self, key: &str) -> Result<T, E> {
        self.0(&composed(key)).map_err(E::custom)
    }
}
