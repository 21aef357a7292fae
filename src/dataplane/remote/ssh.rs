//! Starts `ssh`, and no more of them at once than one `sshd` admits.

use std::collections::BTreeMap;
use std::os::unix::process::CommandExt;
use std::process::{Command, Stdio};
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use crate::dataplane::Reach;
use crate::network::Ssh;

/// Nothing here weakens the checking of host keys, and with `BatchMode` an unknown one is refused.
const OPTIONS: [&str; 10] = [
    "BatchMode=yes",
    "ConnectTimeout=10",
    "ConnectionAttempts=1",
    "ServerAliveInterval=2",
    "ServerAliveCountMax=4",
    "ClearAllForwardings=yes",
    "ForwardAgent=no",
    "ControlMaster=no",
    "RemoteCommand=none",
    "PermitLocalCommand=no",
];

/// By default sshd starts to drop connections when ten have yet to log in. This leaves others room.
const MOST_LOGINS: usize = 4;

/// Whether a session may run over a connection that the user's `ControlMaster` keeps.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Sharing {
    /// A master that has been cut off takes sessions for minutes, and none of them ever starts.
    Never,
    /// For a login that only a person can make, such as one with a second factor.
    Allowed,
}

/// The namespace is not among the arguments: it travels in the protocol, past any shell.
pub(super) fn command(
    Ssh { user, host, port, .. }: &Ssh,
    reach: &Reach,
    sharing: Sharing,
) -> Command {
    let mut ssh = Command::new("ssh");
    let options =
        OPTIONS.into_iter().chain((sharing == Sharing::Never).then_some("ControlPath=none"));
    ssh.arg("-T").args(options.flat_map(|option| ["-o", option]));
    reach.ssh_config.iter().for_each(|file| _ = ssh.arg("-F").arg(file));
    user.iter().for_each(|user| _ = ssh.args(["-l", user]));
    port.iter().for_each(|port| _ = ssh.args(["-p", &port.to_string()]));
    // In a group of its own, it does not get the terminal's Ctrl-C before we have.
    ssh.args(["--", host, &reach.agent])
        .process_group(0)
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped());
    ssh
}

/// What the last words of `ssh` say of a login that failed.
#[derive(Debug, PartialEq)]
pub(super) enum Setback {
    /// sshd hung up before the login, as it does at random under `MaxStartups`.
    Dropped,
    Denied,
    /// Nothing answers at that address.
    NoServer,
    Other,
}

impl Setback {
    pub fn of(cause: &str) -> Self {
        let has = |signs: &[&str]| signs.iter().any(|sign| cause.contains(sign));
        if has(&["connect to host", "Could not resolve", "timed out"]) {
            Self::NoServer
        } else if has(&[
            "Connection closed by",
            "Connection reset by",
            "kex_exchange_identification",
        ]) {
            Self::Dropped
        } else if has(&["Permission denied ("]) {
            Self::Denied
        } else {
            Self::Other
        }
    }
}

#[derive(Default)]
struct Server {
    logins: usize,
    /// When it was last found not to answer, and in what words.
    absence: Option<(Instant, String)>,
}

type Endpoint = (String, u16);

static SERVERS: Mutex<BTreeMap<Endpoint, Server>> = Mutex::new(BTreeMap::new());
static LOGIN_ENDED: Condvar = Condvar::new();

fn servers() -> MutexGuard<'static, BTreeMap<Endpoint, Server>> {
    SERVERS.lock().unwrap_or_else(PoisonError::into_inner)
}

/// The right to have one login under way at a server.
pub(super) struct Turn(Endpoint);

impl Turn {
    /// If the server is found to be absent meanwhile, all who wait fail with that cause, and not one
    /// after another.
    pub fn wait(target: &Ssh) -> Result<Self, String> {
        let (endpoint, since) = ((target.host.clone(), target.port.unwrap_or(22)), Instant::now());
        let mut servers = servers();
        loop {
            let server = servers.entry(endpoint.clone()).or_default();
            if let Some((_, cause)) = server.absence.as_ref().filter(|(found, _)| *found > since) {
                return Err(cause.clone());
            }
            if server.logins < MOST_LOGINS {
                server.logins += 1;
                return Ok(Self(endpoint));
            }
            servers = LOGIN_ENDED.wait(servers).unwrap_or_else(PoisonError::into_inner);
        }
    }

    pub fn report_absence(&self, cause: &str) {
        servers().entry(self.0.clone()).or_default().absence = Some((Instant::now(), cause.into()));
    }
}

impl Drop for Turn {
    fn drop(&mut self) {
        servers().entry(self.0.clone()).or_default().logins -= 1;
        LOGIN_ENDED.notify_all();
    }
}
