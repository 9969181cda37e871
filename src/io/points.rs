//! Reading an input as points: its geometries, or columns of coordinates.
//!
//! Readers give a point as a feature with one ring of one vertex.

use std::sync::Arc;

use arrow_array::Array;
use arrow_array::cast::AsArray;
use arrow_array::types::Float64Type;
use arrow_schema::{Field, Schema};

use super::{Format, Input, Source};
use crate::error::{Error, Result, excerpt};
use crate::format::attributes::{ColumnView, Value, find_column, select_columns, views};
use crate::format::{Block, Geometry, Layout, feature_flag};
use crate::geom::simd::first_not_finite;
use crate::geom::vector::Vector;
use crate::pipeline::Context;

const USUAL_NAMES: [&[&str]; 3] = [
    &["x", "lon", "long", "lng", "longitude", "easting"],
    &["y", "lat", "latitude", "northing"],
    &["z", "height", "elevation", "elev", "altitude"],
];

/// The columns that a user has named for x, y and z.
#[derive(Clone, Debug, Default)]
pub(crate) struct Axes {
    pub names: [Option<String>; 3],
    pub wants_z: bool,
}

impl Axes {
    /// Whether the user wants columns rather than geometries.
    pub(super) fn are_named(&self) -> bool {
        self.names[..2].iter().any(Option::is_some)
    }

    /// Whether the named columns can only be had as attributes. Tables find their own.
    pub(super) fn are_attributes(&self, format: Format) -> bool {
        if self.are_named() { !matches!(format, Format::Csv | Format::Parquet) } else { self.names[2].is_some() }
    }

    /// The positions among `columns` of x, y and perhaps z.
    pub(super) fn find(&self, columns: &[&str]) -> Result<[Option<usize>; 3]> {
        let position = |name: &str| {
            let exactly = columns.iter().position(|column| *column == name);
            exactly.or_else(|| columns.iter().position(|column| column.eq_ignore_ascii_case(name)))
        };
        let mut found = [None; 3];
        for (axis, flag) in ["x", "y", "z"].into_iter().enumerate().take(2 + usize::from(self.wants_z)) {
            let named = self.names[axis].as_deref();
            found[axis] = named.map_or_else(|| USUAL_NAMES[axis].iter().find_map(|name| position(name)), position);
            if found[axis].is_none() && (axis < 2 || named.is_some()) {
                let known: Vec<String> = columns.iter().take(30).map(|name| excerpt(name.as_bytes())).collect();
                return Err(Error::usage(format!("there is no column {:?}", named.unwrap_or(flag)))
                    .remedy(format!("give --{flag} one of {}", known.join(", "))));
            }
        }
        Ok(found)
    }
}

pub(super) fn not_a_coordinate(axis: usize, text: &[u8]) -> Error {
    Error::bad(format!("{} is {}, and must be a finite number", ["x", "y", "z"][axis], excerpt(text)))
}

/// Finds the points in the blocks of one input.
pub(crate) struct PointReader {
    context: Context,
    name: String,
    /// The attributes that hold coordinates, from the axis `first_axis` on.
    columns: Schema,
    first_axis: usize,
}

impl Input {
    pub(crate) fn open_points(
        &self,
        context: &Context,
        axes: &Axes,
        with_attributes: bool,
    ) -> Result<(Source, PointReader)> {
        let input = Self { axes: Some(Arc::new(axes.clone())), weld: None, ..self.clone() };
        let (mut source, _) = input.open(context, with_attributes)?;
        let first_axis = match source.coordinates {
            Coordinates::Parsed => 3,
            Coordinates::InColumns => 0,
            Coordinates::InGeometry if axes.are_named() => 0,
            Coordinates::InGeometry => 3 - usize::from(axes.names[2].is_some()),
        };
        if source.layer.layout == Layout::Loose {
            return Err(Error::usage("it holds rays or wedges, not points").in_file(self.name()));
        }
        if with_attributes || first_axis < 3 {
            source = source.settle()?;
        }
        let schema = &source.layer.schema;
        let names: Vec<&str> = schema.fields().iter().map(|field| field.name().as_str()).collect();
        let columns = match first_axis {
            0 => axes.find(&names).and_then(|at| Ok(schema.project(&at.into_iter().flatten().collect::<Vec<_>>())?)),
            2 => select_columns(schema, axes.names[2].as_slice()),
            _ => Ok(Schema::empty()),
        };
        let columns = columns.map_err(|error| error.in_file(self.name()))?;
        Ok((source, PointReader { context: context.clone(), name: self.name(), columns, first_axis }))
    }
}

