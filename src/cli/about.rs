//! The commands that hand out what is built into the program: examples, the schema, completions
//! and manual pages.

use std::path::PathBuf;

use clap::{Args, CommandFactory};
use clap_complete::Shell;

use super::Cli;
use super::failure::{Failure, Outcome, SUCCESS};
use super::output::{Output, deliver, make_directory, write_file};
use crate::formats::{self, SCHEMA, examples, network_writer};
use crate::network::suggestion;
use crate::report;

/// List the built-in networks, or print one; any command takes their names in place of a file
#[derive(Args)]
#[command(
    after_help = "Examples:\n  shimmer examples\n  shimmer examples europe -o mine.yaml\n  shimmer lab run nsfnet --mesh"
)]
pub(super) struct ExamplesCommand {
    /// Print the example of this name
    name: Option<String>,
    #[command(flatten)]
    output: Output,
}

impl ExamplesCommand {
    pub fn run(self) -> Outcome {
        let Some(name) = &self.name else {
            let list = report::examples::List::new();
            self.output.emit(|| &list, |out| list.write(out))?;
            return Ok(SUCCESS);
        };
        let text = examples::text(name).ok_or_else(|| {
            let hint = suggestion(name, examples::ALL.iter().map(|(name, _)| *name));
            let hint = hint.as_deref().unwrap_or("; `shimmer examples` lists them");
            Failure::input(format!("there is no example named {name:?}{hint}"))
        })?;
        let network = formats::example(name);
        self.output.emit_document(
            || network.as_ref().map(network_writer::json),
            |out| out.write_all(text.as_bytes()),
        )?;
        Ok(SUCCESS)
    }
}

/// Print the JSON Schema of the network file, for an editor to check and complete it
#[derive(Args)]
#[command(after_help = "Example:\n  shimmer schema -o network.schema.json")]
pub(super) struct SchemaCommand {
    /// Write the result to this file
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
}

impl SchemaCommand {
    pub fn run(self) -> Outcome {
        deliver(self.output.as_deref(), |out| out.write_all(SCHEMA.as_bytes())).map(|()| SUCCESS)
    }
}

/// Print a shell's completions for Shimmer
#[derive(Args)]
#[command(
    after_help = "Example:\n  shimmer completions bash -o ~/.local/share/bash-completion/completions/shimmer"
)]
pub(super) struct CompletionsCommand {
    /// Write completions for this shell
    shell: Shell,
    /// Write the result to this file
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
}

impl CompletionsCommand {
    pub fn run(self) -> Outcome {
        // The generator panics if it cannot write, so it is not given a pipe.
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut Cli::command(), "shimmer", &mut script);
        deliver(self.output.as_deref(), |out| out.write_all(&script)).map(|()| SUCCESS)
    }
}

/// Print the manual page, or write one for each command
#[derive(Args)]
#[command(after_help = "Example:\n  shimmer man --directory ~/.local/share/man/man1")]
pub(super) struct ManCommand {
    /// Write shimmer.1, shimmer-plan.1 and all the others into this directory
    #[arg(long, value_name = "DIR", conflicts_with = "output")]
    directory: Option<PathBuf>,
    /// Write the result to this file
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
}

impl ManCommand {
    pub fn run(self) -> Outcome {
        let mut root = Cli::command().disable_help_subcommand(true);
        root.build();
        let Some(directory) = &self.directory else {
            return deliver(self.output.as_deref(), |out| page(&root).render(out))
                .map(|()| SUCCESS);
        };
        make_directory(directory)?;
        let mut pending = vec![&root];
        while let Some(command) = pending.pop() {
            let page = page(command);
            write_file(&directory.join(page.get_filename()), |out| page.render(out))?;
            pending.extend(command.get_subcommands().filter(|command| !command.is_hide_set()));
        }
        Ok(SUCCESS)
    }
}

fn page(command: &clap::Command) -> clap_mangen::Man {
    clap_mangen::Man::new(command.clone()).source(concat!("shimmer ", env!("CARGO_PKG_VERSION")))
}
