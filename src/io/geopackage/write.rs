//! Writing a GeoPackage 1.3 with one feature table and its spatial index.

use std::io::Write;
use std::path::Path;

use arrow_array::RecordBatch;
use rusqlite::blob::ZeroBlob;
use rusqlite::types::ValueRef;
use rusqlite::{Connection, MAIN_DB, Statement, ToSql};

use super::quoted;
use super::rtree::RTree;
use crate::error::{Error, Result};
use crate::format::attributes::{ColumnType, ColumnView, Value, is_id, views};
use crate::format::{Block, Crs, Layer};
use crate::geom::bounds::Bounds;
use crate::io::gather::{Gatherer, Put, Shape, Staged};
use crate::io::wellknown::wkb_write::{self, TypesSeen};
use crate::io::{BlockSpool, Source, Target, distinct_names};
use crate::pipeline::{Context, Notice, Output};
use crate::spill::Spool;

const NAN_AS_NULL: Notice = Notice("NaN values, which a GeoPackage lacks and which are written as null: {}");
const WIDE_AS_TEXT: Notice = Notice("numbers beyond 64-bit integers and floats, which a GeoPackage may round: {}");
/// SQLite's limit on a row, less room for the attributes.
const MOST_GEOMETRY_BYTES: u64 = 980_000_000;
const MOST_COLUMNS: usize = 1998;
/// For a CRS that has no code.
const OWN_SRS: i32 = 100_000;

fn declared_type(of: ColumnType) -> &'static str {
    match of {
        ColumnType::Bool => "BOOLEAN",
        ColumnType::Integer { bits: 8, signed: true } => "TINYINT",
        ColumnType::Integer { bits: 8, .. } | ColumnType::Integer { bits: 16, signed: true } => "SMALLINT",
        ColumnType::Integer { bits: 16, .. } | ColumnType::Integer { bits: 32, signed: true } => "MEDIUMINT",
        ColumnType::Integer { .. } => "INTEGER",
        ColumnType::Float32 => "FLOAT",
        ColumnType::Float64 => "REAL",
        ColumnType::Binary => "BLOB",
        ColumnType::Date => "DATE",
        ColumnType::DateTime { .. } => "DATETIME",
        _ => "TEXT",
    }
}

/// The column of ids, if they rise: only then can they be the table's key and keep its order.
fn key_column(source: Source) -> Result<(Source, Option<usize>)> {
    let (source, is_integer) = (source.settle()?, |of| matches!(of, ColumnType::Integer { .. }));
    let schema = source.layer.schema.clone();
    let Some(id) = schema.fields().iter().position(|field| is_id(field) && is_integer(ColumnType::of(field))) else {
        return Ok((source, None));
    };
    let ids = |block: &mut Block| {
        let column = views(&schema, block.attributes.as_ref()).swap_remove(id);
        (0..block.finished_features())
            .map(|row| if let Value::Integer(id) = column.get(row) { Some(id) } else { None })
            .collect::<Vec<_>>()
    };
    let (mut last, mut rises) = (None, true);
    let blocks = BlockSpool::fill_and_watch(source, ids, |ids| {
        ids.into_iter().for_each(|id| rises &= std::mem::replace(&mut last, id) < id);
        Ok(())
    })?;
    Ok((blocks.replay(), rises.then_some(id)))
}

/// If that fails, SQLite opens the file for reading and says nothing.
fn open_to_write(path: &Path) -> Result<Connection> {
    let (database, failure) = (Connection::open(path)?, std::io::Error::last_os_error());
    if database.is_readonly(MAIN_DB)? { Err(failure.into()) } else { Ok(database) }
}

