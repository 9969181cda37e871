//! Attributes as Arrow IPC streams.

use arrow_array::RecordBatch;
use arrow_buffer::Buffer;
use arrow_ipc::reader::StreamDecoder;
use arrow_ipc::writer::{IpcWriteOptions, StreamWriter};
use arrow_schema::{ArrowError, SchemaRef};
use bytes::Bytes;

use crate::error::{Error, Result, decoding};

impl From<ArrowError> for Error {
    fn from(error: ArrowError) -> Self {
        match error {
            ArrowError::IoError(_, error) => error.into(),
            other => Self::bad(format!("the attributes cannot be decoded ({other})")),
        }
    }
}

pub(crate) fn to_ipc(schema: &SchemaRef, batch: Option<&RecordBatch>) -> Result<Vec<u8>> {
    let options = IpcWriteOptions::try_new(8, false, arrow_ipc::MetadataVersion::V5)?;
    let mut writer = StreamWriter::try_new_with_options(Vec::new(), schema, options)?;
    batch.into_iter().try_for_each(|batch| writer.write(batch))?;
    Ok(writer.into_inner()?)
}

pub(crate) fn from_ipc(bytes: Bytes) -> Result<(SchemaRef, Option<RecordBatch>)> {
    decoding(|| {
        let mut decoder = StreamDecoder::new();
        let batch = decoder.decode(&mut Buffer::from(bytes))?;
        Ok((decoder.schema().ok_or_else(|| Error::bad("the attributes have no schema"))?, batch))
    })
}
