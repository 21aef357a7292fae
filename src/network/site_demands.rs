//! Demands between sites: those that name them, and those that the sites imply.

use std::borrow::Cow;
use std::str::FromStr;

use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;

use super::{Demand, Invalid, Network, NodeId, SiteId, Topology, VpnId, suggestion};

/// How a demand meets customers at its two edge routers.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Edge {
    /// Where it comes from and where it goes, if those are named as sites.
    pub sites: [Option<SiteId>; 2],
    pub vpn: Option<VpnId>,
    pub fallback: Fallback,
    /// Its prefixes are meant, even where they take over a subnet of the ingress or the way back
    /// to the controller.
    pub takes_over: bool,
    /// Its ingress drops what it sends beyond its bandwidth.
    pub is_policed: bool,
}

/// What becomes of a demand's packets while it has no LSP.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum Fallback {
    /// Its prefixes are unreachable.
    #[default]
    None,
    /// They follow whatever other route the ingress has.
    Ip,
}

impl FromStr for Fallback {
    type Err = Invalid;

    fn from_str(text: &str) -> Result<Self, Invalid> {
        match text.to_ascii_lowercase().as_str() {
            "ip" | "true" => Ok(Self::Ip),
            "none" | "false" => Ok(Self::None),
            _ => Err(Invalid::new(format!("{text:?} is neither `ip` nor `none`"))),
        }
    }
}

impl Fallback {
    /// As a file has it, where it is not the default.
    pub fn written(self) -> Option<&'static str> {
        (self == Self::Ip).then_some("ip")
    }
}

impl Edge {
    pub(super) fn new(
        sites: [Option<SiteId>; 2],
        fallback: Fallback,
        topology: &Topology,
    ) -> Result<Self, Invalid> {
        let [vpn, other] = sites.map(|site| site.and_then(|site| topology.sites[site].vpn));
        if vpn != other {
            let [from, to] = [vpn, other].map(|vpn| topology.sites.describe_vpn(vpn));
            let cause =
                format!("a demand stays in one VPN, but `from` is in {from} and `to` in {to}");
            return Err(Invalid::new(cause).about("to"));
        }
        Ok(Self { sites, vpn, fallback, ..Self::default() })
    }

    /// The sites that it comes from and goes to.
    pub fn site_names(self, topology: &Topology) -> [Option<&str>; 2] {
        self.sites.map(|site| site.map(|site| &*topology.sites[site].name))
    }
}

impl Topology {
    /// The router of that name, or the site of that name and its router.
    pub fn find_end(&self, name: &str) -> Result<(NodeId, Option<SiteId>), Invalid> {
        if self.sites.is_empty() || self.get(name).is_some() {
            return self.find(name).map(|node| (node, None));
        }
        let site = self.sites.get(name).ok_or_else(|| {
            let sites = self.sites.iter().map(|(_, site)| &*site.name);
            let hint = suggestion(name, self.nodes().iter().map(|node| &*node.name).chain(sites));
            Invalid::new(format!("unknown node or site {name:?}{}", hint.unwrap_or_default()))
        })?;
        Ok((self.sites[site].node, Some(site)))
    }
}

impl Network {
    /// Only the demands that [`Self::with_site_demands`] adds.
    pub(crate) fn site_demands(&self) -> Result<Vec<Demand>, Invalid> {
        let Cow::Owned(whole) = self.with_site_demands()? else { return Ok(Vec::new()) };
        Ok(whole.demands.iter().skip(self.demands.iter().len()).cloned().collect())
    }

    /// With a plain demand wherever a site would not otherwise reach another of its VPN.
    ///
    /// A router steers by destination alone, so its sites of one VPN share their demands, which
    /// are named after the first of them.
    pub(crate) fn with_site_demands(&self) -> Result<Cow<'_, Self>, Invalid> {
        let sites = &self.topology.sites;
        let mut members: IndexMap<_, Vec<SiteId>, FxBuildHasher> = IndexMap::default();
        sites.iter().for_each(|(id, site)| members.entry(site.vpn).or_default().push(id));
        let mut whole = Cow::Borrowed(self);
        for (from, source) in sites.iter() {
            let others = members[&source.vpn].iter().filter(|&&to| sites[to].node != source.node);
            for &to in others {
                let mut prefixes = sites[to].prefixes.clone();
                prefixes.retain(|&prefix| !whole.demands.claims(source.node, source.vpn, prefix));
                if prefixes.is_empty() {
                    continue;
                }
                let edge =
                    Edge { sites: [Some(from), Some(to)], vpn: source.vpn, ..Edge::default() };
                let demand =
                    Demand { prefixes, edge, ..Demand::between(source.node, sites[to].node) };
                whole.to_mut().demands.insert(demand, &self.topology)?;
            }
        }
        Ok(whole)
    }
}
