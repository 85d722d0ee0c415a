//! Builds the spatial matrices of a batch from the form's coefficients at its quadrature points.
//!
//! Each matrix is a sum of outer products of two rows, such as a derivative of the test functions and one of the
//! trial functions. The coefficients are pulled back to the reference simplex, which is cheaper than pushing
//! the gradient of each basis function forward.

use super::form::Coefficients;
use super::products::{Factor, SpatialMatrix, Update};
use crate::element::{Shapes, TILE, Tile};
use crate::geometry::Points;
use crate::numeric::{Isa, LANES, Lanes, Vector, Vectors, vectorized};

/// One task's buffers for the factors of the spatial matrices.
#[derive(Default)]
pub(super) struct MatrixBuilder {
    tests: Vec<Functional>,
    trials: Vec<Functional>,
    /// By tile, and then by row.
    test_rows: Vec<Tile>,
    trial_rows: Vec<Tile>,
}

/// A linear functional at one point: the coefficients of a basis function's value and reference gradient.
#[derive(Clone, Copy, Default)]
struct Functional {
    of_value: Lanes,
    of_gradient: Vectors,
}

/// The properties of a block's diffusion term that make its matrix cheaper to compute.
#[derive(Clone, Copy)]
pub(super) struct DiffusionProperties {
    /// Whether the diffusion acts along Γ only.
    pub(super) is_tangential: bool,
    pub(super) is_symmetric: bool,
    /// Whether each gradient is the same at all points of a lane.
    pub(super) is_affine: bool,
}

impl MatrixBuilder {
    /// Sets `to` to ∫ weight u v.
    pub(super) fn mass(
        &mut self,
        shapes: &Shapes,
        weights: impl Fn(usize) -> Lanes,
        to: &mut SpatialMatrix,
    ) {
        let values = Factor { tiles: shapes.tiles(), stride: shapes.rows() };
        let trial = weighted_rows(values, shapes, weights, &mut self.trial_rows);
        to.sum([values, trial], shapes.functions, shapes.points, Update::Symmetric);
    }

    /// Sets `to` to ∫ (n_h·∇u)(n_h·∇v).
    pub(super) fn normal_derivatives(
        &mut self,
        shapes: &Shapes,
        points: &[Points],
        to: &mut SpatialMatrix,
    ) {
        let functionals = functionals(
            &mut self.tests,
            points.len(),
            #[inline(always)]
            |point, isa| Functional::along(&points[point].normal, &points[point], isa),
        );
        let test = rows::<false>(shapes, functionals, points.len(), &mut self.test_rows);
        let trial = weighted_rows(test, shapes, |point| points[point].weight, &mut self.trial_rows);
        to.sum([test, trial], shapes.functions, points.len(), Update::Symmetric);
    }

    /// Adds ∫ factor ∇u·∇v, given the factor of each lane.
    pub(super) fn add_gradients(
        &mut self,
        shapes: &Shapes,
        points: &[Points],
        factors: Lanes,
        to: &mut SpatialMatrix,
    ) {
        for axis in &AXES[..shapes.components - 1] {
            let functionals = functionals(&mut self.tests, points.len(), |point, isa| {
                Functional::along(axis, &points[point], isa)
            });
            let test = rows::<false>(shapes, functionals, points.len(), &mut self.test_rows);
            let trial = weighted_rows(
                test,
                shapes,
                |point| points[point].weight * factors,
                &mut self.trial_rows,
            );
            to.sum([test, trial], shapes.functions, points.len(), Update::Add);
        }
    }

