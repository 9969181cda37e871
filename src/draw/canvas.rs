//! The pixels of the map. Each has a value, and how it is covered, shaded and inked.

use crate::geom::bounds::Bounds;
use crate::geom::predicates::Point;
use crate::geom::vector::{Vector, cross, sub, unit};

const MARGIN: f64 = 8.0;

/// What lines and dots are drawn with. A later one hides an earlier.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Ink {
    Border,
    Outline,
    Spoke,
    Dot,
}

#[derive(Clone, Copy)]
pub(super) struct Pixel {
    /// NaN if there is none.
    pub value: f32,
    /// The height of the highest face, or minus infinity.
    pub height: f32,
    /// By polygons, of 255; and how bright the face is.
    pub cover: u8,
    pub light: u8,
    pub ink: Ink,
    pub inked: u8,
}

pub(super) struct Canvas {
    pub size: [usize; 2],
    pub pixels: Vec<Pixel>,
    top_left: Point,
    scale: f64,
    /// For the feature under way: how the winding number changes from each pixel to the next, and where it may.
    steps: Vec<f32>,
    reached: Bounds,
}

impl Canvas {
    pub fn size_for(bounds: &Bounds, longer: u32) -> [usize; 2] {
        let sides = [0, 1].map(|axis| (bounds.max[axis] / 2.0 - bounds.min[axis] / 2.0).max(f64::MIN_POSITIVE));
        sides.map(|side| {
            ((f64::from(longer) - 2.0 * MARGIN) * (side / sides[0].max(sides[1])) + 2.0 * MARGIN).round() as usize
        })
    }

    pub fn new(bounds: &Bounds, size: [usize; 2]) -> Self {
        let extent = (bounds.max[0] - bounds.min[0]).max(bounds.max[1] - bounds.min[1]);
        let scale =
            Some((size[0].max(size[1]) as f64 - 2.0 * MARGIN) / extent).filter(|it| it.is_normal()).unwrap_or(1.0);
        let blank =
            Pixel { value: f32::NAN, height: f32::NEG_INFINITY, cover: 0, light: 0, ink: Ink::Border, inked: 0 };
        let (pixels, steps) = (vec![blank; size[0] * size[1]], vec![0.0; (size[0] + 1) * size[1]]);
        Self { size, pixels, top_left: [bounds.min[0], bounds.max[1]], scale, steps, reached: Bounds::default() }
    }

    /// In pixels from the top left. What is beyond the map comes to its edge.
    #[inline]
    pub fn place(&self, x: f64, y: f64) -> Point {
        let way = [x - self.top_left[0], self.top_left[1] - y];
        [0, 1].map(|axis| (way[axis] * self.scale + MARGIN).max(1.0).min(self.size[axis] as f64 - 2.0))
    }

    /// The part of a line that is on the map.
    pub fn clipped(&self, [from, to]: [Vector; 2]) -> Option<[Point; 2]> {
        let (mut start, mut end) = (0.0_f64, 1.0_f64);
        for (axis, sign) in [(0, 1.0), (1, -1.0)] {
            let far = self.top_left[axis] + sign * (self.size[axis] as f64 - MARGIN) / self.scale;
            let [one, other] = [self.top_left[axis] - sign * MARGIN / self.scale, far]
                .map(|side| (side - from[axis]) / (to[axis] - from[axis]));
            (start, end) = (start.max(one.min(other)), end.min(one.max(other)));
        }
        (start <= end).then(|| {
            [start, end].map(|at| self.place(from[0] + at * (to[0] - from[0]), from[1] + at * (to[1] - from[1])))
        })
    }

    /// Adds an edge of the feature under way.
    pub fn edge(&mut self, from: Point, to: Point, sign: f64) {
        let (top, bottom, sign) = if from[1] < to[1] { (from, to, sign) } else { (to, from, -sign) };
        self.reached.add(&Bounds { min: [from[0].min(to[0]), top[1], 0.0], max: [from[0].max(to[0]), bottom[1], 0.0] });
        // In pieces of at most a pixel, each taken for upright.
        let (slope, mut y) = ((bottom[0] - top[0]) / (bottom[1] - top[1]), top[1]);
        while y < bottom[1] {
            let next = (y + (1.0 / slope.abs()).max(1e-6)).min(y.floor() + 1.0).min(bottom[1]);
            let x = top[0] + slope * (y.midpoint(next) - top[1]);
            let (at, rise) = (y as usize * (self.size[0] + 1) + x as usize, sign * (next - y));
            self.steps[at] += (rise * (1.0 - x.fract())) as f32;
            self.steps[at + 1] += (rise * x.fract()) as f32;
            y = next;
        }
    }

