//! The normal velocity at the markers: the closest points, displaced along their normals onto the moved Γ.

use super::closest_point_map::ClosestPointMap;
use super::marker_values::MarkerValues;
use crate::error::{Error, Result};
use crate::kernel::Outputs;
use crate::model::{Model, TimePolynomials};
use crate::numeric::{
    LANES, Lanes, Matrix, Vector, Vectors, combined, map_tasks, summed, tabulate, vectorized,
};
use crate::program::{Input, Kernel, NormalVelocity, Unknown};

/// A marker is lost if the cosine between its normal and its closest point's is below this, as where two
/// parts of Γ have met.
const MIN_COSINE: f64 = 0.3;
/// The smallest radius of curvature that the grid resolves, in grid spacings.
const MIN_RADIUS: f64 = 2.0 / 3.0;
const ROWS_IN_A_TASK: usize = 64;
/// The stiffness may be negative by this fraction of its mean size: where it should vanish, an unknown that
/// undershoots takes it below 0.
const UNDERSHOOT: f64 = 0.1;

/// The geometry at `LANES` markers.
#[derive(Clone, Copy, Default)]
struct MarkerBatch {
    normal: Vectors,
    shape_operator: [Vectors; 3],
    /// The cosine between `normal` and the closest point's normal; 0 if the marker is lost.
    cosine: Lanes,
    /// The quadrature weight on the moved Γ.
    weight: Lanes,
}

pub(super) struct Markers<'a> {
    closest_point_map: &'a ClosestPointMap,
    pub(super) points: Vec<Vectors>,
    marker_batches: Vec<MarkerBatch>,
}

/// Evaluates the normal velocity at the markers at one time. `model` holds the integrals that it depends on.
pub(super) struct SpeedEvaluator<'a> {
    markers: &'a Markers<'a>,
    normal_velocity: &'a NormalVelocity,
    model: Model,
    marker_values: &'a MarkerValues,
    time: f64,
}

impl<'a> Markers<'a> {
    /// The markers on the zero level of `values` − `heights`.
    pub(super) fn new(
        closest_point_map: &'a ClosestPointMap,
        values: &[f64],
        heights: &[f64],
        normal_velocity: &NormalVelocity,
    ) -> Self {
        let (narrow_band, count) = (&*closest_point_map.narrow_band, heights.len());
        let coefficients = narrow_band
            .coefficients(&tabulate(count, |grid_point| values[grid_point] - heights[grid_point]));
        let (max_curvature, needs_curvature) = (
            1.0 / (MIN_RADIUS * closest_point_map.spacing()),
            normal_velocity.kernels().any(Kernel::takes_normal_gradient),
        );
        let mut points = vec![Vectors::default(); count.div_ceil(LANES)];
        let mut marker_batches = vec![MarkerBatch::default(); points.len()];
        let tasks =
            marker_batches.chunks_mut(ROWS_IN_A_TASK).zip(points.chunks_mut(ROWS_IN_A_TASK));
        map_tasks(tasks.enumerate(), |(task, (marker_batches, points))| {
            vectorized(
                marker_batches,
                #[inline(always)]
                |marker_batches, _| {
                    for index in 0..marker_batches.len() * LANES {
                        let (batch, lane) = (&mut marker_batches[index / LANES], index % LANES);
                        let grid_point = task * ROWS_IN_A_TASK * LANES + index;
                        // The last grid point fills the spare lanes.
                        let (closest_point, height) = (
                            &closest_point_map.closest_points[grid_point.min(count - 1)],
                            heights[grid_point.min(count - 1)],
                        );
                        let x = closest_point.x + closest_point.normal * height;
                        x.store(&mut points[index / LANES], lane);
                        closest_point.normal.store(&mut batch.normal, lane);
                        let Some(stencil) = narrow_band.stencil(x) else { continue };
                        let jet = stencil.two_jet(&coefficients);
                        let normal = jet.gradient.unit();
                        let cosine = normal.dot(closest_point.normal);
                        if cosine >= MIN_COSINE && grid_point < count {
                            normal.store(&mut batch.normal, lane);
                            batch.cosine.0[lane] = cosine;
                            batch.weight.0[lane] =
                                closest_point.weight * closest_point.area_ratio(height) / cosine;
                            if needs_curvature {
                                let shape = narrow_band
                                    .with_corrected_hessian(jet, &stencil, &coefficients)
                                    .shape()
                                    .1;
                                (shape * (max_curvature / shape.contract(shape).sqrt()).min(1.0))
                                    .store(&mut batch.shape_operator, lane);
                            }
                        }
                    }
                },
            )
        });
        Self { closest_point_map, points, marker_batches }
    }

    /// 0 if the marker is lost.
    #[inline(always)]
    pub(super) fn cosine(&self, grid_point: usize) -> f64 {
        self.marker_batches[grid_point / LANES].cosine.0[grid_point % LANES]
    }

    /// The integral over the moved Γ.
    pub(super) fn integral(&self, of: impl Fn(usize) -> f64 + Sync) -> f64 {
        let [sum] = summed(self.closest_point_map.closest_points.len(), |grid_point| {
            let weight = self.marker_batches[grid_point / LANES].weight.0[grid_point % LANES];
            [if weight > 0.0 { weight * of(grid_point) } else { 0.0 }]
        });
        sum
    }

