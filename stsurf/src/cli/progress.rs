//! The progress bar, which shows only on a terminal.

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressFinish, ProgressStyle};

use crate::adapt::Feature;
use crate::error::short;
use crate::run::Run;
use crate::study::fraction;

pub(super) struct Progress {
    bar: ProgressBar,
}

impl Progress {
    pub(super) fn new(run: &Run) -> Self {
        let steps = run.clock().steps_left(run.clock().start);
        let style = ProgressStyle::with_template(
            "{prefix}  {wide_bar} {pos}/{len} steps, {eta} left  t = {msg:8}",
        );
        let bar = ProgressBar::new(steps as u64)
            .with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()))
            .with_finish(ProgressFinish::AndClear);
        if !run.ranks().is_first() {
            bar.set_draw_target(ProgressDrawTarget::hidden());
        }
        let progress = Self { bar };
        progress.show(run);
        progress
    }

    pub(super) fn show(&self, run: &Run) {
        let [all, left] =
            [run.clock().start, run.state().time()].map(|time| run.clock().steps_left(time) as u64);
        if all - left < self.bar.position() {
            self.bar.reset();
        }
        self.bar.set_position(all - left);
        self.bar.set_prefix(resolution(run));
        self.bar.set_message(short(run.state().time()));
    }
}

/// The mesh size, or for a mesh that adapts the pass and what it is refined for.
fn resolution(run: &Run) -> String {
    let Some(control) = &run.mesh_control else { return format!("h = {}", fraction(run.h())) };
    let pass = format!("pass {}", run.provenance.settings.pass.restarts + 1);
    let feature = match control.feature {
        Feature::None => return pass,
        Feature::Species(species) => {
            run.program().species.get(species).map_or("", |species| &species.name)
        }
        Feature::Data => "the data",
        Feature::Curvature => "the curvature",
        Feature::Gap => "a gap",
        Feature::Instability => "an instability",
    };
    format!("{pass}, refining for {feature}")
}
