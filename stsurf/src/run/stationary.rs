//! The compatibility condition of a stationary problem.

use crate::diagnose::missed_by_quadrature;
use crate::error::Result;
use crate::estimate::GeometricError;
use crate::measure::Statistics;
use crate::solve::InitialState;
use crate::space::Method;

/// Fails if the data violate the compatibility condition. Compatible data also leave a small imbalance on
/// Γ_h, but only as large as the geometric and quadrature errors.
pub(super) fn check_balance(
    method: &Method,
    solution: &InitialState,
    domains: &[Statistics],
) -> Result<()> {
    let InitialState { state, model, imbalance, .. } = solution;
    let is_derived = model
        .program
        .domains
        .iter()
        .flat_map(|domain| &domain.sources)
        .all(|source| source.is_checkable && source.claim.is_none());

    if imbalance.fraction() < 1e-9 || is_derived {
        return Ok(());
    }
    let geometric_error = GeometricError::new(method, model, &state.discretization, 0).relative[0];
    let explained = 3.0 * geometric_error * imbalance.size
        + missed_by_quadrature(method, model, state, domains, imbalance.species);
    if imbalance.whole.abs() > explained {
        Err(imbalance.error(model, state.time()))
    } else {
        Ok(())
    }
}
