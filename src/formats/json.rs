//! JSON of other programs, walked as slices of its text.

use std::borrow::Cow;
use std::fmt;

use serde::de::{DeserializeSeed, Deserializer, IgnoredAny, MapAccess, SeqAccess, Visitor};
use serde_json::value::RawValue;

use super::Fault;

/// A slice of the file that is one valid JSON value. Staying a slice, it knows its own line.
#[derive(Clone, Copy)]
pub(super) struct Json<'a>(pub &'a str);

impl<'a> Json<'a> {
    pub fn parse(text: &'a str) -> Result<Self, Fault> {
        Ok(Self(serde_json::from_str::<&RawValue>(text)?.get()))
    }

    /// The value at the end of those keys, if they lead to one that is not null.
    pub fn get(self, keys: &[&str]) -> Option<Self> {
        let inner = |object: Self, wanted: &&str| {
            let mut found = None;
            let walked = object.entries(|key, value| {
                found = found.or(key.eq_ignore_ascii_case(wanted).then_some(value));
                Ok(())
            });
            walked.ok().and(found)
        };
        keys.iter().try_fold(self, inner).filter(|value| value.0 != "null")
    }

    pub fn require(self, key: &str) -> Result<Self, Fault> {
        self.get(&[key]).ok_or_else(|| Fault::near(self.0, format!("this needs `{key}`")))
    }

    /// A string's contents, nothing for null, and anything else as written. An id may be a tuple.
    pub fn text(self) -> Cow<'a, str> {
        match self.0.as_bytes() {
            b"null" => "".into(),
            [b'"', ..] => serde_json::from_str::<String>(self.0).map_or(self.0.into(), Cow::Owned),
            [b'[', ..] => self.0.split_whitespace().collect::<String>().into(),
            _ => self.0.into(),
        }
    }

    /// To Python, `1.0` and `1` are the same node.
    pub fn id(self) -> Cow<'a, str> {
        self.0.strip_suffix(".0").map_or_else(|| self.text(), Cow::Borrowed)
    }

    pub fn items(self, mut visit: impl FnMut(Self) -> Result<(), Fault>) -> Result<(), Fault> {
        self.walk('[', "a list", &mut |_, item| visit(item))
    }

    pub fn entries(
        self,
        mut visit: impl FnMut(&str, Self) -> Result<(), Fault>,
    ) -> Result<(), Fault> {
        self.walk('{', "an object", &mut visit)
    }

    fn walk(self, opening: char, kind: &str, visit: Visit<'a, '_>) -> Result<(), Fault> {
        if !self.0.starts_with(opening) {
            return Err(Fault::near(self.0, format!("expected {kind}")));
        }
        let walked = Walker(visit).deserialize(&mut serde_json::Deserializer::from_str(self.0));
        walked.map_err(|error| Fault::near(self.0, Fault::from(error).cause))?
    }
}

type Visit<'a, 'v> = &'v mut dyn FnMut(&str, Json<'a>) -> Result<(), Fault>;

/// Hands over the parts of a list or object one by one, so that none are held in memory.
struct Walker<'a, 'v>(Visit<'a, 'v>);

impl<'a> DeserializeSeed<'a> for Walker<'a, '_> {
    type Value = Result<(), Fault>;

    fn deserialize<D: Deserializer<'a>>(self, parser: D) -> Result<Self::Value, D::Error> {
        parser.deserialize_any(self)
    }
}

impl<'a> Visitor<'a> for Walker<'a, '_> {
    type Value = Result<(), Fault>;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a list or an object")
    }

    fn visit_seq<A: SeqAccess<'a>>(self, mut items: A) -> Result<Self::Value, A::Error> {
        while let Some(item) = items.next_element::<&RawValue>()? {
            if let Err(fault) = self.0("", Json(item.get())) {
                return IgnoredAny.visit_seq(items).map(|_| Err(fault));
            }
        }
        Ok(Ok(()))
    }

    fn visit_map<A: MapAccess<'a>>(self, mut entries: A) -> Result<Self::Value, A::Error> {
        while let Some((key, value)) = entries.next_entry::<String, &RawValue>()? {
            if let Err(fault) = self.0(key.trim(), Json(value.get())) {
                return IgnoredAny.visit_map(entries).map(|_| Err(fault));
            }
        }
        Ok(Ok(()))
    }
}

/// Python writes `Infinity` and `NaN`, which JSON does not have. This puts them in quotes, if that
/// makes JSON of `text`.
pub(super) fn with_quoted_constants(text: &str) -> Option<String> {
    const CONSTANTS: [&str; 3] = ["-Infinity", "Infinity", "NaN"];
    if !text.trim_start().starts_with('{') || !CONSTANTS.iter().any(|it| text.contains(it)) {
        return None;
    }
    let (mut quoted, mut copied, mut is_in_string) = (String::new(), 0, false);
    let mut bytes = text.bytes().enumerate();
    while let Some((at, byte)) = bytes.next() {
        match byte {
            b'\\' => _ = bytes.next(),
            b'"' => is_in_string = !is_in_string,
            b'-' | b'I' | b'N' if !is_in_string && at >= copied => {
                if let Some(constant) = CONSTANTS.iter().find(|it| text[at..].starts_with(*it)) {
                    quoted.extend([&text[copied..at], "\"", constant, "\""]);
                    copied = at + constant.len();
                }
            }
            _ => {}
        }
    }
    quoted.push_str(&text[copied..]);
    (copied > 0 && serde_json::from_str::<IgnoredAny>(&quoted).is_ok()).then_some(quoted)
}
