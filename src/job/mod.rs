//! Job files: their steps, the check of the whole before anything runs, and what is remembered between runs.
//!
//! To this room a step is only words, and files that they read and write. The command line knows what they mean.

mod file;
mod plan;
mod state;

pub use file::{Job, Mistake, Step};
pub use plan::{Files, Task};
pub use state::{State, causes, write_whole};
