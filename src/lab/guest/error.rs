//! Why the guest could not run a command. Each message ends with the cure, where there is one.

use std::io;
use std::path::PathBuf;

/// Something that the host lacks, or a failure of the guest itself. A command that fails is not an
/// error: it has an exit status.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the messages say what each variant and field is")]
pub enum Error {
    #[error("the guest needs an x86-64 host; on this one, use a kernel with MPLS")]
    Architecture,

    #[error("{program} is not installed; install the package {package}, or run scripts/setup.sh")]
    MissingTool { program: &'static str, package: &'static str },

    #[error(
        "no installed kernel is readable and has the modules for MPLS, veth, 9p and virtio; \
         install one, or set SHIMMER_KERNEL to the image of one"
    )]
    NoKernel,

    #[error("cannot boot {}: {reason}; set SHIMMER_KERNEL to another kernel image", image.display())]
    UnsuitableKernel { image: PathBuf, reason: String },

    #[error(
        "cannot fetch a guest kernel: {reason}; run `sudo apt-get update` and try again, \
         or set SHIMMER_KERNEL to a kernel image"
    )]
    Fetch { reason: String },

    #[error(
        "cannot keep the guest kernel in {}: {reason}; set SHIMMER_CACHE to a writable directory",
        directory.display()
    )]
    Cache { directory: PathBuf, reason: io::Error },

    #[error("the guest cannot boot in {given} MiB of memory; give it at least {least}")]
    Memory { given: u32, least: u32 },

    #[error("cannot share {} with the guest: {reason}; name an existing directory", path.display())]
    Share { path: PathBuf, reason: io::Error },

    #[error("cannot forward 127.0.0.1:{port}: {reason}; choose another port")]
    Forward { port: u16, reason: io::Error },

    #[error("the guest {what}; `shimmer doctor` checks what it needs. Its last words:\n{console}")]
    Guest { what: String, console: String },

    #[error("cannot {action}: {reason}")]
    Io { action: String, reason: io::Error },
}

impl Error {
    /// For `map_err`: `action` completes "cannot …".
    pub(super) fn io<E: Into<io::Error>>(action: impl Into<String>) -> impl FnOnce(E) -> Self {
        move |reason| Self::Io { action: action.into(), reason: reason.into() }
    }
}
