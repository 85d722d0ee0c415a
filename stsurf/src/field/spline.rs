//! Cubic B-splines on a regular grid.

use crate::error::{Error, Result, place, require, short};
use crate::numeric::{Bounds, Vector, b_splines};

/// The limit on the values in a frame, at which it takes 8 GB.
const MAX_VALUES: usize = 1 << 30;

/// The grid of a field. Spline coefficients are stored by component, then along three *storage axes*, the last
/// fastest. In 2D the first storage axis has length 1. The others have a ghost coefficient at each end.
#[derive(Clone)]
pub(super) struct Grid {
    pub(super) dimension: usize,
    pub(super) components: usize,
    pub(super) bounds: Bounds,
    /// The number of samples along each axis. The last is 1 in 2D.
    pub(super) points: [usize; 3],
    pub(super) per_length: Vector,
}

/// The B-splines that are nonzero at a point, along each storage axis.
pub(super) struct Stencil {
    /// The index of the first of the four B-splines.
    pub(super) cell: [usize; 3],
    /// The B-splines' values and derivatives, indexed by storage axis, derivative order and B-spline.
    pub(super) weights: [[[f64; 4]; 4]; 3],
}

impl Grid {
    pub(super) fn new(
        low: &[f64],
        high: &[f64],
        points: &[usize],
        components: usize,
    ) -> Result<Self> {
        let dimension = points.len();
        require((2..=3).contains(&dimension), || {
            format!("the grid has {dimension} axes: give 2 or 3")
        })?;
        require(
            low.iter().zip(high).all(|(low, high)| low < high && (high - low).is_normal()),
            || {
                format!(
                    "the grid reaches from {} to {}: give finite corners, the lower first",
                    place(low),
                    place(high)
                )
            },
        )?;
        require(points.iter().all(|&count| count >= 4), || {
            format!(
                "the grid has the shape {points:?}, but a cubic spline needs 4 points along each axis: sample more finely"
            )
        })?;
        require(
            points.iter().fold(components, |product, &count| product.saturating_mul(count))
                <= MAX_VALUES,
            || {
                format!(
                    "the grid has the shape {points:?}, but a frame may have {MAX_VALUES} values: sample more coarsely"
                )
            },
        )?;
        let bounds = Bounds { low: Vector::from_slice(low), high: Vector::from_slice(high) };
        let points = [0, 1, 2].map(|axis| points.get(axis).copied().unwrap_or(1));
        let per_length =
            Vector([0, 1, 2].map(|axis| (points[axis] - 1) as f64 / bounds.sides()[axis]));
        Ok(Self { dimension, components, bounds, points, per_length })
    }

    /// The shape of one frame as a NumPy array.
    pub(super) fn shape(&self) -> Vec<usize> {
        self.points[..self.dimension]
            .iter()
            .copied()
            .chain((self.components > 1).then_some(self.components))
            .collect()
    }

    pub(super) fn check(&self, time: f64, values: &[f64]) -> Result<()> {
        let (shape, given) = (self.shape(), values.len());
        let count: usize = shape.iter().product();
        require(given == count, || {
            let hint = if given == self.dimension * count {
                ", or make a vector field with `Field::vector_on_grid`"
            } else {
                ""
            };
            format!(
                "the frame has {given} values, but the grid has the shape {shape:?}: give {count}{hint}"
            )
        })?;
        // A level set may be infinite far from Γ, and only a problem knows whether this is one.
        let is_missing =
            |value: &f64| value.is_nan() || (value.is_infinite() && self.components > 1);
        let Some(position) = values.iter().position(is_missing) else { return Ok(()) };
        let index: Vec<_> = (0..shape.len())
            .map(|axis| position / shape[axis + 1..].iter().product::<usize>() % shape[axis])
            .collect();
        Err(Error::invalid(format!(
            "the frame at t = {} has the value {} at the index {index:?}: fill every gap with a finite number",
            short(time),
            values[position]
        )))
    }

