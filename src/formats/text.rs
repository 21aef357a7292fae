//! Bytes as people save them, to the one kind of text that every reader expects: UTF-8 in composed
//! form, with no byte-order mark and with `\n` between lines.

use std::borrow::Cow;

use encoding_rs::{DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use memchr::memchr;
use unicode_normalization::{IsNormalized, UnicodeNormalization, is_nfc_quick};

use super::fault::line_after;
use super::{Fault, Notes, foreign, json};
use crate::Remedy;

pub(super) fn decode(
    bytes: Vec<u8>,
    given: Option<&'static Encoding>,
    notes: &mut Notes,
) -> Result<String, Fault> {
    foreign::check_bytes(&bytes)?;
    let mut text = match (utf_32(&bytes), marked(&bytes).or(given)) {
        (Some(text), _) => text?,
        (None, Some(encoding)) => transcode(&bytes, encoding)?,
        (None, None) => String::from_utf8(bytes)
            .or_else(|error| legacy(error.as_bytes(), error.utf8_error().valid_up_to(), notes))?,
    };
    // DOS ended files with Ctrl-Z.
    text.truncate(text.trim_end_matches(['\0', '\x1a']).len());
    if memchr(b'\r', text.as_bytes()).is_some() {
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n");
    }
    if let Cow::Owned(changed) = composed(&text) {
        text = changed;
    }
    match memchr(0, text.as_bytes()) {
        Some(offset) => Err(Fault::at(
            line_after(&text.as_bytes()[..offset]),
            "this is not text: it holds a zero byte",
        )),
        None if text.trim().is_empty() => Err(Fault::at(1, "the file is empty")),
        None => Ok(json::with_quoted_constants(&text).unwrap_or(text)),
    }
}

/// `text` in composed form, and without the byte-order marks that joined files have in the middle.
/// Whatever undoes escapes needs this again.
pub(super) fn composed(text: &str) -> Cow<'_, str> {
    if text.is_ascii()
        || !text.contains('\u{feff}') && is_nfc_quick(text.chars()) == IsNormalized::Yes
    {
        return text.into();
    }
    text.chars().filter(|&letter| letter != '\u{feff}').nfc().collect()
}

/// The words of a label in HTML.
pub(super) fn without_markup(html: &str) -> String {
    let texts = html.split('<').filter_map(|part| part.rsplit('>').next());
    let words: Vec<&str> = texts.flat_map(str::split_whitespace).collect();
    html_escape::decode_html_entities(&words.join(" ")).into_owned()
}

fn utf_32(bytes: &[u8]) -> Option<Result<String, Fault>> {
    let number = match bytes.first_chunk()? {
        [0xff, 0xfe, 0, 0] => u32::from_le_bytes,
        [0, 0, 0xfe, 0xff] => u32::from_be_bytes,
        _ => return None,
    };
    let letters = bytes.chunks(4).map(|unit| char::from_u32(number(unit.try_into().ok()?)));
    Some(
        letters
            .collect::<Option<String>>()
            .ok_or_else(|| Fault::new("this is not valid UTF-32 text")),
    )
}

/// What a byte-order mark says, or the zero halves of ASCII letters in UTF-16 without one.
fn marked(bytes: &[u8]) -> Option<&'static Encoding> {
    Encoding::for_bom(bytes).map(|(encoding, _)| encoding).or(match bytes {
        [1..=255, 0, 1..=255, 0, ..] => Some(UTF_16LE),
        [0, 1..=255, 0, 1..=255, ..] => Some(UTF_16BE),
        _ => None,
    })
}

fn transcode(bytes: &[u8], encoding: &'static Encoding) -> Result<String, Fault> {
    let mut decoder = encoding.new_decoder_without_bom_handling();
    let mut text = String::with_capacity(
        decoder.max_utf8_buffer_length_without_replacement(bytes.len()).unwrap_or(0),
    );
    match decoder.decode_to_string_without_replacement(bytes, &mut text, true).0 {
        DecoderResult::InputEmpty => Ok(text),
        _ => Err(Fault::at(
            line_after(text.as_bytes()),
            format!("this is not valid {} text", encoding.name()),
        )),
    }
}

/// Not UTF-8, from `offset` on. Code pages cannot be told apart for certain, so only the commonest
/// is ever guessed, only when the result reads as Western words, and never silently.
fn legacy(bytes: &[u8], offset: usize, notes: &mut Notes) -> Result<String, Fault> {
    if let Some(encoding) =
        declared(bytes).filter(|&encoding| encoding.is_ascii_compatible() && encoding != UTF_8)
    {
        return transcode(bytes, encoding);
    }
    let text = transcode(bytes, WINDOWS_1252)?;
    let is_western = |letter: char| {
        matches!(letter, 'À'..='ÿ' | '\u{a0}' | '°' | 'µ' | '€' | '–' | '—' | '’' | '“' | '”')
            && !matches!(letter, '×' | '÷')
    };
    let mut runs = text.split(|letter: char| letter.is_ascii());
    if bytes[..offset].is_ascii()
        && runs.all(|run| run.chars().count() <= 2 && run.chars().all(is_western))
    {
        let count = text.chars().filter(|letter| !letter.is_ascii()).count();
        notes.add(count, "character{s} read as Windows-1252, as the file is not UTF-8; if names look wrong, pass --encoding");
        return Ok(text);
    }
    let cause = format!(
        "the byte {:#04x} is not UTF-8, so the file needs saving as UTF-8, or its encoding named",
        bytes[offset]
    );
    Err(Fault::at(line_after(&bytes[..offset]), cause).remedied([Remedy::new("encoding", "NAME")]))
}

/// The encoding in an XML declaration.
fn declared(bytes: &[u8]) -> Option<&'static Encoding> {
    let start = String::from_utf8_lossy(&bytes[..bytes.len().min(200)]);
    let (declaration, _) = start.trim_start().strip_prefix("<?xml")?.split_once("?>")?;
    Encoding::for_label(declaration.split_once("encoding")?.1.split(['"', '\'']).nth(1)?.as_bytes())
}
