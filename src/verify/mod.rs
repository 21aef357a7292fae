//! Proves that routers forward a plan, and carry their customers' packets by it.
//!
//! Each LSP is probed from its ingress with every link watched, and [`diagnosis`] tells where one
//! parts from the plan. Then come the prefixes. [`flows`] chooses packets that stand for customers'
//! traffic, [`lookups`] asks each kernel what it would do with them, and [`forwarding`], [`ports`]
//! and [`hosts`] send them. [`findings`] sums that up.

mod bypasses;
mod diagnosis;
mod findings;
mod flows;
mod forwarding;
mod hosts;
mod lookups;
mod pace;
mod parts;
mod path_mtu;
mod pcap;
mod ports;
mod session;
mod sources;

use std::path::Path;

use serde::Serialize;

use crate::dataplane::{Fleet, Probe, Survey};
use crate::lab::{Error, Lab};
use crate::labels::Purpose;
use crate::plan::Plan;
use diagnosis::{Examiner, Loss};
pub use findings::LspFailure;
pub(crate) use findings::{CaveatKind, Findings};
use flows::Traffic;
use session::{ATTEMPTS, SMALL, Session};

#[derive(Debug, Serialize)]
pub(crate) struct Report {
    pub lsps: usize,
    /// Followed their route with the planned stack on every link, and arrived, at both sizes, and
    /// carried the packets for all their prefixes.
    pub verified: usize,
    /// Those of the verified whose replies also came back over the plain IP routes. In a VPN there
    /// is no reply to lose.
    pub answered: usize,
    /// Label stacks seen on links and found right.
    pub hops: usize,
    #[serde(flatten)]
    pub findings: Findings,
}

/// What the probes of one LSP showed.
#[derive(Clone, Default)]
struct Outcome {
    loss: Option<Loss>,
    is_answered: bool,
    /// It came to its egress, and not to that router's own IP stack.
    is_shut_out: bool,
}

/// With `captures`, writes what crossed each link into that directory.
pub(crate) fn verify(
    Lab { fleet, hosts }: &mut Lab,
    plan: Plan,
    captures: Option<&Path>,
) -> Result<Report, Error> {
    let states = fleet.read_settled(&plan.topology)?;
    let survey = Survey::new(plan, states, Purpose::Audit)?;
    let examiners: Vec<Examiner> =
        survey.plan.lsps.iter().map(|lsp| Examiner::new(&survey, lsp)).collect();
    let mut session = Session::open(fleet, &survey, captures.is_some())?;
    let outcomes = probe_lsps(&mut session, &examiners)?;

    // What stops only the router's own probes, such as its output chain, need not stop customers.
    let may_carry = |lsp: usize| outcomes[lsp].loss.as_ref().is_none_or(|loss| !loss.is_explained);
    let mut traffic = Traffic::new(session.fleet, &survey, may_carry)?;
    lookups::ask(session.fleet, &mut traffic)?;
    forwarding::probe(&mut session, &examiners, &mut traffic)?;
    ports::probe(&mut session, &mut traffic)?;
    path_mtu::probe(&mut session, &mut traffic)?;
    hosts::probe(&mut session, hosts, &mut traffic)?;
    if let Some(directory) = captures {
        pcap::write(directory, &survey.plan.topology, std::mem::take(&mut session.frames))?;
    }

    let mut findings = Findings::of(&traffic, &outcomes);
    findings.add_blocked(&survey);
    findings.caveats.extend(bypasses::caveats(&survey));
    let verified =
        survey.plan.lsps.iter().zip(&outcomes).filter(|(lsp, _)| !findings.fails(&lsp.name));
    Ok(Report {
        lsps: examiners.len(),
        verified: verified.clone().count(),
        answered: verified.clone().filter(|(_, outcome)| outcome.is_answered).count(),
        hops: verified.map(|(lsp, _)| 2 * lsp.route.len()).sum(),
        findings,
    })
}

/// All that [`verify`] can tell of customers' packets without sending any. Unless the plan
/// `is_installed`, the kernels cannot be asked either, and only their tables are read.
pub(crate) fn audit(
    fleet: &mut Fleet,
    survey: &Survey,
    is_installed: bool,
) -> Result<Findings, Error> {
    let mut traffic = Traffic::new(fleet, survey, |_| true)?;
    if is_installed {
        lookups::ask(fleet, &mut traffic)?;
    } else {
        lookups::read_tables(&mut traffic);
    }
    let mut findings = Findings::of(&traffic, &[]);
    findings.add_dropping_chains(&traffic);
    Ok(findings)
}

fn probe_lsps(session: &mut Session, examiners: &[Examiner]) -> Result<Vec<Outcome>, Error> {
    let unprobed =
        |examiner: &Examiner| Outcome { loss: examiner.check_ingress(), ..Outcome::default() };
    let mut outcomes: Vec<Outcome> = examiners.iter().map(unprobed).collect();
    // An LSP with no ingress route is not probed: its packets would take some default route.
    let mut pending: Vec<usize> =
        (0..examiners.len()).filter(|&index| examiners[index].full_size().is_some()).collect();
    for _ in 0..ATTEMPTS {
        let probes = pending.iter().flat_map(|&index| {
            let examiner = &examiners[index];
            let sizes = [SMALL, examiner.full_size().unwrap_or(SMALL).max(SMALL)];
            sizes.map(|size| {
                (examiner.ingress(), Probe::Own { to: examiner.lsp.probe.into(), size })
            })
        });
        let traces = session.run(&probes.collect::<Vec<_>>())?;
        for (&index, pair) in pending.iter().zip(traces.chunks(2)) {
            let examiner = &examiners[index];
            let on_the_wire =
                examiner.judge(&pair[0], false).or_else(|| examiner.judge(&pair[1], true));
            let loss =
                on_the_wire.or_else(|| examiner.check_ingress()).or_else(|| examiner.check_links());
            let expects_reply = examiner.lsp.edge.vpn.is_none();
            outcomes[index] = Outcome {
                is_answered: loss.is_none()
                    && pair.iter().all(|trace| trace.is_answered || !expects_reply),
                is_shut_out: expects_reply && pair[0].delivered_at.is_none(),
                loss,
            };
        }
        pending.retain(|&index| !outcomes[index].is_answered);
    }
    Ok(outcomes)
}
