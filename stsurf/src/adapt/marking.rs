//! Marks the elements: finds the size that the solution, the geometry and the data ask of each.
//!
//! The indicators mark well, but estimate badly. So the threshold is only a first guess, which a later pass corrects.

use rstar::RTree;

use super::data::sizes_for_data;
use super::geometry::{LocalShape, local_shapes};
use super::targets::{Feature, MAX_COARSENING, Target, Targets};
use crate::measure::{Statistics, radius_of, recovery_errors};
use crate::mesh::SizeField;
use crate::model::Model;
use crate::numeric::Vector;
use crate::program::Domain;
use crate::space::{Method, State};

/// The threshold is shared among at least this many elements of a curve, a surface or plane region, and a volume.
const LEAST_ELEMENTS: [f64; 3] = [100.0, 2000.0, 20_000.0];
/// The factors that make the recovery error on Γ and in a volume comparable with the norm of h n·∇u.
const PER_RECOVERY_ERROR: [f64; 2] = [0.25, 0.5];
/// The mass is exact, so an error in the measure of Γ_h is one of u. It may be this fraction of the threshold.
const MEASURE_SHARE: f64 = 0.2;
/// h is at most these fractions of the radius of curvature and of a gap, so that a mesh twice as coarse still sees them.
const PER_RADIUS: f64 = 0.5;
const PER_GAP: f64 = 1.0 / 6.0;
/// The diameter of an element is at most this fraction of the gap between two surfaces. Each band reaches a diameter
/// beyond its surface, and the companion's twice as far.
const PER_GAP_BETWEEN_SURFACES: f64 = 1.0 / 5.0;
/// On a piece at rest, the geometry is followed down to the threshold times this fraction of its radius.
const DETAIL_AT_REST: f64 = 1.0 / 8.0;
/// A jump that has diffused needs h ≤ this factor × θ^(1/(k+1)) × the diffusion length, for the threshold θ.
const PER_DIFFUSION_LENGTH: f64 = 6.0;
/// The finest h, as a fraction of that of the base mesh, in 2D and in 3D.
const FINEST: [f64; 2] = [1.0 / 65536.0, 1.0 / 4096.0];

/// A solution to be marked.
pub(crate) struct Marking<'a> {
    pub(crate) method: &'a Method,
    model: &'a Model,
    state: &'a State,
    domains: &'a [Statistics],

    /// For each surface, its shape at each sample point.
    shapes: Vec<Vec<LocalShape>>,
}

/// How strictly to mark.
#[derive(Clone, Copy)]
pub(crate) struct Thresholds<'a> {
    /// For the indicators, relative to the scales.
    pub(crate) relative: f64,
    /// The factor by which `scales` are raised while rough initial values are being smoothed, and else 1.
    pub(crate) scale_factor: f64,
    /// Whether the start is so recent that its layers are far thinner than those that will count.
    pub(crate) is_just_begun: bool,
    /// For each species, the distance over which diffusion smooths rough initial values. Empty before the first slab.
    pub(crate) diffusion_lengths: &'a [f64],
    /// Domains, each with the lowest wavenumber that grows in it.
    pub(crate) unstable_wavenumbers: &'a [(usize, f64)],
    /// The root mean square against which each species counts.
    pub(crate) scales: &'a [f64],
    /// The measure that each surface had at the start. Empty before the first slab.
    pub first_areas: &'a [f64],
}

impl<'a> Marking<'a> {
    pub(crate) fn new(
        method: &'a Method,
        model: &'a Model,
        state: &'a State,
        domains: &'a [Statistics],
    ) -> Self {
        let each = model.on_each().zip(state.discretization.bands()).zip(domains);
        let shapes = each.map(|((model, band), statistics)| {
            local_shapes(
                &model,
                band,
                &statistics.sample_points,
                state.discretization.mesh.bounds(),
            )
        });
        Self { method, model, state, domains, shapes: shapes.collect() }
    }

    /// The mean relative error of the measure of Γ_h, on the surface where it is largest.
    pub(crate) fn geometric_error(&self) -> f64 {
        let of_surface =
            |(Statistics { sample_points, area, .. }, shapes): (&Statistics, &Vec<LocalShape>)| {
                sample_points
                    .iter()
                    .zip(shapes)
                    .map(|(sample_point, shape)| sample_point.weight * shape.measure_error)
                    .sum::<f64>()
                    / area
            };
        self.domains.iter().zip(&self.shapes).map(of_surface).fold(0.0, f64::max)
    }

