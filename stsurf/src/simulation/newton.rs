//! Newton's method on one slab: F(u) = A u − b − N(u) = 0.
//!
//! A step is accepted if the next correction with the same factors is smaller (Deuflhard's
//! natural monotonicity test), and halved if not. While the corrections fall fast, that next one
//! is the next step, and nothing is factored. Each species is measured against its own size.

use super::plan::out_of_memory;
use super::report::{Costs, timed};
use crate::assembly::Terms;
use crate::error::{Error, Result};
use crate::linear::{Approach, BlockMatrix, System, Unsolved};

/// Of each species' norm: a correction that ends the iteration, and one that may be rounding.
const TOLERANCE: f64 = 1e-11;
const NOISE: f64 = 1e-8;
/// The factors are kept while each correction is less than this fraction of the last.
const GOOD_CONTRACTION: f64 = 0.15;
/// With old factors, a linear solve need not be much better than that.
const LOOSE_SOLVE: f64 = 1e-4;
/// A correction of this many times a species' size shows that it had none to speak of.
const AWAKENING: f64 = 10.0;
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
    /// For each species, whether F there is only rounding.
    is_root: Vec<bool>,
}

impl Newton<'_> {
    /// None if it finds no root. An error if the terms are not finite at the guess.
    pub(super) fn solve(mut self, guess: Vec<f64>) -> Result<Option<Root>> {
        let (mut system, mut corrections) = (None, Vec::new());
        let Some(mut now) = self.evaluate(guess, &mut system)? else { return Ok(None) };
        let mut is_fresh = true;
        for _ in 0..MAX_STEPS {
            let scales = self.scales(&now);
            let size = self.largest(&now, &scales);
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
                None if size <= NOISE || (is_fresh && self.open(&now, &scales) <= NOISE) => {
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
        let (mut length, size) = (1.0, self.largest(now, scales));
        while length >= if is_fresh && size > NOISE { SHORTEST_STEP } else { 1.0 } {
            if let Some(next) = self.try_at(moved(now, length), system)? {
                let contraction = self.contraction(now, &next, scales);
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
            let Some(system) = system else { return Ok(None) };
            let defects = self.linear_part.norms(&defect).into_iter();
            let is_root =
                defects.zip(system.rounding(&u)).map(|(own, noise)| own <= noise).collect();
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

    /// The size of each species.
    fn scales(&self, at: &Iterate) -> Vec<f64> {
        let [before, after] = [&at.u, &moved(at, 1.0)].map(|u| self.linear_part.norms(u));
        before.into_iter().zip(after).map(|(a, b)| a.max(b).max(f64::MIN_POSITIVE)).collect()
    }

    /// The correction of each species over its scale.
    fn relative(&self, at: &Iterate, scales: &[f64]) -> Vec<f64> {
        let sizes = self.linear_part.norms(&at.correction);
        sizes.into_iter().zip(scales).map(|(size, scale)| size / scale).collect()
    }

    fn largest(&self, at: &Iterate, scales: &[f64]) -> f64 {
        self.relative(at, scales).into_iter().fold(0.0, f64::max)
    }

    /// The same among the species whose equations are not yet met to rounding. One that is itself
    /// the rounding of the others has corrections of its own size for ever.
    fn open(&self, at: &Iterate, scales: &[f64]) -> f64 {
        let sizes = self.relative(at, scales).into_iter().zip(&at.is_root);
        sizes.filter(|(_, is_root)| !**is_root).fold(0.0, |most, (size, _)| most.max(size))
    }

    /// The ratio of the next correction to this one. Where a species only now gets a size, from
    /// the others' step, it is left out.
    fn contraction(&self, now: &Iterate, next: &Iterate, scales: &[f64]) -> f64 {
        let [before, after] = [now, next].map(|at| self.relative(at, scales));
        let counted = (0..scales.len()).filter(|&own| {
            let is_rounding = now.is_root[own] && next.is_root[own];
            !is_rounding && after[own] < AWAKENING
        });
        let [before, after] =
            counted.fold([0.0_f64; 2], |[a, b], own| [a.max(before[own]), b.max(after[own])]);
        if before > 0.0 { after / before } else { f64::INFINITY }
    }
}

fn moved(from: &Iterate, length: f64) -> Vec<f64> {
    from.u.iter().zip(&from.correction).map(|(u, correction)| u + length * correction).collect()
}
