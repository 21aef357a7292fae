//! Works out, from files alone, whether the running kernel has a feature and if not, why not.

use std::cell::OnceCell;
use std::fmt;
use std::fs;
use std::path::{Path, PathBuf};

use super::Lack;
use crate::lab::guest::{is_file_of, tools};

/// A part of the kernel that labs need, and the traces that it leaves.
#[derive(Clone, Copy)]
pub struct Feature {
    pub name: &'static str,
    pub module: &'static str,
    option: &'static str,
    /// A function of its own, which shows it built in when nothing else does.
    symbol: &'static str,
    /// A file that exists exactly when it is present.
    witness: Option<&'static str>,
}

pub const FEATURES: [Feature; 3] = [
    Feature {
        name: "MPLS",
        module: "mpls_router",
        option: "CONFIG_MPLS_ROUTING",
        symbol: "mpls_forward",
        witness: Some("proc/sys/net/mpls"),
    },
    Feature {
        name: "MPLS encapsulation",
        module: "mpls_iptunnel",
        option: "CONFIG_MPLS_IPTUNNEL",
        symbol: "mpls_build_state",
        witness: None,
    },
    Feature {
        name: "veth",
        module: "veth",
        option: "CONFIG_VETH",
        symbol: "veth_newlink",
        witness: None,
    },
];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum State {
    /// Built in, or loaded.
    Present,
    /// The module's file is there.
    NotLoaded,
    /// It was built as a module, whose file is not there.
    NotInstalled,
    NotBuilt,
    /// Absent, with neither modules nor a configuration in sight to say why, as in a container.
    OutOfSight,
}

impl fmt::Display for State {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(match self {
            Self::Present => "present",
            Self::NotLoaded | Self::OutOfSight => "not loaded",
            Self::NotInstalled => "not installed",
            Self::NotBuilt => "not built",
        })
    }
}

/// The running kernel, as the files under a root directory describe it.
pub struct Kernel {
    root: PathBuf,
    pub release: String,
    configuration: OnceCell<Option<String>>,
}

impl Kernel {
    pub fn at(root: &Path) -> Self {
        let release =
            fs::read_to_string(root.join("proc/sys/kernel/osrelease")).unwrap_or_default();
        Self {
            root: root.to_owned(),
            release: release.trim().into(),
            configuration: OnceCell::new(),
        }
    }

    /// The cheap evidence is looked at first, and is all that a ready host needs.
    pub fn state(&self, feature: Feature) -> State {
        let module = feature.module;
        if feature.witness.is_some_and(|witness| self.has(witness))
            || self.has(&format!("sys/module/{module}"))
            || self.listed_file("modules.builtin", module).is_some()
        {
            return State::Present;
        }
        let file = self.listed_file("modules.dep", module);
        if file.as_ref().is_some_and(|file| file.exists()) {
            return State::NotLoaded;
        }
        if let Some(configuration) = self.configuration() {
            let prefix = format!("{}=", feature.option);
            return match configuration.lines().find_map(|line| line.strip_prefix(&prefix)) {
                Some("y") => State::Present,
                Some("m") => State::NotInstalled,
                _ => State::NotBuilt,
            };
        }

        if feature.witness.is_none() && self.has_symbol(feature.symbol) {
            State::Present
        } else if file.is_some() || self.listed_file("modules.order", module).is_some() {
            State::NotInstalled
        } else if self.modules().exists() || !self.has("proc/modules") {
            State::NotBuilt
        } else {
            State::OutOfSight
        }
    }

    /// Puts a state other than [`State::Present`] into words.
    pub fn lack(&self, feature: Feature, state: State) -> Lack {
        let Feature { name, module, option, .. } = feature;
        let modules = FEATURES.map(|feature| feature.module).join(" ");
        let load = format!("run `sudo modprobe -a {modules}`");
        let cure = match state {
            State::NotBuilt => {
                return Lack::new(
                    format!("this kernel is built without {name}"),
                    format!("boot a kernel with {option}, or work inside `shimmer vm -- bash`"),
                );
            }
            State::Present | State::NotLoaded => load,
            State::NotInstalled if self.modules().exists() => {
                format!("{}, then {load}", self.how_to_install())
            }
            State::NotInstalled | State::OutOfSight => format!(
                "{load} on the host if this is a container; otherwise install the modules of {}",
                self.release
            ),
        };
        Lack::new(format!("the kernel module {module} is {state}"), cure)
    }

    fn how_to_install(&self) -> String {
        let release = &self.release;
        let system = fs::read_to_string(self.root.join("etc/os-release")).unwrap_or_default();
        let is_like =
            |name: &str| system.lines().any(|line| line.starts_with("ID") && line.contains(name));
        if is_like("ubuntu") {
            format!("run `sudo apt-get install linux-modules-extra-{release}`")
        } else if is_like("debian") {
            format!("run `sudo apt-get install --reinstall linux-image-{release}`")
        } else if is_like("fedora") {
            format!("run `sudo dnf install kernel-modules-extra-{release}`")
        } else {
            format!("install all the modules of {release}")
        }
    }

    fn has(&self, path: &str) -> bool {
        self.root.join(path).exists()
    }

    fn modules(&self) -> PathBuf {
        self.root.join("lib/modules").join(&self.release)
    }

    /// The file that one of the lists among the modules gives for `module`.
    fn listed_file(&self, list: &str, module: &str) -> Option<PathBuf> {
        let list = fs::read_to_string(self.modules().join(list)).ok()?;
        let mut files = list.lines().filter_map(|line| line.split(':').next());
        Some(self.modules().join(files.find(|file| is_file_of(module, file))?))
    }

    fn configuration(&self) -> Option<&str> {
        let read = || {
            let in_boot = self.root.join(format!("boot/config-{}", self.release));
            [in_boot, self.modules().join("config"), self.root.join("proc/config.gz")]
                .iter()
                .find_map(|path| {
                    String::from_utf8(tools::decompress(fs::read(path).ok()?).ok()?).ok()
                })
        };
        self.configuration.get_or_init(read).as_deref()
    }

    fn has_symbol(&self, symbol: &str) -> bool {
        let symbols = fs::read_to_string(self.root.join("proc/kallsyms")).unwrap_or_default();
        symbols.split_whitespace().any(|word| word == symbol)
    }
}
