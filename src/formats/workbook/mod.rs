//! Excel and OpenDocument workbooks, with sheets of links, demands and nodes. Each is read as a table.

mod limits;
mod sheets;

use std::str::FromStr;

use super::attributes::fold;
use super::notes::listed;
use super::table::{self, Contents};
use super::{Fault, Format, Notes, ReadOptions, Source, import};
use crate::Remedy;
use crate::network::{Invalid, Network, Unit};
pub(super) use sheets::{Sheet, is_one, load};

/// What each kind of sheet is called by the user, and the words that its name may hold.
const KINDS: [(Contents, &str, &[&str]); 3] = [
    (Contents::Demands, "demands", &["demand", "traffic", "service", "flow", "lsp", "request"]),
    (
        Contents::Links,
        "links",
        &["link", "edge", "adjacen", "circuit", "span", "fibre", "fiber", "connection"],
    ),
    (
        Contents::Nodes,
        "nodes",
        &["node", "router", "site", "cities", "device", "vertices", "location"],
    ),
];

/// The sheet that holds the `links`, `demands` or `nodes`. It is parsed from `KIND=NAME`, and the
/// name `none` leaves that kind out.
#[derive(Clone, Debug)]
pub struct SheetChoice(Contents, String);

impl FromStr for SheetChoice {
    type Err = Invalid;

    fn from_str(text: &str) -> Result<Self, Invalid> {
        let choice = text.split_once('=').and_then(|(kind, name)| {
            let (contents, ..) = KINDS.iter().find(|(_, own, _)| own.eq_ignore_ascii_case(kind))?;
            Some(Self(*contents, name.to_owned()))
        });
        choice.ok_or_else(|| Invalid::new("write links=NAME, demands=NAME or nodes=NAME"))
    }
}

pub(super) struct Workbook<'a> {
    pub sheets: &'a [Sheet],
    /// That of the file, whose text is empty.
    pub source: &'a Source<'a>,
}

impl<'a> Workbook<'a> {
    pub fn read_network(&self, notes: &mut Notes) -> Result<Network, Fault> {
        let (demands, nodes) = (self.find_one(Contents::Demands), self.find_one(Contents::Nodes)?);
        // Another file's demands replace these, which then need not be right.
        let demands = if self.source.options.demands.is_some() { None } else { demands? };
        let mut links = self.find(Contents::Links)?;
        if links.is_empty() {
            links.push(self.only_other(&[demands, nodes], "links")?);
        }
        let options: Vec<ReadOptions> =
            links.iter().chain(&nodes).map(|sheet| self.options(sheet)).collect();
        let sources: Vec<Source> = links
            .iter()
            .chain(&nodes)
            .zip(&options)
            .map(|(it, options)| self.source(it, options))
            .collect();
        let (of_links, of_nodes) = sources.split_at(links.len());
        let forced = self.source.options.format.filter(|&format| format != Format::Workbook);
        let unknown = || {
            let cause = "this is neither a table of links nor an adjacency matrix; give it the header `from`, `to`";
            Fault::near(&links[0].text, cause)
        };
        let found = table::read_network(of_links, of_nodes.first(), forced, notes);
        let (_, mut network) =
            found.and_then(|found| found.ok_or_else(unknown)).map_err(|fault| self.place(fault))?;
        links.iter().for_each(|sheet| notes.used(format!("links from the sheet {:?}", sheet.name)));
        nodes.iter().for_each(|sheet| notes.used(format!("nodes from the sheet {:?}", sheet.name)));
        if let Some(sheet) = demands {
            let unit = self.add_demands(sheet, &mut network, notes)?;
            import::match_units(&mut network, unit, notes)?;
        }
        self.account(
            &links.into_iter().map(Some).chain([demands, nodes]).collect::<Vec<_>>(),
            notes,
        );
        Ok(network)
    }

    pub fn read_demands(
        &self,
        network: &mut Network,
        notes: &mut Notes,
    ) -> Result<Option<Unit>, Fault> {
        let sheet = self
            .find_one(Contents::Demands)?
            .map_or_else(|| self.only_other(&[], "demands"), Ok)?;
        let unit = self.add_demands(sheet, network, notes)?;
        notes.format = Some(Format::Workbook.title());
        self.account(&[Some(sheet)], notes);
        Ok(unit)
    }

    fn add_demands(
        &self,
        sheet: &Sheet,
        network: &mut Network,
        notes: &mut Notes,
    ) -> Result<Option<Unit>, Fault> {
        notes.used(format!("demands from the sheet {:?}", sheet.name));
        table::read_demands(&self.source(sheet, &self.options(sheet)), network, notes)
            .map_err(|fault| self.place(fault))
    }

    fn options(&self, sheet: &Sheet) -> ReadOptions {
        ReadOptions { decimal: Some(sheet.decimal), ..self.source.options.clone() }
    }

