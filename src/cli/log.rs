//! Logs, on standard error.

use std::fmt;

use clap::{Args, ValueEnum};
use tracing::level_filters::LevelFilter;
use tracing::{Event, Level, Subscriber};
use tracing_subscriber::Layer;
use tracing_subscriber::filter::{Targets, filter_fn};
use tracing_subscriber::fmt::format::Writer;
use tracing_subscriber::fmt::{FmtContext, FormatEvent, FormatFields};
use tracing_subscriber::layer::SubscriberExt;
use tracing_subscriber::registry::LookupSpan;
use tracing_subscriber::util::SubscriberInitExt;

use super::progress;

#[derive(Args)]
#[command(next_help_heading = "Logging")]
pub(super) struct Log {
    /// Log every step
    #[arg(short, long, global = true, conflicts_with = "quiet")]
    verbose: bool,
    /// Log nothing but errors
    #[arg(short, long, global = true)]
    quiet: bool,
    /// Write log lines in this form
    #[arg(long, global = true, value_enum, default_value_t, value_name = "FORMAT")]
    log_format: Format,
}

#[derive(Clone, Copy, Default, ValueEnum)]
enum Format {
    #[default]
    Text,
    Json,
}

impl Log {
    /// A daemon's lines carry the time.
    pub fn start(&self, is_daemon: bool) {
        let level = match (self.verbose, self.quiet) {
            (true, _) => LevelFilter::DEBUG,
            (_, true) => LevelFilter::ERROR,
            _ => LevelFilter::INFO,
        };
        let lines = tracing_subscriber::fmt::layer()
            .with_ansi(false)
            .log_internal_errors(false)
            .with_writer(std::io::stderr)
            .with_target(false);
        let lines = match self.log_format {
            Format::Json => lines.json().flatten_event(true).boxed(),
            Format::Text if is_daemon => lines.boxed(),
            Format::Text => lines.event_format(Terse).boxed(),
        };
        let targets = Targets::new().with_target(env!("CARGO_CRATE_NAME"), level);
        tracing_subscriber::registry()
            .with(targets.with_target(progress::TARGET, LevelFilter::TRACE))
            .with(progress::Follower)
            .with(lines.with_filter(filter_fn(|event| event.target() != progress::TARGET)))
            .init();
    }
}

/// `warning: message`, as a compiler would write it.
struct Terse;

impl<S, N> FormatEvent<S, N> for Terse
where
    S: Subscriber + for<'a> LookupSpan<'a>,
    N: for<'a> FormatFields<'a> + 'static,
{
    fn format_event(
        &self,
        context: &FmtContext<S, N>,
        mut out: Writer,
        event: &Event,
    ) -> fmt::Result {
        out.write_str(match *event.metadata().level() {
            Level::ERROR => "error: ",
            Level::WARN => "warning: ",
            Level::INFO => "note: ",
            _ => "debug: ",
        })?;
        context.format_fields(out.by_ref(), event)?;
        writeln!(out)
    }
}
