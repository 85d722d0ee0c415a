//! Expressions to straight-line code.

use std::collections::{BTreeMap, BTreeSet};

use proc_macro2::{Ident, Literal, TokenStream};
use quote::{format_ident, quote};

use crate::algebra::{Binary, Graph, Id, Node, Unary, Variable};
use crate::model::Model;

/// Powers up to this are products; higher ones would lose more than a few ulp that way.
const HIGHEST_PRODUCT: f64 = 16.0;

/// A type that implements the library's `Formula` for these outputs.
pub(super) fn formula(name: &Ident, model: &Model, outputs: &[Id]) -> TokenStream {
    let graph = &model.graph;
    let mut varies = BTreeSet::new();
    let (pointwise, uniform): (Vec<Id>, Vec<Id>) = (graph.reachable(outputs).into_iter())
        .filter(|&id| graph.value(id).is_none())
        .partition(|&id| {
            let node = graph.node(id);
            (matches!(node, Node::Variable(variable) if variable.is_input() || matches!(variable, Variable::Coordinate(_)))
                || node.operands().any(|operand| varies.contains(&operand)))
                && varies.insert(id)
        });

    // What depends on time and parameters alone is computed once and kept after them.
    let first_slot = 1 + model.parameters.len();
    let handed_over: BTreeSet<Id> = (pointwise.iter().flat_map(|&id| graph.node(id).operands()))
        .chain(outputs.iter().copied())
        .filter(|id| uniform.binary_search(id).is_ok())
        .collect();
    let slots: BTreeMap<Id, usize> = handed_over.into_iter().zip(first_slot..).collect();
    let shared_count = first_slot + slots.len();
    let (slot_names, slot_numbers): (Vec<_>, Vec<_>) =
        slots.iter().map(|(&id, &slot)| (local(id), slot)).unzip();

    let writer = Writer::new(graph, outputs, false);
    let (inputs, input_count) = (writer.inputs.iter().map(input), writer.inputs.len());
    let (uniform, pointwise) = (writer.statements(&uniform), writer.statements(&pointwise));
    let results = outputs.iter().map(|&id| writer.operand(id));
    let output_count = outputs.len();
    let output_numbers = 0..output_count;
    quote! {
        struct #name;

        impl __stsurf::Formula for #name {
            type Shared = [__stsurf::Lanes; #shared_count];
            type Output = [__stsurf::Lanes; #output_count];
            type Inputs = [__stsurf::Lanes; #input_count];
            const INPUTS: &'static [__stsurf::Input] = &[#(#inputs),*];

            #[inline(always)]
            fn share<__M: __stsurf::Math>(__shared: &mut Self::Shared, __lane: ::core::primitive::usize) {
                #uniform
                #(__shared[#slot_numbers].0[__lane] = #slot_names;)*
            }

            #[inline(always)]
            fn evaluate<__M: __stsurf::Math>(
                __shared: &Self::Shared,
                __x: &__stsurf::Vectors,
                __inputs: &Self::Inputs,
                __output: &mut Self::Output,
                __lane: ::core::primitive::usize,
            ) {
                #(let #slot_names = __shared[#slot_numbers].0[__lane];)*
                #pointwise
                #(__output[#output_numbers].0[__lane] = #results;)*
            }
        }
    }
}

/// A closure that encloses the values of `root` over a box and a stretch of time.
pub(super) fn enclosure(graph: &Graph, root: Id) -> TokenStream {
    let writer = Writer::new(graph, &[root], true);
    let mut nodes = graph.reachable(&[root]);
    nodes.retain(|&id| graph.value(id).is_none());
    let (statements, result) = (writer.statements(&nodes), writer.operand(root));
    quote! {
        |__shared, __x, __inputs| {
            type __M = __stsurf::Interval;
            #statements
            #result
        }
    }
}

pub(super) fn number(value: f64) -> TokenStream {
    if value.is_finite() {
        let size = Literal::f64_suffixed(value.abs());
        if value.is_sign_negative() { quote!((-#size)) } else { quote!(#size) }
    } else {
        let bits = value.to_bits();
        quote!(::core::primitive::f64::from_bits(#bits))
    }
}

fn input(variable: &Variable) -> TokenStream {
    match variable {
        Variable::Field { field, component, orders } => {
            quote!(__stsurf::Input::Field { field: #field, component: #component, orders: [#(#orders),*] })
        }
        Variable::Unknown { species, part } => {
            quote!(__stsurf::Input::Unknown { species: #species, part: #part })
        }
        _ => quote!(__stsurf::Input::NodeKey),
    }
}

fn local(id: Id) -> Ident {
    format_ident!("__v{}", id.0)
}

struct Writer<'a> {
    graph: &'a Graph,
    /// Whether the numbers are intervals, or else one lane of `f64`.
    intervals: bool,
    /// In rising order.
    inputs: Vec<Variable>,
}

impl<'a> Writer<'a> {
    fn new(graph: &'a Graph, outputs: &[Id], intervals: bool) -> Self {
        Self {
            graph,
            intervals,
            inputs: graph.variables(outputs).into_iter().filter(Variable::is_input).collect(),
        }
    }
    fn statements(&self, nodes: &[Id]) -> TokenStream {
        let names = nodes.iter().map(|&id| local(id));
        let values = nodes.iter().map(|&id| self.operation(id));
        quote!(#(let #names = #values;)*)
    }

    fn operand(&self, id: Id) -> TokenStream {
        match self.graph.value(id).map(number) {
            Some(value) if self.intervals => quote!(__M::point(#value)),
            Some(value) => value,
            None => {
                let name = local(id);
                quote!(#name)
            }
        }
    }

    fn operation(&self, id: Id) -> TokenStream {
        let node = self.graph.node(id);
        let operands: Vec<_> = node.operands().map(|operand| self.operand(operand)).collect();
        let call = |name: String| {
            let name = format_ident!("{name}");
            quote!(__M::#name(#(#operands),*))
        };
        let infix = |sign: TokenStream| {
            let (a, b) = (&operands[0], &operands[1]);
            quote!(#a #sign #b)
        };
        match node {
            Node::Zero | Node::Constant(_) => self.operand(id),
            Node::Variable(variable) => self.read(variable),
            Node::Unary(Unary::Neg, _) => quote!(-#(#operands)*),
            Node::Unary(function, _) => call(function.name()),
            Node::Binary(Binary::Add, ..) => infix(quote!(+)),
            Node::Binary(Binary::Sub, ..) => infix(quote!(-)),
            Node::Binary(Binary::Mul, ..) => infix(quote!(*)),
            Node::Binary(Binary::Div, ..) => infix(quote!(/)),
            Node::Binary(Binary::Pow, _, exponent)
                if let Some(product) =
                    self.graph.value(exponent).and_then(|power| product(&operands[0], power)) =>
            {
                product
            }
            Node::Binary(operation, ..) => call(operation.name()),
            Node::Select(..) => call("select".to_owned()),
        }
    }

    fn read(&self, variable: Variable) -> TokenStream {
        let (array, index) = match variable {
            Variable::Coordinate(axis) => (quote!(__x), axis),
            Variable::Time => (quote!(__shared), 0),
            Variable::Parameter(index) => (quote!(__shared), 1 + index),
            _ => (quote!(__inputs), self.inputs.partition_point(|input| *input < variable)),
        };
        if self.intervals { quote!(#array[#index]) } else { quote!(#array[#index].0[__lane]) }
    }
}

/// A power that needs no logarithm.
fn product(base: &TokenStream, power: f64) -> Option<TokenStream> {
    let (base, power) = if power.fract().abs() == 0.5 {
        (quote!(__M::sqrt(#base)), 2.0 * power)
    } else {
        (base.clone(), power)
    };
    let whole = power as i32;
    (power.fract() == 0.0 && power.abs() <= HIGHEST_PRODUCT && whole != 0)
        .then(|| quote!(__M::powi::<{ #whole }>(#base)))
}
