//! What a stationary solution can tell of its error.
//!
//! Nothing local shows how much its equation magnifies an error, as it does near a resonance. So it
//! is compared with the solution of a cheaper method, and where that raises a doubt, of a better one.

use super::compatibility::missed_by_quadrature;
use super::instant::First;
use super::plan::Workspace;
use super::report::Costs;
use crate::error::{Error, Result};
use crate::estimate::{Misfit, TOO_LARGE};
use crate::measure::{Census, differences};
use crate::problem::Model;
use crate::settings::{MAX_ORDER, Settings};
use crate::space::Method;

/// The error of a method is taken to be at most this fraction of that of the cheaper one.
const LEAST_GAIN: f64 = 0.6;

/// From so many on, the cheaper mesh is three times as coarse, and not twice.
const MANY_NODES: usize = 100_000;

/// Each species' relative error. Fails if the data are incompatible.
pub(super) fn judge(
    method: &Method,
    settings: &Settings,
    first: &First,
    census: &Census,
) -> Result<Vec<f64>> {
    let (model, degrees) = (&first.model, method.degrees);
    let with_orders = |change: isize| {
        let [space, geometry] =
            [degrees.space, degrees.geometry].map(|own| own.saturating_add_signed(change).max(1));
        settings.clone().order(space).geometry_order(geometry.min(MAX_ORDER + 1))
    };
    let nodes = first
        .state
        .volumes
        .iter()
        .fold(first.state.space.nodes.len(), |most, own| most.max(own.state.space.nodes.len()));
    // With the least fraction that this error can be of the cheaper method's.
    let cheaper = match settings.mesh {
        None => {
            let factor: f64 = if nodes > MANY_NODES { 3.0 } else { 2.0 };
            let order = degrees.space.min(degrees.geometry) + 1;
            Some((settings.clone().h(factor * method.mesh.h()), factor.powi(-(order as i32))))
        }
        Some(_) => (degrees.space > 1).then(|| (with_orders(-1), 0.02)),
    };
    let cheaper = cheaper.and_then(|(settings, best)| Some((solve(model, &settings)?, best)));
    check_balance(method, first, census, cheaper.as_ref().map(|((other, _), _)| other))?;

    let errors = cheaper.map(|((other, theirs), best)| {
        let gaps = differences(census, &other.state).into_iter().enumerate();
        let error = |(own, gap): (usize, f64)| {
            let gain = (census.species[own].roughness / theirs.species[own].roughness)
                .max(best)
                .min(LEAST_GAIN);
            gap * gain / (1.0 - gain)
        };
        gaps.map(error).collect::<Vec<f64>>()
    });
    let is_settled =
        errors.as_ref().is_some_and(|all| all.iter().all(|own| *own < 0.5 * TOO_LARGE));
    let better =
        (!is_settled && degrees.space < MAX_ORDER).then(|| solve(model, &with_orders(1))).flatten();
    Ok(better.map(|(other, _)| differences(census, &other.state)).or(errors).unwrap_or_default())
}

/// None if this method finds no solution.
fn solve(model: &Model, settings: &Settings) -> Option<(First, Census)> {
    let attempt = || {
        let method = Method::new(model, settings)?;
        First::stationary(&method, model, &Workspace::new(settings), &mut Costs::default())
            .map(|first| (method, first))
    };
    let (method, first) = settings.ranks.together(Error::clone, attempt).ok()?;
    let census = Census::new(&method, &first.state);
    Some((first, census))
}

/// Compatible data still leave a little over on Γ_h. That falls with the misfit of Γ_h and of the
/// quadrature, and so differs from one method to the next.
fn check_balance(
    method: &Method,
    first: &First,
    census: &Census,
    cheaper: Option<&First>,
) -> Result<()> {
    let First { state, model, imbalance, .. } = first;
    let is_derived =
        model.definition.species.iter().all(|own| own.requires_source && own.claim.is_none());
    let varies =
        cheaper.is_some_and(|other| (other.imbalance.mean / imbalance.mean - 1.0).abs() > 0.5);
    if imbalance.fraction() < 1e-9 || is_derived || (varies && imbalance.fraction() < 0.25) {
        return Ok(());
    }
    let misfit = Misfit::new(method, model, &state.space, 0).relative[0];
    let explained = 3.0 * misfit * imbalance.size
        + missed_by_quadrature(method, model, (state, census), imbalance);
    if imbalance.whole.abs() > explained {
        Err(imbalance.error(model, state.time()))
    } else {
        Ok(())
    }
}
