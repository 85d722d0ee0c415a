//! The reactions and fluxes of a group, linearized at the top of a slab.
//!
//! A wave of number k on a patch with the Jacobian J and the diffusion D changes as J − k²D says.
//! That shows growth which is still too small to be seen in the solution, and which a long
//! implicit step would damp.

use nalgebra::DMatrix;

use super::spectrum::{gershgorin, rightmost};
use super::{Change, spread};
use crate::assembly::Transport;
use crate::error::{Error, Result};
use crate::measure::Census;
use crate::numeric::{LANES, Lanes, Matrix, Vector};
use crate::problem::{Group, Input, Interaction, Kernel, Model, pack};
use crate::space::Method;

/// The Jacobian is taken at so many spots, and its eigenvalues at so many of these.
const SPOTS: usize = 512;
const ANALYSED: usize = 48;
/// A patch is flat if no species changes by more than this fraction of its size over the length
/// that diffusion covers while a mode grows. A front that stands is unstable only on paper.
const FLAT: f64 = 0.1;
/// The share of Γ that must be flat and unstable for the growth to be certain.
const WIDE: f64 = 0.08;
/// Well above the relative error at which Newton's method ends.
const NOISE: f64 = 1e-7;
/// A discrete solution undershoots, and may take a μ that vanishes this far below 0 with it.
const UNDERSHOOT: f64 = 0.25;

pub(crate) struct Kinetics {
    /// The mean of J, with each species in units of its size.
    pub(super) reaction: DMatrix<f64>,
    /// The real part of its rightmost eigenvalue.
    pub(super) slowest: f64,
    /// The mean of what the fluxes add to each species' transport.
    pub(super) transport: Vec<Transport>,
    /// The rate at which an error in the mean grows at most. That of the mean of J counts only
    /// where J is the same all over Γ, or as far as it holds at every spot.
    pub(super) most_growth: f64,
    /// The size of the fastest growing eigenvalue at any spot,
    pub(super) possible_growth: f64,
    /// and on a wide, flat part of Γ.
    pub(super) certain_growth: f64,
}

/// A group's Jacobian at some spots.
struct Linearized<'a> {
    census: &'a Census,
    interaction: &'a Interaction,
    species: &'a [usize],
    dimension: usize,
    spots: Vec<usize>,
    outputs: Vec<Lanes>,
}

/// The outputs of one of a group's kernels at some spots, given the unknowns at each.
pub(super) fn evaluate(
    model: &Model,
    kernel: &Kernel,
    (census, spots, time): (&Census, &[usize], f64),
    unknown: impl Fn(usize, usize, usize) -> f64,
) -> Vec<Lanes> {
    let (mut packed, mut outputs) = (Vec::new(), Vec::new());
    pack(&spots.iter().map(|&spot| census.spots[spot].x).collect::<Vec<_>>(), &mut packed);
    let inputs = |input: Input, point: usize| match input {
        Input::Unknown { species, part } => Lanes(std::array::from_fn(|lane| {
            unknown(spots[(point * LANES + lane).min(spots.len() - 1)], species, part)
        })),
        _ => Lanes::ZERO,
    };
    model.evaluate_with(kernel, &Lanes::splat(time), &packed, inputs, &mut outputs);
    outputs
}

