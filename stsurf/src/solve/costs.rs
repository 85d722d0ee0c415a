//! Counters of the work and the time that a run takes.

use crate::linear::System;

/// Counts of work, summed over all slabs. All but `elements` and `unknowns` include the rejected slabs.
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

    /// Adds a linear system's counts to these, and resets them there.
    pub(crate) fn add_solves(&mut self, system: &mut System) {
        let effort = std::mem::take(&mut system.effort);
        self.factorizations += effort.factorizations;
        self.factor_operations += effort.operations;
        self.iterations += effort.iterations;
    }
}

/// Wall-clock seconds. Slabs are worked on concurrently, so the parts are scaled to fit into the total.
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
    /// Adds the parts, but not the total.
    pub(crate) fn add(&mut self, other: Self) {
        self.geometry += other.geometry;
        self.assembly += other.assembly;
        self.solve += other.solve;
        self.errors += other.errors;
    }

    /// Scales the parts, which may have overlapped in time, so that their sum is at most the total.
    pub(crate) fn shared_out(self) -> Self {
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
pub(crate) struct Costs {
    pub(crate) work: Work,
    pub(crate) seconds: Seconds,
}

impl Costs {
    /// Adds everything but the total time, which is not the sum over the slabs.
    pub(crate) fn add(&mut self, Self { mut work, seconds }: Self) {
        for ((_, sum), (_, term)) in self.work.counts().into_iter().zip(work.counts()) {
            *sum = sum.saturating_add(*term);
        }
        self.seconds.add(seconds);
    }
}

/// Adds the time that `work` takes to `seconds`.
pub(crate) fn timed<T>(seconds: &mut f64, work: impl FnOnce() -> T) -> T {
    let start = std::time::Instant::now();
    let result = work();
    *seconds += start.elapsed().as_secs_f64();
    result
}
