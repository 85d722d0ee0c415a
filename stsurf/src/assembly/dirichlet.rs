//! Dirichlet conditions on the walls of a volume. Each value replaces the equation of its node.

use super::Context;
use crate::element::gauss;
use crate::error::Result;
use crate::kernel::Outputs;
use crate::linear::{BlockMatrix, DofMap};
use crate::numeric::LANES;
use crate::program::{Boundary, Column, Domain};

/// The rows of a group that give the nodes on the walls their values.
#[derive(Default)]
pub(crate) struct Dirichlet(Vec<Row>);

struct Row {
    /// The node of the group's matrix.
    node: usize,
    /// The entry on the diagonal, for each basis function in time.
    diagonal: Vec<f64>,
    /// The boundary value for each basis function in time.
    values: Vec<f64>,
}

impl Dirichlet {
    /// Adds the rows of a species, which has the index `place` in its group.
    /// `diagonal` computes the diagonal of the species' block.
    pub(super) fn add(
        &mut self,
        context: &Context,
        species: usize,
        dofs: DofMap,
        place: usize,
        diagonal: impl FnOnce() -> Vec<f64>,
    ) -> Result<()> {
        let on_walls = on_walls(context, species)?;
        let diagonal = if on_walls.is_empty() { Vec::new() } else { diagonal() };
        let rule = gauss(dofs.time_dofs);
        for (node, values) in on_walls {
            // Scaling the row like the other rows keeps the relative residual independent of units.
            let factor = Some(diagonal[node].abs()).filter(|size| size.is_normal()).unwrap_or(1.0);
            // The single-Newton preconditioner assumes that each row has the quadrature weights in time as a factor.
            let diagonal = rule.iter().map(|(_, weight)| factor * weight / rule[0].1).collect();
            self.0.push(Row { node: dofs.locate(place, node).0, diagonal, values });
        }
        Ok(())
    }

    pub(super) fn set_rows(&self, matrix: &mut BlockMatrix) {
        self.0.iter().for_each(|row| matrix.set_dirichlet_rows(row.node, &row.diagonal));
    }

    pub(crate) fn set_right_side(&self, right: &mut [f64]) {
        for Row { node, diagonal, values } in &self.0 {
            right[node * values.len()..]
                .iter_mut()
                .zip(diagonal.iter().zip(values))
                .for_each(|(entry, (factor, value))| *entry = factor * value);
        }
    }
}

/// The boundaries of a domain on which a species has a value at the nodes, with its column.
fn boundaries_with_values(
    domain: &Domain,
    species: usize,
) -> impl Iterator<Item = (usize, Column)> {
    let of_boundary = move |(index, boundary): (usize, &Boundary)| {
        Some((index, boundary.values.iter().find(|&&(other, _)| other == species)?.1))
    };
    domain.boundaries.iter().enumerate().filter_map(of_boundary)
}

/// The nodes at which a species has a Dirichlet value, possibly with repeats.
pub(super) fn nodes(Context { domain, space, .. }: &Context, species: usize) -> Vec<u32> {
    boundaries_with_values(domain, species)
        .flat_map(|(boundary, _)| space.nodes_on(boundary))
        .map(|(node, _)| node)
        .collect()
}

/// Each node on the walls, with a species' boundary value at each Gauss point in time. Where two walls with
/// values meet, it has their mean.
fn on_walls(context: &Context, species: usize) -> Result<Vec<(usize, Vec<f64>)>> {
    let mut all = Vec::new();
    for (boundary, column) in boundaries_with_values(context.domain, species) {
        all.extend(on_boundary(context, species, boundary, column)?);
    }
    all.sort_by_key(|(node, _)| *node);
    let mean = |same: &[(usize, Vec<f64>)]| {
        let at = |time_dof: usize| {
            same.iter().map(|(_, values)| values[time_dof]).sum::<f64>() / same.len() as f64
        };
        (same[0].0, (0..same[0].1.len()).map(at).collect())
    };
    Ok(all.chunk_by(|a, b| a.0 == b.0).map(mean).collect())
}

fn on_boundary(
    Context { method, model, domain, space, .. }: &Context,
    species: usize,
    boundary: usize,
    column: Column,
) -> Result<Vec<(usize, Vec<f64>)>> {
    let (kernel, nodes, model) =
        (&domain.boundaries[boundary].data, space.nodes_on(boundary), model.in_domain(domain));
    let mut all: Vec<_> = nodes.iter().map(|(node, _)| (*node as usize, Vec::new())).collect();
    for (reference_time, _) in gauss(method.time_dofs()) {
        let time = space.geometry.band.time(reference_time);
        let points: Vec<_> = nodes
            .iter()
            .map(|&(_, (element, x))| space.geometry.position_at(element, reference_time, x))
            .collect();
        let outputs = model.evaluate_at(kernel, time, points.iter().copied());
        for (i, (_, values)) in all.iter_mut().enumerate() {
            let value = column.at(kernel.row(&outputs, i / LANES), i % LANES);
            if !value.is_finite() {
                return Err(model.not_finite(
                    kernel,
                    model.name_of("wall", species),
                    points[i],
                    time,
                ));
            }
            values.push(value);
        }
    }
    Ok(all)
}
