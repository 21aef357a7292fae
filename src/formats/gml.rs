//! The Graph Modelling Language: keys and values, where a value may be a bracketed list of more.

use std::borrow::Cow;

use super::fault::Near;
use super::import::{Edge, Graph, Vertex, is_any};
use super::{Fault, Notes, Source};
use crate::network::Network;

const DEEPEST: usize = 64;

pub(super) fn read(source: &Source, notes: &mut Notes) -> Result<Network, Fault> {
    let mut tokens = Tokens(source.text);
    // Above the graph stand its creator and version, or somebody's title.
    let opening =
        tokens.open_graph()?.ok_or_else(|| Fault::near(source.text, "there is no `graph [`"))?;
    let (mut graph, mut are_directed) = (Graph::default(), false);
    while let Some((key, value)) = tokens.pair(opening)? {
        match value {
            Value::List if is_any(key, &["node"]) => graph.add_vertex(node(&mut tokens, key)?)?,
            Value::List if is_any(key, &["edge"]) => graph.add_edge(edge(&mut tokens, key)?)?,
            Value::List => tokens.each(key, 1, &mut |_, _, _| Ok(()))?,
            Value::Text(flag) if is_any(key, &["directed"]) => {
                are_directed = is_any(&flag, &["1", "true"])
            }
            Value::Text(_) => {}
        }
    }
    if let Some(extra) = tokens.next()? {
        return Err(Fault::near(
            extra,
            format!("{extra:?} follows the end of the graph; is there a `]` too many?"),
        ));
    }
    graph.set_directed(are_directed);
    graph.build(source, notes)
}

fn node<'a>(tokens: &mut Tokens<'a>, at: &'a str) -> Result<Vertex<'a>, Fault> {
    let (mut vertex, mut id) = (Vertex { at, ..Vertex::default() }, None);
    tokens.each(at, 1, &mut |key, value, depth| {
        if depth == 1 && is_any(key, &["id"]) {
            set_once(&mut id, key, value)?;
        } else if depth == 1 || is_any(key, &["x", "y"]) {
            vertex.set(key, value).near(key)?;
        }
        Ok(())
    })?;
    Ok(Vertex { id: id.ok_or_else(|| Fault::near(at, "a node needs an `id`"))?, ..vertex })
}

fn edge<'a>(tokens: &mut Tokens<'a>, at: &'a str) -> Result<Edge<'a>, Fault> {
    let (mut edge, mut ends) = (Edge { at, ..Edge::default() }, [None, None]);
    tokens.each(at, 1, &mut |key, value, depth| {
        match ["source", "target"].iter().position(|end| end.eq_ignore_ascii_case(key)) {
            _ if depth > 1 => {}
            Some(end) => set_once(&mut ends[end], key, value)?,
            None => edge.set(key, &value).near(key)?,
        }
        Ok(())
    })?;
    let [Some(source), Some(target)] = ends else {
        return Err(Fault::near(at, "an edge needs a `source` and a `target`"));
    };
    Ok(Edge { ends: [source, target], ..edge })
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

type Visit<'a, 'v> = &'v mut dyn FnMut(&'a str, Cow<'a, str>, usize) -> Result<(), Fault>;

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

    /// Hands `visit` every plain value up to the end of a list, with its key and its depth.
    fn each(&mut self, opening: &str, depth: usize, visit: Visit<'a, '_>) -> Result<(), Fault> {
        if depth > DEEPEST {
            return Err(Fault::near(
                opening,
                format!("this is over the limit of {DEEPEST} levels of nesting"),
            ));
        }
        while let Some((key, value)) = self.pair(opening)? {
            match value {
                Value::List => self.each(key, depth + 1, visit)?,
                Value::Text(text) => visit(key, text, depth)?,
            }
        }
        Ok(())
    }
}

/// GML is ASCII, and writes all else as HTML does: `&#252;`, `&uuml;`.
fn unescape(text: &str) -> Cow<'_, str> {
    html_escape::decode_html_entities(text)
}
