//! The progress bar, on a terminal only.

use std::io::IsTerminal;
use std::sync::Arc;
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};
use rayfold::{Progress, Settings};

/// Shorter runs show no bar.
const DELAY: Duration = Duration::from_millis(200);

/// Clears the bar when it is dropped.
pub struct Bar(ProgressBar);

fn style(has_total: bool) -> ProgressStyle {
    let template = match has_total {
        true => "{msg} [{wide_bar}] {percent:>3}%  {binary_bytes_per_sec}  {eta} left",
        false => "{msg} {binary_bytes}  {binary_bytes_per_sec}",
    };
    ProgressStyle::with_template(template).expect("the templates are valid").progress_chars("=> ")
}

impl Bar {
    pub fn attach(settings: &mut Settings) -> Option<Self> {
        let (bar, start) = (std::io::stderr().is_terminal().then(ProgressBar::hidden)?, Instant::now());
        let shown = bar.clone();
        settings.progress = Some(Arc::new(move |Progress { stage, done, total, .. }| {
            if done == 0 {
                shown.set_style(style(total.is_some()));
                shown.set_message(stage);
                shown.set_length(total.unwrap_or(0));
                shown.reset();
            }
            if shown.is_hidden() && start.elapsed() >= DELAY {
                shown.set_draw_target(ProgressDrawTarget::stderr());
            }
            shown.set_position(done.min(total.unwrap_or(u64::MAX)));
        }));
        Some(Self(bar))
    }
}

impl Drop for Bar {
    fn drop(&mut self) {
        self.0.finish_and_clear();
    }
}
