//! Finds how routers that exist are cabled, as a network or as the differences from one.
//!
//! Knows nothing of plans, and writes nothing to any router.

mod cables;
mod differences;
mod network;

use std::hash::{BuildHasher, RandomState};
use std::thread;
use std::time::Duration;

use crate::dataplane::discovery::{Beacon, Port, Step};
use crate::dataplane::{Error, Fleet, Identity};
use crate::network::Target;
pub(crate) use cables::{Cable, Evidence};
pub(crate) use differences::Difference;
pub(crate) use network::{LoosePort, router_name};

/// A beacon may be lost on a full link, so each is sent several times.
const ROUNDS: usize = 3;
/// After each round. The last beacons have as long again to cross a link.
const PAUSE: Duration = Duration::from_millis(150);

/// What was seen of one router.
pub(crate) struct Router {
    pub name: String,
    pub target: Target,
    identity: Identity,
    ports: Vec<Port>,
    /// The names of those that the user has left out.
    ignored: Vec<String>,
    lab: Option<String>,
    heard: Vec<Beacon>,
}

/// A port, by its router's position and its own.
pub(crate) type End = (usize, usize);

pub(crate) struct Cabling {
    pub routers: Vec<Router>,
    pub cables: Vec<Cable>,
}

impl Cabling {
    /// `ignored` are interfaces that are to send nothing, each as `NAME` or `NODE:NAME`.
    pub fn discover(
        fleet: &mut Fleet,
        targets: impl Iterator<Item = Target>,
        ignored: &[String],
    ) -> Result<Self, Error> {
        let tag = RandomState::new().hash_one(0) as u32;
        let ignored_at = |router: &str| -> Vec<String> {
            ignored
                .iter()
                .map(|it| it.strip_prefix(&format!("{router}:")).unwrap_or(it).to_owned())
                .collect()
        };
        let described = fleet.each(|_, router| {
            router.discover(Step::Listen { tag, ignored: ignored_at(&router.name) })
        })?;
        for _ in 0..ROUNDS {
            fleet.each(|node, router| router.discover(Step::Announce(node.0)))?;
            thread::sleep(PAUSE);
        }
        thread::sleep(PAUSE);
        let collected = fleet.each(|_, router| router.discover(Step::Collect))?;
        let routers = fleet.routers.iter().zip(targets).zip(described.into_iter().zip(collected));
        let routers = routers.map(|((router, target), (described, collected))| {
            let unwanted = ignored_at(&router.name);
            let (ignored, ports): (Vec<Port>, _) =
                described.ports.into_iter().partition(|it| unwanted.contains(&it.interface.name));
            Router {
                name: router.name.clone(),
                target,
                identity: router.identity,
                ports,
                ignored: ignored.into_iter().map(|port| port.interface.name).collect(),
                lab: described.lab,
                heard: collected.heard,
            }
        });
        let routers: Vec<Router> = routers.collect();
        Ok(Self { cables: cables::find(&routers), routers })
    }

    /// Whether some router has the interface that this `NAME` or `NODE:NAME` leaves out.
    pub fn ignores(&self, word: &str) -> bool {
        let mut all = self
            .routers
            .iter()
            .flat_map(|router| router.ignored.iter().map(move |it| (router, it)));
        all.any(|(router, name)| word == name || word == format!("{}:{name}", router.name))
    }

    pub fn port(&self, (router, port): End) -> &Port {
        &self.routers[router].ports[port]
    }

    /// As in `ams:eth1`.
    pub fn name_of(&self, end: End) -> String {
        format!("{}:{}", self.routers[end.0].name, self.port(end).interface.name)
    }

    /// A sentence for each link that is cabled and may not work.
    pub fn doubts(&self) -> Vec<String> {
        let mut doubts = Vec::new();
        for cable in self.cables.iter().filter(|cable| !cable.is_management) {
            let [near, far] = cable.ends.map(|end| self.name_of(end));
            let [one, other] = cable.ends.map(|end| &self.port(end).interface);
            let one_way = |from, to| Some(format!("frames pass from {from} to {to}, but not back"));
            let both = |what| Some(format!("{near} and {far} {what}"));
            doubts.extend(match cable.evidence {
                Evidence::Beacons([true, true]) => None,
                Evidence::Beacons([true, false]) => one_way(&near, &far),
                Evidence::Beacons(_) => one_way(&far, &near),
                Evidence::Veth if one.is_up && other.is_up => {
                    both("are a veth pair that passes no frames")
                }
                Evidence::Veth => both("are a veth pair that is down"),
                Evidence::Subnet => {
                    both("carry no Ethernet, and are taken as a link by their addresses alone")
                }
            });
            if one.mtu != other.mtu {
                doubts
                    .push(format!("{near} has an MTU of {}, and {far} of {}", one.mtu, other.mtu));
            }
            if self.addresses(cable).is_none()
                && one.ipv4().next().and(other.ipv4().next()).is_some()
                && one.peers.is_empty()
            {
                doubts.push(format!("{near} and {far} have no IPv4 subnet in common"));
            }
        }
        doubts
    }
}
