//! Breaks one random thing, and holds `verify` to what the hosts' own sockets see.
//!
//! `SHIMMER_FAULTS=N` tries N faults on each kind of routers, and `SHIMMER_SEED` draws others.

use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;

use crate::common::hosts::{CHAIN, Existing, plain_demands, sites};
use crate::common::lab::Lab;
use crate::common::setting;

tests![in_a_lab_with_a_vpn, on_existing_routers_with_sites, on_existing_routers_with_no_sites];

/// Each runs in an edge router (`E`), in its host (`H`) or in a transit router (`T`). For an edge,
/// `{near}` and `{far}` are the numbers of its own site and of the other, and `{vrf}` picks its table.
const FAULTS: &[&str] = &[
    // Routes
    "E ip route delete 10.{far}.0.0/24 {vrf} metric 0",
    "E ip route delete fd0{far}::/64 {vrf} metric 1",
    "E ip route delete 10.{near}.0.0/24 {vrf}",
    "E ip route delete fd0{near}::/64 {vrf}",
    "E ip route add blackhole 10.{far}.0.2 {vrf}",
    "E ip route add prohibit fd0{far}::/65 {vrf}",
    "E ip route add blackhole 10.{near}.0.0/25 {vrf}",
    "E ip route add 10.{far}.0.0/25 dev cust {vrf}; ip route add 10.{far}.0.128/25 dev cust {vrf}",
    "E ip route replace 10.{far}.0.0/24 dev cust {vrf}",
    "E ip route add 10.{near}.0.2 via 10.{near}.0.99 {vrf}",
    "E ip route add fd0{near}::2 dev eth1 {vrf}",
    "E ip route add local 10.{far}.0.2 dev cust {vrf}",
    "E ip -M route flush proto 83",
    "T ip -M route delete 16",
    "T ip -M route replace 17 dev lo",
    // Rules
    "E ip rule add pref 100 to 10.{far}.0.0/24 blackhole",
    "E ip -6 rule add pref 100 from fd0{near}::/64 prohibit",
    "E ip rule add pref 100 from 10.{near}.0.2 unreachable",
    "E ip rule add pref 100 iif cust to 10.{far}.0.0/16 blackhole",
    "E ip route add default dev eth1 table 52; ip rule add pref 100 from 10.{near}.0.0/24 lookup 52",
    "E ip route add 10.{near}.0.0/16 dev eth1 table 52; ip rule add pref 100 lookup 52",
    "E ip rule add pref 100 ipproto tcp blackhole",
    "E nft 'add table ip m; add chain ip m c { type filter hook prerouting priority 0; }; add rule ip m c iif cust mark set 7'; ip route add default dev cust table 52; ip rule add pref 100 fwmark 7 lookup 52",
    // Sysctls
    "E echo 0 >/proc/sys/net/ipv4/conf/cust/forwarding",
    "E echo 1 >/proc/sys/net/ipv4/ip_forward; echo 0 >/proc/sys/net/ipv4/ip_forward",
    "E echo 0 >/proc/sys/net/ipv4/conf/{delivery}/forwarding",
    "E echo 0 >/proc/sys/net/ipv6/conf/all/forwarding",
    "E echo 1 >/proc/sys/net/ipv4/conf/all/rp_filter",
    "E echo 2 >/proc/sys/net/ipv4/conf/{delivery}/rp_filter",
    "E echo 1 >/proc/sys/net/ipv6/conf/cust/disable_ipv6",
    "E echo 1 >/proc/sys/net/ipv6/conf/{delivery}/disable_ipv6",
    "E echo 8 >/proc/sys/net/ipv4/conf/cust/arp_ignore",
    "E echo 0 >/proc/sys/net/mpls/conf/eth1/input",
    "T echo 0 >/proc/sys/net/mpls/conf/eth2/input",
    "T echo 16 >/proc/sys/net/mpls/platform_labels",
    "T echo 1 >/proc/sys/net/ipv6/conf/all/disable_ipv6",
    // Addresses
    "E ip -4 address flush dev cust",
    "E ip -6 address flush dev cust scope global",
    "E ip -4 address flush dev eth1",
    "E ip address add 10.{far}.0.2/32 dev cust",
    "T ip -4 address flush dev eth1",
    "T ip -6 address flush dev eth1; ip -6 address flush dev eth2",
    // Filters
    "E nft 'add table inet f; add chain inet f c { type filter hook forward priority 0; policy drop; }'",
    "E nft 'add table ip6 f; add chain ip6 f c { type filter hook forward priority 0; policy drop; }'",
    "E {chain forward} iifname cust drop'",
    "E {chain forward} oifname cust reject'",
    "E {chain forward} ip saddr 10.{far}.0.0/24 drop'",
    "E {chain forward} ip6 daddr fd0{near}::2 drop'",
    "E {chain forward} meta l4proto tcp reject with tcp reset'",
    "E {chain forward} meta l4proto udp drop'",
    "E {chain forward} meta length gt 1000 drop'",
    "E {chain forward} ct state new drop'",
    "E {chain prerouting} ip daddr 10.{far}.0.0/24 drop'",
    "E {chain postrouting} oifname eth1 drop'",
    "E {chain input} meta l4proto ipv6-icmp drop'",
    "E nft 'add table ip n; add chain ip n c { type nat hook prerouting priority 0; }; add rule ip n c iifname cust dnat to 10.{near}.0.1'",
    "E nft 'add table netdev f; add chain netdev f c { type filter hook ingress device cust priority 0; policy drop; }'",
    "E nft 'add table ip f; add chain ip f c { type filter hook output priority 0; policy drop; }'",
    "E nft 'add table ip6 f; add chain ip6 f c { type filter hook output priority 0; }; add rule ip6 f c icmpv6 type packet-too-big drop'",
    "E nft 'add table ip n; add chain ip n c { type nat hook prerouting priority 0; }; add rule ip n c ip daddr 10.{far}.0.0/24 meta l4proto tcp dnat to 10.{far}.0.77'",
    "E nft 'add table ip n; add chain ip n c { type nat hook postrouting priority 100; }; add rule ip n c ip saddr 10.{near}.0.0/24 masquerade'",
    "E nft 'add table arp f; add chain arp f c { type filter hook input priority 0; policy drop; }'",
    "E tc qdisc add dev cust clsact; tc filter add dev cust ingress protocol ip matchall action drop",
    "E tc qdisc add dev cust clsact; tc filter add dev cust egress protocol ip u32 match ip dst 10.{near}.0.0/24 action drop",
    "E tc qdisc add dev cust root netem loss 100%",
    "T tc qdisc add dev eth2 root netem loss 100%",
    "T tc qdisc add dev eth1 clsact; tc filter add dev eth1 ingress protocol mpls_uc matchall action drop",
    // Links
    "E ip link set cust down",
    "E ip link set cust arp off",
    "E ip link delete cust",
    "E ip link set {delivery} down",
    "E ip link delete {delivery}",
    "E ip link add other up type vrf table 7; ip link set cust master other",
    "E ip link add bridge0 up type bridge; ip link set cust master bridge0",
    "E ip link set eth1 down; ip link set eth1 up",
    "T ip link set eth2 down",
    "T ip link set eth1 mtu 1300",
    "H ip link set eth0 down",
];

