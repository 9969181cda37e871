//! What a run has to tell besides its result, gathered from all threads in a fixed order.

use std::collections::{BTreeMap, BTreeSet};

/// What a run has to tell besides its result.
#[derive(Clone, Debug, Default, serde::Serialize)]
#[non_exhaustive]
pub struct Report {
    /// Bytes written to scratch files.
    pub spilled_bytes: u64,
    /// Bad records left out under [`Settings::skip_bad`](crate::Settings::skip_bad).
    pub skipped: u64,
    /// The cells and tiles that came from [`Settings::checkpoints`](crate::Settings::checkpoints).
    #[serde(skip_serializing_if = "is_zero")]
    pub resumed: u64,
    /// What was changed, guessed or lost, a sentence each.
    pub warnings: Vec<String>,
}

fn is_zero(count: &u64) -> bool {
    *count == 0
}

/// A warning that counts its occasions: `{}` in the text stands for the count.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Notice(pub &'static str);

const SKIPPED_RECORDS_SHOWN: usize = 5;

#[derive(Default)]
pub(super) struct Notices {
    pub warnings: BTreeSet<String>,
    pub counts: BTreeMap<Notice, u64>,
    pub skipped_before: u64,
    skipped: u64,
    first_skipped: BTreeSet<(u64, String)>,
}

impl Notices {
    pub fn skip(&mut self, position: u64, reason: String) {
        self.skipped += 1;
        self.first_skipped.insert((position, reason));
        if self.first_skipped.len() > SKIPPED_RECORDS_SHOWN {
            self.first_skipped.pop_last();
        }
    }

    pub fn report(&self, spilled_bytes: u64) -> Report {
        let mut warnings: Vec<String> = self.warnings.iter().cloned().collect();
        warnings.extend(self.counts.iter().map(|(notice, count)| notice.0.replace("{}", &count.to_string())));
        warnings.extend(self.first_skipped.iter().map(|(_, reason)| format!("skipped {reason}")));
        if self.skipped > 0 {
            warnings.push(format!("bad records skipped in all: {}", self.skipped));
        }
        Report { spilled_bytes, skipped: self.skipped + self.skipped_before, resumed: 0, warnings }
    }
}
