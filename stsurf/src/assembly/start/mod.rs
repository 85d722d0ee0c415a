//! The initial state: u0 projected onto the finite element space, or interpolated as in the paper.

mod limiter;
mod projection;

use crate::error::{Error, Result};
use crate::geometry::End;
use crate::kernel::Outputs;
use crate::model::Model;
use crate::numeric::{LANES, Vector};
use crate::program::Domain;
use crate::space::{Discretization, Method, Space, State};

/// The state at the start of a run. `discretization` must be for that single time.
pub(crate) fn initial_state(
    method: &Method,
    model: &Model,
    discretization: Discretization,
) -> Result<State> {
    let mut values = vec![Vec::new(); model.program.species.len()];
    for (domain, space) in discretization.domains().filter(|(domain, _)| !domain.species.is_empty())
    {
        let found = in_domain(method.on(space), &model.in_domain(domain), domain, &discretization)?;
        domain.species.iter().zip(found).for_each(|(&species, found)| values[species] = found);
    }
    Ok(State::new(discretization, values))
}

/// The initial nodal values of each species of a domain.
fn in_domain(
    method: &Method,
    model: &Model,
    domain: &Domain,
    discretization: &Discretization,
) -> Result<Vec<Vec<f64>>> {
    let space = &*discretization.spaces[domain.index];
    // In a stationary problem u0 is only an initial guess, so interpolation suffices.
    let projects = method.projects_start && !model.program.is_stationary;
    let projected = if projects {
        projection::project(method.at_instant(), model, domain, discretization)?
    } else {
        None
    };
    projected.map_or_else(|| at_nodes(model, domain, space), Ok)
}

/// Each species' u0 at the deformed nodes.
fn at_nodes(model: &Model, domain: &Domain, space: &Space) -> Result<Vec<Vec<f64>>> {
    let (Space { geometry, nodes }, kernel) = (space, &domain.initial);
    let (time, mut positions) = (geometry.band.time(1.0), Vec::new());
    for element in 0..geometry.band.elements.len() {
        for (local, &node) in nodes.of(element).iter().enumerate() {
            if node as usize == positions.len() {
                positions.push(space.node_position(element, local, End::Top));
            }
        }
    }
    let outputs = model.evaluate_at(kernel, time, positions.iter().copied());
    let all = &model.program.species;
    let value = |species: usize, node: usize| {
        let value = all[species].initial.at(kernel.row(&outputs, node / LANES), node % LANES);
        if value.is_finite() {
            Ok(value)
        } else {
            Err(not_finite(model, species, positions[node], time))
        }
    };
    domain
        .species
        .iter()
        .map(|&species| (0..nodes.len()).map(|node| value(species, node)).collect())
        .collect()
}

fn not_finite(model: &Model, species: usize, x: Vector, time: f64) -> Error {
    let function = if model.program.species[species].solution.is_some() { "u" } else { "u0" };
    model.not_finite(
        &model.program.domain_of(species).initial,
        model.name_of(function, species),
        x,
        time,
    )
}
