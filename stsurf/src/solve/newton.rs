//! Newton's method on one slab: F(u) = A u − b − N(u) = 0.
//!
//! A step is accepted if the next correction with the same factors is smaller (Deuflhard's
//! natural monotonicity test), and halved if not. While the corrections shrink fast, that correction is
//! the next step and the Jacobian is not factored again. Each unknown is measured against its own size.

use super::costs::{Costs, timed};
use super::operator::{Operator, Unfactored};
use super::setup::Setup;
use crate::assembly::{GroupTerms, Imbalance};
use crate::error::{Error, Result};
use crate::linear::{BlockMatrix, Preconditioner, Unsolved, norm};

/// A correction of this size, relative to each species' norm, ends the iteration.
const TOLERANCE: f64 = 1e-11;
/// A relative correction below this size may be rounding error.
const NOISE: f64 = 1e-8;
/// The factors are kept while each correction is less than this fraction of the last.
const GOOD_CONTRACTION: f64 = 0.15;
/// The tolerance of the linear solves if factors are reused. It need not be far below `GOOD_CONTRACTION`.
const LOOSE_SOLVE: f64 = 1e-4;
/// The tolerance of the linear solves if an algebraic error may be left, so that few corrections are made.
const LOOSEST_SOLVE: f64 = 1.5e-2;
/// A correction of this many times a species' size shows that the species was practically 0.
const ONSET_RATIO: f64 = 10.0;
const MAX_STEPS: usize = 50;
const SHORTEST_STEP: f64 = 1.0 / 64.0;

pub(crate) struct Newton<'a> {
    pub(crate) setup: &'a Setup<'a>,
    pub(crate) terms: &'a GroupTerms<'a>,
    pub(crate) linear_part: &'a BlockMatrix,
    pub(crate) right: &'a [f64],
    /// The relative error that may be left.
    pub(crate) algebraic_tolerance: f64,
    pub(crate) costs: &'a mut Costs,
}

pub(crate) struct Root {
    pub(crate) values: Vec<f64>,
    /// The nonlinear load N(u) at the root.
    pub(crate) load: Vec<f64>,
    /// The relative size of each correction.
    pub(crate) corrections: Vec<f64>,
    pub(crate) imbalance: Imbalance,
}

/// An iterate u, with N(u) and the Newton correction at u.
struct Iterate {
    u: Vec<f64>,
    load: Vec<f64>,
    correction: Vec<f64>,
    /// For each unknown, whether its residual is only rounding error.
    is_root: Vec<bool>,
    /// For each unknown, a lower bound on its scale, which keeps its rounding error below `TOLERANCE`.
    floors: Vec<f64>,
    imbalance: Imbalance,
}

/// The outcome of a line search.
enum Next {
    /// A step after which the factors are kept.
    Fast(Iterate),
    /// A step after which the Jacobian is assembled again. Unless the step was damped, the new Jacobian is close to the last.
    Slow { u: Vec<f64>, is_damped: bool },
    /// No step is needed, or none passes the monotonicity test.
    Stuck,
}

