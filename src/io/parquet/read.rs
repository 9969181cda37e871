//! Reading a GeoParquet file, a row group at a time.

use std::sync::Arc;

use ::parquet::arrow::arrow_reader::{ArrowReaderMetadata, ArrowReaderOptions};
use ::parquet::basic::{Encoding, Type as Physical};
use ::parquet::data_type::{ByteArrayType, DoubleType};
use ::parquet::file::metadata::RowGroupMetaData;
use arrow_schema::Schema;

use super::attributes::{Attributes, Columns};
use super::geo::GeoColumn;
use super::leaf::Leaf;
use super::pages::Pages;
use super::wkb_pages::{Values, WkbPages};
use crate::error::{Error, Result, decoding, refuse};
use crate::format::{Block, Kind, Layer};
use crate::io::build::Place;
use crate::io::wellknown::{Chunk, Type, WkbColumn, wkb};
use crate::io::{Feed, PolygonBuilder, Reading, Scanner, Source, Stream};
use crate::pipeline::Share;

/// Parsed metadata takes several times the room of its bytes.
const METADATA_GROWTH: u64 = 4;

pub(in crate::io) fn open(reading: &Reading, stream: Stream) -> Result<Source> {
    let (context, blob) = (&reading.context, stream.into_blob()?);
    let [length @ .., b'P', b'A', b'R', b'1'] =
        bytemuck::pod_read_unaligned::<[u8; 8]>(&blob.read(blob.len().saturating_sub(8), 8)?)
    else {
        refuse!("the file is truncated, encrypted or no Parquet: it does not end with PAR1");
    };
    blob.check_range(12, u32::from_le_bytes(length).into())?;
    if u64::from(u32::from_le_bytes(length)) * METADATA_GROWTH > context.share(Share::Reader) as u64 {
        return Err(Error::over_budget("the Parquet file's metadata"));
    }
    let metadata = decoding(|| Ok(ArrowReaderMetadata::load(&blob, ArrowReaderOptions::new())?))?;
    let geo = GeoColumn::find(reading, metadata.metadata().file_metadata());
    if let Some(axes) = reading.axes.as_ref().filter(|axes| axes.are_named() || geo.is_err()) {
        return super::columns_only::open(reading, axes, &blob, metadata);
    }
    let geo = geo?;
    let leaves = geometry_leaves(&metadata, &geo)?;
    let is_attribute =
        |name: &str| reading.with_attributes && name != geo.name && Some(name) != geo.covering.as_deref();
    let columns = Columns::new(context, &blob, &metadata, is_attribute)?;
    let pages = WkbPages {
        context: context.clone(),
        blob,
        is_nullable: metadata.parquet_schema().column(leaves[0]).max_def_level() > 0,
    };
    let first_value = match metadata.metadata().row_groups().first().filter(|_| geo.native.is_none()) {
        Some(group) => pages.first_value(Pages::new(&pages.blob, group.column(leaves[0])))?,
        None => Vec::new(),
    };
    let kind = wkb::probe(&first_value).and_then(|(of, _)| of.kind()).unwrap_or(Kind::Polygons);
    let layer = Layer { may_curve: geo.may_curve, crs: geo.crs, schema: columns.schema.clone(), ..Layer::new(kind) };
    let column = Arc::new(WkbColumn { reading: reading.clone(), kind, skip_prefix: |_| Ok(()) });
    Ok(Source::new(context, layer, true, move |feed, _| {
        let mut position = 0;
        for (number, group) in metadata.metadata().row_groups().iter().enumerate() {
            let read = columns.of_row_group(number, position).and_then(|attributes| match geo.native {
                Some(of) => {
                    read_native(&column.reading, of, Axes::new(&pages, group, &leaves)?, attributes, position, feed)
                }
                None => read_wkb(
                    &pages,
                    group,
                    leaves[0],
                    Values { column: column.clone(), attributes, feed, chunk: Chunk::default(), position },
                ),
            });
            let end = read.map_err(|error| error.at(format_args!("row group {number}")))?;
            if end - std::mem::replace(&mut position, end) != group.num_rows() as u64 {
                refuse!("the Parquet data is damaged: row group {number} has not as many geometries as rows");
            }
        }
        Ok(position)
    }))
}

/// The leaf column of the WKB, or those of x, y and perhaps z.
fn geometry_leaves(metadata: &ArrowReaderMetadata, geo: &GeoColumn) -> Result<Vec<usize>> {
    let columns = metadata.parquet_schema().columns();
    let own = || columns.iter().enumerate().filter(|(_, column)| column.path().parts().first() == Some(&geo.name));
    let depth = |of| match of {
        Type::MultiPolygon => 3,
        Type::Polygon | Type::MultiLineString => 2,
        Type::Point => 0,
        _ => 1,
    };
    let leaves: Vec<usize> = match geo.native {
        None => own()
            .filter(|(_, it)| {
                it.physical_type() == Physical::BYTE_ARRAY && it.path().parts().len() == 1 && it.max_rep_level() == 0
            })
            .map(|(leaf, _)| leaf)
            .collect(),
        Some(of) => {
            let axis = |name| {
                own().find(|(_, it)| {
                    it.name() == name && it.physical_type() == Physical::DOUBLE && it.max_rep_level() == depth(of)
                })
            };
            ["x", "y", "z"].into_iter().map_while(axis).map(|(leaf, _)| leaf).collect()
        }
    };
    if leaves.len() < 1 + usize::from(geo.native.is_some()) {
        refuse!("the geometry column {:?} is missing, or not laid out as its encoding says", geo.name);
    }
    Ok(leaves)
}

