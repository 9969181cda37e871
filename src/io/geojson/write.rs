//! Writing GeoJSON, a feature on each line. Rings keep their direction.

use arrow_schema::Schema;

use crate::error::Result;
use crate::format::attributes::{ColumnType, Value, is_id, put_json_string, views};
use crate::format::{Block, Layer, feature_flag};
use crate::io::wellknown::{Nesting, TextGeometry};
use crate::io::{Format, Source, Target};
use crate::pipeline::{Context, Notice};

const NOT_FINITE: Notice =
    Notice("NaN or infinite attribute values, which JSON lacks and which are written as null: {}");
const NESTING: Nesting = Nesting { open: b"[", close: b"]", point: [b"[", b",", b"]"], comma: b"," };

pub(in crate::io) fn write(source: Source, target: &Target) -> Result<()> {
    let source = source.settle()?;
    let (context, layer) = (source.context.clone(), source.layer.clone());
    let is_document = target.format == Format::GeoJson;
    target.warn_of_text_columns(&context, &layer, |of| of == ColumnType::Binary);
    target.warn_of_long_decimals(&context, &layer);
    let mut output = target.create(&context)?;
    let crs = crs_member(&context, &layer, target);
    if is_document {
        let mut start = b"{\"type\":\"FeatureCollection\",".to_vec();
        if let Some(name) = &layer.name {
            start.extend(b"\"name\":");
            put_json_string(&mut start, name);
            start.push(b',');
        }
        output.put(&[&start[..], &crs, b"\"features\":["].concat())?;
    }
    let encoder = Encoder::new(&context, &layer.schema, is_document, if is_document { Vec::new() } else { crs });
    let mut is_first = is_document;
    let growth = 4 + layer.schema.fields().len() / 4;
    source.run(
        growth,
        |block| Ok(encoder.encode(&block)),
        |text| output.put(&text[usize::from(std::mem::take(&mut is_first))..]),
    )?;
    output.put(if is_document { b"\n]}\n" } else { b"" })?;
    output.commit()
}

/// The member that names any CRS but GeoJSON's own, with its comma.
fn crs_member(context: &Context, layer: &Layer, target: &Target) -> Vec<u8> {
    let Some(crs) = layer.crs.as_ref().filter(|crs| !crs.is_wgs84()) else { return Vec::new() };
    let urn = crs.code.as_ref().map(|code| format!("urn:ogc:def:crs:{}", code.replacen(':', "::", 1)));
    // In a sequence it stands in every feature, where a definition would be too long.
    let Some(name) = urn.or_else(|| crs.to_wkt().filter(|_| target.format == Format::GeoJson)) else {
        target.warn_of_lost_crs(context, layer);
        return Vec::new();
    };
    if target.format == Format::GeoJsonSeq {
        context
            .warn(format!("other programs take geojsonseq for WGS 84, and will not see that this is {}", crs.label()));
    }
    let mut member = b"\"crs\":{\"type\":\"name\",\"properties\":{\"name\":".to_vec();
    put_json_string(&mut member, &name);
    member.extend(b"}},");
    member
}

struct Encoder<'a> {
    context: &'a Context,
    schema: &'a Schema,
    /// Each column's name and colon.
    keys: Vec<Vec<u8>>,
    id: Option<usize>,
    before: Vec<u8>,
    after: &'static [u8],
}

impl<'a> Encoder<'a> {
    fn new(context: &'a Context, schema: &'a Schema, is_document: bool, crs: Vec<u8>) -> Self {
        let key = |name: &str| {
            let mut key = Vec::new();
            put_json_string(&mut key, name);
            key.push(b':');
            key
        };
        Self {
            context,
            schema,
            keys: schema.fields().iter().map(|field| key(field.name())).collect(),
            id: schema.fields().iter().position(|field| is_id(field)),
            before: [if is_document { &b",\n"[..] } else { b"" }, b"{\"type\":\"Feature\",", &crs].concat(),
            after: if is_document { b"}" } else { b"}\n" },
        }
    }

    fn encode(&self, block: &Block) -> Vec<u8> {
        let columns = views(self.schema, block.attributes.as_ref());
        let (mut out, mut not_finite) = (Vec::new(), 0);
        for (feature, geometry) in TextGeometry::all_of(block).enumerate() {
            let is_null = block.features[feature] & feature_flag::NULL != 0;
            if !block.part.continued {
                out.extend(&self.before);
                if let Some(id) = self.id.map(|id| columns[id].get(feature)).filter(|id| *id != Value::Null) {
                    out.extend(b"\"id\":");
                    id.put_json(&mut out);
                    out.push(b',');
                }
                out.extend(b"\"properties\":{");
                for (written, column) in (0..columns.len()).filter(|&column| Some(column) != self.id).enumerate() {
                    out.extend((written > 0).then_some(b','));
                    out.extend(&self.keys[column]);
                    let value = columns[column].get(feature);
                    not_finite += u64::from(value.is_not_finite());
                    value.put_json(&mut out);
                }
                out.extend(b"},\"geometry\":");
                let opening: &[&[u8]] =
                    if is_null { &[b"null"] } else { &[b"{\"type\":\"", geometry.type_name(), b"\",\"coordinates\":"] };
                opening.iter().for_each(|text| out.extend_from_slice(text));
            }
            if !is_null {
                geometry.put(&mut out, &NESTING, b"[]");
                out.extend((!block.part.continues).then_some(b'}'));
            }
            out.extend(if block.part.continues { b"" } else { self.after });
        }
        self.context.count(NOT_FINITE, not_finite);
        out
    }
}
