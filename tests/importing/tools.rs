//! netlab, Net2Plan and GNPy.

use serde_json::{Value, json};

use crate::{convert, each_gives_links, each_is_refused, with_demands};

#[test]
fn netlab_has_links_in_many_forms() {
    let lab = |links: &str| {
        format!(
            "defaults.device: frr\nnodes:\n  a:\n  b: {{device: eos}}\n  c.id: 3\nlinks:\n{links}"
        )
    };
    each_gives_links(&[
        (&lab("- a-b\n- [b, c]\n- c\n- {c: null, a: null}"), "", "a-b, b-c, c-a"),
        (&lab("- {a: {bandwidth: 50}, b: null}"), "", "a-b capacity=50000"),
        (&lab("- a-b-c"), "", "a-b, a-c, b-c"),
        (
            &lab("- a:\n  b:\n  bandwidth: 100000\n  ospf: {cost: 5}"),
            "",
            "a-b capacity=100000000 metric=5",
        ),
        (
            &lab("- {a.ospf.cost: 2, b: {ospf.cost: 3}, ospf.cost: 9}"),
            "",
            "a-b metric=2 reverse_metric=3",
        ),
        (&lab("- interfaces: [{node: a, ifindex: 4}, b]"), "", "a-b"),
        (
            &lab(
                "- {group: core, isis.metric: 7, members: [a-b, {b: null, c: null, disable: true}]}",
            ),
            "",
            "a-b metric=7",
        ),
        (&lab("  core: [a-b]\n  edge: [b-c]\nvrfs.red.links: [a-c]"), "", "a-b, b-c, a-c"),
        ("nodes: [a, b]\nlinks: [a-b]\n", "", "a-b"),
        ("groups:\n  core: {_auto_create: true, members: [a, b]}\nlinks: [a-b]\n", "", "a-b"),
    ]);
    each_is_refused(&[
        (&lab("- a-b\n- a-bb"), "net.dat:8: unknown node \"bb\""),
        (&lab("- a:\n  d:"), "unknown node \"d\""),
        (&lab(&format!("- {}", "[".repeat(1000))), "nesting"),
        ("nodes: [a, b]\nlinks:\n- endpionts: [a, b]\n", "did you mean \"endpoints\""),
    ]);
}

#[test]
fn net2plan_has_layers_arcs_and_units() {
    let link = |from, to, capacity| {
        format!(
            "<link id='9' originNodeId='{from}' destinationNodeId='{to}' capacity='{capacity}' lengthInKm='80.0'/>"
        )
    };
    let design = |capacity| {
        format!(
            "<network version='5'><node id='1' name='a' xCoord='4' yCoord='50'/><node id='2' name='b' xCoord='5' yCoord='51'/>
            <layer name='WDM'>{}</layer>
            <layer name='IP' isDefaultLayer='true' linkCapacityUnitsName='Gbps' demandTrafficUnitsName='Mbps'>{}{}
            <demand id='5' ingressNodeId='2' egressNodeId='1' offeredTraffic='500.0'/></layer></network>",
            link(1, 2, "320"),
            link(1, 2, capacity),
            link(2, 1, capacity)
        )
    };
    let ran = convert(design("10.0"), "");
    assert_eq!([ran.links(), ran.demands()], ["a-b capacity=10 length=80.0", "b>a 0.5"]);
    assert_eq!(
        ran.says(&["the layer \"WDM\""]).network()["nodes"]["a"],
        json!({"x": 4.0, "y": 50.0})
    );
    for unlimited in ["0.0", "1.7976931348623157E308"] {
        assert_eq!(convert(design(unlimited), "").links(), "a-b length=80.0");
    }
    let matrix = "<network><node id='0' name='Node 0' xCoord='0'/><node id='1' name='Node 1'/>
        <layer><demand ingressNodeId='1' egressNodeId='0' offeredTraffic='3'/></layer></network>";
    assert_eq!(with_demands("x y 1\n", matrix, "").says(&["by order"]).demands(), "y>x 3");
}

fn optical(lines: &[&[&str]]) -> String {
    let element = |uid: &str| match uid.split(' ').collect::<Vec<_>>()[..] {
        ["roadm", city] => {
            json!({"uid": uid, "type": "Roadm", "metadata": {"location": {"city": city, "latitude": 0, "longitude": 0}}})
        }
        ["trx", _] => json!({"uid": uid, "type": "Transceiver"}),
        ["fibre", _, length, unit] => {
            json!({"uid": uid, "type": "Fiber", "params": {"length": length.parse::<f64>().unwrap(), "length_units": unit}})
        }
        _ => json!({"uid": uid, "type": "Edfa"}),
    };
    let uids: std::collections::BTreeSet<&str> = lines.concat().into_iter().collect();
    let steps = lines.iter().flat_map(|line| line.windows(2));
    let connections: Vec<Value> =
        steps.map(|it| json!({"from_node": it[0], "to_node": it[1]})).collect();
    json!({"elements": uids.into_iter().map(element).collect::<Vec<_>>(), "connections": connections}).to_string()
}

#[test]
fn gnpy_lines_become_links_between_roadms() {
    let topology = optical(&[
        &[
            "trx Brest",
            "roadm Brest",
            "booster",
            "fibre 1 80 km",
            "amplifier",
            "fibre 2 20500 m",
            "roadm Caen",
            "trx Caen",
        ],
        &["roadm Caen", "fibre 3 100.5 km", "roadm Brest"],
        &["roadm Caen", "fibre 4 7 km", "roadm Dijon"],
    ]);
    let ran = convert(&topology, "");
    assert_eq!(ran.links(), "Brest-Caen length=100.5, Caen>Dijon length=7.0");
    assert_eq!(ran.network()["nodes"], json!(["Brest", "Caen", "Dijon"]));
    let requests = json!({"path-request": [{"request-id": "1", "source": "trx Caen", "destination": "trx Brest",
        "bidirectional": true, "path-constraints": {"te-bandwidth": {"path_bandwidth": 1e11}}}]});
    assert_eq!(
        with_demands(&topology, requests.to_string(), "").demands(),
        "Caen>Brest 100000000000, Brest>Caen 100000000000"
    );
    each_is_refused(&[
        (&optical(&[&["roadm a", "x", "y", "x"]]), "lines join or part"),
        (
            &topology.replace("\"to_node\":\"booster\"", "\"to_node\":\"lost\""),
            "unknown element \"lost\"",
        ),
    ]);
}
