//! Progress through a long computation: a bar on a terminal, and elsewhere an occasional log line.

use crate::log;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use std::sync::Mutex;
use std::time::{Duration, Instant};

/// The wait before the first log line. It doubles with each line, up to the second figure.
const WAITS: (Duration, Duration) = (Duration::from_secs(2), Duration::from_secs(120));

pub struct Progress {
    bar: Option<ProgressBar>,
    total: usize,
    unit: &'static str,
    /// How much is done, when the last line was logged, and the wait until the next.
    state: Mutex<(usize, Instant, Duration)>,
}

impl Progress {
    /// `unit` is a plural, such as "replicates".
    pub fn new(total: usize, unit: &'static str) -> Self {
        let bar = || {
            let style = ProgressStyle::with_template("{pos}/{len} {msg} {wide_bar} {eta} left")
                .unwrap_or_else(|_| ProgressStyle::default_bar());
            ProgressBar::new(total as u64).with_style(style).with_message(unit).with_finish(ProgressFinish::AndClear)
        };
        let bar = (log::is_watched() && total > 0).then(bar);
        Self { bar, total, unit, state: Mutex::new((0, Instant::now(), WAITS.0)) }
    }

    pub fn advance(&self, count: usize) {
        if let Some(bar) = &self.bar {
            return bar.inc(count as u64);
        }
        let Ok(mut state) = self.state.lock() else { return };
        let (done, logged, wait) = &mut *state;
        *done += count;
        if logged.elapsed() >= *wait {
            (*logged, *wait) = (Instant::now(), (*wait * 2).min(WAITS.1));
            tracing::info!(target: log::PROGRESS, "{done} of {} {}", self.total, self.unit);
        }
    }
}
