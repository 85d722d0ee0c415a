//! The error estimate of a stationary solution.
//!
//! No local indicator shows how much the equation magnifies an error, as it does near a resonance. So the
//! solution is compared with that of a cheaper method and, if the difference is large, of a better one.

use crate::diagnose::missed_by_quadrature;
use crate::error::{Error, Result};
use crate::estimate::{GeometricError, TOO_LARGE};
use crate::geometry::background;
use crate::measure::{Statistics, differences};
use crate::model::Model;
use crate::program::SURFACE;
use crate::settings::{MAX_ORDER, Settings};
use crate::solve::{Costs, InitialState, SlabContext, Workspace};
use crate::space::Method;

/// The error of a method is taken to be at most this fraction of that of the cheaper one.
const MAX_ERROR_RATIO: f64 = 0.6;

/// Above this many nodes, the cheaper mesh is three times as coarse instead of twice.
const MANY_NODES: usize = 100_000;

/// Each species' relative error. Fails if the data are incompatible.
pub(super) fn estimate_errors(
    method: &Method,
    settings: &Settings,
    solution: &InitialState,
    domains: &[Statistics],
) -> Result<Vec<f64>> {
    let (model, degrees) = (&solution.model, method.degrees);
    let with_orders = |change: isize| {
        let [space, geometry] = [degrees.space, degrees.geometry]
            .map(|degree| degree.saturating_add_signed(change).max(1));
        settings.clone().order(space).geometry_order(geometry.min(MAX_ORDER + 1))
    };
    let nodes = solution.state.values.iter().map(Vec::len).max().unwrap_or(0);
    // The cheaper method, with the smallest possible ratio of this method's error to its error.
    let cheaper = match settings.mesh {
        None => {
            let factor: f64 = if nodes > MANY_NODES { 3.0 } else { 2.0 };
            let order = degrees.space.min(degrees.geometry) + 1;
            Some((
                settings.clone().h(factor * solution.state.discretization.h()),
                factor.powi(-(order as i32)),
            ))
        }
        Some(_) => (degrees.space > 1).then(|| (with_orders(-1), 0.02)),
    };
    let cheaper =
        cheaper.and_then(|(settings, min_ratio)| Some((solve(model, &settings)?, min_ratio)));
    check_balance(method, solution, domains, cheaper.as_ref().map(|((other, _), _)| other))?;

    let errors = cheaper.map(|((other, other_domains), min_ratio)| {
        let gaps = differences(domains, &other.state).into_iter().enumerate();
        let error = |(species, gap): (usize, f64)| {
            let ratio = (domains[SURFACE].species[species].roughness
                / other_domains[SURFACE].species[species].roughness)
                .max(min_ratio)
                .min(MAX_ERROR_RATIO);
            gap * ratio / (1.0 - ratio)
        };
        gaps.map(error).collect::<Vec<f64>>()
    });
    let is_small =
        errors.as_ref().is_some_and(|all| all.iter().all(|error| *error < 0.5 * TOO_LARGE));
    let better =
        (!is_small && degrees.space < MAX_ORDER).then(|| solve(model, &with_orders(1))).flatten();
    Ok(better.map(|(other, _)| differences(domains, &other.state)).or(errors).unwrap_or_default())
}

/// None if this method finds no solution.
fn solve(model: &Model, settings: &Settings) -> Option<(InitialState, Vec<Statistics>)> {
    let attempt = || {
        let (method, mesh, workspace) =
            (Method::new(model, settings)?, background(model, settings)?, Workspace::new(settings));
        InitialState::stationary(
            SlabContext { method: &method, mesh: &mesh, model, workspace: &workspace },
            &mut Costs::default(),
        )
        .map(|solution| (method, solution))
    };
    let (method, solution) = settings.ranks.together(Error::clone, attempt).ok()?;
    let statistics = Statistics::of_domains(&method, &solution.state);
    Some((solution, statistics))
}

/// Fails if the data violate the compatibility condition. Compatible data also leave a small imbalance on
/// Γ_h, but that one falls with the geometric and quadrature errors, and so differs between methods.
pub(super) fn check_balance(
    method: &Method,
    solution: &InitialState,
    domains: &[Statistics],
    cheaper: Option<&InitialState>,
) -> Result<()> {
    let InitialState { state, model, imbalance, .. } = solution;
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
        + missed_by_quadrature(method, model, state, domains, imbalance);
    if imbalance.whole.abs() > explained {
        Err(imbalance.error(model, state.time()))
    } else {
        Ok(())
    }
}
