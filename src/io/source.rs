//! The one interface of all readers and adapters: a stream of blocks.

use std::sync::Arc;

use arrow_schema::Schema;

use super::BlockSpool;
use super::points::Coordinates;
use super::shards::Directory;
use crate::error::{Error, Result};
use crate::format::attributes::{Unifier, conform, observed_schema};
use crate::format::{Block, Census, Geometry, Layer};
use crate::pipeline::{self, Context, Submit};
use crate::spill::{Room, paging};

/// Takes the blocks that a job makes, in order.
pub(crate) type Emit<'a> = dyn FnMut(Block) -> Result<()> + 'a;

type Job = Box<dyn FnOnce(&mut Emit<'_>) -> Result<()> + Send>;
type Read = Box<dyn FnOnce(&mut Feed<'_>, &mut Layer) -> Result<u64> + Send>;

/// Where a reader puts its work. It runs on the pipeline's reader thread, so it should only find
/// where records end, and leave the parsing to jobs.
pub(crate) struct Feed<'a>(&'a mut Submit<'a, Job>);

impl Feed<'_> {
    /// Has a worker run `job`, whose input and blocks together take about `bytes`.
    pub fn job(&mut self, bytes: usize, job: impl FnOnce(&mut Emit<'_>) -> Result<()> + Send + 'static) -> Result<()> {
        (self.0)(bytes, Box::new(job))
    }

    /// Like [`Self::job`], for one that uses paged arrays and so may be of any size. If `bytes` is too much for
    /// a worker, the job runs on this thread within `room`, and its blocks go on as they come.
    pub fn sized_job(
        &mut self,
        bytes: usize,
        room: &Room,
        job: impl FnOnce(&Room, &mut Emit<'_>) -> Result<()> + Send + 'static,
    ) -> Result<()> {
        match Room::for_worker(&room.context, bytes) {
            Some(room) => self.job(bytes, move |emit| paging(|| job(&room, emit))),
            None => paging(|| job(room, &mut |block| self.block(block))),
        }
    }

    pub fn block(&mut self, block: Block) -> Result<()> {
        let geometry = match &block.geometry {
            Geometry::Rings(rings) => 8 * (2 * rings.x.len() + rings.z.len() + rings.bends.len()),
            Geometry::Faces(faces) => 28 * faces.x.len() + 4 * faces.corners.len(),
            Geometry::Heights(window) => 72 * window.heights.len(),
            Geometry::Rays(rays) => (5 + 8 * rays.columns().count()) * rays.features.len(),
            Geometry::Wedges(wedges) => 125 * wedges.features.len(),
            Geometry::Skeleton(tables) => {
                let floats: usize = tables.floats.iter().map(|table| 8 * table.values.len()).sum();
                tables.numbers.iter().fold(floats, |bytes, table| bytes + 4 * table.values.len())
            }
            Geometry::Rows => 0,
        };
        let attributes = block.attributes.as_ref().map_or(0, |batch| batch.get_array_memory_size());
        self.job(geometry + attributes + 32 * block.features.len(), move |emit| emit(block))
    }
}

/// A layer that can be read once.
pub(crate) struct Source {
    pub context: Context,
    /// Its kind and layout are final. The rest is final only if `settled`.
    pub layer: Layer,
    /// Whether the CRS and the columns are known before reading, and every block's columns conform.
    pub settled: bool,
    /// The totals, where they are known before reading.
    pub census: Option<Census>,
    /// Where blocks can be passed over unread.
    pub directory: Option<Arc<Directory>>,
    /// The same attributes without geometry, where that is a cheap way to settle the columns.
    pub preview: Option<Box<Source>>,
    /// If it is read as points.
    pub coordinates: Coordinates,
    read: Read,
}

impl Source {
    /// `read` feeds all blocks, completes the layer, and returns the number of records in the input.
    pub fn new(
        context: &Context,
        layer: Layer,
        settled: bool,
        read: impl FnOnce(&mut Feed<'_>, &mut Layer) -> Result<u64> + Send + 'static,
    ) -> Self {
        Self {
            context: context.clone(),
            layer,
            settled,
            census: None,
            directory: None,
            preview: None,
            coordinates: Coordinates::InGeometry,
            read: Box::new(read),
        }
    }

    /// Feeds the blocks to another source's feed. Returns the layer and the number of records.
    pub fn feed_into(mut self, feed: &mut Feed<'_>) -> Result<(Layer, u64)> {
        let records = (self.read)(feed, &mut self.layer)?;
        Ok((self.layer, records))
    }

    fn around_jobs(
        self,
        growth: usize,
        wrap: impl Fn(Job, &mut Emit<'_>) -> Result<()> + Send + Sync + 'static,
    ) -> Self {
        let (read, wrap) = (self.read, Arc::new(wrap));
        let read: Read = Box::new(move |feed, layer| {
            let mut submit = |bytes, job| {
                let wrap = wrap.clone();
                feed.job(bytes * growth, move |emit| wrap(job, emit))
            };
            read(&mut Feed(&mut submit), layer)
        });
        Self { read, ..self }
    }

    /// Has the workers turn each block into others, which take up to `growth` times the memory.
    pub fn map(
        self,
        growth: usize,
        change: impl Fn(Block, &mut Emit<'_>) -> Result<()> + Send + Sync + 'static,
    ) -> Self {
        self.around_jobs(growth, move |job, emit| job(&mut |block| change(block, emit)))
    }

    /// Changes the layer now, and again once it is complete.
    pub fn amend(mut self, change: impl Fn(&mut Layer) -> Result<()> + Send + 'static) -> Result<Self> {
        change(&mut self.layer)?;
        let read = self.read;
        self.read = Box::new(move |feed, layer| read(feed, layer).and_then(|records| change(layer).map(|()| records)));
        Ok(self)
    }

    /// Passes every error through `explain`.
    pub fn explained(mut self, explain: impl Fn(Error) -> Error + Clone + Send + Sync + 'static) -> Self {
        self.preview = self.preview.map(|preview| Box::new(preview.explained(explain.clone())));
        let (read, outer) = (self.read, explain.clone());
        self.read = Box::new(move |feed, layer| read(feed, layer).map_err(outer));
        self.around_jobs(1, move |job, emit| job(emit).map_err(&explain))
    }

    /// The same layer with its CRS and columns known in advance. That may take a pass over it.
    pub fn settle(mut self) -> Result<Self> {
        if self.settled {
            return Ok(self);
        }
        let Some(preview) = self.preview.take() else { return self.with_census() };
        let schema = preview.run(1, |_| Ok(()), Ok)?.schema;
        (self.layer.schema, self.settled) = (schema.clone(), true);
        Ok(self.map(1, move |mut block, emit| {
            block.attributes = block.attributes.map(|batch| conform(&batch, &schema)).transpose()?;
            emit(block)
        }))
    }

    /// The same layer, settled and with its totals known in advance.
    pub fn with_census(self) -> Result<Self> {
        if self.settled && self.census.is_some() { Ok(self) } else { Ok(BlockSpool::fill(self)?.replay()) }
    }

    /// Runs `work` on each block in parallel, and passes the results to `sink` in order.
    ///
    /// A block and its result may take `growth` times the block's memory. Returns the complete layer.
    pub fn run<T: Send>(
        self,
        growth: usize,
        work: impl Fn(Block) -> Result<T> + Sync,
        mut sink: impl FnMut(T) -> Result<()>,
    ) -> Result<Layer> {
        let (context, settled) = (self.context.clone(), self.settled);
        let mut columns = Unifier::default();
        columns.add(&self.layer.schema)?;
        let read =
            |submit: &mut Submit<'_, Job>| self.feed_into(&mut Feed(&mut |bytes, job| submit(bytes * growth, job)));
        let run_job = |job: Job| {
            let mut results: Vec<(Option<Schema>, T)> = Vec::new();
            let outcome = job(&mut |block| {
                results.push((block.attributes.as_ref().filter(|_| !settled).map(observed_schema), work(block)?));
                Ok(())
            });
            outcome.map(|()| results)
        };
        let (mut layer, _) = pipeline::run(&context, read, run_job, |results| {
            results.into_iter().try_for_each(|(schema, result)| {
                schema.iter().try_for_each(|schema| columns.add(schema))?;
                sink(result)
            })
        })?;
        if !settled {
            columns.add(&layer.schema)?;
            layer.schema = columns.finish();
        }
        Ok(layer)
    }
}
