//! Putting segments into a triangulation.

use std::collections::VecDeque;

use super::{Triangulation, is_beside, squared_distance};
use crate::error::{Error, Result};
use crate::geom::predicates::turn;
use crate::geom::rounding::rounded_crossing;

/// Far more pieces than any segment is cut into.
const MOST_PIECES: usize = 1 << 28;

/// What lies on the way of a segment.
enum Way {
    /// It is this half-edge.
    There(u32),
    /// It is to go through this vertex.
    Through(u32),
    /// It crosses this half-edge, which has a weight.
    Barred(u32),
    /// It crosses only the edges between these vertices, which have none.
    Across(VecDeque<[u32; 2]>),
}

impl Triangulation {
    /// Adds a segment between two points that have been put in. Where it crosses another, both get a vertex, at
    /// the other's height.
    pub fn add_segment(&mut self, from: u32, to: u32, weight: u32) -> Result<()> {
        self.pending.push([self.same(from), self.same(to), weight]);
        self.put_pending()
    }

    fn put_pending(&mut self) -> Result<()> {
        for _ in 0..MOST_PIECES {
            let Some([from, to, weight]) = self.pending.pop() else { return Ok(()) };
            if from == to {
                continue;
            }
            match self.way(from, to) {
                Way::There(half) => self.weigh(half, weight),
                Way::Through(vertex) => self.pending.extend([[from, vertex, weight], [vertex, to, weight]]),
                Way::Across(edges) => {
                    self.room.context.check_cancelled()?;
                    self.flip_away(edges, [from, to]);
                    self.weigh(self.half(from, to), weight);
                }
                Way::Barred(half) => {
                    self.room.context.check_cancelled()?;
                    let vertex = self.cross(half, [from, to]);
                    self.pending.extend([[from, vertex, weight], [vertex, to, weight]]);
                }
            }
        }
        let [x, y] = self.plan(self.pending[0][0]);
        Err(Error::bad(format!("the edges near ({x}, {y}) are too tangled to be told apart")))
    }

    fn set_weight(&mut self, half: u32, weight: u32) {
        for half in [half, self.from(half).1[0].0] {
            self.triangles.at(half as usize / 3).weights[half as usize % 3] = weight;
        }
    }

    /// Takes the weight off an edge, to be put in again.
    pub(super) fn lift(&mut self, half: u32) {
        let ([from, to, _], [(_, weight), ..]) = self.from(half);
        if weight != 0 {
            self.pending.push([from, to, weight]);
            self.set_weight(half, 0);
        }
    }

    fn weigh(&mut self, half: u32, more: u32) {
        let weight = self.from(half).1[0].1 ^ more;
        self.set_weight(half, weight);
        self.doubtful.extend((weight == 0).then_some(half));
        self.mend(true);
    }

    /// Bends each segment through the vertices that have come to lie beside it.
    pub(super) fn straighten(&mut self) -> Result<()> {
        let mut has_changed = true;
        while std::mem::take(&mut has_changed) {
            self.put_pending()?;
            for number in 0..self.triangles.len() as u32 {
                let (vertices, sides) = self.from(3 * number);
                let corners = [self.plan(vertices[0]), self.plan(vertices[1]), self.plan(vertices[2])];
                let is_bent =
                    |at: usize| is_beside(corners[(at + 2) % 3], [corners[at], corners[(at + 1) % 3]], self.tolerance);
                if let Some(at) = (0..3).find(|&at| sides[at].1 != 0 && is_bent(at)) {
                    let ([from, to, apex], [(_, weight), ..]) = self.from(3 * number + at as u32);
                    self.pending.extend([[from, apex, weight], [apex, to, weight]]);
                    self.weigh(3 * number + at as u32, weight);
                    self.put_pending()?;
                    has_changed = true;
                }
            }
        }
        Ok(())
    }

    /// The half-edge between two vertices that an edge joins.
    fn half(&self, from: u32, to: u32) -> u32 {
        // The corners of the box have no full circle of edges, and have the lowest numbers.
        let found =
            self.around(from.max(to)).find(|&half| self.from(half).0[1] == from.min(to)).expect("the edge is there");
        if from > to { found } else { self.from(found).1[0].0 }
    }

    fn way(&self, from: u32, to: u32) -> Way {
        if let Some(half) = self.around(from).find(|&half| self.from(half).0[1] == to) {
            return Way::There(half);
        }
        let ends @ [start, end] = [from, to].map(|vertex| self.plan(vertex));
        let is_left = |vertex: u32| turn(start, end, self.plan(vertex)) > 0.0;
        let is_passed =
            |vertex: u32| vertex >= super::FIRST_VERTEX && is_beside(self.plan(vertex), ends, self.tolerance);
        let faces_end = |&half: &u32| {
            let [_, right, left] = self.from(half).0;
            !is_left(right) && is_left(left)
        };
        let first = self.around(from).find(faces_end).expect("some triangle at a vertex faces each way");
        let (mut half, mut crossed) = (first / 3 * 3 + (first + 1) % 3, VecDeque::new());
        loop {
            let ([right, left, _], [(twin, weight), ..]) = self.from(half);
            if let Some(vertex) = [right, left].into_iter().find(|&vertex| is_passed(vertex)) {
                return Way::Through(vertex);
            } else if weight != 0 {
                return Way::Barred(half);
            }
            crossed.push_back([right, left]);
            let apex = self.from(twin).0[2];
            if apex == to {
                return Way::Across(crossed);
            }
            half = twin / 3 * 3 + (twin + if is_left(apex) { 1 } else { 2 }) % 3;
        }
    }

    /// Flips the edges that cross a segment until none does (Sloan).
    fn flip_away(&mut self, mut edges: VecDeque<[u32; 2]>, ends: [u32; 2]) {
        let parts = |mesh: &Self, [from, to]: [u32; 2], others: [u32; 2]| {
            let [one, other] = others.map(|vertex| turn(mesh.plan(from), mesh.plan(to), mesh.plan(vertex)));
            one.min(other) < 0.0 && one.max(other) > 0.0
        };
        while let Some([from, to]) = edges.pop_front() {
            let half = self.half(from, to);
            let ([_, _, apex], [(twin, _), ..]) = self.from(half);
            let diagonal = [apex, self.from(twin).0[2]];
            if !parts(self, diagonal, [from, to]) {
                edges.push_back([from, to]);
                continue;
            }
            let changed = self.flip(half);
            self.doubtful.extend(changed.into_iter().flat_map(|number| 3 * number..3 * number + 3));
            edges.extend(parts(self, ends, diagonal).then_some(diagonal));
        }
    }

    /// Splits an edge with a weight where a segment crosses it, and returns the vertex there.
    fn cross(&mut self, half: u32, ends: [u32; 2]) -> u32 {
        let ([from, to, _], [(_, weight), ..]) = self.from(half);
        let edge = [from, to].map(|vertex| self.plan(vertex));
        self.recent = half / 3;
        self.weigh(half, weight);
        let beside = ends.into_iter().find(|&end| is_beside(self.plan(end), edge, self.tolerance));
        let vertex = beside.unwrap_or_else(|| {
            let point @ [x, y] = rounded_crossing(edge, ends.map(|vertex| self.plan(vertex)));
            let fraction = (squared_distance(edge[0], point) / squared_distance(edge[0], edge[1])).sqrt();
            let listed = self.list([x, y, self.point(from)[2] + fraction * (self.point(to)[2] - self.point(from)[2])]);
            self.insert(listed)
        });
        self.pending.extend([[from, vertex, weight], [vertex, to, weight]]);
        vertex
    }
}
