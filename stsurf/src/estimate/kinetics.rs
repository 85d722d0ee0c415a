//! The reactions and fluxes of a group, linearized at the top of a slab.
//!
//! A wave of number k on a patch with the Jacobian J and the diffusion D changes as J − k²D says.
//! That shows growth which is still too small to be seen in the solution, and which a long
//! implicit step would damp. The constraints are solved for, and so act through the others.

use nalgebra::DMatrix;

use super::Change;
use super::feedback::through_numbers;
use super::layers::{Layer, layers};
use super::linearized::Linearized;
use super::spectrum::{eliminate, gershgorin, rightmost};
use crate::assembly::Transport;
use crate::measure::Statistics;
use crate::model::Model;
use crate::numeric::Vector;
use crate::program::{Group, Restriction, SURFACE, Unknown};
use crate::space::Method;

/// A patch is flat if no species changes by more than this fraction of its size over the length
/// that diffusion covers while a mode grows. A front that stands is unstable only on paper.
const FLAT: f64 = 0.1;
/// The share of Γ that must be flat and unstable for the growth to be certain.
const WIDE: f64 = 0.08;
/// Well above the relative error at which Newton's method ends.
const NOISE: f64 = 1e-7;
/// A constraint is measured against at least this fraction of the terms that it is the sum of.
const CANCELLED: f64 = 0.3;

pub(crate) struct Kinetics {
    /// The mean of J, with each species in units of its size.
    pub(super) reaction: DMatrix<f64>,
    /// The real part of its rightmost eigenvalue.
    pub(super) slowest: f64,
    /// The mean of what the fluxes add to each species' transport.
    pub(super) transport: Vec<Transport>,
    /// For each species, the size below which it may be nothing but the errors of those that feed
    /// it, over its own size.
    pub(super) floors: Vec<f64>,
    pub(super) layers: Vec<Layer>,
    /// The rate at which an error in the mean grows at most. That of the mean of J counts only
    /// where J is the same all over Γ, or as far as it holds at every spot.
    pub(super) most_growth: f64,
    /// The size of the fastest growing eigenvalue at any spot,
    pub(super) possible_growth: f64,
    /// and on a wide, flat part of Γ.
    pub(super) certain_growth: f64,
}

impl Kinetics {
    /// `sizes` and `changes` are those of all species. `radius` is that of a piece of Γ.
    pub(crate) fn new(
        (method, model, group): (&Method, &Model, &Group),
        domains: &[Statistics],
        (sizes, changes): (&[f64], &[Change]),
        scales: [f64; 3],
    ) -> Self {
        let in_volume = |restriction: &Restriction| {
            let depths = &domains[SURFACE].depths;
            let sizes: Vec<f64> =
                sizes.iter().zip(depths).map(|(size, depth)| size * depth.sqrt()).collect();
            Self::in_domain(
                (method, model, group),
                (restriction, &domains[restriction.domain]),
                Vec::new(),
                (&sizes, changes),
                scales,
            )
        };
        let volumes = group.restrictions[1..]
            .iter()
            .map(|restriction| (restriction, in_volume(restriction)))
            .collect();
        Self::in_domain(
            (method, model, group),
            (group.on_surface(), &domains[SURFACE]),
            volumes,
            (sizes, changes),
            scales,
        )
    }

