//! Leads TCP connections from the host's loopback to the guest's, each on a stream of the channel.

use std::collections::{BTreeSet, HashMap};
use std::net::{Ipv4Addr, Shutdown, TcpListener, TcpStream};
use std::sync::atomic::{AtomicU32, Ordering::SeqCst};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};
use std::{io, thread};

use super::Error;
use super::channel::{Channel, StreamReader, StreamWriter, pump};
use super::protocol::{Message, StreamId};

/// How long a slow client may keep the guest running after the command has ended.
const DRAIN_TIMEOUT: Duration = Duration::from_secs(3);
const RETRY_INTERVAL: Duration = Duration::from_millis(20);

pub struct Listener {
    port: u16,
    socket: TcpListener,
}

/// On the host, before the boot, so that a port in use is reported at once.
pub fn listen(ports: &[u16]) -> Result<Vec<Listener>, Error> {
    let bind = |&port| match TcpListener::bind((Ipv4Addr::LOCALHOST, port)) {
        Ok(socket) => Ok(Listener { port, socket }),
        Err(reason) => Err(Error::Forward { port, reason }),
    };
    BTreeSet::from_iter(ports).into_iter().map(bind).collect()
}

/// On the host: hands every connection to the guest, in the background.
pub fn serve(listeners: Vec<Listener>, channel: &Channel) -> Arc<Connections> {
    let connections = Arc::new(Connections::default());
    for listener in listeners {
        let (connections, channel) = (Arc::clone(&connections), channel.clone());
        thread::spawn(move || connections.accept(&listener, &channel));
    }
    connections
}

/// Counts the host's connections.
#[derive(Default)]
pub struct Connections {
    accepted: AtomicU32,
    /// Those to which the guest has said all that it will.
    answered: AtomicU32,
}

impl Connections {
    /// Lets the last bytes through from a server that answered and then exited.
    pub fn drain(&self) {
        let deadline = Instant::now() + DRAIN_TIMEOUT;
        while self.answered.load(SeqCst) != self.accepted.load(SeqCst) && Instant::now() < deadline
        {
            thread::sleep(RETRY_INTERVAL);
        }
    }

    fn accept(self: Arc<Self>, listener: &Listener, channel: &Channel) -> io::Result<()> {
        loop {
            let Ok((connection, _)) = listener.socket.accept() else {
                // It fails at once for as long as descriptors are short.
                thread::sleep(RETRY_INTERVAL);
                continue;
            };
            let stream = StreamId::of_connection(self.accepted.fetch_add(1, SeqCst));
            let (reader, writer) = channel.open(stream);
            channel.send(&Message::Connect { stream, port: listener.port })?;
            let connections = Arc::clone(&self);
            thread::spawn(move || {
                splice(connection, reader, writer);
                connections.answered.fetch_add(1, SeqCst);
            });
        }
    }
}

/// In the guest: completes the connections that the host has accepted.
#[derive(Default)]
pub struct Dialler {
    /// Each port gets one handshake at a time. A burst of them would overflow a short backlog, and
    /// the kernel resets some of those that it cannot queue.
    turns: HashMap<u16, Arc<Mutex<()>>>,
}

impl Dialler {
    /// Joins `stream` to a new connection in the background, or closes it if nothing listens.
    pub fn connect(&mut self, channel: &Channel, stream: StreamId, port: u16) {
        let (reader, writer) = channel.open(stream);
        let turns = Arc::clone(self.turns.entry(port).or_default());
        thread::spawn(move || {
            let turn = turns.lock();
            let Ok(connection) = TcpStream::connect((Ipv4Addr::LOCALHOST, port)) else { return };
            drop(turn);
            splice(connection, reader, writer);
        });
    }
}

/// Returns when `reader` has ended. The other direction ends by itself, since a peer may close its
/// half and still listen.
fn splice(connection: TcpStream, reader: StreamReader, writer: StreamWriter) {
    // The sender has already chosen how to batch its bytes.
    _ = connection.set_nodelay(true);
    let connection = Arc::new(connection);
    let source = Arc::clone(&connection);
    thread::spawn(move || pump(&*source, writer));
    _ = pump(reader, &*connection);
    _ = connection.shutdown(Shutdown::Write);
}
