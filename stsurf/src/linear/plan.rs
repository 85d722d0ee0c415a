//! Chooses the linear solver. The choice changes the cost of a run, and not its results.

use crate::ranks::Ranks;
use crate::settings::Solver;

/// On a surface, GMRES with sweeps beats the full LU from this value of nodes × (unknowns at a node)².
const MIN_SIZE_FOR_SWEEPS: usize = 8_000;
/// From this value of nodes × (unknowns at a node)², the sweeps beat the full LU even if they need many iterations.
const MAX_SIZE_FOR_LU: usize = 200_000;
/// The sweeps converge well up to this ratio of the band's elements to those cut at the slab's end.
const MAX_BAND_RATIO_FOR_SWEEPS: f64 = 1.6;
/// Multigrid beats the full LU in a volume from this many unknowns.
const MIN_SIZE_FOR_MULTIGRID: usize = 4_000;

/// A linear solver.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Approach {
    /// GMRES with a sweep through the time DOFs, and a V-cycle for each. It needs a volume.
    Multigrid,
    /// GMRES with a sweep through the time DOFs, and factors in single precision. The sweep is the single-Newton
    /// iteration if Γ is nearly at rest, and else Gauss–Seidel. Unless it `is_forced`,
    /// it is abandoned as soon as the full LU would be faster.
    Sweeps { is_forced: bool },
    /// The LU of the whole matrix, which pivots within each front.
    Multifrontal,
    /// The LU of the whole matrix with partial pivoting.
    Pivoting,
}

/// The kind of matrix for which a solver is chosen.
#[derive(Clone, Copy)]
pub(crate) enum Case {
    /// All species live on Γ. `band_ratio` is the number of elements in the band divided by the number that
    /// are cut at the end of the slab.
    Surface { nodes: usize, time_dofs: usize, species: usize, band_ratio: f64 },
    /// Some species lives in a volume.
    Volume { unknowns: usize },
    /// The projection of the initial condition.
    Projection { unknowns: usize, is_volume: bool },
}

/// The solver to use, and the one to use if that does not fit in memory.
#[derive(Clone, Copy)]
pub(crate) struct SolverPlan {
    pub(crate) preferred: Approach,
    pub(crate) low_memory: Approach,
}

impl SolverPlan {
    /// `wanted` is the user's setting.
    pub(crate) fn new(wanted: Solver, ranks: &Ranks, dimension: usize, case: Case) -> Self {
        const SWEEPS: Approach = Approach::Sweeps { is_forced: true };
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
                if unknowns >= MIN_SIZE_FOR_MULTIGRID =>
            {
                iterative
            }
            Case::Surface { nodes, time_dofs, species, band_ratio }
                if time_dofs > 1 && nodes * (time_dofs * species).pow(2) >= MIN_SIZE_FOR_SWEEPS =>
            {
                let size = nodes * (time_dofs * species).pow(2);
                // Several ranks are used to gain memory, and the sweeps need less of it.
                if ranks.are_several() {
                    SWEEPS
                } else if band_ratio <= MAX_BAND_RATIO_FOR_SWEEPS || size >= MAX_SIZE_FOR_LU {
                    Approach::Sweeps { is_forced: false }
                } else {
                    Approach::Multifrontal
                }
            }
            _ => Approach::Multifrontal,
        };
        match wanted {
            Solver::Automatic => Self { preferred: automatic, low_memory: iterative },
            Solver::Iterative => Self { preferred: iterative, low_memory: iterative },
            Solver::Direct => {
                Self { preferred: Approach::Multifrontal, low_memory: Approach::Multifrontal }
            }
        }
    }

    /// The first of the plan's solvers that `fits` in memory.
    pub(crate) fn choose(self, fits: impl Fn(Approach) -> bool) -> Option<Approach> {
        [self.preferred, self.low_memory].into_iter().find(|&approach| fits(approach))
    }
}

impl Approach {
    /// The slower and more robust solver that takes over if this one fails.
    pub(super) fn fallback(self) -> Option<Self> {
        match self {
            Self::Multigrid => Some(Self::Sweeps { is_forced: true }),
            Self::Sweeps { .. } => Some(Self::Multifrontal),
            Self::Multifrontal => Some(Self::Pivoting),
            Self::Pivoting => None,
        }
    }

    /// Whether the solver sweeps through the time DOFs, for which it needs the mass matrix.
    pub(crate) fn needs_mass(self) -> bool {
        matches!(self, Self::Multigrid | Self::Sweeps { .. })
    }
}
