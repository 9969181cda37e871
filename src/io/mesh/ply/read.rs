//! Reading the vertices and faces of a PLY file.

use std::sync::Arc;

use super::header::{Element, Encoding, Header, Property, Scalar};
use crate::error::{Error, Result, refuse};
use crate::format::{Kind, Layer};
use crate::geom::vector::Vector;
use crate::io::build::{Draft, DraftSpool, FaceCutter, VertexTable, check_size};
use crate::io::mesh::{check_corner, number};
use crate::io::{Feed, Reading, Scanner, Source, Stream, text};

pub(in crate::io) fn open(reading: &Reading, mut stream: Stream) -> Result<Source> {
    let size = stream.size();
    let is_binary = memchr::memmem::find(&stream.head()?.to_ascii_lowercase(), b" binary_").is_some();
    let mut scanner = if is_binary { stream.scanner } else { text::scanner(reading, stream)? };
    let Header { encoding, elements } = Header::read(&mut scanner)?;
    if let Some(size) = size {
        let least = |property: &Property| {
            if encoding == Encoding::Text { 1 } else { property.length.unwrap_or(property.value).size() as u64 }
        };
        let claim = |element: &Element| element.count.saturating_mul(element.properties.iter().map(least).sum());
        if let Some(element) = elements.iter().find(|element| claim(element) > size) {
            refuse!(
                "the file is truncated: its {size} bytes cannot hold the {} {} elements that it counts",
                element.count,
                element.name
            );
        }
    }
    let is_geometry = |name: &str| ["x", "y", "z", "nx", "ny", "nz", "vertex_index", "vertex_indices"].contains(&name);
    let extras: Vec<&str> = elements
        .iter()
        .flat_map(|element| &element.properties)
        .map(|it| &*it.name)
        .filter(|name| !is_geometry(name))
        .collect();
    if reading.with_attributes && !extras.is_empty() {
        reading.warn(format_args!("these properties are left out: {}", extras.join(", ")));
    }
    let mut body = Body { reading: reading.clone(), scanner, encoding };
    Ok(Source::new(&reading.context, Layer::new(Kind::Mesh), true, move |feed, _| {
        body.read(&elements, feed)
            .map_err(|error| if encoding == Encoding::Text { body.scanner.locate(error) } else { error })
    }))
}

struct Body {
    reading: Reading,
    scanner: Scanner<'static>,
    encoding: Encoding,
}

impl Body {
    fn read(&mut self, elements: &[Element], feed: &mut Feed<'_>) -> Result<u64> {
        let context = self.reading.context.clone();
        let Some(vertices) = elements.iter().position(|element| element.name == "vertex") else {
            refuse!("the header has no vertex element");
        };
        if elements.iter().any(|element| element.name == "tristrips" && element.count > 0) {
            return Err(Error::bad("triangle strips are not read").remedy("save the mesh with a face element"));
        }
        let faces = elements.iter().position(|element| element.name == "face" && element.count > 0);
        let (mut table, mut early_drafts, mut features) =
            (Arc::new(VertexTable::new(&context)), DraftSpool::new(&context), None);
        let needed = 1 + faces.unwrap_or(0).max(vertices);
        for (at, element) in elements[..needed].iter().enumerate() {
            if at == vertices {
                table = Arc::new(self.vertices(element)?);
            } else if Some(at) == faces {
                let emit = |draft| if at > vertices { table.feed(feed, draft) } else { early_drafts.push(draft) };
                features = Some(self.faces(element, elements[vertices].count, emit)?);
            } else if !element.properties.is_empty() {
                (0..element.count)
                    .try_for_each(|_| element.properties.iter().try_for_each(|property| self.skip(property)))?;
            }
        }
        if needed == elements.len()
            && self.scanner.skip_while(|byte| byte.is_ascii_whitespace() || byte == 0 || byte == 0x1a)?.is_some()
        {
            self.reading.warn("the data after the elements that the header counts is ignored");
        }
        early_drafts.for_each(|draft| table.feed(feed, draft))?;
        features.map_or_else(|| FaceCutter::new(|draft| table.feed(feed, draft)).finish(&context), Ok)
    }

    #[inline]
    fn scalar(&mut self, of: Scalar) -> Result<f64> {
        if self.encoding != Encoding::Text {
            return Ok(of.decode(self.scanner.exactly(of.size())?, self.encoding));
        }
        if self.scanner.skip_space()?.is_none() {
            refuse!("the file is truncated: it has fewer elements than its header counts");
        }
        // A float is one, however many digits it is written with. But writers that call everything a
        // float also write map coordinates, and those would lose millimetres or more.
        const MAP_SCALE: f64 = 8192.0;
        number(&mut self.scanner)
            .map(|value| if of == Scalar::F32 && value.abs() < MAP_SCALE { f64::from(value as f32) } else { value })
    }

