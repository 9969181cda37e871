//! The header of a PLY file.

use crate::error::{Error, Result, excerpt, refuse};
use crate::io::Scanner;

const MOST_PROPERTIES: usize = 1000;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Encoding {
    Text,
    LittleEndian,
    BigEndian,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Scalar {
    I8,
    U8,
    I16,
    U16,
    I32,
    U32,
    I64,
    U64,
    F32,
    F64,
}

impl Scalar {
    fn from_name(name: &str) -> Result<Self> {
        Ok(match name {
            "char" | "int8" => Self::I8,
            "uchar" | "uint8" => Self::U8,
            "short" | "int16" => Self::I16,
            "ushort" | "uint16" => Self::U16,
            "int" | "int32" => Self::I32,
            "uint" | "uint32" => Self::U32,
            "int64" => Self::I64,
            "uint64" => Self::U64,
            "float" | "float32" => Self::F32,
            "double" | "float64" => Self::F64,
            _ => refuse!("{} is not a PLY type", excerpt(name.as_bytes())),
        })
    }

    pub fn size(self) -> usize {
        match self {
            Self::I8 | Self::U8 => 1,
            Self::I16 | Self::U16 => 2,
            Self::I32 | Self::U32 | Self::F32 => 4,
            Self::I64 | Self::U64 | Self::F64 => 8,
        }
    }

    /// The value at the start of `bytes`.
    #[inline(always)]
    pub fn decode(self, bytes: &[u8], encoding: Encoding) -> f64 {
        macro_rules! number {
            ($type:ty) => {{
                let bytes = bytemuck::pod_read_unaligned(&bytes[..size_of::<$type>()]);
                if encoding == Encoding::BigEndian {
                    <$type>::from_be_bytes(bytes)
                } else {
                    <$type>::from_le_bytes(bytes)
                }
            }};
        }
        match self {
            Self::I8 => number!(i8).into(),
            Self::U8 => number!(u8).into(),
            Self::I16 => number!(i16).into(),
            Self::U16 => number!(u16).into(),
            Self::I32 => number!(i32).into(),
            Self::U32 => number!(u32).into(),
            Self::I64 => number!(i64) as f64,
            Self::U64 => number!(u64) as f64,
            Self::F32 => number!(f32).into(),
            Self::F64 => number!(f64),
        }
    }
}

pub(super) struct Property {
    pub name: String,
    /// The type of a list's length.
    pub length: Option<Scalar>,
    pub value: Scalar,
}

pub(super) struct Element {
    pub name: String,
    pub count: u64,
    pub properties: Vec<Property>,
}

pub(super) struct Header {
    pub encoding: Encoding,
    pub elements: Vec<Element>,
}

impl Header {
    /// Leaves the scanner at the first byte of data.
    pub fn read(scanner: &mut Scanner<'_>) -> Result<Self> {
        if !scanner.word()?.eq_ignore_ascii_case(b"ply") {
            refuse!("this is no PLY file: it does not start with \"ply\"");
        }
        let (mut encoding, mut elements, mut entries) = (None, Vec::<Element>::new(), 0);
        while let Some(line) = scanner.next_line()? {
            let text = String::from_utf8_lossy(&line[..line.len().min(256)]).to_ascii_lowercase();
            let words: Vec<&str> = text.split_ascii_whitespace().collect();
            let (name, length, value) = match words[..] {
                ["end_header", ..] => {
                    scanner.accept_break()?;
                    return Ok(Self {
                        encoding: encoding.ok_or_else(|| Error::bad("the header has no format line"))?,
                        elements,
                    });
                }
                ["format", name, ..] => {
                    encoding = Some(match name {
                        "ascii" => Encoding::Text,
                        "binary_little_endian" => Encoding::LittleEndian,
                        "binary_big_endian" => Encoding::BigEndian,
                        _ => refuse!("{} is not a PLY format", excerpt(name.as_bytes())),
                    });
                    continue;
                }
                ["element", name, count]
                    if elements.len() < MOST_PROPERTIES
                        && let Ok(count) = count.parse() =>
                {
                    elements.push(Element { name: name.into(), count, properties: Vec::new() });
                    continue;
                }
                ["property", "list", length, value, name] => {
                    (name, Some(Scalar::from_name(length)?), Scalar::from_name(value)?)
                }
                ["property", value, name, ..] => (name, None, Scalar::from_name(value)?),
                ["element" | "property", ..] => refuse!("the header line {} is malformed", excerpt(line)),
                // Comments, and the notes that some writers leave without saying so.
                _ => continue,
            };
            entries += 1;
            match elements.last_mut() {
                _ if entries > MOST_PROPERTIES => refuse!("the header has more than {MOST_PROPERTIES} properties"),
                Some(element) => element.properties.push(Property { name: name.into(), length, value }),
                None => refuse!("a property comes before any element"),
            }
        }
        refuse!("the file is truncated: its header has no end_header")
    }
}
