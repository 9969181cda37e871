//! A window of an elevation grid, which stands for the TIN on its cell centres.

use super::{Column, FaceBlock};
use crate::geom::bounds::Bounds;
use crate::geom::simd::first_not_finite;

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
    /// The cells of each triangle, anticlockwise from above.
    ///
    /// A square of four centres is split from its first corner to the opposite one. One with three
    /// known heights gives their triangle.
    #[inline(always)]
    fn triangles(&self, mut each: impl FnMut([usize; 3])) {
        let ([columns, rows], heights) = (self.size.map(|size| size as usize), &self.heights[..]);
        let [_, a, b, _, c, d] = self.transform;
        let (second, fourth) = if a * d - b * c > 0.0 { (1, columns) } else { (columns, 1) };
        for row in 0..rows - 1 {
            for first in row * columns..(row + 1) * columns - 1 {
                let (p, q, r, s) = (first, first + second, first + columns + 1, first + fourth);
                match [heights[p].is_nan(), heights[q].is_nan(), heights[r].is_nan(), heights[s].is_nan()] {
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
    }

    /// For each cell, whether a triangle uses it; and the number of triangles.
    fn used_cells(&self) -> (Vec<bool>, usize) {
        let squares = (self.size[0] as usize - 1) * (self.size[1] as usize - 1);
        if first_not_finite(&self.heights).is_none() {
            return (vec![squares > 0; self.heights.len()], 2 * squares);
        }
        let (mut is_used, mut count) = (vec![false; self.heights.len()], 0);
        self.triangles(|[a, b, c]| (is_used[a], is_used[b], is_used[c], count) = (true, true, true, count + 1));
        (is_used, count)
    }

    /// What `value` makes of the column, the row and the height of each used cell.
    fn of_used<T: Copy>(&self, is_used: &[bool], value: impl Fn(u32, u32, f64) -> T) -> Vec<T> {
        let (width, mut values) = (self.size[0] as usize, Vec::with_capacity(is_used.len()));
        for ((heights, is_used), row) in self.heights.chunks(width).zip(is_used.chunks(width)).zip(self.corner[1]..) {
            let all = heights.iter().enumerate().map(|(at, &height)| value(self.corner[0] + at as u32, row, height));
            if is_used.contains(&false) {
                values.extend(all.zip(is_used).filter(|(_, is_used)| **is_used).map(|(value, _)| value));
            } else {
                values.extend(all);
            }
        }
        values
    }

    fn vertices(&self, is_used: &[bool]) -> [Vec<f64>; 3] {
        let along = |[start, across, down]: [f64; 3]| {
            self.of_used(is_used, |column, row, _| start + f64::from(column) * across + f64::from(row) * down)
        };
        let [x, a, b, y, c, d] = self.transform;
        [along([x, a, b]), along([y, c, d]), self.of_used(is_used, |_, _, height| height)]
    }

    /// The number of triangles, and their bounds.
    pub fn extent(&self) -> (usize, Bounds) {
        let (is_used, triangles) = self.used_cells();
        let [x, y, z] = self.vertices(&is_used);
        (triangles, Bounds::of_columns(&x, &y, &z))
    }

    pub fn faces(&self) -> FaceBlock {
        let ((is_used, count), mut next) = (self.used_cells(), 0);
        let number = |&is_used: &bool| {
            next += u32::from(is_used);
            next.wrapping_sub(1)
        };
        let (vertex_of, mut corners): (Vec<u32>, _) = (is_used.iter().map(number).collect(), Vec::with_capacity(count));
        self.triangles(|[a, b, c]| corners.push([vertex_of[a], vertex_of[b], vertex_of[c]]));
        let ([x, y, z], [columns, rows]) = (self.vertices(&is_used), self.grid_size);
        let ids = columns.checked_mul(rows).map(|_| self.of_used(&is_used, |column, row, _| row * columns + column));
        FaceBlock {
            sources: Column::default(),
            x: x.into(),
            y: y.into(),
            z: z.into(),
            vertex_ids: ids.unwrap_or_default().into(),
            face_ends: Column::default(),
            feature_ends: vec![count as u32].into(),
            corners: corners.into_flattened().into(),
        }
    }
}
