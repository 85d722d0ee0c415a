//! Files for other programs, and pictures.

#[cfg(feature = "pictures")]
pub(crate) mod chart;
#[cfg(feature = "cli")]
mod folder;
mod frame;
#[cfg(feature = "cli")]
mod history;
#[cfg(feature = "pictures")]
mod picture;
#[cfg(feature = "cli")]
mod shelf;
mod vtu;

use std::path::Path;

#[cfg(feature = "cli")]
pub(crate) use folder::Folder;
use frame::Frame;
#[cfg(feature = "cli")]
pub(crate) use shelf::Shelf;

use crate::error::Result;
use crate::files;
use crate::problem::Problem;
use crate::simulation::Simulation;

impl<P: Problem> Simulation<P> {
    /// Writes the [`surface`](Self::surface) as a binary `.vtu` file for ParaView, with each
    /// species, its error where that is known, w and the normal.
    ///
    /// # Errors
    ///
    /// If the file cannot be written, or a field has no data at this time.
    pub fn write_vtk(&self, path: impl AsRef<Path>) -> Result<()> {
        let frame = Frame::new(&self.run, &self.problem.__model())?;
        files::write(path.as_ref(), |file| vtu::write(&frame, None, file))
    }

    /// Writes a PNG picture of Γ_h coloured by the solution. Needs the feature `pictures`.
    ///
    /// # Errors
    ///
    /// If the file cannot be written.
    #[cfg(feature = "pictures")]
    pub fn write_png(&self, path: impl AsRef<Path>) -> Result<()> {
        self.first().write_png(path)
    }
}

#[cfg(feature = "pictures")]
impl<P: Problem> crate::simulation::Species<'_, P> {
    /// As [`Simulation::write_png`].
    ///
    /// # Errors
    ///
    /// If the file cannot be written.
    pub fn write_png(&self, path: impl AsRef<Path>) -> Result<()> {
        let frame = Frame::of_solution(&self.simulation.run);
        files::write(path.as_ref(), |file| picture::write_still(&frame, self.number, None, file))
    }
}
