//! The lowest surface that goes on from a fan of edges, just after its planes have met in a point.
//!
//! Line `(i, j)`, with `i < j`, runs along the cross product of the planes' normals, so that `j` is the higher on its
//! left. The fan is the maximum, over some sets of planes called *terms*, of the minimum of each set (Ovchinnikov).
//! The same formula on the moved planes is a surface that always exists, and its edges are found line by line.

use std::cell::Cell;

use super::planes::Planes;
use crate::error::{Error, Result};
use crate::plane::NONE;
use crate::skeleton::lattice::tie;

/// Time grows with about the cube of this.
const MOST_PLANES: usize = 2048;
/// The signs among so many planes are remembered.
const REMEMBERED: usize = 11;

/// An edge that leaves the point.
#[derive(Clone, Copy)]
pub(super) struct Ray {
    pub line: [u32; 2],
    /// Whether it leaves in the direction of its line.
    pub is_forward: bool,
    /// Whether the surface is the higher of its planes, rather than the lower.
    pub is_valley: bool,
}

/// An edge of the new surface.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Piece {
    pub line: [u32; 2],
    /// The third plane at its start and at its end, or `NONE` where it goes on as a ray.
    pub ends: [u32; 2],
    pub is_valley: bool,
}

/// It keeps its buffers from one fan to the next. Within, planes have their positions in `planes` for numbers.
#[derive(Default)]
pub(super) struct Splitter {
    planes: Vec<u32>,
    /// Sets of planes, each so many words of bits.
    words: usize,
    terms: Vec<u64>,
    drafts: Vec<u64>,
    set: Vec<u64>,
    /// Other planes, each with whether it turns left of the line at hand.
    others: Vec<(usize, bool)>,
    /// For each term: how many of its other planes are not above the line at hand.
    missing: Vec<u32>,
    /// The edges of the lines that have been looked at, each with whether it has been reached.
    runs: Vec<(Piece, bool)>,
    /// For each pair of planes, one more than where its edges start among those.
    lines: Vec<u32>,
    known: Vec<Cell<u8>>,
    pub pieces: Vec<Piece>,
}

#[inline(always)]
fn has(set: &[u64], plane: usize) -> bool {
    set[plane / 64] >> (plane % 64) & 1 == 1
}

#[inline(always)]
fn toggle(set: &mut [u64], plane: usize) {
    set[plane / 64] ^= 1 << (plane % 64);
}

/// The planes in ascending order, and whether an odd number of swaps puts them so.
#[inline(always)]
pub(super) fn in_order<const N: usize>(mut planes: [u32; N]) -> ([u32; N], bool) {
    let mut is_odd = false;
    for end in 1..N {
        for at in (1..=end).rev() {
            is_odd ^= planes[at] < planes[at - 1];
            (planes[at - 1], planes[at]) = (planes[at].min(planes[at - 1]), planes[at].max(planes[at - 1]));
        }
    }
    (planes, is_odd)
}

/// The signs of the determinants of a fan's planes, by their positions. In a small fan each is found only once.
struct Signs<'a> {
    all: &'a Planes,
    planes: &'a [u32],
    /// By the set of positions: 0 if not known, or else one more than whether it is positive.
    known: &'a [Cell<u8>],
}

impl Signs<'_> {
    #[inline(always)]
    fn is_positive<const N: usize>(&self, positions: [usize; N], find: impl FnOnce([u32; N]) -> bool) -> bool {
        let (mut set, mut is_odd) = (0, false);
        for at in 0..N {
            set |= 1_usize << positions[at].min(REMEMBERED);
            (0..at).for_each(|before| is_odd ^= positions[at] < positions[before]);
        }
        let known = self.known.get(set);
        is_odd
            != match known.map_or(0, Cell::get) {
                0 => {
                    let mut planes = [0; N];
                    (0..N).for_each(|at| planes[at] = self.planes[positions[at]]);
                    let is_positive = find(in_order(planes).0);
                    known.inspect(|known| known.set(1 + u8::from(is_positive)));
                    is_positive
                }
                sign => sign == 2,
            }
    }

    #[inline(always)]
    fn turns_left(&self, positions: [usize; 3]) -> bool {
        self.is_positive(positions, |planes| self.all.turns_left(planes))
    }

    #[inline(always)]
    fn gains(&self, positions: [usize; 4]) -> bool {
        self.is_positive(positions, |planes| self.all.gains(planes))
    }
}

