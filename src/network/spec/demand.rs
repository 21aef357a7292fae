//! Sites and demands as plain data.

use ipnet::IpNet;

use crate::network::{
    Bandwidth, BandwidthRange, Constraints, DemandSpec, Disjoint, Fallback, Invalid, Protection,
    SiteSpec, parse_prefix,
};

/// A customer port of a router.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Site {
    /// Its name, which no node may have.
    pub name: String,
    /// Its router.
    pub node: String,
    /// What lies behind it. It needs at least one.
    pub prefixes: Vec<IpNet>,
    /// `None` is the router's main table.
    pub vpn: Option<String>,
    /// The port, which a site on an existing router must name.
    pub interface: Option<String>,
    addresses: Vec<IpNet>,
    host: Option<String>,
    takes_over: bool,
}

impl Site {
    /// A site in no VPN.
    pub fn new(name: impl Into<String>, node: impl Into<String>, prefixes: &[IpNet]) -> Self {
        let (name, node, prefixes) = (name.into(), node.into(), prefixes.to_vec());
        Self::of(SiteSpec { name, node, prefixes, ..SiteSpec::default() })
    }

    pub(super) fn of(site: SiteSpec) -> Self {
        let SiteSpec { name, node, prefixes, vpn, interface, addresses, host, takes_over } = site;
        Self { name, node, prefixes, vpn, interface, addresses, host, takes_over }
    }

    pub(super) fn checked(&self) -> Result<SiteSpec, Invalid> {
        let Self { name, node, prefixes, vpn, interface, addresses, host, takes_over } =
            self.clone();
        check_prefixes(&prefixes)?;
        Ok(SiteSpec { name, node, prefixes, vpn, interface, addresses, host, takes_over })
    }
}

/// Traffic from one router or site to another.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Demand {
    /// `None` is `FROM-TO`.
    pub name: Option<String>,
    /// A router or a site.
    pub from: String,
    /// A router or a site.
    pub to: String,
    /// The further egresses of a multicast demand.
    pub also_to: Vec<String>,
    /// The routers that it must follow, both ends included.
    pub path: Option<Vec<String>>,
    /// What it reserves on each link.
    pub bandwidth: Bandwidth,
    /// What its ingress steers into it. With none, it takes those of the site that it leads to.
    pub prefixes: Vec<IpNet>,
    /// How it gets over a failure.
    pub protect: Protection,
    /// What its backup does not share with its primary.
    pub disjoint: Disjoint,
    /// The highest is routed and restored first.
    pub priority: i32,
    /// The most links that its route may have.
    pub max_hops: Option<u32>,
    /// Each of its links must have one of these colours, unless there are none.
    pub include: Vec<String>,
    /// None of its links may have any of these.
    pub exclude: Vec<String>,
    /// Its ingress drops what it sends beyond its bandwidth.
    pub police: bool,
    min_availability: Option<f64>,
    fallback: Fallback,
    takes_over: bool,
    range: Option<Box<BandwidthRange>>,
}

impl Demand {
    /// An unprotected demand that reserves nothing.
    pub fn new(from: impl Into<String>, to: impl Into<String>) -> Self {
        Self::of(DemandSpec { from: Some(from.into()), to: Some(to.into()), ..Default::default() })
    }

    pub(super) fn of(demand: DemandSpec) -> Self {
        let Constraints { include, exclude, min_availability, disjoint } =
            demand.constraints.map_or_else(Constraints::default, |boxed| *boxed);
        Self {
            name: demand.name,
            from: demand.from.unwrap_or_default(),
            to: demand.to.unwrap_or_default(),
            also_to: demand.also_to,
            path: demand.path,
            bandwidth: demand.bandwidth,
            prefixes: demand.prefixes,
            protect: demand.protect,
            disjoint,
            priority: demand.priority,
            max_hops: demand.max_hops,
            include,
            exclude,
            police: demand.is_policed,
            min_availability,
            fallback: demand.fallback,
            takes_over: demand.takes_over,
            range: demand.range,
        }
    }

    pub(super) fn checked(&self) -> Result<DemandSpec, Invalid> {
        check_prefixes(&self.prefixes)?;
        let own = self.clone();
        let Self { include, exclude, min_availability, disjoint, .. } = own;
        Ok(DemandSpec {
            name: own.name,
            from: Some(own.from),
            to: Some(own.to),
            also_to: own.also_to,
            path: own.path,
            bandwidth: own.bandwidth,
            prefixes: own.prefixes,
            protect: own.protect,
            priority: own.priority,
            max_hops: own.max_hops,
            constraints: Constraints { include, exclude, min_availability, disjoint }.boxed(),
            fallback: own.fallback,
            takes_over: own.takes_over,
            is_policed: own.police,
            range: own.range,
        })
    }
}

/// Refuses one that has host bits set, in the words that a file would get.
fn check_prefixes(prefixes: &[IpNet]) -> Result<(), Invalid> {
    let mut odd = prefixes.iter().filter(|&&prefix| prefix != prefix.trunc());
    odd.try_for_each(|prefix| parse_prefix(&prefix.to_string()).map(drop))
}
