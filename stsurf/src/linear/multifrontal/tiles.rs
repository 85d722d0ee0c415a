//! Dense kernels for the fronts, on tiles of 8 × 8 entries.
//!
//! A row of tiles is stored column after column, the order in which a product reads both of its
//! factors, so nothing is ever repacked, and no loop has a remainder.

use crate::linear::entry::Entry;
use crate::numeric::Isa;

/// The number of rows, and of columns, of a tile.
pub(super) const SIDE: usize = 8;

/// One column of a tile, or as many entries of a vector.
pub(super) type Pack<E> = [E; SIDE];
/// Stored by columns. A diagonal tile is a lower triangle with the reciprocal pivots on its diagonal.
pub(super) type Tile<E> = [Pack<E>; SIDE];

/// Builds a [`Pack`] unrolled, because a loop would be 20 times slower in a debug build.
macro_rules! each_row {
    ($row:ident => $value:expr) => {
        each_row!($row => $value; 0 1 2 3 4 5 6 7)
    };
    ($row:ident => $value:expr; $($index:literal)*) => {
        [$({ const $row: usize = $index; $value }),*]
    };
}

/// y − factor·x
#[inline(always)]
pub(super) fn minus_multiple<E: Entry>(y: &Pack<E>, factor: E, x: &Pack<E>, isa: Isa) -> Pack<E> {
    each_row!(R => y[R].minus_product(x[R], factor, isa))
}

#[inline(always)]
pub(super) fn times<E: Entry>(x: &Pack<E>, factor: E) -> Pack<E> {
    each_row!(R => (x[R] * factor).flushed())
}

#[inline(always)]
pub(super) fn plus_magnitudes<E: Entry>(sums: &Pack<E>, x: &Pack<E>) -> Pack<E> {
    each_row!(R => sums[R] + x[R].magnitude())
}

/// `x` with zeros in the rows up to and including `row`.
#[inline(always)]
pub(super) fn below<E: Entry>(x: &Pack<E>, row: usize) -> Pack<E> {
    each_row!(R => if (row + 1..).contains(&R) { x[R] } else { E::ZERO })
}

#[inline(always)]
pub(super) fn total<E: Entry>(&[a, b, c, d, e, f, g, h]: &Pack<E>) -> E {
    ((a + e) + (c + g)) + ((b + f) + (d + h))
}

/// Subtracts a bᵀ, for two rows of tiles.
#[inline(always)]
pub(super) fn subtract_product<E: Entry>(
    from: &mut Tile<E>,
    a: &[Tile<E>],
    b: &[Tile<E>],
    isa: Isa,
) {
    let (a, b) = (a.as_flattened(), b.as_flattened());
    // As many columns at once as the registers hold.
    if isa.is_wide || (isa.has_fma && size_of::<E>() == 4) {
        subtract_columns::<E, SIDE, 0>(from, a, b, isa);
    } else {
        subtract_columns::<E, 4, 0>(from, a, b, isa);
        subtract_columns::<E, 4, 4>(from, a, b, isa);
    }
}

#[inline(always)]
fn subtract_columns<E: Entry, const COUNT: usize, const FIRST: usize>(
    from: &mut Tile<E>,
    a: &[Pack<E>],
    b: &[Pack<E>],
    isa: Isa,
) {
    let mut sums = [[E::ZERO; SIDE]; COUNT];
    sums.copy_from_slice(&from[FIRST..FIRST + COUNT]);
    for (a, b) in a.iter().zip(b) {
        for j in 0..COUNT {
            sums[j] = minus_multiple(&sums[j], b[FIRST + j], a, isa);
        }
    }
    from[FIRST..FIRST + COUNT].copy_from_slice(&sums);
}

/// Replaces B by B T⁻ᵀ, for a diagonal tile T.
#[inline(always)]
pub(super) fn divide<E: Entry>(tile: &mut Tile<E>, triangle: &Tile<E>, isa: Isa) {
    for j in 0..SIDE {
        let mut column = tile[j];
        for k in 0..j {
            column = minus_multiple(&column, triangle[k][j], &tile[k], isa);
        }
        tile[j] = times(&column, triangle[j][j]);
    }
}

/// y − a x, for a row of tiles.
#[inline(always)]
pub(super) fn minus_row<E: Entry>(y: &Pack<E>, a: &[Tile<E>], x: &[Pack<E>], isa: Isa) -> Pack<E> {
    let mut sums = [*y, [E::ZERO; SIDE], [E::ZERO; SIDE], [E::ZERO; SIDE]];
    for (a, x) in a.iter().zip(x) {
        for k in 0..SIDE {
            sums[k % 4] = minus_multiple(&sums[k % 4], x[k], &a[k], isa);
        }
    }
    each_row!(R => (sums[0][R] + sums[1][R]) + (sums[2][R] + sums[3][R]))
}

/// y − aᵀx, for a column of tiles.
#[inline(always)]
pub(super) fn minus_column<'a, E: Entry>(
    y: &Pack<E>,
    a: impl Iterator<Item = &'a Tile<E>>,
    x: &[Pack<E>],
    isa: Isa,
) -> Pack<E> {
    let mut sums = [[E::ZERO; SIDE]; SIDE];
    for (a, x) in a.zip(x) {
        for k in 0..SIDE {
            sums[k] = each_row!(R => sums[k][R].minus_product(a[k][R], x[R], isa));
        }
    }
    // If it saw the final sums, the compiler would vectorize the loop across the columns, with shuffles.
    let sums = std::hint::black_box(sums);
    each_row!(R => y[R] + total(&sums[R]))
}

/// T⁻¹y, for a diagonal tile T.
#[inline(always)]
pub(super) fn solve<E: Entry>(triangle: &Tile<E>, mut y: Pack<E>, isa: Isa) -> Pack<E> {
    for k in 0..SIDE {
        y[k] = y[k] * triangle[k][k];
        for row in k + 1..SIDE {
            y[row] = y[row].minus_product(triangle[k][row], y[k], isa);
        }
    }
    each_row!(R => y[R].flushed())
}

/// T⁻ᵀy, for a diagonal tile T.
#[inline(always)]
pub(super) fn solve_transposed<E: Entry>(triangle: &Tile<E>, mut y: Pack<E>, isa: Isa) -> Pack<E> {
    for k in (0..SIDE).rev() {
        y[k] = y[k] * triangle[k][k];
        for row in 0..k {
            y[row] = y[row].minus_product(triangle[row][k], y[k], isa);
        }
    }
    each_row!(R => y[R].flushed())
}
