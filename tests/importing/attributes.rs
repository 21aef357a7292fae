//! Which attribute is taken for what, and what is said of the others.

use serde_json::json;

use crate::common::{Scratch, shimmer};
use crate::{convert, each_gives_links, each_is_refused};

fn gml(first: &str, second: &str) -> String {
    format!(
        "graph [ node [ id 0 label \"a\" ] node [ id 1 label \"b\" ] node [ id 2 label \"c\" ]
         edge [ source 0 target 1 {first} ]\n edge [ source 1 target 2 {second} ] ]"
    )
}

#[test]
fn the_usual_names_are_read_with_their_units() {
    for (attributes, expected) in [
        ("bw 100 cost 7", "capacity=100 metric=7"),
        ("speed \"2.5G\"", "capacity=2500000000"),
        ("LinkSpeedUnits \"M\" LinkSpeed \"622\"", "capacity=622000000"),
        ("LinkLabel \"10 Gbps\"", "capacity=10000000000"),
        ("label \"100GbE\"", "capacity=100000000000"),
        ("LinkType \"OC-3\"", "capacity=155520000"),
        ("MaxCapLeft 40", "capacity=40"),
        ("capacity_gbps 2 lengthInMiles 1000", "capacity=2000000000 length=1609.344"),
        ("distance \"500 m\" srlg \"x; y\"", "length=0.5 srlg=[\"x\",\"y\"]"),
        ("capacity +INF caption 3 igp_metric 4", "metric=4"),
        ("speed \"fast\" weight 2 cost \"high\"", "metric=2"),
    ] {
        assert_eq!(convert(gml(attributes, ""), "").links(), format!("a-b {expected}, b-c"));
    }
}

#[test]
fn precedence_goes_by_name_and_the_loser_is_noted() {
    let text = gml(
        "metric 10 weight 3 capacity 100 bandwidth 7",
        "weight 3 metric 10 bandwidth 7 capacity 100",
    );
    let ran = convert(&text, "");
    assert_eq!(ran.links(), "a-b capacity=100 metric=10, b-c capacity=100 metric=10");
    ran.says(&["read as GML; not used: \"weight\" of 2 links, \"bandwidth\" of 2 links"]);
    assert_eq!(ran.err.lines().count(), 1);

    let ran = convert(&text, "--map metric=weight --map capacity=bandwidth:kbps");
    assert_eq!(ran.links(), "a-b capacity=7000 metric=3, b-c capacity=7000 metric=3");
    assert_eq!(convert(&text, "--map metric=none --map capacity=none").links(), "a-b, b-c");
    convert(&text, "--map metric=wieght").fails(2, &["\"wieght\"", "\"weight\""]);
}

#[test]
fn what_resembles_a_role_is_noted_and_can_be_mapped() {
    let text = gml("delay 5 traffic 9 colour \"red\" label \"12\"", "delay 6")
        .replace("label \"a\"", "label \"a\" hostname \"r1\"");
    let ran = convert(&text, "");
    assert_eq!(ran.links(), "a-b, b-c");
    ran.says(&[
        "\"hostname\" of 1 node",
        "\"delay\" of 2 links",
        "\"traffic\" of 1 link",
        "\"label\" of 1 link",
    ]);
    assert!(!ran.err.contains("colour"));
    assert_eq!(
        convert(&text, "--map metric=delay --map name=hostname").links(),
        "r1-1 metric=5, 1-2 metric=6"
    );
}

#[test]
fn small_weights_keep_their_ratios() {
    let ran = convert(gml("weight 0.0000001", "weight 4e-7"), "");
    assert_eq!(ran.says(&["multiplied by 1e7"]).links(), "a-b, b-c metric=4");
    convert(gml("weight 1.0000001", "weight 1.0000002"), "").says(&["1 metric rounded"]);
}

#[test]
fn one_way_links_are_counted_cured_and_blamed() {
    let text = gml("", "").replace("graph [", "graph [ directed 1");
    assert_eq!(convert(&text, "").says(&["2 one-way links", "--two-way"]).links(), "a>b, b>c");
    assert_eq!(convert(&text, "--two-way").links(), "a-b, b-c");

    let scratch = Scratch::new();
    let file = scratch.write("net.gml", text.replace("directed 1", "directed 1 node [ id 9 ]"));
    let reasons = |options: &[&str]| {
        let plan = shimmer(&[&["plan", &file, "--mesh", "--json"], options].concat()).json();
        let blocked = plan["blocked"].as_array().unwrap().clone();
        ["direction", "not connected"].map(|word| {
            blocked.iter().filter(|it| it["reason"].as_str().unwrap().contains(word)).count()
        })
    };
    assert_eq!([reasons(&[]), reasons(&["--two-way"])], [[3, 6], [0, 6]]);
}

