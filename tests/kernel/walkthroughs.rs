//! Types every `console` block of the README and the pages in `labs/` into one shell, and checks what it prints.
//!
//! In a page, `...` stands for any text within a line, and on a line of its own for any lines.

use std::fs;
use std::path::Path;
use std::process::Command;
use std::sync::Mutex;

use libtest_mimic::Trial;

use crate::common::{SHIMMER, finish, project};

const PROMPT: &str = "\u{1e}";

/// Some pages build the same lab.
static TURN: Mutex<()> = Mutex::new(());

pub fn tests() -> Vec<Trial> {
    let pages = fs::read_dir(project("labs")).unwrap().map(|entry| entry.unwrap().path());
    let mut pages: Vec<_> =
        pages.filter(|page| page.extension().is_some_and(|ending| ending == "md")).collect();
    pages.push(project("README.md").into());
    pages.sort();
    let trial = |page: std::path::PathBuf| {
        Trial::test(format!("walkthroughs::{}", page.file_stem().unwrap().display()), move || {
            let _turn = TURN.lock();
            follow(&fs::read_to_string(&page)?);
            Ok(())
        })
    };
    pages.into_iter().map(trial).collect()
}

fn follow(page: &str) {
    let mut steps: Vec<(&str, Vec<&str>)> = Vec::new();
    for block in page.split("```console\n").skip(1) {
        for line in block.lines().take_while(|line| *line != "```") {
            match line.strip_prefix("$ ") {
                Some(command) => steps.push((command, Vec::new())),
                None => steps.last_mut().unwrap().1.push(line),
            }
        }
    }
    assert!(!steps.is_empty());

    // The command that opens the lab's shell gets the rest of the page as its input.
    let mut script = String::from("exec 2>&1\n");
    for (command, _) in &steps {
        let input = if command.starts_with("shimmer lab shell") { " <<'END OF PAGE'" } else { "" };
        script += &format!("printf '{PROMPT}'; {command}{input}\n");
    }
    script += "exit\nEND OF PAGE\n";
    let path = format!(
        "{}:{}",
        Path::new(SHIMMER).parent().unwrap().display(),
        std::env::var("PATH").unwrap()
    );
    let mut shell = Command::new("timeout");
    shell
        .args(["300", "bash", "-c", &script])
        .current_dir(project(""))
        .env("PATH", path)
        .env("SHELL", "bash");
    let output = finish(&mut shell).out;

    let printed: Vec<&str> = output.split(PROMPT).skip(1).collect();
    assert_eq!(printed.len(), steps.len(), "{output}");
    for ((command, expected), printed) in steps.iter().zip(printed) {
        let lines: Vec<&str> = printed
            .trim_end()
            .lines()
            .map(str::trim_end)
            .filter(|line| !line.contains("END OF PAGE"))
            .collect();
        assert!(lines_match(expected, &lines), "$ {command}\n{printed}");
    }
}

fn lines_match(expected: &[&str], lines: &[&str]) -> bool {
    match (expected, lines) {
        (["...", rest @ ..], _) => {
            (0..=lines.len()).any(|skipped| lines_match(rest, &lines[skipped..]))
        }
        ([pattern, rest @ ..], [line, others @ ..]) => {
            line_matches(pattern, line) && lines_match(rest, others)
        }
        _ => expected.is_empty() && lines.is_empty(),
    }
}

fn line_matches(pattern: &str, line: &str) -> bool {
    let Some((start, rest)) = pattern.split_once("...") else { return pattern == line };
    line.strip_prefix(start).is_some_and(|line| {
        (0..=line.len())
            .filter_map(|skipped| line.get(skipped..))
            .any(|end| line_matches(rest, end))
    })
}