    /// The number of coefficients along each storage axis.
    pub(super) fn lengths(&self) -> [usize; 3] {
        let [x, y, z] = self.points.map(|count| count + 2);
        if self.dimension == 2 { [1, x, y] } else { [x, y, z] }
    }

    /// The coefficients of the cubic spline through the values, with not-a-knot end conditions.
    pub(super) fn coefficients(&self, values: &[impl Copy + Into<f64>]) -> Vec<f64> {
        let (lengths, ghost) = (self.lengths(), self.dimension - 2);
        let size: usize = lengths.iter().product();
        let mut coefficients = vec![0.0; size * self.components];
        for (line, values) in values.chunks((lengths[2] - 2) * self.components).enumerate() {
            let start =
                ((line / (lengths[1] - 2) + ghost) * lengths[1] + line % (lengths[1] - 2) + 1)
                    * lengths[2]
                    + 1;
            for (i, point) in values.chunks(self.components).enumerate() {
                (0..self.components).for_each(|component| {
                    coefficients[component * size + start + i] = point[component].into()
                });
            }
        }
        for axis in 3 - self.dimension..3 {
            let (stride, mut line, mut second_derivatives) =
                (lengths[axis + 1..].iter().product(), vec![0.0; lengths[axis]], Vec::new());
            let pivots: Vec<f64> =
                std::iter::successors(Some(0.0), |last| Some(1.0 / (4.0 - last)))
                    .take(lengths[axis])
                    .collect();
            for block in coefficients.chunks_mut(stride * lengths[axis]) {
                for first in 0..stride {
                    line.iter_mut()
                        .zip(block[first..].iter().step_by(stride))
                        .for_each(|(to, from)| *to = *from);
                    interpolate(&mut line, &pivots, &mut second_derivatives);
                    block[first..]
                        .iter_mut()
                        .step_by(stride)
                        .zip(&line)
                        .for_each(|(to, from)| *to = *from);
                }
            }
        }
        coefficients
    }

    /// The samples through which a spline passes, in NumPy's order.
    pub(super) fn samples(&self, coefficients: &[f64]) -> Vec<f64> {
        let (mut values, lengths) = (coefficients.to_vec(), self.lengths());
        for axis in 3 - self.dimension..3 {
            // Sums that wrap around the end of a line land on ghost entries, which are not read.
            let (stride, before): (usize, _) =
                (lengths[axis + 1..].iter().product(), values.clone());
            for (value, (below, above)) in
                values[stride..].iter_mut().zip(before.iter().zip(&before[2 * stride..]))
            {
                *value += ((below - *value) + (above - *value)) / 6.0;
            }
        }
        let mut samples = Vec::with_capacity(self.shape().iter().product());
        self.for_each_sample(|_, _, coefficient| samples.push(values[coefficient]));
        samples
    }

    /// How far apart two neighbouring samples lie in NumPy's order, along each axis.
    pub(super) fn strides(&self) -> [usize; 3] {
        let [_, y, z] = self.points;
        [y * z, z, 1].map(|stride| stride * self.components)
    }

    /// Calls `visit` with each sample's flat index in NumPy's order, its grid indices and its coefficient's index.
    pub(super) fn for_each_sample(&self, mut visit: impl FnMut(usize, [usize; 3], usize)) {
        let (lengths @ [_, height, width], [x, y, z], mut sample) =
            (self.lengths(), self.points, 0);
        let size: usize = lengths.iter().product();
        for (i, j) in (0..x).flat_map(|i| (0..y).map(move |j| (i, j))) {
            for k in 0..z {
                let [a, b, c] =
                    if self.dimension == 2 { [0, i + 1, j + 1] } else { [i + 1, j + 1, k + 1] };
                for component in 0..self.components {
                    visit(sample, [i, j, k], component * size + (a * height + b) * width + c);
                    sample += 1;
                }
            }
        }
    }

    /// The offsets of a cell's corners from its lowest corner, in NumPy's order.
    pub(super) fn corners(&self) -> Vec<usize> {
        let strides = self.strides();
        (0..1 << self.dimension)
            .map(|bits: usize| {
                (0..self.dimension).map(|axis| (bits >> axis & 1) * strides[axis]).sum()
            })
            .collect()
    }

