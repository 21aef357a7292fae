//! What an installed program offers away from its source, and the shape of that source.

mod common;

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::process::Command;

use common::{Ran, SHIMMER, Scratch, finish, project, search_path};

/// In an empty directory, with `shimmer` on the path.
fn elsewhere(scratch: &Scratch, script: &str) -> Ran {
    finish(
        Command::new("bash")
            .args(["-ec", script])
            .current_dir(scratch.path(""))
            .env("PATH", search_path()),
    )
}

#[test]
fn an_example_stands_in_for_a_file_unless_there_is_one_of_that_name() {
    let scratch = Scratch::new();
    let plan = elsewhere(&scratch, "shimmer plan tunnel --json").ok();
    assert_eq!(
        elsewhere(
            &scratch,
            "shimmer examples tunnel -o tunnel.yaml; shimmer plan tunnel.yaml --json"
        )
        .ok(),
        plan
    );
    assert_ne!(
        elsewhere(&scratch, "shimmer examples merge > tunnel; shimmer plan tunnel --json").ok(),
        plan
    );
    assert!(elsewhere(&scratch, "shimmer examples").ok().contains("nsfnet"));
    elsewhere(&scratch, "shimmer plan topologies/europe.yaml")
        .fails(2, &["cannot read", "\"europe\""]);
    elsewhere(&scratch, "shimmer examples eurpoe").fails(2, &["\"europe\""]);
}

#[test]
fn bash_completes_and_man_renders() {
    let scratch = Scratch::new();
    let script = "source <(shimmer completions bash); COMP_WORDS=(shimmer plan --routing l); COMP_CWORD=3; _shimmer shimmer l --routing; echo ${COMPREPLY[@]}";
    assert_eq!(elsewhere(&scratch, script).ok(), "lioa lcs ltc\n");
    let page = elsewhere(
        &scratch,
        "shimmer man --directory pages; shimmer man | cmp - pages/shimmer.1; nroff -man -ww pages/shimmer-lab-run.1",
    );
    assert!(page.out.contains("tear it down") && page.err.is_empty(), "{page:?}");
}

#[test]
fn the_schema_accepts_what_shimmer_reads_and_writes_and_refuses_mistakes() {
    let scratch = Scratch::new();
    scratch.write(
        "check.py",
        "import json, sys, jsonschema, yaml
schema = json.load(open('schema.json'))
jsonschema.Draft7Validator.check_schema(schema)
for name in sys.argv[1:]: jsonschema.validate(yaml.safe_load(open(name)), schema)",
    );
    let files = format!("{}/*.yaml {}", project("topologies"), project("fuzz/seeds/network.yaml"));
    elsewhere(&scratch, &format!("shimmer schema -o schema.json; shimmer convert europe --protection 1:1 -o a.json; /usr/bin/python3 check.py a.json {files}")).ok();
    for mistake in [
        "links: [{endpoints: [a]}]",
        "links: [{endpoints: [a, b], capcity: 1}]",
        "nodes: [a, b]\ndemands: [{from: a}]",
        "nodes: [a]\nversion: 2",
    ] {
        scratch.write("bad.yaml", mistake);
        elsewhere(&scratch, "/usr/bin/python3 check.py bad.yaml").fails(1, &["ValidationError"]);
        elsewhere(&scratch, "shimmer convert bad.yaml").exits(2);
    }
}

#[test]
fn a_file_named_json_gets_json_that_states_its_version_once() {
    let scratch = Scratch::new();
    for command in [
        "plan europe",
        "compare europe --method none,merge",
        "trace europe gold",
        "whatif europe",
        "weights europe --effort 0.1",
        "aols europe",
        "aols europe --compare --method merge",
        "groom nsfnet --mesh --mesh-bandwidth OC-3 --method s2s",
        "rwa nsfnet --mesh",
        "simulate nsfnet --link-capacity 20 --load 250",
        "convert europe",
        "examples",
        "examples europe",
    ] {
        let text = elsewhere(&scratch, &format!("shimmer {command} -o a.json; cat a.json")).ok();
        let result: serde_json::Value = serde_json::from_str(&text).expect(command);
        assert_eq!(result["version"], 1, "{command}");
        assert_eq!(text.matches("\"version\":").count(), 1, "{command}");
    }
}

