//! The geometric error of Γ_h during a slab, from a sample of its elements at scattered times.

use std::f64::consts::GOLDEN_RATIO;

use super::stratified_sample;
use crate::geometry::{Band, Batch};
use crate::kernel::Outputs;
use crate::model::Model;
use crate::numeric::{LANES, Lanes, Vector, Vectors};
use crate::space::{Discretization, Method, Space};

/// One element in `STRIDE` is sampled, within the limits that follow.
const STRIDE: usize = 24;
const MIN_SAMPLES: usize = 20;
const MAX_SAMPLES: usize = 256;

/// The step of the difference quotients that give the curvature, as a fraction of h.
const DIFFERENCE_STEP: f64 = 1e-3;

/// Pairs are indexed by their cause, as `[space, time]`.
#[derive(Default)]
pub(crate) struct GeometricError {
    /// The mean distance of Γ_h from Γ.
    pub(crate) distance: [f64; 2],
    /// The mean relative error of the measure, from the errors in the distance and in the normal.
    pub(crate) relative: [f64; 2],
    /// The surface and the sampled element with the largest error in time.
    pub worst_element: (usize, usize),
    /// For each surface, the elements that it crosses in an instant.
    pub flat_elements: Vec<Vec<usize>>,
    /// An estimate of the measure of Γ_h in the `flat_elements`.
    pub(crate) flat_measure: f64,
}

/// Integrals over the sampled part of Γ_h.
#[derive(Default)]
struct GeometricErrorSums {
    measure: f64,
    distance: [f64; 2],
    normal_error: f64,
    curvature: f64,

    /// The largest distance that the step causes, and its element.
    worst: (f64, usize),
}

impl GeometricError {
    /// The largest errors of all surfaces. `number` is the index of the slab, and seeds the sample.
    pub(crate) fn new(
        method: &Method,
        model: &Model,
        discretization: &Discretization,
        number: usize,
    ) -> Self {
        let each = model.on_each().zip(discretization.surfaces());
        each.map(|(model, space)| Self::of_surface(method, &model, space, number))
            .reduce(Self::max)
            .unwrap_or_default()
    }

    fn max(self, other: Self) -> Self {
        let larger = |a: [f64; 2], b: [f64; 2]| [a[0].max(b[0]), a[1].max(b[1])];
        Self {
            distance: larger(self.distance, other.distance),
            relative: larger(self.relative, other.relative),
            worst_element: if other.relative[1] > self.relative[1] {
                other.worst_element
            } else {
                self.worst_element
            },
            flat_elements: [self.flat_elements, other.flat_elements].concat(),
            flat_measure: self.flat_measure + other.flat_measure,
        }
    }

    fn of_surface(method: &Method, model: &Model, space: &Space, number: usize) -> Self {
        let (band, all) = (&space.geometry.band, space.geometry.band.elements.len());
        let (count, radius) =
            ((all / STRIDE).clamp(MIN_SAMPLES, MAX_SAMPLES).min(all), band.radius());
        let rule = method.assembly.support.scattered((GOLDEN_RATIO * number as f64 / 3.0).fract());
        let mut sampler = Sampler {
            model,
            band,
            radius,

            sums: GeometricErrorSums::default(),
            buffers: Default::default(),
        };

        Batch::each(
            &space.geometry,
            &rule,
            stratified_sample(all, count, number as u64),
            |batch| sampler.add(batch),
        );

        let flat_elements = band.flat_elements();
        let GeometricErrorSums { measure, distance, normal_error, curvature, worst } = sampler.sums;
        let mean = |sum: f64| sum / measure.max(f64::MIN_POSITIVE);

        let (distance, curvature) = (distance.map(mean), mean(curvature).max(1.0 / radius));

        Self {
            distance,
            relative: [distance[0] * curvature + mean(normal_error), distance[1] * curvature],
            worst_element: (model.surface, worst.1),
            flat_measure: flat_elements
                .iter()
                .map(|&element| band.h(element).powi(band.dimension as i32 - 1))
                .sum(),
            flat_elements: vec![flat_elements],
        }
    }
}

