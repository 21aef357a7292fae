//! `convert` and `generate`, which write network files.

use std::path::PathBuf;

use clap::{Args, ValueEnum};
use rand::SeedableRng;
use rand_pcg::Pcg64;

use super::failure::{Failure, Outcome, SUCCESS};
use super::input::{Input, Reading};
use super::output::Output;
use crate::Network;
use crate::formats::containerlab::writer::Export;
use crate::formats::network_writer;
use crate::network::generate::{self, Shape, Traffic};
use crate::network::{Bandwidth, StatedBandwidth, Topology};
use crate::report::counted;

/// Write a network of any known format as a network file, in YAML or JSON
#[derive(Args)]
#[command(
    after_help = "Example:\n  shimmer convert Abilene.graphml --demands traffic.csv -o abilene.yaml"
)]
pub(super) struct ConvertCommand {
    /// Write the network in this form
    #[arg(long, value_enum, default_value_t, value_name = "FORMAT")]
    to: Written,
    #[command(flatten)]
    input: Input,
    #[command(flatten)]
    output: Output,
}

#[derive(Clone, Copy, Default, PartialEq, ValueEnum)]
enum Written {
    /// A network file
    #[default]
    Network,
    /// A containerlab lab of Linux nodes
    Clab,
}

impl ConvertCommand {
    pub fn run(self) -> Outcome {
        let network = self.input.read()?;
        if self.to == Written::Network {
            return write(&network, self.output);
        }
        let export = Export::new(&network.topology);
        if export.renamed() > 0 {
            tracing::warn!("{} renamed to suit containerlab", counted(export.renamed(), "node"));
        }
        if let count @ 1.. = export.renamed_groups() {
            let names = counted(count, "name");
            tracing::warn!("{names} of risk groups, colours or VPNs renamed to suit containerlab");
        }
        if let count @ 1.. = network.demands.iter().len() {
            tracing::warn!(
                "{} left out, as a lab holds none; pass them with --demands",
                counted(count, "demand")
            );
        }
        self.output.emit_document(|| export.json(), |out| export.yaml(out))?;
        Ok(SUCCESS)
    }
}

fn write(network: &Network, output: Output) -> Outcome {
    output.emit_document(
        || network_writer::json(network),
        |out| network_writer::yaml(out, network),
    )?;
    Ok(SUCCESS)
}

