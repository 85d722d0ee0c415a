//! The pictures at the end of a run.

use super::{Folder, signature};
use crate::error::Result;
use crate::output::{Frame, chart, history, picture};
use crate::simulation::Run;

/// Windows takes these for devices.
const DEVICES: [&str; 4] = ["aux", "con", "nul", "prn"];

impl Folder {
    /// Those that stsurf has drawn, in whichever run.
    pub(super) fn pictures(&self) -> Vec<String> {
        let mut names = self.shelf.names();
        names.retain(|name| {
            [".png", ".gif", ".svg"].iter().any(|end| name.ends_with(end)) && self.has_drawn(name)
        });
        names
    }

    pub(super) fn write_pictures(&mut self, run: &Run) -> Result<()> {
        let has_time = !run.definition().is_stationary;
        if has_time {
            self.make_room("history.svg")?;
            self.shelf.write_text("history.svg", &history::svg(run))?;
        }
        let last = Frame::of_solution(run);
        let frames: Vec<_> = self
            .frames
            .iter()
            .map(|&slab| self.shelf.path().join(signature::frame_name(slab)))
            .collect();
        let mut stems = Vec::new();
        for (number, species) in run.definition().species.iter().enumerate() {
            let stem = distinct(species.name, &mut stems);
            let [still, moving] = ["png", "gif"].map(|extension| format!("{stem}.{extension}"));
            self.make_room(&still)?;
            let comment = signature::of_file(&still);
            self.shelf
                .write(&still, |file| picture::write_still(&last, number, Some(&comment), file))?;
            if !has_time {
                continue;
            }
            self.make_room(&moving)?;
            let comment = signature::of_file(&moving);
            self.shelf.write(&moving, |file| {
                picture::write_animation(&frames, (number, species.name), &comment, file)
            })?;
        }
        Ok(())
    }

    fn has_drawn(&self, name: &str) -> bool {
        let head = self.shelf.head(name);
        if name == "history.svg" {
            chart::is_svg(&head, 2)
        } else {
            head.contains(&signature::of_file(name))
        }
    }

    fn make_room(&self, name: &str) -> Result<()> {
        if self.has_drawn(name) { Ok(()) } else { self.shelf.spare(name) }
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
