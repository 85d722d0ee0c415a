//! Supplies kernels with the level set of a surface that a normal velocity moves.
//!
//! A model that has no computed level set yet supplies the stated φ0 or φ instead. So it can start a run, and
//! be checked at points.

use super::Model;
use crate::kernel::Outputs;
use crate::levelset::TwoJet;
use crate::numeric::{Lanes, Matrix, Vector, Vectors};
use crate::program::{Binary, Input, Jet, Kernel, NormalVelocity, Operation, Unary};

/// A derivative of the stated level set, from the outputs of its kernel.
fn derivative(normal_velocity: &NormalVelocity, orders: [u8; 4], row: &[Lanes]) -> f64 {
    normal_velocity
        .derivatives
        .iter()
        .find(|(known, _)| *known == orders)
        .map(|(_, column)| *column)
        .at(row, 0)
}

impl Model {
    /// The normal velocity of Γ, which must move itself.
    pub(crate) fn normal_velocity(&self) -> &NormalVelocity {
        self.surface()
            .normal_velocity
            .as_ref()
            .expect("only a surface that moves itself has a normal velocity")
    }

    /// The kernel whose only output is φ.
    pub(crate) fn level_kernel(&self) -> &Kernel {
        self.space_time_level_set()
            .and(self.surface().normal_velocity.as_ref())
            .map_or(&self.surface().level, |normal_velocity| &normal_velocity.level)
    }

    /// Whether φ is sampled or computed, or its formula has a condition, `abs`, `min` or `max`.
    pub(crate) fn may_have_kinks(&self) -> bool {
        let instructions = &self.program.tapes[self.level_kernel().id].instructions;
        self.surface().normal_velocity.is_some()
            || instructions.iter().any(|instruction| {
                matches!(
                    instruction.operation,
                    Operation::Input(_)
                        | Operation::Select
                        | Operation::Unary(Unary::Abs | Unary::Sign)
                        | Operation::Binary(Binary::Min | Binary::Max | Binary::Less)
                )
            })
    }

    pub(crate) fn jet_kernel(&self) -> &Jet {
        self.space_time_level_set()
            .and(self.surface().normal_velocity.as_ref())
            .map_or(&self.surface().level_jet, |normal_velocity| &normal_velocity.level_jet)
    }

    /// The value, gradient and Hessian of the stated level set.
    pub(crate) fn two_jet(&self, normal_velocity: &NormalVelocity, x: Vector, time: f64) -> TwoJet {
        let row = self.evaluate_once(&normal_velocity.stated, x, time, |_| 0.0);
        let along = |axes: &[usize]| {
            let count = |axis: usize| axes.iter().filter(|&&other| other == axis).count() as u8;
            derivative(normal_velocity, [count(0), count(1), count(2), 0], &row)
        };
        TwoJet {
            value: along(&[]),
            gradient: Vector([0, 1, 2].map(|i| along(&[i]))),
            hessian: Matrix([0, 1, 2].map(|i| Vector([0, 1, 2].map(|j| along(&[i, j]))))),
        }
    }

    /// For each point, sets one lane of those `inputs` that are derivatives of the level set.
    pub(super) fn fill_level(
        &self,
        normal_velocity: &NormalVelocity,
        inputs: &[Input],
        time: f64,
        lane: usize,
        points: &[Vectors],
        values: &mut [Lanes],
    ) {
        if let Some(space_time_level_set) = self.space_time_level_set() {
            return space_time_level_set.fill(inputs, time, points, lane, values);
        }
        for (point, values) in points.iter().zip(values.chunks_exact_mut(inputs.len())) {
            let row = self.evaluate_once(
                &normal_velocity.stated,
                Vector::load(point, lane),
                time,
                |_| 0.0,
            );
            for (input, value) in inputs.iter().zip(values) {
                if let Input::Level(orders) = *input {
                    value.0[lane] = derivative(normal_velocity, orders, &row);
                }
            }
        }
    }
}