struct Sampler<'a> {
    model: &'a Model,
    band: &'a Band,
    radius: f64,

    sums: GeometricErrorSums,
    buffers: [Vec<Lanes>; 2],
}

impl Sampler<'_> {
    fn add(&mut self, batch: &Batch) {
        let (model, band, dimension) = (self.model, self.band, self.band.dimension);
        let [jets, levels] = &mut self.buffers;
        let (middle, count) = (&batch.points[batch.points.len() / 2], batch.points.len());

        // For the curvature, the batch's points are followed by its middle point shifted along each tangent.
        let mut positions: Vec<Vectors> =
            batch.points.iter().map(|points| points.position).collect();
        let (mut corners, mut tangents) = ([Vectors::default(); 4], [[Vector::ZERO; 2]; LANES]);
        positions.resize(count + dimension - 1, middle.position);
        for (lane, &element) in batch.elements.iter().enumerate() {
            tangents[lane] = tangents_of(Vector::load(&middle.normal, lane), dimension);
            for (position, tangent) in positions[count..].iter_mut().zip(tangents[lane]) {
                (Vector::load(position, lane) + tangent * (DIFFERENCE_STEP * band.h(element)))
                    .store(position, lane);
            }
            for (corner, vertex) in corners.iter_mut().zip(band.elements[element].corners) {
                band.vertices[vertex as usize].position.store(corner, lane);
            }
        }
        model.evaluate(&model.jet_kernel().kernel, &batch.times, &positions, jets);
        model.evaluate(model.level_kernel(), &batch.times, &corners[..=dimension], levels);

        for (lane, &element) in batch.elements[..batch.count].iter().enumerate() {
            let level = model.jet_kernel();
            let jet = |point: usize| level.at(level.kernel.row(jets, point), lane);
            let (h, centre) = (band.h(element), jet(count / 2));
            let turn = |axis: usize| {
                (jet(count + axis).normal() - centre.normal()).dot(tangents[lane][axis])
            };
            let curvature = clamp_magnitude(
                (0..dimension - 1).map(turn).sum::<f64>() / (DIFFERENCE_STEP * h),
                1.0 / h,
            );
            // φ̂ is 0 here, so the interpolant of φ at the corners is the error of φ̂ in time.
            let at = Vector::load(&middle.reference, lane);
            let missed = (0..dimension).fold(levels[0].0[lane], |sum, axis| {
                sum + at[axis] * (levels[axis + 1].0[lane] - levels[0].0[lane])
            });
            let distance_in_time = clamp_magnitude(missed / centre.gradient.length(), self.radius);

            let sums = &mut self.sums;
            sums.worst = if distance_in_time.abs() > sums.worst.0 {
                (distance_in_time.abs(), element)
            } else {
                sums.worst
            };
            for (point, points) in batch.points.iter().enumerate() {
                let (level, weight) = (jet(point), points.weight.0[lane]);
                let distance = level.value / level.gradient.length();
                let cosine = level.normal().dot(Vector::load(&points.normal, lane)).abs();
                sums.measure += weight;
                sums.distance[0] += weight * clamp_magnitude(distance - distance_in_time, h).abs();
                sums.distance[1] += weight * distance_in_time.abs();
                sums.curvature += weight * curvature.abs();

                sums.normal_error += weight * clamp_magnitude(1.0 - cosine, 1.0);
            }
        }
    }
}

/// Clamps a value to ±`limit`. NaN counts as `limit`.
pub(crate) fn clamp_magnitude(value: f64, limit: f64) -> f64 {
    if value.is_nan() { limit } else { value.clamp(-limit, limit) }
}

/// Orthonormal tangents for a unit normal. A curve uses only the first.
pub(crate) fn tangents_of(normal: Vector, dimension: usize) -> [Vector; 2] {
    let axis = if dimension == 2 || normal[2].abs() < 0.6 { 2 } else { 0 };
    let first = normal.cross(Vector::AXES[axis]);
    let first = first / first.length();
    [first, normal.cross(first)]
}
