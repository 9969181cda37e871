//! Reading the dBASE table of a Shapefile.

use std::borrow::Cow;
use std::sync::Arc;

use arrow_schema::{Schema, SchemaRef};

use crate::error::{Error, Result, excerpt, refuse};
use crate::format::attributes::{ColumnType, Rows, Value, field};
use crate::io::text::Encoding;
use crate::io::{Blob, Reading, distinct_names};

/// The code pages that a header's language byte stands for.
const LANGUAGES: &[(&[u8], u32)] = &[
    (&[0x01, 0x09, 0x0b, 0x0d, 0x0f, 0x11, 0x15, 0x18, 0x19, 0x1b], 437),
    (&[0x02, 0x0a, 0x0e, 0x10, 0x12, 0x14, 0x16, 0x1a, 0x1d, 0x25, 0x37], 850),
    (&[0x1f, 0x22, 0x23, 0x40, 0x64, 0x87], 852),
    (&[0x08, 0x17, 0x66], 865),
    (&[0x26, 0x65], 866),
    (&[0x6b, 0x88], 857),
    (&[0x24], 860),
    (&[0x67], 861),
    (&[0x1c, 0x6c], 863),
    (&[0x6a, 0x86], 737),
    (&[0x13, 0x7b], 932),
    (&[0x4d, 0x7a], 936),
    (&[0x4e, 0x79], 949),
    (&[0x4f, 0x78], 950),
    (&[0x50, 0x7c], 874),
    (&[0x04], 10000),
    (&[0x96], 10007),
    (&[0xc8], 1250),
    (&[0xc9], 1251),
    (&[0x03, 0x58, 0x59], 1252),
    (&[0xcb], 1253),
    (&[0xca], 1254),
    (&[0x7d], 1255),
    (&[0x7e], 1256),
    (&[0xcc], 1257),
];

struct Column {
    code: u8,
    start: usize,
    width: usize,
}

pub(super) struct Dbf {
    reading: Reading,
    blob: Blob,
    pub schema: SchemaRef,
    pub records: u64,
    pub record_bytes: usize,
    first_record: u64,
    columns: Vec<Column>,
    /// `None` where nothing says: many writers mark any text as "the system's code page".
    encoding: Option<Encoding>,
}

impl Dbf {
    pub fn open(reading: &Reading, blob: Blob, cpg: Option<&str>) -> Result<Self> {
        let header = blob.read(0, 32)?;
        let number = |range: std::ops::Range<usize>| {
            header[range].iter().rev().fold(0, |value, &byte| value << 8 | u64::from(byte))
        };
        let (records, first_record, record_bytes) = (number(4..8), number(8..10), number(10..12) as usize);
        blob.check_range(first_record, records * record_bytes as u64)?;
        let named = cpg.filter(|name| !name.is_empty() && reading.encoding.is_none()).and_then(|name| {
            Encoding::from_name(name).or_else(|| {
                reading.warn(format_args!(
                    "the .cpg names the unknown encoding {name:?}; pass --encoding if the text looks wrong"
                ));
                None
            })
        });
        let language = LANGUAGES.iter().find(|(bytes, _)| bytes.contains(&header[29]));
        let encoding = reading.encoding.or(named).or(language.and_then(|(_, page)| Encoding::from_code_page(*page)));
        let descriptors = blob.read(32, first_record.saturating_sub(32) as usize)?;
        let schema = Arc::new(Schema::empty());
        let mut dbf = Self {
            reading: reading.clone(),
            blob,
            schema,
            records,
            record_bytes,
            first_record,
            columns: Vec::new(),
            encoding,
        };
        let (mut names, mut types, mut end) = (Vec::new(), Vec::new(), 1);
        for descriptor in descriptors.as_chunks::<32>().0.iter().take_while(|descriptor| descriptor[0] != 0x0d) {
            let (code, width, decimals) =
                (descriptor[11].to_ascii_uppercase(), usize::from(descriptor[16]), descriptor[17]);
            let name = dbf
                .text(descriptor[..11].split(|&byte| byte == 0).next().unwrap_or_default().trim_ascii())?
                .into_owned();
            let start = end;
            end += width;
            types.push(match (code, width) {
                (b'N' | b'F', ..10) if decimals == 0 => ColumnType::Integer { bits: 32, signed: true },
                (b'N' | b'F', _) if decimals == 0 => ColumnType::INT64,
                (b'I', 4) => ColumnType::Integer { bits: 32, signed: true },
                (b'N' | b'F', _) | (b'B', 8) => ColumnType::Float64,
                (b'D', _) => ColumnType::Date,
                (b'L', _) => ColumnType::Bool,
                (b'C' | b'V', _) => ColumnType::Text,
                _ => {
                    reading.warn(format_args!(
                        "the column {name:?} has the dBASE type {:?}, and is left out",
                        char::from(code)
                    ));
                    continue;
                }
            });
            names.push(name);
            dbf.columns.push(Column { code, start, width });
        }
        if end > record_bytes {
            refuse!("its fields are wider than its records");
        }
        let fields = distinct_names(names).into_iter().zip(types).map(|(name, of)| field(&name, of));
        dbf.schema = Arc::new(Schema::new(fields.collect::<Vec<_>>()));
        Ok(dbf)
    }

