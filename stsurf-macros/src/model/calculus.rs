//! Differential operators in space and on the level surfaces of φ.

use crate::algebra::{Graph, Id, Variable};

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

    /// P v = v − (n·v) n.
    pub(super) fn tangential(&mut self, level: Id, vector: &[Id]) -> Vec<Id> {
        let normal = self.normal(level);
        let along = self.graph.dot(&normal, vector);
        (vector.iter().zip(normal))
            .map(|(&entry, n)| {
                let part = self.graph.mul(along, n);
                self.graph.sub(entry, part)
            })
            .collect()
    }

    pub(super) fn surface_gradient(&mut self, level: Id, scalar: Id) -> Vec<Id> {
        let gradient = self.gradient(scalar);
        let mut result = self.tangential(level, &gradient);
        // The chain rule through the unknowns, whose surface gradients are variables too.
        for variable in self.graph.variables(&[scalar]) {
            let Some(species) = variable.species() else { continue };
            let factor = self.graph.derivative(scalar, variable);
            for (part, entry) in (1..).zip(&mut result) {
                let slope = self.graph.variable(Variable::Unknown { species, part });
                let term = self.graph.mul(factor, slope);
                *entry = self.graph.add(*entry, term);
            }
        }
        result
    }

    /// tr(P Dv) = div v − n·(Dv n).
    pub(super) fn surface_divergence(&mut self, level: Id, vector: &[Id]) -> Id {
        let normal = self.normal(level);
        let along_normal: Vec<_> = (vector.iter())
            .map(|&entry| {
                let gradient = self.gradient(entry);
                self.graph.dot(&gradient, &normal)
            })
            .collect();
        let (whole, normal_part) =
            (self.divergence(vector), self.graph.dot(&normal, &along_normal));
        self.graph.sub(whole, normal_part)
    }
}
