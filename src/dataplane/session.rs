//! The SSH session that this process runs under, which no change of ours may cut.

use std::fs;
use std::net::IpAddr;
use std::sync::LazyLock;

use serde::{Deserialize, Serialize};

use super::Match;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Session {
    /// The controller, or the operator.
    pub client: IpAddr,
    pub server: IpAddr,
    /// The route that carries it, if it ends in the router that was read.
    pub route: Option<Match>,
}

impl Session {
    /// `sudo` drops the variable that tells of it, so it is looked for in each ancestor too.
    pub(super) fn current() -> Option<Self> {
        static CURRENT: LazyLock<Option<Session>> = LazyLock::new(|| {
            let ancestors = std::iter::successors(Some(std::process::id()), |&it| parent(it));
            ancestors.take(16).find_map(|process| {
                let environment = fs::read(format!("/proc/{process}/environ")).ok()?;
                let mut variables = environment.split(|&byte| byte == 0);
                let value = variables.find_map(|it| it.strip_prefix(b"SSH_CONNECTION="))?;
                Session::parse(str::from_utf8(value).ok()?)
            })
        });
        *CURRENT
    }

    /// Each side is an address and a port. A link-local address has its interface after a `%`.
    fn parse(value: &str) -> Option<Self> {
        let addresses =
            value.split(' ').step_by(2).map(|word| word.split('%').next()?.parse().ok());
        let addresses: Option<Vec<IpAddr>> = addresses.collect();
        let [client, server] =
            <[IpAddr; 2]>::try_from(addresses?).ok()?.map(|it| it.to_canonical());
        Some(Self { client, server, route: None })
    }
}

fn parent(process: u32) -> Option<u32> {
    let status = fs::read_to_string(format!("/proc/{process}/status")).ok()?;
    let parent = status.lines().find_map(|line| line.strip_prefix("PPid:"))?;
    parent.trim().parse().ok().filter(|&parent| parent > 0)
}
