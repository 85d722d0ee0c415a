//! The spatial matrices of a batch, from the form's coefficients at its points.
//!
//! Each is a sum of products of two rows, such as a derivative of the test functions and one of the
//! trial functions. The coefficients go to the reference simplex, which is cheaper than bringing each
//! function's gradient from there.

use super::form::Coefficients;
use super::products::{Factor, Spatial, Summing};
use crate::element::{Shapes, TILE, Tile};
use crate::geometry::Points;
use crate::numeric::{Isa, LANES, Lanes, Vector, Vectors, vectorized};

/// The buffers of one task.
#[derive(Default)]
pub(super) struct Multiplier {
    tests: Vec<Slope>,
    trials: Vec<Slope>,
    /// By tile, and then by row.
    test_rows: Vec<Tile>,
    trial_rows: Vec<Tile>,
}

/// What a row takes of each function at one point.
#[derive(Clone, Copy, Default)]
struct Slope {
    of_value: Lanes,
    of_gradient: Vectors,
}

/// What is known of a block's diffusion.
#[derive(Clone, Copy)]
pub(super) struct Spreading {
    /// Whether it acts along Γ only.
    pub(super) is_tangential: bool,
    pub(super) is_symmetric: bool,
    /// Whether each gradient is the same at all points of a lane.
    pub(super) is_affine: bool,
}

impl Multiplier {
    /// ∫ weight u v
    pub(super) fn mass(
        &mut self,
        shapes: &Shapes,
        weights: impl Fn(usize) -> Lanes,
        to: &mut Spatial,
    ) {
        let values = Factor { tiles: shapes.tiles(), stride: shapes.rows() };
        let trial = weigh(values, shapes, weights, &mut self.trial_rows);
        to.sum([values, trial], shapes.functions, shapes.points, Summing::Symmetric);
    }

    /// ∫ (n_h·∇u)(n_h·∇v)
    pub(super) fn normal_slopes(&mut self, shapes: &Shapes, points: &[Points], to: &mut Spatial) {
        let slopes = slopes(
            &mut self.tests,
            points.len(),
            #[inline(always)]
            |point, isa| Slope::along(&points[point].normal, &points[point], isa),
        );
        let test = rows::<false>(shapes, slopes, points.len(), &mut self.test_rows);
        let trial = weigh(test, shapes, |point| points[point].weight, &mut self.trial_rows);
        to.sum([test, trial], shapes.functions, points.len(), Summing::Symmetric);
    }

    /// All but the rate. A term whose coefficients are zero costs nothing.
    pub(super) fn block(
        &mut self,
        shapes: &Shapes,
        (points, all): (&[Points], &[Coefficients]),
        spreading: Spreading,
        to: &mut Spatial,
    ) {
        let (count, functions) = (points.len(), shapes.functions);
        let [has_diffusion, has_drift, has_flux] = present(all);
        self.diffusion(shapes, (points, if has_diffusion { all } else { &[] }), spreading, to);
        let values = Factor { tiles: shapes.tiles(), stride: shapes.rows() };
        if has_drift {
            let slopes = slopes(
                &mut self.trials,
                count,
                #[inline(always)]
                |point, isa| Slope {
                    of_value: all[point].u_v,
                    ..Slope::along(&all[point].grad_u_v, &points[point], isa)
                },
            );
            let trial = rows::<true>(shapes, slopes, count, &mut self.trial_rows);
            to.sum([values, trial], functions, count, Summing::Add);
        }
        if has_flux {
            let slopes = slopes(
                &mut self.tests,
                count,
                #[inline(always)]
                |point, isa| Slope::along(&all[point].u_grad_v, &points[point], isa),
            );
            let test = rows::<false>(shapes, slopes, count, &mut self.test_rows);
            to.sum([test, values], functions, count, Summing::Add);
        }
    }

    /// One row for each point and each direction in which it acts.
    fn diffusion(
        &mut self,
        shapes: &Shapes,
        (points, all): (&[Points], &[Coefficients]),
        Spreading { is_tangential, is_symmetric, is_affine }: Spreading,
        to: &mut Spatial,
    ) {
        let dimension = shapes.components - 1;
        let (directions, together) =
            (dimension - usize::from(is_tangential), if is_affine { points.len() } else { 1 });
        let count = all.len() / together;
        let (tests, trials) =
            (room(&mut self.tests, directions * count), room(&mut self.trials, directions * count));
        vectorized(
            &mut (&mut *tests, &mut *trials),
            #[inline(always)]
            |(tests, trials), isa| {
                for (point, own) in all.chunks_exact(together).enumerate() {
                    let mut matrix = own[0].grad_u_grad_v;
                    for more in &own[1..] {
                        for i in 0..3 {
                            for j in 0..3 {
                                matrix[i][j] = matrix[i][j] + more.grad_u_grad_v[i][j];
                            }
                        }
                    }
                    let at = &points[point];
                    let axes = if is_tangential { tangents(&at.normal, dimension) } else { AXES };
                    for (direction, axis) in axes[..directions].iter().enumerate() {
                        let (row, image) = (direction * count + point, combine(axis, &matrix, isa));
                        tests[row] = Slope::along(axis, at, isa);
                        trials[row] = Slope::along(&image, at, isa);
                    }
                }
            },
        );
        let factors = [
            rows::<false>(shapes, tests, count, &mut self.test_rows),
            rows::<false>(shapes, trials, count, &mut self.trial_rows),
        ];
        let summing = if is_symmetric { Summing::Symmetric } else { Summing::Set };
        to.sum(factors, shapes.functions, directions * count, summing);
    }
}

