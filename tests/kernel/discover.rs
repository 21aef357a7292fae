//! `discover`, on a lab and on routers that were cabled by hand.

use serde_json::{Value, json};

use crate::common::lab::{Lab, topology};
use crate::common::sshd::Machine;
use crate::common::{sh, shimmer};

tests![
    a_lab_comes_back_as_its_topology_and_can_be_programmed_from_that,
    cables_are_found_on_bare_down_shared_and_remote_ports_and_nothing_changes,
    a_file_is_compared_with_the_cabling,
];

fn field(links: &Value, key: &str) -> Value {
    links.as_array().unwrap().iter().map(|link| link[key].clone()).collect()
}

fn a_lab_comes_back_as_its_topology_and_can_be_programmed_from_that() {
    let lab = Lab::up("found", &topology("vpn"), &[]);
    let original = shimmer(&["convert", &lab.file, "--json"]).json();
    let file = lab.scratch.path("again.yaml");
    let ran =
        shimmer(&[&["discover".into(), "-o".into(), file.clone()], &lab.namespaces()[..]].concat())
            .exits(0);
    let found = shimmer(&["convert", &file, "--json"]).exits(0).json();
    assert_eq!(found["name"], "found");
    assert_eq!(field(&found["links"], "endpoints"), field(&original["links"], "endpoints"));

    let first = &found["links"][0];
    let node = first["endpoints"][0].as_str().unwrap();
    let seen: Value = serde_json::from_str(&lab.ip(node, "-j -4 address show eth1")).unwrap();
    assert_eq!([&first["interfaces"][0], &first["mtu"]], [&json!("eth1"), &seen[0]["mtu"]]);
    assert_eq!(
        first["addresses"][0],
        format!("{}/30", seen[0]["addr_info"][0]["local"].as_str().unwrap())
    );
    let megabits = lab.run(node, "cat /sys/class/net/eth1/speed").ok();
    assert_eq!(first["capacity"], 1_000_000 * megabits.trim().parse::<u64>().unwrap());

    let text = std::fs::read_to_string(&file).unwrap();
    for site in original["sites"].as_array().unwrap() {
        let port = format!("to-{}", site["name"].as_str().unwrap());
        let line =
            text.lines().find(|line| line.starts_with("#   - ") && line.contains(&port)).unwrap();
        assert!(
            line.contains(site["prefixes"][0].as_str().unwrap()) && ran.err.contains(&port),
            "{line}"
        );
    }
    for each in [&lab.file, &file] {
        assert!(shimmer(&["discover", each]).ok().contains("cabled as the file says"));
    }
    // Its candidates are sites as they stand.
    std::fs::write(&file, text.replace("# sites:", "sites:").replace("#   - ", "  - ")).unwrap();
    shimmer(&["apply", &file, "--mesh"]).ok();
    shimmer(&["verify", &file, "--mesh"]).ok();
}

