//! Solves a linear system to a checked residual, falling back on more robust solvers when one fails.

use super::balance::{Balanced, Magnitudes};
#[cfg(feature = "mpi")]
use super::distributed::Distributed;
use super::gmres::gmres;
use super::mass_correction::MassCorrection;
use super::multifrontal::Multifrontal;
use super::multigrid::Multigrid;
use super::pivoting::Pivoting;
use super::single_newton::SingleNewton;
use super::sweep::{Invert, Sweep};
use super::vectors::norm;
use super::{Approach, BlockMatrix, Factors};

/// A residual below this multiple of ‖diag(A) x‖ is rounding error.
const ROUNDING: f64 = 16.0 * f64::EPSILON;
/// Rounding does not matter to a residual that is this many times as large.
const FAR_ABOVE_ROUNDING: f64 = 1e3;
/// A smaller right-hand side counts as 0, since the products in a solve would underflow and lose their digits.
const UNDERFLOW: f64 = 1e-290;
/// A direct solution is rejected if its residual exceeds this fraction of the right-hand side.
const MAX_RESIDUAL: f64 = 1e-7;
/// The largest relative residual accepted if it is all rounding error, as where diffusion dominates.
const MAX_ROUNDING_RESIDUAL: f64 = 1e-4;
/// The constants that restore the mass may be this multiple of the tolerance, relative to the solution.
const MAX_MASS_CORRECTION: f64 = 100.0;
/// A matrix with less [`BlockMatrix::skewness`] is symmetric up to rounding.
const SYMMETRIC: f64 = 1e-8;
/// The restart length of GMRES when it refines a direct solution.
const RESTART_DIRECT: usize = 8;
/// A preconditioner that could be replaced by a better one is given up unless a cycle of GMRES reduces the residual to this fraction.
const FAST_CYCLE: f64 = 1e-4;
/// The restart length of GMRES with inexact factors.
const RESTART_ITERATIVE: usize = 60;
/// The restart length with the factors of an earlier matrix. So many iterations cost about as much as new factors.
const RESTART_LAGGED: usize = 20;

/// A matrix with its factors.
pub(crate) struct System {
    pub(crate) matrix: BlockMatrix,
    pub(crate) approach: Approach,
    /// The diagonal of a matrix of one species, and else empty.
    diagonal: Vec<f64>,
    /// The sizes of the blocks between species, for scaling. None for one species.
    magnitudes: Option<Magnitudes>,
    solver: Result<Box<dyn Factors>, Unsolved>,
    /// Whether the factors are those of an earlier matrix.
    is_lagged: bool,
    /// Computed by the first solve that may stop at a tolerance. The inner None means that it is singular.
    mass_correction: Option<Option<MassCorrection>>,
    /// The work done since the caller last took this counter.
    pub(crate) effort: Effort,
}

/// The inexact factors of a matrix, which may also serve for a similar one.
pub(crate) struct Preconditioner(Approach, Box<dyn Factors>);

#[derive(Default)]
pub(crate) struct Effort {
    pub(crate) factorizations: u64,
    pub(crate) operations: u64,
    pub(crate) iterations: u64,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Unsolved {
    /// `residual` is the smallest relative residual that was reached.
    Singular { residual: f64 },
    /// A factorization was needed that would take this much memory.
    OutOfMemory { bytes: f64 },
}

impl Unsolved {
    /// The factorization itself failed, so no residual is known.
    pub(super) const FAILED: Self = Self::Singular { residual: f64::INFINITY };
}

impl System {
    pub(crate) fn new(matrix: BlockMatrix, approach: Approach) -> Self {
        let mut system = Self::unfactored(matrix, approach);
        system.factor(approach);
        system
    }

    /// The matrix is factored only if the preconditioner of an earlier one turns out not to serve.
    pub(crate) fn lagged(
        matrix: BlockMatrix,
        Preconditioner(approach, factors): Preconditioner,
    ) -> Self {
        Self { solver: Ok(factors), is_lagged: true, ..Self::unfactored(matrix, approach) }
    }

