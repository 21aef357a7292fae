//! What `shimmer doctor` says: each requirement, what was found, and the cure.

use std::fmt;
use std::path::{Path, PathBuf};

use serde::Serialize;

use super::kernel::{FEATURES, Kernel, State};
use super::{Lack, privileges};
use crate::lab::guest::{self, KernelSource, tools};

/// The programs that the walk-throughs use, with their Debian packages.
const TOOLS: [(&str, &str); 3] =
    [("ip", "iproute2"), ("ping", "iputils-ping"), ("tcpdump", "tcpdump")];

/// Everything that was checked, and where labs can run.
#[derive(Debug, Serialize)]
pub struct Report {
    can_run_labs: bool,
    /// The running kernel's release.
    kernel: String,
    host: Section,
    guest: Section,
    tools: Section,
}

#[derive(Debug, Serialize)]
struct Section {
    ready: bool,
    checks: Vec<Check>,
}

#[derive(Debug, Serialize)]
struct Check {
    name: &'static str,
    /// False when this stands in the way.
    ok: bool,
    state: String,
    cure: Option<String>,
}

impl Report {
    /// Whether a lab can run at all: on this kernel, or else in the guest.
    pub fn can_run_labs(&self) -> bool {
        self.can_run_labs
    }

    pub(super) fn of(root: &Path) -> Self {
        let kernel = Kernel::at(root);
        let host = host_section(&kernel, privileges::check(root));
        let tools =
            TOOLS.map(|(name, package)| Check::program(name, tools::require(name, package)));
        Self::new(kernel.release, host, guest_section(root), Section::new(tools.into()))
    }

    fn new(kernel: String, host: Section, guest: Section, tools: Section) -> Self {
        Self { can_run_labs: host.ready || guest.ready, kernel, host, guest, tools }
    }
}

fn host_section(kernel: &Kernel, privileges: Result<(), Lack>) -> Section {
    let features = FEATURES.map(|feature| {
        let state = kernel.state(feature);
        Check {
            name: feature.name,
            // With privileges, a lab loads the modules by itself.
            ok: state == State::Present || (state == State::NotLoaded && privileges.is_ok()),
            state: state.to_string(),
            cure: (state != State::Present).then(|| kernel.lack(feature, state).cure()),
        }
    });
    let privileges = match privileges {
        Ok(()) => Check::passed("privileges", "sufficient"),
        Err(lack) => Check::failed("privileges", &lack, lack.cure()),
    };
    Section::new(features.into_iter().chain([privileges]).collect())
}

fn guest_section(root: &Path) -> Section {
    let kernel = match guest::kernel_source() {
        Ok(KernelSource::Present(kernel)) => Check::passed("guest kernel", kernel.image.display()),
        Ok(KernelSource::Packages(packages)) => {
            Check::passed("guest kernel", format!("fetched on first use: {}", packages.join(", ")))
        }
        Err(error) => Check::from_error("guest kernel", &error),
    };
    let kvm =
        if guest::kvm_is_usable(root) { "usable" } else { "absent, so the guest is emulated" };
    Section::new(vec![
        Check::program("QEMU", tools::qemu()),
        Check::program("busybox", tools::static_busybox()),
        Check::program("kmod", tools::require("depmod", "kmod")),
        kernel,
        Check::passed("KVM", kvm),
    ])
}

impl Section {
    fn new(checks: Vec<Check>) -> Self {
        Self { ready: checks.iter().all(|check| check.ok), checks }
    }
}

impl Check {
    fn passed(name: &'static str, state: impl ToString) -> Self {
        Self { name, ok: true, state: state.to_string(), cure: None }
    }

    fn failed(name: &'static str, state: impl ToString, cure: impl Into<String>) -> Self {
        Self { name, ok: false, state: state.to_string(), cure: Some(cure.into()) }
    }

    fn program(name: &'static str, found: Result<PathBuf, guest::Error>) -> Self {
        match found {
            Ok(path) => Self::passed(name, path.display()),
            Err(error) => Self::from_error(name, &error),
        }
    }

    fn from_error(name: &'static str, error: &guest::Error) -> Self {
        // The guest's messages read "problem; cure".
        let message = error.to_string();
        let (problem, cure) = message.rsplit_once("; ").unwrap_or((&message, "see docs/guest.md"));
        Self::failed(name, problem, cure)
    }
}

impl fmt::Display for Report {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        writeln!(formatter, "This host (Linux {})\n{}", self.kernel, self.host)?;
        writeln!(formatter, "The guest (shimmer vm)\n{}", self.guest)?;
        writeln!(formatter, "Tools for looking at a lab\n{}", self.tools)?;
        let verdict = match (self.host.ready, self.guest.ready) {
            (true, _) => "Labs run on this host's kernel.",
            (false, true) => "Labs run in the guest.",
            (false, false) => "Labs cannot run until either the host or the guest is cured.",
        };
        writeln!(formatter, "{verdict}")
    }
}

impl fmt::Display for Section {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        for Check { name, ok, state, cure } in &self.checks {
            writeln!(formatter, "  {:<4}{name:<20}{state}", if *ok { "ok" } else { "NO" })?;
            if let Some(cure) = cure {
                writeln!(formatter, "      cure: {cure}")?;
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::lab::host::tests::FakeRoot;

    fn report(root: &FakeRoot, privileges: Result<(), Lack>, guest_is_ready: bool) -> Report {
        let guest = Section { ready: guest_is_ready, checks: Vec::new() };
        let host = host_section(&root.kernel(), privileges);
        Report::new("6.8.0".into(), host, guest, Section::new(Vec::new()))
    }

    #[test]
    fn unloaded_modules_stand_in_the_way_only_without_privileges() {
        let root = FakeRoot::with_modules();
        let privileged = report(&root, Ok(()), false);
        assert!(privileged.can_run_labs());
        assert!(privileged.to_string().contains("ok  MPLS                not loaded"));

        let unprivileged = report(&root, Err(Lack::new("not root", "use sudo")), false);
        assert!(!unprivileged.can_run_labs());
        assert!(unprivileged.to_string().contains("NO  MPLS                not loaded"));
    }

    #[test]
    fn the_guest_alone_is_enough() {
        let report = report(&FakeRoot::new(), Ok(()), true);
        assert!(report.can_run_labs());
        assert!(report.to_string().ends_with("Labs run in the guest.\n"));
    }

    #[test]
    fn a_missing_tool_is_split_into_problem_and_cure() {
        let check = Check::program("QEMU", tools::require("no-such-program", "its-package"));
        assert_eq!(check.state, "no-such-program is not installed");
        assert!(check.cure.unwrap().starts_with("install the package its-package"));
    }
}