#[test]
fn a_closed_pipe_is_no_error() {
    for command in [
        "plan nsfnet --mesh",
        "report europe",
        "export europe --to dot",
        "whatif europe --json",
        "examples",
        "schema",
        "man",
        "completions zsh",
        "--help",
    ] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let ran = finish(Command::new(SHIMMER).args(command.split(' ')).stdout(writer));
        assert_eq!((ran.status, &*ran.err), (0, ""), "{command}");
    }
}

#[test]
fn a_terminal_gets_colour_unless_no_color_is_set() {
    let scratch = Scratch::new();
    let is_coloured = |setting: &str| {
        let script = format!(
            "unset NO_COLOR CLICOLOR; {setting} TERM=xterm script -qc 'shimmer --help; shimmer plan --bad; shimmer plan nsfnet' /dev/null"
        );
        elsewhere(&scratch, &script).out.contains("\x1b[1m")
    };
    assert!(is_coloured("") && !is_coloured("NO_COLOR=1"));
}

fn sources(path: PathBuf) -> Vec<PathBuf> {
    match path.read_dir() {
        Ok(entries) => entries.flat_map(|entry| sources(entry.unwrap().path())).collect(),
        Err(_) => vec![path],
    }
}

#[test]
fn each_module_imports_only_those_above_it_in_the_architecture() {
    let text = std::fs::read_to_string(project("docs/architecture.md")).unwrap();
    let order: Vec<&str> = text
        .lines()
        .filter_map(|line| line.strip_prefix("| `")?.split_once('`')?.0.strip_suffix('/'))
        .collect();
    let folders = Path::new(&project("src"))
        .read_dir()
        .unwrap()
        .map(|entry| entry.unwrap().path())
        .filter(|path| path.is_dir());
    let folders: BTreeSet<String> =
        folders.map(|path| path.file_name().unwrap().to_str().unwrap().into()).collect();
    assert_eq!(order.iter().map(|name| name.to_string()).collect::<BTreeSet<_>>(), folders);
    for (position, module) in order.iter().enumerate() {
        for file in sources(project(&format!("src/{module}")).into())
            .iter()
            .filter(|file| !file.ends_with("tests.rs"))
        {
            let source = std::fs::read_to_string(file).unwrap();
            let code = source.lines().filter(|line| !line.trim_start().starts_with("//"));
            for path in code.flat_map(|line| line.split("crate::").skip(1)) {
                let first = path.split(|letter: char| !letter.is_alphanumeric()).next().unwrap();
                assert!(
                    !order[position + 1..].contains(&first),
                    "{} imports {first}",
                    file.display()
                );
            }
        }
    }
}

/// The name by which a link points at a heading.
fn anchor(heading: &str) -> String {
    let letters = heading.trim_start_matches('#').trim().chars();
    let kept = letters.filter(|&letter| letter.is_alphanumeric() || " -_".contains(letter));
    kept.collect::<String>().to_lowercase().replace(' ', "-")
}

#[test]
fn every_link_in_the_manual_leads_somewhere() {
    let pages = ["README.md", "CONTRIBUTING.md", "docs", "labs"].map(|it| project(it).into());
    let pages = pages.into_iter().flat_map(sources);
    let mut broken = Vec::new();
    for page in pages.filter(|page| page.extension().is_some_and(|ending| ending == "md")) {
        let text = std::fs::read_to_string(&page).unwrap();
        let links = text.split("](").skip(1).filter_map(|rest| Some(rest.split_once(')')?.0));
        for link in links.filter(|link| !link.contains("://")) {
            let (file, heading) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() { page.clone() } else { page.with_file_name(file) };
            let has_heading = || {
                let text = std::fs::read_to_string(&target).unwrap();
                text.lines().any(|line| line.starts_with('#') && anchor(line) == heading)
            };
            if !target.exists() || !heading.is_empty() && !has_heading() {
                broken.push(format!("{}: {link}", page.display()));
            }
        }
    }
    assert!(broken.is_empty(), "{broken:#?}");
}
