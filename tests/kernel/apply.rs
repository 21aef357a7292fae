//! `apply` as a diff: hitless, repeatable, undone on failure, and careful of others' routes.

use nix::sys::signal::Signal;

use crate::common::lab::{Lab, topology};
use crate::common::{sh, shimmer};

tests![
    a_second_apply_and_a_dry_run_write_nothing,
    a_deleted_entry_is_put_back_under_its_own_number,
    changes_lose_no_packet,
    foreign_routes_survive_and_their_labels_are_avoided,
    a_foreign_route_to_a_steered_prefix_is_refused,
    a_failure_midway_restores_what_was_there,
    odd_routes_marked_as_ours_are_cleared,
    the_hosts_namespace_is_refused_unless_named,
    the_library_leaves_unmanaged_nodes_alone,
];

fn routes(lab: &Lab) -> String {
    ["-M route", "route show table all proto 83"].map(|what| lab.everywhere(what)).concat()
}

fn a_second_apply_and_a_dry_run_write_nothing() {
    let lab = Lab::up("again", &topology("tunnel"), &[]);
    let monitor =
        lab.start("s", "sh -c 'echo watching; exec ip monitor route netconf address'", "watching");
    assert_eq!(lab.shimmer("apply --json").exits(0).json()["changes"], serde_json::json!([]));
    let diff = lab.shimmer("apply --dry-run --method merge").ok();
    assert!(
        diff.contains("add") && diff.contains("remove") && diff.contains("nothing was written"),
        "{diff}"
    );
    monitor.signal(Signal::SIGTERM);
    assert_eq!(monitor.finish(), "");
    assert!(lab.shimmer("apply").ok().contains("no changes"));
}

fn a_deleted_entry_is_put_back_under_its_own_number() {
    let lab = Lab::up("hole", &topology("tunnel"), &[]);
    let before = routes(&lab);
    lab.ip("q", "-M route delete 16");
    let changes = lab.shimmer("apply --json").exits(0).json()["changes"].clone();
    assert_eq!(changes.as_array().unwrap().len(), 1, "{changes}");
    assert_eq!(routes(&lab), before);
}

fn changes_lose_no_packet() {
    let network = topology("europe");
    let lab = Lab::up("hitless", &network, &[]);
    let ping = lab.start(
        "dublin",
        &format!("ping -i 0.01 -w 200 -O {}", lab.probe("dublin-rome")),
        "bytes from",
    );
    let rerouted = network
        .replace("[london, paris], capacity: 400G, metric: 34", "[london, paris], metric: 900");
    let fewer = network.replace("  - {from: dublin, to: warsaw, bandwidth: 10G}\n", "");
    for (network, command) in [
        (&network, "apply --method none"),
        (&rerouted, "apply --method merge --php"),
        (&fewer, "apply --php"),
        (&rerouted, "apply"),
        (&network, "apply"),
    ] {
        lab.rewrite(network);
        let applied = lab.shimmer(&format!("{command} --json")).exits(0).json();
        assert!(applied["added"].as_u64() > Some(0) && applied["removed"].as_u64() > Some(0));
    }
    ping.signal(Signal::SIGINT);
    crate::stream::assert_no_gap(&ping.finish());
    lab.shimmer("verify").ok();
    assert_eq!(lab.plan()["summary"]["labels"], lab.everywhere("-M route").lines().count());
}

fn foreign_routes_survive_and_their_labels_are_avoided() {
    let network = topology("tunnel");
    let empty = &network[..network.find("demands:").unwrap()];
    let lab = Lab::up("foreign", empty, &[]);
    lab.run(
        "s",
        "echo 50000 >/proc/sys/net/mpls/platform_labels
         ip -M route add 16 dev lo
         ip -M route add 18 nexthop as 99 via inet 100.64.0.13 nexthop via inet 100.64.0.18
         ip -M route add 40000 dev lo proto static
         ip route add blackhole 203.0.113.0/24",
    )
    .ok();
    let foreign =
        || lab.run("s", "ip -M route | grep -v 'proto 83'; ip route show 203.0.113.0/24").ok();
    let before = foreign();

    lab.rewrite(&network);
    lab.shimmer("apply").ok();
    lab.shimmer("verify").ok();
    let ours = lab.ip("s", "-M route show proto 83");
    assert_eq!(ours.lines().map(|line| &line[..2]).collect::<Vec<_>>(), ["17", "19", "20"]);
    assert!(lab.shimmer("apply").ok().contains("no changes"));

    lab.rewrite(empty);
    lab.shimmer("apply").ok();
    assert_eq!(lab.everywhere("-M route show proto 83"), "");
    assert_eq!(foreign(), before);
    assert_eq!(lab.run("s", "cat /proc/sys/net/mpls/platform_labels").ok(), "50000\n");
}

