//! Keeps live routers equal to the plan.
//!
//! The [`reconciler`] decides everything and touches nothing; the [`daemon`] runs it against real
//! routers, a real clock and its clients. Neither knows a netlink message.

pub(crate) mod api;
pub(crate) mod client;
pub(crate) mod daemon;
mod reconciler;
mod succession;

pub(crate) use api::Live;
pub(crate) use reconciler::{Resizing, State, Timing};
