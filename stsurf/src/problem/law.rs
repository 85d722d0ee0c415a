//! The part of a problem's table that tells how its surface moves itself.
//!
//! Kernels then read the computed level set as an input. A model without a sheet gives them the
//! stated φ0 or φ in its place, and so can start a run and be checked at points.

use super::{Column, Flow, Input, Integrand, Jet, Kernel, Model, Osculation, sheet};
use crate::numeric::{Lanes, Matrix, Vector, Vectors};

#[doc(hidden)]
pub struct Law {
    /// Whether the stated level set is the solution at all times, or else only the first surface.
    pub is_known: bool,
    /// That level set, with the column of each derivative that some kernel reads.
    pub stated: Kernel,
    pub derivatives: &'static [([u8; 4], Column)],
    /// Its one output is the normal speed.
    pub speed: Kernel,
    /// The integrals in it, in rounds.
    pub integrals: &'static [Integrand],
    /// Whether those or the speed hold a species, or a number with an equation.
    pub holds_unknowns: bool,
    /// The derivatives of the speed: by the gradient of the normal, with their signs turned, and by the normal.
    pub slopes: Kernel,
    pub stiffness: [[Column; 3]; 3],
    pub drift: [Column; 3],
    /// The velocity of the level set with the given flow along it, and the speed that w lacks.
    pub kinematics: Kernel,
    pub flow: Flow,
    pub missing_speed: Column,
    /// The rest of the flow along Γ, which the equations have as a flux.
    pub slip: Option<(Kernel, [Column; 3])>,
}

impl Law {
    /// All that moving the surface evaluates.
    pub(crate) fn kernels(&self) -> impl Iterator<Item = &Kernel> {
        self.integrals.iter().map(|own| &own.kernel).chain([&self.speed])
    }

    fn derivative(&self, orders: [u8; 4], row: &[Lanes]) -> f64 {
        let found = self.derivatives.iter().find(|(own, _)| *own == orders);
        found.map_or(0.0, |(_, column)| column.at(row, 0))
    }
}

impl Model {
    /// Its one output is φ.
    pub(crate) fn level_kernel(&self) -> &'static Kernel {
        if self.sheet.is_some() { &sheet::LEVEL } else { &self.definition.level }
    }

    pub(crate) fn jet_kernel(&self) -> &'static Jet {
        if self.sheet.is_some() { &sheet::JET } else { &self.definition.level_jet }
    }

    /// The stated level set.
    pub(crate) fn osculation(&self, law: &Law, x: Vector, time: f64) -> Osculation {
        let row = self.evaluate_once(&law.stated, x, time, |_| 0.0);
        let along = |axes: &[usize]| {
            let count = |axis: usize| axes.iter().filter(|&&own| own == axis).count() as u8;
            law.derivative([count(0), count(1), count(2), 0], &row)
        };
        Osculation {
            value: along(&[]),
            gradient: Vector([0, 1, 2].map(|i| along(&[i]))),
            hessian: Matrix([0, 1, 2].map(|i| Vector([0, 1, 2].map(|j| along(&[i, j]))))),
        }
    }

    /// Sets one lane of those `inputs` of each point that are derivatives of the level set.
    pub(super) fn fill_level(
        &self,
        law: &Law,
        inputs: &[Input],
        (time, lane): (f64, usize),
        points: &[Vectors],
        values: &mut [Lanes],
    ) {
        if let Some(sheet) = &self.sheet {
            return sheet.fill(inputs, time, points, lane, values);
        }
        for (point, values) in points.iter().zip(values.chunks_exact_mut(inputs.len())) {
            let row = self.evaluate_once(&law.stated, Vector::load(point, lane), time, |_| 0.0);
            for (input, value) in inputs.iter().zip(values) {
                if let Input::Level(orders) = *input {
                    value.0[lane] = law.derivative(orders, &row);
                }
            }
        }
    }
}
