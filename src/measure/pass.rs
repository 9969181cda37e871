//! The single pass: workers sum blocks, and the sink joins what reaches across them.

use arrow_array::{RecordBatch, UInt32Array};

use super::measurer::Measurer;
use super::pending::Pending;
use super::sums::{Mover, Sums, Total};
use super::table::{Digest, Results, Shaper};
use super::visited::{Role, Visited};
use crate::error::{Error, Result};
use crate::format::{Layer, Layout, Part};
use crate::io::Source;
use crate::pipeline::{self, Context, Submit, key};

/// What a worker makes of a block.
enum Summed<const N: usize> {
    Whole(Box<Finished<N>>),
    /// Of a feature that spans blocks, and perhaps of a ring that does, with whether that is a hole.
    Part {
        feature: u64,
        part: Part,
        ring: Option<(Part, bool)>,
        sums: Box<Sums<N>>,
        attributes: Option<RecordBatch>,
    },
    Loose {
        first_feature: u64,
        runs: Vec<(u64, Sums<N>)>,
    },
    Rows {
        first_feature: u64,
        count: usize,
        attributes: Option<RecordBatch>,
    },
}

/// Where the sums come from.
pub(super) enum Origin {
    Source(Box<Source>),
    Parts(Box<Layer>),
}

struct Finished<const N: usize> {
    features: u64,
    total: Total<N>,
    digest: Digest,
}

pub(super) struct Pass<'a, M, const N: usize> {
    pub context: Context,
    pub measurer: &'a M,
    pub mover: &'a Mover,
    pub shaper: &'a Shaper,
    /// The input as messages name it.
    pub name: &'a str,
}

impl<M: Measurer<N>, const N: usize> Pass<'_, M, N> {
    /// Returns the layer, the number of features and their total.
    pub fn run(&self, origin: Origin, results: &mut Results) -> Result<(Layer, u64, Total<N>)> {
        let (mut features, mut total, mut pending) = (0, Total::default(), Pending::new(&self.context));
        let (mut of_feature, mut of_ring) = (Total::default(), Total::default());
        let mut sink = |summed| {
            let finished = match summed {
                Summed::Whole(finished) => *finished,
                Summed::Loose { first_feature, runs } => {
                    return runs
                        .iter()
                        .try_for_each(|(feature, sums)| pending.add(self.mover, first_feature, *feature, sums));
                }
                Summed::Rows { first_feature, count, attributes } => {
                    let sums = (first_feature..).take(count).map(|feature| pending.take(self.mover, feature));
                    self.finish(first_feature, sums.collect::<Result<_>>()?, attributes)?
                }
                Summed::Part { feature, part, ring, sums, attributes } => {
                    if ring.is_some() { &mut of_ring } else { &mut of_feature }.add(self.mover, &sums);
                    if let Some((Part { continues: false, .. }, is_hole)) = ring {
                        let mut sums = self.rounded(&std::mem::take(&mut of_ring));
                        self.measurer.close_ring(&mut sums, is_hole);
                        of_feature.add(self.mover, &sums);
                    }
                    if part.continues {
                        return Ok(());
                    }
                    self.finish(feature, vec![self.rounded(&std::mem::take(&mut of_feature))], attributes)?
                }
            };
            features += finished.features;
            total.merge(&finished.total);
            results.add(finished.digest)
        };
        let layer = match origin {
            Origin::Source(source) if self.context.shard().is_some() => {
                // Its own totals are those of the features that it has whole.
                let store = |block| {
                    let visited = Visited::of(self.measurer, block)?;
                    let is_whole = matches!(visited.role, Role::Features) && visited.part.is_whole();
                    Ok((visited.to_bytes()?, is_whole.then(|| self.sum(visited)).transpose()?))
                };
                source.run(8, store, |(bytes, summed)| {
                    self.context.put_in_part(key::RECORDS, &bytes).and_then(|()| summed.map_or(Ok(()), &mut sink))
                })?
            }
            Origin::Source(source) => {
                let growth =
                    if source.layer.layout == Layout::Loose { 4 } else { 1 + usize::from(self.shaper.has_output()) };
                source.run(growth, |block| self.sum(Visited::of(self.measurer, block)?), sink)?
            }
            Origin::Parts(layer) => {
                let read = |submit: &mut Submit<'_, Vec<u8>>| {
                    self.context
                        .parts()
                        .iter()
                        .try_for_each(|part| part.for_each(key::RECORDS, |bytes| submit(4 * bytes.len(), bytes)))
                };
                pipeline::run(&self.context, read, |bytes| self.sum(Visited::from_bytes(bytes)?), sink)
                    .map(|()| *layer)?
            }
        };
        pending.check_done().map(|()| (layer, features, total))
    }

    pub fn rounded(&self, total: &Total<N>) -> Sums<N> {
        total.rounded(self.mover, |sums| self.measurer.centroid(sums))
    }

    fn sum(
        &self,
        Visited { first_feature, part, role, count, sums, features, attributes }: Visited<N>,
    ) -> Result<Summed<N>> {
        Ok(match role {
            Role::Rows => Summed::Rows { first_feature, count, attributes },
            Role::Loose => Summed::Loose { first_feature, runs: features.into_iter().zip(sums).collect() },
            _ if part.is_whole() => Summed::Whole(self.finish(first_feature, sums, attributes)?.into()),
            Role::Features => {
                Summed::Part { feature: first_feature, part, ring: None, sums: sums[0].into(), attributes }
            }
            Role::Piece(ring, is_hole) => Summed::Part {
                feature: first_feature,
                part,
                ring: Some((ring, is_hole)),
                sums: sums[0].into(),
                attributes,
            },
        })
    }

    /// Completes features whose sums are all there.
    fn finish(
        &self,
        first_feature: u64,
        mut all: Vec<Sums<N>>,
        mut attributes: Option<RecordBatch>,
    ) -> Result<Finished<N>> {
        let mut kept: Vec<u32> = Vec::with_capacity(all.len());
        for (sums, row) in all.iter_mut().zip(0..) {
            let is_finite = sums.values.iter().fold(true, |all, value| all & (value.abs() <= f64::MAX));
            match if is_finite { self.measurer.close_feature(sums) } else { Err(too_large()) } {
                Ok(()) => kept.push(row),
                Err(error) => {
                    let feature = first_feature + u64::from(row);
                    self.context.bad_record(feature, error.at(format_args!("feature {feature}")).in_file(self.name))?;
                }
            }
        }
        if kept.len() < all.len() {
            all = kept.iter().map(|&row| all[row as usize]).collect();
            attributes = attributes
                .map(|rows| arrow_select::take::take_record_batch(&rows, &UInt32Array::from(kept.clone())))
                .transpose()?;
        }
        let positions = kept.iter().map(|&row| first_feature + u64::from(row));
        let digest = self.shaper.digest(self.measurer, positions, &all, attributes.as_ref())?;
        Ok(Finished { features: all.len() as u64, total: self.measurer.total(self.mover, &all), digest })
    }
}

pub(super) fn too_large() -> Error {
    Error::bad("the coordinates are so large that their moments overflow")
}