    pub(crate) fn targets(&self, thresholds: Thresholds) -> Targets {
        let (discretization, mut has_jumps) = (&self.state.discretization, false);
        let finest = FINEST[self.model.dimension() - 2] * discretization.h();
        let is_start = discretization.duration() == 0.0;
        let mut of_domains: Vec<Vec<Target>> =
            discretization.domains().map(|(domain, _)| self.unmarked(domain)).collect();
        for (index, surface) in self.model.program.surfaces.iter().enumerate() {
            // The grid of a surface that moves itself decides its shape, and a finer mesh would not improve that.
            if surface.normal_velocity.is_none() {
                self.mark_geometry(index, thresholds, &mut of_domains[index]);
            }
        }
        self.mark_gaps_between_surfaces(&mut of_domains);
        for (domain, _) in discretization.domains() {
            for &species in domain
                .species
                .iter()
                .filter(|&&species| !(is_start && self.model.is_dependent_constraint(species)))
            {
                self.mark_species(species, thresholds, &mut of_domains);
            }
            has_jumps |=
                self.mark_data(domain, thresholds.relative, finest, &mut of_domains[domain.index]);
        }
        // A pattern that the mesh cannot represent would never appear, and so no indicator would see it.
        for &(domain, wavenumber) in thresholds.unstable_wavenumbers {
            let size = self.method.degrees.space as f64 / wavenumber;
            of_domains[domain]
                .iter_mut()
                .for_each(|target| target.limit_to(size, Feature::Instability));
        }
        let mut elements = of_domains.concat();
        elements.iter_mut().for_each(|target| target.wanted = target.wanted.max(finest));
        Targets { elements, lost_pieces: Vec::new(), has_jumps, is_limited: false }
    }

    /// One target for each sample point of the domain.
    fn unmarked(&self, domain: &Domain) -> Vec<Target> {
        let band = &self.state.discretization.spaces[domain.index].geometry.band;
        let target = |(place, element): (usize, usize)| Target {
            bounds: band.element_bounds(element),
            directions: band.dimension as i32 - i32::from(!domain.is_volume()),
            h: band.h(element),
            wanted: MAX_COARSENING * band.h(element),
            feature: Feature::None,
            speed: if domain.is_volume() { 0.0 } else { self.shapes[domain.index][place].speed },
        };
        self.domains[domain.index]
            .sample_points
            .iter()
            .map(|sample_point| sample_point.element)
            .enumerate()
            .map(target)
            .collect()
    }

    /// A merger or a corner would be refined without end, so a detail counts only down to a small part of its piece.
    /// On a moving Γ of radius R, a feature of size θR lasts only about the fraction θ of the run, so smaller ones are ignored.
    fn mark_geometry(
        &self,
        surface: usize,
        Thresholds { relative, scales, first_areas, .. }: Thresholds,
        targets: &mut [Target],
    ) {
        let (statistics, band) = (&self.domains[surface], &self.state.space(surface).geometry.band);
        let (pieces, whole) = (
            band.pieces(),
            radius_of(
                first_areas
                    .get(surface)
                    .map_or(statistics.area, |first| first.max(statistics.area)),
                band.dimension,
            ),
        );
        let piece_of = |place: usize| {
            pieces.of_elements[statistics.sample_points[place].element]
                .map_or(pieces.count, |piece| piece as usize)
        };
        let mut areas = vec![0.0; pieces.count + 1];
        statistics
            .sample_points
            .iter()
            .enumerate()
            .for_each(|(place, sample_point)| areas[piece_of(place)] += sample_point.weight);
        let measure_errors = self.smoothed_measure_errors(surface);
        let duration =
            if self.model.program.is_stationary { 0.0 } else { self.method.form.duration };
        for (place, (target, shape)) in targets.iter_mut().zip(&self.shapes[surface]).enumerate() {
            let radius = radius_of(areas[piece_of(place)], band.dimension);
            let floor =
                relative * (DETAIL_AT_REST * radius).max(whole.min(0.5 * shape.speed * duration));
            target.limit_to((PER_RADIUS / shape.curvature).max(floor), Feature::Curvature);
            target.limit_to((PER_GAP * shape.gap).max(floor), Feature::Gap);

            let values = statistics
                .jets(place)
                .iter()
                .zip(scales)
                .map(|([value, ..], scale)| value.abs() / scale);
            let error = measure_errors[place]
                * values.fold(1.0, f64::max)
                * statistics.sample_points[place].weight
                / statistics.area;
            let allowed = MEASURE_SHARE * relative / LEAST_ELEMENTS[band.dimension - 2];
            let order = self.method.degrees.geometry as i32 + 1 + target.directions;
            target.limit_to(
                (target.h * (allowed / error).powf(1.0 / f64::from(order)))
                    .max(floor.max(relative * radius)),
                Feature::Curvature,
            );
        }
    }

    /// The bands of two surfaces must share no vertex, also on the companion's mesh.
    fn mark_gaps_between_surfaces(&self, targets: &mut [Vec<Target>]) {
        let surfaces = &self.domains[..self.shapes.len()];
        let per_gap = PER_GAP_BETWEEN_SURFACES / (self.model.dimension() as f64).sqrt();
        for other in surfaces.iter().filter(|_| surfaces.len() > 1) {
            let tree = RTree::bulk_load(
                other.sample_points.iter().map(|sample_point| sample_point.x.0).collect(),
            );
            for statistics in surfaces.iter().filter(|statistics| statistics.domain != other.domain)
            {
                for (target, sample_point) in
                    targets[statistics.domain].iter_mut().zip(&statistics.sample_points)
                {
                    let gap = tree
                        .nearest_neighbor(&sample_point.x.0)
                        .map_or(f64::INFINITY, |&x| (Vector(x) - sample_point.x).length());
                    target.limit_to(per_gap * gap, Feature::Gap);
                }
            }
        }
    }

