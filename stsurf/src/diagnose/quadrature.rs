//! The error of the quadrature in the integral of a constraint's data, where they jump or are narrow.

use std::ops::Range;

use crate::estimate::NEAR_TOP;
use crate::geometry::{Batch, Rule};
use crate::kernel::Outputs;
use crate::measure::Statistics;
use crate::model::Model;
use crate::numeric::{Lanes, Vectors, map_tasks};
use crate::program::{Domain, Input, Unknown};
use crate::space::{Method, Space, State, chunks};

/// The sum of the differences between the rules is multiplied by this, since the densest rule errs too.
const SAFETY: f64 = 2.0;

/// The supply of one species in one domain: f and the reaction, with the unknowns frozen at each element's sample point.
struct Supply<'a> {
    model: &'a Model,
    domain: &'a Domain,
    space: &'a Space,
    statistics: &'a Statistics,
    species: usize,
    /// The index of each element's sample point, if it has one.
    sample_points: Vec<Option<usize>>,
}

/// An estimate of the error in the integral of a species' supply, over the depth of its domain.
pub(crate) fn missed_by_quadrature(
    method: &Method,
    model: &Model,
    state: &State,
    domains: &[Statistics],
    species: usize,
) -> f64 {
    let in_domain = |(domain, space): (&Domain, &Space)| {
        let (method, statistics) = (method.on(space), &domains[domain.index]);
        let mut sample_points = vec![None; space.geometry.band.elements.len()];
        for (place, sample_point) in statistics.sample_points.iter().enumerate() {
            sample_points[sample_point.element] = Some(place);
        }
        let supply = Supply {
            model: &model.in_domain(domain),
            domain,
            space,
            statistics,
            species,
            sample_points,
        };
        // One rule may agree with the dense rule by chance, so the assembly's rule is compared too.
        let ([dense, coarse], at_instant) = (&method.checks_in_space, method.at_instant());
        let of_chunk = |elements: Range<usize>| {
            let exact = supply.integrals(dense, &elements);
            let error = |rule: &Rule| {
                // A uniform supply causes no error, whatever measure the rule gives the element.
                let surplus =
                    |([measure, supply], [exact_measure, exact]): ([f64; 2], &[f64; 2])| {
                        (supply - exact * (measure / exact_measure)).abs()
                    };
                let all = supply.integrals(rule, &elements).into_iter().zip(&exact).map(surplus);
                all.filter(|surplus| surplus.is_finite()).sum::<f64>()
            };
            error(coarse) + error(&at_instant.assembly.support)
        };
        map_tasks(chunks(space), of_chunk).into_iter().sum::<f64>()
    };
    let varying = state.discretization.domains().filter(|(domain, _)| domain.has_local_data);
    SAFETY * varying.map(in_domain).sum::<f64>()
        / domains[model.program.surface_of(species)].depths[species]
}

impl Supply<'_> {
    /// The measure of each element's part of the domain, and the integral of the supply over it.
    fn integrals(&self, rule: &Rule, elements: &Range<usize>) -> Vec<[f64; 2]> {
        let Self { model, domain, space: Space { geometry, .. }, .. } = *self;
        let (mut all, mut outputs) = (vec![[0.0; 2]; elements.len()], Vec::new());
        let times = Lanes::splat(geometry.band.time(NEAR_TOP));
        let nonlinear_parts = (model.program.groups.iter())
            .filter_map(|group| group.restriction(domain.index)?.interior());
        let integrands: Vec<_> =
            nonlinear_parts.map(|part| &part.residual).chain([&domain.linear_part]).collect();
        Batch::each(geometry, rule, elements.clone(), |batch| {
            let positions: Vec<Vectors> =
                batch.points.iter().map(|points| points.position).collect();
            let jet = |species: usize, part: usize| {
                let at = |place| self.statistics.jets(place)[species][part];
                Lanes(batch.elements.map(|element| self.sample_points[element].map_or(0.0, at)))
            };
            let input = |input: Input, point: usize| {
                input.on_surface(jet, |axis| batch.points[point].normal[axis])
            };
            for (point, lane, ..) in batch.sites() {
                all[batch.elements[lane] - elements.start][0] += batch.points[point].weight.0[lane];
            }
            for integrand in &integrands {
                let own =
                    integrand.loads.iter().find(|load| load.test == Unknown::Species(self.species));
                let Some(column) = own.and_then(|load| load.value) else { continue };
                model.evaluate_with(&integrand.kernel, &times, &positions, input, &mut outputs);
                for (point, lane, ..) in batch.sites() {
                    all[batch.elements[lane] - elements.start][1] += column
                        .at(integrand.kernel.row(&outputs, point), lane)
                        * batch.points[point].weight.0[lane];
                }
            }
        });
        all
    }
}
