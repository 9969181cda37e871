//! One attribute value, and how it is written as text.

use std::borrow::Cow;

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Value<'a> {
    Null,
    Bool(bool),
    Integer(i64),
    Float(f64),
    Float32(f32),
    /// A number that the others cannot hold, in JSON's syntax.
    Number(Cow<'a, str>),
    /// Also dates and times, in ISO 8601.
    Text(Cow<'a, str>),
    /// Valid JSON on one line.
    Json(Cow<'a, str>),
    Binary(&'a [u8]),
}

/// Writes the shortest text that reads back as the same bits.
#[inline]
pub(crate) fn put_float(out: &mut Vec<u8>, value: f64) {
    out.extend_from_slice(zmij::Buffer::new().format(value).as_bytes());
}

#[inline]
pub(crate) fn put_integer(out: &mut Vec<u8>, value: impl itoa::Integer) {
    out.extend_from_slice(itoa::Buffer::new().format(value).as_bytes());
}

pub(crate) fn put_json_string(out: &mut Vec<u8>, text: &str) {
    serde_json::to_writer(out, text).expect("writing to memory does not fail");
}

impl<'a> Value<'a> {
    pub fn text(text: &'a str) -> Self {
        Self::Text(text.into())
    }

    /// The value of a JSON text, or `None` if it is not one.
    pub fn from_json(json: &'a str) -> Option<Self> {
        let json = serde_json::from_str::<&serde_json::value::RawValue>(json).ok()?.get();
        Some(match json.as_bytes()[0] {
            b'n' => Self::Null,
            b't' | b'f' => Self::Bool(json == "true"),
            b'"' => Self::Text(serde_json::from_str::<String>(json).ok()?.into()),
            b'{' | b'[' => Self::Json(compact(json)),
            _ => Self::from_number(json),
        })
    }

    /// The value of a number in JSON's syntax.
    pub fn from_number(text: &'a str) -> Self {
        let parsed = if text.bytes().any(|byte| matches!(byte, b'.' | b'e' | b'E')) {
            fast_float2::parse(text).ok().filter(|value: &f64| value.is_finite()).map(Self::Float)
        } else {
            text.parse().ok().map(Self::Integer)
        };
        parsed.unwrap_or(Self::Number(text.into()))
    }

    /// Writes the value as a person would: text bare, bytes in hex, null as nothing.
    pub fn put_plain(&self, out: &mut Vec<u8>) {
        match self {
            Self::Null => {}
            Self::Bool(value) => out.extend_from_slice(if *value { b"true" } else { b"false" }),
            Self::Integer(value) => put_integer(out, *value),
            Self::Float(value) => put_float(out, *value),
            Self::Float32(value) => out.extend_from_slice(zmij::Buffer::new().format(*value).as_bytes()),
            Self::Number(text) | Self::Text(text) | Self::Json(text) => out.extend_from_slice(text.as_bytes()),
            Self::Binary(bytes) => {
                out.extend(
                    bytes
                        .iter()
                        .flat_map(|byte| [byte >> 4, byte & 15])
                        .map(|digit| b"0123456789ABCDEF"[digit as usize]),
                );
            }
        }
    }

    pub fn to_plain(&self) -> Cow<'_, str> {
        if let Self::Number(text) | Self::Text(text) | Self::Json(text) = self {
            return Cow::Borrowed(text);
        }
        let mut out = Vec::new();
        self.put_plain(&mut out);
        String::from_utf8_lossy(&out).into_owned().into()
    }

    pub fn as_float(&self) -> Option<f64> {
        match *self {
            Self::Integer(value) => Some(value as f64),
            Self::Float(value) => Some(value),
            Self::Float32(value) => Some(value.into()),
            _ => None,
        }
    }

    /// Whether it is NaN or infinite, which JSON and dBASE cannot say.
    pub fn is_not_finite(&self) -> bool {
        self.as_float().is_some_and(|value| !value.is_finite())
    }

    pub fn put_json(&self, out: &mut Vec<u8>) {
        match self {
            Self::Text(_) | Self::Binary(_) => put_json_string(out, &self.to_plain()),
            _ if *self == Self::Null || self.is_not_finite() => out.extend_from_slice(b"null"),
            _ => self.put_plain(out),
        }
    }
}

/// Valid JSON without the white space between its tokens.
fn compact(json: &str) -> Cow<'_, str> {
    if !json.bytes().any(|byte| byte.is_ascii_whitespace()) {
        return json.into();
    }
    let (mut in_string, mut escaped) = (false, false);
    let is_kept = |&letter: &char| {
        in_string ^= letter == '"' && !escaped;
        escaped = in_string && letter == '\\' && !escaped;
        in_string || !letter.is_ascii_whitespace()
    };
    json.chars().filter(is_kept).collect::<String>().into()
}
