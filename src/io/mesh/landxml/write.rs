//! Writing LandXML 1.2, with a TIN surface for each feature.

use crate::error::Result;
use crate::format::attributes::put_integer;
use crate::format::{Block, Layer};
use crate::io::build::{NAME_COLUMN, triangulate};
use crate::io::mesh::index::IndexedMesh;
use crate::io::mesh::xml::escape;
use crate::io::mesh::{faces_of, object_name, put_point};
use crate::io::{Source, Target};
use crate::pipeline::Context;

/// The schema demands a date and a time. Fixed ones keep the output the same from run to run.
const START: &str = "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n\
    <LandXML xmlns=\"http://www.landxml.org/schema/LandXML-1.2\" version=\"1.2\" date=\"1970-01-01\" time=\"00:00:00\">\n";

fn preamble(context: &Context, layer: &Layer) -> String {
    let unit = layer.length_unit().unwrap_or_else(|| {
        context.warn("landxml must name a unit and the input has none, so it says meter");
        "meter".into()
    });
    let (system, others) = if unit.ends_with("meter") {
        ("Metric", r#"areaUnit="squareMeter" volumeUnit="cubicMeter" temperatureUnit="celsius" pressureUnit="HPA""#)
    } else {
        ("Imperial", r#"areaUnit="squareFoot" volumeUnit="cubicFeet" temperatureUnit="fahrenheit" pressureUnit="inHG""#)
    };
    let crs = layer.crs.as_ref().map_or_else(String::new, |crs| match crs.authority_and_number() {
        Some(("EPSG", code)) => format!("<CoordinateSystem epsgCode=\"{code}\"/>\n"),
        _ => format!("<CoordinateSystem ogcWktCode=\"{}\"/>\n", escape(&crs.to_wkt().unwrap_or_default())),
    });
    format!("{START}<Units><{system} linearUnit=\"{}\" {others}/></Units>\n{crs}<Surfaces>\n", escape(&unit))
}

pub(in crate::io) fn write(source: Source, target: &Target) -> Result<()> {
    let context = source.context.clone();
    let mut output = target.create(&context)?;
    let mesh = IndexedMesh::new(source, true)?;
    target.warn_of_lost_columns(&context, mesh.layer(), Some(NAME_COLUMN));
    output.put(preamble(&context, mesh.layer()).as_bytes())?;
    let encode = |block: &Block, numbers: &[u64]| {
        let (faces, mut points, mut out) = (faces_of(block), Vec::new(), Vec::new());
        for face in 0..faces.face_count() {
            faces.load_face(face, &mut points);
            triangulate(&points, |triangle| {
                for (corner, before) in triangle.into_iter().zip([&b"<F>"[..], b" ", b" "]) {
                    out.extend_from_slice(before);
                    put_integer(&mut out, numbers[faces.face(face)[corner] as usize] + 1);
                }
                out.extend(b"</F>\n");
            });
        }
        (block.part, object_name(block, 0), out)
    };
    let mut feature = 0;
    mesh.run(encode, |(part, name, faces), vertices| {
        if !part.continued {
            let name = escape(&name.unwrap_or_else(|| format!("surface_{}", feature + 1)));
            output.put(format!("<Surface name=\"{name}\"><Definition surfType=\"TIN\">\n<Pnts>\n").as_bytes())?;
            let (range, mut out) = (vertices.of_feature(feature)?, Vec::new());
            let mut ids = range.start + 1..;
            vertices.points.for_windows(range, |points| {
                out.clear();
                for (&[east, north, height], id) in points.iter().zip(&mut ids) {
                    out.extend(b"<P id=\"");
                    put_integer(&mut out, id);
                    put_point(&mut out, b"\">", [north, east, height], b"</P>\n");
                }
                output.put(&out)
            })?;
            output.put(b"</Pnts>\n<Faces>\n")?;
            feature += 1;
        }
        output.put(&faces)?;
        output.put(if part.continues { b"" } else { b"</Faces>\n</Definition></Surface>\n" })
    })?;
    output.put(b"</Surfaces>\n</LandXML>\n")?;
    output.commit()
}
