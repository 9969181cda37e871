//! Reading one feature table of a GeoPackage.

use std::io::Read;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::sync::Arc;

use arrow_schema::{Field, Schema};
use rusqlite::limits::Limit;
use rusqlite::types::ValueRef;
use rusqlite::{Connection, MAIN_DB, OpenFlags, OptionalExtension};

use super::quoted;
use crate::error::{Error, Result, refuse};
use crate::format::attributes::{ColumnType, Guess, MOST_ROW_BYTES, Rows, Value, as_id, field};
use crate::format::{Crs, Layer};
use crate::io::wellknown::{Chunk, LARGE_VALUE_BYTES, Probe, Type, WkbColumn, wkb};
use crate::io::{Blob, Feed, Reading, Scanner, Source, Stream};
use crate::pipeline::is_standard_stream;

/// Passes the header that a GeoPackage puts before the WKB.
fn skip_header(scanner: &mut Scanner<'_>) -> Result<()> {
    let [b'G', b'P', _, flags, ..] = scanner.array::<8>()? else { refuse!("the geometry does not start with \"GP\"") };
    match flags >> 1 & 0b10111 {
        envelope @ 0..=4 => scanner.skip([0, 32, 48, 48, 64][usize::from(envelope)]),
        _ => refuse!("the geometry is of an extended or unknown kind"),
    }
}

fn connect(path: &Path) -> Result<Connection> {
    let has_log = ["-wal", "-journal"].iter().any(|suffix| {
        let mut log = path.as_os_str().to_owned();
        log.push(suffix);
        std::fs::metadata(log).is_ok_and(|log| log.len() > 0)
    });
    let encoded: String =
        std::path::absolute(path)?.as_os_str().as_bytes().iter().map(|byte| format!("%{byte:02x}")).collect();
    // Unless it is told that the file cannot change, SQLite makes files beside it even to read.
    let flags = OpenFlags::SQLITE_OPEN_READ_ONLY | OpenFlags::SQLITE_OPEN_URI | OpenFlags::SQLITE_OPEN_NO_MUTEX;
    let database = Connection::open_with_flags(format!("file:{encoded}?immutable={}", u8::from(!has_log)), flags)?;
    database.execute_batch("PRAGMA trusted_schema = OFF")?;
    database.set_limit(Limit::SQLITE_LIMIT_LENGTH, (MOST_ROW_BYTES + LARGE_VALUE_BYTES) as i32)?;
    Ok(database)
}

pub(in crate::io) fn open(reading: &Reading, stream: Stream) -> Result<Source> {
    let context = &reading.context;
    let database = if stream.is_plain_file() && !is_standard_stream(&reading.path) {
        connect(&reading.path)?
    } else {
        // SQLite opens files by name. The copy loses its name again once it is open.
        let copy =
            tempfile::NamedTempFile::new_in(context.scratch_folder()).map_err(|error| context.scratch_error(error))?;
        connect(stream.copy_to(copy)?.path())?
    };
    let listing =
        "SELECT table_name, column_name, geometry_type_name, srs_id FROM gpkg_geometry_columns ORDER BY table_name";
    if !database.table_exists(None, "gpkg_geometry_columns")? {
        refuse!("this SQLite database has no GeoPackage feature tables");
    }
    let mut tables: Vec<(String, String, String, i64)> =
        database.prepare(listing)?.query_map([], |row| row.try_into())?.collect::<Result<_, _>>()?;
    let names: Vec<String> = tables.iter().map(|table| table.0.clone()).collect();
    let (name, geometry, declared, srs) = tables.swap_remove(reading.choose_layer(&names)?);
    for table in [&name, "gpkg_spatial_ref_sys", "gpkg_extensions", "gpkg_data_columns"] {
        refuse_recursion(&database, table)?;
    }
    let table = Table::new(database, name, geometry)?;
    let mut probe = Probe::default();
    Type::from_name(declared.as_bytes()).into_iter().for_each(|of| probe.add(of, None));
    table.probe(&mut probe)?;
    let schema = Arc::new(Schema::new(if reading.with_attributes { table.fields.clone() } else { Vec::new() }));
    // A table of plain polygons has curves only if it says so in an extension.
    let has_row = |query: &str| table.database.query_row(query, [&table.name], |_| Ok(())).is_ok();
    let may_curve = !has_row(
        "SELECT 1 FROM gpkg_geometry_columns WHERE table_name = ? AND upper(geometry_type_name) IN ('POLYGON', 'MULTIPOLYGON')",
    ) || has_row(
        "SELECT 1 FROM gpkg_extensions WHERE table_name = ? AND extension_name LIKE 'gpkg_geom_%'",
    );
    let layer = Layer {
        may_curve,
        name: Some(table.name.clone()),
        crs: crs(&table.database, srs)?,
        schema,
        ..Layer::new(probe.kind())
    };
    let column = Arc::new(WkbColumn { reading: reading.clone(), kind: layer.kind, skip_prefix: skip_header });
    // SQLite lets any column hold any type.
    Ok(Source::new(context, layer.clone(), layer.schema.fields().is_empty(), move |feed, layer| {
        table.read(&column, &layer.schema, feed)
    }))
}