    /// Sets `to` to all terms of a block except the time derivative. Terms with zero coefficients are skipped.
    pub(super) fn block(
        &mut self,
        shapes: &Shapes,
        points: &[Points],
        coefficients: &[Coefficients],
        properties: DiffusionProperties,
        to: &mut SpatialMatrix,
    ) {
        let (count, functions) = (points.len(), shapes.functions);
        let [has_diffusion, has_advection, has_flux] = nonzero_terms(coefficients);
        self.diffusion(
            shapes,
            points,
            if has_diffusion { coefficients } else { &[] },
            properties,
            to,
        );
        let values = Factor { tiles: shapes.tiles(), stride: shapes.rows() };
        if has_advection {
            let functionals = functionals(
                &mut self.trials,
                count,
                #[inline(always)]
                |point, isa| Functional {
                    of_value: coefficients[point].u_v,
                    ..Functional::along(&coefficients[point].grad_u_v, &points[point], isa)
                },
            );
            let trial = rows::<true>(shapes, functionals, count, &mut self.trial_rows);
            to.sum([values, trial], functions, count, Update::Add);
        }
        if has_flux {
            let functionals = functionals(
                &mut self.tests,
                count,
                #[inline(always)]
                |point, isa| Functional::along(&coefficients[point].u_grad_v, &points[point], isa),
            );
            let test = rows::<false>(shapes, functionals, count, &mut self.test_rows);
            to.sum([test, values], functions, count, Update::Add);
        }
    }

    /// Sets `to` to the diffusion term. Its factors have one row for each point and each direction of diffusion.
    fn diffusion(
        &mut self,
        shapes: &Shapes,
        points: &[Points],
        coefficients: &[Coefficients],
        DiffusionProperties { is_tangential, is_symmetric, is_affine }: DiffusionProperties,
        to: &mut SpatialMatrix,
    ) {
        let dimension = shapes.components - 1;
        let (directions, points_per_row) =
            (dimension - usize::from(is_tangential), if is_affine { points.len() } else { 1 });
        let count = coefficients.len() / points_per_row;
        let (tests, trials) = (
            scratch(&mut self.tests, directions * count),
            scratch(&mut self.trials, directions * count),
        );
        vectorized(
            &mut (&mut *tests, &mut *trials),
            #[inline(always)]
            |(tests, trials), isa| {
                for (point, merged) in coefficients.chunks_exact(points_per_row).enumerate() {
                    let mut matrix = merged[0].grad_u_grad_v;
                    for more in &merged[1..] {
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
                        tests[row] = Functional::along(axis, at, isa);
                        trials[row] = Functional::along(&image, at, isa);
                    }
                }
            },
        );
        let factors = [
            rows::<false>(shapes, tests, count, &mut self.test_rows),
            rows::<false>(shapes, trials, count, &mut self.trial_rows),
        ];
        let update = if is_symmetric { Update::Symmetric } else { Update::Set };
        to.sum(factors, shapes.functions, directions * count, update);
    }
}

const AXES: [Vectors; 3] = {
    let (one, zero) = (Lanes::splat(1.0), Lanes::ZERO);
    [[one, zero, zero], [zero, one, zero], [zero, zero, one]]
};

impl Functional {
    /// The directional derivative along a vector in deformed coordinates y.
    #[inline(always)]
    fn along(vector: &Vectors, at: &Points, isa: Isa) -> Self {
        Self { of_value: Lanes::ZERO, of_gradient: combine(vector, &at.to_physical, isa) }
    }
}

/// The product vectorᵀ M, for the matrix M with the rows a, b and c.
#[inline(always)]
pub(super) fn combine(vector: &Vectors, [a, b, c]: &[Vectors; 3], isa: Isa) -> Vectors {
    [
        Lanes::dot(vector, &[a[0], b[0], c[0]], isa),
        Lanes::dot(vector, &[a[1], b[1], c[1]], isa),
        Lanes::dot(vector, &[a[2], b[2], c[2]], isa),
    ]
}

