//! Chooses the guest's kernel: the one that `SHIMMER_KERNEL` names, else the one in the cache, else
//! the distribution's by way of apt, else one that is installed.

use std::fs::{self, File, TryLockError};
use std::path::{self, Path, PathBuf};
use std::{env, io};

use super::signals::Interruption;
use super::{Error, apt, image};

/// What the guest needs before its first command: its devices, its files and MPLS. Other modules
/// load on demand.
const BOOT_MODULES: [&str; 8] = [
    "virtio_pci",
    "virtio_console",
    "9pnet_virtio",
    "9p",
    "overlay",
    "veth",
    "mpls_router",
    "mpls_iptunnel",
];

/// A kernel that is known to have what the guest needs.
#[derive(Debug)]
pub struct Kernel {
    pub image: PathBuf,
    /// The directory that holds `modules.dep`.
    pub modules: PathBuf,
    /// The modules to load at boot, each after those that it depends on.
    pub boot_modules: Vec<PathBuf>,
}

/// Where the kernel of the next run comes from.
pub enum Source {
    Present(Kernel),
    /// apt has yet to fetch these.
    Packages(Vec<String>),
}

/// Finds the kernel without fetching or changing anything.
pub fn source() -> Result<Source, Error> {
    if let Some(image) = path_from("SHIMMER_KERNEL") {
        return Kernel::around(&image).map(Source::Present);
    }
    if let Some(kernel) = cached(&cache_directory()) {
        return Ok(Source::Present(kernel));
    }
    let packages = apt::kernel_packages().map(Source::Packages);
    packages.or_else(|error| installed().map(Source::Present).ok_or(error))
}

pub fn obtain(interruption: &Interruption) -> Result<Kernel, Error> {
    match source()? {
        Source::Present(kernel) => Ok(kernel),
        Source::Packages(packages) => fetch(&packages, &cache_directory(), interruption)
            .or_else(|error| installed().ok_or(error)),
    }
}

fn cache_directory() -> PathBuf {
    let user_cache =
        || path_from("XDG_CACHE_HOME").or_else(|| Some(env::home_dir()?.join(".cache")));
    path_from("SHIMMER_CACHE").unwrap_or_else(|| user_cache().unwrap_or_default().join("shimmer"))
}

/// Absolute, since the path is used from other directories and inside the guest.
fn path_from(variable: &str) -> Option<PathBuf> {
    path::absolute(env::var_os(variable)?).ok()
}

fn cached(cache: &Path) -> Option<Kernel> {
    Kernel::unpacked(&cache.join("kernel")).ok()
}

/// Fills the cache. A lock lets one of several first runs do the work, and a rename publishes it.
fn fetch(packages: &[String], cache: &Path, interruption: &Interruption) -> Result<Kernel, Error> {
    let unusable = |reason| Error::Cache { directory: cache.to_owned(), reason };
    let _lock = lock(cache, interruption).map_err(unusable)?;
    if let Some(kernel) = cached(cache) {
        return Ok(kernel);
    }

    // The name is fixed so that what a killed run left is found and removed.
    let (staging, destination) = (cache.join("partial"), cache.join("kernel"));
    _ = fs::remove_dir_all(&staging);
    fs::create_dir(&staging).map_err(unusable)?;
    eprintln!("Fetching a guest kernel, once: {} into {}", packages.join(", "), cache.display());
    let published = apt::unpack(packages, &staging, interruption).and_then(|unpacked| {
        _ = fs::remove_dir_all(&destination);
        fs::rename(unpacked, &destination).map_err(unusable)
    });
    _ = fs::remove_dir_all(&staging);
    published?;
    Kernel::unpacked(&destination)
}

fn lock(cache: &Path, interruption: &Interruption) -> io::Result<File> {
    fs::create_dir_all(cache)?;
    let directory = File::open(cache)?;
    interruption.wait_for(|| match directory.try_lock() {
        Ok(()) => Ok(Some(())),
        Err(TryLockError::WouldBlock) => Ok(None),
        Err(TryLockError::Error(error)) => Err(error),
    })?;
    Ok(directory)
}

fn installed() -> Option<Kernel> {
    let mut directories = entries(Path::new("/lib/modules"));
    directories.sort();
    directories.iter().rev().find_map(|modules| {
        let in_boot = format!("/boot/vmlinuz-{}", modules.file_name()?.display());
        [modules.join("vmlinuz"), in_boot.into()]
            .iter()
            .find_map(|image| Kernel::around(image).ok())
    })
}

