//! Statistics of the solution at the top of a slab, from one pass over Γ_h and each volume. The history
//! and the error estimates both use them.

use std::ops::Range;

use super::recovery::RecoveryError;
use crate::geometry::Batch;
use crate::numeric::{LANES, Lanes, Vector, Vectors, map_tasks, vectorized};
use crate::program::BoundaryKind;
use crate::program::Domain;
use crate::space::{Method, Space, State, chunks, interpolate};

/// Scales the recovery error in a volume to a roughness that indicates the error as the one on Γ does.
const ROUGHNESS_PER_RECOVERY_ERROR: f64 = 0.6;

/// The domain whose `species` the estimates use. It is the first surface.
pub(crate) const REFERENCE: usize = 0;

/// The solution in one domain. The lists have an entry for every species. At the sample points it is 0 if the species has no values here.
pub(crate) struct Statistics {
    /// The index of the domain.
    pub(crate) domain: usize,
    /// The measure of the domain.
    pub(crate) area: f64,
    pub(crate) h: f64,
    /// Whether the domain reaches each of its boundaries.
    pub(crate) reaches: Vec<bool>,
    /// A species of another domain counts as one of this domain with the same mean and the same root mean squares,
    /// so that the estimates can treat all species alike.
    pub(crate) species: Vec<Moments>,
    /// For each species, the measure of its own domain divided by `area`.
    pub(crate) depths: Vec<f64>,
    /// One point for each element whose part of the domain has a positive measure.
    pub(crate) sample_points: Vec<SamplePoint>,
    /// The value and the surface gradient, by sample point and then by species.
    jets: Vec<[f64; 4]>,

    /// The L² norm of h n·∇u over the element, by sample point and then by species.
    roughnesses: Vec<f64>,
}

/// Integrals and extremes of one species.
#[derive(Clone, Copy, Default)]
pub(crate) struct Moments {
    pub(crate) mass: f64,
    pub(crate) min: f64,
    pub(crate) max: f64,
    /// The L² norm of u.
    pub(crate) size: f64,
    /// The L² norm of u minus its mean.
    pub(crate) variation: f64,
    /// The L² norm of the surface gradient.
    pub(crate) slope: f64,
    /// The L² norm of h n·∇u, which is zero for the exact solution and so indicates the error in space.
    pub(crate) roughness: f64,
    /// A point of the element that adds most to the roughness.
    pub(crate) roughest: Vector,
}

/// A quadrature point that represents the part of the domain in one element.
#[derive(Clone, Copy)]
pub(crate) struct SamplePoint {
    pub(crate) element: usize,
    pub(crate) x: Vector,
    pub(crate) normal: Vector,

    /// The measure of the element's part of the domain.
    pub(crate) weight: f64,
}

/// Sums in each lane, of values that are scaled so that their squares stay finite.
#[derive(Clone, Copy)]
struct Sums {
    mass: Lanes,
    /// Squared differences from a reference value, which avoids cancellation in a small variation.
    square: Lanes,
    slope: Lanes,
    roughness: Lanes,
    min: Lanes,
    max: Lanes,
    roughest: (f64, Vector),
}

/// A species on the nodes of one domain.
struct Function<'a> {
    species: usize,
    values: &'a [f64],
    /// The values are divided by this power of 2, so that their squares stay finite.
    scale: f64,
    /// One of the values, divided by `scale`.
    reference: f64,
}

/// The results of one parallel task.
#[derive(Default)]
struct Chunk {
    area: f64,
    sums: Vec<Sums>,
    sample_points: Vec<SamplePoint>,
    jets: Vec<[f64; 4]>,
    roughnesses: Vec<f64>,
}

