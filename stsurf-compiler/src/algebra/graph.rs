//! The storage of the expression graph, and queries for what an expression depends on.

use std::collections::{BTreeSet, HashMap};

use super::{Binary, Id, Node, Unary, Variable};

/// The most operations that a problem may have, derivatives included. Near it, a release
/// build takes minutes.
pub(crate) const MAX_NODES: usize = 50_000;

pub(crate) struct Graph {
    nodes: Vec<Node>,
    /// Which nodes are known never to be below zero.
    never_negative: Vec<bool>,
    ids: HashMap<Node, Id>,
    pub(super) derivatives: HashMap<(Id, Variable), Id>,
}

impl Graph {
    pub(crate) fn new() -> Self {
        Self {
            nodes: vec![Node::Zero],
            never_negative: vec![true],
            ids: HashMap::from([(Node::Zero, Id::ZERO)]),
            derivatives: HashMap::new(),
        }
    }

    /// A full graph takes no more nodes, so its expressions are meaningless.
    pub(crate) fn is_full(&self) -> bool {
        self.nodes.len() >= MAX_NODES
    }

    pub(crate) fn node(&self, id: Id) -> Node {
        self.nodes[id.0]
    }

    pub(crate) fn constant(&mut self, value: f64) -> Id {
        self.insert(Node::Constant(value.to_bits()))
    }

    pub(crate) fn variable(&mut self, variable: Variable) -> Id {
        self.insert(Node::Variable(variable))
    }

    /// The value of a constant node. None for any other.
    pub(crate) fn value(&self, id: Id) -> Option<f64> {
        match self.node(id) {
            Node::Zero => Some(0.0),
            Node::Constant(bits) => Some(f64::from_bits(bits)),
            _ => None,
        }
    }

    /// The roots and all their subexpressions, operands first.
    pub(crate) fn reachable(&self, roots: &[Id]) -> Vec<Id> {
        self.reachable_until(roots, |_| false)
    }

    /// The subexpressions of the roots, operands first. The search skips the nodes where `stop` holds.
    pub(crate) fn reachable_until(&self, roots: &[Id], stop: impl Fn(Id) -> bool) -> Vec<Id> {
        let mut found = BTreeSet::new();
        let mut pending = roots.to_vec();
        while let Some(id) = pending.pop() {
            if !stop(id) && found.insert(id) {
                pending.extend(self.node(id).operands());
            }
        }
        found.into_iter().collect()
    }

    pub(crate) fn variables(&self, roots: &[Id]) -> BTreeSet<Variable> {
        let variable = |id| match self.node(id) {
            Node::Variable(variable) => Some(variable),
            _ => None,
        };
        self.reachable(roots).into_iter().filter_map(variable).collect()
    }

    pub(crate) fn depends(&self, roots: &[Id], on: impl Fn(&Variable) -> bool) -> bool {
        self.variables(roots).iter().any(on)
    }

    /// Whether `root` has a comparison or a sign whose argument depends on a variable for which `with` holds.
    pub(crate) fn may_jump(&self, root: Id, with: impl Fn(&Variable) -> bool) -> bool {
        self.reachable(&[root]).into_iter().any(|id| {
            matches!(self.node(id), Node::Binary(Binary::Less, ..) | Node::Unary(Unary::Sign, _))
                && self.depends(&[id], &with)
        })
    }

    pub(super) fn is_never_negative(&self, id: Id) -> bool {
        self.never_negative[id.0]
    }

    pub(super) fn insert(&mut self, node: Node) -> Id {
        if let Some(&id) = self.ids.get(&node) {
            return id;
        }
        if self.is_full() {
            return Id::ZERO;
        }
        let id = Id(self.nodes.len());
        let known = |id| self.is_never_negative(id);
        let never_negative = match node {
            Node::Constant(bits) => f64::from_bits(bits) >= 0.0,
            Node::Unary(Unary::Abs | Unary::Sqrt | Unary::Exp | Unary::Cosh, _) => true,
            Node::Binary(Binary::Add | Binary::Mul, a, b) => known(a) && known(b),
            Node::Binary(Binary::Pow, a, b) => {
                known(a) || self.value(b).is_some_and(|power| power % 2.0 == 0.0)
            }
            _ => false,
        };
        self.nodes.push(node);
        self.never_negative.push(never_negative);
        self.ids.insert(node, id);
        id
    }
}
