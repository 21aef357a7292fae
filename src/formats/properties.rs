//! What must hold of any bytes at all. The fuzzer and the seeded tests below both check it.

use std::path::Path;
use std::sync::LazyLock;

use super::{Fault, Format, Notes, ReadError, ReadOptions, Source, network_writer, text};
use crate::network::Network;

/// What demands are read against. Names that are numbers make the layouts of CSV look alike.
static TOPOLOGY: LazyLock<Network> = LazyLock::new(|| {
    let arcs = "Köln Bonn 1\nBonn Köln 1\nBonn Metz 1\nMetz 0 1\n0 1 1\n1 2 1\n";
    network(arcs.as_bytes(), None).unwrap()
});

/// Reads `bytes` as a network, as some format that it may not be, and as demands. Panics unless each reading
/// is refused with a line, or gives a network that survives conversion.
pub(crate) fn check(bytes: &[u8]) {
    if text::decode(bytes.to_vec(), None, &mut Notes::default()).is_err() {
        return;
    }
    let (forced, ..) = Format::ALL[bytes.len() % Format::ALL.len()];
    for outcome in
        [network(bytes, None), network(bytes, Some(forced)), cities(bytes), demands(bytes)]
    {
        match outcome {
            Ok(network) => check_conversion(&network),
            // A demand that is copied from another network is told by its name.
            Err(error) if error.cause.starts_with("the demand \"") => {}
            Err(error) => assert!(error.line.is_some(), "there is no line in: {error}"),
        }
    }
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
    parse(bytes, |source, notes| options.parse_network(source, notes))
}

fn cities(bytes: &[u8]) -> Result<Network, ReadError> {
    let format = Some(Format::Rocketfuel);
    let options = ReadOptions { format, merge_cities: true, ..ReadOptions::default() };
    parse(bytes, |source, notes| options.parse_network(source, notes))
}

fn demands(bytes: &[u8]) -> Result<Network, ReadError> {
    let mut network = TOPOLOGY.clone();
    parse(bytes, |source, notes| {
        ReadOptions::default().parse_demands(source, &mut network, notes)
    })?;
    Ok(network)
}

fn parse<T>(
    bytes: &[u8],
    parser: impl FnOnce(&Source, &mut Notes) -> Result<T, Fault>,
) -> Result<T, ReadError> {
    let path = Path::new("sample");
    ReadOptions::default().parse_file(path, Ok(bytes.to_vec()), &mut Vec::new(), parser)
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
            network(seed, None).or_else(|_| demands(seed)).unwrap();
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
