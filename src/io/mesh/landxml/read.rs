//! Reading one surface of a LandXML file. Each surface is a layer.

use std::sync::Arc;

use super::points::Points;
use crate::error::{Error, Result, excerpt, refuse};
use crate::format::{Crs, Kind, Layer};
use crate::io::build::{FaceCutter, check_vertex, name_schema};
use crate::io::mesh::parse_integer;
use crate::io::mesh::xml::{Tag, unescape};
use crate::io::{Reading, Scanner, Source, Stream, text};
use crate::pipeline::{Notice, Share};
use crate::spill::SpillVec;

const INVISIBLE: Notice = Notice("faces that the LandXML file marks invisible, which are left out: {}");
const MOST_SURFACES: usize = 10_000;
const MOST_NAME_BYTES: usize = 1 << 10;
const NO_CORNER: u64 = u64::MAX;

/// What a pass over the document finds. Only the end tells whether the surface read was the right one.
struct Document<'a> {
    reading: &'a Reading,
    layer: Layer,
    names: Vec<String>,
    /// The position among `names` of the surface that is read.
    chosen: Option<usize>,
    points: Points,
    /// The line of each face, and the ids of its three or four points.
    faces: SpillVec<[u64; 5]>,
}

pub(in crate::io) fn open(reading: &Reading, stream: Stream) -> Result<Source> {
    let (mut scanner, context) = (text::scanner(reading, stream)?, &reading.context);
    let faces = SpillVec::new(context, context.share(Share::Spool));
    let mut document = Document {
        reading,
        layer: Layer::new(Kind::Mesh),
        names: Vec::new(),
        chosen: None,
        points: Points::new(context),
        faces,
    };
    document.read(&mut scanner).map_err(|error| scanner.locate(error))?;
    let Document { mut layer, mut names, chosen, points, faces, .. } = document;
    if names.is_empty() {
        refuse!("the LandXML file has no surface");
    }
    let wanted = reading.choose_layer(&names)?;
    if chosen != Some(wanted) {
        return Err(Error::bad("two surfaces have names that differ only in letter case").remedy("rename one of them"));
    }
    let (name, (table, mut ids), reading) = (names.swap_remove(wanted), points.finish(context)?, reading.clone());
    (layer.name, layer.schema) = (Some(name.clone()), name_schema());
    Ok(Source::new(context, layer, true, move |feed, _| {
        let (table, mut face) = (Arc::new(table), Vec::new());
        let mut cutter = FaceCutter::new(|draft| table.feed(feed, draft));
        cutter.begin_object(&name)?;
        faces.for_each(|[line, corners @ ..]| {
            face.clear();
            for id in corners.into_iter().filter(|&id| id != NO_CORNER) {
                let Some(vertex) = ids.find(id)? else {
                    let missing = Error::bad(format!("the face names point {id}, which the surface does not have"));
                    return reading.bad_record(line, missing.at_line(line));
                };
                face.push(vertex);
            }
            cutter.face(&face)
        })?;
        cutter.finish(&reading.context)
    }))
}

/// The next word of an element's text.
fn next_word<'a>(scanner: &'a mut Scanner<'_>) -> Result<&'a [u8]> {
    scanner.token(|byte| !byte.is_ascii_whitespace() && byte != b'<')
}

fn id(word: &[u8]) -> Result<u64> {
    let id = parse_integer(word.trim_ascii()).and_then(|id| id.try_into().ok());
    id.ok_or_else(|| Error::bad(format!("{} is not the id of a point", excerpt(word))))
}

