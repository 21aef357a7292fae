//! Finds and runs the host's programs.

use std::ffi::OsStr;
use std::io::{self, Read, Seek, Write};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::{env, fs};

use nix::errno::Errno;
use nix::sys::memfd::{MFdFlags, memfd_create};
use nix::sys::prctl;
use nix::sys::signal::{Signal, killpg};
use nix::unistd::{AccessFlags, Pid, access, getpid, getppid};

use super::Error;
use super::signals::Interruption;

/// Where administrators' tools live. Debian leaves these off a user's PATH.
const SYSTEM_DIRECTORIES: [&str; 3] = ["/usr/local/sbin", "/usr/sbin", "/sbin"];
const DEFAULT_PATH: &str = "/usr/local/bin:/usr/bin:/bin";

/// The directories of `path`, followed by the system directories that it lacks.
pub fn search_path(path: Option<&OsStr>) -> Vec<PathBuf> {
    let mut directories = Vec::from_iter(env::split_paths(path.unwrap_or(DEFAULT_PATH.as_ref())));
    for directory in SYSTEM_DIRECTORIES.map(PathBuf::from) {
        if !directories.contains(&directory) {
            directories.push(directory);
        }
    }
    directories
}

pub fn find(program: &str) -> Option<PathBuf> {
    find_all(program).next()
}

fn find_all(program: &str) -> impl Iterator<Item = PathBuf> {
    search_path(env::var_os("PATH").as_deref())
        .into_iter()
        .map(move |directory| directory.join(program))
        .filter(|path| path.is_file() && access(path, AccessFlags::X_OK).is_ok())
}

pub fn require(program: &'static str, package: &'static str) -> Result<PathBuf, Error> {
    find(program).ok_or(Error::MissingTool { program, package })
}

pub fn qemu() -> Result<PathBuf, Error> {
    // The guest runs the host's programs, so it must have the host's architecture.
    if !cfg!(target_arch = "x86_64") {
        return Err(Error::Architecture);
    }
    require("qemu-system-x86_64", "qemu-system-x86")
}

/// A busybox that runs before any library is in reach.
pub fn static_busybox() -> Result<PathBuf, Error> {
    (find_all("busybox").chain(find_all("busybox.static")))
        .find(|path| fs::read(path).is_ok_and(|program| is_static(&program) == Some(true)))
        .ok_or(Error::MissingTool { program: "a static busybox", package: "busybox-static" })
}

/// Whether a 64-bit ELF program names no interpreter; `None` if it is something else.
fn is_static(program: &[u8]) -> Option<bool> {
    if !program.starts_with(b"\x7fELF\x02") {
        return None;
    }
    let table = u64::from_le_bytes(*program.get(0x20..)?.first_chunk()?);
    let count = u16::from_le_bytes(*program.get(0x38..)?.first_chunk()?);
    let headers = program.get(usize::try_from(table).ok()?..)?;
    let mut headers = headers.chunks(size_of::<libc::Elf64_Phdr>()).take(count.into());
    Some(!headers.any(|header| header.starts_with(&libc::PT_INTERP.to_le_bytes())))
}

/// Puts the child beyond the terminal's signals, and has the kernel kill it when the thread that
/// starts it ends, however that happens.
pub(super) fn tether(command: &mut Command) -> &mut Command {
    let parent = getpid();
    let tie = move || {
        prctl::set_pdeathsig(Signal::SIGKILL)?;
        // The parent may have died before the request took effect.
        if getppid() == parent { Ok(()) } else { Err(Errno::ESRCH.into()) }
    };
    // SAFETY: the closure makes only async-signal-safe system calls and does not allocate.
    unsafe { command.process_group(0).pre_exec(tie) }
}

/// Runs a tool quietly, or until a signal arrives. A failure carries the tool's own last word.
pub(super) fn run(command: &mut Command, interruption: &Interruption) -> io::Result<()> {
    let mut log = memory_file(&[])?;
    command.stdin(Stdio::null()).stdout(Stdio::null()).stderr(log.try_clone()?);
    let mut child = tether(command).spawn()?;
    let status = interruption.wait_for(|| child.try_wait()).inspect_err(|_| {
        _ = killpg(Pid::from_raw(child.id().cast_signed()), Signal::SIGKILL);
        _ = child.wait();
    })?;
    if status.success() {
        return Ok(());
    }
    let mut complaints = Vec::new();
    log.rewind()?;
    log.read_to_end(&mut complaints)?;
    Err(failure(command, &complaints))
}

/// Undoes xz, zstd or gzip, whichever `bytes` is in. Anything else is returned as it is.
pub fn decompress(bytes: Vec<u8>) -> Result<Vec<u8>, Error> {
    let program = match bytes[..] {
        [0xfd, b'7', b'z', b'X', b'Z', ..] => require("xz", "xz-utils")?,
        [0x28, 0xb5, 0x2f, 0xfd, ..] => require("zstd", "zstd")?,
        [0x1f, 0x8b, ..] => require("gzip", "gzip")?,
        _ => return Ok(bytes),
    };
    let mut command = Command::new(program);
    memory_file(&bytes)
        .and_then(|input| output(command.arg("-dc").stdin(input)))
        .map_err(Error::io("decompress a kernel file"))
}

/// The standard output of a tool that is quick.
pub fn output(command: &mut Command) -> io::Result<Vec<u8>> {
    let output = command.output()?;
    if output.status.success() { Ok(output.stdout) } else { Err(failure(command, &output.stderr)) }
}

/// A file without a name, open at its start.
pub(super) fn memory_file(contents: &[u8]) -> io::Result<fs::File> {
    let mut file = fs::File::from(memfd_create("shimmer", MFdFlags::MFD_CLOEXEC)?);
    file.write_all(contents)?;
    file.rewind()?;
    Ok(file)
}

fn failure(command: &Command, complaints: &[u8]) -> io::Error {
    let program = Path::new(command.get_program()).file_name().unwrap_or_default().display();
    let complaints = String::from_utf8_lossy(complaints);
    // apt follows its errors with warnings and advice.
    let complaint = (complaints.lines().find(|line| line.starts_with("E: ")))
        .or(complaints.lines().next_back())
        .unwrap_or("no reason given");
    io::Error::other(format!("{program} failed ({complaint})"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn system_directories_are_appended_once() {
        let directories = search_path(Some("/sbin:/opt".as_ref()));
        assert_eq!(directories, ["/sbin", "/opt", "/usr/local/sbin", "/usr/sbin"].map(Path::new));
    }

    #[test]
    fn a_dynamic_program_or_a_script_is_not_static() {
        assert_eq!(is_static(&fs::read("/bin/sh").unwrap()), Some(false));
        assert_eq!(is_static(b"#!/bin/sh\n"), None);
        assert_eq!(is_static(b"\x7fELF\x02"), None);
    }
}
