//! Greedy insertion (Garland and Heckbert): a Delaunay triangulation of some cells of a tile gains the cell that
//! it fits worst, until all fit. Cells have whole coordinates, so every decision about triangles is exact.
//!
//! The points on a tile's sides are chosen first, from each side alone, so neighbours choose the same. So is
//! every cell beside a missing one: edges between neighbouring cells are always Delaunay, so these outline the data.

use bytemuck::{Pod, Zeroable};

use crate::plane::NONE;
use crate::spill::{Paged, Room};

/// A column and a row of a tile.
pub(super) type Cell = [i32; 2];

/// Heights, with a frame of one cell around the tile. NaN is no data.
pub(super) struct Tile {
    /// The last column and row.
    pub last: Cell,
    pub heights: Vec<f64>,
}

impl Tile {
    #[inline(always)]
    pub fn index(&self, [x, y]: Cell) -> usize {
        ((y + 1) * (self.last[0] + 3) + x + 1) as usize
    }

    #[inline(always)]
    pub fn height(&self, cell: Cell) -> f64 {
        self.heights[self.index(cell)]
    }

    fn is_beside_gap(&self, [x, y]: Cell) -> bool {
        !self.height([x, y]).is_nan() && (0..9).any(|at| self.height([x + at % 3 - 1, y + at / 3 - 1]).is_nan())
    }

    /// Whether a triangle that is wholly within the data or wholly outside is within. The grid's own triangles
    /// fill each square that has four heights, and half of one that has three.
    fn has_data(&self, corners: [Cell; 3]) -> bool {
        let thrice = [0, 1].map(|axis| corners.iter().map(|corner| corner[axis]).sum::<i32>());
        let square =
            [[0, 0], [1, 0], [0, 1], [1, 1]].map(|step: Cell| [0, 1].map(|axis| thrice[axis] / 3 + step[axis]));
        let mut gaps = square.into_iter().filter(|&corner| self.height(corner).is_nan());
        match (gaps.next(), gaps.next()) {
            (Some(gap), None) => (3 * gap[0] - thrice[0]).abs() + (3 * gap[1] - thrice[1]).abs() > 3,
            (gap, _) => gap.is_none(),
        }
    }

    /// The cells between two on a side that must be kept, or else that keep the side within the error.
    fn thin_side(&self, from: Cell, to: Cell, most_error: f64, kept: &mut Vec<Cell>) {
        let steps = (to[0] - from[0]) + (to[1] - from[1]);
        let cell = |step: i32| [0, 1].map(|axis| from[axis] + (to[axis] - from[axis]) / steps * step);
        let stops: Vec<i32> =
            (0..=steps).filter(|&at| at == 0 || at == steps || self.is_beside_gap(cell(at))).collect();
        let mut waiting: Vec<_> = stops.windows(2).map(|pair| (pair[0], pair[1])).collect();
        while let Some((start, end)) = waiting.pop() {
            let [first, last] = [start, end].map(|step| self.height(cell(step)));
            let error = |step: i32| {
                (first + (last - first) * f64::from(step - start) / f64::from(end - start) - self.height(cell(step)))
                    .abs()
            };
            let worst = (start + 1..end)
                .filter(|&step| error(step) > most_error)
                .max_by(|&a, &b| error(a).total_cmp(&error(b)));
            if let Some(step) = worst {
                kept.push(cell(step));
                waiting.extend([(start, step), (step, end)]);
            }
        }
        kept.extend(stops[1..stops.len() - 1].iter().map(|&step| cell(step)));
    }
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Triangle {
    corners: [[i16; 2]; 3],
    /// The half-edge opposite to that from each corner to the next: three times a triangle, plus a corner.
    twins: [u32; 3],
    /// Counts its changes, and is odd while it waits to be measured.
    version: u32,
}

impl Triangle {
    #[inline(always)]
    fn corner(&self, at: u32) -> Cell {
        self.corners[at as usize % 3].map(i32::from)
    }
}

/// The cell that a triangle fits worst.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Pod, Zeroable)]
#[repr(C)]
struct Candidate {
    /// The bits of an `f32`, inverted so that the largest comes first.
    error: u32,
    triangle: u32,
    version: u32,
    cell: [i16; 2],
}

#[inline(always)]
fn turn(a: Cell, b: Cell, c: Cell) -> i32 {
    (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])
}

