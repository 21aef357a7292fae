//! Shimmer and FRR's LDP on the same routers.

use nix::sys::signal::Signal;

use crate::common::controller::{Controller, eventually};
use crate::common::frr::{Frr, Router};
use crate::common::lab::Lab;

tests![both_keep_forwarding_through_apply_change_and_removal];

fn both_keep_forwarding_through_apply_change_and_removal() {
    let range = ["--label-range", "5000-5999"];
    let line = "links: [{endpoints: [a, b]}, {endpoints: [b, c]}]";
    let lab = Lab::up("ldp", line, &range);
    // Shimmer then borrows FRR's addresses, and zebra must not give way to its routes to them.
    for (node, number) in ["a", "b", "c"].into_iter().zip(1..) {
        let script = format!(
            "ip route flush proto 83; echo 1000 >/proc/sys/net/mpls/platform_labels
             ip address delete 100.96.0.{number}/32 dev lo; ip address add 10.255.0.{number}/32 dev lo"
        );
        lab.run(node, &script).ok();
    }
    let with_bfd = |router: Router| router.tuned(std::time::Duration::from_secs(5));
    let routers: Vec<Router> = Router::all(&lab).into_iter().map(with_bfd).collect();
    let _frr = Frr::start(&routers);
    let is_labelled = |node, to| lab.ip(node, &format!("route show {to}")).contains("encap mpls");
    eventually("LDP has converged", || {
        is_labelled("a", "10.255.0.3")
            && is_labelled("c", "10.255.0.1")
            && lab.pings("a", "-I 10.255.0.1 10.255.0.3")
    });
    let theirs = || lab.everywhere("-M route show proto ldp");
    let before = theirs();
    let ping = lab.start("a", "ping -i 0.05 -w 300 -I 10.255.0.1 10.255.0.3", "bytes from");

    for command in ["apply --mesh --method none", "apply --mesh --php"] {
        lab.shimmer(command).ok();
        assert_eq!(
            lab.shimmer(&command.replace("apply", "verify --json")).exits(0).json()["answered"],
            6
        );
        let ours = lab.everywhere("-M route show proto 83");
        assert!(!ours.is_empty() && ours.lines().all(|route| route.starts_with("50")), "{ours}");
    }
    assert!(is_labelled("a", "10.255.0.3 proto ospf"));

    // Zebra makes and ages out spare objects as it likes, so only those in use are compared.
    let objects = || lab.ip("a", "route show proto ospf 10.255.0.3");
    let zebras = objects();
    lab.rewrite(&format!(
        "{line}\ndemands: [{{from: a, to: c, prefixes: [10.2.0.0/24, 10.3.0.0/24]}}]"
    ));
    let controller = Controller::start(&lab, &[]);
    assert!(lab.ip("a", "route show 10.3.0.0/24").contains("nhid") && lab.pings("a", "10.3.0.1"));
    eventually("BFD and our probes are both up", || {
        routers[1].show("bfd peers").matches("Status: up").count() == 2
            && controller.json("/v1/status")["links"].to_string().matches("[true,true]").count()
                == 2
    });
    let log = controller.log();
    assert!(
        log.matches("WARN").count() == 1 && log.contains("belong to no demand are removed: 5"),
        "{log}"
    );
    drop(controller);
    lab.shimmer("clear").ok();
    assert!(zebras.contains("nhid"), "{zebras}");
    assert_eq!(objects(), zebras);
    assert_eq!(lab.ip("a", "nexthop show protocol 83"), "");
    assert_eq!(lab.everywhere("route show table all proto 83"), "");
    assert!(theirs().contains(before.lines().next().unwrap()) && is_labelled("a", "10.255.0.3"));

    ping.signal(Signal::SIGINT);
    crate::stream::assert_no_gap(&ping.finish());
}
