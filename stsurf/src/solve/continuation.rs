//! Stationary problems: Newton's method from u0, and where that fails, implicit steps in a pseudo-time.
//!
//! Those steps lead to the state that u0 tends to, and keep every total that the equations conserve.

use super::costs::Costs;
use super::instant::First;
use super::slab::SlabContext;
use super::workspace::Workspace;
use crate::error::{Error, Result};
use crate::kernel::{Outputs, Slots};
use crate::linear::norm;
use crate::measure::Statistics;
use crate::program::{Group, Input, SURFACE, Species};
use crate::space::{Method, State};

/// A step is lengthened if it changes no species by more than the first fraction of its size, and rejected above the second.
const CHANGE: [f64; 2] = [0.15, 0.5];
/// No step is longer or shorter than the first by more than this factor, so its mass matrix stays above rounding.
const WIDEST: f64 = 1e9;
/// The iteration ends with a step of so many times the slowest time of the problem,
const LONG: f64 = 1e3;
/// if that changes no species by more than this fraction, or if the change is below 100 times that and has stopped halving.
const SETTLED: f64 = 1e-8;
const MOST_STEPS: usize = 400;
/// An iteration that has not settled after so many of the longest steps drifts for ever.
const MOST_OF_THE_LONGEST: usize = 8;

impl First {
    pub(crate) fn stationary(
        context @ SlabContext { method, model, workspace, .. }: SlabContext,
        costs: &mut Costs,
    ) -> Result<Self> {
        let guess = Self::guessed(context, 0.0, costs)?;
        let by_newton = guess.clone().completed(method, workspace, costs);
        let start = sizes(&guess.state);
        let goes_on = match &by_newton {
            // From a small guess Newton's method finds the state 0, even if that is unstable.
            Ok(own) => {
                !model.is_linear()
                    && sizes(&own.state)
                        .iter()
                        .zip(&start)
                        .any(|(now, start)| *now < SETTLED * start)
            }
            Err(
                Error::NewtonFailed { .. } | Error::Singular { .. } | Error::Undetermined { .. },
            ) => true,
            Err(_) => false,
        };
        let Some(mut steady) = goes_on.then(|| guess.relaxed(method, workspace, costs)).flatten()
        else {
            return by_newton;
        };
        steady.measure(method, costs)?;
        Ok(steady)
    }

    /// None if the steps lead to no steady state.
    fn relaxed(
        mut self,
        method: &Method,
        workspace: &Workspace,
        costs: &mut Costs,
    ) -> Option<Self> {
        let (signs, [slowest, fastest]) = orientation(method, &self);
        let program = self.model.program.clone();
        let groups: Vec<&Group> = program.groups.iter().collect();
        let (mut rate, mut scales, mut longest) = (fastest, sizes(&self.state), 0);
        let mut last_change = f64::INFINITY;
        for _ in 0..MOST_STEPS {
            let (mut next, inertia): (_, Vec<f64>) =
                (self.clone(), signs.iter().map(|sign| sign * rate).collect());
            let change = match next.settle(method, (&groups, &inertia), workspace, costs) {
                Ok(()) => change([&self.state, &next.state], &scales),
                Err(
                    Error::NewtonFailed { .. } | Error::Singular { .. } | Error::NotFinite { .. },
                ) => f64::INFINITY,
                Err(_) => return None,
            };
            if change > CHANGE[1] {
                rate = Some(4.0 * rate).filter(|own| *own < WIDEST * fastest)?;
                continue;
            }
            self = next;
            scales
                .iter_mut()
                .zip(sizes(&self.state))
                .for_each(|(scale, size)| *scale = scale.max(size));
            let is_longest = rate * WIDEST <= fastest;
            let is_long = is_longest || rate * LONG <= slowest;
            let is_rounding = change <= 100.0 * SETTLED
                && 2.0 * change > std::mem::replace(&mut last_change, change);
            longest += usize::from(is_longest);
            if is_long && (change <= SETTLED || is_rounding) {
                return Some(self);
            }
            if longest == MOST_OF_THE_LONGEST {
                return None;
            }
            if change < CHANGE[0] && !(is_long && change <= 100.0 * SETTLED) {
                rate = (rate / if change < 0.1 * CHANGE[0] { 8.0 } else { 2.0 })
                    .max(0.999 * fastest / WIDEST);
            }
        }
        None
    }
}

/// The norm of each species' values.
fn sizes(state: &State) -> Vec<f64> {
    state.values.iter().map(|values| norm(values)).collect()
}

/// The largest change of a species, over its scale. One that had no size counts only once it has one.
fn change(states: [&State; 2], scales: &[f64]) -> f64 {
    let of_species = |(species, scale): (usize, &f64)| {
        let [before, after] = states.map(|state| &state.values[species]);
        let gap = norm(&before.iter().zip(after).map(|(a, b)| a - b).collect::<Vec<_>>());
        if *scale > 0.0 { gap / scale.max(norm(after)) } else { gap.min(CHANGE[0]) }
    };
    scales.iter().enumerate().map(of_species).fold(0.0, f64::max)
}

/// For each species the sign of the pseudo-time term that makes its equation dissipative, and the slowest and the fastest
/// rate of a smooth mode.
fn orientation(method: &Method, First { state, model, .. }: &First) -> (Vec<f64>, [f64; 2]) {
    let (statistics, program) =
        (Statistics::of_domains(method, state).swap_remove(SURFACE), &model.program);
    let (sample_point, radius) =
        (statistics.sample_points[0], state.surface().geometry.band.radius());
    let input = |input: Input| {
        input.on_surface(
            |species, part| statistics.jets(0)[species][part],
            |axis| sample_point.normal[axis],
        )
    };
    let mut own_blocks: Vec<[f64; 2]> = (0..program.species.len())
        .map(|species| {
            [
                model.data(program.domain_of(species), sample_point.x, 0.0)[species]
                    .slots
                    .diffusion(sample_point.normal, program.dimension),
                0.0,
            ]
        })
        .collect();
    for group in &program.groups {
        let Some(terms) = &group.on_surface().nonlinear_part else { continue };
        let row = model.with_numbers(&state.numbers).evaluate_once(
            &terms.jacobian.kernel,
            sample_point.x,
            0.0,
            input,
        );
        for ([place, _], block) in
            group.on_surface().couplings().filter(|([row, column], _)| row == column)
        {
            let (slots @ Slots { u_v, .. }, [diffusion, rate]) =
                (block.at(&row, 0), &mut own_blocks[group.species[place]]);
            (*diffusion, *rate) =
                (*diffusion + slots.diffusion(sample_point.normal, program.dimension), u_v);
        }
    }
    let sign = |(&[diffusion, rate], own): (&[f64; 2], &Species)| match if diffusion == 0.0 {
        rate
    } else {
        diffusion
    } {
        own_sign if own_sign < 0.0 && !own.has_short_form => -1.0,
        _ => 1.0,
    };
    let rates = || {
        own_blocks
            .iter()
            .flat_map(|[diffusion, rate]| [diffusion.abs() / (radius * radius), rate.abs()])
            .filter(|own| own.is_normal())
    };
    (
        own_blocks.iter().zip(&program.species).map(sign).collect(),
        [f64::min, f64::max].map(|pick| rates().reduce(pick).unwrap_or(1.0)),
    )
}