/// Returns the position after the row group.
fn read_wkb(pages: &WkbPages, group: &RowGroupMetaData, leaf: usize, mut values: Values<'_, '_>) -> Result<u64> {
    let chunk = group.column(leaf);
    if chunk
        .encodings()
        .any(|encoding| matches!(encoding, Encoding::DELTA_BYTE_ARRAY | Encoding::DELTA_LENGTH_BYTE_ARRAY))
    {
        let mut leaf = Leaf::<ByteArrayType>::new(&pages.context, &pages.blob, group, leaf)?;
        while leaf.peek()?.is_some() {
            let value = leaf.next()?.value;
            let bytes = value.as_ref().map_or(&[][..], |value| value.data());
            values.next_of(&mut Scanner::of(bytes), bytes.len() as u64)?;
        }
    } else {
        pages.read(Pages::new(&pages.blob, chunk), &mut values)?;
    }
    values.flush().map(|()| values.position)
}

struct Axes {
    x: Leaf<DoubleType>,
    others: Vec<Leaf<DoubleType>>,
    is_nullable: bool,
}

impl Axes {
    fn new(pages: &WkbPages, group: &RowGroupMetaData, leaves: &[usize]) -> Result<Self> {
        let leaf = |&leaf: &usize| Leaf::new(&pages.context, &pages.blob, group, leaf);
        let is_nullable = group.schema_descr().get_column_root(leaves[0]).is_optional();
        Ok(Self { x: leaf(&leaves[0])?, others: leaves[1..].iter().map(leaf).collect::<Result<_>>()?, is_nullable })
    }

    /// Builds the next row, and passes all of it even if it is bad.
    fn row(&mut self, of: Type, builder: &mut PolygonBuilder) -> Result<Result<()>> {
        let ring_level = if of == Type::MultiPolygon { 2 } else { 1 };
        let is_point = builder.wants_points() && matches!(of, Type::Point | Type::MultiPoint);
        let (mut has_shell, mut built) = (false, Ok(()));
        if of == Type::MultiPolygon {
            builder.set_multi();
        }
        loop {
            let (entry, mut rest) = (self.x.next()?, [f64::NAN; 2]);
            for (value, axis) in rest.iter_mut().zip(&mut self.others) {
                *value = axis.next()?.value.unwrap_or(f64::NAN);
            }
            has_shell &= entry.repetition >= ring_level;
            match entry.value {
                None if entry.definition == 0 && self.is_nullable => builder.set_null(),
                None => {}
                Some(x) if is_point && x.is_nan() => {}
                Some(_) if of.kind().is_none() && !is_point => builder.note_other_geometry(),
                Some(x) if self.others.len() == 2 => {
                    built = built.and_then(|()| builder.push_with_z([x, rest[0], rest[1]]))
                }
                Some(x) => built = built.and_then(|()| builder.push(x, rest[0])),
            }
            let next = self.x.peek()?.unwrap_or(0);
            if next <= ring_level {
                built = built.and_then(|()| builder.end_ring_of(&mut has_shell));
            }
            if next == 0 {
                return Ok(built);
            }
        }
    }
}

/// Returns the position after the row group.
fn read_native(
    reading: &Reading,
    of: Type,
    mut axes: Axes,
    mut attributes: Attributes,
    position: u64,
    feed: &mut Feed<'_>,
) -> Result<u64> {
    let (mut builder, batch_rows) =
        (PolygonBuilder::new(reading, Kind::Polygons, &Schema::empty(), position), attributes.batch_rows);
    let (mut taken, mut rows) = (position, None);
    let emit = &mut |mut block: Block| {
        if !block.part.continued {
            attributes.take((block.first_feature - taken) as usize)?;
            (taken, rows) = (block.first_feature + block.features.len() as u64, attributes.take(block.features.len())?);
        }
        block.attributes = rows.clone();
        feed.block(block)
    };
    while axes.x.peek()?.is_some() {
        // Damage to the column is no fault of one record.
        let mut damage = Ok(());
        builder.record(Place::Unsaid, emit, |builder| {
            axes.row(of, builder).unwrap_or_else(|error| {
                damage = Err(error);
                builder.roll_back(Default::default());
                Ok(())
            })
        })?;
        damage?;
        if (builder.position() - position).is_multiple_of(batch_rows as u64) {
            builder.flush(emit)?;
        }
    }
    builder.flush(emit).map(|()| builder.position())
}
