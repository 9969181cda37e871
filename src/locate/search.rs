//! Taking the points to the zones, in memory or cell by cell.

use std::sync::Mutex;

use arrow_array::{ArrayRef, UInt32Array};
use bytemuck::{Pod, Zeroable};

use super::LocateOptions;
use super::answer::{Answer, Findings, Location, Zones};
use super::table::{Digest, Results, Shaper};
use crate::error::Result;
use crate::format::{Block, Layer};
use crate::geom::predicates::Point;
use crate::geom::vector::Vector;
use crate::grid::{Cell, Partition, Purpose, Tree};
use crate::io::{AttributeStore, PointReader, Source};
use crate::pipeline::{self, Context, Notice, Share, Submit, locked, unlocked};
use crate::spill::{Dealer, Pile, Sorter};

const MISSING: Notice = Notice("rows that have no coordinates or are not a single point, and so get no location: {}");
/// The most batches of rows that a worker makes of one block of points.
const BATCHES_OF_A_BLOCK: usize = 3;
const PREFETCHED: usize = 256;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Query {
    number: u64,
    point: Vector,
}

impl Query {
    fn plan(&self) -> Point {
        [self.point[0], self.point[1]]
    }
}

/// The points of a block that have not been answered yet.
struct Waiting {
    queries: std::vec::IntoIter<Query>,
    answers: Vec<Answer>,
    first: u64,
    kept: Vec<ArrayRef>,
}

pub(super) struct Search<'a, Z> {
    pub context: &'a Context,
    pub zones: &'a Z,
    pub options: &'a LocateOptions,
    pub reader: &'a PointReader,
    pub shaper: &'a Shaper,
}