/// Positive if `d` is within the circle through an anticlockwise triangle.
fn in_circle(corners: [Cell; 3], d: Cell) -> i64 {
    let lifted = |at: usize| i64::from((corners[at][0] - d[0]).pow(2) + (corners[at][1] - d[1]).pow(2));
    (0..3).map(|at| lifted(at) * i64::from(turn(d, corners[(at + 1) % 3], corners[(at + 2) % 3]))).sum()
}

struct Thinner<'a> {
    tile: &'a Tile,
    most_error: f64,
    triangles: Paged<Triangle>,
    changed: Vec<u32>,
    unchecked: Vec<u32>,
}

/// The triangles of a tile, anticlockwise if rows count upwards.
pub(super) fn thin(tile: &Tile, most_error: f64, room: &Room) -> Paged<[[i16; 2]; 3]> {
    let mut mesh = Thinner { tile, most_error, triangles: room.paged(2), changed: Vec::new(), unchecked: Vec::new() };
    let ([right, top], mut forced) = (tile.last, Vec::new());
    let [a, b, c, d] = [[0, 0], [right, 0], [right, top], [0, top]];
    let [a, b, c, d] = if tile.height(a).is_nan() || tile.height(c).is_nan() { [b, c, d, a] } else { [a, b, c, d] };
    mesh.put(0, [a, b, c], [NONE; 3]);
    mesh.put(1, [a, c, d], [2, NONE, NONE]);
    for (from, to) in [([0, 0], [right, 0]), ([0, 0], [0, top]), ([right, 0], [right, top]), ([0, top], [right, top])] {
        tile.thin_side(from, to, most_error, &mut forced);
    }
    let has_gaps = tile.heights.iter().any(|height| height.is_nan());
    let inner = (1..top).filter(|_| has_gaps).flat_map(|y| (1..right).map(move |x| [x, y]));
    let mut near = 0;
    for cell in forced.into_iter().chain(inner.filter(|&cell| tile.is_beside_gap(cell))) {
        near = mesh.find(cell, near);
        mesh.insert(cell, near);
    }
    let mut queue = room.paged::<Candidate>(4);
    loop {
        while let Some(changed) = mesh.changed.pop() {
            mesh.triangles.at(changed as usize).version += 1;
            mesh.worst_cell(changed).into_iter().for_each(|candidate| queue.push_to_heap(candidate));
        }
        let is_current = |it: &Candidate| mesh.triangles.get(it.triangle as usize).version == it.version;
        let Some(worst) = std::iter::from_fn(|| queue.pop_from_heap()).find(is_current) else { break };
        mesh.insert(worst.cell.map(i32::from), worst.triangle);
    }
    drop(queue);
    let mut kept = room.paged(4);
    mesh.triangles
        .iter()
        .filter(|it| tile.has_data([0, 1, 2].map(|at| it.corner(at))))
        .for_each(|it| kept.push(it.corners));
    kept
}

