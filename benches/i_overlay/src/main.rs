//! usage: i_overlay_peer intersection|xor A B
//!
//! Overlays two regions with the i_overlay crate, and prints the area as JSON. Each file is a series of
//! rings, with the inside on their left: a count and then that many pairs of floats, all of 64 bits.

use i_overlay::core::fill_rule::FillRule;
use i_overlay::core::overlay_rule::OverlayRule;
use i_overlay::float::single::SingleFloatOverlay;

type Ring = Vec<[f64; 2]>;

fn read(path: &str) -> std::io::Result<Vec<Ring>> {
    let bytes = std::fs::read(path)?;
    let (mut words, mut rings) = (bytes.as_chunks::<8>().0, Vec::new());
    while let Some((count, rest)) = words.split_first() {
        let (ring, rest) = rest.split_at(2 * u64::from_le_bytes(*count) as usize);
        rings.push(ring.as_chunks::<2>().0.iter().map(|pair| pair.map(f64::from_le_bytes)).collect());
        words = rest;
    }
    Ok(rings)
}

fn area(ring: &Ring) -> f64 {
    let ends = ring.iter().zip(ring.iter().cycle().skip(1));
    ends.map(|(from, to)| (from[0] + to[0] - 2.0 * ring[0][0]) * (to[1] - from[1])).sum::<f64>() / 2.0
}

fn main() -> std::io::Result<()> {
    let arguments: Vec<String> = std::env::args().collect();
    let rule = if arguments[1] == "xor" { OverlayRule::Xor } else { OverlayRule::Intersect };
    let shapes = read(&arguments[2])?.overlay(&read(&arguments[3])?, rule, FillRule::NonZero);
    println!("{{\"area_on_its_grid\": {}}}", shapes.iter().flatten().map(area).sum::<f64>());
    Ok(())
}
