//! The ESRI ASCII grid.

use std::collections::HashMap;

use super::windows::Grid;
use crate::error::{Error, Result, excerpt, refuse};
use crate::io::{Reading, Scanner, Source, Stream, text};

const KEYWORDS: &[&str] = &[
    "ncols",
    "nrows",
    "xllcorner",
    "yllcorner",
    "xllcenter",
    "yllcenter",
    "cellsize",
    "dx",
    "dy",
    "nodata_value",
    "nodata",
];
/// What ESRI takes for nodata where the header names nothing.
const USUAL_NODATA: f64 = -9999.0;

/// Numbers are parted by white space only, so a comma is a decimal comma.
fn number(scanner: &mut Scanner<'_>) -> Result<f64> {
    let word = scanner.word()?;
    fast_float2::parse(word).or_else(|_| match word {
        [] => refuse!("the file is truncated: it has fewer heights than its header counts"),
        b"*" | b"null" | b"NULL" => Ok(f64::NAN),
        _ => (String::from_utf8_lossy(word).replace(',', ".").parse())
            .map_err(|_| Error::bad(format!("expected a number, found {}", excerpt(word)))),
    })
}

fn header(scanner: &mut Scanner<'_>) -> Result<(Grid, f64)> {
    let mut values = HashMap::new();
    loop {
        scanner.skip_space()?;
        let word = scanner.ensure(16)?.split(u8::is_ascii_whitespace).next().unwrap_or_default();
        let Some(&keyword) = KEYWORDS.iter().find(|known| word.eq_ignore_ascii_case(known.as_bytes())) else { break };
        scanner.advance(keyword.len());
        values.insert(keyword, number(scanner)?);
    }
    let get = |keyword: &str| values.get(keyword).copied();
    let need = |keyword: &str| get(keyword).ok_or_else(|| Error::bad(format!("the header has no {keyword}")));
    let (columns, rows) = (need("ncols")?, need("nrows")?);
    let (dx, dy) = (get("dx").map_or_else(|| need("cellsize"), Ok)?, get("dy").map_or_else(|| need("cellsize"), Ok)?);
    let x = get("xllcenter").map_or_else(|| need("xllcorner").map(|x| x + dx / 2.0), Ok)?;
    let y = get("yllcenter").map_or_else(|| need("yllcorner").map(|y| y + dy / 2.0), Ok)?;
    if columns.fract() != 0.0 || rows.fract() != 0.0 || dx <= 0.0 || dy <= 0.0 {
        refuse!("ncols and nrows must be whole numbers, and the cell size positive");
    }
    let grid = Grid {
        size: [columns as u64, rows as u64],
        transform: [x, dx, 0.0, y + (rows - 1.0) * dy, 0.0, -dy],
        crs: None,
    };
    Ok((grid, get("nodata_value").or(get("nodata")).unwrap_or(USUAL_NODATA)))
}

pub(in crate::io) fn open(reading: &Reading, stream: Stream) -> Result<Source> {
    let mut scanner = text::scanner(reading, stream)?;
    let (grid, nodata) = header(&mut scanner).map_err(|error| scanner.locate(error))?;
    let [columns, rows] = grid.size;
    // The header and the cells may print a 32-bit nodata value with different digits.
    let is_nodata =
        move |height: f64| height == nodata || (nodata.abs() > 1e30 && (height / nodata - 1.0).abs() < 1e-5);
    grid.into_source(reading, move |take_row| {
        let mut row = vec![0.0; columns as usize];
        for _ in 0..rows {
            for height in &mut row {
                let value = number(&mut scanner).map_err(|error| scanner.locate(error))?;
                *height = if is_nodata(value) { f64::NAN } else { value };
            }
            take_row(&row)?;
        }
        match scanner.word()? {
            [] | [0x1a] => Ok(()),
            _ => {
                Err(scanner.locate(Error::bad(format!("there are more heights than the header's {columns} by {rows}"))))
            }
        }
    })
}