    #[inline]
    fn integer(&mut self, of: Scalar) -> Result<i64> {
        let value = self.scalar(of)?;
        if value as i64 as f64 == value { Ok(value as i64) } else { refuse!("expected a whole number, found {value}") }
    }

    fn skip(&mut self, property: &Property) -> Result<()> {
        let values = property.length.map_or(Ok(1), |of| self.integer(of))?;
        (0..values).try_for_each(|_| self.scalar(property.value).map(drop))
    }

    fn vertices(&mut self, element: &Element) -> Result<VertexTable> {
        let properties = &element.properties;
        let find =
            |name: &str| properties.iter().position(|property| property.name == name && property.length.is_none());
        let [Some(x), Some(y), Some(z)] = ["x", "y", "z"].map(find) else { refuse!("the vertices have no x, y and z") };
        let offset = |column: usize| properties[..column].iter().map(|property| property.value.size()).sum::<usize>();
        let is_fixed = self.encoding != Encoding::Text && properties.iter().all(|property| property.length.is_none());
        let (stride, axes, encoding) =
            (offset(properties.len()), [x, y, z].map(|at| (offset(at), properties[at].value)), self.encoding);
        let (mut table, mut points) = (VertexTable::new(&self.reading.context), Vec::<Vector>::new());
        while table.len() < element.count {
            points.clear();
            if is_fixed {
                let count = (element.count - table.len()).min((64 << 10) / stride as u64) as usize;
                let rows = self.scanner.exactly(count * stride)?.chunks_exact(stride);
                points.extend(rows.map(|row| axes.map(|(offset, of)| of.decode(&row[offset..], encoding))));
            } else {
                points.push([0.0; 3]);
                for (at, property) in properties.iter().enumerate() {
                    match [x, y, z].iter().position(|&column| column == at) {
                        Some(axis) => points[0][axis] = self.scalar(property.value)?,
                        None => self.skip(property)?,
                    }
                }
            }
            table.extend(&points)?;
        }
        Ok(table)
    }

    fn faces(&mut self, element: &Element, vertices: u64, emit: impl FnMut(Draft<u32>) -> Result<()>) -> Result<u64> {
        let lists = || {
            element.properties.iter().enumerate().filter_map(|(at, property)| Some((at, property, property.length?)))
        };
        let Some((column, list, length)) =
            lists().find(|(_, list, _)| list.name.starts_with("vertex_ind")).or(lists().next())
        else {
            refuse!("the faces have no list of vertices");
        };
        let is_usual = self.encoding == Encoding::LittleEndian
            && (element.properties.len(), length.size()) == (1, 1)
            && matches!(list.value, Scalar::I32 | Scalar::U32);
        let (mut cutter, mut face, mut position) = (FaceCutter::new(emit), Vec::new(), 0);
        loop {
            if is_usual {
                position += self.usual_triangles(element.count - position, vertices, &mut cutter)?;
            }
            if position == element.count {
                return cutter.finish(&self.reading.context);
            }
            element.properties[..column].iter().try_for_each(|property| self.skip(property))?;
            let size = self.integer(length)?;
            let mut verdict = check_size(size.max(0) as u64);
            face.clear();
            for _ in 0..size {
                let number = self.integer(list.value)?;
                verdict = verdict.and_then(|()| check_corner(number, vertices).map(|corner| face.push(corner)));
            }
            element.properties[column + 1..].iter().try_for_each(|property| self.skip(property))?;
            match verdict {
                Ok(()) => cutter.face(&face)?,
                Err(error) => self.reading.bad_record(position, error.at(format_args!("face {position}")))?,
            }
            position += 1;
        }
    }

    /// Takes the sound triangles at hand that are a byte and three little-endian words.
    fn usual_triangles<Emit>(&mut self, most: u64, vertices: u64, cutter: &mut FaceCutter<u32, Emit>) -> Result<u64>
    where
        Emit: FnMut(Draft<u32>) -> Result<()>,
    {
        let mut taken = 0;
        for [size, corners @ ..] in
            self.scanner.rest().as_chunks::<13>().0.iter().take(most.try_into().unwrap_or(usize::MAX))
        {
            let corners: [u32; 3] = bytemuck::pod_read_unaligned(corners);
            if *size != 3 || corners.iter().any(|&corner| u64::from(corner) >= vertices.min(1 << 31)) {
                break;
            }
            cutter.face(&corners)?;
            taken += 1;
        }
        self.scanner.advance(13 * taken);
        Ok(taken as u64)
    }
}
