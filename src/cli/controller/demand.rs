//! `demand`: add, change, remove and list.

use clap::{Args, Subcommand, ValueEnum};
use ipnet::IpNet;
use serde_json::Value;

use super::Session;
use crate::cli::failure::{Failure, Outcome, SUCCESS};
use crate::controller::api::{Amendment, DemandStatus};
use crate::controller::client::{self, Client};
use crate::controller::daemon::Stopped;
use crate::formats::demand_json;
use crate::network::{
    Bandwidth, BandwidthRange, Constraints, DemandSpec, Disjoint, Fallback, Protection,
    parse_availability, parse_prefix,
};
use crate::report::{self, counted};

/// Change or list the demands of a controller
#[derive(Subcommand)]
#[command(
    after_help = "Example:\n  shimmer demand add gold --from amsterdam --to rome --bandwidth 2G"
)]
pub(in crate::cli) enum DemandCommand {
    /// Add a demand, and wait until it is installed
    #[command(
        after_help = "Example:\n  shimmer demand add gold --from amsterdam --to rome --protect",
        mut_arg("from", |end| end.required_unless_present("path")),
        mut_arg("to", |end| end.required_unless_present("path"))
    )]
    Add {
        /// Give the demand this name [default: FROM-TO]
        name: Option<String>,
        #[command(flatten)]
        settings: Box<Settings>,
        /// Store nothing, and exit with 1, unless it fits whole
        #[arg(long)]
        strict: bool,
        #[command(flatten)]
        session: Session,
    },
    /// Change some settings of a demand; it runs as before until they fit
    #[command(after_help = "Example:\n  shimmer demand set gold --bandwidth 5G --unset path")]
    Set {
        /// Change the demand of this name
        name: String,
        #[command(flatten)]
        settings: Box<Settings>,
        /// Put these settings back to their defaults
        #[arg(long, value_name = "SETTING,...", value_delimiter = ',')]
        unset: Vec<Setting>,
        /// Store nothing, and exit with 1, unless the change fits whole
        #[arg(long)]
        strict: bool,
        #[command(flatten)]
        session: Session,
    },
    /// Remove a demand of the file or one that was added, which a stopped controller allows too
    #[command(after_help = "Example:\n  shimmer demand remove gold")]
    Remove {
        /// Remove the demand of this name
        name: String,
        #[command(flatten)]
        session: Session,
    },
    /// List the demands with their states and routes, or those that a stopped controller has stored
    #[command(after_help = "Example:\n  shimmer demand list --json")]
    List {
        #[command(flatten)]
        session: Session,
    },
}

#[derive(Args)]
pub(in crate::cli) struct Settings {
    /// Start it at this router or site
    #[arg(long, value_name = "NODE")]
    from: Option<String>,
    /// End it at this router or site
    #[arg(long, value_name = "NODE")]
    to: Option<String>,
    /// Pin it to these routers
    #[arg(long, value_name = "NODE,...", value_delimiter = ',')]
    path: Option<Vec<String>>,
    /// Reserve this on every link, such as 10M or OC-48
    #[arg(long)]
    bandwidth: Option<Bandwidth>,
    /// Steer these IPv4 or IPv6 prefixes into it, and no others; may be repeated
    #[arg(long = "prefix", value_name = "PREFIX", value_delimiter = ',', value_parser = parse_prefix)]
    prefixes: Vec<IpNet>,
    /// Pre-install a disjoint backup, with its bandwidth reserved
    #[arg(long)]
    protect: bool,
    /// Give it this protection: none, reserved or 1:1
    #[arg(long, value_name = "MODE", conflicts_with = "protect")]
    protection: Option<Protection>,
    /// Give it this priority, of which the highest is restored first; a new demand has 0
    #[arg(long, allow_negative_numbers = true)]
    priority: Option<i32>,
    /// Allow its route at most this many links
    #[arg(long, value_name = "COUNT")]
    max_hops: Option<u32>,
    /// Use only links that have one of these colours
    #[arg(long, value_name = "COLOUR,...", value_delimiter = ',')]
    include: Vec<String>,
    /// Use no link that has any of these
    #[arg(long, value_name = "COLOUR,...", value_delimiter = ',')]
    exclude: Vec<String>,
    /// Use only links that are at least this available
    #[arg(long, value_name = "SHARE", value_parser = parse_availability)]
    min_availability: Option<f64>,
    /// Keep its backup off each link of its primary (the default), or off each node too
    #[arg(long, value_name = "PART")]
    disjoint: Option<Disjoint>,
    /// Make its prefixes unreachable while it has no LSP (none, the default), or let them follow other routes (ip)
    #[arg(long, value_name = "MODE")]
    fallback: Option<Fallback>,
    /// Steer its prefixes even if they take over a subnet of the ingress, or the way back to the controller
    #[arg(long)]
    take_over: bool,
    /// Drop at the ingress what it sends beyond its bandwidth
    #[arg(long)]
    police: bool,
    /// Keep --auto-bandwidth from going below this
    #[arg(long, value_name = "BANDWIDTH")]
    min_bandwidth: Option<Bandwidth>,
    /// Keep --auto-bandwidth from going above this
    #[arg(long, value_name = "BANDWIDTH")]
    max_bandwidth: Option<Bandwidth>,
}

