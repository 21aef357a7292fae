//! Other programs' files, CSV, `convert` and `generate`.

mod common;

use common::{Ran, Scratch, project, shimmer};
use serde_json::{Value, json};

/// One network in each format: Köln - Bonn - Metz, with metric and capacity where it can say so.
const SAMPLES: [(&str, &str); 8] = [
    (
        "network",
        "nodes: [Köln, Bonn, Metz]\nlinks:\n  - endpoints: [Köln, Bonn]\n    metric: 2.5\n  - endpoints: [Bonn, Metz]\n",
    ),
    (
        "sndlib",
        "?SNDlib native format; type: network; version: 1.0\nNODES (\n Köln ( 6.9 50.9 )\n Bonn ( 7.1 50.7 )\n Metz ( 6.2 49.1 )\n)\n\
         LINKS (\n L1 ( Köln Bonn ) 2.5 0 0 0 ( 40 1 )\n L2 ( Bonn Metz ) 0.00 0 0 0 ( )\n)\nDEMANDS (\n D1 ( Köln Metz ) 1 1.5 UNLIMITED\n)\n",
    ),
    (
        "sndlib-xml",
        "<network xmlns='http://sndlib.zib.de/network'><networkStructure>\n<nodes><node id='Köln'/><node id='Bonn'/><node id='Metz'/></nodes>\n\
         <links><link id='1'><source>Köln</source><target>Bonn</target></link>\n<link id='2'><source>Bonn</source><target>Metz</target></link></links>\n\
         </networkStructure></network>\n",
    ),
    (
        "graphml",
        "<?xml version='1.0'?>\n<graphml><key id='d0' for='node' attr.name='label'/><graph edgedefault='undirected'>\n\
         <node id='0'><data key='d0'>Köln</data></node><node id='Bonn'/><node id='Metz'/>\n\
         <edge source='0' target='Bonn'/><edge source='Bonn' target='Metz'/>\n</graph></graphml>\n",
    ),
    (
        "gml",
        "graph [\n node [ id 0 label \"Köln\" ]\n node [ id 1 label \"B&#111;nn\" ]\n node [ id 2 label \"Metz\" ]\n\
         edge [ source 0 target 1 weight 2.5 ]\n edge [ source 1 target 2 ]\n]\n",
    ),
    (
        "node-link",
        "{\"nodes\": [{\"id\": [0, 0], \"name\": \"Köln\"}, {\"id\": \"Bonn\"}, {\"id\": \"Metz\"}],\n\
         \"links\": [{\"source\": [0,0], \"target\": \"Bonn\"},\n{\"source\": \"Bonn\", \"target\": \"Metz\"}]}\n",
    ),
    ("links", "Köln Bonn 2.5\nBonn Köln 2.5\nBonn Metz 1\nMetz Bonn 3\n"),
    (
        "repetita",
        "NODES 3\nlabel x y\nKöln 6.9 50.9\nBonn 0.0 0.0\nMetz 6.2 49.1\n\nEDGES 4\nlabel src dest weight bw delay\n\
         a 0 1 2.5 100 1\nb 1 0 2.5 100 1\nc 1 2 1 100 1\nd 2 1 1 50 1\n",
    ),
];

fn convert(contents: impl AsRef<[u8]>, options: &[&str]) -> Ran {
    let scratch = Scratch::new();
    shimmer(&[&["convert", &scratch.write("net.dat", contents), "--json"], options].concat())
}

/// Each as from, to and bandwidth.
fn with_demands(contents: impl AsRef<[u8]>, options: &[&str]) -> (Ran, Value) {
    let scratch = Scratch::new();
    let ran = convert(
        SAMPLES[0].1,
        &[&["--demands", &scratch.write("demands.dat", contents)], options].concat(),
    );
    let network: Value = serde_json::from_str(&ran.out).unwrap_or_default();
    let demands = network["demands"].as_array().into_iter().flatten();
    (
        ran,
        demands.map(|demand| json!([demand["from"], demand["to"], demand["bandwidth"]])).collect(),
    )
}

