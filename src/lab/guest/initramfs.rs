//! Builds the guest's first file system: just enough to load the boot modules, mount the host's
//! root, and hand over to this executable, whose libraries are only then in reach.

use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::{env, fs};

use super::kernel::Kernel;
use super::mounts::{ROOT_TAG, TRANSPORT};
use super::{Error, tools};

/// The environment variable by which the boot script vouches for `guest-init`.
pub const BOOT_MARK: &str = "SHIMMER_GUEST_BOOT";

pub fn build(busybox: &Path, kernel: &Kernel) -> Result<Vec<u8>, Error> {
    let read = |path: &Path| fs::read(path).map_err(Error::io(format!("read {}", path.display())));
    let executable = env::current_exe().map_err(Error::io("find this executable"))?;

    let mut archive = Archive::default();
    archive.add("host", libc::S_IFDIR, &[]);
    archive.add("busybox", libc::S_IFREG, &read(busybox)?);
    archive.add("init", libc::S_IFREG, &script(&executable));
    for (position, file) in kernel.boot_modules.iter().enumerate() {
        let name = file.file_stem().unwrap_or_default().display();
        // The number makes the shell's sorted glob the order of loading. Not every busybox can
        // decompress, and the host is faster at it.
        let module = tools::decompress(read(file)?)?;
        archive.add(&format!("{position:02}-{name}.ko"), libc::S_IFREG, &module);
    }
    Ok(archive.finish())
}

fn script(executable: &Path) -> Vec<u8> {
    // `cache=loose` trusts the read-only files not to change, which makes programs start quickly.
    let start = format!(
        "#!/busybox sh\n\
         set -e\n\
         for module in /*.ko; do /busybox insmod $module; done\n\
         /busybox mount -t 9p -o ro,{TRANSPORT},cache=loose {ROOT_TAG} /host\n\
         export {BOOT_MARK}=1\n\
         exec /busybox switch_root /host "
    );
    [start.as_bytes(), &quote(executable.as_os_str().as_bytes()), b" guest-init\n"].concat()
}

/// Makes one shell word of any bytes.
pub fn quote(word: &[u8]) -> Vec<u8> {
    let pieces = Vec::from_iter(word.split(|&byte| byte == b'\''));
    [b"'", &pieces.join(&br"'\''"[..])[..], b"'"].concat()
}

/// A cpio archive in the "newc" format, which is what the kernel unpacks.
#[derive(Default)]
struct Archive(Vec<u8>);

impl Archive {
    fn add(&mut self, name: &str, file_type: u32, contents: &[u8]) {
        let (mode, links) = ((file_type | 0o755) as usize, 1);
        // The zeroes are the inode, owner, group, time, four device numbers and a checksum.
        let fields = [0, mode, 0, 0, links, 0, contents.len(), 0, 0, 0, 0, name.len() + 1, 0];
        let fields = fields.map(|field| format!("{field:08x}")).concat();
        self.append_aligned(format!("070701{fields}{name}\0").as_bytes());
        self.append_aligned(contents);
    }

    fn append_aligned(&mut self, bytes: &[u8]) {
        self.0.extend_from_slice(bytes);
        self.0.resize(self.0.len().next_multiple_of(4), 0);
    }

    fn finish(mut self) -> Vec<u8> {
        self.add("TRAILER!!!", 0, &[]);
        self.0
    }
}
