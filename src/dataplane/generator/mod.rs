//! Test traffic: UDP datagrams at steady rates, between any namespaces of one machine.
//!
//! One thread [sends](sender) for all of them and one [receives](receiver). Both end with the process,
//! and the sender by itself.

mod receiver;
mod sender;

use std::collections::BTreeMap;
use std::io;
use std::net::{IpAddr, SocketAddr};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread;
use std::time::{Duration, SystemTime};

use nix::sys::socket::{setsockopt, sockopt};
use serde::{Deserialize, Serialize};
use socket2::{Domain, Socket, Type};

use super::Namespace;
use super::netlink::{Connection, link};
use super::probe::socket::{admit, ends_in, link_address};
use crate::network::Family;

/// An IPv6 and a UDP header, and a [`Trailer`].
pub(crate) const SMALLEST_PACKET: u32 = 40 + 8 + Trailer::LENGTH as u32;

#[derive(Debug, Serialize, Deserialize)]
pub(crate) enum Order {
    /// Opens sockets, which take only the packets that end in `tag`.
    Listen {
        tag: u32,
        stations: Vec<Station>,
    },
    Send {
        flows: Vec<Flow>,
        duration: Duration,
    },
    Count,
}

#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct Outcome {
    /// For each station that was asked for, unless its namespace is not there.
    pub listeners: Vec<Option<Listener>>,
    pub counts: Counts,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Counts {
    /// By the number of the flow.
    pub flows: BTreeMap<u32, Receipt>,
    /// The packets that arrived while a socket was full, and so look lost.
    pub overruns: u64,
}

