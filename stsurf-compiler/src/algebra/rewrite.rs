//! Substitution in expressions, the test for affine dependence, and the splitting of sums.

use std::collections::HashMap;

use super::{Binary, Graph, Id, Node, Unary, Variable};

impl Graph {
    /// `root` with some of its variables replaced.
    pub(crate) fn substitute(
        &mut self,
        root: Id,
        replacement: impl Fn(Variable) -> Option<Id>,
    ) -> Id {
        self.replace(root, |_, node| match node {
            Node::Variable(variable) => replacement(variable),
            _ => None,
        })
    }

    /// `root` with the variables for which `is_absent` holds set to zero, which drops the terms that they multiply.
    pub(crate) fn without(&mut self, root: Id, is_absent: impl Fn(&Variable) -> bool) -> Id {
        self.substitute(root, |variable| is_absent(&variable).then_some(Id::ZERO))
    }

    /// A sum without the terms that have this node as a factor. What is inside other terms stays.
    pub(crate) fn without_multiples(&mut self, root: Id, factor: Id) -> Id {
        let mut new: HashMap<Id, Id> = HashMap::new();
        for id in self.reachable(&[root]) {
            let is_gone = |operand: Id| new[&operand] == Id::ZERO;
            let replacement = match self.node(id) {
                _ if id == factor => Id::ZERO,
                Node::Unary(Unary::Neg, a) => self.neg(new[&a]),
                Node::Binary(sign @ (Binary::Add | Binary::Sub), a, b) => {
                    self.binary(sign, new[&a], new[&b])
                }
                Node::Binary(Binary::Mul, a, b) if is_gone(a) || is_gone(b) => Id::ZERO,
                Node::Binary(Binary::Div, a, _) if is_gone(a) => Id::ZERO,
                _ => id,
            };
            new.insert(id, replacement);
        }
        new[&root]
    }

    /// `root` with some of its nodes replaced.
    pub(crate) fn replace(&mut self, root: Id, replacement: impl Fn(Id, Node) -> Option<Id>) -> Id {
        let mut new: HashMap<Id, Id> = HashMap::new();
        for id in self.reachable(&[root]) {
            let replacement = match self.node(id) {
                node if let Some(replacement) = replacement(id, node) => replacement,
                node if node.operands().all(|operand| new[&operand] == operand) => id,
                Node::Unary(function, a) => self.unary(function, new[&a]),
                Node::Binary(operation, a, b) => self.binary(operation, new[&a], new[&b]),
                Node::Select(a, b, c) => self.select(new[&a], new[&b], new[&c]),
                Node::Zero | Node::Constant(_) | Node::Variable(_) => id,
            };
            new.insert(id, replacement);
        }
        new[&root]
    }

    /// Whether the roots are affine in the variables for which `counts` holds. Their derivatives cannot tell,
    /// because that of `sign(u)` is zero.
    pub(crate) fn is_affine(&self, roots: &[Id], counts: impl Fn(&Variable) -> bool) -> bool {
        const NONLINEAR: u8 = 2;
        let mut degrees: HashMap<Id, u8> = HashMap::new();
        self.reachable(roots).into_iter().all(|id| {
            let degree = match self.node(id) {
                Node::Variable(variable) if counts(&variable) => 1,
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

    /// Splits a sum into the terms that have a `wanted` variable and no unknown, and the others.
    /// A sum in a product is split too, if the other factor has no unknown.
    pub(crate) fn split(&mut self, root: Id, wanted: impl Fn(&Variable) -> bool) -> [Id; 2] {
        self.split_by(
            root,
            Variable::is_unknown,
            |node| matches!(node, Node::Variable(variable) if wanted(&variable)),
        )
    }

    /// [`split`](Self::split), with the caller's choice of unknowns, and with `wanted` applied to nodes of any kind.
    pub(crate) fn split_by(
        &mut self,
        root: Id,
        is_unknown: impl Fn(&Variable) -> bool,
        wanted: impl Fn(Node) -> bool,
    ) -> [Id; 2] {
        // For each node: whether it has an unknown, whether it has a wanted variable, and its parts.
        let mut known: HashMap<Id, (bool, bool, [Id; 2])> = HashMap::new();
        for id in self.reachable(&[root]) {
            let node = self.node(id);
            let mut has_unknown = matches!(node, Node::Variable(variable) if is_unknown(&variable));
            let mut is_wanted = wanted(node);
            for operand in node.operands() {
                has_unknown |= known[&operand].0;
                is_wanted |= known[&operand].1;
            }
            let (parts, is_free) = (|id: Id| known[&id].2, |id: Id| !known[&id].0);
            let parts = match node {
                _ if !has_unknown && is_wanted => [id, Id::ZERO],
                _ if node
                    .operands()
                    .all(|operand| is_free(operand) || parts(operand)[0] == Id::ZERO)
                    && !matches!(node, Node::Binary(Binary::Add | Binary::Sub, ..)) =>
                {
                    [Id::ZERO, id]
                }
                Node::Unary(Unary::Neg, a) => parts(a).map(|part| self.neg(part)),
                Node::Binary(sign @ (Binary::Add | Binary::Sub), a, b) => {
                    [0, 1].map(|i| self.binary(sign, parts(a)[i], parts(b)[i]))
                }
                Node::Binary(by @ (Binary::Mul | Binary::Div), a, b) if is_free(b) => {
                    parts(a).map(|part| self.binary(by, part, b))
                }
                Node::Binary(Binary::Mul, a, b) if is_free(a) => {
                    parts(b).map(|part| self.mul(a, part))
                }
                _ => [Id::ZERO, id],
            };
            known.insert(id, (has_unknown, is_wanted, parts));
        }
        known[&root].2
    }
}