fn savings(text: &str) -> Vec<Vec<u8>> {
    let utf_16 =
        |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect();
    vec![
        format!("\u{feff}{text}").into(),
        text.replace('\n', "\r\n").into(),
        text.replace('\n', "\r").into(),
        format!("\n\n{}", text.replace('\n', " \n\n")).into(),
        text.trim_end().replace('ö', "o\u{308}").into(),
        text.chars().map(|letter| letter as u8).collect(),
        utf_16(&format!("\u{feff}{text}"), u16::to_le_bytes),
        utf_16(&format!("\u{feff}{text}"), u16::to_be_bytes),
        utf_16(text, u16::to_le_bytes),
        format!("\u{feff}{text}")
            .chars()
            .flat_map(|letter| u32::from(letter).to_le_bytes())
            .collect(),
    ]
}

#[test]
fn every_format_is_recognised_however_it_was_saved() {
    for (format, text) in SAMPLES {
        let clean = convert(text, &["--format", format]).exits(0).json();
        let ends: Vec<_> =
            clean["links"].as_array().unwrap().iter().map(|link| &link["endpoints"]).collect();
        assert_eq!(json!(ends), json!([["Köln", "Bonn"], ["Bonn", "Metz"]]), "{format}");

        let keys = ["NODES", "LINKS", "EDGES", "links", "source", "label", "graph", "endpoints"];
        let swap_case = |key: &str| {
            if key == key.to_lowercase() { key.to_uppercase() } else { key.to_lowercase() }
        };
        let mut variants = savings(text);
        variants.extend(keys.map(|key| text.replace(key, &swap_case(key)).into()));
        variants.push(text.replace("2.5", "2,5").into());
        if ["sndlib", "gml", "links", "repetita"].contains(&format) {
            variants.push(format!("Our backbone, May\n\n{text}").into());
        }
        for variant in variants {
            assert_eq!(
                convert(&variant, &[]).exits(0).json(),
                clean,
                "{}",
                String::from_utf8_lossy(&variant)
            );
        }
    }
}

#[test]
fn converting_and_reading_again_changes_nothing() {
    let odd = [
        "no",
        "010",
        "1e3",
        "a: b",
        "#x",
        "\"q\"\\",
        "[",
        "it's",
        "a\u{2028}b",
        "~",
        &"é\"".repeat(300),
    ];
    let links: Vec<_> = odd
        .windows(2)
        .map(|ends| json!({"endpoints": ends, "capacity": "123456789012.123456789", "srlg": ends}))
        .collect();
    let nodes: serde_json::Map<_, _> =
        odd.iter().map(|&name| (name.into(), json!({"x": 0.1}))).collect();
    let europe = std::fs::read_to_string(project("topologies/europe.yaml")).unwrap();
    let scratch = Scratch::new();
    for text in SAMPLES
        .map(|(_, text)| text)
        .into_iter()
        .chain([&*europe, &json!({"nodes": nodes, "links": links}).to_string()])
    {
        let file = scratch.write("net.dat", text);
        let json = convert(text, &[]).ok();
        for converted in [shimmer(&["convert", &file]).ok(), json.clone()] {
            let again = convert(&converted, &[]).exits(0);
            assert_eq!((again.out, again.err), (json.clone(), String::new()));
        }
    }
}

#[test]
fn what_is_dropped_merged_or_renamed_is_counted() {
    let nodes = "node [id 0 label \"A\"] node [id 1 label \"A\"] node [id 2 label \"A.2\"] node [id 3 label \"A\"]";
    let edges = "edge [source 0 target 1] edge [source 1 target 0 weight 7] edge [source 2 target 2] edge [source 0 target 1]";
    let ran = convert(format!("graph [ directed 1 {nodes} {edges} ]"), &[]).exits(0);
    assert_eq!(ran.json()["nodes"], json!(["A", "A.3", "A.2", "A.4"]));
    let links = json!([{"endpoints": ["A", "A.3"], "metric": 1, "reverse_metric": 7}, {"endpoints": ["A", "A.3"], "directed": true, "metric": 1}]);
    assert_eq!(ran.json()["links"], links);
    assert_eq!(ran.err.lines().count(), 5);
    ran.fails(
        0,
        &["2 nodes with a repeated name", "1 pair of opposite arcs", "1 self-loop dropped"],
    );

    let ran =
        convert("A1 A2 1\nA1 B3 5\nA2 B3 4\nB3 A1 4\nC4 C5 1\n", &["--merge-cities"]).exits(0);
    assert_eq!(
        [&ran.json()["nodes"], &ran.json()["links"]],
        [&json!(["A", "B", "C"]), &json!([{"endpoints": ["A", "B"], "metric": 4}])]
    );
    ran.fails(
        0,
        &["5 routers merged by city into 3", "2 arcs within a city", "1 arc beside a lighter one"],
    );
}

