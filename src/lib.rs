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
//! Warnings go to [`tracing`].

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
mod simulation;
mod solver;
mod statistics;
#[cfg(test)]
mod testing;
mod verify;
mod wavelength;

pub use error::{Error, ErrorKind, Remedy};
pub use formats::{ReadError, ReadOptions, example, read_network};
pub use labels::{Method, Objective};
pub use network::{Invalid, Network};
pub use plan::{LabelSpace, Plan, PlanError, PlanOptions, Summary, Utilisation};
pub use routers::{Changes, RouterError, Routers, Verification};
pub use routing::{Routing, Tuning};