impl Statistics {
    /// The statistics of each domain.
    pub(crate) fn of_domains(method: &Method, state: &State) -> Vec<Self> {
        let discretization = &state.discretization;
        let mut all: Vec<Self> = discretization
            .domains()
            .map(|(domain, space)| Self::new(method.on(space), state, domain, space))
            .collect();
        for (species, values) in state.values.iter().enumerate() {
            let (own, space) =
                (discretization.domain_of(species), discretization.space_of(species));
            let (mut moments, measure) = (all[own].species[species], all[own].area);
            let sides = discretization.program.domains[own].kind.sides();
            if !sides.is_empty() {
                let (recovery, mut largest_trace) = (
                    RecoveryError::new(space, &all[own].sample_points, values, scale_of(values)),
                    0.0_f64,
                );
                for Self { area, species: traces, .. } in
                    sides.iter().map(|&(surface, _)| &all[surface])
                {
                    let trace = traces[species];
                    largest_trace = largest_trace.max(trace.size / area.sqrt());
                    (moments.min, moments.max) =
                        (moments.min.min(trace.min), moments.max.max(trace.max));
                }
                // The exchange sees the trace, so a thin layer at Γ counts in full.
                let share = (moments.size / measure.sqrt() / largest_trace).min(1.0);
                moments.roughness = ROUGHNESS_PER_RECOVERY_ERROR
                    * measure.sqrt()
                    * recovery.in_volume.max(share * recovery.at_surface);
                moments.roughest = recovery.worst;
            }
            for statistics in &mut all {
                let depth = measure / statistics.area;
                (statistics.species[species], statistics.depths[species]) =
                    (moments.spread_over(depth), depth);
            }
        }
        all
    }

    fn new(method: &Method, state: &State, domain: &Domain, space: &Space) -> Self {
        let count = state.values.len();
        let function = |species: usize| {
            let values = state.values_in(species, domain.index);
            let scale = scale_of(values);
            Function { species, values, scale, reference: values[0] / scale }
        };
        let functions: Vec<Function> =
            state.discretization.program.species_in(domain.index).map(function).collect();

        let parts = map_tasks(chunks(space), |elements| {
            Chunk::new(method, space, &functions, count, elements)
        });
        let area: f64 = parts.iter().map(|part| part.area).sum();
        let moments = |&Function { species, scale, reference, .. }: &Function| {
            let all = || parts.iter().map(|part| &part.sums[species]);
            let total = |of: fn(&Sums) -> Lanes| all().map(|sums| of(sums).sum()).sum::<f64>();
            let mass = total(|sums| sums.mass);
            let variance =
                (total(|sums| sums.square) - (mass - reference * area).powi(2) / area).max(0.0);
            let roughest = all().map(|sums| sums.roughest).max_by(|a, b| a.0.total_cmp(&b.0));
            Moments {
                mass: scale * mass,
                min: scale * all().flat_map(|sums| sums.min.0).fold(f64::INFINITY, f64::min),
                max: scale * all().flat_map(|sums| sums.max.0).fold(f64::NEG_INFINITY, f64::max),
                size: scale * (variance + mass * mass / area).sqrt(),
                variation: scale * variance.sqrt(),
                slope: scale * total(|sums| sums.slope).sqrt(),
                roughness: scale * total(|sums| sums.roughness).sqrt(),
                roughest: roughest.map_or(Vector::ZERO, |(_, x)| x),
            }
        };
        let mut species = vec![Moments::default(); count];
        functions.iter().for_each(|function| species[function.species] = moments(function));
        extend_to_boundaries(method, domain, space, &functions, &mut species);
        Self {
            domain: domain.index,
            area,
            h: state.discretization.h(),
            reaches: (0..space.geometry.band.boundaries.len())
                .map(|boundary| space.geometry.band.reaches(boundary))
                .collect(),
            species,
            depths: vec![1.0; count],
            sample_points: parts
                .iter()
                .map(|part| &part.sample_points[..])
                .collect::<Vec<_>>()
                .concat(),
            jets: parts.iter().map(|part| &part.jets[..]).collect::<Vec<_>>().concat(),
            roughnesses: parts
                .iter()
                .map(|part| &part.roughnesses[..])
                .collect::<Vec<_>>()
                .concat(),
        }
    }

