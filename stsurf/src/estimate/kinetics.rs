//! The reactions and fluxes of a group, linearized at the top of a slab.
//!
//! Where the reactions have the Jacobian J and the diffusion matrix is D, a Fourier mode of wavenumber k
//! evolves by J − k²D. This reveals growth that is still too small to be seen in the solution, and that
//! a long implicit step would damp. Constraints are eliminated, and so act through the evolving species.

use nalgebra::DMatrix;

use super::Change;
use super::feedback::growth_through_numbers;
use super::linearized::Linearized;
use super::spectrum::{eliminate, gershgorin, rightmost};
use crate::measure::{REFERENCE, Statistics};
use crate::model::Model;
use crate::numeric::Vector;
use crate::program::{Group, Restriction, Unknown};
use crate::space::Method;

/// The solution is locally flat if no species changes by more than this fraction of its size over the
/// diffusion length of a growing mode. Inside a stationary front, J is unstable but nothing grows.
const MAX_FLAT_CHANGE: f64 = 0.1;
/// The share of Γ that must be flat and unstable for the growth to be certain.
const MIN_UNSTABLE_SHARE: f64 = 0.08;
/// A species that is this fraction of what feeds it still has its first digits, whatever error Newton's method leaves.
const NEWTON_NOISE: f64 = 2e-5;
/// A constraint's error is measured against at least this fraction of the terms that sum to it.
const CANCELLATION_FLOOR: f64 = 0.3;

pub(crate) struct Kinetics {
    /// The mean of J, with each species in units of its size.
    reaction: DMatrix<f64>,
    /// The largest real part of an eigenvalue of `reaction`.
    pub(super) spectral_abscissa: f64,

    /// For each species, the size below which it may consist only of the errors of the species that feed
    /// it, relative to its present size.
    pub(super) size_floors: Vec<f64>,

    /// The modulus of the fastest growing eigenvalue at any sample point.
    pub(super) possible_growth: f64,
    /// The modulus of the fastest growing eigenvalue on a wide part of Γ where the solution is flat.
    pub(super) certain_growth: f64,
    /// The domains that are flat and unstable in a wide part, each with the lowest wavenumber that grows there.
    pub(crate) unstable_wavenumbers: Vec<(usize, f64)>,
}

/// The means of J and of the fluxes' part of D in one domain, for the species of its restriction.
struct Means {
    reaction: DMatrix<f64>,
    diffusion: DMatrix<f64>,
    /// The place of each of those species in the group.
    members: Vec<usize>,
}

impl Means {
    fn new(group: &Group, linearized: &Linearized, sizes: &[f64], changes: &[Change]) -> Self {
        let Linearized { restriction, statistics, .. } = *linearized;
        let members: Vec<usize> = restriction
            .species
            .iter()
            .map(|&species| group.place(Unknown::Species(species)))
            .collect();
        let [mut reaction, mut diffusion] =
            [(); 2].map(|()| DMatrix::zeros(members.len(), members.len()));
        let total: f64 =
            (0..linearized.sample_points.len()).map(|point| linearized.weight(point)).sum();
        for ([row, column], block) in restriction.couplings() {
            let (factor, source) =
                (linearized.factor(sizes, [row, column]), restriction.species[column]);
            let is_one_way = restriction.couplings().all(|(members, _)| members != [column, row]);
            for point in 0..linearized.sample_points.len() {
                // A positive species has little of its error where it is far below its mean, however sharply
                // it switches another species there.
                let fraction = statistics.jets(linearized.sample_points[point])[source][0].abs()
                    * statistics.area
                    / statistics.species[source].mass;
                let factor = if is_one_way && changes[source].is_positive {
                    factor * (10.0 * fraction).sqrt().min(1.0)
                } else {
                    factor
                };
                let ((rate, mu), share) =
                    (linearized.block(point, block), linearized.weight(point) / total);
                reaction[(row, column)] += share * rate * factor;
                diffusion[(row, column)] += share * mu * factor;
            }
        }
        Self { reaction, diffusion, members }
    }
}

