//! Dense kernels on matrices stored column after column.
//!
//! Recursion leaves nearly all the work to faer's matrix product. That runs on tiles of a fixed
//! size, one thread each, so the rounding does not depend on the number of threads.

use faer::linalg::matmul::matmul;
use faer::linalg::triangular_solve::solve_unit_lower_triangular_in_place;
use faer::reborrow::{Reborrow, ReborrowMut};
use faer::{Accum, MatMut, MatRef, Par};

use super::entry::Entry;
use crate::numeric::{Isa, LANES, Lanes, vectorized};

/// Panels of no more columns than this are worked on without a matrix product.
const PANEL: usize = 24;
/// Products with fewer multiplications than this are not split between threads.
const SMALLEST_TILE: usize = 24_000_000;
/// The diagonal entry is the pivot unless another is this many times as large.
const PIVOT_PREFERENCE: f64 = 10.0;

/// y −= factor·x
#[inline(always)]
pub(super) fn subtract_multiple(y: &mut [f64], factor: f64, x: &[impl Entry], isa: Isa) {
    let x = &x[..y.len()];
    let ((y_wide, y_rest), (x_wide, x_rest)) = (y.as_chunks_mut::<4>(), x.as_chunks::<4>());
    for (y, x) in y_wide.iter_mut().zip(x_wide) {
        *y = [
            isa.mul_add(-factor, x[0].into(), y[0]),
            isa.mul_add(-factor, x[1].into(), y[1]),
            isa.mul_add(-factor, x[2].into(), y[2]),
            isa.mul_add(-factor, x[3].into(), y[3]),
        ];
    }
    for i in 0..y_rest.len().min(3) {
        y_rest[i] = isa.mul_add(-factor, x_rest[i].into(), y_rest[i]);
    }
}

/// y += factor·x, in the precision of the factors.
#[inline(always)]
pub(super) fn add_multiple<E: Entry>(y: &mut [E], factor: E, x: &[E], isa: Isa) {
    let x = &x[..y.len()];
    let ((y_wide, y_rest), (x_wide, x_rest)) = (y.as_chunks_mut::<4>(), x.as_chunks::<4>());
    for (y, x) in y_wide.iter_mut().zip(x_wide) {
        *y = [
            y[0].plus_product(factor, x[0], isa),
            y[1].plus_product(factor, x[1], isa),
            y[2].plus_product(factor, x[2], isa),
            y[3].plus_product(factor, x[3], isa),
        ];
    }
    for i in 0..y_rest.len().min(3) {
        y_rest[i] = y_rest[i].plus_product(factor, x_rest[i], isa);
    }
}

#[inline(always)]
pub(super) fn dot(a: &[impl Entry], b: &[f64], isa: Isa) -> f64 {
    let ((a_wide, a_rest), (b_wide, b_rest)) = (a.as_chunks::<LANES>(), b.as_chunks::<LANES>());
    let mut sums = Lanes::ZERO;
    for (a, b) in a_wide.iter().zip(b_wide) {
        let a = [
            a[0].into(),
            a[1].into(),
            a[2].into(),
            a[3].into(),
            a[4].into(),
            a[5].into(),
            a[6].into(),
            a[7].into(),
        ];
        sums = sums.add_product(&Lanes(a), &Lanes(*b), isa);
    }
    a_rest.iter().zip(b_rest).fold(sums.sum(), |sum, (a, b)| isa.mul_add((*a).into(), *b, sum))
}

/// Several sums side by side are as fast as the memory.
#[inline(always)]
pub(super) fn sum_of<E: Entry>(values: &[E], of: impl Fn(E) -> E) -> E {
    let (wide, rest) = values.as_chunks::<LANES>();
    let add =
        |sums: [E; LANES], own: &[E; LANES]| std::array::from_fn(|lane| sums[lane] + of(own[lane]));
    let sums = wide.iter().fold([E::zeroed(); LANES], add);
    sums.into_iter().chain(rest.iter().map(|&own| of(own))).fold(E::zeroed(), |sum, own| sum + own)
}

/// The 2-norm, free of overflow and underflow. NaN if any entry is.
pub(crate) fn norm(vector: &[f64]) -> f64 {
    let square = vectorized(
        &mut (),
        #[inline(always)]
        |(), isa| dot(vector, vector, isa),
    );
    if square.is_nan() || (1e-280..1e280).contains(&square) {
        square.sqrt()
    } else {
        faer::ColRef::from_slice(vector).norm_l2()
    }
}

/// Subtracts a·b from `result`, or with `Accum::Replace` from zero.
pub(super) fn subtract_product<E: Entry>(
    result: MatMut<E>,
    accumulate: Accum,
    a: MatRef<E>,
    b: MatRef<E>,
) {
    let (rows, columns) = result.shape();
    if rows * columns * a.ncols() < SMALLEST_TILE || rows.max(columns) < 512 {
        matmul(result, accumulate, a, b, E::near(-1.0), Par::Seq);
    } else if rows > columns {
        let half = (rows / 2).next_multiple_of(32);
        let ((upper, lower), (a_upper, a_lower)) =
            (result.split_at_row_mut(half), a.split_at_row(half));
        rayon::join(
            || subtract_product(upper, accumulate, a_upper, b),
            || subtract_product(lower, accumulate, a_lower, b),
        );
    } else {
        let half = (columns / 2).next_multiple_of(24);
        let ((left, right), (b_left, b_right)) =
            (result.split_at_col_mut(half), b.split_at_col(half));
        rayon::join(
            || subtract_product(left, accumulate, a, b_left),
            || subtract_product(right, accumulate, a, b_right),
        );
    }
}

