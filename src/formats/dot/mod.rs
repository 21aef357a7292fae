//! Graphviz's DOT language. The crates for it neither limit nesting nor tell where a value stood.

mod tokens;

use std::borrow::Cow;
use std::rc::Rc;

use indexmap::map::Entry;
use indexmap::{IndexMap, IndexSet};
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::attributes::Attribute;
use super::fault::Near;
use super::import::Graph;
use super::{Fault, Notes, Source};
use crate::network::{MOST_LINKS, MOST_NODES, Network, within_limit};
use tokens::Tokens;

const DEEPEST: usize = 64;
/// Defaults are read again for every node and edge, so their number and length are limited.
const MOST_ATTRIBUTES: usize = 64;
const LONGEST_VALUE: usize = 1_000;

pub(super) fn is_one(text: &str) -> bool {
    open(&mut Tokens(text)).is_ok()
}

/// Reads up to the first brace. Tells whether the graph is strict, and whether it is directed.
fn open(tokens: &mut Tokens) -> Result<(bool, bool), Fault> {
    let (is_strict, is_directed) = (tokens.take("strict")?, tokens.take("digraph")?);
    if !is_directed {
        tokens.expect("graph")?;
    }
    if tokens.peek()? != "{" {
        tokens.id()?;
    }
    tokens.expect("{").map(|()| (is_strict, is_directed))
}

pub(super) fn read(source: &Source, notes: &mut Notes) -> Result<Network, Fault> {
    let mut tokens = Tokens(source.text);
    let (is_strict, is_directed) = open(&mut tokens)?;
    let (graph, strict_edges) = (Graph::new(source), is_strict.then(IndexMap::default));
    let (nodes, subgraphs, reused) = Default::default();
    let mut parser =
        Parser { tokens, graph, nodes, subgraphs, reused, is_directed, strict_edges, notes };
    parser.body(Defaults::default(), 1)?;
    for (at, pair, attributes) in parser.strict_edges.take().unwrap_or_default().into_values() {
        parser.add_edge(at, pair, &attributes)?;
    }
    let Parser { tokens, mut graph, nodes, .. } = parser;
    match tokens.peek()? {
        "" => {}
        _ if is_one(tokens.0) => notes.warn("only the first of its graphs was read"),
        extra => return Err(Fault::near(extra, format!("{extra:?} follows the end of the graph"))),
    }
    for (id, (at, attributes)) in nodes {
        let attributes: Vec<_> = attributes.iter().flat_map(|it| understood(it, &id)).collect();
        let vertex = graph.vertex(at, id, &attributes)?;
        graph.add_vertex(vertex)?;
    }
    graph.build(source, notes)
}

/// A node's `pos` as `x` and `y`, its `label` as the first line that is drawn, and others as they are.
fn understood<'a>(attribute: &Attribute<'a>, id: &str) -> Vec<Attribute<'a>> {
    let Attribute { at, name, text } = attribute;
    match &**name {
        "pos" => {
            let numbers = text.split(',').map(|it| it.trim_matches(['!', '(', ')', '[', ']', ' ']));
            ["x", "y"]
                .into_iter()
                .zip(numbers)
                .map(|(axis, it)| Attribute::new(at, axis, it.to_owned()))
                .collect()
        }
        // That is a record, whose fields are ports.
        "label" if text.contains(['|', '{']) => {
            vec![Attribute::new(at, "record label", text.clone())]
        }
        "label" => {
            let text = text.replacen("\\N", id, 1).replace("\\l", "\\n").replace("\\r", "\\n");
            let first = text.split("\\n").find(|line| !line.trim().is_empty()).unwrap_or_default();
            vec![Attribute::new(at, "label", first.to_owned())]
        }
        _ => vec![attribute.clone()],
    }
}

/// No name is in it twice. Many nodes share one.
type List<'a> = Rc<Vec<Attribute<'a>>>;
/// Nodes, by their positions.
type Members = IndexSet<usize, FxBuildHasher>;

/// Its place in the text, its ends and its attributes.
type StrictEdge<'a> = (&'a str, [usize; 2], List<'a>);

#[derive(Clone, Default)]
struct Defaults<'a> {
    node: List<'a>,
    edge: List<'a>,
}