    /// On Γ it takes in the kinetics of the group's `volumes`.
    fn in_domain(
        (method, model, group): (&Method, &Model, &Group),
        (restriction, statistics): (&Restriction, &Statistics),
        volumes: Vec<(&Restriction, Self)>,
        (sizes, changes): (&[f64], &[Change]),
        [time, duration, radius]: [f64; 3],
    ) -> Self {
        let count = restriction.species.len();
        let mut kinetics = Self {
            reaction: DMatrix::zeros(count, count),

            transport: vec![Transport::default(); count],
            slowest: 0.0,
            floors: vec![0.0; count],
            layers: vec![Layer::default(); count],
            most_growth: 0.0,
            possible_growth: 0.0,
            certain_growth: 0.0,
        };
        let Some(at) =
            Linearized::new(model, group, (statistics, time), |own| changes[own].is_positive)
        else {
            return kinetics;
        };
        volumes
            .iter()
            .for_each(|(restriction, inside)| kinetics.add_volume(group, restriction, inside));
        let of_volumes = kinetics.reaction.clone();
        // The size of a constraint drops out with it, and may be 0.
        let size =
            |&own: &usize| if changes[own].evolves || sizes[own] > 0.0 { sizes[own] } else { 1.0 };
        let sizes: Vec<f64> = restriction.species.iter().map(size).collect();
        let linear_part: Vec<f64> =
            restriction.species.iter().map(|&own| changes[own].transport.diffusion).collect();
        let mut diffusion =
            DMatrix::from_fn(
                count,
                count,
                |row, column| if row == column { linear_part[row] } else { 0.0 },
            );
        let total: f64 = (0..at.sample_points.len()).map(|place| at.weight(place)).sum();
        for ([row, column], block) in restriction.couplings() {
            let (factor, source) = (at.factor(&sizes, [row, column]), restriction.species[column]);
            let is_one_way = restriction.couplings().all(|(places, _)| places != [column, row]);
            for place in 0..at.sample_points.len() {
                // A positive species has little of its error where it is far below its mean, however
                // sharply it switches another one there.
                let fraction = statistics.jets(at.sample_points[place])[source][0].abs()
                    * statistics.area
                    / statistics.species[source].mass;
                let factor = if is_one_way && changes[source].is_positive {
                    factor * (10.0 * fraction).sqrt().min(1.0)
                } else {
                    factor
                };
                let ((rate, transport), share) = (at.block(place, block), at.weight(place) / total);
                kinetics.reaction[(row, column)] += share * rate * factor;
                diffusion[(row, column)] += share * transport.diffusion * factor;
                if row == column {
                    let sum = &mut kinetics.transport[row];
                    sum.diffusion += share * transport.diffusion;
                    sum.rate += if count == 1 {
                        share * transport.rate / statistics.depths[source]
                    } else {
                        0.0
                    };
                    sum.speed += share * transport.speed;
                }
            }
        }
        let whole: Vec<f64> = linear_part
            .iter()
            .zip(&kinetics.transport)
            .map(|(own, more)| own + more.diffusion)
            .collect();
        kinetics.layers = layers((method, model), &at, &whole, time);
        let waves = Waves::new(method, statistics.h, radius, duration, at.evolves.clone());
        kinetics.find_floors(method, &at.evolves, diffusion.diagonal().as_slice(), radius);
        if at.evolves.contains(&false) {
            kinetics.solve_constraints(&at, &diffusion, radius);
        }
        kinetics.slowest = rightmost(&kinetics.reaction)[0];
        kinetics.find_growth((&at, group.is_linear), &waves, &sizes, (&of_volumes, &linear_part));
        // The numbers may hold the mean where the reactions alone would let it run away.
        if let Some(nonlinear_part) = restriction
            .nonlinear_part
            .as_ref()
            .filter(|_| statistics.domain == SURFACE && !group.numbers.is_empty())
        {
            kinetics.most_growth = 0.0;
            let in_own_units = of_volumes.map_with_location(|row, column, entry| {
                if entry == 0.0 { 0.0 } else { entry * sizes[row] / sizes[column] }
            });
            let growth = through_numbers(
                (model, group, nonlinear_part),
                &at,
                &in_own_units,
                [time, 1.0 / method.form.duration],
            );
            kinetics.possible_growth = kinetics.possible_growth.max(growth.possible);
            kinetics.certain_growth = kinetics.certain_growth.max(growth.certain);
        }
        kinetics
    }

    fn add_volume(&mut self, group: &Group, restriction: &Restriction, inside: &Self) {
        let places: Vec<usize> = restriction
            .species
            .iter()
            .map(|&species| group.place(Unknown::Species(species)))
            .collect();
        for (row, &to) in places.iter().enumerate() {
            self.transport[to] = inside.transport[row];
            for (column, &from) in places.iter().enumerate() {
                self.reaction[(to, from)] = inside.reaction[(row, column)];
            }
        }
        self.possible_growth = self.possible_growth.max(inside.possible_growth);
        self.certain_growth = self.certain_growth.max(inside.certain_growth);
    }

    fn find_floors(&mut self, method: &Method, evolves: &[bool], diffusion: &[f64], radius: f64) {
        for (place, floor) in self.floors.iter_mut().enumerate() {
            let own = self.reaction[(place, place)].abs();
            let fed = self.reaction.row(place).abs().sum() - own;
            *floor = match evolves[place] {
                true => NOISE * fed * method.form.duration.min(1.0 / own),
                false if own > 0.0 => {
                    CANCELLED * fed / (own + diffusion[place].abs() / radius.powi(2))
                }
                false => 0.0,
            };
        }
    }

    /// Leaves the mean of J to the evolving species, and gives each the diffusion that the
    /// constraints add at the length on which it varies.
    fn solve_constraints(&mut self, at: &Linearized, diffusion: &DMatrix<f64>, radius: f64) {
        let whole = std::mem::take(&mut self.reaction);
        self.reaction = eliminate(whole.clone(), &at.evolves);
        for (place, &species) in
            at.restriction.species.iter().enumerate().filter(|(own, _)| at.evolves[*own])
        {
            let (u, own) = (&at.statistics.species[species], (place, place));
            let wavenumber = super::local_error::relative(u.slope, u);
            let square = wavenumber.max(1.0 / radius).powi(2);
            let damped = eliminate(&whole - diffusion * square, &at.evolves);
            self.transport[place].diffusion +=
                ((self.reaction[own] - damped[own]) / square - diffusion[own]).max(0.0);
        }
    }

