//! Collects the outputs of one kernel, and gives each expression its column.

use std::collections::HashMap;

use super::tape::Kernels;
use crate::algebra::{Graph, Id, Variable};
use crate::model;
use crate::program::{Block, Column, Diffusion, Flow, Integrand, Kernel, Load, Usage};

pub(super) struct Columns<'a> {
    graph: &'a Graph,
    outputs: Vec<Id>,
    shared: HashMap<Id, Column>,
}

impl<'a> Columns<'a> {
    pub(super) fn new(graph: &'a Graph) -> Self {
        Self { graph, outputs: Vec::new(), shared: HashMap::new() }
    }

    pub(super) fn into_kernel(self, kernels: &mut Kernels, usage: Usage) -> Kernel {
        kernels.add(&self.outputs, usage)
    }

    /// Finishes the kernel with the coefficients of these terms, after the columns added so far.
    pub(super) fn into_integrand(
        mut self,
        loads: &[model::Load],
        blocks: &[model::Block],
        kernels: &mut Kernels,
        usage: Usage,
    ) -> Integrand {
        let loads = loads.iter().map(|load| self.load(load)).collect();
        let blocks = blocks.iter().map(|block| self.block(block)).collect();
        Integrand { kernel: self.into_kernel(kernels, usage), loads, blocks }
    }

    /// Equal expressions share a column.
    pub(super) fn scalar(&mut self, id: Id) -> Column {
        *self.shared.entry(id).or_insert_with(|| {
            self.outputs.push(id);
            Column(self.outputs.len() - 1)
        })
    }

    /// Missing components are 0.
    pub(super) fn vector(&mut self, entries: &[Id]) -> [Column; 3] {
        padded(entries).map(|entry| self.scalar(entry))
    }

    pub(super) fn matrix(&mut self, rows: &[Vec<Id>]) -> [[Column; 3]; 3] {
        [0, 1, 2].map(|row| self.vector(rows.get(row).map_or(&[], Vec::as_slice)))
    }

    pub(super) fn flow(&mut self, velocity: &[Id], gradient: &[Vec<Id>], speed: Id) -> Flow {
        Flow {
            velocity: self.vector(velocity),
            velocity_gradient: self.matrix(gradient),
            speed: self.scalar(speed),
        }
    }

    /// A column that nothing else shares, so that the solver may overwrite it where a species undershoots.
    fn exclusive(&mut self, id: Id) -> Column {
        self.outputs.push(id);
        Column(self.outputs.len() - 1)
    }

    fn is_present(&self, entries: &[Id]) -> bool {
        entries.iter().any(|&entry| self.graph.value(entry) != Some(0.0))
    }

    fn scalar_if_present(&mut self, id: Id) -> Option<Column> {
        self.is_present(&[id]).then(|| self.exclusive(id))
    }

    fn vector_if_present(&mut self, entries: &[Id]) -> Option<[Column; 3]> {
        self.is_present(entries).then(|| padded(entries).map(|entry| self.exclusive(entry)))
    }

    fn load(&mut self, model::Load { test, value, flux }: &model::Load) -> Load {
        Load {
            test: *test,
            value: self.scalar_if_present(*value),
            flux: self.vector_if_present(flux),
        }
    }

    fn block(&mut self, block: &model::Block) -> Block {
        let varies = |variable: &Variable| {
            !matches!(variable, Variable::Parameter(_) | Variable::Time | Variable::Number { .. })
        };
        Block {
            test: block.test,
            trial: block.trial,
            has_rate: block.has_rate,
            is_uniform: !self.graph.depends(&block.coefficients(), varies),
            u_v: self.scalar_if_present(block.u_v),
            grad_u_v: self.vector_if_present(&block.grad_u_v),
            u_grad_v: self.vector_if_present(&block.u_grad_v),
            grad_u_grad_v: self.is_present(&block.grad_u_grad_v.concat()).then(|| {
                match block.isotropic() {
                    Some(mu) => Diffusion::Scalar(self.scalar(mu)),
                    None => Diffusion::Matrix(self.matrix(&block.grad_u_grad_v)),
                }
            }),
        }
    }
}

fn padded(entries: &[Id]) -> [Id; 3] {
    [0, 1, 2].map(|axis| entries.get(axis).copied().unwrap_or(Id::ZERO))
}
