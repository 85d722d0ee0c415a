//! Splits the velocity of a surface that moves itself into the parts that its equations need.
//!
//! The computed level set gives the normal motion of Γ, so w adds only the tangential flow. The given part of
//! that flow advects the species as on a given surface, and the rest enters as a flux.

use super::scope::Scope;
use super::surfaces::{Position, VelocityParts};
use super::value::Value::{self, Vector};
use crate::algebra::{Id, Variable};

impl Scope<'_> {
    /// A surface that is taken as given, although its w depends on an unknown or an integral.
    pub(super) fn given_surface_that_moves_itself(&self) -> Option<usize> {
        let is_computed = |variable: &Variable| variable.is_unknown() || variable.is_number();
        self.surfaces.iter().position(|surface| {
            surface.position == Position::Given
                && surface.value("w").is_some_and(|w| self.depends(w, is_computed))
        })
    }

    /// The part of a vector tangential to Γ_h, unless it vanishes.
    fn tangential_part(&mut self, level: Id, vector: &[Id]) -> Option<Vec<Id>> {
        let mut calculus = self.operators();
        let (normal, discrete) = (calculus.normal(level), calculus.discrete_normal());
        // The multiples of n would be evaluated at every point of the assembly, only to cancel.
        let (mut kept, mut dropped) = (Vec::new(), Vec::new());
        for (&entry, n) in vector.iter().zip(normal) {
            let rest = calculus.graph.without_multiples(entry, n);
            kept.push(rest);
            dropped.push(calculus.graph.sub(entry, rest));
        }
        let mut tangential = |vector: &[Id]| {
            let part = calculus.project(&discrete, vector);
            part.iter().any(|&entry| !calculus.vanishes_on_surface(level, entry)).then_some(part)
        };
        if tangential(&dropped).is_none() { tangential(&kept) } else { tangential(vector) }
    }

    /// Stores the parts of w, and returns what the name `w` means from here on.
    pub(super) fn split_velocity(&mut self, surface: usize, level: Id, whole: Vec<Id>) -> Value {
        let is_computed = |variable: &Variable| {
            variable.is_unknown() || variable.is_number() || variable.is_level()
        };
        let (given, computed): (Vec<Id>, Vec<Id>) = whole
            .iter()
            .map(|&entry| self.graph.split_by(entry, is_computed, |_| true).into())
            .unzip();
        let slip = self.tangential_part(level, &computed);
        let mut calculus = self.operators();
        let sum = |scope: &mut Self, a: &[Id], b: &[Id]| -> Vec<Id> {
            a.iter().zip(b).map(|(&a, &b)| scope.graph.add(a, b)).collect()
        };
        let (normal, tangential) =
            (calculus.normal_velocity(level), calculus.tangential(level, &given));
        let kinematic =
            if given == whole { given.clone() } else { sum(self, &normal, &tangential) };
        let meaning = slip.as_ref().map_or(kinematic.clone(), |slip| sum(self, &kinematic, slip));
        self.surfaces[surface].velocity_parts =
            Some(VelocityParts { whole, given, slip, kinematic });
        Vector(meaning)
    }
}
