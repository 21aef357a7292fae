//! The only module that names `serde_yaml`, which is no longer maintained and may need replacing.

use serde::de::DeserializeSeed;

use super::Fault;

const DEEPEST: usize = 64;
const MOST_MARKS: usize = 16_000_000;

pub(super) fn parse<'de, S: DeserializeSeed<'de>>(
    text: &'de str,
    seed: S,
) -> Result<S::Value, Fault> {
    check_limits(text)?;
    seed.deserialize(serde_yaml::Deserializer::from_str(text)).map_err(|error| {
        match error.location() {
            Some(place) => {
                let hint = text.lines().nth(place.line().saturating_sub(1)).map_or("", hint);
                Fault::from_parser(&format!("{error}{hint}"), place.line(), place.column())
            }
            None => Fault::at(1, error.to_string()),
        }
    })
}

/// What is wrong with a line that looks right.
fn hint(line: &str) -> &'static str {
    if line.trim_start_matches(' ').starts_with('\t') {
        "; YAML is indented with spaces, not tabs"
    } else if line.contains('\u{a0}') {
        "; this line has a no-break space, which YAML does not take for a space"
    } else {
        ""
    }
}

/// The parser holds an event for every mark before it hands over any, and takes time in the square
/// of the brackets' depth. So both are measured first, by just enough of YAML's rules.
fn check_limits(text: &str) -> Result<(), Fault> {
    let (mut depth, mut marks, mut quote) = (0usize, 0, None);
    let (mut opens_value, mut after_space) = (true, true);
    let mut bytes = text.bytes().enumerate().peekable();
    while let Some((offset, byte)) = bytes.next() {
        marks += usize::from(
            matches!(byte, b',' | b':' | b'\n' | b'[' | b'{') || byte == b'-' && after_space,
        );
        match (quote, byte) {
            (Some(b'"'), b'\\') => _ = bytes.next(),
            (Some(b'\''), b'\'') if bytes.next_if(|&(_, next)| next == byte).is_some() => {}
            (Some(opening), _) => quote = quote.filter(|_| byte != opening),
            (None, b'"' | b'\'') if opens_value => quote = Some(byte),
            (None, b'#') if after_space => {
                while bytes.next_if(|&(_, next)| next != b'\n').is_some() {}
            }
            // An anchor or a tag comes before its value.
            (None, b'&' | b'!') if opens_value => {
                while bytes.next_if(|(_, next)| !b" \t\n,[]{}".contains(next)).is_some() {}
                continue;
            }
            (None, b'[' | b'{') if opens_value || depth > 0 => depth += 1,
            (None, b']' | b'}') => depth = depth.saturating_sub(1),
            _ => {}
        }
        after_space = byte.is_ascii_whitespace();
        if !matches!(byte, b' ' | b'\t') {
            opens_value = matches!(byte, b'\n' | b':')
                || matches!(byte, b'-' | b'?') && opens_value
                || depth > 0 && matches!(byte, b'[' | b'{' | b',');
        }
        if depth > DEEPEST || marks > MOST_MARKS {
            let cause = format!(
                "this is over the limit of {DEEPEST} levels of nesting, or of {MOST_MARKS} values in YAML"
            );
            return Err(Fault::at(super::fault::line_after(&text.as_bytes()[..offset]), cause));
        }
    }
    Ok(())
}
