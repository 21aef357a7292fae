//! Talks to a running controller through its Unix socket.

use std::fs;
use std::io::{self, Read, Write};
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use serde::de::DeserializeOwned;

use super::api::{self, DemandList, DemandStatus, Optimised, Refusal, Removal};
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
    #[error("the controller failed: {0}")]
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

    pub fn add(&self, demand: &DemandSpec) -> Result<DemandStatus, Error> {
        decode(&self.call("POST", api::DEMANDS, &demand_json(demand).to_string())?)
    }

    pub fn remove(&self, name: &str) -> Result<(), Error> {
        self.call(
            "POST",
            api::REMOVE,
            &serde_json::json!(Removal { name: name.into() }).to_string(),
        )
        .map(drop)
    }

    pub fn list(&self) -> Result<DemandList, Error> {
        decode(&self.call("GET", api::DEMANDS, "")?)
    }

    pub fn optimise(&self) -> Result<Optimised, Error> {
        decode(&self.call("POST", api::OPTIMISE, "")?)
    }

    pub fn plan(&self, topology: &Arc<Topology>) -> Result<Plan, Error> {
        plan_reader::read(&self.call("GET", api::PLAN, "")?, topology)
            .map_err(|invalid| Error::Mismatch(invalid.cause))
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
                    Ok((response.get("HTTP/1.0 ".len()).copied(), response.split_off(end + 4)))
                }
                None => {
                    Err(sent.and(received).err().unwrap_or(io::ErrorKind::UnexpectedEof.into()))
                }
            }
        };
        match exchange()
            .map_err(|source| Error::Unreachable { socket: self.socket.clone(), source })?
        {
            (Some(b'2'), body) => Ok(body),
            (Some(b'4'), body) => Err(Error::Rejected(decode::<Refusal>(&body)?.error)),
            (_, body) => Err(Error::Failed(decode::<Refusal>(&body)?.error)),
        }
    }
}

fn decode<T: DeserializeOwned>(body: &[u8]) -> Result<T, Error> {
    serde_json::from_slice(body)
        .map_err(|error| Error::Failed(format!("its answer is garbled: {error}")))
}
