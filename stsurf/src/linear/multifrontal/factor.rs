//! The numeric factorization.

use faer::{Accum, MatMut, MatRef};

use super::map_siblings;
use crate::linear::entry::Entry;
use crate::linear::tree::{Front, Strip};
use crate::linear::{BlockMatrix, dense};
use crate::numeric::{Buffer, vectorized};

/// Fronts with more entries than this solve for L and U side by side.
const WORTH_TWO_TASKS: usize = 40_000;

/// Factors sibling subtrees, and returns what each adds to its border.
pub(super) fn subtrees<E: Entry>(
    matrix: &BlockMatrix,
    fronts: &[usize],
    mut factors: &mut [E],
    mut rows: &mut [u32],
) -> Vec<Buffer<E>> {
    let (tree, width, entries) = (matrix.layout.tree(), matrix.width(), factors.len());
    let siblings = fronts.iter().map(|&front| {
        let front = &tree.fronts[front];
        let factors =
            factors.split_off_mut(..front.subtree.entries * width * width).unwrap_or_default();
        (front, factors, rows.split_off_mut(..front.subtree.pivots * width).unwrap_or_default())
    });
    map_siblings(siblings.collect(), entries, |(front, factors, rows)| {
        subtree(matrix, front, factors, rows)
    })
}

/// A front's share of the factors.
struct Blocks<'a, E> {
    pivots: usize,
    border: usize,
    diagonal: &'a mut [E],
    lower: &'a mut [E],
    /// Transposed, so that it has the shape of `lower` and shares its kernels.
    upper: &'a mut [E],
}

fn subtree<E: Entry>(
    matrix: &BlockMatrix,
    front: &Front,
    factors: &mut [E],
    rows: &mut [u32],
) -> Buffer<E> {
    let (factors_below, own) = factors.split_at_mut(front.own_factors(matrix.width()));
    let (rows_below, rows) = rows.split_at_mut(rows.len() - front.shape(matrix.width()).0);
    let updates = subtrees(matrix, &front.children, factors_below, rows_below);
    own.fill(E::zeroed());
    factor_front(matrix, front, &updates, own, rows)
}

/// `own` starts as zeros.
fn factor_front<E: Entry>(
    matrix: &BlockMatrix,
    front: &Front,
    updates: &[Buffer<E>],
    own: &mut [E],
    rows: &mut [u32],
) -> Buffer<E> {
    let (tree, width) = (matrix.layout.tree(), matrix.width());
    let (pivots, border) = front.shape(width);
    let children = || front.children.iter().map(|&child| &tree.fronts[child]).zip(updates);

    let (diagonal, rest) = own.split_at_mut(pivots * pivots);
    let (lower, upper) = rest.split_at_mut(pivots * border);
    let mut blocks = Blocks { pivots, border, diagonal, lower, upper };
    blocks.take_in(matrix, front);
    let floors = blocks.pivot_floors();
    for (child, update) in children() {
        blocks.add_update(child, update, width);
    }
    blocks.eliminate(rows, &floors);
    E::flush(blocks.lower);
    E::flush(blocks.upper);

    let mut update = matrix.layout.pool.any(border * border);
    let panel = |entries| MatRef::from_column_major_slice(entries, border, pivots);
    let result = MatMut::from_column_major_slice_mut(&mut update, border, border);
    dense::subtract_product(
        result,
        Accum::Replace,
        panel(blocks.lower),
        panel(blocks.upper).transpose(),
    );
    for (child, from) in children() {
        add_runs(
            &mut update,
            border,
            from,
            child.border * width,
            [&child.runs[1], &child.runs[1]],
            width,
        );
    }
    update
}

