//! A hash that never changes, for names and addresses that outlive a process or a release.

/// FNV-1a with 64 bits, its upper half folded in so that the low bits are as good as the high.
pub(crate) fn stable(bytes: impl IntoIterator<Item = u8>) -> u64 {
    let hash = bytes.into_iter().fold(0xcbf2_9ce4_8422_2325, |hash: u64, byte| {
        (hash ^ u64::from(byte)).wrapping_mul(0x0100_0000_01b3)
    });
    hash ^ (hash >> 32)
}
