//! Polygons in blocks that depend on the features alone, whichever way they came.

use std::collections::VecDeque;

use arrow_array::cast::AsArray;
use arrow_array::{ArrayRef, RecordBatch};
use arrow_select::concat::concat_batches;

use super::{Feed, PolygonBuilder, Source};
use crate::error::Result;
use crate::format::{Block, Geometry};

/// A block is closed once its texts have so many bytes.
const MOST_TEXT: usize = 1 << 20;

/// The rows of the features that have not been emitted yet.
#[derive(Default)]
struct Waiting(VecDeque<RecordBatch>);

impl Waiting {
    fn emit(&mut self, block: Block, feed: &mut Feed<'_>) -> Result<()> {
        let (mut taken, mut wanted) = (Vec::new(), block.features.len());
        while let Some(rows) = self.0.pop_front_if(|_| wanted > 0) {
            let count = wanted.min(rows.num_rows());
            let rest = if block.part.continues { 0 } else { count };
            taken.push(rows.slice(0, count));
            wanted -= count;
            if rest < rows.num_rows() {
                self.0.push_front(rows.slice(rest, rows.num_rows() - rest));
            }
        }
        let attributes = taken.first().map(|first| concat_batches(first.schema_ref(), &taken)).transpose()?;
        feed.block(Block { attributes, ..block })
    }
}

fn text_bytes(column: &ArrayRef, row: usize) -> usize {
    let of_text = column.as_string_opt::<i32>().map(|it| it.value(row).len());
    of_text.or_else(|| column.as_binary_opt::<i32>().map(|it| it.value(row).len())).unwrap_or(0)
}

impl Source {
    /// The features are numbered from 0. Either all blocks have all columns, or there are none.
    pub fn reblocked(self) -> Self {
        let context = self.context.clone();
        Self::new(&context.clone(), self.layer.clone(), true, move |feed, _| {
            let (mut builder, mut waiting, mut text) =
                (PolygonBuilder::for_outlines(&context, 0), Waiting::default(), 0);
            self.run(2, Ok, |block| {
                let Geometry::Rings(rings) = &block.geometry else { return Ok(()) };
                waiting.0.extend(block.attributes.clone().filter(|_| !block.part.continued));
                for (feature, &flags) in block.features.iter().enumerate() {
                    if !block.part.continued {
                        builder.begin_feature(flags);
                    }
                    rings.rings(feature).try_for_each(|ring| builder.copy(&ring))?;
                    if !block.part.continues {
                        builder.end_feature(&mut |made| waiting.emit(made, feed))?;
                        text += block
                            .attributes
                            .iter()
                            .flat_map(RecordBatch::columns)
                            .map(|it| text_bytes(it, feature))
                            .sum::<usize>();
                    }
                    if text > MOST_TEXT {
                        builder.flush(&mut |made| waiting.emit(made, feed)).map(|()| text = 0)?;
                    }
                }
                Ok(())
            })?;
            builder.flush(&mut |made| waiting.emit(made, feed)).map(|()| builder.position())
        })
    }
}