#[test]
fn demands_are_read_as_spreadsheets_save_them() {
    let list = "from,to,bandwidth\nKöln,Metz,1250.5\nBonn,Köln,2000\n";
    let others = [
        "Traffic, May 2024\n,,\nSource;Destination;Note;BW\nKöln;Metz;\"a;b\";1.250,5\n;;;\nBonn;Köln;;2.000\n",
        "sep=;\nTO;FROM;Bandwidth (kbps)\nMetz;köln;1,2505\nKöln;BONN;2\n",
        "\"from\", \"to\", \"demand\"\nKöln, Metz,\"1,250.5\"\n Bonn ,Köln,\"2,000\"\n",
        "Köln\tMetz\t1250.5\nBonn\tKöln\t2k\n",
        ",path,rate,\n,Köln > Bonn > Metz,1 250.5,\n,Bonn Köln,2e3,\n",
        ",Köln,Bonn,Metz\nKöln,0,,1250.5\nBonn,2000,-,0\n",
        "May\nfrom \\ to;Metz;Köln\nKöln;1250,5\nBonn;;2000\n",
        "Demands: May\nfrom,to,bw\nKöln,Metz,1250.5\n# checked, twice\nBonn,Köln,2000\nTotal,,3250.5\n",
        "Demands 2024\n,from,to,kbps\n0,Köln,Metz,1.2505\n1,Bonn,Köln,2.\n",
        "from,to,bw （kbps）,note\nKöln,Metz,1.2505,\"two\n\"\"lines\"\"\"\nBonn,Köln,2,\n",
        "from  to    bw\nKöln  Metz  1250.5\nBonn  Köln    2000\n",
        "kbps,Köln,Metz,Total,Remarks\nKöln,,1.2505,1.2505,new\nBonn,2,,2\nTotal,2,1.2505,3.2505\n",
        "      Köln  Bonn  Metz\nKöln     0     0  1250.5\nBonn  2000     0  0\n",
        "DEMANDS 3\nlabel src dest bw\nx 0 2 1250.5\ny 1 1 9\nx 1 0 2000\n",
    ];
    for variant in savings(list).into_iter().chain(others.map(Vec::from)) {
        let (ran, demands) = with_demands(&variant, &[]);
        assert_eq!(
            demands,
            json!([["Köln", "Metz", 1250.5], ["Bonn", "Köln", 2000]]),
            "{}{ran:?}",
            String::from_utf8_lossy(&variant)
        );
    }
    assert_eq!(
        with_demands("2\r\n0 2\r\n0\t2\r\n", &[]).1,
        json!([["Köln", "Metz", 1], ["Köln", "Metz", 1]])
    );
    assert_eq!(
        with_demands("from;to;bw\nBonn;Metz;1,250\n", &["--decimal", "comma"]).1[0][2],
        1.25
    );
}

#[test]
fn doubtful_demands_are_refused_with_line_and_cause() {
    for (text, line, cause) in [
        ("from;to;bw\nBonn;Metz;1,250\n", 2, "could be 1250 or 1.250"),
        ("from;to;bw\nBonn;Metz;2,5\n\nBonn;Köln;2.5\n", 4, "like the others"),
        ("from,to,bw\nBonn,Metz,2,5\n", 2, "no heading"),
        ("from,to,Menge\nBonn,Metz,2\n", 2, "pass --map bandwidth=NAME"),
        ("from,to,bw,traffic\nBonn,Metz,1,2\n", 1, "means the same"),
        ("from,to,bw (MB/s)\nBonn,Metz,1\n", 1, "unit"),
        ("from,to,bw\nBonn,Mets,1\n", 2, "did you mean \"Metz\""),
        ("from,to,bw\nBonn,Metz,-1\n", 2, "negative"),
        ("Bon,Metz,1\nBonn,Metz,1\n", 1, "neither a header"),
        (",Köln,Bonn,Mets\nKöln,,1,1\n", 1, "unknown node \"Mets\""),
        (",Köln,Bonn\nKöln,,1\nKöln,,2\n", 3, "repeated"),
        ("from,to,note\nBonn,Metz,\"new\nBonn,Köln,old\n", 2, "never closed"),
        ("from,to,note\nBonn,Metz,\"new\nBonn,Köln,\"old\"\n", 2, "never closed"),
        ("\"from,to\nBonn,Metz\n", 1, "never closed"),
        ("from,to,Traffic 2024\nBonn,Metz,5\n", 2, "pass --map bandwidth=NAME"),
        ("from,to,bw (000)\nBonn,Metz,5\n", 1, "unit"),
        ("video,Bonn,Metz\n", 1, "neither a header"),
        ("x     Köln  Bonn\nKöln        5\n", 2, "write 0"),
        ("3\n0 1\n", 1, "announces 3 lightpaths, but 1 follow"),
        ("1\n0 7\n", 2, "no node 7"),
    ] {
        with_demands(text, &[]).0.fails(2, &[&format!("demands.dat:{line}: "), cause]);
    }
}

