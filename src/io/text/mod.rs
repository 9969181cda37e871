//! What all text formats share: encodings, and splitting into records that workers parse.

mod decode;
mod encoding;
mod records;

pub(super) use decode::{readable_head, scanner};
pub(crate) use encoding::Encoding;
pub(super) use records::{Brackets, Lines, Parser, Splitter, line_chunks, read_records};