const AXES: [Vectors; 3] = {
    let (one, zero) = (Lanes::splat(1.0), Lanes::ZERO);
    [[one, zero, zero], [zero, one, zero], [zero, zero, one]]
};

impl Slope {
    /// That along a vector in y.
    #[inline(always)]
    fn along(vector: &Vectors, at: &Points, isa: Isa) -> Self {
        Self { of_value: Lanes::ZERO, of_gradient: combine(vector, &at.to_physical, isa) }
    }
}

/// The sum of the rows, each times its component of the vector.
#[inline(always)]
pub(super) fn combine(vector: &Vectors, [a, b, c]: &[Vectors; 3], isa: Isa) -> Vectors {
    [
        Lanes::dot(vector, &[a[0], b[0], c[0]], isa),
        Lanes::dot(vector, &[a[1], b[1], c[1]], isa),
        Lanes::dot(vector, &[a[2], b[2], c[2]], isa),
    ]
}

/// Unit vectors across a normal and across each other, without a branch (Duff et al., JCGT 6, 2017).
#[inline(always)]
fn tangents(normal: &Vectors, dimension: usize) -> [Vectors; 3] {
    let mut all = [Vectors::default(); 3];
    for lane in 0..LANES {
        // A point without weight may have none.
        let n = Vector::load(normal, lane);
        let Vector([x, y, z]) = Vector::select(n.dot(n) > 0.5, n, Vector::AXES[0]);
        let sign = if z < 0.0 { -1.0 } else { 1.0 };
        let a = -1.0 / (sign + z);
        let first = Vector([1.0 + sign * x * x * a, sign * x * y * a, -sign * x]);
        Vector::select(dimension == 2, Vector([-y, x, 0.0]), first).store(&mut all[0], lane);
        Vector([x * y * a, sign + y * y * a, -y]).store(&mut all[1], lane);
    }
    all
}

/// Whether any point has a diffusion, a term with the value of v, and one with u and the gradient of v.
fn present(all: &[Coefficients]) -> [bool; 3] {
    let any = |own: &[Lanes]| {
        own.iter().any(|own| own.0.iter().fold(false, |any, own| any | (*own != 0.0)))
    };
    vectorized(
        &mut (),
        #[inline(always)]
        |(), _| {
            [
                all.iter().any(|own| any(own.grad_u_grad_v.as_flattened())),
                all.iter().any(|own| any(&own.grad_u_v) || any(&[own.u_v])),
                all.iter().any(|own| any(&own.u_grad_v)),
            ]
        },
    )
}

/// So many items of a buffer that never shrinks.
fn room<T: Clone + Default>(buffer: &mut Vec<T>, count: usize) -> &mut [T] {
    if buffer.len() < count {
        buffer.resize(count, T::default());
    }
    &mut buffer[..count]
}

fn slopes(buffer: &mut Vec<Slope>, count: usize, at: impl Fn(usize, Isa) -> Slope) -> &[Slope] {
    let slopes = room(buffer, count);
    vectorized(
        slopes,
        #[inline(always)]
        |slopes, isa| {
            for (point, own) in slopes.iter_mut().enumerate() {
                *own = at(point, isa);
            }
        },
    );
    slopes
}

/// The slopes go through the first `count` points, perhaps several times.
fn rows<'a, const HAS_VALUE: bool>(
    shapes: &Shapes,
    slopes: &[Slope],
    count: usize,
    buffer: &'a mut Vec<Tile>,
) -> Factor<'a> {
    let (stride, points, is_flat) = (slopes.len(), shapes.points, shapes.components == 3);
    let all = room(buffer, shapes.functions.div_ceil(TILE) * stride);
    vectorized(
        all,
        #[inline(always)]
        |all, isa| {
            let tiles = shapes.tiles().chunks_exact(shapes.rows());
            for (rows, shapes) in all.chunks_exact_mut(stride.max(1)).zip(tiles) {
                for (rows, slopes) in rows.chunks_exact_mut(count).zip(slopes.chunks_exact(count)) {
                    for (point, (row, slope)) in rows.iter_mut().zip(slopes).enumerate() {
                        let [a, b, c] = &slope.of_gradient;
                        let (x, y) = (&shapes[points + point], &shapes[2 * points + point]);
                        let z = if is_flat { None } else { Some(&shapes[3 * points + point]) };
                        for i in 0..TILE {
                            let mut sum = (x[i] * *a).add_product(&y[i], b, isa);
                            if let Some(z) = z {
                                sum = sum.add_product(&z[i], c, isa);
                            }
                            if HAS_VALUE {
                                sum = sum.add_product(&shapes[point][i], &slope.of_value, isa);
                            }
                            row[i] = sum;
                        }
                    }
                }
            }
        },
    );
    Factor { tiles: all, stride }
}

/// One row of each tile for each point, times its weight.
fn weigh<'a>(
    functions: Factor,
    &Shapes { functions: size, points: count, .. }: &Shapes,
    weights: impl Fn(usize) -> Lanes,
    buffer: &'a mut Vec<Tile>,
) -> Factor<'a> {
    let weighted = room(buffer, size.div_ceil(TILE) * count);
    vectorized(
        weighted,
        #[inline(always)]
        |weighted, _| {
            for (to, from) in
                weighted.chunks_exact_mut(count).zip(functions.tiles.chunks_exact(functions.stride))
            {
                for point in 0..count {
                    let (weight, [a, b, c, d]) = (weights(point), &from[point]);
                    to[point] = [*a * weight, *b * weight, *c * weight, *d * weight];
                }
            }
        },
    );
    Factor { tiles: weighted, stride: count }
}