    /// Ends the feature under way.
    pub fn fill(&mut self, value: f32) {
        let Bounds { min, max } = std::mem::take(&mut self.reached);
        for row in min[1] as usize..=max[1] as usize {
            let mut winding = 0.0;
            for column in min[0] as usize..=max[0] as usize + 1 {
                winding += std::mem::take(&mut self.steps[row * (self.size[0] + 1) + column]);
                let pixel = &mut self.pixels[row * self.size[0] + column];
                let cover = (winding.abs() * 255.0).round() as u8;
                if cover > 0 && (cover > 127 || pixel.cover == 0) {
                    pixel.value = value;
                }
                pixel.cover = pixel.cover.saturating_add(cover);
            }
        }
    }

    fn stain(&mut self, [x, y]: Point, ink: Ink, amount: f64) {
        let [left, top] = [x - 0.5, y - 0.5];
        for (column, row) in [(0, 0), (1, 0), (0, 1), (1, 1)] {
            let share = (1.0 - f64::from(column) - left.fract()).abs() * (1.0 - f64::from(row) - top.fract()).abs();
            let at = (top as usize + row as usize) * self.size[0] + left as usize + column as usize;
            let more = (255.0 * amount * share).round() as u8;
            if let Some(pixel) =
                self.pixels.get_mut(at).filter(|pixel| more > 0 && (pixel.ink == ink || more > pixel.inked / 8))
            {
                (pixel.inked, pixel.ink) = (pixel.inked.saturating_add(more), ink);
            }
        }
    }

    pub fn line(&mut self, [from, to]: [Point; 2], ink: Ink) {
        let length = libm::hypot(to[0] - from[0], to[1] - from[1]);
        let (steps, weight) = ((2.0 * length).ceil(), if ink == Ink::Border { 0.5 } else { 1.3 });
        for step in 0..steps as u32 {
            self.stain(
                [0, 1].map(|axis| from[axis] + (to[axis] - from[axis]) * (f64::from(step) + 0.5) / steps),
                ink,
                weight * length / steps,
            );
        }
    }

    pub fn dot(&mut self, [x, y]: Point) {
        let offsets =
            (-4..=4).flat_map(|dx| (-4..=4).map(move |dy| [dx, dy])).filter(|[dx, dy]| dx * dx + dy * dy <= 17);
        offsets.for_each(|[dx, dy]| self.stain([x + f64::from(dx), y + f64::from(dy)], Ink::Dot, 1.0));
    }

    /// Passes each pixel whose centre a triangle has to `each`, with the height there and the light from the north-west.
    #[inline]
    pub fn triangle(&mut self, corners @ [a, b, c]: [Vector; 3], mut each: impl FnMut(&mut Pixel, f32, u8)) {
        let [p, q, r] = corners.map(|[x, y, _]| self.place(x, y));
        let span = |axis: usize| {
            (p[axis].min(q[axis]).min(r[axis]) - 0.5).ceil() as usize
                ..(p[axis].max(q[axis]).max(r[axis]) + 0.5) as usize
        };
        if span(0).is_empty() || span(1).is_empty() {
            return;
        }
        // Slopes count double, since ground is flatter than it looks.
        let [x, y, z] = cross(sub(b, a), sub(c, a));
        let [x, y, z] = unit([2.0 * x, 2.0 * y, z]).unwrap_or([0.0, 0.0, 1.0]).map(|part| part * z.signum());
        let light = (255.0 * (0.5 * (y - x) + std::f64::consts::FRAC_1_SQRT_2 * z)) as u8;
        let area = |u: Point, v: Point, w: Point| (v[0] - u[0]) * (w[1] - u[1]) - (v[1] - u[1]) * (w[0] - u[0]);
        for (row, column) in span(1).flat_map(|row| span(0).map(move |column| (row, column))) {
            let centre = [column as f64 + 0.5, row as f64 + 0.5];
            let shares = [area(centre, q, r), area(p, centre, r), area(p, q, centre)].map(|part| part / area(p, q, r));
            if shares.iter().all(|&share| share >= -1e-9) {
                each(
                    &mut self.pixels[row * self.size[0] + column],
                    (shares[0] * a[2] + shares[1] * b[2] + shares[2] * c[2]) as f32,
                    light,
                );
            }
        }
    }
}
