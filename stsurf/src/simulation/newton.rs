//! Newton's method on one slab: F(u) = A u − b − N(u) = 0.
//!
//! A step is accepted if the next correction with the same factors is smaller (Deuflhard's
//! natural monotonicity test), and halved if not. While the corrections fall fast, that next one
//! is the next step, and nothing is factored.

use super::plan::out_of_memory;
use super::report::{Costs, timed};
use crate::assembly::Terms;
use crate::error::{Error, Result};
use crate::linear::{Approach, BlockMatrix, System, Unsolved, norm};

/// Of each species' norm: a correction that ends the iteration, and one that may be rounding.
const TOLERANCE: f64 = 1e-11;
const NOISE: f64 = 1e-8;
/// The factors are kept while each correction is less than this fraction of the last.
const GOOD_CONTRACTION: f64 = 0.15;
/// With old factors, a linear solve need not be much better than that.
const LOOSE_SOLVE: f64 = 1e-4;
const MAX_STEPS: usize = 50;
const SHORTEST_STEP: f64 = 1.0 / 64.0;

pub(super) struct Newton<'a> {
    pub(super) terms: Terms<'a>,
    pub(super) linear_part: &'a BlockMatrix,
    pub(super) right: &'a [f64],
    pub(super) approach: Approach,
    pub(super) reuses_factors: bool,
    pub(super) costs: &'a mut Costs,
}

pub(super) struct Root {
    pub(super) values: Vec<f64>,
    /// N there.
    pub(super) load: Vec<f64>,
    /// The relative size of each correction.
    pub(super) corrections: Vec<f64>,
}

/// An iterate with N there and the correction that follows from it.
struct Iterate {
    u: Vec<f64>,
    load: Vec<f64>,
    correction: Vec<f64>,
    /// Whether F there is only rounding.
    is_root: bool,
}

impl Newton<'_> {
    /// None if it finds no root. An error if the terms are not finite at the guess.
    pub(super) fn solve(mut self, guess: Vec<f64>) -> Result<Option<Root>> {
        let (mut system, mut corrections) = (None, Vec::new());
        let Some(mut now) = self.evaluate(guess, &mut system)? else { return Ok(None) };
        let mut is_fresh = true;
        for _ in 0..MAX_STEPS {
            let scales = self.scales(&now);
            let size = self.relative(&now.correction, &scales);
            let next = if size <= TOLERANCE {
                None
            } else {
                self.damped_step(&now, &scales, is_fresh, &mut system)?
            };
            let (u, is_slow) = match next {
                Some((next, contraction))
                    if self.reuses_factors && contraction < GOOD_CONTRACTION =>
                {
                    corrections.push(size);
                    (now, is_fresh) = (next, false);
                    continue;
                }
                Some((next, _)) => (next.u, true),
                None if size <= NOISE || (is_fresh && self.is_noise(&now, &scales)) => {
                    corrections.push(size);
                    self.costs.work.newton_steps += corrections.len() as u64;
                    let values = moved(&now, if size <= NOISE { 1.0 } else { 0.0 });
                    return Ok(Some(Root { values, load: now.load, corrections }));
                }
                None if is_fresh => break,
                None => (now.u, false),
            };
            corrections.extend(is_slow.then_some(size));
            system = None;
            let Some(fresh) = self.try_at(u, &mut system)? else { break };
            (now, is_fresh) = (fresh, true);
        }
        Ok(None)
    }

    /// The longest step that passes the test, with the ratio of the next correction to this one.
    /// Old factors get no damping, but are renewed.
    fn damped_step(
        &mut self,
        now: &Iterate,
        scales: &[f64],
        is_fresh: bool,
        system: &mut Option<System>,
    ) -> Result<Option<(Iterate, f64)>> {
        let (mut length, size) = (1.0, self.relative(&now.correction, scales));
        while length >= if is_fresh && size > NOISE { SHORTEST_STEP } else { 1.0 } {
            if let Some(next) = self.try_at(moved(now, length), system)? {
                // A species that starts from zero has no scale yet, and a small one no weight.
                let contraction = (norm(&next.correction) / norm(&now.correction))
                    .min(self.relative(&next.correction, scales) / size);
                if contraction <= 1.0 - 0.25 * length {
                    return Ok(Some((next, contraction)));
                }
            }
            length /= 2.0;
        }
        Ok(None)
    }

    /// Like `evaluate`, where terms that are not finite only mean that the step was too long.
    fn try_at(&mut self, u: Vec<f64>, system: &mut Option<System>) -> Result<Option<Iterate>> {
        match self.evaluate(u, system) {
            Err(Error::NotFinite { .. }) => Ok(None),
            other => other,
        }
    }

    /// Factors the Jacobian at `u` if there is no system. None if that has no solution.
    fn evaluate(&mut self, u: Vec<f64>, system: &mut Option<System>) -> Result<Option<Iterate>> {
        let Costs { work, seconds } = &mut *self.costs;
        let mut jacobian = system.is_none().then(|| self.linear_part.clone());
        let load = timed(&mut seconds.assembly, || {
            self.terms.assemble(&u, jacobian.as_mut().map(|matrix| &mut matrix.couplings))
        })?;
        timed(&mut seconds.solve, || {
            if let Some(matrix) = jacobian {
                work.nonzeros += matrix.nonzeros() as u64;
                *system = Some(System::new(matrix, self.approach));
            }
            let right: Vec<f64> =
                self.right.iter().zip(&load).map(|(right, load)| right + load).collect();
            let defect = self.linear_part.defect(&right, &u);
            let is_root = norm(&defect) <= self.linear_part.rounding(&u);
            let Some(system) = system else { return Ok(None) };
            let correction =
                system.solve(&defect, if self.reuses_factors { LOOSE_SOLVE } else { 0.0 });
            work.add_solves(system);
            match correction {
                Ok(correction) => Ok(Some(Iterate { correction, u, load, is_root })),
                Err(Unsolved::Singular { .. }) => Ok(None),
                Err(Unsolved::NoRoom { bytes }) => {
                    Err(out_of_memory(self.terms.method, self.terms.space, bytes))
                }
            }
        })
    }

    fn norms(&self, vector: &[f64]) -> Vec<f64> {
        let (times, count) = (self.terms.method.in_time.len(), self.terms.species.len());
        (0..count).map(|own| norm(&super::equations::part(vector, own, count, times))).collect()
    }

    /// The size of each species.
    fn scales(&self, at: &Iterate) -> Vec<f64> {
        self.norms(&at.u)
            .into_iter()
            .zip(self.norms(&moved(at, 1.0)))
            .map(|(before, after)| before.max(after).max(f64::MIN_POSITIVE))
            .collect()
    }

    /// Whether a correction that cannot be improved on is rounding. It is if it only moves a species
    /// that is itself the rounding of the others.
    fn is_noise(&self, at: &Iterate, scales: &[f64]) -> bool {
        let floor = scales.iter().fold(0.0, |floor: f64, scale| floor.max(1e-6 * scale));
        at.is_root
            || self.relative(
                &at.correction,
                &scales.iter().map(|scale| scale.max(floor)).collect::<Vec<_>>(),
            ) <= NOISE
    }

    fn relative(&self, correction: &[f64], scales: &[f64]) -> f64 {
        self.norms(correction)
            .into_iter()
            .zip(scales)
            .map(|(size, scale)| size / scale)
            .fold(0.0, f64::max)
    }
}

fn moved(from: &Iterate, length: f64) -> Vec<f64> {
    from.u.iter().zip(&from.correction).map(|(u, correction)| u + length * correction).collect()
}
