//! Reading files: beside Python with NetworkX, and at ten times the size.

#[path = "../tests/common/mod.rs"]
mod common;
mod measure;

use std::alloc::{GlobalAlloc, Layout, System};
use std::process::Command;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use common::{Scratch, finish, project};
use measure::{PYTHON, Target, median, report, timed};
use shimmer::{Network, ReadOptions};

const ROUNDS: usize = 7;

fn main() {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    if let Some((first, files)) = arguments.split_first()
        && first == "once"
    {
        return println!("{}", timed(|| read(files)).as_secs_f64());
    }
    measure::run(&[("networkx", against_networkx), ("growth", growth)]);
}

fn against_networkx() {
    let rf1239 =
        |ending| measure::public(&format!("repetita/2016RocketFuelUCL/rf1239_real_hard.{ending}"));
    compare("rf1239 with 98,910 demands", &[rf1239("graph"), rf1239("0004.demands")]);
    compare("Kdl.graphml", &[measure::public("zoo/graphml/Kdl.graphml")]);
}

fn growth() {
    scale("REPETITA", 5_000, repetita);
    scale("GraphML", 5_000, graphml);
    scale("YAML and CSV", 5_000, yaml_and_csv);
}

/// A network, and perhaps its demands.
fn read(files: &[String]) -> Network {
    let mut options = ReadOptions::default();
    options.demands = files.get(1).map(Into::into);
    options.read(&files[0]).unwrap()
}

/// The two take turns, so that a busy machine slows both.
fn compare(what: &str, files: &[String]) {
    let round = |_| (median((0..5).map(|_| timed(|| read(files))).collect()), networkx(files));
    let (ours, theirs) = (0..ROUNDS).map(round).unzip();
    report(&format!("Reading {what}"), median(ours), median(theirs), Target::Faster(10.0));
}

fn networkx(files: &[String]) -> Duration {
    reported(
        Command::new(PYTHON).args([&project("benches/peers/read_networkx.py"), "1"]).args(files),
    )
}

/// As a command reads: with no pages left over from an earlier reading.
fn in_a_new_process(files: &[String]) -> Duration {
    reported(Command::new(std::env::current_exe().unwrap()).arg("once").args(files))
}

/// The seconds that a program prints.
fn reported(command: &mut Command) -> Duration {
    Duration::from_secs_f64(finish(command).ok().trim().parse().unwrap())
}

fn scale(what: &str, nodes: usize, ring: fn(usize) -> Vec<String>) {
    let scratch = Scratch::new();
    let sizes = [nodes, 10 * nodes].map(|nodes| {
        let texts = ["network", "demands"].into_iter().zip(ring(nodes));
        texts.map(|(name, text)| scratch.write(&format!("{name}{nodes}"), text)).collect::<Vec<_>>()
    });
    let round = |_| (in_a_new_process(&sizes[0]), in_a_new_process(&sizes[1]));
    let (small, large) = (0..2 * ROUNDS + 1).map(round).unzip();
    let [small, large] = [small, large].map(median);
    let again =
        sizes.each_ref().map(|it| median((0..ROUNDS).map(|_| timed(|| read(it))).collect()));
    let heaps = sizes.each_ref().map(|it| peak_heap(|| read(it)) as f64 / f64::from(1 << 20));
    println!(
        "Ten times the {what}: {:.1} times the time ({small:.2?} to {large:.2?}), or {:.1} when read again \
         and again; {:.1} times the memory ({:.1} to {:.1} MiB)",
        large.div_duration_f64(small),
        again[1].div_duration_f64(again[0]),
        heaps[1] / heaps[0],
        heaps[0],
        heaps[1],
    );
}

/// `count` lines, each about a node of a ring and the next.
fn lines(count: usize, nodes: usize, line: impl Fn(usize, usize, usize) -> String) -> String {
    (0..count).map(|row| line(row, row % nodes, (row + 1) % nodes) + "\n").collect()
}

fn repetita(nodes: usize) -> Vec<String> {
    let routers = lines(nodes, nodes, |_, node, _| format!("r{node} 0 0"));
    let arcs = lines(nodes, nodes, |row, from, to| format!("a{row} {from} {to} 1 1000 1"));
    let demands = lines(10 * nodes, nodes, |row, from, to| format!("d{row} {from} {to} 25"));
    vec![
        format!("NODES {nodes}\n{routers}EDGES {nodes}\n{arcs}"),
        format!("DEMANDS {}\n{demands}", 10 * nodes),
    ]
}

fn graphml(nodes: usize) -> Vec<String> {
    let body = lines(nodes, nodes, |_, from, to| {
        format!(
            "<node id='{from}'><data key='label'>r{from}</data></node><edge source='{from}' target='{to}'/>"
        )
    });
    vec![format!("<graphml><graph>\n{body}</graph></graphml>")]
}

fn yaml_and_csv(nodes: usize) -> Vec<String> {
    let links = lines(nodes, nodes, |_, from, to| format!("- endpoints: [r{from}, r{to}]"));
    let demands = lines(2 * nodes, nodes, |_, from, to| format!("r{from},r{to},2.5"));
    vec![format!("links:\n{links}"), format!("from,to,bandwidth\n{demands}")]
}

/// The most bytes that `work` holds at once.
fn peak_heap<T>(work: impl FnOnce() -> T) -> usize {
    let before = HEAP.held.load(Relaxed);
    HEAP.peak.store(before, Relaxed);
    work();
    HEAP.peak.load(Relaxed) - before
}

#[global_allocator]
static HEAP: Heap = Heap { held: AtomicUsize::new(0), peak: AtomicUsize::new(0) };

/// The system's allocator, with accounts. They are exact for one thread, which is all that reads.
struct Heap {
    held: AtomicUsize,
    peak: AtomicUsize,
}

impl Heap {
    fn account(&self, freed: usize, taken: usize) {
        let held = self.held.load(Relaxed).saturating_sub(freed) + taken;
        self.held.store(held, Relaxed);
        self.peak.store(held.max(self.peak.load(Relaxed)), Relaxed);
    }
}

// SAFETY: Every call goes to the system's allocator unchanged.
unsafe impl GlobalAlloc for Heap {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        self.account(0, layout.size());
        // SAFETY: The caller makes the same promises to us.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        self.account(layout.size(), 0);
        // SAFETY: The caller makes the same promises to us.
        unsafe { System.dealloc(block, layout) }
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        self.account(layout.size(), size);
        // SAFETY: The caller makes the same promises to us.
        unsafe { System.realloc(block, layout, size) }
    }
}
