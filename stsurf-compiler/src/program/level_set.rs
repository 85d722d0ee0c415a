//! The kernels of the level set, and of the normal velocity of a surface that moves itself.

use serde::{Deserialize, Serialize};

use super::integrand::{Flow, Integrand};
use super::kernel::{Column, Kernel};

/// The position and the motion of one surface.
#[derive(Debug, Serialize, Deserialize)]
pub struct Surface {
    /// The name of its block, with Greek letters spelt out. None for the one surface of a plain `φ = …`.
    pub name: Option<String>,
    /// A kernel whose one output is the stated φ, or φ0.
    pub level: Kernel,
    /// The first derivatives of the stated level set.
    pub level_jet: Jet,
    /// The surface is the part of {φ = 0} on which all of these are negative.
    pub rims: Vec<Rim>,
    /// Whether one of its species has a condition on a wall.
    pub has_wall_conditions: bool,
    /// None unless the surface moves itself.
    pub normal_velocity: Option<NormalVelocity>,
    /// Whether φ or w depends on a field.
    pub has_sampled_motion: bool,
    /// Whether it has a `w`.
    pub states_velocity: bool,
    /// Whether its velocity, stated or not, may differ from 0.
    pub has_velocity: bool,
    /// Whether w is stated and differs from the normal velocity of φ, so that a test must check that it moves the surface.
    pub claims_velocity: bool,
}

/// One inequality ψ < 0 of a `rim` statement.
#[derive(Debug, Serialize, Deserialize)]
pub struct Rim {
    /// The name of the statement, with Greek letters spelt out.
    pub name: String,
    /// ψ and its gradient. The rate is left at 0.
    pub level: Jet,
}

/// A level set with its first derivatives.
#[derive(Debug, Serialize, Deserialize)]
pub struct Jet {
    /// The kernel to which the columns belong.
    pub kernel: Kernel,
    /// φ.
    pub value: Column,
    /// ∇φ.
    pub gradient: [Column; 3],
    /// φ_t.
    pub rate: Column,
}

/// The normal velocity of a surface that moves itself, and what the solver needs to follow it.
///
/// Kernels read the computed level set as an input. Before there is one, the stated φ0 or φ takes its place.
#[derive(Debug, Serialize, Deserialize)]
pub struct NormalVelocity {
    /// Whether the stated level set is the known solution at all times. If not, it is only the initial surface.
    pub is_known: bool,
    /// The stated level set and its derivatives.
    pub stated: Kernel,
    /// The column in `stated` of each derivative that some kernel reads, by its orders in x, y, z and t.
    pub derivatives: Vec<([u8; 4], Column)>,
    /// A kernel whose one output is the computed level set.
    pub level: Kernel,
    /// The computed level set and its gradient. φ_t is left at 0: it would triple the cost, and only the checks
    /// of a given motion read it.
    pub level_jet: Jet,
    /// A kernel whose one output is the normal speed.
    pub speed: Kernel,
    /// The integrals in the speed, in rounds such that each round needs only the earlier ones.
    pub integrals: Vec<Integrand>,
    /// Whether the speed depends on a species, or on a number with an equation.
    pub holds_unknowns: bool,
    /// The linearization of the speed: the kernel of `stiffness` and `drift`.
    pub slopes: Kernel,
    /// Minus the derivative of the speed with respect to the gradient of the normal.
    pub stiffness: [[Column; 3]; 3],
    /// The derivative of the speed with respect to the normal.
    pub drift: [Column; 3],
    /// The kernel of `flow` and `missing_speed`.
    pub kinematics: Kernel,
    /// The normal velocity of the level set, plus the given tangential velocity.
    pub flow: Flow,
    /// The source that is added to w·n so that the surface follows its known φ.
    pub missing_speed: Column,
    /// The tangential velocity that depends on the unknowns. It enters the equations as a flux.
    pub slip: Option<(Kernel, [Column; 3])>,
}

impl NormalVelocity {
    /// The kernels that are evaluated to move the surface.
    pub fn kernels(&self) -> impl Iterator<Item = &Kernel> {
        self.integrals.iter().map(|round| &round.kernel).chain([&self.speed])
    }
}
