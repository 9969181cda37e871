//! GeoTIFF elevation grids: strips or tiles, TIFF or BigTIFF. The first band is the height.

use std::io::Read;

use super::tiff_chunk::{Coding, Packing, Predictor, Sample};
use super::tiff_tags::Directory;
use super::windows::{Grid, TakeRow};
use crate::error::{Error, Result, refuse};
use crate::format::Crs;
use crate::io::stream::{read_sidecar_text, sidecar};
use crate::io::{Reading, Source, Stream};
use crate::pipeline::{Context, Share};
use crate::spill::SpillVec;

mod tag {
    pub const SUBFILE_TYPE: u16 = 254;
    pub const COLUMNS: u16 = 256;
    pub const ROWS: u16 = 257;
    pub const BITS: u16 = 258;
    pub const COMPRESSION: u16 = 259;
    pub const PHOTOMETRIC: u16 = 262;
    pub const STRIP_OFFSETS: u16 = 273;
    pub const BANDS: u16 = 277;
    pub const STRIP_ROWS: u16 = 278;
    pub const STRIP_LENGTHS: u16 = 279;
    pub const PLANAR: u16 = 284;
    pub const PREDICTOR: u16 = 317;
    pub const TILE_COLUMNS: u16 = 322;
    pub const TILE_ROWS: u16 = 323;
    pub const TILE_OFFSETS: u16 = 324;
    pub const TILE_LENGTHS: u16 = 325;
    pub const SAMPLE_FORMAT: u16 = 339;
    pub const PIXEL_SCALE: u16 = 33550;
    pub const TIE_POINTS: u16 = 33922;
    pub const TRANSFORMATION: u16 = 34264;
    pub const GEO_KEYS: u16 = 34735;
    pub const GEO_DOUBLES: u16 = 34736;
    pub const GEO_TEXT: u16 = 34737;
    pub const GDAL_METADATA: u16 = 42112;
    pub const GDAL_NODATA: u16 = 42113;
}

const MOST_ROW_BYTES: u64 = 8 << 20;

struct Image {
    tags: Directory,
    packing: Packing,
    coding: Coding,
    size: [u64; 2],
    chunk_size: [u64; 2],
    /// The tags of the chunks' offsets and lengths.
    lists: [u16; 2],
    nodata: Option<f64>,
    /// What a stored value is multiplied by, and what is then added.
    scaling: (f64, f64),
}

pub(in crate::io) fn open(reading: &Reading, stream: Stream) -> Result<Source> {
    let image = Image::new(reading, Directory::first(stream.into_blob()?)?)?;
    let keys: Vec<u16> = image.tags.values(tag::GEO_KEYS)?.into_iter().map(|key| key as u16).collect();
    let crs = Crs::from_geo_keys(&keys, &image.tags.floats(tag::GEO_DOUBLES)?, &image.tags.text(tag::GEO_TEXT)?);
    let (grid, context) =
        (Grid { size: image.size, transform: transform(reading, &image.tags, &keys)?, crs }, reading.context.clone());
    grid.into_source(reading, move |take_row| image.read(&context, take_row))
}

/// From a cell to its centre.
fn transform(reading: &Reading, tags: &Directory, keys: &[u16]) -> Result<[f64; 6]> {
    const PIXEL_IS_POINT: [u16; 4] = [1025, 0, 1, 2];
    let (scale, ties, matrix) =
        (tags.floats(tag::PIXEL_SCALE)?, tags.floats(tag::TIE_POINTS)?, tags.floats(tag::TRANSFORMATION)?);
    let [x, a, b, y, c, d] = match (&scale[..], &ties[..], &matrix[..]) {
        (&[dx, dy, ..], &[column, row, _, x, y, ..], _) => [x - column * dx, dx, 0.0, y + row * dy, 0.0, -dy],
        (_, _, &[a, b, _, x, c, d, _, y, ..]) => [x, a, b, y, c, d],
        _ if let Some(path) = ["tfw", "wld"].iter().find_map(|extension| sidecar(&reading.path, extension)) => {
            let text = read_sidecar_text(std::fs::File::open(&path)?)?;
            return match text.split_whitespace().map(str::parse).collect::<Result<Vec<f64>, _>>().as_deref() {
                Ok(&[a, c, b, d, x, y]) => Ok([x, a, b, y, c, d]),
                _ => Err(Error::bad("a world file must have six numbers").in_file(path.display())),
            };
        }
        _ => {
            reading.warn("the image has no origin and cell size, so its cells are taken to be 1 by 1");
            [0.0, 1.0, 0.0, 0.0, 0.0, 1.0]
        }
    };
    let half = if keys.as_chunks().0.contains(&PIXEL_IS_POINT) { 0.0 } else { 0.5 };
    Ok([x + half * (a + b), a, b, y + half * (c + d), c, d])
}