/// A router or a host.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Station {
    /// `None` is the one that the process is in.
    pub namespace: Option<String>,
    pub is_lab: bool,
    /// Some flows to it are [tapped](Flow::is_tapped).
    pub has_tap: bool,
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Listener {
    /// For each family.
    pub ports: [Option<u16>; 2],
    pub addresses: Vec<IpAddr>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Flow {
    pub number: u32,
    /// Its position among the stations of the machine that sends it.
    pub from: usize,
    pub to: SocketAddr,
    /// It is for an address that drops all, so it is caught on its way in.
    pub is_tapped: bool,
    /// Of each IP packet.
    pub size: u32,
    pub packets: u64,
}

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Receipt {
    pub sent: u64,
    pub received: u64,
    /// In seconds, of all that were received together.
    pub delay: f64,
    /// That of the first to be received, and that of the latest.
    pub end_delays: Option<[f64; 2]>,
}

impl Receipt {
    /// The seconds by which queues have grown on its way, and so have drawn out its arrival.
    pub fn lag(&self) -> f64 {
        self.end_delays.map_or(0.0, |[first, latest]| (latest - first).max(0.0))
    }
}

/// The end of each packet. There it is found beneath any headers.
struct Trailer {
    flow: u32,
    /// Since the Unix epoch.
    sent_at: Duration,
    tag: u32,
}

impl Trailer {
    const LENGTH: usize = 16;

    fn encode(&self) -> [u8; Self::LENGTH] {
        let time = u128::from(self.sent_at.as_nanos() as u64);
        (u128::from(self.flow) << 96 | time << 32 | u128::from(self.tag)).to_be_bytes()
    }

    fn decode(packet: &[u8]) -> Option<Self> {
        let bits = u128::from_be_bytes(*packet.last_chunk()?);
        let sent_at = Duration::from_nanos((bits >> 32) as u64);
        Some(Self { flow: (bits >> 96) as u32, sent_at, tag: bits as u32 })
    }
}

fn now() -> Duration {
    SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default()
}

/// What the two threads share.
#[derive(Debug, Default)]
struct Run {
    tag: u32,
    /// Those of each station: one for each family, and its tap.
    sockets: Vec<[Option<Socket>; 3]>,
    counts: Mutex<Counts>,
    is_over: AtomicBool,
}

impl Run {
    /// A tap sees the other flows too, and must not count them again.
    fn tag(&self, is_tapped: bool) -> u32 {
        self.tag ^ u32::from(is_tapped)
    }

    fn counts(&self) -> MutexGuard<'_, Counts> {
        self.counts.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn is_over(&self) -> bool {
        self.is_over.load(Ordering::Relaxed)
    }

    /// Call it inside the station's namespace.
    fn open(&self, has_tap: bool) -> io::Result<([Option<Socket>; 3], Listener)> {
        let ipv4 = self.socket(Family::Ipv4)?;
        // A kernel may have no IPv6.
        let both = [Some(ipv4), self.socket(Family::Ipv6).ok()];
        let ports =
            both.each_ref().map(|it| Some(it.as_ref()?.local_addr().ok()?.as_socket()?.port()));
        let interfaces = link::read(&mut Connection::open()?)?;
        let subnets =
            interfaces.iter().flat_map(|it| Family::BOTH.map(|family| it.subnets(family)));
        let addresses =
            subnets.flatten().map(|it| it.addr()).filter(|it| !it.is_loopback()).collect();
        let [ipv4, ipv6] = both;
        Ok(([ipv4, ipv6, has_tap.then(|| self.tap()).transpose()?], Listener { ports, addresses }))
    }

    fn socket(&self, family: Family) -> io::Result<Socket> {
        /// A link's queue may hold all that a station has sent.
        const SEND_BUFFER: usize = 64 << 20;
        let any = SocketAddr::new(family.numbered(0), 0);
        let socket = Socket::new(Domain::for_address(any), Type::DGRAM, None)?;
        setsockopt(&socket, sockopt::SndBufForce, &SEND_BUFFER)?;
        self.prepare(&socket, false)?;
        socket.bind(&any.into()).map(|()| socket)
    }

    fn tap(&self) -> io::Result<Socket> {
        let socket = Socket::new(Domain::PACKET, Type::DGRAM, None)?;
        self.prepare(&socket, true)?;
        socket.bind(&link_address(0, libc::ETH_P_IP as u16, [0; 6])).map(|()| socket)
    }

    fn prepare(&self, socket: &Socket, is_tap: bool) -> io::Result<()> {
        admit(socket, &ends_in(self.tag(is_tap)))?;
        setsockopt(socket, sockopt::ReceiveTimestampns, &true)?;
        setsockopt(socket, sockopt::RxqOvfl, &1)?;
        socket.set_nonblocking(true)
    }
}

#[derive(Debug, Default)]
pub(super) struct Generator(Arc<Run>);

impl Generator {
    pub fn carry_out(&mut self, order: Order) -> io::Result<Outcome> {
        let mut listeners = Vec::new();
        match order {
            Order::Listen { tag, stations } => listeners = self.listen(tag, &stations)?,
            Order::Send { flows, duration } => {
                let run = Arc::clone(&self.0);
                thread::Builder::new().spawn(move || sender::send(&run, &flows, duration))?;
            }
            Order::Count => {}
        }
        Ok(Outcome { listeners, counts: self.0.counts().clone() })
    }

    fn listen(&mut self, tag: u32, stations: &[Station]) -> io::Result<Vec<Option<Listener>>> {
        super::raise_file_limit();
        let (mut run, mut listeners) = (Run { tag, ..Run::default() }, Vec::new());
        for Station { namespace, is_lab, has_tap } in stations {
            let found = match namespace {
                Some(name) => Namespace::find(name, *is_lab).map(|(found, _)| found),
                None => Namespace::own(),
            };
            let opened = found.ok().map(|it| it.enter(|| run.open(*has_tap))).transpose()?;
            let (sockets, listener) = opened.unzip();
            run.sockets.push(sockets.unwrap_or_default());
            listeners.push(listener);
        }
        *self = Self(Arc::new(run));
        let run = Arc::clone(&self.0);
        thread::Builder::new().spawn(move || receiver::receive(&run))?;
        Ok(listeners)
    }
}

impl Drop for Generator {
    fn drop(&mut self) {
        self.0.is_over.store(true, Ordering::Relaxed);
    }
}