/// What lies beyond a port is tested only where the host is Shimmer's own.
const LAB_FAULTS: &[&str] = &[
    "E ip link set red down",
    "E ip link set cust nomaster",
    "E ip link set cust mtu 1300",
    "E ip neighbour replace 10.{near}.0.2 lladdr 02:00:00:00:00:09 dev cust",
    "H ip route delete default",
    "H ip -6 route delete default",
    "H ip -4 address flush dev eth0",
    "H ip link set eth0 mtu 1300",
    "H nft 'add table inet f; add chain inet f c { type filter hook input priority 0; policy drop; }'",
];

/// None of these costs a packet, and none may fail `verify`.
const HARMLESS: &[&str] = &[
    "E true",
    "E ip route add blackhole 10.{far}.0.128/25 {vrf}",
    "E ip route add 10.{far}.0.0/24 dev cust metric 20 {vrf}",
    "E ip rule add pref 100 to 172.16.0.0/12 blackhole",
    "E echo 1 >/proc/sys/net/ipv4/conf/cust/rp_filter",
    "E nft 'add table inet f; add chain inet f c { type filter hook forward priority 0; policy drop; }; add rule inet f c ct state invalid drop; add rule inet f c ip saddr 10.0.0.0/14 accept; add rule inet f c ip6 saddr fd00::/14 accept'",
    "E nft 'add table ip f; add chain ip f c { type filter hook input priority 0; policy drop; }; add rule ip f c iif lo accept'",
    "E nft 'add table ip f; add chain ip f c { type filter hook output priority 0; policy drop; }; add rule ip f c ct state related accept'",
    "E tc qdisc add dev cust root netem delay 20ms",
    "T nft 'add table inet f; add chain inet f c { type filter hook forward priority 0; policy drop; }'",
];

