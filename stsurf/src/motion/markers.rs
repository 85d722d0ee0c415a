//! The law at the markers: the points at some heights above the feet, which lie on the moved Γ.

use super::closest_point_map::ClosestPointMap;
use super::marker_values::MarkerValues;
use crate::error::{Error, Result};
use crate::kernel::Outputs;
use crate::model::{Model, TimePolynomials};
use crate::numeric::{
    LANES, Lanes, Matrix, Vector, Vectors, combined, map_tasks, summed, tabulate, vectorized,
};
use crate::program::{Input, Kernel, NormalVelocity, Unknown};

/// A marker has lost Γ if the cosine between its normal and its foot's is below this, as where two
/// sheets have met.
const LOST: f64 = 0.3;
/// In spacings, the least radius of curvature that the grid can show.
const SHARPEST: f64 = 2.0 / 3.0;
const ROWS_IN_A_TASK: usize = 64;
/// An unknown undershoots, and may take a stiffness that vanishes this far below 0 with it.
const UNDERSHOOT: f64 = 0.1;

/// Eight markers.
#[derive(Clone, Copy, Default)]
struct MarkerBatch {
    normal: Vectors,
    bend: [Vectors; 3],
    /// Between that normal and the foot's; 0 if it is lost.
    cosine: Lanes,
    /// The measure of the moved Γ that it stands for.
    weight: Lanes,
}

pub(super) struct Markers<'a> {
    closest_point_map: &'a ClosestPointMap,
    pub(super) points: Vec<Vectors>,
    marker_batches: Vec<MarkerBatch>,
}

/// The law at one time, with its integrals.
pub(super) struct SpeedEvaluator<'a> {
    markers: &'a Markers<'a>,
    normal_velocity: &'a NormalVelocity,
    model: Model,
    marker_values: &'a MarkerValues,
    time: f64,
}

