//! What the engine and a problem's monomorphized integrand hand each other.

use super::Arguments;
use crate::numeric::{Lanes, Vectors};
use crate::settings::Form;

/// Writes the coefficients of each species at each point, and tells whether all are finite.
pub(super) type Integrand = fn(&Form, Arguments<Points>, &mut [Coefficients]) -> bool;

/// The discrete geometry at one quadrature point of each lane.
#[derive(Clone, Copy, Default)]
pub struct Points {
    /// The point of the reference simplex.
    pub(crate) reference: Vectors,
    /// J⁻ᵀ, which takes a gradient on the reference simplex to one in y.
    pub(crate) to_physical: [Vectors; 3],
    /// y = Θ(x, t).
    pub(crate) position: Vectors,
    /// n_h.
    pub(crate) normal: Vectors,
    /// Θ_t.
    pub(crate) mesh_velocity: Vectors,
    /// V, the normal speed of the discrete surface.
    pub(crate) speed: Lanes,
    /// α_h, if it is the averaged one.
    pub(crate) alpha: Lanes,
    /// The quadrature weight with its measure. Zero in an unused lane.
    pub(crate) weight: Lanes,
}

/// What multiplies each product of trial function u and test function v, weight included.
#[derive(Clone, Copy, Default)]
pub struct Coefficients {
    /// Of (1 − β) û_t v − β u v̂_t. At the ends of a slab it is the weight R.
    pub(crate) time: Lanes,
    pub(crate) u_v: Lanes,
    pub(crate) grad_u_v: Vectors,
    pub(crate) u_grad_v: Vectors,
    /// Row i multiplies ∂ᵢv.
    pub(crate) grad_u_grad_v: [Vectors; 3],
    /// On the right side.
    pub(crate) v: Lanes,
}