pub(in crate::io) fn write(source: Source, target: &Target) -> Result<()> {
    let context = source.context.clone();
    target.check_bare()?;
    let mut output = Output::create(&context, &target.path)?;
    let (source, key) = key_column(source)?;
    let (database, file) = context.scratch_file_for(open_to_write)?;
    let written = (|| -> Result<()> {
        database.execute_batch(include_str!("tables.sql"))?;
        Table::new(&context, &database, target, &source.layer, key)?.fill(source)?;
        database.execute_batch("COMMIT")?;
        Ok(database.close().map_err(|(_, error)| error)?)
    })();
    written.map_err(|error| error.in_file(target.path.display()))?;
    // SQLite can write neither to a pipe nor to a file that is still to get its name.
    output.put_file(&file)?;
    output.commit()
}

struct Table<'a> {
    context: &'a Context,
    database: &'a Connection,
    name: String,
    /// The attributes, and then the key if it is none of them, and last the geometry.
    columns: Vec<String>,
    key: usize,
    definition: String,
    srs: i32,
}

/// A block's geometries one after another, with each one's end and box.
#[derive(Default)]
struct Encoded {
    bytes: Vec<u8>,
    shapes: Vec<(usize, Bounds)>,
    types: TypesSeen,
}

fn put_geometry(srs: i32, shape: Shape<'_>, bounds: &Bounds, out: &mut impl Put) -> Result<()> {
    const LITTLE_ENDIAN: u8 = 1;
    const HAS_ENVELOPE: u8 = 2;
    const EMPTY: u8 = 16;
    out.put(&[b'G', b'P', 0, LITTLE_ENDIAN | if bounds.is_empty() { EMPTY } else { HAS_ENVELOPE }])?;
    out.put(&srs.to_le_bytes())?;
    if !bounds.is_empty() {
        out.put(bytemuck::bytes_of(&[bounds.min[0], bounds.max[0], bounds.min[1], bounds.max[1]]))?;
    }
    wkb_write::put(shape, out)
}

fn encode(srs: i32, block: &Block) -> Result<Encoded> {
    let mut encoded = Encoded::default();
    encoded.bytes.reserve(Shape::all_of(block).map(|shape| 40 + wkb_write::length(shape).unwrap_or(0) as usize).sum());
    for shape in Shape::all_of(block) {
        let bounds = shape.bounds();
        if !shape.is_null() {
            put_geometry(srs, shape, &bounds, &mut encoded.bytes)?;
        }
        encoded.shapes.push((encoded.bytes.len(), bounds));
        encoded.types.note(shape);
    }
    Ok(encoded)
}

impl<'a> Table<'a> {
    fn new(
        context: &'a Context,
        database: &'a Connection,
        target: &Target,
        layer: &Layer,
        key: Option<usize>,
    ) -> Result<Self> {
        use ColumnType::{Decimal, Mixed, Time};
        let fields = layer.schema.fields();
        if fields.len() > MOST_COLUMNS {
            return Err(Error::bad(format!("a GeoPackage holds at most {MOST_COLUMNS} columns"))
                .remedy("write .parquet or .fgb"));
        }
        target.warn_of_text_columns(context, layer, |of| matches!(of, Decimal { .. } | Mixed | Time));
        let own = key.is_none().then_some("fid").into_iter().chain(["geom"]).map(String::from);
        let columns = distinct_names(fields.iter().map(|field| field.name().replace('\0', " ")).chain(own));
        target.warn_of_columns(
            context,
            layer,
            "ignores letter case in names, so these columns are renamed",
            |name, _| !columns.iter().any(|kept| kept == name),
        );
        let (key, mut name) = (key.unwrap_or(fields.len()), target.layer_name(layer));
        if ["gpkg", "sqlite_", "rtree_"].iter().any(|reserved| name.to_ascii_lowercase().starts_with(reserved)) {
            name.insert_str(0, "layer_");
        }
        let mut definition = format!(
            "CREATE TABLE {} ({} INTEGER PRIMARY KEY AUTOINCREMENT NOT NULL",
            quoted(&name),
            quoted(&columns[key])
        );
        for (field, column) in fields.iter().zip(&columns).filter(|(_, column)| **column != columns[key]) {
            definition += &format!(", {} {}", quoted(column), declared_type(ColumnType::of(field)));
            if ColumnType::of(field) == ColumnType::Json {
                database.execute("INSERT INTO gpkg_data_columns (table_name, column_name, mime_type) VALUES (?, ?, 'application/json')", [&name, column])?;
            }
        }
        // Last in the row, where SQLite can make room for a large value without holding it.
        definition += &format!(", {}", quoted(&columns[columns.len() - 1]));
        database.execute_batch(&format!("{definition} GEOMETRY)"))?;
        add_crs(database, &Crs::wgs84())?;
        let srs = layer.crs.as_ref().map_or(Ok(None), |crs| add_crs(database, crs))?;
        if srs.is_none() {
            target.warn_of_lost_crs(context, layer);
        }
        Ok(Self { context, database, name, columns, key, definition, srs: srs.unwrap_or(-1) })
    }

