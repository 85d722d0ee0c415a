//! What a run tells of itself.

use crate::estimate::Estimate;
use crate::linear::System;
use crate::measure::Errors;
use crate::warning::Warning;

/// The results of a run. With several species, the history and the mass error are the first's.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Report {
    /// The errors, if the problem states `u` and they were measured. Over several species each
    /// is the root of the sum of their squares.
    pub errors: Option<Errors>,
    /// The largest distance of Γ_h from a known φ at the end of a step, if the surface moves itself.
    pub position_error: Option<f64>,
    /// The run's own estimate of its error. Over several species each part is the largest.
    pub estimated_error: Estimate,
    /// The state at the start and after each step.
    pub history: Vec<Record>,
    /// The largest departure of the mass from its first value, less what f and the reaction have added.
    /// A small one does not show that u is accurate.
    pub mass_error: f64,
    /// The results for each species, in their order in the problem.
    pub species: Vec<SpeciesReport>,
    /// What `number` statements name, in their order in the problem.
    pub numbers: Vec<NumberReport>,
    /// One of each kind of sign that the results may be wrong, each with its remedy.
    pub warnings: Vec<Warning>,
    /// What the run has assumed where the problem is silent, and where it has kept files that were in its way.
    pub notes: Vec<String>,
    /// The mesh size.
    pub h: f64,
    /// The length of a regular step.
    pub dt: f64,
    /// The number of steps taken. A step that was split counts as its parts, here and in the history.
    pub slabs: usize,
    /// How often a step was split because Newton's method failed on it.
    pub halved_steps: usize,
    /// How often a step was tried and then split, for that reason or for its error.
    pub rejected_steps: usize,
    /// The size of each of Newton's corrections in the last step, relative to the solution.
    pub newton_corrections: Vec<f64>,
    /// The elements in a slab's band and its volumes, on average.
    pub mean_active_elements: f64,
    /// The unknowns of a slab, on average.
    pub mean_unknowns: f64,
    /// Counts of the work done, which do not depend on the machine's speed.
    pub work: Work,
    /// Where the time went.
    pub seconds: Seconds,
}

/// One species' part of a [`Report`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct SpeciesReport {
    /// With Greek letters spelt out; `u` if the problem has no species.
    pub name: &'static str,
    /// If it has a known solution and they were measured.
    pub errors: Option<Errors>,
    /// Relative to its own size.
    pub estimated_error: Estimate,
    /// With its own mass and extremes.
    pub history: Vec<Record>,
    /// As [`Report::mass_error`].
    pub mass_error: f64,
}

/// One number's part of a [`Report`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct NumberReport {
    /// With Greek letters spelt out.
    pub name: &'static str,
    /// Its value at each time of [`Report::history`].
    pub history: Vec<f64>,
    /// The largest at those times, if it has a known solution.
    pub error: Option<f64>,
}

/// The surface at one time.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Record {
    /// The time.
    pub time: f64,
    /// The length or the area of Γ_h.
    pub area: f64,
    /// ∫ u_h over Γ_h, or over the volume in which it lives.
    pub mass: f64,
    /// The number of connected pieces of Γ_h.
    pub pieces: usize,
    /// The least value of u_h at the quadrature points.
    pub min: f64,
    /// The greatest.
    pub max: f64,
}

/// Sums over all slabs. All but the elements and the unknowns count the rejected ones too.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Work {
    /// Active elements.
    pub elements: u64,
    /// Unknowns.
    pub unknowns: u64,
    /// Quadrature points of the assembly.
    pub points: u64,
    /// Stored entries of the matrices.
    pub nonzeros: u64,
    /// Floating-point operations of the factorizations.
    pub factor_operations: u64,
    /// Iterations of GMRES.
    pub iterations: u64,
    /// Factorizations.
    pub factorizations: u64,
    /// Steps of Newton's method; none for a linear problem.
    pub newton_steps: u64,
}

impl Work {
    /// Each count with its name. Checkpoints have them in this order, so new ones go last.
    pub(crate) fn counts(&mut self) -> [(&'static str, &mut u64); 8] {
        [
            ("elements", &mut self.elements),
            ("unknowns", &mut self.unknowns),
            ("points", &mut self.points),
            ("nonzeros", &mut self.nonzeros),
            ("factor_operations", &mut self.factor_operations),
            ("iterations", &mut self.iterations),
            ("factorizations", &mut self.factorizations),
            ("newton_steps", &mut self.newton_steps),
        ]
    }

    /// Moves a system's counts here.
    pub(super) fn add_solves(&mut self, system: &mut System) {
        let effort = std::mem::take(&mut system.effort);
        self.factorizations += effort.factorizations;
        self.factor_operations += effort.operations;
        self.iterations += effort.iterations;
    }
}

/// Wall-clock seconds. Slabs overlap, so each phase gets its share of the total.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Seconds {
    /// Finding the band and the deformation.
    pub geometry: f64,
    /// Building the linear systems.
    pub assembly: f64,
    /// Ordering, factoring and solving them.
    pub solve: f64,
    /// Measuring and estimating errors, and measuring mass and area.
    pub errors: f64,
    /// The whole run.
    pub total: f64,
}

impl Seconds {
    /// Scales phases that overlapped so that they fit into the total.
    pub(super) fn shared_out(self) -> Self {
        let Self { geometry, assembly, solve, errors, total } = self;
        let scale = (total / (geometry + assembly + solve + errors)).min(1.0);
        Self {
            geometry: scale * geometry,
            assembly: scale * assembly,
            solve: scale * solve,
            errors: scale * errors,
            total,
        }
    }
}

#[derive(Clone, Copy, Default)]
pub(super) struct Costs {
    pub(super) work: Work,
    pub(super) seconds: Seconds,
}

impl Costs {
    /// All but the total time, which is not the sum of the slabs'.
    pub(super) fn add(&mut self, Self { mut work, seconds }: Self) {
        for ((_, sum), (_, term)) in self.work.counts().into_iter().zip(work.counts()) {
            *sum = sum.saturating_add(*term);
        }
        self.seconds.geometry += seconds.geometry;
        self.seconds.assembly += seconds.assembly;
        self.seconds.solve += seconds.solve;
        self.seconds.errors += seconds.errors;
    }
}

/// Adds the time that `work` takes to `seconds`.
pub(super) fn timed<T>(seconds: &mut f64, work: impl FnOnce() -> T) -> T {
    let start = std::time::Instant::now();
    let result = work();
    *seconds += start.elapsed().as_secs_f64();
    result
}
