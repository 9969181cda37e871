//! Arithmetic on three-dimensional vectors.

pub(crate) type Vector = [f64; 3];

pub(crate) fn add(a: Vector, b: Vector) -> Vector {
    [a[0] + b[0], a[1] + b[1], a[2] + b[2]]
}

pub(crate) fn sub(a: Vector, b: Vector) -> Vector {
    [a[0] - b[0], a[1] - b[1], a[2] - b[2]]
}

pub(crate) fn scale(a: Vector, factor: f64) -> Vector {
    [a[0] * factor, a[1] * factor, a[2] * factor]
}

pub(crate) fn dot(a: Vector, b: Vector) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

pub(crate) fn cross(a: Vector, b: Vector) -> Vector {
    [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]]
}

pub(crate) fn length(a: Vector) -> f64 {
    dot(a, a).sqrt()
}

/// The direction of a vector of any size, or `None` for the zero vector.
pub(crate) fn unit<const N: usize>(a: [f64; N]) -> Option<[f64; N]> {
    let norm = |a: [f64; N]| a.iter().map(|part| part * part).sum::<f64>().sqrt();
    let size = norm(a);
    if (1e-150..1e150).contains(&size) {
        return Some(a.map(|part| part / size));
    }
    // The squares under- or overflowed.
    let largest = a.iter().fold(0.0_f64, |largest, part| largest.max(part.abs()));
    let scaled = a.map(|part| part / largest);
    (largest > 0.0).then(|| scaled.map(|part| part / norm(scaled)))
}

/// Twice the vector area of a loop: its normal, also where it is concave or warped.
pub(crate) fn loop_normal(corners: &[Vector]) -> Vector {
    let fan = corners.windows(2).skip(1).map(|edge| cross(sub(edge[0], corners[0]), sub(edge[1], corners[0])));
    fan.fold([0.0; 3], add)
}
