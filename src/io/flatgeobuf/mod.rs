//! FlatGeobuf 3. Its FlatBuffers are read and written directly, since a feature may be larger than memory.

mod geometry_write;
mod read;
mod table;
mod write;

pub(super) use read::open;
pub(super) use write::write;

use crate::format::attributes::ColumnType;

const MAGIC: [u8; 8] = *b"fgb\x03fgb\x01";

/// The numbers of the fields of each table.
mod slot {
    pub mod header {
        pub const NAME: u16 = 0;
        pub const ENVELOPE: u16 = 1;
        pub const GEOMETRY_TYPE: u16 = 2;
        pub const HAS_Z: u16 = 3;
        pub const COLUMNS: u16 = 7;
        pub const FEATURES: u16 = 8;
        pub const INDEX_NODE_SIZE: u16 = 9;
        pub const CRS: u16 = 10;
    }
    pub mod column {
        pub const NAME: u16 = 0;
        pub const TYPE: u16 = 1;
    }
    pub mod crs {
        pub const AUTHORITY: u16 = 0;
        pub const CODE: u16 = 1;
        pub const WKT: u16 = 4;
        pub const CODE_TEXT: u16 = 5;
    }
    pub mod feature {
        pub const GEOMETRY: u16 = 0;
        pub const PROPERTIES: u16 = 1;
        pub const COLUMNS: u16 = 2;
    }
    pub mod geometry {
        pub const ENDS: u16 = 0;
        pub const XY: u16 = 1;
        pub const Z: u16 = 2;
        pub const M: u16 = 3;
        pub const TYPE: u16 = 6;
        pub const PARTS: u16 = 7;
    }
}

/// The column types in the order of their numbers.
const COLUMN_TYPES: [ColumnType; 15] = [
    ColumnType::Integer { bits: 8, signed: true },
    ColumnType::Integer { bits: 8, signed: false },
    ColumnType::Bool,
    ColumnType::Integer { bits: 16, signed: true },
    ColumnType::Integer { bits: 16, signed: false },
    ColumnType::Integer { bits: 32, signed: true },
    ColumnType::Integer { bits: 32, signed: false },
    ColumnType::Integer { bits: 64, signed: true },
    ColumnType::Integer { bits: 64, signed: false },
    ColumnType::Float32,
    ColumnType::Float64,
    ColumnType::Text,
    ColumnType::Json,
    DATE_TIME,
    ColumnType::Binary,
];

/// ISO 8601 text, which may be a bare date.
const DATE_TIME: ColumnType = ColumnType::DateTime { utc: true };
