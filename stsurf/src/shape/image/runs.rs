//! Tells grey values from labels, by the runs of equal values that are not 0 in the rows of an image.
//!
//! A label is a whole number and fills a region. Grey values change from voxel to voxel. Where they are so smooth
//! that they do not, they rise through many levels and come down through the same ones.

use rustc_hash::FxHashSet;

/// Up to this many values are labels, however thin their regions, such as a membrane's.
const FEW_LABELS: usize = 3;
/// Up to this many labels may lie one inside another, and then rise and fall as grey values do.
const MAX_NESTED_LABELS: usize = 8;

#[derive(Default)]
pub(super) struct Runs {
    count: usize,
    /// The runs of a single voxel.
    thin: usize,
    /// For each length from 2 on, the runs that lie between two others. An image that was enlarged has mostly one length.
    enclosed: [usize; 15],
    /// The runs whose value lies between those of their two neighbours.
    monotone: usize,
    /// The runs whose value came earlier in their row.
    repeated: usize,
    has_fractions: bool,
    in_row: FxHashSet<u64>,
}

impl Runs {
    pub(super) fn add_row(&mut self, row: &[f64]) {
        self.in_row.clear();
        let (mut before, mut runs) = (0.0, row.chunk_by(|a, b| a == b).peekable());
        while let Some(run) = runs.next() {
            let (value, after) = (run[0], runs.peek().map_or(0.0, |next| next[0]));
            if value != 0.0 {
                self.count += 1;
                self.thin += usize::from(run.len() == 1);
                if let Some(count) = self.enclosed.get_mut(run.len().wrapping_sub(2)) {
                    *count += usize::from(before != 0.0 && after != 0.0);
                }
                self.monotone += usize::from((before < value) == (value < after));
                self.repeated += usize::from(!self.in_row.insert(value.to_bits()));
                self.has_fractions |= value.fract() != 0.0;
            }
            before = value;
        }
    }

    /// `values` is the number of distinct values besides 0.
    pub(super) fn are_grey(&self, values: usize) -> bool {
        // A third of the runs of labels in random order are monotone, and few are repeated. Across a bright spot, nearly
        // all runs are monotone and half are repeated. The limits lie between.
        let rise_and_fall = 2 * self.monotone > self.count && 4 * self.repeated > self.count;
        let is_enlarged = self.enclosed.iter().any(|&count| 2 * count > self.count);
        (values > 1 && self.has_fractions)
            || (values > FEW_LABELS && 2 * self.thin > self.count)
            || (values > MAX_NESTED_LABELS && (rise_and_fall || is_enlarged))
    }
}
