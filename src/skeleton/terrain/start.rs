//! The wavefront just after time 0: the facets within the walls, with each vertex split.

use std::collections::HashMap;

use dashu_int::IBig;

use super::front::Front;
use super::planes::Moment;
use super::split::{Ray, in_order};
use crate::error::{Error, Result};
use crate::geom::planar::plan;
use crate::geom::predicates::{Edge, Point, turn};
use crate::geom::vector::Vector;
use crate::plane::NONE;
use crate::skeleton::lattice::{is_positive, tie};
use crate::spill::{Paged, Room};

/// A side of a facet that walls may have cut.
#[derive(Clone, Copy)]
struct Side {
    /// Two points of its line, with the facet on the left.
    line: Edge,
    /// The plane beyond it, or `NONE`.
    beyond: u32,
    /// The corner that it starts at in the whole facet, unless it is along a wall.
    corner: Option<usize>,
}

/// For each corner: the corner at which the opposite half-edge starts, and the vertex at which its own starts.
type Ports = Paged<[u32; 2]>;

fn is_within(wall: &Edge, point: Point) -> bool {
    let area = turn(wall[0], wall[1], point);
    if area == 0.0 { tie() } else { area > 0.0 }
}

/// Whether the point where two lines cross is on the left of a third.
fn cross_within(lines: [Edge; 3]) -> bool {
    let [p, q, r] = lines.map(|line| {
        let [[x0, y0], [x1, y1]] = line.map(|end| end.map(|value| IBig::from(value as i64)));
        [&y0 - &y1, &x1 - &x0, x0 * y1 - x1 * y0]
    });
    let point = [(1, 2), (2, 0), (0, 1)].map(|(one, other)| &p[one] * &q[other] - &p[other] * &q[one]);
    is_positive(&(0..3).map(|at| &point[at] * &r[at]).sum()) == is_positive(&point[2])
}

