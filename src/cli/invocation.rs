//! A command line as the user gave it, for the code that looks at all commands alike.

use std::ffi::{OsStr, OsString};

use clap::parser::ValueSource;
use clap::{Arg, ArgMatches, Command};

use crate::lab::record::Arguments;

pub(super) struct Invocation {
    /// As in `lab up`.
    pub name: String,
    pub matches: ArgMatches,
    command: Command,
    own_matches: ArgMatches,
    words: Vec<OsString>,
}

impl Invocation {
    pub fn parse(root: &Command, words: Vec<OsString>) -> Result<Self, clap::Error> {
        let matches = root.clone().try_get_matches_from(&words)?;
        let (mut command, mut own_matches, mut names) = (root, &matches, Vec::new());
        while let Some((name, inner)) = own_matches.subcommand()
            && let Some(found) = command.find_subcommand(name)
        {
            (command, own_matches) = (found, inner);
            names.push(name);
        }
        let (name, command, own_matches) = (names.join(" "), command.clone(), own_matches.clone());
        Ok(Self { name, matches, command, own_matches, words })
    }

    /// The same with more options, which go straight after the command's name.
    pub fn with(&self, root: &Command, more: &Arguments) -> Result<Self, clap::Error> {
        let mut names = self.command.get_all_aliases().chain([self.command.get_name()]);
        let position = names.find_map(|name| self.words.iter().skip(1).position(|it| it == name));
        let (before, after) = self.words.split_at(position.map_or(self.words.len(), |it| it + 2));
        let more = more.values().flatten().map(OsString::from);
        Self::parse(root, before.iter().cloned().chain(more).chain(after.to_vec()).collect())
    }

    pub fn option(&self, id: &str) -> Option<&Arg> {
        self.command.get_arguments().find(|option| option.get_id() == id)
    }

    /// The options that are on the command line.
    pub fn given(&self) -> impl Iterator<Item = &Arg> {
        let is_given = |option: &&Arg| {
            let source = self.own_matches.value_source(option.get_id().as_str());
            option.get_long().is_some() && source == Some(ValueSource::CommandLine)
        };
        self.command.get_arguments().filter(is_given)
    }

    pub fn has(&self, id: &str) -> bool {
        self.given().any(|option| option.get_id() == id)
    }

    /// Those that were given, or else the default.
    pub fn values(&self, id: &str) -> Vec<&OsStr> {
        self.own_matches.try_get_raw(id).ok().flatten().into_iter().flatten().collect()
    }

    pub fn parsed<T: Clone + Send + Sync + 'static>(&self, id: &str) -> Vec<T> {
        self.own_matches.try_get_many(id).ok().flatten().into_iter().flatten().cloned().collect()
    }
}

/// Whether the option says how to route or to label.
pub(super) fn is_planning(option: &Arg) -> bool {
    matches!(option.get_help_heading(), Some("Planning" | "Routing"))
}
