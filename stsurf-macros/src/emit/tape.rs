//! Expressions to a list of steps that the library carries out, for kernels too long to compile.
//!
//! The list is text, with a line for each step: the name of the operation, the register that it
//! writes, and its arguments. The library's `Tape` reads it when the kernel first runs.

use std::collections::HashMap;
use std::fmt::Write;

use proc_macro2::TokenStream;
use quote::quote;

use crate::algebra::{Binary, Graph, Id, Node, Variable};

/// Powers up to this are products; higher ones would lose more than a few ulp that way.
const HIGHEST_PRODUCT: f64 = 16.0;

/// A constant of the library's type `Kernel`.
pub(super) fn tape(graph: &Graph, outputs: &[Id]) -> TokenStream {
    let inputs: Vec<Variable> =
        graph.variables(outputs).into_iter().filter(Variable::is_input).collect();
    let nodes = graph.reachable(outputs);
    let last_uses: HashMap<Id, Id> = nodes
        .iter()
        .flat_map(|&id| graph.node(id).operands().map(move |operand| (operand, id)))
        .collect();
    let mut columns: HashMap<Id, Vec<usize>> = HashMap::new();
    outputs
        .iter()
        .enumerate()
        .for_each(|(column, &id)| columns.entry(id).or_default().push(column));

    // A register is used again once its value is dead, which keeps the live ones in the cache.
    let (mut registers, mut free, mut count) = (HashMap::new(), Vec::new(), 0..);
    let mut text = String::new();
    for id in nodes {
        let (node, own) = (graph.node(id), free.pop().or_else(|| count.next()).unwrap_or(0));
        let operands: Vec<usize> = node.operands().map(|operand| registers[&operand]).collect();
        let (name, arguments) = step(graph, id, &operands, &inputs);
        let _ = writeln!(text, "{name} {own} {arguments}");
        for column in columns.get(&id).into_iter().flatten() {
            let _ = writeln!(text, "output {own} {column}");
        }
        registers.insert(id, own);
        let is_dead = |other: &Id| last_uses.get(other).is_none_or(|&last| last == id);
        free.extend(
            node.operands().chain([id]).filter(is_dead).filter_map(|dead| registers.remove(&dead)),
        );
    }
    let (inputs, count) = (inputs.iter().map(input), outputs.len());
    quote!({
        static TAPE: __stsurf::Tape = __stsurf::Tape::new(#text);
        __stsurf::Kernel::taped(&TAPE, &[#(#inputs),*], #count)
    })
}

/// The name and the arguments of a node's step, given the registers of its operands.
fn step(graph: &Graph, id: Id, operands: &[usize], inputs: &[Variable]) -> (String, String) {
    let registers = operands.iter().map(usize::to_string).collect::<Vec<_>>().join(" ");
    let reading = |name: &str, place: usize| (name.to_owned(), place.to_string());
    match graph.node(id) {
        Node::Zero => reading("constant", 0),
        Node::Constant(bits) => ("constant".to_owned(), bits.to_string()),
        Node::Variable(Variable::Coordinate(axis)) => reading("coordinate", axis),
        Node::Variable(Variable::Time) => reading("time", 0),
        Node::Variable(Variable::Parameter(index)) => reading("parameter", index),
        Node::Variable(variable) => reading("input", inputs.partition_point(|own| *own < variable)),
        Node::Unary(function, _) => (function.name(), registers),
        Node::Binary(Binary::Pow, _, exponent)
            if let Some((of_root, whole)) = graph.value(exponent).and_then(product) =>
        {
            (
                if of_root { "root_power" } else { "power" }.to_owned(),
                format!("{} {whole}", operands[0]),
            )
        }
        Node::Binary(operation, ..) => (operation.name(), registers),
        Node::Select(..) => ("select".to_owned(), registers),
    }
}

/// For a power that needs no logarithm: whether it is one of the square root, and which.
pub(super) fn product(power: f64) -> Option<(bool, i32)> {
    let of_root = power.fract().abs() == 0.5;
    let power = if of_root { 2.0 * power } else { power };
    (power.fract() == 0.0 && power.abs() <= HIGHEST_PRODUCT && power != 0.0)
        .then_some((of_root, power as i32))
}

pub(super) fn input(variable: &Variable) -> TokenStream {
    match variable {
        Variable::Field { field, component, orders } => {
            quote!(__stsurf::Input::Field { field: #field, component: #component, orders: [#(#orders),*] })
        }
        Variable::Unknown { species, part: 0 } => {
            quote!(__stsurf::Input::Value { species: #species })
        }
        Variable::Unknown { species, part } => {
            let axis = part - 1;
            quote!(__stsurf::Input::Slope { species: #species, axis: #axis })
        }
        Variable::Number { index, .. } => quote!(__stsurf::Input::Number(#index)),
        Variable::Normal(axis) => quote!(__stsurf::Input::Normal(#axis)),
        Variable::Level(orders) => quote!(__stsurf::Input::Level([#(#orders),*])),
        Variable::Bend([i, j]) => quote!(__stsurf::Input::Bend([#i, #j])),
        Variable::Centre(axis) => quote!(__stsurf::Input::Centre(#axis)),
        _ => quote!(__stsurf::Input::NodeKey),
    }
}
