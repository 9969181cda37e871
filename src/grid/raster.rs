//! A regular raster over a coarse cell, which answers at once wherever no edge is near.

use super::{Item, Rectangle};
use crate::geom::predicates::Point;

const UNKNOWN: u32 = u32::MAX;
const UNCOVERED: u32 = u32::MAX - 1;

#[derive(Default)]
pub(super) struct Raster {
    origin: Point,
    /// Squares in a unit of length.
    scale: Point,
    size: [usize; 2],
    /// The one feature that covers each square, row by row.
    squares: Vec<u32>,
}

impl Raster {
    /// Makes about `count` squares, and notes which have items near. It answers once it is filled.
    pub fn new<T: Item>(items: &[T], bounds: &Rectangle, margin: f64, count: usize) -> Self {
        if count == 0 {
            return Self::default();
        }
        let extent = [0, 1].map(|axis| (bounds.high[axis] - bounds.low[axis]).max(1e-90));
        let width = ((count as f64 * extent[0] / extent[1]).sqrt() as usize).clamp(1, count);
        let size = [width, count / width];
        let scale = [0, 1].map(|axis| size[axis] as f64 / extent[axis]);
        let empty = Self { origin: bounds.low, scale, size, squares: Vec::new() };
        Self { squares: empty.count_boxes(items, margin), ..empty }
    }

    /// `cover_of` gives the features around a point, where it can. Unless the cell `is_box`, there
    /// may be edges in the raster that it does not hold.
    pub fn filled(mut self, is_box: bool, mut cover_of: impl FnMut(Point, &mut Vec<u32>) -> bool) -> Self {
        let (mut squares, mut cover) = (std::mem::take(&mut self.squares), Vec::new());
        let mut below: &[u32] = &[];
        for (row, squares) in squares.chunks_mut(self.size[0].max(1)).enumerate() {
            let mut start = 0;
            // Nothing parts neighbours that have no edge, so one point speaks for all that are joined.
            for run in squares.chunk_by_mut(|a, b| (*a == 0) == (*b == 0)) {
                let (columns, square) = (start..start + run.len(), [start + run.len() / 2, row]);
                start = columns.end;
                let inherited = || below.get(columns).filter(|_| is_box)?.iter().copied().find(|&it| it != UNKNOWN);
                let searched = || {
                    let centre = [0, 1].map(|axis| self.origin[axis] + (square[axis] as f64 + 0.5) / self.scale[axis]);
                    let is_known = self.square(centre) == square && cover_of(centre, &mut cover) && cover.len() < 2;
                    is_known.then(|| cover.first().copied().unwrap_or(UNCOVERED))
                };
                run.fill(if run[0] == 0 { inherited().or_else(searched).unwrap_or(UNKNOWN) } else { UNKNOWN });
            }
            below = squares;
        }
        Self { squares, ..self }
    }

    /// It never decreases with a coordinate, so a box lies between the squares of its corners.
    #[inline(always)]
    fn square(&self, point: Point) -> [usize; 2] {
        [0, 1].map(|axis| {
            (((point[axis] - self.origin[axis]) * self.scale[axis]) as u32 as usize).min(self.size[axis] - 1)
        })
    }

    /// How many boxes of items or edges meet each square. Each box is noted at its corners, and spread
    /// by running sums.
    fn count_boxes<T: Item>(&self, items: &[T], margin: f64) -> Vec<u32> {
        let [width, height] = self.size;
        let mut counts = vec![0_u32; width * height];
        let span = |bounds: Rectangle| {
            let Rectangle { low, high } = bounds.grown(margin * (1.0 + 1e-9));
            [self.square(low), self.square(high)]
        };
        let mut note = |[[x0, y0], [x1, y1]]: [[usize; 2]; 2]| {
            for (x, y, step) in [(x0, y0, 1), (x1 + 1, y0, -1), (x0, y1 + 1, -1), (x1 + 1, y1 + 1, 1)] {
                if x < width && y < height {
                    counts[y * width + x] = counts[y * width + x].wrapping_add_signed(step);
                }
            }
        };
        for item in items {
            match span(item.entry().bounds) {
                [low, high] if T::IS_FILLED || high[0] + high[1] <= low[0] + low[1] + 2 => note([low, high]),
                _ => item.entry().edges().for_each(|edge| note(span(Rectangle::of(item.edge(edge))))),
            }
        }
        let mut below = vec![0_u32; width];
        for row in counts.chunks_mut(width) {
            let mut left = 0_u32;
            for (count, below) in row.iter_mut().zip(&mut below) {
                left = left.wrapping_add(*count);
                *below = below.wrapping_add(left);
                *count = *below;
            }
        }
        counts
    }

    /// Whether [`Self::cover`] has no answer. It takes no branch on what it reads.
    #[inline(always)]
    pub fn is_unknown(&self, point: Point) -> bool {
        self.squares.is_empty() || {
            let [x, y] = self.square(point);
            self.squares[y * self.size[0] + x] == UNKNOWN
        }
    }

    /// The features that cover a point of the coarse cell, if that is known and no item is near.
    #[inline(always)]
    pub fn cover(&self, point: Point) -> Option<&[u32]> {
        let [x, y] = (!self.squares.is_empty()).then(|| self.square(point))?;
        match &self.squares[y * self.size[0] + x] {
            &UNKNOWN => None,
            &UNCOVERED => Some(&[]),
            feature => Some(std::slice::from_ref(feature)),
        }
    }
}
