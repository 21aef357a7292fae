//! An operator's commands: `status`, `events`, `reload`, `drain`, `undrain` and `optimise`.

use std::io::{self, Write};
use std::time::Duration;

use clap::Args;

use super::Session;
use crate::cli::failure::{Failure, Outcome, SUCCESS};
use crate::cli::output::Versioned;
use crate::controller::api::Effects;
use crate::controller::client;
use crate::report::{controller as show, counted, share};

const FOLLOW_INTERVAL: Duration = Duration::from_millis(250);

/// Show a running controller at a glance: routers, links, demands, and what is wrong
#[derive(Args)]
#[command(after_help = "Example:\n  shimmer status")]
pub(in crate::cli) struct StatusCommand {
    #[command(flatten)]
    session: Session,
}

impl StatusCommand {
    pub fn run(self) -> Outcome {
        let overview = self.session.client()?.overview()?;
        self.session.output.emit(|| &overview, |out| show::write_overview(out, &overview))?;
        Ok(SUCCESS)
    }
}

/// Show what went down, moved or was refused under a running controller, when and why
#[derive(Args)]
#[command(after_help = "Example:\n  shimmer events --follow")]
pub(in crate::cli) struct EventsCommand {
    /// Go on showing events as they happen, also across restarts; with --json, one on each line
    #[arg(short, long, conflicts_with = "output")]
    follow: bool,
    #[command(flatten)]
    session: Session,
}

impl EventsCommand {
    pub fn run(self) -> Outcome {
        let client = self.session.client()?;
        let mut list = client.events(0)?;
        if !self.follow {
            if list.truncated {
                tracing::info!("older events are only in the controller's log");
            }
            self.session.output.emit(
                || &list,
                |out| list.events.iter().try_for_each(|it| show::write_event(out, it)),
            )?;
            return Ok(SUCCESS);
        }
        let (mut last, mut is_answering, mut out) = (0, true, io::stdout().lock());
        loop {
            for event in std::mem::take(&mut list.events) {
                last = event.id;
                let written = match self.session.output.is_json() {
                    true => writeln!(out, "{}", serde_json::json!(Versioned::new(&event))),
                    false => show::write_event(&mut out, &event),
                };
                if written.and_then(|()| out.flush()).is_err() {
                    // Its reader has seen enough.
                    return Ok(SUCCESS);
                }
            }
            std::thread::sleep(FOLLOW_INTERVAL);
            match client.events(last) {
                Err(client::Error::Unreachable { .. }) if std::mem::take(&mut is_answering) => {
                    tracing::warn!("the controller has stopped; waiting for it to start again");
                }
                Err(client::Error::Unreachable { .. }) => {}
                news => (list, is_answering) = (news?, true),
            }
            if std::mem::take(&mut list.truncated) {
                tracing::warn!("some events came too fast to be shown");
            }
        }
    }
}

/// Have a running controller read its file again, and show what that changes
#[derive(Args)]
#[command(after_help = "Example:\n  shimmer reload --dry-run")]
pub(in crate::cli) struct ReloadCommand {
    /// Show what would change, and change nothing
    #[arg(long)]
    dry_run: bool,
    #[command(flatten)]
    session: Session,
}

impl ReloadCommand {
    pub fn run(self) -> Outcome {
        match self.session.client()?.reload(self.dry_run) {
            Err(client::Error::Rejected(cause)) => Err(Failure::input(format!(
                "the file is rejected, and the running plan stays: {cause}"
            ))),
            effects => self.session.show_effects(&effects?),
        }
    }
}

#[derive(Args)]
pub(in crate::cli) struct DrainCommand {
    /// Name a node, a link such as milan-rome, or a risk group
    what: String,
    /// Show who would move and who could not, and change nothing
    #[arg(long)]
    dry_run: bool,
    #[command(flatten)]
    session: Session,
}

impl DrainCommand {
    pub fn run(self, is_drained: bool) -> Outcome {
        let effects = self.session.client()?.drain(self.what, is_drained, self.dry_run)?;
        self.session.show_effects(&effects)
    }
}

impl Session {
    fn show_effects(&self, effects: &Effects) -> Outcome {
        if !effects.blocked.is_empty() {
            let (count, verb) = (
                counted(effects.blocked.len(), "demand"),
                if effects.dry_run { "would not" } else { "did not" },
            );
            tracing::warn!("{count} {verb} find a route that fits");
        }
        if !effects.finished {
            tracing::warn!(
                "the change is in force, but some router has yet to follow; see `shimmer status`"
            );
        }
        self.output.emit(|| effects, |out| show::write_effects(out, effects))?;
        Ok(SUCCESS)
    }
}

/// Have a running controller move every LSP to its best route and labels, without losing a packet
#[derive(Args)]
#[command(after_help = "Example:\n  shimmer optimise")]
pub(in crate::cli) struct OptimiseCommand {
    #[command(flatten)]
    session: Session,
}

impl OptimiseCommand {
    pub fn run(self) -> Outcome {
        let result = self.session.client()?.optimise()?;
        let peaks = result.peak_before.zip(result.peak).filter(|(before, now)| before != now);
        let peaks = peaks.map_or(String::new(), |(before, now)| {
            format!("; a peak load of {} before, {} now", share(before), share(now))
        });
        let ending = if result.finished { "" } else { "; it is still at work" };
        self.session.output.emit(
            || &result,
            |out| {
                writeln!(
                    out,
                    "{} before, {} now{peaks}{ending}",
                    counted(result.labels_before, "label"),
                    result.labels
                )
            },
        )?;
        Ok(SUCCESS)
    }
}
