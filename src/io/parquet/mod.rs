//! GeoParquet 1.0, 1.1 and 2.0, and plain Parquet for tables.
//!
//! The `parquet` crate handles metadata and attributes. It holds a page at a time, and a page of
//! geometries can be larger than the budget, so we read and write those of the WKB column ourselves.

mod attributes;
mod columns_only;
mod geo;
mod hybrid;
mod leaf;
mod lz;
mod pages;
mod read;
mod table;
mod wkb_pages;
mod write;

use ::parquet::errors::ParquetError;
pub(super) use read::open;
pub(crate) use table::TableFile;
pub(super) use write::write;

use crate::error::Error;

impl From<ParquetError> for Error {
    fn from(error: ParquetError) -> Self {
        match error {
            ParquetError::External(cause) => match cause.downcast::<std::io::Error>() {
                Ok(cause) => (*cause).into(),
                Err(cause) => Self::bad(format!("the Parquet data is damaged ({cause})")),
            },
            other => Self::bad(format!("the Parquet data is damaged or not supported ({other})")),
        }
    }
}
