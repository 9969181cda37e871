//! Reading FlatGeobuf in the order of the file. Its index is passed over.

use std::io::Read;
use std::sync::Arc;

use arrow_schema::Schema;

use super::table::Table;
use super::{COLUMN_TYPES, DATE_TIME, MAGIC, slot};
use crate::error::{Error, Result, refuse};
use crate::format::attributes::{ColumnType, Guess, MOST_COLUMNS, MOST_ROW_BYTES, Value, field};
use crate::format::{Crs, Kind, Layer, limit};
use crate::geom::curve::bend;
use crate::io::build::Place;
use crate::io::wellknown::{MOST_NESTING, Type};
use crate::io::{Blob, Emit, Feed, PolygonBuilder, Reading, Scanner, Source, Span, Stream, distinct_names};

const MOST_HEADER_BYTES: u32 = 10 << 20;
const CHUNK_BYTES: usize = 1 << 20;

struct Features {
    reading: Reading,
    layer: Layer,
    /// `None` where each feature says.
    geometry_type: Option<Type>,
    columns: Vec<ColumnType>,
}

pub(in crate::io) fn open(reading: &Reading, stream: Stream) -> Result<Source> {
    let mut scanner = stream.scanner;
    match scanner.array::<8>()? {
        magic if magic[..7] == MAGIC[..7] => {}
        [b'f', b'g', b'b', version, ..] => refuse!("FlatGeobuf version {version} is not read"),
        _ => refuse!("this is no FlatGeobuf file"),
    }
    let length = u32::from_le_bytes(scanner.array()?);
    if length > MOST_HEADER_BYTES {
        refuse!("the header claims {length} bytes, and may have at most {MOST_HEADER_BYTES}");
    }
    let bytes = scanner.exactly(length as usize)?.to_vec();
    let header = Table::at(Span::Memory(&bytes), 0)?;
    let mut features = Features::new(reading, header).map_err(|error| error.at("the header"))?;
    let count = header.scalar(slot::header::FEATURES, 0_u64)?;
    scanner.skip(index_bytes(count, header.scalar(slot::header::INDEX_NODE_SIZE, 16)?))?;
    let first_type = |start: &[u8]| {
        let geometry = Table::at(Span::Memory(start.get(4..)?), 0).ok()?.table(slot::feature::GEOMETRY).ok()??;
        Type::from_number(geometry.scalar(slot::geometry::TYPE, 0_u8).ok()?.into())
    };
    let of = features.geometry_type.or(first_type(scanner.ensure(64 << 10)?));
    features.layer.kind = of.and_then(Type::kind).unwrap_or(Kind::Polygons);
    features.layer.may_curve = !matches!(features.geometry_type, Some(Type::Polygon | Type::MultiPolygon));
    // Dates come as text, and JSON may turn out not to be.
    let is_settled =
        !reading.with_attributes || !features.columns.iter().any(|of| [DATE_TIME, ColumnType::Json].contains(of));
    let features = Arc::new(features);
    Ok(Source::new(&reading.context, features.layer.clone(), is_settled, move |feed, _| {
        features.feed(&mut scanner, count, feed)
    }))
}

/// The size of a packed R-tree, whose nodes are a box and an offset.
fn index_bytes(features: u64, node_size: u16) -> u64 {
    if features == 0 || node_size == 0 {
        return 0;
    }
    let above = |nodes: u64| nodes.div_ceil(node_size.max(2).into());
    let levels = std::iter::successors(Some(above(features)), |&nodes| (nodes > 1).then(|| above(nodes)));
    levels.fold(features, u64::saturating_add).saturating_mul(40)
}

fn crs(table: Table<'_>) -> Result<Option<Crs>> {
    let defined = table.text(slot::crs::WKT)?.and_then(|wkt| Crs::from_definition(&wkt));
    let number = Some(table.scalar(slot::crs::CODE, 0_i32)?).filter(|&code| code > 0).map(|code| code.to_string());
    let Some(code) = number.or(table.text(slot::crs::CODE_TEXT)?) else { return Ok(defined) };
    let named = Crs::from_authority(table.text(slot::crs::AUTHORITY)?.as_deref().unwrap_or("EPSG"), &code);
    Ok(Some(Crs { definition: defined.and_then(|crs| crs.definition), ..named }))
}

