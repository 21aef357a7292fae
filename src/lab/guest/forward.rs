//! Leads TCP connections from the host's loopback to the guest's, each on a stream of the channel.

use std::collections::BTreeSet;
use std::net::{Ipv4Addr, Shutdown, TcpListener, TcpStream};
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};
use std::thread;
use std::time::Duration;

use super::Error;
use super::channel::{Channel, StreamReader, StreamWriter, pump};
use super::protocol::{Message, StreamId};

/// How long to leave it after `accept` fails, which it does at once while descriptors are short.
const ACCEPT_RETRY: Duration = Duration::from_millis(50);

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
pub fn serve(listeners: Vec<Listener>, channel: &Channel) {
    let next_stream = Arc::new(AtomicU32::new(StreamId::FIRST_CONNECTION.0));
    for Listener { port, socket } in listeners {
        let (channel, next_stream) = (channel.clone(), Arc::clone(&next_stream));
        thread::spawn(move || {
            for connection in socket.incoming() {
                let Ok(connection) = connection else {
                    thread::sleep(ACCEPT_RETRY);
                    continue;
                };
                let stream = StreamId(next_stream.fetch_add(1, Ordering::Relaxed));
                let (reader, writer) = channel.open(stream);
                if channel.send(&Message::Connect { stream, port }).is_err() {
                    return;
                }
                thread::spawn(move || splice(&connection, reader, writer));
            }
        });
    }
}

/// In the guest: completes a connection that the host accepted, or closes it if nothing listens.
pub fn connect(channel: &Channel, stream: StreamId, port: u16) {
    let (reader, writer) = channel.open(stream);
    thread::spawn(move || {
        if let Ok(connection) = TcpStream::connect((Ipv4Addr::LOCALHOST, port)) {
            splice(&connection, reader, writer);
        }
    });
}

/// The directions end separately, since a client may close its half and still await the answer.
fn splice(connection: &TcpStream, reader: StreamReader, writer: StreamWriter) {
    // The sender has already chosen how to batch its bytes.
    _ = connection.set_nodelay(true);
    thread::scope(|scope| {
        scope.spawn(|| pump(connection, writer));
        _ = pump(reader, connection);
        _ = connection.shutdown(Shutdown::Write);
    });
}
