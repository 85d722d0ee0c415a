//! How far Γ_h is from Γ during a slab, from a sample of its elements at scattered times.

use std::f64::consts::GOLDEN_RATIO;

use super::source::{Source, SourceSums};
use super::spread;
use crate::geometry::{Band, Batch, Points};
use crate::kernel::Outputs;
use crate::model::Model;
use crate::numeric::{LANES, Lanes, Vector, Vectors};
use crate::space::{Discretization, Method};

/// One element in so many is sampled, but at least and at most this number.
const STRIDE: usize = 24;
const SAMPLES: [usize; 2] = [20, 256];
/// A larger relative error of the measure belongs to a corner, which a sample hits only by chance.
const SMOOTH: f64 = 0.05;
/// The step of the difference quotients that give the curvature, as a fraction of h.
const NUDGE: f64 = 1e-3;

/// Each pair has what the mesh causes, and what the step does.
#[derive(Default)]
pub(crate) struct GeometricError {
    /// The mean distance.
    pub(crate) distance: [f64; 2],
    /// The mean relative error of the measure that follows from it and from the normal.
    pub(crate) relative: [f64; 2],
    /// The element in which the step causes most.
    pub(crate) worst_element: usize,
    /// The relative amount by which the mesh makes Γ_h smaller than Γ. None if Γ is at rest, where
    /// only the sample would change it.
    pub(super) shortfall: Option<f64>,
    /// The measure of what Γ_h gains or loses in no time.
    pub(super) sudden: f64,
    /// The speed along Γ times how much its curvature varies. Only taken if β > 0.
    pub(super) churn: f64,
    /// One for each species.
    pub(super) sources: Vec<Source>,
    /// The number of elements in the sample.
    count: usize,
}

/// Sums over the sample.
#[derive(Default)]
struct GeometricErrorSums {
    measure: f64,
    distance: [f64; 2],
    tilt: f64,
    curvature: f64,
    /// Of its square, and of the speed along Γ.
    bending: f64,
    sliding: f64,
    worst: (f64, usize),
    /// The measure of Γ less that of Γ_h, and the part of it that the mesh causes.
    lacking: [f64; 2],
}

impl GeometricError {
    /// `number` is that of the slab, and varies the sample.
    pub(crate) fn new(
        method: &Method,
        model: &Model,
        discretization: &Discretization,
        number: usize,
    ) -> Self {
        let count = (discretization.surface().geometry.band.elements.len() / STRIDE)
            .clamp(SAMPLES[0], SAMPLES[1]);
        Self::of_sample(method, model, discretization, number, count)
    }

    /// Takes the sources on Γ from a sample that is this many times as large.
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
            .filter(|(own, _)| !model.program.species[*own].is_in_volume())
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
        let mut sampler = Comparer {
            model,
            band,
            radius,
            takes_flow: method.form.beta > 0.0,
            sums: GeometricErrorSums::default(),
            buffers: Default::default(),
        };
        let mut integrals = SourceSums::new(method, model, model.program.surface());
        Batch::each(&space.geometry, &rule, spread(all, count, number as u64), |batch| {
            let on_surface = sampler.add(batch);
            integrals.iter_mut().for_each(|integrals| integrals.add(batch, on_surface));
        });

        let GeometricErrorSums {
            measure,
            distance,
            tilt,
            curvature,
            bending,
            sliding,
            worst,
            lacking,
        } = sampler.sums;
        let mean = |sum: f64| sum / measure.max(f64::MIN_POSITIVE);
        let churn = mean(sliding) * (mean(bending) - mean(curvature).powi(2)).max(0.0).sqrt();
        let (distance, curvature) = (distance.map(mean), mean(curvature).max(1.0 / radius));
        let sources =
            integrals.map(|own| own.finish(band, all as f64 / count as f64, mean(lacking[0])));
        Self {
            distance,
            relative: [distance[0] * curvature + mean(tilt), distance[1] * curvature],
            worst_element: worst.1,
            churn,
            shortfall: (!band.is_at_rest()).then(|| mean(lacking[1])),
            sudden: band.flat_elements() as f64
                * discretization.h().powi(band.dimension as i32 - 1),
            sources: sources
                .unwrap_or_else(|| vec![Source::default(); model.program.species.len()]),
            count,
        }
    }

    /// The part of the misfit that the step causes.
    pub(super) fn share_in_time(&self) -> f64 {
        self.relative[1] / (self.relative[0] + self.relative[1]).max(f64::MIN_POSITIVE)
    }
}

