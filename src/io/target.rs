//! Writing layers: the one place that knows which writer takes which format.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use super::{
    FileName, Flatten, Format, Source, Wrapper, csv, flatgeobuf, geojson, geopackage, mesh, parquet, rays, shapefile,
    wellknown,
};
use crate::error::{Error, Result};
use crate::format::attributes::ColumnType;
use crate::format::{Compression, Kind, Layer};
use crate::pipeline::{Context, Output, Share, is_standard_stream};

/// Where a layer or a table goes, and in which format.
pub(crate) struct Target {
    pub path: PathBuf,
    pub name: FileName,
    pub format: Format,
}

impl Target {
    /// Fails at once if the path may not be written.
    pub fn new(context: &Context, path: &Path, format: Option<Format>) -> Result<Self> {
        let name = FileName::of(path);
        let Some(format) = format.or(name.format()) else {
            return Err(Error::usage("the name does not tell the output's format")
                .remedy("name it with --to")
                .in_file(path.display()));
        };
        Output::check(context, path)?;
        Ok(Self { path: path.to_owned(), name, format })
    }

    /// The target for a layer that is written with this compression.
    pub fn for_layer(context: &Context, path: &Path, format: Option<Format>, compression: Compression) -> Result<Self> {
        let target = Self::new(context, path, format)?;
        if compression != Compression::None && target.format != Format::Rays {
            return Err(
                target.refusal("--compress is for .rays", "to compress a text format, end its name in .gz or .zst")
            );
        }
        Ok(target)
    }

    /// Fails unless the format holds a result of this kind, in rings or faces.
    pub fn check_chained(&self, kind: Kind) -> Result<()> {
        if self.format == Format::RaysCsv {
            return Err(self.refusal("only convert writes rays-csv", "write .rays, and convert that"));
        }
        self.check_holds(&Layer::new(kind))
    }

    /// What the writer leaves of the operation's share.
    pub fn spare_bytes(&self, context: &Context) -> usize {
        if self.format == Format::Rays { context.share(Share::Operation) } else { 0 }
    }

    pub fn refusal(&self, cause: impl std::fmt::Display, remedy: &str) -> Error {
        Error::usage(cause).remedy(remedy).in_file(self.path.display())
    }

    /// Fails if the name asks for gzip or zstd around the file.
    pub fn check_bare(&self) -> Result<()> {
        match self.name.wrapper {
            Some(_) => {
                Err(self.refusal(format!("{} is not written inside gzip or zstd", self.format), "drop that extension"))
            }
            None => Ok(()),
        }
    }

    pub fn create_binary(&self, context: &Context) -> Result<Output> {
        self.check_bare()?;
        Output::create(context, &self.path)
    }

    /// An output for a format that is written front to back.
    pub fn create(&self, context: &Context) -> Result<Packer> {
        let output = Output::create(context, &self.path)?;
        Ok(match self.name.wrapper {
            None => Packer::Plain(output),
            Some(Wrapper::Gzip) => Packer::Gzip(flate2::write::GzEncoder::new(output, flate2::Compression::new(4))),
            Some(Wrapper::Zstd) => {
                let mut encoder = zstd::Encoder::new(output, 3)?;
                encoder.include_checksum(true)?;
                Packer::Zstd(encoder)
            }
        })
    }

    /// The name for a format that must give its layer one.
    pub fn layer_name(&self, layer: &Layer) -> String {
        let from_file = (!is_standard_stream(&self.path)).then(|| self.name.stem.clone());
        from_file.or(layer.name.clone()).filter(|name| !name.is_empty()).unwrap_or_else(|| "layer".into())
    }

    /// Warns that the format has no place for the layer's CRS, if it has one.
    pub fn warn_of_lost_crs(&self, context: &Context, layer: &Layer) {
        if let Some(crs) = &layer.crs {
            context.warn(format!(
                "{} cannot hold the CRS {}; assign it again with --crs when reading",
                self.format,
                crs.label()
            ));
        }
    }

    /// Warns about the columns that `is_affected` picks, which the format has `fate` in store for.
    pub fn warn_of_columns(
        &self,
        context: &Context,
        layer: &Layer,
        fate: &str,
        is_affected: impl Fn(&str, ColumnType) -> bool,
    ) {
        let affected = layer.schema.fields().iter().filter(|field| is_affected(field.name(), ColumnType::of(field)));
        let names: Vec<String> = affected.map(|field| format!("{:?}", field.name())).collect();
        if !names.is_empty() {
            context.warn(format!("{} {fate}: {}", self.format, names.join(", ")));
        }
    }

    /// Warns that the format has no place for attributes, but for the one that it `keeps`.
    pub fn warn_of_lost_columns(&self, context: &Context, layer: &Layer, keeps: Option<&str>) {
        self.warn_of_columns(context, layer, "cannot hold attributes, so these are left out", |name, _| {
            Some(name) != keeps
        });
    }

