//! FRR in the routers of a lab: OSPF finds the routes, and LDP gives a label to each loopback.
//!
//! Links are point-to-point, so that OSPF waits for no election, and every timer has its default
//! unless a router is [tuned](Router::tuned).
//! A router's sockets, configuration and logs are in `/run/frr/<namespace>`, where
//! `vtysh -N <namespace>` looks for them.

use std::fs::{self, File};
use std::net::Ipv4Addr;
use std::os::unix::fs::chown;
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::thread;
use std::time::{Duration, Instant};

use nix::sched::{CloneFlags, setns};
use nix::sys::signal::{Signal, kill};
use nix::unistd::{Pid, User};
use serde_json::Value;

use super::lab::Lab;

const PROGRAMS: &str = "/usr/lib/frr";
const LABEL_TABLE_SIZE: u32 = 4096;
const PATIENCE: Duration = Duration::from_secs(90);

/// The daemons, which run until this is dropped and then take their routes with them.
pub struct Frr {
    daemons: Vec<Child>,
    directories: Vec<PathBuf>,
}

impl Frr {
    /// Returns once every daemon is started, which is long before they agree on routes.
    pub fn start(routers: &[Router]) -> Self {
        let directories = routers.iter().map(Router::directory).collect();
        let mut frr = Self { daemons: Vec::new(), directories };
        for router in routers {
            router.prepare();
            frr.daemons.push(router.spawn(Daemon::Zebra));
        }
        for router in routers {
            // A daemon that finds no zebra waits before it tries again.
            router.await_zebra();
            frr.daemons.extend(router.bfd_interval.map(|_| router.spawn(Daemon::Bfd)));
            frr.daemons.push(router.spawn(Daemon::Ospf));
            frr.daemons.push(router.spawn(Daemon::Ldp));
        }
        frr
    }
}

