//! The loops over the elements of a slab.

use std::ops::Range;

use super::element::Assembler;
use super::form::Transport;
use super::stabilization::{self, TransportSums};
use super::{Structure, form};
use crate::error::{Error, Result};
use crate::geometry::{Batch, End};
use crate::linear::BlockMatrix;
use crate::numeric::{Buffer, Lanes, Vector};
use crate::problem::{Block, Coefficients, Group, Model};
use crate::settings::Form;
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
    /// The sum of its entries.
    bottom_area: f64,
    /// The term with ξ₁ is the sum of g gᵀ over these vectors g, one for each point in time.
    pub(crate) means: Vec<Vec<f64>>,
    /// For each species, the linear form's transport in each element.
    pub(crate) transports: Vec<Vec<Transport>>,
    /// The number of quadrature points.
    pub(crate) points: usize,
}

impl SlabSystem {
    pub(crate) fn new(
        (method, form): (&Method, &Form),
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
        let chunks = accumulate(space, &mut arrays, |elements, rows| {
            add_elements((method, form), model, space, structure, elements, rows)
        })?;
        let transport = |species: usize| {
            chunks.iter().flat_map(|(_, transports)| &transports[species]).copied().collect()
        };
        let transports = (0..species).map(transport).collect();
        let bottom_area = inflow.iter().sum();
        let inflow = BlockMatrix::single(structure.layout.clone(), 1, inflow);
        let means = method.instants.iter().map(|(phase, weight, rule)| {
            let (scale, in_time) = (
                (method.form.xi1 * weight * space.geometry.band.duration()).sqrt(),
                method.in_time.values(*phase),
            );
            let Weights(in_space) = Weights::new(space, rule)?;
            Ok(in_space
                .iter()
                .flat_map(|weight| in_time[..size].iter().map(move |shape| scale * weight * shape))
                .collect())
        });
        Ok(Self {
            matrices: matrices.into_iter().map(Some).collect(),
            loads,
            inflow,
            bottom_area,
            means: means.collect::<Result<_>>()?,
            transports,
            points: chunks.iter().map(|(points, _)| points).sum(),
        })
    }

    /// The L² norms on Γ_h at the bottom of the mean of a function of space, and of the rest.
    pub(crate) fn norms_at_bottom(&self, values: &[f64]) -> [f64; 2] {
        let unit = values.iter().fold(1e-300, |most: f64, value| most.max(value.abs()));
        let scaled: Vec<f64> = values.iter().map(|value| value / unit).collect();
        let weighted = self.inflow.times(&scaled);
        let mean = weighted.iter().sum::<f64>().powi(2) / self.bottom_area;
        let whole: f64 = weighted.iter().zip(&scaled).map(|(a, b)| a * b).sum();
        [mean, whole - mean].map(|square| unit * square.max(0.0).sqrt())
    }

    /// Gives the nodes of a part of the band that loses its surface a top to leave their mass on.
    /// With β = 1 their equations would otherwise have no solution.
    pub(crate) fn drain(
        &mut self,
        method: &Method,
        structure: &Structure,
        nodes: &[u32],
        area: f64,
    ) {
        let (times, at_top) = (method.in_time.len(), method.in_time.values(End::Top.phase()));
        for matrix in self.matrices.iter_mut().flatten() {
            for &node in nodes {
                let entry = structure.layout.pattern.diagonal(node as usize);
                for (k, value) in
                    matrix[entry * times * times..][..times * times].iter_mut().enumerate()
                {
                    *value += method.form.beta * area * at_top[k / times] * at_top[k % times];
                }
            }
        }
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

/// Whether a species' ξ depends on its reaction or its flux.
pub(super) fn is_stabilized_later(method: &Method, model: &Model, species: usize) -> bool {
    let matters = |group: &Group| {
        let mut blocks = group.interaction.iter().flat_map(|terms| terms.blocks);
        let is_own =
            |block: &Block| block.row == block.column && group.species[block.row] == species;
        blocks.any(|block| is_own(block) && (block.has_gradients || group.species.len() == 1))
    };
    method.form.xi.is_none() && model.definition.groups.iter().any(matters)
}

/// Adds to the inflow, the matrices and the loads, in that order in `rows`. Returns the number of
/// points, and each species' transport in each element.
fn add_elements(
    (method, form): (&Method, &Form),
    model: &Model,
    space: &Space,
    structure: &Structure,
    elements: Range<usize>,
    rows: &mut [Rows],
) -> Result<(usize, Vec<Vec<Transport>>)> {
    let (geometry, count) = (&space.geometry, model.definition.species.len());
    let (inflow, rows) = rows.split_at_mut(1);
    let (matrices, loads) = rows.split_at_mut(count);
    let (mut batch, mut assembler) = (Batch::default(), Assembler::new(method, space, structure));
    let mut coefficients: Vec<Coefficients> = Vec::new();
    let (mut points, mut transports, first) = (0, vec![Vec::new(); count], elements.start);
    let is_due: Vec<bool> =
        (0..count).map(|own| !is_stabilized_later(method, model, own)).collect();

    // The three passes over a run of elements find its rows still in the cache.
    let run = (CACHED_ENTRIES / (method.in_space.len() * method.in_time.len()).pow(2)).max(32);
    for elements in elements.clone().step_by(run).map(|first| first..elements.end.min(first + run))
    {
        let mut sums: Vec<_> = (0..count).map(|_| TransportSums::new(&elements)).collect();
        batch.for_each(geometry, &method.assembly.surface, elements.clone(), |batch| {
            if !model.integrand(form, &batch.times, &batch.points, &mut coefficients) {
                return Err(culprit(model, batch));
            }
            points += batch.count * batch.points.len();
            assembler.start(batch);
            for species in 0..count {
                let own = |point: usize| &coefficients[point * count + species];
                assembler.add_surface(batch, own, &mut matrices[species]);
                let middle = batch.points.len() / 2;
                sums[species].add(batch, middle, own(middle));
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

        transports.iter_mut().zip(&sums).for_each(|(all, sums)| all.extend(sums.means()));
        if !is_due.contains(&true) {
            continue;
        }
        batch.for_each(geometry, &method.assembly.volume, elements, |batch| {
            points += batch.count * batch.points.len();
            assembler.start(batch);
            let species = matrices.iter_mut().enumerate().filter(|(own, _)| is_due[*own]);
            let xi = |own: &[Transport]| {
                stabilization::weights(method, space, batch, |element| own[element - first])
            };
            assembler.add_volume(batch, species.map(|(own, rows)| (rows, xi(&transports[own]))));
            Ok(())
        })?;
    }
    Ok((points, transports))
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
