//! One reading of a network and its demands: each file goes to its format's reader, and what the
//! readers have to say is told once all has gone well.

use std::path::{Path, PathBuf};
use std::slice;
use std::sync::Arc;

use super::notes::listed;
use super::workbook::{self, Sheet, Workbook};
use super::{
    Fault, Format, Notes, ReadError, ReadOptions, Source, containerlab, detect, dot, gml, gnpy,
    graphml, import, load, net2plan, netlab, network_file, node_link, repetita, rocketfuel, rwa,
    sndlib, sndlib_xml, table, text,
};
use crate::ErrorKind;
use crate::network::{Network, Unit};

pub(super) struct Reading<'a> {
    options: &'a ReadOptions,
    files: Vec<(PathBuf, Notes)>,
    has_workbook: bool,
}

impl<'a> Reading<'a> {
    pub fn new(options: &'a ReadOptions) -> Self {
        Self { options, files: Vec::new(), has_workbook: false }
    }

    pub fn run(mut self, path: &Path, bytes: Result<Vec<u8>, Fault>) -> Result<Network, ReadError> {
        let mut network = self.network(path, bytes)?;
        if let Some(path) = &self.options.demands {
            self.replace_demands(path, load(path), &mut network)?;
        }
        self.check_mappings().map_err(|fault| ReadError::new(path, "", fault))?;
        self.report();
        if self.options.ignore_capacity {
            network.set_capacities(None);
        }
        Ok(network)
    }

    pub fn network(
        &mut self,
        path: &Path,
        bytes: Result<Vec<u8>, Fault>,
    ) -> Result<Network, ReadError> {
        self.parse(path, bytes, |source, sheets, notes| {
            let (format, network) = match sheets {
                [] => read_network(source, notes)?,
                _ => (Format::Workbook, Workbook { sheets, source }.read_network(notes)?),
            };
            if source.options.merge_cities && format != Format::Rocketfuel {
                return Err(Fault::new("cities are merged only in Rocketfuel maps")
                    .of_kind(ErrorKind::InvalidOptions));
            }
            // A lab's own file is the usual thing to pass, and needs no remark.
            let is_plain =
                format == Format::Network || format == Format::Containerlab && !notes.has_unused();
            notes.format = (!is_plain).then(|| format.title());
            if let Some(unit) = network.topology.unit.filter(|&unit| unit != Unit::BITS) {
                notes.used(format!("bandwidths in {unit}"));
            }
            Ok(network)
        })
    }

    pub fn replace_demands(
        &mut self,
        path: &Path,
        bytes: Result<Vec<u8>, Fault>,
        network: &mut Network,
    ) -> Result<(), ReadError> {
        network.demands = Default::default();
        if self.options.ignore_capacity {
            network.set_capacities(None);
        }
        self.parse(path, bytes, |source, sheets, notes| {
            let unit = match sheets {
                [] => read_demands(source, network, notes)?,
                _ => Workbook { sheets, source }.read_demands(network, notes)?,
            };
            import::match_units(network, unit, notes)
        })
    }

    /// `read` gets a text, or else the sheets of a workbook.
    fn parse<T>(
        &mut self,
        path: &Path,
        bytes: Result<Vec<u8>, Fault>,
        read: impl FnOnce(&Source, &[Sheet], &mut Notes) -> Result<T, Fault>,
    ) -> Result<T, ReadError> {
        let (options, mut notes) = (self.options, Notes::default());
        let contents = bytes.and_then(|bytes| match workbook::is_one(&bytes) {
            true => Ok((String::new(), workbook::load(&bytes, options.decimal, &mut notes)?)),
            false => {
                Ok((text::decode(bytes, options.encoding.map(|it| it.0), &mut notes)?, Vec::new()))
            }
        });
        let (text, sheets) = contents.map_err(|fault| ReadError::new(path, "", fault))?;
        self.has_workbook |= !sheets.is_empty();
        let stem = path.file_stem().unwrap_or_default().to_string_lossy();
        let source = Source { text: &text, path, stem: &stem, sheet: None, options };
        let outcome = read(&source, &sheets, &mut notes);
        self.files.push((path.to_owned(), notes));
        outcome.map_err(|fault| ReadError::new(path, &text, fault))
    }