struct Parser<'a, 'n> {
    tokens: Tokens<'a>,
    graph: Graph<'a>,
    nodes: IndexMap<Cow<'a, str>, (&'a str, List<'a>), FxBuildHasher>,
    /// By depth and name. One that is opened again has its earlier nodes too.
    subgraphs: FxHashMap<(usize, Cow<'a, str>), Members>,
    /// How many of those have been taken as the ends of edges.
    reused: usize,
    is_directed: bool,
    /// A strict graph has one edge for each pair, which later statements may give attributes.
    strict_edges: Option<IndexMap<[usize; 2], StrictEdge<'a>, FxBuildHasher>>,
    notes: &'n mut Notes,
}

impl<'a> Parser<'a, '_> {
    /// Statements, up to a closing brace.
    fn body(&mut self, mut defaults: Defaults<'a>, depth: usize) -> Result<Members, Fault> {
        if depth > DEEPEST {
            let cause = format!("this is over the limit of {DEEPEST} levels of nesting");
            return Err(Fault::near(self.tokens.0, cause));
        }
        let mut members = Members::default();
        while !self.tokens.take("}")? {
            if self.tokens.take("node")? {
                self.attributes(&mut defaults.node)?;
            } else if self.tokens.take("edge")? {
                self.attributes(&mut defaults.edge)?;
            } else if self.tokens.take("graph")? {
                self.attributes(&mut List::default())?;
            } else if !self.tokens.take(";")? && !self.setting()? {
                members.extend(self.statement(&defaults, depth)?.into_iter().flatten());
            }
        }
        Ok(members)
    }

    /// Takes a statement such as `rankdir = LR`, if that comes next.
    fn setting(&mut self) -> Result<bool, Fault> {
        let mut ahead = self.tokens;
        let is_setting = ahead.id().is_ok() && ahead.take("=")?;
        if is_setting {
            ahead.id()?;
            self.tokens = ahead;
        }
        Ok(is_setting)
    }

    /// Nodes, a subgraph, or a chain of edges between those.
    fn statement(&mut self, defaults: &Defaults<'a>, depth: usize) -> Result<Vec<Members>, Fault> {
        let at = self.tokens.peek()?;
        let mut chain = vec![self.end(defaults, depth, false)?];
        let (own, other) = if self.is_directed { ("->", "--") } else { ("--", "->") };
        while self.tokens.take(own)? {
            chain.push(self.end(defaults, depth, true)?);
        }
        if self.tokens.peek()? == other {
            return Err(Fault::near(
                self.tokens.peek()?,
                format!("this graph's edges are `{own}`, not `{other}`"),
            ));
        }
        let mut given = List::default();
        self.attributes(&mut given)?;
        if let [nodes] = &chain[..] {
            for &node in nodes {
                given.iter().try_for_each(|it| set(&mut self.nodes[node].1, it.clone()))?;
            }
            return Ok(chain);
        }
        let mut attributes = Rc::clone(&defaults.edge);
        given.iter().try_for_each(|it| set(&mut attributes, it.clone()))?;
        for step in chain.windows(2) {
            let mut pairs =
                step[0].iter().flat_map(|&from| step[1].iter().map(move |&to| [from, to]));
            pairs.try_for_each(|pair| self.connect(at, pair, &attributes, &given))?;
        }
        Ok(chain)
    }

    fn end(
        &mut self,
        defaults: &Defaults<'a>,
        depth: usize,
        is_head: bool,
    ) -> Result<Members, Fault> {
        if self.tokens.take("subgraph")? && self.tokens.peek()? != "{" {
            return self.named_subgraph(defaults, depth, is_head);
        }
        if self.tokens.take("{")? {
            return self.body(defaults.clone(), depth + 1);
        }
        let mut members = Members::default();
        while members.is_empty() || self.tokens.take(",")? {
            let (at, id) = self.tokens.id()?;
            let node = self.nodes.entry(id);
            members.insert(node.index());
            node.or_insert_with(|| (at, Rc::clone(&defaults.node)));
            within_limit(self.nodes.len(), MOST_NODES, "nodes").near(at)?;
            // A port, and a point of the compass.
            while self.tokens.take(":")? {
                self.tokens.id()?;
            }
        }
        Ok(members)
    }

