//! The control socket, which only its owner can open.

use std::fs::{self, Permissions};
use std::io;
use std::os::unix::fs::{PermissionsExt, symlink};
use std::path::{Path, PathBuf};

use socket2::{Domain, SockAddr, Socket, Type};
use tokio::net::UnixListener;

use super::Error;
use crate::controller::api;
use crate::controller::client::Client;

/// The socket's two names: in the state directory, and under `/run`. One is a link to the other.
pub(super) struct ControlSocket([PathBuf; 2]);

impl ControlSocket {
    pub fn bind(state: &Path, network: &str) -> Result<(Self, UnixListener), Error> {
        if Client::of_network(network).is_some() {
            return Err(Error::Running(format!("the network {network}")));
        }
        let bind = || {
            let names =
                Self([api::socket_in(&std::path::absolute(state)?), api::socket_of(network)]);
            names.clear();
            let [home, run] = &names.0;
            let has_run = fs::create_dir_all(api::RUN_DIRECTORY);
            let listener = match listen(home) {
                // Without the link, clients only have to be told the state directory.
                Ok(listener) => Ok(listener).inspect(|_| _ = symlink(home, run)),
                // The path is too long for a socket, or its file system holds none, as 9p does not.
                // On a full disk there may be no room even for the link.
                Err(_) => has_run.and_then(|()| listen(run)).inspect(|_| _ = symlink(run, home)),
            };
            Ok((names, listener?))
        };
        bind().map_err(|error: io::Error| Error::State {
            path: state.to_owned(),
            cause: format!("cannot make its socket: {error}"),
        })
    }

    fn clear(&self) {
        // They are usually absent. If one is stuck, binding says so.
        self.0.iter().for_each(|name| _ = fs::remove_file(name));
    }
}

impl Drop for ControlSocket {
    fn drop(&mut self) {
        self.clear();
    }
}

/// Nobody can connect before `listen`, so the permissions are right from the first moment.
fn listen(path: &Path) -> io::Result<UnixListener> {
    let socket = Socket::new(Domain::UNIX, Type::STREAM, None)?;
    socket.bind(&SockAddr::unix(path)?)?;
    fs::set_permissions(path, Permissions::from_mode(0o600))?;
    socket.listen(128)?;
    socket.set_nonblocking(true)?;
    UnixListener::from_std(socket.into())
}