impl Front<'_> {
    /// `walls` are the lines of the planes after the facets.
    pub fn start(&mut self, walls: &[Edge], room: &Room) -> Result<()> {
        let (facets, mut sorter) = (self.planes.facets, room.sorter::<[u32; 4]>(2));
        for facet in 0..facets {
            let vertices = self.planes.all.get(facet as usize).vertices;
            (0..3).try_for_each(|at| {
                sorter.push([vertices[at], vertices[(at + 1) % 3], vertices[(at + 2) % 3], 3 * facet + at as u32])
            })?;
        }
        let (mut sorted, mut ports, mut star, mut buffers) =
            (sorter.finish()?, room.paged(2), Vec::new(), Default::default());
        ports.fill(3 * facets as usize, [NONE; 2]);
        while let Some(first) = sorted.next()? {
            star.clear();
            star.push(first);
            while let Some(corner) = sorted.next_if(|next| next[0] == first[0])? {
                star.push(corner);
            }
            room.context.check_cancelled()?;
            self.split_vertex(&star, walls, &mut ports, &mut buffers)?;
        }
        let (mut cuts, mut sides) = (HashMap::new(), Vec::new());
        (0..facets).try_for_each(|facet| self.add_sides(facet, walls, &ports, &mut cuts, &mut sides))
    }

    fn corner(&self, corner: u32) -> Vector {
        self.planes.all.get(corner as usize / 3).corners()[corner as usize % 3]
    }

    /// Whether the half-edge at `twin` makes a valley with the facet beside it.
    fn is_valley(&self, facet: u32, twin: u32) -> bool {
        self.planes.is_above(self.corner(twin / 3 * 3 + (twin + 2) % 3), facet)
    }

    /// The star has a vertex, the next and the one before for each of its corners, in the order of the next.
    fn split_vertex(
        &mut self,
        star: &[[u32; 4]],
        walls: &[Edge],
        ports: &mut Ports,
        (rays, ends): &mut (Vec<Ray>, Vec<[u32; 2]>),
    ) -> Result<()> {
        for &[_, _, before, corner] in star {
            if let Ok(at) = star.binary_search_by_key(&before, |other| other[1]) {
                ports.at(star[at][3] as usize)[0] = corner / 3 * 3 + (corner + 2) % 3;
            }
        }
        let point = self.corner(star[0][3]);
        if !walls.iter().all(|wall| is_within(wall, plan(point))) {
            return Ok(());
        }
        rays.clear();
        for &[.., corner] in star {
            let own = corner / 3;
            let twin = Some(ports.get(corner as usize)[0]).filter(|&twin| twin != NONE).unwrap_or_else(|| tie());
            let is_valley = self.is_valley(own, twin);
            rays.push(Ray {
                line: [own.min(twin / 3), own.max(twin / 3)],
                is_forward: (own < twin / 3) != is_valley,
                is_valley,
            });
        }
        let explain = |error: Error| error.at(format_args!("at {}", self.log.place(point)));
        self.splitter.split(self.planes, rays).map_err(explain)?;
        self.log.node([star[0][0], NONE, NONE, NONE], 0.0, point);
        self.add_vertices(point, ends)?;
        for (at, &ends) in ends.iter().enumerate() {
            let piece = self.splitter.pieces[at];
            match rays.iter().position(|ray| ray.line == piece.line && ends[usize::from(ray.is_forward)] == NONE) {
                Some(ray) => ports.at(star[ray][3] as usize)[1] = ends[0].min(ends[1]),
                None => self.add_edge(piece.line, ends, piece.is_valley)?,
            }
        }
        Ok(())
    }

    /// Adds the edges between a facet and later planes. `cuts` has the vertices on walls.
    fn add_sides(
        &mut self,
        facet: u32,
        walls: &[Edge],
        ports: &Ports,
        cuts: &mut HashMap<[u32; 3], u32>,
        sides: &mut Vec<Side>,
    ) -> Result<()> {
        let points = self.planes.all.get(facet as usize).corners().map(plan);
        let own = [0, 1, 2].map(|at| ports.get(3 * facet as usize + at));
        let side = |at: usize| Side {
            line: [points[at], points[(at + 1) % 3]],
            beyond: if own[at][0] == NONE { NONE } else { own[at][0] / 3 },
            corner: Some(at),
        };
        sides.clear();
        sides.extend([0, 1, 2].map(side));
        if own.iter().any(|port| port[1] == NONE) {
            let cutting = walls
                .iter()
                .zip(self.planes.facets..)
                .filter(|(wall, _)| !points.iter().all(|&point| is_within(wall, point)));
            cutting.for_each(|(wall, plane)| clip(sides, Side { line: *wall, beyond: plane, corner: None }));
        }
        for at in 0..sides.len() {
            let [before, side, after] = [sides.len() - 1, 0, 1].map(|step| sides[(at + step) % sides.len()]);
            if side.beyond == NONE {
                tie();
            } else if side.beyond < facet {
                continue;
            }
            let twin = side.corner.map(|corner| own[corner][0]);
            let mut end = |beside: Side, port: Option<u32>| match port.filter(|_| beside.corner.is_some()) {
                Some(corner) => Ok(ports.get(corner as usize)[1]),
                None => self.cut_vertex(in_order([facet, side.beyond, beside.beyond]).0, cuts),
            };
            let [from, to] = [end(before, side.corner.map(|corner| 3 * facet + corner as u32))?, end(after, twin)?];
            let is_valley = twin.is_some_and(|twin| self.is_valley(facet, twin));
            self.add_edge([facet, side.beyond], if is_valley { [to, from] } else { [from, to] }, is_valley)?;
        }
        Ok(())
    }

    fn cut_vertex(&mut self, planes: [u32; 3], cuts: &mut HashMap<[u32; 3], u32>) -> Result<u32> {
        if let Some(&slot) = cuts.get(&planes) {
            return Ok(slot);
        } else if planes[2] == NONE {
            tie();
        }
        let point = self.planes.position(planes, &Moment::at(0.0));
        let [i, j, k] = planes.map(|plane| self.planes.id(plane));
        self.log.node([i, j, k, NONE], 0.0, point);
        let slot = self.add_vertex(planes, point, 3, NONE)?;
        cuts.insert(planes, slot);
        // Two walls meet in an edge that goes down for ever.
        if self.planes.is_wall(planes[1]) {
            self.add_edge(
                [planes[1], planes[2]],
                if self.planes.turns_left(planes) { [NONE, slot] } else { [slot, NONE] },
                false,
            )?;
        }
        Ok(slot)
    }
}

/// Keeps what is on the left of a wall.
fn clip(sides: &mut Vec<Side>, wall: Side) {
    let old = std::mem::take(sides);
    let starts_within = |at: usize| match (old[(at + old.len() - 1) % old.len()], old[at % old.len()]) {
        (Side { corner: Some(_), .. }, Side { corner: Some(_), line, .. }) => is_within(&wall.line, line[0]),
        (before, side) => cross_within([before.line, side.line, wall.line]),
    };
    for (at, &side) in old.iter().enumerate() {
        let [from, to] = [at, at + 1].map(starts_within);
        sides.extend((from || to).then_some(side));
        sides.extend((from && !to).then_some(wall));
    }
}
