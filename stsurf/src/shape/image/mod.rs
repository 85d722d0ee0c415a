//! Reads masks, label images and grey-value images.

mod axes;
mod metadata;
mod numpy;
mod page;
mod scan;
mod tiff;

pub(super) use axes::Layout;
pub(super) use numpy::{read as read_numpy, rows as numpy_rows};
pub(super) use scan::Scan;
pub(super) use tiff::read as read_tiff;

use super::Checked;

/// Access to the values of an image, which are read from its file on demand.
trait Store {
    /// Fills `row` with the values at the indices `first`, `first + stride` and so on.
    fn read(&mut self, first: usize, stride: usize, row: &mut [f64]) -> Checked<()>;
}

/// An image's values and metadata.
pub(super) struct Image {
    store: Box<dyn Store>,
    pub(super) metadata: Metadata,
}

/// The shape, axes and calibration of an array, as its file states them.
#[derive(Default)]
pub(super) struct Metadata {
    pub(super) lengths: Vec<usize>,
    /// Whether the first axis runs fastest in the store, and not the last.
    is_column_major: bool,
    axes: Option<String>,
    /// The size of a voxel along x, y and z.
    spacing: [Option<f64>; 3],
    unit: Option<String>,
}
