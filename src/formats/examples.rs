//! The networks of `topologies/`, which are built into the program.

/// Each by its name, with its text.
macro_rules! embedded {
    ($($name:literal),* $(,)?) => {
        &[$(($name, include_str!(concat!("../../topologies/", $name, ".yaml")))),*]
    };
}

pub(crate) const ALL: &[(&str, &str)] = embedded![
    "merge",
    "tunnel",
    "vpn",
    "growth",
    "diamond",
    "race",
    "europe",
    "nsfnet",
    "uneven",
    "lighttour",
    "six",
    "bottleneck"
];

pub(crate) fn text(name: &str) -> Option<&'static str> {
    ALL.iter().find(|(own, _)| *own == name).map(|(_, text)| *text)
}

/// The first sentence of the comment that opens it.
pub(crate) fn summary(text: &str) -> String {
    let comment: Vec<&str> = text.lines().map_while(|line| line.strip_prefix("# ")).collect();
    (comment.join(" ").replace(": ", ". ") + " ").split(". ").next().unwrap_or_default().into()
}

#[cfg(test)]
mod tests {
    #[test]
    fn every_topology_is_built_in() {
        let folder = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/topologies")).unwrap();
        for path in folder.map(|file| file.unwrap().path()) {
            let built_in = crate::example(path.file_stem().unwrap().to_str().unwrap()).unwrap();
            assert!(built_in.topology == crate::read_network(path).unwrap().topology);
        }
    }
}
