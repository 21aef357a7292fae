//! Formats that Shimmer knows by sight and does not read, so that a refusal can name them.

use super::{Fault, rows, xml};

const TO_GRAPHML: &str = "save it as GraphML or GML";
const TO_LINKS: &str = "write its links as a table with the header `from,to`";
const TO_WORKBOOK: &str = "save it as .xlsx, .ods or CSV";

/// Its marks, what it is, and what to do about it.
type Known = (&'static [&'static str], &'static str, &'static str);

/// By the first bytes.
const BINARY: [(&[u8], &str); 14] = [
    (b"\x1f\x8b", "it is compressed with gzip; unpack it first"),
    (b"\xfd7zXZ", "it is compressed with xz; unpack it first"),
    (b"BZh91AY", "it is compressed with bzip2; unpack it first"),
    (b"\x28\xb5\x2f\xfd", "it is compressed with zstd; unpack it first"),
    (b"{\\rtf", "it is rich text; save it as plain text"),
    (b"%PDF", "it is a PDF, which Shimmer does not read"),
    (b"\x89PNG", "it is a PNG picture, which Shimmer does not read"),
    (b"\xff\xd8\xff", "it is a JPEG picture, which Shimmer does not read"),
    (b"MATLAB 5", "it is a MATLAB file; save the matrix as CSV"),
    (b"\x93NUMPY", "it is a NumPy array; save it with numpy.savetxt"),
    (b"\x80\x04\x95", "it is a Python pickle; save the graph as GraphML"),
    (b"\x80\x05\x95", "it is a Python pickle; save the graph as GraphML"),
    (b"PAR1\x15", "it is a Parquet table; save it as CSV"),
    (b"SQLite format", "it is an SQLite database; save the table as CSV"),
];

/// By the root element.
const XML: [Known; 12] = [
    (&["gexf"], "GEXF", TO_GRAPHML),
    (&["graph"], "XGMML", TO_GRAPHML),
    (&["gxl"], "GXL", TO_GRAPHML),
    (&["mxfile", "mxGraphModel"], "a draw.io drawing", TO_LINKS),
    (&["VisioDocument"], "a Visio drawing", TO_LINKS),
    (&["svg"], "an SVG picture", TO_LINKS),
    (&["kml"], "KML", TO_LINKS),
    (&["osm"], "OpenStreetMap's XML", TO_LINKS),
    (&["lab"], "an EVE-NG lab", TO_LINKS),
    (&["domain", "TrafficMatrixFile"], "a TOTEM file", TO_LINKS),
    (&["html"], "a web page", "download the raw file that it shows"),
    (&["Workbook", "document"], "a workbook in plain XML", TO_WORKBOOK),
];

/// By strings that are all in it.
const JSON: [Known; 10] = [
    (&["\"_gvid\""], "Graphviz's JSON", "pass the DOT file"),
    (
        &["\"lsps\"", "\"tables\"", "\"summary\""],
        "a plan of Shimmer's",
        "pass the network that it was made for",
    ),
    (&["\"FeatureCollection\""], "GeoJSON", TO_LINKS),
    (&["\"project_id\"", "\"topology\""], "a GNS3 project", TO_LINKS),
    (&["\"elements\"", "\"data\"", "\"edges\""], "Cytoscape's JSON", TO_GRAPHML),
    (
        &["\"adjacency\"", "\"multigraph\""],
        "NetworkX's adjacency JSON",
        "write it with node_link_data",
    ),
    (&["\"ietf-network:networks\""], "an IETF network model (RFC 8345)", TO_LINKS),
    (&["\"Edfa\":", "\"SI\":"], "GNPy's equipment library", "pass the topology"),
    (&["\"excalidraw\""], "an Excalidraw drawing", TO_LINKS),
    (&["\"nbformat\""], "a Jupyter notebook", TO_GRAPHML),
];

