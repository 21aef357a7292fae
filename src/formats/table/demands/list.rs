//! One demand a row.

use rustc_hash::FxHashSet;

use super::{Names, Reader, series};
use crate::Remedy;
use crate::formats::attributes::{Role, end_named};
use crate::formats::fault::Near;
use crate::formats::network_file::{flag, whole_number};
use crate::formats::table::sheet::Row;
use crate::formats::table::{is_unit, rate_in};
use crate::formats::{Fault, Source, import};
use crate::network::{
    BandwidthRange, Constraints, Demand, DemandSpec, Invalid, MOST_DEMANDS, parse_availability,
    parse_prefix,
};

#[derive(Clone, Copy, PartialEq)]
enum Column {
    Name,
    From,
    To,
    Bandwidth,
    Path,
    Prefixes,
    Protect,
    Priority,
    MaxHops,
    Include,
    Exclude,
    MinAvailability,
    Disjoint,
    Police,
    MinBandwidth,
    MaxBandwidth,
    Unit,
    /// It counts only where the user picks from a series.
    Time,
}

const HEADINGS: [(Column, &[&str]); 18] = [
    (Column::Name, &["name", "id", "label", "lsp", "demandname", "demandid"]),
    (Column::From, &["from", "source", "src", "origin", "ingress"]),
    (Column::To, &["to", "target", "dst", "dest", "destination", "egress", "sink"]),
    (
        Column::Bandwidth,
        &[
            "bandwidth",
            "bw",
            "demand",
            "demandvalue",
            "pathbandwidth",
            "traffic",
            "rate",
            "value",
            "volume",
        ],
    ),
    (Column::Path, &["path", "route"]),
    (Column::Prefixes, &["prefixes", "prefix"]),
    (Column::Protect, &["protect", "protected"]),
    (Column::Priority, &["priority"]),
    (Column::MaxHops, &["maxhops", "hoplimit"]),
    (Column::Include, &["include"]),
    (Column::Exclude, &["exclude"]),
    (Column::MinAvailability, &["minavailability"]),
    (Column::Disjoint, &["disjoint"]),
    (Column::Police, &["police", "policed"]),
    (Column::MinBandwidth, &["minbandwidth"]),
    (Column::MaxBandwidth, &["maxbandwidth"]),
    (Column::Unit, &["unit", "units"]),
    (Column::Time, &["time", "timestamp", "datetime", "date", "hour", "period", "slot", "step"]),
];

#[derive(Default)]
pub(super) struct Columns {
    known: Vec<(Column, usize)>,
    /// The columns with a heading that means nothing here.
    ignored: Vec<(usize, String)>,
    /// From a heading such as `Bandwidth (Mbps)`.
    unit: String,
    has_header: bool,
    /// The roles for which the user has named one of its columns.
    mapped: Vec<Role>,
}

const MAPPED: [(Role, Column); 3] =
    [(Role::From, Column::From), (Role::To, Column::To), (Role::Bandwidth, Column::Bandwidth)];

impl Columns {
    /// `None` if `row` is not a header.
    pub fn named_in(row: &Row, source: &Source, names: &Names) -> Option<Result<Self, Fault>> {
        let names_it = |role, heading| source.mapping(role).is_some_and(|it| it.names(heading));
        let mapped =
            MAPPED.iter().filter(|(role, _)| row.filled().any(|(_, it)| names_it(*role, it)));
        let mapped: Vec<(Role, Column)> = mapped.copied().collect();
        let meaning = |heading| match mapped.iter().find(|(role, _)| names_it(*role, heading)) {
            Some(&(Role::Bandwidth, column)) => {
                Some((column, rate_in(heading).unwrap_or_default()))
            }
            Some(&(_, column)) => Some((column, "")),
            None => {
                meaning(heading).filter(|(column, _)| mapped.iter().all(|(_, it)| it != column))
            }
        };
        let roles = mapped.iter().map(|&(role, _)| role).collect();
        let mut columns = Self { has_header: true, mapped: roles, ..Self::default() };
        let mut doubt = None;
        for (position, heading) in row.filled() {
            match meaning(heading)
                .filter(|(it, _)| *it != Column::Time || source.options.series.is_some())
            {
                Some((column, _)) if columns.position(column).is_some() => {
                    doubt = Some(format!("the column {heading:?} means the same as an earlier one"))
                }
                Some((column, unit)) => {
                    columns.known.push((column, position));
                    if !is_unit(unit) {
                        doubt = Some(format!("the unit in {heading:?} is not one such as Mbps"));
                    }
                    columns.unit.push_str(unit);
                }
                None => columns.ignored.push((position, heading.to_owned())),
            }
        }
        // Headings such as `Node A` count only where there is no plainer one.
        for (end, column) in [Column::From, Column::To].into_iter().enumerate() {
            let is_it = |(_, heading): &(usize, String)| {
                heading.len() > 1 && end_named(heading) == Some(end) && names.get(heading).is_none()
            };
            if let Some(at) = columns
                .ignored
                .iter()
                .position(is_it)
                .filter(|_| columns.position(column).is_none())
            {
                columns.known.push((column, columns.ignored.remove(at).0));
            }
        }
        // A lone unit heads the bandwidths, unless another column does.
        let rate = row.filled().find(|&(_, heading)| rate_in(heading) == Some(heading));
        if let Some((position, unit)) =
            rate.filter(|_| columns.position(Column::Bandwidth).is_none())
        {
            columns.ignored.retain(|&(other, _)| other != position);
            columns.known.push((Column::Bandwidth, position));
            columns.unit.push_str(unit);
        }
        let has = |column| columns.position(column).is_some();
        let is_data = row.filled().take(2).all(|(_, cell)| names.topology.get(cell).is_some())
            && row.filled().count() > 2
            && !has(Column::Bandwidth);
        (!is_data && (has(Column::From) && has(Column::To) || has(Column::Path)))
            .then(|| doubt.map_or(Ok(columns), |cause| Err(Fault::near(row.at, cause))))
    }

