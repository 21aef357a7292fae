//! The arguments that say how routers are reached and programmed.

use std::path::PathBuf;
use std::time::Duration;

use clap::Args;

use super::values::duration;
use crate::{ApplyOptions, AttachOptions, Scale};

#[derive(Args)]
#[command(next_help_heading = "Routers")]
pub(super) struct Access {
    /// Let this node be the host's own namespace
    #[arg(long, value_name = "NODE")]
    allow_host: Vec<String>,
    /// Give ssh this configuration file for remote routers
    #[arg(long, value_name = "FILE", env = "SHIMMER_SSH_CONFIG")]
    ssh_config: Option<PathBuf>,
    /// Start the agent on a remote router with this shell command
    #[arg(long, value_name = "CMD", env = "SHIMMER_AGENT", default_value_t = AttachOptions::default().agent)]
    agent: String,
}

impl Access {
    pub fn options(&self) -> AttachOptions {
        let mut options = AttachOptions::default();
        options.allowed_hosts.clone_from(&self.allow_host);
        options.ssh_config.clone_from(&self.ssh_config);
        options.agent.clone_from(&self.agent);
        options
    }
}

/// It is read before a command runs, when the command line is completed from the lab's record.
#[derive(Args)]
pub(super) struct Afresh {
    /// Take none of the options that the lab was built with
    #[arg(long, help_heading = "Routers")]
    afresh: bool,
}

#[derive(Args)]
pub(super) struct Drain {
    /// Give packets in flight this long before old entries are removed
    #[arg(long, value_name = "TIME", default_value = "250ms", value_parser = duration, help_heading = "Routers")]
    pub drain: Duration,
}

/// How links are watched.
#[derive(Args)]
#[command(next_help_heading = "Liveness")]
pub(super) struct Liveness {
    /// Probe each link this often, from 5ms to 10s; three misses fail it
    #[arg(long, value_name = "TIME|off", default_value = "100ms", value_parser = hello)]
    hello: Hello,
    /// Return traffic to a link once it has stayed up this long, or longer if it keeps failing
    #[arg(long, value_name = "TIME", default_value = "5s", value_parser = duration)]
    hold: Duration,
}

#[derive(Clone, Copy)]
struct Hello(Option<Duration>);

fn hello(text: &str) -> Result<Hello, &'static str> {
    let allowed = Duration::from_millis(5)..=Duration::from_secs(10);
    let interval = duration(text).ok().filter(|it| allowed.contains(it));
    (interval.is_some() || text == "off")
        .then_some(Hello(interval))
        .ok_or("it must be `off`, or a time from 5ms to 10s")
}

impl Liveness {
    /// With these timers, and bandwidths as `shaping` has them.
    pub fn options(&self, shaping: &Shaping) -> ApplyOptions {
        let mut options = shaping.options();
        (options.hello, options.hold) = (self.hello.0, self.hold);
        options
    }
}

#[derive(Args)]
pub(super) struct Scaling {
    /// Take one unit of the file for this many bits a second in the kernel, such as 1e-4 or 1k
    #[arg(long, value_name = "F", default_value = "1", help_heading = "Bandwidth")]
    pub scale: Scale,
}

/// What bandwidths mean in the kernel.
#[derive(Args)]
pub(super) struct Shaping {
    /// Give each link its capacity, and the delay of its length
    #[arg(long, help_heading = "Bandwidth")]
    shape: bool,
    #[command(flatten)]
    scaling: Scaling,
}

impl Shaping {
    pub fn options(&self) -> ApplyOptions {
        let mut options = ApplyOptions::default();
        (options.shape, options.scale) = (self.shape, self.scaling.scale);
        options
    }
}
