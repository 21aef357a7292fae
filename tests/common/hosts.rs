//! Real traffic between hosts, by ordinary sockets in their namespaces, and routers to put it through.

use std::fs::File;
use std::io::{Read, Write};
use std::net::{IpAddr, SocketAddr, TcpListener, TcpStream, UdpSocket};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use nix::sched::{CloneFlags, setns};
use nix::sys::socket::{setsockopt, sockopt};

use super::lab::Lab;
use super::sh;

/// Long enough for a neighbour to be resolved, or a SYN to be sent again, on a busy machine.
const PATIENCE: Duration = Duration::from_millis(2500);

/// Runs `work` in a namespace. The sockets that it opens stay there.
pub fn inside<T: Send>(namespace: &str, work: impl FnOnce() -> T + Send) -> T {
    let file = File::open(format!("/run/netns/{namespace}")).unwrap();
    let enter = || setns(&file, CloneFlags::CLONE_NEWNET).map(|()| work()).unwrap();
    thread::scope(|scope| scope.spawn(enter).join().unwrap())
}

fn anywhere(like: IpAddr) -> SocketAddr {
    (if like.is_ipv4() { "0.0.0.0:0" } else { "[::]:0" }).parse().unwrap()
}

impl Lab {
    pub fn namespace(&self, name: &str) -> String {
        format!("{}-{name}", self.name)
    }

    /// Whether full-size TCP segments sent from `from` to `address` come to a server in `to`, and
    /// come back.
    pub fn talks(&self, from: &str, to: &str, address: &str) -> bool {
        let address: IpAddr = address.parse().unwrap();
        let server = inside(&self.namespace(to), || TcpListener::bind(anywhere(address)).unwrap());
        let target = SocketAddr::new(address, server.local_addr().unwrap().port());
        server.set_nonblocking(true).unwrap();
        let exchange = || {
            let client = TcpStream::connect_timeout(&target, PATIENCE)?;
            // The handshake's last packet may still be on its way.
            let tries =
                (0..100).map(|_| server.accept().inspect_err(|_| thread::sleep(PATIENCE / 100)));
            let (served, _) = tries.flatten().next().ok_or(std::io::ErrorKind::TimedOut)?;
            [(&client, &served), (&served, &client)].into_iter().try_for_each(
                |(mut near, mut far)| {
                    far.set_read_timeout(Some(PATIENCE))?;
                    near.write_all(&[7; 4000]).and_then(|()| far.read_exact(&mut [0; 4000]))
                },
            )
        };
        inside(&self.namespace(from), exchange).is_ok()
    }

    /// Whether a datagram sent from `from` to `address` comes to a socket in `to`.
    pub fn reaches(&self, from: &str, to: &str, address: &str) -> bool {
        let (sender, receiver, target) = self.datagram_pair(from, to, address);
        receiver.set_read_timeout(Some(PATIENCE / 5)).unwrap();
        (0..4)
            .any(|_| sender.send_to(b"hello", target).is_ok() && receiver.recv(&mut [0; 8]).is_ok())
    }

    pub fn datagram_pair(
        &self,
        from: &str,
        to: &str,
        address: &str,
    ) -> (UdpSocket, UdpSocket, SocketAddr) {
        let address: IpAddr = address.parse().unwrap();
        let [sender, receiver] = [from, to].map(|name| {
            inside(&self.namespace(name), || UdpSocket::bind(anywhere(address)).unwrap())
        });
        let target = SocketAddr::new(address, receiver.local_addr().unwrap().port());
        (sender, receiver, target)
    }

    /// Starts to send a datagram every few milliseconds.
    pub fn stream(&self, from: &str, to: &str, address: &str) -> Stream {
        assert!(self.reaches(from, to, address), "{from} does not reach {address}");
        let (sender, receiver, target) = self.datagram_pair(from, to, address);
        setsockopt(&receiver, sockopt::RcvBufForce, &(64 << 20)).unwrap();
        let is_on = Arc::new(AtomicBool::new(true));
        let goes_on = Arc::clone(&is_on);
        let pump = thread::spawn(move || {
            let mut sent = 0;
            while sent < 20 || sent < 50_000 && goes_on.load(Ordering::Relaxed) {
                // One that cannot be sent counts as lost.
                let _ = sender.send_to(b"x", target);
                thread::sleep(Duration::from_millis(4));
                sent += 1;
            }
            sent
        });
        Stream { is_on, pump, receiver }
    }
}

pub struct Stream {
    is_on: Arc<AtomicBool>,
    pump: JoinHandle<usize>,
    receiver: UdpSocket,
}