    /// For a list with no header: two nodes, and perhaps a bandwidth.
    pub fn implied_by(row: &Row, names: &Names) -> Option<Self> {
        let (first, _) = row.filled().next()?;
        let known =
            [Column::From, Column::To, Column::Bandwidth].into_iter().zip(first..).collect();
        let opens_with_nodes =
            (first..first + 2).all(|column| names.get(row.cell(column)).is_some());
        opens_with_nodes.then(|| Self { known, ..Self::default() })
    }

    fn position(&self, wanted: Column) -> Option<usize> {
        self.known.iter().find(|(column, _)| *column == wanted).map(|&(_, position)| position)
    }

    fn cell<'a>(&self, row: &'a Row, column: Column) -> Option<&'a str> {
        self.position(column).map(|position| row.cell(position)).filter(|cell| !cell.is_empty())
    }
}

/// What a heading stands for, and for a bandwidth the unit that follows.
fn meaning(heading: &str) -> Option<(Column, &str)> {
    const OPENING: [char; 3] = ['(', '[', '（'];
    let find = |words: &str| {
        let key: String = words
            .chars()
            .filter(|letter| letter.is_alphanumeric())
            .flat_map(char::to_lowercase)
            .collect();
        let key = key.strip_suffix("node").or(key.strip_suffix("router")).unwrap_or(&key);
        HEADINGS.iter().find(|(_, names)| names.contains(&key)).map(|&(column, _)| column)
    };
    find(heading).map(|column| (column, "")).or_else(|| {
        let (words, unit) =
            heading.split_once(OPENING).or_else(|| heading.rsplit_once([' ', '_']))?;
        let (words, unit) =
            (words.trim().trim_end_matches(" in"), unit.trim_matches([')', ']', '）', ' ']));
        let is_meant_as_unit = heading.contains(OPENING) || is_unit(unit);
        (is_meant_as_unit && find(words)? == Column::Bandwidth)
            .then_some((Column::Bandwidth, unit.trim_start_matches("in ")))
    })
}

pub(super) fn read<'a, R: Iterator<Item = Result<Row<'a>, Fault>>>(
    rows: impl Fn() -> R,
    columns: &Columns,
    reader: &mut Reader,
) -> Result<(), Fault> {
    let rows = || rows().skip(columns.has_header.into());
    for row in rows().map_while(Result::ok) {
        reader.numbers.learn(columns.cell(&row, Column::Bandwidth).unwrap_or_default());
    }
    reader.notes.mapped.extend(&columns.mapped);
    columns.ignored.iter().for_each(|(_, heading)| reader.notes.meet(heading, None));
    if !columns.has_header && reader.source.mapping(Role::Bandwidth).is_some_and(|it| it.names("3"))
    {
        reader.notes.mapped.push(Role::Bandwidth);
    }
    let ignored = columns.ignored.iter().map(|(position, _)| position);
    let headed: FxHashSet<usize> =
        columns.known.iter().map(|(_, position)| position).chain(ignored).copied().collect();
    // Data frames are saved with their row numbers in front, under no heading.
    let first = headed.iter().copied().min().filter(|_| columns.has_header).unwrap_or(0);
    let mut timed = Vec::new();
    for row in rows() {
        let row = row?;
        let ends = [Column::From, Column::To].map(|end| columns.cell(&row, end));
        if columns.cell(&row, Column::Path).is_none()
            && reader.skips(&row, ends.into_iter().flatten())
        {
            continue;
        }
        for (column, cell) in row.filled().filter(|(column, _)| !headed.contains(column)) {
            if column >= first {
                return Err(row.stray(cell));
            }
            reader.notes.add(1, "cell{s} before the first heading dropped");
        }
        check_no_bandwidth_is_missed(&row, columns)?;
        if columns.has_header
            && columns.position(Column::Bandwidth).is_some_and(|column| row.cell(column).is_empty())
        {
            reader.notes.add(1, "empty bandwidth{s} taken as 0");
        }
        let demand = demand(&row, columns, reader)?;
        match columns.position(Column::Time) {
            Some(_) if timed.len() == MOST_DEMANDS => {
                return Err(Fault::near(
                    row.at,
                    format!("this is over the limit of {MOST_DEMANDS} rows"),
                ));
            }
            Some(time) => timed.push((row.cell(time).to_owned(), row.at, demand)),
            None => import::add_demand(reader.network, row.at, demand, reader.notes)?,
        }
    }
    if let Some(wanted) = reader.source.options.series.filter(|_| !timed.is_empty()) {
        reader.notes.has_series = true;
        for (at, demand) in series::choose_rows(wanted, timed, reader.source.text)? {
            import::add_demand(reader.network, at, demand, reader.notes)?;
        }
    }
    let headings: Vec<String> =
        columns.ignored.iter().take(10).map(|(_, heading)| format!("{heading:?}")).collect();
    reader
        .notes
        .add(columns.ignored.len(), &format!("column{{s}} dropped: {}", headings.join(", ")));
    Ok(())
}

