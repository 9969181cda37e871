//! From the loose layout back to the chained one: rays to rings, and wedges to faces.
//!
//! The records are sorted by feature, and then by the ring or face that they belong to where they tell
//! it. Each such run is paired into edges on its own.

mod curves;
mod faces;
mod pairing;
mod rings;

use std::sync::{Arc, Mutex};

use bytemuck::Pod;

use super::{AttributeStore, Source};
use crate::error::{Error, Result};
use crate::format::{Block, Kind, Layer, Layout};
use crate::geom::vector::Vector;
use crate::pipeline::{Context, Share, locked};
use crate::spill::{Sorted, Sorter, SpillVec};

/// A way in which loose records fail to make a boundary.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Break {
    /// The sums of a feature change with the origin that they are taken from.
    OriginDependent,
    UnpairedRay,
    UnpairedWedge,
    /// Not as many edges start at a point as end there.
    OpenVertex,
}

/// Is told of each break, with its feature and place, from any thread. If it lets that pass, the ring or
/// face is left out.
pub(crate) type OnBreak = Arc<Mutex<dyn FnMut(Break, u64, Vector) -> Result<()> + Send>>;

fn tell(on_break: &OnBreak, broken: Break, feature: u64, at: Vector) -> Result<()> {
    locked(on_break)(broken, feature, at)
}

fn refuse(broken: Break, feature: u64, [x, y, z]: Vector) -> Result<()> {
    let (cause, remedy) = match broken {
        // Pairing says where.
        Break::OriginDependent => return Ok(()),
        Break::UnpairedRay => (
            format!("the ray at ({x}, {y}) has no partner, so the boundary is not closed"),
            "give each edge a ray at both ends, with the same direction",
        ),
        Break::UnpairedWedge => (
            format!("a side of the wedge at ({x}, {y}, {z}) leads to no other wedge, so its face is not closed"),
            "give each corner of each face a wedge",
        ),
        Break::OpenVertex => (
            format!("not as many edges start at ({x}, {y}) as end there"),
            "give the rays of a vertex exactly the same position",
        ),
    };
    Err(Error::bad(cause).at(format_args!("feature {feature}")).remedy(remedy))
}

impl Source {
    /// The same layer in the chained layout. `name` is that of the input.
    pub fn chained(self, name: String) -> Result<Self> {
        let explain = move |error: Error| error.in_file(&name);
        match self.layer.layout {
            Layout::Chained => Ok(self),
            Layout::Loose => {
                Ok(self.chained_despite(Arc::new(Mutex::new(refuse))).map_err(&explain)?.explained(explain))
            }
        }
    }

    pub fn chained_despite(self, on_break: OnBreak) -> Result<Self> {
        match (self.layer.layout, self.layer.kind) {
            (Layout::Chained, _) | (_, Kind::Skeleton) => Ok(self),
            (Layout::Loose, Kind::Polygons) => rings::chain(self, on_break),
            (Layout::Loose, Kind::Mesh) => faces::chain(self, on_break),
        }
    }
}

/// A loose layer, taken apart.
struct Gathered<T> {
    context: Context,
    /// As it will be once it is chained.
    layer: Layer,
    records: Sorted<T>,
    /// Of each feature.
    flags: SpillVec<u8>,
    attributes: Arc<AttributeStore>,
}

/// `records` makes what is sorted of each block.
fn gather<T: Pod + Ord + Send>(source: Source, records: impl Fn(&Block) -> Vec<T> + Sync) -> Result<Gathered<T>> {
    let source = source.settle()?;
    let context = source.context.clone();
    // The reader's own share is in use, and the operation has not begun.
    let mut sorter = Sorter::new(&context, context.share(Share::Operation) / 4);
    let (mut flags, mut attributes) =
        (SpillVec::new(&context, 1 << 20), AttributeStore::new(&context, &source.layer.schema));
    let chooser = attributes.chooser();
    let work = |block: Block| Ok((records(&block), chooser.encode(&block)?, block.first_feature, block.features));
    let layer = source.run(3, work, |(records, rows, first, of_block)| {
        records.into_iter().try_for_each(|record| sorter.push(record))?;
        if !of_block.is_empty() {
            flags.pad_to(first)?;
            flags.extend(&of_block)?;
        }
        attributes.add(rows)
    })?;
    context.begin_stage("linking", None);
    let layer = Layer { layout: Layout::Chained, cancels: false, ..layer };
    Ok(Gathered { context, layer, records: sorter.finish()?, flags, attributes: Arc::new(attributes) })
}

fn beyond_the_rows(feature: u64) -> Error {
    Error::bad(format!("a record names feature {feature}, which the layer does not have"))
}
