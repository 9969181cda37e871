//! From stretches to features: each result's polygons, and its row of attributes.

use std::sync::{Arc, Mutex};

use arrow_array::{ArrayRef, Int64Array, RecordBatch};
use arrow_schema::SchemaRef;

use super::Plan;
use super::stretches::{Key, Stretch, Stretches, next_of};
use crate::error::Result;
use crate::format::{Block, Layer, limit};
use crate::geom::exact_sum::ExactSum;
use crate::geom::predicates::Point;
use crate::grid::SharedStandIns;
use crate::io::{AttributeStore, Emit, PolygonBuilder, Source};
use crate::pipeline::locked;
use crate::plane::{NONE, Region, Winding};
use crate::spill::{Room, Sorter, SpillVec, Window, paging};

/// The most memory that a point of a stretch takes on its way to a polygon.
const POINT_BYTES: usize = 200;

#[derive(Default)]
pub(super) struct Totals {
    pub area: ExactSum,
    pub snaps: u64,
}

/// Some results that follow one another.
struct Batch {
    position: u64,
    results: Vec<Key>,
    stretches: Sorter<Stretch>,
}

struct Maker {
    schema: SchemaRef,
    stores: Vec<AttributeStore>,
    points: SpillVec<Point>,
    is_inside: fn(Winding) -> bool,
    /// If not, there are no columns `a` and `b`, and an empty result keeps its row.
    is_split: bool,
    stand_ins: Option<SharedStandIns>,
    totals: Arc<Mutex<Totals>>,
}

/// `stores` has the attributes of each input. The reader holds `room` besides the stretches.
pub(super) fn source(
    room: Room,
    layer: Layer,
    plan: Plan,
    stretches: Stretches,
    stores: Vec<AttributeStore>,
    stand_ins: Option<SharedStandIns>,
    totals: Arc<Mutex<Totals>>,
) -> Result<Source> {
    let (mut sorted, points) = stretches.finish()?;
    let (context, schema) = (room.context.clone(), layer.schema.clone());
    context.begin_stage("linking", Some(points.len() * size_of::<Point>() as u64));
    let most_results = stores.iter().map(AttributeStore::rows_at_a_time).fold(limit::FEATURES, usize::min);
    let (is_inside, is_split): (fn(Winding) -> bool, _) = match plan {
        Plan::Merge(_, is_inside) => (is_inside, false),
        Plan::Split { .. } => (|[winding, _]| winding > 0, true),
    };
    let maker = Arc::new(Maker { schema, stores, points, is_inside, is_split, stand_ins, totals });
    Ok(Source::new(&context, Layer { may_curve: maker.stand_ins.is_some(), ..layer }, true, move |feed, _| {
        paging(|| {
            let mut groups = if let Plan::Merge(grouping, _) = &plan { Some(grouping.leaders()) } else { None };
            let mut position = 0;
            loop {
                let (mut batch, mut points) = (Batch { position, results: Vec::new(), stretches: room.sorter(8) }, 0);
                while points < limit::VERTICES && batch.results.len() < most_results {
                    let next = groups.as_mut().map(|groups| groups.next().map(|leader| [leader, 0]));
                    let Some(key) = next.unwrap_or_else(|| sorted.peek().map(|stretch| stretch.key)) else { break };
                    while let Some(stretch) = next_of(&mut sorted, key)? {
                        points += stretch.points as usize;
                        batch.stretches.push(stretch)?;
                    }
                    batch.results.push(key);
                }
                if batch.results.is_empty() {
                    return Ok(position);
                }
                position += batch.results.len() as u64;
                room.context.advance((points * size_of::<Point>()) as u64);
                let maker = maker.clone();
                feed.sized_job(points * POINT_BYTES, &room, move |room, emit| maker.run(batch, room, emit))?;
            }
        })
    }))
}

impl Maker {
    fn run(&self, batch: Batch, room: &Room, emit: &mut Emit<'_>) -> Result<()> {
        let (mut region, mut builder) =
            (Region::new(room, self.is_inside), PolygonBuilder::for_outlines(&room.context, batch.position));
        let (mut stretches, mut points, mut kept, mut totals) =
            (batch.stretches.finish()?, Window::default(), Vec::new(), Totals::default());
        for key in batch.results {
            while let Some(stretch) = stretches.next_if(|next| next.key == key)? {
                let own = self.points.through(&mut points, stretch.start..stretch.start + u64::from(stretch.points))?;
                if stretch.goes_on == 0 || !region.lengthen_path(own, stretch.weight)? {
                    region.add_path(own, stretch.weight)?;
                }
            }
            totals.snaps += region.finish()?;
            let outline = &region.outline;
            let has_rings = |shared: &SharedStandIns| shared.lock().rings(outline).next().is_some();
            if self.stand_ins.as_ref().map_or(outline.rings.len() > 0, has_rings) || !self.is_split {
                (0..outline.rings.len()).for_each(|ring| totals.area.add(outline.area(ring)));
                kept.push(key);
                let mut emit = |block| emit(self.with_rows(block, &kept, batch.position)?);
                match &self.stand_ins {
                    Some(stand_ins) => {
                        totals.area.add(builder.curved_outline(outline, || stand_ins.lock(), 0, &mut emit)?)
                    }
                    None => builder.outline(outline, 0, &mut emit)?,
                }
            }
        }
        builder.flush(&mut |block| emit(self.with_rows(block, &kept, batch.position)?))?;
        let mut all = locked(&self.totals);
        all.area.merge(&totals.area);
        all.snaps += totals.snaps;
        Ok(())
    }

    /// `keys` are those of the features from `position` on.
    fn with_rows(&self, block: Block, keys: &[Key], position: u64) -> Result<Block> {
        let keys = &keys[(block.first_feature - position) as usize..][..block.features.len()];
        let features = |side: usize| keys.iter().map(move |key| Some(key[side]).filter(|&feature| feature != NONE));
        let positions = |side| Arc::new(features(side).map(|it| it.map(i64::from)).collect::<Int64Array>()) as ArrayRef;
        let mut arrays = if self.is_split { vec![positions(0), positions(1)] } else { Vec::new() };
        for (side, store) in self.stores.iter().enumerate() {
            arrays.extend(store.take(features(side).map(|feature| feature.map(u64::from)))?);
        }
        let rows = (!arrays.is_empty()).then(|| RecordBatch::try_new(self.schema.clone(), arrays));
        Ok(Block { attributes: rows.transpose()?, ..block })
    }
}
