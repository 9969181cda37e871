//! From Arrow arrays to [`Value`]s, and back.

use std::borrow::Cow;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::*;
use arrow_array::{
    Array, ArrayRef, BinaryArray, BooleanArray, NullArray, PrimitiveArray, RecordBatch, StringArray,
    TimestampMicrosecondArray, downcast_dictionary_array,
};
use arrow_buffer::ArrowNativeType;
use arrow_schema::{DataType, Field, Schema, TimeUnit};
use chrono::{DateTime, NaiveDate};

use super::guess::{parse_date, parse_date_time};
use super::{ColumnType, Value, is_id, put_json_string};
use crate::error::{Error, Result};

/// The values of one column in one block.
pub(crate) struct ColumnView<'a> {
    /// `None` where the block leaves out a column of nulls.
    array: Option<&'a dyn Array>,
    holds_json: bool,
}

/// Where `fields` has the column `wanted`. The id column is known by its mark, the others by name.
pub(crate) fn find_column(fields: &Schema, wanted: &Field, likely: usize) -> Option<usize> {
    let is_it = |field: &Field| is_id(field) == is_id(wanted) && (is_id(field) || field.name() == wanted.name());
    let fields = fields.fields();
    fields
        .get(likely)
        .is_some_and(|field| is_it(field))
        .then_some(likely)
        .or_else(|| fields.iter().position(|field| is_it(field)))
}

/// A view for each column of `schema`.
pub(crate) fn views<'a>(schema: &Schema, batch: Option<&'a RecordBatch>) -> Vec<ColumnView<'a>> {
    let view = |(likely, field): (usize, &Arc<Field>)| {
        let array = batch.and_then(|batch| Some(batch.column(find_column(batch.schema_ref(), field, likely)?)));
        ColumnView::new(field, array.map(AsRef::as_ref))
    };
    schema.fields().iter().enumerate().map(view).collect()
}

/// For each of `rows` rows, its values in the columns of `schema` as a JSON list of texts and nulls.
pub(crate) fn group_keys(schema: &Schema, batch: Option<&RecordBatch>, rows: usize) -> Vec<Vec<u8>> {
    let columns = views(schema, batch);
    let key = |row: usize| {
        let values: Vec<_> =
            columns.iter().map(|column| Some(column.get(row)).filter(|it| *it != Value::Null)).collect();
        let texts: Vec<_> = values.iter().map(|value| value.as_ref().map(Value::to_plain)).collect();
        serde_json::to_vec(&texts).expect("a key is plain data")
    };
    (0..rows).map(key).collect()
}

/// An array for each column of `schema`, all null where the batch of `rows` rows leaves one out.
pub(crate) fn arrays_of(schema: &Schema, batch: Option<&RecordBatch>, rows: usize) -> Vec<ArrayRef> {
    let array = |field: &Arc<Field>| {
        let found = batch.and_then(|batch| Some(batch.column(find_column(batch.schema_ref(), field, 0)?).clone()));
        found.unwrap_or_else(|| arrow_array::new_null_array(field.data_type(), rows))
    };
    schema.fields().iter().map(array).collect()
}

impl<'a> ColumnView<'a> {
    pub fn new(field: &Field, array: Option<&'a dyn Array>) -> Self {
        Self { array, holds_json: matches!(ColumnType::of(field), ColumnType::Json | ColumnType::Mixed) }
    }

    pub fn get(&self, row: usize) -> Value<'a> {
        match self.array.map_or(Value::Null, |array| value_at(array, row)) {
            Value::Text(Cow::Borrowed(json)) if self.holds_json => Value::from_json(json).unwrap_or(Value::text(json)),
            value => value,
        }
    }
}

