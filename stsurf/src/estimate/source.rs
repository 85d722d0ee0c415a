//! The error in the source f, from integrating over Γ_h instead of Γ, and from the quadrature in time.

use super::GeometricError;
use crate::geometry::{Band, Batch, Points};
use crate::measure::Statistics;
use crate::model::Model;
use crate::numeric::{LANES, Lanes, Vector, Vectors};
use crate::program::{Column, Domain, SURFACE};
use crate::space::Method;

/// The quadrature in time is checked at up to this many points.
const PROBES: usize = 4;

/// The errors in the f of one species over one slab.
#[derive(Clone, Copy, Default)]
pub(crate) struct Source {
    pub(super) is_present: bool,
    /// ∫∫ f over Γ_h minus ∫∫ f over Γ, which shifts the mean of u.
    pub(super) surplus: f64,
    /// The standard error of `surplus`, which comes from a sample.
    pub(super) scatter: f64,
    /// What the quadrature misses of ∫ f dt at a point, as `[mean, root mean square of the fluctuation]`.
    pub(super) missed: [f64; 2],
}

/// Sums of f over a sample of Γ_h and over the matching part of Γ.
pub(super) struct SourceSums<'a> {
    method: &'a Method,
    model: &'a Model,
    domain: &'a Domain,
    /// For each source of the domain: f on Γ_h, its surplus over f on Γ, and the squares of the surplus.
    sums: Vec<[f64; 3]>,
    /// One point of each cut element of the sample.
    probe_candidates: Vec<Vector>,
    positions: Vec<Vectors>,
    outputs: Vec<Lanes>,
}

impl GeometricError {
    /// Scales the sources on Γ of the volume species as `Statistics` scales these species, and adds what the
    /// quadrature in time misses of the sources in the volumes.
    pub(crate) fn add_volumes(
        &mut self,
        method: &Method,
        model: &Model,
        band: &Band,
        domains: &[Statistics],
    ) {
        for volume in model.program.volumes() {
            let statistics = &domains[volume.index];
            let inside = SourceSums::new(method, model, volume).map(|mut sums| {
                sums.probe_candidates =
                    super::stratified_sample(statistics.sample_points.len(), PROBES - 1, 0)
                        .map(|sample_point| statistics.sample_points[sample_point].x)
                        .collect();
                sums.finish(band, 1.0, 0.0)
            });
            for (local, &species) in volume.species.iter().enumerate() {
                let (trace, depth) = (self.sources[species], domains[SURFACE].depths[species]);
                let inside = inside.as_ref().map_or(Source::default(), |all| all[local]);
                self.sources[species] = Source {
                    is_present: trace.is_present || inside.is_present,
                    surplus: trace.surplus / depth,
                    scatter: 0.0,
                    missed: [0, 1].map(|part| trace.missed[part] / depth + inside.missed[part]),
                };
            }
        }
    }
}

impl<'a> SourceSums<'a> {
    /// None if no species has an f.
    pub(super) fn new(method: &'a Method, model: &'a Model, domain: &'a Domain) -> Option<Self> {
        let (sums, probe_candidates) = (vec![[0.0; 3]; domain.sources.len()], Vec::new());
        domain.linear_part.loads.iter().any(|load| load.value.is_some()).then(|| Self {
            method,
            model,
            domain,
            sums,
            probe_candidates,
            positions: Vec::new(),
            outputs: Vec::new(),
        })
    }

    /// `on_surface` has the batch's points projected onto Γ, with their weights there.
    pub(super) fn add(&mut self, batch: &Batch, on_surface: &[Points]) {
        let [on_mesh, exact] =
            [&batch.points[..], on_surface].map(|points| self.over_cuts(&batch.times, points));
        for ((sums, on_mesh), exact) in self.sums.iter_mut().zip(on_mesh).zip(exact) {
            let surplus = on_mesh - exact;
            let terms = [on_mesh, surplus, surplus * surplus].map(Lanes::sum);
            if terms.iter().sum::<f64>().is_finite() {
                *sums = [0, 1, 2].map(|i| sums[i] + terms[i]);
            }
        }
        self.probe_candidates
            .extend((0..batch.count).map(|lane| Vector::load(&on_surface[0].position, lane)));
    }

