//! Thinning an elevation grid into a TIN, a [`tile`] at a time.

mod tile;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use tile::{Cell, Tile};

use crate::error::{Error, Result};
use crate::format::{Block, Geometry, HeightBlock};
use crate::io::{PutFace, Source};
use crate::pipeline::{self, Context, Share, Submit};
use crate::spill::{Room, SpillVec, paging};

/// The squares along a tile's side. Larger tiles have fewer points on their sides, and take more memory.
const TILE_SIDES: [u32; 3] = [256, 512, 1024];
/// A tile is chosen to have about this many points along a row, or more.
const POINTS_A_ROW: f64 = 48.0;

/// Counts the faces in `faces`.
pub(super) fn thin(source: Source, most_error: f64, faces: &Arc<AtomicU64>) -> Result<Source> {
    if !(0.0..f64::INFINITY).contains(&most_error) {
        return Err(Error::usage("--max-error must be a finite height, 0 or more"));
    }
    let (context, faces, mut grid) = (source.context.clone(), faces.clone(), None);
    source.reshaped(move |block: &Block, _, put| {
        let Geometry::Heights(window) = &block.geometry else {
            return Err(Error::usage("--max-error thins an elevation grid, and this is none")
                .remedy("give a GeoTIFF or an ASCII grid"));
        };
        grid.get_or_insert_with(|| Grid::new(&context, window)).add(window, most_error)?;
        let put: &mut PutFace<'_> = &mut |corners| put(corners).map(|()| _ = faces.fetch_add(1, Relaxed));
        grid.take_if(|_| !block.part.continues).map_or(Ok(()), |grid| grid.thin(&context, most_error, put))
    })
}

#[derive(Clone, Copy)]
struct Window {
    corner: [u32; 2],
    size: [u32; 2],
    /// Where its heights are.
    start: u64,
}

struct Grid {
    transform: [f64; 6],
    heights: SpillVec<f64>,
    windows: Vec<Window>,
    /// Of a row of each window: how many cells have data, and about how many of them a TIN needs.
    sample: [u64; 2],
}

impl Grid {
    fn new(context: &Context, window: &HeightBlock) -> Self {
        let heights = SpillVec::new(context, context.share(Share::Operation) / 4);
        Self { transform: window.transform, heights, windows: Vec::new(), sample: [0; 2] }
    }

    fn add(&mut self, window: &HeightBlock, most_error: f64) -> Result<()> {
        let row = &window.heights[..window.size[0] as usize];
        self.sample[0] += row.iter().filter(|height| !height.is_nan()).count() as u64;
        self.sample[1] += bends(row, most_error);
        self.windows.push(Window { corner: window.corner, size: window.size, start: self.heights.len() });
        self.heights.extend(&window.heights)
    }

    fn thin(self, context: &Context, most_error: f64, put: &mut PutFace<'_>) -> Result<()> {
        let spacing = self.sample[0] as f64 / self.sample[1].max(1) as f64;
        let side =
            TILE_SIDES.into_iter().find(|&side| f64::from(side) >= POINTS_A_ROW * spacing).unwrap_or(TILE_SIDES[2]);
        let last =
            [0, 1].map(|axis| self.windows.iter().map(|it| it.corner[axis] + it.size[axis] - 1).max().unwrap_or(0));
        // Tiles are of one size, so that none is a thin strip.
        let sides = last.map(|last| last.div_ceil(last.div_ceil(side).max(1)).max(1));
        let mut tiles: BTreeMap<[u32; 2], Vec<Window>> = BTreeMap::new();
        for window in &self.windows {
            let reach = |axis: usize| {
                let (first, end) = (window.corner[axis].saturating_sub(2), window.corner[axis] + window.size[axis]);
                (first / sides[axis]..=end / sides[axis])
                    .map(move |tile| tile * sides[axis])
                    .filter(move |&start| start < last[axis])
            };
            reach(1)
                .flat_map(|y| reach(0).map(move |x| [y, x]))
                .for_each(|tile| tiles.entry(tile).or_default().push(*window));
        }
        let (grid, workers) = (&self, context.pool().current_num_threads());
        let bytes = (context.share(Share::Queue) / (workers + 1)).max(16 * (side * side) as usize);
        let read = |submit: &mut Submit<'_, _>| tiles.into_iter().try_for_each(|tile| submit(bytes, tile));
        let work = |([y, x], windows): ([u32; 2], Vec<Window>)| {
            let tile = grid.tile([x, y], [sides[0].min(last[0] - x), sides[1].min(last[1] - y)], last, &windows)?;
            let room = Room::new(context, bytes - size_of_val(&tile.heights[..]));
            paging(|| Ok(([x, y], tile::thin(&tile, most_error, &room), tile)))
        };
        let [x0, a, b, y0, c, d] = grid.transform;
        context.begin_stage("thinning", None);
        pipeline::run(context, read, work, |(corner, triangles, tile)| {
            let point = |cell: [i16; 2]| {
                let [column, row] = [0, 1].map(|axis| f64::from(corner[axis] + cell[axis] as u32));
                [x0 + column * a + row * b, y0 + column * c + row * d, tile.height(cell.map(i32::from))]
            };
            let order = if a * d - b * c > 0.0 { [0, 1, 2] } else { [0, 2, 1] };
            paging(|| triangles.iter().try_for_each(|cells| put(&order.map(|at| point(cells[at])))))
        })
    }

    /// The frame has zeros beyond the grid, where no data is missing.
    fn tile(&self, corner: [u32; 2], squares: [u32; 2], last: [u32; 2], windows: &[Window]) -> Result<Tile> {
        let (corner, mut heights): ([i64; 2], _) = (corner.map(i64::from), Vec::new());
        let is_on_grid = |cell: Cell| {
            (0..2).all(|axis| (0..=i64::from(last[axis])).contains(&(corner[axis] + i64::from(cell[axis]))))
        };
        let [right, top] = squares.map(|squares| squares as i32);
        let cells = (-1..=top + 1).flat_map(|y| (-1..=right + 1).map(move |x| [x, y]));
        let mut tile = Tile { last: [right, top], heights: Vec::with_capacity(((right + 3) * (top + 3)) as usize) };
        tile.heights.extend(cells.map(|cell| if is_on_grid(cell) { f64::NAN } else { 0.0 }));
        for window in windows {
            let [width, rows] = window.size.map(i64::from);
            let [x, y] = [0, 1].map(|axis| i64::from(window.corner[axis]) - corner[axis]);
            let columns = x.max(-1)..(x + width).min(i64::from(right) + 2);
            self.heights.read_over(window.start..window.start + (width * rows) as u64, &mut heights)?;
            for row in (y.max(-1)..(y + rows).min(i64::from(top) + 2)).filter(|_| !columns.is_empty()) {
                let from = ((row - y) * width + columns.start - x) as usize;
                let to = tile.index([columns.start as i32, row as i32]);
                tile.heights[to..][..columns.clone().count()]
                    .copy_from_slice(&heights[from..][..columns.clone().count()]);
            }
        }
        Ok(tile)
    }
}

/// How many points between its ends a line through some of the heights needs to be within the error.
fn bends(heights: &[f64], most_error: f64) -> u64 {
    let [first, .., last] = *heights else { return 0 };
    let error = |at: usize| (first + (last - first) * at as f64 / (heights.len() - 1) as f64 - heights[at]).abs();
    let worst =
        (1..heights.len() - 1).filter(|&at| error(at) > most_error).max_by(|&a, &b| error(a).total_cmp(&error(b)));
    worst.map_or(0, |at| 1 + bends(&heights[..=at], most_error) + bends(&heights[at..], most_error))
}
