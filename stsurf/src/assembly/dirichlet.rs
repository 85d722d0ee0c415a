//! Dirichlet conditions on the walls of a volume. Each value replaces the equation of its node.

use super::Context;
use crate::element::gauss;
use crate::error::{Result, require};
use crate::kernel::Outputs;
use crate::linear::{BlockMatrix, DofMap};
use crate::numeric::LANES;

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

/// Each node on the walls, with a species' boundary value at each Gauss point in time.
fn on_walls(
    Context { method, model, domain, space, .. }: &Context,
    species: usize,
) -> Result<Vec<(usize, Vec<f64>)>> {
    let Some((kernel, column)) =
        domain.walls.as_ref().map(|walls| &walls.kernel).zip(model.program.species[species].wall)
    else {
        return Ok(Vec::new());
    };
    let nodes = space.nodes_on_walls();
    require(!nodes.is_empty(), || {
        format!(
            "{} has a `wall`, but does not reach the walls of the box: leave that out. For a value g on Γ, write `outflow = K*({0} - g);` with K about 1000 μ/h",
            model.program.species[species].name
        )
    })?;
    let mut all: Vec<_> = nodes.iter().map(|(node, _)| (*node as usize, Vec::new())).collect();
    for (reference_time, _) in gauss(method.time_dofs()) {
        let time = space.geometry.band.time(reference_time);
        let outputs = model.evaluate_at(kernel, time, nodes.iter().map(|(_, x)| *x));
        for (i, (_, values)) in all.iter_mut().enumerate() {
            let value = column.at(kernel.row(&outputs, i / LANES), i % LANES);
            if !value.is_finite() {
                return Err(model.not_finite(
                    kernel,
                    model.name_of("wall", species),
                    nodes[i].1,
                    time,
                ));
            }
            values.push(value);
        }
    }
    Ok(all)
}
