//! Writing a Shapefile. Its shells run clockwise and its holes the other way, so rings may be reversed.

use std::io::Write;
use std::path::PathBuf;

use super::dbf_write::{Cells, DbfWriter};
use super::{FILE_CODE, HEADER_BYTES, shape_type};
use crate::error::{Error, Result};
use crate::format::{Block, ring_flag};
use crate::geom::bounds::Bounds;
use crate::io::gather::{Gatherer, Put, Shape, Staged};
use crate::io::stream::sidecar;
use crate::io::{Format, Source, Target};
use crate::pipeline::{Context, Notice, Output, Share, is_standard_stream};
use crate::spill::Spool;

const EMPTY_AS_NULL: Notice = Notice("empty geometries, which a Shapefile lacks and which are written as null: {}");
const EXTENSIONS: [&str; 5] = ["shp", "shx", "dbf", "cpg", "prj"];
/// Indexes and notes of other programs, which would describe the replaced file.
const DERIVED: [&str; 4] = ["qix", "sbn", "sbx", "qpj"];

pub(super) fn check_size(bytes: u64) -> Result<()> {
    if bytes > i32::MAX as u64 {
        return Err(Error::bad("a part of the Shapefile would be over 2 GB, the format's limit")
            .remedy("write .gpkg, .fgb or .parquet"));
    }
    Ok(())
}

/// One file of the Shapefile: on its way to its own name, or into an archive.
enum Part {
    Loose(Box<Output>),
    Zipped(Spool),
}

impl Put for Part {
    fn put(&mut self, bytes: &[u8]) -> Result<()> {
        match self {
            Self::Loose(output) => output.put(bytes),
            Self::Zipped(spool) => spool.put(bytes),
        }
    }
}

impl Part {
    fn patch_header(&mut self, bytes: u64, bounds: Bounds, of: i32) -> Result<()> {
        let words = [FILE_CODE.to_be(), 0, 0, 0, 0, 0, ((bytes / 2) as i32).to_be(), 1000, of];
        let [left, bottom, right, top] = if bounds.is_empty() { [0.0; 4] } else { bounds.plan() };
        let [low, high] = if bounds.has_z() { [bounds.min[2], bounds.max[2]] } else { [0.0; 2] };
        let header = [bytemuck::bytes_of(&words), bytemuck::bytes_of(&[left, bottom, right, top, low, high])].concat();
        match self {
            Self::Loose(output) => output.patch(0, &header),
            Self::Zipped(spool) => spool.write_at(0, &header),
        }
    }
}

fn path_of(target: &Target, extension: &str) -> PathBuf {
    let is_upper = target.path.extension().is_some_and(|own| own == "SHP");
    match extension {
        "shp" => target.path.clone(),
        _ => target.path.with_extension(if is_upper { extension.to_ascii_uppercase() } else { extension.into() }),
    }
}

pub(in crate::io) fn write(source: Source, target: &Target) -> Result<()> {
    let (context, is_zipped) = (source.context.clone(), target.format == Format::ZippedShapefile);
    target.check_bare()?;
    if !is_zipped && (is_standard_stream(&target.path) || target.name.extension != "shp") {
        return Err(
            target.refusal("a Shapefile is several files, and the first ends in .shp", "name it so, or use --to zip")
        );
    }
    let part = |extension: &str| match is_zipped {
        true => Ok(Part::Zipped(Spool::with_limit(&context, context.share(Share::Operation) / 8))),
        false => Output::create(&context, &path_of(target, extension)).map(|output| Part::Loose(output.into())),
    };
    let mut parts: Vec<Part> = EXTENSIONS.into_iter().map(part).collect::<Result<_>>()?;
    let source = source.with_census()?;
    let layer = source.layer.clone();
    let (mut table, bounds) = (DbfWriter::new(&context, target, &layer)?, source.census.unwrap_or_default().bounds);
    let [shp, shx, dbf, cpg, prj] = &mut parts[..] else { unreachable!("there is a part for each extension") };
    write_shapes(source, bounds, shp, shx, &mut table)?;
    table.finish(dbf)?;
    cpg.put(b"UTF-8")?;
    match layer.crs.as_ref().and_then(|crs| crs.to_prj()) {
        Some(text) => prj.put(text.as_bytes())?,
        None => {
            target.warn_of_lost_crs(&context, &layer);
            parts.pop();
        }
    }
    if is_zipped { zip(&context, target, &target.layer_name(&layer), parts) } else { commit(target, parts) }
}

