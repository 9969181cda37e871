//! The rows of `crosstab`: one for each pair of features that overlap.

use std::sync::Arc;

use arrow_array::{ArrayRef, Float64Array, Int64Array, RecordBatch};
use arrow_schema::{Schema, SchemaRef};

use super::walk::Stretch;
use crate::error::{Error, Result};
use crate::format::attributes::{ColumnType, ColumnView, field};
use crate::geom::exact_sum::ExactSum;
use crate::io::{AttributeStore, KeptColumns};
use crate::pipeline::Context;
use crate::spill::{Sorted, SpillVec};

pub(super) struct Overlap {
    pub pair: [u32; 2],
    pub area: f64,
    pub shares: [f64; 2],
}

/// Sums the stretches of the next pair of features that do more than touch, and share at least `least`.
pub(super) fn next_overlap(
    stretches: &mut Sorted<Stretch>,
    areas: &[SpillVec<f64>; 2],
    is_geodesic: bool,
    least: f64,
) -> Result<Option<Overlap>> {
    while let Some(pair) = stretches.peek().map(|stretch| stretch.pair) {
        let (mut planar, mut square_metres, mut noise, mut crossings) =
            (ExactSum::default(), ExactSum::default(), 0, 0);
        while let Some(stretch) = stretches.next_if(|next| next.pair == pair)? {
            stretch.terms.into_iter().for_each(|term| planar.add(f64::from_bits(term)));
            square_metres.add(f64::from_bits(stretch.square_metres));
            (noise, crossings) = (stretch.noise.max(noise), stretch.crossings ^ crossings);
        }
        let planar = planar.value();
        if (planar > f64::from_bits(noise) || crossings != 0) && planar / 2.0 >= least {
            // A sliver may be thinner than the rounding of its sum.
            let area = if is_geodesic { square_metres.value() } else { planar / 2.0 }.max(f64::MIN_POSITIVE);
            let share = |side: usize| areas[side].get(pair[side].into()).map(|whole| area / whole.max(area));
            return Ok(Some(Overlap { pair, area, shares: [share(0)?, share(1)?] }));
        }
    }
    Ok(None)
}

pub(super) struct Shaper {
    pub schema: SchemaRef,
    /// Of each layer. The first has the counts to share out before the columns to keep.
    pub stores: [AttributeStore; 2],
    counts: Schema,
}

impl Shaper {
    pub fn new(context: &Context, counts: Schema, kept: &KeptColumns) -> Result<Self> {
        let is_number = |of| matches!(of, ColumnType::Integer { .. } | ColumnType::Float32 | ColumnType::Float64);
        if let Some(other) =
            counts.fields().iter().find(|own| !is_number(ColumnType::of(own)) && !own.data_type().is_numeric())
        {
            return Err(Error::usage(format!("the column {:?} does not hold numbers", other.name()))
                .remedy("give --interpolate a column of counts, or copy this one with --keep"));
        }
        let names = ["area", "share_of_a", "share_of_b"]
            .into_iter()
            .chain(counts.fields().iter().map(|own| own.name().as_str()));
        let mut fields = vec![field("a", ColumnType::INT64), field("b", ColumnType::INT64)];
        fields.extend(names.map(|name| field(name, ColumnType::Float64)));
        let of_first: Vec<_> = counts.fields().iter().chain(kept.columns[0].fields()).cloned().collect();
        let stores = [&Schema::new(of_first), &kept.columns[1]].map(|columns| AttributeStore::new(context, columns));
        Ok(Self { schema: kept.after(fields), stores, counts })
    }

    pub fn rows(&self, overlaps: &[Overlap]) -> Result<RecordBatch> {
        let features = |side: usize| overlaps.iter().map(move |overlap| overlap.pair[side]);
        let positions = |side| Arc::new(Int64Array::from_iter_values(features(side).map(i64::from))) as ArrayRef;
        let floats =
            |of: fn(&Overlap) -> f64| Arc::new(Float64Array::from_iter_values(overlaps.iter().map(of))) as ArrayRef;
        let mut arrays = vec![
            positions(0),
            positions(1),
            floats(|it| it.area),
            floats(|it| it.shares[0]),
            floats(|it| it.shares[1]),
        ];
        let first_count = arrays.len();
        for (side, store) in self.stores.iter().enumerate() {
            arrays.extend(store.take(features(side).map(|feature| Some(feature.into())))?);
        }
        for (array, own) in arrays[first_count..].iter_mut().zip(self.counts.fields()) {
            let counts = ColumnView::new(own, Some(array.as_ref()));
            let part = |(row, overlap): (usize, &Overlap)| {
                let count = counts.get(row);
                Some(count.as_float().or_else(|| count.to_plain().parse().ok())? * overlap.shares[0])
            };
            *array = Arc::new(overlaps.iter().enumerate().map(part).collect::<Float64Array>());
        }
        Ok(RecordBatch::try_new(self.schema.clone(), arrays)?)
    }
}
