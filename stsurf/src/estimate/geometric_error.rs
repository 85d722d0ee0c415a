//! The geometric error of Γ_h during a slab, from a sample of its elements at scattered times.

use std::f64::consts::GOLDEN_RATIO;

use super::source::{Source, SourceSums};
use super::stratified_sample;
use crate::geometry::{Band, Batch, Points};
use crate::kernel::Outputs;
use crate::model::Model;
use crate::numeric::{LANES, Lanes, Vector, Vectors};
use crate::space::{Discretization, Method};

/// One element in `STRIDE` is sampled, within the limits that follow.
const STRIDE: usize = 24;
const MIN_SAMPLES: usize = 20;
const MAX_SAMPLES: usize = 256;
/// A larger relative error of the measure belongs to a corner, which a sample hits only by chance.
const MAX_SMOOTH_ERROR: f64 = 0.05;
/// The step of the difference quotients that give the curvature, as a fraction of h.
const DIFFERENCE_STEP: f64 = 1e-3;

/// Pairs are indexed by their cause, as `[space, time]`.
#[derive(Default)]
pub(crate) struct GeometricError {
    /// The mean distance of Γ_h from Γ.
    pub(crate) distance: [f64; 2],
    /// The mean relative error of the measure, from the errors in the distance and in the normal.
    pub(crate) relative: [f64; 2],
    /// The sampled element with the largest error in time.
    pub(crate) worst_element: usize,
    /// The relative amount by which the mesh makes Γ_h smaller than Γ. None if Γ is at rest, where it
    /// would vary only with the sample.
    pub(super) area_deficit: Option<f64>,
    /// The elements that Γ_h crosses in an instant.
    pub(crate) flat_elements: Vec<usize>,
    /// The mean tangential speed times the standard deviation of the curvature. Only computed if β > 0.
    pub(super) curvature_advection: f64,
    /// Indexed by species.
    pub(super) sources: Vec<Source>,
    /// The number of elements in the sample.
    count: usize,
}

/// Integrals over the sampled part of Γ_h.
#[derive(Default)]
struct GeometricErrorSums {
    measure: f64,
    distance: [f64; 2],
    normal_error: f64,
    curvature: f64,
    squared_curvature: f64,
    tangential_speed: f64,
    /// The largest distance that the step causes, and its element.
    worst: (f64, usize),
    /// The measure of Γ minus the measure of Γ_h: in all, and the part that the mesh causes.
    measure_deficit: [f64; 2],
}

impl GeometricError {
    /// `number` is the index of the slab, and seeds the sample.
    pub(crate) fn new(
        method: &Method,
        model: &Model,
        discretization: &Discretization,
        number: usize,
    ) -> Self {
        let count = (discretization.surface().geometry.band.elements.len() / STRIDE)
            .clamp(MIN_SAMPLES, MAX_SAMPLES);
        Self::of_sample(method, model, discretization, number, count)
    }

    /// Recomputes the errors of the sources on Γ from a sample that is `factor` times as large.
    pub(crate) fn refine(
        &mut self,
        method: &Method,
        model: &Model,
        discretization: &Discretization,
        number: usize,
        factor: f64,
    ) {
        let finer = Self::of_sample(
            method,
            model,
            discretization,
            number,
            (factor * self.count as f64) as usize,
        )
        .sources;
        for (species, source) in finer
            .into_iter()
            .enumerate()
            .filter(|(species, _)| !model.program.species[*species].is_in_volume())
        {
            self.sources[species] = source;
        }
    }