    fn named_subgraph(
        &mut self,
        defaults: &Defaults<'a>,
        depth: usize,
        is_head: bool,
    ) -> Result<Members, Fault> {
        let (at, name) = self.tokens.id()?;
        if !self.tokens.take("{")? {
            return Err(Fault::near(self.tokens.0, "a subgraph needs its nodes in braces"));
        }
        let own = self.body(defaults.clone(), depth + 1)?;
        let all = self.subgraphs.entry((depth, name)).or_default();
        all.extend(&own);
        if !is_head && !["--", "->"].contains(&self.tokens.peek()?) {
            return Ok(own);
        }
        self.reused += all.len();
        within_limit(self.reused / 2, MOST_LINKS, "links").near(at)?;
        Ok(all.clone())
    }

    /// Any number of lists in brackets.
    fn attributes(&mut self, list: &mut List<'a>) -> Result<(), Fault> {
        while self.tokens.take("[")? {
            while !self.tokens.take("]")? {
                let (at, name) = self.tokens.id()?;
                let text = if self.tokens.take("=")? { self.tokens.id()?.1 } else { "true".into() };
                // Nothing so long is a name or a number. It is a tooltip, or the points of a curve.
                if name.len() + text.len() <= LONGEST_VALUE {
                    set(list, Attribute { at, name, text })?;
                }
                _ = self.tokens.take(",")? || self.tokens.take(";")?;
            }
        }
        Ok(())
    }

    /// Of its `attributes`, only those that are `given` count for an edge that a strict graph has already.
    fn connect(
        &mut self,
        at: &'a str,
        pair: [usize; 2],
        attributes: &List<'a>,
        given: &List<'a>,
    ) -> Result<(), Fault> {
        let Some(edges) = &mut self.strict_edges else {
            return self.add_edge(at, pair, attributes);
        };
        within_limit(edges.len() / 2, MOST_LINKS, "links").near(at)?;
        let unordered = [pair[0].min(pair[1]), pair[0].max(pair[1])];
        match edges.entry(if self.is_directed { pair } else { unordered }) {
            Entry::Vacant(free) => _ = free.insert((at, pair, Rc::clone(attributes))),
            Entry::Occupied(mut known) => {
                given.iter().try_for_each(|it| set(&mut known.get_mut().2, it.clone()))?;
                self.drop_edge(at, "repeated edge{s} of a strict graph merged")?;
            }
        }
        Ok(())
    }

    fn add_edge(
        &mut self,
        at: &'a str,
        mut pair: [usize; 2],
        attributes: &List<'a>,
    ) -> Result<(), Fault> {
        let value = |name: &str| attributes.iter().find(|it| it.name == name).map(|it| &*it.text);
        if value("style").is_some_and(|style| style.contains("invis")) {
            return self.drop_edge(at, "invisible edge{s} dropped");
        }
        let direction = value("dir").unwrap_or(if self.is_directed { "forward" } else { "none" });
        let [tail, head] = [("back", "arrowtail"), ("forward", "arrowhead")].map(|(way, arrow)| {
            (direction == way || direction == "both") && value(arrow) != Some("none")
        });
        if tail && !head {
            pair.reverse();
        }
        let ends = pair
            .map(|node| self.nodes.get_index(node).map(|(id, _)| id.clone()).unwrap_or_default());
        let edge = self.graph.edge(at, ends, tail != head, attributes)?;
        self.graph.add_edge(edge)
    }

    /// Two large subgraphs make very many edges, so those that are dropped count towards the limit too.
    fn drop_edge(&mut self, at: &str, note: &str) -> Result<(), Fault> {
        within_limit(self.notes.count(note), MOST_LINKS, "links").near(at)?;
        self.notes.add(1, note);
        Ok(())
    }
}

fn set<'a>(list: &mut List<'a>, attribute: Attribute<'a>) -> Result<(), Fault> {
    let list = Rc::make_mut(list);
    list.retain(|earlier| earlier.name != attribute.name);
    if list.len() == MOST_ATTRIBUTES {
        return Err(Fault::near(
            attribute.at,
            format!("this is over the limit of {MOST_ATTRIBUTES} attributes"),
        ));
    }
    list.push(attribute);
    Ok(())
}
