//! Generates Rust code from the tapes of a program.

use std::collections::{BTreeMap, BTreeSet};

use proc_macro2::{Ident, Literal, TokenStream};
use quote::{format_ident, quote};
use stsurf_compiler::Program;
use stsurf_compiler::program::{Binary, Operation, Tape, Unary, Usage};

/// A kernel with more machine instructions than this is interpreted. The time to compile one function grows
/// faster than its length, and is about two seconds at this size.
const MAX_KERNEL_COST: usize = 2500;
/// The limit on the machine instructions of all compiled kernels together, which bounds a problem's build time.
const MAX_TOTAL_COST: usize = 4 * MAX_KERNEL_COST;
/// The approximate number of machine instructions in an inlined sine or logarithm.
const TRANSCENDENTAL_COST: usize = 30;

/// The static `__CODE`, with a compiled body for each kernel that is worth it.
pub(crate) fn code(program: &Program) -> TokenStream {
    let (mut items, mut bodies, mut budget) = (Vec::new(), Vec::new(), MAX_TOTAL_COST);
    for (id, tape) in program.tapes.iter().enumerate() {
        let size: usize =
            tape.instructions.iter().map(|instruction| cost(instruction.operation)).sum();
        if size == 0 || size > MAX_KERNEL_COST.min(budget) || tape.usage == Usage::Intervals {
            bodies.push(quote!(__stsurf::Body::Interpreted));
            continue;
        }
        budget -= size;
        let name = format_ident!("__Formula{id}");
        items.push(formula(&name, tape, program.parameters.len()));
        bodies.push(match tape.usage {
            Usage::Often => quote!(__stsurf::Body::vectorized::<#name>()),
            _ => quote!(__stsurf::Body::scalar::<#name>()),
        });
    }
    let enclosures =
        program.surfaces.iter().map(|surface| enclosure(&program.tapes[surface.level.id]));
    quote! {
        #(#items)*
        static __CODE: __stsurf::Code = __stsurf::Code { bodies: &[#(#bodies),*], enclosures: &[#(#enclosures),*] };
    }
}

/// The approximate number of machine instructions of an operation, for one SIMD lane.
fn cost(operation: Operation) -> usize {
    match operation {
        Operation::Constant(_) => 0,
        Operation::Power(_) | Operation::RootPower(_) => 2,
        // An output is stored, copied and checked.
        Operation::Output(_) => 4,
        _ if operation.is_transcendental() => TRANSCENDENTAL_COST,
        _ => 1,
    }
}

/// A type that implements the library's `Formula` for a tape.
fn formula(name: &Ident, tape: &Tape, parameters: usize) -> TokenStream {
    let writer = Writer::new(tape, false);
    let mut varies = BTreeSet::new();
    let (pointwise, uniform): (Vec<usize>, Vec<usize>) = writer.computed().partition(|&value| {
        let Value { operation, operands } = &writer.values[value];
        let is_local = matches!(operation, Operation::Coordinate(_) | Operation::Input(_));
        (is_local || operands.iter().any(|operand| varies.contains(operand)))
            && varies.insert(value)
    });

    // Values that depend on time and parameters alone are computed once, and stored after those in `__shared`.
    let first_slot = 1 + parameters;
    let precomputed: BTreeSet<usize> =
        (pointwise.iter().flat_map(|&value| &writer.values[value].operands))
            .chain(writer.outputs.values())
            .copied()
            .filter(|value| uniform.binary_search(value).is_ok())
            .collect();
    let shared_count = first_slot + precomputed.len();
    let (slot_names, slot_numbers): (Vec<_>, Vec<usize>) =
        precomputed.into_iter().map(local).zip(first_slot..).unzip();

    let input_count =
        writer.values.iter().filter(|value| matches!(value.operation, Operation::Input(_))).count();
    let (uniform, pointwise) = (writer.statements(&uniform), writer.statements(&pointwise));
    let (output_count, output_numbers) = (writer.outputs.len(), writer.outputs.keys());
    let results = writer.outputs.values().map(|&value| writer.operand(value));
    quote! {
        struct #name;

        impl __stsurf::Formula for #name {
            type Shared = [__stsurf::Lanes; #shared_count];
            type Output = [__stsurf::Lanes; #output_count];
            type Inputs = [__stsurf::Lanes; #input_count];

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

/// A closure that bounds the one output of a tape over a box and a time interval, by interval arithmetic.
fn enclosure(tape: &Tape) -> TokenStream {
    let writer = Writer::new(tape, true);
    let statements = writer.statements(&writer.computed().collect::<Vec<_>>());
    let result = writer.operand(writer.outputs[&0]);
    quote! {
        |__shared, __x, __inputs| {
            type __M = __stsurf::Interval;
            #statements
            #result
        }
    }
}

pub(crate) fn number(value: f64) -> TokenStream {
    if value.is_finite() {
        let size = Literal::f64_suffixed(value.abs());
        if value.is_sign_negative() { quote!((-#size)) } else { quote!(#size) }
    } else {
        let bits = value.to_bits();
        quote!(::core::primitive::f64::from_bits(#bits))
    }
}

fn local(value: usize) -> Ident {
    format_ident!("__v{value}")
}

/// The result of one instruction. The operands are indices of earlier values.
struct Value {
    operation: Operation,
    operands: Vec<usize>,
}

/// A tape in static single assignment form.
struct Writer {
    values: Vec<Value>,
    /// The index of the value in each output column.
    outputs: BTreeMap<usize, usize>,
    /// Whether the code computes with intervals, rather than with one lane of `f64`.
    intervals: bool,
}

impl Writer {
    fn new(tape: &Tape, intervals: bool) -> Self {
        let (mut values, mut outputs, mut in_register) =
            (Vec::new(), BTreeMap::new(), vec![0; tape.registers]);
        for instruction in &tape.instructions {
            let operation = instruction.operation;
            if let Operation::Output(column) = operation {
                outputs.insert(column, in_register[instruction.register]);
                continue;
            }
            let operands = instruction.operands[..operation.arity()]
                .iter()
                .map(|&register| in_register[register])
                .collect();
            in_register[instruction.register] = values.len();
            values.push(Value { operation, operands });
        }
        Self { values, outputs, intervals }
    }

    /// The indices of the values that are not constants.
    fn computed(&self) -> impl Iterator<Item = usize> {
        (0..self.values.len())
            .filter(|&value| !matches!(self.values[value].operation, Operation::Constant(_)))
    }

    fn statements(&self, values: &[usize]) -> TokenStream {
        let names = values.iter().map(|&value| local(value));
        let expressions = values.iter().map(|&value| self.expression(value));
        quote!(#(let #names = #expressions;)*)
    }

    fn operand(&self, value: usize) -> TokenStream {
        match self.values[value].operation {
            Operation::Constant(constant) if self.intervals => {
                let constant = number(constant);
                quote!(__M::point(#constant))
            }
            Operation::Constant(constant) => number(constant),
            _ => {
                let name = local(value);
                quote!(#name)
            }
        }
    }

    fn expression(&self, value: usize) -> TokenStream {
        let operands: Vec<_> =
            self.values[value].operands.iter().map(|&operand| self.operand(operand)).collect();
        let call = |name: &str| {
            let name = format_ident!("{name}");
            quote!(__M::#name(#(#operands),*))
        };
        let infix = |sign: TokenStream| {
            let (a, b) = (&operands[0], &operands[1]);
            quote!(#a #sign #b)
        };
        let read = |array: TokenStream, index: usize| {
            if self.intervals { quote!(#array[#index]) } else { quote!(#array[#index].0[__lane]) }
        };
        match self.values[value].operation {
            Operation::Constant(_) | Operation::Output(_) => self.operand(value),
            Operation::Coordinate(axis) => read(quote!(__x), axis),
            Operation::Time => read(quote!(__shared), 0),
            Operation::Parameter(index) => read(quote!(__shared), 1 + index),
            Operation::Input(index) => read(quote!(__inputs), index),
            Operation::Unary(Unary::Neg) => quote!(-#(#operands)*),
            Operation::Unary(function) => call(&function.name()),
            Operation::Binary(Binary::Add) => infix(quote!(+)),
            Operation::Binary(Binary::Sub) => infix(quote!(-)),
            Operation::Binary(Binary::Mul) => infix(quote!(*)),
            Operation::Binary(Binary::Div) => infix(quote!(/)),
            Operation::Binary(function) => call(&function.name()),
            Operation::Power(exponent) => quote!(__M::powi::<{ #exponent }>(#(#operands)*)),
            Operation::RootPower(exponent) => {
                quote!(__M::powi::<{ #exponent }>(__M::sqrt(#(#operands)*)))
            }
            Operation::Select => call("select"),
        }
    }
}
