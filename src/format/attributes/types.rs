//! The types of columns as formats see them, and how an Arrow field says which it is.

use std::collections::HashMap;
use std::fmt;

use arrow_schema::{DataType, Field, FieldRef, Schema, SchemaRef, TimeUnit};

const EXTENSION_KEY: &str = "ARROW:extension:name";
const JSON_EXTENSION: &str = "arrow.json";
const MIXED_KEY: &str = "rayfold:mixed";
const ID_KEY: &str = "rayfold:id";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ColumnType {
    /// No value has been seen.
    Null,
    Bool,
    Integer {
        bits: u8,
        signed: bool,
    },
    Float32,
    Float64,
    Decimal {
        precision: u8,
        scale: i8,
    },
    Text,
    Binary,
    Date,
    Time,
    DateTime {
        utc: bool,
    },
    /// JSON documents, or Arrow lists, structs and maps.
    Json,
    /// Values of several types, each stored as its JSON text.
    Mixed,
}

impl ColumnType {
    pub const INT64: Self = Self::Integer { bits: 64, signed: true };

    pub fn of(field: &Field) -> Self {
        use DataType as T;
        match field.data_type() {
            T::Utf8 if field.metadata().contains_key(MIXED_KEY) => Self::Mixed,
            T::Utf8 | T::LargeUtf8 | T::Utf8View if field.extension_type_name() == Some(JSON_EXTENSION) => Self::Json,
            other => Self::of_data(other),
        }
    }

    fn of_data(data_type: &DataType) -> Self {
        use DataType as T;
        match data_type {
            T::Null => Self::Null,
            T::Boolean => Self::Bool,
            T::Float16 | T::Float32 => Self::Float32,
            T::Float64 => Self::Float64,
            T::Duration(_) => Self::INT64,
            &(T::Decimal32(precision, scale)
            | T::Decimal64(precision, scale)
            | T::Decimal128(precision, scale)
            | T::Decimal256(precision, scale)) => Self::Decimal { precision, scale },
            T::Binary | T::LargeBinary | T::BinaryView | T::FixedSizeBinary(_) => Self::Binary,
            T::Date32 | T::Date64 => Self::Date,
            T::Time32(_) | T::Time64(_) => Self::Time,
            T::Timestamp(_, zone) => Self::DateTime { utc: zone.is_some() },
            T::Dictionary(_, values) => Self::of_data(values),
            integer if integer.is_integer() => Self::Integer {
                bits: 8 * integer.primitive_width().unwrap_or(8) as u8,
                signed: integer.is_signed_integer(),
            },
            nested if nested.is_nested() => Self::Json,
            _ => Self::Text,
        }
    }

    /// The Arrow type in which we build such a column. Decimals and times come only from Arrow itself.
    pub(super) fn data_type(self) -> DataType {
        use DataType as T;
        match self {
            Self::Null => T::Null,
            Self::Bool => T::Boolean,
            Self::Integer { bits, signed } => {
                let sizes = if signed {
                    [T::Int8, T::Int16, T::Int32, T::Int64]
                } else {
                    [T::UInt8, T::UInt16, T::UInt32, T::UInt64]
                };
                sizes[(bits / 8).ilog2() as usize].clone()
            }
            Self::Float32 => T::Float32,
            Self::Float64 => T::Float64,
            Self::Binary => T::Binary,
            Self::Date => T::Date32,
            Self::DateTime { utc } => T::Timestamp(TimeUnit::Microsecond, utc.then(|| "UTC".into())),
            Self::Text | Self::Json | Self::Mixed | Self::Decimal { .. } | Self::Time => T::Utf8,
        }
    }
}

impl fmt::Display for ColumnType {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(match self {
            Self::Integer { bits, signed } => return write!(out, "{}int{bits}", if *signed { "" } else { "u" }),
            Self::Decimal { precision, scale } => return write!(out, "decimal({precision},{scale})"),
            Self::Null => "null",
            Self::Bool => "bool",
            Self::Float32 => "float32",
            Self::Float64 => "float64",
            Self::Text => "text",
            Self::Binary => "binary",
            Self::Date => "date",
            Self::Time => "time",
            Self::DateTime { .. } => "datetime",
            Self::Json => "json",
            Self::Mixed => "mixed",
        })
    }
}

pub(crate) fn field(name: &str, of: ColumnType) -> Field {
    let field = Field::new(name, of.data_type(), true);
    match of {
        ColumnType::Json => marked(field, EXTENSION_KEY, JSON_EXTENSION),
        ColumnType::Mixed => marked(field, MIXED_KEY, "true"),
        _ => field,
    }
}

pub(crate) fn marked(field: Field, key: &str, value: &str) -> Field {
    let mut metadata: HashMap<String, String> = field.metadata().clone().into_iter().collect();
    metadata.insert(key.to_owned(), value.to_owned());
    field.with_metadata(metadata)
}

/// Marks the column of feature ids, which some formats keep apart from the other attributes.
pub(crate) fn as_id(field: Field) -> Field {
    marked(field, ID_KEY, "true")
}

/// For a layer in which the ids of its inputs repeat, and so are ordinary attributes.
pub(crate) fn without_id_mark(schema: &Schema) -> SchemaRef {
    let plain = |field: &FieldRef| {
        let metadata = field.metadata().iter().filter(|(key, _)| *key != ID_KEY);
        field
            .as_ref()
            .clone()
            .with_metadata(metadata.map(|(key, value)| (key.clone(), value.clone())).collect::<HashMap<_, _>>())
    };
    Schema::new(schema.fields().iter().map(plain).collect::<Vec<_>>()).into()
}

pub(crate) fn is_id(field: &Field) -> bool {
    field.metadata().contains_key(ID_KEY)
}
