//! Results for people: tables for a terminal, and pictures.

pub(crate) mod aols;
pub(crate) mod aols_trace;
pub(crate) mod compare;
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
pub(crate) mod routers;
pub(crate) mod simulation;
mod table;
pub(crate) mod trace;
pub(crate) mod traffic;
pub(crate) mod wavelength;
pub(crate) mod weights;
pub(crate) mod whatif;

/// A count with its noun: `1 LSP`, `1,332 LSPs`.
pub(crate) fn counted(count: usize, noun: &str) -> String {
    format!("{} {noun}{}", grouped(count), if count == 1 { "" } else { "s" })
}

fn grouped(count: usize) -> String {
    match count {
        0..1000 => count.to_string(),
        _ => format!("{},{:03}", grouped(count / 1000), count % 1000),
    }
}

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