impl<E: Entry> Blocks<'_, E> {
    /// Copies the entries of the matrix that this front is the first to need.
    fn take_in(&mut self, matrix: &BlockMatrix, front: &Front) {
        match matrix.stages {
            1 => self.take_in_blocks::<1>(matrix, front),
            2 => self.take_in_blocks::<2>(matrix, front),
            3 => self.take_in_blocks::<3>(matrix, front),
            4 => self.take_in_blocks::<4>(matrix, front),
            5 => self.take_in_blocks::<5>(matrix, front),
            _ => self.take_in_blocks::<6>(matrix, front),
        }
    }

    fn take_in_blocks<const STAGES: usize>(&mut self, matrix: &BlockMatrix, front: &Front) {
        let (pivots, border, width) = (self.pivots, self.border, matrix.width());
        for coupling in &matrix.couplings {
            let blocks = coupling.values.as_chunks::<STAGES>().0.as_chunks::<STAGES>().0;
            let (row, column) = (coupling.row * STAGES, coupling.column * STAGES);
            let put = |to: &mut [E],
                       height: usize,
                       [i, j]: [usize; 2],
                       block: &[[f64; STAGES]; STAGES]| {
                for b in 0..STAGES {
                    let column = &mut to[(j + b) * height + i..][..STAGES];
                    (0..STAGES).for_each(|a| column[a] = E::near(block[a][b]));
                }
            };
            for source in &matrix.layout.tree().sources[front.sources.clone()] {
                let (block, mirror) =
                    (&blocks[source.entry as usize], &blocks[source.mirror as usize]);
                let (pivot, other) = (source.pivot as usize * width, source.other as usize * width);
                if other < pivots {
                    put(self.diagonal, pivots, [pivot + row, other + column], block);
                    put(self.diagonal, pivots, [other + row, pivot + column], mirror);
                } else {
                    put(self.lower, border, [other - pivots + row, pivot + column], mirror);
                    for a in 0..STAGES {
                        self.upper[(pivot + row + a) * border + other - pivots + column..]
                            [..STAGES]
                            .copy_from_slice(&block[a].map(E::near));
                    }
                }
            }
        }
    }

    /// The size of the rounding in each column. An empty column belongs to a free unknown.
    fn pivot_floors(&self) -> Vec<f64> {
        let floor = |column: &[E]| match dense::sum_of(column, E::size).into() {
            0.0 => 1.0,
            size => E::EPSILON * size,
        };
        self.diagonal.chunks(self.pivots).map(floor).collect()
    }

    /// Adds the part of a child's update that lies in the pivots' rows and columns.
    fn add_update(&mut self, child: &Front, update: &[E], width: usize) {
        let ([on_pivots, on_border], size) = (&child.runs, child.border * width);
        add_runs(self.diagonal, self.pivots, update, size, [on_pivots, on_pivots], width);
        add_runs(self.lower, self.border, update, size, [on_border, on_pivots], width);
        for (from_rows, to_rows) in on_pivots.iter().map(|run| run.ranges(width)) {
            // A few rows at a time, so that the cache holds the lines on both sides.
            for (from_row, to_row) in from_rows.clone().step_by(8).zip(to_rows.step_by(8)) {
                let count = (from_rows.end - from_row).min(8);
                let upper = &mut self.upper[to_row * self.border..][..count * self.border];
                for (from, to) in on_border.iter().map(|run| run.ranges(width)) {
                    for (from, to) in from.zip(to) {
                        for (i, entry) in
                            update[from * size + from_row..][..count].iter().enumerate()
                        {
                            upper[i * self.border + to] += *entry;
                        }
                    }
                }
            }
        }
    }

    fn eliminate(&mut self, rows: &mut [u32], floors: &[f64]) {
        let (pivots, border) = (self.pivots, self.border);
        dense::factor(self.diagonal, rows, floors);
        if (0..).zip(&*rows).any(|(place, &row)| row != place) {
            let unsorted = self.upper.to_vec();
            for (place, &row) in rows.iter().enumerate() {
                self.upper[place * border..][..border]
                    .copy_from_slice(&unsorted[row as usize * border..][..border]);
            }
        }
        let diagonal = MatRef::from_column_major_slice(self.diagonal, pivots, pivots);
        let mut lower = || dense::divide_by_triangle(self.lower, border, diagonal, false);
        let mut upper =
            || dense::divide_by_triangle(self.upper, border, diagonal.transpose(), true);
        if pivots * border > WORTH_TWO_TASKS {
            rayon::join(lower, upper);
        } else {
            lower();
            upper();
        }
    }
}

/// Adds some rows and columns of a child's update, of this `size`, to a matrix of this `height`.
fn add_runs<E: Entry>(
    to: &mut [E],
    height: usize,
    update: &[E],
    size: usize,
    [rows, columns]: [&[Strip]; 2],
    width: usize,
) {
    vectorized(
        to,
        #[inline(always)]
        |to, isa| {
            for (from_columns, to_columns) in columns.iter().map(|run| run.ranges(width)) {
                for (from_column, to_column) in from_columns.zip(to_columns) {
                    let (from, to) = (
                        &update[from_column * size..][..size],
                        &mut to[to_column * height..][..height],
                    );
                    for (from_rows, to_rows) in rows.iter().map(|run| run.ranges(width)) {
                        dense::add_multiple(&mut to[to_rows], E::near(1.0), &from[from_rows], isa);
                    }
                }
            }
        },
    );
}
