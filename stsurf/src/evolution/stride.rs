//! The motion of Γ through one slab: first as it is foreseen, then as the solution corrects it.

use std::sync::Arc;

use super::rise::{self, MOST_LEGS, Push, Rise};
use super::skin::{Coupled, Skin};
use super::stance::Stance;
use crate::error::Result;
use crate::geometry::Span;
use crate::numeric::{Vector, combined, tabulate};
use crate::problem::{Law, Model, Sheet};
use crate::space::{Method, Space, State};

/// Γ may always move by so many spacings, as it must through a change of topology.
const HARMLESS: f64 = 0.3;
/// Beyond that it moves by at most this fraction of a radius of curvature, and so many mesh sizes,
/// and its normal turns by at most this tangent.
const OF_RADIUS: f64 = 0.3;
const FURTHEST: f64 = 4.0;
const TILT: f64 = 0.5;
/// Even a given step is split if a height is off by so many spacings.
const GROSS: f64 = 0.3;
/// A collar allows for this many times the motion that is expected.
const AMPLE: f64 = 1.3;
/// Fitted to runs with known solutions.
const NEXT_ORDER: f64 = 0.4;
/// Radau's rule needs no value at the bottom, where the solution jumps.
const RADAU: [(f64, f64); 2] = [(1.0 / 3.0, 0.75), (1.0, 0.25)];

/// The part of a debt that is left for later slabs, and the rest of its term.
type Deferred = Option<(Vec<f64>, f64)>;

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

/// The errors that one slab adds to the position of Γ, as means over it.
#[derive(Clone, Copy, Default)]
pub(crate) struct Lapse {
    /// What the grid causes, and what the step does.
    pub(crate) added: [f64; 2],
    /// How far the grid misses Γ at the moment.
    pub(crate) miss: f64,
    /// How far it is from enclosing the volume that its speed has given it.
    pub(crate) imbalance: f64,
    /// What the next slab makes up.
    pub(crate) debt: f64,
    /// Where the grid and the step cause most.
    pub(crate) places: [Vector; 2],
    /// The largest height over its radius of curvature, or over a spacing if that is more.
    pub(crate) bending: f64,
    pub(crate) motion: f64,
    pub(crate) radius: f64,
    pub(crate) limit: f64,
}

