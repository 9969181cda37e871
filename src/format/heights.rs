//! A window of an elevation grid, which stands for the TIN on its cell centres.

use super::{Column, FaceBlock};

#[derive(Clone, Debug)]
pub(crate) struct HeightBlock {
    /// The centre of cell (column, row) is at `x = t[0] + column t[1] + row t[2]`, and at `y` likewise
    /// from `t[3..]`. Neighbouring windows share a row or a column, and compute the same bits for it.
    pub transform: [f64; 6],
    /// The first column and row of the window.
    pub corner: [u32; 2],
    /// Its columns and rows.
    pub size: [u32; 2],
    /// The columns and rows of the whole grid.
    pub grid_size: [u32; 2],
    /// Row by row; NaN where there is no data.
    pub heights: Column<f64>,
}

impl HeightBlock {
    /// The vertex numbers of each triangle, anticlockwise from above.
    ///
    /// A square of four centres is split from its first corner to the opposite one. One with three
    /// known heights gives their triangle.
    fn triangles(&self, mut each: impl FnMut([usize; 3])) {
        let ([columns, rows], heights) = (self.size.map(|size| size as usize), &self.heights[..]);
        let [_, a, b, _, c, d] = self.transform;
        let (second, fourth) = if a * d - b * c > 0.0 { (1, columns) } else { (columns, 1) };
        for first in (0..rows - 1).flat_map(|row| row * columns..(row + 1) * columns - 1) {
            let [p, q, r, s] = [first, first + second, first + columns + 1, first + fourth];
            match [p, q, r, s].map(|cell| heights[cell].is_nan()) {
                [false, false, false, false] => {
                    each([p, q, r]);
                    each([p, r, s]);
                }
                [true, false, false, false] => each([q, r, s]),
                [false, true, false, false] => each([p, r, s]),
                [false, false, true, false] => each([p, q, s]),
                [false, false, false, true] => each([p, q, r]),
                _ => {}
            }
        }
    }

    pub fn faces(&self) -> FaceBlock {
        const UNUSED: u32 = u32::MAX;
        let heights = &self.heights[..];
        let (mut corners, mut local) = (Vec::with_capacity(6 * heights.len()), vec![UNUSED; heights.len()]);
        let mut cells: Vec<u32> = Vec::with_capacity(heights.len());
        self.triangles(|triangle| {
            for cell in triangle {
                if local[cell] == UNUSED {
                    local[cell] = cells.len() as u32;
                    cells.push(cell as u32);
                }
                corners.push(local[cell]);
            }
        });
        let places: Vec<[u32; 2]> = cells
            .iter()
            .map(|cell| [self.corner[0] + cell % self.size[0], self.corner[1] + cell / self.size[0]])
            .collect();
        let along = |t: &[f64]| {
            places.iter().map(|&[column, row]| t[0] + f64::from(column) * t[1] + f64::from(row) * t[2]).collect()
        };
        let numbered = if self.grid_size[0].checked_mul(self.grid_size[1]).is_some() { &places[..] } else { &[] };
        FaceBlock {
            x: along(&self.transform[..3]),
            y: along(&self.transform[3..]),
            z: cells.iter().map(|&cell| heights[cell as usize]).collect(),
            vertex_ids: numbered.iter().map(|[column, row]| row * self.grid_size[0] + column).collect(),
            face_ends: Column::default(),
            feature_ends: vec![corners.len() as u32 / 3].into(),
            corners: corners.into(),
        }
    }
}
