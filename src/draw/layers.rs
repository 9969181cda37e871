//! What each kind of layer leaves on the canvas, or among the paths of an SVG.

use std::io::Write;

use super::DrawOptions;
use super::canvas::{Canvas, Ink};
use super::legend::{Meaning, OTHERS};
use crate::error::Result;
use crate::format::attributes::{ColumnType, Value, select_columns, views};
use crate::format::{Block, Geometry, Kind, RingView};
use crate::geom::bounds::Bounds;
use crate::geom::predicates::Point;
use crate::geom::ring::swept_area;
use crate::io::{BlockSpool, PointReader, Source};
use crate::pipeline::Context;
use crate::spill::{SpillVec, Spool};

const MEASURES: [&str; 3] = ["area", "perimeter", "feature"];
/// In pixels: a shorter step of a line waits for the next.
const LEAST_STEP: f64 = 0.5;

pub(super) fn with_bounds_of_points(source: Source, reader: &PointReader) -> Result<(Bounds, Source)> {
    let (mut bounds, points) = (Bounds::default(), BlockSpool::fill(source)?);
    points.for_each(|block| reader.silent().for_each(&block, false, |_, at| bounds.add(&Bounds::of_point(at))))?;
    Ok((bounds, points.replay()))
}

/// The data of SVG paths, and for each where it ends, its ink, and its value if it is filled.
pub(super) struct Paths {
    pub data: Spool,
    pub ends: SpillVec<[f64; 3]>,
}

pub(super) struct Painter<'a> {
    pub canvas: Canvas,
    pub options: &'a DrawOptions,
    pub paths: Option<Paths>,
    pub meaning: Option<Meaning>,
    /// The least and the greatest value of the polygons.
    pub range: [f64; 2],
    pub features: u64,
    has_polygons: bool,
    has_mesh: bool,
    /// Where the line under way has got to.
    pen: Point,
}

impl<'a> Painter<'a> {
    pub fn new(context: &Context, canvas: Canvas, options: &'a DrawOptions, is_svg: bool) -> Self {
        let paths = is_svg.then(|| Paths { data: Spool::new(context), ends: SpillVec::new(context, 1 << 20) });
        let range = [f64::INFINITY, f64::NEG_INFINITY];
        Self {
            canvas,
            options,
            paths,
            meaning: None,
            range,
            features: 0,
            has_polygons: false,
            has_mesh: false,
            pen: [0.0; 2],
        }
    }

    pub fn add(&mut self, source: Source, points: Option<&PointReader>) -> Result<()> {
        self.features += source.census.unwrap_or_default().features;
        match (points, source.layer.kind) {
            (Some(reader), _) => self.add_points(source, reader),
            (_, Kind::Skeleton) => source.spokes().run(1, Ok, |block| self.add_lines(&block)).map(drop),
            (_, Kind::Mesh) => self.add_mesh(source),
            _ => self.add_polygons(source),
        }
    }

    /// Moves the pen if `ink` is `None`, and else draws.
    fn step(&mut self, to @ [x, y]: Point, ink: Option<Ink>, is_last: bool) -> Result<()> {
        if ink.is_some() && !is_last && (x - self.pen[0]).abs().max((y - self.pen[1]).abs()) < LEAST_STEP {
            return Ok(());
        }
        let from = std::mem::replace(&mut self.pen, to);
        match (&mut self.paths, ink) {
            (Some(paths), _) => {
                let mut text = Vec::new();
                write!(text, "{}{x:.1} {y:.1}", if ink.is_some() { ' ' } else { 'M' })?;
                return paths.data.put(&text);
            }
            (None, Some(ink)) => self.canvas.line([from, to], ink),
            (None, None) => {}
        }
        Ok(())
    }

    fn end_path(&mut self, ink: Ink, value: f64) -> Result<()> {
        self.paths.as_mut().map_or(Ok(()), |paths| paths.ends.push([paths.data.len() as f64, ink as u8 as f64, value]))
    }

    fn add_points(&mut self, source: Source, reader: &PointReader) -> Result<()> {
        let points = |block: Block| {
            let mut all = Vec::new();
            reader
                .for_each(&block, false, |_, [x, y, _]| all.extend((!(x + y).is_nan()).then_some([x, y])))
                .map(|()| all)
        };
        let mut draw = |[x, y]: Point| {
            let place = self.canvas.place(x, y);
            if self.paths.is_none() {
                self.canvas.dot(place);
            }
            self.step(place, None, true).and_then(|()| self.step(place, Some(Ink::Dot), true))
        };
        source.run(2, points, |all| all.into_iter().try_for_each(&mut draw))?;
        self.end_path(Ink::Dot, f64::NAN)
    }

