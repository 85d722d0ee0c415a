//! What the mesh misses of data that vary within one element: a source or a sink that is nearly a
//! point, a thin barrier to diffusion, or a tip of Γ. The solution itself may show no sign of it.

use std::ops::Range;

use rayon::prelude::*;

use crate::geometry::{Batch, Rule};
use crate::linear::norm;
use crate::measure::{Census, Spot};
use crate::numeric::{LANES, Lanes, Vector, Vectors};
use crate::problem::{Data, Input, LevelJet, Model, pack};
use crate::space::{Method, Space, chunks};

/// The rates at which one species gains errors: in its mass, and in the L² norm of the rest.
#[derive(Clone, Copy, Default)]
pub(crate) struct Grain {
    pub(crate) in_mass: f64,
    pub(crate) in_shape: f64,
}

/// Integrals over one cut.
#[derive(Clone, Copy, Default)]
struct Integrals {
    measure: f64,
    /// Of f and the reaction, with the unknowns held at their values in the cut's spot.
    supply: f64,
    /// Of μ and of 1/μ.
    conductance: f64,
    resistance: f64,
}

struct Survey<'a> {
    method: &'a Method,
    model: &'a Model,
    space: &'a Space,
    census: &'a Census,
    /// For each element.
    spots: Vec<Option<usize>>,
}

impl Grain {
    /// For each species. `census` is that of the top of the slab.
    pub(crate) fn new(method: &Method, model: &Model, space: &Space, census: &Census) -> Vec<Self> {
        let mut grains: Vec<Self> = (at_tips(model, census, space.geometry.band.time(0.999)))
            .map(|in_shape| Self { in_mass: 0.0, in_shape })
            .collect();
        if !model.definition.has_local_data {
            return grains;
        }
        let mut spots = vec![None; space.geometry.band.elements.len()];
        census.spots.iter().enumerate().for_each(|(i, spot)| spots[spot.element] = Some(i));
        let survey = Survey { method, model, space, census, spots };
        let parts: Vec<Vec<Self>> =
            chunks(space).into_par_iter().map(|elements| survey.of_chunk(elements)).collect();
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
    let mut packed = Vec::new();
    pack(&census.spots.iter().map(|spot| spot.x).collect::<Vec<_>>(), &mut packed);
    let kernels = [&model.definition.level_jet, &model.definition.coefficients];
    let [jets, data] = kernels.map(|kernel| {
        let mut outputs = Vec::new();
        model.evaluate(kernel, &Lanes::splat(time), &packed, &mut outputs);
        outputs
    });
    let rate = |(number, spot): (usize, &Spot)| {
        let ([of_jet, of_data], lane) =
            (kernels.map(|kernel| number / LANES * kernel.outputs), number % LANES);
        let (normal, data) =
            (LevelJet::load(&jets[of_jet..], lane).normal(), Data::load(&data[of_data..], 0, lane));
        // What is linear in the error of the normal cancels from one element to the next.
        let mirrored = normal * (2.0 * normal.dot(spot.normal)) - spot.normal;
        let rate =
            0.5 * (data.stretch(spot.normal) + data.stretch(mirrored)) - data.stretch(normal);
        if rate.is_finite() { rate * spot.weight.sqrt() } else { 0.0 }
    };
    let rates: Vec<f64> = census.spots.iter().enumerate().map(rate).collect();
    (0..census.species.len()).map(move |species| {
        let of_spot = |(spot, rate): (usize, &f64)| rate * census.jets(spot)[species][0];
        norm(&rates.iter().enumerate().map(of_spot).collect::<Vec<_>>())
    })
}

impl Survey<'_> {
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
    fn integrate(&self, rule: &Rule, elements: &Range<usize>) -> Vec<Integrals> {
        let (model, count, geometry) =
            (self.model, self.census.species.len(), &self.space.geometry);
        let mut all = vec![Integrals::default(); elements.len() * count];
        // The top itself may belong to a switch of the next slab.
        let times = Lanes::splat(geometry.band.time(0.999));
        let (mut coefficients, mut terms) = (Vec::new(), Vec::new());
        // The closure never fails.
        let _ = Batch::default().for_each(geometry, rule, elements.clone(), |batch| {
            model.integrand(&self.method.form, &times, &batch.points, &mut coefficients);
            let positions: Vec<Vectors> = batch.points.iter().map(|own| own.position).collect();
            let unknown = |input: Input, _| match input {
                Input::Unknown { species, part } => Lanes(batch.elements.map(|element| {
                    self.spots[element].map_or(0.0, |spot| self.census.jets(spot)[species][part])
                })),
                _ => Lanes::ZERO,
            };
            for group in model.definition.groups {
                let Some(interaction) = &group.interaction else { continue };
                model.evaluate_with(&interaction.terms, &times, &positions, unknown, &mut terms);
                for (point, terms) in terms.chunks(interaction.terms.outputs).enumerate() {
                    for (&species, terms) in group.species.iter().zip(terms.chunks(4)) {
                        let supply = &mut coefficients[point * count + species].v;
                        *supply = *supply + terms[0] * batch.points[point].weight;
                    }
                }
            }
            for (place, at) in coefficients.iter().enumerate() {
                let [a, b, c] = &at.grad_u_grad_v;
                // The projector has the trace 2, on a curve too.
                let (weight, mu) = (batch.points[place / count].weight, (a[0] + b[1] + c[2]) * 0.5);
                for lane in (0..batch.count).filter(|&lane| weight.0[lane] > 0.0) {
                    let sums =
                        &mut all[(batch.elements[lane] - elements.start) * count + place % count];
                    sums.measure += weight.0[lane];
                    sums.supply += at.v.0[lane];
                    sums.conductance += mu.0[lane];
                    sums.resistance += weight.0[lane] * (weight.0[lane] / mu.0[lane]);
                }
            }
            Ok(())
        });
        all
    }
}
