//! The one place that chooses a linear solver. The choice changes the cost of a run, and not its results.

use crate::ranks::Ranks;
use crate::settings::Solver;

/// Sweeps beat the whole LU on a surface from this many nodes, times the square of the unknowns at each.
const LEAST_SIZE_FOR_SWEEPS: usize = 8_000;
/// Sweeps converge well while the band holds at most so many elements for each that is cut at its top.
const MOST_SPREAD_FOR_SWEEPS: f64 = 1.6;
/// Multigrid beats the whole LU in a volume from this many unknowns.
const LEAST_FOR_MULTIGRID: usize = 4_000;

/// A linear solver.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Approach {
    /// GMRES with a sweep through the stages, and a cycle of multigrid for each. It needs a volume.
    Multigrid,
    /// GMRES with a sweep through the stages, each factored in single precision. Unless it `insists`, it gives way as
    /// soon as the whole LU would be faster.
    Sweeps { insists: bool },
    /// The LU of the whole matrix, which pivots within each front.
    Multifrontal,
    /// The LU of the whole matrix with partial pivoting.
    Pivoting,
}

/// The kind of matrix for which a solver is chosen.
#[derive(Clone, Copy)]
pub(crate) enum Case {
    /// All species live on Γ. `spread` is the number of elements in the band for each that is cut at its top.
    Surface { nodes: usize, time_dofs: usize, species: usize, spread: f64 },
    /// Some species lives in a volume.
    Volume { unknowns: usize },
    /// The projection of u0.
    Projection { unknowns: usize, is_volume: bool },
}

/// The solver to use, and the one to use if that does not fit in memory.
#[derive(Clone, Copy)]
pub(crate) struct SolverPlan {
    pub(crate) preferred: Approach,
    pub(crate) frugal: Approach,
}

impl SolverPlan {
    /// `wanted` is the user's setting.
    pub(crate) fn new(wanted: Solver, ranks: &Ranks, dimension: usize, case: Case) -> Self {
        const SWEEPS: Approach = Approach::Sweeps { insists: true };
        let is_volume =
            matches!(case, Case::Volume { .. } | Case::Projection { is_volume: true, .. });
        // Multigrid would need the rows of other ranks.
        let iterative =
            if is_volume && !ranks.are_several() { Approach::Multigrid } else { SWEEPS };
        let automatic = match case {
            // In single precision the projection takes less memory than a slab, on any rank.
            Case::Projection { .. } if ranks.are_several() => SWEEPS,
            _ if dimension == 2 => Approach::Multifrontal,
            Case::Volume { unknowns } | Case::Projection { unknowns, is_volume: true }
                if unknowns >= LEAST_FOR_MULTIGRID =>
            {
                iterative
            }
            Case::Surface { nodes, time_dofs, species, spread }
                if time_dofs > 1
                    && nodes * (time_dofs * species).pow(2) >= LEAST_SIZE_FOR_SWEEPS =>
            {
                // Several ranks are used for their memory, which the sweeps spare.
                if ranks.are_several() {
                    SWEEPS
                } else if spread <= MOST_SPREAD_FOR_SWEEPS {
                    Approach::Sweeps { insists: false }
                } else {
                    Approach::Multifrontal
                }
            }
            _ => Approach::Multifrontal,
        };
        match wanted {
            Solver::Automatic => Self { preferred: automatic, frugal: iterative },
            Solver::Iterative => Self { preferred: iterative, frugal: iterative },
            Solver::Direct => {
                Self { preferred: Approach::Multifrontal, frugal: Approach::Multifrontal }
            }
        }
    }

    /// The first of its solvers that `fits` in memory.
    pub(crate) fn choose(self, fits: impl Fn(Approach) -> bool) -> Option<Approach> {
        [self.preferred, self.frugal].into_iter().find(|&approach| fits(approach))
    }
}

impl Approach {
    /// The slower and more robust solver that takes over if this one fails.
    pub(super) fn fallback(self) -> Option<Self> {
        match self {
            Self::Multigrid => Some(Self::Sweeps { insists: true }),
            Self::Sweeps { .. } => Some(Self::Multifrontal),
            Self::Multifrontal => Some(Self::Pivoting),
            Self::Pivoting => None,
        }
    }

    /// Whether it sweeps through the stages, for which it needs the mass matrix.
    pub(crate) fn needs_mass(self) -> bool {
        matches!(self, Self::Multigrid | Self::Sweeps { .. })
    }
}
