//! The domains with their linear terms, and the species that live in them.

use super::columns::Columns;
use super::tape::Kernels;
use crate::algebra::{Id, Variable};
use crate::model::{self, Load, Model, is_periodic};
use crate::program::{
    Boundary, BoundaryKind, Domain, Side, Source, Species, Support, Unknown, Usage,
};

/// The outputs of the kernels that the species of one domain share.
struct Outputs<'a> {
    linear_part: Columns<'a>,
    initial: Columns<'a>,
    solution: Columns<'a>,
    required: Columns<'a>,
}

/// All domains, and all species in the order of their blocks.
pub(super) fn domains(model: &Model, kernels: &mut Kernels) -> (Vec<Domain>, Vec<Species>) {
    let mut species = Vec::new();
    let domains =
        (0..model.domains.len()).map(|index| domain(model, kernels, index, &mut species)).collect();
    species.sort_by_key(|(index, _)| *index);
    (domains, species.into_iter().map(|(_, species)| species).collect())
}

/// Builds the domain with this index, and adds its species to `found`, each with its index.
fn domain(
    model: &Model,
    kernels: &mut Kernels,
    index: usize,
    found: &mut Vec<(usize, Species)>,
) -> Domain {
    let (graph, columns) = (&model.graph, || Columns::new(&model.graph));
    let mut outputs = Outputs {
        linear_part: columns(),
        initial: columns(),
        solution: columns(),
        required: columns(),
    };
    let (mut members, mut sources, mut has_local_data) = (Vec::new(), Vec::new(), false);
    let (mut loads, mut blocks) = (Vec::new(), Vec::new());
    for (species_index, equation) in model.species.iter().enumerate() {
        let Some(supply) = equation.supply_in(index) else { continue };

        has_local_data |= supply.has_local_data;
        loads.push(load(species_index, supply.source));
        sources.push(source(model, index, species_index, supply.stated, &mut outputs));
        if equation.domain == index {
            members.push(species_index);
            blocks.push(equation.linear_block(species_index));

            found.push((species_index, species(model, species_index, index, &mut outputs)));
        }
    }

    let (velocity, gradient, speed) = match model.surfaces.get(index) {
        Some(surface) => (&surface.velocity[..], &surface.velocity_gradient[..], surface.speed),
        None => (&[][..], &[][..], Id::ZERO),
    };
    let coefficients: Vec<Id> = blocks
        .iter()
        .flat_map(model::Block::coefficients)
        .chain(velocity.iter().copied())
        .chain(
            model.surfaces.get(index).iter().flat_map(|surface| &surface.rims).map(|rim| rim.level),
        )
        .collect();
    let changes =
        |variable: &Variable| !matches!(variable, Variable::Coordinate(_) | Variable::Parameter(_));

    Domain {
        index,
        kind: model.domains[index].kind.clone(),
        species: members,
        flow: outputs.linear_part.flow(velocity, gradient, speed),
        linear_part: outputs.linear_part.into_integrand(&loads, &blocks, kernels, Usage::Often),
        sources,
        initial: outputs.initial.into_kernel(kernels, Usage::Often),
        solution: outputs.solution.into_kernel(kernels, Usage::Often),
        required: outputs.required.into_kernel(kernels, Usage::Seldom),
        has_local_data,
        is_steady: graph.value(speed) == Some(0.0) && !graph.depends(&coefficients, changes),
        boundaries: (0..model.domains[index].boundaries.len())
            .map(|number| boundary(model, kernels, index, number))
            .collect(),
    }
}

fn load(species: usize, value: Id) -> Load {
    Load { test: Unknown::Species(species), value, flux: Vec::new() }
}

/// The boundary with this number of the domain with this index.
fn boundary(model: &Model, kernels: &mut Kernels, domain: usize, number: usize) -> Boundary {
    let (support, kind) = (
        Support { boundary: Some(number), ..Support::of(domain) },
        model.domains[domain].boundaries[number].clone(),
    );
    let (mut data, mut inflows, mut values, mut closed) =
        (Columns::new(&model.graph), Vec::new(), Vec::new(), Vec::new());
    for (index, species) in model.species.iter().enumerate() {
        for condition in species.conditions.iter().filter(|condition| condition.support == support)
        {
            inflows.push(load(index, condition.inflow));
            values.extend(condition.value.map(|value| (index, data.scalar(value))));
            closed.extend(
                (!condition.closed.is_empty()).then(|| (index, data.vector(&condition.closed))),
            );
        }
    }
    // A rim has few points, and the inside of a surface seldom reaches a wall.
    let is_inside =
        model.domains[domain].kind.sides().iter().any(|&(_, side)| side == Side::Inside);
    let usage = if (is_inside || domain < model.surfaces.len())
        && !matches!(kind, BoundaryKind::Surface(_))
    {
        Usage::Seldom
    } else {
        Usage::Often
    };
    let inflow = Columns::new(&model.graph).into_integrand(&inflows, &[], kernels, usage);
    Boundary { kind, inflow, data: data.into_kernel(kernels, usage), values, closed }
}

fn source(
    model: &Model,
    domain: usize,
    species: usize,
    stated: model::Stated,
    outputs: &mut Outputs,
) -> Source {
    // An integral is only as accurate as the mesh, which is too rough for a check at points. The check also
    // needs points on Γ, which φ0 alone does not give.
    let is_known = |surface: usize| {
        model.surfaces[surface].normal_velocity.as_ref().is_none_or(|motion| motion.is_known)
    };
    let is_surface_known = model.domains[domain].kind.surfaces().all(is_known);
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
    let has_condition = species
        .conditions
        .iter()
        .any(|condition| !condition.load.flux.is_empty() || condition.written != Id::ZERO);
    let has_layer = (bulk.is_some() || has_condition) && stated.solution.is_none();
    let data = [
        ("u0", vec![stated.initial]),
        ("f", vec![stated.written_f()]),
        ("the reaction", vec![species.supply.reaction, species.supply.forcing]),
        ("μ", species.diffusion.concat()),
    ];
    let jumping: Vec<String> = data
        .into_iter()
        .filter(|(_, ids)| {
            model.periodic.contains(&true) && !ids.iter().all(|&id| is_periodic(model, id))
        })
        .map(|(name, _)| name.to_owned())
        .collect();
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
            || jumping.iter().any(|name| name == "u0")
            || graph.may_jump(stated.initial, |_| true)
            || graph.depends(&[stated.initial], is_sampled),
        not_periodic: jumping,
        initial: outputs.initial.scalar(stated.initial),
        solution: (stated.solution).map(|value| {
            (outputs.solution.scalar(value), outputs.solution.vector(&species.gradient))
        }),
    }
}
