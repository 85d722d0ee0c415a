//! A hash-consed graph of scalar expressions: equal expressions are one node.

mod differentiate;
mod graph;
mod identity;
mod node;
mod rewrite;
mod saturate;
mod simplify;

pub(crate) use graph::{Graph, MAX_NODES};
pub(crate) use node::{Id, Node, Operator, Variable};

pub(crate) use crate::program::{Binary, Unary};
