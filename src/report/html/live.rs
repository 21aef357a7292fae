//! A controller's page, which is drawn again after every change.

use std::io::{self, Write};
use std::sync::{Arc, Mutex, PoisonError};

use super::View;
use crate::controller::Live;
use crate::controller::daemon::Pictures;
use crate::network::Topology;
use crate::plan::Plan;
use crate::report::layout::{self, Point};

/// Keeps the routers' places for as long as the topology stays the same.
#[derive(Default)]
pub(crate) struct LivePage(Mutex<Option<(Arc<Topology>, Vec<Point>)>>);

impl LivePage {
    fn places(&self, topology: &Arc<Topology>) -> Vec<Point> {
        let mut latest = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        latest.take_if(|(known, _)| known != topology);
        latest.get_or_insert_with(|| (Arc::clone(topology), layout::places(topology))).1.clone()
    }
}

impl Pictures for LivePage {
    fn page(&self, out: &mut dyn Write, plan: &Plan, live: &Live) -> io::Result<()> {
        let view = View::live(plan, &self.places(&plan.topology), live);
        super::write(out, &plan.topology.name, &view)
    }

    fn view(&self, out: &mut dyn Write, plan: &Plan, live: &Live) -> io::Result<()> {
        Ok(serde_json::to_writer(out, &View::live(plan, &self.places(&plan.topology), live))?)
    }
}
