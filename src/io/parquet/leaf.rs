//! The levels and values of one leaf column, decoded by the crate a page at a time.
//!
//! The crate's readers return whole rows, and a row can be larger than memory. So each page gets a
//! reader of its own, which cannot run past it.

use std::sync::Arc;

use ::parquet::column::page::{Page, PageMetadata, PageReader};
use ::parquet::column::reader::ColumnReaderImpl;
use ::parquet::data_type::DataType;
use ::parquet::errors::ParquetError;
use ::parquet::file::metadata::RowGroupMetaData;
use ::parquet::file::serialized_reader::SerializedPageReader;
use ::parquet::schema::types::ColumnDescPtr;

use super::attributes::memory_for;
use crate::error::{Error, Result, decoding};
use crate::io::Blob;
use crate::pipeline::{Context, Share};

struct FewPages(std::vec::IntoIter<Page>);

impl Iterator for FewPages {
    type Item = Result<Page, ParquetError>;

    fn next(&mut self) -> Option<Self::Item> {
        self.0.next().map(Ok)
    }
}

impl PageReader for FewPages {
    fn get_next_page(&mut self) -> Result<Option<Page>, ParquetError> {
        Ok(self.0.next())
    }

    fn peek_next_page(&mut self) -> Result<Option<PageMetadata>, ParquetError> {
        let describe = |page: &Page| PageMetadata {
            num_rows: None,
            num_levels: Some(page.num_values() as usize),
            is_dict: page.is_dictionary_page(),
        };
        Ok(self.0.as_slice().first().map(describe))
    }

    fn skip_next_page(&mut self) -> Result<(), ParquetError> {
        self.get_next_page().map(drop)
    }
}

pub(super) struct Entry<T> {
    /// 0 at the start of a row; else the depth of the list that gets a new item.
    pub repetition: i16,
    /// 0 for a null row.
    pub definition: i16,
    pub value: Option<T>,
}

pub(super) struct Leaf<T: DataType> {
    column: ColumnDescPtr,
    pages: SerializedPageReader<Blob>,
    allowance: usize,
    dictionary: Option<Page>,
    repetitions: Vec<i16>,
    definitions: Vec<i16>,
    values: std::vec::IntoIter<T::T>,
    at: usize,
    levels: usize,
}

impl<T: DataType> Leaf<T> {
    pub fn new(context: &Context, blob: &Blob, group: &RowGroupMetaData, leaf: usize) -> Result<Self> {
        let (chunk, allowance) = (group.column(leaf), context.share(Share::Reader) / 3);
        if memory_for(blob, chunk)? > allowance {
            return Err(Error::over_budget("a page of the Parquet geometry column"));
        }
        Ok(Self {
            column: chunk.column_descr_ptr(),
            pages: decoding(|| {
                Ok(SerializedPageReader::new(Arc::new(blob.clone()), chunk, group.num_rows() as usize, None)?)
            })?,
            allowance,
            dictionary: None,
            repetitions: Vec::new(),
            definitions: Vec::new(),
            values: Vec::new().into_iter(),
            at: 0,
            levels: 0,
        })
    }

    /// The repetition level of the next entry, if there is one.
    #[inline]
    pub fn peek(&mut self) -> Result<Option<i16>> {
        while self.at == self.levels {
            if !decoding(|| self.load_page())? {
                return Ok(None);
            }
        }
        Ok(Some(self.repetitions.get(self.at).copied().unwrap_or(0)))
    }

    #[inline]
    pub fn next(&mut self) -> Result<Entry<T::T>> {
        let repetition =
            self.peek()?.ok_or_else(|| Error::bad("the Parquet data is damaged: the geometry column ends early"))?;
        let definition = self.definitions.get(self.at).copied().unwrap_or(0);
        self.at += 1;
        Ok(Entry {
            repetition,
            definition,
            value: (definition == self.column.max_def_level()).then(|| self.values.next()).flatten(),
        })
    }

    fn load_page(&mut self) -> Result<bool> {
        let Some(page) = self.pages.get_next_page()? else { return Ok(false) };
        let levels = page.num_values() as usize;
        if levels * (4 + size_of::<T::T>()) > 2 * self.allowance {
            return Err(Error::over_budget("a page of the Parquet geometry column"));
        } else if page.is_dictionary_page() {
            self.dictionary = Some(page);
            return Ok(true);
        }
        let pages = FewPages(self.dictionary.clone().into_iter().chain([page]).collect::<Vec<_>>().into_iter());
        let mut values = Vec::new();
        [&mut self.repetitions, &mut self.definitions].into_iter().for_each(Vec::clear);
        let mut reader = ColumnReaderImpl::<T>::new(self.column.clone(), Box::new(pages));
        (_, _, self.levels) =
            reader.read_records(levels + 1, Some(&mut self.definitions), Some(&mut self.repetitions), &mut values)?;
        (self.values, self.at) = (values.into_iter(), 0);
        Ok(true)
    }
}
