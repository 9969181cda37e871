//! The limit for `measure`: maps a file and adds up its words, on all cores.

use rayon::prelude::*;

#[allow(unsafe_code)]
fn main() -> std::io::Result<()> {
    let file = std::fs::File::open(std::env::args_os().nth(1).unwrap_or_default())?;
    // SAFETY: nothing changes the benchmark's file while this runs.
    let map = unsafe { memmap2::Mmap::map(&file) }?;
    let words =
        |bytes: &[u8]| bytes.as_chunks().0.iter().map(|word| u64::from_le_bytes(*word)).fold(0, u64::wrapping_add);
    println!("{}", map.par_chunks(1 << 20).map(words).reduce(|| 0, u64::wrapping_add));
    Ok(())
}
