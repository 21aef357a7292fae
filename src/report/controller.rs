//! A running controller's status and events, and the effects of a reload or a drain.

use std::io::{self, Write};

use super::table::Table;
use super::{counted, grouped, share};
use crate::controller::api::{Effects, Event, LinkState, Overview, RouterState};

/// So that `status` fits one screen.
const MOST_PROBLEMS: usize = 12;
const MOST_NAMES: usize = 8;

pub(crate) fn write_overview(out: &mut dyn Write, overview: &Overview) -> io::Result<()> {
    let Overview { network, ready, routers, links, demands, unprotected, drains, problems } =
        overview;
    let router_states = [
        (RouterState::Up, "up"),
        (RouterState::Unreachable, "unreachable"),
        (RouterState::Leaving, "leaving"),
    ];
    let router_counts = router_states
        .map(|(state, name)| (routers.iter().filter(|it| it.state == state).count(), name));
    let link_states = [
        (LinkState::Up, "up"),
        (LinkState::Held, "held"),
        (LinkState::Down, "down"),
        (LinkState::Leaving, "leaving"),
    ];
    let link_counts = link_states
        .map(|(state, name)| (links.iter().filter(|it| it.state == state).count(), name));
    let demand_counts =
        demands.iter().map(|(state, count)| (count.as_u64().unwrap_or(0) as usize, &**state));
    let loads = links
        .iter()
        .filter_map(|link| Some((link.utilisation.filter(|&it| it > 0.0)?, &link.name)));
    let fullest = loads.reduce(|fullest, next| if next.0 > fullest.0 { next } else { fullest });
    let fullest =
        fullest.map(|(load, name)| format!("; the fullest is {name}, at {}", share(load)));

    writeln!(out, "network    {network}, {}", if *ready { "ready" } else { "not ready" })?;
    writeln!(
        out,
        "routers    {}; {}",
        tally(router_counts),
        counted(routers.iter().map(|it| it.labels).sum(), "label")
    )?;
    writeln!(out, "links      {}{}", tally(link_counts), fullest.unwrap_or_default())?;
    writeln!(out, "demands    {}", tally(demand_counts))?;
    for (heading, names) in [("no backup", unprotected), ("drained", drains)] {
        if !names.is_empty() {
            writeln!(out, "{heading:10} {}", some_of(names))?;
        }
    }
    writeln!(out)?;
    let mut table = Table::new(&["what", "problem"]);
    for problem in problems.iter().take(MOST_PROBLEMS) {
        let message =
            problem.message.lines().next().unwrap_or_default().replace(char::is_control, " ");
        table.row(&[&format!("{} {}", problem.kind, problem.subject), &message]);
    }
    table.write(out)?;
    match problems.len() {
        0 if unprotected.is_empty() => writeln!(out, "nothing is wrong"),
        0 => writeln!(out, "nothing else is wrong"),
        count if count > MOST_PROBLEMS => {
            writeln!(out, "{}; --json lists them all", counted(count, "problem"))
        }
        count => writeln!(out, "{}", counted(count, "problem")),
    }
}

pub(crate) fn write_event(
    out: &mut dyn Write,
    Event { time, kind, subject, message, .. }: &Event,
) -> io::Result<()> {
    writeln!(out, "{time}  {kind:11}  {subject}: {message}")
}

pub(crate) fn write_effects(out: &mut dyn Write, effects: &Effects) -> io::Result<()> {
    let Effects {
        dry_run,
        network,
        added,
        changed,
        removed,
        moved,
        blocked,
        unprotected,
        ending,
        ..
    } = effects;
    if *dry_run {
        writeln!(out, "this is a dry run, which changes nothing")?;
    }
    network.iter().try_for_each(|difference| writeln!(out, "{difference}"))?;
    let named = [
        ("added", added),
        ("changed", changed),
        ("removed", removed),
        ("left without a backup", unprotected),
        ("starting or ending there", ending),
    ];
    for (heading, names) in named.iter().filter(|(_, names)| !names.is_empty()) {
        writeln!(out, "{heading}: {}", some_of(names))?;
    }
    let mut table = Table::new(&["demand", "outcome", "detail"]);
    for it in moved {
        match &it.from {
            Some(from) => table.row(&[&it.name, &"moves", &format!("from {from} to {}", it.to)]),
            None => table.row(&[&it.name, &"comes up", &format!("on {}", it.to)]),
        }
    }
    for it in blocked {
        table.row(&[&it.name, &if it.forwarding { "stays" } else { "not carried" }, &it.reason]);
    }
    let has_summary = !network.is_empty() || named.iter().any(|(_, names)| !names.is_empty());
    if has_summary {
        writeln!(out)?;
    }
    table.write(out)?;
    if !has_summary && moved.is_empty() && blocked.is_empty() {
        return writeln!(out, "no changes");
    }
    let came_up = moved.iter().filter(|it| it.from.is_none()).count();
    let counts =
        [(moved.len() - came_up, "moved"), (came_up, "brought up"), (blocked.len(), "blocked")];
    writeln!(
        out,
        "demands {}: {}",
        if *dry_run { "that would be affected" } else { "affected" },
        tally(counts)
    )
}

/// As in `4 up, 1 down`.
fn tally<'a>(counts: impl IntoIterator<Item = (usize, &'a str)>) -> String {
    let parts = counts
        .into_iter()
        .filter(|it| it.0 > 0)
        .map(|(count, name)| format!("{} {name}", grouped(count)));
    parts.reduce(|all, next| format!("{all}, {next}")).unwrap_or("none".into())
}

fn some_of(names: &[String]) -> String {
    match names.split_at_checked(MOST_NAMES) {
        Some((first, rest @ [_, ..])) => {
            format!("{} and {} more", first.join(", "), grouped(rest.len()))
        }
        _ => names.join(", "),
    }
}
