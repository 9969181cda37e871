//! Cutting the rows of a grid into windows that overlap by one cell.

use crate::error::{Error, Result, refuse};
use crate::format::{Block, Crs, Geometry, HeightBlock, Kind, Layer, Part, feature_flag};
use crate::io::stream::{read_sidecar_text, sidecar};
use crate::io::{Feed, Reading, Source};
use crate::pipeline::Share;
use crate::spill::SpillVec;

/// Squares across and down a window. Their triangles make a block of the usual size.
const SQUARES: [u32; 2] = [128, 64];
const MOST_COLUMNS: u64 = 500_000;
/// Beyond this lie only infinities and the usual marks for missing cells.
const MOST_HEIGHT: f64 = 1e30;
const MOST_CELLS: u64 = 1 << 36;

pub(super) struct Grid {
    /// Columns and rows.
    pub size: [u64; 2],
    /// As in [`HeightBlock`].
    pub transform: [f64; 6],
    pub crs: Option<Crs>,
}

/// Takes the rows of a grid in order, with NaN where there is no data.
pub(super) type TakeRow<'a> = dyn FnMut(&[f64]) -> Result<()> + 'a;

impl Grid {
    fn check(&self, reading: &Reading) -> Result<()> {
        let ([columns, rows], [x, a, b, y, c, d]) = (self.size, self.transform);
        if columns > MOST_COLUMNS || rows > u32::MAX.into() || !(1..=MOST_CELLS).contains(&(columns * rows)) {
            refuse!(
                "a grid may have from 1 to {MOST_COLUMNS} columns and {MOST_CELLS} cells, and this claims {columns} by {rows}"
            );
        }
        if !self.transform.iter().all(|value| value.abs() < 1e100) || a * d == b * c {
            refuse!("the grid's origin or cell size is zero or not finite");
        }
        let looks_like_degrees = a.abs() <= 0.05 && x.abs() <= 360.0 && y.abs() <= 90.0 && x.abs().max(y.abs()) > 1.0;
        let is_geographic = self.crs.as_ref().and_then(Crs::is_geographic);
        if is_geographic.unwrap_or(looks_like_degrees) {
            let is = if is_geographic.is_some() { "is" } else { "seems to be" };
            reading.warn(format_args!(
                "the grid {is} in degrees of longitude and latitude while its heights are not, so its slopes, areas \
                 and volumes mean little; reproject it first"
            ));
        }
        Ok(())
    }

    /// A source of the one feature whose rows `read` finds.
    pub fn into_source(
        mut self,
        reading: &Reading,
        read: impl FnOnce(&mut TakeRow<'_>) -> Result<()> + Send + 'static,
    ) -> Result<Source> {
        if let Some(path) = sidecar(&reading.path, "prj").filter(|_| self.crs.is_none()) {
            self.crs = Crs::from_definition(&read_sidecar_text(std::fs::File::open(path)?)?);
        }
        self.check(reading)?;
        let (context, layer) = (reading.context.clone(), Layer { crs: self.crs.take(), ..Layer::new(Kind::Mesh) });
        Ok(Source::new(&reading.context, layer, true, move |feed, _| {
            let size = self.size.map(|size| size as u32);
            let band = SpillVec::new(&context, context.share(Share::Reader) / 2);
            let mut windows =
                Windows { feed, transform: self.transform, size, band, first_row: 0, held: None, has_emitted: false };
            read(&mut |row| windows.take_row(row))?;
            if windows.held.is_none() {
                context.warn("the grid has no three neighbouring cells with data, so it has no faces");
            }
            windows.emit_held(false).map(|()| 1)
        }))
    }
}

struct Windows<'a, 'b> {
    feed: &'a mut Feed<'b>,
    transform: [f64; 6],
    size: [u32; 2],
    /// The rows from `first_row` on.
    band: SpillVec<f64>,
    first_row: u32,
    /// The last window, until it is known whether another follows.
    held: Option<HeightBlock>,
    has_emitted: bool,
}

impl Windows<'_, '_> {
    fn take_row(&mut self, row: &[f64]) -> Result<()> {
        let ([columns, rows], held_rows) = (self.size, (self.band.len() / row.len() as u64) as u32 + 1);
        if let Some(column) = row.iter().position(|height| height.abs() > MOST_HEIGHT) {
            let cause = Error::bad(format!("the height is {:e}", row[column]))
                .remedy("if that means no data, declare it as the grid's nodata value");
            return Err(cause.at(format_args!("row {}, column {column}", self.first_row + held_rows - 1)));
        }
        self.band.extend(row)?;
        if held_rows < 2 || (held_rows <= SQUARES[1] && self.first_row + held_rows < rows) {
            return Ok(());
        }
        for first in (0..columns - 1).step_by(SQUARES[0] as usize) {
            let width = (columns - first).min(SQUARES[0] + 1);
            let mut heights = Vec::with_capacity((width * held_rows) as usize);
            for start in (0..u64::from(held_rows)).map(|row| row * u64::from(columns) + u64::from(first)) {
                self.band.read(start..start + u64::from(width), &mut heights)?;
            }
            if heights.iter().filter(|height| !height.is_nan()).nth(2).is_some() {
                if self.held.is_some() {
                    self.emit_held(true)?;
                }
                self.held = Some(self.window([first, self.first_row], [width, held_rows], heights));
            }
        }
        self.first_row += held_rows - 1;
        self.band.truncate(0);
        self.band.extend(row)
    }

    fn window(&self, corner: [u32; 2], size: [u32; 2], heights: Vec<f64>) -> HeightBlock {
        HeightBlock { transform: self.transform, corner, size, grid_size: self.size, heights: heights.into() }
    }

    fn emit_held(&mut self, continues: bool) -> Result<()> {
        let window = self.held.take().unwrap_or_else(|| self.window([0, 0], [1, 1], vec![f64::NAN]));
        let part = Part { continued: std::mem::replace(&mut self.has_emitted, true), continues };
        let features = vec![feature_flag::HAS_Z].into();
        self.feed.block(Block {
            first_feature: 0,
            features,
            part,
            geometry: Geometry::Heights(window),
            attributes: None,
        })
    }
}
