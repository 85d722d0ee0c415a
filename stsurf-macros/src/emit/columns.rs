//! The outputs of a kernel. The table names each by its column, so their order is nobody's concern.

use std::collections::HashMap;

use proc_macro2::TokenStream;
use quote::quote;

use crate::algebra::{Graph, Id, Variable};
use crate::model::{Block, Load, Unknown};

pub(super) struct Columns<'a> {
    graph: &'a Graph,
    pub(super) outputs: Vec<Id>,
    places: HashMap<Id, usize>,
}

impl<'a> Columns<'a> {
    pub(super) fn new(graph: &'a Graph) -> Self {
        Self { graph, outputs: Vec::new(), places: HashMap::new() }
    }

    /// Equal expressions share a column.
    pub(super) fn scalar(&mut self, id: Id) -> TokenStream {
        let place = *self.places.entry(id).or_insert_with(|| {
            self.outputs.push(id);
            self.outputs.len() - 1
        });
        quote!(__stsurf::Column(#place))
    }

    /// The library works with three components in both dimensions.
    pub(super) fn vector(&mut self, entries: &[Id]) -> TokenStream {
        let columns =
            (0..3).map(|axis| self.scalar(entries.get(axis).copied().unwrap_or(Id::ZERO)));
        quote!([#(#columns),*])
    }

    pub(super) fn matrix(&mut self, rows: &[Vec<Id>]) -> TokenStream {
        let rows = (0..3).map(|row| self.vector(rows.get(row).map_or(&[], Vec::as_slice)));
        quote!([#(#rows),*])
    }

    /// A column that nothing else shares, so that the library may mend it.
    fn own(&mut self, id: Id) -> TokenStream {
        let place = self.outputs.len();
        self.outputs.push(id);
        quote!(__stsurf::Column(#place))
    }

    fn is_present(&self, entries: &[Id]) -> bool {
        entries.iter().any(|&entry| self.graph.value(entry) != Some(0.0))
    }

    fn scalar_if_present(&mut self, id: Id) -> TokenStream {
        option(self.is_present(&[id]).then(|| self.own(id)))
    }

    fn vector_if_present(&mut self, entries: &[Id]) -> TokenStream {
        option(self.is_present(entries).then(|| {
            let columns =
                (0..3).map(|axis| self.own(entries.get(axis).copied().unwrap_or(Id::ZERO)));
            quote!([#(#columns),*])
        }))
    }

    pub(super) fn load(&mut self, Load { test, value, flux }: &Load) -> TokenStream {
        let (test, value, flux) =
            (unknown(*test), self.scalar_if_present(*value), self.vector_if_present(flux));
        quote!(__stsurf::Load { test: #test, value: #value, flux: #flux })
    }

    pub(super) fn block(&mut self, block: &Block) -> TokenStream {
        let ([test, trial], has_rate) = ([block.test, block.trial].map(unknown), block.has_rate);
        let u_v = self.scalar_if_present(block.u_v);
        let [grad_u_v, u_grad_v] =
            [&block.grad_u_v, &block.u_grad_v].map(|own| self.vector_if_present(own));
        let diffusion =
            self.is_present(&block.grad_u_grad_v.concat()).then(|| match block.isotropic() {
                Some(mu) => {
                    let mu = self.scalar(mu);
                    quote!(__stsurf::Diffusion::Scalar(#mu))
                }
                None => {
                    let rows = self.matrix(&block.grad_u_grad_v);
                    quote!(__stsurf::Diffusion::Matrix(&#rows))
                }
            });
        let diffusion = option(diffusion);
        let is_uniform = !self.graph.depends(&block.coefficients(), |own| {
            !matches!(own, Variable::Parameter(_) | Variable::Time | Variable::Number { .. })
        });
        quote!(__stsurf::Block {
            test: #test,
            trial: #trial,
            has_rate: #has_rate, is_uniform: #is_uniform,
            u_v: #u_v,
            grad_u_v: #grad_u_v,
            u_grad_v: #u_grad_v,
            grad_u_grad_v: #diffusion,
        })
    }
}

pub(super) fn unknown(unknown: Unknown) -> TokenStream {
    match unknown {
        Unknown::Species(number) => quote!(__stsurf::Unknown::Species(#number)),
        Unknown::Number(index) => quote!(__stsurf::Unknown::Number(#index)),
    }
}

pub(super) fn option(value: Option<TokenStream>) -> TokenStream {
    match value {
        Some(value) => quote!(::core::option::Option::Some(#value)),
        None => quote!(::core::option::Option::None),
    }
}
