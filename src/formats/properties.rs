//! What must hold of any bytes at all. The fuzzer and the seeded tests below both check it.

use std::path::Path;
use std::sync::LazyLock;

use super::{
    Format, Notes, ReadError, ReadOptions, Reading, Series, network_writer, plan_reader, text,
    workbook,
};
use crate::network::Network;
use crate::plan::Plan;

/// What demands are read against. Names that are numbers make the layouts of CSV look alike.
static TOPOLOGY: LazyLock<Network> = LazyLock::new(|| {
    let links = "from,to\nKöln,Bonn\nBonn,Metz\nMetz,0\n0,1\n1,2\n";
    network(links.as_bytes(), None).unwrap()
});

/// What plans are read against. It has all that a plan can refer to.
static PLANNED: LazyLock<Network> =
    LazyLock::new(|| network(include_bytes!("../../fuzz/seeds/planned.yaml"), None).unwrap());

/// Reads `bytes` as a network, as some format that it may not be, as demands and as a plan. Panics unless each
/// reading is refused, a text with a line, or gives something that survives being written and read again.
pub(crate) fn check(bytes: &[u8]) {
    check_plan(bytes);
    let is_workbook = workbook::is_one(bytes);
    if !is_workbook && text::decode(bytes.to_vec(), None, &mut Notes::default()).is_err() {
        return;
    }
    let (forced, ..) = Format::ALL[bytes.len() % Format::ALL.len()];
    for outcome in
        [network(bytes, None), network(bytes, Some(forced)), cities(bytes), demands(bytes)]
    {
        match outcome {
            Ok(network) => check_conversion(&network),
            // A demand that is copied from another network is told by its name.
            Err(error) if is_workbook || error.cause.starts_with("the demand \"") => {}
            Err(error) => assert!(error.line.is_some(), "there is no line in: {error}"),
        }
    }
}

/// Tells whether `bytes` are a plan.
fn check_plan(bytes: &[u8]) -> bool {
    let written = |plan: Plan| {
        let mut json = Vec::new();
        plan.write_json(&mut json).map(|()| json).unwrap()
    };
    let Ok(first) = plan_reader::read(bytes, &PLANNED.topology).map(written) else { return false };
    let again = plan_reader::read(&first, &PLANNED.topology).map(written).unwrap();
    assert_eq!(String::from_utf8_lossy(&again), String::from_utf8_lossy(&first));
    true
}

fn check_conversion(original: &Network) {
    let mut yaml = Vec::new();
    network_writer::yaml(&mut yaml, original).unwrap();
    for written in [yaml, serde_json::to_vec(&network_writer::json(original)).unwrap()] {
        let shown = String::from_utf8_lossy(&written);
        let again = network(&written, None).unwrap_or_else(|error| panic!("{error} in:\n{shown}"));
        assert!(again.topology == original.topology, "the topology changed in:\n{shown}");
        assert!(again.demands.iter().eq(original.demands.iter()), "a demand changed in:\n{shown}");
    }
}

fn network(bytes: &[u8], format: Option<Format>) -> Result<Network, ReadError> {
    let options = ReadOptions { format, ..ReadOptions::default() };
    Reading::new(&options).network(Path::new("sample"), Ok(bytes.to_vec()))
}

fn cities(bytes: &[u8]) -> Result<Network, ReadError> {
    let format = Some(Format::Rocketfuel);
    let options = ReadOptions { format, merge_cities: true, ..ReadOptions::default() };
    Reading::new(&options).network(Path::new("sample"), Ok(bytes.to_vec()))
}

fn demands(bytes: &[u8]) -> Result<Network, ReadError> {
    let options = ReadOptions { series: Some(Series::Peak), ..ReadOptions::default() };
    let mut network = TOPOLOGY.clone();
    Reading::new(&options).replace_demands(
        Path::new("sample"),
        Ok(bytes.to_vec()),
        &mut network,
    )?;
    Ok(network)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::sample::{Index, select};

    use super::*;

    static SEEDS: LazyLock<Vec<Vec<u8>>> = LazyLock::new(|| {
        let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("fuzz/seeds");
        let mut paths: Vec<_> =
            folder.read_dir().unwrap().map(|file| file.unwrap().path()).collect();
        paths.sort();
        paths.iter().map(|path| std::fs::read(path).unwrap()).collect()
    });

    const SPLINTERS: &[&str] = &[
        "", "\n", " ", "\t", ",", ";", ":", "\"", "'", "#", "(", ")", "[", "]", "{", "}", "<", ">",
        "-", ".", "0", "7", "e99", "null", "*fibre", "é", "\u{308}", "\\u0308", "&#776;",
        "\\ufeff",
    ];

    /// A seed with a few short stretches replaced.
    fn mutants() -> impl Strategy<Value = Vec<u8>> {
        let edits = prop::collection::vec((any::<Index>(), 0..4usize, select(SPLINTERS)), 1..4);
        (select(&SEEDS[..]), edits).prop_map(|(mut bytes, edits)| {
            for (place, length, splinter) in edits {
                let start = place.index(bytes.len() + 1);
                bytes.splice(start..bytes.len().min(start + length), splinter.bytes());
            }
            bytes
        })
    }

    #[test]
    fn every_seed_loads_and_converts() {
        for seed in &*SEEDS {
            if !check_plan(seed) {
                network(seed, None).or_else(|_| demands(seed)).unwrap();
            }
            check(seed);
        }
    }

    #[test]
    fn awkward_names_and_numbers_survive_conversion() {
        let long = "n".repeat(900);
        for text in [
            r#"links: [{endpoints: ["o\u0308", "a\ufeffb"]}]"#,
            r#"{"nodes": {"o\u0308": {"x": 94.49999999999999}}}"#,
            r#"graph [ node [ id 0 label "o&#776;" ] ]"#,
            "nodes: [source, target]",
            "nodes: {source: {x: 1}, target: {}}",
            &format!("nodes: [a{long}, b{long}]\ndemands: [{{from: a{long}, to: b{long}}}]"),
        ] {
            check_conversion(&network(text.as_bytes(), None).unwrap());
        }
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(3000))]

        #[test]
        fn a_damaged_file_is_refused_with_a_line_or_survives_conversion(bytes in mutants()) {
            check(&bytes);
        }
    }
}
