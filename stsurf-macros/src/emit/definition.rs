//! The table through which the library reaches a problem's kernels.
//!
//! The order of each kernel's outputs is documented on the library's `Definition`.

use proc_macro2::{Ident, TokenStream};
use quote::{format_ident, quote};

use super::{formulas, kernel};
use crate::algebra::{Id, Variable};
use crate::model::{Field, Group, Model};

/// The library works with three components in both dimensions.
fn padded(vector: &[Id]) -> [Id; 3] {
    std::array::from_fn(|axis| vector.get(axis).copied().unwrap_or(Id::ZERO))
}

pub(super) fn definition(problem: &Ident, model: &Model, statements: &[String]) -> TokenStream {
    let corner = |end: usize| padded(&model.sides.iter().map(|ends| ends[end]).collect::<Vec<_>>());
    let extent = [&corner(0)[..], &corner(1), &model.interval].concat();
    let level_jet =
        [&[model.level][..], &padded(&model.level_gradient), &[model.level_rate]].concat();

    let mut coefficients = padded(&model.velocity).to_vec();
    for row in 0..3 {
        coefficients.extend(padded(model.velocity_gradient.get(row).map_or(&[], Vec::as_slice)));
    }
    coefficients.push(model.speed);
    let (mut initial, mut solution, mut required) = (Vec::new(), Vec::new(), Vec::new());
    for species in &model.species {
        coefficients.extend([species.diffusion, species.source]);
        initial.push(species.initial);
        required.push(species.claimed_source().unwrap_or(Id::ZERO));
        let known = species.solution.as_ref();
        solution.push(known.map_or(Id::ZERO, |u| u.value));
        solution.extend(padded(known.map_or(&[], |u| &u.gradient)));
    }

    let schedule = model.schedule();
    let (switches, guides) = (schedule.switches.len(), schedule.guides.len());
    let kernels = [
        ("__Schedule", [schedule.switches, schedule.factors, schedule.guides.concat()].concat()),
        ("__Extent", extent),
        ("__Level", vec![model.level]),
        ("__LevelJet", level_jet),
        ("__Coefficients", coefficients),
        ("__Initial", initial),
        ("__Solution", solution),
        ("__RequiredSource", required),
    ]
    .map(|(name, outputs)| kernel::formula(&format_ident!("{name}"), model, &outputs));
    let enclosure = kernel::enclosure(&model.graph, model.level);

    let species = model.species.iter().map(|species| {
        let (name, has_solution) = (&species.name, species.solution.is_some());
        let states_source = species.claimed_source().is_some();
        let requires_source =
            species.solution.as_ref().is_some_and(|u| u.required_source.is_some());
        let has_source = model.graph.value(species.source) != Some(0.0);
        let may_start_rough = model.may_be_rough(species.initial);
        quote!(__stsurf::Species {
            name: #name,
            has_solution: #has_solution,
            requires_source: #requires_source,
            states_source: #states_source,
            has_source: #has_source,
            may_start_rough: #may_start_rough,
        })
    });
    let fields = model.fields.iter().map(|Field { name, is_vector }| {
        let name = &name.spelt;
        quote!(__stsurf::FieldName { name: #name, is_vector: #is_vector })
    });
    let (group_kernels, groups): (Vec<_>, Vec<_>) =
        model.groups.iter().enumerate().map(|(number, own)| group(model, number, own)).unzip();
    let (name, dimension) = (problem.to_string(), model.sides.len());
    let parameters = model.parameters.iter().map(|parameter| &parameter.name.spelt);
    let (formulas, has_local_data) = (formulas::listing(model), model.has_local_data());
    let has_sampled_motion = model
        .graph
        .variables(&[&model.velocity[..], &[model.level]].concat())
        .iter()
        .any(Variable::is_input);
    quote! {
        #(#kernels)*
        #(#group_kernels)*

        static __DEFINITION: __stsurf::Definition = __stsurf::Definition {
            name: #name,
            dimension: #dimension,
            parameters: &[#(#parameters),*],
            fields: &[#(#fields),*],
            species: &[#(#species),*],
            groups: &[#(#groups),*],
            has_sampled_motion: #has_sampled_motion, has_local_data: #has_local_data,
            formulas: #formulas,
            statements: &[#(#statements),*],
            extent: __stsurf::Kernel::scalar::<__Extent>(),
            level: __stsurf::Kernel::vectorized::<__Level>(),
            level_jet: __stsurf::Kernel::vectorized::<__LevelJet>(),
            coefficients: __stsurf::Kernel::scalar::<__Coefficients>(),
            schedule: __stsurf::Kernel::vectorized::<__Schedule>(),
            switches: #switches, guides: #guides,
            initial: __stsurf::Kernel::vectorized::<__Initial>(),
            solution: __stsurf::Kernel::vectorized::<__Solution>(),
            required_source: __stsurf::Kernel::scalar::<__RequiredSource>(),
            enclosure: #enclosure,
            integrand: __stsurf::integrand::<__Coefficients>,
        };
    }
}

/// A group's formulas, and its entry in the table.
fn group(
    model: &Model,
    number: usize,
    Group { species, terms, is_linear, blocks }: &Group,
) -> (TokenStream, TokenStream) {
    if terms.is_empty() {
        return (
            TokenStream::new(),
            quote!(__stsurf::Group { species: &[#(#species),*], interaction: ::core::option::Option::None }),
        );
    }
    let [values, jacobian] = ["Terms", "Jacobian"].map(|name| format_ident!("__{name}{number}"));
    let outputs: Vec<Id> =
        terms.iter().chain(blocks.iter().flat_map(|block| &block.derivatives)).copied().collect();
    let formulas =
        [kernel::formula(&values, model, terms), kernel::formula(&jacobian, model, &outputs)];
    let blocks = blocks.iter().map(|block| {
        let (row, column) = (block.row, block.column);
        let has_gradients = block.derivatives[1..].iter().any(|&derivative| derivative != Id::ZERO);
        quote!(__stsurf::Block { row: #row, column: #column, has_gradients: #has_gradients })
    });
    let entry = quote!(__stsurf::Group {
        species: &[#(#species),*],
        interaction: ::core::option::Option::Some(__stsurf::Interaction {
            is_linear: #is_linear,
            blocks: &[#(#blocks),*],
            terms: __stsurf::Kernel::vectorized::<#values>(),
            jacobian: __stsurf::Kernel::vectorized::<#jacobian>(),
        }),
    });
    (quote!(#(#formulas)*), entry)
}
