//! The table through which the library reaches a problem's kernels.
//!
//! The order of each kernel's outputs is documented on the library's `Definition`.

use proc_macro2::{Ident, TokenStream};
use quote::{format_ident, quote};

use super::{formulas, kernel};
use crate::algebra::Id;
use crate::model::Model;

/// The library works with three components in both dimensions.
fn padded(vector: &[Id]) -> [Id; 3] {
    std::array::from_fn(|axis| vector.get(axis).copied().unwrap_or(Id::ZERO))
}

pub(super) fn definition(problem: &Ident, model: &Model) -> TokenStream {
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

    let kernels = [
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
        quote!(__stsurf::Species { name: #name, has_solution: #has_solution, states_source: #states_source })
    });
    let (name, dimension) = (problem.to_string(), model.sides.len());
    let parameters = model.parameters.iter().map(|parameter| &parameter.name.spelt);
    let formulas = formulas::listing(model);
    quote! {
        #(#kernels)*

        static __DEFINITION: __stsurf::Definition = __stsurf::Definition {
            name: #name,
            dimension: #dimension,
            parameters: &[#(#parameters),*],
            species: &[#(#species),*],
            formulas: #formulas,
            extent: __stsurf::Kernel::scalar::<__Extent>(),
            level: __stsurf::Kernel::vectorized::<__Level>(),
            level_jet: __stsurf::Kernel::vectorized::<__LevelJet>(),
            coefficients: __stsurf::Kernel::scalar::<__Coefficients>(),
            initial: __stsurf::Kernel::scalar::<__Initial>(),
            solution: __stsurf::Kernel::vectorized::<__Solution>(),
            required_source: __stsurf::Kernel::scalar::<__RequiredSource>(),
            enclosure: #enclosure,
            integrand: __stsurf::integrand::<__Coefficients>,
        };
    }
}
