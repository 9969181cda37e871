//! What commands with two inputs share: the check that they go together, and `--keep`.

use std::sync::Arc;

use arrow_schema::{Field, Schema, SchemaRef};

use super::{Input, with_distinct_names};
use crate::error::{Error, Result};
use crate::format::Layer;
use crate::format::attributes::select_columns;
use crate::pipeline::is_standard_stream;

pub(crate) fn check_one_standard_input(inputs: &[&Input]) -> Result<()> {
    if inputs.iter().flat_map(|input| &input.paths).filter(|path| is_standard_stream(path)).count() > 1 {
        return Err(Error::usage("standard input can be read only once"));
    }
    Ok(())
}

/// Fails if the layers have different known CRSs or units.
pub(crate) fn check_same_reference(inputs: [&Input; 2], [one, other]: [&Layer; 2]) -> Result<()> {
    let [first, second] = inputs.map(Input::name);
    if let Some((a, b)) = one.crs.as_ref().zip(other.crs.as_ref()).filter(|(a, b)| !a.same_as(b)) {
        return Err(Error::bad(format!("the CRS of {first} is {}, and that of {second} {}", a.label(), b.label()))
            .remedy("reproject one of them, or assign the right CRS to both with --crs"));
    }
    if let Some((a, b)) = one.units.as_ref().zip(other.units.as_ref()).filter(|(a, b)| a != b) {
        return Err(Error::bad(format!("the unit of {first} is {a}, and that of {second} {b}"))
            .remedy("export both in the same unit"));
    }
    Ok(())
}

/// The columns that a user keeps of each of two inputs.
pub(crate) struct KeptColumns {
    pub columns: [Schema; 2],
    sides: [&'static str; 2],
}

impl KeptColumns {
    pub fn all(sides: [&'static str; 2], schemas: [&Schema; 2]) -> Self {
        Self { columns: schemas.map(Schema::clone), sides }
    }

    /// A name means the column in each input that has it, and `side.name` that of one input.
    pub fn choose(names: &[String], sides: [&'static str; 2], schemas: [&Schema; 2]) -> Result<Self> {
        let mut chosen: [Vec<Arc<Field>>; 2] = Default::default();
        for name in names {
            let find = |side: usize, name: &str| select_columns(schemas[side], &[name.into()]).ok();
            let found = [0, 1].map(|side| {
                find(side, name).or_else(|| find(side, name.strip_prefix(sides[side])?.strip_prefix('.')?))
            });
            if found.iter().all(Option::is_none) {
                let all: Vec<_> = schemas.iter().flat_map(|schema| schema.fields().iter().cloned()).collect();
                select_columns(&Schema::new(all), std::slice::from_ref(name))?;
            }
            for (chosen, found) in chosen.iter_mut().zip(found) {
                chosen.extend(found.map(|found| found.fields()[0].clone()).filter(|field| !chosen.contains(field)));
            }
        }
        Ok(Self { columns: chosen.map(Schema::new), sides })
    }

    /// A table of `fields`, and then the kept columns. One whose name is not unique gets its side's prefix.
    pub fn after(&self, mut fields: Vec<Field>) -> SchemaRef {
        let own = fields.len();
        for side in 0..2 {
            for field in self.columns[side].fields() {
                let mut others = fields[..own].iter().chain(self.columns[1 - side].fields().iter().map(AsRef::as_ref));
                let is_taken = others.any(|other| other.name().eq_ignore_ascii_case(field.name()));
                let name =
                    if is_taken { format!("{}_{}", self.sides[side], field.name()) } else { field.name().clone() };
                fields.push(field.as_ref().clone().with_name(name).with_nullable(true));
            }
        }
        Arc::new(Schema::new(with_distinct_names(fields)))
    }
}
