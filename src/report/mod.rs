//! Results for people: tables for a terminal, and pictures.

mod aols;
mod aols_trace;
mod compare;
pub(crate) mod controller;
pub(crate) mod demands;
pub(crate) mod discovery;
pub(crate) mod dot;
pub(crate) mod examples;
pub(crate) mod experiments;
mod fast_reroute;
pub(crate) mod html;
mod layout;
pub(crate) mod plan;
pub(crate) mod plot;
mod routers;
pub(crate) mod simulation;
mod table;
pub(crate) mod trace;
pub(crate) mod traffic;
mod wavelength;
pub(crate) mod weights;
mod whatif;

pub(crate) use crate::text::counted;
use crate::text::{display, grouped};

fn percent(part: usize, whole: usize) -> String {
    share(if whole == 0 { 0.0 } else { part as f64 / whole as f64 })
}

pub(crate) fn share(share: f64) -> String {
    format!("{:.1}%", 100.0 * share)
}

/// A share by which something misses its mark. One that is not zero never reads as that.
pub(crate) fn gap(excess: f64) -> String {
    if excess > 0.0 && excess < 0.0005 { "<0.1%".into() } else { share(excess) }
}

/// With enough places to tell nines apart, and never rounded up to all the time.
fn availability(share: f64) -> String {
    format!("{:.4}%", (share * 1e6 + 1e-6).floor() / 1e4)
}
