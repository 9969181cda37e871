//! Opening inputs: the one place that knows which reader takes which format.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::text::Encoding;
use super::unchanged::Unchanged;
use super::{
    Axes, Emit, FileName, Format, Reading, Source, Stream, csv, detect, flatgeobuf, geojson, geopackage, grid, mesh,
    parquet, rays, shapefile, wellknown,
};
use crate::error::{Error, Result, refuse};
use crate::format::attributes::Unifier;
use crate::format::{Block, Column, Crs, Geometry, Kind, Layer, Layout, Wreck, feature_flag};
use crate::pipeline::{Context, is_standard_stream};

/// What to read: one file, or several that follow one another as a single layer.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Input {
    /// The files. `-` is standard input.
    pub paths: Vec<PathBuf>,
    /// The format. By default it is told from the content, and then from the extension.
    pub format: Option<Format>,
    /// The layer or surface to read, where a file has several.
    pub layer: Option<String>,
    /// The encoding of text, such as `windows-1250`, where a file does not say or says wrongly.
    pub encoding: Option<String>,
    /// A CRS to assign, as a code such as `EPSG:27700` or as WKT. Nothing is reprojected.
    pub crs: Option<String>,
    /// Joins the vertices of a mesh that lie within this distance of each other.
    pub weld: Option<f64>,
    pub(super) axes: Option<Arc<Axes>>,
}

impl Input {
    /// One file.
    pub fn new(path: impl Into<PathBuf>) -> Self {
        Self::many([path])
    }

    /// Several files.
    pub fn many(paths: impl IntoIterator<Item = impl Into<PathBuf>>) -> Self {
        Self { paths: paths.into_iter().map(Into::into).collect(), ..Self::default() }
    }

    /// The input as messages name it.
    pub(crate) fn name(&self) -> String {
        match &self.paths[..] {
            [path] => name_of(path),
            _ => "the inputs".into(),
        }
    }

    /// Keeps outputs from replacing the inputs. Call it before an output is checked or made.
    pub(crate) fn protect(&self, context: &Context) {
        for path in &self.paths {
            context.protect(if is_standard_stream(path) { Path::new("/dev/stdin") } else { path });
        }
    }

    /// Opens the layer, and tells the format of its first file.
    pub(crate) fn open(&self, context: &Context, with_attributes: bool) -> Result<(Source, Format)> {
        let Some(first) = self.paths.first() else { return Err(Error::usage("no input was given")) };
        super::check_one_standard_input(&[self])?;
        let (mut source, format) = self.open_file(context, first, with_attributes)?;
        if self.paths.len() > 1 {
            let coordinates = source.coordinates;
            source = self.clone().concatenate(source, with_attributes);
            source.coordinates = coordinates;
        }
        Ok((self.welded(source)?, format))
    }

    /// Opens the layer with its rings or faces, linking them first if it is loose. If it is read with its
    /// attributes, it is settled.
    pub(crate) fn open_chained(&self, context: &Context, with_attributes: bool) -> Result<Source> {
        let source = self.open(context, with_attributes)?.0.chained(self.name())?;
        if with_attributes { source.settle() } else { Ok(source) }
    }

    /// Like [`Self::open_chained`], for a command that takes only this kind of layer.
    pub(crate) fn open_kind(&self, context: &Context, kind: Kind, with_attributes: bool) -> Result<Source> {
        let source = self.open_chained(context, with_attributes)?;
        let cause = match (kind, source.layer.kind) {
            (Kind::Polygons, Kind::Mesh) => "this command is for polygons, and this is a mesh",
            (Kind::Mesh, Kind::Polygons) => "this command is for meshes, and these are polygons",
            (_, Kind::Skeleton) => return Err(Error::skeleton().in_file(self.name())),
            _ => return Ok(source),
        };
        Err(Error::usage(cause).in_file(self.name()))
    }

    /// Opens the geometry of the layer. For one `.rays` file, that is all of it that is intact.
    pub(crate) fn open_despite_damage(&self, context: &Context) -> Result<(Source, Option<Arc<Wreck>>)> {
        let [path] = &self.paths[..] else { return Ok((self.open(context, false)?.0, None)) };
        let reading = self.reading(context, path, false)?;
        let (source, wreck) = self.open_with(&reading, |stream, format| match format {
            Format::Rays => rays::open_despite_damage(&reading, stream).map(|(source, wreck)| (source, Some(wreck))),
            _ => open_as(&reading, stream, format).map(|(source, _)| (source, None)),
        })?;
        Ok((self.welded(source)?, wreck))
    }