    /// An attribute that the user names, and that nothing has, is most likely mistyped.
    fn check_mappings(&self) -> Result<(), Fault> {
        let all = || self.files.iter().map(|(_, notes)| notes);
        let mut mappings = self.options.mappings.iter().filter(|mapping| !mapping.names("none"));
        let Some(idle) = mappings.find(|it| !all().any(|notes| notes.mapped.contains(&it.role)))
        else {
            return Ok(());
        };
        let known = listed(all().flat_map(|notes| &notes.met));
        let hint = if known.is_empty() {
            "this file has none to map".into()
        } else {
            format!("there are {known}")
        };
        Err(Fault::new(format!(
            "found no attribute or column {:?} to take for the {}; {hint}",
            idle.attribute, idle.role
        )))
    }

    fn report(&self) {
        for (path, notes) in &self.files {
            notes
                .summary()
                .iter()
                .for_each(|summary| tracing::info!("{}: {summary}", path.display()));
            notes.warnings().for_each(|warning| tracing::warn!("{}: {warning}", path.display()));
        }
        if self.options.series.is_some() && !self.files.iter().any(|(_, notes)| notes.has_series) {
            tracing::warn!("--matrix has no effect, as the demands are no series of matrices");
        }
        if self.options.decimal.is_some() && !self.files.iter().any(|(_, notes)| notes.has_table) {
            tracing::warn!("--decimal has no effect, as no file is a table");
        }
        if !self.options.sheets.is_empty() && !self.has_workbook {
            tracing::warn!("--sheet has no effect, as no file is a workbook");
        }
    }
}

fn read_network(source: &Source, notes: &mut Notes) -> Result<(Format, Network), Fault> {
    let format = match source.options.format {
        Some(format) => format,
        None => match detect::network(source)? {
            Some(format) => format,
            None => match table::read_network(slice::from_ref(source), None, None, notes)? {
                Some(found) => return Ok(found),
                None => detect::last_resort(source)?,
            },
        },
    };
    read_as(format, source, notes).map(|network| (format, network))
}

fn read_as(format: Format, source: &Source, notes: &mut Notes) -> Result<Network, Fault> {
    match format {
        Format::Network => network_file::read(source).map(|it| with_directions(it, source, notes)),
        Format::Containerlab => {
            containerlab::read(source, notes).map(|it| with_directions(it, source, notes))
        }
        Format::Links | Format::CountedLinks | Format::Adjacency => {
            let found = table::read_network(slice::from_ref(source), None, Some(format), notes)?;
            found.map(|(_, network)| network).ok_or_else(|| Fault::at(1, "this is no table"))
        }
        Format::Workbook => Err(Fault::at(1, "this is text, and no workbook")),
        Format::Graphml => graphml::read(source, notes),
        Format::Gml => gml::read(source, notes),
        Format::Dot => dot::read(source, notes),
        Format::NodeLink => node_link::read(source, notes),
        Format::Sndlib => sndlib::read(source, notes),
        Format::SndlibXml => sndlib_xml::read(source, notes),
        Format::Rocketfuel => rocketfuel::read(source, notes),
        Format::Repetita => repetita::read(source, notes),
        Format::Rwa => rwa::read(source, notes),
        Format::Net2plan => net2plan::read(source, notes),
        Format::Gnpy => gnpy::read(source, notes),
        Format::Netlab => netlab::read(source, notes),
    }
}

/// For the formats in which a link is one-way only because the user has written so.
fn with_directions(mut network: Network, source: &Source, notes: &mut Notes) -> Network {
    if source.options.two_way {
        notes.add(Arc::make_mut(&mut network.topology).make_two_way(), import::MADE_TWO_WAY);
    }
    network
}

/// Returns the unit of the demands, if the file shows it.
fn read_demands(
    source: &Source,
    network: &mut Network,
    notes: &mut Notes,
) -> Result<Option<Unit>, Fault> {
    match detect::demands(source)? {
        None => table::read_demands(source, network, notes),
        Some(Format::Network) => network_file::read_demands(source, network),
        Some(Format::Repetita) => repetita::read_demands(source, network, notes).map(|()| None),
        Some(Format::Rwa) => rwa::read_demands(source, network, notes).map(|()| None),
        Some(Format::Gnpy) => gnpy::read_demands(source, network, notes),
        Some(format) => {
            let mut of_other = Notes::default();
            let other = read_as(format, source, &mut of_other)?;
            notes.mapped.append(&mut of_other.mapped);
            import::copy_demands(&other, network, notes).map(|()| other.topology.unit)
        }
    }
}
