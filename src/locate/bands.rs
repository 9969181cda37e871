//! Location in a polygon whose edges are known only to within bands, from a point's signature alone (Stewart).
//!
//! The line of an edge may be any that meets the discs at both ends of its band. The points that are on one side of
//! all those lines make a convex region, which a signature that names the other side forbids.

use crate::error::{Error, Result};
use crate::geom::distance::to_edge;
use crate::geom::planar::{between, dot, norm};
use crate::geom::predicates::{Point, turn};
use crate::geom::ring::{Crossing, crossing};

/// As a part of the polygon's size. A cell that is thinner counts as empty.
const MARGIN: f64 = 1e-12;

/// What a signature says of the points that have it.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum SignatureLocation {
    /// They are inside every polygon that fits the bands. This is one of them.
    Inside([f64; 2]),
    /// They are outside every such polygon. This is one of them.
    Outside([f64; 2]),
    /// No point has it.
    Impossible,
}

/// A ring whose edges each lie within a band.
///
/// ```
/// use rayfold::{ApproximatePolygon, SignatureLocation};
/// let square = ApproximatePolygon::new(&[[0.0, 0.0], [4.0, 0.0], [4.0, 4.0], [0.0, 4.0]], &[0.1; 4])?;
/// assert!(matches!(square.locate("LLLL")?, SignatureLocation::Inside(_)));
/// assert!(matches!(square.locate("RLLL")?, SignatureLocation::Outside([_, y]) if y < 0.1));
/// assert_eq!(square.locate("RRRR")?, SignatureLocation::Impossible);
/// # Ok::<(), rayfold::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct ApproximatePolygon {
    /// The bands are measured from it.
    origin: Point,
    bands: Vec<Band>,
    size: f64,
    is_anticlockwise: bool,
}

#[derive(Clone, Copy, Debug)]
struct Band {
    ends: [Point; 2],
    width: f64,
}

/// The points with `normal · point ≥ offset`.
#[derive(Clone, Copy)]
struct HalfPlane {
    normal: Point,
    offset: f64,
}

impl Band {
    fn length(&self) -> f64 {
        norm(between(self.ends[0], self.ends[1]))
    }

    fn direction(&self) -> Point {
        between(self.ends[0], self.ends[1]).map(|part| part / self.length())
    }

    fn distance(&self, point: Point) -> f64 {
        to_edge(point, self.ends)
    }

    /// The sine of the most that its line may be turned.
    fn play(&self) -> f64 {
        2.0 * self.width / self.length()
    }

    /// What is on one side of all its lines, if it has this share of its width.
    fn beyond(&self, is_left: bool, share: f64) -> [HalfPlane; 3] {
        let ([x, y], sin, sign) = (self.direction(), share * self.play(), if is_left { 1.0 } else { -1.0 });
        let centre = [0, 1].map(|axis| self.ends[0][axis].midpoint(self.ends[1][axis]));
        let cos = (1.0 - sin * sin).sqrt();
        [(1.0, 0.0, share * self.width), (cos, sin, 0.0), (cos, -sin, 0.0)].map(|(across, along, away)| {
            let normal = [along * x - sign * across * y, along * y + sign * across * x];
            HalfPlane { normal, offset: dot(normal, centre) + away }
        })
    }

    fn spans(&self, point: Point) -> bool {
        [true, false]
            .iter()
            .all(|&is_left| self.beyond(is_left, 1.0).iter().any(|half| dot(half.normal, point) <= half.offset))
    }

    fn overlaps(&self, other: &Self) -> bool {
        let parts = |one: &Self, other: &Self| {
            other.ends.map(|end| turn(one.ends[0], one.ends[1], end)).iter().product::<f64>() < 0.0
        };
        let nears =
            |one: &Self, other: &Self| other.ends.iter().any(|&end| one.distance(end) <= one.width + other.width);
        (parts(self, other) && parts(other, self)) || nears(self, other) || nears(other, self)
    }
}

