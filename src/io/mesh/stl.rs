//! STL: binary, and text with named solids.

use super::{faces_of, number, object_name, put_point, warn_of_losses};
use crate::error::{Error, Result, excerpt, refuse};
use crate::format::{Block, Kind, Layer, limit};
use crate::geom::vector::{Vector, loop_normal, unit};
use crate::io::build::{check_face, soup_cutter, triangulate};
use crate::io::stream::HEAD_BYTES;
use crate::io::{Feed, Format, Reading, Scanner, Source, Stream, Target, text};
use crate::spill::Spool;

const TITLE_BYTES: usize = 80;
const HEADER_BYTES: usize = TITLE_BYTES + 4;
const TRIANGLE_BYTES: usize = 50;

fn claimed_triangles(head: &[u8]) -> Option<u64> {
    Some(bytemuck::pod_read_unaligned::<u32>(head.get(TITLE_BYTES..HEADER_BYTES)?).into())
}

fn binary_size(triangles: u64) -> u64 {
    HEADER_BYTES as u64 + TRIANGLE_BYTES as u64 * triangles
}

/// Whether the file is as long as a binary STL with this head would be. Its first word proves nothing.
pub(in crate::io) fn has_binary_size(head: &[u8], size: Option<u64>) -> bool {
    let size = size.or((head.len() < HEAD_BYTES).then_some(head.len() as u64));
    claimed_triangles(head).is_some_and(|triangles| size == Some(binary_size(triangles)))
}

pub(in crate::io) fn open(reading: &Reading, mut stream: Stream) -> Result<Source> {
    let (size, reading) = (stream.size(), reading.clone());
    let head = stream.head()?;
    let readable = text::readable_head(head);
    let starts_as_text = readable.trim_ascii_start().get(..5).is_some_and(|word| word.eq_ignore_ascii_case(b"solid"));
    let is_text = starts_as_text
        && !has_binary_size(head, size)
        && !readable.iter().take(1024).skip(TITLE_BYTES).any(|&byte| byte == 0);
    let mut scanner = if is_text { text::scanner(&reading, stream)? } else { stream.scanner };
    Ok(Source::new(&reading.context.clone(), Layer::new(Kind::Mesh), !is_text, move |feed, _| {
        if is_text {
            read_text(&reading, &mut scanner, feed).map_err(|error| scanner.locate(error))
        } else {
            read_binary(&reading, &mut scanner, size, feed)
        }
    }))
}

fn read_binary(reading: &Reading, scanner: &mut Scanner<'_>, size: Option<u64>, feed: &mut Feed<'_>) -> Result<u64> {
    let triangles = claimed_triangles(scanner.exactly(HEADER_BYTES)?).unwrap_or(0);
    if let Some(size) = size.filter(|&size| size < binary_size(triangles)) {
        refuse!(
            "the file is truncated, or no STL: its {size} bytes cannot hold the {triangles} triangles that it counts"
        );
    }
    let mut cutter = soup_cutter(feed);
    for position in 0..triangles {
        let corners: [[f32; 3]; 3] = bytemuck::pod_read_unaligned(&scanner.exactly(TRIANGLE_BYTES)?[12..48]);
        let corners = corners.map(|corner| corner.map(f64::from));
        match check_face(&corners) {
            Ok(()) => cutter.face(&corners)?,
            Err(error) => reading.bad_record(position, error.at(format_args!("face {position}")))?,
        }
    }
    let rest = scanner.ensure(TRIANGLE_BYTES)?;
    if rest.len() >= TRIANGLE_BYTES && rest.iter().any(|&byte| byte != 0) {
        refuse!(
            "the file goes on after the {triangles} triangles that its header counts; correct the count at byte 80"
        );
    }
    cutter.finish(&reading.context)
}

fn read_text(reading: &Reading, scanner: &mut Scanner<'_>, feed: &mut Feed<'_>) -> Result<u64> {
    let (mut cutter, mut corners, mut in_solid) = (soup_cutter(feed), Vec::new(), false);
    loop {
        let word = scanner.word()?;
        let is = |keyword: &str| word.eq_ignore_ascii_case(keyword.as_bytes());
        if is("vertex") && corners.len() <= limit::FACE_CORNERS {
            corners.push([number(scanner)?, number(scanner)?, number(scanner)?]);
        } else if is("endloop") {
            match check_face(&corners) {
                Ok(()) => cutter.face(&corners)?,
                Err(error) => reading.bad_record(scanner.line(), scanner.locate(error))?,
            }
            corners.clear();
        } else if matches!(word, [] | [0x1a | 0]) {
            if in_solid {
                refuse!("the file is truncated: its last solid has no endsolid");
            }
            return cutter.finish(&reading.context);
        } else if !corners.is_empty() {
            refuse!("expected vertex or endloop, found {}", excerpt(word));
        } else if is("normal") {
            (0..3).try_for_each(|_| scanner.word().map(drop))?;
        } else if is("solid") {
            in_solid = true;
            cutter.begin_object(&reading.decode(scanner.rest_of_line()?))?;
        } else if is("endsolid") || is("end") || is("color") {
            in_solid &= is("color");
            scanner.raw_line()?;
        } else if !["facet", "outer", "loop", "endfacet"].into_iter().any(is) {
            refuse!("{} is not an STL keyword", excerpt(word));
        }
    }
}