#[test]
fn nodes_that_are_numbers_do_not_confuse_lists_with_matrices() {
    let scratch = Scratch::new();
    let read =
        |text| convert("3 2\n0 1\n1 2\n", &["--demands", &scratch.write("demands.csv", text)]);
    for text in [
        "0,1,2\n1,2,1\n",
        "0 1 2\n1 2 1\n",
        "from,to,bw\n0.0,1.0,2\n1.0,2.0,1\n",
        ",0,1,2\n0,0,2,0\n1,0,0,1\n2,0,0,0\n",
        "0,1,2\n0,0,2,0\n1,0,0,1\n2,0,0,0\n",
    ] {
        let expected = json!([
            {"name": "0-1", "from": "0", "to": "1", "bandwidth": 2},
            {"name": "1-2", "from": "1", "to": "2", "bandwidth": 1},
        ]);
        assert_eq!(read(text).exits(0).json()["demands"], expected, "{text}");
    }
    read("a,z,n\n0,1,2\n9,1,2\n0,1,2\n").fails(2, &["neither a header"]);
}

#[test]
fn what_a_table_leaves_out_is_reported() {
    for (text, note) in [
        ("from,to,bw\nBonn,Metz,\n", "1 empty bandwidth taken as 0"),
        ("from,to,bw\n", "no demands"),
        ("from,to,bw\nBonn,Metz,1\nSum,,1\n", "1 row of totals"),
        (",Bonn,Metz,Total\nBonn,,1,1\n", "1 column of totals"),
    ] {
        with_demands(text, &[]).0.fails(0, &[note]);
    }
}

#[test]
fn a_title_is_not_taken_for_data() {
    for title in ["Sprint AS 1239", "Name: Sprint"] {
        let ran = convert(format!("{title}\nA1 B2 1\n"), &[]).exits(0);
        assert_eq!(ran.json()["nodes"], json!(["A1", "B2"]));
        ran.fails(0, &["1 title line"]);
    }
}

#[test]
fn graphs_are_read_as_their_writers_meant() {
    let floats = r#"{"graph": {"demands": {"0": {"1": null}}}, "nodes": [{"id": 0.0}, {"id": 1}],
        "links": [{"source": 0, "target": 1.0}]}"#;
    let defaults = "<graphml><key id='w' for='edge' attr.name='weight'><default>7</default></key>\
        <graph><node id='0'/><node id='1'/><edge source='0' target='1'/></graph></graphml>";
    for (text, metric) in [(floats, 1), (defaults, 7)] {
        let links = json!([{"endpoints": ["0", "1"], "metric": metric}]);
        assert_eq!(convert(text, &[]).exits(0).json()["links"], links);
    }
}

#[test]
fn slips_of_typing_and_pasting_are_named() {
    for (text, cause) in [
        ("links:\n\t- endpoints: [a, b]\n", "not tabs"),
        ("version:\u{a0}1\nlinks: []\n", "no-break space"),
        ("```yaml\nnodes: [a]\n```\n", "Markdown"),
        ("// May\n{\"nodes\": [\"a\"]}\n", "no comments"),
        ("graph [ node [ id 0 id 1 ] ]", "`id` is repeated"),
    ] {
        convert(text, &[]).fails(2, &[cause]);
    }
}

