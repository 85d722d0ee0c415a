//! Turns expressions into the instructions of kernels, and allocates their registers.

use std::collections::HashMap;

use crate::algebra::{Binary, Graph, Id, Node, Variable};
use crate::program::{Input, Instruction, Kernel, Operation, Tape, Usage};

/// Powers up to this exponent are computed by multiplication. Higher ones would lose more than a few ulp that way.
const MAX_MULTIPLIED_POWER: f64 = 16.0;

/// The kernels of one problem. Kernels with the same outputs share a tape.
pub(super) struct Kernels<'a> {
    graph: &'a Graph,
    pub(super) tapes: Vec<Tape>,
    known: HashMap<(Vec<Id>, Usage), Kernel>,
}

impl<'a> Kernels<'a> {
    pub(super) fn new(graph: &'a Graph) -> Self {
        Self { graph, tapes: Vec::new(), known: HashMap::new() }
    }

    pub(super) fn add(&mut self, outputs: &[Id], usage: Usage) -> Kernel {
        let new = || {
            let variables: Vec<Variable> =
                self.graph.variables(outputs).into_iter().filter(Variable::is_input).collect();
            self.tapes.push(tape(self.graph, outputs, &variables, usage));
            Kernel {
                id: self.tapes.len() - 1,
                inputs: variables.iter().map(input).collect(),
                width: outputs.len(),
            }
        };
        self.known.entry((outputs.to_vec(), usage)).or_insert_with(new).clone()
    }
}

/// The instructions that compute `outputs`. `inputs` must be sorted.
fn tape(graph: &Graph, outputs: &[Id], inputs: &[Variable], usage: Usage) -> Tape {
    let nodes = graph.reachable(outputs);
    let last_uses: HashMap<Id, Id> = nodes
        .iter()
        .flat_map(|&id| graph.node(id).operands().map(move |operand| (operand, id)))
        .collect();
    let mut columns: HashMap<Id, Vec<usize>> = HashMap::new();
    for (column, &id) in outputs.iter().enumerate() {
        columns.entry(id).or_default().push(column);
    }

    // A register is used again once its value is dead, which keeps the live ones in the cache.
    let (mut live, mut free) = (HashMap::new(), Vec::new());
    let (mut instructions, mut registers) = (Vec::new(), 0);
    for id in nodes {
        let (node, register) = (graph.node(id), free.pop().unwrap_or(registers));
        registers = registers.max(register + 1);
        let mut operands = [0; 3];
        operands.iter_mut().zip(node.operands()).for_each(|(to, operand)| *to = live[&operand]);
        instructions.push(Instruction {
            operation: operation(graph, node, inputs),
            register,
            operands,
        });
        for &column in columns.get(&id).into_iter().flatten() {
            instructions.push(Instruction {
                operation: Operation::Output(column),
                register,
                operands: [0; 3],
            });
        }
        live.insert(id, register);
        let is_dead = |other: &Id| last_uses.get(other).is_none_or(|&last| last == id);
        free.extend(
            node.operands().chain([id]).filter(is_dead).filter_map(|dead| live.remove(&dead)),
        );
    }
    let is_transcendental =
        instructions.iter().any(|instruction| instruction.operation.is_transcendental());
    Tape { instructions, registers, usage, is_transcendental }
}

fn operation(graph: &Graph, node: Node, inputs: &[Variable]) -> Operation {
    match node {
        Node::Zero => Operation::Constant(0.0),
        Node::Constant(bits) => Operation::Constant(f64::from_bits(bits)),
        Node::Variable(Variable::Coordinate(axis)) => Operation::Coordinate(axis),
        Node::Variable(Variable::Time) => Operation::Time,
        Node::Variable(Variable::Parameter(index)) => Operation::Parameter(index),
        Node::Variable(variable) => {
            Operation::Input(inputs.partition_point(|input| *input < variable))
        }
        Node::Unary(function, _) => Operation::Unary(function),
        Node::Binary(Binary::Pow, _, exponent) => graph
            .value(exponent)
            .and_then(multiplied_power)
            .unwrap_or(Operation::Binary(Binary::Pow)),
        Node::Binary(function, ..) => Operation::Binary(function),
        Node::Select(..) => Operation::Select,
    }
}

/// A power by multiplication, if the exponent is a small integer or half-integer other than 0.
fn multiplied_power(exponent: f64) -> Option<Operation> {
    let is_half_integer = exponent.fract().abs() == 0.5;
    let whole = if is_half_integer { 2.0 * exponent } else { exponent };
    let operation = if is_half_integer { Operation::RootPower } else { Operation::Power };
    (whole.fract() == 0.0 && whole.abs() <= MAX_MULTIPLIED_POWER && whole != 0.0)
        .then(|| operation(whole as i32))
}

fn input(variable: &Variable) -> Input {
    match *variable {
        Variable::Field { field, component, orders } => Input::Field { field, component, orders },
        Variable::Unknown { species, part: 0 } => Input::Value { species },
        // No kernel has both kinds of gradient: the domain in which it is evaluated decides which is meant.
        Variable::Unknown { species, part } => Input::Gradient { species, axis: (part - 1) % 3 },
        Variable::Number { index, .. } => Input::Number(index),
        Variable::Normal(axis) => Input::Normal(axis),
        Variable::OutwardNormal(axis) => Input::OutwardNormal(axis),
        Variable::BoundarySpeed => Input::BoundarySpeed,
        Variable::Penalty => Input::Penalty,
        Variable::Level(orders) => Input::Level(orders),
        Variable::NormalGradient(entry) => Input::NormalGradient(entry),
        Variable::Centre(axis) => Input::Centre(axis),
        Variable::Noise(index) => Input::Noise(index),
        Variable::Coordinate(_)
        | Variable::Time
        | Variable::Parameter(_)
        | Variable::Operator(_) => {
            unreachable!("a kernel reads the first three otherwise, and has no operators")
        }
    }
}