struct Comparer<'a> {
    model: &'a Model,
    band: &'a Band,
    radius: f64,
    takes_flow: bool,
    sums: GeometricErrorSums,
    buffers: (Vec<Lanes>, Vec<Lanes>, Vec<Lanes>, Vec<Points>),
}

impl Comparer<'_> {
    /// Returns the batch's points, moved to Γ and with their weights there.
    fn add(&mut self, batch: &Batch) -> &[Points] {
        let (model, band, dimension) = (self.model, self.band, self.band.dimension);
        let (jets, levels, data, moved) = &mut self.buffers;
        let (middle, count) = (&batch.points[batch.points.len() / 2], batch.points.len());

        // After the batch's own points come those beside its middle one, along each tangent.
        let mut positions: Vec<Vectors> =
            batch.points.iter().map(|points| points.position).collect();
        let (mut corners, mut tangents) = ([Vectors::default(); 4], [[Vector::ZERO; 2]; LANES]);
        positions.resize(count + dimension - 1, middle.position);
        for (lane, &element) in batch.elements.iter().enumerate() {
            tangents[lane] = tangents_of(Vector::load(&middle.normal, lane), dimension);
            for (position, tangent) in positions[count..].iter_mut().zip(tangents[lane]) {
                (Vector::load(position, lane) + tangent * (NUDGE * band.h(element)))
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
            let curvature =
                within((0..dimension - 1).map(turn).sum::<f64>() / (NUDGE * h), 1.0 / h);
            // φ̂ is 0 here, so this is what it misses of φ at the corners.
            let at = Vector::load(&middle.reference, lane);
            let missed = (0..dimension).fold(levels[0].0[lane], |sum, axis| {
                sum + at[axis] * (levels[axis + 1].0[lane] - levels[0].0[lane])
            });
            let lag = within(missed / centre.gradient.length(), self.radius);
            let flow =
                self.takes_flow.then(|| model.program.surface().flow.velocity.at(data, lane));
            let sliding =
                flow.map(|own| own.across(centre.normal()).length()).filter(|own| own.is_finite());
            let sums = &mut self.sums;
            sums.worst = if lag.abs() > sums.worst.0 { (lag.abs(), element) } else { sums.worst };
            for (point, points) in moved.iter_mut().enumerate() {
                let (level, weight) = (jet(point), points.weight.0[lane]);
                let distance = level.value / level.gradient.length();
                let cosine = level.normal().dot(Vector::load(&points.normal, lane)).abs();
                sums.measure += weight;
                sums.distance[0] += weight * within(distance - lag, h).abs();
                sums.distance[1] += weight * lag.abs();
                sums.curvature += weight * curvature.abs();
                sums.bending += weight * curvature * curvature;
                sums.sliding += weight * sliding.unwrap_or(0.0);
                sums.tilt += weight * within(1.0 - cosine, 1.0);
                // Further off, one step along the normal does not lead to Γ.
                if (distance * curvature).abs() < 0.3
                    && distance.abs() < self.radius
                    && cosine > 0.5
                {
                    let x = Vector::load(&points.position, lane) - level.normal() * distance;
                    x.store(&mut points.position, lane);
                    points.weight.0[lane] *= cosine * (1.0 - distance * curvature);
                    sums.lacking[0] += points.weight.0[lane] - weight;
                    sums.lacking[1] += weight
                        * within(cosine * (1.0 - (distance - lag) * curvature) - 1.0, SMOOTH);
                }
            }
        }
        moved
    }
}

/// A value that is not finite counts as the limit.
pub(crate) fn within(value: f64, limit: f64) -> f64 {
    if value.is_nan() { limit } else { value.clamp(-limit, limit) }
}

/// Unit vectors across a normal and across each other. A curve uses only the first.
pub(crate) fn tangents_of(normal: Vector, dimension: usize) -> [Vector; 2] {
    let axis = if dimension == 2 || normal[2].abs() < 0.6 { 2 } else { 0 };
    let first = normal.cross(Vector::AXES[axis]);
    let first = first / first.length();
    [first, normal.cross(first)]
}