impl<'a> Linearized<'a> {
    fn new(
        model: &Model,
        group: &'a Group,
        (census, time): (&'a Census, f64),
        is_positive: impl Fn(usize) -> bool,
    ) -> Option<Self> {
        let interaction = group.interaction.as_ref()?;
        let spots: Vec<usize> = spread(census.spots.len(), SPOTS, 0).collect();
        let unknown =
            |spot: usize, species: usize, part: usize| match census.jets(spot)[species][part] {
                // As the assembly has the slope of a reaction there.
                value if part == 0 && is_positive(species) => value.abs(),
                value => value,
            };
        let outputs = evaluate(model, &interaction.jacobian, (census, &spots, time), unknown);
        Some(Self {
            census,
            interaction,
            species: group.species,
            dimension: model.dimension(),
            spots,
            outputs,
        })
    }

    fn weight(&self, place: usize) -> f64 {
        self.census.spots[self.spots[place]].weight
    }

    /// A block at the spot in this place: the reaction by the value, and the transport.
    fn block(&self, place: usize, block: usize) -> (f64, Transport) {
        let first =
            place / LANES * self.interaction.jacobian.outputs + 4 * self.species.len() + 16 * block;
        let entry = |term: usize, by: usize| {
            let value = self.outputs[first + 4 * term + by].0[place % LANES];
            if value.is_finite() { value } else { 0.0 }
        };
        if !self.interaction.blocks[block].has_gradients {
            return (entry(0, 0), Transport { rate: entry(0, 0).abs(), ..Transport::default() });
        }
        let along = Matrix::projector(self.census.spots[self.spots[place]].normal);
        let by_gradient = Matrix([1, 2, 3].map(|term| Vector([1, 2, 3].map(|by| entry(term, by)))));
        let drift = Vector([1, 2, 3].map(|axis| entry(axis, 0) - entry(0, axis)));
        let diffusion = -along.contract(by_gradient) / (self.dimension - 1) as f64;
        (
            entry(0, 0),
            Transport { diffusion, speed: (along * drift).length(), rate: entry(0, 0).abs() },
        )
    }

    /// J and the fluxes' part of D at one spot, with each species in units of its size.
    fn matrices(&self, place: usize, sizes: &[f64], [reaction, diffusion]: &mut [DMatrix<f64>; 2]) {
        for (number, block) in self.interaction.blocks.iter().enumerate() {
            let (rate, transport) = self.block(place, number);
            let factor = in_own_units(sizes[block.row], sizes[block.column]);
            reaction[(block.row, block.column)] = rate * factor;
            diffusion[(block.row, block.column)] = transport.diffusion * factor;
        }
    }

    /// The even sample, and where each species drives itself most.
    fn analysed(&self) -> (Vec<usize>, usize) {
        let mut places: Vec<usize> = spread(self.spots.len(), ANALYSED, 1).collect();
        let even = places.len();
        for (number, _) in
            self.interaction.blocks.iter().enumerate().filter(|(_, own)| own.row == own.column)
        {
            let rates = (0..self.spots.len()).map(|place| (place, self.block(place, number).0));
            places.extend(rates.max_by(|a, b| a.1.total_cmp(&b.1)).map(|(place, _)| place));
        }
        (places, even)
    }
}

/// A species that is 0 throughout has no error, and passes none on.
fn in_own_units(row: f64, column: f64) -> f64 {
    if (column / row).is_normal() { column / row } else { 0.0 }
}

impl Kinetics {
    /// `sizes` and `changes` are those of all species. `radius` is that of a piece of Γ.
    pub(crate) fn new(
        (method, model, group): (&Method, &Model, &Group),
        census: &Census,
        (sizes, changes): (&[f64], &[Change]),
        [time, duration, radius]: [f64; 3],
    ) -> Self {
        let count = group.species.len();
        let mut kinetics = Self {
            reaction: DMatrix::zeros(count, count),
            transport: vec![Transport::default(); count],
            slowest: 0.0,
            most_growth: 0.0,
            possible_growth: 0.0,
            certain_growth: 0.0,
        };
        let Some(at) =
            Linearized::new(model, group, (census, time), |own| changes[own].is_positive)
        else {
            return kinetics;
        };
        let sizes: Vec<f64> = group.species.iter().map(|&own| sizes[own]).collect();
        let total: f64 = (0..at.spots.len()).map(|place| at.weight(place)).sum();
        for (number, block) in at.interaction.blocks.iter().enumerate() {
            let factor = in_own_units(sizes[block.row], sizes[block.column]);
            let source = group.species[block.column];
            let is_one_way = !at
                .interaction
                .blocks
                .iter()
                .any(|own| (own.column, own.row) == (block.row, block.column));
            for place in 0..at.spots.len() {
                // A positive species has little of its error where it is far below its mean, however
                // sharply it switches another one there.
                let fraction = census.jets(at.spots[place])[source][0].abs() * census.area
                    / census.species[source].mass;
                let factor = if is_one_way && changes[source].is_positive {
                    factor * (10.0 * fraction).sqrt().min(1.0)
                } else {
                    factor
                };
                let ((rate, transport), share) =
                    (at.block(place, number), at.weight(place) / total);
                kinetics.reaction[(block.row, block.column)] += share * rate * factor;
                if block.row == block.column {
                    kinetics.transport[block.row].diffusion += share * transport.diffusion;
                    kinetics.transport[block.row].rate +=
                        if count == 1 { share * transport.rate } else { 0.0 };
                    kinetics.transport[block.row].speed += share * transport.speed;
                }
            }
        }
        kinetics.slowest = rightmost(&kinetics.reaction)[0];
        let fixed: Vec<f64> =
            group.species.iter().map(|&own| changes[own].transport.diffusion).collect();
        let waves = Waves::new(method, radius, duration, count);
        kinetics.find_growth(&at, &waves, &sizes, &fixed);
        kinetics
    }

    /// The size below which the species in this place may be nothing but the noise of those that
    /// feed it, over its own size.
    pub(super) fn noise(&self, method: &Method, place: usize) -> f64 {
        let own = self.reaction[(place, place)].abs();
        NOISE * (self.reaction.row(place).abs().sum() - own) * method.form.duration.min(1.0 / own)
    }