impl Kinetics {
    /// `sizes` and `changes` are indexed by all species. `radius` is the radius of a typical component of Γ.
    pub(crate) fn new(
        method: &Method,
        model: &Model,
        group: &Group,
        domains: &[Statistics],
        sizes: &[f64],
        changes: &[Change],
        [time, duration, radius]: [f64; 3],
    ) -> Self {
        let count = group.species.len();
        let mut kinetics = Self {
            reaction: DMatrix::zeros(count, count),
            spectral_abscissa: 0.0,
            size_floors: vec![0.0; count],
            possible_growth: 0.0,
            certain_growth: 0.0,
            unstable_wavenumbers: Vec::new(),
        };
        let linearize = |restriction: &Restriction| {
            Linearized::new(model, group, &domains[restriction.domain], time, |species| {
                changes[species].is_positive
            })
        };
        let parts: Vec<Linearized> = group.restrictions.iter().filter_map(linearize).collect();
        if parts.is_empty() {
            return kinetics;
        }
        let sizes_in = |Linearized { restriction, statistics, .. }: &Linearized| -> Vec<f64> {
            // The size of a constraint cancels when it is eliminated, so any value may replace a size of 0.
            let size = |&species: &usize| {
                if changes[species].evolves || sizes[species] > 0.0 { sizes[species] } else { 1.0 }
            };
            restriction
                .species
                .iter()
                .map(size)
                .map(|size| size * (statistics.area / domains[REFERENCE].area).sqrt())
                .collect()
        };
        let means: Vec<Means> =
            parts.iter().map(|part| Means::new(group, part, &sizes_in(part), changes)).collect();
        let mut diffusion: Vec<f64> =
            group.species.iter().map(|&species| changes[species].diffusion).collect();
        for Means { reaction, diffusion: of_fluxes, members } in &means {
            for (row, &to) in members.iter().enumerate() {
                diffusion[to] += of_fluxes[(row, row)];
                members.iter().enumerate().for_each(|(column, &from)| {
                    kinetics.reaction[(to, from)] += reaction[(row, column)]
                });
            }
        }

        for (part, Means { reaction, members, .. }) in
            parts.iter().zip(&means).filter(|(_, means)| !means.members.is_empty())
        {
            // A volume's species spread what a surface gives them, but a surface acts only on the edge of a volume.
            let elsewhere = match model.program.domains[part.statistics.domain].is_volume() {
                true => DMatrix::zeros(members.len(), members.len()),
                false => kinetics.reaction.select_rows(members).select_columns(members) - reaction,
            };
            let waves =
                Wavenumbers::new(method, part.statistics.h, radius, duration, part.evolves.clone());
            let linear_part: Vec<f64> = part
                .restriction
                .species
                .iter()
                .map(|&species| changes[species].diffusion)
                .collect();
            kinetics.find_growth(part, &waves, &sizes_in(part), &elsewhere, &linear_part);
        }
        if !group.numbers.is_empty() {
            let growth =
                growth_through_numbers(model, group, &parts, time, 1.0 / method.form.duration);
            kinetics.possible_growth = kinetics.possible_growth.max(growth.possible);
            kinetics.certain_growth = kinetics.certain_growth.max(growth.certain);
        }

        let evolves: Vec<bool> =
            group.species.iter().map(|&species| changes[species].evolves).collect();
        kinetics.find_size_floors(method, &evolves, &diffusion, radius);
        kinetics.reaction = eliminate(kinetics.reaction, &evolves);
        kinetics.spectral_abscissa = rightmost(&kinetics.reaction)[0];
        kinetics
    }

    fn find_size_floors(
        &mut self,
        method: &Method,
        evolves: &[bool],
        diffusion: &[f64],
        radius: f64,
    ) {
        for (member, floor) in self.size_floors.iter_mut().enumerate() {
            let diagonal = self.reaction[(member, member)].abs();
            let fed = self.reaction.row(member).abs().sum() - diagonal;
            *floor = match evolves[member] {
                true => NEWTON_NOISE * fed * method.form.duration.min(1.0 / diagonal),
                false if diagonal > 0.0 => {
                    CANCELLATION_FLOOR * fed / (diagonal + diffusion[member].abs() / radius.powi(2))
                }
                false => 0.0,
            };
        }
    }

    /// `linear_part` has the diffusion of the linear terms, and `elsewhere` the mean of J in the other domains.
    fn find_growth(
        &mut self,
        linearized: &Linearized,
        waves: &Wavenumbers,
        sizes: &[f64],
        elsewhere: &DMatrix<f64>,
        linear_part: &[f64],
    ) {
        let (count, (points, sample_size)) = (sizes.len(), linearized.eigenvalue_points());
        let mut local = [DMatrix::zeros(count, count), DMatrix::zeros(count, count)];
        let (mut flat, mut lowest) = (Vec::new(), Vec::new());
        let total: f64 = points[..sample_size].iter().map(|&point| linearized.weight(point)).sum();
        for (number, &point) in points.iter().enumerate() {
            local[0].copy_from(elsewhere);
            local[1].fill(0.0);
            linearized.matrices(point, sizes, &mut local);
            (0..count).for_each(|member| local[1][(member, member)] += linear_part[member]);

            let [growth, square] = waves.fastest(&local);
            self.possible_growth = self.possible_growth.max(growth);

            let by_diffusion = (local[1].diagonal().min().max(0.0) / growth).sqrt();
            let length = if linearized.evolves.contains(&false) && square > 0.0 {
                square.powf(-0.5)
            } else {
                by_diffusion
            };
            let share = linearized.weight(point) / total;
            if number < sample_size && growth > 0.0 && is_flat(linearized, point, sizes, length) {
                flat.push((growth, share, length));
            }
            let wavenumber =
                (number < sample_size).then(|| waves.lowest_unstable(&local)).flatten();
            lowest.extend(
                wavenumber
                    .filter(|wavenumber| is_flat(linearized, point, sizes, 1.0 / wavenumber))
                    .map(|wavenumber| (wavenumber, share)),
            );
        }

        lowest.sort_by(|a, b| b.0.total_cmp(&a.0));
        let mut share = 0.0;
        let wide = lowest.into_iter().find(|(_, weight)| {
            share += weight;
            share >= MIN_UNSTABLE_SHARE
        });
        self.unstable_wavenumbers
            .extend(wide.map(|(wavenumber, _)| (linearized.statistics.domain, wavenumber)));

        flat.sort_by(|a, b| b.0.total_cmp(&a.0));
        let mut share = 0.0;
        let is_wide = |&(_, weight, length): &(f64, f64, f64)| {
            share += weight;
            let needed =
                (3.0 * length).powi(linearized.directions as i32) / linearized.statistics.area;
            share >= needed.clamp(MIN_UNSTABLE_SHARE, 0.9)
        };
        let growth = flat.into_iter().find(is_wide).map_or(0.0, |(growth, ..)| growth);
        self.certain_growth = self.certain_growth.max(growth);
    }
}

