//! Reads the header of a kernel image (a bzImage), as Documentation/arch/x86/boot.rst describes it.

use std::ffi::CStr;
use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use super::tools;

const SECTOR_BYTES: usize = 512;
/// The header and the text that it points to lie within this many bytes of the start.
const SETUP_BYTES: u64 = 128 * SECTOR_BYTES as u64;

mod offset {
    pub const SETUP_SECTORS: usize = 0x1f1;
    pub const MAGIC: usize = 0x202;
    pub const VERSION: usize = 0x20e;
    pub const PAYLOAD_START: usize = 0x248;
    pub const PAYLOAD_LENGTH: usize = 0x24c;
}

/// The image's `uname -r`, which names its directory of modules.
pub fn release(image: &Path) -> io::Result<String> {
    let mut setup = Vec::new();
    File::open(image)?.take(SETUP_BYTES).read_to_end(&mut setup)?;
    release_in(&setup).ok_or_else(|| io::Error::other("it is not an x86 Linux kernel image"))
}

fn release_in(setup: &[u8]) -> Option<String> {
    if field(setup, offset::MAGIC)? != *b"HdrS" {
        return None;
    }
    let start = SECTOR_BYTES + usize::from(u16::from_le_bytes(field(setup, offset::VERSION)?));
    let version = CStr::from_bytes_until_nul(setup.get(start..)?).ok()?.to_str().ok()?;
    Some(version.split(' ').next()?.to_owned())
}

/// The ELF kernel inside `image`, if QEMU can start it directly (through its PVH entry point).
/// That spares every boot the seconds that an emulated processor takes to decompress it.
pub fn unpack(image: &[u8]) -> Option<Vec<u8>> {
    /// The ELF note XEN_ELFNOTE_PHYS32_ENTRY: its type, then its owner.
    const ENTRY_NOTE: &[u8] = b"\x12\0\0\0Xen\0";

    let [setup_sectors] = field(image, offset::SETUP_SECTORS)?;
    let start = (usize::from(setup_sectors) + 1) * SECTOR_BYTES
        + u32::from_le_bytes(field(image, offset::PAYLOAD_START)?) as usize;
    let length = u32::from_le_bytes(field(image, offset::PAYLOAD_LENGTH)?) as usize;
    // The build appends the unpacked size, which the decompressors would take for damage.
    let payload = image.get(start..start + length.checked_sub(size_of::<u32>())?)?;

    let kernel = tools::decompress(payload.to_vec()).ok()?;
    let has_entry = kernel.windows(ENTRY_NOTE.len()).any(|window| window == ENTRY_NOTE);
    (kernel.starts_with(b"\x7fELF") && has_entry).then_some(kernel)
}

fn field<const N: usize>(image: &[u8], offset: usize) -> Option<[u8; N]> {
    image.get(offset..)?.first_chunk().copied()
}