impl Stride {
    /// `model` is that for the slab.
    pub(crate) fn new(
        method: &Method,
        law: (&Model, &'static Law),
        start @ (skin, _): (&Skin, &State),
        span: Span,
    ) -> Result<Self> {
        let (spacing, most) = (skin.sheet.collar.ruling.spacing, FURTHEST * method.mesh.h());
        let mut motion = skin.fastest * span.duration;
        loop {
            let allowance = (AMPLE * motion + HARMLESS * spacing).min(most);
            let stance = Arc::new(Stance::new(method, law, start, (span, allowance))?);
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
        self.stance.law.holds_unknowns && self.push.trend.is_empty()
    }

    /// Whether it is short enough for anything to happen in it.
    pub(crate) fn is_harmless(&self) -> bool {
        self.furthest.0 <= HARMLESS * self.stance.footing.spacing()
    }

    /// The skin that a blind stride started from, with the trend that its solution has shown.
    pub(crate) fn again(&self, skin: &Skin, after: &Skin) -> Result<Self> {
        let Some(Coupled { debt, .. }) = &after.coupled else {
            unreachable!("a blind stride has unknowns")
        };
        let duration = self.stance.span.duration;
        let trend = debt.iter().map(|own| 2.0 * own / duration / duration).collect();
        let push = Push { steady: vec![0.0; debt.len()], trend };
        let mut stride = Self::climb(self.stance.clone(), skin, push, None)?;
        stride.limit = stride.limit.min(self.limit).min(self.stance.allowance / stride.furthest.0);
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
        let (footing, count) = (&stance.footing, stance.speeds.len());
        let mut coupled = stance
            .law
            .holds_unknowns
            .then(|| self.correct(method, (solved, space), coefficients))
            .transpose()?;
        let debt = |knot: usize| coupled.as_ref().map_or(0.0, |own| own.debt[knot]);
        let (worst, place) = footing.largest(|knot| rise.error[knot].abs().max(debt(knot).abs()));
        let motion = footing.typical(|knot| rise.top[knot]);
        // The next order is smaller by about the root of the last one's share of the motion.
        let next = |knot: usize, last: f64| {
            NEXT_ORDER
                * last.abs()
                * (last.abs() / motion.max(rise.top[knot].abs())).sqrt().min(1.0)
        };
        let in_time = footing.typical(|knot| next(knot, rise.error[knot]) + next(knot, debt(knot)));
        // Where Γ bends within a few knots, the spline's miss also spoils its curvature.
        let (spacing, duration) = (footing.spacing(), stance.span.duration);
        let stiffness = (duration * stance.stiffest() / (spacing * spacing)).min(1.0);
        let of_curvature = footing.typical(|knot| {
            let foot = &footing.feet[knot];
            let doubt = (2.0 * foot.sharpness() * spacing).min(1.0).powi(2);
            stiffness * doubt * (footing.values[knot] - foot.distance)
        });
        let lapse = Lapse {
            added: [motion * footing.miss / spacing + of_curvature, in_time],
            miss: footing.miss,
            imbalance: self.volume[1],
            debt: footing.typical(debt),
            places: [footing.roughest, place],
            bending: self.bending,
            motion,
            radius: footing.radius,
            limit: self.limit.min((GROSS * spacing / worst).sqrt()),
        };
        // No shorter step would lessen what was left from before, so it is no error of this one.
        if let Some((coupled, (deferred, term))) = coupled.as_mut().zip(self.deferred.as_ref()) {
            coupled.debt.iter_mut().zip(deferred).for_each(|(debt, more)| *debt += more);
            coupled.term = coupled.term.max(*term);
        }
        let fastest = self.furthest.0 / duration;
        let skin = Skin {
            sheet: self.sheet.clone(),
            values: tabulate(count, |knot| stance.values[knot] - rise.top[knot]),
            fastest,
            pace: stance.pace(fastest),
            volume: self.volume[0],
            coupled,
        };
        Ok((skin, lapse))
    }

    /// Compares the speed that the solution gives with that of the unknowns at the bottom.
    fn correct(
        &self,
        method: &Method,
        (solved, space): (&Model, &Space),
        coefficients: &[&[f64]],
    ) -> Result<Coupled> {
        let Self { stance, rise, push, .. } = self;
        let (duration, count) = (stance.span.duration, stance.speeds.len());
        let gain = |phase: f64| {
            let [of_middle, of_top] = [4.0 * phase * (1.0 - phase), phase * (2.0 * phase - 1.0)];
            let markers = stance.markers(&tabulate(count, |knot| {
                of_middle * rise.middle[knot] + of_top * rise.top[knot]
            }));
            let mut cargo = stance.cargo.clone();
            let values: Vec<_> =
                coefficients.iter().map(|own| method.values_at_phase(phase, own)).collect();
            cargo.load(space, phase, &values, &markers.points);
            for (index, number) in
                cargo.numbers[..solved.definition.numbers.balances.len()].iter_mut().enumerate()
            {
                *number =
                    method.values_at_phase(phase, &solved.numbers.of(index)[..method.stages()])[0];
            }
            let frozen = stance.speeds(&markers, &stance.cargo, phase * duration)?;
            let actual = stance.speeds(&markers, &cargo, phase * duration)?;
            let total = markers.integral(|knot| actual[knot] - frozen[knot]);
            let gains =
                tabulate(
                    count + 1,
                    |own| if own < count { actual[own] - frozen[own] } else { total },
                );
            let cosines =
                tabulate(count + 1, |own| if own < count { markers.cosine(own) } else { 1.0 });
            Ok::<_, crate::Error>([gains, cosines])
        };
        let (early, late) = (gain(RADAU[0].0)?, gain(RADAU[1].0)?);
        let debt = tabulate(count + 1, |own| {
            let foreseen = push.trend.get(own).map_or(0.0, |trend| trend * duration);
            let lacking = |([gains, cosines], (phase, weight)): (&[Vec<f64>; 2], (f64, f64))| {
                if cosines[own] > 0.0 {
                    weight * (gains[own] - phase * foreseen) / cosines[own]
                } else {
                    0.0
                }
            };
            duration * [&early, &late].into_iter().zip(RADAU).map(lacking).sum::<f64>()
        });
        let between = (RADAU[1].0 - RADAU[0].0) * duration;
        Ok(Coupled {
            trend: tabulate(count + 1, |own| (late[0][own] - early[0][own]) / between),
            debt,
            term: duration,
        })
    }
}

/// What the last slab has shown of the unknowns, at the new feet, and the debt that this slab leaves.
fn pushes(stance: &Stance, skin: &Skin) -> (Push, Deferred) {
    let Some(Coupled { trend, debt, term }) = &skin.coupled else { return Default::default() };
    let [trend, debt] = [trend, debt].map(|values| {
        let mut taken = stance.footing.take_over(&skin.sheet.collar, values);
        taken.extend(values.last());
        taken
    });
    let (duration, rate) = (stance.span.duration, 1.0 / stance.span.duration.max(*term));
    let left = || (debt.iter().map(|own| own * (1.0 - rate * duration)).collect(), term - duration);
    let deferred = (duration < *term).then(left);
    (Push { steady: debt.iter().map(|own| own * rate).collect(), trend }, deferred)
}