    /// The error of the measure at each sample point, averaged over its neighbours. At one point it varies widely with
    /// the cut, and the finest size in a neighbourhood would win.
    fn smoothed_measure_errors(&self, surface: usize) -> Vec<f64> {
        let (sample_points, band) =
            (&self.domains[surface].sample_points, &self.state.space(surface).geometry.band);
        let mut sums = vec![[0.0; 2]; band.vertices.len()];
        for (sample_point, shape) in sample_points.iter().zip(&self.shapes[surface]) {
            for &vertex in band.corners(sample_point.element) {
                let [error, measure] = &mut sums[vertex as usize];
                (*error, *measure) = (
                    *error + sample_point.weight * shape.measure_error,
                    *measure + sample_point.weight,
                );
            }
        }
        let around = |element: usize, part: usize| {
            band.corners(element).iter().map(|&vertex| sums[vertex as usize][part]).sum::<f64>()
        };
        sample_points
            .iter()
            .map(|sample_point| around(sample_point.element, 0) / around(sample_point.element, 1))
            .collect()
    }

    /// Each element may hold an equal share of the squared error. A volume's trace counts too, since the exchange sees it.
    fn mark_species(
        &self,
        species: usize,
        Thresholds { relative, scale_factor, is_just_begun, diffusion_lengths, scales, .. }: Thresholds,
        targets: &mut [Vec<Target>],
    ) {
        let (domain, space) = (
            self.model.program.species[species].domain,
            self.state.discretization.space_of(species),
        );
        let (statistics, sides) =
            (&self.domains[domain], self.model.program.domains[domain].kind.sides());
        let is_volume = !sides.is_empty();
        let mut errors =
            recovery_errors(space, &statistics.sample_points, &self.state.values[species]);
        for (place, error) in errors.iter_mut().enumerate() {
            *error = (PER_RECOVERY_ERROR[usize::from(is_volume)] * *error)
                .max(statistics.roughness(place, species));
        }

        let l2_order = (self.method.degrees.space + 1) as f64;
        let smooth_size = (diffusion_lengths.get(species).filter(|length| **length > 0.0))
            .map_or(f64::INFINITY, |length| {
                PER_DIFFUSION_LENGTH * relative.powf(1.0 / l2_order) * length
            });
        let mut mark = |statistics: &Statistics, error: &dyn Fn(usize) -> f64| {
            let targets = &mut targets[statistics.domain];
            let elements = targets.len() as f64;
            for (place, target) in targets.iter_mut().enumerate() {
                let size_for = |scale: f64, count: f64| {
                    let allowed = relative * scale * (statistics.area / count).sqrt();
                    let order = l2_order + 0.5 * f64::from(target.directions);
                    target.h * (allowed / error(place)).powf(1.0 / order)
                };
                let least = LEAST_ELEMENTS[target.directions as usize - 1];
                let mut size = size_for(scales[species] / scale_factor, elements.max(least));
                // A jump would be refined almost without end, but need only be as fine as diffusion will leave it.
                if scale_factor > 1.0 && size < smooth_size {
                    let waits = is_just_begun && smooth_size.is_finite();
                    size = if waits {
                        smooth_size
                    } else {
                        smooth_size.min(size_for(scales[species], least))
                    };
                }
                target.limit_to(size, Feature::Species(species));
            }
        };
        mark(statistics, &|place| errors[place]);
        if is_volume {
            let mut densities = vec![0.0; space.geometry.band.elements.len()];
            statistics.sample_points.iter().zip(&errors).for_each(|(sample_point, error)| {
                densities[sample_point.element] = error / sample_point.weight.sqrt()
            });
            let (size, mut densities) =
                (statistics.species[species].size / statistics.area.sqrt(), &densities[..]);
            // A volume's elements start with those of each of its surfaces.
            for &(index, _) in sides {
                let surface = &self.domains[index];
                mark(surface, &|place| {
                    let (sample_point, [trace, ..]) =
                        (&surface.sample_points[place], surface.jets(place)[species]);
                    densities[sample_point.element] * sample_point.weight.sqrt()
                        / (trace.abs() / size).max(1.0)
                });
                densities = &densities[self.state.space(index).geometry.band.elements.len()..];
            }
        }
    }

    /// Returns whether the data jump.
    fn mark_data(
        &self,
        domain: &Domain,
        relative: f64,
        finest: f64,
        targets: &mut [Target],
    ) -> bool {
        let (sizes, has_jumps) =
            sizes_for_data(self.model, self.state, domain, relative, finest, true);
        let field = SizeField::new(self.model.dimension(), &sizes);
        for target in targets.iter_mut().filter(|_| !sizes.is_empty()) {
            target.limit_to(
                field.overlapping(target.bounds).map(|size| size.h).fold(f64::INFINITY, f64::min),
                Feature::Data,
            );
        }
        has_jumps
    }
}
