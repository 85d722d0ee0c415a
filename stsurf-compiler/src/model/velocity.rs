//! The velocity of a surface that moves itself, as its equations see it.
//!
//! The level set shows how Γ has moved along its normal, so w adds only the flow along Γ. What is
//! given of that carries the species as it does on a given surface, and the rest is a flux.

use super::scope::{Parts, Scope};
use super::value::Value::{self, Vector};
use crate::algebra::{Id, Variable};

impl Scope<'_> {
    /// Whether w holds an unknown or an integral, so that φ cannot give Γ.
    pub(super) fn w_needs_the_run(&self) -> bool {
        let is_late = |own: &Variable| own.is_unknown() || own.is_number();
        self.stated(None, "w").is_some_and(|w| self.depends(w, is_late))
    }

    /// The part of a vector along Γ_h, if it has one.
    fn along_surface(&mut self, level: Id, vector: &[Id]) -> Option<Vec<Id>> {
        let mut calculus = self.operators();
        let (normal, discrete) = (calculus.normal(level), calculus.discrete_normal());
        // The multiples of n would be evaluated at every point of the assembly, only to cancel.
        let (mut lean, mut dropped) = (Vec::new(), Vec::new());
        for (&entry, n) in vector.iter().zip(normal) {
            let rest = calculus.graph.without_multiples(entry, n);
            lean.push(rest);
            dropped.push(calculus.graph.sub(entry, rest));
        }
        let mut along = |vector: &[Id]| {
            let part = calculus.across(&discrete, vector);
            part.iter().any(|&own| !calculus.vanishes_on_surface(level, own)).then_some(part)
        };
        if along(&dropped).is_none() { along(&lean) } else { along(vector) }
    }

    /// Returns what the name `w` means from here on.
    pub(super) fn divide_velocity(&mut self, level: Id, whole: Vec<Id>) -> Value {
        let is_late = |own: &Variable| own.is_unknown() || own.is_number() || own.is_level();
        let (given, late): (Vec<Id>, Vec<Id>) =
            whole.iter().map(|&entry| self.graph.split_by(entry, is_late, |_| true).into()).unzip();
        let slip = self.along_surface(level, &late);
        let mut calculus = self.operators();
        let sum = |scope: &mut Self, a: &[Id], b: &[Id]| -> Vec<Id> {
            a.iter().zip(b).map(|(&a, &b)| scope.graph.add(a, b)).collect()
        };
        let (across, along) = (calculus.normal_velocity(level), calculus.tangential(level, &given));
        let kinematic = if given == whole { given.clone() } else { sum(self, &across, &along) };
        let meaning = slip.as_ref().map_or(kinematic.clone(), |slip| sum(self, &kinematic, slip));
        self.parts = Some(Parts { whole, given, slip, kinematic });
        Vector(meaning)
    }
}