/// A view that calls itself can have rows without end, in a file of any size.
fn refuse_recursion(database: &Connection, table: &str) -> Result<()> {
    // Whether a table may be missing is for those who read it to say.
    let Ok(mut plan) = database.prepare(&format!("EXPLAIN QUERY PLAN SELECT * FROM {}", quoted(table))) else {
        return Ok(());
    };
    if plan.query_map([], |step| step.get::<_, String>(3))?.flatten().any(|step| step == "RECURSIVE STEP") {
        return Err(Error::bad(format!("the view {table:?} is recursive, so its rows may never end"))
            .remedy("store its rows in a table"));
    }
    Ok(())
}

fn crs(database: &Connection, srs: i64) -> Result<Option<Crs>> {
    let text = |column: &str| {
        let query = format!("SELECT CAST({column} AS TEXT) FROM gpkg_spatial_ref_sys WHERE srs_id = ?");
        database.query_row(&query, [srs], |row| row.get::<_, Option<String>>(0)).optional().ok().flatten().flatten()
    };
    // 0 and -1 are the standard's two undefined systems, and GDAL has a third.
    if srs <= 0 || text("srs_name").is_some_and(|name| name == "Undefined SRS") {
        return Ok(None);
    }
    let defined =
        ["definition", "definition_12_063"].into_iter().find_map(|column| Crs::from_definition(&text(column)?));
    let authority =
        text("organization").filter(|name| ["EPSG", "ESRI", "IGNF"].contains(&name.to_ascii_uppercase().as_str()));
    Ok(match authority.zip(text("organization_coordsys_id")) {
        Some((authority, code)) => {
            Some(Crs { definition: defined.and_then(|crs| crs.definition), ..Crs::from_authority(&authority, &code) })
        }
        None => defined,
    })
}

fn field_of(name: &str, declared: &str) -> Field {
    let integer = |bits| ColumnType::Integer { bits, signed: true };
    let of = match declared.to_ascii_uppercase().split('(').next().unwrap_or_default().trim() {
        "BOOLEAN" => ColumnType::Bool,
        "TINYINT" => integer(8),
        "SMALLINT" => integer(16),
        "MEDIUMINT" => integer(32),
        "INT" | "INTEGER" | "BIGINT" => integer(64),
        "FLOAT" => ColumnType::Float32,
        "DOUBLE" | "REAL" => ColumnType::Float64,
        "TEXT" | "VARCHAR" => ColumnType::Text,
        "BLOB" => ColumnType::Binary,
        "DATE" => return Guess::DATE.mark(field(name, ColumnType::Text)),
        "DATETIME" => return Guess::DATE_TIME.mark(field(name, ColumnType::Text)),
        _ => ColumnType::Null,
    };
    field(name, of)
}

struct Table {
    database: Connection,
    name: String,
    geometry: String,
    fields: Vec<Field>,
    /// A view has none, so its large values cannot be streamed.
    has_rowid: bool,
}

impl Table {
    fn new(database: Connection, name: String, geometry: String) -> Result<Self> {
        let columns: Vec<(String, String, i64)> = database
            .prepare("SELECT name, type, pk FROM pragma_table_info(?)")?
            .query_map([&name], |row| row.try_into())?
            .collect::<Result<_, _>>()?;
        let is_view = database
            .prepare("SELECT 1 FROM sqlite_master WHERE type = 'view' AND name = ? COLLATE NOCASE")?
            .exists([&name])?;
        let has_rowid = !is_view && database.prepare(&format!("SELECT _rowid_ FROM {}", quoted(&name))).is_ok();
        let is_json = |column: &str| {
            let query = "SELECT 1 FROM gpkg_data_columns WHERE table_name = ? AND column_name = ? AND mime_type = 'application/json'";
            database.prepare(query).and_then(|mut query| query.exists([&name, column])).unwrap_or(false)
        };
        let mut fields = Vec::new();
        for (column, declared, key) in columns.iter().filter(|column| !column.0.eq_ignore_ascii_case(&geometry)) {
            let typed = if is_json(column) { field(column, ColumnType::Json) } else { field_of(column, declared) };
            if *key != 1 {
                fields.push(typed);
            } else if !column.eq_ignore_ascii_case("fid") || !counts_rows(&database, &name, column)? {
                fields.push(as_id(typed));
            }
        }
        Ok(Self { database, name, geometry, fields, has_rowid })
    }

    /// The geometry unless it is large, and its length.
    fn small_geometry(&self) -> String {
        let geometry = format!("t.{}", quoted(&self.geometry));
        let most = if self.has_rowid { LARGE_VALUE_BYTES } else { usize::MAX >> 1 };
        format!("CASE WHEN length({geometry}) <= {most} THEN {geometry} END, length({geometry})")
    }