impl Drop for Frr {
    fn drop(&mut self) {
        for daemon in self.daemons.iter().rev() {
            let _ = kill(Pid::from_raw(daemon.id() as i32), Signal::SIGTERM);
        }
        let deadline = Instant::now() + PATIENCE;
        for daemon in &mut self.daemons {
            while matches!(daemon.try_wait(), Ok(None)) && Instant::now() < deadline {
                thread::sleep(Duration::from_millis(20));
            }
            let _ = daemon.kill();
            let _ = daemon.wait();
        }
        for directory in &self.directories {
            let _ = fs::remove_dir_all(directory);
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Daemon {
    Zebra,
    Ospf,
    Ldp,
    Bfd,
}

impl Daemon {
    fn program(self) -> &'static str {
        match self {
            Self::Zebra => "zebra",
            Self::Ospf => "ospfd",
            Self::Ldp => "ldpd",
            Self::Bfd => "bfdd",
        }
    }
}

/// One of a lab's routers, and what FRR is to do there.
pub struct Router {
    pub node: String,
    pub loopback: Ipv4Addr,
    namespace: String,
    interfaces: Vec<String>,
    extra_lines: Vec<(Daemon, String)>,
    bfd_interval: Option<Duration>,
}

impl Router {
    /// Every router of the lab, each speaking on all its links.
    pub fn all(lab: &Lab) -> Vec<Self> {
        lab.namespaces().iter().map(|name| Self::of(lab, &name[lab.name.len() + 1..])).collect()
    }

    /// The router `node`, speaking on all its links.
    pub fn of(lab: &Lab, node: &str) -> Self {
        let listing = lab.ip(node, "-json -4 address show scope global");
        let listing: Vec<Value> = serde_json::from_str(&listing).unwrap();
        let (loopbacks, links): (Vec<_>, Vec<_>) =
            listing.iter().partition(|interface| interface["ifname"] == "lo");
        let addresses = loopbacks[0]["addr_info"].as_array().unwrap();
        let loopback = addresses.iter().find_map(|address| address["local"].as_str()).unwrap();
        Self {
            node: node.into(),
            loopback: loopback.parse().unwrap(),
            namespace: format!("{}-{node}", lab.name),
            interfaces: links.iter().map(|link| link["ifname"].as_str().unwrap().into()).collect(),
            extra_lines: Vec::new(),
            bfd_interval: None,
        }
    }

    /// Speaks on these interfaces only.
    pub fn on(self, interfaces: &[&str]) -> Self {
        Self { interfaces: interfaces.iter().map(|&name| name.into()).collect(), ..self }
    }

    /// With BFD, and with no wait that FRR lets one take away.
    pub fn tuned(self, bfd_interval: Duration) -> Self {
        let interval = bfd_interval.as_millis();
        let profile = format!(
            "bfd\n profile fast\n  receive-interval {interval}\n  transmit-interval {interval}\n  detect-multiplier 3\n exit\nexit"
        );
        let links = self.for_each_interface(" ip ospf bfd\n ip ospf bfd profile fast\n ip ospf hello-interval 1\n ip ospf dead-interval 40\n");
        let timers = "router ospf\n timers throttle spf 0 0 0\n timers throttle lsa all 0\n timers lsa min-arrival 0\nexit";
        let tuned = Self { bfd_interval: Some(bfd_interval), ..self };
        let tuned =
            tuned.with(Daemon::Bfd, &profile).with(Daemon::Ospf, &links).with(Daemon::Ospf, timers);
        tuned.with(Daemon::Zebra, "zebra work-queue 0")
    }

    /// What `vtysh` prints.
    pub fn show(&self, what: &str) -> String {
        super::sh(&format!("vtysh -N {} -c 'show {what}'", self.namespace)).ok()
    }

    /// Adds `lines` to the end of the daemon's configuration, at its top level.
    pub fn with(mut self, daemon: Daemon, lines: &str) -> Self {
        self.extra_lines.push((daemon, lines.into()));
        self
    }

    /// Does `work` in the router's namespace, without the cost of starting a process. The sockets
    /// and processes that it makes stay there.
    pub fn enter<T: Send>(&self, work: impl FnOnce() -> T + Send) -> T {
        let namespace = File::open(format!("/run/netns/{}", self.namespace)).unwrap();
        thread::scope(|scope| {
            let visitor = scope.spawn(|| {
                setns(&namespace, CloneFlags::CLONE_NEWNET).unwrap();
                work()
            });
            visitor.join().unwrap()
        })
    }

    fn directory(&self) -> PathBuf {
        PathBuf::from("/run/frr").join(&self.namespace)
    }

    fn prepare(&self) {
        let user = User::from_name("frr").unwrap().expect("FRR is not installed");
        fs::create_dir_all(self.directory()).unwrap();
        chown(self.directory(), Some(user.uid.into()), Some(user.gid.into())).unwrap();

        // FRR leaves the table's size to the operator. Lowering it would delete routes.
        self.enter(|| {
            let setting = "/proc/sys/net/mpls/platform_labels";
            let size: u32 = fs::read_to_string(setting).unwrap().trim().parse().unwrap();
            fs::write(setting, size.max(LABEL_TABLE_SIZE).to_string()).unwrap();
        });
    }

    fn spawn(&self, daemon: Daemon) -> Child {
        let program = daemon.program();
        let file = |extension| self.directory().join(program).with_extension(extension);
        fs::write(file("conf"), self.configuration(daemon)).unwrap();
        let log = File::create(file("log")).unwrap();

        let mut command = Command::new(format!("{PROGRAMS}/{program}"));
        command.args(["--pathspace", &self.namespace, "--vty_port", "0"]);
        command.args(["--log", "stdout", "--log-level", "warn", "--config_file"]).arg(file("conf"));
        command.stdin(Stdio::null()).stdout(log.try_clone().unwrap()).stderr(log);
        self.enter(|| command.spawn()).unwrap_or_else(|error| panic!("{command:?}: {error}"))
    }

    fn await_zebra(&self) {
        let deadline = Instant::now() + PATIENCE;
        while !self.directory().join("zserv.api").exists() {
            if Instant::now() > deadline {
                let log = fs::read_to_string(self.directory().join("zebra.log")).unwrap();
                panic!("zebra did not start in {}: {log}", self.node);
            }
            thread::sleep(Duration::from_millis(20));
        }
    }

    fn configuration(&self, daemon: Daemon) -> String {
        let base = match daemon {
            Daemon::Zebra | Daemon::Bfd => String::new(),
            Daemon::Ospf => self.ospf_configuration(),
            Daemon::Ldp => self.ldp_configuration(),
        };
        let extras = self.extra_lines.iter().filter(|(reader, _)| *reader == daemon);
        extras.fold(base, |text, (_, lines)| text + lines + "\n")
    }

    fn ospf_configuration(&self) -> String {
        let loopback = self.loopback;
        let links = self.for_each_interface(" ip ospf area 0\n ip ospf network point-to-point\n");
        format!(
            "{links}\
interface lo
 ip ospf area 0
exit
router ospf
 ospf router-id {loopback}
exit
"
        )
    }

    /// Without `host-routes`, every link's subnet would get a label too.
    fn ldp_configuration(&self) -> String {
        let loopback = self.loopback;
        let links = self.for_each_interface("");
        format!(
            "\
mpls ldp
 router-id {loopback}
 address-family ipv4
  discovery transport-address {loopback}
  label local allocate host-routes
{links} exit-address-family
exit
"
        )
    }

    fn for_each_interface(&self, lines: &str) -> String {
        self.interfaces.iter().map(|name| format!("interface {name}\n{lines}exit\n")).collect()
    }
}
