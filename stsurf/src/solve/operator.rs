//! A group's whole linear operator: its sparse matrix, the border of its numbers, and its mean constraints.

use super::costs::Work;
use super::setup::Setup;
use crate::assembly::{Imbalance, MeanConstraints};
use crate::error::Result;
use crate::linear::{Approach, BlockMatrix, Border, Bordered, System, Unsolved};
use crate::program::{Group, SURFACE};

pub(crate) struct Unfactored {
    matrix: BlockMatrix,
    border: Border,
    means: MeanConstraints,
}

pub(crate) struct Operator {
    bordered: Bordered,
    means: MeanConstraints,
    /// The border's part of the last solution.
    tail: Vec<f64>,
}

impl Unfactored {
    pub(crate) fn new(
        setup: &Setup,
        group: &Group,
        (mut matrix, mut border): (BlockMatrix, Border),
        work: &mut Work,
    ) -> Result<Self> {
        work.nonzeros += matrix.nonzeros() as u64;
        let means = MeanConstraints::new(&setup.context(SURFACE), group, &mut matrix, &mut border)?;
        Ok(Self { matrix, border, means })
    }

    /// The `last` factors serve if they are those of the same matrix.
    pub(crate) fn factor(self, approach: Approach, last: Option<System>) -> Operator {
        let Self { matrix, border, means } = self;
        let same = last.filter(|last| last.approach == approach && last.matrix == matrix);
        let system = same.unwrap_or_else(|| System::new(matrix, approach));
        Operator { bordered: Bordered::new(system, border), means, tail: Vec::new() }
    }
}

impl Operator {
    /// The solution is to be added to `from`, which may be empty.
    pub(crate) fn solve(
        &mut self,
        [right, from]: [&[f64]; 2],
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
            // The multipliers of the means stay in the right side, however small the correction becomes.
            self.bordered.solve(&whole, 0.0)
        };
        work.add_solves(&mut self.bordered.system);
        let mut solution = solution?;
        self.tail = solution[sparse..].to_vec();
        solution.truncate(right.len());
        Ok(solution)
    }

    /// As `solve`, from a guess. It must have no border.
    pub(crate) fn improve(
        &mut self,
        mut guess: Vec<f64>,
        right: &[f64],
        tolerance: f64,
        work: &mut Work,
    ) -> std::result::Result<Vec<f64>, Unsolved> {
        const LOOSEST: f64 = 1e-2;
        let (matrix, defect) = (self.matrix(), self.matrix().defect(right, &guess));
        let gains = matrix
            .norms(right)
            .into_iter()
            .zip(matrix.norms(&defect))
            .map(|(whole, left)| whole / left);
        let gain = gains.fold(f64::INFINITY, f64::min);
        let change = (gain >= 1.0)
            .then(|| self.solve([&defect, &[]], (gain * tolerance).min(LOOSEST), work));
        // With a matrix that is nearly singular, the rounding in a small defect may have no solution.
        let Some(Ok(change)) = change else { return self.solve([right, &[]], tolerance, work) };
        guess.iter_mut().zip(change).for_each(|(own, change)| *own += change);
        Ok(guess)
    }

    pub(crate) fn matrix(&self) -> &BlockMatrix {
        &self.bordered.system.matrix
    }

    pub(crate) fn has_mean_constraints(&self) -> bool {
        !self.means.is_empty()
    }

    /// That of the last solve, given the whole values and right side.
    pub(crate) fn imbalance(&self, values: &[f64], right: &[f64]) -> Imbalance {
        self.means.imbalance(&self.bordered.border, &self.tail, [values, right])
    }

    /// What rounding alone leaves at these values: of each species' defect as a norm, and of each
    /// entry of the numbers.
    pub(crate) fn rounding(&self, values: &[f64]) -> [Vec<f64>; 2] {
        let system = &self.bordered.system;
        [system.rounding(&values[..system.matrix.size()]), self.bordered.noise(values)]
    }

    pub(crate) fn into_factors(self) -> System {
        self.bordered.system
    }
}
