//! One pass over the stars that finds a mesh's borders, its faults, and whether it is a terrain.
//!
//! Turn every face to look up. Then the number of faces over a point of the plan is the winding number of
//! the *rim*: the half-edges that no opposite one cancels. So only the rim is swept to find overlaps.

use std::ops::Range;

use super::Corners;
use super::stars::{self, Star};
use crate::error::{Error, Result};
use crate::geom::predicates::Point;
use crate::plane::Cover;
use crate::spill::{Paged, Room};

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Fault {
    /// It has more than two faces.
    NonManifoldEdge,
    /// Both of its faces run along it the same way.
    InconsistentWinding,
    /// Its faces make more than one fan.
    NonManifoldVertex,
    /// The two numbers are those of faces.
    DuplicateFace,
}

/// Lists of edges are in the order of their lesser vertices, and so of their features.
pub(crate) struct Survey {
    pub vertices: u64,
    pub edges: u64,
    /// The edges with one face, which they have on their left.
    pub border: Paged<[u32; 2]>,
    pub rim: Paged<[u32; 2]>,
}

#[derive(Default)]
struct Findings {
    vertices: u64,
    edges: Vec<[u32; 2]>,
    border: Vec<[u32; 2]>,
    rim: Vec<[u32; 2]>,
    faults: Vec<(Fault, [u32; 2])>,
    /// For each corner of the star at hand, one that is in the same fan.
    fans: Vec<usize>,
}

impl Findings {
    fn fan(&mut self, mut corner: usize) -> usize {
        while self.fans[corner] != corner {
            self.fans[corner] = self.fans[self.fans[corner]];
            corner = self.fans[corner];
        }
        corner
    }

    #[inline]
    fn add(&mut self, star: &Star<'_>) {
        let (vertex, mut fans) = (star.vertex, star.corners.len());
        self.vertices += 1;
        self.fans.clear();
        self.fans.extend(0..fans);
        for spokes in star.edges() {
            let far = spokes[0].far();
            for pair in spokes.windows(2) {
                let [one, other] = [self.fan(pair[0].corner()), self.fan(pair[1].corner())];
                self.fans[one] = other;
                fans -= usize::from(one != other);
            }
            if far <= vertex {
                continue;
            }
            let directed = |arrives: bool| if arrives { [far, vertex] } else { [vertex, far] };
            self.edges.push([vertex, far]);
            match spokes {
                [only] => self.border.push(directed(only.arrives())),
                [one, other] if one.arrives() == other.arrives() => {
                    self.faults.push((Fault::InconsistentWinding, [vertex, far]))
                }
                [_, _] => {}
                _ => self.faults.push((Fault::NonManifoldEdge, [vertex, far])),
            }
            let net: i64 =
                spokes.iter().map(|it| if it.arrives() == star.looks_down(it.corner()) { 1 } else { -1 }).sum();
            self.rim.extend((0..net.abs()).map(|_| directed(net < 0)));
            self.find_like_corners(star, spokes);
        }
        if fans > 1 {
            self.faults.push((Fault::NonManifoldVertex, [vertex; 2]));
        }
    }

    /// Notes corners on an edge that share their other edge too, and so may be of equal faces.
    #[inline]
    fn find_like_corners(&mut self, star: &Star<'_>, spokes: &[stars::Spoke]) {
        let other_end = |spoke: &stars::Spoke| star.corners[spoke.corner()][if spoke.arrives() { 2 } else { 3 }];
        if matches!(spokes, [one, other] if other_end(one) != other_end(other)) || spokes.len() == 1 {
            return;
        }
        let mut ends: Vec<_> = spokes.iter().map(|spoke| (other_end(spoke), star.number(spoke.corner()))).collect();
        ends.sort_unstable();
        let pairs = ends.windows(2).filter(|pair| pair[0].0 == pair[1].0 && pair[0].0 > spokes[0].far());
        self.faults.extend(pairs.map(|pair| (Fault::DuplicateFace, [pair[0].1, pair[1].1])));
    }
}

impl Survey {
    /// Passes each fault to `fault` with the ends of its edge, and all edges to `edges` some at a time.
    pub fn new(
        corners: &Corners,
        room: &Room,
        mut fault: impl FnMut(Fault, [u32; 2]) -> Result<()>,
        mut edges: impl FnMut(&[[u32; 2]]),
    ) -> Result<Self> {
        let mut survey = Self { vertices: 0, edges: 0, border: room.paged(16), rim: room.paged(16) };
        let vertices_of = |corner: u32| {
            let mut vertices: Vec<_> =
                corners.of_face(corners.face(corner as usize)).map(|at| corners.vertex(at)).collect();
            vertices.sort_unstable();
            vertices
        };
        let sink = |found: Findings| {
            survey.vertices += found.vertices;
            survey.edges += found.edges.len() as u64;
            survey.border.extend(&found.border);
            survey.rim.extend(&found.rim);
            edges(&found.edges);
            found.faults.into_iter().try_for_each(|(kind, numbers)| {
                let faces = numbers.map(|corner| {
                    if kind == Fault::DuplicateFace { corners.face(corner as usize) as u32 } else { corner }
                });
                let is_true = || {
                    let own = vertices_of(numbers[0]);
                    faces[0] != faces[1]
                        && own[0] == corners.vertex(numbers[0] as usize)
                        && own == vertices_of(numbers[1])
                };
                if kind != Fault::DuplicateFace || is_true() { fault(kind, faces) } else { Ok(()) }
            })
        };
        crate::spill::paging(|| stars::fold(corners, &room.eighths(7), Findings::add, sink))?;
        Ok(survey)
    }

    /// The survey of a layer that must be one terrain, though it may have upright faces.
    pub fn of_terrain(corners: &Corners, room: &Room) -> Result<Self> {
        let survey = Self::new(corners, room, |_, _| Ok(()), |_| ())?;
        let mut cover = Cover::new(&room.part(2));
        for feature in 0..corners.feature_ends.len() {
            if let Some([x, y]) = survey.overlap(corners, feature, &mut cover)? {
                return Err(Error::bad(format!("it is no terrain: faces lie over each other from ({x}, {y}) on"))
                    .remedy("remove the overhang or the overlap; `rayfold check` lists other faults"));
            }
        }
        Ok(survey)
    }

    /// Which of a list of edges are a feature's.
    pub fn of_feature(edges: &Paged<[u32; 2]>, corners: &Corners, feature: usize) -> Range<usize> {
        let end = |feature: usize| edges.partition_point(|[vertex, _]| vertex < corners.feature_ends.get(feature)[1]);
        feature.checked_sub(1).map_or(0, end)..end(feature)
    }

    /// The rim of a feature in plan.
    pub fn outline(&self, corners: &Corners, feature: usize) -> impl Iterator<Item = [Point; 2]> {
        let plan = |edge: [u32; 2]| edge.map(|vertex| corners.point(vertex)).map(|[x, y, _]| [x, y]);
        self.rim.range(Self::of_feature(&self.rim, corners, feature)).map(plan).filter(|[from, to]| from != to)
    }

    /// A point at which faces of a feature begin to lie over each other, if any do.
    pub fn overlap(&self, corners: &Corners, feature: usize, cover: &mut Cover) -> Result<Option<Point>> {
        self.outline(corners, feature).try_for_each(|edge| cover.add_edge(edge))?;
        cover.finish()
    }
}
