//! From the terms of all cells to the totals, and to a row for each zone.

use std::sync::Arc;

use arrow_array::{ArrayRef, RecordBatch};
use arrow_schema::{Schema, SchemaRef};

use super::CutFill;
use super::pieces::Amounts;
use super::search::Term;
use crate::error::Result;
use crate::geom::exact_sum::ExactSum;
use crate::io::{TableEncoder, TableWriter, Target, number_arrays, number_columns, with_distinct_names};
use crate::pipeline::Context;
use crate::spill::Sorted;

/// Areas that differ by less than this part are the same but for rounding.
const SAME_AREA: f64 = 1e-12;

/// Takes the positions of some zones, and their kept columns.
pub(super) type TakeZones<'a> = dyn FnMut(&[u32], Vec<ArrayRef>) -> Result<()> + 'a;

pub(super) fn row_of(amounts: Amounts) -> [f64; 5] {
    let [cut, fill, both, each] = amounts.map(|amount| amount.max(0.0));
    let uncovered = each - 2.0 * both;
    [cut, fill, fill - cut, both, if uncovered > SAME_AREA * each { uncovered } else { 0.0 }]
}

/// `kept` has the columns of the zones, if there are zones.
pub(super) fn conclude(
    context: &Context,
    table: Option<(Target, TableEncoder)>,
    mut terms: Sorted<Term>,
    units: Option<String>,
    kept: Option<SchemaRef>,
    zones: impl FnOnce(&mut TakeZones<'_>) -> Result<()>,
) -> Result<CutFill> {
    let mut numbers = 0..;
    let mut next_row = || {
        let (mut sums, number) = (<[ExactSum; 4]>::default(), numbers.next());
        while let Some([_, amount, term]) = terms.next_if(|term| Some(term[0]) == number)? {
            sums[amount as usize].add(f64::from_bits(term));
        }
        Ok::<_, crate::error::Error>(row_of(sums.map(|sum| sum.value())))
    };
    let total @ [cut, fill, net, plan_area, uncovered_area] = next_row()?;
    if plan_area == 0.0 {
        context.warn("the terrains have no area in common; check that they are in the same CRS");
    }
    if let Some((target, encoder)) = table {
        let own = number_columns("feature", "cut fill net plan_area uncovered_area", "");
        let fields =
            own.fields().iter().chain(kept.iter().flat_map(|it| it.fields())).map(|field| field.as_ref().clone());
        let schema = Arc::new(Schema::new(with_distinct_names(fields.collect())));
        let mut writer = TableWriter::new(context, &target, encoder, &schema)?;
        let mut write = |cells: &[f64], kept| {
            writer.write(
                encoder.encode(RecordBatch::try_new(schema.clone(), [number_arrays(&own, cells), kept].concat())?),
            )
        };
        match kept {
            None => write(&[&[0.0], &total[..]].concat(), Vec::new())?,
            Some(_) => zones(&mut |positions, kept| {
                let rows = positions.iter().map(|&position| Ok([&[position.into()], &next_row()?[..]].concat()));
                write(&rows.collect::<Result<Vec<_>>>()?.concat(), kept)
            })?,
        }
        writer.commit()?;
    }
    Ok(CutFill { cut, fill, net, plan_area, uncovered_area, units, report: context.report() })
}
