//! Writes results: VTK files, tables, charts and pictures.

#[cfg(feature = "pictures")]
pub(crate) mod chart;
#[cfg(all(feature = "cli", feature = "pictures"))]
pub(crate) mod curves;
#[cfg(feature = "cli")]
mod folder;
mod frame;
#[cfg(feature = "cli")]
mod history;
#[cfg(feature = "cli")]
mod manifest;
#[cfg(feature = "cli")]
mod output_folder;
#[cfg(feature = "pictures")]
mod picture;
mod vtu;

use std::path::Path;

#[cfg(feature = "cli")]
pub(crate) use folder::Folder;
pub(super) use frame::Frame;
#[cfg(feature = "cli")]
pub(crate) use history::distinct_heading;
#[cfg(feature = "cli")]
pub(crate) use manifest::Owner;
#[cfg(feature = "cli")]
pub(crate) use output_folder::OutputFolder;
#[cfg(feature = "pictures")]
pub use picture::Picture;

use crate::error::Result;
use crate::files::Durability;
use crate::problem::Problem;
use crate::simulation::{Simulation, Species};

impl<P: Problem> Simulation<P> {
    /// Writes the [`surface`](Self::surface) as a binary `.vtu` file for ParaView, with each
    /// species, its error where that is known, w, the normal, and the curvature if the surface moves itself.
    /// A file that this simulation did not write is kept under another name, as by [`save`](Self::save).
    ///
    /// # Errors
    ///
    /// If the file cannot be written, or a field has no data at this time.
    pub fn write_vtk(&self, path: impl AsRef<Path>) -> Result<()> {
        let frame = Frame::new(
            &self.run,
            &self.problem.__model(),
            &self.run.program().domains[self.run.program().surface_of(0)],
        )?;
        self.files.write(path.as_ref(), Durability::Cached, |file| vtu::write(&frame, file))
    }

    /// Writes a PNG picture of Γ_h coloured by the solution, or of the volume in which that lives. In 3D
    /// it is a slice through the volume. Needs the feature `pictures`.
    ///
    /// # Errors
    ///
    /// If the file cannot be written.
    #[cfg(feature = "pictures")]
    pub fn write_png(&self, path: impl AsRef<Path>) -> Result<()> {
        self.first().write_png(path)
    }

    /// As [`write_png`](Self::write_png), with a chosen range, view or size.
    ///
    /// # Errors
    ///
    /// If the range, view or size is invalid, or the file cannot be written.
    #[cfg(feature = "pictures")]
    pub fn write_picture(&self, path: impl AsRef<Path>, picture: &Picture) -> Result<()> {
        self.first().write_picture(path, picture)
    }
}

impl<P: Problem> Species<'_, P> {
    /// As [`Simulation::write_vtk`]. For a species of a volume it writes that volume, cut at Γ_h, with its
    /// species and their errors.
    ///
    /// # Errors
    ///
    /// If the file cannot be written, or a field has no data at this time.
    pub fn write_vtk(&self, path: impl AsRef<Path>) -> Result<()> {
        let Simulation { run, problem, .. } = self.simulation;
        let frame = Frame::new(run, &problem.__model(), run.program().domain_of(self.number))?;
        self.simulation
            .files
            .write(path.as_ref(), Durability::Cached, |file| vtu::write(&frame, file))
    }
}

#[cfg(feature = "pictures")]
impl<P: Problem> Species<'_, P> {
    /// As [`Simulation::write_png`].
    ///
    /// # Errors
    ///
    /// If the file cannot be written.
    pub fn write_png(&self, path: impl AsRef<Path>) -> Result<()> {
        self.write_picture(path, &Picture::default())
    }

    /// As [`Simulation::write_picture`].
    ///
    /// # Errors
    ///
    /// If the range, view or size is invalid, or the file cannot be written.
    pub fn write_picture(&self, path: impl AsRef<Path>, picture: &Picture) -> Result<()> {
        let run = &self.simulation.run;
        picture.check(run.program().dimension)?;
        let model = self.simulation.problem.__model();
        let view = picture::View::new(*picture, &model, self.number);
        let frame = view.current_frame(run);
        let view = view.including(&frame);
        self.simulation.files.write(path.as_ref(), Durability::Cached, |file| {
            picture::write_still(&view, &frame, file)
        })
    }
}
