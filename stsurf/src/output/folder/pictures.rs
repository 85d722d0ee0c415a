//! Draws the pictures at the end of a run.

use super::Folder;
use super::names::{distinct_stem, frame_name, series};
use crate::error::{Result, short};
use crate::model::Model;
use crate::output::picture::{Animation, View, write_animation, write_still};
use crate::output::{Frame, curves};
use crate::run::Run;

impl Folder {
    /// With `--frames`, each frame also gets a PNG, and all pictures of a species share one view and range.
    pub(super) fn write_pictures(&mut self, run: &Run, model: &Model) -> Result<()> {
        let (program, has_output_times) = (run.program(), !run.output_times.is_empty());
        if !program.is_stationary {
            self.output_folder.write_text("history.svg", &curves::of_run(run))?;
        }
        let files = |&slab: &usize| {
            series(run)
                .iter()
                .map(|stem| self.output_folder.path().join(frame_name(stem, slab)))
                .collect()
        };
        let (animation, mut stems) =
            (Animation { frames: self.frames.iter().map(files).collect() }, Vec::new());
        for (number, species) in program.species.iter().enumerate() {
            let (stem, empty_view) = (
                distinct_stem(&species.name, &mut stems),
                View::new(self.pictures[number], model, number),
            );
            let last = empty_view.current_frame(run);
            let (final_view, shared) =
                (empty_view.including(&last), animation.widen(empty_view, has_output_times));
            let shared = if has_output_times { shared.including(&last) } else { shared };
            self.write_still(
                &format!("{stem}.png"),
                if has_output_times { &shared } else { &final_view },
                &last,
            )?;
            for frame in (0..animation.frames.len())
                .filter(|_| has_output_times)
                .filter_map(|index| animation.read(&empty_view, index))
            {
                self.write_still(&format!("{stem}-t{}.png", short(frame.time)), &shared, &frame)?;
            }
            if !program.is_stationary && !animation.frames.is_empty() {
                self.output_folder.write(&format!("{stem}.gif"), None, |file| {
                    write_animation(&shared, &animation, file)
                })?;
            }
        }
        Ok(())
    }

    fn write_still(&mut self, name: &str, view: &View, frame: &Frame) -> Result<()> {
        self.output_folder.write(name, None, |file| write_still(view, frame, file))
    }
}
