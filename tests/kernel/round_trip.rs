//! On routers that others have set up at random, `apply` and then `clear` leaves all as it was, and
//! a station that reached each router goes on doing so throughout.
//!
//! `SHIMMER_ROUNDS=N` tries N sets of routers, and `SHIMMER_SEED` draws others.

use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;

use crate::common::hosts::Existing;
use crate::common::lab::Lab;
use crate::common::{setting, sh};

tests![apply_and_clear_leave_no_trace_and_cut_nobody_off];

const ROUTERS: [&str; 3] = ["a", "p", "z"];
/// Most of these lie where Shimmer would like to take addresses of its own.
const SUBNETS: [(&str, u8); 6] = [
    ("100.64.0", 24),
    ("100.96.0", 24),
    ("100.96.0", 10),
    ("198.18.0", 15),
    ("192.168.7", 24),
    ("10.2.0", 24),
];
const PREFIXES: [&str; 8] = [
    "10.2.0.0/24",
    "10.2.0.0/25",
    "10.0.0.0/8",
    "192.168.0.0/16",
    "192.0.2.0/24",
    "'fd09::/64'",
    "'fd00::/8'",
    "'2001:db8::/32'",
];
const SYSCTLS: [(&str, u32); 12] = [
    ("ipv4/conf/all/forwarding", 1),
    ("ipv4/conf/eth1/forwarding", 1),
    ("ipv4/conf/mgmt/forwarding", 1),
    ("ipv4/conf/all/rp_filter", 2),
    ("ipv4/conf/default/rp_filter", 2),
    ("ipv4/conf/eth1/rp_filter", 2),
    ("ipv4/conf/mgmt/rp_filter", 2),
    ("ipv6/conf/all/forwarding", 1),
    ("ipv6/conf/default/forwarding", 1),
    ("ipv6/conf/mgmt/forwarding", 1),
    ("ipv6/conf/mgmt/accept_ra", 2),
    ("mpls/conf/eth1/input", 1),
];
const PICTURE: &str = "ip -br link; ip -br address; ip route show table all; ip -M route; ip rule; ip -6 rule; ip nexthop
    cd /proc/sys/net; grep -s . mpls/platform_labels mpls/conf/*/input ipv4/nexthop_compat_mode ipv4/conf/*/*_filter \
    ipv?/conf/*/forwarding ipv?/conf/*/accept_r* ipv6/conf/*/disable_ipv6";

fn apply_and_clear_leave_no_trace_and_cut_nobody_off() {
    let mut random = Pcg64::seed_from_u64(setting("SHIMMER_SEED", 0));
    let rounds = setting("SHIMMER_ROUNDS", 3);
    let applied = (0..4 * rounds).filter(|&round| is_applied_and_cleared(round, &mut random));
    assert_eq!(applied.take(rounds as usize).count() as u64, rounds, "too many were refused");
}

fn is_applied_and_cleared(round: u64, random: &mut Pcg64) -> bool {
    let name = format!("trip{round}");
    let prefixes =
        [(); 2].map(|()| PREFIXES.sample(random, 2).copied().collect::<Vec<_>>().join(", "));
    let network = format!(
        "nodes: {{a: {{target: {name}-a}}, p: {{target: {name}-p}}, z: {{target: {name}-z}}}}
links: [{{endpoints: [a, p]}}, {{endpoints: [p, z]}}]
demands: [{{from: a, to: z, prefixes: [{}]}}, {{from: z, to: a, prefixes: [{}]}}]",
        prefixes[0], prefixes[1]
    );
    let routers = Existing(Lab::planned(&name, &network, &[]));
    let (mut script, mut stations) = (links(&name, random), Vec::new());
    for (number, router) in (1..).zip(ROUTERS) {
        let (subnet, length) = *SUBNETS.choose(random).unwrap();
        script += &set_up(&name, router, number, (subnet, length), random);
        let address = if random.random() { format!("{subnet}.9") } else { "fd09::9".into() };
        stations.push((router, address));
    }
    sh(&script).ok();
    let picture = || {
        let text = ROUTERS.map(|router| routers.run(router, PICTURE).ok()).concat();
        // These follow the carrier, some time after it has changed.
        let lines = text.lines().filter(|line| !line.contains("fe80::") || line.contains("inet"));
        lines
            .map(|line| {
                line.replace("linkdown", "").split_whitespace().collect::<Vec<_>>().join(" ")
            })
            .collect::<Vec<_>>()
    };
    let streams: Vec<_> = (stations.iter())
        .flat_map(|(router, address)| {
            let (station, back) =
                (format!("m{router}"), format!("{}2", address.trim_end_matches('9')));
            [routers.stream(&station, router, address), routers.stream(router, &station, &back)]
        })
        .collect();
    let before = picture();

    let applied = routers.shimmer("apply");
    if applied.status == 0 {
        assert_eq!(
            routers.shimmer("apply --json").json()["changes"],
            serde_json::json!([]),
            "{script}"
        );
        routers.shimmer("clear").ok();
    } else {
        let is_takeover =
            ["would take over", "that is not ours"].iter().any(|it| applied.err.contains(it));
        assert!(is_takeover, "{}\n{script}", applied.err);
    }
    let after = picture();
    let only_in = |these: &[String], those: &[String]| {
        these.iter().filter(|it| !those.contains(it)).cloned().collect::<Vec<_>>()
    };
    assert!(
        before == after,
        "lost {:#?}, gained {:#?}\n{network}\n{script}",
        only_in(&before, &after),
        only_in(&after, &before)
    );
    streams.into_iter().for_each(|stream| stream.assert_no_loss());
    applied.status == 0
}

/// The namespaces, and the two links between the routers, each addressed in one of several ways.
fn links(name: &str, random: &mut Pcg64) -> String {
    let mut script: String =
        ROUTERS.map(|it| format!("netns add {name}-{it}\nnetns add {name}-m{it}\n")).concat();
    let mut ends = String::new();
    for (number, pair) in [(1, [("a", "eth1"), ("p", "eth1")]), (2, [("p", "eth2"), ("z", "eth1")])]
    {
        let [(near, one), (far, other)] = pair;
        script += &format!(
            "link add {one} index {number}0 netns {name}-{near} type veth peer {other} index {number}1 netns {name}-{far}\n"
        );
        let way = random.random_range(0..5);
        for (host, (router, port)) in (1..).zip(pair) {
            let own = format!("172.16.{number}.{host}");
            let address = match way {
                0 | 1 => None,
                2 => Some(format!("{own}/30")),
                3 => Some(format!("{own}/24")),
                _ => Some(format!("{own} peer 172.16.{number}.{}", 3 - host)),
            };
            let address =
                address.map(|it| format!("address add {it} dev {port}\n")).unwrap_or_default();
            let state = if way == 0 { "down" } else { "up" };
            ends += &format!(
                "ip -n {name}-{router} -batch - <<END\nlink set {port} addrgenmode none\nlink set {port} {state}\n{address}END\n"
            );
        }
    }
    format!("ip -batch - <<END\n{script}END\n{ends}")
}

/// Gives a router a management station, and whatever else an operator might have.
fn set_up(
    name: &str,
    router: &str,
    number: u32,
    (subnet, length): (&str, u8),
    random: &mut Pcg64,
) -> String {
    let metric = [0, 100].choose(random).unwrap();
    let end = |port, host| {
        format!("link set lo up\nlink set {port} addrgenmode none\nlink set {port} up
address add {subnet}.{host}/{length} dev {port} metric {metric}\naddress add fd09::{host}/64 dev {port} nodad\n")
    };
    let extras = [
        format!("address add 10.255.0.{number}/32 dev lo"),
        "address add 10.255.9.9/32 dev lo".into(),
        format!("address add fd55::{number}/128 dev lo"),
        format!("route add default via {subnet}.2 metric 50"),
        "route add default via fd09::2".into(),
        format!("route add 192.0.2.0/24 via {subnet}.2 metric 20"),
        "route add blackhole 198.18.0.0/16 metric 7".into(),
        format!("route add 100.64.0.0/12 via {subnet}.2 table 52\nrule add pref 5270 lookup 52"),
        "rule add pref 100 fwmark 7 prohibit".into(),
        format!("nexthop add id 5 via {subnet}.2 dev mgmt\nroute add 203.0.113.0/24 nhid 5"),
        "nexthop add id 2147483648 blackhole".into(),
    ];
    let extras: String =
        extras.into_iter().filter(|_| random.random_bool(0.4)).map(|it| it + "\n").collect();
    let mut sysctls = String::new();
    for (path, highest) in SYSCTLS {
        if random.random_bool(0.4) {
            sysctls += &format!("echo {} >{path}; ", random.random_range(0..=highest));
        }
    }
    if random.random_bool(0.3) {
        sysctls += "echo 17 >mpls/platform_labels; ip -M route add 16 dev lo";
    }
    format!(
        "ip -n {name}-{router} -batch - <<END\nlink add mgmt index 30 type veth peer eth0 index 31 netns {name}-m{router}\n{}END
ip -n {name}-m{router} -batch - <<END\n{}END
ip netns exec {name}-{router} sh -ec 'cd /proc/sys/net; ip -batch -; {sysctls}' <<END\n{extras}END\n",
        end("mgmt", 9),
        end("eth0", 2)
    )
}