    /// Passes on each line of a text file that is not blank, trimmed and with its number.
    pub(crate) fn for_each_line(
        &self,
        context: &Context,
        mut each: impl FnMut(u64, &[u8]) -> Result<()>,
    ) -> Result<()> {
        let reading = self.reading(context, &self.paths[0], false)?;
        let read = |mut stream: Stream| {
            let unchanged = stream.unchanged.take();
            let mut scanner = super::text::scanner(&reading, stream)?;
            while scanner.skip_space()?.is_some() {
                each(scanner.line(), scanner.rest_of_line()?.trim_ascii())?;
            }
            unchanged.iter().try_for_each(Unchanged::check)
        };
        Stream::open(context, &reading.path).and_then(read).map_err(|error| error.in_file(self.name()))
    }

    fn welded(&self, source: Source) -> Result<Source> {
        match self.weld {
            Some(distance) => mesh::weld(source.chained(self.name())?, distance),
            None => Ok(source),
        }
    }

    fn open_file(&self, context: &Context, path: &Path, with_attributes: bool) -> Result<(Source, Format)> {
        let reading = self.reading(context, path, with_attributes)?;
        self.open_with(&reading, |stream, format| open_as(&reading, stream, format))
    }

    fn reading(&self, context: &Context, path: &Path, with_attributes: bool) -> Result<Reading> {
        Ok(Reading {
            context: context.clone(),
            path: Arc::new(path.to_owned()),
            name: name_of(path).into(),
            layer: self.layer.as_deref().map(Arc::from),
            encoding: self.encoding.as_deref().map(Encoding::from_argument).transpose()?,
            with_attributes,
            axes: self.axes.clone(),
        })
    }

    fn open_with<T>(
        &self,
        reading: &Reading,
        open: impl FnOnce(Stream, Format) -> Result<(Source, T)>,
    ) -> Result<(Source, T)> {
        let (crs, name) = (self.crs.as_deref().map(Crs::from_argument).transpose()?, reading.name.clone());
        let mut stream = Stream::open(&reading.context, &reading.path).map_err(|error| error.in_file(&name))?;
        let detect = || detect::format(&mut stream, &FileName::of(&reading.path), reading.axes.is_some());
        let format = self.format.map_or_else(detect, Ok).inspect(|&format| reading.warn_of_idle_layer(format));
        let is_database = matches!(format, Ok(Format::GeoPackage));
        let unchanged = stream.unchanged.take().map(|file| if is_database { file.but_for_edits() } else { file });
        let watched = unchanged.clone();
        let explain = move |error: Error| watched.iter().fold(error, |error, file| file.blame(error)).in_file(&name);
        let (source, more) = format.and_then(|format| open(stream, format)).map_err(&explain)?;
        let may_curve = source.layer.may_curve && source.layer.kind == Kind::Polygons && reading.axes.is_none();
        let source = if may_curve || reading.axes.is_some() { source } else { source.map(1, refuse_curves) };
        let assign = move |layer: &mut Layer| {
            layer.may_curve = may_curve;
            layer.crs = crs.clone().or(layer.crs.take());
            Ok(())
        };
        let source = source.amend(move |_| unchanged.iter().try_for_each(Unchanged::check)).map_err(&explain)?;
        Ok((source.explained(explain).amend(assign)?, more))
    }

    /// Later files are opened when their turn comes, so there may be any number of them.
    fn concatenate(self, first: Source, with_attributes: bool) -> Source {
        let (context, mut joined) = (first.context.clone(), first.layer.clone());
        joined.may_curve = joined.kind == Kind::Polygons && joined.layout == Layout::Chained || joined.may_curve;
        (joined.name, joined.schema) = (None, Layer::new(joined.kind).schema);
        Source::new(&context.clone(), joined, false, move |feed, joined| {
            let (mut first, mut records, mut columns) = (Some(first), 0, Unifier::default());
            for path in &self.paths {
                let explain = |error: Error| error.in_file(name_of(path));
                let source =
                    first.take().map_or_else(|| self.open_file(&context, path, with_attributes).map(|it| it.0), Ok)?;
                check_same_shape(joined, &source.layer).map_err(explain)?;
                let (settled, offset) = (source.settled, records);
                let renumbered = source.map(1, move |mut block, emit| {
                    block.first_feature += offset;
                    // Each file numbers its own vertices; across files, equal points are one vertex.
                    if let Geometry::Faces(faces) = &mut block.geometry {
                        faces.vertex_ids = Column::default();
                    } else if let Geometry::Heights(window) = &mut block.geometry {
                        window.grid_size = [u32::MAX; 2];
                    }
                    emit(block)
                });
                let (layer, count) = renumbered.feed_into(feed)?;
                records += count;
                // A file with no rows has columns that no block shows.
                if settled && count == 0 {
                    columns.add(&layer.schema)?;
                }
                join_reference(&context, joined, layer, offset == 0).map_err(explain)?;
            }
            joined.schema = columns.finish();
            Ok(records)
        })
    }
}