fn a_foreign_route_to_a_steered_prefix_is_refused() {
    let lab = Lab::up("claimed", &topology("tunnel"), &[]);
    lab.ip("a", "route replace 192.0.2.0/24 dev eth1");
    let before = routes(&lab);
    lab.shimmer("apply --method none").fails(1, &["router a", "192.0.2.0/24", "not ours"]);
    assert_eq!(routes(&lab), before);
    assert!(lab.ip("a", "route").contains("192.0.2.0/24 dev eth1"));
}

fn a_failure_midway_restores_what_was_there() {
    let network = topology("diamond");
    let lab = Lab::up("undo", &network, &[]);
    lab.ip("south", "route flush dev eth2 proto kernel");
    let before = routes(&lab);
    // The label routes go in. The kernel then refuses the last step, a push to an unknown gateway.
    lab.rewrite(&format!("{network}  - {{name: doomed, path: [south, z, north]}}\n"));
    lab.shimmer("apply --php").fails(1, &["router south", &lab.probe("doomed"), "back as it was"]);
    assert_eq!(routes(&lab), before);
    assert!(lab.pings("a", &lab.probe("upper")));
    lab.ip("south", "link set eth2 down");
    lab.shimmer("apply --php").fails(1, &["from south to z", "eth2 is down"]);
}

fn odd_routes_marked_as_ours_are_cleared() {
    let lab = Lab::up("odd", &topology("tunnel"), &[]);
    let before = routes(&lab);
    lab.run(
        "p",
        "ip -M route replace 16 proto 83 nexthop as 16 via inet 100.64.0.1 nexthop via inet 100.64.0.6
         ip -M route add 99 as 99 via inet 100.64.0.6 proto 83
         ip route add blackhole 203.0.113.0/24 proto 83
         ip -6 route add unreachable 2001:db8:9::/48 proto 83",
    )
    .ok();
    lab.shimmer("apply").ok();
    assert_eq!(routes(&lab), before);
}

fn the_hosts_namespace_is_refused_unless_named() {
    let lab = Lab::planned("own", "{nodes: [a, b]}", &[]);
    sh("ip netns add own-b; ip netns attach own-a 1").ok();
    lab.shimmer("apply").fails(2, &["host's own namespace", "--allow-host a"]);
    lab.shimmer("apply --allow-host b").exits(2);
    assert!(lab.shimmer("apply --allow-host a --dry-run").ok().contains("to make"));

    sh("ip netns delete own-a; ln -s own-b /run/netns/own-a").ok();
    shimmer(&["apply", &lab.file]).fails(2, &["one and the same"]);
    sh("rm /run/netns/own-a; ip netns delete own-b").ok();
    lab.shimmer("apply").fails(1, &["no namespace own-a", "lab up"]);
}

fn the_library_leaves_unmanaged_nodes_alone() {
    use shimmer::{Network, Plan, PlanOptions, Routers};
    let links = "links: [{endpoints: [a, b]}, {endpoints: [b, c]}]";
    let lab = Lab::up("library", links, &[]);
    lab.rewrite(&format!("nodes: {{a: , b: , c: {{managed: false}}}}\n{links}\ndemands: [{{from: a, to: b}}, {{from: a, to: c}}]"));
    let network = shimmer::read_network(&lab.file).unwrap();
    let plan = |network: &Network| Plan::new(network, &PlanOptions::default()).unwrap();
    let (before, mut routers) =
        (lab.ip("c", "route show table all"), Routers::attach(&network).unwrap());
    let refusal = routers.apply(&plan(&network)).unwrap_err().to_string();
    assert!(refusal.contains("the node c has `managed: false`"), "{refusal}");
    routers.apply(&plan(&network.managed_part())).unwrap();
    assert!(lab.pings("a", &lab.probe("a-b")));
    assert_eq!(lab.ip("c", "route show table all") + &lab.ip("c", "-M route"), before);
}
