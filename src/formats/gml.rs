//! The Graph Modelling Language: keys and values, where a value may be a bracketed list of more.

use std::borrow::Cow;

use super::attributes::{self, Attribute};
use super::import::{Graph, is_any};
use super::{Fault, Notes, Source};
use crate::network::Network;

const DEEPEST: usize = 64;

pub(super) fn read(source: &Source, notes: &mut Notes) -> Result<Network, Fault> {
    let mut tokens = Tokens(source.text);
    // Above the graph stand its creator and version, or somebody's title.
    let opening =
        tokens.open_graph()?.ok_or_else(|| Fault::near(source.text, "there is no `graph [`"))?;
    let mut is_by_yed = source.text[..source.text.len() - tokens.0.len()].contains("yFiles");
    let (mut graph, mut are_directed) = (Graph::new(source), false);
    while let Some((key, value)) = tokens.pair(opening)? {
        attributes::pass_over(key, notes);
        match value {
            Value::List if is_any(key, &["node"]) => add_node(&mut tokens, key, &mut graph)?,
            Value::List if is_any(key, &["edge"]) => {
                add_edge(&mut tokens, key, is_by_yed, &mut graph)?
            }
            Value::List => tokens.each(key, 1, &mut |_, _, _| Ok(()))?,
            Value::Text(flag) if is_any(key, &["directed"]) => {
                are_directed = is_any(&flag, &["1", "true"])
            }
            Value::Text(_) => is_by_yed |= key == "hierarchic",
        }
    }
    if let Some(extra) = tokens.next()? {
        return Err(Fault::near(
            extra,
            format!("{extra:?} follows the end of the graph; is there a `]` too many?"),
        ));
    }
    if !are_directed {
        graph.set_directed(false);
    }
    graph.build(source, notes)
}

fn add_node<'a>(tokens: &mut Tokens<'a>, at: &'a str, graph: &mut Graph<'a>) -> Result<(), Fault> {
    let (mut attributes, mut id, mut is_group) = (Vec::new(), None, false);
    tokens.each(at, 1, &mut |key, value, list| {
        match list {
            None if is_any(key, &["id"]) => set_once(&mut id, key, value)?,
            None if is_any(key, &["isGroup"]) => is_group = value != "0",
            None => attributes.push(Attribute::new(key, key, value)),
            Some(list) if is_any(list, &["LabelGraphics"]) => {
                attributes.extend((key == "text").then(|| Attribute::new(key, "NodeLabel", value)))
            }
            Some(_) if is_any(key, &["x", "y"]) => attributes.push(Attribute::new(key, key, value)),
            Some(_) => {}
        }
        Ok(())
    })?;
    let id = id.ok_or_else(|| Fault::near(at, "a node needs an `id`"))?;
    let vertex = graph.vertex(at, id, &attributes)?;
    if is_group { graph.add_group(vertex) } else { graph.add_vertex(vertex) }
}

/// It is directed unless its drawing says otherwise, or later the graph does.
fn add_edge<'a>(
    tokens: &mut Tokens<'a>,
    at: &'a str,
    is_by_yed: bool,
    graph: &mut Graph<'a>,
) -> Result<(), Fault> {
    let (mut attributes, mut ends) = (Vec::new(), [None, None]);
    // Whether each end has an arrowhead. yEd leaves out those that are not there.
    let mut arrows: Option<[bool; 2]> = None;
    tokens.each(at, 1, &mut |key, value, list| {
        let end = |names: [&str; 2]| names.iter().position(|name| name.eq_ignore_ascii_case(key));
        match (list, end(["source", "target"])) {
            (None, Some(end)) => set_once(&mut ends[end], key, value)?,
            (None, None) => attributes.push(Attribute::new(key, key, value)),
            (Some(_), _) if key == "arrow" => {
                arrows = Some(["first", "last"].map(|end| value == end || value == "both"))
            }
            (Some(list), _) => match end(["sourceArrow", "targetArrow"]) {
                Some(end) => arrows.get_or_insert_default()[end] = value != "none",
                None if is_by_yed && is_any(list, &["graphics"]) => {
                    _ = arrows.get_or_insert_default()
                }
                None => {}
            },
        }
        Ok(())
    })?;
    let [Some(source), Some(target)] = ends else {
        return Err(Fault::near(at, "an edge needs a `source` and a `target`"));
    };
    let [tail, head] = arrows.unwrap_or([false, true]);
    let ends = if tail && !head { [target, source] } else { [source, target] };
    let edge = graph.edge(at, ends, tail != head, &attributes)?;
    graph.add_edge(edge)
}

