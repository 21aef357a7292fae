//! Proves that routers forward a plan: probes every LSP, watches every link, and compares.

mod diagnosis;
mod pcap;
mod session;

use std::path::Path;

use serde::Serialize;

use super::Error;
use crate::dataplane::{Fleet, Survey};
use crate::labels::Purpose;
use crate::plan::Plan;
use diagnosis::Examiner;
use session::{Probe, Session};

/// The size of an ordinary `ping`.
const SMALL: u32 = 84;
/// A probe that goes missing is sent again, in case it met a full queue or an unresolved neighbour.
const ATTEMPTS: usize = 3;

#[derive(Debug, Serialize)]
pub(crate) struct Report {
    pub lsps: usize,
    /// Followed their route with the planned stack on every link, and arrived, at both sizes.
    pub verified: usize,
    /// Those of the verified whose replies also came back over the plain IP routes.
    pub answered: usize,
    /// Label stacks seen on links and found right.
    pub hops: usize,
    pub failed: Vec<Failure>,
}

#[derive(Debug, Serialize)]
pub(crate) struct Failure {
    pub name: String,
    /// The first router that did not do what the plan says.
    pub node: String,
    pub expected: String,
    pub seen: String,
    pub cause: String,
}

/// With `captures`, writes what crossed each link into that directory.
pub(crate) fn verify(
    fleet: &mut Fleet,
    plan: Plan,
    captures: Option<&Path>,
) -> Result<Report, Error> {
    let survey = Survey::new(plan, fleet.read()?, Purpose::Audit)?;
    let examiners: Vec<Examiner> =
        survey.plan.lsps.iter().map(|lsp| Examiner::new(&survey, lsp)).collect();
    let mut session = Session::open(fleet, &survey, captures.is_some())?;
    let mut failures: Vec<Option<Failure>> =
        examiners.iter().map(Examiner::check_ingress).collect();

    // An LSP with no ingress route is not probed: its packets would take some default route.
    let mut pending: Vec<usize> =
        (0..examiners.len()).filter(|&index| examiners[index].full_size().is_some()).collect();
    let mut answered = vec![false; examiners.len()];
    for _ in 0..ATTEMPTS {
        let probes = pending.iter().flat_map(|&index| {
            let examiner = &examiners[index];
            let sizes = [SMALL, examiner.full_size().unwrap_or(SMALL).max(SMALL)];
            sizes.map(|size| Probe { lsp: examiner.lsp, size })
        });
        let traces = session.run(&probes.collect::<Vec<_>>())?;
        for (&index, pair) in pending.iter().zip(traces.chunks(2)) {
            let examiner = &examiners[index];
            let on_the_wire =
                examiner.judge(&pair[0], false).or_else(|| examiner.judge(&pair[1], true));
            failures[index] = on_the_wire.or_else(|| examiner.check_ingress());
            answered[index] =
                failures[index].is_none() && pair.iter().all(|trace| trace.is_answered);
        }
        pending.retain(|&index| !answered[index]);
    }
    if let Some(directory) = captures {
        pcap::write(directory, &survey.plan.topology, session.frames)?;
    }

    let verified = survey.plan.lsps.iter().zip(&failures).filter(|(_, failure)| failure.is_none());
    Ok(Report {
        lsps: examiners.len(),
        verified: verified.clone().count(),
        answered: answered.into_iter().filter(|&answered| answered).count(),
        hops: verified.map(|(lsp, _)| 2 * lsp.route.len()).sum(),
        failed: failures.into_iter().flatten().collect(),
    })
}