    /// The value and the surface gradient of each species at a sample point.
    pub(crate) fn jets(&self, sample_point: usize) -> &[[f64; 4]] {
        &self.jets[sample_point * self.species.len()..][..self.species.len()]
    }

    /// The L² norm of h n·∇u over the element of a sample point.
    pub(crate) fn roughness(&self, sample_point: usize, species: usize) -> f64 {
        self.roughnesses[sample_point * self.species.len() + species]
    }

    /// The sample point at which a species has its minimum.
    pub(crate) fn lowest(&self, species: usize) -> Option<usize> {
        (0..self.sample_points.len())
            .min_by(|&a, &b| self.jets(a)[species][0].total_cmp(&self.jets(b)[species][0]))
    }

    /// The radius of each of `pieces` equal circles or spheres whose measures add up to `area`.
    pub(crate) fn radius(&self, dimension: usize, pieces: usize) -> f64 {
        radius_of(self.area / pieces.max(1) as f64, dimension)
    }
}

/// Adds the values on the walls and the rims to the extremes, which often lie there.
fn extend_to_boundaries(
    method: &Method,
    domain: &Domain,
    space: &Space,
    functions: &[Function],
    species: &mut [Moments],
) {
    let (band, mut nodal) = (&space.geometry.band, vec![Lanes::ZERO; method.in_space.len()]);
    let ends_in = |&element: &usize| band.ends_in(element);
    for (index, boundary) in domain.boundaries.iter().enumerate() {
        if matches!(boundary.kind, BoundaryKind::Surface(_)) || !band.reaches(index) {
            continue;
        }
        let rule = method.top_of_boundary.on_boundary(domain, index);
        Batch::each(&space.geometry, &rule, (0..band.elements.len()).filter(ends_in), |batch| {
            let mut jets = vec![Default::default(); batch.points.len()];
            for function in functions {
                let (mut sums, moments) = (Sums::EMPTY, &mut species[function.species]);
                space.gather(batch, function.values, &mut nodal);
                sums.add(method, batch, &nodal, 0.0, Lanes::ZERO, &mut jets);
                moments.min = sums.min.0.into_iter().fold(moments.min, f64::min);
                moments.max = sums.max.0.into_iter().fold(moments.max, f64::max);
            }
        });
    }
}

impl Chunk {
    /// `stride` is the number of all species.
    fn new(
        method: &Method,
        space: &Space,
        functions: &[Function],
        stride: usize,

        elements: Range<usize>,
    ) -> Self {
        let (mut part, band) =
            (Self { sums: vec![Sums::EMPTY; stride], ..Self::default() }, &space.geometry.band);
        let (mut nodal, mut jets) = (vec![Lanes::ZERO; method.in_space.len()], Vec::new());
        Batch::each(&space.geometry, &method.top, elements, |batch| {
            let weights = batch.points.iter().fold(Lanes::ZERO, |sum, points| sum + points.weight);
            let (count, first) = (batch.points.len(), part.sample_points.len());
            // Cycling through the quadrature points keeps the sample from favouring one part of the elements.
            let chosen_points = || {
                let lanes = (0..batch.count).filter(|&lane| weights.0[lane] > 0.0);
                lanes.map(|lane| (batch.elements[lane] % count, lane))
            };
            part.area += weights.sum();
            part.sample_points.extend(chosen_points().map(|(point, lane)| SamplePoint {
                element: batch.elements[lane],
                x: Vector::load(&batch.points[point].position, lane),
                normal: Vector::load(&batch.points[point].normal, lane),

                weight: weights.0[lane],
            }));
            part.jets.resize(part.sample_points.len() * stride, [0.0; 4]);
            part.roughnesses.resize(part.jets.len(), 0.0);

            jets.resize(count, Default::default());
            let h = Lanes(batch.elements.map(|element| band.h(element)));
            for &Function { species, values, scale, reference } in functions {
                space.gather(batch, values, &mut nodal);
                nodal.iter_mut().for_each(|value| *value = *value * (1.0 / scale));
                let squared_roughness =
                    part.sums[species].add(method, batch, &nodal, reference, h, &mut jets);
                for (sample_point, (point, lane)) in (first..).zip(chosen_points()) {
                    let (value, [a, b, c]) = &jets[point];
                    part.jets[sample_point * stride + species] =
                        [value, a, b, c].map(|of| scale * of.0[lane]);
                    part.roughnesses[sample_point * stride + species] =
                        scale * squared_roughness.0[lane].sqrt();
                }
            }
        });
        part
    }
}