    /// Marks each cell that passes `test`, by the flat index of its lowest corner. Empty if none passes.
    pub(super) fn cells(&self, test: impl Fn(usize) -> bool) -> Vec<bool> {
        let mut marks = Vec::new();
        self.for_each_sample(|sample, index, _| {
            marks.push(
                (0..self.dimension).all(|axis| index[axis] + 1 < self.points[axis]) && test(sample),
            )
        });
        if marks.contains(&true) { marks } else { Vec::new() }
    }

    /// The flat index of the lowest corner of a stencil's cell.
    #[inline(always)]
    pub(super) fn sample_index(&self, [a, b, c]: [usize; 3], component: usize) -> usize {
        let ([x, y, z], [i, j, k]) =
            (self.strides(), if self.dimension == 2 { [b, c, 0] } else { [a, b, c] });
        i * x + j * y + k * z + component
    }

    /// A coordinate in cells from the low corner, and the cell that is nearest to it.
    fn cell(&self, x: Vector, axis: usize) -> (f64, usize) {
        let coordinate = (x[axis] - self.bounds.low[axis]) * self.per_length[axis];
        (coordinate, (coordinate as usize).min(self.points[axis] - 2))
    }

    /// Along each storage axis, the first and the last B-spline whose support meets a box.
    pub(super) fn support(&self, bounds: &Bounds) -> [[usize; 2]; 3] {
        let mut support = [[0; 2]; 3];
        for axis in 0..self.dimension {
            support[axis + 3 - self.dimension] =
                [self.cell(bounds.low, axis).1, self.cell(bounds.high, axis).1 + 3];
        }
        support
    }

    /// The stencil at `x`, or `None` if `x` is more than half a cell outside the grid.
    #[inline(always)]
    pub(super) fn locate(&self, x: Vector) -> Option<Stencil> {
        let mut stencil = Stencil { cell: [0; 3], weights: [[[1.0, 0.0, 0.0, 0.0]; 4]; 3] };
        for axis in 0..self.dimension {
            let ((coordinate, cell), scale) = (self.cell(x, axis), self.per_length[axis]);
            let s = coordinate - cell as f64;
            if !(-0.5..=1.5).contains(&s) {
                return None;
            }
            stencil.cell[axis + 3 - self.dimension] = cell;
            stencil.weights[axis + 3 - self.dimension] = b_splines(s, scale);
        }
        Some(stencil)
    }
}

/// Replaces the values in all but the two ends of `line` by coefficients, and fills the ends.
///
/// The second derivatives M solve Mᵢ₋₁ + 4 Mᵢ + Mᵢ₊₁ = 6 δ²fᵢ; next to an end M is δ²f itself.
fn interpolate(line: &mut [f64], pivots: &[f64], second_derivatives: &mut Vec<f64>) {
    let last = line.len() - 2;
    let difference = |i: usize| line[i - 1] - 2.0 * line[i] + line[i + 1];
    second_derivatives.resize(line.len(), 0.0);
    (second_derivatives[2], second_derivatives[last - 1]) = (difference(2), difference(last - 1));
    for i in 3..last - 1 {
        second_derivatives[i] = (6.0 * difference(i) - second_derivatives[i - 1]) * pivots[i - 2];
    }
    for i in (3..last - 1).rev() {
        second_derivatives[i] -= pivots[i - 2] * second_derivatives[i + 1];
    }
    (second_derivatives[1], second_derivatives[last]) = (
        2.0 * second_derivatives[2] - second_derivatives[3],
        2.0 * second_derivatives[last - 1] - second_derivatives[last - 2],
    );
    (1..=last).for_each(|i| line[i] -= second_derivatives[i] / 6.0);
    line[0] = second_derivatives[1] + 2.0 * line[1] - line[2];
    line[last + 1] = second_derivatives[last] + 2.0 * line[last] - line[last - 1];
}
