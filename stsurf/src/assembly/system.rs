//! The loops over the elements of a slab.

use std::ops::Range;

use super::element::Assembler;
use super::{Structure, form};
use crate::error::{Error, Result};
use crate::geometry::{Batch, End};
use crate::linear::BlockMatrix;
use crate::numeric::{Buffer, Lanes, Vector};
use crate::problem::{Coefficients, Model};
use crate::space::{Method, RowArray, Rows, Space, Weights, accumulate};

const CACHED_ENTRIES: usize = 50_000;

/// All of a slab's equations that does not depend on the solution before it.
pub(crate) struct SlabSystem {
    /// For each species, a block in time for each entry of the pattern, until its group takes it.
    pub(crate) matrices: Vec<Option<Buffer>>,
    /// ∫∫ f v ds dt for each species, by node and then by function in time.
    pub(crate) loads: Vec<Vec<f64>>,
    /// ∫_bottom R u v ds for functions of space.
    inflow: BlockMatrix,
    /// The term with ξ₁ is the sum of g gᵀ over these vectors g, one for each point in time.
    pub(crate) means: Vec<Vec<f64>>,
    /// The number of quadrature points.
    pub(crate) points: usize,
}

impl SlabSystem {
    pub(crate) fn new(
        method: &Method,
        model: &Model,
        space: &Space,
        structure: &Structure,
    ) -> Result<Self> {
        let (pattern, size) = (&structure.layout.pattern, method.in_time.len());
        let species = model.definition.species.len();
        let mut matrices: Vec<_> = (0..species).map(|_| structure.layout.zeros(size)).collect();
        let mut loads = vec![vec![0.0; space.nodes.len() * size]; species];
        let mut inflow = structure.layout.zeros(1);

        let mut arrays = vec![RowArray::matrix(&mut inflow, &pattern.starts, 1)];
        arrays.extend(
            matrices
                .iter_mut()
                .map(|matrix| RowArray::matrix(matrix, &pattern.starts, size * size)),
        );
        arrays.extend(loads.iter_mut().map(|load| RowArray::vector(load, size)));
        let points = accumulate(space, &mut arrays, |elements, rows| {
            add_elements(method, model, space, structure, elements, rows)
        })?;
        let inflow = BlockMatrix::single(structure.layout.clone(), 1, inflow);
        let means = method.instants.iter().map(|(phase, weight, rule)| {
            let (scale, in_time) = (
                (method.form.xi1 * weight * space.geometry.band.duration()).sqrt(),
                method.in_time.values(*phase),
            );
            let Weights(in_space) = Weights::new(method, space, rule)?;
            Ok(in_space
                .iter()
                .flat_map(|weight| in_time[..size].iter().map(move |shape| scale * weight * shape))
                .collect())
        });
        Ok(Self {
            matrices: matrices.into_iter().map(Some).collect(),
            loads,
            inflow,
            means: means.collect::<Result<_>>()?,
            points: points.into_iter().sum(),
        })
    }

    /// The right side of one species, given its values at the bottom.
    pub(crate) fn right_side(&self, method: &Method, species: usize, previous: &[f64]) -> Vec<f64> {
        let (mut right, at_bottom) =
            (self.loads[species].clone(), method.in_time.values(End::Bottom.phase()));
        for (entries, inflow) in
            right.chunks_mut(method.in_time.len()).zip(self.inflow.times(previous))
        {
            entries.iter_mut().zip(at_bottom).for_each(|(entry, shape)| *entry += inflow * shape);
        }
        right
    }
}

/// Adds to the inflow, the matrices and the loads, in that order in `rows`. Counts the points.
fn add_elements(
    method: &Method,
    model: &Model,
    space: &Space,
    structure: &Structure,
    elements: Range<usize>,
    rows: &mut [Rows],
) -> Result<usize> {
    let (form, geometry, count) = (&method.form, &space.geometry, model.definition.species.len());
    let (inflow, rows) = rows.split_at_mut(1);
    let (matrices, loads) = rows.split_at_mut(count);
    let (mut batch, mut assembler) = (Batch::default(), Assembler::new(method, space, structure));
    let mut coefficients: Vec<Coefficients> = Vec::new();
    let mut points = 0;

    // The three passes over a run of elements find its rows still in the cache.
    let run = (CACHED_ENTRIES / (method.in_space.len() * method.in_time.len()).pow(2)).max(32);
    for elements in elements.clone().step_by(run).map(|first| first..elements.end.min(first + run))
    {
        batch.for_each(geometry, &method.assembly.surface, elements.clone(), |batch| {
            if !model.integrand(form, &batch.times, &batch.points, &mut coefficients) {
                return Err(culprit(model, batch));
            }
            points += batch.count * batch.points.len();
            assembler.start(batch);
            for species in 0..count {
                let own = |point: usize| &coefficients[point * count + species];
                assembler.add_surface(batch, own, &mut matrices[species]);
                if (0..batch.points.len()).any(|point| own(point).v.0 != Lanes::ZERO.0) {
                    assembler.add_load(batch, |_, point| &own(point).v, 1, 0, &mut loads[species]);
                }
            }
            Ok(())
        })?;

        for (end, rule) in [(End::Bottom, &method.bottom), (End::Top, &method.top)] {
            if end == End::Top && form::at_ends(form, end) == 0.0 {
                continue;
            }
            batch.for_each(geometry, rule, elements.clone(), |batch| {
                // Only R is needed here, so it does not matter if f is singular at this time.
                if form.weight
                    && !model.integrand(form, &batch.times, &batch.points, &mut coefficients)
                    && coefficients.iter().any(|at| !at.time.sum().is_finite())
                {
                    return Err(culprit(model, batch));
                }
                points += batch.count * batch.points.len();
                assembler.start(batch);
                let weights = |point: usize| {
                    if form.weight {
                        coefficients[point * count].time
                    } else {
                        batch.points[point].weight
                    }
                };
                assembler.add_end(batch, end, weights, matrices, &mut inflow[0]);
                Ok(())
            })?;
        }

        batch.for_each(geometry, &method.assembly.volume, elements, |batch| {
            points += batch.count * batch.points.len();
            assembler.start(batch);
            assembler.add_volume(batch, matrices);
            Ok(())
        })?;
    }
    Ok(points)
}

/// Names the function that is not finite at one of the batch's points.
fn culprit(model: &Model, batch: &Batch) -> Error {
    for (_, _, x, time) in batch.sites() {
        let data = model.data(x, time);
        let of_species = (data.species.iter().enumerate()).flat_map(|(species, &[mu, f])| {
            [(model.name_of("μ", species), mu), (model.name_of("f", species), f)]
        });
        let mut suspects =
            [("w", data.velocity.length()), ("the gradient of w", data.stretch(Vector::ZERO))]
                .map(|(name, value)| (name.to_owned(), value))
                .into_iter()
                .chain(of_species);
        if let Some((function, _)) = suspects.find(|(_, value)| !value.is_finite()) {
            return model.not_finite(&model.definition.coefficients, function, x, time);
        }
    }
    model.not_finite(
        &model.definition.coefficients,
        "a product of the data and the geometry",
        Vector::load(&batch.points[0].position, 0),
        batch.times.0[0],
    )
}