    fn probe(&self, probe: &mut Probe) -> Result<()> {
        let rowid = if self.has_rowid { "_rowid_" } else { "0" };
        let mut query = self.database.prepare(&format!(
            "SELECT {}, {rowid} FROM {} t LIMIT 100",
            self.small_geometry(),
            quoted(&self.name)
        ))?;
        let mut rows = query.query([])?;
        while probe.kind.is_none()
            && let Some(row) = rows.next()?
        {
            let mut start = row.get_ref(0)?.as_blob().map_or_else(|_| Vec::new(), <[u8]>::to_vec);
            if start.is_empty() && row.get_ref(1)? != ValueRef::Null && self.has_rowid {
                self.database
                    .blob_open(MAIN_DB, &*self.name, &*self.geometry, row.get(2)?, true)?
                    .take(128)
                    .read_to_end(&mut start)?;
            }
            let mut scanner = Scanner::of(&start);
            skip_header(&mut scanner)
                .ok()
                .and_then(|()| wkb::probe(scanner.rest()))
                .into_iter()
                .for_each(|(of, _)| probe.add(of, None));
        }
        Ok(())
    }

    fn read(&self, column: &Arc<WkbColumn>, schema: &Schema, feed: &mut Feed<'_>) -> Result<u64> {
        let (reading, context) = (&column.reading, &column.reading.context);
        let names: String = schema.fields().iter().map(|field| format!(", t.{}", quoted(field.name()))).collect();
        let (rowid, order) = if self.has_rowid { ("_rowid_", "ORDER BY _rowid_") } else { ("0", "") };
        let mut query = self.database.prepare(&format!(
            "SELECT {}, {rowid}{names} FROM {} t {order}",
            self.small_geometry(),
            quoted(&self.name)
        ))?;
        let types: Vec<ColumnType> = schema.fields().iter().map(|field| ColumnType::of(field)).collect();
        let (mut found, mut rows, mut chunk, mut position, mut bytes) =
            (query.query([])?, Rows::new(schema), Chunk::default(), 0, 0);
        let flush = |chunk: &mut Chunk, rows: &mut Rows, end: u64, feed: &mut Feed<'_>| {
            let start = end - chunk.len() as u64;
            column.submit(std::mem::take(chunk), start, rows.finish()?, feed)
        };
        while let Some(row) = found.next()? {
            let (value, length) =
                (row.get_ref(0)?.as_bytes().unwrap_or_default(), row.get::<_, Option<i64>>(1)?.unwrap_or(0));
            let is_large = value.is_empty() && length > LARGE_VALUE_BYTES as i64;
            bytes += length as u64;
            if is_large || chunk.is_full() || rows.is_full() {
                context.advance(std::mem::take(&mut bytes));
                flush(&mut chunk, &mut rows, position, feed)?;
            }
            for (at, &of) in types.iter().enumerate() {
                set(reading, &mut rows, at, of, row.get_ref(3 + at)?)
                    .map_err(|error| error.at(format_args!("feature {position}")))?;
            }
            rows.end_row();
            if is_large {
                let stored = Blob::of_reader(
                    context,
                    self.database.blob_open(MAIN_DB, &*self.name, &*self.geometry, row.get(2)?, true)?,
                )?;
                column.stream(Scanner::reading(stored.reader(0..stored.len())), position, rows.finish()?, feed)?;
            } else if value.is_empty() && length > 0 {
                return Err(Error::bad("the geometry is a number").at(format_args!("feature {position}")));
            } else {
                chunk.push(value);
            }
            position += 1;
        }
        flush(&mut chunk, &mut rows, position, feed).map(|()| position)
    }
}

/// Whether a key just counts the rows from 1, and so says nothing of its own.
fn counts_rows(database: &Connection, table: &str, key: &str) -> Result<bool> {
    let (table, key) = (quoted(table), quoted(key));
    let query = format!(
        "SELECT (SELECT min({key}) FROM {table}) = 1 AND (SELECT max({key}) FROM {table}) = (SELECT count(*) FROM {table})"
    );
    Ok(database.query_row(&query, [], |row| row.get::<_, Option<bool>>(0))?.unwrap_or(true))
}

fn set(reading: &Reading, rows: &mut Rows, column: usize, of: ColumnType, stored: ValueRef<'_>) -> Result<()> {
    let text;
    let value = match stored {
        ValueRef::Null => Value::Null,
        ValueRef::Integer(value @ (0 | 1)) if of == ColumnType::Bool => Value::Bool(value == 1),
        ValueRef::Integer(value) => Value::Integer(value),
        ValueRef::Real(value) => Value::Float(value),
        ValueRef::Blob(bytes) => Value::Binary(bytes),
        ValueRef::Text(bytes) => {
            text = reading.decode(bytes);
            (of == ColumnType::Json).then(|| Value::from_json(&text)).flatten().unwrap_or(Value::text(&text))
        }
    };
    rows.set(column, value)
}
