//! Writing FlatGeobuf. It gets no index, since an index would put the features in another order.

use super::geometry_write::put_feature;
use super::table::Builder;
use super::{COLUMN_TYPES, DATE_TIME, MAGIC, slot};
use crate::error::Result;
use crate::format::attributes::{ColumnType, ColumnView, Value, views};
use crate::format::{Block, Census, Layer, feature_flag};
use crate::io::gather::{Gatherer, Put, Shape, Staged};
use crate::io::wellknown::wkb_write::TypesSeen;
use crate::io::{BlockSpool, Source, Target};

fn stored_type(of: ColumnType) -> ColumnType {
    match of {
        ColumnType::Date | ColumnType::DateTime { .. } => DATE_TIME,
        _ if COLUMN_TYPES.contains(&of) => of,
        _ => ColumnType::Text,
    }
}

/// The header, and where in the file its geometry type lies.
fn header(name: &str, layer: &Layer, types: &[ColumnType], census: &Census) -> (Vec<u8>, u64) {
    let mut builder = Builder::new();
    let header = builder.table(Builder::ROOT, slot::header::CRS + 1);
    let geometry_type = builder.set(header, slot::header::GEOMETRY_TYPE, 0);
    builder.set(header, slot::header::HAS_Z, census.bounds.has_z().into());
    builder.set(header, slot::header::FEATURES, census.features);
    builder.set(header, slot::header::INDEX_NODE_SIZE, 0);
    builder.set_text(header, slot::header::NAME, name);
    if !census.bounds.is_empty() {
        builder.set_list(header, slot::header::ENVELOPE, 4, bytemuck::bytes_of(&census.bounds.plan()));
    }
    let links = builder.set_list(header, slot::header::COLUMNS, types.len(), &vec![0; 4 * types.len()]);
    for ((field, of), link) in layer.schema.fields().iter().zip(types).zip((links..).step_by(4)) {
        let column = builder.table(link, slot::column::TYPE + 1);
        builder.set(
            column,
            slot::column::TYPE,
            COLUMN_TYPES.iter().position(|known| known == of).unwrap_or_default() as u64,
        );
        builder.set_text(column, slot::column::NAME, field.name());
    }
    if let Some(crs) = &layer.crs {
        let link = builder.set(header, slot::header::CRS, 0);
        let table = builder.table(link, slot::crs::WKT + 1);
        if let Some((authority, code)) = crs.authority_and_number() {
            builder.set(table, slot::crs::CODE, code as u64);
            builder.set_text(table, slot::crs::AUTHORITY, authority);
        }
        crs.to_wkt().into_iter().for_each(|wkt| builder.set_text(table, slot::crs::WKT, &wkt));
    }
    ([&MAGIC[..], &builder.finish()].concat(), (MAGIC.len() + geometry_type) as u64)
}

