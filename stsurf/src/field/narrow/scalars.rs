//! Traversal of the samples of a scalar frame.

use crate::error::place;
use crate::field::spline::Grid;
use crate::numeric::Vector;

#[derive(Clone, Copy)]
pub(in crate::field) struct Scalars<'a> {
    pub(in crate::field) grid: &'a Grid,
    pub(in crate::field) values: &'a [f64],
}

impl Scalars<'_> {
    /// A sample that has this value, as do all samples within `radius` of it along each axis.
    pub(super) fn plateau(self, value: f64, radius: isize) -> Option<usize> {
        (0..self.values.len()).filter(|&node| self.values[node] == value).find(|&node| {
            let steps = (0..self.grid.dimension)
                .flat_map(|axis| (-radius..=radius).map(move |by| (axis, by)));
            steps
                .filter_map(|(axis, by)| self.beside(node, axis, by))
                .all(|other| self.values[other] == value)
        })
    }

    /// Visits each grid edge with four consecutive values, its own two in the middle. Values off the grid are NaN.
    pub(super) fn each_edge(self, mut visit: impl FnMut([f64; 4])) {
        let mut padded = Vec::new();
        self.each_line(|line| {
            padded.clear();
            padded.extend(
                [f64::NAN].into_iter().chain(line.map(|node| self.values[node])).chain([f64::NAN]),
            );
            padded.array_windows().copied().for_each(&mut visit);
        });
    }

    pub(super) fn each_line(
        self,
        mut visit: impl FnMut(std::iter::StepBy<std::ops::Range<usize>>),
    ) {
        for axis in 0..self.grid.dimension {
            let (stride, length) = (self.stride(axis), self.stride(axis) * self.grid.points[axis]);
            for block in (0..self.values.len()).step_by(length) {
                (block..block + stride)
                    .for_each(|first| visit((first..block + length).step_by(stride)));
            }
        }
    }

    pub(super) fn stride(self, axis: usize) -> usize {
        self.grid.points[axis + 1..].iter().product()
    }

    fn index(self, node: usize, axis: usize) -> usize {
        node / self.stride(axis) % self.grid.points[axis]
    }

    pub(super) fn beside(self, node: usize, axis: usize, by: isize) -> Option<usize> {
        let index = self.index(node, axis).checked_add_signed(by)?;
        (index < self.grid.points[axis])
            .then(|| node.wrapping_add_signed(by * self.stride(axis) as isize))
    }

    pub(super) fn neighbours(self, node: usize) -> impl Iterator<Item = usize> {
        (0..self.grid.dimension)
            .flat_map(move |axis| [-1, 1].map(|by| self.beside(node, axis, by)))
            .flatten()
    }

    pub(super) fn position(self, node: usize) -> Vector {
        let mut x = self.grid.bounds.low;
        (0..self.grid.dimension).for_each(|axis| {
            x.0[axis] += self.index(node, axis) as f64 / self.grid.per_length[axis]
        });
        x
    }

    pub(super) fn format_position(self, node: usize) -> String {
        place(&self.position(node).0[..self.grid.dimension])
    }
}
