//! Stationary problems: Newton's method from u0, and pseudo-transient continuation where that fails.
//!
//! The implicit Euler steps lead to the state that u0 tends to, and keep every total that the equations conserve.

use super::costs::Costs;
use super::instant::InitialState;
use super::slab::SlabContext;
use super::workspace::Workspace;
use crate::error::{Error, Result};
use crate::geometry::Band;
use crate::kernel::Outputs;
use crate::linear::norm;
use crate::measure::{SamplePoint, Statistics};
use crate::program::{Group, Input, Species};
use crate::space::{Method, State};

/// A step is lengthened if it changes no species by more than this fraction of its size.
const TARGET_CHANGE: f64 = 0.15;
/// A step is rejected if it changes a species by more than this fraction of its size.
const MAX_CHANGE: f64 = 0.5;
/// No step is longer or shorter than the first by more than this factor, so the mass term stays above rounding.
const MAX_STEP_RATIO: f64 = 1e9;
/// Convergence is tested only on steps of at least this many times the problem's slowest time scale.
const LONG_STEP: f64 = 1e3;
/// The iteration has converged at this relative change, or at 100 times this if the change has stopped halving.
const TOLERANCE: f64 = 1e-8;
const MAX_STEPS: usize = 400;
/// An iteration that has not converged after this many steps of the maximal length drifts for ever.
const MAX_LONGEST_STEPS: usize = 8;

impl InitialState {
    pub(crate) fn stationary(
        context @ SlabContext { method, model, workspace, .. }: SlabContext,
        costs: &mut Costs,
    ) -> Result<Self> {
        let guess = Self::guessed(context, 0.0, costs)?;
        let by_newton = guess.clone().completed(method, workspace, costs);
        let start = norms(&guess.state);
        let needs_continuation = match &by_newton {
            // From a small guess Newton's method finds the state 0, even if that is unstable.
            Ok(solution) => {
                !model.is_linear()
                    && norms(&solution.state)
                        .iter()
                        .zip(&start)
                        .any(|(now, start)| *now < TOLERANCE * start)
            }
            Err(
                Error::NewtonFailed { .. } | Error::Singular { .. } | Error::Undetermined { .. },
            ) => true,
            Err(_) => false,
        };
        let Some(mut steady) =
            needs_continuation.then(|| guess.by_continuation(method, workspace, costs)).flatten()
        else {
            return by_newton;
        };
        steady.measure(method, costs)?;
        Ok(steady)
    }

    /// Pseudo-transient continuation. None if it reaches no steady state.
    fn by_continuation(
        mut self,
        method: &Method,
        workspace: &Workspace,
        costs: &mut Costs,
    ) -> Option<Self> {
        let (signs, [slowest, fastest]) = signs_and_rates(method, &self);
        let program = self.model.program.clone();
        let groups: Vec<&Group> = program.groups.iter().collect();
        let (mut rate, mut scales, mut longest) = (fastest, norms(&self.state), 0);
        let mut last_change = f64::INFINITY;
        for _ in 0..MAX_STEPS {
            let (mut next, inverse_pseudo_steps): (_, Vec<f64>) =
                (self.clone(), signs.iter().map(|sign| sign * rate).collect());
            let change = match next.solve_constraints(
                method,
                &groups,
                &inverse_pseudo_steps,
                workspace,
                costs,
            ) {
                Ok(()) => relative_change(&self.state, &next.state, &scales),
                Err(
                    Error::NewtonFailed { .. } | Error::Singular { .. } | Error::NotFinite { .. },
                ) => f64::INFINITY,
                Err(_) => return None,
            };
            if change > MAX_CHANGE {
                rate = Some(4.0 * rate).filter(|rate| *rate < MAX_STEP_RATIO * fastest)?;
                continue;
            }
            self = next;
            scales
                .iter_mut()
                .zip(norms(&self.state))
                .for_each(|(scale, size)| *scale = scale.max(size));
            let is_longest = rate * MAX_STEP_RATIO <= fastest;
            let is_long = is_longest || rate * LONG_STEP <= slowest;
            let is_rounding = change <= 100.0 * TOLERANCE
                && 2.0 * change > std::mem::replace(&mut last_change, change);
            longest += usize::from(is_longest);
            if is_long && (change <= TOLERANCE || is_rounding) {
                return Some(self);
            }
            if longest == MAX_LONGEST_STEPS {
                return None;
            }
            if change < TARGET_CHANGE && !(is_long && change <= 100.0 * TOLERANCE) {
                rate = (rate / if change < 0.1 * TARGET_CHANGE { 8.0 } else { 2.0 })
                    .max(0.999 * fastest / MAX_STEP_RATIO);
            }
        }
        None
    }
}

