//! A seeded share of the fuzz targets of `fuzz/`, and the faults that they have found.

mod cases;
mod faults;
mod seal;
mod seeds;

use std::panic::catch_unwind;

pub use cases::options;
pub use seeds::golden_files;

use crate::support::{Folder, Random, repository};

/// Counts, offsets and coordinates at the ends of their ranges.
const NUMBERS: [u64; 8] = [0, 1, 0x100, 0x7fff_ffff, 1 << 31, u64::MAX, f64::MAX.to_bits(), f64::NAN.to_bits()];
const WORDS: [&str; 8] = ["-1", "0", "4294967296", "99999999999999999999", "1e308", "nan", "\"", "\n"];

fn mutate(bytes: &mut Vec<u8>, random: &mut Random) {
    let mut below = |end: usize| random.below(end as u64) as usize;
    let (at, other) = (below(bytes.len()), below(bytes.len()));
    let length = (1 << below(4)).min(bytes.len() - at.max(other));
    let start = at / length * length;
    match below(4) {
        0 => bytes[at] ^= 1 << below(8),
        1 => bytes.copy_within(other..other + length, at),
        _ if bytes.is_ascii() => drop(bytes.splice(at..at + length, WORDS[below(8)].bytes())),
        _ => bytes[start..start + length].copy_from_slice(&NUMBERS[below(8)].to_le_bytes()[..length]),
    }
}

#[test]
fn mutated_files_give_a_result_or_an_error() {
    let (folder, golden, random) = (Folder::new(), repository().join("format-spec/golden"), &mut Random(5));
    let scratch = folder.path("");
    for (target, _) in cases::TARGETS {
        let seeds = seeds::Seeds { golden: &golden, folder: &scratch }.of(target);
        let (rounds, mut refused) = (if target == "rays" { 1000 } else { 100 }, 0);
        for round in 0..rounds {
            let mut file = seeds[round % seeds.len()].clone();
            (0..=random.below(2)).for_each(|_| mutate(&mut file, random));
            let case = [vec![random.below(cases::OPERATIONS.into()) as u8, random.below(256) as u8], file].concat();
            let outcome = catch_unwind(|| cases::run(target, &case, &scratch));
            refused += usize::from(outcome.unwrap_or_else(|_| panic!("{target}, round {round}")).is_err());
        }
        assert!(0 < refused && refused < rounds, "{target}: {refused} of {rounds} are refused");
    }
}