impl Moments {
    /// Rescales the moments to another domain. `depth` is the measure of the own domain over that of the other.
    fn spread_over(self, depth: f64) -> Self {
        let [size, variation, slope, roughness] =
            [self.size, self.variation, self.slope, self.roughness].map(|norm| norm / depth.sqrt());
        Self { mass: self.mass / depth, size, variation, slope, roughness, ..self }
    }
}

/// A power of 2 near the largest magnitude. Dividing by a power of 2 changes no bit of the mass.
pub(super) fn scale_of(values: &[f64]) -> f64 {
    values.iter().fold(1e-300, |most: f64, value| most.max(value.abs())).log2().floor().exp2()
}

/// The radius of a circle or a sphere with this measure.
pub(crate) fn radius_of(area: f64, dimension: usize) -> f64 {
    use std::f64::consts::TAU;
    if dimension == 2 { area / TAU } else { (area / (2.0 * TAU)).sqrt() }
}

impl Sums {
    const EMPTY: Self = Self {
        mass: Lanes::ZERO,
        square: Lanes::ZERO,
        slope: Lanes::ZERO,
        roughness: Lanes::ZERO,
        min: Lanes::splat(f64::INFINITY),
        max: Lanes::splat(f64::NEG_INFINITY),
        roughest: (0.0, Vector::ZERO),
    };

    /// Adds a batch, and leaves the value and the surface gradient at each point in `jets`. Returns the square of the
    /// roughness in each lane.
    fn add(
        &mut self,
        method: &Method,
        batch: &Batch,
        nodal: &[Lanes],
        reference: f64,
        h: Lanes,
        jets: &mut [(Lanes, Vectors)],
    ) -> Lanes {
        let before = *self;
        let (after, roughness) = vectorized(
            jets,
            #[inline(always)]
            |jets, isa| {
                let (mut sums, mut roughness) = (before, Lanes::ZERO);
                for (jet, points) in jets.iter_mut().zip(&batch.points) {
                    let (u, gradient) = interpolate(&method.in_space, nodal, points, isa);
                    let tangential = Lanes::tangential(&gradient, &points.normal, isa);
                    let (normal_slope, weight) =
                        (Lanes::dot(&gradient, &points.normal, isa), points.weight);
                    sums.mass = sums.mass + u * weight;
                    sums.square = sums.square + (u - reference) * (u - reference) * weight;
                    sums.slope = sums.slope + Lanes::dot(&tangential, &tangential, isa) * weight;
                    roughness = roughness + (normal_slope * h) * (normal_slope * h) * weight;
                    for lane in 0..LANES {
                        let (u, counts) = (u.0[lane], weight.0[lane] > 0.0);
                        let (min, max) = (sums.min.0[lane], sums.max.0[lane]);
                        sums.min.0[lane] = if counts & (u < min) { u } else { min };
                        sums.max.0[lane] = if counts & (u > max) { u } else { max };
                    }
                    *jet = (u, tangential);
                }
                (sums, roughness)
            },
        );
        *self = Self { roughness: before.roughness + roughness, ..after };
        for lane in 0..batch.count {
            if roughness.0[lane] > self.roughest.0 {
                self.roughest = (roughness.0[lane], Vector::load(&batch.points[0].position, lane));
            }
        }
        roughness
    }
}