    fn geometry(&self) -> &str {
        &self.columns[self.columns.len() - 1]
    }

    /// Inserts a row, and returns its key.
    fn insert(
        &self,
        insert: &mut Statement<'_>,
        columns: &[ColumnView<'_>],
        row: usize,
        geometry: impl ToSql,
    ) -> Result<i64> {
        for (column, parameter) in columns.iter().zip(1..) {
            let value = column.get(row);
            self.context.count(NAN_AS_NULL, value.as_float().is_some_and(f64::is_nan).into());
            let stored = match &value {
                Value::Null => ValueRef::Null,
                Value::Bool(value) => ValueRef::Integer((*value).into()),
                Value::Integer(value) => ValueRef::Integer(*value),
                Value::Float(value) => ValueRef::Real(*value),
                Value::Float32(value) => ValueRef::Real((*value).into()),
                Value::Binary(bytes) => ValueRef::Blob(bytes),
                Value::Number(text) | Value::Text(text) | Value::Json(text) => ValueRef::Text(text.as_bytes()),
            };
            self.context.count(
                WIDE_AS_TEXT,
                matches!(&value, Value::Number(text) if text.parse::<u64>().is_ok_and(|it| it >> 63 == 1)).into(),
            );
            insert.raw_bind_parameter(parameter, stored)?;
        }
        insert.raw_bind_parameter(self.columns.len(), geometry)?;
        insert.raw_execute()?;
        Ok(self.database.last_insert_rowid())
    }

    fn fill(&self, source: Source) -> Result<()> {
        let (schema, srs) = (source.layer.schema.clone(), self.srs);
        let names: Vec<String> = self.columns.iter().map(|column| quoted(column)).collect();
        let marks = vec!["?"; names.len()].join(", ");
        let mut insert = self.database.prepare(&format!(
            "INSERT INTO {} ({}) VALUES ({marks})",
            quoted(&self.name),
            names.join(", ")
        ))?;
        let (mut index, mut gatherer) = (RTree::new(self.context), Gatherer::new(self.context));
        let (mut whole, mut types) = (Bounds::default(), TypesSeen::default());
        let stage = |block: Block| Ok((block.attributes.clone(), Staged::new(block, |block| encode(srs, block))?));
        source.run(3, stage, |(attributes, staged): (Option<RecordBatch>, _)| {
            let (columns, mut start) = (views(&schema, attributes.as_ref()), 0);
            match staged {
                Staged::Whole(encoded) => {
                    types.add(encoded.types);
                    for (row, (end, bounds)) in encoded.shapes.into_iter().enumerate() {
                        let bytes = &encoded.bytes[std::mem::replace(&mut start, end)..end];
                        let geometry = if bytes.is_empty() { ValueRef::Null } else { ValueRef::Blob(bytes) };
                        index.add(self.insert(&mut insert, &columns, row, geometry)?, &bounds)?;
                        whole.add(&bounds);
                    }
                }
                Staged::Part(block) => {
                    let Some(shape) = gatherer.add(&block)? else { return Ok(()) };
                    let (bounds, length) = (shape.bounds(), 40 + wkb_write::length(shape)?);
                    if length > MOST_GEOMETRY_BYTES {
                        let cause = format!(
                            "feature {} takes {length} bytes, more than a GeoPackage holds in a row",
                            block.first_feature
                        );
                        return Err(Error::bad(cause).remedy("write .rays or .geojson"));
                    }
                    let id = self.insert(&mut insert, &columns, 0, ZeroBlob(length))?;
                    let (mut blob, mut bytes) = (
                        self.database.blob_open(MAIN_DB, &*self.name, self.geometry(), id, false)?,
                        Spool::new(self.context),
                    );
                    put_geometry(self.srs, shape, &bounds, &mut bytes)?;
                    bytes.copy_to(|bytes| Ok(blob.write_all(bytes)?))?;
                    types.note(shape);
                    index.add(id, &bounds)?;
                    whole.add(&bounds);
                }
            }
            Ok(())
        })?;
        drop(gatherer);
        index.write(self.database, &self.name, self.geometry(), &self.columns[self.key], &whole)?;
        self.register(&whole, types)
    }

    fn register(&self, whole: &Bounds, types: TypesSeen) -> Result<()> {
        let (database, of) = (self.database, types.uniform().map_or("GEOMETRY", |of| of.name()));
        let [left, bottom, right, top] = whole.plan().map(|side| Some(side).filter(|side| side.is_finite()));
        let z = match types.by_z() {
            [_, false] => 0,
            // Readers built on GDAL fail on a column of any type that must have Z.
            [false, true] if types.uniform().is_some() => 1,
            _ => 2,
        };
        // A fixed time of change keeps the output the same from run to run.
        let contents =
            "INSERT INTO gpkg_contents VALUES (?1, 'features', ?1, '', '2000-01-01T00:00:00.000Z', ?2, ?3, ?4, ?5, ?6)";
        database.execute(contents, (&self.name, left, bottom, right, top, self.srs))?;
        database.execute(
            "INSERT INTO gpkg_geometry_columns VALUES (?, ?, ?, ?, ?, 0)",
            (&self.name, self.geometry(), of, self.srs, z),
        )?;
        let extension = "INSERT INTO gpkg_extensions VALUES (?, ?, 'gpkg_rtree_index', 'http://www.geopackage.org/spec130/#extension_rtree', 'write-only')";
        database.execute(extension, [&self.name, self.geometry()])?;
        let extension = "INSERT INTO gpkg_extensions VALUES (?, ?, 'gpkg_geom_' || ?, 'http://www.geopackage.org/spec130/#extension_geometry_types', 'read-write')";
        for of in ["CIRCULARSTRING", "COMPOUNDCURVE", "CURVEPOLYGON", "MULTISURFACE"]
            .into_iter()
            .filter(|_| types.by_curves[1])
        {
            database.execute(extension, [&self.name, self.geometry(), of])?;
        }
        // The column must be declared with the type that only now is known. Its rows stay as they are.
        database.execute_batch("PRAGMA writable_schema = ON")?;
        database.execute(
            "UPDATE sqlite_master SET sql = ? WHERE type = 'table' AND name = ?",
            [&format!("{} {of})", self.definition), &self.name],
        )?;
        Ok(())
    }
}

/// Returns the id that it has in the file, or `None` if it cannot be said.
fn add_crs(database: &Connection, crs: &Crs) -> Result<Option<i32>> {
    let (authority, definition) = (crs.authority_and_number().filter(|(_, code)| *code > 0), crs.to_wkt());
    if authority.is_none() && definition.is_none() {
        return Ok(None);
    }
    let (authority, code) = authority.unwrap_or(("NONE", OWN_SRS));
    let row = (crs.label(), code, authority, code, definition.unwrap_or_else(|| "undefined".into()));
    database.execute("INSERT OR IGNORE INTO gpkg_spatial_ref_sys VALUES (?, ?, ?, ?, ?, NULL)", row)?;
    Ok(Some(code))
}
