//! Shimmer plans the fewest MPLS labels that carry a set of demands, programs that plan into Linux
//! routers, and proves that packets follow it.
//!
//! ```
//! use shimmer::{Plan, PlanOptions};
//!
//! let network = shimmer::read_network("topologies/tunnel.yaml")?;
//! let plan = Plan::new(&network, &PlanOptions::default())?;
//! assert!(plan.summary().labels < plan.summary().unreduced);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod aols;
#[doc(hidden)]
pub mod cli;
mod controller;
mod dataplane;
mod experiments;
mod formats;
mod hash;
mod lab;
mod labels;
mod network;
mod plan;
mod report;
mod routing;
mod simulation;
mod solver;
mod statistics;
#[cfg(test)]
mod testing;
mod wavelength;

pub use formats::{ReadError, ReadOptions, read_network};
pub use labels::{Method, Objective};
pub use network::Network;
pub use plan::{LabelSpace, Plan, PlanError, PlanOptions, Summary};
pub use routing::{Routing, Tuning};
