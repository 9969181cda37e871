//! A shard picks its blocks from a [`directory`], and leaves its work in a part with the job's [`identity`].

mod directory;
mod identity;
mod parts;

pub(crate) use directory::Directory;
pub(crate) use identity::job_of;
pub(crate) use parts::{
    count_of_parts, fact_of_parts, merge_rows, rows_of_part, schema_of_parts, split_rows, sum_of_parts, with_rows,
};