impl Image {
    fn new(reading: &Reading, tags: Directory) -> Result<Self> {
        let number = |tag: u16, usual: u64| tags.value(tag, 0).map(|value| value.unwrap_or(usual));
        let (size, bands, bits) =
            ([number(tag::COLUMNS, 0)?, number(tag::ROWS, 0)?], number(tag::BANDS, 1)?, number(tag::BITS, 1)?);
        let (sample, packing) =
            (Sample::new(number(tag::SAMPLE_FORMAT, 1)?, bits)?, Packing::new(number(tag::COMPRESSION, 1)?)?);
        if number(tag::PHOTOMETRIC, 1)? > 1 && bands >= 3 {
            refuse!("this is a colour picture, not a grid of heights");
        } else if bands > 1 {
            reading.warn(format_args!("of the {bands} bands, the first is read as the heights"));
        }
        if let Some(second) = tags.following().unwrap_or(None)
            && second.value(tag::SUBFILE_TYPE, 0)? == Some(4)
        {
            return Err(Error::bad("the grid marks missing cells with a mask, which is not read")
                .remedy("give it a nodata value instead (gdalwarp -dstnodata)"));
        }
        let (chunk_size, lists) = match tags.value(tag::TILE_COLUMNS, 0)? {
            Some(columns) => ([columns, number(tag::TILE_ROWS, 0)?], [tag::TILE_OFFSETS, tag::TILE_LENGTHS]),
            None => ([size[0], number(tag::STRIP_ROWS, size[1])?], [tag::STRIP_OFFSETS, tag::STRIP_LENGTHS]),
        };
        let bands = if number(tag::PLANAR, 1)? == 2 { 1 } else { bands };
        if chunk_size[1] == 0 || !(1..=MOST_ROW_BYTES).contains(&chunk_size[0].saturating_mul(bands).saturating_mul(8))
        {
            refuse!("its strips or tiles claim {} by {} cells of {bands} bands", chunk_size[0], chunk_size[1]);
        }
        let chunks = size[0].div_ceil(chunk_size[0]).saturating_mul(size[1].div_ceil(chunk_size[1]));
        if lists.iter().any(|&list| tags.count(list) < chunks) {
            refuse!("it has fewer strips or tiles than its {} by {} cells need", size[0], size[1]);
        }
        let predictor = match number(tag::PREDICTOR, 1)? {
            _ if matches!(packing, Packing::None | Packing::PackBits) => Predictor::None,
            1 => Predictor::None,
            2 => Predictor::Horizontal,
            3 => Predictor::Float,
            other => refuse!("the TIFF predictor {other} is not read"),
        };
        let coding = Coding {
            predictor,
            is_big_endian: tags.is_big_endian,
            sample,
            width: bits as usize / 8,
            bands: bands as usize,
        };
        let nodata = tags.text(tag::GDAL_NODATA)?.trim_matches(['\0', ' ']).parse::<f64>().ok();
        let as_stored = |value: f64| f64::from(value.clamp(f32::MIN.into(), f32::MAX.into()) as f32);
        let nodata = nodata.map(|value| {
            if (sample, bits) == (Sample::Float, 32) && value.is_finite() { as_stored(value) } else { value }
        });
        let metadata = tags.text(tag::GDAL_METADATA)?;
        let item =
            |role: &str| metadata.split_once(&format!("role=\"{role}\">"))?.1.split('<').next()?.trim().parse().ok();
        let scaling = (item("scale").unwrap_or(1.0), item("offset").unwrap_or(0.0));
        Ok(Self { tags, packing, coding, size, chunk_size, lists, nodata, scaling })
    }

    fn read(&self, context: &Context, take_row: &mut TakeRow<'_>) -> Result<()> {
        let ([columns, rows], [chunk_columns, chunk_rows]) = (self.size, self.chunk_size);
        let across = columns.div_ceil(chunk_columns);
        let (mut tiles, mut row) = (SpillVec::new(context, context.share(Share::Reader) / 2), Vec::new());
        for band in 0..rows.div_ceil(chunk_rows) {
            let height = chunk_rows.min(rows - band * chunk_rows);
            if across == 1 {
                self.read_chunk(context, band, height, &mut |row| take_row(&row[..columns as usize]))?;
                continue;
            }
            tiles.truncate(0);
            (0..across).try_for_each(|tile| {
                self.read_chunk(context, band * across + tile, height, &mut |row| tiles.extend(row))
            })?;
            for at in 0..height {
                row.clear();
                let mut starts = (0..across).map(|tile| (tile * height + at) * chunk_columns);
                starts.try_for_each(|start| tiles.read(start..start + chunk_columns, &mut row))?;
                take_row(&row[..columns as usize])?;
            }
        }
        Ok(())
    }

    fn read_chunk(&self, context: &Context, chunk: u64, rows: u64, take_row: &mut TakeRow<'_>) -> Result<()> {
        let [offset, length] = [self.tags.value(self.lists[0], chunk)?, self.tags.value(self.lists[1], chunk)?]
            .map(Option::unwrap_or_default);
        let located = |error: Error| error.at(format_args!("strip or tile {chunk}"));
        self.tags.blob.check_range(offset, length).map_err(located)?;
        context.advance(length);
        let mut stored = self.packing.reader(context, self.tags.blob.reader(offset..offset + length))?;
        let columns = self.chunk_size[0] as usize;
        let (mut bytes, mut heights) = (vec![0; columns * self.coding.bands * self.coding.width], Vec::new());
        let (nodata, (scale, shift)) = (self.nodata.unwrap_or(f64::NAN), self.scaling);
        for _ in 0..rows {
            context.check_cancelled()?;
            heights.clear();
            if length == 0 {
                // A sparse file leaves out the chunks that hold nothing.
                heights.resize(columns, self.nodata.unwrap_or(0.0));
            } else {
                stored.read_exact(&mut bytes).map_err(|error| located(error.into()))?;
                self.coding.decode_row(&mut bytes, &mut heights);
            }
            heights
                .iter_mut()
                .for_each(|height| *height = if *height == nodata || height.is_nan() { f64::NAN } else { *height });
            if (scale, shift) != (1.0, 0.0) {
                heights.iter_mut().for_each(|height| *height = *height * scale + shift);
            }
            take_row(&heights)?;
        }
        // Reading on to the end makes these two verify their checksums.
        if length > 0 && matches!(self.packing, Packing::Deflate | Packing::Zstd) {
            let padding = bytes.len() as u64 * (self.chunk_size[1] - rows).min(1 << 12);
            std::io::copy(&mut stored.take(padding + 1), &mut std::io::sink())
                .map_err(|error| located(error.into()))?;
        }
        Ok(())
    }
}
