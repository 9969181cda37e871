//! The metadata that makes a Parquet file a layer.

use std::collections::HashMap;

use ::parquet::arrow::{ARROW_SCHEMA_META_KEY, encode_arrow_schema};
use ::parquet::basic::{LogicalType, Type as Physical};
use ::parquet::file::metadata::{FileMetaData, KeyValue};
use ::parquet::schema::types::ColumnDescPtr;
use arrow_schema::{DataType, FieldRef, Schema};
use serde_json::{Value, json};

use crate::error::{Error, Result, refuse};
use crate::format::{Crs, Layer};
use crate::geom::bounds::Bounds;
use crate::io::wellknown::Type;
use crate::io::wellknown::wkb_write::TypesSeen;
use crate::io::{Reading, Target};
use crate::pipeline::Context;

/// Marks a column that was a dictionary, and is one again in Parquet.
pub(super) const CATEGORICAL_KEY: &str = "rayfold:categorical";
const GEO_KEY: &str = "geo";
/// A CRS that PROJJSON cannot say, as we store it.
const OWN_CRS_KEY: &str = "rayfold:crs";

/// The primary geometry column.
pub(super) struct GeoColumn {
    pub name: String,
    /// The type of a native encoding, or `None` for WKB.
    pub native: Option<Type>,
    pub crs: Option<Crs>,
    /// A column of boxes that only repeats the geometry.
    pub covering: Option<String>,
    /// GeoParquet has no curves, but its WKB can, unless the column lists its types.
    pub may_curve: bool,
}

fn is_straight(type_name: &Value) -> bool {
    type_name.as_str().is_some_and(|name| name.contains("Polygon") && !name.contains("Curve"))
}

fn crs_of(text: &str) -> Option<Crs> {
    Crs::from_name(text.strip_prefix("srid:").unwrap_or(text)).or_else(|| Crs::from_definition(text))
}

impl GeoColumn {
    pub fn find(reading: &Reading, file: &FileMetaData) -> Result<Self> {
        let entry = |key: &str| file.key_value_metadata()?.iter().find(|entry| entry.key == key)?.value.as_deref();
        let Some(geo) = entry(GEO_KEY) else { return Self::without_metadata(file.schema_descr().columns(), &entry) };
        let geo: Value =
            serde_json::from_str(geo).map_err(|error| Error::bad(format!("the geo metadata is not JSON ({error})")))?;
        let Some(name) = geo["primary_column"].as_str() else { refuse!("the geo metadata names no primary column") };
        let column = &geo["columns"][name];
        let encoding = column["encoding"].as_str().unwrap_or("WKB");
        let native = Type::from_name(encoding.as_bytes());
        if native.is_none() && !encoding.eq_ignore_ascii_case("WKB") {
            refuse!("the geometry encoding {encoding:?} is not read");
        }
        if column["edges"].as_str().is_some_and(|edges| edges != "planar") {
            reading.warn("the file has geodesic edges, which only --geodesic treats as such and no output says");
        }
        if reading.with_attributes && !column["epoch"].is_null() {
            reading.warn("the epoch of the coordinates is left out");
        }
        if reading.with_attributes && geo["columns"].as_object().is_some_and(|columns| columns.len() > 1) {
            reading.warn(format_args!("geometry columns other than {name:?} become plain attributes"));
        }
        let crs = match column.get("crs") {
            None => Crs::from_name("OGC:CRS84"),
            Some(Value::Null) => entry(OWN_CRS_KEY).and_then(|own| serde_json::from_str(own).ok()),
            Some(Value::String(text)) => crs_of(text),
            Some(object) => Crs::from_definition(&object.to_string()),
        };
        Ok(Self {
            name: name.into(),
            native,
            may_curve: native.is_none()
                && !column["geometry_types"]
                    .as_array()
                    .is_some_and(|types| !types.is_empty() && types.iter().all(is_straight)),
            crs,
            covering: column["covering"]["bbox"]["xmin"][0].as_str().map(Into::into),
        })
    }

