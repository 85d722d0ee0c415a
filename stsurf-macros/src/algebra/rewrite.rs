//! Substitution, and the test for linearity.

use std::collections::HashMap;

use super::{Binary, Graph, Id, Node, Unary, Variable};

impl Graph {
    /// `root` with some of its variables replaced.
    pub(crate) fn substitute(&mut self, root: Id, replacements: &HashMap<Variable, Id>) -> Id {
        let mut new: HashMap<Id, Id> = HashMap::new();
        for id in self.reachable(&[root]) {
            let image = match self.node(id) {
                Node::Variable(variable) => replacements.get(&variable).copied().unwrap_or(id),
                node if node.operands().all(|operand| new[&operand] == operand) => id,
                Node::Unary(function, a) => self.unary(function, new[&a]),
                Node::Binary(operation, a, b) => self.binary(operation, new[&a], new[&b]),
                Node::Select(a, b, c) => self.select(new[&a], new[&b], new[&c]),
                Node::Zero | Node::Constant(_) => id,
            };
            new.insert(id, image);
        }
        new[&root]
    }

    /// Whether the roots are affine in the unknowns. Their derivatives cannot tell: that of
    /// `sign(u)` is absent.
    pub(crate) fn is_affine(&self, roots: &[Id]) -> bool {
        const NONLINEAR: u8 = 2;
        let mut degrees: HashMap<Id, u8> = HashMap::new();
        self.reachable(roots).into_iter().all(|id| {
            let degree = match self.node(id) {
                Node::Variable(Variable::Unknown { .. }) => 1,
                node if node.operands().all(|operand| degrees[&operand] == 0) => 0,
                Node::Unary(Unary::Neg, a) => degrees[&a],
                Node::Binary(Binary::Add | Binary::Sub, a, b) => degrees[&a].max(degrees[&b]),
                Node::Binary(Binary::Mul, a, b) => degrees[&a] + degrees[&b],
                Node::Binary(Binary::Div, a, b) if degrees[&b] == 0 => degrees[&a],
                Node::Select(condition, a, b) if degrees[&condition] == 0 => {
                    degrees[&a].max(degrees[&b])
                }
                _ => NONLINEAR,
            };
            degrees.insert(id, degree);
            degree < NONLINEAR
        })
    }
}