fn write_shapes(source: Source, bounds: Bounds, shp: &mut Part, shx: &mut Part, table: &mut DbfWriter) -> Result<()> {
    let (context, schema, has_z) = (source.context.clone(), source.layer.schema.clone(), bounds.has_z());
    let (mut gatherer, mut position, mut records) = (Gatherer::new(&context), HEADER_BYTES, 0);
    [&mut *shp, shx].into_iter().try_for_each(|part| part.put(&[0; HEADER_BYTES as usize]))?;
    let encode = |block: Block| {
        let whole = |block: &Block| {
            let mut bytes =
                Vec::with_capacity(Shape::all_of(block).map(|shape| 8 + length(shape, has_z) as usize).sum());
            for shape in Shape::all_of(block) {
                bytes.extend([0; 8]);
                put_shape(&context, shape, has_z, &mut bytes)?;
            }
            Ok((bytes, Shape::all_of(block).map(|shape| length(shape, has_z)).collect::<Vec<_>>()))
        };
        let are_lines = Shape::all_of(&block).any(|shape| shape.is_lines());
        Ok((Cells::of(&context, &schema, &block), are_lines, Staged::new(block, whole)?))
    };
    // Notes a record in the index, and gives its header.
    let mut number = |length: u64| {
        let (start, words) = (position, |bytes: u64| ((bytes / 2) as u32).to_be());
        (position, records) = (position + 8 + length, records + 1);
        check_size(position)?;
        shx.put(bytemuck::bytes_of(&[words(start), words(length)]))?;
        Ok::<[u8; 8], Error>(bytemuck::cast([u32::to_be(records), words(length)]))
    };
    let mut of = type_of(false, has_z);
    source.run(3, encode, |(cells, are_lines, staged)| {
        of = type_of(are_lines, has_z);
        table.add(&cells)?;
        match staged {
            Staged::Whole((mut bytes, lengths)) => {
                let mut start = 0;
                for length in lengths {
                    bytes[start..start + 8].copy_from_slice(&number(length)?);
                    start += 8 + length as usize;
                }
                shp.put(&bytes)
            }
            Staged::Part(block) => gatherer.add(&block)?.into_iter().try_for_each(|shape| {
                shp.put(&number(length(shape, has_z))?)?;
                put_shape(&context, shape, has_z, shp)
            }),
        }
    })?;
    shp.patch_header(position, bounds, of)?;
    shx.patch_header(HEADER_BYTES + 8 * u64::from(records), bounds, of)
}

fn type_of(are_lines: bool, has_z: bool) -> i32 {
    match (are_lines, has_z) {
        (true, _) => shape_type::POLYLINE_Z,
        (_, true) => shape_type::POLYGON_Z,
        _ => shape_type::POLYGON,
    }
}

fn length(shape: Shape<'_>, has_z: bool) -> u64 {
    match shape.vertex_count() {
        0 => 4,
        points => 44 + 4 * shape.ring_count() + 16 * points + if has_z { 16 + 8 * points } else { 0 },
    }
}

fn put_shape(context: &Context, shape: Shape<'_>, has_z: bool, out: &mut impl Put) -> Result<()> {
    if shape.vertex_count() == 0 {
        context.count(EMPTY_AS_NULL, (!shape.is_null()).into());
        return out.put(&shape_type::NULL.to_le_bytes());
    }
    let (bounds, rings) = (shape.bounds(), || (0..shape.ring_count()).map(|ring| shape.ring(ring)));
    out.put(&type_of(shape.is_lines(), has_z).to_le_bytes())?;
    out.put(bytemuck::bytes_of(&bounds.plan()))?;
    out.put(bytemuck::bytes_of(&[shape.ring_count() as u32, shape.vertex_count() as u32]))?;
    rings().try_for_each(|ring| out.put(&(ring?.vertices.start as u32).to_le_bytes()))?;
    for is_z in [false, true].into_iter().take(1 + usize::from(has_z)) {
        if is_z {
            shape.note_if_flat(context);
            out.put(bytemuck::bytes_of(&if bounds.has_z() { [bounds.min[2], bounds.max[2]] } else { [0.0; 2] }))?;
        }
        for ring in rings() {
            let ring = ring?;
            // The inside must be on the right.
            let turns = ring.flags & ring_flag::REVERSED == 0 && !shape.is_lines();
            shape.stretches(ring.vertices, turns, is_z, |[x, y, z]| {
                if is_z { out.put_points([z], turns) } else { out.put_points([x, y], turns) }
            })?;
        }
    }
    Ok(())
}

fn commit(target: &Target, parts: Vec<Part>) -> Result<()> {
    let stale: Vec<_> = EXTENSIONS[parts.len()..]
        .iter()
        .chain(&DERIVED)
        .filter_map(|extension| sidecar(&target.path, extension))
        .collect();
    let outputs =
        parts.into_iter().rev().filter_map(|part| if let Part::Loose(output) = part { Some(*output) } else { None });
    Output::commit_replacing(outputs.collect(), &stale)
}

fn zip(context: &Context, target: &Target, name: &str, parts: Vec<Part>) -> Result<()> {
    let mut output = Output::create(context, &target.path)?;
    let mut archive = zip::ZipWriter::new_stream(&mut output);
    let options = zip::write::SimpleFileOptions::default()
        .compression_level(Some(4))
        .last_modified_time(zip::DateTime::default());
    let name = name.strip_suffix(".shp").unwrap_or(name).replace(['/', '\\'], "_");
    for (part, extension) in parts.into_iter().zip(EXTENSIONS) {
        archive.start_file(format!("{name}.{extension}"), options)?;
        if let Part::Zipped(spool) = part {
            spool.copy_to(|bytes| Ok(archive.write_all(bytes)?))?;
        }
    }
    archive.finish()?;
    output.commit()
}
