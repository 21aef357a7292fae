//! The words of the DOT language.

use std::borrow::Cow;

use crate::formats::Fault;
use crate::formats::text::without_markup;

/// The text that remains. Each token is a slice of it, with its quotes.
#[derive(Clone, Copy)]
pub(super) struct Tokens<'a>(pub &'a str);

impl<'a> Tokens<'a> {
    /// Empty at the end of the text.
    pub fn next(&mut self) -> Result<&'a str, Fault> {
        self.skip_comments()?;
        let rest = self.0;
        let never_closed = || Fault::near(rest, "this is never closed; is the file cut off?");
        let is_word = |letter: char| {
            letter.is_alphanumeric()
                || "_.".contains(letter)
                || !letter.is_ascii() && !letter.is_whitespace()
        };
        let length = match rest.as_bytes() {
            [] => 0,
            [b'-', b'-' | b'>', ..] => 2,
            [b'"', ..] => quoted_length(rest).ok_or_else(never_closed)?,
            [b'<', ..] => html_length(rest).ok_or_else(never_closed)?,
            [b'-', ..] => 1 + rest[1..].find(|letter| !is_word(letter)).unwrap_or(rest.len() - 1),
            _ => rest.find(|letter| !is_word(letter)).unwrap_or(rest.len()).max(1),
        };
        let token;
        (token, self.0) = rest.split_at(length);
        Ok(token)
    }

    pub fn peek(mut self) -> Result<&'a str, Fault> {
        self.next()
    }

    /// Takes the next token if it is `wanted`, in any letter case.
    pub fn take(&mut self, wanted: &str) -> Result<bool, Fault> {
        self.skip_comments()?;
        let starts = self.0.get(..wanted.len()).is_some_and(|it| it.eq_ignore_ascii_case(wanted));
        let is_next = starts && self.peek()?.len() == wanted.len();
        self.0 = &self.0[if is_next { wanted.len() } else { 0 }..];
        Ok(is_next)
    }

    pub fn expect(&mut self, wanted: &str) -> Result<(), Fault> {
        if self.take(wanted)? {
            Ok(())
        } else {
            Err(unexpected(self.peek()?, &format!("`{wanted}`")))
        }
    }

    /// A name or a value, and its place.
    pub fn id(&mut self) -> Result<(&'a str, Cow<'a, str>), Fault> {
        let token = self.next()?;
        let mut text = match token.as_bytes() {
            [b'"', ..] => unquoted(token),
            [b'<', ..] => html_lines(&token[1..token.len() - 1]).into(),
            [b'-', b'-' | b'>'] | [] => return Err(unexpected(token, "a name")),
            [mark] if mark.is_ascii_punctuation() && *mark != b'_' => {
                return Err(unexpected(token, "a name"));
            }
            _ => token.into(),
        };
        while token.starts_with('"') && self.take("+")? {
            let more = self.next()?;
            if !more.starts_with('"') {
                return Err(unexpected(more, "text in quotes"));
            }
            text.to_mut().push_str(&unquoted(more));
        }
        Ok((token, text))
    }

    fn skip_comments(&mut self) -> Result<(), Fault> {
        loop {
            let rest = self.0.trim_start();
            self.0 = match rest.as_bytes() {
                [b'#', ..] | [b'/', b'/', ..] => &rest[rest.find('\n').unwrap_or(rest.len())..],
                [b'/', b'*', ..] => {
                    let after = rest[2..].split_once("*/").map(|(_, after)| after);
                    after.ok_or_else(|| Fault::near(rest, "this comment is never closed"))?
                }
                _ => {
                    self.0 = rest;
                    return Ok(());
                }
            };
        }
    }
}

fn unexpected(token: &str, expected: &str) -> Fault {
    match token {
        "" => Fault::near(token, format!("expected {expected}; is the file cut off?")),
        _ => Fault::near(token, format!("expected {expected}, but found {token:?}")),
    }
}

fn quoted_length(text: &str) -> Option<usize> {
    let mut bytes = text.bytes().enumerate().skip(1);
    loop {
        match bytes.next()? {
            (_, b'\\') => _ = bytes.next(),
            (at, b'"') => return Some(at + 1),
            _ => {}
        }
    }
}

fn html_length(text: &str) -> Option<usize> {
    let mut depth = 0;
    let end = text.bytes().position(|byte| {
        depth += i64::from(byte == b'<') - i64::from(byte == b'>');
        depth == 0
    });
    end.map(|end| end + 1)
}

/// The words of a label in HTML, with DOT's own mark wherever a line or a table's row ends.
fn html_lines(html: &str) -> String {
    let lower = html.to_ascii_lowercase();
    let ends_line = |&at: &usize| ["<br", "</tr"].iter().any(|tag| lower[at..].starts_with(tag));
    let ends = lower.match_indices('<').map(|(at, _)| at).filter(ends_line).chain([html.len()]);
    let lines =
        ends.scan(0, |start, end| Some(without_markup(&html[std::mem::replace(start, end)..end])));
    lines.filter(|line| !line.is_empty()).collect::<Vec<_>>().join("\\n")
}

fn unquoted(token: &str) -> Cow<'_, str> {
    let inner = &token[1..token.len() - 1];
    if inner.contains('\\') {
        inner.replace("\\\"", "\"").replace("\\\n", "").into()
    } else {
        inner.into()
    }
}
