//! Expressions to straight-line code.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use proc_macro2::{Ident, Literal, TokenStream};
use quote::{format_ident, quote};

use super::tape::{input, product, tape};
use crate::algebra::{Binary, Graph, Id, Node, Unary, Variable};
use crate::model::Model;

/// A kernel with more instructions than this becomes a tape. The time to compile one function grows
/// faster than its length, and is about two seconds here.
const MOST_COMPILED: usize = 2500;
/// All of a problem's compiled kernels together have at most so many.
const MOST_COMPILED_IN_ALL: usize = 4 * MOST_COMPILED;
/// About what an inlined sine or logarithm takes.
const OF_A_FUNCTION: usize = 30;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Use {
    /// At all quadrature points.
    Often,
    /// At a few points, which is not worth a copy for each instruction set.
    Seldom,
}

/// The kernels of one problem.
pub(super) struct Kernels<'a> {
    pub(super) model: &'a Model,
    /// The types behind those that are compiled.
    pub(super) items: Vec<TokenStream>,
    known: HashMap<(Vec<Id>, Use), TokenStream>,
    compiled: usize,
}

impl<'a> Kernels<'a> {
    pub(super) fn new(model: &'a Model) -> Self {
        Self { model, items: Vec::new(), known: HashMap::new(), compiled: 0 }
    }

    /// A constant of the library's type `Kernel`, with these outputs.
    pub(super) fn add(&mut self, outputs: &[Id], used: Use) -> TokenStream {
        let key = (outputs.to_vec(), used);
        if let Some(kernel) = self.known.get(&key) {
            return kernel.clone();
        }
        let size = instructions(&self.model.graph, outputs);
        let name = format_ident!("__Formula{}", self.items.len());
        let kernel = if outputs.is_empty()
            || size > MOST_COMPILED.min(MOST_COMPILED_IN_ALL - self.compiled)
        {
            tape(&self.model.graph, outputs)
        } else {
            self.compiled += size;
            self.items.push(formula(&name, self.model, outputs));
            match used {
                Use::Often => quote!(__stsurf::Kernel::vectorized::<#name>()),
                Use::Seldom => quote!(__stsurf::Kernel::scalar::<#name>()),
            }
        };
        self.known.insert(key, kernel.clone());
        kernel
    }
}

/// About as many as one lane takes.
fn instructions(graph: &Graph, outputs: &[Id]) -> usize {
    let of = |id| match graph.node(id) {
        Node::Zero | Node::Constant(_) => 0,
        Node::Unary(Unary::Neg | Unary::Sqrt | Unary::Abs | Unary::Sign, _) => 1,
        Node::Binary(Binary::Pow, _, power) if graph.value(power).and_then(product).is_some() => 2,
        Node::Unary(..) | Node::Binary(Binary::Pow | Binary::Atan2, ..) => OF_A_FUNCTION,
        _ => 1,
    };
    // An output is stored, copied and checked.
    graph.reachable(outputs).into_iter().map(of).sum::<usize>() + 4 * outputs.len()
}

/// A type that implements the library's `Formula` for these outputs.
fn formula(name: &Ident, model: &Model, outputs: &[Id]) -> TokenStream {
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

/// A closure that encloses the values of `root` over a box and an interval of time.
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
                if let Some((of_root, whole)) = self.graph.value(exponent).and_then(product) =>
            {
                let base = &operands[0];
                let base = if of_root { quote!(__M::sqrt(#base)) } else { base.clone() };
                quote!(__M::powi::<{ #whole }>(#base))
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
