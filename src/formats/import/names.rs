//! Other programs' labels as names, which are on one line and never repeat.

use std::borrow::Cow;

use rustc_hash::FxHashMap;

use crate::formats::Notes;
use crate::formats::text::composed;

/// A label as a name: trimmed, and on one line.
pub(super) fn tidy<'a>(label: &'a str, notes: &mut Notes) -> Cow<'a, str> {
    if let Cow::Owned(changed) = composed(label)
        && changed != label
    {
        return tidy(&changed, notes).into_owned().into();
    }
    if !label.trim().contains(char::is_control) {
        return label.trim().into();
    }
    notes.add(1, "name{s} with control characters renamed, with spaces in their place");
    label
        .split(char::is_control)
        .map(str::trim)
        .filter(|part| !part.is_empty())
        .collect::<Vec<_>>()
        .join(" ")
        .into()
}

/// Tells repeated names apart, without taking one that something else has.
pub(super) struct Namer<'a> {
    /// Every name that anything has, and how often it has been given out.
    repeats: FxHashMap<&'a str, usize>,
}

impl<'a> Namer<'a> {
    pub fn new(names: impl Iterator<Item = &'a str>) -> Self {
        Self { repeats: names.map(|name| (name, 0)).collect() }
    }

    pub fn unique(&mut self, name: &'a str, note: &str, notes: &mut Notes) -> String {
        let repeat = self.repeats.entry(name).or_default();
        *repeat += 1;
        if *repeat == 1 {
            return name.to_owned();
        }
        notes.add(1, note);
        let mut number = *repeat;
        while self.repeats.contains_key(&*format!("{name}.{number}")) {
            number += 1;
        }
        self.repeats.insert(name, number);
        format!("{name}.{number}")
    }
}