/// Sorts by a test that is costly, and true or false for any two different things.
#[inline(always)]
fn sort<T: Copy>(things: &mut [T], precedes: impl Fn(T, T) -> bool) {
    for at in 1..things.len() {
        let (thing, mut low, mut high) = (things[at], 0, at);
        while low < high {
            let middle = low.midpoint(high);
            (low, high) = if precedes(things[middle], thing) { (middle + 1, high) } else { (low, middle) };
        }
        (low..=at).fold(thing, |carried, place| std::mem::replace(&mut things[place], carried));
    }
}

impl Splitter {
    /// Sets [`Self::pieces`]. The rays may be in any order.
    pub fn split(&mut self, all: &Planes, rays: &[Ray]) -> Result<()> {
        self.planes.clear();
        self.planes.extend(rays.iter().flat_map(|ray| ray.line));
        self.planes.sort_unstable();
        self.planes.dedup();
        let count = self.planes.len();
        if count > MOST_PLANES {
            return Err(
                Error::bad(format!("over {MOST_PLANES} faces meet in one vertex")).remedy("triangulate it anew")
            );
        }
        self.words = count.div_ceil(64).max(1);
        self.known.clear();
        self.known.resize(1 << count.min(REMEMBERED), Cell::new(0));
        self.find_terms(all, rays);
        self.runs.clear();
        self.pieces.clear();
        self.lines.clear();
        self.lines.resize(count * count, 0);
        for ray in rays {
            let end = usize::from(ray.is_forward);
            let is_ray = |piece: &Piece| piece.ends[end] == NONE && piece.is_valley == ray.is_valley;
            if !self.reach(all, ray.line, is_ray) {
                tie();
            }
        }
        let mut done = 0;
        while let Some(&Piece { line: [i, j], ends, .. }) = self.pieces.get(done) {
            done += 1;
            for (m, [own, third]) in ends.into_iter().filter(|&m| m != NONE).flat_map(|m| [(m, [i, j]), (m, [j, i])]) {
                self.reach(all, [own.min(m), own.max(m)], |piece| piece.ends.contains(&third));
            }
        }
        Ok(())
    }

    fn position(&self, plane: u32) -> usize {
        self.planes.partition_point(|&other| other < plane)
    }

    /// Sweeps the sector on the left of each ray, and notes which planes are above its own.
    fn find_terms(&mut self, all: &Planes, rays: &[Ray]) {
        self.drafts.clear();
        for ray in rays {
            let [own, other] = if ray.is_forward == ray.is_valley { [ray.line[1], ray.line[0]] } else { ray.line };
            let is_forward = ray.is_forward == (own < other);
            let [f, g] = [own, other].map(|plane| self.position(plane));
            let Self { planes, others, set, drafts, words, known, .. } = self;
            let signs = Signs { all, planes, known };
            others.clear();
            others.extend(
                (0..planes.len()).filter(|&m| m != f && m != g).map(|m| (m, signs.turns_left([f, g, m]) == is_forward)),
            );
            set.clear();
            set.resize(*words, 0);
            let above = others.iter().filter(|(_, is_ahead)| !is_ahead).map(|&(m, _)| m);
            above.chain([f]).chain((!ray.is_valley).then_some(g)).for_each(|m| toggle(set, m));
            sort(others, |(m, one), (p, other)| signs.turns_left([f, m, p]) == (one == other));
            let turn = others.iter().copied().chain([(g, !is_forward)]).chain(others.iter().map(|&(m, way)| (m, !way)));
            let mut has_shrunk = true;
            for (m, way) in turn {
                let line = [own.min(planes[m]), own.max(planes[m])];
                if rays.iter().any(|ray| ray.line == line && ray.is_forward == (way == (f < m))) {
                    break;
                }
                // Only a set that is smaller than both its neighbours can be a least one.
                if std::mem::replace(&mut has_shrunk, has(set, m)) && !has(set, m) {
                    drafts.extend_from_slice(set);
                }
                toggle(set, m);
            }
            drafts.extend_from_slice(if has_shrunk { set } else { &[] });
        }
        self.terms.clear();
        for (at, draft) in self.drafts.chunks(self.words).enumerate() {
            let covers = |(place, other): (usize, &[u64])| {
                other.iter().zip(draft).all(|(a, b)| a & !b == 0) && (place < at || other != draft)
            };
            if !self.drafts.chunks(self.words).enumerate().any(covers) {
                self.terms.extend_from_slice(draft);
            }
        }
    }

