//! What a lab was built with, and what it was last given. It lies under `/run`, as the lab's names do.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use crate::dataplane::socket_name;
use crate::plan::Plan;

const DIRECTORY: &str = "/run/shimmer-labs";
const VERSION: u32 = 1;
const OWN_FILE: &str = "record.json";

/// The words of each option of a command line, by the option's name.
pub(crate) type Arguments = BTreeMap<String, Vec<String>>;

#[derive(Serialize, Deserialize)]
pub(crate) struct Record {
    version: u32,
    pub lab: String,
    /// The network file or example that it was built from.
    pub file: PathBuf,
    pub built: Arguments,
    /// Those of the last command that programmed it.
    pub latest: Arguments,
    /// A hash of the files that the latest plan was made from, if that plan is kept.
    pub inputs: Option<u64>,
}

/// Which of a lab's plans.
#[derive(Clone, Copy)]
pub(crate) enum Kept {
    /// The saved plan that it was built from.
    Built,
    Latest,
}

fn directory(lab: &str) -> PathBuf {
    Path::new(DIRECTORY).join(socket_name(lab))
}

impl Record {
    pub fn new(lab: &str, file: PathBuf) -> Self {
        let (built, latest) = Default::default();
        Self { version: VERSION, lab: lab.into(), file, built, latest, inputs: None }
    }

    pub fn of(lab: &str) -> Option<Self> {
        Self::read(&directory(lab))
    }

    pub fn all() -> Vec<Self> {
        let entries = fs::read_dir(DIRECTORY).into_iter().flatten().flatten();
        entries.filter_map(|entry| Self::read(&entry.path())).collect()
    }

    fn read(directory: &Path) -> Option<Self> {
        let record: Self =
            serde_json::from_slice(&fs::read(directory.join(OWN_FILE)).ok()?).ok()?;
        (record.version == VERSION).then_some(record)
    }

    pub fn plan_path(&self, kept: Kept) -> PathBuf {
        directory(&self.lab).join(match kept {
            Kept::Built => "built-plan.json",
            Kept::Latest => "latest-plan.json",
        })
    }

    pub fn keep(&self, kept: Kept, plan: &Plan) -> io::Result<()> {
        self.replace(&self.plan_path(kept), plan)
    }

    pub fn save(&self) -> io::Result<()> {
        self.replace(&directory(&self.lab).join(OWN_FILE), self)
    }

    /// Writes a file whole or not at all.
    fn replace(&self, path: &Path, contents: &impl Serialize) -> io::Result<()> {
        fs::create_dir_all(directory(&self.lab))?;
        let draft = path.with_extension(format!("new-{}", std::process::id()));
        let mut out = BufWriter::new(File::create(&draft)?);
        serde_json::to_writer(&mut out, contents)?;
        out.flush()?;
        fs::rename(draft, path)
    }
}

pub(super) fn forget(lab: &str) {
    // A record that stays is harmless, since only that of a lab that is up is heeded.
    let _ = fs::remove_dir_all(directory(lab));
}
