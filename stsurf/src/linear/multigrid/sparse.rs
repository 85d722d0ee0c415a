//! Sparse matrices with scalar entries, for the levels of multigrid.

use crate::numeric::{map_chunks, map_tasks};

const ROWS_PER_TASK: usize = 2048;

/// A matrix in compressed rows (CSR), with ascending columns in each row.
#[derive(Default)]
pub(super) struct Sparse {
    pub(super) starts: Vec<usize>,
    pub(super) columns: Vec<u32>,
    pub(super) values: Vec<f64>,
    /// The number of columns.
    pub(super) width: usize,
}

/// A sparse accumulator for one row.
pub(super) struct RowSums {
    sums: Vec<Option<f64>>,
    columns: Vec<u32>,
}

/// A square or rectangular matrix that can be read by rows.
pub(super) trait ByRows: Sync {
    fn height(&self) -> usize;

    /// The column indices and the values of a row.
    fn row(&self, row: usize) -> (&[u32], &[f64]);

    #[inline(always)]
    fn entries(&self, row: usize) -> impl Iterator<Item = (usize, f64)> {
        let (columns, values) = self.row(row);
        columns.iter().zip(values).map(|(&column, &value)| (column as usize, value))
    }

    #[inline(always)]
    fn times(&self, row: usize, x: &[f64]) -> f64 {
        let (columns, values) = self.row(row);
        dot(columns, values, x, 0)
    }

    /// Adds a multiple of the product with `x` to `to`.
    fn add_product(&self, factor: f64, x: &[f64], to: &mut [f64]) {
        map_chunks(to, ROWS_PER_TASK, |first, to| {
            (first..).zip(to).for_each(|(row, to)| *to += factor * self.times(row, x));
        });
    }

    fn product(&self, right: &Sparse) -> Sparse {
        Sparse::from_rows(self.height(), right.width, |row, sums| {
            for (middle, factor) in self.entries(row) {
                right.entries(middle).for_each(|(column, value)| sums.add(column, factor * value));
            }
        })
    }
}

/// A part of a row times a vector that starts at the column `first`.
#[inline(always)]
pub(super) fn dot(columns: &[u32], values: &[f64], x: &[f64], first: usize) -> f64 {
    let ((columns, last_columns), (values, last_values)) =
        (columns.as_chunks::<4>(), values.as_chunks::<4>());
    let mut sums = [0.0; 4];
    for (columns, values) in columns.iter().zip(values) {
        for i in 0..4 {
            sums[i] += values[i] * x[columns[i] as usize - first];
        }
    }
    for (&column, value) in last_columns.iter().zip(last_values) {
        sums[0] += value * x[column as usize - first];
    }
    (sums[0] + sums[1]) + (sums[2] + sums[3])
}

impl RowSums {
    #[inline(always)]
    pub(super) fn add(&mut self, column: usize, term: f64) {
        *self.sums[column].get_or_insert_with(|| {
            self.columns.push(column as u32);
            0.0
        }) += term;
    }
}

impl Sparse {
    pub(super) fn from_rows(
        height: usize,
        width: usize,
        fill: impl Fn(usize, &mut RowSums) + Sync,
    ) -> Self {
        // Each task allocates an accumulator for all columns, so there are at most 64 tasks.
        let size = ROWS_PER_TASK.max(height.div_ceil(64));
        let of_task = |task: usize| {
            let (mut part, mut row) =
                (Self::default(), RowSums { sums: vec![None; width], columns: Vec::new() });
            for number in task * size..height.min((task + 1) * size) {
                fill(number, &mut row);
                row.columns.sort_unstable();
                part.values.extend(
                    row.columns.iter().filter_map(|&column| row.sums[column as usize].take()),
                );
                part.columns.append(&mut row.columns);
                part.starts.push(part.columns.len());
            }
            part
        };
        let mut whole = Self { starts: vec![0], width, ..Self::default() };
        for part in map_tasks(0..height.div_ceil(size), of_task) {
            whole.starts.extend(part.starts.iter().map(|start| start + whole.columns.len()));
            whole.columns.extend(part.columns);
            whole.values.extend(part.values);
        }
        whole
    }

    pub(super) fn transposed(&self) -> Self {
        let mut starts = vec![0; self.width + 1];
        self.columns.iter().for_each(|&column| starts[column as usize + 1] += 1);
        (0..self.width).for_each(|column| starts[column + 1] += starts[column]);
        let (mut next, mut columns, mut values) =
            (starts.clone(), self.columns.clone(), self.values.clone());
        for row in 0..self.height() {
            for (column, value) in self.entries(row) {
                (columns[next[column]], values[next[column]]) = (row as u32, value);
                next[column] += 1;
            }
        }
        Self { starts, columns, values, width: self.height() }
    }
}

impl ByRows for Sparse {
    fn height(&self) -> usize {
        self.starts.len() - 1
    }

    #[inline(always)]
    fn row(&self, row: usize) -> (&[u32], &[f64]) {
        let entries = self.starts[row]..self.starts[row + 1];
        (&self.columns[entries.clone()], &self.values[entries])
    }
}