/// Whether the species that evolve hardly change over this length, at one point of the linearization.
fn is_flat(linearized: &Linearized, point: usize, sizes: &[f64], length: f64) -> bool {
    let Linearized { restriction, statistics, evolves, sample_points, .. } = linearized;
    let mut evolving =
        restriction.species.iter().zip(sizes).zip(evolves).filter(|(_, evolves)| **evolves);
    evolving.all(|((&species, size), _)| {
        let [_, slope @ ..] = statistics.jets(sample_points[point])[species];
        Vector(slope).length() * length * statistics.area.sqrt() <= MAX_FLAT_CHANGE * size
    })
}

/// A geometric sequence of the wavenumbers that fit on Γ, and 0.
struct Wavenumbers {
    squared_wavenumbers: Vec<f64>,
    /// The square of the highest wavenumber that the base mesh can represent.
    highest: f64,
    /// Indexed by the species of the group.
    evolves: Vec<bool>,
    /// Slower growth does not matter over the problem's interval.
    negligible_growth: f64,
    /// A matrix with smaller entries changes next to nothing in this step.
    negligible_entry: f64,
}

impl Wavenumbers {
    fn new(method: &Method, h: f64, radius: f64, duration: f64, evolves: Vec<bool>) -> Self {
        let highest = (std::f64::consts::PI * method.degrees.space as f64 / h).powi(2);
        let higher = std::iter::successors(Some(radius.powi(-2)), |square| Some(2.5 * square));
        // A single species has no Turing instability, so k = 0 is enough for it.
        let squared_wavenumbers = higher.take(if evolves.len() > 1 { 32 } else { 0 });
        Self {
            squared_wavenumbers: std::iter::once(0.0).chain(squared_wavenumbers).collect(),
            highest,
            negligible_growth: 1.0 / method.form.duration,
            negligible_entry: 0.02 / duration,
            evolves,
        }
    }

    /// The modulus of the fastest growing eigenvalue of J − k²D that the mesh can represent, and its k².
    fn fastest(&self, matrices: &[DMatrix<f64>; 2]) -> [f64; 2] {
        let squares = self.squared_wavenumbers.iter().take_while(|square| **square < self.highest);
        let growing = squares.filter_map(|&square| Some([self.growth(matrices, square)?, square]));
        growing.fold([0.0; 2], |fastest, mode| if mode[0] > fastest[0] { mode } else { fastest })
    }

    /// The lowest wavenumber that grows, however fine. None if there is none, or if a uniform perturbation grows.
    fn lowest_unstable(&self, matrices: &[DMatrix<f64>; 2]) -> Option<f64> {
        let lowest = self
            .squared_wavenumbers
            .iter()
            .find(|&&square| self.growth(matrices, square).is_some());
        lowest.filter(|square| **square > 0.0).map(|square| square.sqrt())
    }

    /// The modulus of the rightmost eigenvalue of J − k²D for this k², if it grows.
    fn growth(&self, [reaction, diffusion]: &[DMatrix<f64>; 2], square: f64) -> Option<f64> {
        let matrix = eliminate(reaction - diffusion * square, &self.evolves);
        let may_grow =
            gershgorin(&matrix) > self.negligible_growth && matrix.amax() > self.negligible_entry;
        let [real, size] = may_grow.then(|| rightmost(&matrix))?;
        // Rounding gives a conserved sum of species a small nonzero rate.
        (real > self.negligible_growth.max(1e-9 * matrix.amax())).then_some(size)
    }
}
