//! What a reader is told about its input, and the choices that all readers make alike.

use std::borrow::Cow;
use std::path::PathBuf;
use std::sync::Arc;

use arrow_schema::Field;

use super::text::Encoding;
use super::{Axes, Format};
use crate::error::{Error, Result};
use crate::pipeline::{Context, Notice};

const GUESSED_ENCODING: Notice =
    Notice("text values that are not UTF-8 and were read as Windows-1252: {}; if that is wrong, pass --encoding");

#[derive(Clone)]
pub(crate) struct Reading {
    pub context: Context,
    pub path: Arc<PathBuf>,
    /// The input as messages name it.
    pub name: Arc<str>,
    pub layer: Option<Arc<str>>,
    pub encoding: Option<Encoding>,
    /// If not, a reader may leave the attributes out.
    pub with_attributes: bool,
    /// There if the input is read as points.
    pub axes: Option<Arc<Axes>>,
}

impl Reading {
    /// For shapes that come from no file.
    pub fn of_program(context: &Context) -> Self {
        let (path, name) = (Arc::default(), "the program's shapes".into());
        Self { context: context.clone(), path, name, layer: None, encoding: None, with_attributes: false, axes: None }
    }

    /// Stops at the bad record at `position`, or notes that it is skipped.
    pub fn bad_record(&self, position: u64, error: Error) -> Result<()> {
        self.context.bad_record(position, error.in_file(&self.name))
    }

    pub fn warn(&self, warning: impl std::fmt::Display) {
        self.context.warn(format!("{}: {warning}", self.name));
    }

    /// Text that ought to be UTF-8. Where it is not, it is most likely from Western Windows.
    pub fn decode<'a>(&self, bytes: &'a [u8]) -> Cow<'a, str> {
        str::from_utf8(bytes).map(Cow::Borrowed).unwrap_or_else(|_| {
            self.context.count(GUESSED_ENCODING, 1);
            encoding_rs::WINDOWS_1252.decode_without_bom_handling(bytes).0
        })
    }

    /// Not an error, since `--layer` is for all the files of an input, which may differ in format.
    pub fn warn_of_idle_layer(&self, format: Format) {
        if self.layer.is_some() && !matches!(format, Format::GeoPackage | Format::ZippedShapefile | Format::LandXml) {
            self.warn(format_args!("--layer is ignored, since a file of the format {format} has only one"));
        }
    }

    /// The position among `names` of the layer to read.
    pub fn choose_layer(&self, names: &[String]) -> Result<usize> {
        let listed = || names.iter().map(|name| format!("{name:?}")).collect::<Vec<_>>().join(", ");
        match (&self.layer, names) {
            (_, []) => Err(Error::bad("the file has no layer of features")),
            (None, [_]) => Ok(0),
            (None, _) => {
                Err(Error::usage(format!("the file has several layers: {}", listed()))
                    .remedy("choose one with --layer"))
            }
            (Some(wanted), _) => {
                let exactly = names.iter().position(|name| **name == **wanted);
                exactly.or_else(|| names.iter().position(|name| name.eq_ignore_ascii_case(wanted))).ok_or_else(|| {
                    Error::usage(format!("the file has no layer {wanted:?}"))
                        .remedy(format!("give --layer one of {}", listed()))
                })
            }
        }
    }
}

/// Makes names unique in any letter case by numbering the repeats, and names the nameless.
pub(crate) fn distinct_names(names: impl IntoIterator<Item = String>) -> Vec<String> {
    let mut taken = std::collections::HashSet::new();
    let distinct = |(at, name): (usize, String)| {
        let base = if name.is_empty() { format!("field_{}", at + 1) } else { name };
        let mut candidates = std::iter::once(base.clone()).chain((2..).map(|number| format!("{base}_{number}")));
        candidates.find(|name| taken.insert(name.to_lowercase())).unwrap_or_default()
    };
    names.into_iter().enumerate().map(distinct).collect()
}

/// The fields with [`distinct_names`]. Of two with one name, the later gives way.
pub(crate) fn with_distinct_names(fields: Vec<Field>) -> Vec<Field> {
    let names = distinct_names(fields.iter().map(|field| field.name().clone()));
    fields.into_iter().zip(names).map(|(field, name)| field.with_name(name)).collect()
}
