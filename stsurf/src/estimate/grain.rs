//! What the mesh misses of data that vary within one element: a source or a sink that is nearly a
//! point, a thin barrier to diffusion, or a tip of Γ. The solution itself may show no sign of it.

use std::ops::Range;

use crate::geometry::{Batch, Rule};
use crate::kernel::Outputs;
use crate::linear::norm;
use crate::measure::{Census, Spot};
use crate::model::Model;
use crate::numeric::{LANES, Lanes, Vector, Vectors, map_tasks};
use crate::program::{Domain, Input, Interaction, SURFACE, Source, Unknown};
use crate::space::{Discretization, Method, Space, chunks};

/// The rates at which one species gains errors: in its mass, and in the L² norm of the rest.
#[derive(Clone, Copy, Default)]
pub(crate) struct Grain {
    pub(crate) in_mass: f64,
    pub(crate) in_shape: f64,
}

/// Sums over one cut.
#[derive(Clone, Copy, Default)]
struct CutSums {
    measure: f64,
    /// Of f and the reaction, with the unknowns held at their values in the cut's spot.
    supply: f64,
    /// Of μ and of 1/μ.
    conductance: f64,
    resistance: f64,
}

struct Inspection<'a> {
    method: &'a Method,
    model: &'a Model,
    domain: &'a Domain,
    space: &'a Space,
    census: &'a Census,
    /// For each element.
    spots: Vec<Option<usize>>,
}

impl Grain {
    /// For each species, from the solution in each domain at the top of the slab.
    pub(crate) fn new(
        method: &Method,
        model: &Model,
        discretization: &Discretization,
        domains: &[Census],
    ) -> Vec<Self> {
        let (depths, time) = (
            &domains[SURFACE].depths,
            discretization.surface().geometry.band.time(super::NEAR_TOP),
        );
        let at_tips = at_tips(model, &domains[SURFACE], time).zip(&model.program.species);
        let mut grains: Vec<Self> = at_tips
            .map(|(rate, species)| Self {
                in_mass: 0.0,
                in_shape: if species.is_in_volume() { 0.0 } else { rate },
            })
            .collect();
        for (domain, space) in discretization.domains() {
            let found =
                Self::of_data(method.on(space), model, (domain, space), &domains[domain.index]);
            for ((grain, more), depth) in grains.iter_mut().zip(found).zip(depths) {
                grain.in_mass += more.in_mass / depth;
                grain.in_shape +=
                    more.in_shape / if domain.is_volume() { depth.sqrt() } else { *depth };
            }
        }
        grains
    }

    fn of_data(
        method: &Method,
        model: &Model,
        (domain, space): (&Domain, &Space),
        census: &Census,
    ) -> Vec<Self> {
        let mut grains = vec![Self::default(); census.species.len()];
        if !domain.has_local_data {
            return grains;
        }
        let mut spots = vec![None; space.geometry.band.elements.len()];
        census.spots.iter().enumerate().for_each(|(i, spot)| spots[spot.element] = Some(i));
        let survey = Inspection { method, model, domain, space, census, spots };
        let parts = map_tasks(chunks(space), |elements| survey.of_chunk(elements));
        for part in parts {
            for (grain, more) in grains.iter_mut().zip(part) {
                grain.in_mass += more.in_mass;
                grain.in_shape += more.in_shape;
            }
        }
        grains
    }
}

/// For each species, the L² norm of the rate at which a strain dilutes it wrongly, where Γ is too
/// sharp for Γ_h to have its normal.
fn at_tips(model: &Model, census: &Census, time: f64) -> impl Iterator<Item = f64> {
    let (jet, fixed) = (model.jet_kernel(), &model.program.surface().fixed.kernel);
    let [jets, data] = [&jet.kernel, fixed]
        .map(|kernel| model.evaluate_at(kernel, time, census.spots.iter().map(|spot| spot.x)));
    let rate = |(number, spot): (usize, &Spot)| {
        let (point, lane) = (number / LANES, number % LANES);
        let (normal, motion) = (
            jet.at(jet.kernel.row(&jets, point), lane).normal(),
            model.program.surface().flow.at(fixed.row(&data, point), lane),
        );
        // What is linear in the error of the normal cancels from one element to the next.
        let mirrored = normal * (2.0 * normal.dot(spot.normal)) - spot.normal;
        let rate = 0.5 * (motion.dilation(spot.normal) + motion.dilation(mirrored))
            - motion.dilation(normal);
        if rate.is_finite() { rate * spot.weight.sqrt() } else { 0.0 }
    };
    let rates: Vec<f64> = census.spots.iter().enumerate().map(rate).collect();
    (0..census.species.len()).map(move |species| {
        let of_spot = |(spot, rate): (usize, &f64)| rate * census.jets(spot)[species][0];
        norm(&rates.iter().enumerate().map(of_spot).collect::<Vec<_>>())
    })
}