    /// Warns about the decimals that a format writes in full, but that its readers take for floats.
    pub fn warn_of_long_decimals(&self, context: &Context, layer: &Layer) {
        let is_long = |_: &str, of| matches!(of, ColumnType::Decimal { precision: 16.., .. });
        self.warn_of_columns(context, layer, "has no exact decimals, so readers may round these columns", is_long);
    }

    /// Warns about the columns that become text because the format lacks their type.
    pub fn warn_of_text_columns(&self, context: &Context, layer: &Layer, lacks: impl Fn(ColumnType) -> bool) {
        self.warn_of_columns(context, layer, "lacks the type of these columns, which are written as text", |_, of| {
            lacks(of)
        });
    }

    /// The kind of layer that the format holds, unless it takes any.
    fn held_kind(&self) -> Result<Option<Kind>> {
        use Format::*;
        match self.format {
            GeoTiff | AsciiGrid => {
                Err(self.refusal(format!("{} is read but not written", self.format), "write .rays or .ply"))
            }
            Rays | RaysCsv => Ok(None),
            Obj | Stl | StlText | Ply | PlyText | PlyBigEndian | Off | LandXml => Ok(Some(Kind::Mesh)),
            _ => Ok(Some(Kind::Polygons)),
        }
    }

    pub fn check_holds(&self, layer: &Layer) -> Result<()> {
        match (layer.kind, self.held_kind()?) {
            (Kind::Mesh, Some(Kind::Polygons)) => Err(self
                .refusal(format!("{} holds polygons, and this is a mesh", self.format), "write .rays, .ply or .obj")),
            (Kind::Polygons, Some(Kind::Mesh)) => Err(self.refusal(
                format!("{} holds meshes, and these are polygons", self.format),
                "write .rays, .gpkg or .geojson",
            )),
            _ => Ok(()),
        }
    }

    /// Returns the number of features. In other formats than `.rays`, a skeleton is its sheets or its spokes.
    pub fn write(&self, source: Source, compression: Compression) -> Result<u64> {
        self.check_holds(&source.layer)?;
        let source = match (source.layer.kind, self.held_kind()?) {
            (Kind::Skeleton, Some(Kind::Mesh)) => source.sheets()?,
            (Kind::Skeleton, Some(_)) => source.settle()?.spokes(),
            _ => source,
        };
        let source = match self.format {
            Format::Rays => source,
            Format::Wkt | Format::Csv | Format::GeoPackage | Format::FlatGeobuf => {
                source.flattened(Flatten::AllButCircles)?
            }
            _ => source.flattened(Flatten::All)?,
        };
        let features = Arc::new(AtomicU64::new(0));
        let counter = features.clone();
        let source = source.map(1, move |block, emit| {
            counter.fetch_add(block.finished_features() as u64, Ordering::Relaxed);
            emit(block)
        });
        let written = match self.format {
            Format::Rays => rays::write(source, self, compression),
            Format::GeoJson | Format::GeoJsonSeq => geojson::write(source, self),
            Format::Csv => csv::write(source, self),
            Format::RaysCsv => csv::write_loose(source, self),
            Format::Wkt => wellknown::write(source, self),
            Format::Shapefile | Format::ZippedShapefile => shapefile::write(source, self),
            Format::GeoPackage => geopackage::write(source, self),
            Format::FlatGeobuf => flatgeobuf::write(source, self),
            Format::Parquet => parquet::write(source, self),
            Format::Obj => mesh::obj::write(source, self),
            Format::Stl | Format::StlText => mesh::stl::write(source, self),
            Format::Ply | Format::PlyText | Format::PlyBigEndian => mesh::ply::write(source, self),
            Format::Off => mesh::off::write(source, self),
            Format::LandXml => mesh::landxml::write(source, self),
            Format::GeoTiff | Format::AsciiGrid => unreachable!("refused by check_holds"),
        };
        written.map(|()| features.load(Ordering::Relaxed))
    }
}

/// An output, inside gzip or zstd if its name says so.
pub(crate) enum Packer {
    Plain(Output),
    Gzip(flate2::write::GzEncoder<Output>),
    Zstd(zstd::Encoder<'static, Output>),
}

impl Packer {
    pub fn put(&mut self, bytes: &[u8]) -> Result<()> {
        match self {
            Self::Plain(output) => output.put(bytes),
            Self::Gzip(encoder) => Ok(encoder.write_all(bytes)?),
            Self::Zstd(encoder) => Ok(encoder.write_all(bytes)?),
        }
    }

    /// The file, if bytes already put can be patched.
    pub fn seekable(&mut self) -> Option<&mut Output> {
        if let Self::Plain(output) = self { Some(output).filter(|output| output.is_seekable()) } else { None }
    }

    pub fn finish(self) -> Result<Output> {
        Ok(match self {
            Self::Plain(output) => output,
            Self::Gzip(encoder) => encoder.finish()?,
            Self::Zstd(encoder) => encoder.finish()?,
        })
    }

    pub fn commit(self) -> Result<()> {
        self.finish()?.commit()
    }
}
