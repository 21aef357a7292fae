//! Expands environment variables in a lab's text, by containerlab's rules, which are not a shell's.

use crate::formats::{Fault, LARGEST_FILE};

pub(super) fn expand(
    text: &str,
    variable: impl Fn(&str) -> Option<String>,
) -> Result<String, Fault> {
    let mut expanded = String::with_capacity(text.len());
    let mut rest = text;
    while let Some((before, after)) = rest.split_once('$') {
        let (value, length) = reference(after, &variable)
            .unwrap_or(("$".into(), usize::from(after.starts_with('$'))));
        expanded.extend([before, &value]);
        if expanded.len() as u64 > LARGEST_FILE {
            return Err(Fault::near(
                after,
                "with its variables expanded, the file is over the limit on size",
            ));
        }
        rest = &after[length..];
    }
    Ok(expanded + rest)
}

/// The value of the reference that follows a `$`, and its length.
fn reference(text: &str, variable: &impl Fn(&str) -> Option<String>) -> Option<(String, usize)> {
    /// Bounds the search for a closing brace.
    const LONGEST: usize = 4096;
    let (body, length) = match text.strip_prefix('{') {
        Some(inner) => inner
            .bytes()
            .take(LONGEST)
            .position(|byte| byte == b'}')
            .map(|end| (&inner[..end], end + 2))?,
        None => Some(name_in(text)).map(|name| (name, name.len()))?,
    };
    let name = Some(name_in(body))
        .filter(|name| name.starts_with(|letter: char| !letter.is_ascii_digit()))?;
    let (value, operation) = (variable(name), &body[name.len()..]);
    let filled = value.clone().filter(|value| !value.is_empty());
    let other = |skipped: usize| match operation[skipped..]
        .strip_prefix('$')
        .filter(|rest| name_in(rest) == *rest)
        .and_then(variable)
    {
        Some(value) => value,
        None => operation[skipped..].to_owned(),
    };
    let value = match operation.as_bytes() {
        [] => filled.unwrap_or_else(|| format!("${name}")),
        [b'-' | b'=', ..] => value.unwrap_or_else(|| other(1)),
        [b':', b'-' | b'=', ..] => filled.unwrap_or_else(|| other(2)),
        [b'+', ..] => value.map(|_| other(1)).unwrap_or_default(),
        [b':', b'+', ..] => value.map(|_| other(2)).unwrap_or_default(),
        _ => return None,
    };
    Some((value, length))
}

fn name_in(text: &str) -> &str {
    &text[..text
        .find(|letter: char| !letter.is_ascii_alphanumeric() && letter != '_')
        .unwrap_or(text.len())]
}

#[test]
fn each_form_expands_as_in_containerlab() {
    let variable = |name: &str| {
        [("SET", "v"), ("EMPTY", "")]
            .into_iter()
            .find(|(known, _)| *known == name)
            .map(|(_, value)| value.into())
    };
    for (text, expected) in [
        ("$SET/${SET}x", "v/vx"),
        ("$UNSET ${UNSET} ${EMPTY}", "$UNSET $UNSET $EMPTY"),
        ("${UNSET-d}${EMPTY=d}${SET-d}", "dv"),
        ("${UNSET:-d}${EMPTY:=d}${SET:-d}${UNSET:-$SET}", "ddvv"),
        ("${UNSET+x}${EMPTY+x}${EMPTY:+y}", "xy"),
        ("$$SET $1 $ ${ é$", "$SET $1 $ ${ é$"),
    ] {
        assert_eq!(expand(text, variable).unwrap(), expected);
    }
}
