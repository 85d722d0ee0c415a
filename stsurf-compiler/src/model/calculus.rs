//! Differential operators in space and on the level surfaces of φ.

use std::collections::HashMap;

use crate::algebra::{Graph, Id, Variable};
use crate::program::Side;

pub(super) struct Calculus<'a> {
    pub(super) graph: &'a mut Graph,
    pub(super) dimension: usize,
}

impl Calculus<'_> {
    pub(super) fn gradient(&mut self, scalar: Id) -> Vec<Id> {
        (0..self.dimension)
            .map(|axis| self.graph.derivative(scalar, Variable::Coordinate(axis)))
            .collect()
    }

    /// The variable for the value of a species.
    pub(super) fn value_of(&mut self, species: usize) -> Id {
        self.graph.variable(Variable::Unknown { species, part: 0 })
    }

    /// sum + factor·vector.
    pub(super) fn plus_multiple(&mut self, sum: &[Id], factor: Id, vector: &[Id]) -> Vec<Id> {
        let entry = |(&sum, &entry): (&Id, &Id)| {
            let term = self.graph.mul(factor, entry);
            self.graph.add(sum, term)
        };
        sum.iter().zip(vector).map(entry).collect()
    }

    /// The outward normal of a boundary, which the solver supplies to a kernel.
    pub(super) fn outward_normal(&mut self) -> Vec<Id> {
        (0..self.dimension).map(|axis| self.graph.variable(Variable::OutwardNormal(axis))).collect()
    }

    /// Turns a component along n into one out of the volume on this side, or back.
    pub(super) fn outwards(&mut self, side: Side, component: Id) -> Id {
        if side == Side::Inside { component } else { self.graph.neg(component) }
    }

    /// A formula on a surface, for the boundary of the volume on `side`. That has the outward normal in place
    /// of the normal of Γ_h, and whole gradients in place of surface gradients.
    pub(super) fn seen_from_volume(&mut self, side: Side, root: Id) -> Id {
        let (normal, mut replacements) = (self.outward_normal(), HashMap::new());
        for variable in self.graph.variables(&[root]) {
            let replacement = match variable {
                Variable::Normal(axis) => self.outwards(side, normal[axis]),
                Variable::Unknown { species, part: part @ 1..Variable::IN_VOLUME } => {
                    let value = self.value_of(species);
                    let gradient = self.gradient_in_volume(value);
                    self.project(&normal, &gradient)[part - 1]
                }
                _ => continue,
            };
            replacements.insert(variable, replacement);
        }
        self.graph.substitute(root, |variable| replacements.get(&variable).copied())
    }

    /// The full gradient of an expression that may depend on volume species.
    pub(super) fn gradient_in_volume(&mut self, scalar: Id) -> Vec<Id> {
        let gradient = self.gradient(scalar);
        self.add_chain_rule(scalar, gradient, Variable::IN_VOLUME)
    }

    /// The mixed partial derivative with these orders in x, y, z and t.
    pub(super) fn derivative(&mut self, root: Id, orders: [u8; 4]) -> Id {
        let all =
            [0, 1, 2].map(Variable::Coordinate).into_iter().chain([Variable::Time]).zip(orders);
        let each = all.flat_map(|(by, order)| std::iter::repeat_n(by, order.into()));
        each.fold(root, |root, by| self.graph.derivative(root, by))
    }

    pub(super) fn divergence(&mut self, vector: &[Id]) -> Id {
        let terms: Vec<_> = (vector.iter().enumerate())
            .map(|(axis, &entry)| self.graph.derivative(entry, Variable::Coordinate(axis)))
            .collect();
        self.graph.sum(terms)
    }

    /// n = ∇φ/|∇φ|.
    pub(super) fn normal(&mut self, level: Id) -> Vec<Id> {
        let gradient = self.gradient(level);
        let length = self.graph.length(&gradient);
        gradient.iter().map(|&entry| self.graph.div(entry, length)).collect()
    }

    /// −φ_t/|∇φ|, and 0 where ∇φ = 0.
    pub(super) fn normal_speed(&mut self, level: Id) -> Id {
        let gradient = self.gradient(level);
        let length = self.graph.length(&gradient);
        self.minus_rate_over(level, length)
    }

    /// −φ_t ∇φ/|∇φ|², and 0 where ∇φ = 0, as at a change of topology.
    pub(super) fn normal_velocity(&mut self, level: Id) -> Vec<Id> {
        let gradient = self.gradient(level);
        let square = self.graph.dot(&gradient, &gradient);
        let factor = self.minus_rate_over(level, square);
        gradient.iter().map(|&entry| self.graph.mul(factor, entry)).collect()
    }

    fn minus_rate_over(&mut self, level: Id, denominator: Id) -> Id {
        let rate = self.graph.derivative(level, Variable::Time);
        let rate = self.graph.neg(rate);
        let quotient = self.graph.div(rate, denominator);
        self.graph.select(denominator, quotient, Id::ZERO)
    }

    /// The normal of Γ_h, which the solver supplies to a kernel.
    pub(super) fn discrete_normal(&mut self) -> Vec<Id> {
        (0..self.dimension).map(|axis| self.graph.variable(Variable::Normal(axis))).collect()
    }

    /// `root` with the normal of Γ_h replaced by that of φ, so that it can be differentiated.
    pub(super) fn on_exact_surface(&mut self, level: Id, root: Id) -> Id {
        if !self.graph.depends(&[root], |variable| matches!(variable, Variable::Normal(_))) {
            return root;
        }
        let normal = self.normal(level);
        self.graph.substitute(root, |variable| match variable {
            Variable::Normal(axis) => Some(normal[axis]),
            _ => None,
        })
    }

    /// The variables for a species' surface gradient.
    pub(super) fn gradient_variables(&mut self, species: usize) -> Vec<Id> {
        let component = |part| self.graph.variable(Variable::Unknown { species, part });
        (1..=self.dimension).map(component).collect()
    }

    /// Whether `root` is zero, given that the gradients of the species are tangential.
    pub(super) fn vanishes_on_surface(&mut self, level: Id, root: Id) -> bool {
        let mut projected = HashMap::new();
        for species in self.graph.variables(&[root]).iter().filter_map(Variable::species) {
            let gradient = self.gradient_variables(species);
            projected.insert(species, self.tangential(level, &gradient));
        }
        let root = self.graph.substitute(root, |variable| match variable {
            Variable::Unknown { species, part: part @ 1.. } => Some(projected[&species][part - 1]),
            _ => None,
        });
        let root = self.on_exact_surface(level, root);
        self.graph.vanishes(root)
    }

    /// P v = v − (n·v) n.
    pub(super) fn tangential(&mut self, level: Id, vector: &[Id]) -> Vec<Id> {
        let normal = self.normal(level);
        self.project(&normal, vector)
    }

    /// The part of a vector that is orthogonal to a unit vector.
    pub(super) fn project(&mut self, normal: &[Id], vector: &[Id]) -> Vec<Id> {
        let along = self.graph.dot(normal, vector);
        (vector.iter().zip(normal))
            .map(|(&entry, &n)| {
                let part = self.graph.mul(along, n);
                self.graph.sub(entry, part)
            })
            .collect()
    }

    pub(super) fn surface_gradient(&mut self, level: Id, scalar: Id) -> Vec<Id> {
        let scalar = self.on_exact_surface(level, scalar);
        let gradient = self.gradient(scalar);
        let along = self.tangential(level, &gradient);
        self.add_chain_rule(scalar, along, 1)
    }

    /// Adds the chain rule's terms for the species, whose gradients are the variables from `first_part` on.
    fn add_chain_rule(&mut self, scalar: Id, mut result: Vec<Id>, first_part: usize) -> Vec<Id> {
        for variable in self.graph.variables(&[scalar]) {
            let Some(species) = variable.species() else { continue };
            let factor = self.graph.derivative(scalar, variable);
            for (part, entry) in (first_part..).zip(&mut result) {
                let component = self.graph.variable(Variable::Unknown { species, part });
                let term = self.graph.mul(factor, component);
                *entry = self.graph.add(*entry, term);
            }
        }
        result
    }

    /// tr(P Dv) = div v − n·(Dv n).
    pub(super) fn surface_divergence(&mut self, level: Id, vector: &[Id]) -> Id {
        let normal = self.normal(level);
        self.tangential_divergence(&normal, vector)
    }

    /// The divergence within the plane that is orthogonal to a unit vector.
    pub(super) fn tangential_divergence(&mut self, normal: &[Id], vector: &[Id]) -> Id {
        let along_normal: Vec<_> = (vector.iter())
            .map(|&entry| {
                let gradient = self.gradient(entry);
                self.graph.dot(&gradient, normal)
            })
            .collect();
        let (whole, normal_part) = (self.divergence(vector), self.graph.dot(normal, &along_normal));
        self.graph.sub(whole, normal_part)
    }
}
