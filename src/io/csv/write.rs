//! Writing CSV with WKT in its first column.

use super::cells::{put_cell, put_text};
use crate::error::Result;
use crate::format::Block;
use crate::format::attributes::{ColumnType, views};
use crate::io::wellknown::TextGeometry;
use crate::io::{Source, Target, distinct_names};

pub(in crate::io) fn write(source: Source, target: &Target) -> Result<()> {
    let source = source.settle()?;
    let (context, layer) = (source.context.clone(), source.layer.clone());
    target.warn_of_lost_crs(&context, &layer);
    target.warn_of_text_columns(&context, &layer, |of| {
        matches!(of, ColumnType::Binary | ColumnType::Json | ColumnType::Mixed)
    });
    let delimiter = if target.name.extension == "tsv" { b'\t' } else { b',' };
    let mut header = b"WKT".to_vec();
    let is_taken = |name: &str| name.is_empty() || name.eq_ignore_ascii_case("wkt");
    let names = layer.schema.fields().iter().map(|field| field.name().clone());
    let free =
        distinct_names(names.clone().map(|name| if name.is_empty() || !is_taken(&name) { name } else { name + "_2" }));
    for (name, free) in names.zip(free) {
        header.push(delimiter);
        put_text(&mut header, if is_taken(&name) { &free } else { &name });
    }
    header.push(b'\n');
    let mut output = target.create(&context)?;
    output.put(&header)?;
    let is_text: Vec<bool> =
        layer.schema.fields().iter().map(|field| ColumnType::of(field) == ColumnType::Text).collect();
    let encode = |block: Block| {
        let (columns, mut out) = (views(&layer.schema, block.attributes.as_ref()), Vec::new());
        for (feature, geometry) in TextGeometry::all_of(&block).enumerate() {
            // A null geometry has its quotes too, or a row of nulls would be a blank line.
            out.extend((!block.part.continued).then_some(b'"'));
            geometry.put_wkt(&mut out);
            if !block.part.continues {
                out.push(b'"');
                for (column, &is_text) in columns.iter().zip(&is_text) {
                    out.push(delimiter);
                    put_cell(&mut out, &column.get(feature), is_text);
                }
                out.push(b'\n');
            }
        }
        Ok(out)
    };
    source.run(4 + is_text.len() / 64, encode, |text| output.put(&text))?;
    output.commit()
}
