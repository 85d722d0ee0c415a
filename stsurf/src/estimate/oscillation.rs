//! Data oscillation: the error from data that vary within one element, such as a source or a sink that is
//! nearly a point, a thin barrier to diffusion, or a tip of Γ. The solution itself may show no sign of it.

use std::ops::Range;

use crate::geometry::{Batch, Rule};
use crate::kernel::Outputs;
use crate::linear::norm;
use crate::measure::{SamplePoint, Statistics};
use crate::model::Model;
use crate::numeric::{LANES, Lanes, Vector, Vectors, map_tasks};
use crate::program::{Domain, Input, NonlinearPart, SURFACE, Source, Unknown};
use crate::space::{Discretization, Method, Space, chunks};

/// The rates at which one species gains errors: in its mass, and in the L² norm of its fluctuation.
#[derive(Clone, Copy, Default)]
pub(crate) struct DataOscillation {
    pub(crate) in_mass: f64,
    pub(crate) in_fluctuation: f64,
}

/// Integrals over the part of the domain in one element.
#[derive(Clone, Copy, Default)]
struct CutSums {
    measure: f64,
    /// The integral of f and the reaction, with the unknowns frozen at the element's sample point.
    supply: f64,
    /// The integrals of μ and of 1/μ.
    conductance: f64,
    resistance: f64,
}

struct Integration<'a> {
    method: &'a Method,
    model: &'a Model,
    domain: &'a Domain,
    space: &'a Space,
    statistics: &'a Statistics,
    /// The index of each element's sample point, if it has one.
    sample_points: Vec<Option<usize>>,
}

impl DataOscillation {
    /// The oscillation of each species, from the solution in each domain at the top of the slab.
    pub(crate) fn new(
        method: &Method,
        model: &Model,
        discretization: &Discretization,
        domains: &[Statistics],
    ) -> Vec<Self> {
        let (depths, time) = (
            &domains[SURFACE].depths,
            discretization.surface().geometry.band.time(super::NEAR_TOP),
        );
        let at_tips = at_tips(model, &domains[SURFACE], time).zip(&model.program.species);
        let mut oscillations: Vec<Self> = at_tips
            .map(|(rate, species)| Self {
                in_mass: 0.0,
                in_fluctuation: if species.is_in_volume() { 0.0 } else { rate },
            })
            .collect();
        for (domain, space) in discretization.domains() {
            let found =
                Self::of_data(method.on(space), model, domain, space, &domains[domain.index]);
            for ((oscillation, more), depth) in oscillations.iter_mut().zip(found).zip(depths) {
                oscillation.in_mass += more.in_mass / depth;
                oscillation.in_fluctuation +=
                    more.in_fluctuation / if domain.is_volume() { depth.sqrt() } else { *depth };
            }
        }
        oscillations
    }

    fn of_data(
        method: &Method,
        model: &Model,
        domain: &Domain,
        space: &Space,
        statistics: &Statistics,
    ) -> Vec<Self> {
        let mut oscillations = vec![Self::default(); statistics.species.len()];
        if !domain.has_local_data {
            return oscillations;
        }
        let mut sample_points = vec![None; space.geometry.band.elements.len()];
        statistics
            .sample_points
            .iter()
            .enumerate()
            .for_each(|(i, sample_point)| sample_points[sample_point.element] = Some(i));
        let integration = Integration { method, model, domain, space, statistics, sample_points };
        let parts = map_tasks(chunks(space), |elements| integration.of_chunk(elements));
        for part in parts {
            for (oscillation, more) in oscillations.iter_mut().zip(part) {
                oscillation.in_mass += more.in_mass;
                oscillation.in_fluctuation += more.in_fluctuation;
            }
        }
        oscillations
    }
}

/// For each species, the L² norm of the error in its dilution by the strain of the flow, where Γ is too
/// sharp for Γ_h to have the right normal.
fn at_tips(model: &Model, statistics: &Statistics, time: f64) -> impl Iterator<Item = f64> {
    let (jet, linear_part) = (model.jet_kernel(), &model.program.surface().linear_part.kernel);
    let [jets, data] = [&jet.kernel, linear_part].map(|kernel| {
        model.evaluate_at(
            kernel,
            time,
            statistics.sample_points.iter().map(|sample_point| sample_point.x),
        )
    });
    let rate = |(number, sample_point): (usize, &SamplePoint)| {
        let (point, lane) = (number / LANES, number % LANES);
        let (normal, motion) = (
            jet.at(jet.kernel.row(&jets, point), lane).normal(),
            model.program.surface().flow.at(linear_part.row(&data, point), lane),
        );
        // Terms linear in the error of the normal cancel between elements, so the mirror image removes them.
        let mirrored = normal * (2.0 * normal.dot(sample_point.normal)) - sample_point.normal;
        let rate = 0.5 * (motion.dilation(sample_point.normal) + motion.dilation(mirrored))
            - motion.dilation(normal);
        if rate.is_finite() { rate * sample_point.weight.sqrt() } else { 0.0 }
    };
    let rates: Vec<f64> = statistics.sample_points.iter().enumerate().map(rate).collect();
    (0..statistics.species.len()).map(move |species| {
        let of_sample_point =
            |(sample_point, rate): (usize, &f64)| rate * statistics.jets(sample_point)[species][0];
        norm(&rates.iter().enumerate().map(of_sample_point).collect::<Vec<_>>())
    })
}

