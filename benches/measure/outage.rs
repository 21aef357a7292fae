//! How long traffic is out, as its receiver sees it.

use std::net::{SocketAddr, UdpSocket};
use std::os::fd::AsRawFd;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::{Duration, Instant};

const STREAM_INTERVAL: Duration = Duration::from_millis(2);
const PATIENCE: Duration = Duration::from_secs(300);

/// The longest that the receiver of a steady stream waits across a loss, from before `disturb` until the
/// first arrival after it. A datagram counts however it came, with labels or without.
///
/// A wait in which nothing is lost is no outage. It is the sender's, whose emulated processor has stalled.
pub fn longest_gap(
    sender: &UdpSocket,
    receiver: &UdpSocket,
    target: SocketAddr,
    disturb: impl FnOnce(),
) -> Duration {
    sender.set_ttl(64).unwrap();
    receiver.set_nonblocking(true).unwrap();
    let is_over = AtomicBool::new(false);
    let stream = || {
        outrank_other_threads();
        let (mut last_arrival, mut longest) = (Instant::now(), STREAM_INTERVAL);
        let deadline = last_arrival + PATIENCE;
        let (mut received, mut expected) = ([0; 4], 0);
        for serial in (0u32..).take_while(|_| Instant::now() < deadline) {
            let _ = sender.send_to(&serial.to_be_bytes(), target);
            while receiver.recv(&mut received).is_ok() {
                if u32::from_be_bytes(received) != expected {
                    longest = longest.max(last_arrival.elapsed());
                }
                (last_arrival, expected) =
                    (Instant::now(), u32::from_be_bytes(received).wrapping_add(1));
                if is_over.load(Ordering::Relaxed) {
                    return longest;
                }
            }
            thread::sleep(STREAM_INTERVAL);
        }
        panic!("the stream did not recover");
    };
    let longest = thread::scope(|scope| {
        let stream = scope.spawn(stream);
        disturb();
        is_over.store(true, Ordering::Relaxed);
        stream.join().unwrap()
    });
    receiver.set_nonblocking(false).unwrap();
    longest
}

/// Puts an interface in the namespace of `socket` up or down. Linux takes no route while it does that,
/// so with `ip` the outage would depend on how that process happened to be scheduled.
pub fn set_interface(socket: &UdpSocket, name: &str, is_up: bool) {
    let mut request = libc::ifreq {
        ifr_name: [0; libc::IFNAMSIZ],
        ifr_ifru: libc::__c_anonymous_ifr_ifru { ifru_flags: 0 },
    };
    request.ifr_name.iter_mut().zip(name.bytes()).for_each(|(own, byte)| *own = byte as _);
    request.ifr_ifru.ifru_flags =
        (libc::IFF_BROADCAST | libc::IFF_MULTICAST | if is_up { libc::IFF_UP } else { 0 }) as _;
    let (descriptor, request) = (socket.as_raw_fd(), (&raw const request).expose_provenance());
    let set = move || {
        outrank_other_threads();
        // SAFETY: the call only reads the request, and this thread is joined before that goes.
        let status = unsafe { libc::ioctl(descriptor, libc::SIOCSIFFLAGS, request) };
        assert_eq!(status, 0, "{}", std::io::Error::last_os_error());
    };
    thread::spawn(set).join().unwrap();
}

/// A stream that had to queue for a processor behind busy daemons would report that as an outage.
fn outrank_other_threads() {
    let priority = libc::sched_param { sched_priority: 1 };
    // SAFETY: the call only reads `priority`, which outlives it.
    let status = unsafe { libc::sched_setscheduler(0, libc::SCHED_FIFO, &priority) };
    assert_eq!(status, 0, "{}", std::io::Error::last_os_error());
}
