//! Tells grey values from labels, by the runs of equal values that are not 0 in the rows of an image.
//!
//! A label is a whole number and fills a region. Grey values change from voxel to voxel. Where they are so smooth
//! that they do not, they climb through many levels and come down through the same ones.

use rustc_hash::FxHashSet;

/// So few values are labels however thin their regions, such as a membrane's.
const FEW_LABELS: usize = 3;
/// So many labels may lie one inside another, and then climb and come down as grey values do.
const MAX_NESTED_LABELS: usize = 8;

#[derive(Default)]
pub(super) struct Runs {
    count: usize,
    /// The runs of a single voxel.
    thin: usize,
    /// The runs whose value lies between those of their two neighbours.
    climbing: usize,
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
                self.climbing += usize::from((before < value) == (value < after));
                self.repeated += usize::from(!self.in_row.insert(value.to_bits()));
                self.has_fractions |= value.fract() != 0.0;
            }
            before = value;
        }
    }

    /// `values` is the number of distinct values besides 0.
    pub(super) fn are_grey(&self, values: usize) -> bool {
        // Of labels in any order, a third lie between their neighbours. On a hill of grey values, half are repeated.
        let is_hill = 2 * self.climbing > self.count && 4 * self.repeated > self.count;
        (values > 1 && self.has_fractions)
            || (values > FEW_LABELS && 2 * self.thin > self.count)
            || (values > MAX_NESTED_LABELS && is_hill)
    }
}
