//! Putting crossings on floats, and mending the crossings that this makes in turn.

use dashu_int::IBig;

use super::big;
use super::predicates::{Edge, Point, intersection};

/// Where two edges cross, each coordinate rounded correctly. So edges that cross in one point get the
/// same floats for it, and the crossings of an edge keep their order.
pub(crate) fn rounded_crossing(one: Edge, other: Edge) -> Point {
    let level = |axis: usize| [one, other].into_iter().find(|[from, to]| from[axis] == to[axis]).map(|it| it[0][axis]);
    if let [Some(x), Some(y)] = [0, 1].map(level) {
        return [x, y];
    }
    let is_moderate = |value: &f64| *value == 0.0 || (1e-50..1e50).contains(&value.abs());
    if [one, other].as_flattened().as_flattened().iter().all(is_moderate) {
        let found = intersection(one, other);
        let settled = |axis: usize| {
            let (nearest, error) = (found.nearest[axis], 1e-29 * one[0][axis].abs().max(one[1][axis].abs()));
            let is_clear = [-error, error].iter().all(|error| nearest + (found.rest[axis] + error) == nearest);
            level(axis).or(is_clear.then_some(nearest))
        };
        if let [Some(x), Some(y)] = [0, 1].map(settled) {
            return [x, y];
        }
    }
    exact_crossing(one, other)
}

fn exact_crossing(one: Edge, other: Edge) -> Point {
    let ([from, to, a, b], unit) = big::whole([one[0], one[1], other[0], other[1]]);
    let (of_from, of_to) = (big::area(&a, &b, &from), big::area(&a, &b, &to));
    [0, 1].map(|axis| big::quotient(&(&of_from * &to[axis] - &of_to * &from[axis]), &(&of_from - &of_to), unit))
}

/// For two edges that cross: which of them to bend, and the end of the other to bend it through.
///
/// The four ends make a convex quadrilateral, so one of its angles is at least a right one. A bend
/// through such a corner replaces an edge with two shorter ones and adds no point, so bending comes to
/// an end. Of those corners this takes the nearest to the edge, which rounding has only just swept over.
pub(crate) fn bend(edges: [Edge; 2]) -> (usize, Point) {
    let (ends, _) = big::whole([edges[0][0], edges[0][1], edges[1][0], edges[1][1]]);
    let rated = (0..4).filter_map(|corner| {
        let bent = 1 - corner / 2;
        let (from, to, end) = (&ends[2 * bent], &ends[2 * bent + 1], &ends[corner]);
        let squared_distance = [big::area(from, to, end).pow(2), big::dot_at(from, to, to)];
        (big::dot_at(end, from, to) <= IBig::ZERO).then_some((squared_distance, bent, edges[1 - bent][corner % 2]))
    });
    let nearest = rated.min_by(|(a, ..), (b, ..)| (&a[0] * &b[1]).cmp(&(&b[0] * &a[1])));
    nearest.map(|(_, bent, through)| (bent, through)).expect("the angles of a quadrilateral add up to four right ones")
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geom::hash::scramble;
    use crate::geom::predicates::turn;

    #[test]
    fn thirds_are_rounded_as_a_division_rounds_them_at_any_scale() {
        for scale in [1.0, 2_f64.powi(900), 2_f64.powi(-900)] {
            let [one, other] = [[[0.0, 0.0], [1.0, 2.0]], [[1.0, 0.0], [0.0, 1.0]]]
                .map(|edge: Edge| edge.map(|end| end.map(|value| value * scale)));
            assert_eq!(rounded_crossing(one, other), [scale / 3.0, 2.0 * scale / 3.0]);
            assert!(turn(one[0], one[1], other[0]) < 0.0 && turn(one[0], one[1], other[1]) > 0.0);
        }
    }

    #[test]
    fn the_filter_agrees_with_whole_numbers_where_ties_abound() {
        let (mut crossings, mut seed) = (0, 0);
        while crossings < 20_000 {
            let mut coordinate = || {
                seed += 1;
                let whole = (scramble(seed) % 5) as f64 - 2.0;
                [whole, whole.next_up(), whole + f64::EPSILON * 2.0][(scramble(!seed) % 3) as usize]
            };
            let [one, other]: [Edge; 2] = [(); 2].map(|()| [(); 2].map(|()| [coordinate(), coordinate()]));
            let parts = |[a, b]: Edge, ends: Edge| {
                let [from, to] = ends.map(|end| turn(a, b, end));
                from.min(to) < 0.0 && from.max(to) > 0.0
            };
            if parts(one, other) && parts(other, one) {
                assert_eq!(rounded_crossing(one, other), exact_crossing(other, one), "{one:?} {other:?}");
                crossings += 1;
            }
        }
    }
}
