//! Masks, labels and grey values.

mod axes;
mod metadata;
mod numpy;
mod page;
mod scan;
mod tiff;

pub(super) use axes::Arrangement;
pub(super) use numpy::{read as read_numpy, rows as numpy_rows};
pub(super) use scan::Scan;
pub(super) use tiff::read as read_tiff;

use super::Checked;

/// The numbers of an image, which stay in its file.
trait Store {
    /// Fills a row with those at `first`, `first + stride` and so on.
    fn read(&mut self, first: usize, stride: usize, row: &mut [f64]) -> Checked<()>;
}

/// An array, with what its file says of it.
pub(super) struct Image {
    store: Box<dyn Store>,
    pub(super) legend: Legend,
}

/// What a file says of its array.
#[derive(Default)]
pub(super) struct Legend {
    pub(super) lengths: Vec<usize>,
    /// Whether the first axis runs fastest in the store, and not the last.
    is_reversed: bool,
    axes: Option<String>,
    /// Along x, y and z.
    spacing: [Option<f64>; 3],
    unit: Option<String>,
}
