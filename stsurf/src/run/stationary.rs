//! What a stationary solution can tell of its error.
//!
//! Nothing local shows how much its equation magnifies an error, as it does near a resonance. So it
//! is compared with the solution of a cheaper method, and where that raises a doubt, of a better one.

use crate::diagnose::missed_by_quadrature;
use crate::error::{Error, Result};
use crate::estimate::{GeometricError, TOO_LARGE};
use crate::geometry::background;
use crate::measure::{Statistics, differences};
use crate::model::Model;
use crate::program::SURFACE;
use crate::settings::{MAX_ORDER, Settings};
use crate::solve::{Costs, First, SlabContext, Workspace};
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
    domains: &[Statistics],
) -> Result<Vec<f64>> {
    let (model, degrees) = (&first.model, method.degrees);
    let with_orders = |change: isize| {
        let [space, geometry] =
            [degrees.space, degrees.geometry].map(|own| own.saturating_add_signed(change).max(1));
        settings.clone().order(space).geometry_order(geometry.min(MAX_ORDER + 1))
    };
    let nodes = first.state.values.iter().map(Vec::len).max().unwrap_or(0);
    // With the least fraction that this error can be of the cheaper method's.
    let cheaper = match settings.mesh {
        None => {
            let factor: f64 = if nodes > MANY_NODES { 3.0 } else { 2.0 };
            let order = degrees.space.min(degrees.geometry) + 1;
            Some((
                settings.clone().h(factor * first.state.discretization.h()),
                factor.powi(-(order as i32)),
            ))
        }
        Some(_) => (degrees.space > 1).then(|| (with_orders(-1), 0.02)),
    };
    let cheaper = cheaper.and_then(|(settings, best)| Some((solve(model, &settings)?, best)));
    check_balance(method, first, domains, cheaper.as_ref().map(|((other, _), _)| other))?;

    let errors = cheaper.map(|((other, theirs), best)| {
        let gaps = differences(domains, &other.state).into_iter().enumerate();
        let error = |(own, gap): (usize, f64)| {
            let gain = (domains[SURFACE].species[own].roughness
                / theirs[SURFACE].species[own].roughness)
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
    Ok(better.map(|(other, _)| differences(domains, &other.state)).or(errors).unwrap_or_default())
}

/// None if this method finds no solution.
fn solve(model: &Model, settings: &Settings) -> Option<(First, Vec<Statistics>)> {
    let attempt = || {
        let (method, mesh, workspace) =
            (Method::new(model, settings)?, background(model, settings)?, Workspace::new(settings));
        First::stationary(
            SlabContext { method: &method, mesh: &mesh, model, workspace: &workspace },
            &mut Costs::default(),
        )
        .map(|first| (method, first))
    };
    let (method, first) = settings.ranks.together(Error::clone, attempt).ok()?;
    let statistics = Statistics::of_domains(&method, &first.state);
    Some((first, statistics))
}

/// Compatible data still leave a little over on Γ_h. That falls with the misfit of Γ_h and of the
/// quadrature, and so differs from one method to the next.
fn check_balance(
    method: &Method,
    first: &First,
    domains: &[Statistics],
    cheaper: Option<&First>,
) -> Result<()> {
    let First { state, model, imbalance, .. } = first;
    let is_derived = model
        .program
        .surface()
        .sources
        .iter()
        .all(|source| source.is_checkable && source.claim.is_none());
    let varies =
        cheaper.is_some_and(|other| (other.imbalance.mean / imbalance.mean - 1.0).abs() > 0.5);
    if imbalance.fraction() < 1e-9 || is_derived || (varies && imbalance.fraction() < 0.25) {
        return Ok(());
    }
    let geometric_error = GeometricError::new(method, model, &state.discretization, 0).relative[0];
    let explained = 3.0 * geometric_error * imbalance.size
        + missed_by_quadrature(method, model, (state, domains), imbalance);
    if imbalance.whole.abs() > explained {
        Err(imbalance.error(model, state.time()))
    } else {
        Ok(())
    }
}