impl Features {
    fn new(reading: &Reading, header: Table<'_>) -> Result<Self> {
        let (mut names, mut columns) = (Vec::new(), Vec::new());
        for column in header.tables(slot::header::COLUMNS)? {
            let column = column?;
            let number = column.scalar(slot::column::TYPE, 0_u8)?;
            columns.push(
                *COLUMN_TYPES
                    .get(usize::from(number))
                    .ok_or_else(|| Error::bad(format!("{number} is not a column type")))?,
            );
            names.push(column.text(slot::column::NAME)?.unwrap_or_default());
            if names.len() > MOST_COLUMNS || names[names.len() - 1].len() > 1 << 10 {
                refuse!("there are more than {MOST_COLUMNS} columns, or one has a name of more than 1024 bytes");
            }
        }
        let typed = |(name, &of): (String, &ColumnType)| match of {
            DATE_TIME => Guess::DATE_OR_DATE_TIME.mark(field(&name, ColumnType::Text)),
            _ => field(&name, of),
        };
        let layer = Layer {
            name: header.text(slot::header::NAME)?,
            crs: header.table(slot::header::CRS)?.map_or(Ok(None), crs)?,
            schema: Arc::new(Schema::new(
                distinct_names(names).into_iter().zip(&columns).map(typed).collect::<Vec<_>>(),
            )),
            ..Layer::new(Kind::Polygons)
        };
        let geometry_type = Type::from_number(header.scalar(slot::header::GEOMETRY_TYPE, 0_u8)?.into());
        Ok(Self { reading: reading.clone(), layer, geometry_type, columns })
    }

    /// `count` is 0 where the writer did not know it.
    fn feed(self: Arc<Self>, scanner: &mut Scanner<'_>, count: u64, feed: &mut Feed<'_>) -> Result<u64> {
        let (mut bytes, mut ends, mut position) = (Vec::new(), Vec::new(), 0);
        loop {
            let located = |error: Error| error.at(format_args!("feature {position}"));
            let length =
                scanner.peek()?.map(|_| scanner.array().map(u32::from_le_bytes)).transpose().map_err(located)?;
            if length.is_none_or(|length| bytes.len() + length as usize > CHUNK_BYTES) || ends.len() >= limit::FEATURES
            {
                let (features, bytes, ends) = (self.clone(), std::mem::take(&mut bytes), std::mem::take(&mut ends));
                feed.job(2 * CHUNK_BYTES, move |emit| {
                    let spans = std::iter::once(0)
                        .chain(ends.iter().copied())
                        .zip(&ends)
                        .map(|(start, &end)| Span::Memory(&bytes[start..end]));
                    features.build(spans, position - ends.len() as u64, emit)
                })?;
            }
            match length.map(u64::from) {
                None if count == 0 || count == position => return Ok(position),
                None => refuse!(
                    "the file is truncated or damaged: it has {position} features, and its header counts {count}"
                ),
                Some(length) if length > CHUNK_BYTES as u64 => {
                    let blob = Blob::of_reader(&self.reading.context, scanner.by_ref().take(length))?;
                    blob.check_range(0, length).map_err(located)?;
                    self.build(
                        [Span::Stored { blob: &blob, offset: 0, length }].into_iter(),
                        position,
                        &mut |block| feed.block(block),
                    )?;
                }
                Some(length) => {
                    bytes.reserve(CHUNK_BYTES - bytes.len());
                    bytes.extend_from_slice(scanner.exactly(length as usize).map_err(located)?);
                    ends.push(bytes.len());
                }
            }
            position += 1;
        }
    }

    fn build<'a>(&self, buffers: impl Iterator<Item = Span<'a>>, position: u64, emit: &mut Emit<'_>) -> Result<()> {
        let mut builder = PolygonBuilder::new(&self.reading, self.layer.kind, &self.layer.schema, position);
        for buffer in buffers {
            builder.record(Place::Unsaid, emit, |builder| {
                let feature = Table::at(buffer, 0)?;
                match feature.table(slot::feature::GEOMETRY)? {
                    Some(table) => Geometry { builder, allowance: buffer.len() }.read(table, self.geometry_type, 0)?,
                    None => builder.set_null(),
                }
                if self.reading.with_attributes { self.properties(feature, builder) } else { Ok(()) }
            })?;
        }
        builder.flush(emit)
    }

    fn properties(&self, feature: Table<'_>, builder: &mut PolygonBuilder) -> Result<()> {
        let list = feature.list(slot::feature::PROPERTIES, 1)?;
        if feature.list(slot::feature::COLUMNS, 4)?.count > 0 && self.columns.is_empty() {
            refuse!("the feature has columns of its own, which are not read");
        } else if list.count > MOST_ROW_BYTES as u64 {
            refuse!("the attributes of one feature take more than {MOST_ROW_BYTES} bytes");
        }
        let bytes = feature.buffer.get(list.start, list.count as usize)?;
        let mut scanner = Scanner::of(&bytes);
        while scanner.rest().len() > 1 {
            let column = usize::from(u16::from_le_bytes(scanner.array()?));
            let Some(&of) = self.columns.get(column) else {
                refuse!("a value belongs to column {column}, which the header lacks")
            };
            let text;
            let value = match of {
                ColumnType::Bool => Value::Bool(scanner.array()? != [0]),
                ColumnType::Float32 => Value::Float32(f32::from_le_bytes(scanner.array()?)),
                ColumnType::Float64 => Value::Float(f64::from_le_bytes(scanner.array()?)),
                ColumnType::Integer { bits, signed } => {
                    let high = scanner
                        .exactly(usize::from(bits / 8))?
                        .iter()
                        .fold(0_u64, |high, &byte| high >> 8 | u64::from(byte) << 56);
                    match if signed { Ok(high as i64 >> (64 - bits)) } else { i64::try_from(high >> (64 - bits)) } {
                        Ok(value) => Value::Integer(value),
                        Err(_) => Value::Number(high.to_string().into()),
                    }
                }
                _ => match scanner.array().and_then(|length| scanner.exactly(u32::from_le_bytes(length) as usize))? {
                    bytes if of == ColumnType::Binary => Value::Binary(bytes),
                    bytes => {
                        text = self.reading.decode(bytes);
                        (of == ColumnType::Json)
                            .then(|| Value::from_json(&text))
                            .flatten()
                            .unwrap_or(Value::text(&text))
                    }
                },
            };
            builder.rows.set(column, value)?;
        }
        Ok(())
    }
}

