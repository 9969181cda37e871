//! Wavefront OBJ: vertices, faces and named objects.

use std::sync::Arc;

use super::index::IndexedMesh;
use super::{faces_of, object_name, parse_integer, put_point, warn_of_losses};
use crate::error::{Error, Result, excerpt, refuse};
use crate::format::attributes::put_integer;
use crate::format::{Block, Kind, Layer};
use crate::geom::vector::Vector;
use crate::io::build::{DraftSpool, FaceCutter, VertexTable, check_size, check_vertex};
use crate::io::text::{self, line_chunks};
use crate::io::{Feed, Reading, Scanner, Source, Stream, Target};
use crate::pipeline::{self, Notice};

const NOT_FACES: Notice = Notice("lines, points and free-form surfaces of the OBJ file, which are left out: {}");

/// What a worker finds in some lines.
#[derive(Default)]
struct Parsed {
    vertices: Vec<Vector>,
    /// As written: from 1, or back from the last vertex so far.
    corners: Vec<i64>,
    statements: Vec<Statement>,
    has_extras: bool,
}

enum Statement {
    Face { line: u64, corners: u32, vertices_before: u32 },
    Object { line: u64, name: Box<str> },
}

pub(in crate::io) fn open(reading: &Reading, stream: Stream) -> Result<Source> {
    let (mut scanner, reading) = (text::scanner(reading, stream)?, reading.clone());
    Ok(Source::new(&reading.context.clone(), Layer::new(Kind::Mesh), false, move |feed, _| {
        read(&reading, &mut scanner, feed)
    }))
}

fn read(reading: &Reading, scanner: &mut Scanner<'_>, feed: &mut Feed<'_>) -> Result<u64> {
    let context = &reading.context;
    let (mut table, mut drafts) = (VertexTable::new(context), DraftSpool::new(context));
    let mut cutter = FaceCutter::new(|draft| drafts.push(draft));
    // A face may name a vertex that comes later, so the highest one is checked at the end.
    let (mut face, mut needed, mut needed_on) = (Vec::new(), 0, 0);
    let assemble = |parsed: Parsed| {
        if parsed.has_extras && reading.with_attributes {
            reading.warn("its groups, materials and texture coordinates are left out");
        }
        let mut written = parsed.corners.iter();
        for statement in parsed.statements {
            match statement {
                Statement::Object { line, name } => cutter.begin_object(&name).map_err(|error| error.at_line(line))?,
                Statement::Face { line, corners, vertices_before } => {
                    let so_far = table.len() as i64 + i64::from(vertices_before);
                    let resolve =
                        |&number: &i64| u32::try_from(if number < 0 { so_far + number } else { number - 1 }).ok();
                    face.clear();
                    face.extend(written.by_ref().take(corners as usize).filter_map(resolve));
                    if face.len() < corners as usize {
                        let cause = format!(
                            "the face names a vertex that is not there: they count from 1, and {so_far} come before it"
                        );
                        reading.bad_record(line, Error::bad(cause).at_line(line))?;
                        continue;
                    }
                    if let Some(&highest) = face.iter().max().filter(|&&highest| u64::from(highest) >= needed) {
                        (needed, needed_on) = (u64::from(highest) + 1, line);
                    }
                    cutter.face(&face)?;
                }
            }
        }
        table.extend(&parsed.vertices)
    };
    pipeline::run(context, |submit| line_chunks(scanner, submit), |(text, line)| parse(reading, text, line), assemble)?;
    let (features, table) = (cutter.finish(context)?, Arc::new(table));
    if table.len() == 0 {
        refuse!("this is no OBJ mesh: it has no vertices");
    } else if needed > table.len() {
        let cause = format!("the face names vertex {needed}, and the file has {}", table.len());
        reading.bad_record(needed_on, Error::bad(cause).at_line(needed_on))?;
    }
    let mut dropped = 0;
    drafts.for_each(|mut draft| {
        if needed > table.len() {
            dropped += draft.retain_faces(|face| face.iter().all(|&id| u64::from(id) < table.len()));
        }
        table.feed(feed, draft)
    })?;
    (1..dropped)
        .try_for_each(|_| reading.bad_record(u64::MAX, Error::bad("further faces that name a missing vertex")))?;
    Ok(features)
}

