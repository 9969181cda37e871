//! Plain questions about one ring, given as columns.

use super::predicates::turn;

/// Twice the signed area swept from `anchor` along the chain of points: positive anticlockwise.
///
/// Measuring from a point of the ring keeps map coordinates from cancelling the digits away.
pub(crate) fn swept_area(x: &[f64], y: &[f64], anchor: [f64; 2]) -> f64 {
    let term = |x0: f64, y0: f64, x1: f64, y1: f64| (x0 - anchor[0]) * (y1 - y0) - (y0 - anchor[1]) * (x1 - x0);
    let edges = x.len().saturating_sub(1);
    let mut lanes = [0.0; 4];
    let whole = edges - edges % 4;
    for at in (0..whole).step_by(4) {
        let (x, y) = (&x[at..at + 5], &y[at..at + 5]);
        for lane in 0..4 {
            lanes[lane] += term(x[lane], y[lane], x[lane + 1], y[lane + 1]);
        }
    }
    let rest: f64 = (whole..edges).map(|at| term(x[at], y[at], x[at + 1], y[at + 1])).sum();
    (lanes[0] + lanes[1]) + (lanes[2] + lanes[3]) + rest
}

/// How an edge lies to the half-line that leaves a point towards greater x.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub(crate) enum Crossing {
    Misses,
    Crosses,
    /// The point is on the edge.
    Touches,
}

/// Exact. An edge owns its lower end, so a half-line through a vertex counts it once.
pub(crate) fn crossing(point: [f64; 2], from: [f64; 2], to: [f64; 2]) -> Crossing {
    let (low, high) = if from[1] <= to[1] { (from, to) } else { (to, from) };
    if point[1] < low[1] || point[1] > high[1] || point[0] > low[0].max(high[0]) {
        return Crossing::Misses;
    }
    let side = turn(low, high, point);
    if side == 0.0 && point[0] >= low[0].min(high[0]) {
        Crossing::Touches
    } else if side > 0.0 && point[1] < high[1] {
        Crossing::Crosses
    } else {
        Crossing::Misses
    }
}
