//! From values to colours, and the legend that says which are which.

use super::canvas::{Ink, Pixel};
use super::layers::Painter;

pub(super) type Color = [u8; 3];

/// Classes from this one on share a colour.
pub(super) const OTHERS: usize = 12;
const STEPS: usize = 9;
const LONGEST_LABEL: usize = 22;

pub(super) const WHITE: Color = [255; 3];
const PLAIN: Color = [196, 212, 222];
const CLASSES: [Color; OTHERS + 1] = [
    [70, 122, 178],
    [238, 150, 62],
    [92, 164, 92],
    [212, 88, 84],
    [150, 116, 186],
    [146, 108, 86],
    [226, 142, 192],
    [196, 192, 72],
    [84, 186, 196],
    [160, 196, 232],
    [250, 204, 140],
    [164, 214, 150],
    [176, 176, 176],
];
const AMOUNTS: [Color; 5] = [[250, 240, 170], [150, 208, 140], [60, 164, 160], [44, 106, 164], [52, 44, 116]];
const HEIGHTS: [Color; 5] = [[112, 158, 110], [186, 198, 136], [216, 190, 140], [176, 140, 112], [248, 246, 242]];
const CHANGES: [Color; 5] = [[168, 40, 40], [232, 146, 110], [244, 242, 236], [124, 176, 214], [34, 86, 158]];
pub(super) const INKS: [Color; 4] = [[48, 56, 66], [24, 64, 168], [204, 76, 24], [222, 16, 64]];

/// What the values are.
pub(super) enum Meaning {
    Amount,
    Classes(Vec<String>),
    Height,
    /// Of heights: fill is above 0.
    Change,
}

pub(super) struct Scale<'a> {
    meaning: Option<&'a Meaning>,
    pub title: String,
    range: [f64; 2],
    heights: [f64; 2],
}

fn mix(one: Color, other: Color, share: f64) -> Color {
    [0, 1, 2].map(|at| (f64::from(one[at]) * (1.0 - share) + f64::from(other[at]) * share).round() as u8)
}

fn along(ramp: &[Color; 5], share: f64) -> Color {
    let place = 4.0 * if share.is_nan() { 0.5 } else { share.clamp(0.0, 1.0) };
    mix(ramp[(place as usize).min(3)], ramp[(place as usize).min(3) + 1], place - place.floor().min(3.0))
}

/// Short, and with nothing that XML cannot hold.
fn label(text: &str) -> String {
    let letters = text
        .chars()
        .map(|letter| if letter.is_control() || ('\u{fffe}'..='\u{ffff}').contains(&letter) { ' ' } else { letter });
    if text.chars().count() > LONGEST_LABEL {
        letters.take(LONGEST_LABEL - 2).chain("..".chars()).collect()
    } else {
        letters.collect()
    }
}

fn number(value: f64, step: f64) -> String {
    let decimals = (1.0 - step.abs().min(value.abs()).log10().floor()).clamp(0.0, 9.0) as usize;
    match value.abs() {
        0.0 => "0".into(),
        1e-4..1e9 => format!("{value:.decimals$}"),
        _ => format!("{value:.2e}"),
    }
}

impl<'a> Scale<'a> {
    pub fn of(painter: &'a Painter<'_>) -> Self {
        let range_of = |of: fn(&Pixel) -> f32| {
            let values = painter.canvas.pixels.iter().map(|pixel| f64::from(of(pixel))).filter(|it| it.is_finite());
            values.fold([f64::INFINITY, f64::NEG_INFINITY], |[low, high], value| [low.min(value), high.max(value)])
        };
        let meaning = painter.meaning.as_ref();
        let heights = range_of(|it| it.height);
        let [deepest, highest] = range_of(|it| it.value);
        let (title, range) = match meaning {
            Some(Meaning::Height) => ("height", heights),
            Some(Meaning::Change) => ("fill (+) and cut (-)", [-1.0, 1.0].map(|sign| sign * highest.max(-deepest))),
            _ => (painter.options.color.as_deref().unwrap_or_default(), painter.range),
        };
        Self { meaning, title: label(title), range, heights }
    }

    /// Amounts of very different sizes go by their logarithms.
    fn is_logarithmic(&self) -> bool {
        matches!(self.meaning, Some(Meaning::Amount)) && self.range[0] > 0.0 && self.range[1] > 1e3 * self.range[0]
    }

    pub fn color(&self, value: f64) -> Color {
        let [low, high, own] =
            [self.range[0], self.range[1], value].map(|it| if self.is_logarithmic() { libm::log(it) } else { it });
        match self.meaning {
            Some(Meaning::Classes(_)) if !value.is_nan() => CLASSES[(value as usize).min(OTHERS)],
            Some(Meaning::Amount) if !value.is_nan() => along(&AMOUNTS, (own - low) / (high - low)),
            Some(Meaning::Height) if !value.is_nan() => along(&HEIGHTS, (own - low) / (high - low)),
            // Small changes would be too pale on an even scale.
            Some(Meaning::Change) if !value.is_nan() => {
                along(&CHANGES, 0.5 + (own.abs() / high).sqrt().copysign(own) / 2.0)
            }
            _ => PLAIN,
        }
    }

    pub fn pixel(&self, pixel: &Pixel) -> Color {
        let (light, is_change) = (f64::from(pixel.light) / 180.0, matches!(self.meaning, Some(Meaning::Change)));
        let shaded =
            |color: Color, depth: f64| color.map(|part| (f64::from(part) * (1.0 - depth + depth * light)) as u8);
        let ground = match pixel.height.is_finite() {
            true if is_change => shaded(self.color(pixel.value.into()), 0.15),
            true => shaded(
                along(&HEIGHTS, (f64::from(pixel.height) - self.heights[0]) / (self.heights[1] - self.heights[0])),
                0.65,
            ),
            false => WHITE,
        };
        let filled = mix(ground, self.color(pixel.value.into()), f64::from(pixel.cover) / 255.0);
        mix(
            filled,
            INKS[pixel.ink as usize],
            f64::from(pixel.inked) / if pixel.ink == Ink::Border { 400.0 } else { 255.0 },
        )
    }

    /// From the top down.
    pub fn entries(&self) -> Vec<(Color, String)> {
        let [low, high] = self.range;
        match self.meaning {
            Some(Meaning::Classes(names)) => names
                .iter()
                .enumerate()
                .map(|(at, name)| (CLASSES[at], label(if at == OTHERS { "(others)" } else { name })))
                .collect(),
            Some(_) if low <= high => {
                let shares =
                    (0..if low == high { 1 } else { STEPS }).rev().map(|step| step as f64 / (STEPS - 1) as f64);
                let value = |share: f64| {
                    if self.is_logarithmic() { low * libm::pow(high / low, share) } else { low + share * (high - low) }
                };
                shares
                    .map(value)
                    .map(|it| (self.color(it), number(it, if low == high { it / 100.0 } else { (high - low) / 8.0 })))
                    .collect()
            }
            _ => Vec::new(),
        }
    }
}