fn in_a_lab_with_a_vpn() {
    let build = || Box::new(Lab::up("faultlab", &format!("{CHAIN}{}", sites("vpn: red")), &[]));
    try_faults(1, &[FAULTS, LAB_FAULTS].concat(), Some("red"), build);
}

fn on_existing_routers_with_sites() {
    try_faults(2, FAULTS, None, || Existing::applied("faultsites", &sites("")));
}

fn on_existing_routers_with_no_sites() {
    try_faults(3, FAULTS, None, || Existing::applied("faultplain", &plain_demands()));
}

fn try_faults<L: std::ops::Deref<Target = Lab>>(
    seed: u64,
    faults: &[&str],
    vpn: Option<&str>,
    build: impl Fn() -> L,
) {
    let mut random = Pcg64::seed_from_u64(seed + 10 * setting("SHIMMER_SEED", 0));
    let (mut faults, mut harmless) = (faults.to_vec(), HARMLESS[1..].to_vec());
    faults.shuffle(&mut random);
    harmless.shuffle(&mut random);
    let count = setting("SHIMMER_FAULTS", 8) as usize;
    let harmless = HARMLESS[..1].iter().chain(harmless.iter().take(count / 4));
    let (mut wrong, mut lost) = (Vec::new(), 0);
    for (change, is_fault) in
        harmless.map(|it| (it, false)).chain(faults.iter().take(count).map(|it| (it, true)))
    {
        let (lab, is_first) = (build(), random.random_bool(0.5));
        assert!(hosts_talk(&lab), "before {change}");
        let (node, script) = instantiate(change, is_first, vpn);
        lab.run(node, &script).ok();
        let verified = lab.shimmer("verify");
        // What only a warm cache keeps going is as good as lost.
        lab.everywhere("neighbour flush all");
        for host in ["ha", "hz"] {
            lab.run(host, "ip route flush cache; ip -6 route flush cache").ok();
        }
        let talks = hosts_talk(&lab);
        lost += usize::from(!talks);
        let verdict = format!(
            "in {node}: {script}\nthe hosts talk: {talks}\n{}{}",
            verified.out, verified.err
        );
        if std::env::var_os("SHIMMER_FAULTS").is_some() {
            println!("{verdict}");
        }
        let is_right =
            if is_fault { talks || verified.status == 1 } else { talks && verified.status == 0 };
        wrong.extend((!is_right).then_some(verdict));
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
    assert!(2 * lost >= count.min(faults.len()), "only {lost} of the faults stopped the hosts");
}

fn hosts_talk(lab: &Lab) -> bool {
    let ways = [
        ("ha", "hz", "10.2.0.2"),
        ("ha", "hz", "fd02::2"),
        ("hz", "ha", "10.1.0.2"),
        ("hz", "ha", "fd01::2"),
    ];
    ways.iter()
        .all(|(from, to, address)| lab.talks(from, to, address) && lab.reaches(from, to, address))
}

/// The namespace and the script, for one side of the chain or the other.
fn instantiate(change: &str, is_first: bool, vpn: Option<&str>) -> (&'static str, String) {
    let (role, script) = change.split_at(2);
    let nodes = match role.trim() {
        "E" => ["z", "a"],
        "H" => ["hz", "ha"],
        _ => ["q", "p"],
    };
    let [near, far] = if is_first { ["1", "2"] } else { ["2", "1"] };
    let mut script = (script.replace("{near}", near).replace("{far}", far))
        .replace("{vrf}", &vpn.map(|vpn| format!("vrf {vpn}")).unwrap_or_default())
        .replace("{delivery}", &vpn.map_or("shimmer".into(), |vpn| format!("shimmer-{vpn}")));
    for hook in ["prerouting", "input", "forward", "postrouting"] {
        let chain = format!(
            "nft 'add table inet f; add chain inet f c {{ type filter hook {hook} priority 0; }}; add rule inet f c"
        );
        script = script.replace(&format!("{{chain {hook}}}"), &chain);
    }
    (nodes[usize::from(is_first)], script)
}
