//! Linear instability from the coupling between the species and the scalar unknowns ("numbers") of a group.
//! It is found even while the perturbation is too small to show in the solution.
//!
//! The numbers act on each species through a few functions of x. With the constants, these span the
//! perturbations that feedback through the numbers causes, so the Jacobian is projected onto them.

use nalgebra::{DMatrix, DVector};

use super::linearized::Linearized;
use super::spectrum::{eliminate, rightmost};
use crate::kernel::Outputs;
use crate::measure::Statistics;
use crate::model::Model;
use crate::numeric::Vector;
use crate::program::{Block, Group, Integrand, Unknown};

/// Gram–Schmidt keeps a function if this fraction of it lies outside the span of the earlier ones.
const INDEPENDENCE_THRESHOLD: f64 = 1e-6;
/// A Jacobian entry counts as constant in space if it varies by less than this fraction.
const UNIFORMITY_THRESHOLD: f64 = 0.1;

/// Moduli of the fastest growing eigenvalue that may be present, and of the fastest that certainly is.
#[derive(Clone, Copy, Default)]
pub(super) struct Growth {
    pub(super) possible: f64,
    pub(super) certain: f64,
}

/// A perturbation of one species.
struct Mode {
    species: usize,
    /// The values at the sample points of its surface. None for the constant 1.
    shape: Option<DVector<f64>>,
}

/// The derivatives of a group's terms by the values of the unknowns, at the sample points of one domain.
struct Rates<'a> {
    statistics: &'a Statistics,
    blocks: Vec<(&'a Block, DVector<f64>)>,
    /// They sum to 1.
    weights: DVector<f64>,
    one: DVector<f64>,
}

impl<'a> Rates<'a> {
    fn new(linearized: &Linearized<'a>) -> Self {
        let points = linearized.sample_points.len();
        let weights = DVector::from_fn(points, |point, _| linearized.weight(point));
        let blocks =
            linearized.restriction.interior().into_iter().flat_map(|part| &part.jacobian.blocks);
        Self {
            statistics: linearized.statistics,
            blocks: blocks
                .map(|block| {
                    (block, DVector::from_fn(points, |point, _| linearized.block(point, block).0))
                })
                .collect(),
            weights: &weights / weights.sum(),
            one: DVector::repeat(points, 1.0),
        }
    }

    fn mean(&self, a: &DVector<f64>, b: &DVector<f64>) -> f64 {
        a.component_mul(b).dot(&self.weights)
    }

    /// The index and the values here of each mode of a species.
    fn modes_of<'m>(&'m self, modes: &'m [Mode], species: usize) -> Vec<(usize, &'m DVector<f64>)> {
        let own = modes.iter().enumerate().filter(|(_, mode)| mode.species == species);
        own.map(|(row, mode)| (row, mode.shape.as_ref().unwrap_or(&self.one))).collect()
    }

    /// Adds the functions through which the numbers act on the species of this surface, orthonormalized.
    fn add_modes(&self, model: &Model, modes: &mut Vec<Mode>) {
        for (block, rate) in &self.blocks {
            let (Unknown::Species(species), Unknown::Number(_)) = (block.test, block.trial) else {
                continue;
            };
            let mut values = rate.clone();
            for (_, earlier) in self.modes_of(modes, species) {
                values -= earlier * self.mean(earlier, &values);
            }
            let size = self.mean(&values, &values).sqrt();
            if size > INDEPENDENCE_THRESHOLD * self.mean(rate, rate).sqrt()
                && !model.program.is_in_volume(species)
            {
                modes.push(Mode { species, shape: Some(values / size) });
            }
        }
    }
}

