//! The pictures at the end of a run.

use super::Folder;
use super::names::{frame_name, series};
use crate::error::{Result, short};
use crate::output::picture::{Film, View, write_animation, write_still};
use crate::output::{Frame, curves};
use crate::run::Run;

/// Windows takes these for devices.
const DEVICES: [&str; 4] = ["aux", "con", "nul", "prn"];

impl Folder {
    /// Chosen frames are drawn one by one too, and then all pictures of a species have one view and range.
    pub(super) fn write_pictures(&mut self, run: &Run) -> Result<()> {
        let (program, is_chosen) = (run.program(), !run.output_times.is_empty());
        if !program.is_stationary {
            self.output_folder.write_text("history.svg", &curves::of_run(run))?;
        }
        let files = |&slab: &usize| {
            series(run).map(|own| self.output_folder.path().join(frame_name(own, slab))).collect()
        };
        let (film, mut stems) =
            (Film { frames: self.frames.iter().map(files).collect() }, Vec::new());
        for (number, species) in program.species.iter().enumerate() {
            let (stem, blank) = (
                distinct(&species.name, &mut stems),
                View::new(self.pictures[number], program, number),
            );
            let last = blank.present(run);
            let (own, shared) = (blank.holding(&last), film.widen(blank, is_chosen));
            let shared = if is_chosen { shared.holding(&last) } else { shared };
            self.write_still(
                &format!("{stem}.png"),
                if is_chosen { &shared } else { &own },
                &last,
            )?;
            for frame in (0..film.frames.len())
                .filter(|_| is_chosen)
                .filter_map(|own| film.read(&blank, own))
            {
                self.write_still(&format!("{stem}-t{}.png", short(frame.time)), &shared, &frame)?;
            }
            if !program.is_stationary && !film.frames.is_empty() {
                self.output_folder.write(&format!("{stem}.gif"), None, |file| {
                    write_animation(&shared, &film, file)
                })?;
            }
        }
        Ok(())
    }

    fn write_still(&mut self, name: &str, view: &View, frame: &Frame) -> Result<()> {
        self.output_folder.write(name, None, |file| write_still(view, frame, file))
    }
}

/// Many disks do not tell `a` from `A`. No species has a hyphen in its name.
fn distinct(name: &str, taken: &mut Vec<String>) -> String {
    let folded = name.to_uppercase().to_lowercase();
    let is_device = cfg!(windows) && DEVICES.contains(&folded.as_str());
    let earlier = taken.iter().filter(|own| **own == folded).count() + usize::from(is_device);
    taken.push(folded);
    if earlier == 0 { name.to_owned() } else { format!("{name}-{}", earlier + 1) }
}
