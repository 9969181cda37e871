//! From directed paths that wind round a region to its valid polygons.
//!
//! The paths must close up, and must have been split where they cross. Rounding those crossings can
//! leave new ones, and each of these is mended by a [`bend`]. A sweep that finds such a thing, or paths
//! that meet other than at their ends, is followed by another on the mended paths. The last sweep sees a
//! planar graph, and knows the winding number on both sides of each path.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};

use super::NONE;
use super::cycles::Cycles;
use super::paths::{Outline, Paths};
use super::sweep::{Arm, Junction, Strand, Sweep, Watcher, precedes};
use crate::error::Result;
use crate::geom::hash::{from_ordered, ordered};
use crate::geom::predicates::{Point, turn};
use crate::geom::rounding::bend;
use crate::spill::{Paged, Room, Sorter};

/// How often the paths of each of two operands wind round a point anticlockwise.
pub(crate) type Winding = [i32; 2];

/// A place where a path is to be cut: a vertex, or a point on or beside the edge that starts there.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Pod, Zeroable)]
#[repr(C)]
struct Cut {
    vertex: u64,
    /// Zero for the vertex itself.
    along: u64,
    point: [u64; 2],
}

/// What lies above a strand.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
struct Above {
    winding: Winding,
    /// If it is inside.
    face: u32,
}

/// What is known of a path.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Label {
    weight: Winding,
    /// The face that it bounds, or [`NONE`].
    face: u32,
    /// 1 if that is on its right.
    is_reversed: u32,
}

/// Sorts as rings are written: by face, with the shell first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Pod, Zeroable)]
#[repr(C)]
struct Ring {
    face: u32,
    is_hole: u32,
    /// Its least point, at which it starts, and the next one.
    start: [[u64; 2]; 2],
    pieces: [u32; 2],
    /// The piece that the start is in, and its place there.
    first_piece: u32,
    first_step: u32,
}

struct Labeller {
    is_inside: fn(Winding) -> bool,
    labels: Paged<Label>,
    above: Paged<Above>,
    /// Faces are numbered in the order of their least points.
    faces: Paged<u32>,
    cycles: Cycles,
    around: Vec<(u32, bool)>,
    cuts: Sorter<Cut>,
    is_planar: bool,
    bends: u64,
}

/// It can be used for one region after another.
pub(crate) struct Region {
    paths: Paths,
    sweep: Sweep,
    labeller: Labeller,
    spare_labels: Paged<Label>,
    rings: Sorter<Ring>,
    /// The polygons of the last region.
    pub outline: Outline,
}

impl Region {
    /// No point far away may be inside.
    pub fn new(room: &Room, is_inside: fn(Winding) -> bool) -> Self {
        let labeller = Labeller {
            is_inside,
            labels: room.paged(16),
            above: room.paged(64),
            faces: room.paged(32),
            cycles: Cycles::new(&room.part(12)),
            around: Vec::new(),
            cuts: room.sorter(24),
            is_planar: true,
            bends: 0,
        };
        Self {
            paths: Paths::new(&room.part(5)),
            sweep: Sweep::new(&room.part(4)),
            labeller,
            spare_labels: room.paged(16),
            rings: room.sorter(32),
            outline: Outline::new(&room.part(5)),
        }
    }

    /// The winding number on the left of the path is `weight` more than on its right. No point may
    /// follow an equal one.
    #[inline]
    pub fn add_path(&mut self, points: &[Point], weight: Winding) -> Result<()> {
        self.paths.points.extend(points);
        self.labeller.labels.push(Label { weight, face: NONE, is_reversed: 0 });
        self.paths.end_path()
    }

    /// Adds the points to the last path instead, if they go on from its end with its weight.
    pub fn lengthen_path(&mut self, points: &[Point], weight: Winding) -> Result<bool> {
        let last = self.labeller.labels.last().map(|label| label.weight).zip(self.paths.points.last());
        let goes_on = last == Some((weight, points[0]));
        if goes_on {
            self.paths.ends.pop();
            self.paths.points.extend(&points[1..]);
            self.paths.end_path()?;
        }
        Ok(goes_on)
    }

    /// Makes the outline of the paths added so far, and forgets them. Returns the number of bends.
    pub fn finish(&mut self) -> Result<u64> {
        loop {
            self.labeller.faces.truncate(0);
            self.labeller.cycles.reset(self.paths.len());
            self.labeller.is_planar = true;
            self.sweep.run(&self.paths, &mut self.labeller)?;
            if self.labeller.is_planar {
                break;
            }
            self.cut_paths()?;
        }
        self.find_rings()?;
        self.write_rings()?;
        self.paths.clear();
        self.labeller.labels.truncate(0);
        Ok(std::mem::take(&mut self.labeller.bends))
    }