fn value_at(array: &dyn Array, row: usize) -> Value<'_> {
    use DataType as T;
    use TimeUnit::*;
    macro_rules! at {
        ($type:ty) => {
            array.as_primitive::<$type>().value(row)
        };
    }
    macro_rules! decimal {
        ($type:ty) => {
            Value::Number(array.as_primitive::<$type>().value_as_string(row).into())
        };
    }
    if array.is_null(row) {
        return Value::Null;
    }
    match array.data_type() {
        T::Utf8 => Value::text(array.as_string::<i32>().value(row)),
        T::LargeUtf8 => Value::text(array.as_string::<i64>().value(row)),
        T::Utf8View => Value::text(array.as_string_view().value(row)),
        T::Boolean => Value::Bool(array.as_boolean().value(row)),
        T::Int8 => Value::Integer(at!(Int8Type).into()),
        T::Int16 => Value::Integer(at!(Int16Type).into()),
        T::Int32 => Value::Integer(at!(Int32Type).into()),
        T::Int64 => Value::Integer(at!(Int64Type)),
        T::UInt8 => Value::Integer(at!(UInt8Type).into()),
        T::UInt16 => Value::Integer(at!(UInt16Type).into()),
        T::UInt32 => Value::Integer(at!(UInt32Type).into()),
        T::UInt64 => at!(UInt64Type)
            .try_into()
            .map_or_else(|_| Value::Number(at!(UInt64Type).to_string().into()), Value::Integer),
        T::Float16 => Value::Float32(at!(Float16Type).to_f32()),
        T::Float32 => Value::Float32(at!(Float32Type)),
        T::Float64 => Value::Float(at!(Float64Type)),
        T::Decimal32(..) => decimal!(Decimal32Type),
        T::Decimal64(..) => decimal!(Decimal64Type),
        T::Decimal128(..) => decimal!(Decimal128Type),
        T::Decimal256(..) => decimal!(Decimal256Type),
        T::Binary => Value::Binary(array.as_binary::<i32>().value(row)),
        T::LargeBinary => Value::Binary(array.as_binary::<i64>().value(row)),
        T::BinaryView => Value::Binary(array.as_binary_view().value(row)),
        T::FixedSizeBinary(_) => Value::Binary(array.as_fixed_size_binary().value(row)),
        T::Date32 => date(at!(Date32Type).into()),
        T::Date64 => date(at!(Date64Type).div_euclid(86_400_000)),
        T::Time32(Second) => time(at!(Time32SecondType).into(), 1, "%H:%M:%S%.f"),
        T::Time32(_) => time(at!(Time32MillisecondType).into(), 1000, "%H:%M:%S%.f"),
        T::Time64(Microsecond) => time(at!(Time64MicrosecondType), 1_000_000, "%H:%M:%S%.f"),
        T::Time64(_) => time(at!(Time64NanosecondType), 1_000_000_000, "%H:%M:%S%.f"),
        T::Timestamp(unit, zone) => {
            let (ticks, per_second) = match unit {
                Second => (at!(TimestampSecondType), 1),
                Millisecond => (at!(TimestampMillisecondType), 1000),
                Microsecond => (at!(TimestampMicrosecondType), 1_000_000),
                Nanosecond => (at!(TimestampNanosecondType), 1_000_000_000),
            };
            time(ticks, per_second, if zone.is_some() { "%Y-%m-%dT%H:%M:%S%.fZ" } else { "%Y-%m-%dT%H:%M:%S%.f" })
        }
        T::Duration(Second) => Value::Integer(at!(DurationSecondType)),
        T::Duration(Millisecond) => Value::Integer(at!(DurationMillisecondType)),
        T::Duration(Microsecond) => Value::Integer(at!(DurationMicrosecondType)),
        T::Duration(Nanosecond) => Value::Integer(at!(DurationNanosecondType)),
        T::Interval(arrow_schema::IntervalUnit::YearMonth) => {
            Value::Text(format!("P{}M", at!(IntervalYearMonthType)).into())
        }
        T::Interval(arrow_schema::IntervalUnit::DayTime) => {
            let interval = at!(IntervalDayTimeType);
            Value::Text(format!("P{}DT{}S", interval.days, f64::from(interval.milliseconds) / 1e3).into())
        }
        T::Interval(_) => {
            let interval = at!(IntervalMonthDayNanoType);
            Value::Text(
                format!("P{}M{}DT{}S", interval.months, interval.days, interval.nanoseconds as f64 / 1e9).into(),
            )
        }
        T::Dictionary(..) => downcast_dictionary_array!(
            array => value_at(array.values(), array.keys().value(row).as_usize()),
            _ => Value::Null
        ),
        _ => nested(array, row),
    }
}

fn date(days: i64) -> Value<'static> {
    let date = i32::try_from(days).ok().and_then(NaiveDate::from_epoch_days);
    date.map_or(Value::Integer(days), |date| Value::Text(date.to_string().into()))
}

fn time(ticks: i64, per_second: i64, pattern: &str) -> Value<'static> {
    let nanos = ticks.rem_euclid(per_second) * (1_000_000_000 / per_second);
    let time = DateTime::from_timestamp(ticks.div_euclid(per_second), nanos as u32);
    time.map_or(Value::Integer(ticks), |time| Value::Text(time.format(pattern).to_string().into()))
}

