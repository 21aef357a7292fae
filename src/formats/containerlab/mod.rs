//! containerlab's `.clab.yml`, and the `topology-data.json` that it writes for a running lab.
//!
//! A bridge is a shared segment, not a router: every two interfaces on it become a link. A node
//! that is marked as a host is no router either, but a site.

mod environment;
mod export;
mod hosts;
mod lab;
mod topology_file;
pub(crate) mod writer;

use super::{Fault, Notes, Source};
use crate::network::Network;

pub(super) fn is_one(text: &str) -> bool {
    if text.trim_start().starts_with("{") && !text.trim_start().starts_with("{{") {
        let has = |key: &str| text.contains(&format!("\"{key}\""));
        return has("topology") && has("nodes") && !has("source") && !has("demands")
            || has("type") && has("clab")
            || text.contains("topology:");
    }
    text.contains("topology")
        && text.lines().any(|line| {
            line.strip_prefix("topology").is_some_and(|rest| rest.trim_start().starts_with(':'))
        })
}

pub(super) fn read(source: &Source, notes: &mut Notes) -> Result<Network, Fault> {
    if source.text.trim_start().starts_with('{')
        && source.text.contains("\"clab\"")
        && !source.text.contains("\"topology\":")
    {
        return export::read(source, notes);
    }
    if let Some(offset) = source.text.find("{{") {
        let cure = "pass the lab's topology-data.json, or the file that `containerlab deploy --export-rendered` writes";
        return Err(Fault::near(&source.text[offset..], format!("this is a Go template; {cure}")));
    }
    let text = environment::expand(source.text, |name| std::env::var(name).ok())?;
    topology_file::read(&Source { text: &text, ..*source }, notes)
}
