//! Shimmer plans the fewest MPLS labels that carry a set of demands, programs that plan into Linux
//! routers, and proves that packets follow it.
//!
//! Read a [`Network`], make a [`Plan`] for it, and give that to its [`Routers`]:
//!
//! ```no_run
//! use shimmer::{Plan, PlanOptions, Routers};
//!
//! let network = shimmer::read_network("backbone.yaml")?;
//! let plan = Plan::new(&network, &PlanOptions::default())?;
//! let mut routers = Routers::attach(&network)?;
//! routers.apply(&plan)?;
//! assert!(routers.verify(&plan)?.failures.is_empty());
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! Planning touches no router and needs no privilege. Options start from their defaults:
//!
//! ```
//! let network = shimmer::example("tunnel").unwrap();
//! let mut options = shimmer::PlanOptions::default();
//! options.method = shimmer::Method::Merge;
//! assert_eq!(shimmer::Plan::new(&network, &options)?.summary().labels, 15);
//! # Ok::<(), shimmer::PlanError>(())
//! ```
//!
//! | To | See |
//! |---|---|
//! | Build or edit a network in code | [`spec`] |
//! | Read one from a file or from text | [`ReadOptions`] |
//! | Read a plan's LSPs and tables | [`Plan::lsps`], [`Plan::entries`] |
//! | Save a plan, and read it back | [`Plan::write_json`], [`Plan::read`] |
//! | Compare methods, try failures, price AOLS, groom, assign wavelengths | [`study`] |
//! | Dry-run, apply, verify and clear | [`Routers`] |
//! | Tell failures apart | [`Error`], [`ErrorKind`] |
//!
//! Warnings go to [`tracing`]. So does the progress of long work, as events with the target
//! `shimmer::progress`, the level `TRACE`, and the fields `done` and `total`.

mod aols;
#[doc(hidden)]
pub mod cli;
mod controller;
mod dataplane;
mod discovery;
mod error;
mod experiments;
mod formats;
mod hash;
mod lab;
mod labels;
mod network;
mod plan;
mod report;
mod routers;
mod routing;
mod search;
mod shortest_paths;
mod simulation;
mod solver;
mod statistics;
pub mod study;
#[cfg(test)]
mod testing;
mod text;
mod verify;
mod wavelength;

pub use error::{Error, ErrorKind, Remedy};
pub use formats::{ReadError, ReadOptions, example, read_network};
pub use labels::{FastReroute, Method, Objective};
pub use network::{Bandwidth, Invalid, Network, Scale, spec};
pub use plan::view::{Lsp, TableEntry};
pub use plan::{LabelSpace, Plan, PlanError, PlanOptions, Summary, Utilisation};
pub use routers::{
    Applied, ApplyOptions, AttachOptions, Change, Changes, ClearOptions, Cleared, RouterError,
    Routers, Verification, VerifyOptions,
};
pub use routing::{HybridCost, Routing, Tuning};
pub use verify::LspFailure;

/// The values of [`ReadOptions`].
pub mod reading {
    pub use crate::formats::{Decimal, Encoding, Format, Mapping, Series, SheetChoice};
}