    /// The bytes of some records.
    pub fn read(&self, first: u64, count: usize) -> Result<Vec<u8>> {
        self.blob.read(self.first_record + first * self.record_bytes as u64, count * self.record_bytes)
    }

    pub fn is_deleted(record: &[u8]) -> bool {
        record.first() == Some(&b'*')
    }

    fn text<'a>(&self, bytes: &'a [u8]) -> Result<Cow<'a, str>> {
        // Writers cut text at the field's width, even within a letter.
        let before_cut = str::from_utf8(bytes)
            .err()
            .filter(|error| error.error_len().is_none())
            .map(|error| &bytes[..error.valid_up_to()]);
        match self.encoding {
            None => Ok(self.reading.decode(before_cut.filter(|start| !start.is_ascii()).unwrap_or(bytes))),
            Some(encoding) if encoding == Encoding::UTF_8 => Ok(self.reading.decode(before_cut.unwrap_or(bytes))),
            Some(encoding) => {
                encoding.decode(bytes).or_else(|| encoding.decode(&bytes[..bytes.len() - 1])).ok_or_else(|| {
                    Error::bad(format!("{} is not text in the file's encoding", excerpt(bytes)))
                        .remedy("name the right one with --encoding")
                })
            }
        }
    }

    /// Sets the current row from a record. A value that does not fit its type is kept as text.
    pub fn fill(&self, record: &[u8], rows: &mut Rows) -> Result<()> {
        for (at, column) in self.columns.iter().enumerate() {
            let stored = &record[column.start..][..column.width];
            let bytes = without_padding(stored);
            let word = if column.code == b'C' { bytes } else { bytes.trim_ascii_start() };
            let value = match (column.code, word) {
                (b'I', _) => Value::Integer(bytemuck::pod_read_unaligned::<i32>(stored).into()),
                (b'B', _) => Value::Float(bytemuck::pod_read_unaligned(stored)),
                (_, []) | (b'N' | b'F' | b'D', [b'*', ..]) | (b'L', b"?") | (b'D', b"00000000" | b"0") => Value::Null,
                (b'L', [letter]) if b"TtYyFfNn10".contains(letter) => Value::Bool(b"TtYy1".contains(letter)),
                (b'D', &[a, b, c, d, e, f, g, h]) if word.iter().all(u8::is_ascii_digit) => {
                    Value::Text(String::from_utf8_lossy(&[a, b, c, d, b'-', e, f, b'-', g, h]).into_owned().into())
                }
                (b'N' | b'F', _) if let Some(number) = number(word) => number,
                _ => Value::Text(self.text(word)?),
            };
            rows.set(at, value)?;
        }
        Ok(())
    }
}

fn without_padding(mut bytes: &[u8]) -> &[u8] {
    while let Some((start, b"        ")) = bytes.split_last_chunk::<8>() {
        bytes = start;
    }
    while let [start @ .., b' ' | 0] = bytes {
        bytes = start;
    }
    // What follows a NUL is left over from an earlier value.
    bytes.split(|&byte| byte == 0).next().unwrap_or(bytes)
}

fn number(word: &[u8]) -> Option<Value<'_>> {
    let text = str::from_utf8(word).ok()?;
    if word.iter().skip(usize::from(word[0] == b'-')).all(u8::is_ascii_digit) && word != b"-" {
        return Some(text.parse().map_or_else(|_| Value::from_json(text).unwrap_or(Value::text(text)), Value::Integer));
    }
    fast_float2::parse(text).or_else(|_| text.replace(',', ".").parse()).ok().map(Value::Float)
}
