//! A mesh made from another layer, a feature for each of its features.

use std::cell::RefCell;

use arrow_array::RecordBatch;

use super::{Draft, FaceCutter, block_of_points};
use crate::error::Result;
use crate::format::Block;
use crate::geom::vector::Vector;
use crate::io::Source;

/// Takes the corners of a face.
pub(crate) type PutFace<'a> = dyn FnMut(&[Vector]) -> Result<()> + 'a;

impl Source {
    /// The same features, with the faces that `reshape` puts for them. It is called in order, for each feature of
    /// each block, and may put any number.
    pub fn reshaped(
        self,
        mut reshape: impl FnMut(&Block, usize, &mut PutFace<'_>) -> Result<()> + Send + 'static,
    ) -> Result<Self> {
        let source = self.settle()?;
        let (context, layer) = (source.context.clone(), source.layer.clone());
        Ok(Self::new(&context, layer, true, move |feed, _| {
            // The rows of the block at hand, and the number of features before it.
            let rows: RefCell<(Option<RecordBatch>, u64)> = RefCell::default();
            let mut cutter = FaceCutter::new(|draft: Draft<Vector>| {
                let (all, before) = &*rows.borrow();
                let attributes =
                    all.as_ref().map(|all| all.slice((draft.first_feature - before) as usize, draft.names.len()));
                let faces =
                    |corners: &[Vector], face_ends, feature_ends| Ok(block_of_points(corners, face_ends, feature_ends));
                feed.job(2 * draft.bytes(), move |emit| emit(Block { attributes, ..draft.into_block(faces)? }))
            });
            let mut features = 0;
            source.run(2, Ok, |block| {
                rows.replace((block.attributes.clone(), features));
                for feature in 0..block.features.len() {
                    reshape(&block, feature, &mut |corners| cutter.face(corners))?;
                    if !block.part.continues {
                        cutter.end_object()?;
                    }
                }
                features += block.finished_features() as u64;
                cutter.flush()
            })?;
            Ok(features)
        }))
    }
}
