//! What the quadrature in time misses of the source f.

use super::stratified_sample;
use crate::geometry::Band;
use crate::measure::{REFERENCE, Statistics};
use crate::model::Model;
use crate::numeric::{LANES, Lanes, Vectors};
use crate::program::Domain;
use crate::space::Method;

/// The quadrature is checked at this many points of each domain.
const PROBES: usize = 4;

/// For each species, what is missed of ∫ f dt over the slab, as L² norms `[mean, fluctuation]` on Γ. `seed` chooses the points.
pub(crate) fn missed_sources(
    method: &Method,
    model: &Model,
    band: &Band,
    domains: &[Statistics],
    seed: usize,
) -> Vec<[f64; 2]> {
    let (surface, mut missed) = (&domains[REFERENCE], vec![[0.0; 2]; model.program.species.len()]);
    let has_source =
        |domain: &&Domain| domain.linear_part.loads.iter().any(|load| load.value.is_some());
    for domain in model.program.domains.iter().filter(has_source) {
        let sample_points = &domains[domain.index].sample_points;
        let probes: Vec<Vectors> = stratified_sample(sample_points.len(), PROBES, seed as u64)
            .map(|place| sample_points[place].x.0.map(Lanes::splat))
            .collect();
        let [dense, coarse] = method
            .checks_in_time
            .each_ref()
            .map(|rule| integrals(model, domain, band, &probes, rule));
        for (source, (dense, coarse)) in domain.sources.iter().zip(dense.iter().zip(&coarse)) {
            let differences: Vec<f64> = dense
                .iter()
                .zip(coarse)
                .map(|(a, b)| a - b)
                .filter(|gap| gap.is_finite())
                .collect();
            let mean = |power: i32| {
                differences.iter().map(|gap| gap.powi(power)).sum::<f64>()
                    / differences.len().max(1) as f64
            };
            // With so few probes, only the part of the mean that exceeds their deviation is significant.
            let deviation = (mean(2) - mean(1).powi(2)).max(0.0).sqrt();
            let parts = [(mean(1).abs() - deviation).max(0.0), deviation];
            // What enters a volume through Γ spreads over its depth.
            let depth = domains[domain.index].depths[source.species];
            for (sum, part) in missed[source.species].iter_mut().zip(parts) {
                *sum += part * surface.area.sqrt() / depth;
            }
        }
    }
    missed
}

/// ∫ f dt over the slab by a rule, for each source of the domain and at each probe.
fn integrals(
    model: &Model,
    domain: &Domain,
    band: &Band,
    probes: &[Vectors],
    rule: &[(f64, f64)],
) -> Vec<Vec<f64>> {
    let (model, linear_part, mut outputs) =
        (model.in_domain(domain), &domain.linear_part, Vec::new());
    let mut integrals = vec![vec![0.0; probes.len()]; linear_part.loads.len()];
    for rule in rule.chunks(LANES) {
        let times = Lanes(std::array::from_fn(|lane| band.time(rule[lane.min(rule.len() - 1)].0)));
        model.evaluate(&linear_part.kernel, &times, probes, &mut outputs);
        for (load, sums) in linear_part.loads.iter().zip(&mut integrals) {
            let Some(column) = load.value else { continue };
            for (sum, row) in sums.iter_mut().zip(outputs.chunks(linear_part.kernel.width)) {
                *sum += band.duration()
                    * rule
                        .iter()
                        .zip(row[column.0].0)
                        .map(|((_, weight), f)| weight * f)
                        .sum::<f64>();
            }
        }
    }
    integrals
}