    /// `fixed` has the linear form's diffusion.
    fn find_growth(&mut self, at: &Linearized, waves: &Waves, sizes: &[f64], fixed: &[f64]) {
        let (count, (places, even)) = (sizes.len(), at.analysed());
        let mut local = [DMatrix::zeros(count, count), DMatrix::zeros(count, count)];
        let (mut flat, mut least) = (Vec::new(), f64::INFINITY);
        let mean_grows = self.slowest > 0.0;
        let total: f64 = places[..even].iter().map(|&place| at.weight(place)).sum();
        for (number, &place) in places.iter().enumerate() {
            local.iter_mut().for_each(|matrix| matrix.fill(0.0));
            at.matrices(place, sizes, &mut local);
            (0..count).for_each(|own| local[1][(own, own)] += fixed[own]);
            least = least.min(if mean_grows { rightmost(&local[0])[0] } else { 0.0 });
            let growth = waves.fastest(&local);
            self.possible_growth = self.possible_growth.max(growth);

            let reach = (local[1].diagonal().min().max(0.0) / growth).sqrt();
            let is_flat = at.species.iter().zip(sizes).all(|(&own, size)| {
                let [_, slope @ ..] = at.census.jets(at.spots[place])[own];
                Vector(slope).length() * reach * at.census.area.sqrt() <= FLAT * size
            });
            if number < even && growth > 0.0 && is_flat {
                flat.push((growth, at.weight(place) / total, reach));
            }
        }
        self.most_growth = if at.interaction.is_linear { f64::INFINITY } else { least.max(0.0) };
        flat.sort_by(|a, b| b.0.total_cmp(&a.0));
        let mut share = 0.0;
        let is_wide = |&(_, own, reach): &(f64, f64, f64)| {
            share += own;
            let needed = (3.0 * reach).powi(at.dimension as i32 - 1) / at.census.area;
            share >= needed.clamp(WIDE, 0.9)
        };
        self.certain_growth = flat.into_iter().find(is_wide).map_or(0.0, |(growth, ..)| growth);
    }
}

/// The waves that fit on Γ and on the mesh.
struct Waves {
    squares: Vec<f64>,
    /// Growth below the first rate is of no account over the problem's interval, and a matrix
    /// whose entries are below the second changes next to nothing in this step.
    negligible: [f64; 2],
}

impl Waves {
    fn new(method: &Method, radius: f64, duration: f64, species: usize) -> Self {
        let highest =
            (std::f64::consts::PI * method.degrees.space as f64 / method.mesh.h()).powi(2);
        let higher = std::iter::successors(Some(radius.powi(-2)), |square| Some(2.5 * square));
        // Diffusion only damps a single species.
        let squares = higher.take_while(|square| species > 1 && *square < highest).take(32);
        Self {
            squares: std::iter::once(0.0).chain(squares).collect(),
            negligible: [1.0 / method.form.duration, 0.02 / duration],
        }
    }

    /// The size of the fastest growing eigenvalue of J − k²D.
    fn fastest(&self, [reaction, diffusion]: &[DMatrix<f64>; 2]) -> f64 {
        let (mut matrix, mut fastest) = (reaction.clone(), 0.0_f64);
        for square in &self.squares {
            matrix.zip_zip_apply(reaction, diffusion, |entry, rate, spread| {
                *entry = rate - square * spread
            });
            if gershgorin(&matrix) > self.negligible[0] && matrix.amax() > self.negligible[1] {
                let [real, size] = rightmost(&matrix);
                // Rounding leaves a conserved sum of species a rate of its own.
                let grows = real > self.negligible[0].max(1e-9 * matrix.amax());
                fastest = fastest.max(if grows { size } else { 0.0 });
            }
        }
        fastest
    }
}

/// Fails if a μ or a flux that depends on the unknowns makes a species diffuse backwards.
pub(crate) fn check_diffusion(model: &Model, census: &Census, time: f64) -> Result<()> {
    for group in model.definition.groups {
        let blocks = group.interaction.iter().flat_map(|terms| terms.blocks).enumerate();
        let own: Vec<_> =
            blocks.filter(|(_, block)| block.row == block.column && block.has_gradients).collect();
        let Some(at) =
            own.first().and_then(|_| Linearized::new(model, group, (census, time), |_| false))
        else {
            continue;
        };
        for (number, block) in own {
            let all =
                || (0..at.spots.len()).map(|place| (at.block(place, number).1.diffusion, place));
            let Some((least, place)) = all().min_by(|a, b| a.0.total_cmp(&b.0)) else { continue };
            let x = census.spots[at.spots[place]].x;
            let fixed = model.data(x, time).species[group.species[block.row]][0];
            let most = all().fold(least, |most, (own, _)| most.max(own));
            if least + fixed < -(UNDERSHOOT * (most + fixed)).max(1e-9 * least.abs()) {
                let (point, value) = (model.coordinates(x), least + fixed);
                return Err(Error::NegativeDiffusion { time, point, value });
            }
        }
    }
    Ok(())
}