/// By how one of the first lines starts, in any letter case.
const TEXT: [Known; 20] = [
    (&["*vertices", "*network"], "a Pajek network", TO_GRAPHML),
    (&["%%matrixmarket"], "a Matrix Market file", TO_LINKS),
    (&["p edge ", "p sp ", "p max ", "p min ", "p col "], "a DIMACS graph", TO_LINKS),
    (&["topology: ( "], "a BRITE topology", TO_LINKS),
    (&["leda.graph"], "a LEDA graph", TO_GRAPHML),
    (&["dl n=", "dl n ="], "a UCINET file", TO_GRAPHML),
    (&["nodedef>"], "a GDF graph", TO_GRAPHML),
    (&["(tlp "], "a Tulip graph", TO_GRAPHML),
    (&[">>graph6<<", ">>sparse6<<"], "graph6", TO_GRAPHML),
    (&["33d32945"], "a SteinLib instance", TO_LINKS),
    (&["<number of "], "a TNTP network", TO_LINKS),
    (&["edge_weight_type", "node_coord_section"], "a TSPLIB instance", TO_LINKS),
    (&["flowchart ", "graph td", "graph lr", "graph tb"], "a Mermaid chart", TO_LINKS),
    (&["@startuml", "nwdiag {"], "a PlantUML diagram", TO_LINKS),
    (
        &["from mininet", "import mininet"],
        "a Mininet script",
        "run it, and pass its namespaces to `shimmer discover`",
    ),
    (&["set ns ["], "an ns-2 script", TO_LINKS),
    (&["submodules:"], "an OMNeT++ network", TO_LINKS),
    (&["node_definition:"], "a Cisco Modeling Labs topology", TO_LINKS),
    (&["param ", "set nodes :="], "AMPL data", TO_LINKS),
    (&["lab_description=", "lab_name="], "a Kathará lab", TO_LINKS),
];

fn refusal(at: &str, &(_, name, cure): &Known) -> Fault {
    Fault::near(at, format!("this is {name}, which Shimmer does not read; {cure}"))
}

pub(super) fn check_bytes(bytes: &[u8]) -> Result<(), Fault> {
    let known = BINARY.iter().find(|(magic, _)| bytes.starts_with(magic));
    known.map_or(Ok(()), |(_, cause)| Err(Fault::new(*cause)))
}

/// For XML that is none of the formats that are read.
pub(super) fn refuse_xml(text: &str) -> Fault {
    let root = xml::root_name(text);
    match XML.iter().find(|(roots, ..)| super::import::is_any(root, roots)) {
        Some(known) => refusal(root, known),
        None => check_text(text).err().unwrap_or_else(|| {
            Fault::near(
                root,
                format!(
                    "this XML starts with <{root}>, so it is neither GraphML, SNDlib nor Net2Plan"
                ),
            )
        }),
    }
}

pub(super) fn check_json(text: &str) -> Result<(), Fault> {
    let known = JSON.iter().find(|(marks, ..)| marks.iter().all(|mark| text.contains(mark)));
    known.map_or(Ok(()), |known| Err(refusal(text, known)))
}

pub(super) fn check_text(text: &str) -> Result<(), Fault> {
    const OPENING: usize = 60;
    for line in rows::lines(text).take(OPENING) {
        let start: String =
            line.trim_start_matches("- ").chars().take(24).flat_map(char::to_lowercase).collect();
        if let Some(known) =
            TEXT.iter().find(|(starts, ..)| starts.iter().any(|it| start.starts_with(it)))
        {
            return Err(refusal(line, known));
        }
        if rows::words(line).nth(1).is_some_and(|place| place.starts_with('@'))
            && line.contains("->")
        {
            return Err(refusal(line, &(&[], "a Rocketfuel .cch map", "pass its weights.intra")));
        }
        if line.starts_with(['[', '('])
            && ["],[", "], [", "),(", "), ("].iter().any(|it| line.contains(it))
            || line.starts_with("[{")
        {
            return Err(refusal(
                line,
                &(
                    &[],
                    "a list in JSON or Python",
                    "put one link, or one row of a matrix, on each line",
                ),
            ));
        }
    }
    // A line such as `# a` heads the neighbours of `a`, which is itself a neighbour somewhere.
    let lines: Vec<&str> = text.lines().take(OPENING).collect();
    let mut heads = lines.iter().filter_map(|line| line.strip_prefix("# "));
    let is_neighbour = |head: &str| lines.iter().any(|line| rows::words(line).next() == Some(head));
    if text.starts_with("# ")
        && lines.iter().all(|line| rows::words(line).count() <= 2)
        && heads.any(is_neighbour)
    {
        return Err(refusal(text, &(&[], "an LGL graph", TO_GRAPHML)));
    }
    // A line of only `#` parts its nodes from its edges.
    let mut opening = text
        .lines()
        .take(100_000)
        .skip_while(|line| line.starts_with(|it: char| it.is_ascii_digit()));
    match opening.next().filter(|&line| line == "#" && !text.starts_with('#')) {
        Some(line) => Err(refusal(line, &(&[], "the Trivial Graph Format", TO_GRAPHML))),
        None => Ok(()),
    }
}
