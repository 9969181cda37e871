//! Reading a plain Parquet table of points, whose coordinates are columns.

use ::parquet::arrow::arrow_reader::ArrowReaderMetadata;

use super::attributes::Columns;
use crate::error::Result;
use crate::format::{Block, Geometry, Kind, Layer, Part, RingBlock};
use crate::io::points::{Axes, Coordinates};
use crate::io::{Blob, Reading, Source};

pub(super) fn open(reading: &Reading, axes: &Axes, blob: &Blob, metadata: ArrowReaderMetadata) -> Result<Source> {
    let names: Vec<&str> = metadata.schema().fields().iter().map(|field| field.name().as_str()).collect();
    let needed: Vec<&str> = axes.find(&names)?.into_iter().flatten().map(|at| names[at]).collect();
    let columns =
        Columns::new(&reading.context, blob, &metadata, |name| reading.with_attributes || needed.contains(&name))?;
    let (context, layer) =
        (reading.context.clone(), Layer { schema: columns.schema.clone(), ..Layer::new(Kind::Polygons) });
    let mut source = Source::new(&reading.context, layer, true, move |feed, _| {
        let mut position = 0;
        context.begin_stage("reading", None);
        for (number, group) in metadata.metadata().row_groups().iter().enumerate() {
            let (mut attributes, end) =
                (columns.of_row_group(number, position)?, position + group.num_rows().max(0) as u64);
            while position < end {
                let rows = (end - position).min(attributes.batch_rows as u64) as usize;
                feed.block(Block {
                    first_feature: position,
                    features: vec![0; rows].into(),
                    part: Part::default(),
                    geometry: Geometry::Rings(RingBlock { feature_ends: vec![0; rows].into(), ..RingBlock::default() }),
                    attributes: attributes.take(rows)?,
                })?;
                position += rows as u64;
            }
        }
        Ok(position)
    });
    source.coordinates = Coordinates::InColumns;
    Ok(source)
}