/// Operations rely on what a layer says of itself.
fn refuse_curves(block: Block, emit: &mut Emit<'_>) -> Result<()> {
    let has_rays = matches!(&block.geometry, Geometry::Rays(rays) if rays.curves.is_some());
    if has_rays || block.features.iter().fold(0, |all, flags| all | flags) & feature_flag::CURVED != 0 {
        return Err(Error::bad("it has curved edges, although it declares only straight ones")
            .remedy("correct its geometry type"));
    }
    emit(block)
}

fn name_of(path: &Path) -> String {
    if is_standard_stream(path) { "standard input".into() } else { path.to_string_lossy().into() }
}

fn check_same_shape(joined: &Layer, next: &Layer) -> Result<()> {
    let describe = |layer: &Layer| match (layer.kind, layer.layout) {
        (Kind::Polygons, Layout::Chained) => "polygons",
        (Kind::Polygons, Layout::Loose) if layer.may_curve => "loose rays with curves",
        (Kind::Polygons, Layout::Loose) => "loose rays",
        (Kind::Mesh, Layout::Chained) => "a mesh",
        (Kind::Mesh, Layout::Loose) => "loose wedges",
        (Kind::Skeleton, _) if layer.skeleton_of == Some(Kind::Mesh) => "skeletons of terrains",
        (Kind::Skeleton, _) => "skeletons of polygons",
    };
    if describe(joined) != describe(next) {
        let cause = format!("it holds {}, and the first input {}", describe(next), describe(joined));
        return Err(Error::bad(cause).remedy("read them in separate runs"));
    }
    Ok(())
}

/// Takes on the next file's CRS and units, which must not contradict those so far.
fn join_reference(context: &Context, joined: &mut Layer, next: Layer, is_first: bool) -> Result<()> {
    if is_first {
        (joined.crs, joined.units) = (next.crs, next.units);
        return Ok(());
    }
    match (&joined.crs, &next.crs) {
        (Some(earlier), Some(later)) if !earlier.same_as(later) => {
            let cause = format!("its CRS is {}, and that of an earlier input {}", later.label(), earlier.label());
            return Err(Error::bad(cause).remedy("reproject one of them, or assign the right CRS to all with --crs"));
        }
        (Some(known), None) | (None, Some(known)) => {
            context.warn(format!("inputs with no CRS are taken to be in {} like the others", known.label()));
        }
        _ => {}
    }
    if let Some((earlier, later)) = joined.units.as_ref().zip(next.units.as_ref()).filter(|(a, b)| a != b) {
        refuse!("its unit is {later}, and that of an earlier input {earlier}; export both in the same unit");
    }
    joined.crs = joined.crs.take().or(next.crs);
    joined.units = joined.units.take().or(next.units);
    Ok(())
}

fn open_as(reading: &Reading, stream: Stream, format: Format) -> Result<(Source, Format)> {
    let with_attributes =
        reading.with_attributes || reading.axes.as_ref().is_some_and(|axes| axes.are_attributes(format));
    let reading = &Reading { with_attributes, ..reading.clone() };
    let source = match format {
        Format::Rays => rays::open(reading, stream),
        Format::GeoJson | Format::GeoJsonSeq => return geojson::open(reading, stream, format),
        Format::Csv | Format::RaysCsv => return csv::open(reading, stream),
        Format::Wkt => wellknown::open(reading, stream),
        Format::Shapefile => shapefile::open(reading, stream),
        Format::ZippedShapefile => shapefile::open_zipped(reading, stream),
        Format::GeoPackage => geopackage::open(reading, stream),
        Format::FlatGeobuf => flatgeobuf::open(reading, stream),
        Format::Parquet => parquet::open(reading, stream),
        Format::Obj => mesh::obj::open(reading, stream),
        Format::Stl | Format::StlText => mesh::stl::open(reading, stream),
        Format::Ply | Format::PlyText | Format::PlyBigEndian => mesh::ply::open(reading, stream),
        Format::Off => mesh::off::open(reading, stream),
        Format::LandXml => mesh::landxml::open(reading, stream),
        Format::GeoTiff => grid::geotiff::open(reading, stream),
        Format::AsciiGrid => grid::ascii::open(reading, stream),
    };
    Ok((source?, format))
}