impl Document<'_> {
    fn attribute(&self, tag: &Tag, name: &str) -> Result<Option<String>> {
        tag.raw(name).filter(|value| !value.is_empty()).map(|value| unescape(&self.reading.decode(value))).transpose()
    }

    fn read(&mut self, scanner: &mut Scanner<'_>) -> Result<()> {
        let (mut tag, mut is_chosen, mut in_definition, mut invisible) = (Tag::default(), false, false, 0);
        while tag.next(scanner)? {
            match (tag.name(), tag.is_closing()) {
                (b"P", false) if is_chosen && in_definition => self.point(&tag, scanner)?,
                (b"F", false) if is_chosen && in_definition => match tag.raw("i") {
                    Some(b"1" | b"true") => invisible += 1,
                    _ => self
                        .face(scanner)
                        .or_else(|error| self.reading.bad_record(scanner.line(), scanner.locate(error)))?,
                },
                (b"Definition", is_closing) => in_definition = !is_closing && !tag.is_empty(),
                (b"Surface", true) => is_chosen = false,
                (b"Surface", false) => is_chosen = self.begin_surface(&tag)? && !tag.is_empty(),
                (b"Metric" | b"Imperial", false) => self.units(&tag)?,
                (b"CoordinateSystem", false) => {
                    let code = self.attribute(&tag, "epsgCode")?.and_then(|code| Crs::from_name(&code));
                    self.layer.crs =
                        code.or(self.attribute(&tag, "ogcWktCode")?.and_then(|wkt| Crs::from_definition(&wkt)));
                }
                (b"LandXML", is_closing) if is_closing || tag.is_empty() => {
                    self.reading.context.count(INVISIBLE, invisible);
                    return Ok(());
                }
                _ => {}
            }
        }
        refuse!("the file is truncated, or not LandXML: it has no </LandXML>")
    }

    /// Returns whether it is the one to read.
    fn begin_surface(&mut self, tag: &Tag) -> Result<bool> {
        let name = self.attribute(tag, "name")?.unwrap_or_else(|| format!("surface_{}", self.names.len() + 1));
        if self.names.len() >= MOST_SURFACES || name.len() > MOST_NAME_BYTES {
            refuse!(
                "there are more than {MOST_SURFACES} surfaces, or one has a name of more than {MOST_NAME_BYTES} bytes"
            );
        }
        let is_chosen = self.chosen.is_none()
            && self.reading.layer.as_ref().is_none_or(|wanted| wanted.eq_ignore_ascii_case(&name));
        self.chosen = self.chosen.or(is_chosen.then_some(self.names.len()));
        self.names.push(name);
        Ok(is_chosen)
    }

    fn units(&mut self, tag: &Tag) -> Result<()> {
        self.layer.units = self.attribute(tag, "linearUnit")?;
        let is_foot = |unit: &str| ["foot", "feet", "USSurveyFoot"].contains(&unit);
        if let Some((plan, height)) = self.layer.units.as_ref().zip(self.attribute(tag, "elevationUnit")?)
            && *plan != height
            && !(is_foot(plan) && is_foot(&height))
        {
            self.reading.warn(format_args!("positions are in {plan} and heights in {height}; nothing is converted"));
        }
        Ok(())
    }

    fn point(&mut self, tag: &Tag, scanner: &mut Scanner<'_>) -> Result<()> {
        let id = id(tag.raw("id").unwrap_or_default())?;
        let mut number = || {
            let word = next_word(scanner)?;
            fast_float2::parse(word)
                .map_err(|_| Error::bad(format!("point {id} needs three numbers, and has {}", excerpt(word))))
        };
        let (north, east, height) = (number()?, number()?, number()?);
        self.points.push(id, check_vertex([east, north, height]).map_err(|error| error.at(format_args!("point {id}")))?)
    }

    fn face(&mut self, scanner: &mut Scanner<'_>) -> Result<()> {
        let (mut face, mut corners) = ([scanner.line(), NO_CORNER, NO_CORNER, NO_CORNER, NO_CORNER], 0);
        while let word @ [_, ..] = next_word(scanner)? {
            corners += 1;
            face[corners.min(4)] = id(word)?;
        }
        if !(3..=4).contains(&corners) {
            refuse!("the face has {corners} corners, and may have 3 or 4");
        }
        self.faces.push(face)
    }
}
