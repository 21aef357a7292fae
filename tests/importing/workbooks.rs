//! Workbooks, as openpyxl, xlwt and odfpy write them.

use std::io::Write;
use std::process::Command;

use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;
use serde_json::{Value, json};
use zip::write::SimpleFileOptions;

use crate::common::{Scratch, finish, project};
use crate::{convert, convert_file};

/// `sheets` has the rows of each sheet under its name.
fn write(scratch: &Scratch, name: &str, sheets: Value) -> String {
    let script = project("tests/importing/write_workbook.py");
    finish(Command::new("/usr/bin/python3").args([
        &script,
        &scratch.path(name),
        &sheets.to_string(),
    ]))
    .ok();
    scratch.path(name)
}

#[test]
fn links_demands_and_nodes_come_from_their_sheets() {
    let scratch = Scratch::new();
    let sheets = json!({
        "Read me": [["Ask the NOC"]],
        "Sites": [["ID", "Name", "Latitude", "Longitude"], [1, "Köln", 50.9, 6.9], [2, "Bonn", 50.7, 7.1], [3, "Metz", null, null]],
        "Circuits": [[], [null, "Backbone"], [null, "A end", "Z end", "Capacity\n(Gbps)", "Cost"], [null, 1, 2, 0.30000000000000004, 1.125], [null, 2, 3, "2,5", null]],
        "Traffic": [["Mbps", "Köln", "Metz"], ["Köln", null, 100], ["Metz", 0, null]],
    });
    for name in ["a.xlsx", "a.xls", "a.ods"] {
        let ran = convert_file(&write(&scratch, name, sheets.clone()), "");
        assert_eq!(
            ran.links(),
            "Köln-Bonn capacity=300000000 metric=1.125, Bonn-Metz capacity=2500000000",
            "{name}"
        );
        assert_eq!(ran.demands(), "Köln>Metz 100000000");
        assert_eq!(ran.network()["nodes"]["Bonn"], json!({"latitude": 50.7, "longitude": 7.1}));
        ran.says(&["read as a workbook", "not used: the sheet \"Read me\""]);
    }
}

#[test]
fn sheets_are_told_by_their_headers_or_by_the_user() {
    let scratch = Scratch::new();
    let links = json!([["from", "to"], ["a", "b"]]);
    let file = write(
        &scratch,
        "a.xlsx",
        json!({"Sheet1": [["from", "to", "demand"], ["b", "a", 4]], "Sheet2": links}),
    );
    assert_eq!(
        [convert_file(&file, "").links(), convert_file(&file, "").demands()],
        ["a-b", "b>a 4"]
    );
    assert_eq!(convert("a b 1\n", &format!("--demands {file}")).demands(), "b>a 4");

    let file = write(
        &scratch,
        "b.xlsx",
        json!({"2024": links, "2025": [["from", "to", "cost"], [], ["a", "c", "dear"]]}),
    );
    convert_file(&file, "").fails(2, &["--sheet links=NAME", "\"2024\", \"2025\""]);
    assert_eq!(convert_file(&file, "--sheet links=2024").links(), "a-b");
    convert_file(&file, "--sheet links=2025")
        .fails(2, &["b.xlsx:3: in the sheet \"2025\": cost: "]);
    convert_file(&file, "--sheet links=2026").fails(2, &["no sheet \"2026\""]);

    let file = write(
        &scratch,
        "c.ods",
        json!({"Nodes": [["Name"], ["x"], ["y"]], "Table": [[0, 5], [5, 0]]}),
    );
    assert_eq!(convert_file(&file, "").links(), "x-y metric=5");
}

#[test]
fn links_may_come_from_several_sheets_with_merged_cells_and_tall_headers() {
    let scratch = Scratch::new();
    let core = json!([
        ["A end", null, "Z end", "Capacity"],
        ["Router", "Port", "Router", "Mbps"],
        ["a", "e1", "b", 1],
        [null, "e2", "c", 2]
    ]);
    let file = write(
        &scratch,
        "a.xlsx",
        json!({"Core": core, "Length": [[null, "c", "d"], ["c", 0, 9], ["d", 9, 0]]}),
    );
    let ran = convert_file(&file, "--sheet links=Core --sheet links=Length");
    assert_eq!(ran.links(), "a-b capacity=1000000, a-c capacity=2000000, c-d length=9.0");

    let matrix = |value| json!([[null, "c", "d"], ["c", 0, value], ["d", value, 0]]);
    let file = write(&scratch, "b.xlsx", json!({"Capacity": matrix(40), "Cost": matrix(3)}));
    let ran = convert_file(&file, "--sheet links=Capacity --sheet links=Cost");
    assert_eq!(ran.links(), "c-d capacity=40 metric=3");
}

#[test]
fn a_unit_in_a_sheets_name_counts_and_one_in_a_number_format_is_warned_of() {
    let scratch = Scratch::new();
    let sheets = json!({
        "Links": [["from", "to", "Capacity (Mbps)"], ["a", "b", 10]],
        "Demands (Gbps)": [["from", "to", "Demand"], ["a", "b", 2]],
    });
    assert_eq!(convert_file(&write(&scratch, "a.xlsx", sheets), "").demands(), "a>b 2000000000");
    let sheets = json!({"Links": [["from", "to", "Capacity"], ["a", "b", "10|0 \"Gbps\""]]});
    convert_file(&write(&scratch, "b.xlsx", sheets), "")
        .says(&["\"Gbps\" only by their number format"]);
}

#[test]
fn a_damaged_workbook_never_panics() {
    let scratch = Scratch::new();
    let mut random = Pcg64::seed_from_u64(1);
    for name in ["a.xls", "a.xlsx", "a.ods"] {
        let whole =
            std::fs::read(write(&scratch, name, json!({"Links": [["from", "to"], ["a", 2]]})))
                .unwrap();
        let filled: Vec<usize> = (0..whole.len()).filter(|&at| whole[at] != 0).collect();
        for _ in 0..100 {
            let mut bytes = whole.clone();
            (0..3).for_each(|_| {
                bytes[filled[random.random_range(4..filled.len())]] = random.random()
            });
            let ran = convert(&bytes, "");
            assert!(
                [0, 2].contains(&ran.status) && !ran.err.contains("panicked"),
                "{name}: {}",
                ran.err
            );
        }
    }
}

fn zipped(name: &str, content: &[u8], copies: usize) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
    archive.start_file(name, SimpleFileOptions::default().compression_level(Some(1))).unwrap();
    (0..copies).for_each(|_| archive.write_all(content).unwrap());
    archive.finish().unwrap().into_inner()
}

#[test]
fn a_workbook_that_would_grow_too_large_is_refused() {
    convert(zipped("xl/sharedStrings.xml", &[b' '; 1 << 20], 257), "")
        .fails(2, &["unpacked", "256 MiB"]);
    let repeated = "<document><table><table-row number-rows-repeated='900000'>
        <table-cell number-columns-repeated='100' value-type='float' value='1'/></table-row></table></document>";
    convert(zipped("content.xml", repeated.as_bytes(), 1), "").fails(2, &["20000000 cells"]);
    convert(zipped("visio/document.xml", b"", 1), "").fails(2, &["Visio"]);
    convert(&zipped("xl/workbook.xml", b"<workbook/>", 1)[..60], "").fails(2, &["damaged"]);
}
