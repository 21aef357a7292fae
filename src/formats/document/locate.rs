//! Makes a parser fail at a given path, so that its error tells the line.

use std::fmt;

use serde::de::{self, DeserializeSeed, Deserializer, IgnoredAny, MapAccess, SeqAccess, Visitor};

#[derive(Clone, Copy)]
pub(super) enum Segment<Text> {
    Key(Text),
    Item(usize),
}

impl Segment<&str> {
    pub fn owned(self) -> Segment<String> {
        match self {
            Self::Key(key) => Segment::Key(key.to_owned()),
            Self::Item(index) => Segment::Item(index),
        }
    }
}

/// Succeeds only if the path leads nowhere. Scalars fail through the visitor's defaults.
pub(super) struct Locate<'a>(pub &'a [Segment<String>]);

impl<'de> DeserializeSeed<'de> for Locate<'_> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, parser: D) -> Result<(), D::Error> {
        parser.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for Locate<'_> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("to stop here")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<(), A::Error> {
        let [Segment::Item(index), rest @ ..] = self.0 else { return Err(found()) };
        for _ in 0..*index {
            items.next_element::<IgnoredAny>()?;
        }
        items.next_element_seed(Locate(rest))?;
        IgnoredAny.visit_seq(items).map(drop)
    }

    fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> Result<(), A::Error> {
        let [Segment::Key(wanted), rest @ ..] = self.0 else { return Err(found()) };
        while let Some(matches) =
            entries.next_key_seed(LocateKey { wanted, last: rest.is_empty() })?
        {
            if matches {
                entries.next_value_seed(Locate(rest))?;
            } else {
                entries.next_value::<IgnoredAny>()?;
            }
        }
        Ok(())
    }
}

/// A path that ends in a key stops at the key, as its value may start on a later line.
struct LocateKey<'a> {
    wanted: &'a str,
    last: bool,
}

impl<'de> DeserializeSeed<'de> for LocateKey<'_> {
    type Value = bool;

    fn deserialize<D: Deserializer<'de>>(self, parser: D) -> Result<bool, D::Error> {
        parser.deserialize_str(self)
    }
}

impl Visitor<'_> for LocateKey<'_> {
    type Value = bool;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a key")
    }

    fn visit_str<E: de::Error>(self, key: &str) -> Result<bool, E> {
        let matches = key.eq_ignore_ascii_case(self.wanted);
        if self.last && matches { Err(found()) } else { Ok(matches) }
    }
}

fn found<E: de::Error>() -> E {
    E::custom("found")
}