/// The paths in a directory: none if it cannot be read.
pub fn entries(directory: &Path) -> Vec<PathBuf> {
    fs::read_dir(directory).into_iter().flatten().flatten().map(|entry| entry.path()).collect()
}

impl Kernel {
    /// The kernel in a directory that [`apt::unpack`] made.
    fn unpacked(directory: &Path) -> Result<Self, Error> {
        let kernel = Self::around(&directory.join(apt::IMAGE))?;
        let faster = directory.join(apt::UNPACKED_IMAGE);
        Ok(if faster.exists() { Self { image: faster, ..kernel } } else { kernel })
    }

    /// The kernel whose image this is. Its modules lie beside it, or in the `lib/modules` of a
    /// directory above it.
    fn around(image: &Path) -> Result<Self, Error> {
        let unsuitable = |reason| Error::UnsuitableKernel { image: image.to_owned(), reason };
        let release = image::release(image).map_err(|error| unsuitable(error.to_string()))?;
        let above = image.ancestors().skip(1).flat_map(|directory| {
            ["lib/modules", "usr/lib/modules"].map(|tree| directory.join(tree).join(&release))
        });
        let modules = (image.parent().map(Path::to_owned).into_iter().chain(above))
            .find(|directory| directory.join("modules.dep").exists())
            .ok_or_else(|| unsuitable(format!("there is no lib/modules/{release}/modules.dep")))?;

        let read = |name| fs::read_to_string(modules.join(name)).unwrap_or_default();
        let (dependencies, built_in) = (read("modules.dep"), read("modules.builtin"));
        let order = load_order(&BOOT_MODULES, &dependencies, &built_in)
            .map_err(|module| unsuitable(format!("it lacks the module {module}")))?;
        let boot_modules = Vec::from_iter(order.iter().map(|file| modules.join(file)));
        if let Some(missing) = boot_modules.iter().find(|file| !file.exists()) {
            return Err(unsuitable(format!("{} is missing", missing.display())));
        }
        Ok(Self { image: image.to_owned(), modules, boot_modules })
    }
}

/// The files that provide `wanted`, dependencies first, or the first module that is not to be had.
fn load_order<'a>(
    wanted: &[&'a str],
    dependencies: &'a str,
    built_in: &str,
) -> Result<Vec<&'a str>, &'a str> {
    let mut order = Vec::new();
    for &module in wanted {
        if built_in.lines().any(|file| is_file_of(module, file)) {
            continue;
        }
        let mut rules = dependencies.lines().filter_map(|line| line.split_once(':'));
        let (file, needs) = rules.find(|(file, _)| is_file_of(module, file)).ok_or(module)?;
        // depmod lists everything that a module needs, the deepest last.
        for file in needs.split_whitespace().rev().chain([file]) {
            if !order.contains(&file) {
                order.push(file);
            }
        }
    }
    Ok(order)
}

/// Whether `file`, a path in one of depmod's lists, is that of `module`, compressed or not.
pub fn is_file_of(module: &str, file: &str) -> bool {
    let name = file.rsplit_once('/').map_or(file, |(_, name)| name);
    name.strip_prefix(module).is_some_and(|extension| extension.starts_with(".ko"))
}

#[cfg(test)]
mod tests {
    use super::*;

    const DEPENDENCIES: &str = "\
fs/9p.ko.xz: net/9pnet.ko.xz fs/fscache.ko.xz fs/netfs.ko.xz
net/9pnet_virtio.ko.xz: net/9pnet.ko.xz
";

    #[test]
    fn dependencies_load_first_and_once_and_built_in_modules_not_at_all() {
        let order = load_order(&["9pnet_virtio", "veth", "9p"], DEPENDENCIES, "net/veth.ko\n");
        assert_eq!(
            order.unwrap().join(" "),
            "net/9pnet.ko.xz net/9pnet_virtio.ko.xz fs/netfs.ko.xz fs/fscache.ko.xz fs/9p.ko.xz"
        );
    }

    #[test]
    fn a_missing_module_is_named() {
        assert_eq!(load_order(&["9p", "mpls_router"], DEPENDENCIES, ""), Err("mpls_router"));
    }
}
