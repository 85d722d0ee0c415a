//! The level set, and how a surface moves itself.

use serde::{Deserialize, Serialize};

use super::integrand::{Flow, Integrand};
use super::kernel::{Column, Kernel};

/// A level set with its first derivatives.
#[derive(Debug, Serialize, Deserialize)]
pub struct Jet {
    /// Gives all the columns.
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
    /// Whether the stated level set is the solution at all times, or else only the first surface.
    pub is_known: bool,
    /// The stated level set and its derivatives.
    pub stated: Kernel,
    /// The column in `stated` of each derivative that some kernel reads, by its orders in x, y, z and t.
    pub derivatives: Vec<([u8; 4], Column)>,
    /// Its one output is the computed level set.
    pub level: Kernel,
    /// The computed level set and its gradient. The rate is left at 0: it would triple the cost, and only the checks
    /// of a given motion read it.
    pub level_jet: Jet,
    /// Its one output is the normal speed.
    pub speed: Kernel,
    /// The integrals in the speed, in rounds of which each needs only the earlier ones.
    pub integrals: Vec<Integrand>,
    /// Whether the speed depends on a species, or on a number with an equation.
    pub holds_unknowns: bool,
    /// Gives `stiffness` and `drift`.
    pub slopes: Kernel,
    /// The derivative of the speed by the gradient of the normal, with the opposite sign.
    pub stiffness: [[Column; 3]; 3],
    /// The derivative of the speed by the normal.
    pub drift: [Column; 3],
    /// Gives `flow` and `missing_speed`.
    pub kinematics: Kernel,
    /// The velocity of the level set, plus the given flow along it.
    pub flow: Flow,
    /// What is added to w·n so that the surface follows its known φ.
    pub missing_speed: Column,
    /// The flow along Γ that depends on the unknowns. The equations have it as a flux.
    pub slip: Option<(Kernel, [Column; 3])>,
}

impl NormalVelocity {
    /// The kernels that moving the surface evaluates.
    pub fn kernels(&self) -> impl Iterator<Item = &Kernel> {
        self.integrals.iter().map(|round| &round.kernel).chain([&self.speed])
    }
}
