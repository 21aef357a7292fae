//! How routers are reached, programmed, verified and cleared.

use std::ops::RangeInclusive;
use std::path::PathBuf;
use std::time::Duration;

use crate::dataplane::{self, Fleet, Reach, Timers, TrafficOptions};
use crate::lab::host;
use crate::network::{Bandwidth, Scale, Target, Topology};
use crate::{Error, ErrorKind, Plan};

/// How routers are reached. None of it comes from the network file, which may be someone else's.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct AttachOptions {
    /// The nodes that may be their machine's own namespace.
    pub allowed_hosts: Vec<String>,
    /// The configuration file that `ssh` uses for remote routers.
    pub ssh_config: Option<PathBuf>,
    /// The shell command that starts the agent on a remote router.
    pub agent: String,
}

impl Default for AttachOptions {
    fn default() -> Self {
        Self {
            allowed_hosts: Vec::new(),
            ssh_config: None,
            agent: dataplane::agent::COMMAND.into(),
        }
    }
}

impl AttachOptions {
    pub(crate) fn attach(&self, topology: &Topology) -> Result<Fleet, Error> {
        Ok(Fleet::attach(topology, &self.prepare(topology)?)?)
    }

    /// Checks too that this host could program the routers.
    pub(crate) fn prepare(&self, topology: &Topology) -> Result<Reach, Error> {
        let reach = self.reach(topology)?;
        if topology.nodes().iter().any(|node| !matches!(node.target, Target::Ssh(_))) {
            host::prepare()?;
        }
        Ok(reach)
    }

    pub(crate) fn reach(&self, topology: &Topology) -> Result<Reach, Error> {
        if topology.nodes().is_empty() {
            let cause = "none of this network's nodes can be programmed";
            return Err(Error::new(ErrorKind::Unreachable, cause));
        }
        for node in &self.allowed_hosts {
            topology.find(node).map_err(|it| Error::options(format!("an allowed host: {it}")))?;
        }
        let Self { allowed_hosts, ssh_config, agent } = self.clone();
        Ok(Reach { hosts: allowed_hosts, ssh_config, agent })
    }
}

/// How routers are programmed.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ApplyOptions {
    /// Work out the changes, and write nothing.
    pub dry_run: bool,
    /// How long packets in flight get before old entries are removed.
    pub drain: Duration,
    /// Under fast reroute, how often each link is probed, from 5 ms to 10 s. With `None`, only a lost
    /// carrier is noticed.
    pub hello: Option<Duration>,
    /// Under fast reroute, how long a link must stay up before traffic returns to it.
    pub hold: Duration,
    /// Give each link its capacity, and the delay of its length.
    pub shape: bool,
    /// What the network's bandwidths are in the kernel, for shapers and policers.
    pub scale: Scale,
}

impl Default for ApplyOptions {
    fn default() -> Self {
        let (Timers { hello, hold }, drain) =
            (Timers::default(), dataplane::ApplyOptions::default().drain);
        Self { dry_run: false, drain, hello, hold, shape: false, scale: Scale::default() }
    }
}

impl ApplyOptions {
    pub(crate) fn checked(&self, plan: &Plan) -> Result<dataplane::ApplyOptions, Error> {
        const HELLOS: RangeInclusive<Duration> = Duration::from_millis(5)..=Duration::from_secs(10);
        const YEAR: Duration = Duration::from_secs(365 * 24 * 3600);
        if self.hello.is_some_and(|hello| !HELLOS.contains(&hello)) {
            return Err(Error::options("`hello` must be from 5ms to 10s"));
        }
        if self.hold.max(self.drain) > YEAR {
            return Err(Error::options("`hold` and `drain` must be at most a year"));
        }
        let policed = plan.lsps.iter().filter(|lsp| lsp.edge.is_policed);
        Ok(dataplane::ApplyOptions {
            dry_run: self.dry_run,
            drain: self.drain,
            timers: Some(self.timers()),
            traffic: self.traffic(&plan.topology, policed.map(|it| (&*it.name, it.bandwidth))),
        })
    }

    pub(crate) fn timers(&self) -> Timers {
        Timers { hello: self.hello, hold: self.hold }
    }

    /// Warns of a scale at which nothing would get through a link, or through a `policed` demand.
    pub(crate) fn traffic<'a>(
        &self,
        topology: &Topology,
        policed: impl Iterator<Item = (&'a str, Bandwidth)>,
    ) -> TrafficOptions {
        /// A full-size packet a second.
        const SLOWEST: f64 = 1_500.0;
        let Self { scale, shape, .. } = *self;
        let is_slow = |rate| (f64::MIN_POSITIVE..SLOWEST).contains(&scale.bytes_per_second(rate));
        let links = topology.arc_ids().filter(|_| shape).filter_map(|arc| {
            Some(("link", topology.link_name(arc.link()), topology.capacity(arc)?))
        });
        let mut limits = links.chain(policed.map(|(name, rate)| ("demand", name.into(), rate)));
        if let Some((kind, name, rate)) = limits.find(|&(.., rate)| is_slow(rate)) {
            let bits = Bandwidth::approximately(8.0 * scale.bytes_per_second(rate));
            tracing::warn!(
                "the {kind} {name} is held to {bits}bit/s; --scale says how many bit/s one unit of the file is"
            );
        }
        TrafficOptions { scale, shapes: shape, counts: false }
    }
}

/// How routers are verified.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct VerifyOptions {
    /// Write what crossed each link into this directory, for tcpdump or Wireshark.
    pub pcap: Option<PathBuf>,
}

/// How routers are cleared.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ClearOptions {
    /// Count what would go, and write nothing.
    pub dry_run: bool,
}
