//! Talks to a running controller through its Unix socket.

use std::fs;
use std::io::{self, Read, Write};
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::api::{
    self, Amendment, DemandList, DemandStatus, Effects, EventList, Optimised, Overview, Refusal,
    Removal,
};
use crate::formats::{demand_json, plan_reader};
use crate::network::{DemandSpec, Topology};
use crate::plan::Plan;

const PATIENCE: Duration = Duration::from_secs(60);

#[derive(Debug, thiserror::Error)]
pub(crate) enum Error {
    #[error("no controller is running; start one with `shimmer serve`")]
    NotRunning,
    #[error("{0} controllers are running; say which with --state")]
    Ambiguous(usize),
    #[error("no controller answers at {}: {source}", socket.display())]
    Unreachable { socket: PathBuf, source: io::Error },
    #[error("{0}")]
    Rejected(String),
    #[error("{0}")]
    DoesNotFit(String),
    #[error("{0}")]
    Failed(String),
    #[error("the controller's plan does not fit this network: {0}")]
    Mismatch(String),
}

pub(crate) struct Client {
    socket: PathBuf,
}

impl Client {
    pub fn of_state(directory: &Path) -> Self {
        Self { socket: api::socket_in(directory) }
    }

    /// The controller that runs the network of this name, if one does.
    pub fn of_network(name: &str) -> Option<Self> {
        Some(Self { socket: api::socket_of(name) }).filter(|client| client.connect().is_ok())
    }

    /// The one controller that runs on this machine.
    pub fn only() -> Result<Self, Error> {
        let entries = fs::read_dir(api::RUN_DIRECTORY).into_iter().flatten().flatten();
        // One that we may not talk to still counts, so that the error says just that.
        let is_running = |client: &Self| {
            client
                .connect()
                .map_or_else(|error| error.kind() == io::ErrorKind::PermissionDenied, |_| true)
        };
        let mut running: Vec<Self> =
            entries.map(|entry| Self { socket: entry.path() }).filter(is_running).collect();
        match running.len() {
            0 | 1 => running.pop().ok_or(Error::NotRunning),
            count => Err(Error::Ambiguous(count)),
        }
    }

    /// If it is to be `strict`, the demand is refused unless it fits.
    pub fn add(&self, demand: &DemandSpec, strict: bool) -> Result<DemandStatus, Error> {
        self.post(if strict { api::ADMIT } else { api::DEMANDS }, &demand_json(demand))
    }

    pub fn set(&self, amendment: &Amendment) -> Result<DemandStatus, Error> {
        self.post(api::SET, amendment)
    }

    pub fn overview(&self) -> Result<Overview, Error> {
        decode(&self.call("GET", api::STATUS, "")?)
    }

    /// Those that came after the one of that id.
    pub fn events(&self, after: u64) -> Result<EventList, Error> {
        decode(&self.call("GET", &format!("{}?after={after}", api::EVENTS), "")?)
    }

    pub fn reload(&self, dry_run: bool) -> Result<Effects, Error> {
        self.post(api::RELOAD, &api::Reload { dry_run })
    }

    pub fn drain(&self, what: String, is_drained: bool, dry_run: bool) -> Result<Effects, Error> {
        self.post(if is_drained { api::DRAIN } else { api::UNDRAIN }, &api::Drain { what, dry_run })
    }

    pub fn remove(&self, name: &str) -> Result<(), Error> {
        self.post::<Removal>(api::REMOVE, &Removal { name: name.into() }).map(drop)
    }

    pub fn list(&self) -> Result<DemandList, Error> {
        decode(&self.call("GET", api::DEMANDS, "")?)
    }

    pub fn optimise(&self) -> Result<Optimised, Error> {
        decode(&self.call("POST", api::OPTIMISE, "")?)
    }

    /// Its plan, with links on the interfaces that it has kept them on.
    pub fn plan(&self, topology: &Arc<Topology>) -> Result<Plan, Error> {
        let mut topology = Arc::clone(topology);
        // The first release has no such route, and keeps none.
        let links = self.overview().map(|overview| overview.links).unwrap_or_default();
        for (link, own) in topology.link_ids().zip(links) {
            let ends = link.arcs().map(|arc| topology.name_of(topology.tail(arc)));
            if own.endpoints == ends
                && own.interfaces != link.arcs().map(|arc| topology.interface(arc))
            {
                Arc::make_mut(&mut topology).name_interfaces(link, own.interfaces);
            }
        }
        plan_reader::read(&self.call("GET", api::PLAN, "")?, &topology)
            .map_err(|invalid| Error::Mismatch(invalid.cause))
    }

    fn post<T: DeserializeOwned>(&self, path: &str, body: &impl Serialize) -> Result<T, Error> {
        decode(&self.call("POST", path, &serde_json::json!(body).to_string())?)
    }

    fn connect(&self) -> io::Result<UnixStream> {
        // The path may be a link, and too long for a socket address until it is followed.
        UnixStream::connect(fs::canonicalize(&self.socket)?)
    }

    /// HTTP/1.0, in which the body is simply all that follows the head.
    fn call(&self, method: &str, path: &str, body: &str) -> Result<Vec<u8>, Error> {
        let exchange = || {
            let mut stream = self.connect()?;
            stream.set_read_timeout(Some(PATIENCE))?;
            let request =
                format!("{method} {path} HTTP/1.0\r\nContent-Length: {}\r\n\r\n{body}", body.len());
            // If it is refused halfway, the answer says why.
            let (sent, mut response) = (stream.write_all(request.as_bytes()), Vec::new());
            let received = stream.read_to_end(&mut response);
            match response.windows(4).position(|bytes| bytes == b"\r\n\r\n") {
                Some(end) => {
                    let status =
                        response.get("HTTP/1.0 ".len()..).and_then(|it| it.first_chunk().copied());
                    Ok((status.unwrap_or([0; 3]), response.split_off(end + 4)))
                }
                None => {
                    Err(sent.and(received).err().unwrap_or(io::ErrorKind::UnexpectedEof.into()))
                }
            }
        };
        match exchange()
            .map_err(|source| Error::Unreachable { socket: self.socket.clone(), source })?
        {
            ([b'2', ..], body) => Ok(body),
            ([b'4', b'0', b'4' | b'5'], _) => Err(Error::Failed(
                "the controller is older than this command; restart it with this Shimmer".into(),
            )),
            ([b'4', b'2', b'2'], body) => Err(Error::DoesNotFit(decode::<Refusal>(&body)?.error)),
            ([b'4', ..], body) => Err(Error::Rejected(decode::<Refusal>(&body)?.error)),
            (_, body) => Err(Error::Failed(decode::<Refusal>(&body)?.error)),
        }
    }
}

fn decode<T: DeserializeOwned>(body: &[u8]) -> Result<T, Error> {
    serde_json::from_slice(body)
        .map_err(|error| Error::Failed(format!("the controller's answer is garbled: {error}")))
}
