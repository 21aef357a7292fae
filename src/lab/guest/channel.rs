//! Carries control messages and any number of byte streams over one connection.
//!
//! Each stream has a window of its own: a writer may be only so far ahead of its reader. The thread
//! that reads the connection therefore never waits for a consumer, and a stalled stream delays
//! neither the others nor a signal. Both ends use this module; it never knows what the bytes mean.

use std::collections::HashMap;
use std::io::{self, BufReader, Cursor, ErrorKind, Read, Write};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, mpsc};

use super::protocol::{Message, StreamId};

/// The most that one frame of a stream carries, and so the longest that it holds up another.
const CHUNK_BYTES: usize = 32 * 1024 - HEADER_BYTES;
/// How many chunks a stream may have in flight.
const WINDOW_CHUNKS: usize = 16;
/// A frame opens with its kind, its stream and the length of its payload.
const HEADER_BYTES: usize = 1 + 4 + 4;

mod kind {
    pub const MESSAGE: u8 = 0;
    pub const DATA: u8 = 1;
    /// The reader has taken one chunk.
    pub const CREDIT: u8 = 2;
    pub const WRITER_GONE: u8 = 3;
    pub const READER_GONE: u8 = 4;
}

/// Starts a channel on the two directions of a connection.
pub fn over<R: Read>(input: R, output: impl Write + Send + 'static) -> (Channel, Inbox<R>) {
    let channel = Channel {
        output: Arc::new(Mutex::new(output)),
        readers: Arc::default(),
        writers: Arc::default(),
    };
    let input = BufReader::with_capacity(HEADER_BYTES + CHUNK_BYTES, input);
    (channel.clone(), Inbox { input, channel })
}

/// Copies until either side ends, then drops both, which passes the end on in each direction.
pub fn pump(mut from: impl Read, mut to: impl Write) -> io::Result<()> {
    let mut buffer = vec![0; CHUNK_BYTES];
    loop {
        match from.read(&mut buffer) {
            Ok(0) => return Ok(()),
            Ok(length) => to.write_all(&buffer[..length])?,
            Err(error) if error.kind() == ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
    }
}

/// The sending side, shared between threads.
#[derive(Clone)]
pub struct Channel {
    output: Arc<Mutex<dyn Write + Send>>,
    readers: Arc<Mutex<HashMap<StreamId, mpsc::Sender<Vec<u8>>>>>,
    writers: Arc<Mutex<HashMap<StreamId, mpsc::Sender<()>>>>,
}

impl Channel {
    pub fn send(&self, message: &Message) -> io::Result<()> {
        self.send_frame(kind::MESSAGE, StreamId(0), &serde_json::to_vec(message)?)
    }

    /// Opens this end of a stream. Frames that arrive for it earlier are lost.
    pub fn open(&self, stream: StreamId) -> (StreamReader, StreamWriter) {
        let (chunk_sender, chunks) = mpsc::channel();
        let (credit_sender, credits) = mpsc::channel();
        lock(&self.readers).insert(stream, chunk_sender);
        lock(&self.writers).insert(stream, credit_sender);
        (
            StreamReader { channel: self.clone(), stream, chunks, current: Cursor::default() },
            StreamWriter { channel: self.clone(), stream, credits, in_flight: 0 },
        )
    }

    fn send_frame(&self, kind: u8, stream: StreamId, payload: &[u8]) -> io::Result<()> {
        let length = u32::try_from(payload.len()).map_err(io::Error::other)?;
        let frame = [&[kind][..], &stream.0.to_le_bytes(), &length.to_le_bytes(), payload].concat();
        lock(&self.output).write_all(&frame)
    }
}

/// The receiving side. Streams flow only while some thread is in [`Inbox::receive`].
pub struct Inbox<R> {
    input: BufReader<R>,
    channel: Channel,
}

impl<R: Read> Inbox<R> {
    /// Serves the streams until the next control message arrives.
    pub fn receive(&mut self) -> io::Result<Message> {
        loop {
            let [kind] = self.read_array()?;
            let stream = StreamId(u32::from_le_bytes(self.read_array()?));
            let mut payload = vec![0; u32::from_le_bytes(self.read_array()?) as usize];
            self.input.read_exact(&mut payload)?;

            // A frame may cross with the news that its stream has closed here, and is then dropped.
            let Channel { readers, writers, .. } = &self.channel;
            match kind {
                kind::MESSAGE => return Ok(serde_json::from_slice(&payload)?),
                kind::DATA => _ = lock(readers).get(&stream).map(|reader| reader.send(payload)),
                kind::CREDIT => _ = lock(writers).get(&stream).map(|writer| writer.send(())),
                kind::WRITER_GONE => _ = lock(readers).remove(&stream),
                kind::READER_GONE => _ = lock(writers).remove(&stream),
                _ => return Err(ErrorKind::InvalidData.into()),
            }
        }
    }

    fn read_array<const N: usize>(&mut self) -> io::Result<[u8; N]> {
        let mut bytes = [0; N];
        self.input.read_exact(&mut bytes)?;
        Ok(bytes)
    }
}

impl<R> Drop for Inbox<R> {
    /// Ends every stream, so that no thread waits for frames that nobody will deliver.
    fn drop(&mut self) {
        lock(&self.channel.readers).clear();
        lock(&self.channel.writers).clear();
    }
}

/// Reads what the other end writes. Dropping it breaks the other end's pipe.
pub struct StreamReader {
    channel: Channel,
    stream: StreamId,
    chunks: mpsc::Receiver<Vec<u8>>,
    current: Cursor<Vec<u8>>,
}

impl Read for StreamReader {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.current.position() == self.current.get_ref().len() as u64 {
            let Ok(chunk) = self.chunks.recv() else { return Ok(0) };
            self.current = Cursor::new(chunk);
            // What has arrived is still worth reading when the other end has gone.
            _ = self.channel.send_frame(kind::CREDIT, self.stream, &[]);
        }
        self.current.read(buffer)
    }
}

