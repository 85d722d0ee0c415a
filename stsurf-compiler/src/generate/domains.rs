//! The domains with their linear terms, and the species that live in them.

use super::columns::Columns;
use super::tape::Kernels;
use crate::algebra::{Id, Variable};
use crate::model::{self, Load, Model};
use crate::program::{Domain, DomainKind, Source, Species, Unknown, Usage, Walls};
use crate::syntax::Side;

/// The outputs of the kernels that the species of one domain share.
struct Outputs<'a> {
    linear_part: Columns<'a>,
    initial: Columns<'a>,
    solution: Columns<'a>,
    required: Columns<'a>,
    walls: Columns<'a>,
}

/// Γ and each volume that has species, and all species in the order of their blocks.
pub(super) fn domains(model: &Model, kernels: &mut Kernels) -> (Vec<Domain>, Vec<Species>) {
    let sides = [None, Some(Side::Inside), Some(Side::Outside)].into_iter();
    let sides = sides.filter(|&side| {
        side.is_none() || model.species.iter().any(|species| species.side() == side)
    });
    let mut species = Vec::new();
    let domains = sides
        .enumerate()
        .map(|(index, side)| domain(model, kernels, index, side, &mut species))
        .collect();
    species.sort_by_key(|(index, _)| *index);
    (domains, species.into_iter().map(|(_, species)| species).collect())
}

/// The kind of the domain on `side`, where None stands for Γ.
pub(super) fn kind(side: Option<Side>) -> DomainKind {
    match side {
        None => DomainKind::Surface,
        Some(Side::Inside) => DomainKind::Inside,
        Some(Side::Outside) => DomainKind::Outside,
    }
}

/// Builds the domain on `side`, and adds its species to `found`, each with its index.
fn domain(
    model: &Model,
    kernels: &mut Kernels,
    index: usize,
    side: Option<Side>,
    found: &mut Vec<(usize, Species)>,
) -> Domain {
    let (graph, columns) = (&model.graph, || Columns::new(&model.graph));
    let mut outputs = Outputs {
        linear_part: columns(),
        initial: columns(),
        solution: columns(),
        required: columns(),
        walls: columns(),
    };
    let (mut members, mut sources, mut has_local_data) = (Vec::new(), Vec::new(), false);
    let (mut loads, mut blocks, mut wall_inflow) = (Vec::new(), Vec::new(), Vec::new());
    for (species_index, equation) in model.species.iter().enumerate() {
        let Some(supply) = equation.supply_in(side) else { continue };
        let load =
            |value: Id| Load { test: Unknown::Species(species_index), value, flux: Vec::new() };
        has_local_data |= supply.has_local_data;
        loads.push(load(supply.source));
        sources.push(source(model, species_index, supply.stated, &mut outputs));
        if equation.side() == side {
            members.push(species_index);
            blocks.push(equation.linear_block(species_index));
            wall_inflow.extend(equation.bulk.as_ref().map(|bulk| load(bulk.wall_inflow)));
            found.push((species_index, species(model, species_index, index, &mut outputs)));
        }
    }

    let (velocity, gradient, speed) = match side {
        None => (&model.velocity[..], &model.velocity_gradient[..], model.speed),
        Some(_) => (&[][..], &[][..], Id::ZERO),
    };
    let coefficients: Vec<Id> = blocks
        .iter()
        .flat_map(model::Block::coefficients)
        .chain(velocity.iter().copied())
        .collect();
    let changes =
        |variable: &Variable| !matches!(variable, Variable::Coordinate(_) | Variable::Parameter(_));
    // The inside of Γ seldom reaches a wall.
    let on_walls = if side == Some(Side::Inside) { Usage::Seldom } else { Usage::Often };
    Domain {
        index,
        kind: kind(side),
        species: members,
        flow: outputs.linear_part.flow(velocity, gradient, speed),
        linear_part: outputs.linear_part.into_integrand(&loads, &blocks, kernels, Usage::Often),
        sources,
        initial: outputs.initial.into_kernel(kernels, Usage::Often),
        solution: outputs.solution.into_kernel(kernels, Usage::Often),
        required: outputs.required.into_kernel(kernels, Usage::Seldom),
        has_local_data,
        is_steady: graph.value(speed) == Some(0.0) && !graph.depends(&coefficients, changes),
        walls: side.map(|_| Walls {
            kernel: outputs.walls.into_kernel(kernels, on_walls),
            inflow: columns().into_integrand(&wall_inflow, &[], kernels, on_walls),
        }),
    }
}

fn source(model: &Model, species: usize, stated: model::Stated, outputs: &mut Outputs) -> Source {
    // An integral is only as accurate as the mesh, which is too rough for a check at points. The check also
    // needs points on Γ, which φ0 alone does not give.
    let is_surface_known =
        model.normal_velocity.as_ref().is_none_or(|normal_velocity| normal_velocity.is_known);
    let claim = stated.claim().filter(|&claim| {
        is_surface_known && !model.graph.depends(&[claim, stated.f], Variable::is_number)
    });
    Source {
        species,
        f: outputs.linear_part.scalar(stated.f),
        factor: outputs.linear_part.scalar(model.species[species].factor),
        is_checkable: claim.is_some() || stated.required == Some(stated.f),
        claim: claim.map(|claim| outputs.required.scalar(claim)),
    }
}

fn species(model: &Model, index: usize, domain: usize, outputs: &mut Outputs) -> Species {
    let (graph, species) = (&model.graph, &model.species[index]);
    let (stated, bulk) = (species.supply.stated, species.bulk.as_ref());
    let is_sampled =
        |variable: &Variable| matches!(variable, Variable::Field { .. } | Variable::Noise(_));
    // Few u0 are compatible with the outflow, and the others start with a boundary layer of zero width.
    let has_layer = bulk.is_some() && stated.solution.is_none();
    Species {
        name: species.name.spelt.clone(),
        domain,
        group: model.groups.iter().take_while(|group| !group.species.contains(&index)).count(),
        evolves: species.evolves,
        is_carried: species.is_carried,
        has_short_form: species.has_short_form,
        states_velocity: bulk.is_some_and(|bulk| bulk.states_velocity),
        is_driven: graph.depends(&species.terms(), |variable| {
            *variable == Variable::Time || variable.is_level() || is_sampled(variable)
        }),
        may_start_rough: has_layer
            || graph.may_jump(stated.initial, |_| true)
            || graph.depends(&[stated.initial], is_sampled),
        initial: outputs.initial.scalar(stated.initial),
        solution: (stated.solution).map(|value| {
            (outputs.solution.scalar(value), outputs.solution.vector(&species.gradient))
        }),
        wall: bulk.and_then(|bulk| bulk.wall).map(|wall| outputs.walls.scalar(wall)),
    }
}