impl ApproximatePolygon {
    /// Edge `i` runs from vertex `i` to the next, and its band is all within `tolerances[i]` of it. The ring may run
    /// either way, and does not repeat its first vertex. Bands of edges that are no neighbours must not overlap.
    pub fn new(ring: &[[f64; 2]], tolerances: &[f64]) -> Result<Self> {
        let count = ring.len();
        if count < 3 || !ring.as_flattened().iter().all(|value| value.abs() < 1e100) {
            return Err(Error::bad("an approximate polygon needs three or more vertices, all below 1e100"));
        } else if tolerances.len() != count || !tolerances.iter().all(|width| (0.0..1e100).contains(width)) {
            return Err(Error::usage(format!("the {count} edges each need a finite tolerance, 0 or more")));
        }
        let band = |at: usize| Band {
            ends: [at, (at + 1) % count].map(|at| between(ring[0], ring[at])),
            width: tolerances[at],
        };
        let bands: Vec<Band> = (0..count).map(band).collect();
        let refusal = |cause: String| Err(Error::bad(cause).remedy("give a smaller tolerance, or simplify the ring"));
        for (at, own) in bands.iter().enumerate() {
            let ([x, y], opposite) = (ring[at], &bands[(at + 1) % count]);
            if let Some(other) = (at + 2..count - usize::from(at == 0)).find(|&other| own.overlaps(&bands[other])) {
                return refusal(format!("the bands of edges {at} and {other} overlap, and they are no neighbours"));
            } else if own.length() <= 2.0 * own.width {
                return refusal(format!("edge {at}, from ({x}, {y}), is no longer than its band is wide"));
            } else if count == 3 && opposite.distance(own.ends[0]) <= 3.0 * own.width.max(opposite.width) {
                return refusal("the bands of all three edges overlap".into());
            }
        }
        let size = bands.iter().fold(0.0, |most, band| norm(band.ends[0]).max(most));
        let is_anticlockwise = bands.iter().map(|band| turn([0.0; 2], band.ends[0], band.ends[1])).sum::<f64>() > 0.0;
        Ok(Self { origin: ring[0], bands, size, is_anticlockwise })
    }

    /// The vertices that are convex in some polygons that fit the bands, and reflex in others. Answers take them as
    /// they were given, and may not hold for those other polygons.
    pub fn doubtful_corners(&self) -> impl Iterator<Item = usize> {
        (0..self.bands.len()).filter(|&at| {
            let [before, after] = self.corner(at);
            let (one, other) = (before.direction(), after.direction());
            let angle = libm::atan2(one[0] * other[1] - one[1] * other[0], dot(one, other)).abs();
            angle < libm::asin(before.play()) + libm::asin(after.play())
        })
    }

    fn corner(&self, at: usize) -> [&Band; 2] {
        [&self.bands[(at + self.bands.len() - 1) % self.bands.len()], &self.bands[at]]
    }

    /// The signature has `L` or `R` for each edge: on which side of its line a point lies, looking along the ring.
    /// For `n` edges, each of `3 n` lines is clipped to `n` regions.
    pub fn locate(&self, signature: &str) -> Result<SignatureLocation> {
        if let Some(other) = signature.chars().find(|letter| !"LRlr".contains(*letter)) {
            return Err(Error::bad(format!("the signature has {other:?}, and may have only L and R")));
        } else if signature.len() != self.bands.len() {
            let cause =
                format!("the signature has the length {}, and the polygon {} edges", signature.len(), self.bands.len());
            return Err(Error::bad(cause).remedy("give one L or R for each edge"));
        }
        let is_left: Vec<bool> = signature.bytes().map(|letter| letter.eq_ignore_ascii_case(&b'L')).collect();
        // A witness for a polygon near the given one is the better.
        let found = [0.0, 0.25, 1.0].into_iter().find_map(|share| self.witness(&is_left, share));
        Ok(found.map_or(SignatureLocation::Impossible, |point| {
            let witness = [0, 1].map(|axis| self.origin[axis] + point[axis]);
            if self.is_inside(point, &is_left) {
                SignatureLocation::Inside(witness)
            } else {
                SignatureLocation::Outside(witness)
            }
        }))
    }