/// An orthonormal basis of the plane orthogonal to a normal, without a branch (Duff et al., JCGT 6, 2017).
#[inline(always)]
fn tangents(normal: &Vectors, dimension: usize) -> [Vectors; 3] {
    let mut basis = [Vectors::default(); 3];
    for lane in 0..LANES {
        // A point of zero weight may have no normal.
        let n = Vector::load(normal, lane);
        let Vector([x, y, z]) = Vector::select(n.dot(n) > 0.5, n, Vector::AXES[0]);
        let sign = if z < 0.0 { -1.0 } else { 1.0 };
        let a = -1.0 / (sign + z);
        let first = Vector([1.0 + sign * x * x * a, sign * x * y * a, -sign * x]);
        Vector::select(dimension == 2, Vector([-y, x, 0.0]), first).store(&mut basis[0], lane);
        Vector([x * y * a, sign + y * y * a, -y]).store(&mut basis[1], lane);
    }
    basis
}

/// Whether any point has a nonzero coefficient of ∇u·∇v, of u v or ∇u v, and of u ∇v.
fn nonzero_terms(coefficients: &[Coefficients]) -> [bool; 3] {
    let any = |values: &[Lanes]| {
        values.iter().any(|lanes| lanes.0.iter().fold(false, |any, value| any | (*value != 0.0)))
    };
    vectorized(
        &mut (),
        #[inline(always)]
        |(), _| {
            [
                coefficients.iter().any(|at| any(at.grad_u_grad_v.as_flattened())),
                coefficients.iter().any(|at| any(&at.grad_u_v) || any(&[at.u_v])),
                coefficients.iter().any(|at| any(&at.u_grad_v)),
            ]
        },
    )
}

/// The first `count` items of a buffer, which grows as needed and never shrinks.
fn scratch<T: Clone + Default>(buffer: &mut Vec<T>, count: usize) -> &mut [T] {
    if buffer.len() < count {
        buffer.resize(count, T::default());
    }
    &mut buffer[..count]
}

fn functionals(
    buffer: &mut Vec<Functional>,
    count: usize,
    at: impl Fn(usize, Isa) -> Functional,
) -> &[Functional] {
    let functionals = scratch(buffer, count);
    vectorized(
        functionals,
        #[inline(always)]
        |functionals, isa| {
            for (point, functional) in functionals.iter_mut().enumerate() {
                *functional = at(point, isa);
            }
        },
    );
    functionals
}

/// Applies each functional to all basis functions, which gives one row. The functionals cycle through the
/// first `count` points.
fn rows<'a, const HAS_VALUE: bool>(
    shapes: &Shapes,
    functionals: &[Functional],
    count: usize,
    buffer: &'a mut Vec<Tile>,
) -> Factor<'a> {
    let (stride, points, is_2d) = (functionals.len(), shapes.points, shapes.components == 3);
    let all = scratch(buffer, shapes.functions.div_ceil(TILE) * stride);
    vectorized(
        all,
        #[inline(always)]
        |all, isa| {
            let tiles = shapes.tiles().chunks_exact(shapes.rows());
            for (rows, shapes) in all.chunks_exact_mut(stride.max(1)).zip(tiles) {
                for (rows, functionals) in
                    rows.chunks_exact_mut(count).zip(functionals.chunks_exact(count))
                {
                    for (point, (row, functional)) in rows.iter_mut().zip(functionals).enumerate() {
                        let [a, b, c] = &functional.of_gradient;
                        let (x, y) = (&shapes[points + point], &shapes[2 * points + point]);
                        let z = if is_2d { None } else { Some(&shapes[3 * points + point]) };
                        for i in 0..TILE {
                            let mut sum = (x[i] * *a).add_product(&y[i], b, isa);
                            if let Some(z) = z {
                                sum = sum.add_product(&z[i], c, isa);
                            }
                            if HAS_VALUE {
                                sum = sum.add_product(&shapes[point][i], &functional.of_value, isa);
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

/// Multiplies the row of each point by the weight of that point.
fn weighted_rows<'a>(
    functions: Factor,
    &Shapes { functions: size, points: count, .. }: &Shapes,
    weights: impl Fn(usize) -> Lanes,
    buffer: &'a mut Vec<Tile>,
) -> Factor<'a> {
    let weighted = scratch(buffer, size.div_ceil(TILE) * count);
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