struct Geometry<'a> {
    builder: &'a mut PolygonBuilder,
    /// Bytes that are left to be used. Parts that share their tables could multiply them without end.
    allowance: u64,
}

impl Geometry<'_> {
    /// The table's own type, or else the one that it is `given`.
    fn visit(&mut self, table: Table<'_>, given: Option<Type>, depth: usize) -> Result<Type> {
        let left = self.allowance.checked_sub(
            4 + 8 * table.list(slot::geometry::XY, 8)?.count + 4 * table.list(slot::geometry::ENDS, 4)?.count,
        );
        self.allowance = left
            .filter(|_| depth <= MOST_NESTING)
            .ok_or_else(|| Error::bad("the geometry's parts repeat or nest too deeply"))?;
        let own = Type::from_number(table.scalar(slot::geometry::TYPE, 0_u8)?.into());
        own.or(given).ok_or_else(|| Error::bad("the geometry has no known type"))
    }

    fn read(&mut self, table: Table<'_>, given: Option<Type>, depth: usize) -> Result<()> {
        let (of, mut has_shell) = (self.visit(table, given, depth)?, false);
        match of {
            Type::Polygon | Type::Triangle | Type::Tin => {
                if of == Type::Tin {
                    of.begin_parts(self.builder)?;
                }
                let (ends, points, mut start) =
                    (table.list(slot::geometry::ENDS, 4)?, table.list(slot::geometry::XY, 8)?.count / 2, 0);
                for ring in 0..ends.count.max(1) {
                    let end =
                        if ends.count > 1 { table.buffer.value::<u32>(ends.start + 4 * ring)?.into() } else { points };
                    self.points(table, std::mem::replace(&mut start, end)..end)?;
                    has_shell &= of != Type::Tin;
                    self.builder.end_ring_of(&mut has_shell)?;
                }
            }
            Type::CurvePolygon => table.tables(slot::geometry::PARTS)?.try_for_each(|ring| {
                self.curve(ring?, false, depth + 1)?;
                self.builder.end_ring_of(&mut has_shell)
            })?,
            Type::MultiPolygon | Type::MultiSurface | Type::PolyhedralSurface | Type::GeometryCollection => {
                of.begin_parts(self.builder)?;
                table
                    .tables(slot::geometry::PARTS)?
                    .try_for_each(|part| self.read(part?, Some(Type::Polygon), depth + 1))?;
            }
            Type::Point | Type::MultiPoint if self.builder.wants_points() => {
                self.points(table, 0..table.list(slot::geometry::XY, 8)?.count / 2)?;
                self.builder.end_ring(false)?;
            }
            _ => self.builder.note_other_geometry(),
        }
        Ok(())
    }

    fn curve(&mut self, table: Table<'_>, goes_on: bool, depth: usize) -> Result<()> {
        match self.visit(table, Some(Type::LineString), depth)? {
            of @ (Type::LineString | Type::CircularString) => {
                let xy = table.list(slot::geometry::XY, 8)?;
                let first = |axis: u64| table.buffer.value::<f64>(xy.start + 8 * axis);
                let is_repeat = goes_on && xy.count > 1 && self.builder.is_at(first(0)?, first(1)?)?;
                self.points(table, is_repeat.into()..xy.count / 2)?;
                if of == Type::LineString { Ok(()) } else { self.builder.bend_string(xy.count / 2, bend::CIRCLE) }
            }
            Type::CompoundCurve => table
                .tables(slot::geometry::PARTS)?
                .enumerate()
                .try_for_each(|(at, part)| self.curve(part?, at > 0, depth + 1)),
            other => refuse!("a {} cannot be a ring", other.name()),
        }
    }

    fn points(&mut self, table: Table<'_>, points: std::ops::Range<u64>) -> Result<()> {
        let (xy, z) = (table.list(slot::geometry::XY, 8)?, table.list(slot::geometry::Z, 8)?);
        if points.start > points.end || 2 * points.end > xy.count || (1..points.end).contains(&z.count) {
            refuse!("a ring does not lie within the geometry's {} points", xy.count / 2);
        }
        if table.list(slot::geometry::M, 8)?.count > 0 {
            self.builder.note_m();
        }
        self.builder.extend_from(table.buffer, xy.start, (z.count > 0).then_some(z.start), points)
    }
}
