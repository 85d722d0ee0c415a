//! The first state and the slabs of a surface that moves itself.

use std::sync::Arc;

use super::costs::{Costs, timed};
use super::instant::First;
use super::slab::{Before, Candidate, Prepared, Slab, SlabContext, Task};
use crate::error::{Error, Result};
use crate::geometry::Span;
use crate::motion::{Lapse, Skin, Stride};
use crate::program::Law;
use crate::space::Discretization;
use crate::warning::Warning;

/// The factor on Δt when Γ vanished during a large move. A shorter slab finds the time.
const BEFORE_THE_END: f64 = 0.5;

/// The first surface, and what making it has shown.
pub(crate) struct Opening {
    pub(crate) skin: Skin,
    /// How far its spline is from the stated level set, on average.
    pub(crate) miss: f64,
    pub(crate) lost_piece: Option<Warning>,
}

impl Opening {
    pub(crate) fn new(
        context: SlabContext,
        law: &Law,
        time: f64,
        costs: &mut Costs,
    ) -> Result<(First, Self)> {
        let SlabContext { method, mesh, model, .. } = context;
        let ((skin, miss), lost_piece) = timed(&mut costs.seconds.geometry, || {
            let stated = Discretization::on_surface(method, mesh, model, Span::instant(time))?;
            Ok::<_, Error>((
                Skin::new(method, (model, law), &stated)?,
                stated.surface().geometry.lost_piece(model, &**mesh),
            ))
        })?;
        let on = |skin: &Skin, costs: &mut Costs| {
            First::new(
                SlabContext { model: &model.with_sheet(Some(&skin.sheet)), ..context },
                time,
                costs,
            )
        };
        let mut first = on(&skin, costs)?;
        let skin = timed(&mut costs.seconds.geometry, || {
            skin.started(method, (model, law), &first.state)
        })?;
        // Constraints and integrals may hold w.
        let program = &model.program;
        if program.numbers.count > 0
            || program.groups.iter().any(|group| program.has_constraints(group))
        {
            first = on(&skin, costs)?;
        }
        Ok((first, Self { skin, miss, lost_piece }))
    }
}

impl<'a> Slab<'a> {
    /// Moves Γ on from its `skin` through a slab, and prepares the slab on it.
    pub(crate) fn prepare_moving(
        context: SlabContext<'a>,
        (law, skin): (&Law, &Skin),
        before: &Before,
        (task, may_shorten): (Task, bool),
        costs: &mut Costs,
    ) -> Result<Prepared<'a>> {
        let model = &context.model.during(task.span.ends, false)?;
        let prepare = |stride: Stride, costs: &mut Costs| {
            if stride.limit < 1.0 {
                let error = Error::SurfaceTooFast {
                    time: task.span.ends[0],
                    point: model.coordinates(stride.furthest.1),
                };
                return if may_shorten { Ok(Prepared::TooLong(stride.limit)) } else { Err(error) };
            }
            let is_large = !stride.is_harmless();
            match Slab::prepare(context, task, Some(Arc::new(stride)), costs) {
                Err(Error::NoSurface { .. }) if may_shorten && is_large => {
                    Ok(Prepared::TooLong(BEFORE_THE_END))
                }
                other => other,
            }
        };
        let stride = timed(&mut costs.seconds.geometry, || {
            Stride::new((model, law), (skin, before.state), task.span)
        })?;
        let is_blind = stride.is_blind();
        match prepare(stride, costs)? {
            // The first slab is solved twice, since no earlier one shows how the unknowns change.
            Prepared::Ready(slab) if is_blind => {
                let candidate =
                    slab.solve(&Before { slacks: &[], ..*before }, &mut Vec::new(), costs)?;
                let (Some((after, _)), Some(stride)) =
                    (candidate.corrected_motion(costs)?, candidate.stride.clone())
                else {
                    unreachable!("the slab was prepared with a motion")
                };
                drop(candidate);
                prepare(timed(&mut costs.seconds.geometry, || stride.again(skin, &after))?, costs)
            }
            other => Ok(other),
        }
    }
}

impl Candidate<'_> {
    /// The level set at the top and the local error of the motion, once the solution has corrected the predicted motion.
    /// None if the motion is given.
    pub(crate) fn corrected_motion(&self, costs: &mut Costs) -> Result<Option<(Skin, Lapse)>> {
        let coefficients: Vec<&[f64]> =
            self.species.iter().map(|species| &species.coefficients[..]).collect();
        let finish = |stride: &Arc<Stride>| {
            stride.finish(
                self.setup.method,
                (&self.setup.model, self.setup.surface()),
                &coefficients,
            )
        };
        timed(&mut costs.seconds.geometry, || self.stride.as_ref().map(finish).transpose())
    }
}