    /// For each species, the integral of its source in each lane.
    fn over_cuts(&mut self, times: &Lanes, points: &[Points]) -> Vec<Lanes> {
        let linear_part = &self.domain.linear_part;
        self.positions.clear();
        self.positions.extend(points.iter().map(|points| points.position));
        self.model.evaluate(&linear_part.kernel, times, &self.positions, &mut self.outputs);
        let integral = |column: Column| {
            let rows = self.outputs.chunks(linear_part.kernel.width).zip(points);
            rows.fold(Lanes::ZERO, |sum, (row, points)| sum + row[column.0] * points.weight)
        };
        linear_part.loads.iter().map(|load| load.value.map_or(Lanes::ZERO, integral)).collect()
    }

    /// The sample has one element in `stride`, and Γ is larger than Γ_h by the fraction `measure_deficit`.
    pub(super) fn finish(mut self, band: &Band, stride: f64, measure_deficit: f64) -> Vec<Source> {
        let [dense, coarse] =
            self.method.checks_in_time.each_ref().map(|rule| self.in_time(band, rule));
        let count = self.sums.len();
        let source = |(species, [whole, surplus, squares]): (usize, [f64; 3])| {
            let differences =
                (species..dense.len()).step_by(count).map(|index| dense[index] - coarse[index]);
            let differences: Vec<f64> =
                differences.filter(|difference| difference.is_finite()).collect();
            let mean = |of: &dyn Fn(f64) -> f64| {
                differences.iter().map(|&difference| of(difference)).sum::<f64>()
                    / differences.len().max(1) as f64
            };
            // With so few probes, only the part of the mean that exceeds their deviation is significant.
            let (average, square) =
                (mean(&|difference| difference), mean(&|difference| difference * difference));
            let deviation = (square - average * average).max(0.0).sqrt();
            Source {
                is_present: self.domain.linear_part.loads[species].value.is_some(),
                // A uniform f raises u by the same amount on a surface of the wrong measure.
                surplus: stride * (surplus + whole * measure_deficit),
                scatter: (stride * (stride - 1.0) * squares).sqrt(),
                missed: [(average.abs() - deviation).max(0.0), deviation],
            }
        };
        self.sums.iter().copied().enumerate().map(source).collect()
    }

    /// ∫ f dt over the slab by a rule, at each probe and for each species.
    fn in_time(&mut self, band: &Band, rule: &[(f64, f64)]) -> Vec<f64> {
        let (linear_part, some) = (
            &self.domain.linear_part,
            self.probe_candidates.iter().step_by(self.probe_candidates.len() / PROBES + 1),
        );
        let probes: Vec<Vectors> = some.map(|x| x.0.map(Lanes::splat)).collect();
        let mut integrals = vec![0.0; probes.len() * self.sums.len()];
        for rule in rule.chunks(LANES) {
            let times =
                Lanes(std::array::from_fn(|lane| band.time(rule[lane.min(rule.len() - 1)].0)));
            self.model.evaluate(&linear_part.kernel, &times, &probes, &mut self.outputs);
            let sources = self.outputs.chunks(linear_part.kernel.width).flat_map(|row| {
                linear_part
                    .loads
                    .iter()
                    .map(|load| load.value.map_or(Lanes::ZERO, |column| row[column.0]))
            });
            for (sum, source) in integrals.iter_mut().zip(sources) {
                *sum += band.duration()
                    * rule.iter().zip(source.0).map(|((_, weight), f)| weight * f).sum::<f64>();
            }
        }
        integrals
    }
}
