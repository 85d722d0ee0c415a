//! What a run does besides if its surface moves itself.

use std::sync::Arc;

use super::instant::First;
use super::ledger::Ledger;
use super::plan::Workspace;
use super::report::{Costs, timed};
use super::run::Run;
use super::slab::{Before, Candidate, Prepared, Slab, Task};
use crate::error::{Error, Result};
use crate::estimate::PositionGauge;
use crate::evolution::{Lapse, Skin, Stride};
use crate::geometry::Span;
use crate::problem::{Law, Model};
use crate::space::Method;
use crate::warning::Warning;

/// The room of a slab in which Γ has vanished on a long way.
const BEFORE_THE_END: f64 = 0.5;

/// The first surface, and what making it has shown.
pub(super) struct Opening {
    skin: Skin,
    miss: f64,
    lost_piece: Option<Warning>,
}

impl Opening {
    pub(super) fn new(
        method: &Method,
        both @ (model, _): (&Model, &Law),
        time: f64,
        workspace: &Workspace,
        costs: &mut Costs,
    ) -> Result<(First, Self)> {
        let ((skin, miss), lost_piece) = timed(&mut costs.seconds.geometry, || {
            let geometry = method.space(model, Span::instant(time))?.geometry;
            Ok::<_, Error>((
                Skin::new(method, both, &geometry.band)?,
                geometry.lost_piece(model, &*method.mesh),
            ))
        })?;
        let on = |skin: &Skin, costs: &mut Costs| {
            First::new(method, &model.with_sheet(Some(&skin.sheet)), time, workspace, costs)
        };
        let mut first = on(&skin, costs)?;
        let skin = timed(&mut costs.seconds.geometry, || skin.started(method, both, &first.state))?;
        // Constraints and integrals may hold w.
        let definition = model.definition;
        if definition.numbers.count > 0
            || definition.groups.iter().any(|own| definition.has_constraints(own))
        {
            first = on(&skin, costs)?;
        }
        Ok((first, Self { skin, miss, lost_piece }))
    }

    pub(super) fn enter(self, ledger: &mut Ledger) -> Arc<Skin> {
        ledger.warn(self.lost_piece);
        ledger.gauges.position = PositionGauge::new(self.miss);
        Arc::new(self.skin)
    }
}

impl Run {
    /// Moves Γ through a slab, and prepares the slab on it.
    pub(super) fn prepare_moving<'a>(
        &self,
        (method, model, law): (&'a Method, &Model, &'static Law),
        skin: &Skin,
        (task, may_shorten): (Task, bool),
        costs: &mut Costs,
    ) -> Result<Prepared<'a>> {
        let model = &model.during(task.span.ends, false)?;
        let prepare = |stride: Stride, costs: &mut Costs| {
            if stride.limit < 1.0 {
                let point = model.coordinates(stride.furthest.1);
                let error = Error::SurfaceTooFast { time: task.span.ends[0], point };
                return if may_shorten { Ok(Prepared::TooLong(stride.limit)) } else { Err(error) };
            }
            match Slab::prepare(
                (method, &model.with_sheet(Some(&stride.sheet)), &self.workspace),
                task,
                costs,
            ) {
                Ok(Prepared::Ready(slab)) => Ok(Prepared::Moved(slab, Box::new(stride))),
                Err(Error::NoSurface { .. }) if may_shorten && !stride.is_harmless() => {
                    Ok(Prepared::TooLong(BEFORE_THE_END))
                }
                other => other,
            }
        };
        let stride = timed(&mut costs.seconds.geometry, || {
            Stride::new(method, (model, law), (skin, &self.state), task.span)
        })?;
        match prepare(stride, costs)? {
            // The first slab is solved twice, since no earlier one shows how the unknowns change.
            Prepared::Moved(slab, stride) if stride.is_blind() => {
                let are_positive = &self.ledger.gauges.are_positive();
                let before = Before {
                    state: &self.state,
                    duration: self.controller.last,
                    are_positive,
                    slacks: &[],
                };
                let candidate = slab.solve(&before, &mut Vec::new(), costs)?;
                let (after, _) = candidate.finish(&stride, costs)?;
                drop(candidate);
                let stride = timed(&mut costs.seconds.geometry, || stride.again(skin, &after))?;
                prepare(stride, costs)
            }
            other => Ok(other),
        }
    }
}

impl Candidate<'_> {
    /// Corrects the motion that it was solved on.
    pub(super) fn finish(&self, stride: &Stride, costs: &mut Costs) -> Result<(Skin, Lapse)> {
        let coefficients: Vec<&[f64]> =
            self.species.iter().map(|own| &own.coefficients[..]).collect();
        timed(&mut costs.seconds.geometry, || {
            stride.finish(self.setup.method, (&self.setup.model, &self.setup.space), &coefficients)
        })
    }
}
