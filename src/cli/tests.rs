use clap::{Command, CommandFactory, Parser};

use super::{Cli, Invocation, help, idle};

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
    let text = help::grouped(root.clone()).render_help().to_string();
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

#[test]
fn an_option_that_has_no_effect_says_so_and_one_that_has_is_silent() {
    let root = Cli::command();
    let warnings = |line: &str| {
        let words = ["shimmer"].into_iter().chain(line.split(' ')).map(Into::into).collect();
        let invocation = Invocation::parse(&root, words).unwrap();
        idle::warnings(&invocation, &invocation)
    };
    for (command, option, cure) in [
        ("plan x", "--max-stretch 3", "--routing joint"),
        ("plan x", "--alpha 1", "--routing lioa"),
        ("plan x", "--coverage 0.9", "--routing frga"),
        ("plan x --method merge", "--seed 1", "--routing balanced"),
        ("compare x --method none", "--seed 1", "--method best"),
        ("apply x", "--hello 10ms", "--fast-reroute"),
        ("aols x", "--slots 100", "--load 0.5"),
        ("groom x", "--time-limit 5s", "--method exact"),
        ("report x", "--conversion", "--lighttours"),
        ("simulate x", "--fibres 2", "--wavelengths 4"),
        ("simulate x -w 4", "--retries 2", "--policy suggested"),
    ] {
        let flag = option.split(' ').next().unwrap();
        let idle = warnings(&format!("{command} {option}"));
        assert!(
            matches!(&idle[..], [it] if it.starts_with(&format!("{flag} has no effect"))),
            "{idle:?}"
        );
        assert_eq!(warnings(&format!("{command} {option} {cure}")), [""; 0], "{command} {option}");
    }
    for line in [
        "clear x --php",
        "verify x --shape",
        "lab run x --plan p --mesh",
        "plan x --recovery fsfr",
        "rwa x --link-capacity 1",
        "weights x --protection 1:1",
    ] {
        assert_eq!(warnings(line).len(), 1, "{line}");
    }
}

#[test]
fn the_help_of_each_option_is_a_sentence_that_starts_with_its_verb() {
    const VERBS: &str = "Add Allow Also Change Choose Compare Consider Count Do Drop End Export Fail Follow Give \
        Go Keep Lay Leave Let List Log Make Move Name Offer Pin Plan Pop Pre-install Print Probe Put Read \
        Remove Replace Reserve Resize Return Run Search Seed Send Serve Set Settle Show Start Steer Stop Store Take \
        Talk Try Use Write";
    for (words, command) in commands(&Cli::command(), "shimmer") {
        for option in command.get_arguments() {
            let help = option.get_help().unwrap().to_string();
            let first = help.split(' ').next();
            assert!(VERBS.split(' ').any(|verb| Some(verb) == first), "{words}: {help}");
        }
    }
}
