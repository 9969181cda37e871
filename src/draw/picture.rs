//! The map with its legend, as PNG or as SVG.

use std::io::Write;

use font8x8::{BASIC_FONTS, GREEK_FONTS, LATIN_FONTS, UnicodeFonts};

use super::canvas::Ink;
use super::layers::Painter;
use super::legend::{Color, INKS, Scale, WHITE};
use crate::error::Result;
use crate::pipeline::Output;

const LEGEND_WIDTH: usize = 216;
const ROW: usize = 20;
const TEXT: Color = [32; 3];

/// The size of the whole picture.
fn size_with(painter: &Painter<'_>, entries: usize) -> [usize; 2] {
    let [width, height] = painter.canvas.size;
    if entries == 0 { [width, height] } else { [width + LEGEND_WIDTH, height.max(ROW * (entries + 2))] }
}

fn encode([width, height]: [usize; 2], pixel: impl Fn(usize, usize) -> Color) -> Result<Vec<u8>> {
    let mut packer = flate2::write::ZlibEncoder::new(Vec::new(), flate2::Compression::default());
    for y in 0..height {
        // Filter 1 stores each pixel less the one before.
        let (mut row, mut last) = (vec![1], [0; 3]);
        for color in (0..width).map(|x| pixel(x, y)) {
            row.extend([0, 1, 2].map(|at| color[at].wrapping_sub(last[at])));
            last = color;
        }
        packer.write_all(&row)?;
    }
    let header = [&(width as u32).to_be_bytes()[..], &(height as u32).to_be_bytes(), &[8, 2, 0, 0, 0]].concat();
    let mut file = b"\x89PNG\r\n\x1a\n".to_vec();
    for (name, data) in [(b"IHDR", header), (b"IDAT", packer.finish()?), (b"IEND", Vec::new())] {
        let start = file.len() + 4;
        file.extend([&(data.len() as u32).to_be_bytes(), name, &data[..]].concat());
        file.extend(crc_fast::crc32_iso_hdlc(&file[start..]).to_be_bytes());
    }
    Ok(file)
}

/// Whether a text has ink at a pixel from its top left.
fn has_ink(text: &str, x: usize, y: usize) -> bool {
    let glyph = |letter| {
        BASIC_FONTS.get(letter).or(LATIN_FONTS.get(letter)).or(GREEK_FONTS.get(letter)).or(BASIC_FONTS.get('?'))
    };
    y < 8 && text.chars().nth(x / 8).and_then(glyph).is_some_and(|rows| rows[y] >> (x % 8) & 1 == 1)
}

pub(super) fn png(painter: &Painter<'_>, scale: &Scale<'_>, output: &mut Output) -> Result<[usize; 2]> {
    let (entries, [width, height]) = (scale.entries(), painter.canvas.size);
    let size = size_with(painter, entries.len());
    let pixel = |x: usize, y: usize| match (x.checked_sub(width), (y / ROW).checked_sub(1).map(|row| entries.get(row)))
    {
        (None, _) if y < height => scale.pixel(&painter.canvas.pixels[y * width + x]),
        (Some(x @ 8..), None) if has_ink(&scale.title, x - 8, y.wrapping_sub(8)) => TEXT,
        (Some(8..26), Some(Some((color, _)))) if y % ROW > 1 => *color,
        (Some(x @ 32..), Some(Some((_, label)))) if has_ink(label, x - 32, (y % ROW).wrapping_sub(7)) => TEXT,
        _ => WHITE,
    };
    output.put(&encode(size, pixel)?).map(|()| size)
}

fn base64(bytes: &[u8]) -> Vec<u8> {
    const LETTERS: &[u8; 64] = b"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
    let letters = |three: &[u8]| {
        let bits = three.iter().zip([16, 8, 0]).fold(0, |bits, (&byte, shift)| bits | usize::from(byte) << shift);
        [0, 1, 2, 3].map(|at| if at <= three.len() { LETTERS[bits >> (18 - 6 * at) & 63] } else { b'=' })
    };
    bytes.chunks(3).flat_map(letters).collect()
}

fn hex([red, green, blue]: Color) -> String {
    format!("#{red:02x}{green:02x}{blue:02x}")
}

/// Relief is an image within it. All else is paths.
pub(super) fn svg(painter: &Painter<'_>, scale: &Scale<'_>, output: &mut Output) -> Result<[usize; 2]> {
    let (entries, map @ [left, bottom], pixels) = (scale.entries(), painter.canvas.size, &painter.canvas.pixels);
    let size @ [width, height] = size_with(painter, entries.len());
    writeln!(
        output,
        r#"<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" viewBox="0 0 {width} {height}">"#
    )?;
    writeln!(output, r#"<rect width="{width}" height="{height}" fill="white"/>"#)?;
    if pixels.iter().any(|pixel| pixel.height.is_finite()) {
        write!(output, r#"<image width="{left}" height="{bottom}" href="data:image/png;base64,"#)?;
        encode(map, |x, y| scale.pixel(&pixels[y * left + x]))?
            .chunks(3 << 16)
            .try_for_each(|bytes| output.put(&base64(bytes)))?;
        writeln!(output, r#""/>"#)?;
    }
    writeln!(output, r#"<g fill-rule="evenodd" stroke-linejoin="round" stroke-linecap="round">"#)?;
    let mut start = 0;
    painter.paths.iter().try_for_each(|paths| {
        paths.ends.for_each(|[end, ink, value]| {
            let (data, ink) = (std::mem::replace(&mut start, end as u64)..end as u64, ink as usize);
            if data.is_empty() {
                return Ok(());
            }
            let fill = if ink == Ink::Border as usize { hex(scale.color(value)) } else { "none".into() };
            write!(
                output,
                r#"<path fill="{fill}" stroke="{}" stroke-width="{}" d=""#,
                hex(INKS[ink]),
                [0.3, 1.2, 1.0, 8.0][ink]
            )?;
            paths.data.copy_range_to(data, |bytes| output.put(bytes))?;
            output.put(b"\"/>\n")
        })
    })?;
    writeln!(output, r#"</g><g font-family="sans-serif" font-size="13">"#)?;
    let text = |words: &str| words.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;");
    if !entries.is_empty() {
        writeln!(output, r#"<text x="{}" y="16">{}</text>"#, left + 8, text(&scale.title))?;
    }
    for ((color, label), y) in entries.iter().zip((ROW + 2..).step_by(ROW)) {
        write!(output, r#"<rect x="{}" y="{y}" width="18" height="18" fill="{}"/>"#, left + 8, hex(*color))?;
        writeln!(output, r#"<text x="{}" y="{}">{}</text>"#, left + 32, y + 14, text(label))?;
    }
    output.put(b"</g></svg>\n").map(|()| size)
}
