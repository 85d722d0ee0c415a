//! The progress bar, which shows only on a terminal.

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressFinish, ProgressStyle};

use crate::error::short;
use crate::run::Run;
use crate::study::fraction;

pub(super) struct Progress {
    bar: ProgressBar,
    steps: usize,
}

impl Progress {
    pub(super) fn new(run: &Run) -> Self {
        let steps = run.clock().steps_left(run.state().time());
        let style = ProgressStyle::with_template(
            "h = {prefix}  {wide_bar} {pos}/{len} steps, {eta} left  t = {msg:8}",
        );
        let bar = ProgressBar::new(steps as u64)
            .with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()))
            .with_prefix(fraction(run.h()))
            .with_finish(ProgressFinish::AndClear);
        if !run.ranks().is_first() {
            bar.set_draw_target(ProgressDrawTarget::hidden());
        }
        let progress = Self { bar, steps };
        progress.show(run);
        progress
    }

    pub(super) fn show(&self, run: &Run) {
        self.bar.set_position(
            self.steps.saturating_sub(run.clock().steps_left(run.state().time())) as u64,
        );
        self.bar.set_message(short(run.state().time()));
    }
}