impl Drop for StreamReader {
    fn drop(&mut self) {
        lock(&self.channel.readers).remove(&self.stream);
        _ = self.channel.send_frame(kind::READER_GONE, self.stream, &[]);
    }
}

/// Writes to the other end. Dropping it is the end of file there.
pub struct StreamWriter {
    channel: Channel,
    stream: StreamId,
    credits: mpsc::Receiver<()>,
    in_flight: usize,
}

impl StreamWriter {
    fn wait_for_room(&mut self) -> io::Result<()> {
        loop {
            match self.credits.try_recv() {
                Ok(()) => {}
                Err(mpsc::TryRecvError::Empty) if self.in_flight < WINDOW_CHUNKS => return Ok(()),
                Err(_) => self.credits.recv().map_err(|_| ErrorKind::BrokenPipe)?,
            }
            self.in_flight -= 1;
        }
    }
}

impl Write for StreamWriter {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let chunk = &bytes[..bytes.len().min(CHUNK_BYTES)];
        // An empty chunk would read as the end of the stream.
        if !chunk.is_empty() {
            self.wait_for_room()?;
            self.channel.send_frame(kind::DATA, self.stream, chunk)?;
            self.in_flight += 1;
        }
        Ok(chunk.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Drop for StreamWriter {
    fn drop(&mut self) {
        lock(&self.channel.writers).remove(&self.stream);
        _ = self.channel.send_frame(kind::WRITER_GONE, self.stream, &[]);
    }
}

fn lock<T: ?Sized>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

#[cfg(test)]
mod tests {
    use std::os::unix::net::UnixStream;
    use std::thread;

    use super::*;

    fn connected() -> [Channel; 2] {
        <[UnixStream; 2]>::from(UnixStream::pair().unwrap()).map(|socket| {
            let (channel, mut inbox) = over(socket.try_clone().unwrap(), socket);
            thread::spawn(move || while inbox.receive().is_ok() {});
            channel
        })
    }

    #[test]
    fn a_stalled_stream_holds_up_no_other_and_loses_nothing() {
        let [near, far] = connected();
        let bytes: Vec<u8> =
            (0..3 * WINDOW_CHUNKS * CHUNK_BYTES).map(|i| (i % 251) as u8).collect();
        let [stalled, flowing] = [StreamId(7), StreamId(8)].map(|stream| {
            let ((_, writer), (reader, _)) = (near.open(stream), far.open(stream));
            let bytes = bytes.clone();
            (reader, thread::spawn(move || pump(bytes.as_slice(), writer)))
        });
        let drain = |reader| {
            let mut received = Vec::new();
            pump(reader, &mut received).unwrap();
            received
        };

        assert!(drain(flowing.0) == bytes);
        assert!(!stalled.1.is_finished(), "the window did not hold the writer back");
        assert!(drain(stalled.0) == bytes);
    }

    #[test]
    fn dropping_the_reader_breaks_the_writers_pipe() {
        let [near, far] = connected();
        let (_, writer) = near.open(StreamId(7));
        drop(far.open(StreamId(7)));
        assert_eq!(pump(io::repeat(0), writer).unwrap_err().kind(), ErrorKind::BrokenPipe);
    }
}
