//! A result as one HTML page that needs nothing else.
//!
//! The page holds its data as JSON, and the scripts in `page/` draw it. They make every element
//! through the DOM and never parse markup, so a user's text cannot become any.

mod charts;
mod live;
mod view;

use std::io::{self, Write};

use serde::Serialize;

pub(crate) use charts::{Lighttours, sweep};
pub(crate) use live::LivePage;
pub(crate) use view::View;

const STYLE: &str = include_str!("page/style.css");
/// Each after those that it imports.
const SCRIPTS: [&str; 11] = [
    include_str!("page/elements.js"),
    include_str!("page/colours.js"),
    include_str!("page/model.js"),
    include_str!("page/names.js"),
    include_str!("page/map.js"),
    include_str!("page/inspector.js"),
    include_str!("page/charts.js"),
    include_str!("page/lighttours.js"),
    include_str!("page/sweep.js"),
    include_str!("page/traffic.js"),
    include_str!("page/main.js"),
];
/// Nothing is fetched from anywhere, but for a live page's news from its own controller.
const POLICY: &str = "default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'; \
                      connect-src 'self'; img-src data:";

pub(crate) fn write(out: &mut dyn Write, title: &str, data: &impl Serialize) -> io::Result<()> {
    writeln!(out, "<!doctype html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">")?;
    writeln!(out, "<meta http-equiv=\"Content-Security-Policy\" content=\"{POLICY}\">")?;
    writeln!(out, "<meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">")?;
    writeln!(out, "<link rel=\"icon\" href=\"data:,\">")?;
    writeln!(out, "<title>{} · Shimmer</title>", html_escape::encode_text(title))?;
    writeln!(
        out,
        "<style>\n{STYLE}</style>\n<body>\n<noscript>This page needs JavaScript.</noscript>"
    )?;
    // Only `<` can end or unsettle a script element, and JSON has it nowhere but in strings.
    let json = serde_json::to_string(data)?.replace('<', "\\u003c");
    writeln!(out, "<script type=\"application/json\" id=\"data\">{json}</script>")?;
    writeln!(out, "<script type=\"module\">")?;
    // Modules cannot import from within one file, so they are joined into one.
    let mut is_import = false;
    for line in SCRIPTS.iter().flat_map(|script| script.lines()) {
        if is_import || line.starts_with("import ") {
            is_import = !line.ends_with(';');
            continue;
        }
        writeln!(out, "{}", line.strip_prefix("export ").unwrap_or(line))?;
    }
    writeln!(out, "</script>\n</body>\n</html>")
}
