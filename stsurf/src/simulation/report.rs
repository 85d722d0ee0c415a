//! What a run tells of itself.

use crate::measure::Errors;

/// The results of a run.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Report {
    /// The errors, if the problem states `u` and they were measured.
    pub errors: Option<Errors>,
    /// The state at the start and after each step.
    pub history: Vec<Record>,
    /// The largest departure of the mass from its first value, less what f has added.
    pub mass_error: f64,
    /// The mesh size.
    pub h: f64,
    /// The length of a regular step.
    pub dt: f64,
    /// The number of steps taken.
    pub slabs: usize,
    /// The elements in a slab's band, on average.
    pub mean_active_elements: f64,
    /// The unknowns of a slab, on average.
    pub mean_unknowns: f64,
    /// Counts of the work done, which do not depend on the machine's speed.
    pub work: Work,
    /// Where the time went.
    pub seconds: Seconds,
}

/// The surface at one time.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Record {
    /// The time.
    pub time: f64,
    /// The length or the area of Γ_h.
    pub area: f64,
    /// ∫ u_h ds.
    pub mass: f64,
}

/// Sums over all slabs.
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
}

impl std::ops::AddAssign for Work {
    fn add_assign(&mut self, more: Self) {
        self.elements += more.elements;
        self.unknowns += more.unknowns;
        self.points += more.points;
        self.nonzeros += more.nonzeros;
        self.factor_operations += more.factor_operations;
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
    /// Measuring errors, mass and area.
    pub errors: f64,
    /// The whole run.
    pub total: f64,
}

impl Seconds {
    pub(super) fn add_phases(&mut self, more: Self) {
        self.geometry += more.geometry;
        self.assembly += more.assembly;
        self.solve += more.solve;
        self.errors += more.errors;
    }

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

/// Adds the time that `work` takes to `seconds`.
pub(super) fn timed<T>(seconds: &mut f64, work: impl FnOnce() -> T) -> T {
    let start = std::time::Instant::now();
    let result = work();
    *seconds += start.elapsed().as_secs_f64();
    result
}
