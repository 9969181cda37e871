//! Types for columns that come as text. A type is taken only if it holds every value without loss,
//! so `007` stays text, and so does a number with more digits than a float keeps.

use arrow_schema::Field;
use chrono::{DateTime, NaiveDate, NaiveDateTime};

use super::types::marked;
use super::{ColumnType, Value};

const GUESS_KEY: &str = "rayfold:guess";

/// The set of types that all values so far could be.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Guess(u16);

impl Guess {
    const INTEGER: u16 = 1;
    const POINT_FLOAT: u16 = 2;
    const COMMA_FLOAT: u16 = 4;
    const BOOL: u16 = 8;
    const DAY: u16 = 16;
    const UTC: u16 = 32;
    const LOCAL: u16 = 64;
    /// Like `UTC`, but any offset will do.
    const INSTANT: u16 = 128;
    /// No value has been seen.
    const UNSEEN: u16 = 256;

    pub const TEXT: Self = Self(0);
    /// For a column that declares nothing.
    pub const ANY: Self = Self(0x17f & !Self::COMMA_FLOAT);
    pub const ANY_WITH_DECIMAL_COMMA: Self = Self(0x17f);
    pub const DATE: Self = Self(Self::DAY);
    pub const DATE_TIME: Self = Self(Self::INSTANT | Self::LOCAL);
    pub const DATE_OR_DATE_TIME: Self = Self(Self::DAY | Self::INSTANT | Self::LOCAL);

    pub fn and(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }

    /// What is left after seeing `text`.
    pub fn narrowed(self, text: &str) -> Self {
        let mut left = self.0 & number_kinds(text.as_bytes());
        if left == 0 && self.0 != 0 {
            let is_iso = text.as_bytes().get(10) == Some(&b'T') || self.0 & Self::INSTANT != 0;
            left = match text {
                "true" | "false" => Self::BOOL,
                _ if parse_date(text).is_some() => Self::DAY,
                _ => match parse_date_time(text).filter(|_| is_iso) {
                    Some((_, false)) => Self::LOCAL,
                    Some((_, true)) if text.ends_with('Z') => Self::UTC | Self::INSTANT,
                    Some((_, true)) => Self::INSTANT,
                    None => 0,
                },
            };
        }
        Self(self.0 & left)
    }

    /// Whether a reader that guesses would take `text` for something else.
    pub fn would_misread(text: &str) -> bool {
        Self::ANY.narrowed(text) != Self::TEXT
    }

    pub fn column_type(self) -> ColumnType {
        match self.0 & self.0.wrapping_neg() {
            _ if self.0 & Self::UNSEEN != 0 => ColumnType::Text,
            Self::INTEGER => ColumnType::INT64,
            Self::POINT_FLOAT | Self::COMMA_FLOAT => ColumnType::Float64,
            Self::BOOL => ColumnType::Bool,
            Self::DAY => ColumnType::Date,
            Self::LOCAL => ColumnType::DateTime { utc: false },
            Self::UTC | Self::INSTANT => ColumnType::DateTime { utc: true },
            _ => ColumnType::Text,
        }
    }

    /// Whether the values are integers, not all of which a float can hold.
    pub(super) fn is_wide_integer(self) -> bool {
        self.0 & (Self::INTEGER | Self::POINT_FLOAT) == Self::INTEGER
    }

    pub(super) fn is_unseen(self) -> bool {
        self.0 & Self::UNSEEN != 0
    }

    /// The value of a text that this guess has seen.
    pub(super) fn parse(self, text: &str) -> Value<'_> {
        match self.column_type() {
            ColumnType::Integer { .. } => text.parse().map_or(Value::Null, Value::Integer),
            ColumnType::Float64 => text.replace(',', ".").parse().map_or(Value::Null, Value::Float),
            ColumnType::Bool => Value::Bool(text == "true"),
            _ => Value::text(text),
        }
    }

    pub fn mark(self, field: Field) -> Field {
        marked(field, GUESS_KEY, &self.0.to_string())
    }

    pub(super) fn of(field: &Field) -> Option<Self> {
        field.metadata().get(GUESS_KEY)?.parse().ok().map(Self)
    }
}

