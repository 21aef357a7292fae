//! Graphviz's DOT language. The crates for it neither limit nesting nor tell where a value stood.

mod tokens;

use std::borrow::Cow;
use std::rc::Rc;

use indexmap::{IndexMap, IndexSet};
use rustc_hash::{FxBuildHasher, FxHashSet};

use super::attributes::Attribute;
use super::fault::Near;
use super::import::Graph;
use super::{Fault, Notes, Source};
use crate::network::{MOST_NODES, Network, within_limit};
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
    let (graph, pairs) = (Graph::new(source), is_strict.then(FxHashSet::default));
    let mut parser =
        Parser { tokens, graph, nodes: IndexMap::default(), is_directed, pairs, notes };
    parser.body(Defaults::default(), 1)?;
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

#[derive(Clone, Default)]
struct Defaults<'a> {
    node: List<'a>,
    edge: List<'a>,
}

struct Parser<'a, 'n> {
    tokens: Tokens<'a>,
    graph: Graph<'a>,
    nodes: IndexMap<Cow<'a, str>, (&'a str, List<'a>), FxBuildHasher>,
    is_directed: bool,
    /// In a strict graph, those that have their one edge.
    pairs: Option<FxHashSet<[usize; 2]>>,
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
        let mut chain = vec![self.end(defaults, depth)?];
        let (own, other) = if self.is_directed { ("->", "--") } else { ("--", "->") };
        while self.tokens.take(own)? {
            chain.push(self.end(defaults, depth)?);
        }
        if self.tokens.peek()? == other {
            return Err(Fault::near(
                self.tokens.peek()?,
                format!("this graph's edges are `{own}`, not `{other}`"),
            ));
        }
        if let [nodes] = &chain[..] {
            let mut given = List::default();
            self.attributes(&mut given)?;
            for &node in nodes {
                given.iter().try_for_each(|it| set(&mut self.nodes[node].1, it.clone()))?;
            }
            return Ok(chain);
        }
        let mut attributes = Rc::clone(&defaults.edge);
        self.attributes(&mut attributes)?;
        for step in chain.windows(2) {
            let mut pairs =
                step[0].iter().flat_map(|&from| step[1].iter().map(move |&to| [from, to]));
            pairs.try_for_each(|pair| self.add_edge(at, pair, &attributes))?;
        }
        Ok(chain)
    }

    fn end(&mut self, defaults: &Defaults<'a>, depth: usize) -> Result<Members, Fault> {
        if self.tokens.take("subgraph")? && self.tokens.peek()? != "{" {
            self.tokens.id()?;
            if self.tokens.peek()? != "{" {
                return Err(Fault::near(self.tokens.0, "a subgraph needs its nodes in braces"));
            }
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

    fn add_edge(
        &mut self,
        at: &'a str,
        mut pair: [usize; 2],
        attributes: &List<'a>,
    ) -> Result<(), Fault> {
        let value = |name: &str| attributes.iter().find(|it| it.name == name).map(|it| &*it.text);
        let unordered = [pair[0].min(pair[1]), pair[0].max(pair[1])];
        let key = if self.is_directed { pair } else { unordered };
        if value("style").is_some_and(|style| style.contains("invis")) {
            return self.drop_edge(at, "invisible edge{s} dropped");
        }
        if self.pairs.as_mut().is_some_and(|pairs| !pairs.insert(key)) {
            return self.drop_edge(at, "repeated edge{s} of a strict graph dropped");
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
        within_limit(self.notes.count(note), crate::network::MOST_LINKS, "links").near(at)?;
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
