//! The tokio shell around the reconciler: routers, signals, sockets and the stored demands.

mod amendment;
mod bandwidth;
mod catalogue;
mod changes;
mod combination;
mod engine;
mod events;
mod gauges;
mod handle;
mod http;
mod link_failures;
mod memory_file;
mod metrics;
mod overview;
mod routes;
mod scrape;
mod scrape_traffic;
mod socket;
mod stopped;
mod store;
mod watch;
mod worker;
mod workers;

use std::io;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use tokio::net::TcpListener;
use tokio::signal::unix::{SignalKind, signal};

use super::api::EventKind;
use super::{Live, Resizing, Timing};
use crate::dataplane::{self, Reach, TrafficOptions};
use crate::network::{Network, Topology};
use crate::plan::{Plan, PlanOptions};
use catalogue::Catalogue;
use engine::Engine;
use handle::Handle;
use routes::Access;
use socket::ControlSocket;
pub(crate) use stopped::Stopped;
use store::Store;
pub(crate) use watch::Watch;

/// How long the end waits for what is running to be saved.
const LAST_SAVE: Duration = Duration::from_secs(5);

/// Reads the network file.
type Reread = Arc<dyn Fn() -> Result<Network, String> + Send + Sync>;

pub(crate) struct Config {
    pub listen: SocketAddr,
    pub state: PathBuf,
    pub options: PlanOptions,
    /// The optical hardware whose parts are exported, if any.
    pub aols: Option<crate::aols::Specification>,
    /// Each demand has metrics of its own.
    pub exports_demands: bool,
    pub timing: Timing,
    pub traffic: TrafficOptions,
    /// For [`Timing::auto_bandwidth`].
    pub resizing: Resizing,
    pub reach: Reach,
    pub pictures: Arc<dyn Pictures>,
    /// Makes and removes the hosts of a lab's sites, which are not the controller's to know either.
    pub tend_hosts: fn(&Topology) -> Result<(), String>,
    pub reread: Reread,
}

/// How a running plan is shown, which is not the controller's to know.
pub(crate) trait Pictures: Send + Sync {
    /// A whole HTML page.
    fn page(&self, out: &mut dyn io::Write, plan: &Plan, live: &Live) -> io::Result<()>;
    /// Only its data, as JSON.
    fn view(&self, out: &mut dyn io::Write, plan: &Plan, live: &Live) -> io::Result<()>;
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum Error {
    #[error("another controller is already running on {0}")]
    Running(String),
    #[error("cannot use the state in {}: {cause}", path.display())]
    State { path: PathBuf, cause: String },
    /// Unlike bad state, this may pass.
    #[error("cannot write the state in {}: {cause}", path.display())]
    Disk { path: PathBuf, cause: String },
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
    let (name, address) = (network.name().to_owned(), config.listen);

    let store = Store::open(&config.state, &name)?;
    let (path, mut warnings) = (memory_file::path_in(&config.state), Vec::new());
    let memory = memory_file::load(&path, &name).unwrap_or_else(|cause| {
        warnings
            .push(format!("going on without {}, so claims are forgotten: {cause}", path.display()));
        None
    });
    let catalogue = Catalogue::new(network, store, memory.as_ref().map(|it| &it.topology));
    let catalogue = catalogue.map_err(|invalid| Error::Demands(invalid.cause))?;
    warnings.extend(warnings_of(&catalogue));
    let routers = workers::attach_all(catalogue.topology(), &config.reach)?;
    let (_control, private) = ControlSocket::bind(&config.state, &name)?;
    let public =
        TcpListener::bind(address).await.map_err(|source| Error::Listen { address, source })?;
    tracing::info!(network = name, address = %public.local_addr()?, "listening");

    changes::tend_hosts(&config, catalogue.topology());
    let (reread, memory_path) = (Arc::clone(&config.reread), memory_file::path_in(&config.state));
    let (mut engine, requests) = Engine::new(catalogue, memory, routers, config);
    let handle = Handle::new(requests, reread, memory_path);
    engine.events.push(
        EventKind::Started,
        &name,
        "the controller takes over what the routers hold",
    );
    warnings.iter().for_each(|warning| engine.warn(warning));
    tokio::spawn(http::serve(public, handle.clone(), Access::Read));
    tokio::spawn(http::serve(private, handle.clone(), Access::Change));
    tokio::spawn(watch::reload_on_demand(hangup, watch, handle.clone()));
    tokio::spawn(handle.clone().keep_remembering(Arc::clone(&engine.memory_change)));
    let end = async {
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
        let _ = tokio::time::timeout(LAST_SAVE, handle.remember()).await;
    };
    tokio::select! {
        () = engine.run() => {}
        () = end => {}
    }
    tracing::info!("stopping; the routers go on forwarding");
    Ok(())
}

/// All that is wrong with the stored state, and does not stop the start.
fn warnings_of(Catalogue { whole, store }: &Catalogue) -> impl Iterator<Item = String> {
    let path = store.path().display();
    let missing = store
        .was_missing
        .then(|| format!("{path} has gone, and with it any demands and drains that it held"));
    let fault = store
        .fault
        .as_ref()
        .map(|cause| format!("{path} cannot be written, so no change can be stored: {cause}"));
    let misfits = whole.misfits.iter().map(|(name, cause)| {
        format!(
            "what is stored for the demand {name} does not fit the file, and is set aside: {cause}"
        )
    });
    missing.into_iter().chain(fault).chain(misfits).chain(whole.lapses.iter().cloned())
}
