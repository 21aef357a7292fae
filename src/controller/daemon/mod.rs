//! The tokio shell around the reconciler: routers, signals, sockets and the stored demands.

mod catalogue;
mod engine;
mod http;
mod metrics;
mod routes;
mod socket;
mod store;
mod watch;
mod worker;

use std::io;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;

use tokio::net::TcpListener;
use tokio::signal::unix::{SignalKind, signal};

use super::{Live, Timing};
use crate::dataplane::{self, Reach};
use crate::network::{Network, Topology};
use crate::plan::{Plan, PlanOptions};
use catalogue::Catalogue;
use engine::Engine;
use routes::Access;
use socket::ControlSocket;
use store::Store;
pub(crate) use watch::Watch;

pub(crate) struct Config {
    pub listen: SocketAddr,
    pub state: PathBuf,
    pub options: PlanOptions,
    /// The optical hardware whose parts are exported, if any.
    pub aols: Option<crate::aols::Specification>,
    pub timing: Timing,
    pub reach: Reach,
    pub pictures: Pictures,
    /// Makes and removes the hosts of a lab's sites, which are not the controller's to know either.
    pub tend_hosts: fn(&Topology) -> Result<(), String>,
    pub reread: Arc<dyn Fn() -> Result<Network, String> + Send + Sync>,
}

/// How a running plan is shown, which is not the controller's to know.
#[derive(Clone, Copy)]
pub(crate) struct Pictures {
    /// A whole HTML page.
    pub page: Painter,
    /// Only its data, as JSON.
    pub view: Painter,
}

type Painter = fn(&mut dyn io::Write, &Plan, &Live) -> io::Result<()>;

#[derive(Debug, thiserror::Error)]
pub(crate) enum Error {
    #[error("another controller is already running on {0}")]
    Running(String),
    #[error("cannot use the state in {}: {cause}", path.display())]
    State { path: PathBuf, cause: String },
    #[error("{0}")]
    Demands(String),
    #[error("cannot listen on {address}: {source}; choose another address with --listen")]
    Listen { address: SocketAddr, source: io::Error },
    #[error("cannot start: {0}")]
    Runtime(#[from] io::Error),
    #[error(transparent)]
    Routers(#[from] dataplane::Error),
}

/// Runs until SIGTERM or SIGINT, and leaves the routers forwarding.
pub(crate) fn run(network: Network, config: Config, watch: Watch) -> Result<(), Error> {
    let runtime =
        tokio::runtime::Builder::new_multi_thread().worker_threads(2).enable_all().build()?;
    let result = runtime.block_on(serve(network, config, watch));
    // Any write can be the last one, so nothing needs to be waited for.
    runtime.shutdown_background();
    result
}

async fn serve(network: Network, config: Config, watch: Watch) -> Result<(), Error> {
    let hangup = signal(SignalKind::hangup())?;
    let (mut terminate, mut interrupt) =
        (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
    let (name, address, reread) =
        (network.name().to_owned(), config.listen, Arc::clone(&config.reread));

    let catalogue = Catalogue::new(network, Store::open(&config.state, &name)?)?;
    let routers = worker::attach_all(&catalogue.network().topology, &config.reach)?;
    let (_control, private) = ControlSocket::bind(&config.state, &name)?;
    let public =
        TcpListener::bind(address).await.map_err(|source| Error::Listen { address, source })?;
    tracing::info!(network = name, address = %public.local_addr()?, "listening");

    engine::tend_hosts(&config, &catalogue.network().topology);
    let (engine, handle) = Engine::new(catalogue, routers, config);
    tokio::spawn(http::serve(public, handle.clone(), Access::Read));
    tokio::spawn(http::serve(private, handle.clone(), Access::Change));
    tokio::spawn(watch::reload_on_demand(hangup, watch, reread, handle));
    tokio::select! {
        () = engine.run() => {}
        _ = terminate.recv() => {}
        _ = interrupt.recv() => {}
    }
    tracing::info!("stopping; the routers go on forwarding");
    Ok(())
}
