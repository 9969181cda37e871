//! Writing the dBASE table of a Shapefile. Fields have fixed widths, so the rows wait in a spool
//! until the widest value of each is known.

use std::collections::HashSet;

use arrow_schema::SchemaRef;

use crate::error::{Error, Result};
use crate::format::attributes::{ColumnType, Value, put_integer, views};
use crate::format::{Block, Layer};
use crate::io::gather::Put;
use crate::io::{Scanner, Target};
use crate::pipeline::{Context, Notice};
use crate::spill::Spool;

const CUT_TEXT: Notice = Notice("text values that are cut to the 254 bytes that a Shapefile holds: {}");
const BLANK_TEXT: Notice = Notice("text values that are empty or end in spaces, which a Shapefile does not keep: {}");
const NOT_FINITE: Notice = Notice("NaN or infinite values, which a Shapefile lacks and which are written as null: {}");

const MOST_WIDTH: usize = 254;
const MOST_NAME_BYTES: usize = 10;
/// The header's own length has 16 bits.
const MOST_FIELDS: usize = 2046;

/// A field's type, and the least width and decimals at which readers take it for that type.
fn declaration(of: ColumnType) -> (u8, [u8; 2]) {
    match of {
        ColumnType::Bool => (b'L', [1, 0]),
        ColumnType::Date => (b'D', [8, 0]),
        ColumnType::Integer { bits: 64, .. } => (b'N', [18, 0]),
        ColumnType::Integer { .. } => (b'N', [9, 0]),
        ColumnType::Float32 | ColumnType::Float64 | ColumnType::Decimal { .. } => (b'N', [24, 15]),
        _ => (b'C', [1, 0]),
    }
}

/// Some rows, each value as a byte of length and its text.
pub(super) struct Cells {
    bytes: Vec<u8>,
    widths: Vec<u8>,
    rows: u64,
}

impl Cells {
    pub fn of(context: &Context, schema: &SchemaRef, block: &Block) -> Self {
        let columns = views(schema, block.attributes.as_ref());
        let codes: Vec<u8> = schema.fields().iter().map(|field| declaration(ColumnType::of(field)).0).collect();
        let mut cells =
            Self { bytes: Vec::new(), widths: vec![0; codes.len()], rows: block.finished_features() as u64 };
        let (mut cut, mut blank, mut not_finite) = (0, 0, 0);
        for row in 0..block.finished_features() {
            for ((column, &code), width) in columns.iter().zip(&codes).zip(&mut cells.widths) {
                let (start, out) = (cells.bytes.len() + 1, &mut cells.bytes);
                out.push(0);
                match (column.get(row), code) {
                    (Value::Null, _) => {}
                    (Value::Bool(value), b'L') => out.push(if value { b'T' } else { b'F' }),
                    (value, b'D') => out.extend(value.to_plain().bytes().filter(|&byte| byte != b'-')),
                    (value, b'N') if value.is_not_finite() => not_finite += 1,
                    (value, b'N') => value.put_plain(out),
                    (value, _) => {
                        let text = value.to_plain();
                        (cut, blank) = (
                            cut + u64::from(text.len() > MOST_WIDTH),
                            blank + u64::from(text.is_empty() || text.ends_with(' ')),
                        );
                        out.extend_from_slice(&text.as_bytes()[..text.floor_char_boundary(MOST_WIDTH)]);
                    }
                }
                out[start - 1] = (out.len() - start) as u8;
                *width = out[start - 1].max(*width);
            }
        }
        [(CUT_TEXT, cut), (BLANK_TEXT, blank), (NOT_FINITE, not_finite)]
            .into_iter()
            .for_each(|(notice, count)| context.count(notice, count));
        cells
    }
}

struct Field {
    name: String,
    code: u8,
    width: u8,
    decimals: u8,
}

pub(super) struct DbfWriter {
    fields: Vec<Field>,
    cells: Spool,
    rows: u64,
}

