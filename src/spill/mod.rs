//! Containers that stay within a given number of bytes and keep the rest in scratch files.
//!
//! None of them touches the scratch folder before it has to, and what they give back does not
//! depend on whether they did.

mod array;
mod extents;
mod huge_pages;
mod page_cache;
mod paged;
mod piles;
mod queue;
mod scatter;
mod sort;
mod spool;

pub(crate) use array::{SpillVec, Window};
pub(crate) use huge_pages::advise_huge_pages;
pub(crate) use paged::{Paged, Room, paging};
pub(crate) use piles::{Dealer, Pile};
pub(crate) use queue::Queue;
pub(crate) use scatter::Scatter;
pub(crate) use sort::{Keyed, Record, Sorted, Sorter};
pub(crate) use spool::Spool;