impl Integration<'_> {
    fn of_chunk(&self, elements: Range<usize>) -> Vec<DataOscillation> {
        let [dense, coarse] =
            self.method.checks_in_space.each_ref().map(|rule| self.integrate(rule, &elements));
        let (count, band) = (self.statistics.species.len(), &self.space.geometry.band);
        let mut oscillations = vec![DataOscillation::default(); count];
        for (index, (dense, coarse)) in dense.iter().zip(&coarse).enumerate() {
            let (element, species) = (elements.start + index / count, index % count);
            let Some(sample_point) = self.sample_points[element] else { continue };
            // A uniform supply causes no error, whatever measure the rule gives the element.
            let surplus = coarse.supply - dense.supply * (coarse.measure / dense.measure);
            if surplus.is_finite() {
                oscillations[species].in_mass += surplus;
                oscillations[species].in_fluctuation += surplus.abs() / self.statistics.area.sqrt();
            }
            // The element conducts by the arithmetic mean of μ, and Γ by the harmonic mean. The flux through
            // the element thus lacks a drop in u, which a higher degree makes up for if μ is smooth.
            let (u, h) = (&self.statistics.species[species], band.h(element));
            let [_, slope @ ..] = self.statistics.jets(sample_point)[species];
            let (slope, mu) = (Vector(slope).length(), coarse.conductance / coarse.measure);
            let contrast = (mu * dense.resistance / dense.measure).clamp(1.0, 1e12);
            let excess = (1.0 - 1.0 / contrast).powi(self.method.degrees.space as i32) * contrast;
            let drop = (h * slope * excess).min(u.max - u.min);
            let leak = dense.measure / h * mu * slope * (drop / u.variation);
            if leak.is_finite() {
                oscillations[species].in_fluctuation += 2.5 * leak;
            }
        }
        oscillations
    }

    /// The integrals are ordered by element, and then by species.
    fn integrate(&self, rule: &Rule, elements: &Range<usize>) -> Vec<CutSums> {
        let (model, count, geometry) =
            (self.model, self.statistics.species.len(), &self.space.geometry);
        let mut all = vec![CutSums::default(); elements.len() * count];
        let times = Lanes::splat(geometry.band.time(super::NEAR_TOP));
        let (linear_part, mut data, mut terms) = (&self.domain.linear_part, Vec::new(), Vec::new());
        Batch::each(geometry, rule, elements.clone(), |batch| {
            let positions: Vec<Vectors> =
                batch.points.iter().map(|points| points.position).collect();
            let first = |lane: usize| (batch.elements[lane] - elements.start) * count;
            model.evaluate(&linear_part.kernel, &times, &positions, &mut data);
            for (point, lane, ..) in batch.sites() {
                let (row, points) = (linear_part.kernel.row(&data, point), &batch.points[point]);
                let (weight, normal) = (points.weight.0[lane], Vector::load(&points.normal, lane));
                for (&Source { species, .. }, load) in
                    self.domain.sources.iter().zip(&linear_part.loads)
                {
                    let (sums, block) =
                        (&mut all[first(lane) + species], linear_part.diagonal_block(species));
                    let mu = block.at(row, lane).diffusion(normal, model.dimension());
                    sums.measure += weight;
                    sums.supply += weight * load.value.map_or(0.0, |column| column.at(row, lane));
                    sums.conductance += weight * mu;
                    sums.resistance += weight / mu;
                }
            }
            let jet = |species: usize, part: usize| {
                let of_sample_point =
                    |sample_point| self.statistics.jets(sample_point)[species][part];
                Lanes(
                    batch
                        .elements
                        .map(|element| self.sample_points[element].map_or(0.0, of_sample_point)),
                )
            };
            let input = |input: Input, point: usize| {
                input.on_surface(jet, |axis| batch.points[point].normal[axis])
            };
            for NonlinearPart { residual, .. } in
                model.program.groups.iter().filter_map(|group| {
                    group.restriction(self.domain.index)?.nonlinear_part.as_ref()
                })
            {
                model.evaluate_with(&residual.kernel, &times, &positions, input, &mut terms);
                for load in &residual.loads {
                    let (Unknown::Species(species), Some(column)) = (load.test, load.value) else {
                        continue;
                    };
                    for (point, lane, ..) in batch.sites() {
                        let reaction = column.at(residual.kernel.row(&terms, point), lane);
                        all[first(lane) + species].supply +=
                            reaction * batch.points[point].weight.0[lane];
                    }
                }
            }
        });
        all
    }
}