impl Thinner<'_> {
    fn put(&mut self, number: u32, corners: [Cell; 3], twins: [u32; 3]) {
        let version =
            if (number as usize) < self.triangles.len() { self.triangles.get(number as usize).version } else { 0 };
        self.changed.extend(version.is_multiple_of(2).then_some(number));
        let corners = corners.map(|corner| corner.map(|value| value as i16));
        self.triangles.put(number as usize, Triangle { corners, twins, version: version | 1 });
        for (twin, half) in twins.into_iter().zip(3 * number..) {
            if ((twin / 3) as usize) < self.triangles.len() {
                self.triangles.at(twin as usize / 3).twins[twin as usize % 3] = half;
            }
        }
    }

    /// A half-edge's triangle from its start on: the corners, and the twins.
    fn from(&self, half: u32) -> ([Cell; 3], [u32; 3]) {
        let triangle = self.triangles.get(half as usize / 3);
        ([0, 1, 2].map(|at| triangle.corner(half + at)), [0, 1, 2].map(|at| triangle.twins[(half + at) as usize % 3]))
    }

    /// The triangle that has a cell, by a walk from another.
    fn find(&self, cell: Cell, mut number: u32) -> u32 {
        loop {
            let (corners, twins) = self.from(3 * number);
            match (0..3).find(|&at| turn(corners[at], corners[(at + 1) % 3], cell) < 0) {
                Some(side) => number = twins[side] / 3,
                None => return number,
            }
        }
    }

    /// Makes a fan from the cell to the sides of its triangle, or of the two that it lies between.
    fn insert(&mut self, cell: Cell, number: u32) {
        let (corners, _) = self.from(3 * number);
        let on_side = (0..3).find(|&at| turn(corners[at], corners[(at + 1) % 3], cell) == 0);
        let ([a, b, c], [ab, bc, ca]) = self.from(3 * number + on_side.unwrap_or(0) as u32);
        let new = self.triangles.len() as u32;
        let mut fan = [(number, b, c, bc), (new, c, a, ca), (new + 1, a, b, ab), (NONE, a, a, NONE)];
        let count = match on_side {
            None => 3,
            Some(_) if ab == NONE => 2,
            Some(_) => {
                let ([_, _, d], [_, ad, db]) = self.from(ab);
                (fan[2], fan[3]) = ((ab / 3, a, d, ad), (new + 1, d, b, db));
                4
            }
        };
        for (at, &(own, from, to, outer)) in fan[..count].iter().enumerate() {
            let next = if count == 2 && at == 1 { NONE } else { 3 * fan[(at + 1) % count].0 + 2 };
            let previous = if count == 2 && at == 0 { NONE } else { 3 * fan[(at + count - 1) % count].0 + 1 };
            self.put(own, [from, to, cell], [outer, next, previous]);
            self.unchecked.push(own);
        }
        while let Some(own) = self.unchecked.pop() {
            self.mend(own);
        }
    }

    /// Flips the first edge of a triangle, if it is not Delaunay.
    ///
    /// ```text
    ///     p             p
    ///    / \           /|\
    ///   a---b   =>    a | b
    ///    \ /           \|/
    ///     d             d
    /// ```
    fn mend(&mut self, own: u32) {
        let ([a, b, p], [ab, bp, pa]) = self.from(3 * own);
        if ab == NONE {
            return;
        }
        let ([_, _, d], [_, ad, db]) = self.from(ab);
        // A corner of the tile is there even if it has no data, and must not take the place of the data's outline.
        let ends_in_gap = || self.tile.height(a).is_nan() || self.tile.height(b).is_nan();
        let has_gap = || self.tile.height(d).is_nan();
        let inside = in_circle([a, b, p], d);
        if inside > 0 || (inside == 0 && ends_in_gap() && !has_gap()) {
            self.put(own, [a, d, p], [ad, ab / 3 * 3 + 2, pa]);
            self.put(ab / 3, [d, b, p], [db, bp, 3 * own + 1]);
            self.unchecked.extend([own, ab / 3]);
        }
    }

    /// Cells on the tile's sides fit already.
    fn worst_cell(&self, number: u32) -> Option<Candidate> {
        let (tile, corners @ [a, b, c]) = (self.tile, self.from(3 * number).0);
        let area = turn(a, b, c);
        if area == 1 || !tile.has_data(corners) {
            return None;
        }
        let [base, to_b, to_c] = [tile.height(a), tile.height(b) - tile.height(a), tile.height(c) - tile.height(a)];
        let along_x = (to_b * f64::from(c[1] - a[1]) - to_c * f64::from(b[1] - a[1])) / f64::from(area);
        let along_y = (to_c * f64::from(b[0] - a[0]) - to_b * f64::from(c[0] - a[0])) / f64::from(area);
        let (mut most, mut worst) = (self.most_error, None);
        for y in a[1].min(b[1]).min(c[1]).max(1)..=a[1].max(b[1]).max(c[1]).min(tile.last[1] - 1) {
            let (mut first, mut last) = (1, tile.last[0] - 1);
            for (from, to) in [(a, b), (b, c), (c, a)] {
                let (rise, reach) = (to[1] - from[1], (to[0] - from[0]) * (y - from[1]));
                match rise.signum() {
                    1 => last = last.min(from[0] + reach.div_euclid(rise)),
                    -1 => first = first.max(from[0] - reach.div_euclid(-rise)),
                    _ => {}
                }
            }
            let start = base + along_y * f64::from(y - a[1]);
            for (height, x) in tile.heights[tile.index([first.min(last), y])..].iter().zip(first..=last) {
                let error = (start + along_x * f64::from(x - a[0]) - height).abs();
                if error > most && !corners.contains(&[x, y]) {
                    (most, worst) = (error, Some([x as i16, y as i16]));
                }
            }
        }
        let version = self.triangles.get(number as usize).version;
        worst.map(|cell| Candidate { error: !(most as f32).to_bits(), triangle: number, version, cell })
    }
}