    /// None if the solver is direct.
    pub(crate) fn into_preconditioner(self) -> Option<Preconditioner> {
        Some(Preconditioner(
            self.approach,
            self.solver.ok().filter(|_| self.approach.needs_mass())?,
        ))
    }

    fn unfactored(matrix: BlockMatrix, approach: Approach) -> Self {
        let magnitudes = (matrix.dofs().species() > 1).then(|| Magnitudes::new(&matrix));
        Self {
            diagonal: if magnitudes.is_none() { matrix.whole_diagonal() } else { Vec::new() },
            matrix,
            approach,
            magnitudes,
            solver: Err(Unsolved::FAILED),
            is_lagged: false,
            mass_correction: None,
            effort: Effort::default(),
        }
    }

    fn factor(&mut self, approach: Approach) {
        (self.approach, self.solver, self.is_lagged) = (approach, Err(Unsolved::FAILED), false);
        let bytes = self.matrix.bytes_to_factor(approach);
        let factor = |matrix: &BlockMatrix| factors(matrix, approach);
        let at_rest = self.matrix.mass.clone().filter(|mass| mass.is_nearly_at_rest);
        self.solver =
            match (at_rest.zip(self.matrix.inverse_in_space(approach)), &self.magnitudes) {
                _ if !self.matrix.layout.has_memory(bytes) => Err(Unsolved::OutOfMemory { bytes }),
                (Some((mass, invert)), _) => SingleNewton::new(&self.matrix, &mass, invert)
                    .map(|factors| Box::new(factors) as _),
                (None, Some(sizes)) => Balanced::new(&mut self.matrix, sizes, factor)
                    .map(|balanced| Box::new(balanced) as _),
                (None, None) => factor(&self.matrix),
            };
        // Only the fallback of multigrid needs the mass matrix again.
        if approach != Approach::Multigrid {
            self.matrix.mass = None;
        }
        if let Ok(solver) = &self.solver {
            self.effort.factorizations += 1;
            self.effort.operations += solver.operations();
        }
    }

    /// For each species, the norm of the defect that rounding in A x alone would cause.
    pub(crate) fn rounding(&self, x: &[f64]) -> Vec<f64> {
        let terms = match &self.magnitudes {
            Some(magnitudes) => magnitudes.terms(&self.matrix.norms(x)),
            None => vec![norm(&Vec::from_iter(self.diagonal.iter().zip(x).map(|(a, x)| a * x)))],
        };
        terms.into_iter().map(|size| ROUNDING * size).collect()
    }

    /// The scale of each species' residual, which makes it dimensionless, from an approximate solution `x`.
    /// Empty for one species.
    fn units(&self, right: &[f64], x: &[f64]) -> Vec<f64> {
        let Some(magnitudes) = &self.magnitudes else { return Vec::new() };
        let terms =
            magnitudes.terms(&self.matrix.norms(x)).into_iter().zip(self.matrix.norms(right));
        terms.map(|(left, right)| left.max(right).max(UNDERFLOW)).collect()
    }

    /// Solves until the residual is rounding error or `tolerance` times the right-hand side. The sum of each
    /// species' residuals is always at rounding level, so mass is conserved.
    pub(crate) fn solve(&mut self, right: &[f64], tolerance: f64) -> Result<Vec<f64>, Unsolved> {
        let mut best = f64::INFINITY;
        loop {
            match self.iterate(right, tolerance) {
                Ok(values) => return Ok(values),
                Err(residual) => best = best.min(residual),
            }
            match (self.approach.fallback(), &self.solver) {
                _ if self.is_lagged => self.factor(self.approach),
                (None, _) => return Err(Unsolved::Singular { residual: best }),
                // Each factorization takes more memory than the one before it.
                (_, Err(out_of_memory @ Unsolved::OutOfMemory { .. }))
                    if self.approach != Approach::Multigrid =>
                {
                    return Err(*out_of_memory);
                }
                (Some(next), _) => self.factor(next),
            }
        }
    }

