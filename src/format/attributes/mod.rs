//! Attributes: a batch of Arrow columns for each block, so that every Parquet type survives.
//!
//! Text formats do not declare types, and a column may first appear in their last record. There each
//! block has the types that its own values suggest; [`Unifier`] finds types that hold them all, and
//! [`conform`] casts each block to those.

mod guess;
mod ipc;
mod rows;
mod types;
mod unify;
mod value;
mod view;

pub(crate) use guess::{Guess, parse_date};
pub(crate) use ipc::{from_ipc, to_ipc};
pub(crate) use rows::{MOST_COLUMNS, MOST_ROW_BYTES, Rows};
pub(crate) use types::{ColumnType, as_id, field, is_id, marked, without_id_mark};
pub(super) use unify::check_against;
pub(crate) use unify::{Unifier, conform, observed_schema};
pub(crate) use value::{Value, put_float, put_integer, put_json_string};
pub(crate) use view::{ColumnView, array_of, arrays_of, find_column, group_keys, select_columns, views};