    pub(super) fn evaluator(
        &'a self,
        model: &Model,
        normal_velocity: &'a NormalVelocity,
        marker_values: &'a MarkerValues,
        time: f64,
    ) -> SpeedEvaluator<'a> {
        let (mut numbers, centre) = (marker_values.numbers.clone(), self.closest_point_map.centre);
        let model = model.with_time_polynomials(TimePolynomials::constant(&numbers, centre));
        let mut evaluator =
            SpeedEvaluator { markers: self, normal_velocity, model, marker_values, time };
        for round in &normal_velocity.integrals {
            let outputs = evaluator.evaluate(&round.kernel);
            for load in &round.loads {
                let (Unknown::Number(index), Some(column)) = (load.test, load.value) else {
                    continue;
                };
                numbers[index] = self.integral(|grid_point| {
                    column.at(round.kernel.row(&outputs, grid_point / LANES), grid_point % LANES)
                });
            }
            evaluator.model.numbers = TimePolynomials::constant(&numbers, centre);
        }
        evaluator
    }
}

impl SpeedEvaluator<'_> {
    fn evaluate(&self, kernel: &Kernel) -> Vec<Lanes> {
        let Markers { points, marker_batches, .. } = self.markers;
        let species = self.model.program.species.len();
        let of_task = |(task, points): (usize, &[Vectors])| {
            let input = |input: Input, point: usize| {
                let row = task * ROWS_IN_A_TASK + point;
                let (batch, jet) = (&marker_batches[row], |number: usize| {
                    &self.marker_values.jets[row * species + number]
                });
                match input {
                    Input::Value { species } => jet(species)[0],
                    Input::Gradient { species, axis } => {
                        let ([_, a, b, c], [x, y, z]) = (*jet(species), batch.normal);
                        jet(species)[1 + axis] - batch.normal[axis] * (a * x + b * y + c * z)
                    }
                    Input::Normal(axis) => batch.normal[axis],
                    Input::NormalGradient([i, j]) => batch.shape_operator[i][j],
                    _ => Lanes::ZERO,
                }
            };
            let mut outputs = Vec::new();
            self.model.evaluate_with(kernel, &Lanes::splat(self.time), points, input, &mut outputs);
            outputs
        };
        map_tasks(points.chunks(ROWS_IN_A_TASK).enumerate(), of_task).concat()
    }

    fn point(&self, grid_point: usize) -> Vector {
        Vector::load(&self.markers.points[grid_point / LANES], grid_point % LANES)
    }

    /// The normal speed at each marker, and 0 at a lost one. Fails unless all are finite.
    pub(super) fn speeds(&self) -> Result<Vec<f64>> {
        let outputs = self.evaluate(&self.normal_velocity.speed);
        let speeds = tabulate(self.markers.closest_point_map.closest_points.len(), |grid_point| {
            if self.markers.cosine(grid_point) > 0.0 {
                outputs[grid_point / LANES].0[grid_point % LANES]
            } else {
                0.0
            }
        });
        match speeds.iter().position(|speed| !speed.is_finite()) {
            None => Ok(speeds),
            Some(grid_point) => Err(self.model.not_finite(
                &self.normal_velocity.speed,
                "w",
                self.point(grid_point),
                self.time,
            )),
        }
    }

    /// The stiffness −∂(speed)/∂κ at each marker, and the largest speed at which shapes travel along Γ before
    /// the stiffness has smoothed them. Fails if the speed rises with the curvature, which is ill-posed.
    pub(super) fn slopes(&self) -> Result<(Vec<f64>, f64)> {
        let (NormalVelocity { slopes, stiffness, drift, .. }, closest_point_map) =
            (self.normal_velocity, self.markers.closest_point_map);
        let (outputs, count) = (self.evaluate(slopes), closest_point_map.closest_points.len());
        let needs_curvature = self.normal_velocity.speed.takes_normal_gradient();
        let row = |grid_point: usize| slopes.row(&outputs, grid_point / LANES);
        let normal = |grid_point: usize| {
            Vector::load(
                &self.markers.marker_batches[grid_point / LANES].normal,
                grid_point % LANES,
            )
        };
        let ranges = tabulate(count, |grid_point| {
            if !needs_curvature {
                return [0.0; 2];
            }
            let matrix =
                Matrix(stiffness.map(|column| column.at(row(grid_point), grid_point % LANES)));
            matrix.range_along(normal(grid_point), self.model.dimension())
        });
        let size = |grid_point: usize| {
            Some(ranges[grid_point][0].abs().max(ranges[grid_point][1]))
                .filter(|size| size.is_finite())
        };
        let mean_size = self.markers.integral(|grid_point| size(grid_point).unwrap_or(0.0))
            / closest_point_map.area;
        let is_backward = |&grid_point: &usize| {
            ranges[grid_point][0] < -UNDERSHOOT * mean_size && self.markers.cosine(grid_point) > 0.0
        };
        if let Some(grid_point) = (0..count).find(is_backward) {
            let point = self.model.coordinates(self.point(grid_point));
            return Err(Error::BackwardFlow { time: self.time, point });
        }
        // A speed such as √κ has an infinite derivative where Γ is flat.
        let clamped =
            tabulate(count, |grid_point| ranges[grid_point][1].min(1e3 * mean_size).max(0.0));
        let [max_speed] = combined(count, f64::max, |grid_point| {
            let speed =
                drift.at(row(grid_point), grid_point % LANES).across(normal(grid_point)).length();
            [speed * speed / (speed + clamped[grid_point] / closest_point_map.spacing())]
        });
        Ok((clamped, max_speed))
    }
}
