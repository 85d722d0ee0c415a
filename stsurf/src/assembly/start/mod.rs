//! The initial state: u0 projected onto the finite element space, or interpolated as in the paper.

mod limiter;
mod projection;

use crate::error::{Error, Result};
use crate::geometry::End;
use crate::kernel::Outputs;
use crate::model::{Model, pack};
use crate::numeric::{LANES, Lanes, Vector, scramble};
use crate::program::{Domain, Input};
use crate::space::{Discretization, Method, Space, State};

/// The node key for which `noise` returns its mean. Quadrature points use it, as noise is defined at nodes only.
const NO_NODE: f64 = -1.0;

/// The state at the start of a run. `discretization` must be for that single time.
pub(crate) fn initial_state(
    method: &Method,
    model: &Model,
    discretization: Discretization,
) -> Result<State> {
    let mut values = vec![Vec::new(); model.program.species.len()];
    for (domain, space) in discretization.domains().filter(|(domain, _)| !domain.species.is_empty())
    {
        let found = in_domain(method.on(space), model, domain, &discretization)?;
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
    Ok(match projected {
        Some(mut values) if domain.initial.takes_noise() => {
            let [noisy, noiseless] =
                [true, false].map(|noisy| at_nodes(model, domain, space, noisy));
            for (values, (noisy, noiseless)) in values.iter_mut().zip(noisy?.iter().zip(noiseless?))
            {
                (0..values.len()).for_each(|node| values[node] += noisy[node] - noiseless[node]);
            }
            values
        }
        Some(values) => values,
        None => at_nodes(model, domain, space, true)?,
    })
}

/// Each species' u0 at the deformed nodes.
fn at_nodes(
    model: &Model,
    domain: &Domain,
    space: &Space,
    is_noisy: bool,
) -> Result<Vec<Vec<f64>>> {
    let (Space { geometry, nodes }, kernel) = (space, &domain.initial);
    let (time, mut positions) = (geometry.band.time(1.0), Vec::new());
    for element in 0..geometry.band.elements.len() {
        for (local, &node) in nodes.of(element).iter().enumerate() {
            if node as usize == positions.len() {
                positions.push(space.node_position(element, local, End::Top));
            }
        }
    }
    let keys = |_: Input, point: usize| {
        let node = |lane: usize| (point * LANES + lane).min(nodes.len() - 1);
        Lanes(std::array::from_fn(
            |lane| if is_noisy { node_key(space, node(lane)) } else { NO_NODE },
        ))
    };
    let (mut packed, mut outputs) = (Vec::new(), Vec::new());
    pack(&positions, &mut packed);
    model.evaluate_with(kernel, &Lanes::splat(time), &packed, keys, &mut outputs);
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

/// The integer that seeds the noise at a node. It depends only on the vertices around the node and its
/// barycentric coordinates, and so not on the numbering of the nodes.
fn node_key(Space { geometry, nodes }: &Space, node: usize) -> f64 {
    let (corners, weights) = nodes.support(&geometry.band, node);
    let supports = corners.into_iter().zip(weights).filter(|(_, weight)| *weight > 0.0);
    let key = supports.fold(0, |key, (vertex, weight)| {
        scramble(scramble(key ^ geometry.band.vertices[vertex as usize].id) ^ weight.to_bits())
    });
    (key >> 11) as f64
}
