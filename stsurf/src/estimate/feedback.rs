//! Linear instability from the coupling between the species and the scalar unknowns ("numbers") of a group.
//! It is found even while the perturbation is too small to show in the solution.
//!
//! The numbers act on each species through a few functions of x. With the constants, these span the
//! perturbations that feedback through the numbers causes, so the Jacobian is projected onto them.

use nalgebra::{DMatrix, DVector};

use super::linearized::Linearized;
use super::spectrum::{eliminate, rightmost};
use crate::kernel::Outputs;
use crate::model::Model;
use crate::numeric::Vector;
use crate::program::{Group, Integrand, NonlinearPart, Unknown};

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

/// A perturbation of one species, by its values at the sample points.
struct Mode {
    species: usize,
    values: DVector<f64>,
}

/// `in_volumes` is the mean Jacobian of the group's species in the volumes. Growth slower than
/// `negligible_rate` is ignored.
pub(super) fn growth_through_numbers(
    model: &Model,
    group: &Group,
    nonlinear_part: &NonlinearPart,
    linearized: &Linearized,
    in_volumes: &DMatrix<f64>,
    time: f64,
    negligible_rate: f64,
) -> Growth {
    let blocks = &nonlinear_part.jacobian.blocks;
    let points = linearized.sample_points.len();
    let weights = DVector::from_fn(points, |point, _| linearized.weight(point));
    let weights = &weights / weights.sum();
    let rates: Vec<DVector<f64>> = blocks
        .iter()
        .map(|block| DVector::from_fn(points, |point, _| linearized.block(point, block).0))
        .collect();
    let mean = |a: &DVector<f64>, b: &DVector<f64>| a.component_mul(b).dot(&weights);

    let one = DVector::repeat(points, 1.0);
    let mut modes: Vec<Mode> =
        group.species.iter().map(|&species| Mode { species, values: one.clone() }).collect();
    for (block, rate) in blocks.iter().zip(&rates) {
        let (Unknown::Species(species), Unknown::Number(_)) = (block.test, block.trial) else {
            continue;
        };
        let mut values = rate.clone();
        for earlier in modes.iter().filter(|mode| mode.species == species) {
            values -= &earlier.values * mean(&earlier.values, &values);
        }
        let size = mean(&values, &values).sqrt();
        if size > INDEPENDENCE_THRESHOLD * mean(rate, rate).sqrt()
            && !model.program.species[species].is_in_volume()
        {
            modes.push(Mode { species, values: values / size });
        }
    }

    // The rows of the numbers follow the rows of the modes.
    let size = modes.len() + group.numbers.len();
    let row_of = |number: Unknown| modes.len() + group.place(number);
    let rows_of = |unknown: Unknown| -> Vec<(usize, &DVector<f64>)> {
        match unknown {
            Unknown::Number(_) => vec![(row_of(unknown), &one)],
            Unknown::Species(species) => modes
                .iter()
                .enumerate()
                .filter(|(_, mode)| mode.species == species)
                .map(|(row, mode)| (row, &mode.values))
                .collect(),
        }
    };
    let (mut jacobian, mut mass) = (DMatrix::zeros(size, size), DMatrix::zeros(size, size));
    jacobian.view_mut((0, 0), in_volumes.shape()).copy_from(in_volumes);
    for (block, rate) in blocks.iter().zip(&rates) {
        let measure = match block.test {
            Unknown::Number(_) => linearized.statistics.area,
            Unknown::Species(species) => 1.0 / linearized.statistics.depths[species],
        };
        for (row, test) in rows_of(block.test) {
            for (column, trial) in rows_of(block.trial) {
                jacobian[(row, column)] += measure * mean(&test.component_mul(rate), trial);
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
    let is_uniform = blocks.iter().zip(&rates).all(|(block, rate)| {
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
