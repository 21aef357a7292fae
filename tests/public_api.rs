//! The commands that a program could want to copy use only the public API.
//!
//! Their source is compiled here a second time, outside the crate, where `crate::` leads only to what
//! `shimmer` exports. A private item in any of them fails the build of this test.

mod common;

use shimmer::*;

#[path = "../src/cli"]
#[allow(
    dead_code,
    unused_imports,
    reason = "the other commands use the rest of the shared modules"
)]
mod cli {
    mod aols;
    mod failure;
    mod help;
    mod input;
    mod optics;
    mod output;
    mod plan;
    mod planning;
    mod progress;
    mod router_options;
    mod routers;
    mod routing;
    mod values;
    mod wavelength;
    mod whatif;

    #[derive(clap::Parser)]
    enum Command {
        Plan(plan::PlanCommand),
        Compare(plan::CompareCommand),
        Whatif(whatif::WhatIfCommand),
        Aols(aols::AolsCommand),
        Groom(wavelength::GroomCommand),
        Rwa(wavelength::RwaCommand),
        Apply(routers::ApplyCommand),
        Verify(routers::VerifyCommand),
        Clear(routers::ClearCommand),
    }

    pub fn run(words: &[&str]) -> u8 {
        let outcome = match clap::Parser::parse_from(["copy"].iter().chain(words)) {
            Command::Plan(command) => command.run(),
            Command::Compare(command) => command.run(),
            Command::Whatif(command) => command.run(),
            Command::Aols(command) => command.run(),
            Command::Groom(command) => command.run(),
            Command::Rwa(command) => command.run(),
            Command::Apply(command) => command.run(|_, _| {}),
            Command::Verify(command) => command.run(),
            Command::Clear(command) => command.run(),
        };
        outcome.unwrap_or_else(failure::Failure::report)
    }
}

#[test]
fn the_commands_built_outside_the_crate_print_what_the_program_prints() {
    let scratch = common::Scratch::new();
    let file = scratch.path("result.txt");
    for command in [
        "plan europe --fast-reroute",
        "whatif europe --fail milan-rome",
        "aols europe --blocks",
        "groom nsfnet --mesh --mesh-bandwidth OC-3 --method s2s",
        "rwa nsfnet --mesh",
    ] {
        let words: Vec<&str> = command.split(' ').collect();
        assert_eq!(cli::run(&[&words[..], &["-o", &file]].concat()), 0, "{command}");
        assert_eq!(std::fs::read_to_string(&file).unwrap(), common::shimmer(&words).exits(0).out);
    }
}