fn check_no_bandwidth_is_missed(row: &Row, columns: &Columns) -> Result<(), Fault> {
    if columns.position(Column::Bandwidth).is_some() {
        return Ok(());
    }
    let last = row.filled().last().map_or(0, |(position, _)| position);
    let mut numeric = columns.ignored.iter().take_while(|(position, _)| *position <= last).filter(
        |(position, _)| row.cell(*position).starts_with(|letter: char| letter.is_ascii_digit()),
    );
    match numeric.next() {
        Some((_, heading)) => Err(Fault::near(
            row.at,
            format!("no column is called `bandwidth`, and the column {heading:?} may be that"),
        )
        .remedied([Remedy::new("mappings", "bandwidth=NAME")])),
        None => Ok(()),
    }
}

fn demand(row: &Row, columns: &Columns, reader: &Reader) -> Result<Demand, Fault> {
    let (cell, topology) = (|column| columns.cell(row, column), reader.names.topology);
    let node = |name: &str| {
        reader.names.find(row, name.trim()).map(|node| topology.name_of(node).to_owned())
    };
    let node_or_site = |name: &str| match topology.sites.get(name.trim()) {
        Some(_) => Ok(name.trim().to_owned()),
        None => node(name),
    };
    let [from, to] = [Column::From, Column::To].map(|end| cell(end).map(node_or_site).transpose());
    let path = cell(Column::Path).map(|path| match path.contains(['>', ',', ';']) {
        true => path.split(['>', ',', ';']).map(|name| node(name.trim_end_matches('-'))).collect(),
        false => path.split_whitespace().map(node).collect(),
    });
    let unit = cell(Column::Unit).filter(|unit| is_unit(unit)).unwrap_or(&columns.unit);
    let [bandwidth, least, most] = [Column::Bandwidth, Column::MinBandwidth, Column::MaxBandwidth]
        .map(|column| cell(column).map(|text| reader.bandwidth(row, text, unit)));
    let prefixes = cell(Column::Prefixes)
        .unwrap_or_default()
        .split([' ', ',', ';'])
        .filter(|prefix| !prefix.is_empty());
    let colours = |column| {
        let words = cell(column).into_iter().flat_map(|cell| cell.split([',', ';']));
        words.map(|colour| colour.trim().to_owned()).collect()
    };
    let constraints = Constraints {
        include: colours(Column::Include),
        exclude: colours(Column::Exclude),
        min_availability: cell(Column::MinAvailability)
            .map(|share| parse_availability(&share.replace(',', ".")))
            .transpose()
            .near(row.at)?,
        disjoint: cell(Column::Disjoint)
            .map(str::parse)
            .transpose()
            .near(row.at)?
            .unwrap_or_default(),
    };
    let spec = DemandSpec {
        constraints: constraints.boxed(),
        name: cell(Column::Name).map(str::to_owned),
        from: from?,
        to: to?,
        also_to: Vec::new(),
        fallback: Default::default(),
        takes_over: false,
        is_policed: cell(Column::Police).map(flag).transpose().near(row.at)? == Some(true),
        range: BandwidthRange { least: least.transpose()?, most: most.transpose()? }.boxed(),
        path: path.transpose()?,
        bandwidth: bandwidth.transpose()?.unwrap_or_default(),
        prefixes: prefixes.map(parse_prefix).collect::<Result<_, Invalid>>().near(row.at)?,
        protect: cell(Column::Protect)
            .map(str::parse)
            .transpose()
            .near(row.at)?
            .unwrap_or_default(),
        priority: cell(Column::Priority)
            .map(whole_number)
            .transpose()
            .near(row.at)?
            .unwrap_or_default(),
        max_hops: cell(Column::MaxHops).map(whole_number).transpose().near(row.at)?,
    };
    match (&spec.from, &spec.path) {
        (Some(from), None) if spec.from == spec.to => {
            topology.find(from).map(|node| Demand::between(node, node))
        }
        _ => spec.resolve(topology),
    }
    .near(row.at)
}