/// Each is named as in a network file.
#[derive(Clone, Copy, ValueEnum)]
#[value(rename_all = "snake_case")]
pub(in crate::cli) enum Setting {
    Path,
    Bandwidth,
    #[value(alias = "prefix")]
    Prefixes,
    #[value(alias = "protection")]
    Protect,
    Priority,
    #[value(alias = "max-hops")]
    MaxHops,
    Include,
    Exclude,
    #[value(alias = "min-availability")]
    MinAvailability,
    Disjoint,
    Fallback,
    #[value(alias = "take-over")]
    TakeOver,
    Police,
    #[value(alias = "min-bandwidth")]
    MinBandwidth,
    #[value(alias = "max-bandwidth")]
    MaxBandwidth,
}

impl Settings {
    fn into_spec(self, name: Option<String>) -> DemandSpec {
        let Self { from, to, path, prefixes, max_hops, include, exclude, min_availability, .. } =
            self;
        DemandSpec {
            name,
            from,
            to,
            also_to: Vec::new(),
            path,
            bandwidth: self.bandwidth.unwrap_or_default(),
            prefixes,
            protect: self
                .protection
                .or(self.protect.then_some(Protection::Reserved))
                .unwrap_or_default(),
            priority: self.priority.unwrap_or_default(),
            max_hops,
            constraints: Constraints {
                include,
                exclude,
                min_availability,
                disjoint: self.disjoint.unwrap_or_default(),
            }
            .boxed(),
            fallback: self.fallback.unwrap_or_default(),
            takes_over: self.take_over,
            is_policed: self.police,
            range: BandwidthRange { least: self.min_bandwidth, most: self.max_bandwidth }.boxed(),
        }
    }

    fn into_amendment(
        self,
        name: String,
        unset: Vec<Setting>,
        strict: bool,
    ) -> Result<Amendment, Failure> {
        // A file leaves these out at their defaults, which here would mean that they stay.
        let given = [
            self.bandwidth.map(|_| Setting::Bandwidth),
            self.protection.map(|_| Setting::Protect),
            self.priority.map(|_| Setting::Priority),
            self.fallback.map(|_| Setting::Fallback),
            self.disjoint.map(|_| Setting::Disjoint),
        ];
        let defaults = unset
            .into_iter()
            .chain(given.into_iter().flatten())
            .filter_map(|it| it.to_possible_value());
        let mut settings: serde_json::Map<_, _> =
            defaults.map(|it| (it.get_name().to_owned(), Value::Null)).collect();
        settings
            .extend(demand_json(&self.into_spec(None)).as_object().cloned().unwrap_or_default());
        if settings.is_empty() {
            return Err(Failure::input(
                "name a setting to change, such as --bandwidth 5G or --unset path",
            ));
        }
        Ok(Amendment { name, settings, strict })
    }
}

impl DemandCommand {
    pub fn run(self) -> Outcome {
        match self {
            Self::Add { name, settings, strict, session } => {
                session.show(&session.client()?.add(&settings.into_spec(name), strict)?)?;
            }
            Self::Set { name, settings, unset, strict, session } => {
                let amendment = settings.into_amendment(name, unset, strict)?;
                session.show(&session.client()?.set(&amendment)?)?;
            }
            Self::Remove { name, session } => {
                if let Err(mut stopped) = session.ask_or_open(|client| client.remove(&name))? {
                    stopped.remove(&name)?;
                    tracing::info!(
                        "the controller is stopped, and takes the LSP down when it starts"
                    );
                }
                session.output.emit(
                    || serde_json::json!({ "removed": name }),
                    |out| writeln!(out, "removed {name}"),
                )?;
            }
            Self::List { session } => match session.ask_or_open(Client::list)? {
                Ok(list) => session.output.emit(
                    || &list,
                    |out| {
                        report::demands::write(out, &list.demands)?;
                        writeln!(out, "{}", counted(list.demands.len(), "demand"))
                    },
                )?,
                Err(stopped) => {
                    tracing::warn!(
                        "the controller is stopped, so these are only the demands that it has stored"
                    );
                    let stored = stopped.list();
                    session
                        .output
                        .emit(|| &stored, |out| report::demands::write_stored(out, &stored))?;
                }
            },
        }
        Ok(SUCCESS)
    }
}

impl Session {
    fn show(&self, demand: &DemandStatus) -> Result<(), Failure> {
        if !demand.displaced.is_empty() {
            tracing::warn!(
                "these gave way to {}, and are not carried: {}",
                demand.name,
                demand.displaced.join(", ")
            );
        }
        if demand.wanted.is_some() {
            tracing::warn!("the change to {} is stored, but does not fit yet", demand.name);
        } else if !demand.state.is_forwarding() {
            tracing::warn!("{} is stored, but is {}", demand.name, demand.state.name());
        }
        self.output.emit(|| demand, |out| report::demands::write(out, std::slice::from_ref(demand)))
    }

    /// The controller's answer, or else its state if it is stopped.
    fn ask_or_open<T>(
        &self,
        ask: impl FnOnce(&Client) -> Result<T, client::Error>,
    ) -> Result<Result<T, Stopped>, Failure> {
        match self.find().and_then(|client| ask(&client)) {
            Err(error @ (client::Error::NotRunning | client::Error::Unreachable { .. })) => {
                let stopped =
                    Stopped::open(&self.state.clone().unwrap_or_else(super::usual_state))?;
                stopped.map(Err).ok_or(error.into())
            }
            answer => Ok(Ok(answer?)),
        }
    }
}
