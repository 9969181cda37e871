//! Joining the parts of shards: their rows follow one another, and their counts add up.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::Int64Type;
use arrow_array::{Int64Array, RecordBatch};

use super::Located;
use crate::error::Result;
use crate::io::{TableEncoder, Target, shards};
use crate::pipeline::{Context, Share};
use crate::spill::SpillVec;

pub(crate) fn merged(context: &Context, table: Option<(Target, TableEncoder)>) -> Result<Located> {
    let (parts, mut counts) = (context.parts().len(), SpillVec::<i64>::new(context, context.share(Share::Operation)));
    let column = |rows: &RecordBatch, at: usize| rows.column(at).as_primitive::<Int64Type>().values().clone();
    if shards::fact_of_parts(context, "count")? {
        let mut add = |rows: RecordBatch| {
            column(&rows, 0).iter().zip(&column(&rows, 1)).try_for_each(|(&zone, count)| {
                counts.pad_to(zone as u64 + 1)?;
                counts.set(zone as u64, counts.get(zone as u64)? + count)
            })
        };
        (0..parts).try_for_each(|part| shards::rows_of_part(context, part, &mut add))?;
        shards::merge_rows(context, table.as_ref(), 1, |rows| {
            let mut columns = rows.columns().to_vec();
            columns[1] = Arc::new(Int64Array::from(
                column(&rows, 0).iter().map(|&zone| counts.get(zone as u64)).collect::<Result<Vec<_>>>()?,
            ));
            Ok(RecordBatch::try_new(rows.schema(), columns)?)
        })?;
    } else {
        shards::merge_rows(context, table.as_ref(), parts, Ok)?;
    }
    let [points, matches, unmatched] =
        ["points", "matches", "unmatched"].map(|name| shards::count_of_parts(context, name));
    Ok(Located { points, matches, unmatched, report: context.report() })
}