    /// A point in no forbidden region. If there is any, one lies just off the boundary of some region.
    fn witness(&self, is_left: &[bool], share: f64) -> Option<Point> {
        let regions: Vec<_> =
            self.bands.iter().zip(is_left).map(|(band, is_left)| band.beyond(!is_left, share)).collect();
        let (margin, mut spans) = (MARGIN * self.size, Vec::new());
        regions.iter().flat_map(|region| &region[..if share == 0.0 { 1 } else { 3 }]).find_map(|line| {
            let start = line.normal.map(|part| part * (line.offset - 2.0 * margin));
            let way = [-line.normal[1], line.normal[0]];
            let (mut low, mut high) = (-1e3 * self.size, 1e3 * self.size);
            spans.clear();
            for region in &regions {
                let [from, to] = region.iter().fold([f64::NEG_INFINITY, f64::INFINITY], |[from, to], half| {
                    let (short, rate) = (half.offset - margin - dot(half.normal, start), dot(half.normal, way));
                    match rate {
                        _ if rate.abs() < 1e-18 => {
                            if short > 0.0 {
                                [f64::INFINITY, to]
                            } else {
                                [from, to]
                            }
                        }
                        ..0.0 => [from, to.min(short / rate)],
                        _ => [from.max(short / rate), to],
                    }
                });
                match (from <= low, to >= high) {
                    _ if from >= to => {}
                    (true, true) => return None,
                    (true, _) => low = low.max(to),
                    (_, true) => high = high.min(from),
                    _ => spans.push([from, to]),
                }
            }
            spans.retain(|&[from, to]| to > low && from < high);
            spans.sort_unstable_by(|a, b| a[0].total_cmp(&b[0]));
            for &[from, to] in &spans {
                (low, high) = if from > low { (low, high.min(from)) } else { (low.max(to), high) };
            }
            // As near to the polygon as is well within the gap.
            let inset = ((high - low) / 2.0).min(self.size);
            (low < high)
                .then(|| (low + inset).max((high - inset).min(0.0)))
                .map(|far| [0, 1].map(|axis| start[axis] + far * way[axis]))
        })
    }

    /// The paper's Lemma 2. A sharp corner may lie beyond the ends of its bands, where their lines can still cross.
    fn is_inside(&self, point: Point, is_left: &[bool]) -> bool {
        let (count, doubtful) = (self.bands.len(), self.doubtful_corners().collect::<Vec<_>>());
        let is_inner = |edge: usize| is_left[edge % count] == self.is_anticlockwise;
        let holds = |band: &Band| band.distance(point) <= band.width;
        let in_band = self.bands.iter().position(holds);
        let is_at = |&at: &usize| {
            let corner @ [before, after] = self.corner(at);
            let may_cross = doubtful.binary_search(&at).is_err() && before.spans(point) && after.spans(point);
            let held = corner.into_iter().filter(|band| holds(band)).count();
            held == 2
                || norm(between(after.ends[0], point)) <= before.width.max(after.width)
                || (may_cross && (held == 1 || in_band.is_none()))
        };
        if let Some(at) = (0..count).find(is_at) {
            let ([before, after], sides) = (self.corner(at), [at + count - 1, at].map(is_inner));
            let is_convex = (turn(before.ends[0], after.ends[0], after.ends[1]) > 0.0) == self.is_anticlockwise;
            return if is_convex { sides[0] && sides[1] } else { sides[0] || sides[1] };
        }
        let crossings = || {
            self.bands.iter().filter(|band| crossing(point, band.ends[0], band.ends[1]) == Crossing::Crosses).count()
        };
        in_band.map_or_else(|| crossings() % 2 == 1, is_inner)
    }
}
