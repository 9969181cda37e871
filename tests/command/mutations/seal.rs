//! Making checksums hold again, so that a change reaches the code behind them. `fuzz/` has this file too.

use std::ops::Range;

/// A length or an offset, cut down so that sums of them do not overflow.
fn size_at(bytes: &[u8], at: usize) -> usize {
    u64::from_le_bytes(bytes[at..at + 8].try_into().unwrap()).min(1 << 40) as usize
}

fn put_checksum(bytes: &mut [u8], at: usize, of: Range<usize>) {
    if let Some(sum) = bytes.get(of).map(crc_fast::crc32_iso_hdlc) {
        bytes[at..at + 4].copy_from_slice(&sum.to_le_bytes());
    }
}

/// With `list_headers`, the footer is also made to agree with the header of each block.
pub fn rays(bytes: &mut [u8], list_headers: bool) {
    let Some(trailer) = bytes.len().checked_sub(32).filter(|&at| at >= 64) else { return };
    let footer = size_at(bytes, trailer).min(trailer);
    put_checksum(bytes, 60, 0..60);
    for block in (64..=bytes.len() - 64).step_by(64) {
        if !bytes[block..].starts_with(b"RBLK") {
            continue;
        }
        put_checksum(bytes, block + 40, block + 64..block + size_at(bytes, block + 8));
        put_checksum(bytes, block + 60, block..block + 60);
        let is_entry = |&at: &usize| size_at(bytes, at) == block && bytes[at + 8..][..8] == bytes[block + 8..][..8];
        if list_headers && let Some(entry) = (footer..trailer.saturating_sub(96)).step_by(8).find(is_entry) {
            // The kind and flags, the unpacked size, the first feature and the number of features.
            for (from, to, length) in [(4, 88, 4), (16, 72, 4), (24, 16, 8), (32, 76, 4)] {
                bytes.copy_within(block + from..block + from + length, entry + to);
            }
        }
    }
    put_checksum(bytes, trailer + 16, footer..trailer);
    put_checksum(bytes, trailer + 20, trailer..trailer + 20);
}

/// Seals the frames that are parsed: the schema, rows, blocks and the JSON at the end. The others are an
/// operation's own records, copied from its memory, which `merge` trusts if their checksums hold.
pub fn part(bytes: &mut [u8]) {
    let mut frame = 8;
    while let Some(rest) = bytes.len().checked_sub(frame + 24) {
        let key = u64::from_le_bytes(bytes[frame..frame + 8].try_into().unwrap());
        let length = if key == u64::MAX { rest } else { size_at(bytes, frame + 8).min(rest) };
        let sum = u64::from(crc_fast::crc32_iso_hdlc(&bytes[frame + 24..][..length])) ^ key;
        if matches!(key, 0 | 1 | 3 | 4 | u64::MAX) {
            bytes[frame + 8..frame + 24].copy_from_slice([length as u64, sum].map(u64::to_le_bytes).as_flattened());
        }
        frame += 24 + length;
    }
}
