use clap::{Command, CommandFactory, Parser};

use super::{Cli, help};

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

#[test]
fn the_help_lists_each_command_once_under_its_task() {
    let root = Cli::command();
    let visible = root.get_subcommands().filter(|command| !command.is_hide_set());
    let mut names: Vec<&str> = visible.map(Command::get_name).collect();
    let text = help::grouped().render_help().to_string();
    let (lists, _) = text.split_once("Options:").unwrap();
    let entries = lists.lines().filter_map(|line| line.strip_prefix("  ")?.split(' ').next());
    let mut listed: Vec<&str> = entries.filter(|name| !name.is_empty()).collect();
    names.sort_unstable();
    listed.sort_unstable();
    assert_eq!(listed, names);
    assert!(
        help::TASKS.iter().all(|(task, _)| lists.contains(&format!("\n\n{task}:\n"))),
        "{text}"
    );
}

#[test]
fn no_operand_is_filed_under_a_heading_of_options() {
    for (words, command) in commands(&Cli::command(), "shimmer") {
        for operand in command.get_positionals() {
            assert_eq!(operand.get_help_heading(), None, "{words} {}", operand.get_id());
        }
    }
}

#[test]
fn a_command_that_undoes_another_takes_its_options_and_does_not_show_them() {
    let all = commands(&Cli::command(), "shimmer");
    for words in ["shimmer clear", "shimmer lab down"] {
        let (_, command) = all.iter().find(|(own, _)| own == words).unwrap();
        let help = command.clone().render_long_help().to_string();
        assert!(help.contains("--format") && help.contains("--json"), "{help}");
        for option in ["--mesh", "--php", "--method=merge", "--routing=lioa", "--hello=off"] {
            assert!(!help.contains(option.split('=').next().unwrap()), "{words} shows {option}");
            Cli::try_parse_from(words.split(' ').chain(["europe", option])).unwrap();
        }
    }
}