impl Stream {
    #[track_caller]
    pub fn assert_no_loss(self) {
        self.is_on.store(false, Ordering::Relaxed);
        let sent = self.pump.join().unwrap();
        self.receiver.set_read_timeout(Some(PATIENCE)).unwrap();
        let received = (0..sent).take_while(|_| self.receiver.recv(&mut [0; 8]).is_ok()).count();
        assert_eq!(received, sent);
    }
}

/// The routers `a - p - q - z`, with the host `ha` on the port `cust` of `a`, and `hz` on that of `z`.
pub const CHAIN: &str = "links: [{endpoints: [a, p]}, {endpoints: [p, q]}, {endpoints: [q, z]}]\n";
pub const PREFIXES: [&str; 2] = ["[10.1.0.0/24, 'fd01::/64']", "[10.2.0.0/24, 'fd02::/64']"];

/// The two hosts as sites, each with `more` attributes.
pub fn sites(more: &str) -> String {
    let [near, far] = PREFIXES;
    format!(
        "sites:\n- {{name: ha, node: a, interface: cust, prefixes: {near}, {more}}}\n- {{name: hz, node: z, interface: cust, prefixes: {far}, {more}}}\n"
    )
}

/// Demands for the two hosts' prefixes, in a file that knows nothing of their ports.
pub fn plain_demands() -> String {
    let [near, far] = PREFIXES;
    format!(
        "demands:\n- {{name: ha-hz, from: a, to: z, prefixes: {far}}}\n- {{name: hz-ha, from: z, to: a, prefixes: {near}}}\n"
    )
}

/// [`CHAIN`] as someone else would have built it, with routers as they boot.
pub struct Existing(pub Lab);

impl Existing {
    /// `rest` is what the network file has beyond its nodes and links.
    pub fn build(name: &str, rest: &str) -> Self {
        let existing = Self(Lab::planned(name, "", &[]));
        existing.rewrite(rest);
        let mut script = String::from("ip -batch - <<END\n");
        script.extend(
            ["a", "p", "q", "z", "ha", "hz"].map(|node| format!("netns add {name}-{node}\n")),
        );
        for (index, link) in (20..).step_by(2).zip([
            "a eth1 p eth1",
            "p eth2 q eth1",
            "q eth2 z eth1",
            "a cust ha eth0",
            "z cust hz eth0",
        ]) {
            let [near, one, far, other] = link.split(' ').collect::<Vec<_>>()[..] else { panic!() };
            script += &format!(
                "link add {one} index {index} netns {name}-{near} type veth peer {other} index {} netns {name}-{far}\n",
                index + 1
            );
        }
        script += "END\n";
        for (number, router) in [(1, "a"), (2, "z")] {
            for (node, port, host) in
                [(router.to_owned(), "cust", 1), (format!("h{router}"), "eth0", 2)]
            {
                address_end(&mut script, &format!("{name}-{node}"), number, port, host);
            }
        }
        sh(&script).ok();
        existing
    }

    /// The same with its plan applied, and with its customer ports forwarding even if no site names them.
    pub fn applied(name: &str, rest: &str) -> Self {
        let routers = Self::build(name, rest);
        for node in ["a", "z"].into_iter().filter(|_| !rest.contains("sites")) {
            routers.run(node, "echo 1 >/proc/sys/net/ipv4/conf/cust/forwarding").ok();
        }
        routers.shimmer("apply").ok();
        routers
    }

    pub fn rewrite(&self, rest: &str) {
        let nodes = ["a", "p", "q", "z"]
            .map(|node| format!("{node}: {{target: {}}}", self.0.namespace(node)));
        self.0.rewrite(&format!("nodes: {{{}}}\n{CHAIN}{rest}", nodes.join(", ")));
    }
}

/// Adds the commands that address one end of a customer's link.
fn address_end(script: &mut String, namespace: &str, number: u32, port: &str, host: u32) {
    *script += &format!(
        "ip -n {namespace} -batch - <<END
link set lo up
link set {port} addrgenmode none
link set {port} up
address add 10.{number}.0.{host}/24 dev {port}
address add fd0{number}::{host}/64 dev {port} nodad
address add fe80::{host}/64 dev {port} nodad
"
    );
    if host == 2 {
        *script += &format!(
            "route add default via 10.{number}.0.1\nroute add default via fd0{number}::1\n"
        );
    }
    *script += "END\n";
}

impl Drop for Existing {
    fn drop(&mut self) {
        let names = self.0.namespaces().into_iter().map(|name| format!("netns delete {name}\n"));
        sh(&format!("ip -batch - <<END\n{}END", names.collect::<String>()));
    }
}

impl std::ops::Deref for Existing {
    type Target = Lab;

    fn deref(&self) -> &Lab {
        &self.0
    }
}