impl Newton<'_> {
    /// None if no root is found. Fails if the terms are not finite at the guess.
    pub(crate) fn solve(&mut self, guess: Vec<f64>) -> Result<Option<Root>> {
        let (mut operator, mut corrections) = (None, Vec::new());
        let Some(mut now) = self.evaluate(guess, &mut operator, None)? else { return Ok(None) };
        let mut is_fresh = true;
        for _ in 0..MAX_STEPS {
            let scales = self.scales(&now);
            let size = self.largest(&now, &scales);
            if size > TOLERANCE
                && size * expected_contraction(&corrections, size) <= self.algebraic_tolerance
                && let Some(operator) = operator.as_ref().filter(|it| !it.has_mean_constraints())
            {
                corrections.push(size);
                return Ok(Some(self.end_early(now, operator, corrections)));
            }
            let is_small = size <= NOISE;
            let is_rounding = is_fresh && self.largest_unconverged(&now, &scales) <= NOISE;
            let next = if size <= TOLERANCE {
                Next::Stuck
            } else {
                self.step(&now, &scales, is_fresh, &mut operator)?
            };
            let (u, may_lag) = match next {
                Next::Fast(next) => {
                    corrections.push(size);
                    (now, is_fresh) = (next, false);
                    continue;
                }
                Next::Slow { u, is_damped } => {
                    corrections.push(size);
                    (u, self.setup.reuses_jacobian && !is_damped)
                }
                Next::Stuck if is_small || is_rounding => {
                    corrections.push(size);
                    self.costs.work.newton_steps += corrections.len() as u64;
                    let values = moved(&now, f64::from(is_small));
                    return Ok(Some(Root {
                        values,
                        load: now.load,
                        corrections,
                        imbalance: now.imbalance,
                    }));
                }
                Next::Stuck if is_fresh => break,
                Next::Stuck => (now.u, false),
            };
            let last = operator.take().filter(|last| may_lag && !last.has_mean_constraints());
            let lagged = last.and_then(|last| last.into_factors().into_preconditioner());
            let Some(fresh) = self.try_at(u, &mut operator, lagged)? else { break };
            (now, is_fresh) = (fresh, true);
        }
        Ok(None)
    }

    /// Applies the last correction without evaluating N again. The load is updated by the linearization in the
    /// factors, so the mass balance still holds.
    fn end_early(&mut self, now: Iterate, operator: &Operator, corrections: Vec<f64>) -> Root {
        self.costs.work.newton_steps += corrections.len() as u64;
        let (values, mut load) = (moved(&now, 1.0), now.load);
        let [linear, whole] =
            [self.linear_part, operator.matrix()].map(|matrix| matrix.product(&now.correction));
        load.iter_mut()
            .zip(linear)
            .zip(whole)
            .for_each(|((load, linear), whole)| *load += linear - whole);
        Root { values, load, corrections, imbalance: now.imbalance }
    }

    /// The longest step that passes the monotonicity test. There is no damping with old factors, or of a step
    /// that may be rounding error.
    fn step(
        &mut self,
        now: &Iterate,
        scales: &[f64],
        is_fresh: bool,
        operator: &mut Option<Operator>,
    ) -> Result<Next> {
        let may_damp = is_fresh && self.largest(now, scales) > NOISE;
        let shortest = if may_damp { SHORTEST_STEP } else { 1.0 };
        // At a first guess, a constant may be undetermined only because a derivative happens to vanish there.
        let may_be_degenerate = self.setup.method.is_instant()
            && operator.as_ref().is_some_and(Operator::has_mean_constraints);
        let may_keep = self.setup.reuses_jacobian && !may_be_degenerate;
        let mut length = 1.0;
        while length >= shortest {
            if let Some(next) = self.try_at(moved(now, length), operator, None)? {
                let contraction = self.contraction(now, &next, scales);
                if may_keep && contraction < GOOD_CONTRACTION {
                    return Ok(Next::Fast(next));
                } else if contraction <= 1.0 - 0.25 * length {
                    return Ok(Next::Slow { u: next.u, is_damped: length < 1.0 });
                }
            }
            length /= 2.0;
        }
        Ok(Next::Stuck)
    }

    /// None if the terms are not finite at this trial point, which only means that the step was too long.
    fn try_at(
        &mut self,
        u: Vec<f64>,
        operator: &mut Option<Operator>,
        lagged: Option<Preconditioner>,
    ) -> Result<Option<Iterate>> {
        match self.evaluate(u, operator, lagged) {
            Err(Error::NotFinite { .. }) => Ok(None),
            other => other,
        }
    }

    /// Computes the correction at `u`. If `operator` is None, the Jacobian is assembled first, and factored unless there is a
    /// `lagged` preconditioner. None if it is singular.
    fn evaluate(
        &mut self,
        u: Vec<f64>,
        operator: &mut Option<Operator>,
        lagged: Option<Preconditioner>,
    ) -> Result<Option<Iterate>> {
        let Self { setup, terms, linear_part, algebraic_tolerance, .. } = *self;
        let (Costs { work, seconds }, [sparse, width]) = (&mut *self.costs, terms.sizes());
        let mut jacobian = operator.is_none().then(|| linear_part.clone());
        let (load, border) =
            timed(&mut seconds.assembly, || terms.assemble(&u, jacobian.as_mut()))?;
        timed(&mut seconds.solve, || {
            if let Some(matrix) = jacobian {
                let whole = Unfactored::new(setup, terms.group(), matrix, border, work)?;
                *operator = Some(match lagged {
                    Some(preconditioner) => whole.lag(preconditioner),
                    None => whole.factor(setup.approach(terms.group()), None),
                });
            }
            let Some(operator) = operator else { return Ok(None) };
            let right: Vec<f64> =
                self.right.iter().zip(&load).map(|(right, load)| right + load).collect();
            let mut defect = linear_part.defect(&right, &u[..sparse]);
            let defects = linear_part.norms(&defect);
            defect.extend(&right[sparse..]);
            let tolerance = if algebraic_tolerance > 0.0 {
                LOOSEST_SOLVE
            } else if setup.reuses_jacobian {
                LOOSE_SOLVE
            } else {
                0.0
            };
            let correction = match operator.solve(&defect, &u, tolerance, work) {
                Ok(correction) => correction,
                Err(Unsolved::Singular { .. }) => return Ok(None),
                Err(out_of_memory) => return Err(setup.unsolved(&[], out_of_memory)),
            };
            let [of_defects, of_numbers] = operator.rounding(&u);
            let mut is_root: Vec<bool> =
                defects.iter().zip(of_defects).map(|(defect, noise)| *defect <= noise).collect();
            let mut floors = vec![0.0; is_root.len()];
            floors.extend(
                of_numbers[..u.len() - sparse]
                    .chunks(width)
                    .map(|noise| 100.0 * norm(noise) / TOLERANCE),
            );
            is_root.resize(floors.len(), false);
            Ok(Some(Iterate {
                imbalance: operator.imbalance(&u, &right),
                correction,
                u,
                load,
                is_root,
                floors,
            }))
        })
    }

    /// The norm of each species' part of a vector, and then of each number's.
    fn norms(&self, vector: &[f64]) -> Vec<f64> {
        let [sparse, width] = self.terms.sizes();
        let mut norms = self.linear_part.norms(&vector[..sparse]);
        norms.extend(vector[sparse..].chunks(width).map(norm));
        norms
    }

    /// The size of each unknown.
    fn scales(&self, at: &Iterate) -> Vec<f64> {
        let [before, after] = [&at.u, &moved(at, 1.0)].map(|u| self.norms(u));
        (0..before.len())
            .map(|i| before[i].max(after[i]).max(at.floors[i]).max(f64::MIN_POSITIVE))
            .collect()
    }

    /// The correction of each unknown over its scale.
    fn relative(&self, at: &Iterate, scales: &[f64]) -> Vec<f64> {
        self.norms(&at.correction)
            .into_iter()
            .zip(scales)
            .map(|(size, scale)| size / scale)
            .collect()
    }

    fn largest(&self, at: &Iterate, scales: &[f64]) -> f64 {
        self.relative(at, scales).into_iter().fold(0.0, f64::max)
    }

    /// The largest relative correction of an unknown whose residual is above rounding. An unknown that consists
    /// only of the others' rounding errors would have corrections of its own size for ever.
    fn largest_unconverged(&self, at: &Iterate, scales: &[f64]) -> f64 {
        let sizes = self.relative(at, scales).into_iter().zip(&at.is_root);
        sizes.filter(|(_, is_root)| !**is_root).fold(0.0, |most, (size, _)| most.max(size))
    }

    /// The ratio of the next correction to this one. It leaves out an unknown that was practically 0 until the
    /// others took this step.
    fn contraction(&self, now: &Iterate, next: &Iterate, scales: &[f64]) -> f64 {
        let [before, after] = [now, next].map(|at| self.relative(at, scales));
        let counted = (0..scales.len()).filter(|&i| {
            let is_rounding = now.is_root[i] && next.is_root[i];
            !is_rounding && after[i] < ONSET_RATIO
        });
        let [before, after] =
            counted.fold([0.0_f64; 2], |[a, b], i| [a.max(before[i]), b.max(after[i])]);
        if before > 0.0 { after / before } else { f64::INFINITY }
    }
}

/// The expected ratio of the error left after a correction of this size to the correction.
fn expected_contraction(earlier: &[f64], size: f64) -> f64 {
    earlier.last().map_or(1.0, |last| (2.0 * size / last).clamp(0.03, 1.0))
}

fn moved(from: &Iterate, length: f64) -> Vec<f64> {
    from.u.iter().zip(&from.correction).map(|(u, correction)| u + length * correction).collect()
}
