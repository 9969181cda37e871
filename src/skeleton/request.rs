//! What a run is to make, and what it has made so far.

use std::sync::{Arc, Mutex};

use arrow_array::{ArrayRef, Float64Array, Int64Array, RecordBatch, UInt32Array};
use arrow_schema::{Schema, SchemaRef};
use arrow_select::take::take;

use crate::error::{Error, Result};
use crate::format::attributes::{ColumnType, arrays_of, field, without_id_mark};
use crate::format::{Block, Kind};
use crate::geom::exact_sum::ExactSum;
use crate::geom::vector::Vector;
use crate::io::{Skeleton, Source, Target, with_distinct_names};
use crate::pipeline::locked;

#[derive(Default)]
pub(super) struct Totals {
    /// Nodes, spokes, sheets and cells.
    pub parts: [u64; 4],
    pub events: u64,
    pub queue_spilled_bytes: u64,
    pub faces: u64,
    pub area: ExactSum,
    pub tallest: Option<(f64, Vector)>,
}

impl Totals {
    pub fn count(&mut self, skeleton: &Skeleton) {
        let parts = [skeleton.nodes.len(), skeleton.spokes.len(), skeleton.sheets.len(), skeleton.cells.len()];
        self.parts.iter_mut().zip(parts).for_each(|(all, own)| *all += own as u64);
    }

    pub fn note_mitre(&mut self, mitre: Option<(f64, Vector)>) {
        self.tallest = self.tallest.into_iter().chain(mitre).max_by(|a, b| a.0.total_cmp(&b.0));
    }
}

#[derive(Clone, Default)]
pub(super) struct SharedTotals(Arc<Mutex<Totals>>);

impl SharedTotals {
    pub fn change<T>(&self, change: impl FnOnce(&mut Totals) -> T) -> T {
        change(&mut locked(&self.0))
    }

    pub fn take(&self) -> Totals {
        self.change(std::mem::take)
    }
}

#[derive(Clone)]
pub(super) struct Request {
    /// Of the input.
    pub name: String,
    /// Of an offset. A skeleton has none.
    pub distances: Arc<[f64]>,
    pub until: Option<f64>,
    /// Whether a skeleton is outside its polygon, or below its terrain.
    pub is_reversed: bool,
    pub mitre_limit: Option<f64>,
    pub trace: bool,
    pub queue_bytes: Option<usize>,
    /// What the writer leaves of its share.
    pub spare_bytes: usize,
    /// The attributes of the input, and those of the output.
    pub kept: SchemaRef,
    pub schema: SchemaRef,
    pub totals: SharedTotals,
}

impl Request {
    pub fn new(
        source: &Source,
        target: &Target,
        name: String,
        distances: Vec<f64>,
        mitre_limit: Option<f64>,
        queue_memory: Option<u64>,
    ) -> Result<Self> {
        let (context, layer) = (&source.context, &source.layer);
        if mitre_limit.is_some() && layer.kind != Kind::Polygons {
            return Err(Error::usage("--mitre-limit is for polygons")
                .remedy("leave it out; a stored skeleton has the limit that it was made with"));
        } else if mitre_limit.is_some_and(|limit| !(1.0..1e12).contains(&limit)) {
            return Err(Error::usage("--mitre-limit must be 1 or more, and finite"));
        } else if queue_memory.is_some_and(|bytes| bytes > context.settings().memory) {
            return Err(Error::usage("--queue-memory is a part of --memory, and cannot be more"));
        }
        if let Some(crs) = layer.geographic_crs().filter(|_| layer.kind == Kind::Polygons) {
            context.warn(format!("the CRS {} is geographic, so distances are in degrees, not metres", crs.label()));
        }
        // Mesh formats have no place for columns that say what the one offset is.
        let is_labelled = distances.len() > usize::from(layer.skeleton_of.unwrap_or(layer.kind) == Kind::Mesh);
        let added = [field("feature", ColumnType::INT64), field("distance", ColumnType::Float64)]
            .into_iter()
            .filter(|_| is_labelled);
        let fields = layer.schema.fields().iter().map(|own| own.as_ref().clone().with_nullable(true)).chain(added);
        let schema = Schema::new(with_distinct_names(fields.collect()));
        Ok(Self {
            name,
            schema: if distances.len() > 1 { without_id_mark(&schema) } else { schema.into() },
            distances: distances.into(),
            until: None,
            is_reversed: false,
            mitre_limit,
            trace: false,
            queue_bytes: queue_memory.map(|bytes| bytes as usize),
            spare_bytes: target.spare_bytes(context),
            kept: layer.schema.clone(),
            totals: SharedTotals::default(),
        })
    }

    /// Adds to the attributes of some features of the input which they are, and their distances.
    pub fn rows(
        &self,
        mut kept: Vec<ArrayRef>,
        rows: impl Iterator<Item = (u64, f64)> + Clone,
    ) -> Result<Option<RecordBatch>> {
        if self.schema.fields().len() > kept.len() {
            kept.push(Arc::new(Int64Array::from_iter_values(rows.clone().map(|(feature, _)| feature as i64))));
            kept.push(Arc::new(Float64Array::from_iter_values(rows.map(|(_, distance)| distance))));
        }
        Ok((!kept.is_empty()).then(|| RecordBatch::try_new(self.schema.clone(), kept)).transpose()?)
    }

    /// The same for features of a block, by their places in it.
    pub fn rows_of(&self, block: &Block, rows: &[(usize, f64)]) -> Result<Option<RecordBatch>> {
        let places = UInt32Array::from_iter_values(rows.iter().map(|&(feature, _)| feature as u32));
        let all = arrays_of(&self.kept, block.attributes.as_ref(), block.features.len());
        let kept = all.iter().map(|array| take(array, &places, None)).collect::<Result<_, _>>()?;
        self.rows(kept, rows.iter().map(|&(feature, distance)| (block.first_feature + feature as u64, distance)))
    }

    /// Gives a block that was `made` from another its rows. `rows` are those of the features from `first` on.
    pub fn with_rows(&self, made: Block, block: &Block, rows: &[(usize, f64)], first: u64) -> Result<Block> {
        let attributes = self.rows_of(block, &rows[(made.first_feature - first) as usize..][..made.features.len()])?;
        Ok(Block { attributes, ..made })
    }
}