/// Replaces a square matrix by L and U, and `rows` by the original number of each row.
///
/// A pivot below its column's floor is raised to it. That changes the matrix by no more than
/// rounding did, and gives a consistent singular system one of its solutions.
pub(super) fn factor<E: Entry>(matrix: &mut [E], rows: &mut [u32], floors: &[f64]) {
    (0..).zip(&mut *rows).for_each(|(number, row)| *row = number);
    factor_columns(matrix, rows, floors, 0, floors.len());
}

fn factor_columns<E: Entry>(
    matrix: &mut [E],
    rows: &mut [u32],
    floors: &[f64],
    from: usize,
    to: usize,
) {
    let size = floors.len();
    if to - from <= PANEL {
        return factor_panel(matrix, rows, floors, from, to);
    }
    let half = ((to - from) / 2).next_multiple_of(LANES);
    factor_columns(matrix, rows, floors, from, from + half);
    let panel = MatMut::from_column_major_slice_mut(matrix, size, size).get_mut(from.., from..to);
    let (diagonal, mut right, below, rest) = panel.split_at_mut(half, half);
    solve_unit_lower_triangular_in_place(diagonal.rb(), right.rb_mut(), Par::Seq);
    subtract_product(rest, Accum::Add, below.rb(), right.rb());
    factor_columns(matrix, rows, floors, from + half, to);
}

fn factor_panel<E: Entry>(
    matrix: &mut [E],
    rows: &mut [u32],
    floors: &[f64],
    from: usize,
    to: usize,
) {
    let size = floors.len();
    vectorized(
        matrix,
        #[inline(always)]
        |matrix, isa| {
            for k in from..to {
                let column = &matrix[k * size..][..size];
                let bar = E::near(PIVOT_PREFERENCE) * column[k].size();
                if column[k + 1..].iter().fold(false, |found, entry| found | (entry.size() > bar)) {
                    let best = (k..size)
                        .max_by(|&i, &j| {
                            f64::total_cmp(&column[i].size().into(), &column[j].size().into())
                        })
                        .unwrap_or(k);
                    rows.swap(k, best);
                    matrix.chunks_exact_mut(size).for_each(|column| column.swap(k, best));
                }
                let (column, later) = matrix[k * size..to * size].split_at_mut(size);
                if column[k].size().into() < floors[k] {
                    column[k] = E::near(floors[k].copysign(column[k].into()));
                }
                let scale = E::near(1.0) / column[k];
                column[k + 1..].iter_mut().for_each(|entry| *entry *= scale);
                for other in later.chunks_exact_mut(size) {
                    let factor = other[k];
                    add_multiple(&mut other[k + 1..], -factor, &column[k + 1..], isa);
                }
            }
        },
    );
}

/// Replaces the matrix B, of this height, by B·T⁻¹ for the upper triangle T of `triangle`.
pub(super) fn divide_by_triangle<E: Entry>(
    matrix: &mut [E],
    height: usize,
    triangle: MatRef<E>,
    has_unit_diagonal: bool,
) {
    let width = triangle.ncols();
    if width <= PANEL {
        return divide_panel(matrix, height, triangle, has_unit_diagonal);
    }
    let half = (width / 2).next_multiple_of(LANES);
    let ((left, right), (first, between, _, second)) =
        (matrix.split_at_mut(half * height), triangle.split_at(half, half));
    divide_by_triangle(left, height, first, has_unit_diagonal);
    let solved = MatRef::from_column_major_slice(left, height, half);
    subtract_product(
        MatMut::from_column_major_slice_mut(right, height, width - half),
        Accum::Add,
        solved,
        between,
    );
    divide_by_triangle(right, height, second, has_unit_diagonal);
}

fn divide_panel<E: Entry>(
    matrix: &mut [E],
    height: usize,
    triangle: MatRef<E>,
    has_unit_diagonal: bool,
) {
    let width = triangle.ncols();
    let mut columns = [[E::zeroed(); PANEL]; PANEL];
    for j in 0..width {
        for i in 0..j {
            columns[j][i] = -triangle[(i, j)];
        }
        columns[j][j] =
            if has_unit_diagonal { E::near(1.0) } else { E::near(1.0) / triangle[(j, j)] };
    }
    let columns = &columns[..width];
    vectorized(
        matrix,
        #[inline(always)]
        |matrix, isa| {
            let mut row = divide_rows::<E, 32>(matrix, height, 0, columns, isa);
            row = divide_rows::<E, 16>(matrix, height, row, columns, isa);
            row = divide_rows::<E, 8>(matrix, height, row, columns, isa);
            row = divide_rows::<E, 4>(matrix, height, row, columns, isa);
            row = divide_rows::<E, 2>(matrix, height, row, columns, isa);
            divide_rows::<E, 1>(matrix, height, row, columns, isa);
        },
    );
}

/// Takes `ROWS` rows at a time, in registers, while there are so many. Returns the first left.
#[inline(always)]
fn divide_rows<E: Entry, const ROWS: usize>(
    matrix: &mut [E],
    height: usize,
    mut row: usize,
    triangle: &[[E; PANEL]],
    isa: Isa,
) -> usize {
    while row + ROWS <= height {
        for (j, factors) in triangle.iter().enumerate() {
            let mut sums = [E::zeroed(); ROWS];
            sums.copy_from_slice(&matrix[j * height + row..][..ROWS]);
            for i in 0..j {
                let solved = &matrix[i * height + row..][..ROWS];
                for r in 0..ROWS {
                    sums[r] = sums[r].plus_product(factors[i], solved[r], isa);
                }
            }
            let result = &mut matrix[j * height + row..][..ROWS];
            for r in 0..ROWS {
                result[r] = sums[r] * factors[j];
            }
        }
        row += ROWS;
    }
    row
}
