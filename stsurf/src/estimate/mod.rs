//! Local error indicators and step size control.
//!
//! Each solved slab yields `Indicators`, which give the admissible step size. `docs/method.md` has the criteria.
//!
//! Throughout, the *fluctuation* of u is u minus its mean, and the *size* of u is its L² norm.

mod accumulated;
mod feedback;
mod geometric_error;
mod kinetics;
mod linearized;
mod numbers;
mod position;
mod source;
mod spectrum;
mod steps;

pub(crate) use accumulated::{AccumulatedError, ErrorEstimates, Peak};
pub(crate) use geometric_error::{GeometricError, clamp_magnitude, tangents_of};
pub(crate) use kinetics::Kinetics;
pub(crate) use linearized::{Linearized, evaluate};
pub(crate) use numbers::{NumberChange, NumberError};
pub(crate) use position::PositionError;
pub(crate) use source::missed_sources;
pub(crate) use spectrum::{eliminate, rightmost};

use crate::measure::{REFERENCE, Statistics};

/// All that the step size control needs of one solved slab.
pub(crate) struct Indicators {
    pub(crate) duration: f64,
    /// The time at the top of the slab.
    pub(crate) time: f64,
    /// The radius of a typical connected component of Γ.
    pub(crate) radius: f64,
    /// Statistics of the solution at the top of the slab, by domain.
    pub(crate) domains: Vec<Statistics>,
    pub(crate) geometric_error: GeometricError,
    /// The linearized reactions of each group of coupled unknowns.
    pub(crate) kinetics: Vec<Kinetics>,
    pub(crate) species: Vec<Change>,
    /// Indexed by the scalar unknowns ("numbers") that have an equation.
    pub(crate) numbers: Vec<NumberChange>,

    /// Whether the data have a pulse in time that the quadrature has missed.
    pub(crate) misses_pulse: bool,
    /// Whether the previous slab had another mesh.
    pub(crate) has_new_mesh: bool,
}

/// The error indicators of one species over one slab.
#[derive(Clone, Copy, Default)]
pub(crate) struct Change {
    /// L² norms of the jump of u at the bottom of the slab, as `[mean, fluctuation]`.
    pub(crate) jump: [f64; 2],
    /// L² norms of the first omitted Legendre coefficient in time, as `[mean, fluctuation]`. Where stiff
    /// terms make u follow its data, this coefficient is the error at both ends, and there may be no jump.
    pub(crate) next_legendre: [f64; 2],

    /// L² norms of what the quadrature in time misses of ∫ f dt, as `[mean, fluctuation]`.
    pub(crate) missed_source: [f64; 2],
    /// The mean diffusion coefficient of the linear terms.
    pub(crate) diffusion: f64,
    /// Whether the equation keeps the species nonnegative, as far as has been seen.
    pub(crate) is_positive: bool,
    pub(crate) evolves: bool,

    /// Index of the species' domain. Norms in a volume are scaled as in the [`Statistics::species`] of Γ.
    pub(crate) domain: usize,
    /// Whether the indicators in time may control the step. A constraint that only follows other species
    /// shows their indicators, magnified by its derivatives, and these do not fall with the step.
    pub(crate) controls_step: bool,
}

impl Indicators {
    /// The statistics in which all species are compared.
    pub(crate) fn surface(&self) -> &Statistics {
        &self.domains[REFERENCE]
    }
}

/// Up to `count` indices below `length`, one at random from each of `count` equal ranges. A fixed stride
/// could alias with the lattice.
pub(crate) fn stratified_sample(
    length: usize,
    count: usize,
    seed: u64,
) -> impl Iterator<Item = usize> + Clone {
    let count = count.min(length);
    (0..count).map(move |i| {
        let (first, end) = (i * length / count, (i + 1) * length / count);
        first + (crate::numeric::scramble(seed << 32 | i as u64) % (end - first) as u64) as usize
    })
}

/// The reference time at which data are evaluated for the top of a slab. At 1 itself, data that switch
/// there may already have the next slab's value.
pub(crate) const NEAR_TOP: f64 = 0.999;