#[test]
fn a_code_page_is_never_guessed_silently() {
    convert(b"links: [{endpoints: [K\xf6ln, b]}]", &[])
        .fails(0, &["1 character read as Windows-1252"]);
    let polish = b"name: x\nlinks: [{endpoints: [\xa3\xf3d\x9f, b]}]";
    convert(polish, &[]).fails(2, &["net.dat:2: ", "--encoding"]);
    assert_eq!(convert(polish, &["--encoding", "windows-1250"]).json()["nodes"][0], "Łódź");
}

#[test]
fn a_cut_off_file_is_refused() {
    for (format, text) in
        SAMPLES.into_iter().filter(|(format, _)| !["network", "links"].contains(format))
    {
        let (kept, _) = text.trim_end().rsplit_once('\n').unwrap();
        assert_eq!(convert(kept, &[]).status, 2, "{format}");
    }
}

#[test]
fn what_is_past_a_limit_is_refused() {
    let many = 200_000;
    let aliases = format!(
        "links: [&a {{endpoints: [a, b], srlg: [{}]}}, {}]",
        "x,".repeat(5000),
        "*a,".repeat(5000)
    );
    for (text, cause) in [
        (format!("links: {}", "[".repeat(many)), "nesting"),
        (format!("links: {}", "[\"]\",".repeat(many)), "nesting"),
        ("links: [&a {<<: *a}]".into(), "merges"),
        (aliases, "aliases"),
        (format!("<graphml>{}", "<a b='/>'><!--</a>-->".repeat(many)), "nesting"),
        ("<!DOCTYPE x [<!ENTITY a 'aa'>]><graphml>&a;</graphml>".into(), "entity"),
        (format!("<graphml>{}", "<a xmlns:b='c' xmlns:d='e'>".repeat(40)), "namespaces"),
        (format!("graph [ {}", "a [ ".repeat(many)), "nesting"),
        ("999999999999 1\n0 1\n".into(), "at most 100000 nodes"),
        (format!("links: [{{endpoints: [a, {}]}}]", "b".repeat(many)), "at most 1000 bytes"),
    ] {
        convert(text, &[]).fails(2, &[cause]);
    }
    with_demands(format!("from,to\n{}", "a,".repeat(many)), &[]).0.fails(2, &["200000 cells"]);
    convert("5000 0\n", &["--mesh"]).fails(2, &["at most 2000000 demands", "1414 nodes would fit"]);
    shimmer(&["convert", "/dev/zero"]).fails(2, &["128 MiB"]);
}

fn generate(arguments: &str) -> Value {
    shimmer(&["generate", "--json"].into_iter().chain(arguments.split(' ')).collect::<Vec<_>>())
        .exits(0)
        .json()
}

#[test]
fn generated_networks_follow_their_seed_and_options() {
    for shape in ["ring", "grid", "power-law", "gabriel"] {
        let network = |seed| {
            generate(&format!(
                "{shape} --nodes 12 --traffic gravity --bandwidth 1000 --seed {seed}"
            ))
        };
        assert_eq!(network(1), network(1));
        assert_ne!(network(1), network(2));
        let demands = network(1)["demands"].as_array().unwrap().clone();
        let total: f64 = demands.iter().map(|demand| demand["bandwidth"].as_f64().unwrap()).sum();
        assert!(demands.len() == 132 && (total - 1000.0).abs() < 0.01, "{total}");
        assert_eq!(convert(network(1).to_string(), &[]).exits(0).json(), network(1));
    }
    let corners = generate("grid --nodes 9 --traffic mesh --edge 4");
    let ends: Vec<_> =
        corners["demands"].as_array().unwrap()[..3].iter().map(|demand| &demand["name"]).collect();
    assert_eq!(ends, ["r0-r2", "r0-r6", "r0-r8"]);

    let carriers = generate("ring --nodes 30 --traffic oc");
    for (level, mean) in [(1, 5.0), (3, 3.0), (12, 1.0)] {
        let count = carriers["demands"]
            .as_array()
            .unwrap()
            .iter()
            .filter(|demand| demand["bandwidth"] == level * 51_840_000)
            .count();
        assert!((count as f64 / 870.0 / mean - 1.0).abs() < 0.1, "OC-{level}: {count}");
    }
    shimmer(&["generate", "ring", "--nodes", "2"]).fails(2, &["at least 3"]);
    shimmer(&["generate", "power-law", "--nodes", "5", "--links", "11"])
        .fails(2, &["from 4 to 10 links"]);
}
