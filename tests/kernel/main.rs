//! Tests on a real kernel with MPLS. The guest boots once for all of them, and if it cannot, they fail.

#[path = "../common/mod.rs"]
mod common;

/// Lists a module's tests, which have no `#[test]` to find them by.
macro_rules! tests {
    ($($test:ident),* $(,)?) => {
        pub fn tests() -> Vec<libtest_mimic::Trial> {
            let module = module_path!().trim_start_matches("kernel::");
            vec![$(libtest_mimic::Trial::test(format!("{module}::{}", stringify!($test)), || {
                $test();
                Ok(())
            })),*]
        }
    };
}

mod apply;
mod bandwidth;
mod beside_frr;
mod coexistence;
mod containerlab;
mod controller;
mod customers;
mod discover;
mod exports;
mod fast_reroute;
mod faults;
mod forwarding;
mod healing;
mod interfaces;
mod lab;
mod liveness;
mod netlink;
mod operating;
mod optical;
mod remote;
mod round_trip;
mod saved_plan;
mod sites;
mod state;
mod stream;
mod upgrade;
mod verify;
mod walkthroughs;
mod whatif;

fn main() {
    let arguments = libtest_mimic::Arguments::from_args();
    if !arguments.list {
        common::move_into_guest();
    }
    let modules = [
        beside_frr::tests,
        faults::tests,
        liveness::tests,
        fast_reroute::tests,
        bandwidth::tests,
        remote::tests,
        round_trip::tests,
        coexistence::tests,
        netlink::tests,
        upgrade::tests,
        sites::tests,
        customers::tests,
        containerlab::tests,
        discover::tests,
        controller::tests,
        operating::tests,
        state::tests,
        healing::tests,
        whatif::tests,
        interfaces::tests,
        forwarding::tests,
        exports::tests,
        apply::tests,
        saved_plan::tests,
        verify::tests,
        lab::tests,
        optical::tests,
        walkthroughs::tests,
    ];
    libtest_mimic::run(&arguments, modules.iter().flat_map(|tests| tests()).collect()).exit();
}