    fn of_sample(
        method: &Method,
        model: &Model,
        discretization: &Discretization,
        number: usize,
        count: usize,
    ) -> Self {
        let space = discretization.surface();
        let (band, all) = (&space.geometry.band, space.geometry.band.elements.len());
        let (count, radius) = (count.min(all), band.radius());
        let rule = method.assembly.support.scattered((GOLDEN_RATIO * number as f64 / 3.0).fract());
        let mut sampler = Sampler {
            model,
            band,
            radius,
            takes_flow: method.form.beta > 0.0,
            sums: GeometricErrorSums::default(),
            buffers: Default::default(),
        };
        let mut integrals = SourceSums::new(method, model, model.program.surface());
        Batch::each(
            &space.geometry,
            &rule,
            stratified_sample(all, count, number as u64),
            |batch| {
                let on_surface = sampler.add(batch);
                integrals.iter_mut().for_each(|integrals| integrals.add(batch, on_surface));
            },
        );

        let GeometricErrorSums {
            measure,
            distance,
            normal_error,
            curvature,
            squared_curvature,
            tangential_speed,
            worst,
            measure_deficit,
        } = sampler.sums;
        let mean = |sum: f64| sum / measure.max(f64::MIN_POSITIVE);
        let curvature_advection = mean(tangential_speed)
            * (mean(squared_curvature) - mean(curvature).powi(2)).max(0.0).sqrt();
        let (distance, curvature) = (distance.map(mean), mean(curvature).max(1.0 / radius));
        let sources = integrals
            .map(|sums| sums.finish(band, all as f64 / count as f64, mean(measure_deficit[0])));
        Self {
            distance,
            relative: [distance[0] * curvature + mean(normal_error), distance[1] * curvature],
            worst_element: worst.1,
            curvature_advection,
            area_deficit: (!band.is_at_rest()).then(|| mean(measure_deficit[1])),
            flat_elements: band.flat_elements(),
            sources: sources
                .unwrap_or_else(|| vec![Source::default(); model.program.species.len()]),
            count,
        }
    }

    /// The fraction of the geometric error that the step causes.
    pub(super) fn share_in_time(&self) -> f64 {
        self.relative[1] / (self.relative[0] + self.relative[1]).max(f64::MIN_POSITIVE)
    }
}

struct Sampler<'a> {
    model: &'a Model,
    band: &'a Band,
    radius: f64,
    takes_flow: bool,
    sums: GeometricErrorSums,
    buffers: (Vec<Lanes>, Vec<Lanes>, Vec<Lanes>, Vec<Points>),
}

impl Sampler<'_> {
    /// Adds a batch to the sums, and returns its points projected onto Γ, with their weights there.
    fn add(&mut self, batch: &Batch) -> &[Points] {
        let (model, band, dimension) = (self.model, self.band, self.band.dimension);
        let (jets, levels, data, moved) = &mut self.buffers;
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

        if self.takes_flow {
            model.evaluate(
                &model.program.surface().linear_part.kernel,
                &batch.times,
                &[middle.position],
                data,
            );
        }

        moved.clone_from(&batch.points);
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
            let flow =
                self.takes_flow.then(|| model.program.surface().flow.velocity.at(data, lane));
            let tangential_speed = flow
                .map(|velocity| velocity.across(centre.normal()).length())
                .filter(|speed| speed.is_finite());
            let sums = &mut self.sums;
            sums.worst = if distance_in_time.abs() > sums.worst.0 {
                (distance_in_time.abs(), element)
            } else {
                sums.worst
            };
            for (point, points) in moved.iter_mut().enumerate() {
                let (level, weight) = (jet(point), points.weight.0[lane]);
                let distance = level.value / level.gradient.length();
                let cosine = level.normal().dot(Vector::load(&points.normal, lane)).abs();
                sums.measure += weight;
                sums.distance[0] += weight * clamp_magnitude(distance - distance_in_time, h).abs();
                sums.distance[1] += weight * distance_in_time.abs();
                sums.curvature += weight * curvature.abs();
                sums.squared_curvature += weight * curvature * curvature;
                sums.tangential_speed += weight * tangential_speed.unwrap_or(0.0);
                sums.normal_error += weight * clamp_magnitude(1.0 - cosine, 1.0);
                // Further from Γ, one Newton step along the normal does not reach it.
                if (distance * curvature).abs() < 0.3
                    && distance.abs() < self.radius
                    && cosine > 0.5
                {
                    let x = Vector::load(&points.position, lane) - level.normal() * distance;
                    x.store(&mut points.position, lane);
                    points.weight.0[lane] *= cosine * (1.0 - distance * curvature);
                    sums.measure_deficit[0] += points.weight.0[lane] - weight;
                    sums.measure_deficit[1] += weight
                        * clamp_magnitude(
                            cosine * (1.0 - (distance - distance_in_time) * curvature) - 1.0,
                            MAX_SMOOTH_ERROR,
                        );
                }
            }
        }
        moved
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
