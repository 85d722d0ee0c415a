//! The cubic B-splines of a regular grid.

/// The four B-splines that are nonzero at the fraction `s` of a cell: their values, then their first three
/// derivatives. `scale` is one over the cell's width.
#[inline(always)]
pub(crate) fn b_splines(s: f64, scale: f64) -> [[f64; 4]; 4] {
    let r = 1.0 - s;
    let times =
        |factor: f64, [a, b, c, d]: [f64; 4]| [a * factor, b * factor, c * factor, d * factor];
    [
        times(
            1.0 / 6.0,
            [r * r * r, 4.0 + s * s * (3.0 * s - 6.0), 4.0 + r * r * (3.0 * r - 6.0), s * s * s],
        ),
        times(0.5 * scale, [-r * r, s * (3.0 * s - 4.0), r * (4.0 - 3.0 * r), s * s]),
        times(scale * scale, [r, 3.0 * s - 2.0, 3.0 * r - 2.0, s]),
        times(scale * scale * scale, [-1.0, 3.0, -3.0, 1.0]),
    ]
}
