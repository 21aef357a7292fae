//! Every state of a host, told from a directory that stands in for its root.

use std::fs;
use std::process::Command;

use tempfile::TempDir;

use super::kernel::{FEATURES, Feature, Kernel, State};
use super::{Lack, privileges};
use crate::lab::guest::kvm_is_usable;

const MPLS: Feature = FEATURES[0];
const VETH: Feature = FEATURES[2];
const CONFIGURATION: &str = "boot/config-6.8.0";

pub struct FakeRoot(TempDir);

impl FakeRoot {
    /// A kernel that supports modules, of which nothing else is known.
    pub fn new() -> Self {
        let root = Self(TempDir::new().unwrap());
        root.with("proc/sys/kernel/osrelease", "6.8.0\n").with("proc/modules", "")
    }

    /// Every module installed, and none loaded.
    pub fn with_modules() -> Self {
        let files = FEATURES.map(|feature| format!("kernel/net/{}.ko.zst", feature.module));
        let rules = files.each_ref().map(|file| format!("{file}: kernel/other.ko.zst\n")).concat();
        let root = Self::new().with("lib/modules/6.8.0/modules.dep", &rules);
        files.iter().fold(root, |root, file| root.with(&format!("lib/modules/6.8.0/{file}"), ""))
    }

    pub fn kernel(&self) -> Kernel {
        Kernel::at(self.0.path())
    }

    fn with(self, path: &str, contents: &str) -> Self {
        let path = self.0.path().join(path);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, contents).unwrap();
        self
    }

    fn without(self, path: &str) -> Self {
        fs::remove_file(self.0.path().join(path)).unwrap();
        self
    }

    fn state(&self, feature: Feature) -> State {
        self.kernel().state(feature)
    }

    fn mpls_lack(&self) -> Lack {
        self.kernel().lack(MPLS, self.state(MPLS))
    }
}

#[test]
fn any_one_trace_shows_a_feature_present() {
    for (feature, path, contents) in [
        (MPLS, "proc/sys/net/mpls/platform_labels", "0\n"),
        (VETH, "sys/module/veth/refcnt", "0\n"),
        (VETH, "lib/modules/6.8.0/modules.builtin", "kernel/drivers/net/veth.ko\n"),
        (VETH, CONFIGURATION, "CONFIG_VETH=y\n"),
        (VETH, "proc/kallsyms", "0000000000000000 t veth_newlink\n"),
    ] {
        assert_eq!(FakeRoot::new().with(path, contents).state(feature), State::Present, "{path}");
    }
}

#[test]
fn a_module_on_disk_is_not_loaded() {
    let lack = FakeRoot::with_modules().mpls_lack();
    assert_eq!(lack.to_string(), "the kernel module mpls_router is not loaded");
    assert_eq!(lack.cure(), "run `sudo modprobe -a mpls_router mpls_iptunnel veth`");
}

#[test]
fn a_module_that_was_built_but_is_not_on_disk_is_not_installed() {
    for (system, cure) in [
        ("ID=ubuntu\nID_LIKE=debian\n", "apt-get install linux-modules-extra-6.8.0"),
        ("ID=debian\n", "apt-get install --reinstall linux-image-6.8.0"),
        ("ID=rocky\nID_LIKE=\"rhel fedora\"\n", "dnf install kernel-modules-extra-6.8.0"),
        ("ID=arch\n", "install all the modules of 6.8.0"),
    ] {
        let lack = FakeRoot::new()
            .with(CONFIGURATION, "CONFIG_MPLS=y\nCONFIG_MPLS_ROUTING=m\n")
            .with("lib/modules/6.8.0/modules.dep", "")
            .with("etc/os-release", system)
            .mpls_lack();
        assert_eq!(lack.to_string(), "the kernel module mpls_router is not installed");
        assert!(lack.cure().contains(cure), "{}", lack.cure());
    }
}

#[test]
fn the_module_lists_show_not_installed_without_a_configuration() {
    let deleted = FakeRoot::with_modules().without("lib/modules/6.8.0/kernel/net/veth.ko.zst");
    assert_eq!(deleted.state(VETH), State::NotInstalled);
    let ordered = FakeRoot::new().with("lib/modules/6.8.0/modules.order", "kernel/veth.ko\n");
    assert_eq!(ordered.state(VETH), State::NotInstalled);
}

#[test]
fn a_kernel_without_the_option_is_not_built() {
    for root in [
        FakeRoot::new().with(CONFIGURATION, "CONFIG_MPLS=y\n# CONFIG_MPLS_ROUTING is not set\n"),
        FakeRoot::new().with("lib/modules/6.8.0/modules.dep", "kernel/mpls_router_x.ko:\n"),
        FakeRoot::new().without("proc/modules"),
    ] {
        assert_eq!(root.state(MPLS).to_string(), "not built");
        assert_eq!(root.mpls_lack().to_string(), "this kernel is built without MPLS");
        assert!(root.mpls_lack().cure().contains("CONFIG_MPLS_ROUTING"));
    }
}

#[test]
fn a_container_is_told_to_load_the_modules_on_its_host() {
    let blind = FakeRoot::new();
    assert_eq!(blind.state(MPLS), State::OutOfSight);

    let configured = FakeRoot::new().with("proc/config", "CONFIG_MPLS_ROUTING=m\n");
    let gzip = Command::new("gzip").arg(configured.0.path().join("proc/config")).status();
    assert!(gzip.unwrap().success());
    assert_eq!(configured.state(MPLS), State::NotInstalled);

    for root in [blind, configured] {
        assert!(root.mpls_lack().cure().contains("on the host if this is a container"));
    }
}

#[test]
fn a_user_is_sent_to_sudo_and_a_confined_root_to_its_container() {
    let cure = |user: u32, capabilities: &str| {
        let status = format!("Uid:\t{user}\t{user}\t{user}\t{user}\nCapEff:\t{capabilities}\n");
        let root = FakeRoot::new().with("proc/self/status", &status);
        privileges::check_credentials(root.0.path()).err().map(|lack| lack.cure())
    };
    assert_eq!(cure(0, "000001ffffffffff"), None);
    assert!(cure(1000, "0000000000000000").unwrap().contains("sudo"));
    // Docker's default set.
    assert!(cure(0, "00000000a80425fb").unwrap().contains("--privileged"));
}

#[test]
fn kvm_needs_both_the_processor_flag_and_the_device() {
    let with_flags = |flags| FakeRoot::new().with("proc/cpuinfo", &format!("flags\t: {flags}\n"));
    assert!(kvm_is_usable(with_flags("fpu vmx").with("dev/kvm", "").0.path()));
    assert!(!kvm_is_usable(with_flags("fpu svm").0.path()));
    assert!(!kvm_is_usable(with_flags("fpu hypervisor").with("dev/kvm", "").0.path()));
}
