use clap::{Command, CommandFactory, Parser};

use super::Cli;

/// Every command that users see, with the words that lead to it.
fn commands(command: &Command, words: &str) -> Vec<(String, Command)> {
    let visible = command.get_subcommands().filter(|command| !command.is_hide_set());
    let below = visible.flat_map(|inner| commands(inner, &format!("{words} {}", inner.get_name())));
    [(words.to_owned(), command.clone())].into_iter().chain(below).collect()
}

#[test]
fn every_command_has_an_example_that_parses_and_every_argument_has_help() {
    Cli::command().debug_assert();
    for (words, command) in commands(&Cli::command(), "shimmer") {
        let help = command.get_after_help().map(ToString::to_string).unwrap_or_default();
        let examples: Vec<&str> = help
            .lines()
            .filter(|line| line.starts_with("  "))
            .filter_map(|line| line.find("shimmer ").map(|at| &line[at..]))
            .collect();
        assert!(
            examples.iter().any(|example| example.starts_with(&words)),
            "{words} has no example"
        );
        for example in examples {
            Cli::try_parse_from(example.split(' '))
                .unwrap_or_else(|error| panic!("{example}: {error}"));
        }
        assert!(command.get_arguments().all(|argument| argument.get_help().is_some()), "{words}");
    }
}
