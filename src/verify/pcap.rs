//! Writes captured frames as one pcap file for each link.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::Path;

use pcap_file::pcap::{PcapHeader, PcapPacket, PcapWriter};

use super::session::Frame;
use crate::dataplane::safe_name;
use crate::lab::Error;
use crate::network::Topology;

/// Files are named after both ends, as in `ams-eth1--fra-eth2.pcap`.
pub(super) fn write(
    directory: &Path,
    topology: &Topology,
    mut frames: Vec<Frame>,
) -> Result<(), Error> {
    fs::create_dir_all(directory).map_err(Error::io("create", directory.display()))?;
    frames.sort_by_key(|frame| (frame.link, frame.time));
    let mut rest = &frames[..];
    for link in topology.link_ids() {
        let (own, others) = rest.split_at(rest.partition_point(|frame| frame.link == link));
        rest = others;
        let [near, far] = link.arcs().map(|arc| {
            format!(
                "{}-{}",
                safe_name(topology.name_of(topology.tail(arc))),
                topology.interface(arc)
            )
        });
        let path = directory.join(format!("{near}--{far}.pcap"));
        write_file(&path, own).map_err(Error::io("write", path.display()))?;
    }
    Ok(())
}

fn write_file(path: &Path, frames: &[Frame]) -> io::Result<()> {
    let header = PcapHeader { snaplen: 1 << 18, ..PcapHeader::default() };
    let mut writer = PcapWriter::with_header(BufWriter::new(File::create(path)?), header)
        .map_err(io::Error::other)?;
    for Frame { time, bytes, .. } in frames {
        let packet =
            PcapPacket::new(*time, bytes.len() as u32, &bytes[..]).map_err(io::Error::other)?;
        writer.write_packet(&packet).map_err(io::Error::other)?;
    }
    writer.into_inner().flush()
}