/// Where a source of points has their coordinates.
#[derive(Clone, Copy)]
pub(crate) enum Coordinates {
    InGeometry,
    /// In its geometry, taken from the columns that were asked for.
    Parsed,
    InColumns,
}

fn coordinate(column: &ColumnView<'_>, row: usize, axis: usize) -> Result<f64> {
    let value = column.get(row);
    match value.as_float().or_else(|| value.to_plain().trim().parse().ok()) {
        Some(number) if number.is_finite() => Ok(number),
        _ if value == Value::Null => Ok(f64::NAN),
        _ => Err(not_a_coordinate(axis, value.to_plain().as_bytes())),
    }
}

impl PointReader {
    /// Whether the bounds of a block are those of its points.
    pub fn has_bounds(&self) -> bool {
        self.first_axis >= 2
    }

    /// The same, but it reports nothing.
    pub fn silent(&self) -> Self {
        Self { context: self.context.silent(), name: self.name.clone(), columns: self.columns.clone(), ..*self }
    }

    /// The columns of coordinates, if all their values are finite 64-bit floats.
    fn plain_columns<'a>(&self, block: &'a Block) -> Option<Vec<&'a [f64]>> {
        let batch = block.attributes.as_ref().filter(|_| !block.part.continues)?;
        let plain = |field: &Arc<Field>| {
            let array = batch.column(find_column(batch.schema_ref(), field, 0)?).as_primitive_opt::<Float64Type>()?;
            (array.null_count() == 0 && first_not_finite(array.values()).is_none()).then_some(&array.values()[..])
        };
        self.columns.fields().iter().map(plain).collect()
    }

    /// Passes on each point of a block with its position. A coordinate that is missing is NaN.
    #[inline]
    pub fn for_each(&self, block: &Block, needs_z: bool, mut each: impl FnMut(u64, Vector)) -> Result<()> {
        if matches!(block.geometry, Geometry::Faces(_) | Geometry::Heights(_)) {
            return Err(Error::usage("it holds a mesh, not points").in_file(&self.name));
        }
        if let Some([x, y, rest @ ..]) = self.plain_columns(block).as_deref()
            && (!needs_z || !rest.is_empty())
        {
            for (row, number) in (0..x.len()).zip(block.first_feature..) {
                each(number, [x[row], y[row], rest.first().map_or(f64::NAN, |z| z[row])]);
            }
            return Ok(());
        }
        let columns = views(&self.columns, block.attributes.as_ref());
        for (row, number) in (0..block.finished_features()).zip(block.first_feature..) {
            let mut point = [f64::NAN; 3];
            if let Geometry::Rings(rings) = &block.geometry
                && block.part.is_whole()
                && rings.rings_of(row).len() == 1
                && let Some(ring) = rings.rings(row).next().filter(|ring| ring.x.len() == 1)
            {
                let axes = 2 + usize::from(block.features[row] & feature_flag::HAS_Z != 0);
                point[..axes].copy_from_slice(&ring.point(0)[..axes]);
            }
            let mut read = columns
                .iter()
                .zip(self.first_axis..)
                .try_for_each(|(column, axis)| coordinate(column, row, axis).map(|value| point[axis] = value));
            if needs_z && point[2].is_nan() && !point[0].is_nan() {
                read = read.and(Err(
                    Error::bad("the point has no z, and the zones are solids").remedy("name its column with --z")
                ));
            }
            match read {
                Ok(()) => each(number, point),
                Err(error) => {
                    self.context.bad_record(number, error.at(format_args!("point {number}")).in_file(&self.name))?
                }
            }
        }
        Ok(())
    }
}
