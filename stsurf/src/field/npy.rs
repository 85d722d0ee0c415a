//! Reads fields from NumPy's `.npy` files.

use std::path::Path;

use super::Field;
use crate::error::{Error, Result, require};
use crate::files::{self, Array};
use crate::numeric::Bounds;

impl Field {
    /// The array's axes are the frames, the coordinates and a vector's components. Its grid spans `domain`.
    /// `times` gives the frames' times from their number.
    pub(crate) fn read_npy(
        path: &Path,
        dimension: usize,
        is_vector: bool,
        domain: Bounds,
        times: impl Fn(usize) -> Result<Vec<f64>>,
    ) -> Result<Self> {
        let bytes = files::read(path)?;
        let array = Array::parse(&bytes, bytes.len()).map_err(|fault| {
            Error::format(path, files::misplaced_shape(path, &bytes).unwrap_or(fault))
        })?;
        let fill = || {
            let (shape, components) = (&array.shape, if is_vector { dimension } else { 1 });
            let fits = shape.len() == 1 + dimension + usize::from(is_vector)
                && shape[0] > 0
                && (!is_vector || shape[dimension + 1] == dimension);
            require(fits, || {
                let (axes, last) = (
                    ["x", "y", "z"][..dimension].join(", "),
                    if is_vector { format!(", {dimension}") } else { String::new() },
                );
                let given: Vec<_> = shape.iter().map(usize::to_string).collect();
                format!(
                    "the array has the shape ({}), but this field needs (frames, {axes}{last}): reshape it, as with `a[None]` for a single frame. A mask or an image needs `--surface` instead",
                    given.join(", ")
                )
            })?;
            let mut field = Self::new(
                &domain.low.0[..dimension],
                &domain.high.0[..dimension],
                &shape[1..=dimension],
                components,
            )?;
            let stored = shape[1..=dimension]
                .iter()
                .fold(8.0 * (shape[0] * components) as f64, |bytes, &count| {
                    bytes * (count + 2) as f64
                });
            require(crate::memory::fits(2.0 * stored), || {
                "the array does not fit in memory: save fewer frames, or a coarser grid".to_owned()
            })?;
            for (number, time) in times(shape[0])?.into_iter().enumerate() {
                field.push(time, &frame(&array, &bytes, number))?;
            }
            Ok(field)
        };
        fill().map_err(|error: Error| Error::format(path, error.to_string()))
    }
}

/// The values at one index of the first axis, with the last axis fastest.
fn frame(array: &Array, bytes: &[u8], frame: usize) -> Vec<f64> {
    let stride = |axis: usize| {
        if array.is_fortran { &array.shape[..axis] } else { &array.shape[axis + 1..] }
            .iter()
            .product::<usize>()
    };
    let offsets = (1..array.shape.len()).fold(vec![frame * stride(0)], |offsets, axis| {
        let (stride, side) = (stride(axis), array.shape[axis]);
        offsets.into_iter().flat_map(|offset| (0..side).map(move |i| offset + i * stride)).collect()
    });
    offsets
        .into_iter()
        .map(|offset| array.number(&bytes[array.start + offset * array.size..][..array.size]))
        .collect()
}
