//! Spreads each flow's packets evenly over a run.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::thread;
use std::time::{Duration, Instant};

use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;

use super::{Flow, Run, Trailer, now};
use crate::network::Family;

/// A sender that has fallen behind makes up for so much. A longer burst would overflow queues and
/// policers, and look like the network's fault. The packets that are then left over stay unsent.
const MOST_LAG: Duration = Duration::from_millis(60);
const SHORTEST_SLEEP: Duration = Duration::from_millis(1);
const LONGEST_SLEEP: Duration = Duration::from_millis(100);

pub(super) fn send(run: &Run, flows: &[Flow], duration: Duration) {
    // Each packet lies anywhere in its turn. Flows in lockstep would share a full queue unfairly.
    let mut random = Pcg64Mcg::seed_from_u64(0);
    let mut turn = |position: usize, packet: u64| {
        let share = (packet as f64 + random.random::<f64>()) / flows[position].packets as f64;
        (share < 1.0).then(|| Reverse((duration.mul_f64(share), position, packet)))
    };
    let mut due: BinaryHeap<_> =
        (0..flows.len()).filter_map(|position| turn(position, 0)).collect();
    let mut payload = vec![0; flows.iter().map(|flow| flow.size as usize).max().unwrap_or(0)];
    let (start, mut slip) = (Instant::now(), Duration::ZERO);
    while let Some(&Reverse((time, position, packet))) = due.peek() {
        let elapsed = start.elapsed();
        if run.is_over() || elapsed > duration + MOST_LAG {
            return;
        }
        if let Some(wait) = (time + slip).checked_sub(elapsed) {
            thread::sleep(wait.clamp(SHORTEST_SLEEP, LONGEST_SLEEP));
            continue;
        }
        slip += (elapsed - time - slip).saturating_sub(MOST_LAG);
        emit(run, &flows[position], &mut payload);
        due.pop();
        due.extend(turn(position, packet + 1));
    }
}

fn emit(run: &Run, flow: &Flow, payload: &mut [u8]) {
    let family = Family::of(flow.to.ip().into());
    let headers = 8 + if family == Family::Ipv4 { 20 } else { 40 };
    let payload = &mut payload[..(flow.size as usize).saturating_sub(headers)];
    let socket = run.sockets.get(flow.from).and_then(|sockets| sockets[family as usize].as_ref());
    let Some((socket, end)) = socket.zip(payload.last_chunk_mut()) else { return };
    *end = Trailer { flow: flow.number, sent_at: now(), tag: run.tag(flow.is_tapped) }.encode();
    // One that the kernel refuses, as for want of a route, has been lost by the network.
    let _ = socket.send_to(payload, &flow.to.into());
    run.counts().flows.entry(flow.number).or_default().sent += 1;
}