/// Passes each triangle of a feature to `each`, after its unit normal.
fn for_each_triangle(block: &Block, feature: usize, mut each: impl FnMut([Vector; 4])) {
    let (faces, mut points) = (faces_of(block), Vec::new());
    for face in faces.faces_of(feature) {
        faces.load_face(face, &mut points);
        triangulate(&points, |triangle| {
            let [a, b, c] = triangle.map(|corner| points[corner]);
            each([unit(loop_normal(&[a, b, c])).unwrap_or_default(), a, b, c]);
        });
    }
}

pub(in crate::io) fn write(source: Source, target: &Target) -> Result<()> {
    if target.format == Format::StlText { write_text(source, target) } else { write_binary(source, target) }
}

fn write_text(source: Source, target: &Target) -> Result<()> {
    let context = source.context.clone();
    let mut output = target.create(&context)?;
    let encode = |block: Block| {
        let (block, mut out) = (block.expanded(), Vec::new());
        for feature in 0..block.features.len() {
            let name = object_name(&block, feature).map_or_else(String::new, |name| format!(" {name}"));
            out.extend(format!("solid{name}\n").bytes().filter(|_| !block.part.continued));
            for_each_triangle(&block, feature, |[normal, corners @ ..]| {
                put_point(&mut out, b"facet normal ", normal, b"\nouter loop\n");
                corners.into_iter().for_each(|corner| put_point(&mut out, b"vertex ", corner, b"\n"));
                out.extend(b"endloop\nendfacet\n");
            });
            out.extend(format!("endsolid{name}\n").bytes().filter(|_| !block.part.continues));
        }
        Ok(out)
    };
    let layer = source.run(12, encode, |text| output.put(&text))?;
    warn_of_losses(&context, target, &layer, 0, true);
    output.commit()
}

fn write_binary(source: Source, target: &Target) -> Result<()> {
    let context = source.context.clone();
    let mut output = target.create(&context)?;
    // The count comes first, and only a file can have it filled in later.
    let mut held_back = output.seekable().is_none().then(|| Spool::new(&context));
    let header = |triangles: u32| {
        [format!("{:TITLE_BYTES$}", "Binary STL from rayfold").as_bytes(), &triangles.to_le_bytes()].concat()
    };
    if held_back.is_none() {
        output.put(&header(0))?;
    }
    let encode = |block: Block| {
        let (block, mut out, mut moved) = (block.expanded(), Vec::new(), 0.0_f64);
        for feature in 0..block.features.len() {
            for_each_triangle(&block, feature, |vectors| {
                let rounding = vectors[1..].as_flattened().iter().map(|&value| (f64::from(value as f32) - value).abs());
                moved = rounding.fold(moved, f64::max);
                out.extend_from_slice(bytemuck::bytes_of(&vectors.map(|vector| vector.map(|value| value as f32))));
                out.extend([0, 0]);
            });
        }
        Ok((out, moved, block.finished_features() as u64))
    };
    let (mut bytes, mut moved, mut features) = (0, 0.0_f64, 0);
    let layer = source.run(3, encode, |(out, most, finished)| {
        (bytes, moved, features) = (bytes + out.len(), moved.max(most), features + finished);
        if let Some(spool) = &mut held_back { spool.put(&out) } else { output.put(&out) }
    })?;
    let (Ok(triangles), true) = (u32::try_from(bytes / TRIANGLE_BYTES), moved.is_finite()) else {
        return Err(Error::bad("the mesh is too large for binary STL").remedy("write .ply, or use --to stl-ascii"));
    };
    if moved > 0.0 {
        context.warn(format!(
            "binary STL holds 32-bit floats, which moves coordinates by up to {moved:.1e}; .ply and --to stl-ascii keep their precision"
        ));
    }
    warn_of_losses(&context, target, &layer, features, false);
    if let Some(spool) = held_back {
        output.put(&header(triangles))?;
        spool.copy_to(|bytes| output.put(bytes))?;
    } else if let Some(file) = output.seekable() {
        file.patch(0, &header(triangles))?;
    }
    output.commit()
}