fn put_properties(columns: &[ColumnView<'_>], types: &[ColumnType], row: usize, out: &mut Vec<u8>) {
    for ((column, &of), number) in columns.iter().zip(types).zip(0_u16..) {
        let value = column.get(row);
        if value == Value::Null {
            continue;
        }
        out.extend(number.to_le_bytes());
        match (of, value) {
            (ColumnType::Bool, Value::Bool(value)) => out.push(value.into()),
            (ColumnType::Float32, Value::Float32(value)) => out.extend(value.to_le_bytes()),
            (ColumnType::Float64, Value::Float(value)) => out.extend(value.to_le_bytes()),
            (ColumnType::Integer { bits, .. }, Value::Integer(value)) => {
                out.extend(&value.to_le_bytes()[..usize::from(bits / 8)])
            }
            (ColumnType::Integer { .. }, Value::Number(text)) => {
                out.extend(text.parse::<u64>().unwrap_or_default().to_le_bytes())
            }
            (_, value) => {
                let start = out.len() + 4;
                out.resize(start, 0);
                match value {
                    Value::Binary(bytes) => out.extend_from_slice(bytes),
                    _ if of == ColumnType::Json => value.put_json(out),
                    _ => value.put_plain(out),
                }
                let length = (out.len() - start) as u32;
                out[start - 4..start].copy_from_slice(&length.to_le_bytes());
            }
        }
    }
}

/// Readers built on GDAL fail on a layer of several types with Z, so there polygons become multi-polygons.
fn uniform_if_3d(source: Source) -> Result<Source> {
    if !source.census.is_some_and(|census| census.bounds.has_z()) {
        return Ok(source);
    }
    let (context, mut seen) = (source.context.clone(), TypesSeen::default());
    let types = |block: &mut Block| {
        let mut seen = TypesSeen::default();
        Shape::all_of(block).for_each(|shape| seen.note(shape));
        seen
    };
    let blocks = BlockSpool::fill_and_watch(source, types, |more| {
        seen.add(more);
        Ok(())
    })?;
    if seen.uniform().is_some() {
        return Ok(blocks.replay());
    }
    context.warn("flatgeobuf with Z needs one geometry type, so polygons are written as multi-polygons");
    let added = feature_flag::MULTI | if seen.by_curves[1] { feature_flag::CURVED } else { 0 };
    Ok(blocks.replay().map(1, move |block, emit| {
        emit(Block { features: block.features.iter().map(|flags| flags | added).collect(), ..block })
    }))
}

pub(in crate::io) fn write(source: Source, target: &Target) -> Result<()> {
    let context = source.context.clone();
    let mut output = target.create_binary(&context)?;
    let source = uniform_if_3d(source.with_census()?)?;
    let (layer, census) = (source.layer.clone(), source.census.unwrap_or_default());
    target.warn_of_text_columns(&context, &layer, |of| of != ColumnType::Text && stored_type(of) == ColumnType::Text);
    let types: Vec<ColumnType> = layer.schema.fields().iter().map(|field| stored_type(ColumnType::of(field))).collect();
    let (header, type_offset) = header(&target.layer_name(&layer), &layer, &types, &census);
    output.put(&header)?;
    let features = Features { context: &context, layer: &layer, types: &types, has_z: census.bounds.has_z() };
    let encode = |block: Block| {
        Staged::new(block, |block| {
            let mut bytes =
                Vec::with_capacity(Shape::all_of(block).map(|shape| 160 + 16 * shape.vertex_count() as usize).sum());
            features.put(block, Shape::all_of(block), &mut bytes).map(|seen| (bytes, seen))
        })
    };
    let (mut gatherer, mut seen) = (Gatherer::new(&context), TypesSeen::default());
    source.run(3, encode, |staged| {
        seen.add(match staged {
            Staged::Whole((bytes, seen)) => output.put(&bytes).map(|()| seen)?,
            Staged::Part(block) => features.put(&block, gatherer.add(&block)?.into_iter(), &mut output)?,
        });
        Ok(())
    })?;
    // Each feature has its type too, so a header that cannot be patched is still right.
    if let Some(of) = seen.uniform().filter(|_| output.is_seekable()) {
        output.patch(type_offset, &[of as u8])?;
    }
    output.commit()
}

struct Features<'a> {
    context: &'a crate::pipeline::Context,
    layer: &'a Layer,
    types: &'a [ColumnType],
    has_z: bool,
}

impl Features<'_> {
    /// Writes the shapes with the attributes of their block.
    fn put<'a>(&self, block: &Block, shapes: impl Iterator<Item = Shape<'a>>, out: &mut impl Put) -> Result<TypesSeen> {
        let (columns, mut properties, mut seen) =
            (views(&self.layer.schema, block.attributes.as_ref()), Vec::new(), TypesSeen::default());
        for (row, shape) in shapes.enumerate() {
            properties.clear();
            put_properties(&columns, self.types, row, &mut properties);
            put_feature(shape, self.has_z, &properties, out)?;
            seen.note(shape);
            if self.has_z {
                shape.note_if_flat(self.context);
            }
        }
        Ok(seen)
    }
}
