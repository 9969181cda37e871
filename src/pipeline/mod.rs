//! How work runs: the settings and budget of a run, its stages, and outputs that appear whole.

mod context;
mod ledger;
mod notices;
mod output;
mod parts;
mod placing;
mod settings;
mod stages;

pub(crate) use context::{Context, Share, locked, unlocked};
pub(crate) use ledger::{Deliver, key};
pub(crate) use notices::Notice;
pub use notices::Report;
pub(crate) use output::{Output, folder_of, is_standard_stream};
pub(crate) use parts::PartFile;
pub use parts::Shard;
pub use settings::{Cancel, Progress, Settings};
pub(crate) use stages::{Submit, items_in_flight, run};
