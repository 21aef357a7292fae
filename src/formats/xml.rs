//! XML within limits, and ways to walk it that mind neither namespaces nor letter case.

use roxmltree::{Document, Node, ParsingOptions};

use super::Fault;
use super::fault::line_after;

const DEEPEST: usize = 64;
const MOST_ATTRIBUTES: usize = 256;
const MOST_NAMESPACES: usize = 64;
const MOST_PARTS: u32 = 8_000_000;

pub(super) fn parse(text: &str) -> Result<Document<'_>, Fault> {
    // XML allows nothing before its declaration, but editors leave blank lines there.
    let start = text.trim_start();
    check_limits(start)?;
    let options =
        ParsingOptions { allow_dtd: true, nodes_limit: MOST_PARTS, ..ParsingOptions::default() };
    Document::parse_with_options(start, options).map_err(|error| {
        let skipped = line_after(&text.as_bytes()[..text.len() - start.len()]) - 1;
        match error {
            roxmltree::Error::NodesLimitReached => {
                Fault::new(format!("it is over the limit of {MOST_PARTS} elements and texts"))
            }
            roxmltree::Error::UnexpectedEndOfStream | roxmltree::Error::UnclosedRootNode => {
                Fault::at(
                    line_after(text.trim_end().as_bytes()),
                    "the XML ends before its elements do; is the file cut off?",
                )
            }
            _ => Fault::at(
                skipped + error.pos().row as usize,
                error.to_string().replacen(&format!(" at {}", error.pos()), "", 1),
            ),
        }
    })
}

/// The parser recurses for each level, and compares each attribute and namespace with all before it.
fn check_limits(text: &str) -> Result<(), Fault> {
    if let Some(offset) = memchr::memmem::find(text.as_bytes(), b"<!ENTITY") {
        return Err(Fault::near(
            &text[offset..],
            "entity declarations are refused, as they can expand without limit",
        ));
    }
    // For each open element, how many namespaces are declared on it and around it.
    let mut open = Vec::new();
    for (tag, attributes) in tags(text) {
        let mut namespaces = open.last().copied().unwrap_or(0);
        if attributes > 0 && tag.as_bytes().windows(5).any(|word| word == b"xmlns") {
            namespaces += tag.matches("xmlns").count();
        }
        match tag.as_bytes() {
            [_, b'/', ..] => _ = open.pop(),
            [.., b'/', b'>'] => {}
            _ => open.push(namespaces),
        }
        if open.len() > DEEPEST || attributes > MOST_ATTRIBUTES || namespaces > MOST_NAMESPACES {
            return Err(Fault::near(
                tag,
                format!(
                    "this is over the limit of {DEEPEST} levels of nesting, {MOST_ATTRIBUTES} attributes or {MOST_NAMESPACES} namespaces"
                ),
            ));
        }
    }
    Ok(())
}

/// The opening and closing tags, each with its number of attributes.
fn tags(mut rest: &str) -> impl Iterator<Item = (&str, usize)> {
    std::iter::from_fn(move || {
        loop {
            rest = &rest[memchr::memchr(b'<', rest.as_bytes())?..];
            let skipped = match rest.as_bytes()[1..] {
                [b'!', b'-', b'-', ..] => Some((4, "-->")),
                [b'!', b'[', ..] if rest.starts_with("<![CDATA[") => Some((9, "]]>")),
                [b'?', ..] => Some((2, "?>")),
                _ => None,
            };
            if let Some((opening, closing)) = skipped {
                rest = rest[opening..].split_once(closing)?.1;
                continue;
            }
            let is_declaration = rest.starts_with("<!");
            let (mut quote, mut attributes) = (None, 0);
            let end = rest.bytes().position(|byte| {
                match (quote, byte) {
                    (None, b'>') => return true,
                    (None, b'[') if is_declaration => return true,
                    (None, b'"' | b'\'') => (quote, attributes) = (Some(byte), attributes + 1),
                    (Some(opening), _) if opening == byte => quote = None,
                    _ => {}
                }
                false
            });
            let tag;
            (tag, rest) = rest.split_at(end.map_or(rest.len(), |end| end + 1));
            if !is_declaration {
                return Some((tag, attributes));
            }
        }
    })
}

/// Whether one of the first elements has one of those names.
pub(super) fn opens_with_any(text: &str, names: &[&str]) -> bool {
    tags(text).take(20).any(|(tag, _)| super::import::is_any(root_name(tag), names))
}

/// The name of the first element, without any namespace prefix.
pub(super) fn root_name(text: &str) -> &str {
    let tag = tags(text).next().map_or(&text[..0], |(tag, _)| &tag[1..]);
    let name = tag
        .split(|letter: char| letter.is_whitespace() || ['>', '/'].contains(&letter))
        .next()
        .unwrap_or(tag);
    name.rsplit(':').next().unwrap_or(name)
}

#[derive(Clone, Copy)]
pub(super) struct Element<'a>(pub Node<'a, 'a>);

impl<'a> Element<'a> {
    /// Its place in the text.
    pub fn at(self) -> &'a str {
        &self.0.document().input_text()[self.0.range()]
    }

    pub fn is(self, name: &str) -> bool {
        self.0.tag_name().name().eq_ignore_ascii_case(name)
    }

    /// The elements right inside it.
    pub fn elements(self) -> impl Iterator<Item = Self> {
        self.0.children().filter(Node::is_element).map(Self)
    }

    pub fn descendants(self) -> impl Iterator<Item = Self> {
        self.0.descendants().filter(Node::is_element).map(Self)
    }

    pub fn children(self, name: &'static str) -> impl Iterator<Item = Self> {
        self.elements().filter(move |child| child.is(name))
    }

    pub fn child(self, name: &'static str) -> Option<Self> {
        self.children(name).next()
    }

    pub fn text(self) -> &'a str {
        self.0
            .children()
            .filter(Node::is_text)
            .filter_map(|text| text.text())
            .map(str::trim)
            .find(|text| !text.is_empty())
            .unwrap_or_default()
    }

    pub fn attribute(self, name: &str) -> Option<&'a str> {
        self.0
            .attributes()
            .find(|attribute| attribute.name().eq_ignore_ascii_case(name))
            .map(|attribute| attribute.value().trim())
    }

    /// The attribute of that name, or else the text of the child of that name.
    pub fn require(self, name: &'static str) -> Result<&'a str, Fault> {
        let value = self.attribute(name).or_else(|| self.child(name).map(Self::text));
        value.ok_or_else(|| {
            Fault::near(self.at(), format!("<{}> needs `{name}`", self.0.tag_name().name()))
        })
    }
}
