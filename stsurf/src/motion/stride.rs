//! The motion of Γ through one slab: first as it is foreseen, then as the solution corrects it.

use std::sync::Arc;

use super::coupling::{Deferred, correct, pushes};
use super::lapse::{GROSS, Lapse};
use super::rise::{self, MOST_LEGS, Push, Rise};
use super::skin::{Coupled, Skin};
use super::stance::Stance;
use crate::error::Result;
use crate::geometry::Span;
use crate::levelset::Sheet;
use crate::model::Model;
use crate::numeric::{Vector, combined, tabulate};
use crate::program::Law;
use crate::space::{Method, Space, State};

/// Γ may always move by so many spacings, as it must through a change of topology.
const HARMLESS: f64 = 0.3;
/// Beyond that it moves by at most this fraction of a radius of curvature, and so many mesh sizes,
/// and its normal turns by at most this tangent.
const OF_RADIUS: f64 = 0.3;
const FURTHEST: f64 = 4.0;
const TILT: f64 = 0.5;
/// A collar allows for this many times the motion that is expected.
const AMPLE: f64 = 1.3;
pub(crate) struct Stride {
    pub(crate) sheet: Arc<Sheet>,
    /// The factor by which the slab could be longer, whatever its error.
    pub(crate) limit: f64,
    /// How far Γ moves at most, and where.
    pub(crate) furthest: (f64, Vector),
    bending: f64,
    stance: Arc<Stance>,
    push: Push,
    deferred: Deferred,
    rise: Rise,
    /// That which Γ should enclose at the top, and how far it is from that.
    volume: [f64; 2],
}

impl Stride {
    /// `model` is that for the slab.
    pub(crate) fn new(
        law: (&Model, &Law),
        start @ (skin, state): (&Skin, &State),
        span: Span,
    ) -> Result<Self> {
        let (spacing, most) =
            (skin.sheet.collar.ruling.spacing, FURTHEST * state.discretization.h());
        let mut motion = skin.fastest * span.duration;
        loop {
            let allowance = (AMPLE * motion + HARMLESS * spacing).min(most);
            let stance = Arc::new(Stance::new(law, start, (span, allowance))?);
            let (push, deferred) = pushes(&stance, skin);
            let mut stride = Self::climb(stance, skin, push, deferred)?;
            motion = stride.furthest.0;
            stride.limit = stride.limit.min(most / motion);
            if motion <= allowance || stride.limit < 1.0 {
                return Ok(stride);
            }
        }
    }

    fn climb(stance: Arc<Stance>, skin: &Skin, push: Push, deferred: Deferred) -> Result<Self> {
        let (mut rise, footing) = (Rise::new(&stance, &push)?, &stance.footing);
        let count = footing.feet.len();
        let volume = rise.balance(&stance, &push, skin);
        let height = |knot: usize| rise.top[knot].abs().max(rise.middle[knot].abs());
        let furthest = footing.largest(height);
        let harmless = HARMLESS * footing.spacing();
        let [bending, error] = combined(count, f64::max, |knot| {
            let bending = (height(knot) * footing.feet[knot].sharpness())
                .min(OF_RADIUS * height(knot) / harmless);
            [bending, rise.error[knot].abs() / (GROSS * footing.spacing())]
        });
        let tilt = (1.0 / (rise.cosine * rise.cosine) - 1.0).max(0.0).sqrt() / TILT;
        let excess = [
            bending / OF_RADIUS,
            error.sqrt(),
            tilt.min(furthest.0 / harmless),
            rise::legs(&stance) / MOST_LEGS,
        ];
        let frame = |heights: &[f64]| {
            Arc::new(
                footing
                    .collar
                    .coefficients(&tabulate(count, |knot| stance.values[knot] - heights[knot])),
            )
        };
        let frames = [stance.bottom.clone(), frame(&rise.middle), frame(&rise.top)];
        Ok(Self {
            sheet: Arc::new(Sheet::new(
                footing.collar.clone(),
                stance.span.ends,
                frames,
                Some(&skin.sheet),
            )),
            limit: if furthest.0.is_finite() {
                1.0 / excess.into_iter().fold(0.0, f64::max)
            } else {
                0.0
            },
            furthest,
            bending,
            stance,
            push,
            deferred,
            rise,
            volume,
        })
    }

    /// Whether it has foreseen nothing of the unknowns' change, as in the first slab.
    pub(crate) fn is_blind(&self) -> bool {
        self.stance.law().holds_unknowns && self.push.trend.is_empty()
    }

    /// Whether it is short enough for anything to happen in it.
    pub(crate) fn is_harmless(&self) -> bool {
        self.furthest.0 <= HARMLESS * self.stance.footing.spacing()
    }

    /// A blind stride anew from its `skin`, with the trend that its solution has shown.
    pub(crate) fn again(&self, skin: &Skin, after: &Skin) -> Result<Self> {
        let Some(Coupled { debt, .. }) = &after.coupled else {
            unreachable!("a blind stride has unknowns")
        };
        let duration = self.stance.span.duration;
        let trend = debt.iter().map(|own| 2.0 * own / duration / duration).collect();
        let push = Push { steady: vec![0.0; debt.len()], trend };
        let mut stride = Self::climb(self.stance.clone(), skin, push, None)?;
        if stride.furthest.0 > self.stance.allowance {
            stride.limit = stride.limit.min(self.stance.allowance / stride.furthest.0);
        }
        Ok(stride)
    }

    /// Given the slab's solution: each species' coefficients, and the numbers in `solved`.
    pub(crate) fn finish(
        &self,
        method: &Method,
        (solved, space): (&Model, &Space),
        coefficients: &[&[f64]],
    ) -> Result<(Skin, Lapse)> {
        let Self { stance, rise, .. } = self;
        let mut coupled = stance
            .law()
            .holds_unknowns
            .then(|| correct((stance, rise, &self.push), method, (solved, space), coefficients))
            .transpose()?;
        let debt = |knot: usize| coupled.as_ref().map_or(0.0, |own| own.debt[knot]);
        let lapse = Lapse::new((stance, rise), debt, [self.volume[1], self.bending, self.limit]);
        // No shorter step would lessen what was left from before, so it is no error of this one.
        if let Some((coupled, (deferred, term))) = coupled.as_mut().zip(self.deferred.as_ref()) {
            coupled.debt.iter_mut().zip(deferred).for_each(|(debt, more)| *debt += more);
            coupled.term = coupled.term.max(*term);
        }
        let fastest = self.furthest.0 / stance.span.duration;
        let skin = Skin {
            sheet: self.sheet.clone(),
            values: tabulate(stance.values.len(), |knot| stance.values[knot] - rise.top[knot]),
            fastest,
            pace: stance.pace(fastest),
            volume: self.volume[0],
            coupled,
        };
        Ok((skin, lapse))
    }
}
