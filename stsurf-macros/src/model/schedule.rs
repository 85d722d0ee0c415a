//! The parts of a problem's data that depend on time alone, so that no step skips a pulse.

use std::collections::BTreeSet;

use super::problem::Model;
use crate::algebra::{Binary, Id, Node, Unary, Variable};

pub(crate) struct Schedule {
    /// Comparisons and signs, which change their value at an instant.
    pub(crate) switches: Vec<Id>,
    /// The outermost functions of time that are no sums or products.
    pub(crate) factors: Vec<Id>,
    /// Pairs whose difference turns or passes 0 wherever a switch or a factor may have a pulse.
    pub(crate) guides: Vec<[Id; 2]>,
}

impl Schedule {
    pub(crate) fn new(model: &Model) -> Self {
        let speed = model.law.iter().map(|law| law.speed).collect();
        let data = [model.terms(), model.velocity.clone(), vec![model.level], speed].concat();
        let (graph, roots) = (&model.graph, &model.with_integrands(data));
        let (mut timed, mut local) = (BTreeSet::new(), BTreeSet::new());
        let nodes = graph.reachable(roots);
        for &id in &nodes {
            match graph.node(id) {
                Node::Variable(Variable::Time) => timed.insert(id),
                Node::Variable(Variable::Parameter(_)) => false,
                Node::Variable(_) => local.insert(id),
                node if node.operands().any(|operand| local.contains(&operand)) => local.insert(id),
                node => node.operands().any(|operand| timed.contains(&operand)) && timed.insert(id),
            };
        }
        let is_switch = |id: &Id| {
            matches!(graph.node(*id), Node::Binary(Binary::Less, ..) | Node::Unary(Unary::Sign, _))
        };
        let is_factor = |id: Id| {
            timed.contains(&id)
                && match graph.node(id) {
                    Node::Variable(_)
                    | Node::Unary(Unary::Neg, _)
                    | Node::Binary(Binary::Add | Binary::Sub | Binary::Mul, ..) => false,
                    Node::Binary(Binary::Div, _, below) => timed.contains(&below),
                    _ => true,
                }
        };
        let outer = graph.reachable_until(roots, is_factor);
        let factors: BTreeSet<Id> = (outer.iter().flat_map(|&id| graph.node(id).operands()))
            .chain(roots.iter().copied())
            .filter(|id| is_factor(*id) && !is_switch(id))
            .collect();
        let guide = |&id: &Id| match graph.node(id) {
            Node::Binary(Binary::Less | Binary::Min | Binary::Max, a, b) => Some([a, b]),
            Node::Unary(Unary::Neg | Unary::Sin | Unary::Cos, _) => None,
            Node::Unary(_, inner)
            | Node::Binary(Binary::Pow, inner, _)
            | Node::Binary(Binary::Div, _, inner) => {
                timed.contains(&inner).then_some([inner, Id::ZERO])
            }
            _ => None,
        };
        Self {
            guides: timed.iter().filter_map(guide).collect::<BTreeSet<_>>().into_iter().collect(),
            switches: timed.iter().copied().filter(is_switch).collect(),
            factors: factors.into_iter().collect(),
        }
    }
}
