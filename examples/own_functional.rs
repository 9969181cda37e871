//! Folds a functional of one's own: how much of a layer's boundary faces each point of the compass.
//!
//! ```text
//! cargo run --release --example own_functional land.rays
//! ```
//!
//! An edge's length is the sum of `-b (V·U)` over its two rays. Both have the same direction, so any
//! weight that depends on the direction alone can go with it.

use rayfold::{Input, Ray, Settings};

const COMPASS: [&str; 4] = ["east", "north", "west", "south"];

fn add(lengths: &mut [f64; 4], ray: &Ray) {
    let ([ux, uy], [x, y]) = (ray.direction, [0, 1].map(|axis| ray.position[axis] - ray.origin[axis]));
    // The inside is on the left, so an edge faces to its right.
    let quarter_turns = (-ux).atan2(uy) / std::f64::consts::FRAC_PI_2;
    lengths[quarter_turns.round().rem_euclid(4.0) as usize] -= ray.sign() * (x * ux + y * uy);
}

fn main() -> rayfold::Result<()> {
    let input = Input::many(std::env::args_os().skip(1));
    let merge = |lengths: &mut [f64; 4], more: [f64; 4]| (0..4).for_each(|side| lengths[side] += more[side]);
    let folded = rayfold::fold_rays(&input, &Settings::default(), add, merge)?;
    for (side, length) in COMPASS.iter().zip(folded.value) {
        println!("{side:5}  {length}");
    }
    Ok(())
}
