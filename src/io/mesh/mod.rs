//! Formats of meshes and TINs.

mod index;
pub(super) mod landxml;
pub(super) mod obj;
pub(super) mod off;
pub(super) mod ply;
pub(super) mod stl;
mod weld;
mod xml;

pub(super) use weld::weld;

use crate::error::{Result, refuse};
use crate::format::attributes::{ColumnView, Value, put_float};
use crate::format::{Block, FaceBlock, Geometry, Layer};
use crate::geom::vector::Vector;
use crate::io::build::NAME_COLUMN;
use crate::io::{Scanner, Target};
use crate::pipeline::Context;

/// The faces of a chained block that has been expanded.
fn faces_of(block: &Block) -> &FaceBlock {
    match &block.geometry {
        Geometry::Faces(faces) => faces,
        _ => unreachable!("mesh writers take chained, expanded blocks"),
    }
}

/// The name of a block's feature, fit for one line of text.
fn object_name(block: &Block, feature: usize) -> Option<String> {
    let batch = block.attributes.as_ref()?;
    let (column, field) = batch.schema_ref().column_with_name(NAME_COLUMN)?;
    let name = ColumnView::new(field, Some(batch.column(column))).get(feature);
    // In OBJ a closing backslash would join the next line to this one.
    let one_line =
        |name: Value<'_>| name.to_plain().replace(char::is_control, " ").trim_end_matches([' ', '\\']).to_owned();
    Some(one_line(name)).filter(|name| !name.is_empty())
}

fn put_point(out: &mut Vec<u8>, before: &[u8], point: Vector, after: &[u8]) {
    for (value, before) in point.into_iter().zip([before, b" ", b" "]) {
        out.extend_from_slice(before);
        put_float(out, value);
    }
    out.extend_from_slice(after);
}

/// Warns of what a format cannot hold that has no CRS, units or attributes, and perhaps no objects.
fn warn_of_losses(context: &Context, target: &Target, layer: &Layer, features: u64, has_objects: bool) {
    target.warn_of_lost_crs(context, layer);
    if let Some(units) = &layer.units {
        context.warn(format!("{} cannot say that the unit is {units}", target.format));
    }
    if features > 1 && !has_objects {
        context.warn(format!("{} holds one object, so the {features} features become one", target.format));
    }
    target.warn_of_lost_columns(context, layer, has_objects.then_some(NAME_COLUMN));
}

#[inline]
fn parse_integer(word: &[u8]) -> Option<i64> {
    let digits = word.strip_prefix(b"-").or(word.strip_prefix(b"+")).unwrap_or(word);
    let value = digits
        .iter()
        .try_fold(0_i64, |value, digit| value.checked_mul(10)?.checked_add(char::from(*digit).to_digit(10)?.into()))?;
    (!digits.is_empty()).then_some(if word.starts_with(b"-") { -value } else { value })
}

/// The next word of a text mesh, which must be a number and nothing else.
fn number(scanner: &mut Scanner<'_>) -> Result<f64> {
    let value = scanner.float()?;
    let is_whole_word = scanner.peek()?.is_none_or(|next| next.is_ascii_whitespace() || next == b'#');
    if is_whole_word { Ok(value) } else { Err(scanner.unexpected("a space after a number")) }
}

/// Turns the number of a vertex, from 0, into a corner.
#[inline]
fn check_corner(number: i64, vertices: u64) -> Result<u32> {
    match u32::try_from(number) {
        Ok(corner) if u64::from(corner) < vertices => Ok(corner),
        _ => refuse!("the face names vertex {number}, and there are {vertices}, counted from 0"),
    }
}