    /// Adds to the pieces the edges of a line that are `wanted`. Returns whether there are any.
    #[inline]
    fn reach(&mut self, all: &Planes, line: [u32; 2], wanted: impl Fn(&Piece) -> bool) -> bool {
        let [i, j] = line.map(|plane| self.position(plane));
        let pair = i * self.planes.len() + j;
        if self.lines[pair] == 0 {
            self.lines[pair] = self.runs.len() as u32 + 1;
            self.find_runs(all, line, [i, j]);
        }
        let runs = self.runs[self.lines[pair] as usize - 1..].iter_mut().take_while(|(piece, _)| piece.line == line);
        runs.filter(|(piece, _)| wanted(piece)).fold(false, |_, (piece, is_reached)| {
            self.pieces.extend((!std::mem::replace(is_reached, true)).then_some(*piece));
            true
        })
    }

    /// Goes along a line. Each other plane passes from above it to below, or the other way.
    fn find_runs(&mut self, all: &Planes, line: [u32; 2], [i, j]: [usize; 2]) {
        let Self { planes, others, set, terms, missing, runs, words, known, .. } = self;
        let signs = Signs { all, planes, known };
        others.clear();
        others.extend((0..planes.len()).filter(|&m| m != i && m != j).map(|m| (m, signs.turns_left([i, j, m]))));
        sort(others, |(m, one), (p, other)| signs.gains([i, j, p, m]) != (one == other));
        set.fill(0);
        others.iter().filter(|(_, is_above)| !is_above).for_each(|&(m, _)| toggle(set, m));
        missing.clear();
        missing.extend(
            terms.chunks(*words).map(|term| term.iter().zip(&*set).map(|(a, b)| (a & b).count_ones()).sum::<u32>()),
        );
        let kind = |missing: &[u32]| {
            let whole = terms.chunks(*words).zip(missing).filter(|(_, missing)| **missing == 0);
            // A bit for each way in which a term has the line's own planes.
            match whole.fold(0, |needs, (term, _)| needs | 1 << (u8::from(has(term, i)) + 2 * u8::from(has(term, j)))) {
                0b0110 | 0b1110 => Some(true),
                0b1000 => Some(false),
                _ => None,
            }
        };
        let (mut start, mut current) = (NONE, kind(missing));
        for &(m, was_above) in others.iter() {
            for (_, missing) in terms.chunks(*words).zip(missing.iter_mut()).filter(|(term, _)| has(term, m)) {
                *missing = if was_above { *missing + 1 } else { *missing - 1 };
            }
            let next = kind(missing);
            if next != current {
                runs.extend(current.map(|is_valley| (Piece { line, ends: [start, planes[m]], is_valley }, false)));
                (start, current) = (planes[m], next);
            }
        }
        runs.extend(current.map(|is_valley| (Piece { line, ends: [start, NONE], is_valley }, false)));
    }
}
