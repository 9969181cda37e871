//! How work runs: the settings and budget of a run, its stages, and outputs that appear whole.

mod context;
mod notices;
mod output;
mod settings;
mod stages;

pub(crate) use context::{Context, Share};
pub(crate) use notices::Notice;
pub use notices::Report;
pub(crate) use output::{Output, folder_of, is_standard_stream};
pub use settings::{Cancel, Progress, Settings};
pub(crate) use stages::{Submit, items_in_flight, run};