    fn source<'s>(&'s self, sheet: &'s Sheet, options: &'s ReadOptions) -> Source<'s> {
        Source { text: &sheet.text, sheet: Some(&sheet.name), options, ..*self.source }
    }

    fn find_one(&self, contents: Contents) -> Result<Option<&'a Sheet>, Fault> {
        match self.find(contents)?[..] {
            [_, _, ..] => Err(Fault::new("only links can come from several sheets")),
            ref found => Ok(found.first().copied()),
        }
    }

    /// The sheets that the user names, or else the one whose name or header tells.
    fn find(&self, contents: Contents) -> Result<Vec<&'a Sheet>, Fault> {
        let choices = &self.source.options.sheets;
        let is_called =
            |sheet: &Sheet, name: &str| sheet.name.to_lowercase() == name.to_lowercase();
        let chosen =
            || choices.iter().filter(|choice| choice.0 == contents).map(|choice| &*choice.1);
        let is_missing =
            |name: &&str| *name != "none" && !self.sheets.iter().any(|it| is_called(it, name));
        if let Some(name) = chosen().find(is_missing) {
            return Err(Fault::new(format!(
                "there is no sheet {name:?} with cells in it, only {}",
                names(self.sheets)
            )));
        }
        if chosen().next().is_some() {
            return Ok(self
                .sheets
                .iter()
                .filter(|it| chosen().any(|name| is_called(it, name)))
                .collect());
        }
        let by_name = |sheet: &Sheet| {
            let name = fold(&sheet.name);
            KINDS
                .iter()
                .find(|(.., words)| words.iter().any(|word| name.contains(word)))
                .map(|kind| kind.0)
        };
        let kind = KINDS.iter().find(|kind| kind.0 == contents).map_or("", |kind| kind.1);
        let free = || {
            self.sheets.iter().filter(|sheet| {
                !sheet.is_hidden && !choices.iter().any(|it| is_called(sheet, &it.1))
            })
        };
        let by_header = |sheet: &Sheet| table::contents(&self.source(sheet, self.source.options));
        let tests: [&dyn Fn(&Sheet) -> bool; 3] = [
            &|sheet| fold(&sheet.name) == kind,
            &|sheet| {
                by_name(sheet) == Some(contents)
                    && (contents != Contents::Nodes || by_header(sheet) != Some(Contents::Links))
            },
            &|sheet| by_name(sheet).is_none() && by_header(sheet) == Some(contents),
        ];
        let mut found =
            tests.into_iter().map(|test| free().filter(|sheet| test(sheet)).collect::<Vec<_>>());
        match found.find(|sheets| !sheets.is_empty()).unwrap_or_default() {
            several if several.len() > 1 => Err(which(kind, several)),
            found => Ok(found),
        }
    }

    /// The one sheet that is not `taken`.
    fn only_other(&self, taken: &[Option<&Sheet>], kind: &str) -> Result<&'a Sheet, Fault> {
        let mut others =
            self.sheets.iter().filter(|sheet| !sheet.is_hidden && !is_among(sheet, taken));
        match (others.next(), others.next()) {
            (Some(only), None) => Ok(only),
            (None, _) => Err(which(kind, self.sheets)),
            (one, other) => Err(which(kind, one.into_iter().chain(other).chain(others))),
        }
    }

    fn account(&self, used: &[Option<&Sheet>], notes: &mut Notes) {
        for sheet in self.sheets.iter().filter(|sheet| !is_among(sheet, used)) {
            notes.unused(format!("the sheet {:?}", sheet.name));
        }
    }

    /// A fault's line is the number of its row.
    fn place(&self, fault: Fault) -> Fault {
        let found = self.sheets.iter().find_map(|sheet| Some((fault.line_in(&sheet.text)?, sheet)));
        let sheet = found.map(|(_, sheet)| format!("in the sheet {:?}: ", sheet.name));
        let cause = sheet.unwrap_or_default() + &fault.cause;
        fault.restated(found.map(|(row, _)| row), cause)
    }
}

fn is_among(sheet: &Sheet, sheets: &[Option<&Sheet>]) -> bool {
    sheets.iter().flatten().any(|&other| std::ptr::eq(other, sheet))
}

fn names<'a>(sheets: impl IntoIterator<Item = &'a Sheet>) -> String {
    listed(&sheets.into_iter().map(|sheet| format!("{:?}", sheet.name)).collect::<Vec<_>>())
}

fn which<'a>(kind: &str, sheets: impl IntoIterator<Item = &'a Sheet>) -> Fault {
    let cause = format!("which sheet holds the {kind} is not clear, of {}", names(sheets));
    Fault::new(cause).remedied([Remedy::new("sheets", format!("{kind}=NAME"))])
}