    fn add_lines(&mut self, block: &Block) -> Result<()> {
        let Geometry::Rings(rings) = &block.geometry else { return Ok(()) };
        for line in (0..rings.ring_ends.len()).map(|line| rings.ring(line)) {
            if let Some([from, to]) = self.canvas.clipped([line.point(0), line.point(1)]) {
                self.step(from, None, true).and_then(|()| self.step(to, Some(Ink::Spoke), true))?;
            }
        }
        self.end_path(Ink::Spoke, f64::NAN)
    }

    /// For cut and fill, the second mesh leaves its height above the first as the value.
    fn add_mesh(&mut self, source: Source) -> Result<()> {
        let is_later = std::mem::replace(&mut self.has_mesh, true) && self.options.cut_and_fill;
        self.meaning.get_or_insert(if self.options.cut_and_fill { Meaning::Change } else { Meaning::Height });
        let paint = |block: Block| {
            let Geometry::Faces(faces) = &block.geometry else { return Ok(()) };
            for corners in faces.corners.as_chunks::<3>().0 {
                self.canvas.triangle(corners.map(|at| faces.point(at)), |pixel, height, light| match is_later {
                    true if pixel.height.is_finite() => (pixel.value, pixel.light) = (height - pixel.height, light),
                    false if height > pixel.height => (pixel.height, pixel.light) = (height, light),
                    _ => {}
                });
            }
            Ok(())
        };
        source.run(3, |block| Ok(block.triangulated()), paint).map(drop)
    }

    fn add_ring(&mut self, ring: &RingView<'_>, ink: Ink) -> Result<()> {
        let (mut last, sign) = (self.canvas.place(ring.x[0], ring.y[0]), if ring.is_reversed() { -1.0 } else { 1.0 });
        if !ring.part.continued {
            self.step(last, None, false)?;
        }
        for at in 1..ring.x.len() {
            let next = self.canvas.place(ring.x[at], ring.y[at]);
            if ink == Ink::Border && self.paths.is_none() {
                self.canvas.edge(last, next, sign);
            }
            self.step(next, Some(ink), at + 1 == ring.x.len())?;
            last = next;
        }
        Ok(())
    }

    /// A text becomes the number of its class.
    fn value_of(&mut self, value: &Value<'_>) -> f64 {
        match &mut self.meaning {
            _ if *value == Value::Null => f64::NAN,
            Some(Meaning::Classes(names)) => {
                let name = value.to_plain().to_string();
                let known = names.iter().position(|other| *other == name).unwrap_or(names.len());
                names.extend((known == names.len() && known <= OTHERS).then_some(name));
                known.min(OTHERS) as f64
            }
            _ => value
                .as_float()
                .or_else(|| value.to_plain().parse().ok())
                .filter(|it| it.is_finite())
                .unwrap_or(f64::NAN),
        }
    }

    fn add_polygons(&mut self, source: Source) -> Result<()> {
        let is_first = !std::mem::replace(&mut self.has_polygons, true);
        let name = self.options.color.as_ref().filter(|_| is_first);
        let ink = if is_first && (name.is_some() || !self.has_mesh) { Ink::Border } else { Ink::Outline };
        let measure = name
            .filter(|name| source.layer.schema.field_with_name(name).is_err())
            .and_then(|name| MEASURES.iter().position(|it| it == name));
        let column = select_columns(&source.layer.schema, name.filter(|_| measure.is_none()).cloned().as_slice())?;
        if name.is_some() {
            let is_number = column
                .fields()
                .iter()
                .all(|it| it.data_type().is_numeric() || ColumnType::of(it) == ColumnType::Float64);
            self.meaning = Some(if is_number { Meaning::Amount } else { Meaning::Classes(Vec::new()) });
        }
        let mut measures = [0.0; 3];
        let paint = |block: Block| {
            let (Geometry::Rings(rings), columns) = (&block.geometry, views(&column, block.attributes.as_ref())) else {
                return Ok(());
            };
            for feature in 0..block.features.len() {
                for ring in rings.rings(feature) {
                    self.add_ring(&ring, ink)?;
                    if measure.is_some() {
                        measures[0] +=
                            swept_area(ring.x, ring.y, ring.anchor) / if ring.is_reversed() { -2.0 } else { 2.0 };
                        measures[1] += ring
                            .x
                            .windows(2)
                            .zip(ring.y.windows(2))
                            .map(|(x, y)| libm::hypot(x[1] - x[0], y[1] - y[0]))
                            .sum::<f64>();
                    }
                }
                if !block.part.continues {
                    measures[2] = (block.first_feature + feature as u64) as f64;
                    let measured = measure.map_or(f64::NAN, |at| std::mem::take(&mut measures)[at]);
                    let value = columns.first().map_or(measured, |column| self.value_of(&column.get(feature)));
                    self.range = [self.range[0].min(value), self.range[1].max(value)];
                    self.canvas.fill(value as f32);
                    self.end_path(ink, value)?;
                }
            }
            Ok(())
        };
        source.run(1, Ok, paint).map(drop)
    }
}
