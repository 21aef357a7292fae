//! What demands and links carry, beside what they reserve. Bandwidths are in the file's unit, and
//! drops are packets a second. Neither is known until a router has been measured twice.

use serde::Serialize;

/// Each list has the busiest first.
#[derive(Serialize)]
pub(in crate::controller) struct Rates {
    pub scale: f64,
    pub demands: Vec<DemandRate>,
    pub links: Vec<LinkRate>,
}

#[derive(Serialize)]
pub(in crate::controller) struct DemandRate {
    pub name: String,
    pub reserved: f64,
    pub measured: Option<f64>,
    /// By its policer.
    pub drops: Option<f64>,
}

/// One direction of a link.
#[derive(Serialize)]
pub(in crate::controller) struct LinkRate {
    pub link: usize,
    pub from: String,
    pub to: String,
    pub capacity: Option<f64>,
    pub reserved: f64,
    pub measured: Option<f64>,
    pub drops: Option<f64>,
}
