//! The linear operator of a group: its sparse matrix, bordered by its numbers and its mean constraints.

use super::costs::Work;
use super::setup::Setup;
use crate::assembly::{Imbalance, MeanConstraints};
use crate::error::Result;
use crate::linear::{Approach, BlockMatrix, Border, Bordered, Preconditioner, System, Unsolved};
use crate::program::Group;

pub(crate) struct Unfactored {
    matrix: BlockMatrix,
    border: Border,
    means: MeanConstraints,
}

pub(crate) struct Operator {
    bordered: Bordered,
    means: MeanConstraints,
    /// The border unknowns of the latest solution.
    border_values: Vec<f64>,
}

impl Unfactored {
    pub(crate) fn new(
        setup: &Setup,
        group: &Group,
        mut matrix: BlockMatrix,
        mut border: Border,
        work: &mut Work,
    ) -> Result<Self> {
        work.nonzeros += matrix.nonzeros() as u64;
        let means = MeanConstraints::new(&setup.spaces(group), &mut matrix, &mut border)?;
        Ok(Self { matrix, border, means })
    }

    /// Reuses the factors in `last` if they belong to the same matrix and solver.
    pub(crate) fn factor(self, approach: Approach, last: Option<System>) -> Operator {
        let Self { matrix, border, means } = self;
        let same = last.filter(|last| last.approach == approach && last.matrix == matrix);
        let system = same.unwrap_or_else(|| System::new(matrix, approach));
        Operator::new(system, border, means)
    }

    /// Like `factor`, with the preconditioner of a similar matrix.
    pub(crate) fn lag(self, preconditioner: Preconditioner) -> Operator {
        Operator::new(System::lagged(self.matrix, preconditioner), self.border, self.means)
    }
}

impl Operator {
    fn new(system: System, border: Border, means: MeanConstraints) -> Self {
        Self { bordered: Bordered::new(system, border), means, border_values: Vec::new() }
    }

    /// Solves for a correction to `from`, which may be empty.
    pub(crate) fn solve(
        &mut self,
        right: &[f64],
        from: &[f64],
        tolerance: f64,
        work: &mut Work,
    ) -> std::result::Result<Vec<f64>, Unsolved> {
        let Bordered { system, border, .. } = &self.bordered;
        let (sparse, extra) =
            (system.matrix.size(), system.matrix.size() + border.len() - right.len());
        let solution = if extra == 0 {
            self.bordered.solve(right, tolerance)
        } else {
            let mut whole = [right, &vec![0.0; extra]].concat();
            self.means.complete(&mut whole, border, from);
            // Solve fully: the multipliers of the means stay in the right-hand side, however small the correction.
            self.bordered.solve(&whole, 0.0)
        };
        work.add_solves(&mut self.bordered.system);
        let mut solution = solution?;
        self.border_values = solution[sparse..].to_vec();
        solution.truncate(right.len());
        Ok(solution)
    }

    /// Like `solve`, but starts from a guess. The operator must have no border.
    pub(crate) fn improve(
        &mut self,
        mut guess: Vec<f64>,
        right: &[f64],
        tolerance: f64,
        work: &mut Work,
    ) -> std::result::Result<Vec<f64>, Unsolved> {
        const LOOSEST: f64 = 1e-2;
        let (matrix, defect) = (self.matrix(), self.matrix().defect(right, &guess));
        let reductions = matrix
            .norms(right)
            .into_iter()
            .zip(matrix.norms(&defect))
            .map(|(whole, left)| whole / left);
        let reduction = reductions.fold(f64::INFINITY, f64::min);
        let change = (reduction >= 1.0)
            .then(|| self.solve(&defect, &[], (reduction * tolerance).min(LOOSEST), work));
        // If the matrix is nearly singular, the rounding error in a small residual may be outside its range.
        let Some(Ok(change)) = change else { return self.solve(right, &[], tolerance, work) };
        guess.iter_mut().zip(change).for_each(|(value, change)| *value += change);
        Ok(guess)
    }

    pub(crate) fn matrix(&self) -> &BlockMatrix {
        &self.bordered.system.matrix
    }

    pub(crate) fn has_mean_constraints(&self) -> bool {
        !self.means.is_empty()
    }

    /// The incompatibility of the data that the latest solve showed, given the full solution and right-hand side.
    pub(crate) fn imbalance(&self, values: &[f64], right: &[f64]) -> Imbalance {
        self.means.imbalance(&self.bordered.border, &self.border_values, [values, right])
    }

    /// The rounding error at these values, in each species' residual norm and in each entry of the numbers.
    pub(crate) fn rounding(&self, values: &[f64]) -> [Vec<f64>; 2] {
        let system = &self.bordered.system;
        [system.rounding(&values[..system.matrix.size()]), self.bordered.noise(values)]
    }

    pub(crate) fn into_factors(self) -> System {
        self.bordered.system
    }
}