/// The norm of each species' values.
fn norms(state: &State) -> Vec<f64> {
    state.values.iter().map(|values| norm(values)).collect()
}

/// The largest change of a species, relative to its scale. A species that has been 0 so far rejects no step.
fn relative_change(before: &State, after: &State, scales: &[f64]) -> f64 {
    let of_species = |(species, scale): (usize, &f64)| {
        let (before, after) = (&before.values[species], &after.values[species]);
        let gap = norm(&before.iter().zip(after).map(|(a, b)| a - b).collect::<Vec<_>>());
        if *scale > 0.0 { gap / scale.max(norm(after)) } else { gap.min(TARGET_CHANGE) }
    };
    scales.iter().enumerate().map(of_species).fold(0.0, f64::max)
}

/// For each species, the sign of the pseudo-time term that makes its equation dissipative; and the slowest
/// and the fastest rate of a smooth mode.
fn signs_and_rates(
    method: &Method,
    InitialState { state, model, .. }: &InitialState,
) -> (Vec<f64>, [f64; 2]) {
    let (domains, program) = (Statistics::of_domains(method, state), &model.program);
    let (model, radius) = (
        &model.with_numbers(&state.numbers),
        state.discretization.bands().map(Band::radius).fold(0.0, f64::max),
    );
    // The diffusion and the rate of a species, at one point of its domain.
    let diagonal_block = |species: usize| {
        let (domain, group) = (program.domain_of(species), program.group_of(species));
        let SamplePoint { x, normal, .. } = domains[domain.index].sample_points[0];
        let mut block =
            [model.data(domain, x, 0.0)[species].slots.diffusion(normal, program.dimension), 0.0];
        for restriction in group
            .restrictions
            .iter()
            .filter(|restriction| program.reaches(species, restriction.domain))
        {
            let (Some(terms), statistics) = (restriction.interior(), &domains[restriction.domain])
            else {
                continue;
            };
            let SamplePoint { x, normal, .. } = statistics.sample_points[0];
            let input = |input: Input| {
                input.on_surface(
                    |species, part| statistics.jets(0)[species][part],
                    |axis| normal[axis],
                )
            };
            let row = model.in_domain(&program.domains[restriction.domain]).evaluate_once(
                &terms.jacobian.kernel,
                x,
                0.0,
                input,
            );
            for (_, own) in
                restriction.couplings().filter(|(_, own)| own.species() == Some([species; 2]))
            {
                let slots = own.at(&row, 0);
                block = [
                    block[0] + slots.diffusion(normal, program.dimension),
                    block[1] + slots.u_v / statistics.depths[species],
                ];
            }
        }
        block
    };
    let diagonal_blocks: Vec<[f64; 2]> = (0..program.species.len()).map(diagonal_block).collect();
    let sign = |(&[diffusion, rate], species): (&[f64; 2], &Species)| match if diffusion == 0.0 {
        rate
    } else {
        diffusion
    } {
        leading if leading < 0.0 && !species.has_short_form => -1.0,
        _ => 1.0,
    };
    let rates = || {
        diagonal_blocks
            .iter()
            .flat_map(|[diffusion, rate]| [diffusion.abs() / (radius * radius), rate.abs()])
            .filter(|rate| rate.is_normal())
    };
    (
        diagonal_blocks.iter().zip(&program.species).map(sign).collect(),
        [f64::min, f64::max].map(|pick| rates().reduce(pick).unwrap_or(1.0)),
    )
}
