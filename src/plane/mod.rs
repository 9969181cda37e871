//! The rings of one feature: sweeping them, checking them, and making them from loose edges.
//!
//! All decisions are exact. Everything lives in paged arrays and external sorts, so a feature may be
//! larger than memory, and the results do not depend on whether it was.

mod cover;
mod cycles;
mod linking;
mod paths;
mod region;
mod stand_ins;
mod status;
mod sweep;
mod triangulation;
mod validity;

pub(crate) use cover::Cover;
pub(crate) use cycles::NONE;
pub(crate) use linking::Linker;
pub(crate) use paths::Outline;
pub(crate) use region::{Region, Winding};
pub(crate) use stand_ins::StandIns;
pub(crate) use triangulation::{FIRST_VERTEX, Triangulation};
pub(crate) use validity::{Flaw, Validator};
