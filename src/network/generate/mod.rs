//! Seeded topologies and demands.

mod shapes;
mod traffic;

pub(crate) use shapes::Shape;
pub(crate) use traffic::{Traffic, lowest_degree};