fn parse(reading: &Reading, mut text: Vec<u8>, mut line: u64) -> Result<Parsed> {
    let (mut parsed, mut start, mut searched, mut joined) = (Parsed::default(), 0, 0, 0);
    text.push(b'\n');
    while let Some(end) = memchr::memchr(b'\n', &text[searched..]).map(|at| searched + at) {
        let content = start + text[start..end].trim_ascii_end().len();
        let statement = text[start..content].trim_ascii_start();
        searched = end + 1;
        if statement.ends_with(b"\\") && searched < text.len() && !statement.starts_with(b"#") {
            text[content - 1..searched].fill(b' ');
            joined += 1;
            continue;
        }
        parsed.statement(reading, statement, line)?;
        (start, line) = (searched, line + 1 + std::mem::take(&mut joined));
    }
    Ok(parsed)
}

impl Parsed {
    fn statement(&mut self, reading: &Reading, text: &[u8], line: u64) -> Result<()> {
        let (keyword, rest) = text.split_at(text.iter().position(u8::is_ascii_whitespace).unwrap_or(text.len()));
        match keyword {
            // Later faces count on every vertex, so a bad one cannot be skipped.
            b"v" | b"V" => {
                self.vertices.push(vertex(rest).map_err(|error| error.at_line(line).remedy("correct the line"))?)
            }
            b"f" | b"F" | b"fo" => {
                let start = self.corners.len();
                match self.face(rest).and_then(|()| check_size((self.corners.len() - start) as u64)) {
                    Ok(()) => self.statements.push(Statement::Face {
                        line,
                        corners: (self.corners.len() - start) as u32,
                        vertices_before: self.vertices.len() as u32,
                    }),
                    Err(error) => {
                        self.corners.truncate(start);
                        reading.bad_record(line, error.at_line(line))?;
                    }
                }
            }
            b"o" | b"O" => {
                self.statements.push(Statement::Object { line, name: reading.decode(rest.trim_ascii()).into() })
            }
            b"l" | b"p" | b"curv" | b"surf" => reading.context.count(NOT_FACES, 1),
            b"vt" | b"g" | b"usemtl" => self.has_extras = true,
            [b'#' | 0x1a, ..] | [0] | [] => {}
            [first, ..] if !first.is_ascii_alphabetic() => {
                return Err(Error::bad(format!("{} is not an OBJ statement", excerpt(text))).at_line(line));
            }
            _ => {}
        }
        Ok(())
    }

    fn face(&mut self, text: &[u8]) -> Result<()> {
        for corner in
            text.split(u8::is_ascii_whitespace).filter(|word| !word.is_empty()).take_while(|word| word[0] != b'#')
        {
            let vertex = corner.split(|&byte| byte == b'/' || byte == b'#').next().and_then(parse_integer);
            self.corners
                .push(vertex.ok_or_else(|| Error::bad(format!("{} is not the number of a vertex", excerpt(corner))))?);
        }
        Ok(())
    }
}

fn vertex(mut text: &[u8]) -> Result<Vector> {
    let whole = text.trim_ascii();
    let mut point = [0.0; 3];
    for value in &mut point {
        text = text.trim_ascii_start();
        match fast_float2::parse_partial(text) {
            Ok((number, length)) if text.get(length).is_none_or(|next| next.is_ascii_whitespace() || *next == b'#') => {
                (*value, text) = (number, &text[length..]);
            }
            _ => refuse!("a vertex needs three numbers with decimal points, and has {}", excerpt(whole)),
        }
    }
    check_vertex(point)
}

pub(in crate::io) fn write(source: Source, target: &Target) -> Result<()> {
    let context = source.context.clone();
    let mut output = target.create(&context)?;
    let mesh = IndexedMesh::new(source, false)?;
    warn_of_losses(&context, target, mesh.layer(), mesh.census().features, true);
    mesh.put_vertices(&mut output, |out, point| put_point(out, b"v ", point, b"\n"))?;
    let encode = |block: &Block, numbers: &[u64]| {
        let (faces, mut out) = (faces_of(block), Vec::new());
        for (feature, position) in (0..block.features.len()).zip(block.first_feature..) {
            // Only the first object can do without a name.
            let name = object_name(block, feature).or_else(|| (position > 0).then(|| format!("feature_{position}")));
            if let Some(name) = name.filter(|_| !block.part.continued) {
                out.extend(format!("o {name}\n").bytes());
            }
            let mut group = None;
            for face in faces.faces_of(feature) {
                match faces.sources.get(face).filter(|&source| group.replace(source) != Some(source)) {
                    Some(&u32::MAX) => out.extend(b"g filler\n"),
                    Some(source) => out.extend(format!("g source_{source}\n").bytes()),
                    None => {}
                }
                out.push(b'f');
                for &vertex in faces.face(face) {
                    out.push(b' ');
                    put_integer(&mut out, numbers[vertex as usize] + 1);
                }
                out.push(b'\n');
            }
        }
        out
    };
    mesh.run(encode, |text, _| output.put(&text))?;
    output.commit()
}