    fn cut_paths(&mut self) -> Result<()> {
        let (old, new, mut cuts) = (&mut self.paths, &mut self.outline.rings, self.labeller.cuts.drain()?);
        new.clear();
        self.spare_labels.truncate(0);
        for path in 0..old.len() {
            let (label, mut first) = (Label { face: NONE, ..self.labeller.labels.get(path) }, new.points.len());
            let mut end_piece = |new: &mut Paths, first: &mut usize| {
                self.spare_labels.push(label);
                *first = new.points.len();
                new.end_path()
            };
            for vertex in old.span(path) {
                new.extend([old.points.get(vertex)]);
                while let Some(cut) = cuts.next_if(|cut| cut.vertex == vertex as u64)? {
                    let point = cut.point.map(from_ordered);
                    new.extend([point]);
                    if new.points.len() > first + 1 {
                        end_piece(new, &mut first)?;
                        new.extend([point]);
                    }
                }
            }
            end_piece(new, &mut first)?;
        }
        std::mem::swap(old, new);
        std::mem::swap(&mut self.labeller.labels, &mut self.spare_labels);
        Ok(())
    }

    fn find_rings(&mut self) -> Result<()> {
        let (paths, Labeller { labels, faces, cycles, .. }) = (&self.paths, &mut self.labeller);
        cycles.trace(|pieces, range| {
            let piece = |at: usize| Piece::of(paths, labels, pieces.get(at));
            let (mut least, mut first_piece, mut first_step) = ([f64::INFINITY; 2], 0, 0);
            for at in range.clone() {
                let own = piece(at);
                for step in 0..own.edges() {
                    if precedes(own.point(step), least) {
                        (least, first_piece, first_step) = (own.point(step), at, step);
                    }
                }
            }
            let before = match first_step.checked_sub(1) {
                Some(step) => piece(first_piece).point(step),
                None => {
                    let previous = piece(if first_piece == range.start { range.end } else { first_piece } - 1);
                    previous.point(previous.edges() - 1)
                }
            };
            let after = piece(first_piece).point(first_step + 1);
            self.rings.push(Ring {
                face: faces.root(labels.get(pieces.get(range.start) as usize).face),
                is_hole: (turn(before, least, after) < 0.0).into(),
                start: [least, after].map(|point| point.map(ordered)),
                pieces: [range.start as u32, range.end as u32],
                first_piece: first_piece as u32,
                first_step: first_step as u32,
            })
        })
    }

    fn write_rings(&mut self) -> Result<()> {
        let (mut rings, Labeller { labels, cycles, .. }) = (self.rings.drain()?, &self.labeller);
        self.outline.clear();
        while let Some(ring) = rings.next()? {
            let piece = |at: u32| Piece::of(&self.paths, labels, cycles.pieces.get(at as usize));
            let mut copy = |piece: Piece<'_>, steps: Range<usize>| {
                steps.for_each(|step| self.outline.rings.points.push(piece.point(step)));
            };
            let (first, step) = (ring.first_piece, ring.first_step as usize);
            copy(piece(first), step..piece(first).edges());
            for at in (first + 1..ring.pieces[1]).chain(ring.pieces[0]..first) {
                copy(piece(at), 0..piece(at).edges());
            }
            copy(piece(first), 0..step + 1);
            self.outline.end_ring(ring.is_hole != 0)?;
        }
        Ok(())
    }
}

/// A path in the direction that has the inside on its left.
struct Piece<'a> {
    points: &'a Paged<Point>,
    span: Range<usize>,
    is_reversed: bool,
}

impl<'a> Piece<'a> {
    fn of(paths: &'a Paths, labels: &Paged<Label>, path: u32) -> Self {
        let (span, is_reversed) = (paths.span(path as usize), labels.get(path as usize).is_reversed != 0);
        Self { points: &paths.points, span, is_reversed }
    }

    fn edges(&self) -> usize {
        self.span.len() - 1
    }

    #[inline(always)]
    fn point(&self, step: usize) -> Point {
        self.points.get(if self.is_reversed { self.span.end - 1 - step } else { self.span.start + step })
    }
}

