//! Loose records in a random order: an external sort by a scrambled count.

use crate::error::{Error, Result};
use crate::format::{Block, Column, Geometry, Kind, RayBlock, WedgeBlock, limit};
use crate::geom::hash::scramble;
use crate::io::{BlockSpool, Source};
use crate::pipeline::Share;
use crate::spill::Sorter;

/// In a record's last word: the flag of a wedge whose face is not known.
const NO_FLAG: u64 = 2;

pub(super) fn shuffle(source: Source, seed: u64) -> Result<Source> {
    match source.layer.kind {
        Kind::Polygons if source.layer.may_curve => shuffle_records::<11, 13>(source, seed, |all, starts, features| {
            let numbers = std::array::from_fn(|at| all[at].clone());
            let curves = std::array::from_fn(|at| all[6 + at].clone());
            Geometry::Rays(RayBlock { numbers, curves: Some(curves.into()), starts, features })
        }),
        Kind::Polygons => shuffle_records::<6, 8>(source, seed, |numbers, starts, features| {
            Geometry::Rays(RayBlock { numbers, curves: None, starts, features })
        }),
        _ => shuffle_records::<15, 17>(source, seed, |numbers, leads, features| {
            Geometry::Wedges(WedgeBlock { numbers: Box::new(numbers), leads, features })
        }),
    }
}

/// Makes loose geometry of numbers, flags and features.
type FromColumns<const NUMBERS: usize> = fn([Column<f64>; NUMBERS], Column<u8>, Column<u32>) -> Geometry;

/// A record is its key, its `NUMBERS` floats, and its feature above its flag.
fn shuffle_records<const NUMBERS: usize, const WORDS: usize>(
    source: Source,
    seed: u64,
    geometry: FromColumns<NUMBERS>,
) -> Result<Source> {
    let context = source.context.clone();
    let take_records = |block: &mut Block| {
        let taken = std::mem::replace(&mut block.geometry, Geometry::Rows);
        let (numbers, flags, features): (Vec<&Column<f64>>, &[u8], &[u32]) = match &taken {
            Geometry::Rays(rays) => (rays.columns().collect(), &rays.starts, &rays.features),
            Geometry::Wedges(wedges) => (wedges.numbers.iter().collect(), &wedges.leads, &wedges.features),
            _ => (Vec::new(), &[], &[]),
        };
        let numbers: Vec<&[f64]> = numbers.iter().map(|column| &column[..]).collect();
        let record = |(at, &feature): (usize, &u32)| {
            let mut record = [0; WORDS];
            record[WORDS - 1] = u64::from(feature) << 2 | flags.get(at).map_or(NO_FLAG, |&flag| (flag != 0).into());
            record[1..=NUMBERS].iter_mut().zip(&numbers).for_each(|(word, column)| *word = column[at].to_bits());
            record
        };
        (block.features.len() as u64, features.iter().enumerate().map(record).collect::<Vec<_>>())
    };
    let mut sorter = Sorter::new(&context, context.share(Share::Operation));
    let mut count = scramble(seed);
    let mut finished = 0;
    let rows = BlockSpool::fill_and_watch(source, take_records, |(features, records)| {
        for mut record in records {
            count = count.wrapping_add(1);
            (record[0], record[WORDS - 1]) = (scramble(count), record[WORDS - 1] + (finished << 2));
            sorter.push(record)?;
        }
        finished += features;
        Ok(())
    })?;
    if finished > u32::MAX.into() {
        return Err(Error::bad(format!("at most {} features can be shuffled together", u32::MAX)));
    }
    let (mut sorted, bytes) = (sorter.finish()?, count.wrapping_sub(scramble(seed)) * 8 * WORDS as u64);
    Ok(Source::new(&context.clone(), rows.layer.clone(), true, move |feed, _| {
        context.begin_stage("shuffling", Some(bytes));
        while sorted.peek().is_some() {
            let records = std::iter::from_fn(|| sorted.next().transpose())
                .take(limit::LOOSE_RECORDS)
                .collect::<Result<Vec<_>>>()?;
            context.advance(size_of_val(&records[..]) as u64);
            feed.job(2 * size_of_val(&records[..]), move |emit| {
                let numbers =
                    std::array::from_fn(|at| records.iter().map(|record| f64::from_bits(record[1 + at])).collect());
                let last_words = || records.iter().map(|record| record[WORDS - 1]);
                let has_flags = last_words().all(|word| word & NO_FLAG == 0);
                let flags = last_words().filter(|_| has_flags).map(|word| word as u8 & 1).collect();
                emit(Block::loose(0, geometry(numbers, flags, last_words().map(|word| (word >> 2) as u32).collect())))
            })?;
        }
        let mut position = 0;
        rows.for_each(|block| {
            let first_feature = position;
            position += block.features.len() as u64;
            if block.features.is_empty() { Ok(()) } else { feed.block(Block { first_feature, ..block }) }
        })?;
        Ok(position)
    }))
}
