//! The figures that sum a plan up.

use serde::Serialize;

use super::Utilisation;

/// The size of a plan.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Summary {
    /// The entries in all label tables.
    pub labels: usize,
    /// The entries that the same routes need with no sharing.
    pub unreduced: usize,
    /// No plan for these routes within the depth has fewer labels. Under fast reroute that holds for
    /// the LSPs' own, among the plans that protect as much.
    pub lower_bound: usize,
    /// The most entries on one router.
    pub max_per_node: usize,
    /// The largest table, which is less than that only with a table for each link.
    pub max_per_table: usize,
    /// Under [`Objective::Max`](crate::Objective::Max), no plan for these routes within the depth has a smaller largest table.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub table_lower_bound: Option<usize>,
    /// The most labels on any packet, while no link is down.
    pub max_depth: usize,
    /// The greatest share of any link's capacity that is reserved, in one direction. There is none
    /// if no link is limited, or nothing has bandwidth.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub peak_utilisation: Option<Utilisation>,
    /// No routing of the same demands and reserving backups, each on one path, has a lower peak.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub peak_lower_bound: Option<Utilisation>,
}
