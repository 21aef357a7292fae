//! The Debian package, installed by `dpkg` and used away from the source.

mod common;

use common::{SHIMMER, Scratch, project, sh};

#[test]
fn the_installed_package_runs_a_lab_and_has_its_units_pages_and_completions() {
    let scratch = Scratch::new();
    let [root, home] = ["root", "home"].map(|name| scratch.path(name));
    let build =
        format!("DPKG_DEB_COMPRESSOR_TYPE=none {} {SHIMMER} {home}", project("scripts/deb.sh"));
    let package = sh(&build).ok();
    // The new root is told of this machine's packages, so that `dpkg` does check the dependencies.
    let dpkg =
        format!("PATH=$PATH:/usr/sbin:/sbin dpkg --root {root} --log /dev/null --force-not-root");
    sh(&format!(
        "mkdir -p {root}/var/lib/dpkg/info {root}/var/lib/dpkg/updates
         cp /var/lib/dpkg/status {root}/var/lib/dpkg; echo 1 >{root}/var/lib/dpkg/info/format
         {dpkg} --no-triggers --install {package}"
    ))
    .ok();

    let installed =
        |script: &str| sh(&format!("cd {home}; PATH={root}/usr/bin:$PATH; {script}")).ok();
    assert_eq!(installed("command -v shimmer"), format!("{root}/usr/bin/shimmer\n"));
    let result: serde_json::Value =
        serde_json::from_str(&installed("shimmer lab run vpn --json")).unwrap();
    assert!(result["verified"] == result["lsps"] && result["forwarded"] != 0, "{result}");

    let units = installed(&format!("cat {root}/usr/lib/systemd/system/*"));
    assert_eq!(units.matches("ExecStart=/usr/bin/shimmer ").count(), 2, "{units}");
    let page =
        installed(&format!("zcat {root}/usr/share/man/man1/shimmer-apply.1.gz | nroff -man"));
    assert!(page.contains("without losing a packet"), "{page}");
    let completions = format!("{root}/usr/share/bash-completion/completions/shimmer");
    assert!(
        installed(&format!("bash -c '. {completions}; complete -p shimmer'")).contains("_shimmer")
    );

    sh(&format!("{dpkg} --no-triggers --purge shimmer")).ok();
    assert!(!std::path::Path::new(&root).join("usr").exists());
}