/// The numeric types that hold `text` without loss.
fn number_kinds(text: &[u8]) -> u16 {
    const FLOAT: u16 = Guess::POINT_FLOAT | Guess::COMMA_FLOAT;
    let digits = |text: &[u8]| text.iter().take_while(|byte| byte.is_ascii_digit()).count();
    let unsigned = text.strip_prefix(b"-").unwrap_or(text);
    let (whole, rest) = unsigned.split_at(digits(unsigned));
    if matches!(unsigned, b"NaN" | b"inf") {
        return FLOAT;
    }
    if whole.is_empty() || (whole[0] == b'0' && whole.len() > 1) || text == b"-0" {
        return 0;
    }
    let (kind, fraction, exponent): (_, &[u8], &[u8]) = match rest {
        [] => {
            let integer = str::from_utf8(text).ok().and_then(|text| text.parse::<i64>().ok());
            return integer
                .map_or(0, |it| if it.unsigned_abs() <= 1 << 53 { Guess::INTEGER | FLOAT } else { Guess::INTEGER });
        }
        [mark @ (b'.' | b','), rest @ ..] if digits(rest) > 0 => {
            let (fraction, exponent) = rest.split_at(digits(rest));
            (if *mark == b'.' { Guess::POINT_FLOAT } else { Guess::COMMA_FLOAT }, fraction, exponent)
        }
        // A bare `12E3` is more often a code than a number.
        [b'e' | b'E', b'+' | b'-', ..] => (FLOAT, &[][..], rest),
        _ => return 0,
    };
    let is_in_range = match exponent {
        [] => true,
        [b'e' | b'E', power @ ..] => {
            let power = str::from_utf8(power).ok().and_then(|power| power.parse::<i32>().ok());
            power.is_some_and(|power| (-323..=309 - whole.len() as i32).contains(&power) && !is_infinite(text))
        }
        _ => false,
    };
    let all = || whole.iter().chain(fraction.iter());
    let zeros =
        all().take_while(|&&digit| digit == b'0').count() + all().rev().take_while(|&&digit| digit == b'0').count();
    if is_in_range && (whole.len() + fraction.len()).saturating_sub(zeros) <= 17 { kind } else { 0 }
}

fn is_infinite(text: &[u8]) -> bool {
    String::from_utf8_lossy(text).replace(',', ".").parse().is_ok_and(f64::is_infinite)
}

/// Days since 1970 of `YYYY-MM-DD`.
pub(crate) fn parse_date(text: &str) -> Option<i32> {
    let is_shaped = text.len() == 10
        && text
            .bytes()
            .enumerate()
            .all(|(at, byte)| if at == 4 || at == 7 { byte == b'-' } else { byte.is_ascii_digit() });
    let number = |range: std::ops::Range<usize>| text.get(range).filter(|_| is_shaped)?.parse::<u32>().ok();
    Some(NaiveDate::from_ymd_opt(number(0..4)? as i32, number(5..7)?, number(8..10)?)?.to_epoch_days())
}

/// Microseconds since 1970 of an ISO 8601 date and time, and whether it has an offset.
pub(super) fn parse_date_time(text: &str) -> Option<(i64, bool)> {
    parse_date(text.get(..10)?)?;
    let text = text.replacen(' ', "T", 1);
    let (time, has_offset) = match DateTime::parse_from_str(&text, "%Y-%m-%dT%H:%M:%S%.f%#z") {
        Ok(time) => (time.to_utc(), true),
        Err(_) => (NaiveDateTime::parse_from_str(&text, "%Y-%m-%dT%H:%M:%S%.f").ok()?.and_utc(), false),
    };
    let nanos = time.timestamp_subsec_nanos();
    (nanos.is_multiple_of(1000) && nanos < 1_000_000_000).then_some((time.timestamp_micros(), has_offset))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn takes_a_type_only_if_nothing_is_lost() {
        for (values, expected) in [
            (&["1", "-20", "9223372036854775807"][..], "int64"),
            (&["1", "2.50", "1e-7", "1.5E20"], "float64"),
            (&["1", "2,5"], "float64"),
            (&["1.5", "2,5"], "text"),
            (&["1", "007"], "text"),
            (&["+4930123"], "text"),
            (&["12E3"], "text"),
            (&["9.9e308"], "text"),
            (&["9007199254740993", "0.5"], "text"),
            (&["12345678901234567890"], "text"),
            (&["0.123456789012345678901"], "text"),
            (&["true", "false"], "bool"),
            (&["2024-02-29"], "date"),
            (&["2023-02-29"], "text"),
            (&["2024-02-29T10:00:00.5Z"], "datetime"),
            (&["2024-02-29T10:00:00+02:00"], "text"),
            (&[], "text"),
        ] {
            let guess = values.iter().fold(Guess::ANY_WITH_DECIMAL_COMMA, |guess, text| guess.narrowed(text));
            assert_eq!(guess.column_type().to_string(), expected, "{values:?}");
        }
    }
}
