//! Reads masks, label images and grey-value images.

mod axes;
mod description;
mod folder;
mod numpy;
mod ome;
mod page;
mod png;
mod runs;
mod scan;
mod strips;
mod tiff;

pub(super) use axes::Layout;
pub(super) use folder::read as read_folder;
pub(super) use numpy::{read as read_numpy, rows as numpy_rows};
pub(super) use png::read as read_png;
pub(super) use scan::Scan;
pub(super) use tiff::read as read_tiff;

use super::Checked;
use super::units::Unit;
use crate::memory;

const MAX_PAGE_BYTES: f64 = (1_u64 << 31) as f64;

/// Access to the values of an image, which are read from its file on demand.
trait Store {
    /// Fills `row` with the values at the indices `first`, `first + stride` and so on.
    fn read(&mut self, first: usize, stride: usize, row: &mut [f64]) -> Checked<()>;
}

/// Parts of equal size, of which one is in memory at a time: the pages of a file, or the files of a folder.
struct Stack<Load> {
    /// The number of values in a part.
    size: usize,
    load: Load,
    /// The part that was read last, with its index.
    loaded: Option<(usize, Box<dyn Store>)>,
}

/// An image's values and metadata.
pub(super) struct Image {
    store: Box<dyn Store>,
    pub(super) metadata: Metadata,
}

/// The shape, axes and calibration of an array, as its file states them.
#[derive(Default, PartialEq)]
pub(super) struct Metadata {
    pub(super) lengths: Vec<usize>,
    /// Whether the first axis runs fastest in the store, and not the last.
    is_column_major: bool,
    axes: Option<String>,
    /// The size of a voxel along x, y and z.
    spacing: [Option<f64>; 3],
    unit: Option<Unit>,
    /// The bits of a value, and a PNG's palette. Slices that differ in these give one thing different numbers.
    encoding: (usize, Vec<u8>),
    /// The axis along which this file and the others of its set follow each other, if it says so.
    set_axis: Option<char>,
}

impl Metadata {
    /// `axes` go from the slowest to the fastest, and `?` is one whose meaning is not known.
    fn with_axes(mut axes: Vec<(char, usize)>) -> Self {
        axes.retain(|&(letter, length)| length > 1 || "xy".contains(letter));
        if let [('?', height), ('?', width)] = axes[..] {
            axes = vec![('y', height), ('x', width)];
        }
        let (letters, lengths): (String, _) = axes.into_iter().unzip();
        Self {
            lengths,
            axes: Some(letters).filter(|letters| !letters.contains('?')),
            ..Self::default()
        }
    }
}

impl<Load: FnMut(usize) -> Checked<Box<dyn Store>>> Stack<Load> {
    fn new(size: usize, load: Load) -> Self {
        Self { size, load, loaded: None }
    }
}

impl<Load: FnMut(usize) -> Checked<Box<dyn Store>>> Store for Stack<Load> {
    fn read(&mut self, mut first: usize, stride: usize, mut row: &mut [f64]) -> Checked<()> {
        while !row.is_empty() {
            let (index, offset) = (first / self.size, first % self.size);
            let kept = self.loaded.take().filter(|(loaded, _)| *loaded == index);
            let mut part = kept.map_or_else(|| (self.load)(index), |(_, part)| Ok(part))?;
            let values;
            (values, row) = row.split_at_mut((self.size - offset).div_ceil(stride).min(row.len()));
            part.read(offset, stride, values)?;
            self.loaded = Some((index, part));
            first += values.len() * stride;
        }
        Ok(())
    }
}

fn damaged(cause: impl std::fmt::Display) -> String {
    format!("it is damaged or cut short ({cause}): copy or save it anew")
}

fn check_page_size(bytes: f64) -> Checked<()> {
    if bytes == 0.0 {
        return Err("its pages have no pixels: save it anew".to_owned());
    }
    if bytes > MAX_PAGE_BYTES || !memory::fits(2.0 * bytes) {
        return Err(
            "one of its pages takes over 2 GiB, or does not fit in memory: crop or bin the image"
                .to_owned(),
        );
    }
    Ok(())
}