    /// Applies the factors, then restarts GMRES while the residual falls fast enough. The error is the
    /// relative residual reached.
    fn iterate(&mut self, right: &[f64], tolerance: f64) -> Result<Vec<f64>, f64> {
        let (matrix, solver) = (&self.matrix, self.solver.as_deref().map_err(|_| f64::INFINITY)?);
        let (mut values, is_exact) = (right.to_vec(), !self.approach.needs_mass());
        let may_stop = !is_exact && tolerance > 0.0 && matrix.rank_one_terms.is_empty();
        if may_stop {
            self.mass_correction.get_or_insert_with(|| MassCorrection::new(matrix));
        }
        let mut mass_correction = self.mass_correction.iter().flatten().find(|_| may_stop);
        let mut tolerance = if is_exact || mass_correction.is_some() { tolerance } else { 0.0 };
        if right.iter().all(|entry| entry.abs() < UNDERFLOW) {
            return Ok(vec![0.0; right.len()]);
        }
        solver.apply(&mut values);
        let units = self.units(right, &values);
        let weights: Vec<f64> = units.iter().map(|unit| 1.0 / unit).collect();
        let weighted = |mut vector: Vec<f64>| {
            matrix.dofs().scale(&mut vector, &weights);
            vector
        };
        // With right preconditioning, GMRES minimizes the true residual.
        let precondition = |mut vector: Vec<f64>| {
            matrix.dofs().scale(&mut vector, &units);
            solver.apply(&mut vector);
            vector
        };
        let multiply = |vector: &[f64]| weighted(matrix.product(vector));
        let size = norm(&weighted(right.to_vec()));
        let restart = if self.is_lagged { RESTART_LAGGED } else { RESTART_ITERATIVE };
        let limit = if is_exact { RESTART_DIRECT } else { restart }
            + matrix.rank_one_terms.len() * matrix.species;
        // What inexact factors give is no solution yet, but the first direction of GMRES.
        let mut first = (!is_exact).then(|| std::mem::replace(&mut values, vec![0.0; right.len()]));
        let (mut known_defect, mut previous) =
            (first.as_ref().map(|_| weighted(right.to_vec())), f64::INFINITY);
        loop {
            let mut defect =
                known_defect.take().unwrap_or_else(|| weighted(matrix.defect(right, &values)));
            let mut rounding = self.rounding(first.as_ref().unwrap_or(&values));
            rounding.iter_mut().zip(&weights).for_each(|(level, weight)| *level *= weight);
            let (residual, target) =
                (norm(&defect), norm(&rounding).max(tolerance.max(ROUNDING) * size));
            let required_reduction = match self.approach {
                _ if self.is_lagged => FAST_CYCLE,
                Approach::Sweeps { is_forced: false }
                    if residual > (FAST_CYCLE * previous).max(100.0 * target)
                        && matrix
                            .layout
                            .has_memory(matrix.bytes_to_factor(Approach::Multifrontal)) =>
                {
                    FAST_CYCLE
                }
                Approach::Multigrid | Approach::Sweeps { .. } => 0.5,
                _ => 0.1,
            };
            // Written so that a NaN ends the loop, and then fails.
            if !(target < residual && residual < required_reduction * previous) {
                let acceptable =
                    if residual <= target { MAX_ROUNDING_RESIDUAL } else { MAX_RESIDUAL };
                let acceptable = tolerance.max(acceptable) * size;
                let is_good =
                    residual <= if is_exact { acceptable } else { acceptable.min(100.0 * target) };
                if !is_good {
                    return Err(residual / size);
                }
                let max_fraction = MAX_MASS_CORRECTION * tolerance;
                matrix.dofs().scale(&mut defect, &units);
                if mass_correction.take().is_none_or(|correction| {
                    correction.apply(matrix, &defect, &mut values, max_fraction)
                }) {
                    return Ok(values);
                }
                (tolerance, previous) = (0.0, f64::INFINITY);
                continue;
            }
            let cycle = gmres(
                &precondition,
                &multiply,
                (&defect, first.take()),
                &matrix.layout,
                if mass_correction.is_some() { 0.9 } else { 0.5 } * target,
                limit,
            );
            values.iter_mut().zip(cycle.solution).for_each(|(value, change)| *value += change);
            self.effort.iterations += cycle.iterations as u64;
            // Near rounding level, the residual of GMRES goes on falling where the true one does not.
            known_defect =
                Some(cycle.residual).filter(|_| target > FAR_ABOVE_ROUNDING * norm(&rounding));
            previous = residual;
        }
    }
}

fn factors(matrix: &BlockMatrix, approach: Approach) -> Result<Box<dyn Factors>, Unsolved> {
    if let Some(invert) = matrix.inverse_in_space(approach) {
        return Ok(Box::new(Sweep::new(matrix, invert)?));
    }
    let pivots = approach == Approach::Pivoting;
    let is_symmetric = !pivots && matrix.skewness(None, 1) < SYMMETRIC;
    #[cfg(feature = "mpi")]
    if matrix.layout.ranks.are_several() {
        return Ok(Box::new(Distributed::new::<f64>(matrix, is_symmetric, pivots)?));
    }
    Ok(match pivots {
        true => Box::new(Pivoting::new(matrix).ok_or(Unsolved::FAILED)?),
        false => Box::new(Multifrontal::<f64>::new(matrix, is_symmetric)),
    })
}

impl BlockMatrix {
    /// How an iterative approach inverts a matrix in space with this layout. None for a direct one.
    fn inverse_in_space(&self, approach: Approach) -> Option<Invert> {
        match approach {
            Approach::Multifrontal | Approach::Pivoting => None,
            #[cfg(feature = "mpi")]
            _ if self.layout.ranks.are_several() => Some(|block, is_symmetric| {
                Ok(Box::new(Distributed::new::<f32>(&block, is_symmetric, false)?))
            }),
            Approach::Multigrid => {
                Some(|block, _| Ok(Box::new(Multigrid::new(block).ok_or(Unsolved::FAILED)?)))
            }
            Approach::Sweeps { .. } => Some(|block, is_symmetric| {
                Ok(Box::new(Multifrontal::<f32>::new(&block, is_symmetric)))
            }),
        }
    }