/// `parts` has the group's linearization in each domain. Growth slower than `negligible_rate` is ignored.
pub(super) fn growth_through_numbers(
    model: &Model,
    group: &Group,
    parts: &[Linearized],
    time: f64,
    negligible_rate: f64,
) -> Growth {
    let parts: Vec<Rates> = parts.iter().map(Rates::new).collect();
    let mut modes: Vec<Mode> =
        group.species.iter().map(|&species| Mode { species, shape: None }).collect();
    parts.iter().for_each(|part| part.add_modes(model, &mut modes));

    // The rows of the numbers follow the rows of the modes.
    let size = modes.len() + group.numbers.len();
    let row_of = |number: Unknown| modes.len() + group.place(number);
    let (mut jacobian, mut mass) = (DMatrix::zeros(size, size), DMatrix::zeros(size, size));
    for part in &parts {
        let rows_of = |unknown: Unknown| match unknown {
            Unknown::Number(_) => vec![(row_of(unknown), &part.one)],
            Unknown::Species(species) => part.modes_of(&modes, species),
        };
        for (block, rate) in &part.blocks {
            let measure = match block.test {
                Unknown::Number(_) => part.statistics.area,
                Unknown::Species(species) => 1.0 / part.statistics.depths[species],
            };
            for (row, test) in rows_of(block.test) {
                for (column, trial) in rows_of(block.trial) {
                    jacobian[(row, column)] +=
                        measure * part.mean(&test.component_mul(rate), trial);
                }
            }
        }
    }

    let balances = &model.program.numbers.balances;
    let has_rate = |row: usize| match row.checked_sub(modes.len()) {
        None => model.program.species[modes[row].species].evolves,
        Some(number) => balances.get(group.numbers[number]).is_some_and(|balance| balance.has_rate),
    };
    let slopes = |side: &Integrand| {
        let row = model.evaluate_once(&side.kernel, Vector::ZERO, time, |_| 0.0);
        side.blocks
            .iter()
            .map(|block| ((row_of(block.test), row_of(block.trial)), -block.at(&row, 0).u_v))
            .collect::<Vec<_>>()
    };
    slopes(&group.supply).into_iter().for_each(|(entry, slope)| jacobian[entry] += slope);
    for (entry, slope) in slopes(&group.stored) {
        (if has_rate(entry.0) { &mut mass } else { &mut jacobian })[entry] += slope;
    }
    (0..modes.len()).filter(|&row| has_rate(row)).for_each(|row| mass[(row, row)] = 1.0);
    for &index in group.numbers.iter().filter(|&&index| index >= balances.len()) {
        let row = row_of(Unknown::Number(index));
        jacobian[(row, row)] -= 1.0;
    }

    let evolves: Vec<bool> = (0..size).map(has_rate).collect();
    let possible = fastest_growth(&jacobian, &mass, &evolves, negligible_rate);
    let is_uniform = parts.iter().flat_map(|part| &part.blocks).all(|(block, rate)| {
        block.species().is_none() || rate.max() - rate.min() <= UNIFORMITY_THRESHOLD * rate.amax()
    });
    // Only constant modes count as certain: diffusion damps the others, and a mean says little about a front.
    let counted: Vec<usize> = (0..size)
        .filter(|&row| row >= modes.len() || (is_uniform && row < group.species.len()))
        .collect();
    let part = |matrix: &DMatrix<f64>| matrix.select_rows(&counted).select_columns(&counted);
    let evolves: Vec<bool> = counted.iter().map(|&row| evolves[row]).collect();
    Growth {
        possible,
        certain: fastest_growth(&part(&jacobian), &part(&mass), &evolves, negligible_rate)
            .min(possible),
    }
}

/// The modulus of the fastest growing eigenvalue of M ẏ = J y. The rows that do not evolve are constraints.
fn fastest_growth(
    jacobian: &DMatrix<f64>,
    mass: &DMatrix<f64>,
    evolves: &[bool],
    negligible_rate: f64,
) -> f64 {
    let kept: Vec<usize> = (0..evolves.len()).filter(|&row| evolves[row]).collect();
    let reduced = |rows: &DMatrix<f64>| {
        let with_constraints = DMatrix::from_fn(evolves.len(), evolves.len(), |i, j| {
            if evolves[i] { rows[(i, j)] } else { jacobian[(i, j)] }
        });
        eliminate(with_constraints, evolves).select_rows(&kept).select_columns(&kept)
    };
    let rates = reduced(mass).lu().try_inverse().map(|inverse| inverse * reduced(jacobian));
    let Some(mut rates) = rates.filter(|matrix| !kept.is_empty() && matrix.sum().is_finite())
    else {
        return 0.0;
    };
    // The unknowns have different units, so the matrix may be badly scaled.
    nalgebra::linalg::balancing::balance_parlett_reinsch(&mut rates);
    let [real, size] = rightmost(&rates);
    // Rounding gives a conserved total a small nonzero rate.
    if real > negligible_rate.max(1e-9 * rates.diagonal().amax()) { size } else { 0.0 }
}
