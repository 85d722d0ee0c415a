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

use crate::measure::Statistics;
use crate::model::Model;
use crate::numeric::Vector;
use crate::program::{Group, Restriction, SURFACE, Unknown};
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

/// What the linearizations of one group in its different domains have in common.
#[derive(Clone, Copy)]
struct Context<'a> {
    method: &'a Method,
    model: &'a Model,
    group: &'a Group,
    changes: &'a [Change],
    time: f64,
    duration: f64,
    radius: f64,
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
        let context = Context { method, model, group, changes, time, duration, radius };
        let in_volume = |restriction: &Restriction| {
            let depths = &domains[SURFACE].depths;
            let sizes: Vec<f64> =
                sizes.iter().zip(depths).map(|(size, depth)| size * depth.sqrt()).collect();
            Self::in_domain(context, restriction, &domains[restriction.domain], Vec::new(), &sizes)
        };
        let volumes = group.restrictions[1..]
            .iter()
            .map(|restriction| (restriction, in_volume(restriction)))
            .collect();
        Self::in_domain(context, group.on_surface(), &domains[SURFACE], volumes, sizes)
    }

    /// The kinetics in one domain. On Γ they include the kinetics of the group's `volumes`.
    fn in_domain(
        context: Context,
        restriction: &Restriction,
        statistics: &Statistics,
        volumes: Vec<(&Restriction, Self)>,
        sizes: &[f64],
    ) -> Self {
        let Context { method, model, group, changes, time, duration, radius } = context;
        let count = restriction.species.len();
        let mut kinetics = Self {
            reaction: DMatrix::zeros(count, count),

            spectral_abscissa: 0.0,
            size_floors: vec![0.0; count],

            possible_growth: 0.0,
            certain_growth: 0.0,
            unstable_wavenumbers: Vec::new(),
        };
        let Some(linearized) =
            Linearized::new(model, group, statistics, time, |species| changes[species].is_positive)
        else {
            return kinetics;
        };
        volumes
            .iter()
            .for_each(|(restriction, inside)| kinetics.add_volume(group, restriction, inside));
        let of_volumes = kinetics.reaction.clone();
        // The size of a constraint cancels when it is eliminated, so any value may replace a size of 0.
        let size = |&species: &usize| {
            if changes[species].evolves || sizes[species] > 0.0 { sizes[species] } else { 1.0 }
        };
        let sizes: Vec<f64> = restriction.species.iter().map(size).collect();
        let linear_part: Vec<f64> =
            restriction.species.iter().map(|&species| changes[species].diffusion).collect();
        let mut diffusion =
            DMatrix::from_fn(
                count,
                count,
                |row, column| if row == column { linear_part[row] } else { 0.0 },
            );
        let total: f64 =
            (0..linearized.sample_points.len()).map(|point| linearized.weight(point)).sum();
        for ([row, column], block) in restriction.couplings() {
            let (factor, source) =
                (linearized.factor(&sizes, [row, column]), restriction.species[column]);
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
                kinetics.reaction[(row, column)] += share * rate * factor;
                diffusion[(row, column)] += share * mu * factor;
            }
        }

        let waves =
            Wavenumbers::new(method, statistics.h, radius, duration, linearized.evolves.clone());
        kinetics.find_size_floors(
            method,
            &linearized.evolves,
            diffusion.diagonal().as_slice(),
            radius,
        );
        if linearized.evolves.contains(&false) {
            kinetics.reaction = eliminate(kinetics.reaction, &linearized.evolves);
        }
        kinetics.spectral_abscissa = rightmost(&kinetics.reaction)[0];
        kinetics.find_growth(&linearized, &waves, &sizes, &of_volumes, &linear_part);

        if let Some(nonlinear_part) = restriction
            .nonlinear_part
            .as_ref()
            .filter(|_| statistics.domain == SURFACE && !group.numbers.is_empty())
        {
            let in_own_units = of_volumes.map_with_location(|row, column, entry| {
                if entry == 0.0 { 0.0 } else { entry * sizes[row] / sizes[column] }
            });
            let growth = growth_through_numbers(
                model,
                group,
                nonlinear_part,
                &linearized,
                &in_own_units,
                time,
                1.0 / method.form.duration,
            );
            kinetics.possible_growth = kinetics.possible_growth.max(growth.possible);
            kinetics.certain_growth = kinetics.certain_growth.max(growth.certain);
        }
        kinetics
    }

    fn add_volume(&mut self, group: &Group, restriction: &Restriction, inside: &Self) {
        let members: Vec<usize> = restriction
            .species
            .iter()
            .map(|&species| group.place(Unknown::Species(species)))
            .collect();
        for (row, &to) in members.iter().enumerate() {
            for (column, &from) in members.iter().enumerate() {
                self.reaction[(to, from)] = inside.reaction[(row, column)];
            }
        }
        self.possible_growth = self.possible_growth.max(inside.possible_growth);
        self.certain_growth = self.certain_growth.max(inside.certain_growth);
        self.unstable_wavenumbers.extend(&inside.unstable_wavenumbers);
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

    /// `linear_part` has the diffusion of the linear terms, and `of_volumes` the mean of J in the volumes.
    fn find_growth(
        &mut self,
        linearized: &Linearized,
        waves: &Wavenumbers,
        sizes: &[f64],
        of_volumes: &DMatrix<f64>,
        linear_part: &[f64],
    ) {
        let (count, (points, sample_size)) = (sizes.len(), linearized.eigenvalue_points());
        let mut local = [DMatrix::zeros(count, count), DMatrix::zeros(count, count)];
        let (mut flat, mut lowest) = (Vec::new(), Vec::new());
        let total: f64 = points[..sample_size].iter().map(|&point| linearized.weight(point)).sum();
        for (number, &point) in points.iter().enumerate() {
            local[0].copy_from(of_volumes);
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