/// Make a seeded topology, or seeded demands for one that you have
#[derive(Args)]
#[command(
    after_help = "Examples:\n  shimmer generate gabriel --nodes 50 --traffic gravity --bandwidth 400G\n  \
                        shimmer generate --topology nsfnet --traffic oc --edge 30%"
)]
#[command(mut_arg("link_capacity", |capacity| capacity.alias("capacity")))]
pub(super) struct GenerateCommand {
    /// Make this kind of topology
    #[arg(value_enum, required_unless_present = "from", conflicts_with = "from")]
    shape: Option<Kind>,
    /// Take this file's topology
    #[arg(long = "topology", alias = "from", value_name = "FILE", requires = "traffic")]
    from: Option<PathBuf>,
    /// Make this many routers
    #[arg(short, long, default_value_t = 16, conflicts_with = "from")]
    nodes: usize,
    /// Make a grid this wide [default: as square as it gets]
    #[arg(long, conflicts_with = "from", value_parser = clap::value_parser!(u32).range(1..))]
    columns: Option<u32>,
    /// Give a power-law topology this many links [default: twice the nodes]
    #[arg(long, conflicts_with = "from")]
    links: Option<usize>,
    /// Add this kind of demands [default: none]
    #[arg(long, value_enum)]
    traffic: Option<Pattern>,
    /// Give this to each demand of a mesh [default: 0], or to all gravity demands together [default: 100G]
    #[arg(long, requires = "traffic")]
    bandwidth: Option<StatedBandwidth>,
    /// Give a pair at most this many OC-1, OC-3 and OC-12 demands
    #[arg(
        long,
        value_name = "A,B,C",
        default_value = "10,6,2",
        value_delimiter = ',',
        requires = "traffic"
    )]
    mix: Vec<u16>,
    /// Put demands only between this many routers of the lowest degree, such as 9 or 30%
    #[arg(long, value_name = "COUNT", requires = "traffic")]
    edge: Option<String>,
    /// Seed the random choices; the same options and seed give the same file
    #[arg(long, default_value_t = 0)]
    seed: u64,
    #[command(flatten)]
    reading: Reading,
    #[command(flatten)]
    output: Output,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Kind {
    Ring,
    Grid,
    /// A few hubs and many leaves
    PowerLaw,
    /// Random points joined to their neighbours, much like a fibre network
    Gabriel,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Pattern {
    /// One demand for every ordered pair
    Mesh,
    /// The same, with bandwidths by a gravity model
    Gravity,
    /// A random number of OC-1, OC-3 and OC-12 demands for every ordered pair
    Oc,
}

impl GenerateCommand {
    pub fn run(self) -> Outcome {
        let mut random = Pcg64::seed_from_u64(self.seed);
        let mut network = match &self.from {
            Some(file) => self.reading.read(file, None)?,
            None => self.topology(&mut random)?,
        };
        if let Some(traffic) = self.traffic(&network.topology)? {
            network.demands = Default::default();
            let edge = generate::lowest_degree(
                &network.topology,
                self.edge_count(network.topology.nodes().len())?,
            );
            traffic.add_to(&mut network, &edge, &mut random).map_err(Failure::input)?;
        }
        write(&network, self.output)
    }

    fn topology(&self, random: &mut Pcg64) -> Result<Network, Failure> {
        let (kind, nodes) = (self.shape.unwrap_or(Kind::Ring), self.nodes);
        if self.columns.is_some() && kind != Kind::Grid
            || self.links.is_some() && kind != Kind::PowerLaw
        {
            return Err(Failure::input(
                "--columns is only for a grid, and --links only for a power-law topology",
            ));
        }
        let (name, shape) = match kind {
            Kind::Ring => ("ring", Shape::Ring),
            Kind::Grid => (
                "grid",
                Shape::Grid {
                    columns: self
                        .columns
                        .map_or(nodes.saturating_sub(1).isqrt() + 1, |columns| columns as usize),
                },
            ),
            Kind::PowerLaw => {
                let complete = nodes.saturating_mul(nodes.saturating_sub(1)) / 2;
                (
                    "power-law",
                    Shape::PowerLaw {
                        links: self.links.unwrap_or(nodes.saturating_mul(2).min(complete)),
                    },
                )
            }
            Kind::Gabriel => ("gabriel", Shape::Gabriel),
        };
        shape
            .build(
                &format!("{name}{nodes}"),
                nodes,
                self.reading.link_capacity.as_deref().map(str::parse).transpose()?,
                random,
            )
            .map(Network::new)
            .map_err(Failure::input)
    }

    fn traffic(&self, topology: &Topology) -> Result<Option<Traffic>, Failure> {
        let in_unit = |stated: StatedBandwidth| stated.in_unit_of(topology);
        let traffic = |pattern| match (pattern, self.bandwidth, &self.mix[..]) {
            (Pattern::Mesh, each, _) => Ok(Traffic::Mesh(each.map_or(Bandwidth::ZERO, in_unit))),
            (Pattern::Gravity, total, _) => total
                .map_or_else(|| "100G".parse(), Ok)
                .map(|total| Traffic::Gravity(in_unit(total)))
                .map_err(Failure::input),
            (Pattern::Oc, None, &[small, medium, large]) => {
                Ok(Traffic::Carriers([small, medium, large].map(u32::from)))
            }
            (Pattern::Oc, ..) => {
                Err(Failure::input("--traffic oc takes three counts in --mix, and no --bandwidth"))
            }
        };
        self.traffic.map(traffic).transpose()
    }

    fn edge_count(&self, nodes: usize) -> Result<usize, Failure> {
        let Some(text) = &self.edge else { return Ok(nodes) };
        let count = match text.strip_suffix('%') {
            Some(percent) => {
                percent.parse::<u8>().ok().map(|percent| (nodes * usize::from(percent) + 50) / 100)
            }
            None => text.parse().ok(),
        };
        count.filter(|count| (2..=nodes).contains(count)).ok_or_else(|| {
            Failure::input(format!("--edge {text} must come to between 2 and {nodes} routers"))
        })
    }
}