    /// Goes by Parquet's own geometry type, and then by the usual names.
    fn without_metadata<'a>(columns: &[ColumnDescPtr], entry: &dyn Fn(&str) -> Option<&'a str>) -> Result<Self> {
        let typed = |column: &ColumnDescPtr| {
            let crs = match column.logical_type_ref()? {
                LogicalType::Geometry(of) => of.crs.as_deref(),
                LogicalType::Geography(of) => of.crs.as_deref(),
                _ => return None,
            };
            let crs = crs.unwrap_or("OGC:CRS84");
            Some((
                column.name().to_owned(),
                crs.strip_prefix("projjson:").map_or_else(|| crs_of(crs), |key| crs_of(entry(key)?)),
            ))
        };
        let named = |column: &ColumnDescPtr| {
            let is_usual = ["geometry", "geom", "wkb", "wkb_geometry", "the_geom"]
                .iter()
                .any(|name| column.name().eq_ignore_ascii_case(name));
            (is_usual && column.physical_type() == Physical::BYTE_ARRAY && column.logical_type_ref().is_none())
                .then(|| (column.name().to_owned(), None))
        };
        let top_level = || columns.iter().filter(|column| column.path().parts().len() == 1);
        let Some((name, crs)) = top_level().find_map(typed).or_else(|| top_level().find_map(named)) else {
            return Err(Error::bad("the Parquet file has no geometry column")
                .remedy("write it as GeoParquet, or name its WKB column geometry"));
        };
        Ok(Self { name, native: None, crs, covering: None, may_curve: true })
    }
}

/// The entries for a GeoParquet 1.1 file.
pub(super) fn metadata(
    context: &Context,
    target: &Target,
    layer: &Layer,
    name: &str,
    bounds: &Bounds,
    types: TypesSeen,
) -> Vec<KeyValue> {
    let single = if types.are_lines { ["MultiLineString", "MultiLineString Z"] } else { ["Polygon", "Polygon Z"] };
    let names = [single, ["MultiPolygon", "MultiPolygon Z"]];
    let types: Vec<_> = names
        .as_flattened()
        .iter()
        .zip(types.seen.as_flattened())
        .filter(|(_, seen)| **seen)
        .map(|(name, _)| name)
        .collect();
    let crs = layer.crs.as_ref().and_then(Crs::to_projjson);
    let mut entries = Vec::new();
    if let Some(unsaid) = layer.crs.as_ref().filter(|_| crs.is_none()) {
        context.warn(format!(
            "the CRS {} has no form that {} allows, so only rayfold will see it",
            unsaid.label(),
            target.format
        ));
        entries.push(KeyValue::new(OWN_CRS_KEY.into(), json!(unsaid).to_string()));
    }
    let mut column = json!({"encoding": "WKB", "geometry_types": types, "crs": crs});
    if !bounds.is_empty() {
        column["bbox"] = json!(bounds.plan());
    }
    entries.push(KeyValue::new(
        GEO_KEY.into(),
        json!({"version": "1.1.0", "primary_column": name, "columns": {name: column}}).to_string(),
    ));
    entries
}

/// Adds the entry from which Arrow's readers take both the types and the other entries.
pub(super) fn with_arrow_schema(mut entries: Vec<KeyValue>, schema: &Schema) -> Vec<KeyValue> {
    let restored = |field: &FieldRef| match field.metadata().contains_key(CATEGORICAL_KEY) {
        true => field
            .as_ref()
            .clone()
            .with_data_type(DataType::Dictionary(DataType::Int32.into(), field.data_type().clone().into())),
        false => field.as_ref().clone(),
    };
    let others: HashMap<_, _> =
        entries.iter().filter_map(|entry| Some((entry.key.clone(), entry.value.clone()?))).collect();
    let schema = Schema::new_with_metadata(schema.fields().iter().map(restored).collect::<Vec<_>>(), others);
    entries.push(KeyValue::new(ARROW_SCHEMA_META_KEY.into(), encode_arrow_schema(&schema)));
    entries
}

/// The name, first value and step of a named index of pandas, which stores a range of ids as no more.
pub(super) fn pandas_range(file: &FileMetaData) -> Option<(String, i64, i64)> {
    let entry = file.key_value_metadata()?.iter().find(|entry| entry.key == "pandas")?;
    let index = &serde_json::from_str::<Value>(entry.value.as_ref()?).ok()?["index_columns"][0];
    let (start, step) = (index["start"].as_i64()?, index["step"].as_i64()?);
    // Other programs copy the entry to files with other rows.
    let is_current = index["stop"].as_i64()?.checked_sub(start)? == step.checked_mul(file.num_rows())?;
    Some((index["name"].as_str().filter(|_| is_current)?.to_owned(), start, step))
}
