//! The share of time for which a link or a route works.
//!
//! A link is a series of cable and amplifiers, as in section 7.1.4 of Bagula's thesis, *Hybrid
//! Routing in Next Generation IP Networks*. The thesis gives no rates, so these are assumptions.

use super::{ArcId, Invalid, LinkId, Topology};

const HOURS_IN_A_YEAR: f64 = 8_766.0;
const KILOMETRES_PER_YEARLY_CUT: f64 = 500.0;
const HOURS_TO_MEND_A_CUT: f64 = 12.0;
const KILOMETRES_PER_SPAN: f64 = 80.0;
const HOURS_BETWEEN_AMPLIFIER_FAULTS: f64 = 250_000.0;
const HOURS_TO_MEND_AN_AMPLIFIER: f64 = 6.0;

/// For a link with no `availability`, no `length` and no coordinates.
pub(crate) const ASSUMED_AVAILABILITY: f64 = 0.9999;

impl Topology {
    /// A warning, if the availability of some links is not known.
    pub fn assumed_availability(&self) -> Option<String> {
        let unknown = self.link_ids().filter(|&link| self.known_availability(link).is_none());
        let links = crate::text::counted(Some(unknown.count()).filter(|&it| it > 0)?, "link");
        Some(format!(
            "an availability of {ASSUMED_AVAILABILITY} is assumed for {links} with no `availability`, `length` or coordinates"
        ))
    }

    /// The link's `availability`, or else what its length gives.
    pub fn known_availability(&self, link: LinkId) -> Option<f64> {
        let derived = || Some(of_length(self.metres(link.arcs()[0])? as f64 / 1e3));
        self.links()[link.index()].availability.or_else(derived)
    }

    pub fn availability(&self, link: LinkId) -> f64 {
        self.known_availability(link).unwrap_or(ASSUMED_AVAILABILITY)
    }
}

fn of_length(kilometres: f64) -> f64 {
    let cuts_an_hour = kilometres / KILOMETRES_PER_YEARLY_CUT / HOURS_IN_A_YEAR;
    let cable = 1.0 / (1.0 + cuts_an_hour * HOURS_TO_MEND_A_CUT);
    let amplifier = 1.0 / (1.0 + HOURS_TO_MEND_AN_AMPLIFIER / HOURS_BETWEEN_AMPLIFIER_FAULTS);
    let amplifiers = ((kilometres / KILOMETRES_PER_SPAN).ceil() - 1.0).max(0.0);
    cable * amplifier.powf(amplifiers)
}

/// Every link's availability, worked out once.
pub(crate) struct Availabilities<'a> {
    topology: &'a Topology,
    links: Vec<Option<f64>>,
}

impl<'a> Availabilities<'a> {
    pub fn known(topology: &'a Topology) -> Self {
        let links = topology.link_ids().map(|link| topology.known_availability(link));
        Self { topology, links: links.collect() }
    }

    pub fn assumed(topology: &'a Topology) -> Self {
        let links = topology.link_ids().map(|link| Some(topology.availability(link)));
        Self { topology, links: links.collect() }
    }

    /// That a route or its backup works, if all their links are known. They must share none.
    pub fn of<'r>(&self, routes: impl IntoIterator<Item = &'r Vec<ArcId>>) -> Option<f64> {
        let series = |route: &Vec<ArcId>| -> Option<f64> {
            route.iter().map(|arc| self.links[arc.link().index()]).product()
        };
        let mut routes = routes.into_iter();
        let Some(primary) = routes.next() else { return Some(0.0) };
        let Some(backup) = routes.next() else { return series(primary) };
        let (first, second, shared) =
            (series(primary)?, series(backup)?, self.shared(primary, backup));
        Some(if shared == 0.0 { 0.0 } else { first + (1.0 - first / shared) * second })
    }

    /// That nothing which both routes depend on has failed. No file says how often a whole `srlg`
    /// fails, so the worst is assumed: whenever the better of two links in it is down, both are.
    fn shared(&self, primary: &[ArcId], backup: &[ArcId]) -> f64 {
        let up = |link: LinkId| self.links[link.index()].unwrap_or(1.0);
        let pairs = primary.iter().flat_map(|a| backup.iter().map(|b| [a.link(), b.link()]));
        let pairs = pairs.filter(|&[one, other]| self.topology.share_risk(one, other));
        let mut pairs: Vec<_> = pairs.map(|pair| (up(pair[0]).max(up(pair[1])), pair)).collect();
        pairs.sort_by(|one, other| one.0.total_cmp(&other.0));
        // A link's failures are counted once.
        let mut counted: Vec<LinkId> = Vec::new();
        pairs.retain(|(_, pair)| {
            let is_new = !pair.iter().any(|link| counted.contains(link));
            counted.extend(pair.iter().filter(|_| is_new));
            is_new
        });
        pairs.iter().map(|(up, _)| up).product()
    }
}

/// Reads a share such as `0.9999` or `99.99%`.
pub(crate) fn parse_availability(text: &str) -> Result<f64, Invalid> {
    let share = match text.trim().strip_suffix('%') {
        // Shifting the digits is exact where dividing is not.
        Some(percent) => format!("{}e-2", percent.trim_end()).parse(),
        None => text.trim().parse::<f64>(),
    };
    share.ok().filter(|share| (0.0..=1.0).contains(share)).ok_or_else(|| {
        Invalid::new(format!("{text:?} is not a share from 0 to 1, such as 0.9999 or 99.99%"))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_link_of_500_km_is_down_for_one_cut_and_six_amplifiers_a_year() {
        let hours = 12.0 + 6.0 * 6.0 * HOURS_IN_A_YEAR / 250_000.0;
        assert!(((1.0 - of_length(500.0)) * HOURS_IN_A_YEAR - hours).abs() < 0.03);
        assert_eq!(of_length(0.0), 1.0);
    }

    #[test]
    fn links_are_in_series_and_routes_in_parallel() {
        let topology = Topology::numbered(2, &[(0, 1); 4]);
        let links = vec![Some(0.9), Some(0.8), Some(0.5), None];
        let known = Availabilities { topology: &topology, links };
        let (long, short) = (vec![ArcId(0), ArcId(3)], vec![ArcId(4)]);
        assert!((known.of([&long]).unwrap() - 0.72).abs() < 1e-12);
        assert!((known.of([&long, &short]).unwrap() - 0.86).abs() < 1e-12);
        assert_eq!(known.of([&long, &vec![ArcId(6)]]), None);
    }

    #[test]
    fn routes_in_one_duct_fail_together() {
        let mut topology = Topology::numbered(2, &[(0, 1); 3]);
        topology.edit_links(|link| link.risks = vec!["duct".into()]);
        let links = vec![Some(0.99), Some(0.99), Some(0.9)];
        let known = Availabilities { topology: &topology, links };
        for other in [ArcId(2), ArcId(4)] {
            assert!((known.of([&vec![ArcId(0)], &vec![other]]).unwrap() - 0.99).abs() < 1e-12);
        }
    }

    #[test]
    fn a_percentage_is_the_same_number_as_its_share() {
        assert_eq!(parse_availability("99.99 %").unwrap(), 0.9999);
        assert!(["99.99", "-0.1", "nan", "%"].iter().all(|text| parse_availability(text).is_err()));
    }
}
