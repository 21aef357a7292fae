//! How `--help` is laid out: commands by task, and only the options that matter.

use clap::builder::Styles;
use clap::{Arg, Command};

/// Every command that users see is under one of these.
pub(super) const TASKS: [(&str, &[&str]); 7] = [
    ("Plan", &["plan", "compare", "trace", "whatif", "weights", "report", "export"]),
    ("Program and prove", &["lab", "apply", "verify", "traffic", "clear"]),
    (
        "Run a controller",
        &["serve", "status", "events", "demand", "reload", "drain", "undrain", "optimise"],
    ),
    ("Study", &["aols", "groom", "rwa", "simulate", "experiments"]),
    ("Get a network file", &["examples", "convert", "discover", "generate", "schema"]),
    ("Set up a machine", &["doctor", "vm", "completions", "man"]),
    ("Run on a router", &["agent", "watchdog"]),
];

/// The command line, with its commands listed by task.
pub(super) fn grouped(root: Command) -> Command {
    let lists: String = TASKS.iter().map(|(task, names)| list(&root, task, names)).collect();
    let styles = Styles::default();
    let heading = styles.get_header();
    root.help_template(format!(
        "{{about-with-newline}}\n{{usage-heading}} {{usage}}\n\n{lists}\
         {heading}Options:{heading:#}\n{{options}}{{after-help}}"
    ))
}

/// clap has one heading for all commands, so each task is rendered as a program of its own.
fn list(root: &Command, task: &'static str, names: &[&'static str]) -> String {
    let entries = names.iter().filter_map(|&name| {
        Some(Command::new(name).about(root.find_subcommand(name)?.get_about()?.clone()))
    });
    let mut program = Command::new(task)
        .subcommands(entries)
        .subcommand_help_heading(task)
        .disable_help_flag(true)
        .disable_help_subcommand(true)
        .help_template("{all-args}");
    format!("{}\n", program.render_help().ansi())
}

/// The options that change a network's demands, or its room for them.
pub(super) const DEMAND_OPTIONS: [&str; 8] = [
    "mesh",
    "mesh_bandwidth",
    "demands",
    "series",
    "protection",
    "disjoint",
    "ignore_capacity",
    "link_capacity",
];

/// Hides an option that only shapes a plan. A command that undoes another still accepts it, so
/// that one word of a command line can be changed.
pub(super) fn hide_planning(option: Arg) -> Arg {
    const HEADINGS: [&str; 4] = ["Planning", "Routing", "Liveness", "Bandwidth"];
    let is_planning = option.get_help_heading().is_some_and(|heading| HEADINGS.contains(&heading))
        || DEMAND_OPTIONS.contains(&option.get_id().as_str());
    if is_planning { option.hide(true) } else { option }
}

pub(super) fn hide_bandwidth(option: Arg) -> Arg {
    if option.get_help_heading() == Some("Bandwidth") { option.hide(true) } else { option }
}