impl Labeller {
    /// Cuts a path at an end of an edge, or where `point` is along it.
    fn cut(&mut self, strand: &Strand, end: Option<usize>, point: Point) -> Result<()> {
        let (vertex, along) = match end {
            Some(end) if strand.is_path_end(end) => return Ok(()),
            Some(end) => (strand.vertex(end), 0),
            None => {
                let backward = usize::from(strand.is_backward());
                let [from, to] = [strand.edge[backward], strand.edge[1 - backward]];
                let axis = usize::from((to[1] - from[1]).abs() > (to[0] - from[0]).abs());
                (strand.vertex(backward), ordered(point[axis] * (to[axis] - from[axis]).signum()))
            }
        };
        self.is_planar = false;
        self.cuts.push(Cut { vertex: vertex.into(), along, point: point.map(ordered) })
    }

    /// Paths may meet only at their ends, and lie along each other only as single edges.
    fn separate(&mut self, junction: &Junction<'_>) -> Result<()> {
        if junction.degree() > 2 {
            let arms = junction.arriving.iter().chain(junction.leaving);
            arms.into_iter().try_for_each(|arm| self.cut(&arm.strand, arm.end, junction.point))?;
        }
        for pair in junction.leaving.windows(2).filter(|pair| junction.overlap(&pair[0], &pair[1], 1)) {
            for (arm, end) in pair.iter().flat_map(|arm| [(arm, 0), (arm, 1)]).filter(|(arm, _)| arm.end.is_some()) {
                self.cut(&arm.strand, Some(end), arm.strand.edge[end])?;
            }
        }
        Ok(())
    }

    fn label(&mut self, junction: &Junction<'_>) {
        let above = |slot: u32| if slot == NONE { Above::default() } else { self.above.get(slot as usize) };
        let mut under = above(junction.below);
        let top = junction.arriving.last().map_or(under, |arm| above(arm.slot));
        if junction.leaving.is_empty() && (self.is_inside)(top.winding) {
            self.faces.unite(under.face, top.face);
        }
        let mut bundles = junction.leaving.chunk_by(|a, b| a.strand.edge[1] == b.strand.edge[1]).peekable();
        while let Some(bundle) = bundles.next() {
            let (mut over, was_inside) = (under, (self.is_inside)(under.winding));
            for Arm { strand, .. } in bundle {
                let (sign, weight) = (1 - 2 * i32::from(strand.is_backward()), self.weight(strand));
                over.winding = [0, 1].map(|at| over.winding[at] + sign * weight[at]);
            }
            let is_inside = (self.is_inside)(over.winding);
            if bundles.peek().is_none() {
                assert!(over.winding == top.winding, "the paths of a region close up");
                if is_inside && was_inside {
                    self.faces.unite(under.face, top.face);
                }
                over.face = top.face;
            } else if is_inside && !was_inside {
                over.face = self.faces.len() as u32;
                self.faces.push(over.face);
            }
            if is_inside != was_inside {
                let label = self.labels.at(bundle[0].strand.path as usize);
                label.face = if is_inside { over.face } else { under.face };
                label.is_reversed = (is_inside == bundle[0].strand.is_backward()).into();
            }
            bundle.iter().for_each(|arm| self.above.put(arm.slot as usize, over));
            under = over;
        }
    }

    fn weight(&self, strand: &Strand) -> Winding {
        self.labels.get(strand.path as usize).weight
    }

    fn link(&mut self, junction: &Junction<'_>) {
        self.around.clear();
        for (arm, runs_away) in junction.around() {
            let label = self.labels.get(arm.strand.path as usize);
            if label.face != NONE {
                self.around.push((arm.strand.path, runs_away != (label.is_reversed != 0)));
            }
        }
        if !self.around.is_empty() {
            self.cycles.link(&self.around);
        }
    }
}

impl Watcher for Labeller {
    #[inline]
    fn junction(&mut self, junction: &Junction<'_>) -> Result<()> {
        self.separate(junction)?;
        if self.is_planar {
            self.label(junction);
            let is_at_ends = |arm: &Arm| arm.end.is_some_and(|end| arm.strand.is_path_end(end));
            if junction.arriving.first().or(junction.leaving.first()).is_some_and(is_at_ends) {
                self.link(junction);
            }
        }
        Ok(())
    }

    fn crossing(&mut self, strands: [&Strand; 2]) -> Result<usize> {
        let (bent, through) = bend(strands.map(|strand| strand.edge));
        self.bends += 1;
        self.cut(strands[bent], None, through).map(|()| bent)
    }
}
