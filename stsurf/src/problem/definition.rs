//! The table that `problem!` fills in, and the layout of its kernels' outputs.

use super::integrand::Integrand;
use super::{Interval, Kernel};
use crate::numeric::{Lanes, Matrix, Vector};

/// A problem's compiled formulas. Vectors have three components in 2D too.
#[doc(hidden)]
pub struct Definition {
    pub name: &'static str,
    pub dimension: usize,
    /// Spelt names.
    pub parameters: &'static [&'static str],
    pub fields: &'static [FieldName],
    pub species: &'static [Species],
    pub groups: &'static [Group],
    /// Whether φ or w depends on a field.
    pub has_sampled_motion: bool,
    /// Whether a μ, a reaction or a stated f depends on the place.
    pub has_local_data: bool,
    pub formulas: &'static str,
    /// Those of the equation, in a standard spelling.
    pub statements: &'static [&'static str],
    /// The low and the high corner of the domain, then the ends of the time interval.
    pub extent: Kernel,
    /// φ.
    pub level: Kernel,
    /// φ, ∇φ, φ_t.
    pub level_jet: Kernel,
    /// w, Dw row by row, the normal speed, then μ and f of each species. A μ that
    /// depends on an unknown is 0 here, and part of an [`Interaction`].
    pub coefficients: Kernel,
    /// The parts of the data that depend on time alone: first so many `switches`, which are
    /// constant between their jumps, then the others, and last so many pairs of `guides`.
    pub schedule: Kernel,
    pub switches: usize,
    pub guides: usize,
    /// u0 of each species.
    pub initial: Kernel,
    /// u and ∇u of each species; zero where it is not known.
    pub solution: Kernel,
    /// The f that each species' solution requires, where another is stated; else zero.
    pub required_source: Kernel,
    /// Encloses φ, given the time followed by the parameters, a box, and the inputs of `level`.
    pub enclosure: fn(&[Interval], &[Interval; 3], &[Interval]) -> Interval,
    pub integrand: Integrand,
}

/// One unknown.
#[doc(hidden)]
pub struct Species {
    pub name: &'static str,
    pub has_solution: bool,
    /// Whether the known solutions determine its f.
    pub requires_source: bool,
    /// Whether f is stated beside the solution, and so is a claim.
    pub states_source: bool,
    pub has_source: bool,
    /// Whether u0 may jump, or holds noise or sampled data.
    pub may_start_rough: bool,
}

/// One `field` statement.
#[doc(hidden)]
pub struct FieldName {
    pub name: &'static str,
    pub is_vector: bool,
}

/// Species that are solved together.
#[doc(hidden)]
pub struct Group {
    pub species: &'static [usize],
    pub interaction: Option<Interaction>,
}

/// The reactions and fluxes of a group.
#[doc(hidden)]
pub struct Interaction {
    /// Whether they are affine in the unknowns.
    pub is_linear: bool,
    pub blocks: &'static [Block],
    /// Four terms for each species: its reaction, then its flux.
    pub terms: Kernel,
    /// The terms, then for each block the derivatives of the row's four terms, each by the
    /// column's value and surface gradient.
    pub jacobian: Kernel,
}

/// A pair of places in a group, the first of which depends on the second.
#[doc(hidden)]
pub struct Block {
    pub row: usize,
    pub column: usize,
    /// False if only the reaction depends, and only on the value.
    pub has_gradients: bool,
}

/// The outputs of [`Definition::level_jet`] at one point.
#[derive(Clone, Copy)]
pub(crate) struct LevelJet {
    pub(crate) value: f64,
    pub(crate) gradient: Vector,
    pub(crate) rate: f64,
}

impl LevelJet {
    #[inline(always)]
    pub(crate) fn load(outputs: &[Lanes], lane: usize) -> Self {
        Self {
            value: outputs[0].0[lane],
            gradient: Vector::load(&outputs[1..], lane),
            rate: outputs[4].0[lane],
        }
    }

    #[inline(always)]
    pub(crate) fn normal(&self) -> Vector {
        self.gradient / self.gradient.length()
    }
}

/// The outputs of [`Definition::coefficients`] at one point.
pub(crate) struct Data<S> {
    pub(crate) velocity: Vector,
    pub(crate) velocity_gradient: Matrix,
    /// −φ_t/|∇φ|.
    pub(crate) speed: f64,
    /// μ and f, of one species or of each.
    pub(crate) species: S,
}

impl Data<[f64; 2]> {
    /// The number of outputs before those of the species.
    pub(crate) const COMMON: usize = 13;

    #[inline(always)]
    pub(crate) fn load(outputs: &[Lanes], species: usize, lane: usize) -> Self {
        let own = Self::COMMON + 2 * species;
        Self {
            velocity: Vector::load(outputs, lane),
            velocity_gradient: Matrix::load(&outputs[3..], lane),
            speed: outputs[12].0[lane],
            species: [outputs[own].0[lane], outputs[own + 1].0[lane]],
        }
    }
}

impl<S> Data<S> {
    /// div_Γ w = tr(P Dw) on a surface with this normal.
    #[inline(always)]
    pub(crate) fn stretch(&self, normal: Vector) -> f64 {
        Matrix::projector(normal).contract(self.velocity_gradient)
    }
}