    fn bytes_to_factor(&self, approach: Approach) -> f64 {
        self.layout.bytes_to_factor(self.time_dofs, self.species, approach)
    }

    /// right − A x
    pub(crate) fn defect(&self, right: &[f64], x: &[f64]) -> Vec<f64> {
        let mut defect = self.product(x);
        defect.iter_mut().zip(right).for_each(|(entry, right)| *entry = right - *entry);
        defect
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::super::{Coupling, Layout, NodeLocations, Pattern};
    use super::*;
    use crate::numeric::Vector;

    const SWEEPING: Approach = Approach::Sweeps { is_forced: false };

    /// A chain of nodes with two unknowns each. `entry` gives the value at a row and a column.
    fn chain(nodes: u32, entry: impl Fn(usize, usize) -> f64) -> BlockMatrix {
        let (pattern, _) = Pattern::new(
            nodes as usize,
            &(0..nodes - 1).flat_map(|i| [i, i + 1]).collect::<Vec<_>>(),
            2 * nodes as usize - 2,
            [2, 2],
        );
        let positions = (0..nodes).map(|i| Vector([f64::from(i), 0.0, 0.0])).collect();
        let places = NodeLocations {
            dimension: 2,
            positions,
            supports: (0..nodes).map(|i| [i; 4]).collect(),
        };
        let layout = Layout::new(pattern, places, 2, Arc::default());
        let mut values = layout.zeros(2);
        let pairs = (0..nodes as usize)
            .flat_map(|i| layout.pattern.row(i).iter().map(move |&j| (i, j as usize)));
        for ((i, j), block) in pairs.zip(values.chunks_mut(4)) {
            (0..4).for_each(|k| block[k] = entry(2 * i + k / 2, 2 * j + k % 2));
        }
        BlockMatrix::new(Arc::new(layout), 2, 1, vec![Coupling { row: 0, column: 0, values }])
    }

    /// The approach that gave the solution, and the number of factorizations up to it.
    fn solved(matrix: BlockMatrix, approach: Approach) -> (Approach, u64) {
        let exact: Vec<f64> = (0..matrix.size()).map(|i| (i as f64).sin()).collect();
        let (right, mut system) = (matrix.product(&exact), System::new(matrix, approach));
        let found = system.solve(&right, 0.0).unwrap();
        assert!(found.iter().zip(exact).all(|(found, exact)| (found - exact).abs() < 1e-9));
        (system.approach, system.effort.factorizations)
    }

    #[test]
    fn each_approach_solves_a_dominant_matrix() {
        for approach in [SWEEPING, Approach::Multifrontal, Approach::Pivoting] {
            let matrix = chain(200, |i, j| if i == j { 9.0 } else { ((7 * i + j) as f64).cos() });
            assert_eq!(solved(matrix, approach), (approach, 1));
        }
    }

    #[test]
    fn a_symmetric_matrix_takes_half_the_work_unless_it_is_indefinite() {
        let operations = |diagonal: fn(usize) -> f64| {
            let layout = chain(300, |_, _| 0.0).layout;
            let mut values = layout.zeros(1);
            values.fill(1.0);
            (0..300).for_each(|node| values[layout.pattern.diagonal(node)] = diagonal(node));
            let matrix = BlockMatrix::single(layout, 1, values);
            let work = System::new(matrix.clone(), Approach::Multifrontal).effort.operations;
            assert_eq!(solved(matrix, Approach::Multifrontal), (Approach::Multifrontal, 1));
            work
        };
        assert_eq!(operations(|_| 3.0), operations(|node| if node == 77 { -3.0 } else { 3.0 }) / 2);
    }

    /// The triangle that Gauss–Seidel drops is far larger than the part it keeps, by a varying factor.
    #[test]
    fn the_full_lu_takes_over_from_gauss_seidel() {
        let crossed = |i: usize, j: usize| match (i / 2 == j / 2, i == j) {
            (false, _) => 0.0,
            (true, true) => 1.0,
            (true, false) => (j as f64 - i as f64) * 1.04f64.powi(i as i32 / 2),
        };
        assert_eq!(solved(chain(200, crossed), SWEEPING), (Approach::Multifrontal, 2));
    }

    /// A front with an odd number of nodes is singular, so rows must cross between fronts. GMRES makes
    /// up for a few such fronts, but not for hundreds.
    #[test]
    fn the_pivoting_lu_takes_over_from_the_multifrontal_one() {
        let swaps = |i: usize, j: usize| {
            if i / 2 != j / 2 && i % 2 == j % 2 { 1.0 + (i % 7) as f64 / 100.0 } else { 0.0 }
        };
        assert_eq!(solved(chain(4000, swaps), Approach::Multifrontal), (Approach::Pivoting, 2));
        assert_eq!(solved(chain(4000, swaps), SWEEPING), (Approach::Pivoting, 3));
    }

    #[test]
    fn a_singular_or_undefined_matrix_is_an_error() {
        for bad in [0.0, f64::NAN] {
            let matrix = chain(200, |i, j| if i == 77 { bad } else { f64::from(i == j) });
            assert!(System::new(matrix, SWEEPING).solve(&[1.0; 400], 0.0).is_err());
        }
    }
}
