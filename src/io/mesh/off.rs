//! Geomview's OFF, in text and in three dimensions.

use std::sync::Arc;

use super::index::{IndexedMesh, put_counted_face};
use super::{check_corner, number, parse_integer, put_point, warn_of_losses};
use crate::error::{Error, Result, excerpt, refuse};
use crate::format::{Kind, Layer};
use crate::io::build::{FaceCutter, VertexTable, check_size};
use crate::io::{Feed, Reading, Scanner, Source, Stream, Target, text};

/// The letters before `OFF`. Some writers join the first count to it.
fn keyword_prefix(word: &[u8]) -> Option<&[u8]> {
    let at = word.windows(3).position(|letters| letters.eq_ignore_ascii_case(b"OFF"))?;
    let (prefix, rest) = (&word[..at], &word[at + 3..]);
    (prefix.iter().all(|letter| b"STCN4stcn".contains(letter)) && rest.iter().all(u8::is_ascii_digit)).then_some(prefix)
}

pub(in crate::io) fn is_keyword(word: &[u8]) -> bool {
    keyword_prefix(word).is_some()
}

fn skip_comments(scanner: &mut Scanner<'_>) -> Result<()> {
    while scanner.skip_space()? == Some(b'#') {
        scanner.raw_line()?;
    }
    Ok(())
}

fn integer(scanner: &mut Scanner<'_>) -> Result<i64> {
    skip_comments(scanner)?;
    match scanner.token(|byte| !byte.is_ascii_whitespace() && byte != b'#')? {
        [] => refuse!("the file is truncated: it has fewer vertices or faces than its header counts"),
        word => {
            parse_integer(word).ok_or_else(|| Error::bad(format!("expected a whole number, found {}", excerpt(word))))
        }
    }
}

pub(in crate::io) fn open(reading: &Reading, stream: Stream) -> Result<Source> {
    let (mut scanner, reading) = (text::scanner(reading, stream)?, reading.clone());
    Ok(Source::new(&reading.context.clone(), Layer::new(Kind::Mesh), true, move |feed, _| {
        read(&reading, &mut scanner, feed).map_err(|error| scanner.locate(error))
    }))
}

fn read(reading: &Reading, scanner: &mut Scanner<'_>, feed: &mut Feed<'_>) -> Result<u64> {
    skip_comments(scanner)?;
    let first =
        scanner.ensure(16)?.split(|byte| byte.is_ascii_whitespace() || *byte == b'#').next().unwrap_or_default();
    if let Some(prefix) = keyword_prefix(first) {
        if prefix.contains(&b'4') || (prefix.ends_with(b"n") && first.ends_with(b"OFF")) {
            refuse!("only three-dimensional OFF is read, and this is {}", excerpt(first));
        }
        let length = prefix.len() + 3;
        scanner.advance(length);
    }
    let (Ok(vertices), Ok(faces)) = (u64::try_from(integer(scanner)?), u64::try_from(integer(scanner)?)) else {
        refuse!("the header has a negative count");
    };
    scanner.raw_line()?;
    let mut table = VertexTable::new(&reading.context);
    for _ in 0..vertices {
        skip_comments(scanner)?;
        table.extend(&[[number(scanner)?, number(scanner)?, number(scanner)?]])?;
        scanner.raw_line()?;
    }
    let (table, mut face) = (Arc::new(table), Vec::new());
    let mut cutter = FaceCutter::new(|draft| table.feed(feed, draft));
    for position in 0..faces {
        let size = integer(scanner)?;
        face.clear();
        let read = check_size(size.max(0) as u64).and_then(|()| {
            (0..size).try_for_each(|_| {
                integer(scanner).and_then(|corner| check_corner(corner, vertices)).map(|corner| face.push(corner))
            })
        });
        match read {
            Ok(()) => cutter.face(&face)?,
            Err(error) => reading.bad_record(position, scanner.locate(error))?,
        }
        scanner.raw_line()?;
    }
    skip_comments(scanner)?;
    if scanner.peek()?.is_some_and(|byte| byte != 0x1a) {
        reading.warn(format_args!("the text after the {faces} faces that the header counts is ignored"));
    }
    cutter.finish(&reading.context)
}

pub(in crate::io) fn write(source: Source, target: &Target) -> Result<()> {
    let context = source.context.clone();
    let mut output = target.create(&context)?;
    let mesh = IndexedMesh::new(source, false)?;
    warn_of_losses(&context, target, mesh.layer(), mesh.census().features, false);
    output.put(format!("OFF\n{} {} 0\n", mesh.vertices.points.len(), mesh.census().faces).as_bytes())?;
    mesh.put_vertices(&mut output, |out, point| put_point(out, b"", point, b"\n"))?;
    mesh.put_faces(&mut output, put_counted_face)?;
    output.commit()
}