impl Inspection<'_> {
    fn of_chunk(&self, elements: Range<usize>) -> Vec<Grain> {
        let [dense, coarse] =
            self.method.checks_in_space.each_ref().map(|rule| self.integrate(rule, &elements));
        let (count, band) = (self.census.species.len(), &self.space.geometry.band);
        let mut grains = vec![Grain::default(); count];
        for (place, (dense, coarse)) in dense.iter().zip(&coarse).enumerate() {
            let (element, species) = (elements.start + place / count, place % count);
            let Some(spot) = self.spots[element] else { continue };
            // A uniform supply is right on a cut of any measure.
            let surplus = coarse.supply - dense.supply * (coarse.measure / dense.measure);
            if surplus.is_finite() {
                grains[species].in_mass += surplus;
                grains[species].in_shape += surplus.abs() / self.census.area.sqrt();
            }
            // The element conducts by the mean of μ, and Γ by that of 1/μ. The flux through it
            // thus lacks a drop in u, which a higher degree makes up for if μ is smooth.
            let (u, h) = (&self.census.species[species], band.h(element));
            let [_, slope @ ..] = self.census.jets(spot)[species];
            let (slope, mu) = (Vector(slope).length(), coarse.conductance / coarse.measure);
            let contrast = (mu * dense.resistance / dense.measure).clamp(1.0, 1e12);
            let excess = (1.0 - 1.0 / contrast).powi(self.method.degrees.space as i32) * contrast;
            let drop = (h * slope * excess).min(u.max - u.min);
            let leak = dense.measure / h * mu * slope * (drop / u.variation);
            if leak.is_finite() {
                grains[species].in_shape += 2.5 * leak;
            }
        }
        grains
    }

    /// By element, and then by species.
    fn integrate(&self, rule: &Rule, elements: &Range<usize>) -> Vec<CutSums> {
        let (model, count, geometry) =
            (self.model, self.census.species.len(), &self.space.geometry);
        let mut all = vec![CutSums::default(); elements.len() * count];
        let times = Lanes::splat(geometry.band.time(super::NEAR_TOP));
        let (fixed, mut data, mut terms) = (&self.domain.fixed, Vec::new(), Vec::new());
        Batch::each(geometry, rule, elements.clone(), |batch| {
            let positions: Vec<Vectors> = batch.points.iter().map(|own| own.position).collect();
            let first = |lane: usize| (batch.elements[lane] - elements.start) * count;
            model.evaluate(&fixed.kernel, &times, &positions, &mut data);
            for (point, lane, ..) in batch.sites() {
                let (row, points) = (fixed.kernel.row(&data, point), &batch.points[point]);
                let (weight, normal) = (points.weight.0[lane], Vector::load(&points.normal, lane));
                for (&Source { species, .. }, load) in self.domain.sources.iter().zip(&fixed.loads)
                {
                    let (sums, block) =
                        (&mut all[first(lane) + species], fixed.diagonal_block(species));
                    let mu = block.at(row, lane).diffusion(normal, model.dimension());
                    sums.measure += weight;
                    sums.supply += weight * load.value.map_or(0.0, |own| own.at(row, lane));
                    sums.conductance += weight * mu;
                    sums.resistance += weight / mu;
                }
            }
            let jet = |species: usize, part: usize| {
                let of_spot = |spot| self.census.jets(spot)[species][part];
                Lanes(batch.elements.map(|element| self.spots[element].map_or(0.0, of_spot)))
            };
            let input = |input: Input, point: usize| {
                input.on_surface(jet, |axis| batch.points[point].normal[axis])
            };
            for Interaction { residual, .. } in model
                .program
                .groups
                .iter()
                .filter_map(|group| group.restriction(self.domain.index)?.interaction.as_ref())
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