fn cables_are_found_on_bare_down_shared_and_remote_ports_and_nothing_changes() {
    let lab = Lab::planned("loom", "", &[]);
    let machine = Machine::start("loom-far", 31);
    sh("for node in a b c switch; do ip netns add loom-$node; done
        ip -n loom-switch link add name lan up type bridge; ip -n loom-switch link add oob up type bridge
        for node in a b c; do
            ip -n loom-$node link add idle index 7 type veth peer x$node index 8
            ip -n loom-$node link add name lan up type veth peer l$node netns loom-switch
            ip -n loom-$node link add eth0 up type veth peer o$node netns loom-switch
            ip -n loom-switch link set l$node up master lan; ip -n loom-switch link set o$node up master oob
            ip -n loom-$node address add 172.20.0.$(printf %d \"'$node\")/24 dev eth0
            ip -n loom-$node route add default via 172.20.0.1
        done
        ip -n loom-a link set xa netns loom-far; ip -n loom-b link del idle; ip -n loom-c link set xc netns loom-b
        ip -n loom-c route del default
        ip -n loom-a link add link lan name tagged up type vlan id 10
        ip -n loom-a link add link lan name twin up type macvlan
        ip -n loom-a link add cust up type veth peer nobody netns loom-switch
        ip -n loom-a address add 10.7.0.1/24 dev cust
        ip -n loom-b link add west up mtu 1400 type veth peer east netns loom-far; ip -n loom-far link set east up
        ip -n loom-b address add 10.0.0.0/31 dev west; ip -n loom-far address add 10.0.0.1/31 dev east")
    .ok();
    let state = || {
        sh("for node in a b c; do for what in '-br link' '-4 -br address' route '-4 neigh'; do ip -n loom-$node $what; done; done").ok()
    };
    let (before, far) = (state(), format!("far=ssh://root@{}", machine.address));
    let [option, config] = machine.options();
    let arguments =
        ["discover", "a=loom-a", "b=loom-b", "c=loom-c", &far, "--json", &option, &config];
    let ran = shimmer(&arguments).exits(0);
    assert_eq!(state(), before);

    let links = ran.json()["links"].clone();
    let end = |link: &Value, end: usize| {
        format!("{}:{}", link["endpoints"][end], link["interfaces"][end]).replace('"', "")
    };
    let mut found: Vec<String> =
        links.as_array().unwrap().iter().map(|it| end(it, 0) + " " + &end(it, 1)).collect();
    found.sort();
    assert_eq!(
        found,
        [
            "a:idle far:xa",
            "a:lan b:lan",
            "a:lan c:lan",
            "b:lan c:lan",
            "b:west far:east",
            "b:xc c:idle"
        ]
    );
    let remote =
        links.as_array().unwrap().iter().find(|link| link["interfaces"][0] == "west").unwrap();
    assert_eq!(
        [&remote["addresses"], &remote["mtu"]],
        [&json!(["10.0.0.0/31", "10.0.0.1/31"]), &json!(1400)]
    );
    ran.fails(
        0,
        &[
            "could be sites: a:tagged, a:twin, a:cust 10.7.0.0/24",
            "management ports: a:eth0",
            "MTU of 1400, and far:east of 1500",
            "that is down",
        ],
    );

    let with = |more: &[&str]| {
        shimmer(&[&arguments[..], more].concat()).json()["links"].as_array().unwrap().len()
    };
    assert_eq!([with(&["--keep-management"]), with(&["--ignore", "b:lan"])], [9, 4]);
    drop(lab);
}

fn a_file_is_compared_with_the_cabling() {
    let links =
        ["a, b", "b, c", "c, d", "d, a"].map(|ends| format!("  - endpoints: [{ends}]\n")).concat();
    let lab = Lab::up("astray", &format!("links:\n{links}"), &[]);
    shimmer(&["lab", "cut", &lab.file, "c-d", "--silent"]).ok();
    // Two plugs of b change places, and a and c get a cable that the file lacks.
    sh("ip -n astray-b -batch - <<END
        link set eth1 down
        link set eth1 name spare
        link set eth2 down
        link set eth2 name eth1
        link set spare name eth2
        link set eth1 up
        link set eth2 up
END
        ip -n astray-a link add new up type veth peer new netns astray-c; ip -n astray-c link set new up")
    .ok();
    let ran = shimmer(&["discover", &lab.file, "--json"]).exits(1);
    let row = |it: &Value| {
        ["kind", "node", "interface", "seen"].map(|key| it[key].as_str().unwrap()).join(" ")
    };
    let found: Vec<String> =
        ran.json()["differences"].as_array().unwrap().iter().map(row).collect();
    assert_eq!(
        found,
        [
            "miscabled a eth1 b:eth2",
            "miscabled b eth1 c:eth1",
            "miscabled b eth2 a:eth1",
            "miscabled c eth1 b:eth1",
            "silent c eth2 no frames",
            "extra_link a new c:new",
        ]
    );
}