/// A second value would replace the first, and so lose a node or an edge.
fn set_once<T>(slot: &mut Option<T>, key: &str, value: T) -> Result<(), Fault> {
    match slot.replace(value) {
        Some(_) => Err(Fault::near(key, format!("`{key}` is repeated"))),
        None => Ok(()),
    }
}

enum Value<'a> {
    Text(Cow<'a, str>),
    /// Its opening bracket has been read.
    List,
}

/// The text that remains.
struct Tokens<'a>(&'a str);

type Visit<'a, 'v> = &'v mut dyn FnMut(&'a str, Cow<'a, str>, Option<&'a str>) -> Result<(), Fault>;

impl<'a> Tokens<'a> {
    /// A bracket, a word, or a string with its quotes.
    fn next(&mut self) -> Result<Option<&'a str>, Fault> {
        let mut rest = self.0.trim_start();
        while rest.starts_with('#') {
            rest = rest.split_once('\n').map_or(&rest[rest.len()..], |(_, rest)| rest).trim_start();
        }
        let length = match rest.as_bytes() {
            [] => return Ok(None),
            [b'[' | b']', ..] => 1,
            [b'"', ..] => {
                2 + rest[1..]
                    .find('"')
                    .ok_or_else(|| Fault::near(rest, "this quote is never closed"))?
            }
            _ => rest
                .find(|letter: char| letter.is_whitespace() || ['[', ']', '"'].contains(&letter))
                .unwrap_or(rest.len()),
        };
        let token;
        (token, self.0) = rest.split_at(length);
        Ok(Some(token))
    }

    fn open_graph(&mut self) -> Result<Option<&'a str>, Fault> {
        let mut last = "";
        while let Some(token) = self.next()? {
            if token == "[" && is_any(last, &["graph"]) {
                return Ok(Some(last));
            }
            last = token;
        }
        Ok(None)
    }

    /// The next key and value of the list that `opening` began, or `None` at its end.
    fn pair(&mut self, opening: &str) -> Result<Option<(&'a str, Value<'a>)>, Fault> {
        let unclosed =
            || Fault::near(opening, format!("`{opening} [` is never closed; is the file cut off?"));
        let key = self.next()?.ok_or_else(unclosed)?;
        if key == "]" {
            return Ok(None);
        }
        if !key.starts_with(|letter: char| letter.is_alphabetic() || letter == '_') {
            return Err(Fault::near(key, format!("expected a key, but found {key:?}")));
        }
        Ok(Some(match self.next()?.ok_or_else(unclosed)? {
            "[" => (key, Value::List),
            "]" => return Err(Fault::near(key, format!("`{key}` has no value"))),
            text => (key, Value::Text(unescape(text.trim_matches('"')))),
        }))
    }

    /// Hands `visit` every plain value up to the end of a list, with its key and any inner list that holds it.
    fn each(&mut self, opening: &'a str, depth: usize, visit: Visit<'a, '_>) -> Result<(), Fault> {
        if depth > DEEPEST {
            return Err(Fault::near(
                opening,
                format!("this is over the limit of {DEEPEST} levels of nesting"),
            ));
        }
        while let Some((key, value)) = self.pair(opening)? {
            match value {
                Value::List => self.each(key, depth + 1, visit)?,
                Value::Text(text) => visit(key, text, (depth > 1).then_some(opening))?,
            }
        }
        Ok(())
    }
}

/// GML is ASCII, and writes all else as HTML does: `&#252;`, `&uuml;`.
fn unescape(text: &str) -> Cow<'_, str> {
    html_escape::decode_html_entities(text)
}
