//! Linear instability from the coupling between the species and the numbers of a group, however small it still is.
//!
//! The numbers act on each species through a few functions of place. With the constants, these span the
//! perturbations that a loop through the numbers makes, so the Jacobian is projected on them.

use nalgebra::{DMatrix, DVector};

use super::linearized::Linearized;
use super::spectrum::{eliminate, rightmost};
use crate::kernel::Outputs;
use crate::model::Model;
use crate::numeric::Vector;
use crate::program::{Group, Integrand, NonlinearPart, Unknown};

/// A function is new if this fraction of it lies outside the span of the earlier ones.
const INDEPENDENT: f64 = 1e-6;
/// A Jacobian is the same everywhere if it varies by less than this fraction.
const UNIFORM: f64 = 0.1;

/// The sizes of the fastest growing eigenvalue that may be there, and of one that certainly is.
#[derive(Clone, Copy, Default)]
pub(super) struct Growth {
    pub(super) possible: f64,
    pub(super) certain: f64,
}

/// A perturbation of one species, by its values at the places.
struct Shape {
    species: usize,
    values: DVector<f64>,
}

/// `in_volumes` has the mean Jacobian among the group's species in the volumes. Growth below the `least` rate is of
/// no account.
pub(super) fn through_numbers(
    (model, group, nonlinear_part): (&Model, &Group, &NonlinearPart),
    at: &Linearized,
    in_volumes: &DMatrix<f64>,
    [time, least]: [f64; 2],
) -> Growth {
    let blocks = &nonlinear_part.jacobian.blocks;
    let places = at.sample_points.len();
    let weights = DVector::from_fn(places, |place, _| at.weight(place));
    let weights = &weights / weights.sum();
    let rates: Vec<DVector<f64>> = blocks
        .iter()
        .map(|block| DVector::from_fn(places, |place, _| at.block(place, block).0))
        .collect();
    let mean = |a: &DVector<f64>, b: &DVector<f64>| a.component_mul(b).dot(&weights);

    let one = DVector::repeat(places, 1.0);
    let mut shapes: Vec<Shape> =
        group.species.iter().map(|&species| Shape { species, values: one.clone() }).collect();
    for (block, rate) in blocks.iter().zip(&rates) {
        let (Unknown::Species(species), Unknown::Number(_)) = (block.test, block.trial) else {
            continue;
        };
        let mut values = rate.clone();
        for earlier in shapes.iter().filter(|own| own.species == species) {
            values -= &earlier.values * mean(&earlier.values, &values);
        }
        let size = mean(&values, &values).sqrt();
        if size > INDEPENDENT * mean(rate, rate).sqrt()
            && !model.program.species[species].is_in_volume()
        {
            shapes.push(Shape { species, values: values / size });
        }
    }

    // The rows of the numbers follow those of the shapes.
    let size = shapes.len() + group.numbers.len();
    let row_of = |number: Unknown| shapes.len() + group.place(number);
    let rows_of = |unknown: Unknown| -> Vec<(usize, &DVector<f64>)> {
        match unknown {
            Unknown::Number(_) => vec![(row_of(unknown), &one)],
            Unknown::Species(species) => shapes
                .iter()
                .enumerate()
                .filter(|(_, own)| own.species == species)
                .map(|(row, own)| (row, &own.values))
                .collect(),
        }
    };
    let (mut jacobian, mut mass) = (DMatrix::zeros(size, size), DMatrix::zeros(size, size));
    jacobian.view_mut((0, 0), in_volumes.shape()).copy_from(in_volumes);
    for (block, rate) in blocks.iter().zip(&rates) {
        let measure = match block.test {
            Unknown::Number(_) => at.statistics.area,
            Unknown::Species(species) => 1.0 / at.statistics.depths[species],
        };
        for (row, test) in rows_of(block.test) {
            for (column, trial) in rows_of(block.trial) {
                jacobian[(row, column)] += measure * mean(&test.component_mul(rate), trial);
            }
        }
    }
    let balances = &model.program.numbers.balances;
    let has_rate = |row: usize| match row.checked_sub(shapes.len()) {
        None => model.program.species[shapes[row].species].evolves,
        Some(place) => balances.get(group.numbers[place]).is_some_and(|own| own.has_rate),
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
    (0..shapes.len()).filter(|&row| has_rate(row)).for_each(|row| mass[(row, row)] = 1.0);
    for &index in group.numbers.iter().filter(|&&index| index >= balances.len()) {
        let row = row_of(Unknown::Number(index));
        jacobian[(row, row)] -= 1.0;
    }

    let evolves: Vec<bool> = (0..size).map(has_rate).collect();
    let possible = fastest(&jacobian, &mass, &evolves, least);
    let is_uniform = blocks.iter().zip(&rates).all(|(block, rate)| {
        block.species().is_none() || rate.max() - rate.min() <= UNIFORM * rate.amax()
    });
    // Diffusion damps the other shapes, and a mean says little of a front.
    let counted: Vec<usize> = (0..size)
        .filter(|&row| row >= shapes.len() || (is_uniform && row < group.species.len()))
        .collect();
    let part = |matrix: &DMatrix<f64>| matrix.select_rows(&counted).select_columns(&counted);
    let evolves: Vec<bool> = counted.iter().map(|&row| evolves[row]).collect();
    Growth {
        possible,
        certain: fastest(&part(&jacobian), &part(&mass), &evolves, least).min(possible),
    }
}

/// The size of the fastest growing eigenvalue of M ẏ = J y. The rows that do not evolve are constraints.
fn fastest(jacobian: &DMatrix<f64>, mass: &DMatrix<f64>, evolves: &[bool], least: f64) -> f64 {
    let kept: Vec<usize> = (0..evolves.len()).filter(|&row| evolves[row]).collect();
    let reduced = |rows: &DMatrix<f64>| {
        let with_constraints = DMatrix::from_fn(evolves.len(), evolves.len(), |i, j| {
            if evolves[i] { rows[(i, j)] } else { jacobian[(i, j)] }
        });
        eliminate(with_constraints, evolves).select_rows(&kept).select_columns(&kept)
    };
    let rates = reduced(mass).lu().try_inverse().map(|inverse| inverse * reduced(jacobian));
    let Some(mut rates) = rates.filter(|own| !kept.is_empty() && own.sum().is_finite()) else {
        return 0.0;
    };
    // Each unknown has its own unit.
    nalgebra::linalg::balancing::balance_parlett_reinsch(&mut rates);
    let [real, size] = rightmost(&rates);
    // Rounding leaves a conserved total a rate of its own.
    if real > least.max(1e-9 * rates.diagonal().amax()) { size } else { 0.0 }
}