#[test]
fn node_link_json_is_read_as_python_and_d3_write_it() {
    each_gives_links(&[
        (
            r#"{"nodes": [{"id": "Infinity"}, {"id": "b", "lat": NaN}], "links": [{"source": "Infinity", "target": "b", "capacity": Infinity}]}"#,
            "",
            "Infinity-b",
        ),
        (
            r#"{"graph": [], "nodes": [{"id": "a"}, {"id": "b"}], "links": [{"source": 1, "target": 0}]}"#,
            "",
            "b-a",
        ),
        (
            r#"{"nodes": [{"name": "a"}, {"name": "b"}], "links": [{"source": 0, "target": 1}]}"#,
            "",
            "a-b",
        ),
        (
            r#"{"nodes": [{"id": 1}, {"id": 2}], "edges": [{"from": 1, "to": 2, "properties": {"cost": 3}}]}"#,
            "",
            "1-2 metric=3",
        ),
        (r#"{"links": [{"source": "a", "target": "b"}]}"#, "", "a-b"),
    ]);
    let listed = r#"{"nodes": ["a", "b"], "links": [{"source": "a", "target": "b"}],
        "demands": [{"source": "b", "target": "a", "demandValue": 40, "class": "gold"}]}"#;
    assert_eq!(convert(listed, "").says(&["\"class\" of demands"]).demands(), "b>a 40");
    convert(listed.replace("\"demands\"", "\"traffic\""), "").says(&["not used: \"traffic\""]);

    let placed = r#"{"nodes": [{"id": "a", "pos": [0.5, 0.25]}], "links": [], "graph": {}}"#;
    assert_eq!(convert(placed, "").network()["nodes"]["a"], json!({"x": 0.5, "y": 0.25}));
}

#[test]
fn containerlab_accounts_for_its_vars_and_its_indentation() {
    let lab = "name: x\ntopology:\n  nodes: {a: {kind: linux}, b: {kind: linux}}\n  links:\n  - endpoints: [a:e1, b:e1]\n    vars: {speed: 1G, cost: 5, delay: 3ms}\n";
    let ran = convert(lab, "");
    assert!(
        ran.says(&["\"delay\" of 1 link"]).links().starts_with("a-b capacity=1000000000 metric=5")
    );
    each_is_refused(&[(
        &lab.replace("\n  links:", "\nlinks:"),
        "net.dat:4: `links` belongs under `topology`",
    )]);

    let ran = convert("links: [{endpoints: [a, b], srlg: [x/1, x:1]}]", "--to clab");
    let groups =
        &ran.says(&["2 names of risk groups"]).json()["topology"]["links"][0]["vars"]["srlg"];
    assert_ne!(groups[0], groups[1]);
}

#[test]
fn other_formats_are_refused_under_their_own_names() {
    each_is_refused(&[
        ("*Vertices 2\n1 a\n2 b\n*Edges\n1 2 3\n", "Pajek"),
        ("%%MatrixMarket matrix coordinate real general\n2 2 1\n1 2 3\n", "Matrix Market"),
        ("c a graph\np edge 2 1\ne 1 2\n", "DIMACS"),
        ("1 a\n2 b\n#\n1 2\n", "Trivial Graph Format"),
        ("graph TD\n a --> b\n", "Mermaid"),
        ("<?xml version='1.0'?><gexf><graph/></gexf>", "GEXF"),
        ("<mxfile><diagram/></mxfile>", "draw.io"),
        (
            r#"{"elements": {"nodes": [], "edges": [{"data": {"source": "a", "target": "b"}}]}}"#,
            "Cytoscape",
        ),
        (r#"{"type": "FeatureCollection", "features": []}"#, "GeoJSON"),
        ("lab: {title: x}\nnodes:\n  - id: n0\n    node_definition: iosv\n", "Cisco Modeling Labs"),
        ("[[0, 1], [1, 0]]", "a list in JSON or Python"),
        ("%PDF-1.7", "PDF"),
        ("Dear all\nthe map is in the other file.\n", "no known format"),
    ]);
}
