//! The defects that any thread finds, put in order for the summary and the table.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use arrow_array::{ArrayRef, Float64Array, Int64Array, RecordBatch, StringArray};
use arrow_schema::Schema;
use bytemuck::{Pod, Zeroable};

use crate::error::Result;
use crate::format::attributes::{ColumnType, field};
use crate::geom::hash::{from_ordered, ordered};
use crate::geom::vector::Vector;
use crate::io::{TableEncoder, TableWriter, Target};
use crate::pipeline::{Context, Share, locked};
use crate::spill::Sorter;

const IN_SUMMARY: usize = 10;
const ROWS_AT_A_TIME: usize = 8 << 10;
/// For a defect of the file as a whole.
pub(super) const NO_FEATURE: u64 = u64::MAX;

/// Something that [`check`](crate::check) found.
#[derive(Clone, Debug, PartialEq, serde::Serialize)]
#[non_exhaustive]
pub struct Defect {
    /// The position of the feature in the input, unless the defect is one of the file.
    pub feature: Option<u64>,
    /// Its name, such as `self_crossing`.
    pub kind: String,
    /// Where it is, if it is in one place.
    pub x: Option<f64>,
    /// There whenever `x` is.
    pub y: Option<f64>,
    /// There with `x` for a mesh.
    pub z: Option<f64>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Pod, Zeroable)]
#[repr(C)]
struct Record {
    feature: u64,
    /// Padded with zeros.
    kind: [u8; 24],
    place: [u64; 3],
}

impl From<Record> for Defect {
    fn from(Record { feature, kind, place }: Record) -> Self {
        let [x, y, z] = place.map(|value| Some(from_ordered(value)).filter(|value| !value.is_nan()));
        let kind = String::from_utf8_lossy(&kind).trim_end_matches('\0').into();
        Self { feature: Some(feature).filter(|&feature| feature != NO_FEATURE), kind, x, y, z }
    }
}

#[derive(Clone)]
pub(super) struct Defects(Arc<Mutex<Sorter<Record>>>);

#[derive(Default)]
pub(super) struct Tally {
    pub invalid_features: u64,
    pub by_kind: BTreeMap<String, u64>,
    pub first: Vec<Defect>,
}

impl Defects {
    pub fn new(context: &Context) -> Self {
        Self(Arc::new(Mutex::new(Sorter::new(context, context.share(Share::Operation) / 16).on_one_thread())))
    }

    /// Coordinates that it does not have are NaN.
    pub fn add(&self, feature: u64, name: &str, place: Vector) -> Result<()> {
        let mut record = Record { feature, kind: [0; 24], place: place.map(ordered) };
        record.kind[..name.len()].copy_from_slice(name.as_bytes());
        locked(&self.0).push(record)
    }

    /// Writes the table, if there is one, and passes each invalid feature to `invalid` in order.
    pub fn finish(
        &self,
        context: &Context,
        table: Option<&(Target, TableEncoder)>,
        mut invalid: impl FnMut(u64) -> Result<()>,
    ) -> Result<(Tally, Option<TableWriter>)> {
        let mut sorted = locked(&self.0).drain()?;
        let mut fields = vec![field("feature", ColumnType::INT64), field("kind", ColumnType::Text)];
        fields.extend(["x", "y", "z"].map(|name| field(name, ColumnType::Float64)));
        let schema = Arc::new(Schema::new(fields));
        let mut writer =
            table.map(|(target, encoder)| TableWriter::new(context, target, *encoder, &schema)).transpose()?;
        let (mut tally, mut last, mut rows) = (Tally::default(), None, Vec::new());
        while let Some(record) = sorted.next()? {
            while sorted.next_if(|next| *next == record)?.is_some() {}
            if record.feature != NO_FEATURE && last.replace(record.feature) != Some(record.feature) {
                tally.invalid_features += 1;
                invalid(record.feature)?;
            }
            let defect = Defect::from(record);
            *tally.by_kind.entry(defect.kind.clone()).or_default() += 1;
            tally.first.extend((tally.first.len() < IN_SUMMARY).then(|| defect.clone()));
            if let Some((writer, (_, encoder))) = writer.as_mut().zip(table) {
                rows.push(defect);
                if rows.len() == ROWS_AT_A_TIME || sorted.peek().is_none() {
                    writer.write(encoder.encode(RecordBatch::try_new(schema.clone(), columns(&rows))?))?;
                    rows.clear();
                }
            }
        }
        Ok((tally, writer))
    }
}

fn columns(rows: &[Defect]) -> Vec<ArrayRef> {
    let floats = |of: fn(&Defect) -> Option<f64>| Arc::new(rows.iter().map(of).collect::<Float64Array>()) as ArrayRef;
    vec![
        Arc::new(rows.iter().map(|row| row.feature.map(|feature| feature as i64)).collect::<Int64Array>()),
        Arc::new(StringArray::from_iter_values(rows.iter().map(|row| &row.kind))),
        floats(|row| row.x),
        floats(|row| row.y),
        floats(|row| row.z),
    ]
}