    /// `linear_part` has the diffusion of the fixed terms, and `of_volumes` the mean of J in the volumes.
    fn find_growth(
        &mut self,
        (at, is_linear): (&Linearized, bool),
        waves: &Waves,
        sizes: &[f64],
        (of_volumes, linear_part): (&DMatrix<f64>, &[f64]),
    ) {
        let (count, (places, even)) = (sizes.len(), at.analysed());
        let mut local = [DMatrix::zeros(count, count), DMatrix::zeros(count, count)];
        let (mut flat, mut least) = (Vec::new(), f64::INFINITY);
        let mean_grows = self.slowest > 0.0;
        let total: f64 = places[..even].iter().map(|&place| at.weight(place)).sum();
        for (number, &place) in places.iter().enumerate() {
            local[0].copy_from(of_volumes);
            local[1].fill(0.0);
            at.matrices(place, sizes, &mut local);
            (0..count).for_each(|own| local[1][(own, own)] += linear_part[own]);
            least = least.min(if mean_grows {
                rightmost(&eliminate(local[0].clone(), &at.evolves))[0]
            } else {
                0.0
            });
            let [growth, square] = waves.fastest(&local);
            self.possible_growth = self.possible_growth.max(growth);

            let by_diffusion = (local[1].diagonal().min().max(0.0) / growth).sqrt();
            let reach = if at.evolves.contains(&false) && square > 0.0 {
                square.powf(-0.5)
            } else {
                by_diffusion
            };
            let mut evolving = at
                .restriction
                .species
                .iter()
                .zip(sizes)
                .zip(&at.evolves)
                .filter(|(_, evolves)| **evolves);
            let is_flat = evolving.all(|((&own, size), _)| {
                let [_, slope @ ..] = at.statistics.jets(at.sample_points[place])[own];
                Vector(slope).length() * reach * at.statistics.area.sqrt() <= FLAT * size
            });
            if number < even && growth > 0.0 && is_flat {
                flat.push((growth, at.weight(place) / total, reach));
            }
        }
        self.most_growth = if is_linear { f64::INFINITY } else { least.max(0.0) };
        flat.sort_by(|a, b| b.0.total_cmp(&a.0));
        let mut share = 0.0;
        let is_wide = |&(_, own, reach): &(f64, f64, f64)| {
            share += own;
            let needed = (3.0 * reach).powi(at.directions as i32) / at.statistics.area;
            share >= needed.clamp(WIDE, 0.9)
        };
        let growth = flat.into_iter().find(is_wide).map_or(0.0, |(growth, ..)| growth);
        self.certain_growth = self.certain_growth.max(growth);
    }
}

/// The waves that fit on Γ and on the mesh.
struct Waves {
    squares: Vec<f64>,
    /// For each place in the group.
    evolves: Vec<bool>,
    /// Growth below the first rate is of no account over the problem's interval, and a matrix
    /// whose entries are below the second changes next to nothing in this step.
    negligible: [f64; 2],
}

impl Waves {
    fn new(method: &Method, h: f64, radius: f64, duration: f64, evolves: Vec<bool>) -> Self {
        let highest = (std::f64::consts::PI * method.degrees.space as f64 / h).powi(2);
        let higher = std::iter::successors(Some(radius.powi(-2)), |square| Some(2.5 * square));
        // Diffusion only damps a single species.
        let squares = higher.take_while(|square| evolves.len() > 1 && *square < highest).take(32);
        Self {
            squares: std::iter::once(0.0).chain(squares).collect(),
            negligible: [1.0 / method.form.duration, 0.02 / duration],
            evolves,
        }
    }

    /// The size of the fastest growing eigenvalue of J − k²D, and its k².
    fn fastest(&self, [reaction, diffusion]: &[DMatrix<f64>; 2]) -> [f64; 2] {
        let (mut matrix, mut fastest) = (reaction.clone(), [0.0; 2]);
        for square in &self.squares {
            matrix.zip_zip_apply(reaction, diffusion, |entry, rate, spread| {
                *entry = rate - square * spread
            });
            matrix = eliminate(matrix, &self.evolves);
            if gershgorin(&matrix) > self.negligible[0] && matrix.amax() > self.negligible[1] {
                let [real, size] = rightmost(&matrix);
                // Rounding leaves a conserved sum of species a rate of its own.
                let grows = real > self.negligible[0].max(1e-9 * matrix.amax());
                fastest = if grows && size > fastest[0] { [size, *square] } else { fastest };
            }
        }
        fastest
    }
}
