//! Gets the distribution's kernel out of its packages, without installing them or needing root.

use std::os::unix::fs::symlink;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{fs, io};

use super::kernel::entries;
use super::signals::Interruption;
use super::{Error, image, tools};

/// The kernel image, in the directory that [`unpack`] makes.
pub const IMAGE: &str = "vmlinuz";
/// The same kernel decompressed, where QEMU can boot that.
pub const UNPACKED_IMAGE: &str = "vmlinux";

/// Debian's and Ubuntu's. Their cloud flavours are smaller, but lack 9p or MPLS.
const METAPACKAGES: [&str; 2] = ["linux-image-amd64", "linux-image-generic"];
/// The packages that hold an image or modules, as opposed to firmware and boot loaders.
const PARTS: [&str; 3] = ["linux-image-", "linux-binary-", "linux-modules-"];
/// Drivers for hardware that the guest does not have: most of the packages' size.
const UNWANTED_MODULES: [&str; 9] = [
    "sound",
    "drivers/gpu",
    "drivers/infiniband",
    "drivers/media",
    "drivers/net/ethernet",
    "drivers/net/wireless",
    "drivers/scsi",
    "drivers/staging",
    "drivers/usb",
];

/// The packages of the current kernel, according to the lists that apt already has.
pub fn kernel_packages() -> Result<Vec<String>, Error> {
    let apt_cache = tools::find("apt-cache").ok_or(Error::NoKernel)?;
    let dependencies = |package: &str| {
        let mut command = Command::new(&apt_cache);
        command.args(["depends", "--important", package]).env("LC_ALL", "C");
        kernel_parts(&String::from_utf8_lossy(&tools::output(&mut command).unwrap_or_default()))
    };
    let mut packages = (METAPACKAGES.into_iter().map(dependencies))
        .find(|packages| !packages.is_empty())
        .ok_or_else(|| Error::Fetch { reason: "apt knows of no kernel package".into() })?;
    // Where the modules are packaged apart, the image's package depends on them.
    packages.extend(packages.iter().flat_map(|package| dependencies(package)).collect::<Vec<_>>());
    packages.sort();
    packages.dedup();
    Ok(packages)
}

/// Picks from the output of `apt-cache depends`, taking the first of any alternatives.
fn kernel_parts(listing: &str) -> Vec<String> {
    let mut parts = Vec::new();
    let mut is_alternative = false;
    for (relation, package) in listing.lines().filter_map(|line| line.trim().split_once(": ")) {
        if !is_alternative && PARTS.iter().any(|prefix| package.starts_with(prefix)) {
            parts.push(package.to_owned());
        }
        is_alternative = relation.starts_with('|');
    }
    parts
}

/// Downloads `packages` and makes, inside `staging`, a directory with [`IMAGE`] and `lib/modules`.
pub fn unpack(
    packages: &[String],
    staging: &Path,
    interruption: &Interruption,
) -> Result<PathBuf, Error> {
    let apt_get = tools::require("apt-get", "apt")?;
    let dpkg_deb = tools::require("dpkg-deb", "dpkg")?;
    let depmod = tools::require("depmod", "kmod")?;
    let run = |command: &mut Command| tools::run(command.current_dir(staging), interruption);

    run(Command::new(apt_get).arg("download").args(packages))
        .map_err(|error| Error::Fetch { reason: error.to_string() })?;

    let (contents, kernel) = (staging.join("contents"), staging.join("kernel"));
    let extract = || {
        for archive in entries(staging) {
            run(Command::new(&dpkg_deb).arg("--extract").arg(archive).arg(&contents))?;
        }
        let release = arrange(&contents, &kernel)?;
        run(Command::new(depmod).arg("--basedir").arg(&kernel).arg(release))
    };
    extract().map_err(|reason| Error::Cache { directory: staging.to_owned(), reason })?;
    Ok(kernel)
}

/// Moves what is needed from the packages' `contents` to `kernel`, and returns its release.
fn arrange(contents: &Path, kernel: &Path) -> io::Result<String> {
    let missing = |what| io::Error::other(format!("the packages hold no {what}"));
    let trees = ["lib/modules", "usr/lib/modules"].map(|tree| entries(&contents.join(tree)));
    let packaged_modules = (trees.iter().flatten())
        .find(|directory| directory.join("kernel").is_dir())
        .ok_or_else(|| missing("modules"))?;
    let (packaged_image, release) = [&contents.join("boot"), packaged_modules]
        .into_iter()
        .flat_map(|directory| entries(directory))
        .find_map(|path| image::release(&path).ok().map(|release| (path, release)))
        .ok_or_else(|| missing("kernel image"))?;

    let modules = kernel.join("lib/modules").join(&release);
    fs::create_dir_all(kernel.join("lib/modules"))?;
    // kmod looks in lib/modules or in usr/lib/modules, depending on how it was built.
    symlink(".", kernel.join("usr"))?;
    let image = fs::read(packaged_image)?;
    fs::write(kernel.join(IMAGE), &image)?;
    if let Some(unpacked) = image::unpack(&image) {
        fs::write(kernel.join(UNPACKED_IMAGE), unpacked)?;
    }
    fs::rename(packaged_modules, &modules)?;
    for directory in UNWANTED_MODULES {
        _ = fs::remove_dir_all(modules.join("kernel").join(directory));
    }
    Ok(release)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_images_and_modules_are_taken_and_only_the_first_alternative() {
        let listing = "\
linux-image-generic
 |Depends: linux-image-6.8.0-50-generic
  Depends: linux-image-unsigned-6.8.0-50-generic
  Depends: linux-modules-extra-6.8.0-50-generic
  Depends: linux-firmware
  Depends: <linux-initramfs-tool>
    dracut
";
        assert_eq!(
            kernel_parts(listing),
            ["linux-image-6.8.0-50-generic", "linux-modules-extra-6.8.0-50-generic"]
        );
    }
}