impl DbfWriter {
    pub fn new(context: &Context, target: &Target, layer: &Layer) -> Result<Self> {
        use ColumnType::{Binary, DateTime, Json, Mixed, Time};
        if layer.schema.fields().len() > MOST_FIELDS {
            return Err(Error::bad(format!("a Shapefile holds at most {MOST_FIELDS} columns"))
                .remedy("write .gpkg or .parquet"));
        }
        target.warn_of_text_columns(context, layer, |of| matches!(of, Binary | DateTime { .. } | Json | Mixed | Time));
        target.warn_of_long_decimals(context, layer);
        let (mut taken, mut renamed, mut fields) = (HashSet::new(), Vec::new(), Vec::new());
        for field in layer.schema.fields() {
            let (full, (code, [width, decimals])) = (field.name(), declaration(ColumnType::of(field)));
            let shortened =
                |suffix: String| full[..full.floor_char_boundary(MOST_NAME_BYTES - suffix.len())].to_owned() + &suffix;
            let mut names =
                std::iter::once(String::new()).chain((1..).map(|number| format!("_{number}"))).map(shortened);
            let name = names.find(|name| !name.is_empty() && taken.insert(name.to_lowercase())).unwrap_or_default();
            renamed.extend((name != *full).then(|| format!("{full:?} to {name:?}")));
            fields.push(Field { name, code, width, decimals });
        }
        if !renamed.is_empty() {
            context.warn(format!(
                "a Shapefile's column names have at most {MOST_NAME_BYTES} bytes; renamed {}",
                renamed.join(", ")
            ));
        }
        Ok(Self { fields, cells: Spool::new(context), rows: 0 })
    }

    pub fn add(&mut self, cells: &Cells) -> Result<()> {
        self.fields.iter_mut().zip(&cells.widths).for_each(|(field, &width)| field.width = field.width.max(width));
        self.rows += cells.rows;
        self.cells.put(&cells.bytes)
    }

    pub fn finish(mut self, out: &mut impl Put) -> Result<()> {
        // Many readers refuse a table without a field.
        let is_numbered = self.fields.is_empty();
        self.fields.extend(is_numbered.then(|| Field { name: "FID".into(), code: b'N', width: 11, decimals: 0 }));
        let record_bytes = 1 + self.fields.iter().map(|field| usize::from(field.width)).sum::<usize>();
        let Ok(record_length) = u16::try_from(record_bytes) else {
            return Err(Error::bad(format!("a Shapefile's rows cannot be {record_bytes} bytes wide"))
                .remedy("write .gpkg or .parquet"));
        };
        super::write::check_size(self.rows * record_bytes as u64 + (64 << 10))?;
        // Dated 1 January 2000, so that the output is the same from day to day.
        let mut bytes = vec![3, 100, 1, 1];
        bytes.extend((self.rows as u32).to_le_bytes());
        bytes.extend([32 * self.fields.len() as u16 + 33, record_length].map(u16::to_le_bytes).as_flattened());
        bytes.resize(32, 0);
        for field in &self.fields {
            let mut descriptor = [0; 32];
            descriptor[..field.name.len()].copy_from_slice(field.name.as_bytes());
            (descriptor[11], descriptor[16], descriptor[17]) = (field.code, field.width, field.decimals);
            bytes.extend(descriptor);
        }
        bytes.push(0x0d);
        let (mut cells, mut number) = (Scanner::reading(self.cells.reader(0..self.cells.len())), Vec::new());
        for row in 0..self.rows {
            let mut start = bytes.len() + 1;
            bytes.resize(bytes.len() + record_bytes, b' ');
            for field in &self.fields {
                let text = if is_numbered {
                    number.clear();
                    put_integer(&mut number, row);
                    &number[..]
                } else {
                    cells.array().and_then(|[length]| cells.exactly(length.into()))?
                };
                let width = usize::from(field.width);
                let text = if text.is_empty() && field.code == b'L' { b"?" } else { text };
                bytes[start + if field.code == b'N' { width - text.len() } else { 0 }..][..text.len()]
                    .copy_from_slice(text);
                start += width;
            }
            out.put(&bytes)?;
            bytes.clear();
        }
        bytes.push(0x1a);
        out.put(&bytes)
    }
}
