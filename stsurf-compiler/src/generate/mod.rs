//! Generates the `Program` from the derived model: gathers its expressions into kernels.

mod columns;
mod domains;
mod formulas;
mod groups;
mod level_set;
mod tape;
mod weak_form;

use columns::Columns;
use proc_macro2::{Ident, TokenStream};
use tape::Kernels;

use crate::model::{Model, functions_in_initial_values, functions_of_position, functions_of_time};
use crate::program::{Extent, FieldName, Noises, Parameter, Program, Usage, Verification};
use crate::syntax::standard_spelling;

pub(crate) fn program(name: &Ident, model: &Model, statements: &TokenStream) -> Program {
    let mut kernels = Kernels::new(&model.graph);
    // The macro compiles kernels in this order until its budget is spent, so the most used come first.
    let levels: Vec<_> =
        model.surfaces.iter().map(|surface| kernels.add(&[surface.level], Usage::Often)).collect();
    let (domains, species) = domains::domains(model, &mut kernels);
    let jets: Vec<_> = (model.surfaces.iter())
        .map(|surface| {
            level_set::jet(
                model,
                &mut kernels,
                surface.level,
                &surface.level_gradient,
                surface.level_rate,
            )
        })
        .collect();
    let groups = model
        .groups
        .iter()
        .map(|group| groups::group(model, &mut kernels, group, &domains))
        .collect();

    Program {
        name: name.to_string(),
        dimension: model.sides.len(),
        is_stationary: model.time.is_none(),
        parameters: (model.parameters.iter())
            .map(|parameter| Parameter {
                name: parameter.name.spelt.clone(),
                default: parameter.default,
            })
            .collect(),
        fields: (model.fields.iter())
            .map(|field| FieldName { name: field.name.spelt.clone(), is_vector: field.is_vector })
            .collect(),
        surfaces: (model.surfaces.iter().zip(levels).zip(jets))
            .map(|((surface, level), jet)| {
                level_set::surface(model, &mut kernels, surface, level, jet)
            })
            .collect(),
        domains,
        species,
        numbers: groups::numbers(model, &mut kernels),
        groups,
        extent: extent(model, &mut kernels),
        noises: noises(model, &mut kernels),
        functions_of_time: kernels.add(&functions_of_time(model), Usage::Intervals),
        functions_of_position: kernels.add(&functions_of_position(model), Usage::Intervals),
        functions_in_initial_values: kernels
            .add(&functions_in_initial_values(model), Usage::Intervals),
        tapes: kernels.tapes,

        formulas: formulas::listing(model),
        statements: standard_spelling(statements.clone()),
        verification: Verification {
            orders: model.verified_orders.clone(),

            claims_source: model
                .species
                .iter()
                .any(|species| species.supply.stated.claim().is_some()),
        },
    }
}

fn noises(model: &Model, kernels: &mut Kernels) -> Noises {
    let mut columns = Columns::new(&model.graph);
    let parameters = model
        .noises
        .iter()
        .map(|&(seed, grain)| (columns.scalar(seed), grain.map(|grain| columns.scalar(grain))))
        .collect();
    Noises { kernel: columns.into_kernel(kernels, Usage::Seldom), parameters }
}

fn extent(model: &Model, kernels: &mut Kernels) -> Extent {
    let mut columns = Columns::new(&model.graph);
    let [low, high] = [0, 1]
        .map(|end| columns.vector(&model.sides.iter().map(|ends| ends[end]).collect::<Vec<_>>()));
    let interval = model.interval.map(|end| columns.scalar(end));
    Extent {
        kernel: columns.into_kernel(kernels, Usage::Seldom),
        low,
        high,
        around: model.around,
        periodic: model.periodic,
        interval,
    }
}