impl<'a> Markers<'a> {
    /// On the zeros of the level set that has the `values` less the `heights`.
    pub(super) fn new(
        closest_point_map: &'a ClosestPointMap,
        values: &[f64],
        heights: &[f64],
        normal_velocity: &NormalVelocity,
    ) -> Self {
        let (narrow_band, count) = (&*closest_point_map.narrow_band, heights.len());
        let coefficients = narrow_band
            .coefficients(&tabulate(count, |grid_point| values[grid_point] - heights[grid_point]));
        let (most, bends) = (
            1.0 / (SHARPEST * closest_point_map.spacing()),
            normal_velocity.kernels().any(Kernel::takes_bend),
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
                    for place in 0..marker_batches.len() * LANES {
                        let (own, lane) = (&mut marker_batches[place / LANES], place % LANES);
                        let grid_point = task * ROWS_IN_A_TASK * LANES + place;
                        // The last knot fills the lanes that are left over.
                        let (closest_point, height) = (
                            &closest_point_map.closest_points[grid_point.min(count - 1)],
                            heights[grid_point.min(count - 1)],
                        );
                        let x = closest_point.x + closest_point.normal * height;
                        x.store(&mut points[place / LANES], lane);
                        closest_point.normal.store(&mut own.normal, lane);
                        let Some(stencil) = narrow_band.stencil(x) else { continue };
                        let here = stencil.two_jet(&coefficients);
                        let normal = here.gradient.unit();
                        let cosine = normal.dot(closest_point.normal);
                        if cosine >= LOST && grid_point < count {
                            normal.store(&mut own.normal, lane);
                            own.cosine.0[lane] = cosine;
                            own.weight.0[lane] =
                                closest_point.weight * closest_point.spread(height) / cosine;
                            if bends {
                                let shape =
                                    narrow_band.sharpened(here, &stencil, &coefficients).shape().1;
                                (shape * (most / shape.contract(shape).sqrt()).min(1.0))
                                    .store(&mut own.bend, lane);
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

    /// ∫ over the moved Γ.
    pub(super) fn integral(&self, of: impl Fn(usize) -> f64 + Sync) -> f64 {
        let [sum] = summed(self.closest_point_map.closest_points.len(), |grid_point| {
            let weight = self.marker_batches[grid_point / LANES].weight.0[grid_point % LANES];
            [if weight > 0.0 { weight * of(grid_point) } else { 0.0 }]
        });
        sum
    }

    pub(super) fn meter(
        &'a self,
        (model, normal_velocity): (&Model, &'a NormalVelocity),
        marker_values: &'a MarkerValues,
        time: f64,
    ) -> SpeedEvaluator<'a> {
        let (mut numbers, centre) = (marker_values.numbers.clone(), self.closest_point_map.centre);
        let model = model.with_time_polynomials(TimePolynomials::constant(&numbers, centre));
        let mut meter =
            SpeedEvaluator { markers: self, normal_velocity, model, marker_values, time };
        for round in &normal_velocity.integrals {
            let outputs = meter.evaluate(&round.kernel);
            for load in &round.loads {
                let (Unknown::Number(index), Some(column)) = (load.test, load.value) else {
                    continue;
                };
                numbers[index] = self.integral(|grid_point| {
                    column.at(round.kernel.row(&outputs, grid_point / LANES), grid_point % LANES)
                });
            }
            meter.model.numbers = TimePolynomials::constant(&numbers, centre);
        }
        meter
    }
}

impl SpeedEvaluator<'_> {
    fn evaluate(&self, kernel: &Kernel) -> Vec<Lanes> {
        let Markers { points, marker_batches, .. } = self.markers;
        let species = self.model.program.species.len();
        let of_task = |(task, points): (usize, &[Vectors])| {
            let input = |input: Input, point: usize| {
                let row = task * ROWS_IN_A_TASK + point;
                let (own, jet) = (&marker_batches[row], |number: usize| {
                    &self.marker_values.jets[row * species + number]
                });
                match input {
                    Input::Value { species } => jet(species)[0],
                    Input::Slope { species, axis } => {
                        let ([_, a, b, c], [x, y, z]) = (*jet(species), own.normal);
                        jet(species)[1 + axis] - own.normal[axis] * (a * x + b * y + c * z)
                    }
                    Input::Normal(axis) => own.normal[axis],
                    Input::Bend([i, j]) => own.bend[i][j],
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

    /// How fast the speed falls with the curvature at each marker, and the largest speed at which
    /// shapes travel along Γ before that has smoothed them. Fails if it rises with the curvature.
    pub(super) fn slopes(&self) -> Result<(Vec<f64>, f64)> {
        let (NormalVelocity { slopes, stiffness, drift, .. }, closest_point_map) =
            (self.normal_velocity, self.markers.closest_point_map);
        let (outputs, count) = (self.evaluate(slopes), closest_point_map.closest_points.len());
        let bends = self.normal_velocity.speed.takes_bend();
        let row = |grid_point: usize| slopes.row(&outputs, grid_point / LANES);
        let normal = |grid_point: usize| {
            Vector::load(
                &self.markers.marker_batches[grid_point / LANES].normal,
                grid_point % LANES,
            )
        };
        let ranges = tabulate(count, |grid_point| {
            if !bends {
                return [0.0; 2];
            }
            let matrix = Matrix(stiffness.map(|own| own.at(row(grid_point), grid_point % LANES)));
            matrix.range_along(normal(grid_point), self.model.dimension())
        });
        let size = |grid_point: usize| {
            Some(ranges[grid_point][0].abs().max(ranges[grid_point][1]))
                .filter(|own| own.is_finite())
        };
        let usual = self.markers.integral(|grid_point| size(grid_point).unwrap_or(0.0))
            / closest_point_map.area;
        let is_backward = |&grid_point: &usize| {
            ranges[grid_point][0] < -UNDERSHOOT * usual && self.markers.cosine(grid_point) > 0.0
        };
        if let Some(grid_point) = (0..count).find(is_backward) {
            let point = self.model.coordinates(self.point(grid_point));
            return Err(Error::BackwardFlow { time: self.time, point });
        }
        // A root of the curvature has an infinite slope where Γ is flat.
        let all = tabulate(count, |grid_point| ranges[grid_point][1].min(1e3 * usual).max(0.0));
        let [fastest] = combined(count, f64::max, |grid_point| {
            let speed =
                drift.at(row(grid_point), grid_point % LANES).across(normal(grid_point)).length();
            [speed * speed / (speed + all[grid_point] / closest_point_map.spacing())]
        });
        Ok((all, fastest))
    }
}
