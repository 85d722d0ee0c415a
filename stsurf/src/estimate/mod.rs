//! What a run can tell of its own error, with no known solution.
//!
//! Each slab is read (`Indicators`), and each species' `AccumulatedError` turns the readings into the length
//! that a step may have and into an `Estimate`.
//! `docs/accuracy.md` has the model.

mod accumulated;
mod feedback;
mod fronts;
mod geometric_error;
mod kinetics;
mod layers;
mod linearized;
mod local_error;
mod numbers;
mod oscillation;
mod position;
mod source;
mod spectrum;
mod steps;
mod verdict;

pub(crate) use accumulated::{AccumulatedError, ErrorEstimates, Peak};
pub(crate) use fronts::advances;
pub(crate) use geometric_error::{GeometricError, tangents_of, within};
pub(crate) use kinetics::Kinetics;
pub(crate) use linearized::{Linearized, evaluate};
pub(crate) use numbers::{NumberChange, NumberError};
pub(crate) use oscillation::DataOscillation;
pub(crate) use position::PositionError;
pub(crate) use spectrum::{eliminate, rightmost};
pub use verdict::Estimate;
pub(crate) use verdict::{Resolution, TOO_LARGE};

use crate::assembly::Transport;
use crate::measure::Statistics;
use crate::program::SURFACE;

/// All that the estimates need of one solved slab.
pub(crate) struct Indicators {
    pub(crate) duration: f64,
    /// That of the top.
    pub(crate) time: f64,
    /// The size of a typical piece of Γ.
    pub(crate) radius: f64,
    /// The solution in each domain.
    pub(crate) domains: Vec<Statistics>,
    pub(crate) geometric_error: GeometricError,
    /// One for each group.
    pub(crate) kinetics: Vec<Kinetics>,
    pub(crate) species: Vec<Change>,
    /// One for each number with an equation.
    pub(crate) numbers: Vec<NumberChange>,
    /// One for each species, or none in a slab that does not look.
    pub(crate) oscillations: Vec<DataOscillation>,
    /// Each species' change along the flow, or none in a slab that does not look for fronts.
    pub(crate) advances: Vec<f64>,
    /// Whether the data have a pulse in time that the quadrature has missed.
    pub(crate) misses_pulse: bool,
}

/// One species over one slab.
#[derive(Clone, Copy, Default)]
pub(crate) struct Change {
    /// The L² norms of the jump at the bottom: of its mean, and of the rest.
    pub(crate) jump: [f64; 2],
    /// The L² norms of the first polynomial in time that the slab lacks: of its mean, and of the rest.
    /// Where stiff terms make u follow its data, it is the error at both ends, and may leave no jump.
    pub(crate) bend: [f64; 2],
    /// The mass that has come from nowhere.
    pub(crate) defect: f64,
    /// All that it has gained.
    pub(crate) gained: f64,
    /// The mean over Γ_h.
    pub(crate) transport: Transport,
    /// Whether its equation keeps it at zero or above, as far as has been seen.
    pub(crate) is_positive: bool,
    pub(crate) evolves: bool,
    /// Whether its form has β = 0, whatever the run's is.
    pub(crate) is_carried: bool,
    /// The index of its domain. In a volume, its norms are scaled as in the [`Statistics::species`] of Γ.
    pub(crate) domain: usize,
    /// Whether its jump and its bend tell of the step. Those of a constraint that only follows other
    /// species are theirs, magnified by its derivatives, and do not fall with the step.
    pub(crate) is_timed: bool,
}

impl Indicators {
    /// The solution on Γ.
    pub(crate) fn surface(&self) -> &Statistics {
        &self.domains[SURFACE]
    }
}

impl Change {
    fn is_in_volume(&self) -> bool {
        self.domain != SURFACE
    }
}

/// About `count` of the numbers below `length`, spread evenly but in no pattern that the lattice has.
pub(crate) fn spread(
    length: usize,
    count: usize,
    seed: u64,
) -> impl Iterator<Item = usize> + Clone {
    let count = count.min(length);
    (0..count).map(move |i| {
        let (first, end) = (i * length / count, (i + 1) * length / count);
        first + (crate::kernel::scramble(seed << 32 | i as u64) % (end - first) as u64) as usize
    })
}

/// The phase that stands for the top, which may itself belong to a switch of the next slab.
pub(crate) const NEAR_TOP: f64 = 0.999;