/// A list, struct or map as JSON.
fn nested(array: &dyn Array, row: usize) -> Value<'static> {
    fn joined(brackets: &[u8; 2], count: usize, mut put: impl FnMut(usize, &mut Vec<u8>)) -> Value<'static> {
        let mut out = vec![brackets[0]];
        for at in 0..count {
            out.extend((at > 0).then_some(b','));
            put(at, &mut out);
        }
        out.push(brackets[1]);
        Value::Json(String::from_utf8_lossy(&out).into_owned().into())
    }
    let member = |name: &str, value: Value<'_>, out: &mut Vec<u8>| {
        put_json_string(out, name);
        out.push(b':');
        value.put_json(out);
    };
    let items = match array.data_type() {
        DataType::List(_) => array.as_list::<i32>().value(row),
        DataType::LargeList(_) => array.as_list::<i64>().value(row),
        DataType::ListView(_) => array.as_list_view::<i32>().value(row),
        DataType::LargeListView(_) => array.as_list_view::<i64>().value(row),
        DataType::FixedSizeList(..) => array.as_fixed_size_list().value(row),
        DataType::Struct(fields) => {
            let put =
                |at: usize, out: &mut _| member(fields[at].name(), value_at(array.as_struct().column(at), row), out);
            return joined(b"{}", fields.len(), put);
        }
        DataType::Map(..) => {
            let pairs = array.as_map().value(row);
            let put =
                |at, out: &mut _| member(&value_at(pairs.column(0), at).to_plain(), value_at(pairs.column(1), at), out);
            return joined(b"{}", pairs.len(), put);
        }
        _ => return Value::Null,
    };
    joined(b"[]", items.len(), |at, out| value_at(&items, at).put_json(out))
}

/// An array of the type `of`. The caller has chosen a type that holds all the values.
pub(crate) fn array_of<'a>(of: ColumnType, values: impl ExactSizeIterator<Item = Value<'a>>) -> ArrayRef {
    fn collect<'a, T: ArrowPrimitiveType>(
        values: impl Iterator<Item = Value<'a>>,
        convert: impl Fn(Value<'a>) -> Option<T::Native>,
    ) -> ArrayRef {
        Arc::new(values.map(convert).collect::<PrimitiveArray<T>>())
    }
    fn integer<T: TryFrom<i64> + std::str::FromStr>(value: Value<'_>) -> Option<T> {
        match value {
            Value::Integer(value) => value.try_into().ok(),
            Value::Number(text) => text.parse().ok(),
            _ => None,
        }
    }
    match of.data_type() {
        DataType::Null => Arc::new(NullArray::new(values.len())),
        DataType::Boolean => Arc::new(
            values.map(|value| (value != Value::Null).then_some(value == Value::Bool(true))).collect::<BooleanArray>(),
        ),
        DataType::Int8 => collect::<Int8Type>(values, integer),
        DataType::Int16 => collect::<Int16Type>(values, integer),
        DataType::Int32 => collect::<Int32Type>(values, integer),
        DataType::Int64 => collect::<Int64Type>(values, integer),
        DataType::UInt8 => collect::<UInt8Type>(values, integer),
        DataType::UInt16 => collect::<UInt16Type>(values, integer),
        DataType::UInt32 => collect::<UInt32Type>(values, integer),
        DataType::UInt64 => collect::<UInt64Type>(values, integer),
        DataType::Float32 => collect::<Float32Type>(values, |value| value.as_float().map(|value| value as f32)),
        DataType::Float64 => collect::<Float64Type>(values, |value| value.as_float()),
        DataType::Date32 => collect::<Date32Type>(values, |value| parse_date(&value.to_plain())),
        DataType::Timestamp(_, zone) => {
            let micros = values.map(|value| parse_date_time(&value.to_plain()).map(|(micros, _)| micros));
            Arc::new(micros.collect::<TimestampMicrosecondArray>().with_timezone_opt(zone))
        }
        DataType::Binary => Arc::new(
            values
                .map(|value| if let Value::Binary(bytes) = value { Some(bytes) } else { None })
                .collect::<BinaryArray>(),
        ),
        _ => {
            let as_json = matches!(of, ColumnType::Json | ColumnType::Mixed);
            let text = |value: Value<'a>| match value {
                Value::Null => None,
                Value::Text(text) if !as_json => Some(text),
                other => {
                    let mut out = Vec::new();
                    if as_json {
                        other.put_json(&mut out)
                    } else {
                        other.put_plain(&mut out)
                    }
                    Some(String::from_utf8_lossy(&out).into_owned().into())
                }
            };
            Arc::new(values.map(text).collect::<StringArray>())
        }
    }
}

/// The columns of `schema` that a user has named, in any letter case if need be.
pub(crate) fn select_columns(schema: &Schema, names: &[String]) -> Result<Schema> {
    let find = |name: &String| {
        let fields = || schema.fields().iter();
        let found = fields()
            .find(|field| field.name() == name)
            .or_else(|| fields().find(|field| field.name().eq_ignore_ascii_case(name)));
        found.cloned().ok_or_else(|| {
            let known: Vec<String> = fields().map(|field| format!("{:?}", field.name())).collect();
            let remedy = if known.is_empty() {
                "the input has no attributes".into()
            } else {
                format!("choose from {}", known.join(", "))
            };
            Error::usage(format!("there is no column {name:?}")).remedy(remedy)
        })
    };
    Ok(Schema::new(names.iter().map(find).collect::<Result<Vec<_>>>()?))
}
