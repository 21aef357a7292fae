//! `discover`, which finds how routers that exist are cabled.

use std::io::Write;
use std::path::{Path, PathBuf};

use clap::Args;

use super::failure::{CHECK_FAILED, Failure, Outcome, SUCCESS};
use super::input::Reading;
use super::output::Output;
use super::router_options::Access;
use crate::Network;
use crate::dataplane::{Fleet, NAMESPACE_DIRECTORY};
use crate::discovery::{Cabling, router_name};
use crate::formats::{examples, network_writer};
use crate::network::{Invalid, Node, Target, Topology};
use crate::report::{counted, discovery};

/// Write the network file for routers that exist, or tell where they are not cabled as a file says
#[derive(Args)]
#[command(after_help = "Examples:
  shimmer discover r1 r2 core=ssh://root@bench1 -o bench.yaml
  shimmer discover bench.yaml")]
pub(super) struct DiscoverCommand {
    /// Name each router as a namespace, a container or ssh://[USER@]HOST[:PORT][/NAMESPACE], perhaps after NAME=; or name one network file
    #[arg(value_name = "ROUTER|FILE", required_unless_present = "file")]
    routers: Vec<String>,
    /// Compare with this network file, even if a namespace has the same name
    #[arg(long, value_name = "FILE", conflicts_with_all = ["routers", "name"])]
    file: Option<PathBuf>,
    /// Give the network this name [default: that of the lab, or of the file that is written]
    #[arg(long)]
    name: Option<String>,
    /// Send nothing from this interface, and leave it out
    #[arg(long, value_name = "[NODE:]INTERFACE")]
    ignore: Vec<String>,
    /// Take a management network for links too
    #[arg(long)]
    keep_management: bool,
    #[command(flatten)]
    access: Access,
    #[command(flatten)]
    reading: Reading,
    #[command(flatten)]
    output: Output,
}

impl DiscoverCommand {
    pub fn run(self) -> Outcome {
        let is_file = |word: &str| {
            let is_namespace =
                !word.contains('/') && Path::new(NAMESPACE_DIRECTORY).join(word).exists();
            let has_ending = [".yaml", ".yml", ".json"].iter().any(|ending| word.ends_with(ending));
            !is_namespace
                && (has_ending || Path::new(word).is_file() || examples::text(word).is_some())
        };
        match (&self.file, &self.routers[..]) {
            (Some(file), _) => self.compare(file),
            (None, [word]) if is_file(word) => self.compare(word.as_ref()),
            (None, words) => self.describe(&routers(words).map_err(Failure::input)?),
        }
    }

    fn discover(&self, topology: &Topology) -> Result<Cabling, Failure> {
        let mut fleet = Fleet::attach(topology, &self.access.options().reach(topology)?)?;
        let targets = topology.nodes().iter().map(|node| node.target.clone());
        let mut cabling = Cabling::discover(&mut fleet, targets, &self.ignore)?;
        cabling.cables.iter_mut().for_each(|cable| cable.is_management &= !self.keep_management);
        for word in self.ignore.iter().filter(|word| !cabling.ignores(word)) {
            tracing::warn!("--ignore {word} has no effect, as no router has that interface");
        }
        Ok(cabling)
    }

    fn describe(&self, routers: &Topology) -> Outcome {
        let mut cabling = self.discover(routers)?;
        let stem = self
            .output
            .output
            .as_ref()
            .and_then(|path| path.file_stem()?.to_str().map(String::from));
        let name = self.name.clone().or(cabling.shorten_names()).or(stem);
        let network =
            cabling.network(name.as_deref().unwrap_or("discovered")).map_err(Failure::input)?;
        let loose = cabling.loose_ports();
        self.output.emit_document(
            || network_writer::json(&network),
            |out: &mut dyn Write| {
                network_writer::yaml(out, &network)
                    .and_then(|()| discovery::write_candidate_sites(out, &loose))
            },
        )?;
        remark(&cabling, &network);
        for (is_management, what) in
            [(false, "could be sites"), (true, "are left out as management ports")]
        {
            match discovery::ports(loose.iter().filter(|port| port.is_management == is_management))
            {
                ports if ports.is_empty() => {}
                ports => tracing::info!("these {what}: {ports}"),
            }
        }
        Ok(SUCCESS)
    }

    fn compare(&self, file: &Path) -> Outcome {
        let network = self.reading.read(file, None)?.programmable();
        let cabling = self.discover(&network.topology)?;
        let differences = cabling.differences(&network.topology);
        warn_of_doubts(&cabling);
        let links = network.topology.links().len();
        self.output.emit(
            || serde_json::json!({"links": links, "differences": differences}),
            |out| discovery::write_differences(out, &differences, links),
        )?;
        Ok(if differences.is_empty() { SUCCESS } else { CHECK_FAILED })
    }
}

/// The routers that the user names, with no links yet.
fn routers(words: &[String]) -> Result<Topology, Invalid> {
    let mut topology = Topology::new("discovered")?;
    for word in words {
        let (name, target) =
            word.split_once('=').map_or((None, &**word), |(name, target)| (Some(name), target));
        let target: Target = target.parse()?;
        let node = Node::named(name.map_or_else(|| router_name(&target), String::from));
        let hint = |invalid| {
            Invalid::new(format!("{word}: {invalid}; NAME=TARGET gives a router another name"))
        };
        topology.add_node(Node { target, ..node }).map_err(hint)?;
    }
    Ok(topology)
}

fn remark(cabling: &Cabling, Network { topology, .. }: &Network) {
    let [routers, links] = [(topology.nodes().len(), "router"), (topology.links().len(), "link")];
    tracing::info!("found {} and {}", counted(routers.0, routers.1), counted(links.0, links.1));
    warn_of_doubts(cabling);
    for node in topology.node_ids().filter(|&node| topology.ports(node).is_empty()) {
        tracing::warn!("{} has no link to another of the routers", topology.name_of(node));
    }
    if cabling.has_nominal_speeds() {
        tracing::info!(
            "a veth's capacity is only the speed that it claims; --ignore-capacity plans without it"
        );
    }
}

fn warn_of_doubts(cabling: &Cabling) {
    cabling
        .doubts()
        .iter()
        .for_each(|doubt| tracing::warn!("{}", doubt.replace(char::is_control, "?")));
}