impl<Z: Zones> Search<'_, Z> {
    /// Returns the layer of the points.
    pub fn run(&self, items: Pile<Z::Item>, cell: Cell, points: Source, results: &mut Results) -> Result<Layer> {
        let (context, margin) = (self.context, self.options.tolerance);
        if let Some(resident) = items.as_slice() {
            let bytes = context.share(Share::Operation) - items.resident_bytes();
            let tree = Tree::build(resident, &cell, margin, Purpose::Points, bytes, Some(context.pool()));
            return self.in_order(&tree, points, results);
        }
        let partition = Partition::new(context, &items, cell, margin, 0)?;
        drop(items);
        self.by_cell(&partition, points, results)
    }

    fn queries(&self, block: &Block) -> Result<Vec<Query>> {
        let mut queries = Vec::with_capacity(block.features.len());
        self.reader.for_each(block, Z::NEEDS_Z, |number, point| queries.push(Query { number, point }))?;
        let missing = queries.iter().filter(|query| query.point[0].is_nan() || query.point[1].is_nan());
        self.context.count(MISSING, missing.count() as u64);
        Ok(queries)
    }

    #[inline]
    fn answer(&self, tree: &Tree<'_, Z::Item>, query: &Query, findings: &mut Findings, out: &mut Vec<Answer>) {
        let [x, y] = query.plan();
        match tree.cover_at_once([x, y]) {
            Some(&[feature]) => out.push(Answer::inside(query.number, feature)),
            Some(_) if x.is_nan() || y.is_nan() => out.push(Answer::unmatched(query.number, Location::Missing)),
            Some(_) => out.push(Answer::unmatched(query.number, Location::Outside)),
            None => {
                tree.leaf([x, y]).into_iter().for_each(|leaf| self.zones.search(tree, leaf, query.point, findings));
                findings.conclude(query.number, self.options.one_owner, out);
            }
        }
    }

    fn next_batch(&self, tree: &Tree<'_, Z::Item>, waiting: &mut Waiting, rows: usize) -> Result<Option<Digest>> {
        let mut findings = Findings::default();
        while waiting.answers.len() < rows
            && let Some(query) = waiting.queries.next()
        {
            self.answer(tree, &query, &mut findings, &mut waiting.answers);
            if query.number % PREFETCHED as u64 == 0 {
                tree.prefetch(waiting.queries.as_slice().iter().take(PREFETCHED).map(Query::plan));
            }
        }
        let rest = waiting.answers.split_off(rows.min(waiting.answers.len()));
        let answers = std::mem::replace(&mut waiting.answers, rest);
        let kept = |answers: &[Answer]| {
            let row = |answer: &Answer| (answer.point - waiting.first) as u32;
            let rows = || UInt32Array::from_iter_values(answers.iter().map(row));
            waiting.kept.iter().map(|column| Ok(arrow_select::take::take(column, &rows(), None)?)).collect()
        };
        (!answers.is_empty()).then(|| self.shaper.digest(answers, kept)).transpose()
    }

    fn in_order(&self, tree: &Tree<'_, Z::Item>, points: Source, results: &mut Results) -> Result<Layer> {
        let chooser = self.shaper.store_for_points(self.context).chooser();
        let rows = self.shaper.zones.rows_at_a_time();
        let work = |block: Block| {
            let (queries, kept) = (self.queries(&block)?.into_iter(), chooser.columns(&block));
            let mut waiting = Waiting { queries, answers: Vec::with_capacity(rows), first: block.first_feature, kept };
            let batches = (0..BATCHES_OF_A_BLOCK).filter_map(|_| self.next_batch(tree, &mut waiting, rows).transpose());
            Ok((batches.collect::<Result<Vec<_>>>()?, waiting))
        };
        points.run(if self.options.keep.is_empty() { 4 } else { 32 }, work, |(batches, mut waiting)| {
            batches.into_iter().try_for_each(|digest| results.add(digest))?;
            // Points in very many features have more rows than may wait in the queue.
            while let Some(digest) = self.next_batch(tree, &mut waiting, rows)? {
                self.context.check_cancelled().and_then(|()| results.add(digest))?;
            }
            Ok(())
        })
    }

    /// A pile of points for each cell, and their attributes.
    fn deal(
        &self,
        partition: &Partition<Z::Item>,
        points: Source,
    ) -> Result<(Layer, Vec<Pile<Query>>, AttributeStore)> {
        let mut dealer = Dealer::new(self.context, partition.cells(), self.context.share(Share::Operation) / 4);
        let mut store = self.shaper.store_for_points(self.context);
        let chooser = store.chooser();
        let work = |block: Block| {
            let queries = self.queries(&block)?;
            let cells: Vec<_> = queries.iter().map(|query| partition.cell_of(query.plan())).collect();
            Ok((queries, cells, chooser.encode(&block)?))
        };
        let layer = points.run(4, work, |(queries, cells, attributes)| {
            cells.into_iter().zip(queries).try_for_each(|(cell, query)| dealer.push(cell, query))?;
            store.add(attributes)
        })?;
        Ok((layer, dealer.finish()?, store))
    }

    fn by_cell(&self, partition: &Partition<Z::Item>, points: Source, results: &mut Results) -> Result<Layer> {
        let (layer, piles, store) = self.deal(partition, points)?;
        let rows = self.shaper.zones.rows_at_a_time().min(store.rows_at_a_time());
        let shared = Mutex::new((Sorter::new(self.context, self.context.share(Share::Operation) / 3), results));
        let deliver = |answers: &[Answer]| {
            let (sorter, results) = &mut *locked(&shared);
            if self.shaper.has_rows_of_points() {
                answers.iter().try_for_each(|&answer| sorter.push(answer))
            } else {
                results.add(Digest { answers: answers.into(), rows: None })
            }
        };
        partition.for_each(
            Purpose::Points,
            |cell| piles[cell].len() > 0,
            deliver,
            |cell, tree, deliver| {
                let (mut findings, mut answers) = (Findings::default(), Vec::new());
                piles[cell].for_windows(|queries| {
                    for query in queries {
                        self.answer(tree, query, &mut findings, &mut answers);
                        if answers.len() >= 4096 {
                            self.context.check_cancelled().and_then(|()| deliver(&answers))?;
                            answers.clear();
                        }
                    }
                    Ok(())
                })?;
                deliver(&answers)
            },
        )?;
        drop(piles);
        self.context.begin_stage("writing", None);
        let (sorter, results) = unlocked(shared);
        let mut sorted = sorter.finish()?;
        let read = |submit: &mut Submit<'_, Vec<Answer>>| {
            while sorted.peek().is_some() {
                let mut answers = Vec::with_capacity(rows);
                while answers.len() < rows
                    && let Some(answer) = sorted.next()?
                {
                    answers.push(answer);
                }
                submit(if self.options.keep.is_empty() { 1 << 20 } else { 6 << 20 }, answers)?;
            }
            Ok(layer)
        };
        let kept = |answers: &[Answer]| store.take(answers.iter().map(|answer| Some(answer.point)));
        pipeline::run(self.context, read, |answers| self.shaper.digest(answers, kept), |digest| results.add(digest))
    }
}
